"""The manual's commands and examples run, and its links lead somewhere.

Each page is followed from top to bottom in an empty folder. The tutorial runs as written. Elsewhere a study is
first built as written, which checks its keys and ids, and is then run on a small case with few scenarios.
"""

import re
import shlex
import shutil
import signal
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

import simulation
import sparkspread
from scenarios import load_case
from scenarios.bundled import bundled_case_folder
from scenarios.objects import Named
from simulation import Study, load_results, load_study
from simulation.cli import main
from simulation.cli.terminal import overrides_from
from simulation.experiments import logbook
from simulation.experiments.workers.job import simulate
from simulation.runner import build_models

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BUNDLED = Study().case

BLOCK = r"^```(?P<language>python|toml|csv)\n(?P<text>.*?)^```"
COMMAND = r"^ *(?P<line>sparkspread (?:\\\n|[^\n])*)|`(?P<inline>sparkspread \w+ [^`]+)`"

# It has the ids that the manual's examples and the bundled studies name.
SMALL_CASE = {
    "case.toml": 'name = "small"\n',
    "buses.csv": "id\n7\n",
    "plants.csv": "id,bus,capacity_mw,cost_per_mwh,gas_node,fuel_per_mwh\n"
    "plant-4,7,1500,40,,\nplant-8,7,400,10,,\nplant-11,7,300,,5,10\n",
    "wind_farms.csv": "id,bus,capacity_mw\nwind-1,7,600\nwind-2,7,600\n",
    "power_demand.csv": "period,7\n" + "".join(f"{hour},{1000 + 40 * hour}\n" for hour in range(1, 25)),
    "gas_nodes.csv": "id,pressure_min,pressure_max\n4,350,500\n5,100,300\n",
    "pipes.csv": "id,from,to,flow_constant,linepack_constant\npipe-4-5,4,5,10,10\n",
    "gas_producers.csv": "id,node,capacity,cost\nproducer-1,4,2000,2\nproducer-2,4,4000,3\n",
    "gas_storage.csv": "id,node,level_min,level_max,opening_level,injection_max,withdrawal_max,cost\n"
    "storage-1,5,0,1000,500,100,100,1\n",
    "gas_demand.csv": "period,5\n" + "".join(f"{hour},500\n" for hour in range(1, 25)),
}
# These pages name more ids. With them, a stochastic design is too slow for the other pages.
PAGES_OF_REFORMS = ("reforms.md", "uncertainty.md")
FOR_REFORMS = {
    "buses.csv": "id,zone\n5,north\n7,south\n",
    "lines.csv": "id,from,to,reactance\nline-1,5,7,0.1\n",
    "plants.csv": SMALL_CASE["plants.csv"] + "plant-1,5,100,,12,12\n",
    "gas_nodes.csv": SMALL_CASE["gas_nodes.csv"] + "12,100,300\n",
    "valves.csv": "id,from,to,open\nvalve-1,5,12,true\n",
}
SLOW_PAGES = ("rts-gmlc.md", "reproduction.md", "best-coordination.md")
AT_MOST = {"wind.scenarios": 2, "sweep.replications": 2, "sweep.samples": 2, "tune.trials": 2}
FILES_TO_IMPORT = {
    "case118.m": "pglib/pglib_opf_case118_ieee.m",
    "case24.m": "pglib/pglib_opf_case5_pjm.m",
    "network.m": "gaspowermodels/GasLib-11-GPF.m",
    "power.m": "gaspowermodels/case5-GPF.m",
    "links.json": "gaspowermodels/GasLib-11-case5.json",
    "GasLib-40.zip": "gaslib/GasLib-40.zip",
    "24el_12ng": "ratha2020/24el_12ng",
}


def steps(page):
    """Each example and command, in order: its language, its text, and the file that it is to be saved as."""
    text, found, end = page.read_text(encoding="utf-8"), [], 0
    for match in re.finditer(f"{BLOCK}|{COMMAND}", text, re.MULTILINE | re.DOTALL):
        named = re.search(r"Save \w+ as\s+`([^`]+)`", text[end : match.start()])
        if match["language"]:
            found.append((match["language"], match["text"], named and named[1]))
        else:
            found.append(("sh", (match["line"] or match["inline"]).replace("\\\n", ""), None))
        end = match.end()
    return found


def follow(page, run_command):
    names = {"__name__": "__main__"}
    for language, text, name in steps(page):
        if language == "sh":
            run_command(shlex.split(text, comments=True)[1:])
        elif name:
            Path(name).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "toml":
            Path("study.toml").write_text(text, encoding="utf-8")
            kind = next((table for table in ("sweep", "tune") if table in tomllib.loads(text)), "run")
            run_command([kind, "study.toml", "--out", "example", "--force"])


def command(words):
    with pytest.raises(SystemExit) as stop:
        main(words)
    assert not stop.value.code, shlex.join(words)


@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    follow(DOCS / "tutorial.md", command)
    assert float(re.search(r"Saved (\S+)%", capsys.readouterr().out)[1]) > 0
    assert list(load_results("results/shares").runs.status) == ["ok"] * 9


