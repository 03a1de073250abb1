"""Every feature at once, on a small coupled system with uncertain wind, a cold spell and an outage."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from markets.solver import thresholds
from scenarios import write_case
from simulation import load_study, run

PERIODS = 6
GFPP = {"gas_node": "N", "fuel_per_mwh": 10, "cost_per_mwh": 2.1}
PLANTS = {
    "coal": {
        "capacity_mw": 120,
        "cost_per_mwh": 21,
        "min_output_mw": 50,
        "start_cost": 900,
        "min_up_hours": 16,
    },
    "ccgt": GFPP | {"capacity_mw": 110, "min_output_mw": 35, "start_fuel": 150, "min_down_hours": 8},
    "ocgt": GFPP
    | {"capacity_mw": 60, "fuel_per_mwh": 13, "min_output_mw": 15, "start_cost": 120, "fast_start": True},
    "dual": GFPP | {"capacity_mw": 50, "fuel_per_mwh": 12, "backup_fuel_cost_per_mwh": 95},
}
RAMPS = {"coal": 8, "ccgt": 12}
KEYS = {
    "days": 3,
    "wind": {"scenarios": 2},
    "power": {"commitment": True, "co2_price": 5},
    "coordination": {"reserve_quantile": 0.8, "gas_backed_reserve": True, "balancing_step_hours": 8},
    "shocks": [
        {"kind": "cold", "days": [2], "periods": [3, 4, 5], "gas_demand_scale": 2.2, "foreseen": False},
        {"kind": "plant", "id": "coal", "days": [2], "periods": [4], "foreseen": False},
    ],
}


@pytest.fixture
def case(case_of):
    plants = {name: dict(columns) for name, columns in PLANTS.items()}
    for name, rate in RAMPS.items():
        plants[name] |= {"ramp_up_mw_per_hour": rate, "ramp_down_mw_per_hour": rate}
    case = case_of(
        [130, 190, 270, 290, 260, 170],
        hours=4,
        plants=plants,
        wind_farms={"W": {"capacity_mw": 150}},
        batteries={"B": {"power_mw": 10, "energy_mwh": 40, "charge_efficiency": 0.9}},
        power_to_gas={"E": {"capacity_mw": 20, "gas_per_mwh": 3}},
        power_demand_steps={"mill": {"share": 0.1, "value_per_mwh": 150}},
        gas_nodes={
            "M": {"pressure_min": 50, "pressure_max": 60},
            "N": {"pressure_min": 30, "pressure_max": 50},
        },
        pipes={"P": {"from": "M", "to": "N", "flow_constant": 45, "linepack_constant": 100}},
        gas_producers={"G": {"node": "M", "capacity": 2200, "cost": 3}},
        gas_demand_steps={"kiln": {"share": 0.1, "value": 20}},
    )
    case.gas_demand.rates[1] = 1000
    return case


def test_limits_hold_and_no_committed_plant_loses_day_ahead(case, simulate, design):
    result = simulate(case, design, **KEYS)
    assert result.total("fuel_loops_unsettled") == result.total("plant_limits_missed_mwh") == 0
    for name in ("coal", "ccgt", "ocgt"):
        on = np.array(result.series("commitment", "on", "day_ahead", agent=name))
        output = np.array(result.output(name, "day_ahead"))
        assert (output >= PLANTS[name]["min_output_mw"] * on - 1e-6).all()
        assert (output <= PLANTS[name]["capacity_mw"] * on + 1e-6).all()
    for name, rate in RAMPS.items():
        assert np.diff(result.output(name)).max() <= max(4 * rate, PLANTS[name]["min_output_mw"]) + 1e-6
    assert result.output("coal")[PERIODS + 3] == approx(0, abs=1e-6)

    rows = result["commitment"].query("agent == 'coal' and stage == 'day_ahead'").groupby("day")
    output = np.reshape(result.output("coal", "day_ahead"), (-1, PERIODS))
    offered = 21 * 4 * output.sum(axis=1) + 900 * rows.start.sum().to_numpy()
    received = (
        result["ledger"].query("account == 'coal' and stage == 'day_ahead'").groupby("day").amount.sum()
    )
    assert (received.to_numpy() >= offered - 1e-6).all()


@pytest.mark.parametrize("name", ["stoch-coup", "stoch-dec"])
def test_the_decomposition_finds_the_whole_models_cost(case, simulate, monkeypatch, name):
    def planned():
        keys = KEYS | {"days": 1, "coordination": {"reserve_quantile": 0.8}}
        clearings = simulate(case, name, **keys)["clearings"]
        return clearings[clearings.market.str.endswith("day-ahead")].objective.tolist()

    whole = planned()
    monkeypatch.setattr(thresholds, "BENDERS_FROM_COLUMNS", 1)
    assert planned() == approx(whole, rel=1e-4)


@pytest.mark.parametrize("name", ["seq-coup", "seq-dec"])
@pytest.mark.slow
def test_the_interior_point_method_gives_the_simplex_methods_results(case, simulate, monkeypatch, name):
    expected = simulate(case, name, **KEYS)
    monkeypatch.setattr(thresholds, "INTERIOR_FROM_PIPES", 1)
    monkeypatch.setattr(thresholds, "INTERIOR_FROM_PIPE_PERIODS", 1)
    result = simulate(case, name, **KEYS)
    assert result["costs"].gap.max() <= 1e-4
    assert result["costs"].total_cost.to_numpy() == approx(expected["costs"].total_cost.to_numpy(), rel=1e-6)
    assert result.total("unserved_fuel") == approx(expected.total("unserved_fuel"), abs=1e-2)


def test_both_backends_plan_the_same_cost(case, simulate):
    fast_run, whole_run = (
        simulate(case, "stoch-coup", **KEYS | {"days": 1, "solver": {"backend": backend}})
        for backend in ("fast", "pyomo")
    )
    assert fast_run["clearings"].objective[0] == approx(whole_run["clearings"].objective[0], rel=1e-4)


def test_a_resumed_run_gives_the_same_results(case, tmp_path, resumed_after):
    write_case(case, tmp_path / "case")
    study = load_study(None, KEYS | {"case": str(tmp_path / "case"), "designs": ["seq-dec"]})
    whole, resumed = run(study, out=tmp_path / "whole"), resumed_after(study, days=2)
    for table in ("costs", "dispatch", "prices", "commitment", "reserves", "ledger"):
        pd.testing.assert_frame_equal(resumed.table(table), whole.table(table), check_exact=True)
