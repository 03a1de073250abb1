"""What holds on each day, as it is foreseen and as it turns out: demand, series, weather, cold spells and outages."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from scenarios.case.case import DEMAND_NODES, Case, Demand, Floats, Series
from scenarios.case.series import is_daily, series_columns
from scenarios.case.timetable import Timetable, Window, end_of, period_length, run_start, seconds_from
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.files.timeline import DAY, HOUR, spell
from scenarios.settings import Settings
from scenarios.uncertainty import CERTAIN, UncertaintySettings
from scenarios.wind.forecast import Forecast, WindSource, equally_likely, reduce_scenarios


class Shock(Settings):
    """A cold spell, or the outage of one component."""

    kind: str
    """`cold`, or the kind of component that is out, such as `pipe` or `plant`."""
    id: str | None = None
    """The component that is out."""
    days: Annotated[tuple[PositiveInt, ...], Field(min_length=1)]
    """The days on which it applies."""
    periods: Annotated[tuple[PositiveInt, ...], Field(min_length=1)] | None = None
    """The periods of those days in which it applies. If absent, the whole day."""
    foreseen: bool = True
    """Whether the day-ahead markets know of it. If not, it first shows in each day's balancing."""
    gas_demand_scale: Annotated[float, Field(ge=1)] = 1.0
    """In a cold spell, gas demand is multiplied by this."""
    power_demand_scale: Annotated[float, Field(ge=1)] = 1.0
    """In a cold spell, power demand is multiplied by this."""

    @property
    def first_period(self) -> int:
        return min(self.periods or (1,))

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        scaled = self.gas_demand_scale > 1 or self.power_demand_scale > 1
        if self.kind == "cold" and (self.id is not None or not scaled):
            raise ValueError(
                "a cold spell has a gas_demand_scale or a power_demand_scale above 1, and no id."
            )
        if self.kind != "cold" and (self.id is None or scaled):
            raise ValueError(
                f"an outage has the id of a {self.kind}, and no demand scale.{did_you_mean(self.kind, ['cold'])}"
            )
        return self


Outages = frozenset[tuple[str, int]]
"""Components that are out of service, each with a period, counted from 1."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """Demand, weather, outages and series over the periods that the markets clear."""

    power_demand: Floats
    gas_demand: Floats
    weather: Floats
    """Farms × periods, as shares of capacity."""
    outages: Mapping[str, Outages]
    series: Window
    probability: float = 1.0
    before_shocks: Mapping[int, "Conditions"] = field(default_factory=dict)
    """By the period in which an unforeseen shock begins: demand and outages as they seem until then."""

    def as_known(self, periods: int) -> "Conditions":
        """Without the unforeseen shocks that begin after the first `periods`."""
        if not (later := [period for period in self.before_shocks if period > periods]):
            return self
        return replace(self.before_shocks[min(later)], weather=self.weather, probability=self.probability)

    def out(self, kind: str) -> Outages:
        return self.outages.get(kind, frozenset())

    def in_service(self, kind: str, name: str) -> Floats:
        """1 or 0 for each period."""
        running = np.ones(self.power_demand.shape[1])
        running[[period - 1 for other, period in self.out(kind) if other == name]] = 0.0
        return running


@dataclass(frozen=True, eq=False)
class Outlook:
    """All that is known when the day-ahead markets clear."""

    day: int
    periods_per_day: int
    expected: Conditions
    forecast: Forecast
    scenarios: tuple[Conditions, ...]
    """The scenarios that a stochastic market plans for."""

    @property
    def periods(self) -> int:
        return int(self.expected.power_demand.shape[1])

    def weather_by_midnight(self, weather: Floats) -> Floats:
        """The day's own periods as given. Those beyond it are still a forecast."""
        own = self.periods_per_day
        return np.hstack([weather[:, :own], self.forecast.expected[:, own:]])

    def knowing(self, scenario: Conditions) -> "Outlook":
        """The outlook of a market that is sure of what will come."""
        certain, forecast = (
            replace(scenario, probability=1.0),
            equally_likely(scenario.weather, scenario.weather[None]),
        )
        return replace(self, expected=certain, forecast=forecast, scenarios=(certain,))


