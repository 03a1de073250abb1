"""Firms: what they withhold and mark up, their forwards, and the equilibria that they learn."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sparkspread as sp
from agents.designs import DESIGNS
from agents.gradient_play import Learner
from scenarios import InputError

QUANTITY = {"learn": {"power_withheld_share": (0, 1)}}
WELL = {"well": {"capacity": 5000, "cost": 3}}


def plant(capacity_mw, cost, owner=None, **more):
    return {"capacity_mw": capacity_mw, "cost_per_mwh": cost, "owner": owner, **more}


def gfpp(capacity_mw, owner=None):
    return {"capacity_mw": capacity_mw, "gas_node": "N", "fuel_per_mwh": 10, "owner": owner}


def row(run, firm="F"):
    return run["firms"].query("firm == @firm").iloc[-1]


@pytest.fixture
def linear(case_of):
    """A market whose steps follow price = intercept − slope × quantity."""

    def case(intercept, slope, steps, plants):
        values = intercept * (np.arange(steps) + 0.5) / steps
        demand = {f"d{k}": {"share": 1 / steps, "value_per_mwh": value} for k, value in enumerate(values)}
        return case_of([intercept / slope], plants=plants, power_demand_steps=demand)

    return case


def cournot(intercept, slope, costs, forwards=0.0):
    """From each firm's first-order condition, price − slope × (quantity − forward) = cost."""
    conditions = slope * (1 + np.eye(len(costs)))
    return np.linalg.solve(conditions, intercept - np.array(costs) + slope * np.array(forwards))


def test_the_table_is_there_for_any_owner_and_changes_no_number(case_of, simulate):
    def run(owner):
        plants = {"coal": plant(50, 10, owner), "ccgt": gfpp(50, owner), "oil": plant(100, 60)}
        return simulate(case_of([120], plants=plants, gas_producers=WELL))

    owned, unowned = run("F"), run(None)
    assert "firms" not in unowned.records[0].tables
    pd.testing.assert_frame_equal(owned["costs"], unowned["costs"], check_exact=True)
    pd.testing.assert_frame_equal(owned["ledger"].drop(columns="owner"), unowned["ledger"], check_exact=True)
    # 100 MWh at 60. Half costs 10, and half 10 units of gas at 3.
    columns = [
        "profit",
        "power_mwh",
        "power_revenue",
        "power_cost",
        "power_lerner_index",
        "power_withheld_mwh",
    ]
    assert row(owned)[columns].tolist() == approx([4000, 100, 6000, 2000, 2 / 3, 0])
    assert np.isnan(row(owned).gas_lerner_index)


def test_the_most_expensive_capacity_is_withheld_with_gas_counted(case_of, clear):
    plants = {"coal": plant(50, 20, "F"), "ccgt": gfpp(50, "F"), "oil": plant(100, 60)}
    run = clear(case_of([90], plants=plants, gas_producers=WELL), firms={"F": {"power_withheld_share": 0.3}})
    assert [run.output(name)[0] for name in plants] == approx([50, 20, 20])
    assert row(run)[["profit", "power_withheld_mwh"]].tolist() == approx([50 * 40 + 20 * 30, 30])


def test_equal_units_give_way_pro_rata(case_of, simulate):
    plants = {"a": plant(60, 20, "F"), "b": plant(20, 20, "F"), "oil": plant(100, 60)}
    run = simulate(case_of([100], plants=plants), firms={"F": {"power_withheld_share": 0.25}})
    assert run.output("a") + run.output("b") == approx([45, 15])


def test_a_markup_adds_to_each_unit_s_own_strategy_in_both_goods(case_of, simulate):
    case = case_of(
        [50],
        [100],
        plants={"coal": plant(100, 20, "F")},
        gas_producers={"well": WELL["well"] | {"owner": "F"}},
    )
    firm = {"power_markup_per_mwh": 8, "gas_markup_per_unit": 1}
    run = simulate(case, firms={"F": firm}, agents={"thermal": {"strategy": "markup", "markup": 0.1}})
    assert run.prices() + run.prices(market="gas") == approx([30, 4])
    assert row(run)[["profit", "power_lerner_index", "gas_lerner_index"]].tolist() == approx(
        [600, 1 / 3, 1 / 4]
    )


