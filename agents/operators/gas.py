"""The gas operator."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np
from mesa import Model

from agents.components import Components
from agents.day import Day
from agents.operators import Operator
from agents.operators.electricity import ElectricityOperator
from agents.participants.gas_traders import GasTrader
from agents.participants.participant import Participant
from agents.settings import GasSettings, Rules, periods_in
from markets.bids import Bid, Nomination
from markets.books import ClosingRule, GasBook, Standing
from markets.outcomes import Outcome, Schedule
from scenarios.case.case import Case, Floats
from scenarios.world import Conditions, Outlook


class GasOperator(Operator):
    """The gas system operator: it gathers gas bids and nominations, and carries each pipe's linepack overnight."""

    good = "gas"

    def __init__(self, model: Model, case: Case, rules: Rules, components: Components) -> None:
        super().__init__(model, _as_operated(case, rules.gas), rules, components)
        self._gas, self.nodes = rules.gas, tuple(node.id for node in case.gas_nodes)
        opening = case.opening_linepack() * rules.gas.linepack
        self.linepack = opening * rules.gas.opening_linepack_scale
        self._holds_gas = any(pipe.linepack_constant for pipe in self._tables["pipes"])
        stated = case.settings.closing_linepack
        self.closing_target = (float(opening.sum()) if stated is None else stated) * self._holds_gas
        self._fuel_rates = [plant.fuel_per_mwh for plant in case.plants if plant.fuel_per_mwh]
        self._early_periods = periods_in(rules.coordination, "gas_day_start_hour", case)
        self.standing: Standing | None = None

    def collect_bids(
        self, outlook: Outlook, nominations: tuple[Nomination, ...], *, coupled: bool, subsidy: float = 0.0
    ) -> GasBook:
        """The penalties rank the last resorts: a soft target, unserved fuel, firm fuel, shedding, and then all others.

        A coupled market sheds power, and forgoes any `subsidy`, before it lets a GFPP burn gas that is not there.
        """
        bids = (*(agent.bid(outlook) for agent in self.participants), *nominations)
        shed_cost, power_shed_cost = self._settings.gas_shed_cost, self._settings.power_shed_cost
        negative, fuel_penalty = self._price_range(bids, shed_cost)[0], self._fuel_penalty(bids)
        as_power = (power_shed_cost + subsidy) / min(self._fuel_rates, default=math.inf)
        miss_penalty = 2 * max(shed_cost, as_power, negative)
        ceiling = min([fuel_penalty, *(power_shed_cost / rate for rate in self._fuel_rates if coupled)])
        short_penalty = self._short_penalty(bids, ceiling, miss_penalty)
        return GasBook(
            nodes=self.nodes,
            tables=self._tables,
            outages=outlook.expected.outages,
            series=outlook.expected.series,
            flow=self._gas.flow,
            planes=self._gas.planes,
            ties=self._gas.ties,
            curtailment=self._gas.curtailment,
            periods_per_day=self._settings.periods_per_day,
            period_hours=self._settings.period_hours,
            demand=outlook.expected.gas_demand * self._gas.demand_scale,
            shed_cost=shed_cost,
            miss_penalty=miss_penalty,
            short_penalty=short_penalty,
            regulates_net_storage=self._coordination.storage_regulation == "net",
            bids=bids,
            standing=self.standing,
            unserved_fuel_penalty=None if coupled else fuel_penalty,
            balancing_fuel_penalty=max(fuel_penalty, 1.5 * as_power * coupled),
            firm_fuel_penalty=(shed_cost - fuel_penalty) / 2,
            sound_speed_m_s=self._settings.sound_speed_m_s,
            opening_linepack=self.linepack,
            closing=self._closing_rule(outlook.day, short_penalty, max(short_penalty, 2 * negative)),
        )

    def for_two_stages(self, book: GasBook) -> GasBook:
        """Linepack earns its value once, in the scenarios. Valued day ahead too, it would be bought to be refunded."""
        return (
            replace(book, closing=replace(book.closing, short_cost=0.0, over_cost=0.0))
            if book.closing.is_value
            else book
        )

    def reopen(self, book: GasBook, conditions: Conditions, scheduled: Outcome | None = None) -> GasBook:
        """The book for balancing, which may use the linepack that was held back."""
        held_back = self._coordination.linepack_held_back * self._holds_gas
        closing = replace(book.closing, target=book.closing.target - held_back)
        if (value := self._coordination.closing_linepack_value) is not None:
            closing = replace(closing, short_cost=value, over_cost=-value)
        return replace(
            self._reopened(book, conditions, scheduled),
            demand=conditions.gas_demand * self._gas.demand_scale,
            unserved_fuel_penalty=book.balancing_fuel_penalty,
            closing=closing,
            may_dump=True,
        )

    def nominated(self, book: GasBook, nominations: Iterable[Nomination]) -> GasBook:
        """The book with other nominations."""
        return replace(book, bids=(*book.bids[: len(self.participants)], *nominations))

    def delivery_test(
        self, schedule: Schedule, conditions: Conditions, nominations: Iterable[Nomination], extra: Floats
    ) -> GasBook:
        """The book for a balancing in which GFPPs ask for `extra` fuel, which comes after homes and the schedule."""
        asked, unserved = {(n.kind, n.agent): n for n in nominations}, schedule.gas.by_id("fuel.unserved")
        for plant, more in zip(unserved, extra, strict=True):
            firm = np.maximum(asked["fuel", plant].quantity - unserved[plant], 0.0)
            asked["fuel", plant] = replace(asked["fuel", plant], quantity=firm + more, at_risk=more)
        book = self.nominated(self.reopen(schedule.gas_book, conditions, schedule.gas), asked.values())
        return replace(book, unserved_fuel_penalty=self._fuel_penalty(book.bids))

    def close_day(self, day: Day) -> None:
        self.linepack = day.expected(lambda each: each.final.gas["pipes.linepack"][:, day.periods - 1])
        if early := self._early_periods:
            gas, tomorrow = day.schedule.gas, slice(day.periods, day.periods + early)
            self.standing = Standing(
                gas.prices[:, tomorrow], {at: rates[tomorrow] for at, rates in gas.positions.items()}
            )

    def stock(self) -> float:
        return super().stock() + float(self.linepack.sum())

    def state(self) -> dict[str, Any]:
        """What it carries to the next day, as JSON can hold it."""
        state: dict[str, Any] = {"linepack": self.linepack.tolist()}
        if self.standing:
            positions = [[*at, rates.tolist()] for at, rates in self.standing.positions.items()]
            state["standing"] = {"prices": self.standing.prices.tolist(), "positions": positions}
        return state

    def restore(self, state: dict[str, Any]) -> None:
        self.linepack, self.standing = np.array(state["linepack"], dtype=float), None
        if standing := state.get("standing"):
            positions = {
                (kind, agent, node): np.array(rates) for kind, agent, node, rates in standing["positions"]
            }
            self.standing = Standing(np.array(standing["prices"]), positions)

    def _fuel_penalty(self, bids: Iterable[Bid]) -> float:
        """All supply is called on before fuel goes unserved, and homes come before GFPPs."""
        shed_cost = self._settings.gas_shed_cost
        return float(self._price_range(bids, shed_cost)[1] ** (1 / 3) * shed_cost ** (2 / 3))

    def _closing_rule(self, day: int, short_penalty: float, over_penalty: float) -> ClosingRule:
        """A soft target gives way upwards too, since a high demand needs high pressures, and so more linepack."""
        rules = self._coordination
        path = rules.closing_linepack or (self.closing_target,)
        target = (path[min(day, len(path)) - 1] + rules.linepack_held_back) * self._holds_gas
        if (value := rules.closing_linepack_value) is not None:
            return ClosingRule(target, value, -value, is_value=True)
        return ClosingRule(target, short_penalty, 0.0 if rules.closing_rule == "floor" else over_penalty)


