"""The coupled day-ahead market under exact flow, stated afresh from a case and solved by Ipopt.

It shares no equation with Sparkspread, so it serves as a check as well as a baseline. It knows offers, ramps, lines,
pipes, storage and compressors without a bypass, and it holds the closing targets as equalities.
"""

import time
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from scenarios import Case
from scenarios.case.case import Floats


@dataclass(frozen=True)
class Answer:
    cost: float
    flows: Floats
    """Pipes × periods."""
    gas_prices: Floats
    """Nodes × periods."""
    seconds: float
    """Of CPU time in Ipopt, without the building of the model."""
    finished: bool


class _Model:
    def __init__(self, periods: int) -> None:
        self.periods, self.cost = periods, casadi.SX(0)
        self.columns: list[Any] = []
        self.rows: list[Any] = []
        self.limits: dict[str, list[float]] = {name: [] for name in ("lbx", "ubx", "x0", "lbg", "ubg")}

    def variable(self, lower: Any, upper: Any, cost: float = 0.0, start: float = 0.0) -> Any:
        """One for each period."""
        self.columns.append(column := casadi.SX.sym("x", self.periods))
        for name, values in {"lbx": lower, "ubx": upper, "x0": start}.items():
            self.limits[name] += np.broadcast_to(values, self.periods).tolist()
        self.cost += cost * casadi.sum1(column)
        return column

    def hold(self, rows: Any, lower: float = 0.0, upper: float = 0.0) -> None:
        self.rows.append(rows)
        self.limits["lbg"] += [lower] * rows.numel()
        self.limits["ubg"] += [upper] * rows.numel()


def clear_with_ipopt(
    case: Case, wind_mw: Floats, *, margin: float = 0.0, linepack: bool = True, most_seconds: float = 1e6
) -> Answer:
    """`wind_mw` is farms × periods."""
    model, hours = _Model(case.settings.periods_per_day), case.settings.period_hours
    gas = _net_of_demand(model, case.gas_nodes, case.gas_demand.rates, case.settings.gas_shed_cost * hours)
    _add_power(model, case, wind_mw, gas)
    _add_gas_supply(model, case, gas)
    flows = _add_gas_network(model, case, gas, margin, linepack)
    model.hold(casadi.vertcat(*gas.values()))
    columns = casadi.vertcat(*model.columns)
    options: dict[str, Any] = {
        "print_time": False,
        "ipopt": {"print_level": 0, "sb": "yes", "max_cpu_time": most_seconds},
    }
    solver = casadi.nlpsol(
        "market", "ipopt", {"x": columns, "f": model.cost, "g": casadi.vertcat(*model.rows)}, options
    )
    began = time.process_time()
    found = solver(**model.limits)
    seconds = time.process_time() - began
    finished = solver.stats()["success"]
    if not finished and seconds < most_seconds:
        raise RuntimeError(f"Ipopt stopped: {solver.stats()['return_status']}.")
    duals = found["lam_g"].full().ravel()[-len(gas) * model.periods :].reshape(len(gas), -1)
    read = casadi.Function("flows", [columns], [casadi.horzcat(*flows).T])
    return Answer(float(found["f"]), read(found["x"]).full(), -duals / hours, seconds, finished)


def _net_of_demand(model: _Model, nodes: Any, demand: Floats, shed_cost: float) -> dict[str, Any]:
    return {
        node.id: (model.variable(0, rates, shed_cost) if rates.any() else 0) - casadi.SX(rates)
        for node, rates in zip(nodes, demand[:, : model.periods], strict=True)
    }


def _offered(model: _Model, steps: list[tuple[float, float]], hours: float) -> Any:
    """Each step is where it ends, and its cost."""
    ends, costs = np.transpose(sorted(steps))
    return sum(
        model.variable(0, width, cost * hours)
        for width, cost in zip(np.diff(ends, prepend=0), costs, strict=True)
    )