def test_what_is_withheld_stays_withheld_in_balancing(case_of, simulate, design):
    plants = {"coal": plant(100, 10, "F"), "other": plant(40, 20), "oil": plant(100, 60)}
    shock = {"kind": "plant", "id": "other", "days": [1], "foreseen": False}
    run = simulate(
        case_of([100], plants=plants), design, firms={"F": {"power_withheld_share": 0.3}}, shocks=[shock]
    )
    assert run.output("coal") + run.output("oil") == approx([70, 30])
    assert run["outages"][["stage", "component", "out"]].values.tolist() == [["balancing", "other", 1]]


@pytest.mark.parametrize(
    "limits, output",
    [
        ({"must_run_mw": 15}, [15] * 4),
        ({"opening_output_mw": 80, "ramp_down_mw_per_hour": 30}, [50, 20, 0, 0]),
        ({"min_output_mw": 25, "min_up_hours": 3, "hours_on_before": 1}, [25, 25, 0, 0]),
    ],
)
def test_withholding_everything_waives_no_limit(case_of, simulate, limits, output):
    case = case_of([100] * 4, plants={"coal": plant(100, 10, "F", **limits), "oil": plant(100, 60)})
    run = simulate(case, firms={"F": {"power_withheld_share": 1}}, power={"commitment": True})
    assert run.output("coal") == approx(output)
    assert row(run).power_withheld_mwh == approx(400 - sum(output))
    assert run.total("plant_limits_missed_mwh") == approx(0)


def test_a_plant_ramps_down_ahead_of_a_period_in_which_it_is_withheld(simulate):
    """The firm's other plant is available only in period 3, and then its 50% is all of the ramping one."""
    case = sp.Case.from_tables(
        buses=[{"id": "A"}],
        plants=[
            {"id": "slow", "bus": "A", **plant(100, 10, "F", ramp_down_mw_per_hour=20)},
            {"id": "cheap", "bus": "A", **plant(100, 5, "F")},
            {"id": "oil", "bus": "A", **plant(200, 60)},
        ],
        power_demand=pd.DataFrame({"A": [200] * 3}),
        periods_per_day=3,
        **{"plants-availability": pd.DataFrame({"period": [1, 2, 3], "cheap": [0, 0, 1]})},
    )
    run = simulate(case, firms={"F": {"power_withheld_share": 0.5}})
    assert run.output("slow") == approx([40, 20, 0])


@pytest.mark.parametrize("seed", range(4))
def test_random_firms_keep_every_plant_within_its_limits(case_of, simulate, seed):
    rng = np.random.default_rng(seed)
    plants = {
        f"p{k}": plant(
            100,
            rng.uniform(5, 40),
            "F",
            min_output_mw=rng.choice([0, 30]),
            min_up_hours=rng.integers(1, 5),
            ramp_down_mw_per_hour=rng.uniform(30, 60),
            hours_on_before=1,
            opening_output_mw=rng.uniform(30, 100),
        )
        for k in range(3)
    }
    share = rng.uniform(0.2, 1)
    case = case_of(rng.uniform(300, 400, 4), plants=plants | {"oil": plant(400, 60)})
    run = simulate(case, days=2, firms={"F": {"power_withheld_share": share}}, power={"commitment": True})
    assert run.total("plant_limits_missed_mwh") == approx(0, abs=1e-5)
    assert (run["firms"].power_withheld_mwh <= share * 1200 + 1e-6).all()
    for name, own in plants.items():
        output = np.array([own["opening_output_mw"], *run.output(name)])
        assert (-np.diff(output) <= own["ramp_down_mw_per_hour"] + 1e-5).all()
        assert (output[: own["min_up_hours"]] >= own["min_output_mw"] - 1e-5).all()


