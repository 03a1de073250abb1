"""The report in Chromium. The fixture `visit` also fails a test for console errors and outside requests."""

import json
import time
from xml.etree import ElementTree

import pytest

from simulation import run, sweep

CSS = "css selector"
NO_GAS = dict.fromkeys(["gas_nodes.csv", "pipes.csv", "gas_producers.csv", "gas_demand.csv"])
NO_POWER = dict.fromkeys(["buses.csv", "lines.csv", "plants.csv", "wind_farms.csv", "power_demand.csv"])


def texts(page, selector):
    return page.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def amount(text):
    return float(text.replace("$", "").replace(",", "").replace("−", "-"))


def test_the_numbers_are_those_of_the_summary(visit, results):
    page = visit(results.folder)
    designs = json.loads((results.folder / "summary.json").read_text())["designs"]
    totals = [figures["total_cost"] for figures in designs.values()]
    assert [amount(text) for text in texts(page, ".card .figure")] == [round(total) for total in totals]
    assert amount(texts(page, '[data-name="Difference ($)"]')[0]) == round(totals[1] - totals[0])
    keys = [row.get_attribute("data-key") for row in page.find_elements(CSS, "tr[data-key]")]
    assert {"total_cost", "gap", "weymouth_error", "power_shed_mwh", "linepack_missed"} <= set(keys)
    for key in keys:
        scale = 100 if key in ("gap", "weymouth_error") else 1
        for cell, figures in zip(texts(page, f'tr[data-key="{key}"] td'), designs.values(), strict=True):
            value = scale * figures[key]
            assert amount(cell) == pytest.approx(value, abs=min(0.5, 5e-3 * abs(value)) + 1e-3), key


def test_the_slider_shows_each_period_of_each_design_and_stage(visit, results):
    page = visit(results.folder)
    slider = page.find_element(CSS, "#map-time")
    assert texts(page, "#map-when") == ["Day 1, 00:00–12:00"]
    assert not page.find_elements(CSS, ".congested")
    slider.send_keys("\ue014" * 3)  # The right arrow.
    assert texts(page, "#map-when") == ["Day 2, 12:00–24:00"]
    assert len(page.find_elements(CSS, ".congested")) == 1
    page.find_element(CSS, "#map-design option:nth-child(2)").click()
    page.find_element(CSS, "#map-stage option:nth-child(1)").click()

    now = "design == 'seq-coup' and stage == 'day_ahead' and day == 2 and period == 2"
    prices, pressures = (
        results.prices.query(now).set_index("node"),
        results.pressures.query(now).set_index("node"),
    )
    for node in page.find_elements(CSS, ".node"):
        page.execute_script("arguments[0].dispatchEvent(new MouseEvent('click'))", node)
        name, price, *rest = texts(page, "#tip")[0].splitlines()
        word, name = name.split()
        assert amount(price.split()[1]) == pytest.approx(prices.price[name], rel=1e-3)
        if word == "Node":
            assert amount(rest[0].split()[1]) == pytest.approx(pressures.pressure[name], rel=1e-3)
    assert f"linepack {results.pipes.query(now).linepack.sum():,.0f} " in texts(page, ".state")[1]


def test_a_zonal_market_has_no_day_ahead_line_flows(visit, reformed):
    page = visit(reformed.folder, width=360)
    assert texts(page, ".state")[0].endswith("congested")
    page.find_element(CSS, "#map-stage option:nth-child(1)").click()
    assert texts(page, ".state")[0].endswith("EUR/MWh; zonal, so no line flows")
    assert texts(page, '[data-name^="Loss-of-load hours"]') and not page.find_elements(CSS, "b, i")
    assert page.execute_script("return document.documentElement.scrollWidth") <= 360
    assert not page.execute_script(
        "return [...document.querySelectorAll('svg')].some(s => /NaN/.test(s.innerHTML))"
    )


