import os
import re
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from scipy import stats

from agents import Strategy
from scenarios import InputError
from simulation import load_results, load_study, run, sweep
from simulation.experiments.sweeping import Plan

SWEEP = """
[sweep]
replications = 3
grid = { "wind.capacity_mw" = [40, 80], "agents.gfpp.fail_on_day" = [0, 2] }
"""


@pytest.fixture
def study_file(project):
    with (project / "learning.toml").open("a") as file:
        file.write(SWEEP)
    return project / "learning.toml"


def untimed(results):
    return results.runs.drop(columns="seconds")


def test_a_sweep_gives_each_runs_own_results_and_their_paired_differences(command, study_file):
    status, out, errors = command("sweep", study_file, "--out", "out", "--workers", 1)
    assert status == 0 and "12 runs, of which 6 failed" in out and "RuntimeError: no [idea]" in errors
    results = load_results("out")
    runs = results.runs
    # Only the decoupled design asks a GFPP for its gas price.
    fails = (runs["agents.gfpp.fail_on_day"] == 2) & (runs.design == "seq-dec")
    assert len(runs) == 24 and list(runs.status == "failed") == list(fails)
    assert list(runs.seed) == list(runs.replication)

    point = runs[(runs["wind.capacity_mw"] == 80) & (runs["agents.gfpp.fail_on_day"] == 0)]
    alone = run(load_study(study_file, {"wind.capacity_mw": 80, "seed": 2}), "alone").summary["designs"]
    for row in point.query("replication == 2").to_dict("records"):
        assert alone[row["design"]].items() <= row.items()

    costs = point.pivot(index="replication", columns="design", values="total_cost")
    interval = stats.ttest_rel(costs["seq-coup"], costs["seq-dec"]).confidence_interval(0.95)
    found = results.differences.query("measure == 'total_cost' and point == @point.point.iloc[0]")
    found, *against_baseline = found.itertuples()
    assert (found.design, found.baseline, found.replications) == ("seq-coup", "seq-dec", 3)
    assert (found.ci_low, found.ci_high) == pytest.approx(interval) and interval.low < interval.high

    assert [(row.design, row.baseline, row.baseline_point) for row in against_baseline] == [
        (design, design, 1) for design in ("seq-dec", "seq-coup")
    ]
    baseline = runs.query("point == 1 and design == 'seq-coup'").total_cost
    interval = stats.ttest_rel(costs["seq-coup"], baseline).confidence_interval(0.95)
    assert (against_baseline[1].ci_low, against_baseline[1].ci_high) == pytest.approx(interval)


@pytest.mark.slow
def test_kills_and_the_number_of_workers_leave_the_runs_alone(study_file, start):
    study = load_study(study_file)
    expected = untimed(sweep(study, "one", workers=1))
    for how in (signal.SIGINT, signal.SIGKILL):
        Path("wait-3").touch()
        process = start("sweep", study_file, "--out", "out", "--workers", 2, "--resume")
        journal = Path("out/journal.bin")
        while process.poll() is None and (Path("wait-3").exists() or journal.stat().st_size < 1000):
            time.sleep(0.02)
        workers = psutil.Process(process.pid).children()
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        # The pipes close only once the workers, which share one, have gone too.
        errors = process.communicate()[1]
        assert workers and process.returncode != 0 and not re.search("Traceback|leaked", errors)
    with pytest.raises(InputError, match=r"sweep\.replications was 3"):
        sweep(load_study(study_file, {"sweep.replications": 4}), "out", resume=True)
    Path("kill-1").touch()
    resumed = sweep(study, "out", workers=1, resume=True)
    assert not Path("kill-1").exists()
    pd.testing.assert_frame_equal(untimed(resumed), expected, check_exact=True)


def test_a_run_that_kills_every_worker_is_a_row(project):
    (project / "simulation.py").write_text("raise SystemExit('a script, and not the package')")
    (project / "helper.py").write_text("START = 4.0\nprint('chatter')")
    study = load_study(project / "learning.toml", {"sweep.grid": {"agents.gfpp.die_on_day": [1, 0]}})
    runs = sweep(study, "out", workers=2).runs
    assert list(runs.status) == ["failed", "failed", "ok", "ok"] and "worker died" in runs.reason[0]