def _as_operated(case: Case, settings: GasSettings) -> Case:
    """The case with the study's pressure margin, and without linepack if it asks for a steady state."""
    margin, nodes = settings.pressure_margin, []
    for node in case.gas_nodes:
        least, greatest = max(node.pressure_min - margin, 0.0), node.pressure_max + margin
        nodes.append(node.model_copy(update={"pressure_min": least, "pressure_max": greatest}))
    empty = {} if settings.linepack else {"linepack_constant": 0.0, "opening_linepack": None}
    pipes = tuple(pipe.model_copy(update=empty) for pipe in case.pipes)
    return replace(case, gas_nodes=tuple(nodes), pipes=pipes)


def inventory_prices(
    electricity: ElectricityOperator, gas: GasOperator, rules: Rules, days: Sequence[Outlook]
) -> dict[str, float]:
    """By good, what a unit of stock counts for: as stated, or else the median day's marginal true cost.

    They come from the case and not from any clearing, so every design has the same, and no spike moves them.
    """
    gas_price, power_price = rules.gas.inventory_price, rules.power.inventory_price_per_mwh
    if gas_price is None:
        gas_price = median(
            gas.marginal_cost(
                (a.truthful_bid(day) for a in gas.participants),
                day.expected.gas_demand * rules.gas.demand_scale,
            )
            for day in days
        )
    if power_price is None:

        def bid(agent: Participant[Any], day: Outlook) -> Any:
            fuel_price = np.full(day.periods, gas_price)
            return (
                agent.truthful_bid(day, fuel_price)
                if isinstance(agent, GasTrader)
                else agent.truthful_bid(day)
            )

        power_price = median(
            electricity.marginal_cost(
                (bid(agent, day) for agent in electricity.participants), day.expected.power_demand
            )
            for day in days
        )
    return {"gas": gas_price, "power": power_price}