class WorkersInThisProcess:
    """A worker's own process takes longer to start than a whole small sweep takes to run."""

    def __init__(self, count, inputs):
        self.inputs = inputs

    def do(self, jobs):
        return ((job.number, simulate(job.study, self.inputs, Path("scratch"))) for job in jobs)

    def close(self):
        pass


@pytest.fixture
def small_case(tmp_path, monkeypatch):
    """Makes `load_study` shrink what it loads, for commands and Python examples alike."""
    folder = tmp_path / "small"
    folder.mkdir()
    for name, text in SMALL_CASE.items():
        (folder / name).write_text(text)

    def load_shrunk(source=None, overrides=None):
        study = load_study(source, overrides)
        if isinstance(study.case, Named):
            return study
        case = load_case(study.case)
        # The bundled case has no zones.
        if not study.power.transfer_limits_mw:
            build_models(study, case)
        keys = {
            "days": min(study.days, max((day for shock in study.shocks for day in shock.days), default=2))
        }
        keys |= {"case": str(folder)} if case.settings.name == BUNDLED else {"days": 1, "designs": "seq-coup"}
        for key, most in AT_MOST.items():
            table, name = key.split(".")
            if getattr(getattr(study, table), name, 0) > most and (name != "samples" or study.sweep.ranges):
                keys[key] = most
        return load_study(source, {**(overrides or {}), **keys, "solver.threads": 1})

    for module in (sparkspread, simulation):
        monkeypatch.setattr(module, "load_study", load_shrunk)
    monkeypatch.setattr(logbook, "LocalWorkers", WorkersInThisProcess)
    return folder


@pytest.fixture
def readers_files(page, request, tmp_path, monkeypatch, small_case):
    """Puts the files that a page takes the reader to have into the working folder."""
    monkeypatch.chdir(tmp_path)
    tables = [text for language, text, _ in steps(page) if language == "csv"]
    if page.name == "import.md":
        for name, source in FILES_TO_IMPORT.items():
            path = request.getfixturevalue("shared_data") / source
            (shutil.copytree if path.is_dir() else shutil.copy)(path, name)
        Path("gfpps.csv").write_text(*tables)
    elif page.name == "rts-gmlc.md":
        shutil.copytree(request.getfixturevalue("shared_data") / "rts_gmlc", "RTS-GMLC/RTS_Data")
    elif page.name in PAGES_OF_REFORMS:
        for name, text in FOR_REFORMS.items():
            (small_case / name).write_text(text)
    elif page.name == "power.md":
        (small_case / "power_demand_steps.csv").write_text(*tables)
    elif page.name == "wind.md":
        for zone, name in (("zone01", "north"), ("zone02", "south")):
            shutil.copy(bundled_case_folder(BUNDLED) / "wind" / f"{zone}.csv", f"{name}.csv")
        hours = pd.date_range("2020-01-01", periods=20 * 24, freq="h", name="time")
        for name, mw in (("DAY_AHEAD", 300), ("REAL_TIME", 250)):
            pd.DataFrame(mw, hours, ["wind-1", "wind-2"]).to_csv(f"{name}_wind.csv")


def explore(words):
    """In a process of its own, because Solara takes over the one that it is in."""
    pytest.importorskip("solara")
    line = [sys.executable, ROOT / "run.py", *words, "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout.readline().startswith("Open http://127.0.0.1:")
        finally:
            server.send_signal(signal.SIGINT)


def local_scheduler(stack):
    cluster = pytest.importorskip("distributed").LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )
    return stack.enter_context(cluster).scheduler_address


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in SLOW_PAGES))
        for page in PAGES
        if steps(page) and page.name != "tutorial.md"
    ],
)
def test_a_pages_commands_and_examples_run(page, readers_files, small_case, capsys):
    def run_command(words):
        if words[0] == "explore":
            return explore(words)
        if words[1:2] in (["reforms"], ["storm"]):
            # These studies need the bundled case itself, on which they are too slow to run here.
            study = load_study(words[1])
            return build_models(study, load_case(study.case))
        if words[0] == "reproduce":
            words += ["--set", f"case={small_case}", "--set", "wind.scenarios=2", "--set", "solver.threads=1"]
        with ExitStack() as stack:
            if "--scheduler" in words:
                words[words.index("--scheduler") + 1] = local_scheduler(stack)
            return command(words)

    follow(page, run_command)
    # These end with status 0.
    assert not re.findall(r".*(?:failed|has no effect|could not be written).*", capsys.readouterr().err)


def test_the_readme_lists_every_page():
    linked = set(re.findall(r"\]\((docs/[^)#]+\.md)", (ROOT / "README.md").read_text(encoding="utf-8")))
    assert linked == {page.relative_to(ROOT).as_posix() for page in DOCS.rglob("*.md")}


def test_the_examples_of_set():
    shocks = [{"kind": "cold", "days": [day], "gas_demand_scale": 1.1} for day in (1, 2)]
    examples = re.findall(r"^\| `(--set [^`]+)`", (DOCS / "studies.md").read_text("utf-8"), re.MULTILINE)
    assert examples
    for example in examples:
        changed = load_study(None, {"shocks": shocks} | overrides_from(shlex.split(example)[1:]))
        assert changed != load_study(None, {"shocks": shocks}), example


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings], target
