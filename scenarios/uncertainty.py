"""Risk beyond wind: errors in the demand forecasts, and outages that are drawn at random."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat

from scenarios.case.case import DEMAND_NODES, Case, Floats
from scenarios.case.row import OutageRate
from scenarios.errors import InputError
from scenarios.limits import MAX_FORECAST_VALUES
from scenarios.settings import Settings
from scenarios.shocks import Shock, of_kind
from scenarios.wind.forecast import stream
from scenarios.wind.generated import Process, Sampler

Mask = NDArray[np.bool_]


class UncertaintySettings(Settings):
    """[Errors in the demand forecasts, and outages that are drawn at random](uncertainty.md)."""

    power_demand_error: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """The standard deviation of the error in each bus's day-ahead demand forecast, as a share of the forecast."""
    gas_demand_error: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """The same for each gas node."""
    demand_error_memory_hours: Annotated[float, Field(ge=0.001, le=168)] = 12.0
    """The lag at which the errors' autocorrelation has fallen to 1/e."""
    demand_error_node_correlation: Annotated[float, Field(ge=0, le=1)] = 1.0
    """The correlation between the errors at any two nodes of one network."""
    demand_error_power_gas_correlation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """The correlation between the error that all buses share and the one that all gas nodes share."""
    random_outages: bool = False
    """Whether components fail at random, by their `forced_outage_rate` and `mean_repair_hours`."""
    forced_outage_rate: dict[str, OutageRate] = Field(default_factory=dict)
    """By kind, for components whose own column is empty, such as `{ gfpp = 0.08, thermal = 0.05 }`."""
    mean_repair_hours: dict[str, PositiveFloat] = Field(default_factory=dict)
    """By kind, for components whose own column is empty, such as `{ plant = 48 }`."""

    @property
    def demand_errors(self) -> dict[str, float]:
        """By good, for those that have one."""
        errors = {"power": self.power_demand_error, "gas": self.gas_demand_error}
        return {good: error for good, error in errors.items() if error}

    def failing(self, case: Case) -> Iterator[tuple[Any, float, float | None]]:
        """Each row with a forced outage rate above 0, with that rate and its mean repair time."""

        def value(row: Any, column: str) -> float | None:
            own = getattr(row, column, None)
            return of_kind(getattr(self, column), row) if own is None else own

        for row in (row for rows in case.rows.values() for row in rows if row.kind):
            if rate := value(row, "forced_outage_rate"):
                yield row, rate, value(row, "mean_repair_hours")

    def idle_keys(self, case: Case, shocks: Sequence[Shock]) -> dict[str, str]:
        """The keys that have nothing to act on, each with the cause."""
        goods = [good for good in self.demand_errors if (getattr(case, f"{good}_demand").rates > 0).any()]
        failing = [row for row, _, _ in self.failing(case)]
        switched_on = self.random_outages, "uncertainty.random_outages = true"
        needs = {
            "power_demand_error": ("power" in goods, "power demand"),
            "gas_demand_error": ("gas" in goods, "gas demand"),
            "demand_error_memory_hours": (goods, "a demand error"),
            "demand_error_node_correlation": (goods, "a demand error"),
            "demand_error_power_gas_correlation": (len(goods) > 1, "a demand error for both goods"),
            "random_outages": (failing, "a component with a forced_outage_rate"),
            "forced_outage_rate": switched_on,
            "mean_repair_hours": switched_on,
        }
        given = self.model_dump(exclude_defaults=True)
        idle = {f"uncertainty.{key}": need for key, (met, need) in needs.items() if key in given and not met}
        for number, shock in enumerate(shocks, 1):
            for kind, scale in shock.outage_rate_scales.items():
                if scale > 1 and not (self.random_outages and any(of_kind({kind: 1}, r) for r in failing)):
                    need = f"{switched_on[1]}, and a {kind} with a forced_outage_rate"
                    idle[f"shocks (item {number}).outage_rate_scale"] = need
        return {key: f"it needs {need}" for key, need in idle.items()}


CERTAIN = UncertaintySettings()


@dataclass(frozen=True, eq=False)
class DemandErrors:
    """One day's errors. Demand is its forecast times exp(s z − s² / 2), which is positive and has the mean 1."""

    normals: Mapping[str, Floats]
    """By good: z, as nodes × the day's own periods."""
    deviations: Mapping[str, float]
    """By good: s."""
    persistence: float
    """The correlation of z from one period to the next."""
    known: int
    """How many periods have been seen. The others stand at their expectation, given the last of those."""

    def demand(self, good: str, forecast: Floats) -> Floats:
        """Periods past midnight stay as forecast, and so does a negative demand."""
        if good not in self.normals:
            return forecast
        normals, periods = self.normals[good], np.arange(self.normals[good].shape[1])
        last_seen = np.minimum(periods, self.known - 1)
        lasting = self.deviations[good] * self.persistence ** (periods - last_seen)
        factors = np.ones(forecast.shape)
        factors[:, periods] = np.exp(lasting * normals[:, last_seen] - lasting**2 / 2)
        return np.where(forecast > 0, forecast * factors, forecast)

    def as_known(self, periods: int) -> "DemandErrors":
        return replace(self, known=periods)


