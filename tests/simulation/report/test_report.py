"""What the report's charts hold, against the tables worked through with pandas."""

import shutil

import numpy as np
import pytest
from scipy import stats

from simulation import load_results, run
from simulation.report import days
from simulation.report.charts import networks
from simulation.report.page import rendering
from simulation.report.writing import write_report


def series(chart, title):
    (panel,) = (panel for panel in chart["panels"] if panel["title"] == title)
    return {line["name"]: line["values"] for line in panel["series"]}


def copy_of(results, tmp_path):
    return load_results(shutil.copytree(results.folder, tmp_path / "copy"))


def test_stages_sources_and_gains_each_add_up_to_the_difference(results, charts_in):
    charts, designs = charts_in(results.folder), results.summary["designs"]
    difference = designs["seq-coup"]["total_cost"] - designs["seq-dec"]["total_cost"]
    assert difference < -100
    ahead, balancing, stock, total = series(charts["Where the difference arose"], "By stage")["seq-coup"]
    by_source = sum(series(charts["Where the difference arose"], "By source")["seq-coup"])
    gained = sum(series(charts["Who gained"], "")["seq-coup"])
    assert [ahead + balancing, total - stock, by_source, -gained] == pytest.approx([difference] * 4)
    assert total == pytest.approx(designs["seq-coup"]["adjusted_cost"] - designs["seq-dec"]["adjusted_cost"])


def test_scenarios_are_weighted_by_their_probabilities(study_of, charts_in, tmp_path, monkeypatch):
    monkeypatch.setattr("simulation.store.days.ROWS_PER_PIECE", 7)
    results = run(study_of({"evaluate": "scenarios", "days": 2, "designs": ["seq-coup"]}), tmp_path)
    results.scenarios["probability"] = [0.5, 0.3, 0.2, 0.1, 0.1, 0.8]
    results.scenarios.to_parquet(tmp_path / "tables" / "scenarios.parquet")
    write_report(results)
    rows = results.dispatch.query("design == 'seq-coup' and stage == 'balancing' and kind == 'wind'")
    rows = rows.merge(results.scenarios, on=["design", "day", "scenario"])
    expected = (rows.quantity * rows.probability).groupby([rows.day, rows.period]).sum()
    assert series(charts_in(tmp_path)["Dispatch"], "Power, seq-coup")["Wind farms"] == pytest.approx(
        list(expected)
    )


def test_beliefs_profits_and_unserved_fuel(study_of, charts_in, tmp_path):
    scarce = {"gas_producers.csv": "id,node,capacity,cost\ncheap,X,300,2\n"}
    keys = {"days": 2, "designs": ["seq-dec"], "agents.gfpp.price_error": -0.5}
    results, charts = run(study_of(keys, scarce), tmp_path), charts_in(tmp_path)
    fuel = results.fuel.query("stage == 'day_ahead' and agent == '<b>x</b>'")
    shown = series(charts["Believed and real gas prices"], "<b>x</b>, at gas node Y")
    assert shown["seq-dec, believed"] == pytest.approx(list(fuel.believed_price))
    assert shown["seq-dec, real"] == pytest.approx(list(fuel.price))
    outcomes = charts["Profit and unserved fuel"]
    profits = results.profits.groupby("account").profit.sum()[outcomes["panels"][0]["categories"]]
    assert series(outcomes, "Profit")["seq-dec"] == pytest.approx(list(profits))
    unserved = results.summary["designs"]["seq-dec"]["unserved_fuel"]
    assert unserved > 0
    assert sum(series(outcomes, "Unserved fuel")["seq-dec"]) == pytest.approx(unserved)


def test_a_long_run_shows_daily_means_and_maps_its_dearest_days(results, charts_in, tmp_path, monkeypatch):
    monkeypatch.setattr(days, "MOST_POINTS", 3)
    monkeypatch.setattr(networks, "MOST_NUMBERS", 1)
    page = write_report(copy_of(results, tmp_path))
    charts = charts_in(page.parent)
    prices = results.prices.query("design == 'seq-dec' and stage == 'day_ahead' and market == 'power'")
    assert series(charts["Prices"], "Power, day ahead")["seq-dec"] == pytest.approx(
        list(prices.groupby("day").price.mean())
    )
    assert charts["map"]["days"] == [results.costs.day[results.costs.total_cost.idxmax()]]
    assert "the map has 1 of the 3 days" in page.read_text(encoding="utf-8")


def test_a_band_is_students_interval_over_replications(swept, charts_in):
    costs = swept.runs.pivot_table("adjusted_cost", ["agents.gfpp.price_error", "replication"], "design")
    draws = (costs["seq-coup"] - costs["seq-dec"])[0.4]
    (line,) = charts_in(swept.folder)["Adjusted cost"]["panels"][1]["series"]
    assert line["values"][2] == pytest.approx(draws.mean())
    assert np.array(line["band"])[:, 2] == pytest.approx(stats.t.interval(0.95, 2, draws.mean(), draws.sem()))


def test_a_band_against_the_baseline_is_paired_by_seed(swept, charts_in):
    runs = swept.runs.query("design == 'seq-dec'")
    costs = runs.pivot_table("adjusted_cost", "replication", "agents.gfpp.price_error")
    against_baseline, _, level, *_ = charts_in(swept.folder)["Adjusted cost"]["panels"]
    band = np.array(against_baseline["series"][0]["band"])
    assert band[:, 2] == pytest.approx(stats.ttest_rel(costs[0.4], costs[0.0]).confidence_interval(0.95))
    assert list(band[:, 1]) == [0, 0]
    assert level["series"][0]["band"] is None