@pytest.mark.parametrize(
    "forward, paid",
    [
        ({"quantity": 30, "price": 45}, 30 * (45 - 10) + 30 * (45 - 60)),
        ({"quantity": [10, 20], "price": 45, "node": "A"}, 10 * (45 - 10) + 20 * (45 - 60)),
        ({"share": 0.5, "price": 45}, 20 * (45 - 10) + 50 * (45 - 60)),
        ({"good": "gas", "quantity": -100, "price": 4}, -200 * (4 - 3)),
    ],
)
def test_a_forward_is_a_contract_for_differences_with_the_consumers(case_of, simulate, forward, paid):
    plants = {"coal": plant(100, 10, "F"), "oil": plant(100, 60)}
    case = case_of([40, 150], [10, 10], hours=2, plants=plants, gas_producers=WELL)
    run, without = simulate(case, firms={"F": {"forwards": [forward]}}), simulate(case)
    consumers = f"{forward.get('good', 'power')} consumers"
    assert [run.paid("F", "forward"), run.paid(consumers, "forward")] == approx([2 * paid, -2 * paid])
    assert row(run)[["profit", "forward_profit"]].tolist() == approx([2 * (5000 + paid), 2 * paid])
    assert run["profits"].query("owner == 'F'").profit.sum() == approx(row(run).profit)
    assert run.total() == without.total()


def test_a_quantity_settles_on_the_mean_price_that_demand_pays(simulate):
    case = sp.Case.from_tables(
        buses=[{"id": "A"}, {"id": "B"}],
        links=[{"id": "AB", "from": "A", "to": "B", "capacity_mw": 5}],
        plants=[{"id": "a", "bus": "A", **plant(100, 10, "F")}, {"id": "b", "bus": "B", **plant(100, 50)}],
        power_demand=pd.DataFrame({"A": [20], "B": [60]}),
        periods_per_day=1,
    )
    run = simulate(case, firms={"F": {"forwards": [{"quantity": 10, "price": 45}]}})
    assert run.paid("F", "forward") == approx(10 * (45 - (20 * 10 + 60 * 50) / 80))


def learnt(profit, seed, noise=0.0):
    """After 400 rounds. The two trials of a round meet the same draw."""
    rng, learner = np.random.default_rng(seed), Learner(0.0, 1.0, False, 0.0, 0.0, 0.0)
    for _ in range(400):
        trials, draw = learner.trials(rng), noise * rng.standard_normal()
        learner = learner.taught(trials, tuple(profit(x, draw) for x in trials), rises_if_flat=False)
    return learner.value


@pytest.mark.parametrize("seed", range(5))
def test_the_learner_finds_the_best_choice_under_noise_and_beyond_a_valley(seed):
    best = np.random.default_rng(seed).uniform(0.6, 0.9)
    noisy = learnt(lambda x, draw: 1e6 * (draw - (x - best - draw) ** 2), seed, noise=0.1)
    two_peaks = learnt(lambda x, _: 1e3 * max(-x, 1 - 50 * (x - best) ** 2), seed)
    assert [noisy, two_peaks] == approx([best, best], abs=0.05)


slow = pytest.mark.slow
SYSTEMS = {
    "equal": (100, 1.0, 25, [10, 10], [100, 100]),
    "unequal": (240, 0.2, 40, [30, 55], [700, 1500]),
    "three": (150, 0.5, 40, [15, 20, 30], [200, 200, 200]),
}


@slow
@pytest.mark.parametrize("seed", [2, 3])
@pytest.mark.parametrize("system", SYSTEMS)
def test_learning_firms_settle_within_a_step_of_the_cournot_quantities(linear, simulate, system, seed):
    intercept, slope, steps, costs, capacities = SYSTEMS[system]
    plants = {f"p{k}": plant(capacities[k], cost, f"F{k}") for k, cost in enumerate(costs)}
    firms = {own["owner"]: QUANTITY for own in plants.values()}
    run = simulate(linear(intercept, slope, steps, plants), days=100, seed=seed, firms=firms)
    reached = [np.mean(run.output(name)[-10:]) for name in plants]
    assert reached == approx(cournot(intercept, slope, costs), abs=intercept / slope / steps)


@pytest.mark.parametrize(
    "costs, forwards, days", [([10], [40], 25), pytest.param([10, 10], [24, 0], 100, marks=slow)]
)
def test_a_forward_moves_output_as_allaz_and_vila_say(linear, simulate, costs, forwards, days):
    """Without it, a monopoly makes 45 and each of two firms 30. With it they make 65, and 46 and 22."""
    plants = {f"p{k}": plant(100, cost, f"F{k}") for k, cost in enumerate(costs)}
    firms = {f"F{k}": QUANTITY | {"forwards": [{"quantity": q, "price": 35}]} for k, q in enumerate(forwards)}
    run = simulate(linear(100, 1, 20, plants), days=days, firms=firms)
    reached = [np.mean(run.output(name)[-10:]) for name in plants]
    assert reached == approx(cournot(100, 1, costs, forwards), abs=5)


