"""What is legal in a case, and yet more likely a slip than meant."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from scenarios.case.case import DEMAND_NODES, Case, Floats
from scenarios.case.row import Component
from scenarios.case.topology import gas_graph, power_graph
from scenarios.files.names import natural_key

MOST_NAMED = 5
# Real systems are neither short nor long of supply by such factors. A slip of the unit is a factor of 1,000.
SHORT_FACTOR, LONG_FACTOR = 10, 300
# No transmission pipe runs above 300 bar, and no network stays below a tenth of a bar.
PLAUSIBLE_PRESSURES = {
    "pa": (1e4, 3e7),
    "kpa": (100, 3e4),
    "mpa": (0.01, 30),
    **dict.fromkeys(("bar", "bara", "barg"), (0.1, 300)),
    **dict.fromkeys(("psi", "psia", "psig"), (1.5, 4400)),
}
# Gas burnt for a MWh, at efficiencies of roughly 100% and 10%.
PLAUSIBLE_FUEL = {"kcf": (3, 35), "mmbtu": (3.4, 35), "gj": (3.6, 36), "mwh": (1, 10), "kg": (25, 800)}


def case_warnings(case: Case) -> list[str]:
    """Each suspicion about a case that has no faults."""
    checks = (_unreached_power, _unreached_gas, _linepack, _demand_sizes, _units, _shedding_costs)
    ordered = case.in_order()
    return [*omissions(case), *(warning for check in checks for warning in check(ordered))]


def omissions(case: Case) -> list[str]:
    """What the case's source or its files hold, and the case does not."""
    lost = [f"This case differs from its source. {loss}" for loss in case.settings.import_losses]
    if case.unread_tables:
        lost.append(
            f"No extension declares {_some(case.unread_tables)}, so those rows are left out of the case."
        )
    return lost


def _unreached_power(case: Case) -> Iterator[str]:
    graph = power_graph(replace(case, lines=tuple(line for line in case.lines if line.capacity_mw != 0)))
    sources = {unit.bus for unit in _suppliers(case, "bus")}
    sources |= _nodes_with(case, "power_demand", case.power_demand.rates < 0)
    reached = {bus for layer in nx.bfs_layers(graph, list(sources)) for bus in layer}
    if cut_off := _nodes_with(case, "power_demand", case.power_demand.rates > 0) - reached:
        yield f"power_demand: no plant or farm can reach bus {_some(cut_off)}, so its demand will be shed."


def _unreached_gas(case: Case) -> Iterator[str]:
    sources = {unit.node for unit in _suppliers(case, "node")}
    sources |= _nodes_with(case, "gas_demand", case.gas_demand.rates < 0)
    reached = {node for layer in nx.bfs_layers(gas_graph(case), list(sources)) for node in layer}
    if cut_off := _nodes_with(case, "gas_demand", case.gas_demand.rates > 0) - reached:
        yield f"gas_demand: no producer can reach node {_some(cut_off)}, so its demand may be shed."
    if unfuelled := [plant.id for plant in case.plants if plant.is_gfpp and plant.gas_node not in reached]:
        yield f"plants: no producer can reach the gas_node of {_some(unfuelled)}."


def _linepack(case: Case) -> Iterator[str]:
    limits = {node.id: np.array([node.pressure_min, node.pressure_max]) for node in case.gas_nodes}
    total = np.zeros(2)
    for pipe, opening in zip(case.pipes, case.opening_linepack(), strict=True):
        held = pipe.linepack_constant * (limits[pipe.from_node] + limits[pipe.to_node]) / 2
        total += held
        if not _within(opening, held):
            yield (
                f'pipes, "{pipe.id}": its opening_linepack is {opening:.8g}, '
                f"and the pressure limits let it hold {held[0]:.8g} to {held[1]:.8g}."
            )
    closing = case.settings.closing_linepack
    if closing is not None and not _within(closing, total):
        yield (
            f"closing_linepack is {closing:.8g}, "
            f"and the pressure limits let the pipes hold {total[0]:.8g} to {total[1]:.8g}."
        )


