"""Series: the tables `TABLE-COLUMN`, which replace a column period by period, and their faults."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from scenarios.case.case import CURVES, Case, CaseSettings, Floats, Series
from scenarios.case.row import Column, Row, columns
from scenarios.files.names import did_you_mean
from scenarios.files.timeline import (
    DAY,
    HOUR,
    spell,
)
from scenarios.files.validation import describe

SHORTEST_DAY = DAY - HOUR


def series_columns(classes: Mapping[str, type[Row]]) -> dict[str, tuple[str, Column]]:
    """The table and the column of every series that a case may have, by its name."""
    return {
        f"{table}-{column.name}": (table, column)
        for table, row_class in classes.items()
        for column in columns(row_class)
        if column.varies
    }


def is_daily(times: Sequence[datetime]) -> bool:
    """Whether there are times, and at most one a day."""
    return bool(times) and all(later - earlier >= SHORTEST_DAY for earlier, later in pairwise(times))


def out_of_range(values: Floats, row_class: type[Row], column: Column) -> Iterator[tuple[int, int, str]]:
    """The place of the least or the greatest value, if the column would refuse it, and the cause."""
    adapter: TypeAdapter[Any] = TypeAdapter(row_class.model_fields[column.field].rebuild_annotation())
    for flat in (values.argmin(), values.argmax()):
        row, step = divmod(int(flat), values.shape[1])
        try:
            if not np.isfinite(values[row, step]):
                yield row, step, f"{values[row, step]} is not a number."
            adapter.validate_python(float(values[row, step]))
        except ValidationError as invalid:
            yield row, step, describe(invalid.errors()[0])


def series_faults(case: Case) -> Iterator[str]:
    """What is wrong with the series of a case."""
    classes = case.row_classes
    known = series_columns(classes)
    for name, series in case.series.items():
        if name not in known:
            yield f"{name}: no such column can be a series.{did_you_mean(name, known)}"
            continue
        table, column = known[name]
        rows = {row.id: row for row in case.rows[table]}
        if fault := next(_shape_faults(series, rows, classes[table].noun(), case.settings), None):
            yield f"{name}: {fault}"
            continue
        for row, step, cause in out_of_range(series.values, classes[table], column):
            yield f'{name}, "{series.ids[row]}", {when(series, step)}: {cause}'
            break
        yield from (f"{name}: {fault}" for fault in _conflicts(case, table, column, series, rows))


def when(series: Series, step: int) -> str:
    return spell(series.times[step]) if series.times else f"period {step + 1}"


def _shape_faults(
    series: Series, rows: Mapping[str, Row], noun: str, settings: CaseSettings
) -> Iterator[str]:
    shape, times = np.shape(series.values), series.times
    if len(shape) != 2 or shape[0] != len(series.ids) or not all(shape):
        yield f"its shape is {shape}, and it needs a row of values for each of {len(series.ids)} ids."
    for name in (name for name in series.ids if name not in rows):
        yield f'there is no {noun} "{name}".{did_you_mean(name, rows)}'
    if len(set(series.ids)) < len(series.ids):
        yield "an id appears twice."
    if not times and shape[1] % settings.periods_per_day:
        yield f"{shape[1]} periods are not whole days of {settings.periods_per_day}."
    if times and (len(times) != shape[1] or len({time.tzinfo is None for time in times}) > 1):
        yield f"it needs a time for each of its {shape[1]} steps, with a UTC offset on every one or on none."
    if any(later - earlier <= timedelta() for earlier, later in pairwise(times)):
        yield "its times must rise."


def _conflicts(
    case: Case, table: str, column: Column, series: Series, rows: Mapping[str, Any]
) -> Iterator[str]:
    """Series that the fixed columns leave no meaning for."""
    if column.name == "backup_fuel_cost_per_mwh":
        for name in (name for name in series.ids if rows[name].backup_fuel_cost_per_mwh is None):
            yield f'"{name}" has no backup fuel. Give it a fixed {column.name} too.'
    for curve in (curve for curve in CURVES if curve.sellers == table):
        stepped = {getattr(step, curve.owner) for step in case.rows[curve.steps]}
        for name, values in zip(series.ids, series.values, strict=True):
            if name in stepped and column.name == curve.cost:
                yield f'the cost of "{name}" is in {curve.steps}. To move its steps, use {table}-cost_scale.'
            if (
                name in stepped
                and column.name == curve.capacity
                and values.max() > getattr(rows[name], column.field)
            ):
                yield f'"{name}" reaches {values.max():.12g}, which is beyond its last step in {curve.steps}.'
