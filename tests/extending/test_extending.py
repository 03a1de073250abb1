"""Components, designs and constraints from outside the package."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import highspy
import pandas as pd
import pytest
from pytest import approx

from scenarios import InputError
from simulation import load_results, load_study, run, sweep
from simulation.cli import main

ROOT = Path(__file__).parents[2]
EXAMPLES = dict(
    re.findall(
        r"Save this as `(\S+)`.*?```python\n(.*?)```", (ROOT / "docs/extending.md").read_text("utf-8"), re.S
    )
)
ONE_PERIOD = {"case.toml": "periods_per_day = 1\n"}
PORT = {
    "producer": {"gas_producers.csv": "port,{node},1000,{cost}\n"},
    "lng": {"lng_terminals.csv": "id,node,send_out_max,daily_max,cost\nport,{node},1000,1e6,{cost}\n"},
}
COUPLED = {
    "buses.csv": "id\nA\n",
    "plants.csv": "id,bus,capacity_mw,cost_per_mwh,gas_node,fuel_per_mwh\ngas,A,100,,X,10\ncoal,A,200,30,,\n",
    "power_demand.csv": "period,A\n1,100\n",
    "gas_nodes.csv": "id,pressure_min,pressure_max\nX,100,200\n",
    "gas_producers.csv": "id,node,capacity,cost\nwell,X,5000,2\n",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples/extending", tmp_path, dirs_exist_ok=True)
    for name, text in EXAMPLES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def tiny(files, *, write_lp=False, **keys):
    shutil.rmtree("tiny", ignore_errors=True)
    Path("tiny").mkdir()
    for name, text in (ONE_PERIOD | files).items():
        Path("tiny", name).write_text(text, encoding="utf-8")
    study = load_study(None, {"case": "tiny", "days": 1, "designs": "seq-coup"} | keys)
    return run(study, "out", force=True, write_lp=write_lp)


def with_port(kind, files, node, cost):
    files = dict(files)
    for name, text in PORT[kind].items():
        files[name] = files.get(name, "") + text.format(node=node, cost=cost)
    return files


@pytest.mark.parametrize("kind", PORT)
def test_a_terminal_behind_a_valve(project, kind):
    files = {
        "gas_nodes.csv": "id,pressure_min,pressure_max\nX,100,200\nY,100,200\n",
        "valves.csv": "id,from,to\nv,Y,X\n",
        "gas_producers.csv": "id,node,capacity,cost\nwell,X,10,2\n",
        "gas_demand.csv": "period,X\n1,100\n",
    }
    results = tiny(with_port(kind, files, "Y", 8), extensions="lng")
    assert results.costs.total_cost.item() == approx(10 * 2 + 90 * 8)


@pytest.mark.parametrize("kind", PORT)
def test_dear_gas_from_a_terminal_is_bought_before_fuel_goes_unserved(project, kind):
    files = COUPLED | {
        "plants.csv": "id,bus,capacity_mw,gas_node,fuel_per_mwh\ngas,A,100,X,10\n",
        "gas_producers.csv": "id,node,capacity,cost\nwell,X,600,2\n",
    }
    results = tiny(with_port(kind, files, "X", 60), extensions="lng", designs="seq-dec")
    assert results.costs.total_cost.item() == approx(600 * 2 + 400 * 60)
    assert results.profits.query("account == 'port'").revenue.item() == approx(400 * 60)


@pytest.mark.parametrize("kind", PORT)
@pytest.mark.parametrize(("foreseen", "total"), [(True, 3000), (False, 1000 - 910 + 100 * 33)])
def test_a_terminals_outage(project, kind, foreseen, total):
    files = with_port(kind, COUPLED | {"gas_producers.csv": "id,node,capacity,cost\nwell,X,0,2\n"}, "X", 1)
    shock = {"kind": kind, "id": "port", "days": [1], "foreseen": foreseen}
    assert tiny(files, extensions="lng", shocks=[shock]).costs.total_cost.item() == approx(total)


def test_a_terminals_own_limit_and_table(project):
    terminals = "id,node,send_out_max,daily_max,cost\nport,X,1000,300,1\n"
    results = tiny(
        COUPLED | {"lng_terminals.csv": terminals}, extensions="lng", coordination={"look_ahead_hours": 1}
    )
    assert results.lng.send_out.tolist() == approx([300] * 2)
    assert results.costs.total_cost.item() == approx(300 + 700 * 2)
    assert results.bids.query("kind == 'lng'").price.item() == 1


def test_a_branch_has_losses_outages_results_and_a_place_on_the_map(project):
    files = {
        "buses.csv": "id\nA\nB\n",
        "plants.csv": "id,bus,capacity_mw,cost_per_mwh\ncheap,A,500,10\ndear,B,500,50\n",
        "power_demand.csv": "period,B\n1,200\n",
        "cables.csv": "id,from,to,capacity_mw\nsea,A,B,100\n",
    }
    results = tiny(files, extensions="hvdc", days=2, shocks=[{"kind": "cable", "id": "sea", "days": [2]}])
    assert results.costs.total_cost.tolist() == approx([100 * 10 + 103 * 50, 200 * 50])
    assert results.branches.query("day == 1").received.tolist() == approx([97, 97])
    assert results.ledger.query("kind == 'operator'").amount.sum() == approx(97 * 50 - 100 * 10)
    assert '"name":"sea","kind":"cable"' in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize("design", ["seq-dec", "seq-coup", "stoch-coup"])
@pytest.mark.parametrize("backend", ["fast", "pyomo"])
def test_a_constraint_sets_dispatch_and_price_and_stays_in_its_study(project, design, backend):
    Path("w.csv").write_text("1,1\n")
    files = {name: COUPLED[name] for name in ("buses.csv", "power_demand.csv")} | {
        "plants.csv": "id,bus,capacity_mw,cost_per_mwh\ncoal,A,200,30\n",
        "wind_farms.csv": "id,bus,capacity_mw\nw,A,200\n",
    }
    keys = {"designs": design, "solver.backend": backend, "evaluate": "scenarios"}
    keys["wind"] = {"source": "scenarios", "files": ["w.csv"], "scenarios": 2}
    results = tiny(files, extensions="wind_limit", **keys)
    assert results.costs.total_cost.item() == approx(40 * 30)
    assert results.prices.query("stage == 'day_ahead'").price.item() == approx(0.4 * 30)
    assert tiny(files, **keys).costs.total_cost.item() == approx(0)


def test_every_clearing_is_recorded_and_its_lp_file_has_the_same_optimum(project):
    files = COUPLED | {"plants.csv": COUPLED["plants.csv"].replace("coal", "Kohle é") + "Kohle_e,A,1,9,,\n"}
    results = tiny(files, designs="seq-dec", write_lp=True)
    stages = ["coupled day-ahead", "power day-ahead", "gas day-ahead", "power balancing", "gas balancing"]
    assert results.clearings.market.tolist() == stages
    paths = sorted(Path("out/lp/seq-dec/day-1").iterdir())
    assert "power.plants.accepted(gas,1,1)" in paths[0].read_text()
    for path, objective in zip(paths, results.clearings.objective, strict=True):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        highs.run()
        assert highs.getObjectiveValue() == approx(objective)


def test_price_rounds_reach_a_design_of_ones_own(project):
    """At a believed 4, the GFPP expects to lose to coal and buys no gas. One round shows it the price of 2."""
    keys = {"designs": "mine:gas_first", "agents.gfpp": {"strategy": "contract", "price": 4}}
    assert tiny(COUPLED, **keys).costs.total_cost.item() == approx(1000 * 2.2)
    assert tiny(COUPLED, **keys, **{"coordination.price_rounds": 1}).costs.total_cost.item() == approx(2000)


def test_backed_reserve_reaches_a_design_of_ones_own(project):
    files = COUPLED | {
        "plants.csv": "id,bus,capacity_mw,cost_per_mwh,gas_node,fuel_per_mwh,reserve_up_cost_per_mw\n"
        "gas,A,100,,X,10,0\ncoal,A,200,10,,,5\n",
        "gas_producers.csv": "id,node,capacity,cost\nwell,X,200,2\n",
    }
    coordination = {"reserve_up_mw": 50, "gas_backed_reserve": True}
    held = tiny(files, designs="mine:gas_first", coordination=coordination).reserves
    assert dict(zip(held.agent, held.up_mw, strict=True)) == approx({"gas": 20, "coal": 30}, abs=1e-3)


def test_a_constraint_sees_a_component_that_is_named_after_it(project):
    rule = "b.Constraint()(lambda _: m.total('lng', 1) <= 100)"
    Path("cap.py").write_text(f"{HEAD}@constraint('gas')\ndef c(b, m):\n    {rule}\n")
    results = tiny(with_port("lng", COUPLED, "X", 1), extensions=["cap", "lng"])
    assert results.costs.total_cost.item() == approx(100 + 900 * 2)


@pytest.mark.parametrize("design", ["seq-coup", "stoch-coup"])
def test_the_manuals_flexible_consumer(project, design):
    """It takes its 30 MW where power costs 20, and none where it costs 30."""
    files = COUPLED | {"case.toml": "periods_per_day = 2\n", "power_demand.csv": "period,A\n1,50\n2,150\n"}
    files["smelters.csv"] = "id,bus,capacity_mw,value_per_mwh\npots,A,30,25\n"
    results = tiny(files, extensions="smelter", designs=design)
    assert results.costs.total_cost.item() == approx(80 * 20 + 100 * 20 + 50 * 30 - 30 * 25)
    assert results.clearings.objective[0] == approx(results.costs.total_cost.item())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(0, cable.capacity_mw)", "(-9, 9)", "would make energy"),
        ("0.97", "97", "at most 1"),
        ("model.carry(cable, block.flow, efficiency=0.97)", "pass", 'No block carries the cable "sea"'),
        ("return cls(", "cls(", "returned None"),
        ("0.97)", "0.97)\n    def load(s, i, b): i.cost('flow', 5)", "no participant bears"),
        ("0.97)", "0.97)\n    def load(s, i, b): i.limit('flow', upper=[5])", "could mean either"),
    ],
)
def test_a_slip_in_a_branch_is_refused(project, old, new, message):
    Path("slip.py").write_text(EXAMPLES["hvdc.py"].replace(old, new))
    with pytest.raises(InputError, match=message):
        tiny(
            COUPLED | {"buses.csv": "id\nA\nB\n", "cables.csv": "id,from,to,capacity_mw\nsea,A,B,9\n"},
            extensions="slip",
        )


HEAD = "from agents import *\nfrom markets import *\nfrom scenarios import *\nfrom pyomo.environ import Var, Integers\n"
ROW = "class Tank(Component):\n    table = 'tanks'\n    node: NodeId\n"
AGENT = "class T(Seller):\n    kind, table, good = 'tank', 'tanks', 'gas'\n    def cost_curve(s, c): return [1], [1]\n"
OWN_BID = "class B(Offer): ...\n" + AGENT + "    def truthful_bid(s, o): return B(**s.offer_terms(o))\n"
PLAIN = AGENT + "    def truthful_bid(s, o): return Offer(**s.offer_terms(o))\n"
FAULTS = {
    "no participant and no block takes": ROW,
    'clears the B of tank "t"': ROW + OWN_BID,
    "needs the method truthful_bid": ROW + AGENT,
    'reads the table "tanks", which nothing declares': OWN_BID,
    "needs a name of its own": "class Mine(Offers): ...\n",
    "declares no table": "def limit(block, model): ...\n",
    'must be "power" or "gas"': "@constraint('heat')\ndef c(b, m): ...\n",
    r"ZeroDivisionError.*broken\.py, line 6": "@constraint('gas')\ndef c(b, m): 1 / 0\n",
    "no such agent has bid": "@constraint('gas')\ndef c(b, m):\n    b.x = Var([1])\n"
    "    m.supply('x', 'x', 'X', [b.x[1]])\n",
    "only continuous and binary": "@constraint('gas')\ndef c(b, m): b.x = Var(within=Integers)\n",
    "has no value": "@constraint('gas')\ndef c(b, m): b.x = m.parameter(doc='x')\n",
    'has no "Wind" to total': "@constraint('power')\ndef c(b, m): m.total('Wind', 1)\n",
    "returns a value": "@constraint('power')\ndef c(b, m): return m.total('gfpp', 1) <= 4\n",
    "periods must be its last index": "@constraint('gas')\ndef c(b, m): b.x = Var(m.periods, ['a'])\n",
    "rising costs": ROW + OWN_BID.replace("[1], [1]", "[1, 1], [9, 1]"),
    "two finite costs": ROW + PLAIN + "    def cost(*_): return float('nan'), 0\n",
    "needs state and restore": ROW + PLAIN + "    def close_day(*_): ...\n",
    "may not be declared as": ROW + PLAIN.replace("'gas'", "'power'"),
    "cannot be built": "@constraint('power')\ndef c(b, m): b.Constraint()(lambda _: m.total('gfpp', 1) ** 2 <= 4)\n",
}


@pytest.mark.parametrize("message", FAULTS)
def test_half_a_component_is_refused(project, message):
    Path("broken.py").write_text(HEAD + FAULTS[message])
    with pytest.raises(InputError, match=message):
        tiny(COUPLED | {"tanks.csv": "id,node\nt,X\n"}, extensions="broken")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("day.clear_power({})", 'needs a finite gas price in each period for the gfpp "gas"'),
        ("day.clear_gas([])", "needs one nomination for each GFPP"),
        ("day.clear_gas(day.expected_nominations(), two_stage=True)", "of a two-stage clear_power"),
        ("day.clear_together().power", "must return a Schedule"),
        ("Schedule(power=day.clear_together().power, gas=day.clear_together().gas)", "half of a coupled"),
        ("day.clear_together().gas.prices.fill(0)", "cannot be changed in place"),
        ("day.clear_oil()", r"AttributeError.*broken\.py, line 5"),
        (
            "Schedule(power=(p := day.clear_power(day.clear_together().gas.prices)), "
            "gas=day.clear_gas(day.nominations(p)))",
            "price_rounds changes the gas prices that GFPPs believe",
        ),
    ],
)
def test_a_step_that_lacks_its_input_is_refused(project, body, message):
    Path("broken.py").write_text(f"{HEAD}def design(day): return {body}\n")
    with pytest.raises(InputError, match=message):
        tiny(COUPLED, designs="broken:design", coordination={"price_rounds": 1})


def test_a_market_that_a_constraint_leaves_without_a_solution_is_named_and_written(project):
    rule = "b.Constraint(doc='my rule')(lambda _: m.total('gfpp', 1) >= 500)"
    Path("broken.py").write_text(f"{HEAD}@constraint('power')\ndef c(b, m):\n    {rule}\n")
    with pytest.raises(InputError, match=r"(?s)no solution.*my rule"):
        tiny(COUPLED, extensions="broken", write_lp=True)
    assert "power.c." in Path("out/lp/no-solution.lp").read_text()


def test_the_example_resumes_and_opens_without_its_modules(project):
    whole = run(load_study("study.toml"), "whole")

    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(load_study("study.toml"), "resumed", progress=stop)
    resumed = run(load_study("study.toml"), "resumed", resume=True)
    pd.testing.assert_frame_equal(resumed.dispatch, whole.dispatch, check_exact=True)
    for module in project.glob("*.py"):
        module.unlink()
    Path("whole/report.html").unlink()
    script = (
        "from simulation import load_results; from simulation.cli import main; r = load_results('whole')\n"
        "print(r.study.extensions, r.case.rows['lng_terminals'][0].cost, len(r.lng)); main(['report', 'whole'])"
    )
    this_checkout = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, env=this_checkout
    )
    assert done.stdout.startswith(f"('lng', 'wind_limit') 4.2 {3 * 3 * 2 * 4}") and not done.stderr
    page = Path("whole/report.html").read_text("utf-8")
    assert '"name":"LNG terminals","colour":"#44AA99"' in page and "Gas clears first" in page


@pytest.mark.parametrize("on_dask", [pytest.param(False, marks=pytest.mark.slow), True])
def test_the_examples_sweep_gives_what_single_runs_do(project, on_dask):
    keys = {"days": 2, "sweep.replications": 1}
    if on_dask:
        addresses = {
            "host": "127.0.0.1",
            "dashboard_address": None,
            "worker_dashboard_address": "127.0.0.1:0",
        }
        with pytest.importorskip("distributed").LocalCluster(n_workers=1, **addresses) as cluster:
            sweep(load_study("study.toml", keys), "swept", scheduler=cluster.scheduler_address)
    else:
        sweep(load_study("study.toml", keys), "swept", workers=1)
    single = run(load_study("study.toml", keys | {"gas.demand_scale": 1.2}), "single").summary["designs"]
    runs = load_results("swept").runs.query("point == 2")
    assert dict(zip(runs.design, runs.total_cost, strict=True)) == {
        d: f["total_cost"] for d, f in single.items()
    }
    assert Path("swept/report.html").exists()


def test_check_reads_an_extensions_table(project, capsys):
    Path("case/lng_terminals.csv").write_text("id,node,send_out_max,daily_max,cost\nport,twon,1,1,1\n")
    with pytest.raises(SystemExit) as stop:
        main(["check", "case", "--extension", "lng"])
    assert stop.value.code == 2
    assert 'lng_terminals.csv, row 2, column node: there is no gas node "twon"' in capsys.readouterr().err
