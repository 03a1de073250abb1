import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import sparkspread as sp
from simulation.study.loading import module_sources

ROOT = Path(__file__).parents[2]


def python(code):
    """As a script in the working folder would run it, with the project installed."""
    line = [sys.executable, "-c", f"import sys; sys.path.append({str(ROOT)!r}); {code}"]
    return subprocess.run(line, capture_output=True, text=True)


def test_it_has_every_layers_public_names():
    for layer in map(import_module, ("agents", "markets", "scenarios", "scenarios.importers", "simulation")):
        for name in layer.__all__:
            assert getattr(sp, name) is getattr(layer, name) and name in dir(sp)
    assert not hasattr(sp, "DayLoop")


def test_importing_it_loads_no_large_library():
    found = python("import sparkspread; print({'numpy', 'pydantic', 'pyomo', 'mesa'} & set(sys.modules))")
    assert found.stdout == "set()\n"


@pytest.mark.parametrize(("file", "hidden"), [("agents.py", "agents"), ("markets/__init__.py", "markets")])
def test_a_users_module_that_hides_one_of_ours_is_named(file, hidden):
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text("raise SystemExit('it was run')")
    last = python("import sparkspread").stderr.splitlines()[-1]
    assert str(Path(hidden).resolve()) in last and f'hides Sparkspread\'s own package "{hidden}"' in last


def test_in_a_clone_it_is_not_taken_for_one_of_the_users_modules():
    Path("mine.py").write_text("from sparkspread import Strategy")
    study = sp.load_study(None, {"agents.thermal.strategy": "mine:Strategy", "strategy_folders": [".", ROOT]})
    assert list(module_sources(study)) == ["mine"]
