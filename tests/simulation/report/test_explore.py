import http.client
import signal
import socket

import pytest

from scenarios import load_case
from simulation.explore.model import ExploredModel, controls

CSS = "css selector"


def test_stepping_gives_what_a_run_gives_and_stops_at_the_last_day(study_of, results):
    study = study_of()
    model = ExploredModel(study, load_case(study.case), "seq-dec", price_error=0.4, wind_capacity_mw=80)
    for _ in range(4):
        model.step()
    assert not model.running
    expected = results.costs.query("design == 'seq-dec'").total_cost
    assert list(model.days_done().daily("total_cost")[0]) == list(expected)


def test_a_slider_acts_only_when_moved_and_only_if_it_can(study_of):
    farms = {"wind_farms.csv": "id,bus,capacity_mw\nv,A,20\nw,A,80\n"}
    study = study_of({}, farms | {"plants.csv": "id,bus,capacity_mw,cost_per_mwh\ncoal,A,150,32\n"})
    case = load_case(study.case)
    assert "price_error" not in controls(study, case)
    for slider, capacities in ((controls(study, case)["wind_capacity_mw"]["value"], [20, 80]), (0, [0, 0])):
        model = ExploredModel(study, case, "seq-coup", wind_capacity_mw=slider)
        assert [farm.capacity_mw for farm in model.case.wind_farms] == capacities


def test_a_port_in_use_is_bad_input(command, study_of):
    pytest.importorskip("solara")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = command("explore", "--set", f"case={study_of().case}", "--port", taken.getsockname()[1])
    assert outcome.status == 2
    assert "Choose another --port" in outcome.err


@pytest.fixture
def server(chromium, start, results):
    pytest.importorskip("solara")
    keys = (f"case={results.study.case}", "wind.scenarios=3", "agents.gfpp.price_error=0.39")
    return start("explore", "--port", 0, *(word for key in keys for word in ("--set", key)))


def test_the_page_in_a_browser(server, visit, results):
    from selenium.common.exceptions import WebDriverException
    from selenium.webdriver import ActionChains, Keys
    from selenium.webdriver.support.ui import WebDriverWait

    address = server.stdout.readline().split()[1]
    assert address.startswith("http://127.0.0.1:")
    page = visit(address)
    until = WebDriverWait(page, 60, 0.1, [WebDriverException]).until

    def press(label):
        until(lambda _: page.find_element("xpath", f"//button[normalize-space()='{label}']").click() or True)

    def see(words):
        until(lambda _: words in page.find_element(CSS, ".explored").text)

    see("The gas price error is +39%")
    slider = until(lambda _: page.find_element(CSS, "[role='slider'][aria-label='Gas price error']"))
    page.execute_script("arguments[0].focus()", slider)
    ActionChains(page).send_keys(Keys.ARROW_RIGHT).perform()
    until(lambda _: press("Reset") or "is +40%" in page.find_element(CSS, ".explored").text)
    assert [label.text for label in page.find_elements(CSS, ".v-slider__thumb-label")][2:] == ["0.4", "80"]
    page.execute_script(
        "const banner = document.querySelector('.busy'); window.said = [];"
        "new MutationObserver(() => said.push(banner.textContent))"
        ".observe(banner, {childList: true, characterData: true, subtree: true})"
    )
    press("Step")
    see(f"seq-dec, day 1 of 7: it cost ${results.costs.total_cost[0]:,.0f},")
    until(lambda _: page.find_element(CSS, ".explored img").get_property("naturalWidth"))
    until(lambda _: not page.find_element(CSS, ".busy").text)
    assert "Clearing day 1…" in page.execute_script("return said")
    press("Agents")
    see("<b>x</b>")
    see("$\\oops$")
    assert not page.find_elements(CSS, ".explored b")

    for path, host, status in (("/", "other.invalid", 400), ("/_solara/cdn/absent.js", "localhost", 404)):
        connection = http.client.HTTPConnection(address.removeprefix("http://"))
        connection.request("GET", path, headers={"Host": host})
        assert connection.getresponse().status == status
        connection.close()
    page.get("about:blank")
    server.send_signal(signal.SIGINT)
    assert server.communicate(timeout=60)[1] == ""
    assert server.returncode == 0
