import json
import os
import resource
import shutil
import signal
import time
from pathlib import Path

import pandas as pd
import pytest

from scenarios import InputError
from simulation import load_results, load_study, run
from simulation.store import days


class StopError(Exception):
    pass


def run_until(day, study, out):
    def stop(done, total):
        if done == day:
            raise StopError

    with pytest.raises(StopError):
        run(study, out, progress=stop)


def assert_same(results, others):
    assert results.summary["designs"] == others.summary["designs"]
    assert (results.warnings, results.summary["tables"]) == (others.warnings, others.summary["tables"])
    for name in results.summary["tables"]:
        pd.testing.assert_frame_equal(results.table(name), others.table(name), check_exact=True)


@pytest.fixture
def study(project):
    return load_study(project / "learning.toml")


def test_results_hold_the_costs_that_arithmetic_gives(project):
    study = load_study(project / "windy.toml", {"days": 2})
    run(study, "out")
    results = load_results("out")
    # The mean, 55 MW, falls short by 12.5 MW on average. The best schedule, 20 MW, falls short by 1 MW.
    daily = {"seq-coup": 450 + 55 * 12.5, "stoch-coup": 800 + 55 * 1}
    summary = json.loads(Path("out/summary.json").read_text())
    for design, cost in daily.items():
        assert summary["designs"][design]["total_cost"] == pytest.approx(2 * cost)
        assert list(results.costs.query("design == @design").total_cost) == pytest.approx([cost, cost])
    assert summary["format"] == 1 and "highspy" in summary["versions"]
    assert results.study == study
    assert [plant.id for plant in results.case.plants] == ["base", "peak"]
    assert results.pipes.empty and "linepack" in results.pipes
    with pytest.raises(AttributeError, match='Did you mean "prices"'):
        _ = results.price


def test_threads_and_row_groups_leave_results_alone(project, monkeypatch):
    together = run(load_study(project / "learning.toml", {"solver.threads": 2}))
    monkeypatch.setattr(days, "ROWS_PER_GROUP", 7)
    alone = run(load_study(project / "learning.toml", {"solver.threads": 1}))
    assert together.folder != alone.folder and together.folder.parent == Path.cwd() / "results"
    assert_same(together, alone)


def test_a_killed_run_resumes_to_the_same_results(project, study, start):
    Path("kill-4").touch()
    assert start("run", project / "learning.toml", "--out", "out").wait() == -signal.SIGKILL
    so_far, whole = load_results("out"), run(study, "whole")
    assert not so_far.summary["finished"] and "3 of its 5 days" in so_far.warnings[0]
    pd.testing.assert_frame_equal(so_far.prices, whole.prices.query("day <= 3"))
    steps = []
    assert_same(run(study, "out", resume=True, progress=lambda done, total: steps.append(done)), whole)
    assert steps == [3, 4, 5]
    assert so_far.costs.day.max() == 3
    assert sum(map(len, so_far.pieces("costs"))) == 3 * len(study.designs)
    assert_same(run(study, "out", resume=True), whole)


def test_a_second_writer_is_refused_and_ctrl_c_says_how_to_go_on(project, study, start):
    Path("wait-3").touch()
    first = start("run", project / "learning.toml", "--out", "out")
    while Path("wait-3").exists() and first.poll() is None:
        time.sleep(0.05)
    for option in ("resume", "force"):
        with pytest.raises(InputError, match="another process"):
            run(study, "out", **{option: True})
    os.killpg(first.pid, signal.SIGINT)
    errors = first.communicate()[1]
    assert first.returncode == 1 and "--resume" in errors and "Traceback" not in errors
    assert_same(run(study, "out", resume=True), run(study, "whole"))


def test_a_full_disk_loses_no_finished_day(project, study, start):
    run_until(3, study, "sized")
    # A limit on the size of files fails a write halfway through, as a full disk does.
    limit = Path("sized/journal.bin").stat().st_size + 100
    process = start(
        *("run", project / "learning.toml", "--out", "out"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    errors = process.communicate()[1]
    assert process.returncode == 1 and "--resume" in errors and "Traceback" not in errors
    assert load_results("out").summary["days"] == 3
    assert_same(run(study, "out", resume=True), run(study, "whole"))


@pytest.mark.parametrize(
    ("study_file", "file", "old", "new", "named"),
    [
        ("learning.toml", "learning.toml", "days = 5", "days = 6", "days was 5, and is 6"),
        ("learning.toml", "coupled/plants.csv", "150,40", "150,41", "case was"),
        ("learning.toml", "helper.py", "4.0", "4.25", "the module helper"),
        ("windy.toml", "wind.csv", "0.1", "0.15", "wind.files"),
    ],
)
def test_a_change_forbids_resuming(project, study_file, file, old, new, named):
    run_until(1, load_study(project / study_file), "out")
    (project / file).write_text((project / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=named):
        run(load_study(project / study_file), "out", resume=True)


def test_a_moved_project_resumes_with_other_threads(project, study):
    run_until(2, study, "out")
    moved = load_study(Path(shutil.move(project, "moved")) / "learning.toml", {"solver.threads": 1})
    assert_same(run(moved, "out", resume=True), run(moved, "whole"))


def test_force_is_needed_and_deletes_only_our_files(project, study):
    earlier = run(study, "out")
    own = [Path("out", name) for name in ("notes.txt", "case/notes.md", "tables/mine.parquet")]
    for path in own:
        path.write_text("mine")
    windy = load_study(project / "windy.toml")
    with pytest.raises(InputError, match="force=True"):
        run(windy, "out")
    assert not run(windy, "out", force=True).case.pipes
    assert [path.read_text() for path in own] == ["mine"] * 3
    with pytest.raises(InputError, match="replaced since"):
        _ = earlier.prices
    with pytest.raises(InputError, match="would delete it"):
        run(load_study(project / "windy.toml", {"case": "out/case"}), "out", force=True)


def test_a_users_own_case_folder_is_never_written_over(project, study):
    shutil.copytree(project / "windy", "out/case")
    with pytest.raises(InputError, match="did not write"):
        run(study, "out", force=True)
    assert Path("out/case/plants.csv").read_text() == (project / "windy/plants.csv").read_text()


def test_bad_settings_are_refused_before_anything_is_written(project):
    with pytest.raises(InputError, match="fail_on_day"):
        run(load_study(project / "learning.toml", {"agents.gfpp.fail_on_dya": 1}), "out")
    assert not Path("out").exists()


def test_a_warning_is_given_once_and_kept(project, caplog):
    # The pipe opens with 3,000, and gains at most 24 a day.
    with (project / "coupled/case.toml").open("a") as file:
        file.write("closing_linepack = 3990\n")
    (project / "coupled/gas_demand.csv").unlink()
    (project / "coupled/gas_producers.csv").write_text("id,node,capacity,cost\ncheap,X,1,2\n")
    run(load_study(project / "learning.toml", {"designs": "seq-coup", "days": 3}), "out")
    assert sum("linepack target" in line for line in caplog.messages) == 1
    (kept,) = [line for line in load_results("out").warnings if "linepack target" in line]
    assert kept.startswith("seq-coup") and "2 later days" in kept


@pytest.mark.parametrize("name", ["manifest.json", "summary.json"])
def test_newer_and_damaged_results_are_refused(project, name):
    path = run(load_study(project / "windy.toml"), "out").folder / name
    path.write_text(path.read_text().replace('"format": 1', '"format": 2', 1))
    with pytest.raises(InputError, match="format 2"):
        load_results("out")
    path.write_text("[")
    with pytest.raises(InputError, match="damaged"):
        load_results("out")
