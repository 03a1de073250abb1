"""The `[[shocks]]` of a study: cold spells, and outages of all or part of a component."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PositiveInt, SerializerFunctionWrapHandler, model_serializer, model_validator

from scenarios.case.case import Case, Floats
from scenarios.case.gas import Compressor, Regulator, Valve
from scenarios.case.power import Line, Link, Plant
from scenarios.case.row import Branch, Row
from scenarios.files.names import did_you_mean
from scenarios.settings import Settings

PLANT_KINDS = ("gfpp", "thermal")
"""In a table by kind, these come before `plant`."""

DERATED_COLUMNS: dict[type[Row], tuple[str, str]] = {
    Line: ("lines", "capacity_mw"),
    Link: ("links", "availability"),
    Compressor: ("compressors", "flow_max"),
    Regulator: ("regulators", "flow_max"),
    Valve: ("valves", "flow_max"),
}
"""The table and column that a partial outage lowers, for each branch that can have one."""

Factor = Annotated[float, Field(ge=1)]
Share = Annotated[float, Field(ge=0, le=1)]


def of_kind(values: Mapping[str, float], row: Row) -> float | None:
    """A row's entry in a table by kind."""
    own = ("gfpp" if row.is_gfpp else "thermal") if isinstance(row, Plant) else row.kind
    return values.get(own, values.get(row.kind))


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
    gas_demand_scale: Factor = 1.0
    """In a cold spell, gas demand is multiplied by this."""
    power_demand_scale: Factor = 1.0
    """In a cold spell, power demand is multiplied by this."""
    share_lost: Share = 1.0
    """In an outage, [the share of its capacity](uncertainty.md#partial-outages) that the component loses."""
    outage_rate_scale: Factor | dict[str, Factor] = 1.0
    """In a cold spell, plants fail this many times as often, under `uncertainty.random_outages`. Or a table by
    kind, such as `{ gfpp = 8, thermal = 3 }`."""
    freeze_off_share: Share | dict[str, Share] = 0.0
    """In a cold spell, the share of its capacity that each gas producer loses. Or a table by producer."""

    @property
    def first_period(self) -> int:
        return min(self.periods or (1,))

    @property
    def outage_rate_scales(self) -> Mapping[str, float]:
        """By kind."""
        scale = self.outage_rate_scale
        return scale if isinstance(scale, dict) else {"plant": scale}

    def applies(self, periods: np.ndarray, periods_per_day: int) -> np.ndarray:
        """Whether it applies in each of these periods of the run, which count from 0."""
        days, within = np.divmod(periods, periods_per_day)
        return np.isin(days + 1, self.days) & (self.periods is None or np.isin(within + 1, self.periods))

    def shares_lost(self, case: Case) -> dict[tuple[str, str], float]:
        """By the kind and id of each component that loses any capacity."""
        if self.id is not None:
            shares = {(self.kind, self.id): self.share_lost}
        elif isinstance(self.freeze_off_share, dict):
            shares = {("producer", name): share for name, share in self.freeze_off_share.items()}
        else:
            shares = {("producer", producer.id): self.freeze_off_share for producer in case.gas_producers}
        return {component: share for component, share in shares.items() if share}

    def scale_demand(self, good: str, demand: Floats, applies: np.ndarray) -> None:
        """In place. A negative demand is a supply, which the cold does not raise."""
        demand[(demand > 0) & applies] *= getattr(self, f"{good}_demand_scale")

    def faults(self, case: Case) -> Iterator[str]:
        """What is wrong with it in this case."""
        kind = "producer" if self.id is None else self.kind
        rows = {row.id: row for table in case.rows.values() for row in table if row.kind == kind}
        frozen = self.freeze_off_share
        for name in [self.id] if self.id is not None else frozen if isinstance(frozen, dict) else ():
            if name not in rows:
                yield f'there is no {kind} "{name}".{did_you_mean(name, rows)}'
        if frozen and not rows and not isinstance(frozen, dict):
            yield "the case has no gas producer for freeze_off_share to cut."
        if self.share_lost < 1 and isinstance(branch := rows.get(self.id), Branch):
            yield from _derating_faults(branch)
        for good in ("power", "gas"):
            demand = getattr(case, f"{good}_demand")
            if getattr(self, f"{good}_demand_scale") > 1 and not (demand.rates > 0).any():
                yield f"the case has no {good} demand for {good}_demand_scale to raise."
        if max(self.periods or [0]) > case.settings.periods_per_day:
            yield f"a day has only {case.settings.periods_per_day} periods."

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        cold = self._given("gas_demand_scale", "power_demand_scale", "outage_rate_scale", "freeze_off_share")
        if self.kind == "cold" and (self.id is not None or self.share_lost < 1 or not cold):
            raise ValueError(
                "a cold spell has a gas_demand_scale, a power_demand_scale or an outage_rate_scale above 1, "
                "or a freeze_off_share. It has no id and no share_lost."
            )
        if self.kind != "cold" and (self.id is None or cold):
            raise ValueError(
                f"an outage has the id of a {self.kind}, and no {cold[0] if cold else 'demand scale'}."
                f"{did_you_mean(self.kind, ['cold'])}"
            )
        return self

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """`--resume` compares shocks whole, and the first release stored them without these keys."""
        later = {"share_lost", "outage_rate_scale", "freeze_off_share"}
        unused = later - set(self._given(*later))
        return {key: value for key, value in serialise(self).items() if key not in unused}


def _derating_faults(branch: Branch) -> Iterator[str]:
    if type(branch) not in DERATED_COLUMNS:
        yield (
            f"a {branch.kind} has no capacity of which it could lose a share. "
            "Remove share_lost, to take it out whole."
        )
    elif getattr(branch, column := DERATED_COLUMNS[type(branch)][1]) is None:
        yield f'{branch.kind} "{branch.id}" has no {column} of which it could lose a share. Give it one.'
