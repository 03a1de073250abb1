"""The two networks as graphs. Each edge is keyed by its table and id, and holds its row as `component`."""

from __future__ import annotations

import networkx as nx

from scenarios.case.case import Case
from scenarios.case.gas import GasBranch
from scenarios.case.power import PowerBranch


def power_graph(case: Case) -> nx.MultiGraph[str]:
    """The buses, with an edge for each branch."""
    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.add_nodes_from(bus.id for bus in case.buses)
    _add_edges(graph, case, PowerBranch)
    return graph


def gas_graph(case: Case) -> nx.MultiDiGraph[str]:
    """The gas nodes, with an edge for each way that a branch is built to pass gas, whatever the pressures."""
    graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    graph.add_nodes_from(node.id for node in case.gas_nodes)
    _add_edges(graph, case, GasBranch)
    return graph


def _add_edges(graph: nx.MultiGraph[str], case: Case, base: type[PowerBranch | GasBranch]) -> None:
    for table, rows in case.rows.items():
        for row in rows:
            for start, end in row.directions if isinstance(row, base) else ():
                graph.add_edge(start, end, key=(table, row.id), component=row)
