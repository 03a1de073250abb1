import numpy as np
import pytest
from pytest import approx

import sparkspread as sp

pettingzoo_tests = pytest.importorskip("pettingzoo.test")


def study_of(case, design="seq-dec", **keys):
    return sp.load_study(None, {"case": case, "days": 2, "designs": design, "wind.scenarios": 2, **keys})


def first_day(study, actions, action, **options):
    env = sp.parallel_env(study, actions, **options)
    env.reset()
    return env.step(action)[:2]


@pytest.mark.filterwarnings("error::UserWarning")
def test_pettingzoos_own_tests(windy):
    actions = {
        "base": {"markup": (0, 2), "quantity": (0.5, 1)},
        "peak": {"gas_price": (3, 8)},
        "wind": {"quantity": (0, 1.5)},
        "well": {"markup": (0, 1)},
    }
    pettingzoo_tests.parallel_api_test(sp.parallel_env(study_of(windy), actions), num_cycles=5)
    pettingzoo_tests.parallel_seed_test(lambda: sp.parallel_env(study_of(windy), actions, by_period=True))


@pytest.mark.parametrize(
    ("design", "agent", "choice", "value", "profit"),
    [
        ("seq-dec", "peak", "markup", 0.2, 50 * 10),
        ("seq-coup", "peak", "markup_per_mwh", 0.75, 50 * 0.75),
        # At 9 a MWh it undercuts the base plant, and sells all its 100 MW at that plant's 10.
        ("seq-dec", "peak", "gas_price", 0.9, 100 * (10 - 50)),
        ("seq-coup", "base", "quantity", 0.6, 60 * 40),
        ("seq-coup", "well", "markup", 0.5, 500 * 2.5),
    ],
)
def test_an_action_earns_what_arithmetic_says(case, design, agent, choice, value, profit):
    _, rewards = first_day(study_of(case, design), {agent: {choice: (0, 1)}}, {agent: [value]})
    assert rewards == approx({agent: profit})


def test_doing_nothing_is_the_plain_simulation_and_episodes_take_the_next_seeds(windy):
    study = study_of(windy, **{"agents.thermal.strategy": "learnt-markup"})
    env = sp.parallel_env(study, {"base": {"markup": (0, 1)}}, by_period=True)
    for seed in (1, 2):
        observations, _ = env.reset()
        rewards = []
        while env.agents:
            assert observations["base"] in env.observation_space("base")
            observations, reward, ended, truncated, _ = env.step({"base": np.zeros(2)})
            rewards.append(reward["base"])
        plain = sp.simulate(sp.load_study(study, {"seed": seed}))
        assert rewards == list(plain.profits.query("account == 'base'").profit)
        assert truncated == {"base": True} and ended == {"base": False}
    with pytest.raises(sp.InputError, match="reset"):
        env.step({"base": np.zeros(2)})


def test_an_agent_sees_nothing_of_a_rival_that_moves_no_price(case):
    seen = [
        first_day(
            study_of(case, **{"change.plants.base.cost_per_mwh": cost}),
            {"peak": {"markup": (0, 1)}},
            {"peak": 0},
        )[0]["peak"]
        for cost in (10, 30)
    ]
    np.testing.assert_equal(*seen)
    assert seen[0]["day_ahead_price"] == approx([50]) and seen[0]["gas_scheduled"] == approx([500])


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ({"pek": {"markup": (0, 1)}}, 'Did you mean "peak"'),
        ({"base": {"markupp": (0, 1)}}, 'Did you mean "markup"'),
        ({"base": {"gas_price": (0, 1)}}, "only a GFPP"),
        ({"peak": {"gas_price": (0, 1)}}, "asks for no belief"),
        ({"peak": {"markup": (0, 1)}}, "Use markup_per_mwh"),
        ({"base": {"quantity": (0, 100)}}, "within 0 to 1"),
        ({"base": "markup"}, "a range for each choice"),
    ],
)
def test_a_choice_that_could_not_work_is_refused(case, actions, words):
    with pytest.raises(sp.InputError, match=words):
        sp.parallel_env(study_of(case, "seq-coup"), actions)


@pytest.mark.parametrize("action", [{}, {"base": [2]}, {"base": [np.nan]}, {"base": [0, 0]}, {"peak": [0]}])
def test_a_bad_action_is_refused(case, action):
    with pytest.raises(sp.InputError, match="base"):
        first_day(study_of(case), {"base": {"markup": (0, 1)}}, action)
