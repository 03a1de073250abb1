"""Small results to draw, and a real browser. Every name in the case is one that markup or mathematics would eat."""

import json
import os
import re
import shutil

import pytest

from simulation import load_study, run, sweep

PLANT = "<b>x</b>"
CASE = {
    "case.toml": 'name = "</script><i>$a_$</i>"\nperiods_per_day = 2\nperiod_hours = 12\ngas_unit = "m$^$"\n',
    "buses.csv": "id\nA\n<!--B\n",
    "lines.csv": "id,from,to,reactance,capacity_mw\n</script>,A,<!--B,0.1,100\n",
    "plants.csv": "id,bus,capacity_mw,cost_per_mwh,gas_node,fuel_per_mwh\n"
    f"{PLANT},A,60,,Y,10\n$\\oops$,A,20,,Y,12\ncoal,A,150,32,,\npeak,<!--B,150,70,,\n",
    "wind_farms.csv": "id,bus,capacity_mw\nw,A,80\n",
    "power_demand.csv": "period,<!--B\n1,90\n2,130\n",
    "gas_nodes.csv": "id,pressure_min,pressure_max\nX,300,500\nY,100,300\n",
    "pipes.csv": "id,from,to,flow_constant,linepack_constant\nP,X,Y,5,10\n",
    "gas_producers.csv": "id,node,capacity,cost\ncheap,X,500,2\ndear,X,2000,3\n",
    "gas_demand.csv": "period,Y\n1,100\n2,300\n",
}
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture(scope="session")
def study_of(tmp_path_factory):
    """A study of the case, with some keys set and some of the case's files replaced or left out."""

    def make(keys=None, files=None):
        folder = tmp_path_factory.mktemp("case")
        for name, text in (CASE | (files or {})).items():
            if text is not None:
                (folder / name).write_text(text)
        usual = {"case": str(folder), "designs": ["seq-dec", "seq-coup"], "days": 3, "wind.scenarios": 3}
        return load_study(None, usual | (keys or {}))

    return make


@pytest.fixture(scope="session")
def results(study_of, tmp_path_factory):
    return run(study_of({"agents.gfpp.price_error": 0.4}), tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="session")
def reformed(study_of, tmp_path_factory):
    """A run with firms, contracts, virtual bids, zones, a link, a reservoir and loss of load."""
    files = {
        "case.toml": CASE["case.toml"] + 'currency = "EUR"\nstart = 2021-02-14\n',
        "buses.csv": "id,zone\nA,north\n<!--B,south\n",
        "links.csv": "id,from,to,capacity_mw\ndc,A,<!--B,10\n",
        "reservoirs.csv": "id,bus,energy_mwh,power_mw,inflow_mw\nlake,A,500,20,5\n",
        "batteries.csv": "id,bus,energy_mwh,power_mw\ncell,A,40,5\n",
        "power_demand.csv": "period,<!--B\n1,90\n2,270\n",
    }
    keys = {
        "designs": ["seq-dec", "gas-first"],
        "change.plants": {"coal": {"owner": "<i>North"}, "peak": {"owner": "South"}},
        "firms.South": {"power_markup_per_mwh": 5, "forwards": [{"quantity": 10, "price": 30}]},
        "contracts.transport": {PLANT: {"firm_capacity": 100, "reservation_fee": 0.25}},
        "contracts.swing.w": {
            "buyer": PLANT,
            "seller": "cheap",
            "price": 1,
            "daily_min": 0,
            "daily_max": 900,
        },
        "coordination.imbalance_charge": 0.5,
        "virtual_bids.power_mw": {"A": 20},
        "power": {"pricing": "zonal", "transfer_limits_mw": {"north": {"south": 200}}},
    }
    return run(study_of(keys, files), tmp_path_factory.mktemp("reformed"))


@pytest.fixture(scope="session")
def swept(study_of, tmp_path_factory):
    grid = {"agents.gfpp.price_error": [-0.3, 0.0, 0.4], "gas.linepack": [True, False]}
    study = study_of({"days": 1, "sweep.grid": grid, "sweep.replications": 3})
    return sweep(study, tmp_path_factory.mktemp("sweep"), workers=1)


@pytest.fixture(scope="session")
def charts_in():
    """The charts that a folder's page holds, by title."""

    def read(folder):
        page = (folder / "report.html").read_text(encoding="utf-8")
        found = map(json.loads, re.findall(r'<script type="application/json">(.*?)</script>', page))
        return {chart.get("title", "map"): chart for chart in found}

    return read


@pytest.fixture(scope="session")
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver", reason="browser tests need selenium")
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("browser tests need chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in FLAGS.split():
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture
def visit(chromium):
    """Opens a page. Afterwards the test fails if the console has an error, or anything else was asked for."""
    own = ["data:", "blob:"]

    def open_page(place, width=1280):
        address = place if isinstance(place, str) else (place / "report.html").as_uri()
        own.extend([address, address.replace("http:", "ws:")])
        screen = {"width": width, "height": 1000, "deviceScaleFactor": 1, "mobile": False}
        chromium.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        chromium.get(address)
        return chromium

    chromium.get("about:blank")
    for log in ("browser", "performance"):
        chromium.get_log(log)
    yield open_page
    errors = [line["message"] for line in chromium.get_log("browser") if line["level"] == "SEVERE"]
    events = [json.loads(line["message"])["message"] for line in chromium.get_log("performance")]
    chromium.get("about:blank")
    asked = [e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"]
    asked += [e["params"]["url"] for e in events if e["method"] == "Network.webSocketCreated"]
    assert asked
    assert [address for address in asked if not address.startswith(tuple(own))] == []
    assert errors == []
