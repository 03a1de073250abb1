"""What agents tell the markets. Quantities are rates, and each array has a column for each period."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from scenarios.case.case import Floats
from scenarios.errors import InputError


@dataclass(frozen=True)
class Regulation:
    """The factors on a price for moving up and down from a schedule. The defaults are the paper's."""

    up_factor: float = 1.1
    down_factor: float = 0.91

    def priced(self, price: Floats) -> dict[str, Any]:
        """The price fields of a bid. The spread keeps its sign where the price is negative."""
        premium, discount = round(self.up_factor - 1, 12), round(1 - self.down_factor, 12)
        up, down = price + premium * np.abs(price), price - discount * np.abs(price)
        return {"price": price, "up_price": up, "down_price": down, "regulation": self}

    def cost_of_moving(self, costs: Floats, change: Floats) -> Floats:
        """The cost per hour of a change in each step. Both are steps × periods, or both by period."""
        prices = self.priced(costs)
        return np.asarray(change * np.where(change > 0, prices["up_price"], prices["down_price"]))


@dataclass(frozen=True, eq=False, kw_only=True)
class Bid:
    """One agent's message to one market. Its class decides which block takes it."""

    agent: str
    node: str
    """The bus or the gas node at which it trades."""
    kind: str = ""
    """The kind of its agent, who fills it in."""

    @property
    def largest_supply(self) -> float:
        """The highest rate that it could put into its node. Big-M values rest on it."""
        raise InputError(
            f"{type(self).__name__} needs a largest_supply: the most that it can put into a node."
        )

    @property
    def highest_price(self) -> float:
        """The most that it asks for a unit. Penalties lie above it."""
        return 0.0

    @property
    def lowest_price(self) -> float:
        """The least that it asks or refunds for a unit. Penalties outweigh it where it is negative."""
        return 0.0

    def steps(self) -> tuple[Floats, ...]:
        """Its price, quantity, up price and down price, each steps × periods, for the table `bids`. Or nothing."""
        return ()

    def during(self, in_service: Floats) -> Self:
        """The bid as an outage leaves it. `in_service` has the share of its capacity that is left in each period."""
        raise InputError(f"{type(self).__name__} needs a method during, to say what an outage leaves of it.")


