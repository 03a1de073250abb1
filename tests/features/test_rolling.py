import numpy as np
import pytest
from pytest import approx

from agents.balancing import weather_as_known
from scenarios import InputError, load_case
from scenarios.wind.forecast import equally_likely

HOURLY = {"coordination": {"balancing_step_hours": 1}}
PLANTS = {
    "cheap": {"capacity_mw": 100, "cost_per_mwh": 10},
    "peaker": {"capacity_mw": 200, "cost_per_mwh": 90},
}
FARM = {"W": {"capacity_mw": 100}}


def test_a_battery_cannot_fill_for_a_lull_that_is_not_yet_known(case_of, simulate, wind_of, backend):
    """The second hour's wind is 20 or 80 MW, and the first hour gives no sign of which."""
    case = case_of([100, 140], plants=PLANTS, wind_farms=FARM, batteries={"B": {"charge_efficiency": 0.8}})
    keys = wind_of([0.5, 0.2], [0.5, 0.8]) | {"solver": {"backend": backend}}
    knowing, learning = simulate(case, **keys), simulate(case, **keys, **HOURLY)
    assert knowing["scenarios"].balancing_cost.tolist() == approx([35 * 11, -30 * 9.1])
    assert learning["scenarios"].balancing_cost.tolist() == approx([10 * 11 + 20 * 99, -30 * 9.1])
    assert learning.prices("balancing") == approx([11, 99, 11, 9.1])


def test_one_step_of_a_whole_day_is_the_usual_balancing(case_of, clear, wind_of):
    case = case_of([100, 140], plants=PLANTS, wind_farms=FARM, batteries={"B": {"charge_efficiency": 0.8}})
    keys = wind_of([0.3, 0.2], [0.5, 0.8])
    assert clear(case, coordination={"balancing_step_hours": 2}, **keys).total() == approx(
        clear(case, **keys).total()
    )


def test_each_hour_keeps_the_fuel_cap_that_it_met(case_of, clear, wind_of):
    """There is gas for 60 MW. Without wind the GFPP makes that, and the peaker the other 40."""
    gfpp = {"capacity_mw": 100, "gas_node": "N", "fuel_per_mwh": 10}
    case = case_of(
        [100] * 3,
        plants={"gfpp": gfpp, "peaker": PLANTS["peaker"]},
        wind_farms=FARM,
        gas_producers={"G": {"capacity": 600, "cost": 2}},
    )
    run = clear(case, **wind_of([0, 0.9, 0], [0.9, 0.5, 0.9]), **HOURLY)
    assert run.output("gfpp") == approx([60, 10, 60, 10, 50, 10])
    assert run.total("fuel_loops_unsettled") == 0


def test_an_error_lasts_as_it_does_in_the_scenarios_and_later_wind_is_not_seen():
    scenarios = np.array([[[0.3, 0.4, 0.5]], [[0.7, 0.6, 0.5]]])
    forecast = equally_likely(scenarios.mean(axis=0), scenarios)
    assert weather_as_known(forecast, np.array([[0.1, 1.0, 1.0]]), 1) == approx(np.array([[0.1, 0.3, 0.5]]))


def test_a_step_must_be_whole_periods(case_of, simulate):
    with pytest.raises(InputError, match=r"balancing_step_hours: 1\.5 hours"):
        simulate(case_of([50, 50], plants=PLANTS), coordination={"balancing_step_hours": 1.5})


def test_a_scenario_does_not_tell_balancing_the_wind_beyond_its_day(case_of, simulate, wind_of):
    """The forecast meets the demand. In the calm, the battery lends 50 MWh that `cheap` is to repay tomorrow."""
    plants = PLANTS | {"cheap": {"capacity_mw": 50, "cost_per_mwh": 10}}
    battery = {"B": {"energy_mwh": 50, "opening_level_mwh": 50}}
    case = case_of([100], plants=plants, wind_farms={"W": {"capacity_mw": 200}}, batteries=battery)
    run = simulate(case, coordination={"look_ahead_hours": 1}, **wind_of([0], [1]))
    assert run["scenarios"].balancing_cost.tolist() == approx([50 * 11, 0])


@pytest.mark.parametrize(
    "shock",
    [{"kind": "plant", "id": "small"}, {"kind": "cold", "power_demand_scale": 1.2}],
    ids=["outage", "cold"],
)
def test_a_battery_cannot_fill_for_a_shock_that_has_not_begun(case_of, clear, shock):
    """The second hour turns out 24 MW short. Told early, `cheap` stores 30 at 11; told late, `peaker` moves at 99."""
    plants = PLANTS | {
        "cheap": {"capacity_mw": 96, "cost_per_mwh": 10},
        "small": {"capacity_mw": 24, "cost_per_mwh": 0},
    }
    case = case_of([50, 120], plants=plants, batteries={"B": {"charge_efficiency": 0.8}})
    shocks = [shock | {"days": [1], "periods": [2], "foreseen": False}]
    assert clear(case, shocks=shocks).total("balancing_cost") == approx(30 * 11)
    learning = clear(case, shocks=shocks, **HOURLY)
    assert learning.total("balancing_cost") == approx(24 * 99)
    assert "no effect" not in str(learning.records[0].warnings)


def test_a_shock_is_known_in_full_once_it_has_begun(case_of, simulate):
    """Demand is 20% up in the last two hours. In the first of them `cheap` has room to store 20 / 0.8 for the other."""
    case = case_of([50, 50, 100], plants=PLANTS, batteries={"B": {"charge_efficiency": 0.8}})
    cold = {"kind": "cold", "power_demand_scale": 1.2, "days": [1], "periods": [2, 3], "foreseen": False}
    assert simulate(case, shocks=[cold], **HOURLY).output("cheap") == approx([50, 60 + 25, 100])


@pytest.mark.slow
@pytest.mark.parametrize("design", ["seq-dec", "stoch-dec"])
def test_rounding_in_earlier_steps_leaves_later_ones_a_solution(simulate, design):
    """On the bundled network a linepack balance is met only to about 1e-4, and later steps hold it as it is."""
    rules = {"balancing_step_hours": 8, "gas_day_start_hour": 6}
    keys = {"days": 2, "wind": {"scenarios": 3}, "solver": {"gap": 1e-3}, "coordination": rules}
    run = simulate(load_case("ieee24-gas12"), design, **keys)
    assert run.total("ties_unbroken") == 0
    assert run.total("gas_shed") == approx(0, abs=1e-2)