class DemandErrorSource:
    """Draws the errors. A node's depend only on the seed, the good, its id and the day."""

    def __init__(self, settings: UncertaintySettings, case: Case, seed: int) -> None:
        self._settings, self._periods = settings, case.settings.periods_per_day
        self._deviations = {g: math.sqrt(math.log1p(e**2)) for g, e in settings.demand_errors.items()}
        self._nodes = {
            good: [f"{good} {node.id}" for node in getattr(case, DEMAND_NODES[f"{good}_demand"])]
            for good in self._deviations
        }
        own = [name for names in self._nodes.values() for name in names]
        self._size = len(own) * self._periods
        self._streams = ["power", "gas", *(own if settings.demand_error_node_correlation < 1 else ())]
        process = Process("demand error", 1.0, settings.demand_error_memory_hours, farm_correlation=0.0)
        self._sampler = Sampler(process, self._streams, case.settings, seed)

    def realised(self, day: int) -> DemandErrors:
        return self._errors(self._sampler.path(day))

    def scenarios(self, day: int, count: int) -> tuple[DemandErrors, ...]:
        """Drawn from the same process as the realised errors, and independently of them."""
        if (size := count * self._size) > MAX_FORECAST_VALUES:
            raise InputError(
                f"wind.scenarios × nodes × periods is {size:,}, and the limit is {MAX_FORECAST_VALUES:,}."
            )
        return tuple(map(self._errors, self._sampler.scenarios(day, 1, count)))

    def _errors(self, independent: Floats) -> DemandErrors:
        drawn = dict(zip(self._streams, independent, strict=True))
        across = self._settings.demand_error_power_gas_correlation
        within = self._settings.demand_error_node_correlation
        drawn["gas"] = across * drawn["power"] + math.sqrt(1 - across**2) * drawn["gas"]
        normals = {}
        for good, nodes in self._nodes.items():
            own = np.reshape([drawn.get(node, drawn[good]) for node in nodes], (-1, self._periods))
            normals[good] = math.sqrt(within) * drawn[good] + math.sqrt(1 - within) * own
        return DemandErrors(normals, self._deviations, self._sampler.persistence, self._periods)


class OutageChain:
    """One component's forced outages: a Markov chain of two states, which is stationary from the first period.

    Each period has one uniform number, from a stream named by the component's kind and id. The component is out if
    that lies below the chance of failing, in service if it lies above the chance of staying out, and otherwise as it
    was. Neither chance falls as a rate rises, so a higher rate keeps every outage of a lower one.
    """

    LOOK_BACK = 512
    """How many periods are drawn at a time, in search of the last one that settled the state."""

    def __init__(
        self, row: Any, rate: float, repair_hours: float, case: Case, shocks: Sequence[Shock], seed: int
    ) -> None:
        self._name, self._rate = (seed, "outage", row.kind, row.id), rate
        # Where repairs are quicker than this, the periods are independent.
        self._repair = min(case.settings.period_hours / repair_hours, 1 - rate)
        self._periods_per_day = case.settings.periods_per_day
        scales = ((shock, of_kind(shock.outage_rate_scales, row) or 1.0) for shock in shocks)
        self._scales = [(shock, scale) for shock, scale in scales if scale > 1]

    def out(self, first: int, periods: int) -> Mask:
        """Whether it is out in the period before `first`, and in the `periods` from there. They count from 0."""
        start, end = first - 1, first + periods
        while True:
            start = max(start - self.LOOK_BACK, -1)
            failed, settled = self._draws(start, end)
            if settled[: first - start].any():
                last_settled = np.maximum.accumulate(np.where(settled, np.arange(end - start), 0))
                return np.asarray(failed[last_settled][first - 1 - start :])
            start -= first - start

    def _draws(self, start: int, end: int) -> tuple[Mask, Mask]:
        """For each period: whether it is out whatever came before, and whether its state is so settled either way."""
        generator, periods = stream(*self._name), np.arange(start, end)
        # A uniform takes exactly one step of the generator, so it can jump straight to the period.
        generator.bit_generator.advance(start + 1)  # type: ignore[attr-defined]
        uniform = generator.random(len(periods))
        failing = np.full(len(periods), self._repair * self._rate / (1 - self._rate))
        for shock, scale in self._scales:
            failing[shock.applies(periods, self._periods_per_day)] *= scale
        # Period −1 draws the state in which the run opens.
        failed = uniform < np.where(periods < 0, self._rate, failing)
        return failed, failed | (uniform >= 1 - self._repair) | (periods < 0)


def outage_chains(
    settings: UncertaintySettings, case: Case, shocks: Sequence[Shock], seed: int
) -> dict[tuple[str, str], OutageChain]:
    """By kind and id. Empty unless the study asks for random outages."""
    chains = {}
    for row, rate, repair_hours in settings.failing(case) if settings.random_outages else ():
        if repair_hours is None:
            raise InputError(
                f'uncertainty.random_outages: {row.kind} "{row.id}" has a forced_outage_rate and no '
                f"mean_repair_hours. Fill that column, or set uncertainty.mean_repair_hours.{row.kind}."
            )
        chains[row.kind, row.id] = OutageChain(row, rate, repair_hours, case, shocks, seed)
    return chains
