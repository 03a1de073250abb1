"""The two operators. Each owns its network, and gathers its participants' bids into a book."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import networkx as nx
import numpy as np
from mesa import Model

from agents.agent import MarketAgent
from agents.components import Components
from agents.participants.participant import Participant
from agents.participants.virtual import VirtualBidder, virtual_positions
from agents.settings import Rules
from markets.bids import Bid, DemandOffer, ExportBid, FarmOffer, Offer
from markets.books import Book
from markets.outcomes import Outcome
from markets.settlement import operator_of
from scenarios.case.case import Case, Floats
from scenarios.case.topology import gas_graph, power_graph
from scenarios.errors import InputError, blaming
from scenarios.world import Conditions

AnyBook = TypeVar("AnyBook", bound=Book)


class Operator(MarketAgent):
    """The system operator of one good. It makes a participant of each row that one plays."""

    good: ClassVar[str]
    kind, node, strategy = "operator", None, None

    def __init__(self, model: Model, case: Case, rules: Rules, components: Components) -> None:
        super().__init__(model)
        self.name = operator_of(self.good)[1]
        self._settings, self._coordination, rows = case.settings, rules.coordination, case.rows
        rows[VirtualBidder.table] = virtual_positions(case, rules, self.good)
        blocks = [block for block in components.blocks if self.good in block.goods]
        self._tables = {table: rows[table] for block in blocks for table in block.tables}
        self._reachable = _reachable(case, self.good)
        kinds = [kind for kind in components.participants if kind.good == self.good]
        self.participants: list[Participant[Any]] = []
        for table in dict.fromkeys(kind.table for kind in kinds):
            for row in rows[table]:
                for kind in (kind for kind in kinds if kind.table == table and kind.plays(row)):
                    with blaming(f'The {kind.kind} "{row.id}"', kind.__init__):
                        self.participants.append(kind(model, case, rules, row))
                    if "memory" not in self.participants[-1].state():
                        raise InputError(f"The state of {kind.__name__} must add to super().state().")

    def dismiss(self, agent: Participant[Any]) -> None:
        """Take no more bids from a participant."""
        self.participants.remove(agent)

    def stock(self) -> float:
        """All that is held overnight."""
        return sum(agent.stock() for agent in self.participants)

    def marginal_cost(self, bids: Iterable[Bid], demand: Floats) -> float:
        """The price of the offer that meets the mean demand in merit order, whatever the network.

        Farms and must-run output come first, and set no price.
        """
        steps, left = [], float(demand.sum(axis=0).mean())
        for bid in (bid for bid in bids if bid.node in self._reachable):
            if isinstance(bid, FarmOffer):
                left -= bid.quantity.mean()
            elif isinstance(bid, Offer) and not isinstance(bid, DemandOffer | ExportBid):
                below = np.cumsum(bid.quantity, axis=0) - bid.quantity
                taken = np.clip((0.0 if bid.must_run is None else bid.must_run) - below, 0.0, bid.quantity)
                left -= taken.sum(axis=0).mean()
                free = zip(bid.price, bid.quantity - taken, strict=True)
                steps += [(float(np.median(price)), float(rest.mean())) for price, rest in free if rest.any()]
        steps.sort()
        met = np.cumsum([quantity for _, quantity in steps]) < left
        return steps[min(met.sum(), len(steps) - 1)][0] if steps else 0.0

    def _price_range(self, bids: Iterable[Bid], ceiling: float) -> tuple[float, float]:
        """The size of the most negative offer, and a price above all that lie below `ceiling`.

        Ordinary offers move neither, so the penalties that rest on them are the same from day to day.
        """
        bids = [bid for bid in bids if bid.node in self._reachable]
        highest = (bid.highest_price for bid in bids if bid.highest_price < ceiling)
        return max((0.0, *(-bid.lowest_price for bid in bids))), max((ceiling / 8, *highest))

    def _short_penalty(self, bids: Iterable[Bid], ceiling: float, miss_penalty: float) -> float:
        """A soft target comes after all supply, and before whatever costs `ceiling`."""
        if self._coordination.closing_targets == "hard":
            return miss_penalty
        return math.sqrt(self._price_range(bids, ceiling)[1] * ceiling)

    def _reopened(self, book: AnyBook, conditions: Conditions, scheduled: Outcome | None) -> AnyBook:
        """A book holds its participants' bids first, in their order, and then any nominations."""
        pairs = zip(self.participants, book.bids, strict=False)
        bids = [agent.rebid(bid, conditions, scheduled) for agent, bid in pairs]
        shed = scheduled["demand.shed"] if scheduled and scheduled["demand.shed"].any() else None
        return replace(
            book,
            outages=conditions.outages,
            series=conditions.series,
            bids=(*bids, *book.bids[len(bids) :]),
            shed_day_ahead=shed,
        )


def _reachable(case: Case, good: str) -> set[str]:
    """The nodes that branches join to a demand, an export, or a plant that trades both goods. All, if there is none."""
    if good == "power":
        graph, nodes, demand = nx.Graph(power_graph(case)), [bus.id for bus in case.buses], case.power_demand
        outlets = {plant.bus for plant in case.power_to_gas} | {export.bus for export in case.power_exports}
    else:
        graph, nodes, demand = (
            nx.Graph(gas_graph(case)),
            [node.id for node in case.gas_nodes],
            case.gas_demand,
        )
        outlets = {plant.gas_node for plant in case.plants if plant.gas_node}
        outlets |= {export.node for export in case.gas_exports}
    outlets |= {node for node, rates in zip(nodes, demand.rates, strict=False) if rates.any()}
    return {
        node
        for island in nx.connected_components(graph)
        if island & outlets or not outlets
        for node in island
    }
