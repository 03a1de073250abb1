"""Writes a case as a folder that reads back exactly."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import timedelta
from pathlib import Path

import tomli_w

from scenarios.case.case import DEMAND_NODES, Case, Demand, Series
from scenarios.case.row import Row, columns
from scenarios.case.series import series_columns
from scenarios.files.rows import needs_mark


def write_case(case: Case, folder: str | Path) -> None:
    """Write `case.toml` and the tables. An earlier case's tables in the folder are replaced or removed.

    >>> sp.write_case(case, "cases/small")
    >>> sp.load_case("cases/small").plants == case.plants
    True
    """
    files, folder = case_files(case), Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    shares = (f"{name}_shares" for name in DEMAND_NODES)
    for name in (*case.rows, *DEMAND_NODES, *shares, *series_columns(case.row_classes)):
        if f"{name}.csv" not in files:
            (folder / f"{name}.csv").unlink(missing_ok=True)


def case_files(case: Case, *, marks: bool = True) -> dict[str, bytes]:
    """The files that a case is written as, by name. With `marks`, text that would not stay text gets one."""
    case, marked = case.in_order(), set()

    def text(value: object) -> str:
        if marks and isinstance(value, str) and needs_mark(value):
            marked.add(value)
            return f"'{value}"
        return _text(value)

    tables = {name: _component_rows(rows) for name, rows in case.rows.items()}
    for name, nodes in DEMAND_NODES.items():
        ids = [node.id for node in getattr(case, nodes)]
        tables[name] = _demand_rows(getattr(case, name), ids, case.settings.period_hours)
    files = {f"{name}.csv": _csv(map(text, row) for row in rows) for name, rows in tables.items() if rows}
    for name, series in case.series.items():
        # A series has millions of plain numbers, which the csv module spells faster by itself.
        header, *rows = _series_rows(series)
        files[f"{name}.csv"] = _csv([map(text, header), *rows])
    keys = case.settings.model_dump(exclude_none=True) | ({"text_marks": True} if marked else {})
    files["case.toml"] = tomli_w.dumps({key: value for key, value in keys.items() if value != ()}).encode()
    return dict(sorted(files.items()))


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


def _csv(rows: Iterable[Iterable[object]]) -> bytes:
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(rows)
    return file.getvalue().encode()


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)