@pytest.mark.parametrize("forward", [{"share": 1}, {"quantity": 90}, None])
def test_a_firm_that_has_sold_all_its_output_forward_bids_its_cost(linear, simulate, forward):
    """At its cost of 10 it sells 90 MW. Without a forward, the same firm raises the price."""
    learn = {"power_markup_per_mwh": (0, 80), "power_withheld_share": (0, 1)}
    firm = {"learn": learn, "forwards": [forward | {"price": 30}] if forward else []}
    run = simulate(linear(100, 1, 10, {"p": plant(90, 10, "F")}), days=10, firms={"F": firm})
    last = run["bids"].query("agent == 'p'").iloc[-1]
    if forward:
        assert [last.price, last.quantity, row(run).profit] == approx([10, 90, 90 * 20])
    else:
        assert run.prices()[-1] > 30 and run.output("p")[-1] < 70


@pytest.mark.parametrize("design", [pytest.param("seq-dec", marks=slow), "seq-coup"])
@pytest.mark.parametrize("owns_coal", [True, False])
def test_a_gas_producer_with_a_coal_plant_gains_from_raising_the_gas_price(
    case_of, simulate, design, owns_coal
):
    """A rival's GFPP burns 500, and sets the power price at 10 × the gas price.

    Withholding over half of the well lifts gas from 3 to 4. That loses money on gas, and gains 10 on each MWh of coal.
    """
    case = case_of(
        [150],
        plants={"coal": plant(100, 10, "F" if owns_coal else None), "ccgt": gfpp(100)},
        gas_producers={
            "well": {"capacity": 300, "cost": 1, "owner": "F"},
            "near": {"capacity": 350, "cost": 3},
            "far": {"capacity": 1000, "cost": 4},
        },
    )
    profits = [row(simulate(case, design, firms={"F": {"gas_withheld_share": s}})).profit for s in (0, 0.6)]
    assert profits == approx([600 + 2000 * owns_coal, 360 + 3000 * owns_coal])
    run = simulate(case, design, days=12, firms={"F": {"learn": {"gas_withheld_share": (0, 1)}}})
    assert run.prices(market="gas")[-1] == approx(4 if owns_coal else 3)


@pytest.fixture
def study(case_of):
    """Two firms that learn in both goods, with forwards, wind, and units that have strategies of their own."""
    case = case_of(
        [150, 190],
        [100, 100],
        plants={"coal": plant(100, 10, "F"), "ccgt": gfpp(100, "G"), "oil": plant(200, 70)},
        wind_farms={"wind": {"capacity_mw": 40, "owner": "G"}},
        gas_producers={
            "well": {"capacity": 900, "cost": 2, "owner": "F"},
            "far": {"capacity": 2000, "cost": 4},
        },
    )
    firms = {
        "F": {"learn": {"gas_markup_per_unit": (0, 3), "power_withheld_share": (0, 0.8)}},
        "G": {"learn": {"power_markup_per_mwh": (0, 40)}, "forwards": [{"share": 0.5, "price": 40}]},
    }
    keys = {"agents.gfpp.strategy": "noisy", "agents.thermal.strategy": "learnt-markup", "wind.scenarios": 2}
    return sp.load_study(case, keys | {"days": 4, "designs": "seq-dec", "firms": firms})


def test_a_resumed_run_gives_the_same_results(study, resumed_after):
    whole, resumed = sp.simulate(study), resumed_after(study, days=2)
    for table in ("firms", "costs", "bids", "ledger"):
        pd.testing.assert_frame_equal(resumed.table(table), whole.table(table), check_exact=True)
    assert whole.firms.power_markup_per_mwh.nunique() > 2
    assert any('"G" was still learning its power_markup_per_mwh' in line for line in resumed.warnings)


