import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import simulation
from markets import SolverError
from simulation import export, load_results, load_study
from simulation.cli.terminal import print_fitted_table, study_from
from simulation.model import DayLoop

CASES = Path(__file__).parents[2] / "cases"


def test_help_imports_nothing_heavy(start):
    process = start("--help", program=("-X", "importtime", Path(__file__).parents[3] / "run.py"))
    out, imports = process.communicate()
    assert process.returncode == 0 and "sweep" in out
    assert not re.search(r"\| +(numpy|pandas|pyomo|mesa|pydantic)$", imports, re.MULTILINE)


def test_run_prints_each_designs_cost(command, tmp_path):
    status, out, _ = command("run", CASES / "fuel-shortage/study.toml", "--out", tmp_path)
    assert status == 0
    assert re.search(r"seq-coup +5,000 ", out) and re.search(r"seq-dec +5,200 +5,200 +3,000 +2,200 ", out)


@pytest.mark.parametrize(("arguments", "name"), [((), "week"), (("run",), None)])
def test_no_arguments_run_the_week_and_no_study_the_defaults(command, monkeypatch, arguments, name):
    def refuse(study, out, **options):
        raise SolverError(f"{study == load_study(name)} {out}")

    monkeypatch.setattr(simulation, "run", refuse, raising=False)
    assert "True None" in command(*arguments).err


def test_a_solver_failure_is_a_message(command, project, monkeypatch):
    def fail(model):
        raise SolverError("It stalled.")

    monkeypatch.setattr(DayLoop, "step", fail)
    status, _, errors = command("run", project / "windy.toml")
    assert status == 1 and "It stalled." in errors


def test_set_reads_toml_and_bare_words():
    study = study_from(
        None,
        [
            "days = 3",
            "evaluate=scenarios",
            "designs=[seq-dec, stoch-dec]",
            "gas.linepack=false",
            "case=2024",
            'agents.gfpp.by_id."a.b=c".price_error=-0.1',
        ],
    )
    assert (study.days, study.evaluate, study.designs) == (3, "scenarios", ("seq-dec", "stoch-dec"))
    assert not study.gas.linepack and Path(study.case) == Path.cwd() / "2024"
    assert study.agents.gfpp.by_id == {"a.b=c": {"price_error": -0.1}}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--set", "days"], "KEY=VALUE"),
        (["run", "--set", "evaluate=[/red]x :smile:"], "[/red]x :smile:"),
        (["run", "absent.toml"], "absent.toml"),
        (["run", "project/windy.toml", "--resume"], "needs --out"),
        (["run", "project/windy.toml", "--out", "project/wind.csv"], "cannot be a folder"),
        (["run", "project/windy.toml", "--out", "x", "--resume", "--force"], "Choose one"),
        (["check", CASES / "unknown-bus"], "Q7"),
        (["export", "project", "--out", "x"], "holds no results"),
        (["import", "project/helper.py", "--out", "x"], "helper.py"),
        (["sweep", "project/windy.toml", "--out", "x"], "no [sweep]"),
        (["tune", "project/windy.toml", "--out", "x"], "no [tune]"),
        (["new", "project/wind.csv"], "wind.csv"),
    ],
)
def test_bad_input_is_a_message_and_status_2(command, project, arguments, words):
    status, out, errors = command(*arguments)
    assert (status, out) == (2, "") and words in errors


def test_new_writes_a_valid_project_once(command, tmp_path):
    assert command("new", tmp_path).status == 0
    assert "24  buses" in command("check", tmp_path / "case").out
    study = tmp_path / "study.toml"
    assert Path(load_study(study).case) == tmp_path / "case"
    study.write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", study.read_text()))
    assert load_study(study).sweep.replications == 5
    assert command("new", tmp_path).status == 2
    assert load_study(study).tune


def test_an_imported_case_runs(command, project):
    Path("two.m").write_text(
        "function mpc = two\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [\n1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;\n2 1 50 0 0 0 1 1 0 230 1 1.1 0.9;\n];\n"
        "mpc.gen = [\n1 0 0 0 0 1 100 1 80 0;\n];\nmpc.gencost = [\n2 0 0 2 14 0;\n];\n"
        "mpc.branch = [\n1 2 0 0.1 0 0 0 0 0 0 1 -30 30;\n];\n"
    )
    assert command("import", "two.m", "--out", "two").status == 0
    assert command("import", "two.m", "--out", "two").status == 2
    assert command("import", "two.m", "--out", "two", "--force").status == 0
    command("run", "--set", "case=two", "--set", "days=1", "--set", "designs=seq-coup", "--out", "out")
    results = load_results("out")
    hours = results.case.settings.periods_per_day * results.case.settings.period_hours
    assert results.costs.total_cost.item() == pytest.approx(50 * 14 * hours)


def test_exports_keep_names_as_text_and_every_row(command, project, monkeypatch):
    plants = project / "windy/plants.csv"
    plants.write_text(plants.read_text().replace("base", "=1+1"))
    command("run", project / "windy.toml", "--out", "out")
    dispatch = load_results("out").dispatch

    assert command("export", "out", "--out", "csv").status == 0
    written = pd.read_csv("csv/dispatch.csv")
    assert list(written.agent) == list(dispatch.agent.replace("=1+1", "'=1+1"))
    assert "'=1+1" in set(written.agent)
    assert list(written.quantity) == pytest.approx(list(dispatch.quantity))
    assert command("export", "out", "--out", "csv").status == 2

    monkeypatch.setattr(export, "LAST_EXCEL_ROW", 21)
    status, _, errors = command("export", "out", "--out", "all.xlsx")
    assert status == 0 and re.search(r"Rows: (\d+) of \1", errors)
    sheets = [sheet for sheet in openpyxl.load_workbook("all.xlsx") if sheet.title.startswith("dispatch")]
    assert len(sheets) > 1 and max(sheet.max_row for sheet in sheets) == 21
    cells = [row[dispatch.columns.get_loc("agent")] for sheet in sheets for row in sheet.iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in dispatch.agent]


def test_a_wide_table_is_printed_in_parts_that_fit(capsys):
    figures = [f"{k:,} ± 1,000" for k in range(10**6, 10**6 + 14)]
    print_fitted_table(["Variant", *"abcdefghijklmn"], [["today", *figures]])
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 120 and out.count("today") == 3
    assert all(out.count(figure) == 1 for figure in figures)
