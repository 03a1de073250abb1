"""Pressures and pipes: their flow law, q = K √(pm² − pu²), their directions, and the gas that they hold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.base.block import BlockData
from pyomo.environ import Binary, Constraint, Expression, NonNegativeReals, Set, Var

from markets.books import GasBook, GasNetwork
from markets.model.submodel import Block, Inputs, Relation, ResultTable, Submodel, Term
from markets.solver.program import Indices, Mask, Matrix, Rows
from scenarios.case.case import Floats
from scenarios.case.gas import GasNode, Pipe

WAYS = ("forward", "backward")
GRAVITY_M_S2 = 9.81
AT_REST = 5e-5
"""A flow below this share of its pipe's largest counts as none."""


def driven_flow(flow_constant: ArrayLike, start: ArrayLike, end: ArrayLike) -> Floats:
    """The flow that two end pressures drive, negative if it runs from `end` to `start`."""
    drive = np.square(start) - np.square(end)
    return np.asarray(np.sign(drive) * np.sqrt(np.abs(drive)) * flow_constant)


@dataclass(frozen=True)
class Leg:
    """A pipe, taken in one direction.

    Where it climbs by h, with s = 2 g h / c², the law is q = K √((pm² − eˢ pu²) s / (eˢ − 1)). That is the level
    pipe's law with another constant, and with the pressure downstream counted `head` = √eˢ times.
    """

    flow_constant: float
    upstream: GasNode
    downstream: GasNode
    head: float = 1.0

    @classmethod
    def of(cls, pipe: Pipe, upstream: GasNode, downstream: GasNode, sound_speed_m_s: float) -> "Leg":
        s = 2 * GRAVITY_M_S2 * (downstream.height_m - upstream.height_m) / sound_speed_m_s**2
        flow_constant = pipe.flow_constant * (math.sqrt(s / math.expm1(s)) if s else 1.0)
        return cls(flow_constant, upstream, downstream, math.exp(s / 2))

    def flow(self, upstream: float, downstream: float) -> float:
        return float(driven_flow(self.flow_constant, upstream, self.head * downstream))

    @property
    def ends(self) -> tuple[str, str]:
        return self.upstream.id, self.downstream.id

    @property
    def largest_flow(self) -> float:
        return self.flow(self.upstream.pressure_max, self.downstream.pressure_min)

    def angles(self, planes: int) -> Floats:
        """θ = arccos(pu / pm), evenly over the range that the pressure limits leave, the largest included."""
        up, down = self.upstream, self.downstream
        least, greatest = self.head * down.pressure_min, self.head * down.pressure_max
        smallest = math.acos(greatest / up.pressure_min) if greatest < up.pressure_min else 0.0
        return np.linspace(smallest, math.acos(least / up.pressure_max), planes + 1)[1:]

    def plane(self, angle: float, upstream: Term, downstream: Term) -> Term:
        """K (pm − pu cos θ) / sin θ, which touches the law where pu = pm cos θ."""
        return self.flow_constant / math.sin(angle) * (upstream - math.cos(angle) * self.head * downstream)


def legs_of(network: GasNetwork) -> dict[tuple[str, str], Leg]:
    """The directions that the pressure limits leave open, by pipe and "forward" or "backward"."""
    nodes = {node.id: node for node in network.nodes}
    legs = {}
    for pipe in network.pipes:
        start, end = nodes[pipe.from_node], nodes[pipe.to_node]
        for way, upstream, downstream in (("forward", start, end), ("backward", end, start)):
            leg = Leg.of(pipe, upstream, downstream, network.sound_speed_m_s)
            if upstream.pressure_max > leg.head * downstream.pressure_min:
                legs[pipe.id, way] = leg
    return legs


def add_weymouth_planes(
    block: BlockData, model: Submodel, legs: dict[tuple[str, str], Leg], network: GasNetwork
) -> None:
    """The flow lies under every plane of its direction. It is the mean of what enters and what leaves."""
    angles = {key: leg.angles(network.planes).tolist() for key, leg in legs.items()}

    @block.Constraint(block.legs, model.periods, range(network.planes), doc="flow limit of pipe")
    def weymouth(b: BlockData, pipe: str, way: str, t: int, plane: int) -> Relation:
        if (pipe, t) in network.pipes_out:
            return Constraint.Skip
        leg, angle = legs[pipe, way], angles[pipe, way][plane]
        upstream, downstream = (b.end_pressure[pipe, way, node, t] for node in leg.ends)
        flow = (b.entering[pipe, way, t] + b.leaving[pipe, way, t]) / 2
        return flow <= leg.plane(angle, upstream, downstream)

    model.lazy(block.weymouth, alternatives=True)


