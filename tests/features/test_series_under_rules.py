"""Series, a link, reservoirs and trade under each market rule, checked by their limits and by conservation."""

from dataclasses import replace
from datetime import datetime, timedelta
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from scenarios import write_case
from scenarios.case.case import Demand, Series
from simulation import load_study, run

DAYS, PERIODS, HOURS = 3, 4, 6
START = datetime(2024, 2, 28)
DESIGNS = ("seq-dec", "seq-coup", "stoch-coup", "stoch-dec")
WIND = {"scenarios": 2, "forecast_error": 0.15}
OUTAGES = [
    {"kind": "link", "id": "dc", "days": [2], "periods": [2], "foreseen": False},
    {"kind": "plant", "id": "chp", "days": [2], "periods": [3], "foreseen": False},
    {"kind": "import", "id": "border", "days": [1], "periods": [4]},
    {"kind": "producer", "id": "hub", "days": [3], "periods": [2], "foreseen": False},
]
RULES = {
    "steps": {"coordination": {"balancing_step_hours": 12}, "shocks": OUTAGES},
    "gas day": {"coordination": {"gas_day_start_hour": 6}, "shocks": OUTAGES},
    "look-ahead": {"coordination": {"look_ahead_hours": 12, "reserve_quantile": 0.8}},
}


@pytest.fixture
def case(case_of):
    lake = {"power_mw": 40, "energy_mwh": 500, "discharge_efficiency": 0.9}
    link = {"from": "A", "to": "B", "capacity_mw": 70, "capacity_back_mw": 50, "efficiency": 0.95}
    border = {"border": {"bus": "B", "capacity_mw": 30, "price_per_mwh": 0}}
    case = case_of(
        [0] * PERIODS,
        hours=HOURS,
        checked=False,
        buses={"A": {}},
        plants={
            "coal": {"capacity_mw": 200, "cost_per_mwh": 40, "min_output_mw": 20, "start_cost": 300},
            "chp": {"capacity_mw": 30, "cost_per_mwh": 90, "must_run_mw": 10},
            "ccgt": {"bus": "B", "capacity_mw": 150, "gas_node": "N", "fuel_per_mwh": 10},
        },
        wind_farms={"W": {"capacity_mw": 90}},
        reservoirs={
            "lake": lake | {"bus": "A", "opening_level_mwh": 200},
            "tarn": lake | {"bus": "B", "cyclic": True, "charge_mw": 10},
        },
        links={"dc": link},
        power_imports=border,
        power_exports=border,
        gas_nodes={
            "M": {"pressure_min": 50, "pressure_max": 60},
            "N": {"pressure_min": 30, "pressure_max": 50},
        },
        pipes={"P": {"from": "M", "to": "N", "flow_constant": 60, "linepack_constant": 100}},
        gas_producers={
            "hub": {"node": "M", "capacity": 2200, "cost": 3},
            "lng": {"node": "N", "capacity": 900, "cost": 9},
        },
    )
    rng = np.random.default_rng(5)
    times = tuple(START + timedelta(hours=HOURS * t) for t in range(DAYS * PERIODS))

    def series(low, high, *ids):
        return Series(ids, rng.uniform(low, high, (len(ids), len(times))), times)

    gas_days = tuple(START + timedelta(days=day, hours=6) for day in range(DAYS))
    return replace(
        case,
        settings=case.settings.model_copy(update={"format": 2}),
        buses=(*case.buses, case.buses[0].model_copy(update={"id": "B"})),
        power_demand=Demand(rng.uniform(80, 160, (2, PERIODS))),
        gas_demand=Demand(np.array([[0.0] * PERIODS, [500.0] * PERIODS])),
        series={
            "plants-cost_per_mwh": series(20, 70, "coal"),
            "plants-availability": series(0.6, 1, "coal", "ccgt"),
            "wind_farms-availability": series(0, 1, "W"),
            "links-availability": series(0.3, 1, "dc"),
            "reservoirs-inflow_mw": series(0, 15, "lake", "tarn"),
            "power_imports-price_per_mwh": series(50, 90, "border"),
            "power_exports-price_per_mwh": series(20, 50, "border"),
            "gas_producers-cost": Series(("hub",), np.array([[3.0, 7.0, 2.0]]), gas_days),
        },
    ).in_order()


