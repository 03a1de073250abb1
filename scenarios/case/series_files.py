"""Reads a series: by period, by even times, or by days of which some may be missing."""

from datetime import datetime
from itertools import pairwise

import numpy as np

from scenarios.case.case import CaseSettings, Floats, Series
from scenarios.case.demand import period_column, period_order
from scenarios.case.faults import MOST_HINTS
from scenarios.case.row import Column, Row
from scenarios.case.series import is_daily, out_of_range
from scenarios.errors import InputError
from scenarios.files.names import Positions, did_you_mean, fold
from scenarios.files.tables import NOTE_COLUMNS, Table
from scenarios.files.timeline import (
    DAY,
    HOUR,
    is_dated,
    on_clock,
    read_timeline,
    read_times,
    spell,
)

MONTHS = (28 * DAY - HOUR, 31 * DAY + HOUR)


def read_series(
    table: Table, row_class: type[Row], column: Column, ids: list[str], settings: CaseSettings
) -> Series:
    """The series in a table that has `period` or a time, and then a column for each of some ids."""
    faults: list[str] = []
    times: list[datetime] = []
    is_price = bool(column.varies and column.varies.is_price)
    if not is_dated(table):
        time_columns = [period_column(table)]
        order = period_order(table, time_columns[0], settings.periods_per_day, faults)
    elif days := _days(table, settings.timezone, may_skip=is_price):
        time_columns, order, times = days
    else:
        timeline = read_timeline(table, settings.timezone)
        if timeline.may_be_ends:
            raise InputError(
                f"{table.place}: it begins at {spell(timeline.start)}, as if each time ended its interval. "
                "Each time must be the start of its interval."
            )
        time_columns, order = timeline.columns, timeline.order
        times = [timeline.start + k * timeline.step for k in range(len(order))]
    named = _id_columns(table, time_columns, ids, row_class.noun(), faults)
    if faults:
        raise InputError(*faults)
    places = list(named.values())
    quoted = is_price and is_daily(times)
    values = _last_quoted(table, places, order) if quoted else table.numbers(places, order).T
    for row, step, cause in out_of_range(values, row_class, column):
        raise InputError(table.fault(table.records[order[step]].row, places[row], cause))
    return Series(tuple(named), values, tuple(times))


def _days(
    table: Table, zone: str | None, *, may_skip: bool
) -> tuple[list[int], list[int], list[datetime]] | None:
    """The columns, the order and the times of rows that are days or months apart. None for any other table."""
    read = read_times(table, zone)
    earliest_first = sorted(zip(read.starts, read.positions, strict=True))
    times, order = [on_clock(start, zone) for start, _ in earliest_first], [row for _, row in earliest_first]
    if read.step or not is_daily(times):
        return None
    steps = [later - earlier for earlier, later in pairwise(times)]
    least = min(steps, default=DAY)
    longest = MONTHS[1] if MONTHS[0] <= least <= MONTHS[1] else least + 2 * HOUR
    for k in (k for k, step in enumerate(steps) if step > longest and not may_skip):
        cause = f"there is no row between {spell(times[k])} and {spell(times[k + 1])}. Only a price may skip days."
        raise InputError(table.fault(table.records[order[k + 1]].row, read.columns[0], cause))
    return read.columns, order, times


def _id_columns(
    table: Table, time_columns: list[int], ids: list[str], noun: str, faults: list[str]
) -> dict[str, int]:
    positions, named = Positions(ids), {}
    for i, name in enumerate(table.header):
        row, place = positions.find(name), f"{table.place}, column {name or i + 1}"
        if i in time_columns or (
            row is None and (fold(name) in NOTE_COLUMNS if name else table.counts_rows(i))
        ):
            continue
        if row is None:
            hint = did_you_mean(name, ids) if len(faults) < MOST_HINTS else ""
            faults.append(f'{place}: there is no {noun} "{name}". Head each column with an id.{hint}')
        elif ids[row] in named:
            faults.append(f"{place}: the column appears twice.")
        else:
            named[ids[row]] = i
    if not named and not faults:
        faults.append(f"{table.place}: it has no column for any {noun}.")
    return named


def _last_quoted(table: Table, places: list[int], order: list[int]) -> Floats:
    """Ids × days. A day without a quote keeps the one before it."""
    values = np.empty((len(places), len(order)))
    for step, (number, cells) in enumerate(table.records[i] for i in order):
        for row, place in enumerate(places):
            try:
                values[row, step] = (
                    table.number(cells[place]) if cells[place] or not step else values[row, step - 1]
                )
            except ValueError as error:
                raise InputError(table.fault(number, place, str(error))) from error
    return values