@dataclass(frozen=True, eq=False)
class FlowLaw:
    """The law itself, for the solver and for the audit: an equation for each pipe in service and each period.

    It is written as pm − pu = q |q| / (K² (pm + pu)), which is smooth where the flow turns round, and which bends in
    one direction only.
    """

    flow_constants: Floats
    heads: Floats
    spans: Floats
    """The largest flow that the pressure limits allow the pipe."""
    flows: Indices
    """Where each flow stands among the values. The next two are its end pressures."""
    starts: Indices
    ends: Indices

    @classmethod
    def of(cls, network: GasNetwork, flows: Indices, pressures: Indices) -> "FlowLaw":
        """Given the places of the flows (pipes × periods) and of the pressures (nodes × periods)."""
        row, legs = {node.id: k for k, node in enumerate(network.nodes)}, legs_of(network)
        pipes, periods = np.nonzero(in_service(network, flows.shape[1]))
        largest = [
            max((legs[p.id, way].largest_flow for way in WAYS if (p.id, way) in legs), default=1.0)
            for p in network.pipes
        ]
        ends = np.array([(row[p.from_node], row[p.to_node]) for p in network.pipes], dtype=int).reshape(-1, 2)
        forward = [
            Leg.of(pipe, network.nodes[start], network.nodes[end], network.sound_speed_m_s)
            for pipe, (start, end) in zip(network.pipes, ends, strict=True)
        ]
        return cls(
            np.array([leg.flow_constant for leg in forward])[pipes],
            np.array([leg.head for leg in forward])[pipes],
            np.array(largest)[pipes],
            flows[pipes, periods],
            pressures[ends[pipes, 0], periods],
            pressures[ends[pipes, 1], periods],
        )

    @classmethod
    def joined(cls, laws: Sequence[tuple["FlowLaw", Indices]]) -> "FlowLaw":
        """Several in one wider program, each with the places that its columns have there."""
        parts = [
            (law.flow_constants, law.heads, law.spans, at[law.flows], at[law.starts], at[law.ends])
            for law, at in laws
        ]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def pressures(self) -> Indices:
        return np.union1d(self.starts, self.ends)

    def errors(self, values: Floats) -> Floats:
        """How far each flow is from what its pressures would drive, as a share of the largest flow."""
        return np.abs(values[self.flows] - self._driven(values)) / self.spans

    def tangents(self, values: Floats, least_flows: Floats | None = None) -> Rows:
        """With r = q / (K (pm + pu)): (1 + r |r|) pm − (1 − r |r|) pu = 2 |r| q / K, in units of flow.

        The law has no slope at rest. So the slope in q is at least that at `least_flows`, which by default are half of
        what the pressures drive.
        """
        flows, most = values[self.flows], self._most(values)
        bend, factors = flows * np.abs(flows) / most**2, self.flow_constants * most / self.spans
        if least_flows is None:
            least_flows = np.maximum(np.abs(self._driven(values)) / 2, AT_REST * self.spans)
        steep = np.maximum(np.abs(flows), least_flows)
        slopes = factors * (1 + bend), -factors * self.heads * (1 - bend), -2 * steep / self.spans
        limits = 2 * (np.abs(flows) - steep) * flows / self.spans
        return Rows(self._matrix(slopes, len(values)), limits, limits)

    def curvature(self, values: Floats, duals: Floats) -> Matrix:
        """A root R of what the law adds to the Lagrangian's Hessian, RᵀR, where that is convex.

        Each equation bends only along q − (q / (pm + pu)) (pm + pu), and it is convex where more flow would pay.
        """
        flows = values[self.flows]
        weights = np.sqrt(2 * np.maximum(duals * np.sign(flows), 0.0) / self.spans)
        along = -weights * flows * self.flow_constants / self._most(values)
        return self._matrix((along, along * self.heads, weights), len(values))

    def planes(self, values: Floats, lower: Floats, upper: Floats) -> Rows:
        """The outer model's plane at each pipe's own flow, lifted until it cuts off no flow the other way.

        That flow is convex in the pressures, so it is furthest above the plane at a corner of their limits.
        """
        signs, constants = np.where(values[self.flows] < 0, -1.0, 1.0), self.flow_constants
        upstream = np.maximum(values[self.starts], self.heads * values[self.ends])
        sines = np.clip(np.abs(values[self.flows]) / np.maximum(constants * upstream, 1e-9), 0.01, 1.0)
        up, down = constants / sines, -constants * np.sqrt(1 - sines**2) / sines
        on_start, on_end = np.where(signs > 0, up, down), self.heads * np.where(signs > 0, down, up)
        above = [
            signs * driven_flow(constants, start, self.heads * end) - on_start * start - on_end * end
            for start in (lower[self.starts], upper[self.starts])
            for end in (lower[self.ends], upper[self.ends])
        ]
        lifts = np.maximum(np.max(above, axis=0), 0.0)
        return Rows(
            self._matrix((-on_start, -on_end, signs), len(values)), np.full(len(lifts), -np.inf), lifts
        )

    def _driven(self, values: Floats) -> Floats:
        return driven_flow(self.flow_constants, values[self.starts], self.heads * values[self.ends])

    def _most(self, values: Floats) -> Floats:
        """K (pm + pu), which no physical flow passes. It is kept in scale where there is no pressure at all."""
        most = self.flow_constants * (values[self.starts] + self.heads * values[self.ends])
        return np.asarray(np.maximum(most, np.maximum(np.abs(values[self.flows]), 1e-3 * self.spans)))

    def _matrix(self, slopes: tuple[Floats, Floats, Floats], width: int) -> Matrix:
        columns, count = np.column_stack([self.starts, self.ends, self.flows]), len(self.flows)
        entries = np.column_stack(slopes).ravel(), columns.ravel(), 3 * np.arange(count + 1)
        return Matrix(entries, shape=(count, width))