def test_a_failed_run_leaves_a_gap_and_not_a_lower_mean(swept, charts_in, tmp_path):
    folder, runs = copy_of(swept, tmp_path).folder, swept.runs.copy()
    runs.loc[0, ["status", "total_cost", "adjusted_cost"]] = "failed", np.nan, np.nan
    runs.to_csv(folder / "runs.csv", index=False)
    write_report(load_results(folder))
    charts = charts_in(folder)
    decoupled, coupled = charts["Adjusted cost"]["panels"][2]["series"]
    assert [value is None for value in decoupled["values"]] == [True, False, False]
    assert None not in coupled["values"]
    assert sum(row.count(None) for row in charts["Two keys at a time"]["panels"][0]["values"]) == 1


@pytest.mark.parametrize(("done", "words"), [(0, "No day is finished yet"), (2, "over 2 days")])
def test_an_unfinished_run_has_a_page_that_resuming_replaces(study_of, command, tmp_path, done, words):
    def stop(days_done, _):
        if days_done == done:
            raise KeyboardInterrupt

    study, page = study_of({"designs": ["seq-coup"]}), tmp_path / "report.html"
    with pytest.raises(KeyboardInterrupt):
        run(study, tmp_path, progress=stop)
    assert command("report", tmp_path).status == 0
    assert words in page.read_text(encoding="utf-8")
    assert f"unfinished, with {done} of its 3 days" in page.read_text(encoding="utf-8")
    run(study, tmp_path, resume=True)
    assert "unfinished" not in page.read_text(encoding="utf-8")


def test_a_failure_to_draw_loses_nothing(study_of, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(rendering, "SCRIPTS", ["absent.js"])
    run(study_of({"days": 1}), tmp_path)
    assert len(load_results(tmp_path).costs) == 2
    assert "report.html could not be written" in caplog.text
    assert not list(tmp_path.glob("*report*"))


def test_the_command_refuses_damaged_and_absent_results(results, command, tmp_path):
    folder = copy_of(results, tmp_path).folder
    (folder / "tables" / "prices.parquet").write_text("rubbish")
    for place, words in (
        (folder, "prices.parquet: the file is missing or damaged"),
        (tmp_path, "holds no results"),
    ):
        outcome = command("report", place)
        assert (outcome.status, words in outcome.err) == (2, True)


def test_a_design_with_no_proven_bound_leaves_the_order_in_doubt(results, tmp_path):
    copy = copy_of(results, tmp_path)
    assert "order is not proven" not in write_report(copy).read_text(encoding="utf-8")
    copy.summary["designs"]["seq-dec"]["gap"] = None
    assert "order is not proven" in write_report(copy).read_text(encoding="utf-8")


ONLY_IN_SOME_RUNS = {"Firms", "Contracts and charges", "Virtual bids", "Zonal pricing", "Links"}


def test_firms_contracts_and_rules_are_drawn_only_where_a_run_has_them(results, reformed, charts_in):
    assert not ONLY_IN_SOME_RUNS & set(charts_in(results.folder))
    assert "redispatch_cost" not in (results.folder / "report.html").read_text(encoding="utf-8")
    charts = charts_in(reformed.folder)

    def own(table):
        return table.query("design == 'gas-first'")

    firms = own(reformed.firms).groupby("firm").sum(numeric_only=True)
    firms = firms.loc[charts["Firms"]["panels"][0]["categories"]]
    assert series(charts["Firms"], "Profit")["gas-first"] == pytest.approx(list(firms.profit))
    markups = 100 * (1 - firms.power_cost / firms.power_revenue)
    assert series(charts["Firms"], "Mark-up on power")["gas-first"] == pytest.approx(list(markups))
    assert series(charts["Firms"], "Added to power offers, gas-first") == {"South": [5, 5, 5]}
    # 100 units an hour are reserved at 0.25 for 72 hours.
    assert sorted(series(charts["Contracts and charges"], "Transport fees")["gas-first"]) == [-1800, 1800]
    for panel in charts["Contracts and charges"]["panels"]:
        assert [sum(line["values"]) for line in panel["series"]] == pytest.approx([0, 0], abs=1e-4)
    virtual = own(reformed.profits).query("kind == 'virtual'").profit.cumsum()
    assert series(charts["Virtual bids"], "Profit so far, all bidders")["gas-first"] == pytest.approx(
        list(virtual)
    )
    redispatch = own(reformed.costs).redispatch_cost
    assert series(charts["Zonal pricing"], "Redispatch")["gas-first"] == pytest.approx(list(redispatch))
    sent = own(reformed.branches).query("stage == 'balancing'").sent
    assert series(charts["Links"], "dc, from A to <!--B")["gas-first"] == pytest.approx(list(sent), abs=1e-3)
    levels = own(reformed.storage).query("stage == 'balancing' and storage == 'lake'").level
    shown = series(charts["Linepack and storage"], "Reservoirs, all sites")["gas-first"]
    assert shown == pytest.approx(list(levels), abs=1e-3)