class World:
    """A case's demand, weather and shocks, by day from 1. The `periods` that clear at once may pass midnight."""

    def __init__(
        self,
        case: Case,
        wind: WindSource,
        shocks: Sequence[Shock],
        periods: int,
        reduce_to: int | None,
        uncertainty: UncertaintySettings = CERTAIN,
        seed: int = 0,
    ) -> None:
        self._uncertainty, self._seed = uncertainty, seed
        self._case, self._wind, self._shocks = case, wind, shocks
        self._periods, self._reduce_to = periods, reduce_to
        self._day_periods, self._timetable = case.settings.periods_per_day, Timetable(case)
        if faults := [fault for k, shock in enumerate(shocks, 1) for fault in self._faults(k, shock)]:
            raise InputError(*faults)

    def outlook(self, day: int) -> Outlook:
        planned = forecast = self._wind.forecast(day, self._periods)
        if self._reduce_to is not None:
            planned = reduce_scenarios(
                forecast, self._reduce_to, [farm.capacity_mw for _, farm in self._case.farms]
            )
        expected = self._conditions(day, forecast.expected, seen=0)
        return Outlook(day, self._day_periods, expected, forecast, _under(expected, planned))

    def realised(self, outlook: Outlook) -> Conditions:
        """The day as it comes."""
        return self._arrived(outlook.day, outlook.weather_by_midnight(self._wind.realised(outlook.day)))

    def every_scenario(self, outlook: Outlook) -> tuple[Conditions, ...]:
        """The day as it would come under each scenario, those left out by a reduction too."""
        forecast = outlook.forecast
        weathers = np.array([outlook.weather_by_midnight(weather) for weather in forecast.scenarios])
        return _under(self._arrived(outlook.day, forecast.expected), replace(forecast, scenarios=weathers))

    def _arrived(self, day: int, weather: Floats) -> Conditions:
        onsets = {shock.first_period for shock in self._shocks if not shock.foreseen and day in shock.days}
        return replace(
            self._conditions(day, weather, seen=self._day_periods),
            before_shocks={period: self._conditions(day, weather, seen=period - 1) for period in onsets},
        )

    def _conditions(self, day: int, weather: Floats, *, seen: int) -> Conditions:
        """With the foreseen shocks, and the others that begin within the first `seen` periods of the day."""
        first = (day - 1) * self._day_periods
        power = self._case.power_demand.window(first, self._periods)
        gas = self._case.gas_demand.window(first, self._periods)
        outages: dict[str, Outages] = defaultdict(frozenset)
        for shock in self._shocks:
            known = self._periods if shock.foreseen else self._day_periods * (shock.first_period <= seen)
            within = shock.periods or range(1, self._day_periods + 1)
            struck = {(other - day) * self._day_periods + period for other in shock.days for period in within}
            periods = [period for period in struck if 1 <= period <= known]
            for demand, scale in ((power, shock.power_demand_scale), (gas, shock.gas_demand_scale)):
                columns = np.array(periods, dtype=int) - 1
                demand[:, columns] *= np.where(demand[:, columns] > 0, scale, 1.0)
            if shock.id is not None:
                outages[shock.kind] |= {(shock.id, period) for period in periods}
        return Conditions(power, gas, weather, dict(outages), self._timetable.window(first, self._periods))

    def _faults(self, number: int, shock: Shock) -> list[str]:
        faults = []
        if shock.id is not None:
            ids = [row.id for rows in self._case.rows.values() for row in rows if row.kind == shock.kind]
            if shock.id not in ids:
                faults.append(f'there is no {shock.kind} "{shock.id}".{did_you_mean(shock.id, ids)}')
        for good in ("power", "gas"):
            demand = getattr(self._case, f"{good}_demand")
            if getattr(shock, f"{good}_demand_scale") > 1 and not (demand.rates > 0).any():
                faults.append(f"the case has no {good} demand for {good}_demand_scale to raise.")
        if max(shock.periods or [0]) > self._day_periods:
            faults.append(f"a day has only {self._day_periods} periods.")
        return [f"shocks (item {number}): {fault}" for fault in faults]


def _under(conditions: Conditions, forecast: Forecast) -> tuple[Conditions, ...]:
    return tuple(
        replace(conditions, weather=weather, probability=float(probability))
        for weather, probability in zip(forecast.scenarios, forecast.probabilities, strict=True)
    )


# No exchange closes for as long, so a longer gap in daily prices is missing data.
LONGEST_CLOSURE = 7 * DAY


