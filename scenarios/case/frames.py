"""A case from DataFrames, and as DataFrames. They pass through the same reader as a folder's files."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from scenarios.case.case import DEMAND_NODES, ROW_CLASSES, Case, CaseSettings, Floats
from scenarios.case.loading import TABLES, CaseSource, read_case
from scenarios.case.row import Row, columns
from scenarios.case.series import series_columns
from scenarios.case.timetable import period_length
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean, fold
from scenarios.files.numbers import StoredNumber
from scenarios.files.tables import Record, Table
from scenarios.files.timeline import TIME_COLUMNS


def case_from_frames(given: Mapping[str, Any], added_tables: Iterable[type[Row]]) -> Case:
    added = {row_class.table: row_class for row_class in added_tables}
    classes = ROW_CLASSES | added
    names = {fold(name): name for name in (*TABLES, *added, *series_columns(added))}
    settings = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in given.items()
        if key in CaseSettings.model_fields
    }
    source = CaseSource("from_tables", "from_tables", lambda: settings)
    for key, value in given.items():
        if key in settings or value is None:
            continue
        if (name := names.get(fold(key))) is None:
            hint = did_you_mean(key, [*names.values(), *CaseSettings.model_fields])
            source.faults.append(
                f"{key}: a case has no such table or setting.{hint} A table of your own needs added_tables."
            )
        elif name in source.parts:
            source.faults.append(f"{key}: the table {name} is given twice.")
        elif len(frame := _frame(name, value)):
            by_period = name in DEMAND_NODES or "-" in name
            has_ids = name in classes and "id" in classes[name].model_fields
            source.parts[name] = _table(name, _timed(frame) if by_period else _named(frame, has_ids))
    return read_case(source, added)


def _frame(name: str, value: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(value)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{name}: it should be a DataFrame, and is of class {type(value).__name__}."
        ) from error
    if frame.columns.nlevels > 1:
        raise InputError(f"{name}: its columns have several levels, and need one.")
    return frame


def _titles(frame: pd.DataFrame) -> set[str]:
    return {fold(str(title)) for title in frame.columns}


def _index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def _named(frame: pd.DataFrame, has_ids: bool) -> pd.DataFrame:
    """A table of components, whose ids may be its index."""
    index = frame.index
    counts_rows = index.name is None and pd.api.types.is_integer_dtype(index)
    if has_ids and "id" not in _titles(frame) and index.nlevels == 1 and not counts_rows:
        return frame.rename_axis("id").reset_index()
    return _index_as_columns(frame)


def _timed(frame: pd.DataFrame) -> pd.DataFrame:
    """A demand or a series, whose periods or times may be its index, or just the order of its rows."""
    time_titles = {fold(name) for name in TIME_COLUMNS}
    if _titles(frame) & time_titles:
        return frame
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if frame.index.nlevels > 1:
        return _index_as_columns(frame)
    if not pd.api.types.is_numeric_dtype(frame.index):
        return frame.rename_axis("time").reset_index()
    if frame.index.name is None:
        # What filtering or joining leaves in an index without a name says nothing of periods.
        frame = frame.reset_index(drop=True)
    return frame.rename_axis("period").reset_index()


def _table(name: str, frame: pd.DataFrame) -> Table:
    """A row goes by its label if that is a whole number, and else by its position from 0."""
    numbers = frame.index.tolist() if pd.api.types.is_integer_dtype(frame.index) else range(len(frame))
    cells = ([_cell(value) for value in column.tolist()] for _, column in frame.items())
    records = [Record(number, row) for number, *row in zip(numbers, *cells, strict=True)]
    return Table(name, [str(_cell(title)) for title in frame.columns], records, ",")


def _cell(value: Any) -> str:
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        # pandas turns the bus 1 into 1.0 in a column with empty cells.
        return StoredNumber(repr(value).removesuffix(".0")) if value == value else ""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return value.isoformat() if isinstance(value, date) else str(value).strip()


def frames_of(case: Case) -> dict[str, Any]:
    frames: dict[str, Any] = {name: _component_frame(rows) for name, rows in case.rows.items() if rows}
    for name, nodes in DEMAND_NODES.items():
        demand = getattr(case, name)
        if demand.rates.size:
            used = np.flatnonzero(demand.rates.any(axis=1)).tolist() or [0]
            steps, length = range(demand.rates.shape[1]), period_length(case.settings)
            times = [demand.start + t * length for t in steps] if demand.start else []
            frames[name] = _frame_by_period(demand.rates[used], [case.rows[nodes][k].id for k in used], times)
    frames |= {name: _frame_by_period(own.values, own.ids, own.times) for name, own in case.series.items()}
    if added := tuple(type(rows[0]) for rows in case.added_tables.values() if rows):
        frames["added_tables"] = added
    return frames | {key: value for key, value in case.settings if value not in (None, ())}


def _component_frame(rows: Sequence[Row]) -> pd.DataFrame:
    """Without the columns in which every row has the default."""
    frame = {}
    for column in columns(row_class := type(rows[0])):
        values = [getattr(row, column.field) for row in rows]
        if any(value != row_class.model_fields[column.field].default for value in values):
            frame[column.name] = np.array(values, dtype=float) if column.kind is float else values
    return pd.DataFrame(frame)


def _frame_by_period(values: Floats, ids: Sequence[str], times: Sequence[datetime]) -> pd.DataFrame:
    index = pd.Index(times, name="time") if times else pd.RangeIndex(1, values.shape[1] + 1, name="period")
    return pd.DataFrame(values.T, index, list(ids), copy=True)


def as_html(case: Case) -> str:
    """What each table holds, for a notebook to show."""
    held = {name: (len(rows), "") for name, rows in case.rows.items() if rows}
    demands = {name: getattr(case, name).rates for name in DEMAND_NODES}
    shapes = {
        name: (rates.any(axis=1).sum(), rates.shape[1]) for name, rates in demands.items() if rates.any()
    }
    shapes |= {name: series.values.shape for name, series in case.series.items()}
    table = pd.DataFrame(held | shapes, ["components", "periods"]).T
    day = f"A day is {case.settings.periods_per_day} × {case.settings.period_hours:g} h"
    return f"<p><b>Case</b> {escape(case.settings.name)}<br>{day}.</p>{table.to_html()}"
