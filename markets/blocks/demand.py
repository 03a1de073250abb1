"""Inelastic demand, and the last resorts that keep a node in balance: shedding and dumping."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import NonNegativeReals, Var

from markets.bids import DemandOffer
from markets.books import Book
from markets.model.submodel import Block, Inputs, Position, Relation, Source, Submodel, Term


@dataclass(frozen=True)
class Demand(Block):
    """Demand and shedding. A node's price is the derivative of the cost by its `rate`."""

    name = "demand"
    exporting: tuple[int, ...]
    """The positions of nodes whose demand is at times negative: a supply that must be taken."""
    responses: tuple[Position, ...]
    restores: bool
    uncertain: bool
    """Whether a scenario's demand may differ from the forecast."""

    @classmethod
    def of(cls, book: Book) -> Self:
        responses = tuple(Position(offer.kind, offer.agent, offer.node) for offer in book.of(DemandOffer))
        return cls(
            tuple(np.flatnonzero((book.demand < 0).any(axis=1)).tolist()),
            responses,
            book.shed_day_ahead is not None,
            book.good in book.series.uncertain_demand,
        )

    def build(self, block: BlockData, model: Submodel) -> None:
        """Shed + what gives way at a price ≤ demand.

        Balancing serves what was shed day ahead if it can. A two-stage market does not plan on that, or it would shed
        day ahead only to avoid the discount on moving down.

        In a scenario, `rate` is the day-ahead one, so that the day-ahead price covers both stages. Its demand is then
        rate + realised − forecast. In a balancing market of its own, all three are the realised demand.
        """
        nodes, periods = model.nodes, model.periods
        exporting = [nodes[position] for position in self.exporting]
        same = Source("demand.rate", "anticipated") if model.balancing else None
        block.rate = model.parameter(nodes, periods, doc="demand at node", source=same)
        with_error = self.uncertain and model.balancing
        if self.uncertain:
            same = Source("demand.forecast", "anticipated") if model.balancing else None
            block.forecast = model.parameter(nodes, periods, doc="forecast demand at node", source=same)
        if with_error:
            block.realised = model.parameter(nodes, periods, doc="realised demand at node")

        def demand(node: str, t: int) -> Term:
            return block.rate[node, t] + (
                block.realised[node, t] - block.forecast[node, t] if with_error else 0
            )

        block.export = model.parameter(exporting, periods, doc="negative demand at node")
        block.newly_shed = Var(nodes, periods, within=NonNegativeReals, doc="shedding at node")
        if model.balancing:
            block.shed_day_ahead = model.scheduled(block.newly_shed)
        # More may have been shed than a scenario's whole demand. So it may restore that, though for no refund.
        restores = self.restores or with_error
        if restores:
            block.restored = Var(nodes, periods, within=NonNegativeReals, doc="restored demand at node")
        if restores and not self.restores:

            @block.Constraint(nodes, periods, doc="limit of restored demand at node")
            def restored_within_shed(b: BlockData, node: str, t: int) -> Relation:
                return b.restored[node, t] <= b.shed_day_ahead[node, t]

        @block.Expression(nodes, periods)
        def shed(b: BlockData, node: str, t: int) -> Relation:
            earlier = b.shed_day_ahead[node, t] if model.balancing else 0
            return b.newly_shed[node, t] + earlier - (b.restored[node, t] if restores else 0)

        responses = defaultdict(list)
        for seller in self.responses:
            responses[seller.node].append(model.positions[seller])

        @block.Constraint(nodes, periods, doc="limit of shedding at node")
        def shed_within_demand(b: BlockData, node: str, t: int) -> Relation:
            return b.shed[node, t] + sum(rates[t - 1] for rates in responses[node]) <= demand(node, t)

        model.lazy(block.shed_within_demand)
        model.break_ties(block.newly_shed, 1)
        for node in nodes:
            model.supply("demand", node, node, (-demand(node, t) for t in periods))
            model.supply("shed", node, node, (block.shed[node, t] for t in periods))
        for node in exporting:
            model.supply("demand", node, node, (block.export[node, t] for t in periods))

    def load(self, inputs: Inputs, book: Book) -> None:
        inputs.fix("rate", np.maximum(book.demand, 0))
        if self.uncertain:
            for name in ("forecast", "realised") if inputs.balancing else ("forecast",):
                inputs.fix(name, np.maximum(book.demand, 0))
        inputs.fix("export", np.maximum(-book.demand[list(self.exporting)], 0))
        inputs.cost("newly_shed", book.shed_cost * book.period_hours)
        inputs.share("newly_shed", np.maximum(book.demand, 0))
        if book.shed_day_ahead is not None:
            inputs.limit("restored", upper=book.shed_day_ahead)
            inputs.cost("restored", -book.shed_cost * book.period_hours)
            inputs.share("restored", book.shed_day_ahead)


@dataclass(frozen=True)
class Dumping(Block):
    """The last resort of balancing, when supply cannot fall as fast as its outlets have."""

    name = "dumping"

    @classmethod
    def of(cls, book: Book) -> Self | None:
        return cls() if book.may_dump else None

    def build(self, block: BlockData, model: Submodel) -> None:
        block.rate = Var(model.nodes, model.periods, within=NonNegativeReals, doc="dumping at node")
        for node in model.nodes:
            model.supply("dumped", node, node, (-block.rate[node, t] for t in model.periods))

    def load(self, inputs: Inputs, book: Book) -> None:
        # Dearer than a missed target, so that a surplus is stored before it is thrown away.
        inputs.penalty("rate", 2 * book.miss_penalty * book.period_hours)
