import numpy as np
import pytest
from pytest import approx

from scenarios import InputError, load_case
from simulation import load_study
from simulation.runner import build_models

SEQUENTIAL = ["seq-dec", "seq-coup"]
DESIGNS = [*SEQUENTIAL, "stoch-coup", "stoch-dec"]


@pytest.mark.parametrize("design", SEQUENTIAL)
@pytest.mark.parametrize(
    ("rule", "wind_mw"),
    [
        ({}, 55),
        ({"wind_share": 0.6}, 33),
        ({"wind_share": 3}, 100),
        ({"wind_quantile": 0.2}, 28),  # A fifth of the way from 10 to 100.
        ({"wind_quantile": 0.2, "wind_share": 0.5}, 14),
    ],
)
def test_the_wind_rule_sets_the_schedule_and_so_the_cost(simulate, windy, design, rule, wind_mw):
    run = simulate(windy, design, coordination=rule)
    shortfall = np.maximum(wind_mw - np.arange(10, 101, 10), 0).mean()
    assert run.scheduled("farm") == approx([wind_mw])
    assert run.daily("total_cost") == approx([10 * (100 - wind_mw) + 55 * shortfall])


def test_the_wind_rule_by_farm_and_by_block_of_periods(simulate, windy):
    shares = [[0.1, 0.3]] * 4
    case = windy | {
        "periods": 4,
        "power_demand": {"A": [100] * 4},
        "wind_farms": ["east,A,100", "north,A,100", "west,A,100"],
        "wind": {"east": shares, "north": shares, "west": shares},
    }
    run = simulate(
        case, coordination={"wind_share": {"east": [0.5, 1]}, "wind_quantile": {"west": [0, 0.25, 0.75, 1]}}
    )
    assert run.scheduled("east") == approx([10, 10, 20, 20])
    assert run.scheduled("north") == approx([20] * 4)
    assert run.scheduled("west") == approx([10, 15, 25, 30])


@pytest.mark.parametrize(("quantile", "wind_mw"), [(0, 10), (1, 33)])
def test_a_farm_may_offer_less_than_the_rule_allows_and_not_more(simulate, windy, quantile, wind_mw):
    agents = {"wind": {"strategy": "quantile", "quantile": quantile}}
    run = simulate(windy, coordination={"wind_share": 0.6}, agents=agents)
    assert run.scheduled("farm") == approx([wind_mw])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "value", "cost"),
    [("wind_share", 0.9, 1_773_545), ("wind_share", 0.7, 1_727_330), ("wind_quantile", 0.2, 1_699_362)],
)
def test_the_wind_rule_on_the_papers_day_meets_an_independent_implementation(key, value, cost):
    keys = {
        "designs": ["seq-coup"],
        "wind.capacity_mw": 750,
        "solver.gap": 1e-3,
        f"coordination.{key}": value,
    }
    study = load_study("paper", keys)
    model = build_models(study, load_case(study.case))["seq-coup"]
    model.step()
    # Gas schedules of equal cost differ in what balancing then costs, by up to 0.4% of the total.
    assert model.record.tables["costs"]["total_cost"][0].as_py() == approx(cost, rel=0.004)


@pytest.mark.parametrize("design", SEQUENTIAL)
def test_the_gas_cap_binds_the_schedule_and_not_balancing(simulate, coupled, design):
    run = simulate(coupled | {"hours": 2}, design, coordination={"gfpp_gas_cap": 800})
    assert run.scheduled("gas") == approx([800 / 10 / 2])
    assert run.daily("day_ahead_cost") == approx([2 * (40 * 20 + 60 * 30)])
    # Up at 22 is cheaper than the 27.3 that coal refunds.
    assert run.delivered("gas") == approx([100])
    assert run.daily("balancing_cost") == approx([2 * 60 * (22 - 27.3)])


def test_look_ahead_cannot_borrow_tomorrows_gas_cap(simulate, coupled):
    case = coupled | {"power_demand": {"A": [100, 0]}}
    run = simulate(case, coordination={"gfpp_gas_cap": 400, "look_ahead_hours": 1})
    assert run.scheduled("gas") == approx([40])


