"""Writes a case as a folder that reads back exactly."""

import csv
from collections.abc import Iterable, Sequence
from datetime import timedelta
from pathlib import Path

import tomli_w

from scenarios.case.case import DEMAND_NODES, Case, Demand, Series
from scenarios.case.row import Row, columns
from scenarios.case.series import series_columns


def write_case(case: Case, folder: str | Path) -> None:
    """Write `case.toml` and the tables. An earlier case's tables in the folder are replaced or removed."""
    case, folder = case.in_order(), Path(folder)
    tables = {name: _component_rows(rows) for name, rows in case.rows.items()}
    for name, nodes in DEMAND_NODES.items():
        ids = [node.id for node in getattr(case, nodes)]
        tables[name] = _demand_rows(getattr(case, name), ids, case.settings.period_hours)
        tables[f"{name}_shares"] = []
    tables |= {name: [] for name in series_columns(case.row_classes)}
    tables |= {name: _series_rows(series) for name, series in case.series.items()}
    folder.mkdir(parents=True, exist_ok=True)
    keys = case.settings.model_dump(exclude_none=True)
    settings = tomli_w.dumps({key: value for key, value in keys.items() if value != ()})
    (folder / "case.toml").write_text(settings, encoding="utf-8")
    for name, rows in tables.items():
        path = folder / f"{name}.csv"
        if rows:
            # A series has millions of plain numbers, which the csv module spells faster by itself.
            _write_rows(
                path, rows if name in case.series else ([_text(value) for value in row] for row in rows)
            )
        else:
            path.unlink(missing_ok=True)


def _component_rows(rows: Sequence[Row]) -> list[list[object]]:
    if not rows:
        return []
    row_class = type(rows[0])
    used = [
        column
        for column in columns(row_class)
        if any(getattr(row, column.field) != row_class.model_fields[column.field].default for row in rows)
    ]
    return [[column.name for column in used], *([getattr(row, c.field) for c in used] for row in rows)]


def _demand_rows(demand: Demand, ids: list[str], period_hours: float) -> list[list[object]]:
    if not demand.rates.size:
        return []
    used = [i for i, rates in enumerate(demand.rates) if rates.any()] or [0]
    rows: list[list[object]] = [["period" if demand.start is None else "time", *(ids[i] for i in used)]]
    step = timedelta(hours=period_hours)
    for t, rates in enumerate(demand.rates[used].T.tolist()):
        rows.append([t + 1 if demand.start is None else (demand.start + t * step).isoformat(), *rates])
    return rows


def _series_rows(series: Series) -> list[list[object]]:
    steps = [time.isoformat() for time in series.times] or range(1, series.values.shape[1] + 1)
    rows = ([step, *values] for step, values in zip(steps, series.values.T.tolist(), strict=True))
    return [["time" if series.times else "period", *series.ids], *rows]


def _write_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)
