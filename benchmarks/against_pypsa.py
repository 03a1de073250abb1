"""Power systems alone, against PyPSA with HiGHS. Our times include balancing and the accounts, and PyPSA's do not."""

import logging
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from benchmarks.measuring import SHARED_DATA, Row, check_equal, faster, in_fresh_process
from scenarios import Case, load_case
from scenarios.case.case import Demand
from scenarios.case.power import Plant
from scenarios.importers import import_case
from simulation import load_study
from simulation.model import MarketModel

GAS_PRICE = 2.4
COMMITMENT_GAP = 1e-2
PYPSA_DAY_SECONDS = 25
QUIET = {"include_objective_constant": False, "log_to_console": False, "progress": False}


def dispatch() -> Iterator[Row]:
    ours, theirs = in_fresh_process(_dispatch, 30)
    yield faster("30 days of the power system alone, against PyPSA", ours, theirs, 10)


def commitment() -> Iterator[Row]:
    if (SHARED_DATA / "rts_gmlc").is_dir():
        ours, theirs, stopped = in_fresh_process(_commitment, 7)
        yield faster(
            f"A week of RTS-GMLC with commitment (gap {COMMITMENT_GAP:g}), against PyPSA, stopped on {stopped} days",
            ours,
            theirs,
            2,
        )


def _dispatch(days: int) -> tuple[float, float]:
    bundled = load_case("ieee24-gas12")
    plants = tuple(
        Plant(
            id=p.id,
            bus=p.bus,
            capacity_mw=p.capacity_mw,
            cost_per_mwh=p.cost_per_mwh or GAS_PRICE * p.fuel_per_mwh,
        )
        for p in bundled.plants
    )
    tables = {name: getattr(bundled, name) for name in ("buses", "lines", "wind_farms", "power_demand")}
    case = Case(bundled.settings, plants=plants, **tables).in_order()
    ours, costs, _, model = _our_days(case, days, {})
    wind = np.hstack([model.world.outlook(day).expected.weather for day in range(1, days + 1)])

    began, network = time.perf_counter(), _network(case, range(24 * days))
    farms = [farm.id for farm in case.wind_farms]
    network.add(
        "Generator",
        farms,
        bus=[farm.bus for farm in case.wind_farms],
        p_nom=[farm.capacity_mw for farm in case.wind_farms],
        p_max_pu=pd.DataFrame(wind.T, columns=farms),
    )
    network.optimize.optimize_with_rolling_horizon(horizon=24, **QUIET)
    theirs = time.perf_counter() - began
    check_equal([sum(costs)], [(network.generators_t.p * network.generators.marginal_cost).sum().sum()], 1e-6)
    return ours, theirs


def _commitment(days: int) -> tuple[float, float, int]:
    """Our seconds, PyPSA's, and on how many days it was stopped short of the gap.

    PyPSA opens each day in our state, so that both solve the same problems. It cannot state our first day, which has
    no ramp limit, so only we pay for that one.
    """
    case = _rts_gmlc(days + 1)
    keys = {"power.commitment": True, "solver.gap": COMMITMENT_GAP, "solver.time_limit_seconds": 1e6}
    ours, costs, states, _ = _our_days(case, days + 1, keys)
    began, stopped = time.perf_counter(), 0
    for day in range(1, days + 1):
        columns = pd.DataFrame(
            map(_committed, case.plants, states[day]), index=[plant.id for plant in case.plants]
        )
        network = _network(case, range(24 * day, 24 * day + 24), **columns)
        options = {"mip_rel_gap": COMMITMENT_GAP, "time_limit": PYPSA_DAY_SECONDS}
        if network.optimize(solver_options=options, **QUIET)[1] == "optimal":
            check_equal([costs[day]], [network.objective], COMMITMENT_GAP)
        else:
            stopped += 1
    return ours, time.perf_counter() - began, stopped


def _our_days(
    case: Case, days: int, keys: dict[str, Any]
) -> tuple[float, list[float], list[Any], MarketModel]:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    began, costs, states = time.perf_counter(), [], []
    model = MarketModel(load_study(None, {"days": days, **keys}), "seq-coup", case)
    for _ in range(days):
        states.append([plant.running.state for plant in model.participants if plant.table == "plants"])
        model.step()
        costs.append(model.record.tables["costs"]["day_ahead_cost"][0].as_py())
    return time.perf_counter() - began, costs, states, model


def _network(case: Case, hours: range, **plant_columns: Any) -> pypsa.Network:
    network, buses = pypsa.Network(), [bus.id for bus in case.buses]
    lines, plants = (
        pd.DataFrame([r.model_dump() for r in rows]).set_index("id") for rows in (case.lines, case.plants)
    )
    network.set_snapshots(range(len(hours)))
    network.add("Bus", buses)
    demand = pd.DataFrame(case.power_demand.window(hours.start, len(hours)).T, columns=buses)
    network.add("Load", buses, bus=buses, p_set=demand)
    network.add(
        "Line",
        lines.index,
        bus0=lines.from_bus,
        bus1=lines.to_bus,
        x=lines.reactance,
        s_nom=lines.capacity_mw,
    )
    network.add(
        "Generator",
        plants.index,
        bus=plants.bus,
        p_nom=plants.capacity_mw,
        marginal_cost=plants.cost_per_mwh,
        **plant_columns,
    )
    return network


def _committed(plant: Plant, opening: Any) -> dict[str, Any]:
    least = plant.min_output_mw / plant.capacity_mw
    ramp = min((plant.ramp_up_mw_per_hour or np.inf) / plant.capacity_mw, 1.0)
    up, down = int(plant.min_up_hours), int(plant.min_down_hours)
    return {
        "committable": plant.has_commitment_terms,
        "p_min_pu": least,
        "stand_by_cost": plant.no_load_cost_per_hour,
        "start_up_cost": plant.start_cost,
        **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), ramp),
        **dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), max(ramp, least)),
        "min_up_time": up,
        "min_down_time": down,
        "up_time_before": max(up - opening.held_periods, 1) if opening.on else 0,
        "down_time_before": 0 if opening.on else max(down - opening.held_periods, 1),
        "p_init": opening.output_mw or 0.0,
    }


def _rts_gmlc(days: int) -> Case:
    """Its first days' load. Each cost curve is its chord from least to greatest output, which PyPSA can state."""
    folder = SHARED_DATA / "rts_gmlc"
    case = import_case([folder / "RTS_GMLC.m"]).case.in_order()
    load = pd.read_csv(folder / "DAY_AHEAD_regional_Load.csv", nrows=24 * days)
    base, regions = case.power_demand.rates[:, 0], np.array([bus.id[0] for bus in case.buses])
    rates = np.array([load[r] * mw / base[regions == r].sum() for mw, r in zip(base, regions, strict=True)])
    plants = []
    for plant in case.plants:
        curve = case.cost_curve(plant)
        ends, costs = np.cumsum([0, *curve.widths]), np.cumsum([0, *np.multiply(curve.widths, curve.costs)])
        at_least = np.interp(plant.min_output_mw, ends, costs)
        slope = (costs[-1] - at_least) / (plant.capacity_mw - plant.min_output_mw)
        no_load = plant.no_load_cost_per_hour + at_least - slope * plant.min_output_mw
        plants.append(plant.model_copy(update={"cost_per_mwh": slope, "no_load_cost_per_hour": no_load}))
    return replace(case, plants=tuple(plants), plant_steps=(), power_demand=Demand(rates))
