"""Compressors, regulators and valves: branches that hold no gas and tie their end pressures by a ratio."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from pyomo.core.base.block import BlockData
from pyomo.environ import Binary, Constraint, Set, Var

from markets.blocks.lines import add_changing_capacity
from markets.blocks.pipes import legs_of
from markets.books import GasBook
from markets.model.submodel import Block, Inputs, Relation, ResultTable, Submodel, Term
from scenarios.case.gas import GasNode
from scenarios.case.row import Branch
from scenarios.world import Outages


class Mode(NamedTuple):
    """One way to run a station: least ratio × inlet ≤ outlet ≤ greatest ratio × inlet."""

    least_ratio: float
    greatest_ratio: float | None
    two_way: bool = False
    flow_max: float | None = None
    fuel_share: float = 0.0
    backwards: bool = False
    """Whether its inlet is the branch's end, so that its flow is negative."""


class Station(NamedTuple):
    """A compressor, a regulator or a valve."""

    branch: Branch
    fuel_node: str | None
    """None: the inlet of the mode in which it runs."""
    modes: tuple[Mode, ...]
    """One, or up to three between which the operator chooses in each period."""


SHUT = Mode(0.0, None, flow_max=0.0)


def _stations_of(book: GasBook) -> dict[str, Station]:
    stations = {}
    modes: tuple[Mode, ...]
    for compressor in book.tables["compressors"]:
        running = Mode(
            compressor.min_ratio, compressor.max_ratio, False, compressor.flow_max, compressor.fuel_share
        )
        modes = (running, running._replace(backwards=True)) if compressor.two_way else (running,)
        if compressor.bypass:
            modes += (Mode(1.0, 1.0, True, compressor.flow_max),)
        stations[f"compressor {compressor.id}"] = Station(compressor, compressor.fuel_node, modes)
    for regulator in book.tables["regulators"]:
        running = Mode(regulator.min_ratio, regulator.max_ratio, False, regulator.flow_max)
        stations[f"regulator {regulator.id}"] = Station(regulator, None, (running,))
    for valve in book.tables["valves"]:
        running = Mode(1.0, 1.0, True, valve.flow_max)
        modes = {True: (running,), False: (SHUT,), None: (running, SHUT)}[valve.open]
        stations[f"valve {valve.id}"] = Station(valve, None, modes)
    return stations


