import runpy
import shutil
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from simulation import figures, load_study, run
from simulation.export import export
from simulation.report.charts.networks import networks
from simulation.report.days import days_of

ROOT = Path(__file__).parents[2]
HENRY_HUB = next((ROOT.parent / "shared/data/henry_hub").glob("*.csv"), None)
MARKUP = "</script><b>Mill"
FILES = {
    "case.toml": 'periods_per_day = 2\nperiod_hours = 12\ncurrency = "EUR"\nstart = 2024-02-28\n'
    'timezone = "Europe/Copenhagen"\nimport_losses = ["The cap on CO₂ is left out."]',
    "buses.csv": "id,name,lon,lat,zone\n1,Aalborg,10,57,DK1\n2,Hamburg,10,53.5,DE\n",
    "links.csv": "id,name,from,to,capacity_mw\ndc,Kontek,1,2,30\n",
    "plants.csv": "id,name,bus,capacity_mw,cost_per_mwh,carrier,owner\n"
    f"a,{MARKUP},1,20,10,biomass,North Power\nc,,1,99,15,biomass,\nb,,2,100,50,lignite,\n",
    "power_demand.csv": "period,2\n1,80\n2,80\n",
}


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    for name, text in FILES.items():
        (folder / name).write_text(text, encoding="utf-8")
    return run(load_study(None, {"case": str(folder), "days": 3, "designs": ["seq-coup"]}), folder / "out")


def test_labels_and_times_reach_the_tables(labelled, tmp_path):
    dispatch = labelled.dispatch.query("stage == 'balancing'")
    assert dispatch.groupby("carrier").quantity.sum().to_dict() == approx(
        {"biomass": 6 * 30, "lignite": 6 * 50}
    )
    assert dispatch.query("agent == 'a'").iloc[0][["name", "owner", "zone"]].tolist() == [
        MARKUP,
        "North Power",
        "DK1",
    ]
    assert labelled.prices.groupby("zone").price.first().round().to_dict() == {"DE": 50, "DK1": 15}
    assert set(labelled.branches["name"]) == {"Kontek"}
    assert labelled.prices.time.max() == pd.Timestamp("2024-03-01 12:00+01:00")
    export(labelled, tmp_path / "all.xlsx")
    assert pd.read_excel(tmp_path / "all.xlsx", "prices").time[0] == "2024-02-28 00:00:00+01:00"


def test_labels_dates_and_losses_reach_the_report(labelled):
    page = (labelled.folder / "report.html").read_text("utf-8")
    for words in (
        f"EUR {72 * 2850:,}",
        "28 Feb 2024 to 1 Mar 2024",
        "lignite",
        "North Power",
        "Kontek",
        "EUR/MWh",
    ):
        assert words in page
    assert MARKUP not in page and "($)" not in page and "$/" not in page
    assert "The cap on CO₂ is left out." in page.partition("</header>")[0]
    assert "The cap on CO₂ is left out." in labelled.warnings[0]
    north, south = networks(days_of(labelled), [1])[0].nodes
    assert (north.name, north.x, north.y, south.x, south.y) == ("Aalborg", 0.5, 0, 0.5, 1)
    figure = figures.dispatch(labelled)
    figure.draw_without_rendering()
    assert "29 Feb\n2024" in [tick.get_text() for tick in figure.axes[0].get_xticklabels()]


@pytest.mark.skipif(HENRY_HUB is None, reason="needs ../shared/data")
def test_the_henry_hub_example(tmp_path):
    example = ROOT / "examples/henry-hub"
    runpy.run_path(str(example / "make_case.py"))["make_case"](HENRY_HUB, tmp_path / "case")
    study = shutil.copy(example / "study.toml", tmp_path)
    results = run(
        load_study(
            study, {"designs": ["seq-coup"], "gas.flow": "outer", "gas.planes": 3, "gas.linepack": False}
        ),
        tmp_path / "out",
    )
    bids = results.bids.query("kind == 'producer'").groupby("time").price.min() / 1.037
    # Friday's quote holds over the weekend and over Presidents' Day.
    assert [bids[datetime(2021, 2, day, 12)] for day in (12, 15, 16, 17)] == approx(
        [6.12, 6.12, 11.32, 23.86]
    )
    costs = results.costs.set_index("day")
    assert costs.total_cost.idxmax() == 17
    assert costs.gfpp_share_percent[17] < costs.gfpp_share_percent[1]
    assert "1 Feb 2021 to 28 Feb 2021" in (results.folder / "report.html").read_text("utf-8")
