"""Ties, curtailment, prices and stock when gas is short, on one bus and one gas node."""

import numpy as np
import pytest
from pytest import approx

from agents.operators.electricity import covering
from scenarios import load_case
from scenarios.wind.settings import WindSettings
from scenarios.wind.sources import wind_source
from simulation import load_study

CONTRACT = {"gfpp": {"strategy": "contract", "price": 2}}
WELL = {"well": {"capacity": 700, "cost": 2}}
TWO_GFPPS = {
    "ccgt": {"capacity_mw": 100, "gas_node": "N", "fuel_per_mwh": 7},
    "ocgt": {"capacity_mw": 50, "gas_node": "N", "fuel_per_mwh": 14},
    "coal": {"capacity_mw": 50, "cost_per_mwh": 40},
}
CAVERN = {
    "node": "N",
    "level_min": 0,
    "level_max": 1000,
    "opening_level": 500,
    "injection_max": 100,
    "withdrawal_max": 100,
    "cost": 0.1,
}


def cold(day, **scales):
    return [{"kind": "cold", "days": [day], "foreseen": False, **scales}]


def test_equal_offers_share_pro_rata_at_both_stages(case_of, clear):
    plants = {"a": {"capacity_mw": 100, "cost_per_mwh": 30}, "b": {"capacity_mw": 300, "cost_per_mwh": 30}}
    wells = {"p": {"capacity": 600, "cost": 2}, "q": {"capacity": 200, "cost": 2}}
    shocks = cold(1, power_demand_scale=1.5, gas_demand_scale=1.5)
    run = clear(case_of([200], [400], plants=plants, gas_producers=wells), shocks=shocks)
    assert run.output("a", "day_ahead") + run.output("a") == approx([50, 75])
    assert run.output("p", "day_ahead", "gas") + run.output("p", market="gas") == approx([300, 450])


@pytest.mark.parametrize("design", ["seq-dec", "seq-coup"])
@pytest.mark.parametrize(
    ("ties", "mw"), [("pro-rata", 25), ("gfpps-first", 100), ("gfpps-last", 0), ("id", 0)]
)
def test_the_tie_rules_bracket_a_gfpps_output(case_of, simulate, design, ties, mw):
    plants = {
        "gas": {"capacity_mw": 100, "gas_node": "N", "fuel_per_mwh": 10},
        "coal": {"capacity_mw": 300, "cost_per_mwh": 20},
    }
    case = case_of([100], plants=plants, gas_producers={"well": {"capacity": 5000, "cost": 2}})
    assert simulate(case, design, power={"ties": ties}).output("gas") == approx([mw], abs=1e-4)


@pytest.mark.parametrize(
    ("gas", "total"),
    [
        ({}, 1400 + 50 * 44 + 25 * 2000),
        ({"curtailment": "least-efficient"}, 1400 + 50 * 44),
        ({"fuel_cap": "zero"}, 1400 - 0.91 * 1400 + 50 * 44 + 100 * 2000),
    ],
)
def test_whose_fuel_is_curtailed(case_of, simulate, gas, total):
    run = simulate(case_of([150], plants=TWO_GFPPS, gas_producers=WELL), "seq-dec", agents=CONTRACT, gas=gas)
    assert run.total() == approx(total)


def test_curtailed_gas_is_worth_what_it_was_to_the_plant(case_of, simulate, backend):
    """Day ahead coal sets 40, and in balancing it asks 44. The GFPP burns 10 for a MWh."""
    plants = {
        "gas": TWO_GFPPS["ccgt"] | {"fuel_per_mwh": 10},
        "coal": {"capacity_mw": 200, "cost_per_mwh": 40},
    }
    case = case_of([120], plants=plants, gas_producers=WELL)
    run = simulate(case, "seq-dec", agents=CONTRACT, solver={"backend": backend})
    assert run.prices(market="gas") + run.prices("balancing", "gas") == approx([4, 4.4])


def test_what_only_a_penalty_justifies_sets_no_price(simulate):
    """On day 5 the last gas that pressures let through to plant-11 costs over 200. No offer or use is worth 10."""
    keys = {key: getattr(load_study("winter-outage"), key) for key in ("gas", "agents", "solver", "shocks")}
    run = simulate(load_case("ieee24-gas12"), "seq-dec", days=5, **keys)
    assert run["fuel"].query("day == 5 and stage == 'day_ahead'").unserved.sum() > 100
    assert run["prices"].query("stage == 'day_ahead' and market == 'gas'").price.max() < 10


def test_a_store_that_is_drawn_and_refilled_sets_no_penalty_as_a_price(case_of, clear):
    case = case_of([0], [650], gas_producers=WELL, gas_storage={"cavern": CAVERN})
    run = clear(case, days=3, shocks=[{"kind": "cold", "days": [1], "gas_demand_scale": 1.2}])
    assert run.series("storage", "level", "balancing") == approx([420, 470, 500])
    assert run.prices(market="gas") == approx([2, 2, 2])
    assert run["costs"].inventory_cost.tolist() == approx([160, -100, -60])
    assert run.total("adjusted_cost") == approx(2 * (780 + 650 + 650) + 0.1 * 80)


def test_hard_targets_come_before_demand_and_the_value_of_lost_load_is_the_price(case_of, clear):
    case = case_of([0], [780], gas_producers=WELL, gas_storage={"cavern": CAVERN})
    run = clear(case, coordination={"closing_targets": "hard"})
    assert run.total("gas_shed") == approx(80)
    assert run.prices(market="gas") == approx([600])


