"""Wind from dated forecasts and actuals. A scenario is the day's forecast plus an earlier day's error."""

import logging
import math
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np

from scenarios.case.case import Case, Floats
from scenarios.errors import InputError
from scenarios.files.downloads import NamedColumns
from scenarios.files.names import Positions, did_you_mean
from scenarios.files.tables import Table, read_table
from scenarios.files.timeline import DAY, TIME_COLUMNS, Timeline, on_clock, read_timeline, spell
from scenarios.files.units import SHARE, Units
from scenarios.resampling import period_means, whole_periods
from scenarios.wind.forecast import Forecast, equally_likely, repeated
from scenarios.wind.settings import WindSettings

logger = logging.getLogger(__name__)

# Meters show an idle farm's own use as negative, and a farm can run a little above its rating.
METERING_SLACK = 0.05
# No farm of this many MW stays below 1 MW for a whole history.
LARGE_FARM_MW = 10


class HistoryWind:
    """Scenario k of a day takes the error of k days before, at all farms and periods together."""

    def __init__(self, settings: WindSettings, case: Case) -> None:
        assert settings.forecast_file and settings.actual_file
        if not case.settings.has_calendar_days:
            raise InputError('wind.source = "history" needs periods_per_day × period_hours to be 24.')
        zone = settings.timezone or case.settings.timezone
        files = [
            _read(settings.forecast_file, settings.forecast_columns, settings, case, zone),
            _read(settings.actual_file, settings.actual_columns, settings, case, zone),
        ]
        self.scenarios = settings.scenarios
        self._origin = _first_midnight(settings, case, files, case.settings.timezone or zone)
        self._shortest = min(files, key=lambda file: file.end)
        begin = self._origin - self.scenarios * DAY
        self._forecasts, self._actuals = (file.by_day(begin, case.settings.periods_per_day) for file in files)
        self._solar = np.array([kind == "solar" for kind, _ in case.farms])[:, None]
        self.check_days(1)

    def check_days(self, days: int) -> None:
        if days > (held := max(0, min(len(self._forecasts), len(self._actuals)) - self.scenarios)):
            raise InputError(
                f"{self._shortest.place}: it ends at {spell(self._shortest.end)}, so it holds {held} days "
                f"from {self._origin.date()}, and the study asks for {days}."
            )

    def forecast(self, day: int, periods: int) -> Forecast:
        today = self._row(day)
        earlier = slice(today - self.scenarios, today)
        expected, errors = self._forecasts[today], self._actuals[earlier] - self._forecasts[earlier]
        # As days shorten, an earlier evening's error would put sun into the dark.
        scenarios = np.where(self._solar & (expected == 0), 0.0, np.clip(expected + errors[::-1], 0, 1))
        return equally_likely(repeated(expected, periods), repeated(scenarios, periods))

    def realised(self, day: int) -> Floats:
        shares: Floats = self._actuals[self._row(day)].copy()
        return shares

    def _row(self, day: int) -> int:
        self.check_days(day)
        return self.scenarios + day - 1


@dataclass(frozen=True, eq=False)
class _Series:
    """One file's shares of capacity: farms × evenly spaced times."""

    place: str
    start: datetime
    step: timedelta
    shares: Floats

    @property
    def end(self) -> datetime:
        return self.start + len(self.shares.T) * self.step

    def by_day(self, begin: datetime, periods: int) -> Floats:
        """Days × farms × periods, for each whole day from a time on."""
        first, day = (begin - self.start) / self.step, DAY / self.step
        days = whole_periods(self.shares.shape[1], first, day)
        means = period_means(self.shares, first, day / periods, days * periods).clip(0, 1)
        return means.reshape(len(self.shares), days, periods).swapaxes(0, 1)


