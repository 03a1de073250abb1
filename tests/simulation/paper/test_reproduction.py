import threading

import pandas as pd
import pytest
from pytest import approx

from markets import SolverError
from simulation import load_results, load_study, run
from simulation.cli import main
from simulation.model import DayLoop
from simulation.paper.published import RESULTS, ROWS, SETTINGS


def test_the_published_figures_are_the_papers(shared_data):
    theirs = pd.read_csv(shared_data / "ordoudis2019" / "published.csv")
    ours = pd.DataFrame(ROWS)[[*SETTINGS, *RESULTS]]
    pd.testing.assert_frame_equal(ours.fillna(-9), theirs.fillna(-9), check_dtype=False)


def test_the_papers_sequential_day(tmp_path):
    designs = run(load_study("paper", {"designs": ["seq-dec", "seq-coup"]}), tmp_path).summary["designs"]
    assert designs["seq-coup"]["day_ahead_cost"] == approx(1_731_522, rel=1e-4)
    assert designs["seq-coup"]["total_cost"] == approx(1_817_781, rel=5e-3)
    assert designs["seq-dec"]["total_cost"] == approx(1_819_238, rel=5e-3)
    assert max(figures["gap"] for figures in designs.values()) <= 1e-4


@pytest.mark.slow
def test_the_papers_stochastic_day(tmp_path):
    figures = run(load_study("paper", {"designs": ["stoch-coup"]}), tmp_path).summary["designs"]["stoch-coup"]
    assert figures["total_cost"] == approx(1_747_156, rel=1e-3)
    assert figures["gap"] <= 1e-4


def reproduced(folder, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["reproduce", "--out", str(folder), *arguments])
    assert not stop.value.code
    return load_results(folder)


@pytest.mark.slow
def test_it_writes_every_row_and_figure(tmp_path, capsys, command):
    results = reproduced(
        tmp_path,
        "--set",
        "wind.scenarios=1",
        "--set",
        "solver.gap=0.01",
        "--set",
        "gas={ties='late', planes=3}",
    )
    assert list(results.reproduction.total_cost) == [row.total_cost for row in ROWS]
    assert {f"our_{name}" for name in RESULTS} < set(results.reproduction)
    sequential = results.reproduction.query("design != 'stoch-coup'")
    assert sequential.our_total_cost.between(
        sequential.our_least_total_cost, sequential.our_greatest_total_cost
    ).all()
    inside = sequential.total_cost.between(
        sequential.our_least_total_cost, sequential.our_greatest_total_cost
    )
    assert ((sequential.outside_range_percent == 0) == inside).all()
    assert len(list((tmp_path / "figures").glob("*.svg"))) == 4
    assert f"{results.reproduction.our_total_cost[0]:,.0f}" in capsys.readouterr().out
    assert "`reproduce` writes no report" in command("report", tmp_path).err


@pytest.mark.parametrize("key", ["days=3", "wind.capacity_mw=900", "gas={linepack=false}"])
def test_a_key_that_the_rows_would_overrule_is_refused(command, tmp_path, key):
    outcome = command("reproduce", "--out", tmp_path / "out", "--set", key)
    assert outcome.status == 2 and "each published row has its own" in outcome.err
    assert not (tmp_path / "out").exists()


def test_pyomo_is_given_one_thread(command, tmp_path, monkeypatch):
    def refuse(model):
        raise SolverError(threading.current_thread().name)

    monkeypatch.setattr(DayLoop, "step", refuse)
    outcome = command("reproduce", "--out", tmp_path, "--set", "solver={backend='pyomo', threads=2}")
    assert threading.current_thread().name in outcome.err


@pytest.mark.slow
def test_all_eighteen_rows(tmp_path):
    """Winter `seq-dec` and ideal storage miss the paper, for the causes that docs/reproduction.md gives."""
    results = reproduced(tmp_path)
    for row in results.reproduction.itertuples():
        if (row.experiment, row.design) == ("winter", "seq-dec"):
            assert row.difference_percent == approx(-3.74, abs=0.1)
            assert row.outside_range_percent == approx(-0.54, abs=0.3)
        elif row.experiment == "ideal-storage":
            assert row.difference_percent == approx(-0.103, abs=0.01)
        elif row.design == "stoch-coup":
            assert abs(row.difference_percent) <= 0.1, row
        else:
            assert abs(row.outside_range_percent) <= abs(row.difference_percent) <= 0.5, row
    assert results.summary["flexibility_percent"] == approx(12.4, abs=0.5)
