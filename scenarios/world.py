"""What holds on each day, as it is foreseen and as it turns out: demand, series, weather, cold spells and outages."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from statistics import mean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.case.case import DEMAND_NODES, Case, Demand, Floats, Series
from scenarios.case.series import is_daily, series_columns
from scenarios.case.timetable import Timetable, Window, end_of, period_length, run_start, seconds_from
from scenarios.errors import InputError
from scenarios.files.timeline import DAY, HOUR, spell
from scenarios.shocks import DERATED_COLUMNS, Shock
from scenarios.uncertainty import (
    CERTAIN,
    DemandErrors,
    DemandErrorSource,
    UncertaintySettings,
    outage_chains,
)
from scenarios.wind.forecast import Forecast, WindSource, equally_likely, forward_selection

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
    """With the limits of branches as partial outages leave them."""
    probability: float = 1.0
    before_shocks: Mapping[int, "Conditions"] = field(default_factory=dict)
    """By the period in which an unforeseen shock or a random outage begins: all as it seems until then."""
    shares_left: Mapping[tuple[str, str], Floats] = field(default_factory=dict)
    """By kind and id: the share of its capacity that partial outages leave a component. 1 where it is wholly out."""
    errors: "tuple[DemandErrors, Conditions] | None" = None
    """The errors that are in its demand, and the conditions without them."""

    def as_known(self, periods: int) -> "Conditions":
        """With only the unforeseen outages and shocks that begin, and the errors that show, in the first `periods`."""
        if self.errors:
            errors, without = self.errors
            known = without.as_known(periods).with_errors(errors.as_known(periods))
        elif later := [period for period in self.before_shocks if period > periods]:
            known = self.before_shocks[min(later)]
        else:
            return self
        return replace(known, weather=self.weather, probability=self.probability)

    def with_errors(self, errors: DemandErrors) -> "Conditions":
        return replace(
            self,
            power_demand=errors.demand("power", self.power_demand),
            gas_demand=errors.demand("gas", self.gas_demand),
            errors=(errors, self),
        )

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
    demand_errors: tuple[DemandErrors, ...] = ()
    """One for each scenario of the forecast. Empty if demand is certain."""

    @property
    def periods(self) -> int:
        return int(self.expected.power_demand.shape[1])

    def demand_above_forecast(self, good: str) -> Floats:
        """The forecast's scenarios × periods: by how much the whole network's demand passes what is expected."""
        expected = getattr(self.expected, f"{good}_demand")
        above = [(errors.demand(good, expected) - expected).sum(axis=0) for errors in self.demand_errors]
        return np.array(above) if above else np.zeros((len(self.forecast.scenarios), self.periods))

    def weather_by_midnight(self, weather: Floats) -> Floats:
        """The day's own periods as given. Those beyond it are still a forecast."""
        own = self.periods_per_day
        return np.hstack([weather[:, :own], self.forecast.expected[:, own:]])

    def knowing(self, scenario: Conditions) -> "Outlook":
        """The outlook of a market that is sure of what will come."""
        certain, forecast = (
            replace(scenario, probability=1.0, errors=None),
            equally_likely(scenario.weather, scenario.weather[None]),
        )
        return replace(self, expected=certain, forecast=forecast, scenarios=(certain,), demand_errors=())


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
        self._case, self._wind, self._shocks = case, wind, shocks
        self._periods, self._reduce_to = periods, reduce_to
        self._day_periods, self._timetable = case.settings.periods_per_day, Timetable(case)
        numbered = enumerate(shocks, 1)
        if faults := [f"shocks (item {k}): {fault}" for k, shock in numbered for fault in shock.faults(case)]:
            raise InputError(*faults)
        self._chains = outage_chains(uncertainty, case, shocks, seed)
        self._uncertain = frozenset(
            good for good in uncertainty.demand_errors if (getattr(case, f"{good}_demand").rates > 0).any()
        )
        self._errors = DemandErrorSource(uncertainty, case, seed) if self._uncertain else None

    def outlook(self, day: int) -> Outlook:
        forecast = self._wind.forecast(day, self._periods)
        errors: tuple[DemandErrors, ...] = ()
        if self._errors:
            if len(forecast.scenarios) == 1:
                same = forecast.scenarios.repeat(self._wind.scenarios, axis=0)
                forecast = equally_likely(forecast.expected, same)
            errors = self._errors.scenarios(day, len(forecast.scenarios))
        expected = self._conditions(day, forecast.expected, self._drawn_outages(day), seen=0)
        outlook = Outlook(day, self._day_periods, expected, forecast, (), errors)
        kept, probabilities = self._reduced(outlook)
        planned = Forecast(forecast.expected, forecast.scenarios[kept], probabilities)
        return replace(outlook, scenarios=_under(expected, planned, errors and [errors[k] for k in kept]))

    def realised(self, outlook: Outlook) -> Conditions:
        """The day as it comes."""
        arrived = self._arrived(outlook.day, outlook.weather_by_midnight(self._wind.realised(outlook.day)))
        return arrived.with_errors(self._errors.realised(outlook.day)) if self._errors else arrived

    def every_scenario(self, outlook: Outlook) -> tuple[Conditions, ...]:
        """The day as it would come under each scenario, those left out by a reduction too."""
        forecast = outlook.forecast
        weathers = np.array([outlook.weather_by_midnight(weather) for weather in forecast.scenarios])
        arrived = self._arrived(outlook.day, forecast.expected)
        return _under(arrived, replace(forecast, scenarios=weathers), outlook.demand_errors)

    def _reduced(self, outlook: Outlook) -> tuple[list[int], Floats]:
        """The scenarios to plan for, and their probabilities. Distances are in MW, at each farm and of all demand."""
        forecast, case = outlook.forecast, self._case
        count = len(forecast.scenarios)
        if self._reduce_to is None or self._reduce_to >= count:
            return list(range(count)), forecast.probabilities
        capacities_mw = np.array([farm.capacity_mw for _, farm in case.farms], dtype=float)
        points = [(forecast.scenarios * capacities_mw[:, None]).reshape(count, -1)]
        if self._errors:
            heat_rates = [plant.fuel_per_mwh for plant in case.plants if plant.fuel_per_mwh]
            gas_per_mwh = mean(heat_rates or [case.settings.power_shed_cost / case.settings.gas_shed_cost])
            points += [
                outlook.demand_above_forecast("power"),
                outlook.demand_above_forecast("gas") / gas_per_mwh,
            ]
        return forward_selection(np.hstack(points), forecast.probabilities, self._reduce_to)

    def _drawn_outages(self, day: int) -> dict[tuple[str, str], NDArray[np.int64]]:
        """By component and period: the period of the day in which its outage began.

        That is 0 if it began before the day, and past the horizon where there is no outage.
        """
        began, numbers = {}, np.arange(self._periods + 1)
        for component, chain in self._chains.items():
            out = chain.out((day - 1) * self._day_periods, self._periods)
            if out[1:].any():
                onsets = np.maximum.accumulate(np.where(out, 0, numbers + 1))
                began[component] = np.where(out, onsets, self._periods + 1)[1:]
        return began

    def _arrived(self, day: int, weather: Floats) -> Conditions:
        drawn = self._drawn_outages(day)
        onsets = {shock.first_period for shock in self._shocks if not shock.foreseen and day in shock.days}
        onsets |= {t for began in drawn.values() for t in began.tolist() if 1 <= t <= self._day_periods}
        return replace(
            self._conditions(day, weather, drawn, seen=self._day_periods),
            before_shocks={t: self._conditions(day, weather, drawn, seen=t - 1) for t in onsets},
        )

    def _conditions(
        self, day: int, weather: Floats, drawn: Mapping[tuple[str, str], NDArray[np.int64]], *, seen: int
    ) -> Conditions:
        """With the foreseen shocks, and all else that has begun within the first `seen` periods of the day."""
        first, periods = (day - 1) * self._day_periods, np.arange(self._periods)
        power = self._case.power_demand.window(first, self._periods)
        gas = self._case.gas_demand.window(first, self._periods)
        left = {component: 1.0 * (began > seen) for component, began in drawn.items()}
        for shock in self._shocks:
            known = self._periods if shock.foreseen else self._day_periods * (shock.first_period <= seen)
            applies = shock.applies(first + periods, self._day_periods) & (periods < known)
            shock.scale_demand("power", power, applies)
            shock.scale_demand("gas", gas, applies)
            for component, share in shock.shares_lost(self._case).items():
                left[component] = left.get(component, 1.0) * (1 - share * applies)
        outages: dict[str, Outages] = defaultdict(frozenset)
        for (kind, name), shares in left.items():
            outages[kind] |= {(name, period + 1) for period in np.flatnonzero(shares == 0).tolist()}
        partly = {
            component: np.where(shares > 0, shares, 1.0)
            for component, shares in left.items()
            if ((shares > 0) & (shares < 1)).any()
        }
        return Conditions(power, gas, weather, dict(outages), self._series(first, partly), shares_left=partly)

    def _series(self, first: int, shares_left: Mapping[tuple[str, str], Floats]) -> Window:
        series = self._timetable.window(first, self._periods)
        values = dict(series.values)
        for table, column in DERATED_COLUMNS.values() if shares_left else ():
            for row in getattr(self._case, table):
                if (shares := shares_left.get((row.kind, row.id))) is not None:
                    name = f"{table}-{column}"
                    values[name] = {**values.get(name, {}), row.id: series.of(table, row, column) * shares}
        return Window(self._periods, values, self._uncertain)


def _under(
    conditions: Conditions, forecast: Forecast, errors: Sequence[DemandErrors]
) -> tuple[Conditions, ...]:
    return tuple(
        replace(
            conditions.with_errors(errors[k]) if errors else conditions,
            weather=forecast.scenarios[k],
            probability=float(probability),
        )
        for k, probability in enumerate(forecast.probabilities)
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