def test_a_large_map_keeps_its_shape_and_zooms(visit, study_of, tmp_path):
    buses = "".join(f"b{k},{k % 10},{k // 10}\n" for k in range(100))
    files = NO_GAS | {
        "buses.csv": f"id,x,y\n{buses}",
        "lines.csv": "id,from,to,reactance\n" + "".join(f"l{k},b{k},b{k + 1},0.1\n" for k in range(99)),
        "plants.csv": "id,bus,capacity_mw,cost_per_mwh\ncoal,b0,150,32\n",
        "power_demand.csv": "period,b99\n1,90\n2,130\n",
        "wind_farms.csv": None,
    }
    page = visit(run(study_of({"days": 1, "designs": ["seq-coup"]}, files), tmp_path).folder, width=360)

    def diagonal():
        first, last = (page.find_element(CSS, f".node:nth-last-child({k}) circle") for k in (100, 1))
        return [float(last.get_attribute(name)) - float(first.get_attribute(name)) for name in ("cx", "cy")]

    across, down = diagonal()
    assert across > 200 and down == pytest.approx(-across)
    page.execute_script("document.querySelector('.zoom button').click()")
    assert diagonal() == pytest.approx([2 * across, 2 * down])


def test_names_stay_text(visit, results):
    page = visit(results.folder)
    assert not page.find_elements(CSS, "b, i")
    assert {"<b>x</b>", "$\\oops$", "<!--B"} <= set(texts(page, "svg text"))
    assert "</script><i>$a_$</i>" in texts(page, ".subject")[0]


@pytest.mark.parametrize("which", ["results", "swept"])
def test_a_phone_needs_no_sideways_scrolling_and_no_text_shrinks(visit, request, which):
    page = visit(request.getfixturevalue(which).folder, width=360)
    assert page.execute_script("return document.documentElement.scrollWidth") <= 360
    shares = page.execute_script(
        "return [...document.querySelectorAll('.panel > svg')].map(s => s.clientWidth / s.viewBox.baseVal.width)"
    )
    assert min(shares) > 0.99


def test_a_panel_is_saved_as_svg_and_png(visit, results, tmp_path):
    page = visit(results.folder)
    page.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
    for button in page.find_elements(CSS, ".save button")[:2]:
        button.click()
    files = [tmp_path / f"where-the-difference-arose-by-stage.{suffix}" for suffix in ("svg", "png")]
    for _ in range(300):
        if all(file.exists() and file.stat().st_size for file in files):
            break
        time.sleep(0.1)
    assert "Cost relative to seq-dec ($)" in ElementTree.parse(files[0]).getroot().itertext()
    assert files[1].read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("keys", "files", "maps", "headline"),
    [
        (
            {},
            NO_GAS | {"plants.csv": "id,bus,capacity_mw,cost_per_mwh\ncoal,A,150,32\n"},
            1,
            "Every design cost",
        ),
        ({"designs": ["seq-coup"], "gas.linepack": False}, NO_POWER, 1, "seq-coup cost $"),
        (
            {"days": 1, "evaluate": "scenarios", "designs": ["stoch-coup", "seq-coup"]},
            {
                "case.toml": "periods_per_day = 1\n",
                "power_demand.csv": "period,A\n1,90\n",
                "gas_demand.csv": "period,Y\n1,100\n",
            },
            2,
            "stoch-coup was cheapest",
        ),
    ],
    ids=["power only", "gas only", "one period of scenarios"],
)
def test_other_kinds_of_run(visit, study_of, tmp_path, keys, files, maps, headline):
    page = visit(run(study_of(keys, files), tmp_path).folder)
    assert texts(page, "h1")[0].startswith(headline)
    assert len(page.find_elements(CSS, "#map svg")) == maps
    assert "NaN" not in "".join(
        panels.get_attribute("innerHTML") for panels in page.find_elements(CSS, ".panels")
    )


def test_a_sweep_has_bands_heat_maps_and_sensitivities(visit, swept):
    page = visit(swept.folder)
    assert "baseline" in texts(page, "h1")[0] and not texts(page, ".card")
    assert {"Adjusted cost", "Two keys at a time", "Which keys matter"} <= set(texts(page, "h3"))
    assert page.find_elements(CSS, ".band")
    assert len(page.find_elements(CSS, ".cell")) == 3 * 6


def test_a_sobol_sweep_shows_its_indices(visit, study_of, charts_in, tmp_path):
    pytest.importorskip("SALib")
    ranges = {"gas.demand_scale": [0.5, 1.5], "wind.capacity_mw": [20, 100]}
    keys = {"days": 1, "designs": ["seq-coup"], "sweep": {"method": "sobol", "samples": 4, "ranges": ranges}}
    indices = sweep(study_of(keys), tmp_path, workers=1).sobol.query("measure == 'total_cost'")
    assert "Share of the variance (%)" in texts(visit(tmp_path), ".axis")
    total = charts_in(tmp_path)["Which keys matter"]["panels"][1]
    assert total["series"][0]["values"] == pytest.approx(list(100 * indices.total))
