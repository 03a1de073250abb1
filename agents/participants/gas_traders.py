"""Agents in both markets: their belief about the gas price, and power-to-gas plants."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np

from agents.day import Day
from agents.participants.participant import B, Participant, trades
from agents.strategies.registry import GAS_TRADERS
from agents.strategies.strategy import FuelObservation, FuelStrategy, Observation, stored
from markets.bids import ConversionBid, Injection, Nomination
from markets.model.submodel import Position
from markets.outcomes import Outcome
from scenarios.case.case import Floats
from scenarios.errors import InputError, blaming
from scenarios.world import Outlook


class GasTrader(Participant[B]):
    """An agent in both markets. Where they clear apart, its power bid rests on a gas price."""

    good, strategies = "power", GAS_TRADERS
    gas_variable: ClassVar[str]
    """The power market's variable that holds its gas."""

    _told_gas_price: Floats | None = None

    @abstractmethod
    def truthful_bid(self, outlook: Outlook, gas_price: Floats | None = None) -> B:
        """Without a gas price the market is coupled, and the gas's value arises in the model."""

    @abstractmethod
    def nominate(self, quantity: Floats, power: Outcome | None) -> Nomination: ...

    @abstractmethod
    def gas_observation(self, day: Day) -> FuelObservation: ...

    def nomination(self, power: Outcome | None, periods: int) -> Nomination:
        """Its message to the gas operator, for a dispatch. Without one, it says only that it will have gas."""
        if power is None:
            return self.nominate(np.zeros(periods), None)
        own, *later = (each.by_id(self.gas_variable)[self.name] for each in (power, *power.anticipated))
        return replace(self.nominate(own, power), anticipated=tuple(later))

    def believe(self, gas_price: Floats) -> None:
        """Hold this belief, which has a value for each period of a day, in place of its strategy's."""
        self._told_gas_price = gas_price

    def needs_coupled_price(self) -> bool:
        if self._told_gas_price is not None:
            return False
        self._recall(self._memory)
        return cast(FuelStrategy, self.strategy).needs_coupled_price

    def believed_gas_price(self, outlook: Outlook, coupled: Outcome | None) -> Floats:
        """It starts from last night's memory, however often it is asked."""
        if self._told_gas_price is not None:
            return self.view(outlook).over_horizon(self._told_gas_price)
        shown = coupled.price_at(self.row.gas_node).copy() if self.needs_coupled_price() and coupled else None
        strategy = cast(FuelStrategy, self.strategy)
        with blaming(self._blame(outlook.day), strategy.gas_price, always=True):
            belief = np.zeros(outlook.periods) + strategy.gas_price(
                replace(self.view(outlook), coupled_gas_price=shown)
            )
            self._todays_memory = stored(strategy.memory)
        if belief.shape != (outlook.periods,) or not np.isfinite(belief).all():
            raise InputError(f"{self._blame(outlook.day)} did not give one finite gas price for each period.")
        return belief

    def gas_bid(self, outlook: Outlook, value: Floats) -> Floats:
        """The price that its strategy names for gas of this value."""
        self._recall(self._todays_memory)
        strategy = cast(FuelStrategy, self.strategy)
        with blaming(self._blame(outlook.day), strategy.gas_bid, always=True):
            price = np.zeros(outlook.periods) + strategy.gas_bid(value, self.view(outlook))
        if price.shape != (outlook.periods,) or not np.isfinite(price).all():
            raise InputError(f"{self._blame(outlook.day)} did not give one finite gas bid for each period.")
        return price

    def observation(self, day: Day, profit: float) -> Observation:
        return replace(super().observation(day, profit), gas=self.gas_observation(day))


class Converter(GasTrader[ConversionBid]):
    """A power-to-gas plant. Its true cost leaves out its power, which is counted once, where it is made."""

    kind, table, label, colour = "power_to_gas", "power_to_gas", "Power-to-gas", "#999933"
    gas_variable = "converters.gas"

    def nominate(self, quantity: Floats, power: Outcome | None) -> Nomination:
        most = self.row.capacity_mw * self.row.gas_per_mwh
        return Injection(
            agent=self.name, node=self.row.gas_node, kind=self.kind, quantity=quantity, capacity=most
        )

    def truthful_bid(self, outlook: Outlook, gas_price: Floats | None = None) -> ConversionBid:
        gas_price = np.zeros(outlook.periods) if gas_price is None else gas_price
        series = outlook.expected.series
        return ConversionBid(
            agent=self.name,
            node=self.node,
            quantity=(self.column(series, "capacity_mw") * self.column(series, "availability"))[None],
            gas_per_mwh=self.row.gas_per_mwh,
            **self.regulation.priced(
                self.column(series, "cost_per_mwh") - self.row.gas_per_mwh * gas_price[None]
            ),
        )

    def cost(self, day: Day, schedule: Outcome, final: Outcome) -> tuple[float, float]:
        planned, done = (-outcome.positions[self.position] for outcome in (schedule, final))
        cost = self.column(schedule.book.series, "cost_per_mwh")
        return day.total(cost * planned), day.total(self.regulation.cost_of_moving(cost, done - planned))

    def gas_observation(self, day: Day) -> FuelObservation:
        seen = trades(day, "gas", Position(self.kind, self.name, self.row.gas_node), -1.0)
        return FuelObservation(unserved=np.zeros(day.periods), **seen)