@pytest.mark.parametrize("design", DESIGNS)
def test_trials_leave_the_day_and_the_units_strategies_as_they_were(study, design):
    learning = sp.MarketModel(study, design)
    fixed = sp.MarketModel(study, design, **{"firms.F.learn": None, "firms.G.learn": None})
    for model in learning, fixed:
        model.step()
    assert learning.record.tables["ledger"] == fixed.record.tables["ledger"]
    assert learning.checkpoint().state["agents"] == fixed.checkpoint().state["agents"]
    assert sum(learning.record.tables["ledger"]["amount"].to_pylist()) == approx(0, abs=1e-5)


def test_firms_are_mesa_agents(study):
    model = sp.MarketModel(study)
    model.step()
    firms, units = model.agents.select(lambda a: a.kind == "firm"), {a.name: a for a in model.participants}
    table = model.results().firms
    assert firms.get("joint_profit") == table.profit.tolist() and firms.get("name") == ["F", "G"]
    assert model.agents.agg("profit", sum) == approx(
        model.results().profits.query("kind != 'consumers'").profit.sum()
    )
    collected = model.datacollector.get_agent_vars_dataframe().query("kind == 'firm'")
    assert collected.joint_profit.tolist() == table.profit.tolist()
    with pytest.raises(AttributeError, match=r"firms\.NAME"):
        firms[0].power_withheld_share = 0.5
    with pytest.raises(InputError, match="cannot be removed"):
        firms[0].remove()
    for name in ("coal", "ccgt", "wind"):
        units[name].remove()
    model.step()
    assert firms.get("units") == [(units["well"],), ()]
    assert firms.get("joint_profit") == approx([units["well"].profit, 0])


def test_a_checkpoint_without_firms_opens(study):
    first, second = (sp.MarketModel(study, firms=None) for _ in range(2))
    first.step()
    stored = first.checkpoint()
    assert json.loads(json.dumps(stored.state.pop("firms"))).keys() == {"F", "G"}
    second.restore(stored)
    for model in first, second:
        model.step()
    assert first.costs == second.costs


def test_a_player_acts_on_top_of_its_firm_and_waives_no_limit(case_of):
    pytest.importorskip("pettingzoo")
    coal = plant(100, 10, "F", opening_output_mw=80, ramp_down_mw_per_hour=50)
    case = case_of([100, 100], plants={"coal": coal, "oil": plant(100, 60)})
    study = sp.load_study(case, {"days": 1, "firms.F.power_withheld_share": 0.2})
    env = sp.parallel_env(study, {"coal": {"quantity": (0, 1)}}, design="seq-coup")
    for action, mwh in (0.5, 80), (0, 30):
        env.reset()
        assert env.step({"coal": [action]})[1]["coal"] == approx(50 * mwh)
        assert env.model.results().firms.power_withheld_mwh[0] == approx(200 - mwh)


@pytest.mark.parametrize(
    "firms, message",
    [
        ({"Acne": {}}, 'no unit has the owner "Acne".*Acme'),
        ({"Acme": {"gas_withheld_share": 0.1}}, "gas_withheld_share: the firm owns no gas producer"),
        ({"Acme": {"power_withheld_share": 2}}, "power_withheld_share"),
        ({"Acme": {"learn": {"power_markup_per_mwh": (5, 1)}}}, r"should be \[low, high\]"),
        ({"Acme": {"power_markup_per_mwh": 9, "learn": {"power_markup_per_mwh": (0, 5)}}}, "outside"),
        ({"Acme": {"forwards": [{"price": 1}]}}, "a quantity or a share"),
        ({"Acme": {"forwards": [{"price": 1, "share": 0.6}] * 2}}, "120%"),
        ({"Acme": {"forwards": [{"price": 1, "quantity": 1, "node": 7}]}}, 'no bus "7"'),
        ({"Acme": {"forwards": [{"price": 1, "quantity": 1, "good": "gas"}]}}, "no gas network"),
        ({"Acme": {"forwards": [{"price": 1, "quantity": [1, 2]}]}}, "2 quantities do not split 1"),
    ],
)
def test_bad_settings_are_refused(case_of, firms, message):
    with pytest.raises(InputError, match=message):
        sp.MarketModel(case=case_of([10], plants={"coal": plant(100, 10, "Acme")}), firms=firms)
