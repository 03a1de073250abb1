"""Ordinary files that invite a wrong reading. Each gives its answer by arithmetic, or is refused by name."""

import csv
import shutil
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from scenarios import InputError, load_case
from scenarios.wind.scenario_files import read_scenarios
from simulation import load_study, run, sweep
from simulation.store.folder import read_csv, write_rows

INPUTS = Path(__file__).with_name("misread")


def total_cost(case, out):
    study = load_study(None, {"case": str(case), "designs": ["seq-coup"], "days": 1})
    return run(study, out).summary["designs"]["seq-coup"]["total_cost"]


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        ("gas-day-demand", 24 * 100 * 2),
        ("merged-cells/case.xlsx", 2 * 20 * 10 + 60 * 40),
        ("title-above-one-column", 50 * 10 + 30 * 30),
    ],
)
def test_the_total(case, cost, tmp_path):
    assert total_cost(INPUTS / case, tmp_path) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("case", "fault"),
    [
        ("code-page", r"plants.csv, line 2: the encoding is not UTF-8 or Windows-1252.* encoding = "),
        ("hash-row", r"plants.csv, row 3: the row begins with #"),
        ("percent-header", r"power_demand_steps.csv, column Share \(%\): .* could mean 0.5% or 50%"),
        ("tab-thousands-point", r'plants.txt, row 2, column capacity_mw: "1.250" could mean 1.250 or 1250'),
    ],
)
def test_two_readings_are_refused(case, fault):
    with pytest.raises(InputError, match=fault):
        load_case(INPUTS / case)


def test_a_stated_code_page_is_read_and_not_kept(tmp_path):
    folder = shutil.copytree(INPUTS / "code-page", tmp_path / "case")
    (folder / "case.toml").write_text('periods_per_day = 1\nencoding = "cp1250"')
    (folder / "buses.csv").write_text("id\nA\nŁódź\n", encoding="utf-8")
    case = load_case(folder)
    assert (case.plants[0].id, case.buses[1].id) == ("Bełchatów", "Łódź")
    assert "encoding" not in case.settings.model_dump()


def test_a_source_row_is_no_bus(caplog):
    assert [bus.id for bus in load_case(INPUTS / "notes-row-becomes-bus").buses] == ["A"]
    assert 'buses.csv, row 4: "Source: TSO 2023" is taken for a total or a note' in caplog.text


def test_a_column_of_means_is_no_scenario(caplog):
    assert read_scenarios(INPUTS / "scenario-mean-column" / "wind.csv").tolist() == [[0.2] * 24, [0.6] * 24]
    assert "column mean sums up the scenarios" in caplog.text


def test_a_scenario_may_be_called_max(tmp_path, caplog):
    (tmp_path / "wind.csv").write_text("hour,low,mid (%),max\n1,10%,20,0.9\n")
    assert read_scenarios(tmp_path / "wind.csv").tolist() == [[0.1], [0.2], [0.9]]
    assert "column max is read as a scenario" in caplog.text


def test_a_sweep_writes_no_formula_in_its_runs(tmp_path):
    results = sweep(load_study(INPUTS / "formula-in-runs-csv" / "study.toml"), tmp_path, workers=1)
    rows = csv.DictReader((tmp_path / "runs.csv").read_text(encoding="utf-8").splitlines())
    assert [row["shocks.1.id"] for row in rows] == ['\'=HYPERLINK("x")'] * 2
    assert results.runs["shocks.1.id"].tolist() == ['=HYPERLINK("x")'] * 2


@pytest.mark.parametrize(
    "texts",
    [["=1+1", "'=1+1", "'a", "@a", "-2+3", "+w", "NA"], ["1", "01"], ["1.1", "1.10"], ["1e3"], ["True"]],
)
def test_text_reads_back_as_the_same_text(texts, tmp_path):
    folder = SimpleNamespace(writing=lambda name: nullcontext(tmp_path / name))
    write_rows(folder, "runs", ["id", "cost"], [{"id": text, "cost": -1e-7} for text in texts])
    assert read_csv(tmp_path / "runs.csv").to_dict("list") == {"id": texts, "cost": [-1e-7] * len(texts)}
