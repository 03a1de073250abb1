"""Both networks, period by period. Every array of results is components × designs × stages × periods."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from scenarios.case.case import Floats
from scenarios.case.gas import GasBranch
from scenarios.case.row import Component
from scenarios.case.topology import gas_graph, power_graph
from simulation.report.charts.shapes import LEAST_SPAN
from simulation.report.days import DAY_AHEAD, STAGES, Clock, Days, Label

# At 16 bytes for 3 numbers, this keeps the page's map under 9 MB.
MOST_NUMBERS = 1_600_000
FULL = 0.9999


@dataclass(frozen=True)
class Node:
    """A bus or a gas node on the map."""

    name: str
    x: float
    y: float
    gfpps: Sequence[str]
    zone: str | None
    pressure_limits: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """A branch on the map, between two positions among its nodes."""

    name: str
    kind: str
    start: int
    end: int
    congested_from: float | None = None
    """The flow, either way, at which a line counts as full."""


@dataclass(frozen=True, eq=False)
class Network:
    """One network's map, with its results."""

    title: str
    node_word: str
    units: Mapping[str, str]
    nodes: Sequence[Node]
    branches: Sequence[Branch]
    values: Mapping[str, Floats]
    """`price` and `flow`; for gas also `pressure`, and `linepack` for the pipes, which come first."""
    price_range: tuple[float, float]
    """Of the colours. A few spikes lie outside it, or they would wash out all other differences."""
    aspect: float | None
    """For nodes with coordinates: the length of a unit of y, in units of x."""


