"""An agent's draws are its own, and a run goes on from a checkpoint as if it had never stopped."""

import json

import pandas as pd
import pytest

from simulation.store.days import Checkpoint

CASE = {
    "periods": 2,
    "buses": ["A"],
    "plants": ["gas,A,60,,Y,10", "peaker,A,60,,Y,12", "coal,A,200,30"],
    "wind_farms": ["farm,A,80"],
    "batteries": ["cell,A,10,20,10,0.9,0.9"],
    "power_demand": {"A": [90, 130, 110, 170]},
    "gas_nodes": ["X,350,450", "Y,150,250"],
    "pipes": ["pipe,X,Y,100,10"],
    "gas_producers": ["well,X,700,2", "import,X,2000,2.6"],
    "gas_storage": ["cavern,Y,0,300,100,50,50,0.1"],
    "gas_demand": {"Y": [100, 300, 500, 700]},
}
LEARNERS = {
    "gfpp": {
        "strategy": "noisy",
        "markups_per_mwh": [0, 2, 4],
        "by_id": {"peaker": {"strategy": "adaptive", "risk_premium_per_mwh": 5, "opening_risk": 0.5}},
    },
    "thermal": {"strategy": "learnt-markup"},
    "producer": {"strategy": "learnt-markup", "markups": [0, 0.1]},
    "wind": {"strategy": "learnt-quantile"},
    "storage": {"strategy": "arbitrage"},
    "battery": {"strategy": "arbitrage"},
}


@pytest.mark.parametrize("design", ["seq-dec", "stoch-coup"])
def test_a_restored_model_gives_identical_days(build, design):
    keys = {"wind.scenarios": 2, "coordination.gas_day_start_hour": 1, "coordination.closing_rule": "floor"}
    whole, resumed = (build(CASE, design, 7, keys, agents=LEARNERS) for _ in range(2))
    saved = whole.step(3).model.checkpoint()
    whole.records.clear()
    whole.step(4)
    resumed.model.restore(Checkpoint(json.loads(json.dumps(saved.state)), saved.arrays))
    resumed.step(4)
    for name in whole.records[0].tables:
        pd.testing.assert_frame_equal(resumed.table(name), whole.table(name), check_exact=True)
    assert resumed.model.checkpoint().state == whole.model.checkpoint().state != saved.state


def test_another_agent_or_design_changes_no_one_elses_draws(simulate, coupled):
    # Gas costs 2 whatever happens, and a learner's first five days are its five mark-ups in a random order.
    agents = {"gfpp": {"strategy": "noisy"}, "thermal": {"strategy": "learnt-markup"}}
    alone = simulate(coupled, "seq-dec", 5, agents=agents)
    crowd = coupled | {"plants": ["another,A,100,,X,10", "brown,A,50,30", *coupled["plants"]]}
    crowded = simulate(crowd, "stoch-dec", 5, agents=agents)
    reseeded = simulate(coupled, "seq-dec", 5, agents=agents, seed=2)
    for agent, twin in (("gas", "another"), ("coal", "brown")):
        assert crowded.bid(agent) == pytest.approx(alone.bid(agent), rel=1e-12)
        assert crowded.bid(twin) != pytest.approx(alone.bid(agent))
        assert reseeded.bid(agent) != pytest.approx(alone.bid(agent))
    assert simulate(coupled, "seq-coup", 5, agents=agents).bid("coal") == pytest.approx(alone.bid("coal"))
