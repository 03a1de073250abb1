import pytest

from agents.designs import DESIGNS
from scenarios import load_case
from simulation import load_study
from simulation.runner import build_models
from simulation.study.idle import idle_settings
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