def _add_power(model: _Model, case: Case, wind_mw: Floats, gas: dict[str, Any]) -> None:
    hours = case.settings.period_hours
    net = _net_of_demand(model, case.buses, case.power_demand.rates, case.settings.power_shed_cost * hours)
    angles = {bus.id: model.variable(-np.inf, np.inf) if k else 0 for k, bus in enumerate(case.buses)}
    for line in case.lines:
        flow = model.variable(-(line.capacity_mw or np.inf), line.capacity_mw or np.inf)
        model.hold(flow - (angles[line.from_bus] - angles[line.to_bus]) / line.reactance)
        net[line.from_bus] -= flow
        net[line.to_bus] += flow
    for farm, expected_mw in zip(case.wind_farms, wind_mw, strict=True):
        net[farm.bus] += model.variable(0, expected_mw)
    for plant in case.plants:
        steps = [(step.up_to_mw, step.cost_per_mwh) for step in case.plant_steps if step.plant == plant.id]
        output = _offered(model, steps or [(plant.capacity_mw, plant.cost_per_mwh or 0.0)], hours)
        ramps = plant.ramp_down_mw_per_hour, plant.ramp_up_mw_per_hour
        if ramps != (None, None):
            down, up = (np.inf if ramp is None else hours * ramp for ramp in ramps)
            model.hold(casadi.diff(output), -down, up)
        net[plant.bus] += output
        if plant.gas_node is not None:
            gas[plant.gas_node] -= plant.fuel_per_mwh * output
    for balance in net.values():
        model.hold(balance)


def _add_gas_supply(model: _Model, case: Case, gas: dict[str, Any]) -> None:
    hours = case.settings.period_hours
    for producer in case.gas_producers:
        steps = [(step.up_to, step.cost) for step in case.producer_steps if step.producer == producer.id]
        gas[producer.node] += _offered(model, steps or [(producer.capacity, producer.cost or 0.0)], hours)
    for store in case.gas_storage:
        net = model.variable(0, store.withdrawal_max, store.cost * hours) - model.variable(
            0, store.injection_max
        )
        level = model.variable(store.level_min, store.level_max, start=store.opening_level)
        model.hold(casadi.diff(casadi.vertcat(store.opening_level, level)) + hours * net)
        model.hold(level[-1] - store.opening_level)
        gas[store.node] += net


def _add_gas_network(
    model: _Model, case: Case, gas: dict[str, Any], margin: float, linepack: bool
) -> list[Any]:
    pressure = {
        node.id: model.variable(
            max(node.pressure_min - margin, 0.0),
            node.pressure_max + margin,
            start=(node.pressure_min + node.pressure_max) / 2,
        )
        for node in case.gas_nodes
    }
    for compressor in case.compressors:
        flow = model.variable(0, np.inf if compressor.flow_max is None else compressor.flow_max)
        inlet, outlet = pressure[compressor.from_node], pressure[compressor.to_node]
        model.hold(compressor.max_ratio * inlet - outlet, upper=np.inf)
        if compressor.min_ratio:
            model.hold(outlet - compressor.min_ratio * inlet, upper=np.inf)
        gas[compressor.from_node] -= flow
        gas[compressor.to_node] += flow
        gas[compressor.fuel_node or compressor.from_node] -= compressor.fuel_share * flow
    flows, closing = [], casadi.SX(0)
    for pipe, opening in zip(case.pipes, case.opening_linepack(), strict=True):
        start, end = pressure[pipe.from_node], pressure[pipe.to_node]
        # At no flow the law has no slope, and Ipopt could not leave such a start.
        flows.append(flow := model.variable(-np.inf, np.inf, start=100 * pipe.flow_constant))
        model.hold(flow * casadi.fabs(flow) / pipe.flow_constant**2 - (start**2 - end**2))
        held = pipe.linepack_constant * (start + end) / 2
        packing = linepack * casadi.diff(casadi.vertcat(opening, held)) / case.settings.period_hours
        gas[pipe.from_node] -= flow + packing / 2
        gas[pipe.to_node] += flow - packing / 2
        closing += held[-1]
    if linepack and case.opening_linepack().any():
        model.hold(closing - (case.settings.closing_linepack or case.opening_linepack().sum()))
    return flows