def weymouth_errors(network: GasNetwork, flows: Floats, pressures: Floats) -> Floats:
    """Pipes × periods. A pipe that is out of service has none."""
    values = np.vstack([flows, pressures])
    places = np.arange(values.size).reshape(values.shape)
    law = FlowLaw.of(network, places[: len(flows)], places[len(flows) :])
    errors = np.zeros(flows.size)
    errors[law.flows] = law.errors(values.ravel())
    return errors.reshape(flows.shape)


def in_service(network: GasNetwork, periods: int) -> Mask:
    working = [(pipe.id, t + 1) not in network.pipes_out for pipe in network.pipes for t in range(periods)]
    return np.array(working, dtype=bool).reshape(-1, periods)


@dataclass(frozen=True)
class Pressures(Block):
    """The pressure at each gas node."""

    name, goods, tables = "nodes", ("gas",), ("gas_nodes",)
    results = (ResultTable("pressures", {"pressure": "pressure"}, ("node",)),)
    nodes: tuple[GasNode, ...]
    ties: str

    @classmethod
    def of(cls, book: GasBook) -> Self:
        return cls(book.network.nodes, book.ties)

    def build(self, block: BlockData, model: Submodel) -> None:
        """Each pressure stays within its limits."""
        limits = {node.id: (node.pressure_min, node.pressure_max) for node in self.nodes}
        block.pressure = Var(
            list(limits), model.periods, bounds=lambda _, node, t: limits[node], doc="pressure at node"
        )
        # The same way as linepack, which it would outweigh in a pipe that holds little.
        model.perturb(block.pressure, -1 if self.ties == "early" else 1)


@dataclass(frozen=True)
class MidPressures(Block):
    """A slight pull on the first period's pressures towards the middle of their limits.

    Flows fix only the differences between pressures. This chooses their level, for a steady state to open with.
    """

    name, goods = "mid_pressures", ("gas",)
    nodes: tuple[GasNode, ...]

    TANGENTS: ClassVar[int] = 20
    """An even number, so that two meet at the middle."""
    PULL: ClassVar[float] = 1e-6
    """For a unit of flow that a pressure could drive, as a share of the cost of shedding: far below any offer."""

    @classmethod
    def of(cls, book: GasBook) -> Self:
        return cls(book.network.nodes)

    def build(self, block: BlockData, model: Submodel) -> None:
        """distance ≥ (p − middle)² / range, by its tangents."""
        nodes = {node.id: node for node in self.nodes}
        block.distance = Var(list(nodes), doc="distance from mid pressure at node")

        @block.Constraint(list(nodes), range(self.TANGENTS), doc="distance from mid pressure at node")
        def parabola(b: BlockData, name: str, k: int) -> Relation:
            node, at = nodes[name], k / (self.TANGENTS - 1) - 0.5
            offset = model.block.nodes.pressure[name, 1] - (node.pressure_min + node.pressure_max) / 2
            return b.distance[name] >= 2 * at * offset - at**2 * (node.pressure_max - node.pressure_min)

    def load(self, inputs: Inputs, book: GasBook) -> None:
        usual = np.median([pipe.flow_constant for pipe in book.network.pipes])
        inputs.cost("distance", self.PULL * book.shed_cost * book.period_hours * usual)


