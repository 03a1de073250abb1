"""The tables of a study that set the markets' rules and the agents' behaviour."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import (
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from agents.firm_settings import FirmSettings
from markets.bids import Regulation
from markets.contracts import Contracts
from markets.settings import RiskSettings
from scenarios.case.case import Case, Floats
from scenarios.errors import InputError
from scenarios.objects import Name
from scenarios.settings import Settings

Share: TypeAlias = Annotated[float, Field(ge=0, le=1)]
Multiples: TypeAlias = NonNegativeFloat | tuple[NonNegativeFloat, ...]
Shares: TypeAlias = Share | tuple[Share, ...]


class PowerSettings(Settings):
    """The power market."""

    commitment: bool = False
    """Whether to model unit commitment: minimum outputs, start-up costs, and minimum up and down times."""
    always_on: bool = False
    """Whether every plant that is in service is on, as in an optimal power flow. Minimum outputs and no-load costs
    then apply."""
    co2_price: NonNegativeFloat = 0.0
    """The cost of each tonne of CO₂."""
    ties: Literal["pro-rata", "gfpps-first", "gfpps-last", "id"] = "pro-rata"
    """How plants with equal offers are dispatched: `pro-rata`, `gfpps-first`, `gfpps-last`, or in the order of their
    `id`."""
    inventory_price_per_mwh: float | None = None
    """The value of a deliverable MWh in storage, for `inventory_cost`. If absent, the cost of the marginal plant at
    the mean demand, net of wind, solar and must-run output."""
    pricing: Literal["nodal", "zonal"] = "nodal"
    """`zonal`: the day-ahead market sees only the buses' zones, and balancing redispatches on the real grid."""
    transfer_limits_mw: dict[str, dict[str, NonNegativeFloat]] = Field(default_factory=dict)
    """`transfer_limits_mw.FROM.TO`: the largest day-ahead transfer between two zones. It holds both ways, unless the
    other way has its own."""
    transfer_share: NonNegativeFloat = 1.0
    """A border without a stated limit has this share of the capacity of the lines that cross it."""


class GasSettings(Settings):
    """The gas market and its network."""

    flow: Literal["outer", "exact"] = "outer"
    """`outer` relaxes Weymouth's law to tangent planes, as the paper does. `exact` enforces it as an equality."""
    planes: Annotated[int, Field(ge=1, le=1000)] = 20
    """The number of tangent planes for each pipe and direction, in the outer approximation."""
    linepack: bool = True
    """Whether pipes store gas. With `false`, the gas network is in steady state."""
    demand_scale: Annotated[float, Field(ge=0, le=1000)] = 1.0
    """Gas demand is multiplied by this."""
    opening_linepack_scale: Annotated[float, Field(ge=0, le=1000)] = 1.0
    """The first day's opening linepack is multiplied by this. The closing target stays."""
    pressure_margin: NonNegativeFloat = 0.0
    """Widens every node's pressure limits by this much, each way."""
    ties: Literal["early", "late"] = "late"
    """Among schedules of equal cost, whether gas enters the pipes as early or as late as it can."""
    curtailment: Literal["pro-rata", "least-efficient"] = "pro-rata"
    """How fuel is curtailed when gas is short: `pro-rata` to the nominations, or the `least-efficient` first."""
    fuel_cap: Literal["available", "zero"] = "available"
    """What a curtailed GFPP may still burn in that period: what is `available`, or `zero`."""
    inventory_price: float | None = None
    """The value of a unit of linepack or stored gas, for `inventory_cost`. If absent, the cost of the marginal offer
    at the mean demand."""
    fuel_rounds: PositiveInt = 30
    """The iteration limit of [the fuel loop](model.md#the-fuel-loop), and of the test for gas-backed reserve."""


