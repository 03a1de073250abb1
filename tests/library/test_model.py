import mesa
import pandas as pd
import pytest
from pytest import approx

import sparkspread as sp


class Stubborn(sp.Strategy):
    """It asks what it remembers, and fails on one day."""

    fail_on_day: int = 0

    def offer(self, truthful, view):
        return truthful.repriced(self.memory.get("price", 60))

    def learn(self, seen):
        if seen.day == self.fail_on_day:
            raise RuntimeError("no idea")


def agent(model, name):
    (found,) = model.agents.select(lambda each: each.name == name)
    return found


def test_the_collector_has_the_costs_and_profits_of_simulate(windy):
    study = sp.load_study(None, {"case": windy, "days": 3, "designs": "seq-dec", "seed": 2})
    model, results = sp.MarketModel(case=windy, design="seq-dec", days=3, seed=2), sp.simulate(study)
    while model.running:
        model.step()
    assert model.steps == 3
    pd.testing.assert_frame_equal(model.datacollector.get_model_vars_dataframe(), results.costs)
    pd.testing.assert_frame_equal(model.results().prices, results.prices)
    collected = model.datacollector.get_agent_vars_dataframe().reset_index()
    collected = collected.assign(day=collected.Step + 1, account=collected.name)
    both = collected.merge(results.profits, on=["day", "kind", "account"])
    # Without lines, the electricity operator has no account.
    assert len(both) == 3 * (len(model.agents) - 1) and list(both.profit_x) == list(both.profit_y)


def test_batch_run(case):
    keys = {"case": case, "design": ["seq-dec", "seq-coup"], "days": 2, "scale.gas_producers.cost": [1, 2]}
    rows = pd.DataFrame(
        mesa.batch_run(sp.MarketModel, keys, data_collection_period=1, display_progress=False)
    )
    base = rows.query("name == 'base'")
    assert list(base.day) == [1, 2] * 4
    assert list(base.profit) == approx([4000, 4000, 9000, 9000] * 2)
    assert list(base.total_cost) == approx([3500, 3500, 6000, 6000] * 2)


def test_only_a_seed_of_none_draws_one(case):
    assert sp.MarketModel(case=case).study.seed == sp.Study().seed
    assert len({sp.MarketModel(case=case, seed=None).study.seed for _ in range(3)}) > 1


def test_agent_sets_work_on_all_agents(case):
    model = sp.MarketModel(case=case)
    model.step()
    assert model.agents.sort("profit").get("name")[0] == "base"
    assert model.agents.groupby("kind").count() == {"thermal": 1, "gfpp": 1, "producer": 1, "operator": 2}
    assert model.agents.agg("profit", sum) == approx(4000)
    assert model.agents.set("note", 1).shuffle().get("note") == [1] * 5


def test_a_strategy_and_its_memory_change_between_steps(case):
    model, profits = sp.MarketModel(case=case), []
    base = agent(model, "base")
    for change in (
        lambda: setattr(base, "strategy", Stubborn),
        lambda: base.strategy.memory.update(price=80),
        lambda: None,
        lambda: setattr(base, "strategy", "truthful"),
    ):
        change()
        model.step()
        profits.append(base.profit)
    assert profits == approx([50 * 50, 50 * 70, 50 * 70, 4000])


def test_agents_follow_edits_to_the_instance_that_they_were_given_and_not_each_others(case):
    model, given = sp.MarketModel(case=case), Stubborn()
    base, well = agent(model, "base"), agent(model, "well")
    base.strategy = given
    well.strategy = base.strategy
    given.memory["price"] = 7
    model.step()
    base.strategy.memory["price"] = 8
    model.step()
    bids = model.results().bids
    assert list(bids.query("agent == 'base'").price) == [7, 8]
    assert list(bids.query("agent == 'well'").price) == [60, 60]


@pytest.mark.parametrize("design", ["seq-dec", "seq-coup", "stoch-coup"])
@pytest.mark.parametrize(("name", "table"), [("peak", "plants"), ("base", "plants"), ("wind", "wind_farms")])
def test_a_removed_agent_is_as_if_the_case_lacked_it(windy, design, name, table):
    tables, keys = windy.tables(), {"design": design, "days": 1, "wind.scenarios": 2}
    without = sp.Case.from_tables(**tables | {table: tables[table].query("id != @name")})
    # Both open with the same gas.
    keys["change.pipes.P.opening_linepack"] = 600
    model, lacking = sp.MarketModel(case=windy, **keys), sp.MarketModel(case=without, **keys)
    agent(model, name).remove()
    for each in (model, lacking):
        each.step()
    assert model.costs["total_cost"] == approx(lacking.costs["total_cost"])
    assert name not in set(model.results().dispatch.agent)


def test_an_agent_that_leaves_within_a_gas_day_is_warned_of_and_the_ledger_balances(windy, caplog):
    keys = {
        "coordination.gas_day_start_hour": 1,
        "coordination.look_ahead_hours": 1,
        "scale.power_demand": 1.3,
    }
    model = sp.MarketModel(windy, **keys)
    model.step()
    agent(model, "peak").remove()
    model.step()
    assert "has gas scheduled until the gas day ends" in caplog.text
    assert model.results().ledger.amount.sum() == approx(0, abs=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda model: setattr(agent(model, "base"), "capacity_mw", 1),
        lambda model: setattr(agent(model, "base"), "costs", [1]),
        lambda model: setattr(agent(model, "peak").strategy, "price_error", 1),
        lambda model: setattr(agent(model, "peak"), "strategy", Stubborn()),
        lambda model: setattr(model.gas, "strategy", Stubborn()),
        lambda model: setattr(agent(model, "base"), "strategy", Stubborn().model_copy(update={"odd": 1})),
        lambda model: setattr(model, "days", 9),
        lambda model: model.gas.remove(),
        lambda model: model.agents.do("step"),
        lambda model: (model.agents.remove(agent(model, "base")), model.step()),
        lambda model: (agent(model, "base").strategy.memory.update(odd={1}), model.step()),
    ],
)
def test_what_cannot_take_effect_raises(case, change):
    with pytest.raises((sp.InputError, AttributeError)):
        change(sp.MarketModel(case=case))


def test_a_failed_step_leaves_the_model_as_it_was(windy):
    models = [sp.MarketModel(case=windy, days=2, **{"agents.gfpp.strategy": "noisy"}) for _ in range(2)]
    models[0].step()
    agent(models[0], "well").strategy = Stubborn(fail_on_day=2)
    with pytest.raises(sp.InputError, match="no idea"):
        models[0].step()
    agent(models[0], "well").strategy = "truthful"
    for model in models:
        model.run_model()
    pd.testing.assert_frame_equal(*(model.datacollector.get_model_vars_dataframe() for model in models))