def test_fuel_comes_before_a_soft_target(case_of, clear):
    case = case_of(
        [100], [50], plants={"ccgt": TWO_GFPPS["ccgt"]}, gas_producers=WELL, gas_storage={"c": CAVERN}
    )
    run = clear(case)
    assert (run.total("power_shed_mwh"), run.total("storage_missed")) == approx((0, 50))


def test_a_store_follows_its_path_and_stock_counts_at_the_stated_price(case_of, simulate):
    case = case_of([0], [500], gas_producers=WELL, gas_storage={"cavern": CAVERN})
    agents = {"storage": {"strategy": "path", "closing_levels": [600, 550]}}
    run = simulate(case, days=3, agents=agents, gas={"inventory_price": 3})
    assert run.series("storage", "level", "balancing") == approx([600, 550, 550])
    assert run["costs"].inventory_cost.tolist() == approx([-300, 150, 0])


def test_linepack_follows_its_path(case_of, simulate):
    nodes = {name: {"pressure_min": 100, "pressure_max": 500} for name in ("N", "M")}
    pipes = {"p": {"from": "N", "to": "M", "flow_constant": 10, "linepack_constant": 1}}
    case = case_of([0], gas_nodes=nodes, pipes=pipes, gas_producers=WELL)
    run = simulate(case, days=3, coordination={"closing_linepack": [350, 400]})
    assert run["costs"].closing_linepack.tolist() == approx([350, 400, 400])
    assert run.total("adjusted_cost") == approx(0, abs=1e-6)


@pytest.mark.parametrize(("targets", "shed"), [("soft", 0), ("hard", 50)])
def test_balancing_in_steps_sheds_nothing_to_meet_midnights_target(case_of, simulate, targets, shed):
    case = case_of([0, 0], [500, 500], gas_producers=WELL, gas_storage={"cavern": CAVERN})
    shocks = [cold(1, gas_demand_scale=1.5)[0] | {"periods": [2]}]
    run = simulate(case, shocks=shocks, coordination={"balancing_step_hours": 1, "closing_targets": targets})
    assert run.total("gas_shed") == approx(shed)


def test_co2_is_paid_for_as_it_is_emitted(case_of, clear):
    """Coal trips. The GFPP starts on 40 units of gas, and each unit of its gas emits 0.05 t."""
    gfpp = {"capacity_mw": 100, "gas_node": "N", "fuel_per_mwh": 5, "co2_per_mwh": 0.25}
    plants = {
        "coal": {"capacity_mw": 100, "cost_per_mwh": 1, "co2_per_mwh": 0.5},
        "gas": gfpp | {"start_fuel": 40, "fast_start": True},
    }
    trip = [{"kind": "plant", "id": "coal", "days": [1], "foreseen": False}]
    run = clear(
        case_of([100], plants=plants, gas_producers=WELL),
        shocks=trip,
        power={"co2_price": 10, "commitment": True},
    )
    assert run.total("co2_tonnes") == approx(540 * 0.05)
    assert run["profits"].query("account == 'coal'").cost.item() == approx(100 - 91)
    assert run.total() == approx(9 + 540 * 2.2 + 10 * 27)


def test_a_plant_that_trips_keeps_no_uplift_for_hours_that_it_did_not_run(case_of, simulate):
    """It is paid 20 for its energy, and 500 of uplift for a start that then never happens."""
    plants = {
        "coal": {"capacity_mw": 200, "cost_per_mwh": 20, "start_cost": 500},
        "peak": {"capacity_mw": 200, "cost_per_mwh": 50},
    }
    trip = [{"kind": "plant", "id": "coal", "days": [1], "foreseen": False}]
    run = simulate(case_of([100], plants=plants), shocks=trip, power={"commitment": True})
    assert run["ledger"].query("account == 'coal' and market == 'make_whole'").amount.tolist() == approx(
        [500, -500]
    )


def test_a_plant_that_balancing_stops_is_left_at_its_cost(case_of, simulate, wind_of):
    """Wind replaces it. It saves its start of 500 and 91% of its fuel, and pays back its uplift."""
    plants = {"peak": {"capacity_mw": 200, "cost_per_mwh": 20, "start_cost": 500, "fast_start": True}}
    case = case_of([100], plants=plants, wind_farms={"W": {"capacity_mw": 200}})
    run = simulate(case, power={"commitment": True}, coordination={"wind_share": 0}, **wind_of([1.0]))
    assert run.output("peak") == approx([0])
    assert run.paid("peak", "make_whole") == approx(0)


@pytest.mark.parametrize("chance", [0.5, 0.8, 0.95, 0.99])
def test_the_reserve_quantile_covers_its_share_of_normal_errors(chance):
    errors = np.random.default_rng(1).normal(size=(11, 100_000))
    assert (errors[10] <= covering(errors[:10], chance)).mean() == approx(chance, abs=0.005)


@pytest.mark.parametrize("chance", [0.95, 0.99])
def test_it_covers_its_share_of_the_generated_winds_hours(chance):
    wind, covered = wind_source(WindSettings(scenarios=10), load_case("ieee24-gas12"), 7), []
    for day in range(1, 301):
        forecast = wind.forecast(day, 24)
        errors, came = (
            (forecast.expected - forecast.scenarios).sum(axis=1),
            (forecast.expected - wind.realised(day)).sum(axis=0),
        )
        covered += [came <= covering(errors, chance), -came <= covering(-errors, chance)]
    assert [np.mean(covered[way::2]) for way in (0, 1)] == approx([chance] * 2, abs=0.015)
