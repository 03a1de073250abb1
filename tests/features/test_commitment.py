import numpy as np
import pytest
from pytest import approx

ON = {"power": {"commitment": True}}
PEAKER = {"capacity_mw": 200, "cost_per_mwh": 50}
BASE = {"capacity_mw": 100, "cost_per_mwh": 10, "min_output_mw": 40, "start_cost": 500}
GFPP = {"capacity_mw": 100, "gas_node": "N", "fuel_per_mwh": 10, "min_output_mw": 40}
GAS = {"G": {"capacity": 5000, "cost": 2}}


def surprise(**keys):
    return [{"days": [1], "foreseen": False, **keys}]


def test_a_plant_stays_off_below_its_least_output_and_is_made_whole(case_of, clear):
    plants = {"base": BASE | {"no_load_cost_per_hour": 30}, "peaker": PEAKER}
    run = clear(case_of([20, 80, 80], plants=plants), **ON)
    assert run.output("base") == approx([0, 80, 80])
    assert run.series("commitment", "start", "day_ahead") == [0, 1, 0]
    assert run.total() == approx(20 * 50 + 160 * 10 + 500 + 2 * 30)
    assert run.prices() == approx([50, 10, 10])
    assert run.paid("base", "make_whole") == approx(560)
    assert run.paid("power consumers", "make_whole") == approx(-560)
    assert run["profits"].set_index("account").profit["base"] == approx(0, abs=1e-6)


def test_a_plant_that_earns_its_start_gets_nothing_more(case_of, simulate):
    run = simulate(case_of([150], plants={"base": BASE, "peaker": PEAKER}), **ON)
    assert run.paid("base", "make_whole") == 0
    assert run["profits"].set_index("account").profit["base"] == approx(100 * 40 - 500)


def test_the_columns_count_only_under_commitment(case_of, simulate):
    assert simulate(case_of([20, 80], plants={"base": BASE, "peaker": PEAKER})).total() == approx(1000)


@pytest.mark.parametrize("hours", [1, 0.25])
def test_the_least_up_time_is_in_hours_and_crosses_midnight(case_of, simulate, hours):
    """The dear plant starts for the last hour of day 1, and so runs two hours of day 2."""
    plants = {"dear": BASE | {"cost_per_mwh": 60, "min_up_hours": 3}, "cheap": PEAKER}
    each = round(1 / hours)
    demand = np.repeat([100, 100, 250, 100, 100, 100], each)
    run = simulate(case_of(demand, periods=3 * each, hours=hours, plants=plants), days=2, **ON)
    assert run.output("dear") == approx(np.repeat([0, 0, 50, 40, 40, 0], each).tolist())
    assert run.total() == approx(500 + 130 * 60 + 620 * 50)


def test_the_least_down_time_outlasts_a_whole_day(case_of, clear):
    plants = {"base": BASE | {"min_down_hours": 4}, "peaker": PEAKER}
    run = clear(case_of([80, 10, 80, 80, 80, 80], periods=2, plants=plants), days=3, **ON)
    assert run.output("base") == approx([80, 0, 0, 0, 0, 80])


def test_a_start_and_a_stop_have_their_own_ramps(case_of, clear):
    ramps = {
        "ramp_up_mw_per_hour": 30,
        "ramp_down_mw_per_hour": 30,
        "stop_ramp_mw": 55,
        "opening_output_mw": 0,
    }
    run = clear(case_of([100] * 5 + [0], plants={"base": BASE | ramps, "peaker": PEAKER}), **ON)
    assert run.output("base") == approx([40, 70, 100, 85, 55, 0])


@pytest.mark.parametrize("hours", [1, 0.5])
def test_start_fuel_is_drawn_as_gas_and_counted_once(case_of, clear, hours):
    plants = {"gfpp": GFPP | {"start_fuel": 100, "start_cost": 70}, "peaker": PEAKER}
    run = clear(case_of([80, 80], hours=hours, plants=plants, gas_producers=GAS), **ON)
    assert run.output("G", market="gas") == approx([800 + 100 / hours, 800])
    assert run.total() == approx(2 * (1600 * hours + 100) + 70)
    assert run.paid("gfpp", "make_whole") == approx(270)


def test_only_a_fast_starter_starts_in_balancing(case_of, clear, design):
    plants = {
        "base": {"capacity_mw": 100, "cost_per_mwh": 10},
        "slow": BASE | {"cost_per_mwh": 20},
        "fast": BASE | {"cost_per_mwh": 30, "fast_start": True},
    }
    cold = surprise(kind="cold", periods=[2], power_demand_scale=1.5)
    run = clear(case_of([100, 100], plants=plants), shocks=cold, **ON)
    assert run.output("slow") == approx([0, 0])
    assert run.output("fast") == approx([0, 50])
    assert run.total("balancing_cost") == approx(500 + 50 * 33)
    assert run.paid("fast", "make_whole") == approx(500)