def pipe_errors(gas: Any) -> Floats:
    """The Weymouth errors of a gas outcome, pipes × periods."""
    flows = (gas["pipes.inflow"] + gas["pipes.outflow"]) / 2
    return weymouth_errors(gas.book.network, flows, gas["nodes.pressure"])


@dataclass(frozen=True)
class Pipes(Block):
    """Pipes, with their flow law and their linepack."""

    name, goods, tables = "pipes", ("gas",), ("pipes",)
    results = (
        ResultTable(
            "pipes",
            {"inflow": "inflow", "outflow": "outflow", "linepack": "linepack", "weymouth_error": pipe_errors},
            ("pipe",),
        ),
    )
    network: GasNetwork

    @classmethod
    def of(cls, book: GasBook) -> Self:
        return cls(book.network)

    def build(self, block: BlockData, model: Submodel) -> None:
        legs = legs_of(self.network)
        if self.network.flow == "outer":
            self._add_flows(block, model, legs)
            self._add_directions(block, model, legs)
            add_weymouth_planes(block, model, legs, self.network)
        else:
            self._add_signed_flows(block, model, legs)
        for pipe in self.network.pipes:
            model.supply(
                "network", pipe.id, pipe.from_node, (-block.inflow[pipe.id, t] for t in model.periods)
            )
            model.supply("network", pipe.id, pipe.to_node, (block.outflow[pipe.id, t] for t in model.periods))
        self._add_linepack(block, model)

    def load(self, inputs: Inputs, book: GasBook) -> None:
        inputs.fix("opening_linepack", book.opening_linepack)
        inputs.fix("closing_target", book.closing.target)
        enter = inputs.cost if book.closing.is_value else inputs.penalty
        enter("short", book.closing.short_cost)
        enter("over", book.closing.over_cost)

    def _add_flows(self, block: BlockData, model: Submodel, legs: dict[tuple[str, str], Leg]) -> None:
        """Gas enters at one end and leaves at the other. Inflow and outflow are signed by the listed direction."""
        ids, periods = [pipe.id for pipe in self.network.pipes], model.periods
        block.legs = Set(initialize=list(legs), dimen=2)

        def open_or_shut(_: BlockData, pipe: str, way: str, t: int) -> tuple[float, float]:
            # The flow is the mean of the two, so neither can pass twice the largest flow.
            return 0.0, 0.0 if (pipe, t) in self.network.pipes_out else 2 * legs[pipe, way].largest_flow

        block.entering = Var(block.legs, periods, bounds=open_or_shut, doc="gas entering pipe")
        block.leaving = Var(block.legs, periods, bounds=open_or_shut, doc="gas leaving pipe")

        def signed(forward: Var, backward: Var, pipe: str, t: int) -> Term:
            along = forward[pipe, "forward", t] if (pipe, "forward") in legs else 0
            return along - (backward[pipe, "backward", t] if (pipe, "backward") in legs else 0)

        @block.Expression(ids, periods)
        def inflow(b: BlockData, pipe: str, t: int) -> Term:
            return signed(b.entering, b.leaving, pipe, t)

        @block.Expression(ids, periods)
        def outflow(b: BlockData, pipe: str, t: int) -> Term:
            return signed(b.leaving, b.entering, pipe, t)

    def _add_signed_flows(self, block: BlockData, model: Submodel, legs: dict[tuple[str, str], Leg]) -> None:
        """Inflow and outflow = flow ± packing / 2. A pipe whose flow turns round may fill from both ends.

        The law is not linear, so it is no row here. The solver holds it as a `FlowLaw`.
        """
        ids, periods, out = [pipe.id for pipe in self.network.pipes], model.periods, self.network.pipes_out

        def unless_out(_: BlockData, pipe: str, t: int) -> tuple[float | None, float | None]:
            return (0.0, 0.0) if (pipe, t) in out else (None, None)

        def flow_limits(b: BlockData, pipe: str, t: int) -> tuple[float | None, float | None]:
            if (pipe, t) in out:
                return unless_out(b, pipe, t)
            along, back = (legs[pipe, way].largest_flow if (pipe, way) in legs else 0.0 for way in WAYS)
            return -back, along

        block.flow = Var(ids, periods, bounds=flow_limits, doc="flow in pipe")
        block.packing = Var(ids, periods, bounds=unless_out, doc="packing of pipe")
        block.inflow = Expression(ids, periods, rule=lambda b, p, t: b.flow[p, t] + b.packing[p, t] / 2)
        block.outflow = Expression(ids, periods, rule=lambda b, p, t: b.flow[p, t] - b.packing[p, t] / 2)

    def _add_directions(self, block: BlockData, model: Submodel, legs: dict[tuple[str, str], Leg]) -> None:
        """The convex hull of a pipe's two directions.

        Each end's pressure is split into a part for each direction, and the part of the direction not taken
        is zero. The Weymouth planes pass through the origin, so they then allow it no flow: there is no big M.
        """
        periods, pressure = model.periods, model.block.nodes.pressure
        two_way = {
            p.id: p for p in self.network.pipes if (p.id, "forward") in legs and (p.id, "backward") in legs
        }
        nodes = {node.id: node for node in self.network.nodes}
        ends = [(pipe.id, node) for pipe in two_way.values() for node in (pipe.from_node, pipe.to_node)]
        block.ends = Set(initialize=ends, dimen=2)
        block.leg_ends = Set(
            initialize=[(*key, end) for key, leg in legs.items() for end in leg.ends], dimen=3
        )
        block.is_forward = Var(list(two_way), periods, within=Binary, doc="direction of pipe")
        block.forward_pressure = Var(
            block.ends,
            periods,
            bounds=lambda _, pipe, node, t: (0.0, nodes[node].pressure_max),
            doc="end pressure of pipe",
        )

        @block.Expression(block.leg_ends, periods)
        def end_pressure(b: BlockData, pipe: str, way: str, node: str, t: int) -> Term:
            if pipe not in two_way:
                return pressure[node, t]
            forward = b.forward_pressure[pipe, node, t]
            return forward if way == "forward" else pressure[node, t] - forward

        @block.Constraint(block.leg_ends, periods, ("least", "greatest"), doc="end pressure of pipe")
        def end_pressure_limit(b: BlockData, pipe: str, way: str, node: str, t: int, side: str) -> Relation:
            if pipe not in two_way:
                return Constraint.Skip
            taken = b.is_forward[pipe, t] if way == "forward" else 1 - b.is_forward[pipe, t]
            if side == "least":
                return b.end_pressure[pipe, way, node, t] >= nodes[node].pressure_min * taken
            return b.end_pressure[pipe, way, node, t] <= nodes[node].pressure_max * taken

        model.round_up_where_positive(block.is_forward, lambda p, t: block.inflow[p, t] + block.outflow[p, t])

    def _add_linepack(self, block: BlockData, model: Submodel) -> None:
        """Gas held in a pipe follows its mean pressure, and changes by what enters less what leaves."""
        pipes = {pipe.id: pipe for pipe in self.network.pipes}
        periods, pressure = model.periods, model.block.nodes.pressure
        block.opening_linepack = model.parameter(list(pipes), doc="opening linepack of pipe")
        block.closing_target = model.parameter(doc="closing linepack")
        block.short = Var(within=NonNegativeReals, doc="shortfall of closing linepack")
        block.over = Var(within=NonNegativeReals, doc="excess of closing linepack")

        def held(name: str, t: int) -> Term:
            if t == 0:
                return block.opening_linepack[name]
            if (name, t) in self.network.pipes_out:
                return held(name, t - 1)
            pipe = pipes[name]
            return pipe.linepack_constant * (pressure[pipe.from_node, t] + pressure[pipe.to_node, t]) / 2

        @block.Expression(list(pipes), periods)
        def linepack(_: BlockData, pipe: str, t: int) -> Term:
            return held(pipe, t)

        @block.Constraint(list(pipes), periods, doc="linepack balance of pipe")
        def linepack_balance(b: BlockData, pipe: str, t: int) -> Relation:
            if (pipe, t) in self.network.pipes_out:
                return Constraint.Skip
            return held(pipe, t) == held(pipe, t - 1) + model.hours * (b.inflow[pipe, t] - b.outflow[pipe, t])

        @block.Constraint(doc="closing linepack")
        def closing(b: BlockData) -> Relation:
            return sum(held(pipe, periods.last()) for pipe in pipes) + b.short - b.over == b.closing_target

        # Under the exact law, less linepack also means shorter routes, which would set equal offers apart.
        if self.network.flow == "outer":
            model.break_ties_last(block.linepack, -1 if self.network.ties == "early" else 1)
