import runpy
from pathlib import Path

import pytest

from agents.designs import DESIGNS
from scenarios import load_case
from simulation import load_study, sweep
from simulation.runner import build_models
from simulation.study.idle import idle_settings
from simulation.study.keys import flattened
from simulation.study.loading import variant


@pytest.mark.parametrize("name", ["gas-price-error", "winter-outage", "learning"])
def test_every_setting_of_a_bundled_study_is_accepted_and_acts(name):
    study = load_study(name)
    case = load_case(study.case)
    grid = study.sweep.grid if study.sweep else {}
    for changes in [{}, *({key: value} for key, values in grid.items() for value in values)]:
        varied = variant(study, changes, name)
        assert tuple(build_models(varied, case)) == study.designs
        assert not idle_settings(
            varied,
            case,
            {"gfpp", "thermal", "wind", "producer", "storage"},
            [DESIGNS[name] for name in varied.designs],
        )


@pytest.mark.parametrize("name", ["reforms", "storm"])
def test_every_variant_of_a_bundled_study_is_accepted_and_acts(name):
    study = load_study(name)
    for keys in study.sweep.variants.values():
        varied = variant(study, flattened(keys), name)
        (model,) = build_models(varied, load_case(study.case)).values()
        kinds = {agent.kind for agent in model.participants}
        assert not idle_settings(varied, model.case, kinds, [DESIGNS[model.design]])


@pytest.mark.slow
def test_the_storms_ranking_splits_each_saving_into_lost_load_and_running_costs(tmp_path):
    results = sweep(load_study("storm", {"days": 4, "sweep.replications": 2}), tmp_path / "storm")
    table = runpy.run_path(str(Path(__file__).parents[2] / "examples/storm/rank.py"))["ranking"](results)
    means = results.table("runs").groupby("variant")[["power_shed_mwh", "adjusted_cost"]].mean()
    saved = (means.loc["today"] - means).loc[table.index]
    assert len(table) == 6
    assert table.saved_mwh.to_numpy() == pytest.approx(saved.power_shed_mwh.to_numpy(), abs=1e-3)
    assert table.break_even.to_numpy() == pytest.approx(saved.adjusted_cost.to_numpy(), abs=1)