def days_that_fit(days: Days) -> list[int]:
    """All, or if the page would be too large, each design's dearest and others evenly spread."""
    case = days.case
    graphs = power_graph(case), gas_graph(case)
    each = sum(2 * len(graph) + graph.number_of_edges() for graph in graphs)
    room = max(MOST_NUMBERS // (each * len(days.designs) * len(STAGES) * case.settings.periods_per_day), 1)
    if days.count <= room:
        return list(range(1, days.count + 1))
    dearest = np.argsort(-days.daily("total_cost").max(axis=0), kind="stable")[: max(room // 4, 1)]
    spread = np.linspace(0, days.count - 1, room - len(dearest)).round()
    return sorted({int(day) + 1 for day in (*dearest, *spread)})


def networks(days: Days, chosen: Sequence[int]) -> list[Network]:
    clock = days.clock_of(chosen)
    prices = days.means("prices", ["price"], ["market", "node"], clock)
    builders = ((days.case.buses, _power), (days.case.gas_nodes, _gas))
    return [build(days, clock, prices) for nodes, build in builders if nodes]


def _power(days: Days, clock: Clock, prices: Mapping[Label, Floats]) -> Network:
    case, row = days.case, {bus.id: k for k, bus in enumerate(days.case.buses)}
    lines = days.means("lines", ["flow_mw"], ["line"], clock)
    flows, varying = {}, case.series.get("lines-capacity_mw")
    for line in case.lines:
        fixed = varying is None or line.id not in varying.ids
        full = FULL * line.capacity_mw if line.capacity_mw and fixed else None
        flows[Branch(line.title, line.kind, row[line.from_bus], row[line.to_bus], full)] = lines[line.id,][0]
    if days.study.power.pricing == "zonal":
        for flow in flows.values():
            flow[:, DAY_AHEAD] = np.nan
    flows |= _carried(days, clock, "power", row)
    nodes = [
        Node(
            bus.title,
            x,
            y,
            [plant.title for plant in case.plants if plant.is_gfpp and plant.bus == bus.id],
            bus.zone,
        )
        for bus, (x, y) in zip(case.buses, stated_places(case.buses) or places(len(row), flows), strict=True)
    ]
    values = {
        "price": _stacked(days, clock, (prices["power", bus][0] for bus in row)),
        "flow": _stacked(days, clock, flows.values()),
    }
    return Network(
        "Power",
        "Bus",
        {"price": f"{days.currency}/MWh", "flow": "MW"},
        nodes,
        list(flows),
        values,
        _usual(values["price"]),
        FRAME_HEIGHT if stated_places(case.buses) else None,
    )


def _gas(days: Days, clock: Clock, prices: Mapping[Label, Floats]) -> Network:
    case, row = days.case, {node.id: k for k, node in enumerate(days.case.gas_nodes)}
    margin, unit = days.study.gas.pressure_margin, case.settings.gas_unit
    pipes = days.means("pipes", ["inflow", "outflow", "linepack"], ["pipe"], clock)
    known = {
        label: flow[0] for label, flow in days.means("stations", ["flow"], ["kind", "station"], clock).items()
    }
    known |= {("pipe", name): (pipe[0] + pipe[1]) / 2 for (name,), pipe in pipes.items()}
    flows = {
        Branch(branch.title, branch.kind, *map(row.__getitem__, branch.ends)): known[branch.kind, branch.id]
        for branch in chain(*case.rows.values())
        if isinstance(branch, GasBranch) and (branch.kind, branch.id) in known
    }
    flows |= _carried(days, clock, "gas", row)
    nodes = [
        Node(
            node.title,
            x,
            y,
            [plant.title for plant in case.plants if plant.gas_node == node.id],
            node.zone,
            (max(node.pressure_min - margin, 0), node.pressure_max + margin),
        )
        for node, (x, y) in zip(
            case.gas_nodes, stated_places(case.gas_nodes) or places(len(row), flows), strict=True
        )
    ]
    pressures = days.means("pressures", ["pressure"], ["node"], clock)
    values = {
        "price": _stacked(days, clock, (prices["gas", node][0] for node in row)),
        "flow": _stacked(days, clock, flows.values()),
        "pressure": _stacked(days, clock, (pressures[node,][0] for node in row)),
        "linepack": _stacked(days, clock, (pipes[pipe.id,][2] for pipe in case.pipes)),
    }
    units = {
        "price": f"{days.currency}/{unit}",
        "flow": f"{unit}/h",
        "pressure": case.settings.pressure_unit,
        "linepack": unit,
    }
    aspect = FRAME_HEIGHT if stated_places(case.gas_nodes) else None
    return Network("Gas", "Node", units, nodes, list(flows), values, _usual(values["price"]), aspect)


def _carried(days: Days, clock: Clock, good: str, row: Mapping[str, int]) -> dict[Branch, Floats]:
    """The branches that have no table of their own, with what is sent into each."""
    flows = days.means("branches", ["sent"], ["market", "branch", "kind", "from", "to"], clock)
    titles = {(b.kind, b.id): b.title for b in chain(*days.case.rows.values()) if isinstance(b, Component)}
    return {
        Branch(titles.get((kind, name), name), kind, row[start], row[end]): flow[0]
        for (market, name, kind, start, end), flow in flows.items()
        if market == good
    }


def _stacked(days: Days, clock: Clock, rows: Iterable[Floats]) -> Floats:
    return np.array([*rows]).reshape(-1, len(days.designs), len(STAGES), clock.size)


def _usual(prices: Floats) -> tuple[float, float]:
    low, high = (float(price) for price in np.percentile(prices, [2, 95]))
    if high - low < 1e-3 * abs(high):
        low, high = float(prices.min()), float(prices.max())
    low *= abs(low) > 1e-3 * abs(high)
    return low, max(high, low + LEAST_SPAN * abs(low), low + 0.01)


FRAME_HEIGHT = 0.8
"""As a share of its width."""


def stated_places(nodes: Sequence[Component]) -> list[list[float]]:
    """Each node's place from 0 to 1, north up and to scale. Empty unless all have coordinates that tell them apart."""
    xy = np.array([(node.lon, node.lat) for node in nodes], dtype=float).reshape(-1, 2)
    if len(xy) and np.isfinite(xy).all():
        xy[:, 0] *= np.cos(np.radians(xy[:, 1].mean()))
    else:
        xy = np.array([(node.x, node.y) for node in nodes], dtype=float).reshape(-1, 2)
    if not len(xy) or not np.isfinite(xy).all() or not np.ptp(xy, axis=0).any():
        return []
    xy *= 1, -1 / FRAME_HEIGHT
    spans = np.ptp(xy, axis=0)
    return list((0.5 + (xy - xy.min(axis=0) - spans / 2) / spans.max()).tolist())


PIVOTS = 40
# Kamada and Kawai's method takes time and memory by the square of the nodes.
MOST_NODES_REFINED = 150
MOST_NODES_SPREAD, SPREADING_ROUNDS = 1500, 40


def places(nodes: int, branches: Iterable[Branch]) -> Floats:
    """Nodes × 2, each from 0 to 1, and the same every time. Nearness means few branches apart."""
    graph: nx.Graph[Any] = nx.empty_graph(nodes)
    graph.add_edges_from((branch.start, branch.end) for branch in branches)
    if len(graph) < 3:
        return np.array([[0.5, 0.5]] if len(graph) == 1 else [[0.1, 0.5], [0.9, 0.5]])
    # Islands are laid out as if a branch joined them, which keeps them apart and in view.
    nx.add_path(graph, [min(island) for island in nx.connected_components(graph)])
    xy = _scaled_distances(graph)
    # Nodes with the same neighbours would start on one spot, and never part.
    xy += np.random.default_rng(0).normal(0, 0.15, xy.shape)
    if len(graph) <= MOST_NODES_REFINED:
        xy = np.array([*nx.kamada_kawai_layout(graph, pos=dict(enumerate(xy)), weight=None).values()])
    elif len(graph) <= MOST_NODES_SPREAD:
        xy = _majorised(graph, xy)
    spans = np.ptp(xy, axis=0)
    # A thin network is stretched to fill its frame, but not so far that a chain turns into a zigzag.
    return np.asarray(0.5 + (xy - xy.min(axis=0) - spans / 2) / spans.clip(spans.max() / 3))


def _majorised(graph: "nx.Graph[Any]", xy: Floats) -> Floats:
    """Stress majorisation, which opens the radial feeders that scaling alone folds onto one spot."""
    steps = shortest_path(nx.to_scipy_sparse_array(graph), unweighted=True)
    np.fill_diagonal(steps, np.inf)
    weights = steps**-2.0
    for _ in range(SPREADING_ROUNDS):
        pushes = 1 / (steps * cdist(xy, xy).clip(1e-9))
        xy = ((weights - pushes) @ xy + pushes.sum(axis=1)[:, None] * xy) / weights.sum(axis=1)[:, None]
    return xy


def _scaled_distances(graph: "nx.Graph[Any]") -> Floats:
    """Brandes and Pich's pivot MDS, in units of about one branch."""
    pivots = np.linspace(0, len(graph) - 1, min(PIVOTS, len(graph))).astype(int)
    lengths = (nx.single_source_shortest_path_length(graph, int(pivot)) for pivot in pivots)
    steps = np.array([[length[node] for node in graph] for length in lengths], dtype=float).T
    squares = steps**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    xy = directions[:, :2] * np.sqrt(sizes[:2])
    return np.asarray(xy * steps.max() / np.ptp(xy[:, 0]))