@pytest.mark.parametrize("design", SEQUENTIAL)
def test_the_price_adjustment_moves_the_dispatch_and_is_no_cost(simulate, coupled, design):
    case = coupled | {"periods": 2, "power_demand": {"A": [80, 80]}}
    run = simulate(case, design, coordination={"gfpp_gas_price_adjustment": [0.9, 1.1]})
    assert run.scheduled("gas") == approx([80, 0])
    assert run.price("A") == approx([29, 30])
    assert run.daily("day_ahead_cost") == approx([80 * 20 + 80 * 30])


@pytest.mark.parametrize(
    ("rounds", "belief", "output_mw"), [(0, 1, 100), (1, 5, 0), (2, 3.5, 0), (4, 2.75, 100)]
)
def test_price_rounds_show_the_mean_of_the_prices_so_far(simulate, coupled, rounds, belief, output_mw):
    # Gas costs 5 if the GFPP runs and 2 if not, and it runs on a belief below 2.9. It is shown 5, 2, 2, 2.
    case = coupled | {
        "plants": ["gas,A,100,,X,10", "coal,A,200,29"],
        "gas_producers": ["well,X,500,2", "import,X,5000,5"],
        "gas_demand": {"X": [100]},
    }
    agents = {"gfpp": {"strategy": "contract", "price": 1}}
    run = simulate(case, "seq-dec", coordination={"price_rounds": rounds}, agents=agents)
    assert run.bid("gas") == approx([10 * belief])
    assert run.scheduled("gas") == approx([output_mw])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("rule", "gas_price", "closing"),
    [
        ({"closing_rule": "fixed"}, 2, 3000),
        ({"closing_rule": "fixed"}, -2, 3000),
        ({"closing_rule": "floor"}, 2, 3000),
        ({"closing_rule": "floor"}, -2, 3500),
        ({"closing_rule": "value", "closing_linepack_value": 1.5}, 2, 2500),
        ({"closing_rule": "value", "closing_linepack_value": 2.5}, 2, 3500),
    ],
)
def test_closing_rules(simulate, piped, design, rule, gas_price, closing):
    run = simulate(piped | {"gas_producers": [f"well,X,5000,{gas_price}"]}, design, 2, coordination=rule)
    assert run.daily("closing_linepack") == approx([closing, closing])
    assert run.daily("total_cost") == approx([gas_price * (1000 + closing - 3000), gas_price * 1000])
    assert run.daily("linepack_missed") == approx([0, 0])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("rule", "target", "closing", "missed"),
    [
        ("fixed", 4000, 3500, 500),
        ("floor", 4000, 3500, 500),
        ("fixed", 2300, 2500, 200),
        ("floor", 2300, 2500, 0),
    ],
)
def test_a_target_out_of_reach_is_missed_and_reported(simulate, piped, design, rule, target, closing, missed):
    case = piped | {"settings": f"closing_linepack = {target}"}
    run = simulate(case, design, coordination={"closing_rule": rule})
    assert run.daily("closing_linepack") == approx([closing])
    assert run.daily("linepack_missed") == approx([missed])
    assert run.daily("total_cost") == approx([2 * (1000 + closing - 3000)])
    assert (f"target was missed by {missed}" in run.warnings()) == bool(missed)


@pytest.mark.parametrize(("targets", "closing", "shed"), [("hard", 3300, 200), ("soft", 3100, 0)])
def test_only_a_hard_target_comes_before_demand(simulate, piped, targets, closing, shed):
    case = piped | {"settings": "closing_linepack = 3300", "gas_producers": ["well,X,1100,2"]}
    run = simulate(case, coordination={"closing_targets": targets})
    assert run.daily("closing_linepack") == approx([closing])
    assert run.daily("gas_shed") == approx([shed], abs=1e-6)


@pytest.mark.parametrize("design", SEQUENTIAL)
@pytest.mark.parametrize(("scale", "balancing"), [(1.2, 0), (1.05, -150 * 1.82), (1.3, 100 * 2.2)])
def test_linepack_held_back_is_bought_day_ahead_and_used_in_balancing(
    simulate, piped, design, scale, balancing
):
    cold = {"kind": "cold", "days": [1], "gas_demand_scale": scale, "foreseen": False}
    run = simulate(piped, design, coordination={"linepack_held_back": 200}, shocks=[cold])
    assert run.column("pipes", "linepack") == approx([3200, 3000])
    assert run.daily("day_ahead_cost") == approx([2 * 1200])
    assert run.daily("balancing_cost") == approx([balancing], abs=1e-6)
    assert "held back" not in run.warnings()


