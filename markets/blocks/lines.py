"""The power network: lines under DC power flow, and links."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import networkx as nx
import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import Binary, NonNegativeReals, Set, Var

from markets.blocks.offers import stacked
from markets.books import PowerBook
from markets.model.submodel import Block, Inputs, Relation, ResultTable, Submodel, Term
from scenarios.case.case import Floats
from scenarios.case.power import Line, Link
from scenarios.world import Outages


def add_changing_capacity(block: BlockData, model: Submodel, names: Sequence[str]) -> None:
    """−capacity ≤ flow ≤ capacity, for the branches whose capacity is a series. Their bounds hold only its peak."""
    block.capacity = model.parameter(names, model.periods, doc="capacity of")

    @block.Constraint(names, model.periods, (1, -1), doc="capacity of")
    def within_capacity(b: BlockData, name: str, t: int, sign: int) -> Relation:
        return sign * b.flow[name, t] <= b.capacity[name, t]

    model.lazy(block.within_capacity)


@dataclass(frozen=True)
class Lines(Block):
    """Lines and transformers, under DC power flow."""

    name, goods, tables = "lines", ("power",), ("buses", "lines")
    results = (ResultTable("lines", {"flow_mw": "flow"}, ("line",)),)
    lines: tuple[Line, ...]
    out: Outages
    base_mva: float
    changing: tuple[Line, ...]

    @classmethod
    def of(cls, book: PowerBook) -> Self:
        lines = book.tables["lines"]
        changing = tuple(line for line in lines if book.series.varies("lines", line, "capacity_mw"))
        return cls(lines, book.out("line"), book.base_mva, changing)

    def build(self, block: BlockData, model: Submodel) -> None:
        """flow = (angle difference − phase shift) / reactance, within ± capacity."""
        lines = {line.id: line for line in self.lines}
        turning = [(bus, t) for t in model.periods for bus in self._buses_but_references(model.nodes, t)]
        block.turning = Set(initialize=turning, dimen=2)
        # In radians × base MVA, so that flows come out in MW.
        block.angle = Var(block.turning, doc="angle at bus")

        def capacity(_: BlockData, line: str, t: int) -> tuple[float | None, float | None]:
            limit = lines[line].capacity_mw
            return (None, None) if limit is None else (-limit, limit)

        block.flow = Var(list(lines), model.periods, bounds=capacity, doc="flow on line")
        add_changing_capacity(block, model, [line.id for line in self.changing])

        def angle(bus: str, t: int) -> Term:
            return block.angle[bus, t] if (bus, t) in block.turning else 0.0

        @block.Constraint(list(lines), model.periods, doc="flow law of line")
        def flow_law(b: BlockData, name: str, t: int) -> Relation:
            if (name, t) in self.out:
                return b.flow[name, t] == 0
            line = lines[name]
            shift = math.radians(line.phase_shift_degrees) * self.base_mva
            return (
                b.flow[name, t] == (angle(line.from_bus, t) - angle(line.to_bus, t) - shift) / line.reactance
            )

        for name, line in lines.items():
            model.supply("network", name, line.from_bus, (-block.flow[name, t] for t in model.periods))
            model.supply("network", name, line.to_bus, (block.flow[name, t] for t in model.periods))
        model.derived_variables += [*block.angle.values(), *block.flow.values()]
        model.defining_rows += block.flow_law.values()
        model.defining_balances += turning

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        inputs.fix("capacity", [book.series.of("lines", line, "capacity_mw") for line in self.changing])

    def _buses_but_references(self, buses: tuple[str, ...], period: int) -> list[str]:
        """Each island has one reference bus, whose angle is zero."""
        graph: nx.Graph[str] = nx.Graph()
        graph.add_nodes_from(buses)
        in_service = (line for line in self.lines if (line.id, period) not in self.out)
        graph.add_edges_from((line.from_bus, line.to_bus) for line in in_service)
        references = {min(island) for island in nx.connected_components(graph)}
        return [bus for bus in buses if bus not in references]


@dataclass(frozen=True)
class Links(Block):
    """HVDC links and interconnectors. The operator runs them, and bears their cost."""

    name, goods, tables = "links", ("power",), ("links",)
    links: tuple[Link, ...]
    one_way_at_a_time: bool

    @classmethod
    def of(cls, book: PowerBook) -> Self | None:
        return cls(book.tables["links"], book.one_way_storage) if book.tables["links"] else None

    @property
    def ways(self) -> dict[str, list[Link]]:
        return {
            "forward": list(self.links),
            "backward": [link for link in self.links if link.capacity_back_mw],
        }

    def build(self, block: BlockData, model: Submodel) -> None:
        """Each way has a flow of its own, of which the share `efficiency` arrives."""
        for way, links in self.ways.items():
            flow = Var(
                [link.id for link in links], model.periods, within=NonNegativeReals, doc="flow on link"
            )
            block.add_component(way, flow)
            model.perturb(flow, 1)
            for link in links:
                model.carry(link, flow, link.efficiency, backwards=way == "backward")
            if model.balancing:
                block.add_component(f"scheduled_{way}", model.scheduled(flow))
        two_way = {link.id: link for link in self.ways["backward"] if self.one_way_at_a_time}
        block.is_forward = Var(list(two_way), model.periods, within=Binary, doc="direction of link")

        @block.Constraint(list(two_way), model.periods, list(self.ways), doc="direction of link")
        def direction(b: BlockData, name: str, t: int, way: str) -> Relation:
            if way == "forward":
                return b.forward[name, t] <= two_way[name].capacity_mw * b.is_forward[name, t]
            return b.backward[name, t] <= two_way[name].capacity_back_mw * (1 - b.is_forward[name, t])

        model.round_up_where_positive(
            block.is_forward, lambda n, t: block.forward[n, t] - block.backward[n, t]
        )

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        def column(way: str, name: str) -> Floats:
            return stacked([book.series.of("links", link, name) for link in self.ways[way]])

        forward_mw = column("forward", "capacity_mw") * column("forward", "availability")
        least_mw = np.minimum(column("forward", "must_run_mw"), forward_mw)
        back_mw = column("backward", "capacity_back_mw") * column("backward", "availability")
        inputs.limit("forward", lower=least_mw, upper=forward_mw)
        inputs.limit("backward", upper=back_mw * (column("backward", "must_run_mw") == 0))
        for way, costs in self._costs_per_mwh(book).items():
            inputs.cost(way, book.period_hours * costs)
            if inputs.balancing:
                inputs.cost(f"scheduled_{way}", -book.period_hours * costs)

    def running_cost(self, outcome: Any) -> Floats:
        costs = self._costs_per_mwh(outcome.book)
        return np.vstack([costs[way] * outcome[f"links.{way}"] for way in costs if self.ways[way]])

    def goes_both_ways(self, forward: Floats, backward: Floats) -> bool:
        """Whether a link does so at once, as it would to burn a surplus in its losses."""
        rows = [self.links.index(link) for link in self.ways["backward"]]
        return bool((np.minimum(forward[rows], backward) > 1e-6).any())

    def _costs_per_mwh(self, book: PowerBook) -> dict[str, Floats]:
        forward = {link.id: book.series.of("links", link, "cost_per_mwh") for link in self.links}
        back = [
            book.series.of("links", link, "cost_back_per_mwh", forward[link.id])
            for link in self.ways["backward"]
        ]
        return {"forward": stacked(list(forward.values())), "backward": stacked(back)}
