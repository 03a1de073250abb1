from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError, load_case
from simulation import load_results, load_study, run, tune
from simulation.experiments.search import search
from simulation.experiments.tuning import Space, held_out_keys

SHARE = {"coordination.wind_share": [0, 1]}


def test_tuning_finds_the_newsvendors_schedule_and_judges_it_on_other_wind(command, project):
    with (project / "windy.toml").open("a") as file:
        file.write("[tune]\ntrials = 32\nranges.coordination.wind_share = [0, 1]\n")
    status, out, _ = command("tune", project / "windy.toml", "--out", "out", "--workers", 1)
    assert status == 0 and "Held-out wind" in out
    results = load_results("out")
    share = results.summary["best"]["coordination.wind_share"]
    seen, held_out = results.summary["tuning_wind"], results.summary["held_out_wind"]
    assert 55 * share == pytest.approx(20, abs=2)
    assert seen["total_cost"] == pytest.approx(
        {"seq-coup": 1137.5, "stoch-coup": 855, "tuned": 855}, rel=0.01
    )
    assert seen["gap_closed_percent"] == pytest.approx(100 * (1137.5 - seen["total_cost"]["tuned"]) / 282.5)
    # The other scenarios are 30, 30, 30 and 70 MW, so the winner's schedule always arrives.
    costs = {"seq-coup": 600 + 55 * 7.5, "stoch-coup": 700, "tuned": 10 * (100 - 40 * share)}
    assert held_out["total_cost"] == pytest.approx(costs)
    again = run(load_study("out/best.toml"), "again").summary["designs"]["seq-coup"]
    assert again["total_cost"] == seen["total_cost"]["tuned"] == results.trials.total_cost.min()

    def interrupt(done, total):
        if done == 14:
            raise KeyboardInterrupt

    study = load_study(project / "windy.toml")
    with pytest.raises(KeyboardInterrupt):
        tune(study, "resumed", workers=2, progress=interrupt)
    resumed = tune(study, "resumed", workers=1, resume=True)
    pd.testing.assert_frame_equal(resumed.trials, results.trials, check_exact=True)
    assert resumed.summary == results.summary


def test_the_search_refines_each_number_of_a_split_key():
    target, found = np.array([0.0, 0.1, 0.2, 0.3, 0.35, 0.15, 1.0]), []

    def costs(points):
        found.extend(points)
        return [float(np.sum((point - target) ** 2)) if point[0] < 0.9 else np.inf for point in points]

    search([6, 1], 110, 1, costs)
    assert len(found) == 110
    assert min(found, key=lambda point: np.sum((point - target) ** 2)) == pytest.approx(target, abs=0.04)


def test_a_range_is_split_by_farm_and_block():
    ranges = {"coordination.wind_quantile": {"low": 0, "high": 0.5, "block_periods": 10, "by_farm": True}}
    case = load_case("ieee24-gas12")
    space = Space(load_study("paper", {"tune.ranges": ranges}).tune.ranges, case)
    first, second = (farm.id for farm in case.wind_farms)
    assert space.policy([0, 0.5, 1, 1, 1, 0])["coordination.wind_quantile"] == {
        first: [0] * 10 + [0.25] * 10 + [0.5] * 4,
        second: [0.5] * 20 + [0] * 4,
    }


@pytest.mark.parametrize(
    ("source", "keys", "expected"),
    [
        (None, {"tune.replications": 3}, {"seed": 4}),
        ("paper", {}, {"seed": 2, "wind.first_scenario": 26, "wind.scenarios": 75}),
        ("paper", {"wind.first_scenario": 70}, {"seed": 2, "wind.first_scenario": 1, "wind.scenarios": 69}),
        ("paper", {"tune.held_out": {"wind.first_hour": 1}}, {"seed": 2, "wind.first_hour": 1}),
        (
            None,
            {
                "wind": {
                    "source": "history",
                    "forecast_file": "f",
                    "actual_file": "a",
                    "first_day": "2020-03-01",
                }
            },
            {"seed": 2, "wind.first_day": date(2020, 3, 8)},
        ),
    ],
)
def test_held_out_wind_shares_nothing_with_the_tuning_wind(source, keys, expected):
    study = load_study(source, keys | {"tune.ranges": SHARE})
    assert held_out_keys(study, study.tune) == expected


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"evaluate": "realised"}, "none is held out"),
        ({"wind.scenarios": 14}, "every scenario"),
        ({"tune.design": "seq-cop"}, 'Did you mean "seq-coup"'),
        ({"tune.ranges": {"coordination.wind_quantile": [0, 2]}}, "wind_quantile"),
        ({"tune.ranges": {"gas.planes": [1, 9]}}, "whole number"),
        ({"tune.held_out": {"days": 1}, "tune.ranges": {"wind.capacty": [0, 1]}}, "capacity_mw"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(project, keys, words):
    with pytest.raises(InputError, match=words):
        tune(load_study(project / "windy.toml", {"tune.ranges": SHARE} | keys), "out")
    assert not Path("out").exists()
