"""What was written against a release keeps working, and what was stored with it opens whole.

Later versions may add tables, columns, keys and warnings, so only what the release had is compared.
"""

import csv
import json
import runpy
import shutil
import sys
import tomllib
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from scenarios import load_case, write_case
from simulation import load_results, load_study, run

ROOT = Path(__file__).resolve().parents[2]
RELEASE = Path(__file__).resolve().parent / "7118579"
STORED = RELEASE / "stored"
FINISHED = ["run", "full-run", "sweep", "sobol", "tuning"]
# For each interrupted run: its study, the days that it has done, and the days in all.
INTERRUPTED = {"run": ("study.toml", 2, 4), "full-run": ("keys-files.toml", 1, 2)}
SWEEP_RUNS_DONE = 3
STUDIES = sorted(path.name for path in (RELEASE / "project").glob("*.toml"))
BUNDLED_STUDIES = [
    "best-coordination",
    "exact-physics",
    "gas-price-error",
    "learning",
    "linepack-value",
    "paper",
    "winter-outage",
]
TOLERANCE = 1e-3


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """Works in a copy of the user's project."""
    folder = shutil.copytree(RELEASE / "project", tmp_path.resolve() / "project")
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return folder


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a command line in this process, holds its exit status, and returns what it printed."""

    def call(line, status=0):
        monkeypatch.setattr(sys, "argv", ["sparkspread", *line.split()])
        with pytest.raises(SystemExit) as ended:
            runpy.run_path(str(ROOT / "run.py"), run_name="__main__")
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == status, printed.err
        return printed.out

    return call


def copy_of(name):
    """The folder of the test's own copy of stored results, made when first asked for."""
    folder = Path("stored", name)
    return folder if folder.exists() else shutil.copytree(STORED / name, folder)


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_toml(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def read_csv(path):
    return pd.read_csv(path, float_precision="round_trip")


def read_rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def stored_tables(name):
    """The tables of stored results, read without Sparkspread. An interrupted run's begin the finished one's."""
    finished = name.removesuffix("-interrupted")
    summary = read_json(STORED / finished / "summary.json")
    if summary["kind"] != "run":
        return {table: read_csv(STORED / name / f"{table}.csv") for table in summary["tables"]}
    last_day = summary["days"] if name == finished else INTERRUPTED[finished][1]
    folder = STORED / finished / "tables"
    tables = {table: pq.read_table(folder / f"{table}.parquet").to_pandas() for table in summary["tables"]}
    return {table: rows[rows.day <= last_day] for table, rows in tables.items()}


def cells(table):
    """The values alone, whichever types pandas holds them in."""
    return table.astype(object).where(table.notna(), None).to_dict("list")


def assert_has_rows(found, stored, name):
    assert set(stored.columns) <= set(found.columns), name
    assert cells(found[stored.columns]) == cells(stored), name


def assert_holds(found, stored, place=""):
    """Every stored key is there, as an item or an attribute, with its stored value."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(
                found[key] if isinstance(found, dict) else getattr(found, key), value, f"{place}.{key}"
            )
    elif isinstance(stored, list) and hasattr(found, "low"):
        assert [found.low, found.high] == stored, place
    elif isinstance(stored, list):
        assert len(found) == len(stored), place
        for item, value in zip(found, stored, strict=True):
            assert_holds(item, value, place)
    elif isinstance(found, Path):
        assert found == Path(stored), place
    elif isinstance(found, date):
        assert str(found) == str(stored), place
    else:
        assert found == stored, place


def assert_is_case(case, folder):
    """The case has the settings of the folder, and each cell of its tables as an attribute of a row."""
    assert_holds(case.settings, read_toml(folder / "case.toml"))
    for path in folder.glob("*.csv"):
        table, rows = getattr(case, path.stem), read_rows(path)
        if path.stem in ("power_demand", "gas_demand"):
            nodes = case.buses if path.stem == "power_demand" else case.gas_nodes
            assert table.rates.tolist() == [[float(row.get(node.id, 0)) for row in rows] for node in nodes]
            continue
        end = "bus" if path.stem == "lines" else "node"
        for found, row in zip(table, rows, strict=True):
            for column, text in row.items():
                value = getattr(found, f"{column}_{end}" if column in ("from", "to") else column)
                assert value == (text if isinstance(value, str) else json.loads(text or "null")), (
                    path,
                    column,
                )


@pytest.mark.parametrize("name", ["case", "full-case"])
def test_a_stored_case_opens_whole_and_can_be_written_again(name, command):
    assert_is_case(load_case(name), Path(name))
    write_case(load_case(name), "again")
    assert_is_case(load_case("again"), Path(name))
    assert "valid" in command(f"check {name}")


@pytest.mark.parametrize("name", FINISHED)
def test_finished_results_open_whole(name):
    results, summary = load_results(copy_of(name)), read_json(STORED / name / "summary.json")
    for table, stored in stored_tables(name).items():
        assert_has_rows(getattr(results, table), stored, table)
        assert sum(piece.num_rows for piece in results.pieces(table)) == len(stored)
    assert set(summary.pop("tables")) <= set(results.summary["tables"])
    assert set(summary.pop("warnings")) <= set(results.warnings)
    del summary["format"]
    assert_holds(results.summary, summary)
    del summary["study"]["format"]
    assert_holds(results.study, summary["study"])
    assert_is_case(results.case, STORED / name / "case")


@pytest.mark.parametrize("name", INTERRUPTED)
def test_an_interrupted_run_opens_with_its_days(name):
    _, done, days = INTERRUPTED[name]
    results, tables = load_results(copy_of(f"{name}-interrupted")), stored_tables(f"{name}-interrupted")
    assert (results.summary["finished"], results.summary["days"], results.study.days) == (False, done, days)
    for table, stored in tables.items():
        assert_has_rows(results.table(table), stored, table)
    for design, costs in tables["costs"].groupby("design", observed=True):
        assert results.summary["designs"][design]["total_cost"] == pytest.approx(costs.total_cost.sum())
    assert_is_case(results.case, STORED / name / "case")


@pytest.mark.parametrize("name", ["run", "run-interrupted", "full-run", "sweep", "sobol"])
def test_a_report_is_written(name, command):
    command(f"report {copy_of(name)}")
    page = (copy_of(name) / "report.html").read_text(encoding="utf-8")
    assert all(design in page for design in read_json(STORED / name / "manifest.json")["study"]["designs"])


@pytest.mark.parametrize("name", [*FINISHED, "run-interrupted", "full-run-interrupted"])
def test_an_export_has_every_stored_value(name, command):
    command(f"export {copy_of(name)} --out tables")
    for table, stored in stored_tables(name).items():
        assert_has_rows(read_csv(f"tables/{table}.csv"), stored, table)


def test_an_export_to_a_workbook_has_every_table(command):
    Path("run.xlsx").touch()
    command(f"export {copy_of('run')} --out run.xlsx --force")
    sheets = pd.read_excel("run.xlsx", sheet_name=None)
    for table, stored in stored_tables("run").items():
        assert set(stored.columns) <= set(sheets[table].columns) and len(sheets[table]) == len(stored)


@pytest.mark.parametrize("name", INTERRUPTED)
def test_an_interrupted_run_goes_on_after_its_last_day(name):
    class StoppedError(Exception):
        pass

    def stop(done, total):
        raise StoppedError(done, total)

    study, done, days = INTERRUPTED[name]
    with pytest.raises(StoppedError) as stopped:
        run(load_study(study), copy_of(f"{name}-interrupted"), resume=True, progress=stop)
    assert stopped.value.args == (done, days)


def test_a_resumed_run_keeps_its_days_and_what_its_agents_learnt(command):
    results, stored = resumed(command, "run"), stored_tables("run")
    for table, rows in stored.items():
        assert len(results.table(table)) >= len(rows), table
    for table, keys, column in (
        ("costs", ["design", "day"], "total_cost"),
        ("costs", ["design", "day"], "closing_linepack"),
        ("fuel", ["design", "day", "stage", "period", "agent"], "believed_price"),
        ("bids", ["design", "day", "period", "agent", "step"], "price"),
    ):
        assert_close(results.table(table), stored[table], keys, column)


def test_a_resumed_run_with_every_feature_keeps_its_days(command):
    """Its later costs are not compared, because its case is not known to be free of ties."""
    assert resumed(command, "full-run").costs.total_cost.gt(0).all()


def resumed(command, name):
    """Resumes a run, and holds that its stored days are unchanged and that its tables have the other days."""
    study, done, days = INTERRUPTED[name]
    command(f"run {study} --out {copy_of(f'{name}-interrupted')} --resume")
    results = load_results(copy_of(f"{name}-interrupted"))
    assert (results.summary["finished"], results.summary["days"]) == (True, days)
    for table, stored in stored_tables(name).items():
        found = results.table(table)
        assert_has_rows(found[found.day <= done], stored[stored.day <= done], table)
        assert set(zip(stored.design, stored.day, strict=True)) <= set(
            zip(found.design, found.day, strict=True)
        )
        filled = stored.columns[stored.notna().all()]
        assert stored.empty or found[filled].notna().all(axis=None), table
    return results


def assert_close(found, stored, keys, column):
    found, stored = (table.set_index(keys)[column].to_dict() for table in (found, stored))
    assert {key: found[key] for key in stored} == pytest.approx(stored, rel=TOLERANCE, nan_ok=True), column


def test_a_resumed_sweep_keeps_its_runs(command):
    command(f"sweep sweep.toml --out {copy_of('sweep-interrupted')} --workers 1 --resume")
    results, stored = load_results(copy_of("sweep-interrupted")), stored_tables("sweep")
    runs, kept = results.runs, stored["runs"].query(f"run <= {SWEEP_RUNS_DONE}")
    assert results.summary["finished"] and list(runs.status) == list(stored["runs"].status)
    # A run that was done again would differ in its seconds.
    assert_has_rows(runs[runs.run <= SWEEP_RUNS_DONE], kept, "runs")
    assert runs[kept.columns[stored["runs"].notna().all()].drop("warnings")].notna().all(axis=None)
    keys = ["agents.gfpp.price_error", "wind.capacity_mw", "design"]
    assert_close(runs, stored["runs"], [*keys, "run", "seed"], "total_cost")
    labels = [*keys, "baseline", "measure", "replications"]
    assert set(stored["differences"].columns) <= set(results.differences.columns)
    assert len(results.differences.merge(stored["differences"], on=labels)) == len(stored["differences"])


@pytest.mark.parametrize(
    ("line", "name"), [("run study.toml", "run"), ("sweep sweep.toml", "sweep"), ("tune tune.toml", "tuning")]
)
def test_resuming_finished_results_changes_nothing(line, name, command):
    command(f"{line} --out {copy_of(name)} --resume")
    for table, stored in stored_tables(name).items():
        assert_has_rows(load_results(copy_of(name)).table(table), stored, table)


def test_the_stored_study_replaces_its_results_with_the_same_totals(command):
    command(f"run study.toml --set days=3 --out {copy_of('run')} --force")
    costs = load_results(copy_of("run")).costs
    assert costs.day.max() == 3
    assert_close(costs, stored_tables("run")["costs"].query("day <= 3"), ["design", "day"], "total_cost")


def test_the_tuned_study_runs_at_its_stored_cost(project, command):
    best = copy_of("tuning") / "best.toml"
    best.write_text(best.read_text("utf-8").replace('"/project', f'"{project.as_posix()}'), "utf-8")
    command(f"run {best} --out tuned")
    stored = read_json(STORED / "tuning" / "summary.json")["tuning_wind"]["total_cost"]["tuned"]
    found = load_results("tuned").summary["designs"]["seq-coup"]["total_cost"]
    assert found == pytest.approx(stored, rel=TOLERANCE)


def test_the_program_runs(capsys):
    runpy.run_path("program.py", run_name="__main__")
    assert "The program has run to its end." in capsys.readouterr().out
    assert "<svg" in Path("costs.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", STUDIES)
def test_every_key_is_read_as_it_was_set(name, project):
    keys = read_toml(Path(name))
    keys.pop("format", None)
    keys["case"] = str(project / keys["case"])
    if isinstance(keys.get("designs"), str):
        keys["designs"] = [keys["designs"]]
    study = load_study(name)
    for table, key in ((keys, "strategy_folders"), (keys["wind"], "files")):
        if key in table:
            table[key] = [project / path for path in table[key]]
    for key in {"forecast_file", "actual_file"} & set(keys["wind"]):
        keys["wind"][key] = project / keys["wind"][key]
    assert_holds(study, keys)


@pytest.mark.parametrize("name", ["keys-history.toml", "keys-physics.toml", "keys-pyomo.toml"])
def test_the_keys_that_no_stored_run_has_give_every_table(name):
    results = run(load_study(name), "out")
    assert list(results.costs.design) == read_toml(Path(name))["designs"]
    assert results.costs.total_cost.gt(0).all()
    for table, stored in stored_tables("run").items():
        assert set(stored.columns) <= set(results.table(table).columns), table


def test_the_defaults_stay():
    defaults = read_json(RELEASE / "defaults.json")
    del defaults["format"]
    assert_holds(load_study(), defaults)


@pytest.mark.parametrize("name", BUNDLED_STUDIES)
def test_a_bundled_study_is_found_by_its_name(name):
    assert load_study(name).case == "ieee24-gas12"


@pytest.mark.parametrize("line", (RELEASE / "commands.txt").read_text(encoding="utf-8").splitlines())
def test_every_command_and_flag_is_accepted(line, command):
    """An unknown flag is refused even beside `--help`, which keeps the command from running."""
    assert "sparkspread" in command(f"{line} --help")
    command(f"{line} --no-such-flag --help", status=2)


def test_new_and_import_write_cases(command):
    command("new mine")
    assert len(load_case(load_study("mine").case).buses) == 24
    command("import two-buses.m --out case --force")
    assert [plant.capacity_mw for plant in load_case("case").plants] == [150]
