"""Demand errors, partial and random outages, cold spells and backup fuel, against theory and arithmetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sparkspread as sp
from markets.solver import thresholds
from scenarios import InputError
from scenarios.case.case import Demand
from scenarios.shocks import Shock
from scenarios.uncertainty import OutageChain
from simulation.model import MarketModel
from simulation.study.settings import Study

CHEAP, DEAR = {"capacity_mw": 100, "cost_per_mwh": 10}, {"capacity_mw": 200, "cost_per_mwh": 40}
WELL = {"capacity": 5000, "cost": 2}
GFPP = {"capacity_mw": 100, "gas_node": "N", "fuel_per_mwh": 10}
RANDOM = {"random_outages": True, "mean_repair_hours": {"plant": 5}}


def world_of(case, **keys):
    return MarketModel(Study(designs=["seq-coup"], **keys), "seq-coup", case).world


def days_of(world, days):
    return [world.realised(world.outlook(day)) for day in range(1, days + 1)]


def out_of_service(case, name, days, **keys):
    return (
        np.concatenate([day.in_service("plant", name) for day in days_of(world_of(case, **keys), days)]) == 0
    )


def outage(kind, name, share, **keys):
    return {"kind": kind, "id": name, "days": [1], "share_lost": share} | keys


# Demand errors


@pytest.fixture
def both_goods(case_of):
    case = case_of([100] * 24, [500] * 24, plants={"dear": DEAR}, gas_producers={"well": WELL})
    buses = (*case.buses, case.buses[0].model_copy(update={"id": "B"}))
    return replace(case, buses=buses, power_demand=Demand(np.full((2, 24), 100.0)))


def test_demand_errors_have_their_stated_moments(both_goods):
    uncertainty = {
        "power_demand_error": 0.05,
        "gas_demand_error": 0.2,
        "demand_error_memory_hours": 2,
        "demand_error_node_correlation": 0.6,
        "demand_error_power_gas_correlation": 0.5,
    }
    world = world_of(both_goods, uncertainty=uncertainty, wind={"scenarios": 500})
    outlook = world.outlook(1)
    path = [world.realised(replace(outlook, day=day)) for day in range(1, 501)]
    for sample in path, outlook.scenarios:
        a, b, gas = np.hstack([np.vstack([c.power_demand / 100, c.gas_demand / 500]) for c in sample])
        # 12,000 periods count as about 3,000 independent ones. Each tolerance is about four standard errors.
        assert [a.mean(), gas.mean()] == approx([1, 1], abs=4 * 0.2 / 3000**0.5)
        assert [a.std(), gas.std()] == approx([0.05, 0.2], rel=0.05)
        by_day = a.reshape(-1, 24)
        assert np.corrcoef(by_day[:, 2:].ravel(), by_day[:, :-2].ravel())[0, 1] == approx(
            np.exp(-1), abs=0.05
        )
        assert np.corrcoef([a, b, np.log(gas)])[0, 1:] == approx([0.6, 0.6 * 0.5], abs=0.05)


def test_balancing_learns_an_error_step_by_step(both_goods):
    uncertainty = {"power_demand_error": 0.1, "demand_error_memory_hours": 3}
    cold = {"kind": "cold", "days": [1], "periods": [20], "power_demand_scale": 2, "foreseen": False}
    world = world_of(both_goods, uncertainty=uncertainty, shocks=[cold], wind={"scenarios": 2000})
    scenarios = world.every_scenario(world.outlook(1))
    came = np.array([scenario.power_demand[0] for scenario in scenarios])
    seen = np.array([scenario.as_known(6).power_demand[0] for scenario in scenarios])
    assert (seen[:, :6] == came[:, :6]).all()
    # An expectation's error has no bias, and is uncorrelated with it.
    assert np.polyfit(seen[:, 7], came[:, 7], 1)[0] == approx(1, abs=0.15)
    assert seen[:, 7].std() == approx(10 * np.exp(-2 / 3), rel=0.07)
    assert (seen[:, 19].mean(), came[:, 19].mean()) == approx((100, 200), rel=0.01)


@pytest.mark.parametrize("step", [None, 1])
def test_every_design_balances_the_same_demand(case_of, simulate, design, step):
    case = case_of([100, 120], [500, 400], plants={"dear": DEAR}, gas_producers={"well": WELL})
    keys = {"uncertainty": {"power_demand_error": 0.1, "gas_demand_error": 0.1}, "wind": {"scenarios": 3}}
    run = simulate(case, design, coordination={"balancing_step_hours": step}, **keys)
    (came,) = days_of(world_of(case, **keys), 1)
    assert run.output("dear", "day_ahead") == approx([100, 120])
    assert run.output("dear") == approx(came.power_demand[0])
    assert run.output("well", market="gas") == approx(came.gas_demand[0])
    moves = np.array([40 * (came.power_demand[0] - [100, 120]), 2 * (came.gas_demand[0] - [500, 400])])
    assert np.abs(moves).min() > 0.1
    assert run.total("balancing_cost") == approx((moves * np.where(moves > 0, 1.1, 0.91)).sum())


@pytest.mark.parametrize(
    ("design", "backend"),
    [
        ("stoch-coup", "fast"),
        ("stoch-dec", "fast"),
        pytest.param("stoch-coup", "pyomo", marks=pytest.mark.slow),
    ],
)
def test_a_two_stage_market_solves_the_newsvendor_problem(case_of, clear, design):
    """Slow cannot rise. What it is scheduled for beyond the forecast is sold abroad, for nothing.

    A MW more of it costs 30. It saves 1.1 × 100 where demand is higher, and earns a refund of 0.2 × 30 where lower.
    """
    plants = {
        "slow": {"capacity_mw": 300, "cost_per_mwh": 30, "reserve_up_mw": 0},
        "fast": {"capacity_mw": 300, "cost_per_mwh": 100},
    }
    case = case_of(
        [100], plants=plants, power_exports={"abroad": {"bus": "A", "capacity_mw": 300, "price_per_mwh": 0}}
    )
    keys = {"uncertainty": {"power_demand_error": 0.2}, "wind": {"scenarios": 20}, "evaluate": "scenarios"}
    run = clear(case, coordination={"up_factor": 1.1, "down_factor": 0.2}, **keys)
    demands = np.array([s.power_demand[0, 0] for s in world_of(case, **keys).outlook(1).scenarios])
    best = np.quantile(demands, (110 - 30) / (110 - 6), method="inverted_cdf")
    assert best > 100
    assert run.output("slow", "day_ahead") == approx([best])
    short, over = np.maximum(demands - best, 0), np.maximum(best - demands, 0)
    assert run.total() == approx(30 * best + 110 * short.mean() - 6 * over.mean())
    # A MW more of demand, day ahead and in every scenario, is a MW more of slow.
    assert run.prices() == approx([30], rel=1e-4)


def test_reserve_covers_the_error_in_demand(case_of, simulate):
    """The next draw lies below the largest of nine with a chance of 0.9."""
    case = case_of([100], plants={"dear": DEAR})
    keys = {"uncertainty": {"power_demand_error": 0.1}, "wind": {"scenarios": 9}}
    run = simulate(case, coordination={"reserve_quantile": 0.9}, **keys)
    demands = [s.power_demand[0, 0] for s in world_of(case, **keys).outlook(1).scenarios]
    assert run.series("reserve_prices", "requirement_mw", "day_ahead") == approx(
        [max(demands) - 100, 100 - min(demands)]
    )


def test_a_reduction_keeps_the_median_demand_and_the_evaluation_keeps_all(case_of, simulate):
    case, wind = case_of([100], plants={"dear": DEAR}), {"scenarios": 9}
    keys = {"uncertainty": {"power_demand_error": 0.2}, "evaluate": "scenarios"}
    run = simulate(case, "stoch-coup", wind=wind | {"reduce_to": 1}, **keys)
    (kept,) = world_of(case, wind=wind | {"reduce_to": 1}, **keys).outlook(1).scenarios
    assert len(set(run.output("dear"))) == 9
    assert (kept.probability, kept.power_demand[0, 0]) == approx((1, np.median(run.output("dear"))))


def test_what_is_shed_day_ahead_may_pass_the_demand_that_comes(case_of, simulate, design):
    case = case_of([100], plants={"cheap": CHEAP | {"capacity_mw": 1}}, checked=False)
    keys = {"uncertainty": {"power_demand_error": 0.3}, "wind": {"scenarios": 5}, "evaluate": "scenarios"}
    demands = np.array([s.power_demand[0, 0] for s in world_of(case, **keys).outlook(1).scenarios])
    assert demands.min() < 99
    assert simulate(case, design, **keys).total() == approx(10 + 2000 * (demands.mean() - 1))


@pytest.mark.parametrize("method", ["whole", "benders", "exact"])
def test_each_method_plans_for_the_gas_demand_of_each_scenario(case_of, simulate, monkeypatch, method):
    monkeypatch.setattr(thresholds, "BENDERS_FROM_COLUMNS", 1 if method == "benders" else 10**9)
    producers = {"slow": WELL | {"reserve_up": 0}, "fast": WELL | {"cost": 6}}
    nodes = {"N": {"pressure_min": 1, "pressure_max": 500}, "M": {"pressure_min": 1, "pressure_max": 500}}
    tables = case_of([0], [0], plants={"dear": DEAR}, gas_producers=producers).tables()
    tables |= {
        "gas_nodes": pd.DataFrame(nodes).T.rename_axis("id"),
        "pipes": [{"id": "p", "from": "N", "to": "M", "flow_constant": 20}],
        "gas_exports": [{"id": "abroad", "node": "N", "capacity": 1000, "price": 0}],
        "gas_demand": pd.DataFrame({"period": [1], "M": [500]}),
    }
    case = sp.Case.from_tables(**tables)
    keys = {"uncertainty": {"gas_demand_error": 0.2}, "wind": {"scenarios": 8}, "evaluate": "scenarios"}
    rules = {"gas": {"flow": "exact" if method == "exact" else "outer"}, "solver": {"gap": 1e-6}}
    run = simulate(case, "stoch-coup", **rules, **keys)
    demands = np.array([s.gas_demand.sum() for s in world_of(case, **keys).outlook(1).scenarios])
    best = np.quantile(demands, (6.6 - 2) / (6.6 - 1.82), method="inverted_cdf")
    assert run.output("slow", "day_ahead", "gas") == approx([best], rel=1e-3)
    assert run.total() == approx(2 * best - 1.82 * (best - demands).mean(), rel=1e-4)


# Partial outages


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_partial_outage_takes_the_top_of_a_plant_and_no_more(case_of, simulate, design, foreseen):
    stuck = {"capacity_mw": 100, "reserve_up_mw": 0, "reserve_down_mw": 0}
    tables = case_of([100, 100], plants={"cheap": stuck | {"cost_per_mwh": 0}, "dear": DEAR}).tables()
    tables["plants"].loc[tables["plants"].cost_per_mwh == 0, "cost_per_mwh"] = None
    steps = [{"plant": "cheap", "up_to_mw": mw, "cost_per_mwh": cost} for mw, cost in ((50, 10), (100, 20))]
    shocks = [outage("plant", "cheap", 0.2), outage("plant", "cheap", 0.25, periods=[2], foreseen=foreseen)]
    run = simulate(sp.Case.from_tables(**tables | {"plant_steps": steps}), design, shocks=shocks)
    assert run.output("cheap") == approx([80, 60])
    assert run.total() == approx(2 * (500 + 600 + 800) + 20 * (40 - 20 if foreseen else 44 - 18.2))


@pytest.mark.parametrize("design", ["seq-dec", "stoch-coup"])
@pytest.mark.parametrize(("foreseen", "step"), [(True, None), (False, None), (False, 1)])
def test_a_plant_drops_at_once_and_climbs_back_on_its_ramp(case_of, simulate, design, foreseen, step):
    ramps = {"ramp_up_mw_per_hour": 15, "ramp_down_mw_per_hour": 5, "opening_output_mw": 100}
    case = case_of([100] * 5, plants={"cheap": CHEAP | ramps | {"reserve_down_mw": 0}, "dear": DEAR})
    shock = outage("plant", "cheap", 0.4, periods=[2, 3], foreseen=foreseen)
    run = simulate(case, design, shocks=[shock], coordination={"balancing_step_hours": step})
    assert run.output("cheap") == approx([100, 60, 60, 75, 90])
    assert run.total("plant_limits_missed_mwh") == 0


def test_ramps_hold_within_a_foreseen_partial_outage(case_of, simulate):
    case = case_of([60, 20], plants={"cheap": CHEAP | {"ramp_down_mw_per_hour": 5}, "dear": DEAR})
    assert simulate(case, shocks=[outage("plant", "cheap", 0.4)]).output("cheap") == approx([25, 20])


@pytest.mark.parametrize("foreseen", [True, False])
@pytest.mark.parametrize(("share", "outputs"), [(0.5, [100, 50, 90, 100]), (0.7, [100, 0, 0, 100])])
def test_a_plant_left_below_its_minimum_output_trips(case_of, simulate, foreseen, share, outputs):
    unit = CHEAP | {"min_output_mw": 40, "min_down_hours": 2, "hours_on_before": 9}
    case = case_of([100, 100, 90, 100], plants={"cheap": unit, "dear": DEAR})
    shock = outage("plant", "cheap", share, periods=[2], foreseen=foreseen)
    run = simulate(case, shocks=[shock], power={"commitment": True})
    assert run.output("cheap") == approx(outputs)


class Pausing(sp.Strategy):
    def offer(self, truthful, view):
        return replace(truthful, quantity=truthful.quantity * [1, 1, 0, 1])


@pytest.mark.parametrize(
    ("limits", "outputs", "missed_mwh"),
    [
        ({"ramp_down_mw_per_hour": 30}, [60, 30, 0, 100], 0),
        ({"min_up_hours": 3, "min_output_mw": 40}, [0, 0, 0, 100], 0),
        ({"min_up_hours": 4, "min_output_mw": 40, "hours_on_before": 1}, [100, 100, 0, 100], 40),
    ],
)
def test_an_offer_of_nothing_is_no_outage(case_of, simulate, limits, outputs, missed_mwh):
    case = case_of([100] * 4, plants={"cheap": CHEAP | limits, "dear": DEAR})
    agents = {"thermal": {"by_id": {"cheap": {"strategy": Pausing}}}}
    run = simulate(case, agents=agents, power={"commitment": True})
    assert run.output("cheap") == approx(outputs, abs=1e-6)
    assert run.total("plant_limits_missed_mwh") == approx(missed_mwh)


def two_places(table, branch):
    """A cheap source at X, and an expensive one beside a demand of 100 at Y."""
    branches = {table: [{"id": "way", "from": "X", "to": "Y"} | branch], "periods_per_day": 2}
    demand, sources = pd.DataFrame({"period": [1, 2], "Y": 100}), (("cheap", "X", 10), ("dear", "Y", 40))
    if table in ("lines", "links"):
        plants = [{"id": name, "bus": at, "capacity_mw": 200, "cost_per_mwh": c} for name, at, c in sources]
        return sp.Case.from_tables(
            buses=[{"id": "X"}, {"id": "Y"}], plants=plants, power_demand=demand, **branches
        )
    nodes = [{"id": name, "pressure_min": 100, "pressure_max": 200} for name in "XY"]
    producers = [{"id": name, "node": at, "capacity": 200, "cost": c} for name, at, c in sources]
    return sp.Case.from_tables(gas_nodes=nodes, gas_producers=producers, gas_demand=demand, **branches)


@pytest.mark.parametrize("foreseen", [True, False])
@pytest.mark.parametrize(
    ("table", "branch"),
    [
        ("lines", {"reactance": 0.1, "capacity_mw": 120}),
        ("links", {"capacity_mw": 120}),
        ("compressors", {"max_ratio": 1.5, "flow_max": 120}),
        ("regulators", {"flow_max": 120}),
        ("valves", {"flow_max": 120}),
    ],
)
def test_a_branch_carries_what_a_partial_outage_leaves(simulate, table, branch, foreseen):
    shock = outage(table[:-1], "way", 0.75, periods=[2], foreseen=foreseen)
    run = simulate(two_places(table, branch), shocks=[shock], coordination={"balancing_step_hours": 1})
    assert run.total() == approx(2000 + 70 * (40 - 10 if foreseen else 44 - 9.1))


@pytest.mark.parametrize(
    ("table", "branch", "message"),
    [
        ("pipes", {"flow_constant": 10}, "a pipe has no capacity"),
        ("lines", {"reactance": 0.1}, 'line "way" has no capacity_mw'),
        ("compressors", {"max_ratio": 1.5}, 'compressor "way" has no flow_max'),
    ],
)
def test_a_share_of_no_capacity_is_refused(table, branch, message):
    with pytest.raises(InputError, match=message):
        world_of(two_places(table, branch), shocks=[outage(table[:-1], "way", 0.5)])


# Random outages


@pytest.mark.parametrize(("rate", "repair_hours", "hours"), [(0.1, 8, 1.0), (0.3, 2, 0.25)])
def test_outages_match_their_rate_and_repair_time(case_of, rate, repair_hours, hours):
    case = case_of([1], plants={"p": CHEAP}, hours=hours)
    out = OutageChain(case.plants[0], rate, repair_hours, case, (), 1).out(0, 400_000)
    starts = np.count_nonzero(out[1:] & ~out[:-1])
    # There are at least 5,000 outages, of geometric length.
    assert out.mean() == approx(rate, rel=4 * (2 / starts) ** 0.5)
    assert out.sum() * hours / starts == approx(repair_hours, rel=4 / starts**0.5)


def test_outages_are_stationary_from_the_first_period(case_of):
    case = case_of([1], plants={"p": CHEAP})
    first = [OutageChain(case.plants[0], 0.2, 500, case, (), seed).out(0, 1)[1] for seed in range(2000)]
    assert np.mean(first) == approx(0.2, abs=4 * (0.2 * 0.8 / 2000) ** 0.5)


def test_any_day_can_be_drawn_without_those_before_it(case_of):
    case = case_of([1], plants={"p": CHEAP})
    chain = OutageChain(case.plants[0], 0.5, 3000, case, (), 1)
    whole = chain.out(0, 50_000)
    assert 0 < whole.mean() < 1
    assert all((chain.out(first, 24) == whole[first : first + 25]).all() for first in range(0, 49_000, 997))


def test_outages_are_common_to_cases_and_grow_with_the_rate(case_of):
    def outages(rate, seed=1, shocks=(), **others):
        case = case_of([1] * 24, plants={"p": CHEAP | {"forced_outage_rate": rate}, **others})
        uncertainty = RANDOM | {"forced_outage_rate": {"thermal": 0.5}}
        return out_of_service(case, "p", 30, seed=seed, uncertainty=uncertainty, shocks=shocks)

    usual = outages(0.1)
    assert (outages(0.1, a=DEAR, z=DEAR) == usual).all()
    assert (outages(0.1, seed=2) != usual).any()
    assert not outages(0).any()
    cold = {"kind": "cold", "days": range(10, 20), "outage_rate_scale": 4}
    for more in outages(0.2), outages(0.9), outages(0.1, shocks=[cold]):
        assert (more >= usual).all()
        assert more.sum() > usual.sum()


def test_an_outage_is_unforeseen_at_its_onset_and_known_afterwards(case_of):
    case = case_of([1] * 6, plants={"p": CHEAP | {"forced_outage_rate": 0.4}})
    world = world_of(case, uncertainty=RANDOM)
    out = out_of_service(case, "p", 40, uncertainty=RANDOM)
    assert out[5::6].any()
    for day in range(2, 41):
        outlook, today = world.outlook(day), out[6 * day - 7 : 6 * day]
        assert ((outlook.expected.in_service("plant", "p") == 0) == today.cumprod()[1:]).all()
        known = world.realised(outlook).as_known(3).in_service("plant", "p") == 0
        assert (known == [*today[1:3], *today[3:].cumprod()]).all()


def test_two_plants_lose_load_as_their_closed_form_says(case_of, simulate):
    """Of 100 and 60 MW, for a demand of 80: 20 is lost if the first is out alone, and 80 if both are."""
    plants = {
        "large": CHEAP | {"forced_outage_rate": 0.3, "mean_repair_hours": 2},
        "small": DEAR | {"capacity_mw": 60, "forced_outage_rate": 0.2, "mean_repair_hours": 2},
    }
    run = simulate(case_of([80] * 200, plants=plants), days=20, uncertainty={"random_outages": True})
    # One period's state is correlated with the next by 1 − 0.5 / 0.7 and 1 − 0.5 / 0.8, so a mean's variance is at
    # most (1 + 0.375) / (1 − 0.375) times that of independent periods.
    error = (2.2 / 4000) ** 0.5
    lost, chances = np.array([20, 80]), np.array([0.3 * 0.8, 0.3 * 0.2])
    assert run.total("loss_of_load_hours") / 4000 == approx(0.3, abs=3 * error * (0.3 * 0.7) ** 0.5)
    assert run.total("power_shed_mwh") / 4000 == approx(
        lost @ chances, abs=3 * error * (lost**2 @ chances) ** 0.5
    )


def test_the_results_list_what_was_out(case_of, simulate):
    case = case_of([50] * 8, plants={"p": CHEAP | {"forced_outage_rate": 0.5}, "dear": DEAR})
    run = simulate(case, days=3, uncertainty=RANDOM)
    assert 0 < run.output("p").count(0) == sum(run.series("outages", "out", "balancing", component="p")) < 24


def test_keys_with_nothing_to_act_on_are_named(case_of):
    cold = {"kind": "cold", "days": [1], "outage_rate_scale": 2}
    study = Study(uncertainty={"gas_demand_error": 0.1, "power_demand_error": 0.1, **RANDOM}, shocks=[cold])
    idle = {"uncertainty.gas_demand_error", "uncertainty.random_outages", "shocks (item 1).outage_rate_scale"}
    assert set(study.uncertainty.idle_keys(case_of([1], plants={"p": CHEAP}), study.shocks)) == idle


# Cold spells


def test_cold_multiplies_the_odds_of_being_out_by_kind(case_of):
    case = case_of([1] * 1000, [1] * 1000, plants={"coal": CHEAP, "gas": GFPP}, gas_producers={"well": WELL})
    cold = Shock(kind="cold", days=range(1, 201), outage_rate_scale={"gfpp": 6, "plant": 2})
    shares = [OutageChain(plant, 0.05, 10, case, [cold], 1).out(0, 200_000).mean() for plant in case.plants]
    assert [share / (1 - share) for share in shares] == approx([2 / 19, 6 / 19], rel=0.12)


@pytest.mark.parametrize(("frozen", "foreseen"), [(0.5, True), ({"well": 0.5}, False)])
def test_cold_raises_demand_and_freezes_wells_together(case_of, simulate, design, frozen, foreseen):
    well = WELL | {"capacity": 1800, "reserve_down": 0}
    case = case_of([100], [500], plants={"gas": GFPP, "dear": DEAR}, gas_producers={"well": well})
    cold = {"kind": "cold", "days": [2], "gas_demand_scale": 1.2, "power_demand_scale": 1.1}
    run = simulate(case, design, days=2, shocks=[cold | {"freeze_off_share": frozen, "foreseen": foreseen}])
    assert run.output("well", market="gas") == approx([1500, 900])
    assert run.output("gas") == approx([100, 30])
    assert run.output("dear") == approx([0, 80], abs=1e-6)


# Backup fuel


def dual_fuel(case_of, demand, stock, **plant):
    oil = {} if stock is None else {"backup_fuel_cost_per_mwh": 25, "backup_stock_mwh": stock}
    plants = {"gas": GFPP | oil | plant, "dear": DEAR}
    return case_of(demand, [0] * len(demand), plants=plants, gas_producers={"well": WELL}, hours=2.0)


@pytest.mark.parametrize("foreseen", [True, False])
def test_oil_runs_out(case_of, simulate, design, foreseen):
    shock = {"kind": "producer", "id": "well", "days": [2, 3, 4], "foreseen": foreseen}
    run = simulate(dual_fuel(case_of, [50, 50], 330, reserve_down_mw=0), design, days=4, shocks=[shock])
    assert 2 * np.reshape(run.output("gas"), (4, 2)).sum(axis=1) == approx([200, 200, 130, 0], abs=1e-4)
    assert run.series("backup_stock", "level_mwh", "balancing")[1::2] == approx([330, 130, 0, 0], abs=1e-4)


@pytest.mark.parametrize("step", [None, 2])
def test_an_empty_tank_is_no_backup_and_a_low_one_holds_no_plant_up(case_of, simulate, step):
    unit = {"min_output_mw": 40, "min_down_hours": 4, "ramp_down_mw_per_hour": 1, "reserve_down_mw": 0}
    shock = {"kind": "producer", "id": "well", "days": [1], "periods": [2], "foreseen": False}
    keys = {"shocks": [shock], "power": {"commitment": True}, "coordination": {"balancing_step_hours": step}}
    none, empty, low = (
        simulate(dual_fuel(case_of, [50] * 4, stock, **unit), "seq-dec", **keys) for stock in (None, 0, 30)
    )
    assert none.output("gas") == empty.output("gas") == approx([50, 0, 0, 50])
    assert empty.total() == approx(none.total())
    assert low.output("gas") == approx([50, 15, 50, 50])


# All together


def test_a_resumed_run_gives_the_same(case_of):
    keys = {
        "case": dual_fuel(case_of, [80, 120], 500, forced_outage_rate=0.3),
        "designs": ["seq-dec", "stoch-coup"],
        "days": 6,
        "wind.scenarios": 3,
        "coordination.balancing_step_hours": 2,
        "uncertainty": RANDOM | {"power_demand_error": 0.1, "forced_outage_rate": {"plant": 0.2}},
        "shocks": [{"kind": "cold", "days": [2, 3, 4, 5], "outage_rate_scale": 2, "freeze_off_share": 0.9}],
    }
    study = sp.load_study(None, keys)
    for design in study.designs:
        whole, later = MarketModel(study, design), MarketModel(study, design)
        for day in range(1, 7):
            whole.step()
            if day == 3:
                later.restore(whole.checkpoint())
            elif day > 3:
                later.step()
                for name, table in whole.record.tables.items():
                    assert later.record.tables[name].to_pandas().equals(table.to_pandas())
        levels = whole.results().backup_stock.query("stage == 'balancing'").level_mwh
        assert levels.iloc[-1] < levels.iloc[5] < 500


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"uncertainty.forced_outage_rate.gfp": 0.1}, 'no kind "gfp". Did you mean "gfpp"'),
        ({"uncertainty.forced_outage_rate.plant": 1}, "forced_outage_rate.plant"),
        (
            {"uncertainty.random_outages": True, "change.plants.dear.forced_outage_rate": 0.1},
            "no mean_repair_hours",
        ),
        ({"change.plants.dear.backup_stock_mwh": 5}, "so it has no backup"),
        ({"shocks": [{"kind": "cold", "days": [1], "outage_rate_scale": {"coal": 2}}]}, 'no kind "coal"'),
        ({"shocks": [{"kind": "cold", "days": [1], "freeze_off_share": {"wel": 1}}]}, 'no producer "wel"'),
        (
            {"shocks": [{"kind": "cold", "days": [1], "freeze_off_share": 1, "share_lost": 0.5}]},
            "no share_lost",
        ),
        ({"shocks": [outage("plant", "dear", 0.5, freeze_off_share=0.5)]}, "no freeze_off_share"),
    ],
)
def test_keys_that_make_no_sense_are_refused(case_of, keys, message):
    with pytest.raises(InputError, match=message):
        MarketModel(case=dual_fuel(case_of, [50], None), **keys)
