"""Small files with one ordinary feature each. The `NOTE.txt` beside each has the arithmetic."""

import json
from pathlib import Path

import pytest
from pytest import approx

from scenarios.importers import import_case
from simulation import load_study, run

FOLDER = Path(__file__).with_name("imports")
WITH_TOTALS = sorted(path.parent.name for path in FOLDER.glob("*/expected.json"))


def imported(*names):
    if names[0].startswith("pypsa"):
        pytest.importorskip("pypsa")
    return import_case([FOLDER / name for name in names])


@pytest.mark.parametrize("name", WITH_TOTALS)
def test_the_total_is_the_sources(name, run_imported, tmp_path):
    """Both the study that the import writes, and the one that a user would."""
    if name.startswith("pypsa"):
        pytest.importorskip("pypsa")
    expected = json.loads((FOLDER / name / "expected.json").read_text())
    written = run_imported(*(FOLDER / name / file for file in expected["import"]))
    own = run(load_study(FOLDER / name / "study.toml", {"case": str(tmp_path / "case")}), tmp_path / "own")
    totals = [results.costs.total_cost.sum() for results in (written, own)]
    assert totals == approx([expected["total_cost"]["seq-coup"]] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("file", "total"),
    [
        ("pypsa-time-before/down-before.nc", 44_500),
        ("pypsa-optimised-to-zero/line-retired.nc", 120_000),
        ("pypsa-piecewise-cost/piecewise.nc", 72_000),
        ("matpower-pmax-inf/inf.m", 0),
    ],
)
def test_the_totals_of_the_other_files(file, total, run_imported):
    imported(file)
    assert run_imported(FOLDER / file).costs.total_cost.sum() == approx(total, abs=1e-3)


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("pypsa-maintenance/maint.nc", "maintainable, maintenance_duration of generators are left out: coal"),
        ("pypsa-quarter-hours-unweighted/network", "times and weightings disagree"),
        ("pypsa-representative-day/network", "weights each snapshot by 365"),
        ("matpower-pmax-inf/inf.m", "An infinite Pmin or Pmax becomes 200 MW"),
    ],
)
def test_what_is_lost_stays_with_the_case(file, words):
    assert any(words in loss for loss in imported(file).case.settings.import_losses)


def test_snapshots_from_noon_keep_their_clock():
    assert imported("pypsa-noon-start/noon-start.nc").case.settings.start.isoformat() == "2024-01-01T12:00:00"


@pytest.mark.parametrize("file", ["unitsA.m", "unitsB.m"])
def test_a_loosely_worded_comment_names_no_columns(file):
    assert imported(f"matgas-comment-as-header/{file}").case.gas_producers[0].cost == 300


def test_the_speed_of_sound_is_that_of_an_ideal_gas():
    assert imported("matgas-sound-speed/pu.m").case.gas_demand.rates.max() == approx(29.06, abs=0.005)


def test_a_link_with_status_zero_takes_its_generator_out():
    files = (f"gpm-link-status-0/{file}" for file in ("power.m", "clean.m", "link0.json"))
    assert [plant.id for plant in imported(*files).case.plants] == ["gen-2"]