class CoordinationSettings(Settings):
    """Rules that bring the two markets, and their two stages, closer."""

    wind_share: Multiples | dict[str, Multiples] = 1.0
    """The share of expected wind that a sequential day-ahead market may schedule: one number, a list by period,
    or a table of either by farm."""
    wind_quantile: Shares | dict[str, Shares] | None = None
    """Use this quantile of each farm's scenarios in place of expected wind. It has the same forms."""
    gfpp_gas_cap: NonNegativeFloat | None = None
    """The most gas that all GFPPs together may be scheduled to burn in a day."""
    gfpp_gas_price_adjustment: float | tuple[float, ...] = 0.0
    """Added to GFPPs' gas price day ahead, for the dispatch only: one number, or a list by period."""
    linepack_held_back: NonNegativeFloat = 0.0
    """The day-ahead market closes with this much more linepack, which balancing may then use."""
    closing_rule: Literal["fixed", "floor", "value"] = "fixed"
    """Total linepack ends the day at its target (`fixed`), at or above it (`floor`), or at the level that the market
    chooses, given a `value`."""
    closing_linepack_value: NonNegativeFloat | None = None
    """For the rule `value`: what each unit left in the pipes is worth."""
    closing_linepack: tuple[NonNegativeFloat, ...] = ()
    """The target for total linepack on each day. The last value holds for later days. If absent, the case's target."""
    closing_targets: Literal["soft", "hard"] = "soft"
    """With `soft`, end-of-day targets for linepack and storage are missed before demand or fuel is cut. With `hard`,
    demand is shed to meet them."""
    storage_regulation: Literal["withdrawal", "net"] = "withdrawal"
    """Whether balancing prices the change in a gas storage's `withdrawal`, or in its `net` output. The paper uses
    `net`, which also refunds injection."""
    look_ahead_hours: Annotated[float, Field(ge=0, le=168)] = 0.0
    """The markets also clear this much of the next day, on forecasts. Closing targets move to its end."""
    price_rounds: Annotated[NonNegativeInt, Field(le=100)] = 0
    """In a decoupled design, how many times GFPPs are shown the gas price and both day-ahead markets clear again."""
    gas_day_start_hour: NonNegativeFloat = 0.0
    """The hour at which the gas day begins. Producers' schedules before it were set the day before, and change only at
    regulation prices."""
    reserve_up_mw: Multiples | None = None
    """The up reserve that the day-ahead market buys: one number, or a list by period."""
    reserve_down_mw: Multiples | None = None
    """The down reserve that the day-ahead market buys: one number, or a list by period."""
    reserve_quantile: Share | None = None
    """Adds enough reserve in each direction to cover this quantile of the forecast error of net demand."""
    reserve_shortage_cost: PositiveFloat | None = None
    """The most that the operator pays for a MW of reserve for an hour. If absent, half the value of lost load."""
    gas_backed_reserve: bool = False
    """Whether a GFPP may hold only the up reserve whose gas the network could deliver."""
    balancing_step_hours: PositiveFloat | None = None
    """The balancing market clears again at this interval, as wind and shocks are revealed. If absent, it has perfect
    foresight of the day."""
    up_factor: Annotated[float, Field(ge=1, le=100)] = 1.1
    """Moving up from the schedule in balancing costs this × the day-ahead cost."""
    down_factor: Share = 0.91
    """Moving down from it saves this × the day-ahead cost."""
    imbalance_charge: NonNegativeFloat = 0.0
    """What a GFPP pays the gas operator for each unit that it burns beyond or short of a period's nomination."""
    imbalance_tolerance: Share = 0.0
    """The share of a nomination, either way, that is free of that charge."""
    renomination_hours: tuple[PositiveFloat, ...] = ()
    """The hours of the day at which GFPPs revise their nominations for the rest of it, on what they then know."""

    @property
    def regulation(self) -> Regulation:
        return Regulation(self.up_factor, self.down_factor)

    @property
    def buys_reserve(self) -> bool:
        return (self.reserve_up_mw, self.reserve_down_mw, self.reserve_quantile) != (None, None, None)

    @model_validator(mode="after")
    def _reserve_is_bought(self) -> Self:
        if self.gas_backed_reserve and self.reserve_up_mw is None and self.reserve_quantile is None:
            raise ValueError(
                "gas_backed_reserve needs up reserve to back: set reserve_up_mw or reserve_quantile."
            )
        if self.reserve_shortage_cost is not None and not self.buys_reserve:
            raise ValueError(
                "reserve_shortage_cost needs reserve_up_mw, reserve_down_mw or reserve_quantile."
            )
        return self

    @model_validator(mode="after")
    def _value_suits_the_rule(self) -> Self:
        if (self.closing_rule == "value") != (self.closing_linepack_value is not None):
            raise ValueError('closing_rule = "value" and closing_linepack_value go together.')
        if self.closing_rule == "value" and self.closing_linepack:
            raise ValueError('closing_rule = "value" has no target, so closing_linepack would be ignored.')
        if self.closing_rule == "value" and self.linepack_held_back:
            raise ValueError(
                'closing_rule = "value" has no target, so no linepack can be held back above it.'
            )
        return self