@pytest.mark.parametrize("fast_start", [False, True])
def test_an_outage_overrides_the_least_up_time_and_the_plant_waits_to_restart(case_of, clear, fast_start):
    base = BASE | {"min_up_hours": 3, "min_down_hours": 2, "reserve_down_mw": 0, "fast_start": fast_start}
    outage = surprise(kind="plant", id="base", periods=[2])
    run = clear(case_of([80] * 5, plants={"base": base, "peaker": PEAKER}), shocks=outage, **ON)
    assert run.output("base") == approx([80, 0, 0, 80, 80])
    assert run.total("balancing_cost") == approx(160 * (55 - 9.1) + 500)
    assert run["ledger"].query("market == 'make_whole' and stage == 'balancing'").amount.abs().sum() == 0


def test_an_outage_overrides_an_up_time_carried_from_the_day_before(case_of, clear):
    outage = {"kind": "plant", "id": "base", "days": [2]}
    plants = {"base": BASE | {"min_up_hours": 8}, "peaker": PEAKER}
    run = clear(case_of([80, 80], plants=plants), days=2, shocks=[outage], **ON)
    assert run.output("base") == approx([80, 80, 0, 0])
    assert run.total("plant_limits_missed_mwh") == 0


@pytest.mark.parametrize(
    ("left", "output", "status"), [(250, [80, 25, 35], [1, 1, 1]), (0, [80, 0, 0], [1, 0, 0])]
)
def test_a_fuel_cap_overrides_least_output_up_time_and_ramp(case_of, clear, left, output, status):
    """Homes take all but what is left of the gas in the second hour."""
    limits = {"min_up_hours": 3, "min_down_hours": 2, "ramp_down_mw_per_hour": 5, "ramp_up_mw_per_hour": 10}
    plants = {"gfpp": GFPP | limits | {"reserve_down_mw": 0}, "peaker": PEAKER}
    cold = surprise(kind="cold", periods=[2], gas_demand_scale=(5000 - left) / 1000)
    run = clear(case_of([80] * 3, [1000] * 3, plants=plants, gas_producers=GAS), shocks=cold, **ON)
    assert run.output("gfpp") == approx(output)
    assert run.series("commitment", "on", "balancing") == status
    assert run.total("gas_shed") == run.total("fuel_loops_unsettled") == 0


def test_a_plant_held_on_without_demand_misses_its_least_output_and_the_run_says_so(case_of, clear):
    run = clear(case_of([80, 10], periods=1, plants={"base": BASE | {"min_up_hours": 2}}), days=2, **ON)
    assert run["costs"].plant_limits_missed_mwh.tolist() == approx([0, 30])
    assert run.total() == approx(500 + 90 * 10)


def test_several_endings_hand_on_one_whole_commitment(case_of, simulate, wind_of):
    """The fast plant starts in two calm scenarios of three, so the next day opens with it on, and held on."""
    plants = {
        "base": {"capacity_mw": 100, "cost_per_mwh": 10},
        "fast": BASE | {"cost_per_mwh": 30, "fast_start": True, "min_up_hours": 2},
    }
    case = case_of([150], plants=plants, wind_farms={"W": {"capacity_mw": 150}})
    run = simulate(case, days=2, **wind_of([1], [0], [0]), **ON)
    assert run.series("commitment", "on", "balancing", day=1) == [0, 1, 1]
    assert run.states[1]["agents"]["thermal fast"]["running"] == approx(
        {"output_mw": 50, "on": 1, "held_periods": 1}
    )
    assert run.output("fast", "day_ahead") == approx([0, 40])


def test_a_cap_that_keeps_no_plant_from_its_schedule_leaves_its_start_paid(case_of, simulate):
    """Both hours turn out 50 MW short. In the first, homes take all the gas; in the second the GFPP starts."""
    plants = {
        "base": {"capacity_mw": 100, "cost_per_mwh": 10},
        "gfpp": GFPP | {"start_cost": 500, "fast_start": True},
        "peaker": PEAKER,
    }
    shocks = surprise(kind="cold", power_demand_scale=1.5) + surprise(
        kind="cold", periods=[1], gas_demand_scale=5
    )
    case = case_of([100, 100], [1000, 1000], plants=plants, gas_producers=GAS)
    run = simulate(case, "seq-dec", shocks=shocks, **ON)
    assert run.output("gfpp") == approx([0, 50])
    assert run.paid("gfpp", "make_whole") == approx(500)