@dataclass(frozen=True, eq=False, kw_only=True)
class PricedBid(Bid):
    """A bid with a day-ahead price and regulation prices, each steps × periods.

    >>> sp.PricedBid.at([10, 20], agent="base", node="A").marked_up(0.5).price
    array([[15., 30.]])
    """

    price: Floats
    """Asked day ahead."""
    up_price: Floats
    """Asked for each unit above the schedule."""
    down_price: Floats
    """Refunded for each unit below it."""
    regulation: Regulation | None = None
    """The factors from which those two follow. None: they were stated."""

    @property
    def highest_price(self) -> float:
        return float(self.up_price.max())

    @property
    def lowest_price(self) -> float:
        return float(self.down_price.min())

    @classmethod
    def at(cls, price: ArrayLike, **fields: Any) -> Self:
        """A bid at a price of steps × periods, with regulation prices to match."""
        return cls(**Regulation().priced(np.atleast_2d(price).astype(float)), **fields)

    def repriced(self, price: ArrayLike) -> Self:
        """At another price, with regulation prices to match: one number, one for each period, or steps × periods."""
        price = np.broadcast_to(price, self.price.shape).astype(float)
        return replace(self, **(self.regulation or Regulation()).priced(price))

    def regulated_by(self, regulation: Regulation) -> Self:
        """Under a study's factors. Regulation prices that were stated stay."""
        if self.regulation == regulation:
            return self
        own = replace(self, regulation=regulation)
        return own if self.regulation is None else own.repriced(self.price)

    def marked_up(self, share: ArrayLike) -> Self:
        """Dearer by a share of its price, regulation included. A negative price rises too."""
        return self.repriced(self.price + np.multiply(share, np.abs(self.price)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Offer(PricedBid):
    """An offer of energy in steps, a row for each, and of regulation around whatever is scheduled.

    >>> class Withholding(sp.Strategy):
    ...     def offer(self, truthful: sp.Offer, view):
    ...         return replace(truthful, quantity=0.8 * truthful.quantity)
    >>> sp.simulate(sp.load_study(study, {"agents.thermal.strategy": Withholding})).costs.total_cost.tolist()
    [4300.0, 4300.0]
    """

    quantity: Floats
    reserve_up: Floats
    reserve_down: Floats
    must_run: Floats | None = None
    """What must be taken whatever the price, as far as it is offered."""

    @property
    def largest_supply(self) -> float:
        return float(self.quantity.sum(axis=0).max())

    def steps(self) -> tuple[Floats, ...]:
        return self.price, self.quantity, self.up_price, self.down_price

    def during(self, in_service: Floats) -> Self:
        """It delivers no more than is left of it, whatever its down reserve."""
        down = np.where(
            in_service == 1, self.reserve_down, np.maximum(self.reserve_down, self.largest_supply)
        )
        return replace(self, quantity=self.quantity * in_service, reserve_down=down)


@dataclass(frozen=True, eq=False, kw_only=True)
class DemandOffer(Offer):
    """An offer to go without a part of a node's demand."""

    flexible: Floats
    """The demand that could give way, as it was expected day ahead."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ExportBid(Offer):
    """An offer to take energy out of the case. It asks a price for each unit: a negative one, to pay."""

    @property
    def largest_supply(self) -> float:
        return 0.0

    @property
    def highest_price(self) -> float:
        """What it costs to keep a unit at home."""
        return float(-self.down_price.min())

    def during(self, in_service: Floats) -> Self:
        return replace(self, quantity=self.quantity * in_service)


@dataclass(frozen=True, eq=False, kw_only=True)
class FuelUse:
    """What a GFPP burns."""

    gas_node: str
    per_mwh: float
    per_start: float
    limit: Floats
    """The most gas that it may burn."""
    price: Floats | None
    """The gas price that is built into the offer's prices. None in a coupled market, which prices the gas itself."""


@dataclass(frozen=True, kw_only=True)
class RampLimits:
    """How far a plant's output can change from one period to the next."""

    capacity_mw: float
    up_mw: float
    down_mw: float
    start_mw: float
    stop_mw: float
    opening_output_mw: float | None
    """None: the first period has no limit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CommitmentTerms:
    """What it takes to switch a plant on, and to keep it on."""

    step_widths_mw: tuple[float, ...]
    """Of its whole cost curve, however much of it is available today."""
    min_output_mw: float
    """The greatest that it ever is."""
    start_cost: Floats
    stop_cost: Floats
    no_load_cost_per_hour: Floats
    min_output_by_period_mw: Floats
    min_up_periods: int
    min_down_periods: int
    fast_start: bool
    opening_on: bool
    held_periods: int
    """How long its minimum up or down time keeps it as it opens."""
    always_on: bool = False
    scheduled: Floats | None = None
    """In balancing: its day-ahead status, 1 or 0."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PlantOffer(Offer):
    """A power plant's offer, with its reserve prices, its fuel and its technical limits."""

    reserve_up_price: Floats
    """Asked in a reserve market, for each MW and hour."""
    reserve_down_price: Floats
    available_mw: Floats
    """What its series and any partial outage let it make."""
    ceiling_mw: Floats
    """The most that it can make where an outage or a fuel cap holds it back, and elsewhere infinite."""
    fuel: FuelUse | None = None
    backup: PricedBid | None = None
    """Of a dual-fuel GFPP: what it asks on top, for each MWh that it makes without gas.

    In balancing, each fuel is regulated at its own price. `on_gas` then has those of its gas, and the offer's own
    regulation prices leave out both.
    """
    on_gas: PricedBid | None = None
    backup_stock_mwh: float | None = None
    """What it can still make on the backup fuel in its tank. None: no limit."""
    ramps: RampLimits | None = None
    commitment: CommitmentTerms | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ConversionBid(PricedBid):
    """A power-to-gas plant's bid, in one step. It asks a price for each MWh that it takes: a negative one, to pay."""

    quantity: Floats
    gas_per_mwh: float

    def steps(self) -> tuple[Floats, ...]:
        return self.price, self.quantity, self.up_price, self.down_price


@dataclass(frozen=True, eq=False, kw_only=True)
class FarmOffer(Bid):
    """An offer of output that the weather sets, at its running cost. What is not taken is spilled.

    >>> class Wary(sp.Strategy):
    ...     def offer(self, truthful: sp.FarmOffer, view):
    ...         return replace(truthful, quantity=view.scenarios.min(axis=0))
    >>> windy = sp.Case.from_tables(**case.tables(), wind_farms=[{"id": "w", "bus": "A", "capacity_mw": 40}])
    >>> results = sp.simulate(sp.load_study(study, {"case": windy, "agents.wind.strategy": Wary}))
    """

    capacity_mw: float
    quantity: Floats
    cost: Floats | None = None
    """For each MWh, the same at both stages. None: its output is free."""

    @property
    def highest_price(self) -> float:
        return 0.0 if self.cost is None else float(self.cost.max())

    @property
    def lowest_price(self) -> float:
        return 0.0 if self.cost is None else float(self.cost.min())

    def steps(self) -> tuple[Floats, ...]:
        price = np.zeros((1, len(self.quantity))) if self.cost is None else self.cost[None]
        return price, self.quantity[None], price, price


@dataclass(frozen=True, eq=False, kw_only=True)
class VirtualBid(Bid):
    """A day-ahead bid with nothing behind it. Its arrays have two rows: one to sell, and one to buy."""

    price: Floats
    """The least that it sells for, and the most that it pays."""
    quantity: Floats
    limit: float
    """The largest quantity that it is allowed."""

    @property
    def largest_supply(self) -> float:
        return self.limit

    @property
    def highest_price(self) -> float:
        return float(self.price.max())

    @property
    def lowest_price(self) -> float:
        return float(self.price.min())

    def steps(self) -> tuple[Floats, ...]:
        unregulated = np.full(self.price.shape, np.nan)
        return self.price, self.quantity * np.c_[[1, -1]], unregulated, unregulated


@dataclass(frozen=True, eq=False, kw_only=True)
class StorePhysics:
    """What holds a store whatever it offers. Each array has a value for each period."""

    level_min: Floats
    level_max: Floats
    injection_max: Floats
    withdrawal_max: Floats
    inflow: Floats | None = None
    """None: it never has any."""
    retention: float = 1.0
    """The share of its level that lasts through a period."""
    may_close_higher: bool = False
    chooses_opening: bool = False
    """Whether the day-ahead market sets the level at which it both opens and closes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class StorageOffer(PricedBid):
    """A store's offer. The market runs it between its opening and its closing level. Prices are for withdrawal.

    >>> class Filling(sp.Strategy):
    ...     def offer(self, truthful: sp.StorageOffer, view):
    ...         return replace(truthful, closing_level=10.0 * view.day)
    >>> stored = sp.Case.from_tables(**case.tables(), batteries=[{"id": "b", "bus": "A", "energy_mwh": 40}])
    >>> keys = {"case": stored, "agents.battery.strategy": Filling}
    >>> sp.simulate(sp.load_study(study, keys)).costs.total_cost.tolist()
    [4000.0, 4000.0]
    """

    level_min: float
    level_max: float
    opening_level: float
    closing_level: float
    injection_max: float
    withdrawal_max: float
    injection_efficiency: float = 1.0
    withdrawal_efficiency: float = 1.0
    closing_value: float | None = None
    """What each unit left in it is worth. If given, the day-ahead market chooses the closing level."""
    physics: StorePhysics | None = None
    """None: the limits above hold in every period."""

    def limit(self, name: str, periods: int) -> Floats:
        """One of its four limits in each period: the offered one, or the physical one where that is tighter."""
        offered = np.full(periods, getattr(self, name))
        tighter = np.maximum if name == "level_min" else np.minimum
        return tighter(offered, getattr(self.physics, name)) if self.physics else offered

    @property
    def largest_supply(self) -> float:
        return self.withdrawal_max

    def steps(self) -> tuple[Floats, ...]:
        return (
            self.price,
            self.limit("withdrawal_max", self.price.shape[1])[None],
            self.up_price,
            self.down_price,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Nomination(Bid):
    """The gas that a GFPP asks for. In a coupled market the dispatch sets it."""

    quantity: Floats
    anticipated: tuple[Floats, ...] = ()
    """From a two-stage power market: the quantity in each scenario."""
    at_risk: Floats | None = None
    """The most of it that may go unserved. None: all."""
    per_mwh: float = 1.0
    """What the plant burns for a MWh."""
    worth: Floats | float = 0.0
    """What one more unit of gas is worth to it, at the power price. That sets the gas price where it is curtailed."""
    refused: Floats | float = 0.0
    """What earlier rounds of the fuel loop have capped it by."""
    price: Floats | None = None
    """The most that it pays for a unit. None: it takes the gas at any price."""
    firm: float = 0.0
    """Its firm transport capacity, which is cut only after all that is interruptible."""

    @property
    def largest_supply(self) -> float:
        return 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Injection(Nomination):
    """The gas that a power-to-gas plant brings."""

    capacity: float

    @property
    def largest_supply(self) -> float:
        return self.capacity