class KindSettings(Settings):
    """How one kind of agent behaves. Any other key is a setting of the strategy."""

    model_config = ConfigDict(extra="allow")

    strategy: Name | None = None
    """A built-in strategy's name, or `module:Class`. If absent, `biased` for GFPPs and power-to-gas, and `truthful`
    for the rest."""
    by_id: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Settings of single agents. They add to the kind's, or replace them if they name another strategy."""


class AgentsSettings(Settings):
    """How each kind of agent behaves, by the kind's name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, KindSettings]

    def of(self, kind: str) -> KindSettings:
        settings: KindSettings = dict(self).get(kind, KindSettings())
        return settings


class VirtualBidSettings(Settings):
    """Where virtual bids are allowed. Each place has one bidder, which `[agents.virtual]` sets."""

    power_mw: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """By bus: the most that may be sold or bought there."""
    gas: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """By gas node: the most that may be sold or bought there in an hour."""


class Rules(Settings):
    """The part of a study that agents and operators live by."""

    seed: int = 1
    """The random seed, which fixes the weather and every agent's random draws."""
    power: PowerSettings = PowerSettings()
    gas: GasSettings = GasSettings()
    coordination: CoordinationSettings = CoordinationSettings()
    risk: RiskSettings = RiskSettings()
    agents: AgentsSettings = AgentsSettings()
    contracts: Contracts = Contracts()
    virtual_bids: VirtualBidSettings = VirtualBidSettings()
    firms: dict[str, FirmSettings] = Field(default_factory=dict)


def periods_in(coordination: CoordinationSettings, key: str, case: Case) -> int:
    return _whole_periods(getattr(coordination, key), key, case)


def renomination_periods(coordination: CoordinationSettings, case: Case) -> tuple[int, ...]:
    """The periods, from 0, with which each revised nomination begins."""
    periods = sorted(
        {_whole_periods(hour, "renomination_hours", case) for hour in coordination.renomination_hours}
    )
    if periods and not 0 < periods[0] <= periods[-1] < case.settings.periods_per_day:
        raise InputError("coordination.renomination_hours: each must lie within the day.")
    return tuple(periods) if coordination.imbalance_charge else ()


def _whole_periods(hours: float, key: str, case: Case) -> int:
    length = case.settings.period_hours
    if abs(hours / length - round(hours / length)) > 1e-9:
        raise InputError(
            f"coordination.{key}: {hours:g} hours are no whole number of {length:g}-hour periods."
        )
    return round(hours / length)


def horizon_periods(coordination: CoordinationSettings, case: Case) -> int:
    """The periods that the markets clear at once: a day, and as far beyond it as they look or the gas day runs."""
    gas_day = periods_in(coordination, "gas_day_start_hour", case)
    if gas_day >= case.settings.periods_per_day:
        raise InputError("coordination.gas_day_start_hour: it must lie within the day.")
    return case.settings.periods_per_day + max(gas_day, periods_in(coordination, "look_ahead_hours", case))


def balancing_steps(coordination: CoordinationSettings, case: Case) -> range:
    """The periods, from 0, at which balancing learns more. Empty if it knows the whole day at once."""
    if coordination.balancing_step_hours is None:
        return range(0)
    return range(
        0, case.settings.periods_per_day, max(periods_in(coordination, "balancing_step_hours", case), 1)
    )


def by_period(value: float | Sequence[float], key: str, case: Case, horizon: int) -> Floats:
    """One number, or a list that splits the day into equal blocks."""
    values, periods = np.atleast_1d(np.asarray(value, dtype=float)), case.settings.periods_per_day
    if not len(values) or periods % len(values):
        raise InputError(
            f"coordination.{key}: {len(values)} values do not split {periods} periods into equal blocks."
        )
    return np.resize(values.repeat(periods // len(values)), horizon)