@pytest.mark.slow
def test_a_dask_cluster_needs_no_shared_disk_and_outlives_a_worker(project, study_file, start, tmp_path):
    (project / "w.csv").write_text((project / "wind.csv").read_text() * 24)
    study = load_study(study_file, {"wind.source": "scenarios", "wind.files": [project / "w.csv"]})
    expected = untimed(sweep(study, "local", workers=1))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    address, elsewhere = f"tcp://127.0.0.1:{port}", tmp_path / "elsewhere"
    elsewhere.mkdir()
    options = {"program": ("-m", "dask"), "cwd": elsewhere, "stderr": subprocess.DEVNULL}
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    start("scheduler", "--port", port, *local, **options)
    for _ in range(2):
        start("worker", address, "--no-nanny", "--nthreads", 2, "--local-directory", ".", *local, **options)
    Path("kill-3").touch()
    # Progress is first told once the inputs are read, and before any run is sent.
    results = sweep(study, "out", scheduler=address, progress=lambda *_: shutil.rmtree(project, True))
    assert not Path("kill-3").exists()
    pd.testing.assert_frame_equal(untimed(results), expected, check_exact=True)

    class Flat(Strategy):
        def offer(self, truthful, view):
            return truthful.repriced(port)

    # No worker could import this class, and the case's folder is gone.
    keys = {"days": 1, "designs": "seq-coup", "agents.thermal.strategy": Flat}
    keys["sweep.measures.asked"] = lambda results: results.bids.query("agent == 'coal'").price.max()
    assert list(sweep(load_study(results.case, keys), "own", scheduler=address).runs.asked) == [port]


def test_sobol_indices_match_the_variance_of_a_sum(project):
    # With no wind the cost is 100 MW × (10 + CO₂ price), and the gas demand's scale can explain nothing.
    (project / "windy/plants.csv").write_text(
        "id,bus,capacity_mw,cost_per_mwh,co2_per_mwh\nbase,A,100,10,1\n"
    )
    ranges = {"power.co2_price": [0, 10], "gas.demand_scale": [1, 2]}
    keys = {"wind.capacity_mw": 0, "wind.scenarios": 1, "designs": "seq-coup"}
    study = load_study(
        project / "windy.toml", keys | {"sweep": {"ranges": ranges, "method": "sobol", "samples": 32}}
    )
    results = sweep(study, "out", workers=1)
    assert len(results.runs) == 32 * 4
    assert list(results.runs.total_cost) == pytest.approx(list(100 * (10 + results.runs["power.co2_price"])))
    indices = results.sobol.query("measure == 'total_cost'").set_index("key")
    for column in ("first_order", "total"):
        assert list(indices[column][list(ranges)]) == pytest.approx([1, 0], abs=0.1)


def test_a_latin_hypercube_fills_each_stratum_at_each_point_of_the_grid():
    ranges = {"power.co2_price": [10, 20], "gas.planes": {"low": 1, "high": 5, "whole": True}}
    study = load_study(None, {"sweep": {"grid": {"days": [1, 2]}, "ranges": ranges, "samples": 10}})
    plan = Plan(study, study.sweep)
    studies = [plan.study_of(number) for number in range(plan.runs)]
    assert [each.days for each in studies] == [1] * 10 + [2] * 10
    assert sorted(int(each.power.co2_price) for each in studies[:10]) == list(range(10, 20))
    assert sorted(each.gas.planes for each in studies[:10]) == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5]
    assert [each.power for each in studies[:10]] == [each.power for each in studies[10:]]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"grid": {"wind.capacty_mw": [1]}}, 'Did you mean "capacity_mw"'),
        ({"grid": {"days": [1, -1]}}, "key days"),
        ({"grid": {"case": ["absent"]}}, "absent"),
        ({"grid": {"agents.gfpp.price_eror": [0.1]}}, 'Did you mean "price_error"'),
        ({"ranges": {"gas.planes": [1, 9]}}, "whole = true"),
        ({"ranges": {"coordination.wind_quantile": [0, 1.001]}}, "wind_quantile"),
        (
            {"grid": {key: list(range(1, 1001)) for key in ("days", "gas.planes", "seed")}},
            "limit is 1,000,000",
        ),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(project, table, words):
    with pytest.raises(InputError, match=words):
        sweep(load_study(project / "windy.toml", {"sweep": table}), "out")
    assert not Path("out").exists()


def test_a_figure_that_only_some_designs_have_gets_its_column(project):
    keys = {"risk.measure_value": True, "sweep.replications": 1}
    runs = sweep(load_study(project / "windy.toml", keys), "out", workers=1).runs
    # Scheduling the mean wind costs 450 + 55 × 12.5, and the best schedule 800 + 55 × 1.
    saving = runs.set_index("design").value_of_stochastic_solution
    assert saving["stoch-coup"] == pytest.approx(1137.5 - 855) and pd.isna(saving["seq-coup"])