def case_for_run(case: Case, first_day: date | None, days: int) -> Case:
    """The case with its `start`, demand and series all beginning on day 1. Dates that miss the run are refused.

    Each fixed value that a series replaces is raised to the series' peak, so that equations can be sized by it.
    """
    start, settings = run_start(case, first_day), case.settings
    stated = settings.start
    skipped = round((start.date() - stated.date()) / period_length(settings)) if start and stated else 0
    changes: dict[str, Any] = {"settings": settings.model_copy(update={"start": start})}
    for name in DEMAND_NODES:
        demand = getattr(case, name)
        if demand.start is None or start is None:
            changes[name] = Demand(np.roll(demand.rates, -skipped, axis=1)) if skipped else demand
            continue
        periods, first = settings.periods_per_day, demand.start.date()
        held, before = demand.rates.shape[1] // periods, (start.date() - first).days
        if not 0 <= before <= held - days:
            raise InputError(
                f"{name}: it runs from {first} to {first + timedelta(held - 1)}, "
                f"and the study asks for {days} days from {start.date()}."
            )
        changes[name] = Demand(demand.rates[:, before * periods :], start)
    changes["series"] = {
        name: _covering(name, series, start, days * settings.periods_per_day * period_length(settings))
        if series.times and start
        else replace(series, values=np.roll(series.values, -skipped, axis=1))
        for name, series in case.series.items()
    }
    case = _at_peaks(replace(case, **changes))
    if fault := next(_crossed_limits(case, days), None):
        raise InputError(fault)
    return case


def _covering(name: str, series: Series, start: datetime, length: timedelta) -> Series:
    """The series on the run's clock."""
    times, daily = series.times, is_daily(series.times)
    if (times[0].tzinfo is None) != (start.tzinfo is None):
        if not daily or start.tzinfo is None:
            raise InputError(
                f"{name}: only some of the case's times have a UTC offset. Set timezone in case.toml."
            )
        series = replace(
            series, times=(times := tuple(moment.replace(tzinfo=start.tzinfo) for moment in times))
        )
    # A run keeps its UTC offset, so it ends an hour off a calendar day if the clock has changed.
    late = times[0] - start >= DAY if daily else times[0] > start
    if late or end_of(series) + HOUR * (daily and start.tzinfo is not None) < start + length:
        raise InputError(
            f"{name}: it runs from {spell(times[0])} to {spell(end_of(series))}, and the run from {spell(start)} to "
            f"{spell(start + length)}. Change the study's days, or start in case.toml."
        )
    return series


def _at_peaks(case: Case) -> Case:
    known, tables = series_columns(case.row_classes), case.rows
    for name, series in case.series.items():
        table, column = known[name]
        peaks = dict(zip(series.ids, np.abs(series.values).max(axis=1).tolist(), strict=True))
        tables[table] = tuple(
            row.model_copy(update={column.field: max(peaks[row.id], getattr(row, column.field) or 0.0)})
            if row.id in peaks
            else row
            for row in tables[table]
        )
    added = {name: tables.pop(name) for name in case.added_tables}
    return replace(case, added_tables=added, **tables)  # type: ignore[arg-type]


def _crossed_limits(case: Case, days: int) -> Iterator[str]:
    for table, row_class in case.row_classes.items():
        for pair in row_class.ranges:
            own = {name: case.series[name] for column in pair if (name := f"{table}-{column}") in case.series}
            if not own:
                continue
            values = Timetable(replace(case, series=own)).window(0, days * case.settings.periods_per_day)
            for row in case.rows[table]:
                lower, upper = (values.of(table, row, column) for column in pair)
                for t in np.flatnonzero(lower > upper)[:1]:
                    yield (
                        f'{" and ".join(own)}, "{row.id}": in period {t + 1} of the run, {pair[0]} is '
                        f"{lower[t]:.12g}, which is above the {pair[1]} of {upper[t]:.12g}."
                    )


def stretched_values(case: Case, days: int) -> Iterator[str]:
    """Where a value stands for a part of the run that its series may not have meant. The case is one for a run."""
    start, settings = case.settings.start, case.settings
    for name, series in case.series.items():
        if start is None or not series.times:
            continue
        if series.times[0] > start:
            yield f"{name} begins at {spell(series.times[0])}. Its first value also stands for the hours before."
        seconds, end = (
            seconds_from(series.times, start),
            days * settings.periods_per_day * period_length(settings),
        )
        gaps = np.diff(seconds)
        longest = max(LONGEST_CLOSURE.total_seconds(), 2 * float(np.median(gaps))) if len(gaps) else 0.0
        for k in np.flatnonzero((gaps > longest) & (seconds[1:] > 0) & (seconds[:-1] < end.total_seconds()))[
            :1
        ]:
            yield f"{name} has no row from {spell(series.times[k])} to {spell(series.times[k + 1])}. Its value is held."