@dataclass(frozen=True)
class Stations(Block):
    """Compressors, regulators and valves."""

    name, goods, tables = "stations", ("gas",), ("compressors", "regulators", "valves")
    results = (
        ResultTable(
            "stations",
            {"flow": "flow", "fuel": "fuel"},
            ("station", "kind"),
            lambda name, _: tuple(reversed(name.split(" ", 1))),
        ),
    )
    nodes: tuple[GasNode, ...]
    stations: tuple[tuple[str, Station], ...]
    out: Outages
    throughput: float
    """More than can pass any station. It stands in for a missing flow limit where a binary needs one."""
    changing: tuple[tuple[str, Branch], ...]
    """Those whose flow limit is a series, each with its table."""

    @classmethod
    def of(cls, book: GasBook) -> Self:
        stations, throughput = _stations_of(book), 0.0
        if any(len(station.modes) > 1 for station in stations.values()):
            throughput = (
                sum(bid.largest_supply for bid in book.bids) - book.demand.clip(max=0.0).sum(axis=0).min()
            )
            throughput += sum(2 * leg.largest_flow for leg in legs_of(book.network).values())
            if book.series.values:
                # Rounded up, so that a day on which the series differ a little needs no new model.
                throughput = 2 ** math.ceil(math.log2(max(throughput, 1.0)))
        changing = tuple(
            (table, row)
            for table in cls.tables
            for row in book.tables[table]
            if book.series.varies(table, row, "flow_max")
        )
        out = {(f"{kind} {name}", t) for kind, outages in book.outages.items() for name, t in outages}
        own = frozenset((name, t) for name, t in out if name in stations)
        return cls(book.network.nodes, tuple(stations.items()), own, float(throughput), changing)

    def load(self, inputs: Inputs, book: GasBook) -> None:
        inputs.fix("capacity", [book.series.of(table, row, "flow_max") for table, row in self.changing])

    def build(self, block: BlockData, model: Submodel) -> None:
        stations, periods, pressure = dict(self.stations), model.periods, model.block.nodes.pressure
        nodes = {node.id: node for node in self.nodes}
        switched = [name for name, station in stations.items() if len(station.modes) > 1]
        block.modes = Set(
            initialize=[(name, k) for name in stations for k in range(len(stations[name].modes))], dimen=2
        )
        block.in_first_mode = Var(switched, periods, within=Binary, doc="mode of")
        threefold = [name for name in switched if len(stations[name].modes) > 2]
        block.in_third_mode = Var(threefold, periods, within=Binary, doc="mode of")

        def mode_at(name: str, k: int, t: int) -> Mode:
            return SHUT if (name, t) in self.out else stations[name].modes[k]

        def taken(name: str, k: int, t: int) -> Term:
            if name not in switched:
                return 1
            first, third = (
                block.in_first_mode[name, t],
                block.in_third_mode[name, t] if name in threefold else 0,
            )
            return (first, 1 - first - third, third)[k]

        @block.Constraint(threefold, periods, doc="mode of")
        def one_mode(_: BlockData, name: str, t: int) -> Relation:
            return taken(name, 1, t) >= 0

        def flow_limits(_: BlockData, name: str, k: int, t: int) -> tuple[float | None, float | None]:
            mode = mode_at(name, k, t)
            most = self.throughput if mode.flow_max is None and name in switched else mode.flow_max
            least = None if most is None else -most
            return least if mode.two_way or mode.backwards else 0.0, 0.0 if mode.backwards else most

        block.mode_flow = Var(block.modes, periods, bounds=flow_limits, doc="flow through")

        @block.Constraint(block.modes, periods, ("least", "greatest"), doc="flow through")
        def flow_in_mode(b: BlockData, name: str, k: int, t: int, side: str) -> Relation:
            if name not in switched:
                return Constraint.Skip
            flow = b.mode_flow[name, k, t]
            return (
                flow >= flow.lb * taken(name, k, t)
                if side == "least"
                else flow <= flow.ub * taken(name, k, t)
            )

        @block.Constraint(block.modes, periods, ("least", "greatest"), doc="pressure ratio of")
        def ratio(_: BlockData, name: str, k: int, t: int, side: str) -> Relation:
            """Out of its mode, a row is slackened by all that the pressure limits could miss it by."""
            mode, branch = mode_at(name, k, t), stations[name].branch
            inlet, outlet = (nodes[end] for end in branch.ends[:: -1 if mode.backwards else 1])
            p_in, p_out, idle = pressure[inlet.id, t], pressure[outlet.id, t], 1 - taken(name, k, t)
            if side == "least" and mode.least_ratio:
                most = mode.least_ratio * inlet.pressure_max - outlet.pressure_min
                return mode.least_ratio * p_in - p_out <= most * idle
            if side == "greatest" and mode.greatest_ratio is not None:
                most = outlet.pressure_max - mode.greatest_ratio * inlet.pressure_min
                return p_out - mode.greatest_ratio * p_in <= most * idle
            return Constraint.Skip

        @block.Expression(list(stations), periods)
        def flow(b: BlockData, name: str, t: int) -> Term:
            return sum(b.mode_flow[name, k, t] for k in range(len(stations[name].modes)))

        add_changing_capacity(block, model, [f"{row.kind} {row.id}" for _, row in self.changing])

        def burnt(name: str, k: int, t: int) -> Term:
            mode = stations[name].modes[k]
            return (-mode.fuel_share if mode.backwards else mode.fuel_share) * block.mode_flow[name, k, t]

        @block.Expression(list(stations), periods)
        def fuel(_: BlockData, name: str, t: int) -> Term:
            return sum(burnt(name, k, t) for k in range(len(stations[name].modes)))

        def guide(name: str, t: int) -> Term:
            """A compressor runs if gas goes its way. A valve opens as far as the relaxation opened it."""
            return block.flow[name, t] if stations[name].modes[1] != SHUT else block.in_first_mode[name, t]

        model.round_up_where_positive(block.in_first_mode, guide)
        for name, (branch, fuel_node, modes) in stations.items():
            model.supply("network", name, branch.ends[0], (-block.flow[name, t] for t in periods))
            model.supply("network", name, branch.ends[1], (block.flow[name, t] for t in periods))
            for k, mode in enumerate(modes):
                if mode.fuel_share:
                    node = fuel_node or branch.ends[mode.backwards]
                    model.supply("network", name, node, (-burnt(name, k, t) for t in periods))
