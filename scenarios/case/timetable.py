"""A case on the calendar: when a run begins, and what its series hold in each period."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from scenarios.case.case import Case, CaseSettings, Floats, Series
from scenarios.case.series import is_daily
from scenarios.files.timeline import DAY, HOUR, on_clock

SATURDAY = 5


def period_length(settings: CaseSettings) -> timedelta:
    """Exact where `period_hours` is a rounded part of a day, such as 0.08333."""
    return DAY / settings.periods_per_day if settings.has_calendar_days else settings.period_hours * HOUR


def run_start(case: Case, first_day: date | None) -> datetime | None:
    """When a run's first period begins. None for a case without dates."""
    zone, start = case.settings.timezone, case.settings.start
    first_times = [series.times[0] for series in case.series.values() if series.times]
    if demand := case.demand_start:
        day = first_day or (start or demand).date()
        return demand + (day - demand.date())
    if first_day:
        start = datetime.combine(first_day, start.timetz() if start else time())
    elif start is None and first_times:
        start = datetime.combine(
            max(map(_first_date, filter(lambda s: s.times, case.series.values()))), time()
        )
    if start is None or start.tzinfo or zone:
        return start and on_clock(start, zone)
    return start.replace(tzinfo=next((moment.tzinfo for moment in first_times if moment.tzinfo), None))


def _first_date(series: Series) -> date:
    first = series.times[0]
    return first.date() + DAY * (first.time() != time() and not is_daily(series.times))


def end_of(series: Series) -> datetime:
    """The last value holds as long as is usual, and that of a trading day over the weekend after it."""
    times = series.times
    step = (
        timedelta(seconds=float(np.median(np.diff(seconds_from(times, times[0]))))) if len(times) > 1 else DAY
    )
    if (
        is_daily(times)
        and {moment.day for moment in times} == {1}
        and 28 * DAY - HOUR <= step <= 31 * DAY + HOUR
    ):
        return (times[-1] + 31 * DAY).replace(day=1)
    end = times[-1] + step
    if is_daily(times) and len(times) > SATURDAY and all(moment.weekday() < SATURDAY for moment in times):
        end += DAY * (7 - end.weekday()) * (end.weekday() >= SATURDAY)
    return end


def seconds_from(times: tuple[datetime, ...], start: datetime) -> Floats:
    return np.array([(moment - start).total_seconds() for moment in times])


@dataclass(frozen=True, eq=False)
class Window:
    """The series over the periods that clear at once."""

    periods: int
    values: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    """By the name of the series, and then by id."""
    uncertain_demand: frozenset[str] = frozenset()
    """The goods whose demand differs from one scenario to another."""

    def of(self, table: str, row: Any, column: str, empty: Floats | float = np.inf) -> Floats:
        """A row's value in each period: its series, or else its fixed value, or else `empty`."""
        if (own := self.values.get(f"{table}-{column}", {}).get(row.id)) is not None:
            return own
        fixed = getattr(row, column, None)
        return np.full(self.periods, empty if fixed is None else fixed, dtype=float)

    def varies(self, table: str, row: Any, column: str) -> bool:
        return row.id in self.values.get(f"{table}-{column}", ())


class Timetable:
    """The series of a case for a run, by period from 0."""

    def __init__(self, case: Case) -> None:
        self._series, start = case.series, case.settings.start
        self._period_seconds = period_length(case.settings).total_seconds()
        self._edges = {
            name: seconds_from((*series.times, end_of(series)), start)
            for name, series in case.series.items()
            if series.times and start
        }

    def window(self, first: int, periods: int) -> Window:
        values = {}
        for name, series in self._series.items():
            if name in self._edges:
                means = self._means(series.values, self._edges[name], first, periods)
            else:
                means = np.take(series.values, range(first, first + periods), axis=1, mode="wrap")
            means.flags.writeable = False
            values[name] = dict(zip(series.ids, means, strict=True))
        return Window(periods, values)

    def _means(self, values: Floats, edges: Floats, first: int, periods: int) -> Floats:
        """Each period's mean. A market that looks past the last date sees the last value."""
        bounds = np.round((first + np.arange(periods + 1)) * self._period_seconds, 3)
        cuts = np.union1d(bounds, edges[(edges > bounds[0]) & (edges < bounds[-1])])
        steps = np.clip(np.searchsorted(edges, cuts[:-1], side="right") - 1, 0, values.shape[1] - 1)
        pieces, firsts = values[:, steps], np.searchsorted(cuts, bounds[:-1])
        means = np.add.reduceat(pieces * np.diff(cuts), firsts, axis=1) / np.diff(bounds)
        # Rounding must not take a value past a limit that it meets.
        least, greatest = (extreme.reduceat(pieces, firsts, axis=1) for extreme in (np.minimum, np.maximum))
        return np.asarray(np.clip(means, least, greatest))