def _demand_sizes(case: Case) -> Iterator[str]:
    power_mw, gas = (sum(unit.largest_supply for unit in _suppliers(case, at)) for at in ("bus", "node"))
    fuel = sum(plant.capacity_mw * (plant.fuel_per_mwh or 0) for plant in case.plants)
    for name, supply, other_use in (("power_demand", power_mw, 0.0), ("gas_demand", gas, fuel)):
        rates = getattr(case, name).rates
        peak = rates.sum(axis=0).max()
        if (
            supply
            and peak > 0
            and (peak > SHORT_FACTOR * supply or supply > LONG_FACTOR * (peak + other_use))
        ):
            yield f"{name}: its peak is {peak:.6g}, and supply is {supply:.6g}. Is one in another unit?"
        if negative := _nodes_with(case, name, rates < 0):
            yield f"{name}: it is negative at {_some(negative)}, which makes it a supply that must be taken."
    if case.buses and not case.power_demand.rates.any():
        yield "power_demand: the case has buses and no demand for power."
    if case.gas_nodes and not case.gas_demand.rates.any() and not fuel:
        yield "gas_demand: the case has gas nodes and no demand for gas."


def _units(case: Case) -> Iterator[str]:
    settings = case.settings
    plausible = PLAUSIBLE_PRESSURES.get(settings.pressure_unit.lower(), (0, np.inf))
    highest = max((node.pressure_max for node in case.gas_nodes), default=None)
    if case.pipes and highest is not None and not _within(highest, plausible):
        yield f"gas_nodes: pressures reach {highest:g} {settings.pressure_unit}. Is it in another unit?"
    plausible = PLAUSIBLE_FUEL.get(settings.gas_unit.lower(), (0, np.inf))
    if odd := [p.id for p in case.plants if p.fuel_per_mwh and not _within(p.fuel_per_mwh, plausible)]:
        yield (
            f"plants: the fuel_per_mwh of {_some(odd)} is outside {plausible[0]:g} to {plausible[1]:g} "
            f"{settings.gas_unit}. Is it in another unit, or an efficiency?"
        )
    if odd := [plant.id for plant in case.plants if plant.co2_per_mwh > 5]:
        yield f"plants: the co2_per_mwh of {_some(odd)} is above 5 tonnes. Is it in kg?"
    if odd := [compressor.id for compressor in case.compressors if compressor.max_ratio < 1]:
        yield f"compressors: the max_ratio of {_some(odd)} is below 1, so it can only lower the pressure."


def _shedding_costs(case: Case) -> Iterator[str]:
    dear_plants = [p.id for p in case.plants if (p.cost_per_mwh or 0) > case.settings.power_shed_cost]
    dear_plants += [s.plant for s in case.plant_steps if s.cost_per_mwh > case.settings.power_shed_cost]
    if dear_plants:
        yield f"plants: {_some(dear_plants)} costs more than power_shed_cost, so shedding comes first."
    dear_gas = [p.id for p in case.gas_producers if (p.cost or 0) > case.settings.gas_shed_cost]
    dear_gas += [s.producer for s in case.producer_steps if s.cost > case.settings.gas_shed_cost]
    if dear_gas:
        yield f"gas_producers: {_some(dear_gas)} costs more than gas_shed_cost, so shedding comes first."
    gfpps = [plant for plant in case.plants if plant.is_gfpp]
    if gfpps and case.gas_demand.rates.any():
        from_shed_gas = min(
            (p.cost_per_mwh or 0) + (p.fuel_per_mwh or 0) * case.settings.gas_shed_cost for p in gfpps
        )
        costs = {p.id: p.cost_per_mwh or 0 for p in case.plants if not p.is_gfpp}
        costs |= {s.plant: s.cost_per_mwh for s in case.plant_steps if s.plant in costs}
        if displaced := [name for name, cost in costs.items() if cost > from_shed_gas]:
            yield (
                f"plants: {_some(displaced)} costs more than power from gas at gas_shed_cost, "
                f"{from_shed_gas:.4g} a MWh, so a coupled market sheds gas demand to fuel GFPPs first."
            )


def _suppliers(case: Case, column: str) -> list[Any]:
    rows = (row for table in case.rows.values() for row in table if hasattr(row, column))
    return [row for row in rows if isinstance(row, Component) and row.largest_supply]


def _nodes_with(case: Case, demand: str, holds: NDArray[np.bool_]) -> set[str]:
    nodes = getattr(case, DEMAND_NODES[demand])
    return {nodes[i].id for i in np.flatnonzero(holds.any(axis=1))}


def _within(value: float, limits: Floats | tuple[float, float]) -> bool:
    return bool(limits[0] * (1 - 1e-9) <= value <= limits[1] * (1 + 1e-9))


def _some(ids: Iterable[str]) -> str:
    names = sorted(set(ids), key=natural_key)
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(f'"{name}"' for name in names[:MOST_NAMED]) + more