def test_linepack_that_cannot_be_held_back_is_reported(simulate, piped):
    run = simulate(piped, coordination={"linepack_held_back": 800})
    assert run.daily("held_back_missed") == approx([300])
    assert "held back fell short by 300" in run.warnings()


@pytest.mark.parametrize(("hours", "costs"), [(0, [2000, 2800 + 2000]), (1, [2800, 2800])])
def test_look_ahead_packs_the_pipe_for_tomorrow(simulate, piped, hours, costs):
    case = piped | {
        "gas_producers": ["well,X,1400,2", "import,X,5000,5"],
        "gas_demand": {"Y": [1000, 1800, 1400]},
    }
    run = simulate(case, days=2, coordination={"look_ahead_hours": hours})
    assert run.daily("total_cost") == approx(costs)
    assert run.daily("closing_linepack")[1] == approx(3000)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("hour", "early_price"), [(0, 2), (1, 2.2)])
def test_before_the_gas_day_starts_more_gas_costs_the_up_price(simulate, coupled, design, hour, early_price):
    # Day 1 expects its own 50 MW of wind to last, and schedules 300 of gas. Day 2 has 20 MW, and needs 600.
    case = coupled | {
        "periods": 2,
        "power_demand": {"A": [80, 80]},
        "wind_farms": ["farm,A,100"],
        "wind": {"farm": [[0.5, 0.5], [0.5, 0.5], [0.2, 0.2], [0.2, 0.2]]},
    }
    run = simulate(case, design, 2, coordination={"gas_day_start_hour": hour})
    assert run.daily("total_cost") == approx([2 * 600, 2 * 600 + 300 * early_price + 300 * 2])
    assert run.price("X")[2] == approx(early_price)


def test_before_the_gas_day_starts_less_gas_refunds_the_down_price(simulate, coupled):
    case = coupled | {
        "periods": 2,
        "power_demand": {"A": [80, 80]},
        "wind_farms": ["farm,A,100"],
        "wind": {"farm": [[0.2, 0.2], [0.2, 0.2], [0.5, 0.5], [0.5, 0.5]]},
    }
    run = simulate(case, days=2, coordination={"gas_day_start_hour": 1})
    assert run.daily("total_cost") == approx([2 * 1200, 2 * 1200 - 300 * 1.82 - 300 * 2])
    assert run.price("X")[2:] == approx([1.82, 2])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"wind_share": [1, 1]}, "2 values do not split 1 periods"),
        ({"wind_share": {"fram": 1}}, 'no wind farm "fram". Did you mean "farm"'),
        ({"wind_quantile": 1.2}, "wind_quantile"),
        ({"look_ahead_hours": 0.5}, "no whole number"),
        ({"gas_day_start_hour": 1}, "within the day"),
        ({"closing_rule": "value"}, "go together"),
        ({"closing_linepack_value": 2}, "go together"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(build, windy, rule, message):
    with pytest.raises(InputError, match=message):
        build(windy, coordination=rule)


@pytest.mark.parametrize(
    ("design", "key", "value"),
    [
        ("stoch-coup", "wind_share", 0.5),
        ("stoch-dec", "wind_quantile", 0.5),
        ("seq-coup", "price_rounds", 2),
        ("seq-dec", "gfpp_gas_cap", 0),
        ("seq-dec", "gfpp_gas_price_adjustment", 1),
        ("seq-dec", "linepack_held_back", 5),
        ("seq-dec", "closing_rule", "floor"),
    ],
)
def test_a_rule_with_nothing_to_act_on_is_reported(simulate, windy, design, key, value):
    assert (
        f"coordination.{key} has no effect" in simulate(windy, design, coordination={key: value}).warnings()
    )


def test_a_rule_that_acts_is_not_reported(simulate, windy):
    assert not simulate(windy, coordination={"wind_share": 0.5}).warnings()
