"""The gas operator."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from mesa import Model

from agents.components import Components
from agents.day import Day
from agents.operators import Operator
from agents.settings import GasSettings, Rules
from markets.bids import Nomination
from markets.books import ClosingRule, GasBook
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
        rates = [plant.fuel_per_mwh for plant in case.plants if plant.fuel_per_mwh]
        self._worth_as_power = case.settings.power_shed_cost / min(rates, default=np.inf)
        self._miss_penalty = 2 * max(case.settings.gas_shed_cost, self._worth_as_power)

    def collect_bids(
        self, outlook: Outlook, nominations: tuple[Nomination, ...], *, coupled: bool
    ) -> GasBook:
        book = GasBook(
            nodes=self.nodes,
            tables=self._tables,
            outages=outlook.expected.outages,
            flow=self._gas.flow,
            planes=self._gas.planes,
            ties=self._gas.ties,
            period_hours=self._settings.period_hours,
            demand=outlook.expected.gas_demand * self._gas.demand_scale,
            shed_cost=self._settings.gas_shed_cost,
            miss_penalty=self._miss_penalty,
            bids=(*(agent.bid(outlook) for agent in self.participants), *nominations),
            unserved_fuel_penalty=None,
            opening_linepack=self.linepack,
            closing=self._closing_rule(self._coordination.linepack_held_back * self._holds_gas),
        )
        return book if coupled else replace(book, unserved_fuel_penalty=_between_supply_and_shedding(book))

    def for_two_stages(self, book: GasBook) -> GasBook:
        """Linepack earns its value once, in the scenarios. Valued day ahead too, it would be bought to be refunded."""
        if self._coordination.closing_linepack_value is None:
            return book
        return replace(book, closing=ClosingRule(self.closing_target, 0.0, 0.0))

    def reopen(self, book: GasBook, conditions: Conditions, scheduled: Outcome | None = None) -> GasBook:
        """The book for balancing. A coupled market sheds power before it lets a GFPP burn gas that is not there."""
        penalty = book.unserved_fuel_penalty or max(
            _between_supply_and_shedding(book), 1.5 * self._worth_as_power
        )
        return replace(
            self._reopened(book, conditions, scheduled),
            demand=conditions.gas_demand * self._gas.demand_scale,
            unserved_fuel_penalty=penalty,
            closing=self._closing_rule(0.0),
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
        return replace(book, unserved_fuel_penalty=_between_supply_and_shedding(schedule.gas_book))

    def close_day(self, day: Day) -> None:
        self.linepack = day.expected(lambda each: each.final.gas["pipes.linepack"][:, day.periods - 1])

    def _closing_rule(self, held_back: float) -> ClosingRule:
        target, value = self.closing_target + held_back, self._coordination.closing_linepack_value
        if value is not None:
            return ClosingRule(target, value, -value)
        floor = self._coordination.closing_rule == "floor"
        return ClosingRule(target, self._miss_penalty, 0.0 if floor else self._miss_penalty)


def _as_operated(case: Case, settings: GasSettings) -> Case:
    """The case with the study's pressure margin, and without linepack if it asks for a steady state."""
    margin, nodes = settings.pressure_margin, []
    for node in case.gas_nodes:
        least, greatest = max(node.pressure_min - margin, 0.0), node.pressure_max + margin
        nodes.append(node.model_copy(update={"pressure_min": least, "pressure_max": greatest}))
    empty = {} if settings.linepack else {"linepack_constant": 0.0, "opening_linepack": None}
    pipes = tuple(pipe.model_copy(update=empty) for pipe in case.pipes)
    return replace(case, gas_nodes=tuple(nodes), pipes=pipes)


def _between_supply_and_shedding(book: GasBook) -> float:
    """The penalty on unserved fuel: all supply is called on first, and homes come before GFPPs.

    It is their geometric mean. A far higher one would swamp the costs that a clearing's gap is a share of.
    """
    dearest = max((bid.highest_price for bid in book.bids), default=0.0)
    return math.sqrt(min(max(dearest / book.shed_cost, 1e-3), 0.99)) * book.shed_cost
