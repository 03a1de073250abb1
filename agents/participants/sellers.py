"""Agents that sell in steps: the base of them all, gas producers, imports and exports, and price-responsive demand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from mesa import Model

from agents.day import Day
from agents.participants.participant import Participant
from agents.settings import Rules, periods_in
from agents.strategies.registry import SELLERS
from markets.bids import DemandOffer, ExportBid, Offer
from markets.blocks.offers import Offers
from markets.outcomes import Outcome
from scenarios.case.case import Case, Floats
from scenarios.case.timetable import Window
from scenarios.errors import InputError
from scenarios.world import Conditions, Outlook


def filled(widths: Floats, rates: Floats) -> Floats:
    """Steps × periods: how rates fill a cost curve's steps, the cheapest first."""
    starts = np.cumsum(widths) - widths
    return np.clip(rates - starts[:, None], 0.0, widths[:, None])


class Columns(NamedTuple):
    """What a seller's table calls the columns that shape its offer."""

    capacity: str
    cost: str
    must_run: str | None = None


O = TypeVar("O", bound=Offer)  # noqa: E741


class Seller(Participant[O]):
    """An agent that sells along a rising cost curve.

    Where the gas day starts after midnight, a seller of gas was scheduled for the first hours the day before.

    >>> class Dam(sp.Component):
    ...     table = "dams"
    ...     bus: sp.BusId
    >>> class DamOwner(sp.Seller):
    ...     kind, table, good = "dam", "dams", "power"
    ...
    ...     def cost_curve(self, case):
    ...         return [20, 20], [0, 30]
    ...
    ...     def truthful_bid(self, outlook):
    ...         return sp.Offer(**self.offer_terms(outlook))
    >>> dammed = sp.Case.from_tables(**case.tables(), dams=[{"id": "high", "bus": "A"}], added_tables=[Dam])
    >>> sp.simulate(sp.load_study(study, {"case": dammed, "extensions": [Dam, DamOwner]})).costs.total_cost.tolist()
    [2100.0, 2100.0]
    """

    strategies, is_plant = SELLERS, True
    reserves: tuple[float | None, float | None] = None, None
    """How far it can move up and down in balancing. None: its capacity."""
    columns: ClassVar[Columns | None] = None
    """With these, its offer follows the case's series, and its row's `availability` and `cost_scale`."""
    sign: ClassVar[int] = 1
    """−1 for one that takes from its node, and so is paid a negative price."""

    def __init__(self, model: Model, case: Case, rules: Rules, row: Any) -> None:
        super().__init__(model, case, rules, row)
        self.widths, self.costs = (np.array(values, dtype=float) for values in self.cost_curve(case))
        if (
            self.widths.shape != self.costs.shape
            or (self.widths < 0).any()
            or (np.diff(self.costs) < 0).any()
        ):
            raise InputError(
                f'The cost curve of {self.kind} "{self.name}" needs widths of 0 or more, and rising costs.'
            )
        self._early_periods = periods_in(rules.coordination, "gas_day_start_hour", case) * (
            self.good == "gas"
        )
        self._standing = np.zeros(0)

    def cost_curve(self, case: Case) -> tuple[Sequence[float], Sequence[float]]:
        """The width of each step, and its true cost for each unit."""
        return case.cost_curve(self.row)

    def costs_by_period(self, series: Window) -> Floats:
        """Steps × periods: its true cost for each unit."""
        costs: Floats = self.costs[:, None] + np.zeros(series.periods)
        if self.columns is None:
            return costs
        if series.varies(self.table, self.row, self.columns.cost):
            costs = self.column(series, self.columns.cost)[None]
        return self.sign * costs * self.column(series, "cost_scale", 1.0)

    def available(self, series: Window) -> Floats:
        """The most that it can sell in each period. Infinite where that is its whole curve."""
        if self.columns is None:
            return np.full(series.periods, np.inf)
        most = self.column(series, self.columns.capacity) * self.column(series, "availability")
        return np.where(most < getattr(self.row, self.columns.capacity), most, np.inf)

    def offer_terms(self, outlook: Outlook, surcharge: Floats | float = 0.0) -> dict[str, Any]:
        """The arguments of its truthful `Offer`."""
        up, down = (
            np.full(outlook.periods, self.widths.sum() if most is None else most) for most in self.reserves
        )
        series, must_run = outlook.expected.series, self.columns and self.columns.must_run
        return {
            "agent": self.name,
            "node": self.node,
            "quantity": filled(self.widths, self.available(series)),
            "must_run": self.column(series, must_run) if must_run and getattr(self.row, must_run) else None,
            "reserve_up": up,
            "reserve_down": down,
            **self.regulation.priced(self.costs_by_period(series) + surcharge),
        }

    def bid(self, outlook: Outlook, truthful: O | None = None) -> O:
        """Each step splits at the standing schedule: less refunds the down price, and more asks the up price."""
        offer, early = super().bid(outlook, truthful), len(self._standing)
        if offer.largest_supply > self.widths.sum() * (1 + 1e-9):
            raise InputError(f'The {self.kind} "{self.name}" offers more than its cost curve covers.')
        if not early:
            return offer
        kept = np.zeros(offer.quantity.shape)
        starts = (np.cumsum(offer.quantity, axis=0) - offer.quantity)[:, :early]
        kept[:, :early] = np.clip(self._standing - starts, 0.0, offer.quantity[:, :early])
        more = np.where(np.arange(outlook.periods) < early, offer.up_price, offer.price)
        return replace(
            offer,
            quantity=np.vstack([kept, offer.quantity - kept]),
            price=np.vstack([offer.down_price, more]),
            up_price=np.vstack([offer.up_price] * 2),
            down_price=np.vstack([offer.down_price] * 2),
        )

    def rebid(self, bid: O, conditions: Conditions, scheduled: Outcome | None) -> O:
        """It gives up what a partial outage takes of its schedule, whatever its down reserve."""
        offer = super().rebid(bid, conditions, scheduled)
        if scheduled is None or (self.row.kind, self.name) not in conditions.shares_left:
            return offer
        lost = np.maximum(self._accepted(bid, scheduled) - offer.quantity, 0.0).sum(axis=0)
        return replace(offer, reserve_down=np.maximum(offer.reserve_down, lost))

    def cost(self, day: Day, schedule: Outcome, final: Outcome) -> tuple[float, float]:
        planned, done = (
            filled(self.widths, self.sign * outcome.positions[self.position]) for outcome in (schedule, final)
        )
        costs = self.costs_by_period(schedule.book.series)
        day_ahead, balancing = (
            day.total(costs * planned),
            day.total(self.regulation.cost_of_moving(costs, done - planned)),
        )
        if early := len(self._standing):
            change = planned[:, :early] - filled(self.widths, self._standing)
            day_ahead += day.total(
                self.regulation.cost_of_moving(costs[:, :early], change) - costs[:, :early] * change
            )
        return day_ahead, balancing

    def close_day(self, day: Day, profit: float) -> None:
        super().close_day(day, profit)
        self._standing = (
            self.sign
            * day.schedule.of(self.good).positions[self.position][day.periods :][: self._early_periods]
        )

    def state(self) -> dict[str, Any]:
        return super().state() | {"standing": self._standing.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._standing = np.array(state.get("standing", ()), dtype=float)

    def _under(self, conditions: Conditions, bid: O) -> O:
        """A partial outage takes the most expensive steps first, as a lower availability does."""
        bid = super()._under(conditions, bid)
        if (most := self._derated(conditions)) is None:
            return bid
        starts = np.cumsum(bid.quantity, axis=0) - bid.quantity
        return replace(bid, quantity=np.clip(most - starts, 0.0, bid.quantity))

    def _derated(self, conditions: Conditions) -> Floats | None:
        """The most that partial outages let it sell, and infinite in other periods. None if it has none."""
        if (shares := conditions.shares_left.get((self.row.kind, self.name))) is None:
            return None
        whole = np.minimum(self.available(conditions.series), self.widths.sum())
        return np.where(shares < 1, shares * whole, np.inf)

    def _accepted(self, bid: O, scheduled: Outcome) -> Floats:
        """Steps × periods. Steps of equal price share a schedule, so they need not be filled in order."""
        for block in scheduled.model.structure.blocks:
            if isinstance(block, Offers) and block.takes is type(bid):
                steps = scheduled.by_id(f"{block.name}.accepted")
                return np.array([steps[self.name, k + 1] for k in range(len(bid.quantity))])
        starts = np.cumsum(bid.quantity, axis=0) - bid.quantity
        return np.clip(self.sign * scheduled.positions[self.position] - starts, 0.0, bid.quantity)


class Producer(Seller[Offer]):
    """A gas producer."""

    kind, table, other_tables, good = "producer", "gas_producers", ("producer_steps",), "gas"
    label, colour = "Gas producers", "#c7b299"
    columns = Columns("capacity", "cost", "must_run")

    def __init__(self, model: Model, case: Case, rules: Rules, row: Any) -> None:
        super().__init__(model, case, rules, row)
        self.reserves = row.reserve_up, row.reserve_down

    def truthful_bid(self, outlook: Outlook) -> Offer:
        return Offer(**self.offer_terms(outlook))


class Import(Seller[Offer]):
    """Power bought from outside the case. Its true cost is the price there."""

    kind, table, good, label, colour = "import", "power_imports", "power", "Imports", "#CC6677"
    columns = Columns("capacity_mw", "price_per_mwh")
    is_plant = False
    bid_class: ClassVar[type[Offer]] = Offer

    def cost_curve(self, case: Case) -> tuple[Sequence[float], Sequence[float]]:
        assert self.columns is not None
        return [getattr(self.row, self.columns.capacity)], [getattr(self.row, self.columns.cost)]

    def truthful_bid(self, outlook: Outlook) -> Offer:
        return self.bid_class(**self.offer_terms(outlook))


class Export(Import):
    """Power sold outside the case. Its true cost is negative: the price that it earns there."""

    kind, table, label, colour = "export", "power_exports", "Exports", "#AA4499"
    sign, bid_class = -1, ExportBid


class GasExport(Export):
    """Gas sold outside the case."""

    kind, table, good, label = "gas_export", "gas_exports", "gas", "Gas exports"
    columns = Columns("capacity", "price")


class Responder(Participant[DemandOffer]):
    """A share of a bus's demand, which it offers to go without. Its true cost is the value that it forgoes."""

    kind, table, good, strategies = "demand_response", "power_demand_steps", "power", SELLERS
    label, colour = "Demand response", "#b9a6dd"

    def __init__(self, model: Model, case: Case, rules: Rules, row: Any) -> None:
        super().__init__(model, case, rules, row)
        power = self.good == "power"
        self._index = [node.id for node in (case.buses if power else case.gas_nodes)].index(self.node)
        self._value_column = "value_per_mwh" if power else "value"
        self._demand_scale = 1.0 if power else rules.gas.demand_scale

    def truthful_bid(self, outlook: Outlook) -> DemandOffer:
        flexible = self._flexible(outlook.expected)
        return DemandOffer(
            flexible=flexible,
            agent=self.name,
            node=self.node,
            quantity=flexible[None],
            reserve_up=flexible,
            reserve_down=flexible,
            **self.regulation.priced(self.column(outlook.expected.series, self._value_column)[None]),
        )

    def rebid(self, bid: DemandOffer, conditions: Conditions, scheduled: Outcome | None) -> DemandOffer:
        """Its offer follows a demand that a cold spell or a forecast error has changed."""
        flexible = self._flexible(conditions)
        scale = np.divide(flexible, bid.flexible, out=np.ones_like(flexible), where=bid.flexible > 0)
        return replace(bid, quantity=bid.quantity * scale, reserve_up=bid.reserve_up * scale)

    def cost(self, day: Day, schedule: Outcome, final: Outcome) -> tuple[float, float]:
        planned, done = (outcome.positions[self.position] for outcome in (schedule, final))
        value = self.column(schedule.book.series, self._value_column)
        return day.total(value * planned), day.total(self.regulation.cost_of_moving(value, done - planned))

    def _flexible(self, conditions: Conditions) -> Floats:
        demand = conditions.power_demand if self.good == "power" else conditions.gas_demand
        share = self.column(conditions.series, "share") * self._demand_scale
        flexible: Floats = share * np.maximum(demand[self._index], 0.0)
        return flexible


class GasResponder(Responder):
    """A share of a gas node's demand, which it offers to go without."""

    kind, table, good = "demand_response", "gas_demand_steps", "gas"
