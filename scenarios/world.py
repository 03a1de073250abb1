"""What holds on each day, as it is foreseen and as it turns out: demand, weather, cold spells and outages."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from scenarios.case.case import DEMAND_NODES, Case, Demand, Floats
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.settings import Settings
from scenarios.wind.forecast import Forecast, WindSource, equally_likely, reduce_scenarios


class Shock(Settings):
    """A cold spell, or the outage of one component."""

    kind: str
    """`cold`, or the kind of component that is out, such as `pipe` or `plant`."""
    id: str | None = None
    """The component that is out."""
    days: Annotated[tuple[PositiveInt, ...], Field(min_length=1)]
    """Each day that it strikes."""
    periods: Annotated[tuple[PositiveInt, ...], Field(min_length=1)] | None = None
    """Each period of those days. Absent: all."""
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
    """Demand, weather and outages over the periods that the markets clear."""

    power_demand: Floats
    gas_demand: Floats
    weather: Floats
    """Farms × periods, as shares of capacity."""
    outages: Mapping[str, Outages]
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
        self, case: Case, wind: WindSource, shocks: Sequence[Shock], periods: int, reduce_to: int | None
    ) -> None:
        self._case, self._wind, self._shocks = case, wind, shocks
        self._periods, self._reduce_to = periods, reduce_to
        self._day_periods = case.settings.periods_per_day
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
        return Conditions(power, gas, weather, dict(outages))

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


def case_for_run(case: Case, first_day: date | None, days: int) -> Case:
    """The case with its dated demand beginning on day 1. Demand that does not cover the run is refused."""
    for name in DEMAND_NODES:
        demand = getattr(case, name)
        if demand.start is None:
            continue
        periods, first = case.settings.periods_per_day, demand.start.date()
        held, skipped = demand.rates.shape[1] // periods, ((first_day or first) - first).days
        if not 0 <= skipped <= held - days:
            raise InputError(
                f"{name}: it runs from {first} to {first + timedelta(held - 1)}, "
                f"and the study asks for {days} days from {first_day or first}."
            )
        rest = Demand(demand.rates[:, skipped * periods :], demand.start + timedelta(skipped))
        case = replace(case, **{name: rest})  # type: ignore[arg-type]
    return case