def keys_of(rule):
    return {"days": DAYS, "power": {"commitment": True}, "wind": WIND, **RULES[rule]}


QUICK = {
    ("seq-dec", "steps"),
    ("seq-coup", "gas day"),
    ("stoch-coup", "look-ahead"),
    ("stoch-dec", "gas day"),
}


@pytest.mark.parametrize(
    ("name", "rule"),
    [pytest.param(*pair, marks=[pytest.mark.slow] * (pair not in QUICK)) for pair in product(DESIGNS, RULES)],
)
def test_limits_hold_and_nothing_is_made_or_lost(case, simulate, name, rule):
    result = simulate(case, name, **keys_of(rule))

    def given(name, agent):
        return case.series[name].values[case.series[name].ids.index(agent)]

    def rates(kind, agent, stage="balancing"):
        return np.array(result.series("dispatch", "quantity", stage, kind=kind, agent=agent))

    assert (rates("thermal", "coal") <= 200 * given("plants-availability", "coal") + 1e-6).all()
    assert (rates("gfpp", "ccgt") <= 150 * given("plants-availability", "ccgt") + 1e-6).all()
    sent, received = (
        np.array(result.series("branches", c, "balancing", branch="dc")) for c in ("sent", "received")
    )
    share = given("links-availability", "dc")
    assert ((sent <= 70 * share + 1e-6) & (received >= -50 * share - 1e-6)).all()
    made = result["dispatch"].query("stage == 'balancing' and market == 'power'")
    assert made.groupby(["day", "period"]).quantity.sum().to_numpy() == approx(sent - received, abs=1e-5)
    if "shocks" in RULES[rule]:
        out = sent[5], rates("thermal", "chp")[6], rates("import", "border")[3], rates("producer", "hub")[9]
        assert out == approx([0] * 4, abs=1e-6)
    assert np.delete(rates("thermal", "chp"), 6).min() >= 10 - 1e-6

    levels = np.array(result.series("storage", "level", "balancing", storage="lake"))
    inflow = given("reservoirs-inflow_mw", "lake")
    spilled = inflow - rates("reservoir", "lake") / 0.9 - np.diff(levels, prepend=200) / HOURS
    assert ((spilled >= -1e-6) & (spilled <= inflow + 1e-6)).all()
    if rule == "steps":
        assert levels[PERIODS - 1 :: PERIODS] == approx([200] * DAYS)

    if rule != "gas day":
        prices = {
            ("thermal", "coal"): given("plants-cost_per_mwh", "coal"),
            ("thermal", "chp"): 90,
            ("import", "border"): given("power_imports-price_per_mwh", "border"),
            ("export", "border"): given("power_exports-price_per_mwh", "border"),
            ("producer", "hub"): np.repeat([3, 7, 2], [5, 4, 3]),
            ("producer", "lng"): 9,
        }
        running = HOURS * sum((price * rates(*who, "day_ahead")).sum() for who, price in prices.items())
        starts = sum(result.series("commitment", "start", "day_ahead", agent="coal"))
        assert result.total("day_ahead_cost") == approx(running + 300 * starts)


@pytest.mark.parametrize(("name", "rule"), [("seq-dec", "gas day"), ("stoch-coup", "steps")])
def test_a_resumed_run_gives_the_same_results(case, tmp_path, resumed_after, name, rule):
    write_case(case, tmp_path / "case")
    study = load_study(None, keys_of(rule) | {"case": str(tmp_path / "case"), "designs": [name]})
    whole, resumed = run(study, out=tmp_path / "whole"), resumed_after(study, days=1)
    for table in whole.summary["tables"]:
        if table != "clearings":
            pd.testing.assert_frame_equal(resumed.table(table), whole.table(table), check_exact=True)
