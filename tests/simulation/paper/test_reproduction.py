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


def test_the_papers_day(tmp_path):
    designs = run(load_study("paper"), tmp_path).summary["designs"]
    assert designs["seq-coup"]["day_ahead_cost"] == approx(1_731_522, rel=1e-4)
    assert designs["seq-coup"]["total_cost"] == approx(1_817_781, rel=5e-3)
    assert designs["seq-dec"]["total_cost"] == approx(1_819_238, rel=5e-3)
    assert designs["stoch-coup"]["total_cost"] == approx(1_747_156, rel=1e-3)
    assert max(figures["gap"] for figures in designs.values()) <= 1e-4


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


# The rows that miss the paper, by the percentages that docs/reproduction.md explains.
KNOWN_DIFFERENCES = {1_814_086: 1.04, 2_018_479: -3.76, 1_629_519: -0.103}


@pytest.mark.slow
def test_all_eighteen_rows(tmp_path):
    results = reproduced(tmp_path)
    for row in results.reproduction.itertuples():
        known = (
            0.60
            if (row.experiment, row.design) == ("steady-state", "seq-dec")
            else KNOWN_DIFFERENCES.get(row.total_cost)
        )
        if known is None:
            assert abs(row.difference_percent) <= (0.1 if row.design == "stoch-coup" else 0.5), row
        else:
            assert row.difference_percent == approx(known, rel=0.05), row
    assert results.summary["flexibility_percent"] == approx(12.4, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("linepack", "published"), [(True, 1_814_086), (False, 1_813_271)])
def test_seq_dec_meets_the_paper_where_gfpps_lose_their_ties(tmp_path, linepack, published):
    keys = {
        "designs": ["seq-dec"],
        "wind.capacity_mw": 750,
        "gas.linepack": linepack,
        "agents.gfpp.price_error": 1e-4,
    }
    assert run(load_study("paper", keys), tmp_path).costs.total_cost[0] == approx(published, rel=5e-3)