def _read(
    path: Path, named: NamedColumns | None, settings: WindSettings, case: Case, zone: str | None
) -> _Series:
    ids = [farm.id for _, farm in case.farms]
    table = read_table(path, named.titles if named else [*TIME_COLUMNS, *ids], settings.encoding)
    table = Units().of_series(
        named.pick(table, zone) if named else table, ids, "MW" if settings.history_unit == "mw" else SHARE
    )
    timeline = read_timeline(table, zone)
    columns = _farm_columns(table, timeline, ids)
    values = table.numbers(columns, timeline.order)
    capacities = np.array(
        [farm.capacity_mw if settings.history_unit == "mw" else 1.0 for _, farm in case.farms]
    )
    outside = (np.abs(values - capacities / 2) > capacities * (0.5 + METERING_SLACK)) & (capacities > 0)
    for i, j in np.argwhere(outside)[:1]:
        cause = (
            f"{values[i, j]:g} is outside 0 to {capacities[j]:g}, the farm's capacity "
            f'under wind.history_unit = "{settings.history_unit}".'
        )
        raise InputError(table.fault(table.records[timeline.order[i]].row, columns[j], cause))
    if 0 < values.max() <= 1 and capacities.max() >= LARGE_FARM_MW:
        raise InputError(
            f'{path}: no value is above 1 MW. For shares of capacity, set wind.history_unit = "share".'
        )
    shares = np.divide(values, capacities, out=np.zeros_like(values), where=capacities > 0).clip(0, 1)
    series = _Series(str(path), timeline.start, timeline.step, shares.T)
    if timeline.may_be_ends and (series.end - series.step).time() == time():
        raise InputError(
            f"{path}: it runs from {spell(series.start)} to a midnight, as if each time ended its interval. "
            "Each time must be the start of its interval."
        )
    return series


def _farm_columns(table: Table, timeline: Timeline, ids: list[str]) -> list[int]:
    farms, column_of, unused = Positions(ids), {}, []
    for column, name in enumerate(table.header):
        if column in timeline.columns or not name:
            continue
        if (farm := farms.find(name)) in column_of:
            raise InputError(f"{table.place}, column {name}: the column appears twice.")
        if farm is None:
            unused.append(name)
        else:
            column_of[farm] = column
    if missing := [name for farm, name in enumerate(ids) if farm not in column_of]:
        raise InputError(
            *(
                f'{table.place}: the farm "{name}" has no column.{did_you_mean(name, unused)}'
                for name in missing
            )
        )
    if unused:
        logger.warning(
            "%s: these columns are no farm's, and are not read: %s.", table.place, ", ".join(unused)
        )
    return [column_of[farm] for farm in range(len(ids))]


def _first_midnight(settings: WindSettings, case: Case, files: list[_Series], zone: str | None) -> datetime:
    """When day 1 begins. Dated demand sets the clock, so that demand and wind meet at the same instants."""
    demand = case.demand_start
    clocks = {file.place: file.start for file in files} | ({"the case's demand": demand} if demand else {})
    if len({start.tzinfo is None for start in clocks.values()}) > 1:
        unknown = " and ".join(place for place, start in clocks.items() if start.tzinfo is None)
        raise InputError(
            f"The times of {unknown} have no UTC offset, and the others have. Set timezone in case.toml."
        )
    latest = max(files, key=lambda file: file.start)
    if demand and settings.first_day not in (None, demand.date()):
        raise InputError(
            f"wind.first_day is {settings.first_day}, and the case's demand begins on {demand.date()}. "
            "Line them up with `case_for_run`."
        )
    midnight = datetime.combine(settings.first_day or latest.start.date(), time())
    origin = demand or (on_clock(midnight, zone) if zone else midnight.replace(tzinfo=files[0].start.tzinfo))
    short_days = math.ceil((latest.start - origin) / DAY) + settings.scenarios
    if short_days > 0:
        raise InputError(
            f"{latest.place}: it begins at {spell(latest.start)}, and {settings.scenarios} scenarios need as "
            f"many earlier days. Set wind.first_day to {origin.date() + short_days * DAY} or later."
        )
    return origin
