"""DC power flow."""

import math
from dataclasses import dataclass
from typing import Self

import networkx as nx
from pyomo.core.base.block import BlockData
from pyomo.environ import Set, Var

from markets.books import PowerBook
from markets.model.submodel import Block, Relation, ResultTable, Submodel, Term
from scenarios.case.power import Line
from scenarios.world import Outages


@dataclass(frozen=True)
class Lines(Block):
    """Lines and transformers, under DC power flow."""

    name, goods, tables = "lines", ("power",), ("buses", "lines")
    results = (ResultTable("lines", {"flow_mw": "flow"}, ("line",)),)
    lines: tuple[Line, ...]
    out: Outages
    base_mva: float

    @classmethod
    def of(cls, book: PowerBook) -> Self:
        return cls(book.tables["lines"], book.out("line"), book.base_mva)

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

    def _buses_but_references(self, buses: tuple[str, ...], period: int) -> list[str]:
        """Each island has one reference bus, whose angle is zero."""
        graph: nx.Graph[str] = nx.Graph()
        graph.add_nodes_from(buses)
        in_service = (line for line in self.lines if (line.id, period) not in self.out)
        graph.add_edges_from((line.from_bus, line.to_bus) for line in in_service)
        references = {min(island) for island in nx.connected_components(graph)}
        return [bus for bus in buses if bus not in references]
