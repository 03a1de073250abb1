"""Three days on a congested triangle. PyPSA carries its own state from day to day, and sees none of ours."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from scenarios.case.case import Demand

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore:::pypsa")
SLOW = pytest.mark.slow

PERIODS, DAYS = 12, 3
PLANTS = pd.DataFrame(
    [
        ("coal", "A", 300, 18.3, 120, 50, 2100, 210, 7, 5),
        ("ccgt", "B", 220, 31.7, 70, 90, 830, 140, 5, 4),
        ("steam", "C", 150, 43.1, 45, 60, 390, 65, 4, 3),
        ("peaker", "C", 400, 97.9, 10, 400, 55, 12, 1, 1),
    ],
    columns=["id", "bus", "capacity", "cost", "least", "ramp", "start", "no_load", "up", "down"],
).set_index("id")
LINES = {"AB": (0.1, 400), "BC": (0.2, 400), "AC": (0.15, 170)}
HOURS = np.arange(PERIODS * DAYS)
DEMAND = (
    400 + 170 * np.sin(2 * np.pi * (HOURS + 4) / PERIODS) + np.random.default_rng(3).normal(0, 25, len(HOURS))
)
SHARES = {"A": 0.1, "B": 0.3, "C": 0.6}


def our_case(case_of, ramps, battery):
    plants = {
        name: {
            "bus": p.bus,
            "capacity_mw": p.capacity,
            "cost_per_mwh": p.cost,
            "min_output_mw": p.least,
            "start_cost": p.start,
            "no_load_cost_per_hour": p.no_load,
            "min_up_hours": p.up,
            "min_down_hours": p.down,
            "opening_output_mw": 0,
        }
        | ({"ramp_up_mw_per_hour": p.ramp, "ramp_down_mw_per_hour": p.ramp} if ramps else {})
        for name, p in PLANTS.iterrows()
    }
    cell = {
        "bus": "C",
        "power_mw": 40,
        "energy_mwh": 120,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.95,
    }
    case = case_of(
        DEMAND, periods=PERIODS, plants={}, batteries={"cell": cell} if battery else {}, checked=False
    )
    network = case_of(
        [],
        periods=PERIODS,
        plants=plants,
        buses={bus: {} for bus in SHARES},
        lines={
            k: {"from": k[0], "to": k[1], "reactance": x, "capacity_mw": mw} for k, (x, mw) in LINES.items()
        },
    )
    return replace(
        network, batteries=case.batteries, power_demand=Demand(np.outer(list(SHARES.values()), DEMAND))
    )


def their_costs(ramps, commitment, battery):
    network = pypsa.Network()
    network.set_snapshots(HOURS)
    for bus, share in SHARES.items():
        network.add("Bus", bus)
        network.add("Load", bus, bus=bus, p_set=share * DEMAND)
    for name, (x, mw) in LINES.items():
        network.add("Line", name, bus0=name[0], bus1=name[1], x=x, s_nom=mw)
    for name, p in PLANTS.iterrows():
        columns = {"p_init": 0.0}
        if ramps:
            columns |= dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), p.ramp / p.capacity)
        if ramps and commitment:
            most = max(p.ramp, p.least) / p.capacity
            columns |= dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), most)
        if commitment:
            columns |= {
                "committable": True,
                "p_min_pu": p.least / p.capacity,
                "start_up_cost": p.start,
                "stand_by_cost": p.no_load,
                "min_up_time": p.up,
                "min_down_time": p.down,
                "up_time_before": 0,
                "down_time_before": p.down,
            }
        network.add("Generator", name, bus=p.bus, p_nom=p.capacity, marginal_cost=p.cost, **columns)
    if battery:
        losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95}
        empty = pd.Series(np.where(HOURS % PERIODS == PERIODS - 1, 0.0, np.nan))
        network.add(
            "StorageUnit", "cell", bus="C", p_nom=40, max_hours=3, state_of_charge_set=empty, **losses
        )
    for day in np.split(HOURS, DAYS):
        status = network.optimize(
            network.snapshots[day],
            include_objective_constant=False,
            log_to_console=False,
            mip_rel_gap=0.0,
            threads=1,
        )
        assert status == ("ok", "optimal")
        yield network.objective


@pytest.mark.parametrize(
    ("ramps", "commitment", "battery"),
    [
        (True, True, True),
        pytest.param(True, False, True, marks=SLOW),
        pytest.param(False, True, False, marks=SLOW),
    ],
)
@pytest.mark.slow
def test_each_days_cost_is_pypsas(case_of, simulate, ramps, commitment, battery):
    theirs = list(their_costs(ramps, commitment, battery))
    for backend in ("fast", "pyomo"):
        keys = {"power": {"commitment": commitment}, "solver": {"backend": backend, "gap": 1e-7}}
        run = simulate(our_case(case_of, ramps, battery), days=DAYS, **keys)
        assert run["costs"].day_ahead_cost.tolist() == approx(theirs, rel=1e-6)
