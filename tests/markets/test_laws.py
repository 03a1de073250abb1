"""What must hold of every run: nothing is lost or made, whether gas, power or money."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from agents.designs import DESIGNS
from scenarios import load_case
from tests.random_systems import random_case, tables_of

MOMENT = ["stage", "day", "period"]


def check_laws(case, tables):
    hours, periods = case.settings.period_hours, case.settings.periods_per_day
    dispatch, pipes = tables["dispatch"], tables["pipes"]

    def arriving(table, key, rows, leaves, reaches):
        ends = pd.DataFrame([row.model_dump(by_alias=True) for row in rows], columns=["id", "from", "to"])
        flows = table.merge(ends, left_on=key, right_on="id")
        return [
            flows.assign(node=flows["from"], quantity=-flows[leaves]),
            flows.assign(node=flows["to"], quantity=flows[reaches]),
        ]

    networks = {
        "power": arriving(tables["lines"], "line", case.lines, "flow_mw", "flow_mw"),
        "gas": arriving(pipes, "pipe", case.pipes, "inflow", "outflow")
        + arriving(tables["stations"], "station", case.compressors, "flow", "flow"),
    }
    for market, flows in networks.items():
        everything = pd.concat([dispatch[dispatch.market == market], *flows])
        assert everything.groupby([*MOMENT, "node"]).quantity.sum().abs().max() < 1e-4
        served = dispatch.query("market == @market and kind == 'demand' and stage == 'balancing'")
        daily = getattr(case, f"{market}_demand").rates.sum()
        assert -served.groupby("day").quantity.sum().to_numpy() == approx(daily)

    final = dispatch[dispatch.stage == "balancing"].set_index(["kind", "agent"]).sort_index().quantity
    for plant in case.plants:
        if plant.is_gfpp:
            burnt = plant.fuel_per_mwh * final["gfpp", plant.id].to_numpy()
            assert -final["fuel", plant.id].to_numpy() == approx(burnt, abs=1e-2)

    for pipe, opening in zip(case.pipes, case.opening_linepack(), strict=True):
        own = pipes[pipes["pipe"] == pipe.id]
        nights = np.r_[opening, own.query("stage == 'balancing' and period == @periods").linepack][:-1]
        for _, rows in own.groupby("stage"):
            gained = (hours * (rows.inflow - rows.outflow)).to_numpy().reshape(-1, periods).cumsum(axis=1)
            assert rows.linepack.to_numpy() == approx((nights[:, None] + gained).ravel(), abs=1e-3)

    for store in case.gas_storage:
        levels = tables["storage"].query("stage == 'balancing' and storage == @store.id").level.to_numpy()
        assert levels == approx(store.opening_level - hours * final["storage", store.id].cumsum(), abs=1e-3)

    ledger = tables["ledger"]
    assert ledger.groupby(["day", "market", "stage"]).amount.sum().abs().max() < 1e-7 * ledger.amount.max()
    assert -tables["profits"].groupby("day").profit.sum().to_numpy() == approx(tables["costs"].total_cost)


@pytest.mark.parametrize("design", [pytest.param("seq-coup", marks=pytest.mark.slow), "seq-dec"])
@pytest.mark.slow
def test_thirty_days_of_the_bundled_case(design):
    case = load_case("ieee24-gas12")
    tables = tables_of(case, design, {"days": 30})
    check_laws(case, tables)
    closing = tables["pipes"].query("stage == 'balancing' and period == 24")
    assert closing.groupby("day").linepack.sum().to_numpy() == approx(448_000)
    assert closing.groupby("pipe").linepack.std().max() > 100


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(6))
def test_random_systems(seed, design):
    case = random_case(seed)
    keys = {"days": 3, "seed": seed, "wind.scenarios": 3, "agents.gfpp.price_error": -0.3}
    check_laws(case, tables_of(case, design, keys))


@pytest.mark.parametrize("seed", range(6))
def test_each_day_ahead_price_is_the_cost_of_a_little_more(seed):
    check_prices(random_case(seed, periods=2, two_way=False), "seq-coup", "day_ahead_cost", {})


@pytest.mark.parametrize("seed", range(3))
def test_each_two_stage_price_is_the_expected_cost_of_a_little_more(seed):
    keys = {"wind.scenarios": 3, "evaluate": "scenarios"}
    check_prices(random_case(seed, periods=2, two_way=False), "stoch-coup", "total_cost", keys)


def check_prices(case, design, cost, keys, step=1e-2):
    base = tables_of(case, design, keys)
    for price in base["prices"].query("stage == 'day_ahead'").itertuples():
        name, nodes = f"{price.market}_demand", case.buses if price.market == "power" else case.gas_nodes
        rates = getattr(case, name).rates.copy()
        rates[[node.id for node in nodes].index(price.node), price.period - 1] += step
        more = tables_of(replace(case, **{name: replace(getattr(case, name), rates=rates)}), design, keys)
        rise = more["costs"][cost][0] - base["costs"][cost][0]
        assert rise / step / case.settings.period_hours == approx(price.price, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("market", ["power", "gas"])
def test_balancing_prices_give_the_cost_of_a_small_surprise(seed, market):
    case, share = random_case(seed, periods=2, two_way=False), 1e-5
    base = tables_of(case, "seq-coup", {})
    shock = {"kind": "cold", "days": [1], "foreseen": False, f"{market}_demand_scale": 1 + share}
    more = tables_of(case, "seq-coup", {"shocks": [shock]})
    prices = base["prices"].query("stage == 'balancing' and market == @market").price.to_numpy()
    worth = share * case.settings.period_hours * prices @ getattr(case, f"{market}_demand").rates.ravel()
    assert more["costs"].total_cost[0] - base["costs"].total_cost[0] == approx(worth, rel=1e-2)


@pytest.mark.parametrize("seed", range(8))
def test_planning_over_the_scenarios_costs_no_more_on_them(seed):
    keys = {"wind.scenarios": 4, "evaluate": "scenarios", "seed": seed, "solver.gap": 1e-7}
    sequential, stochastic = (
        tables_of(random_case(seed), design, keys)["costs"].total_cost[0]
        for design in ("seq-coup", "stoch-coup")
    )
    assert stochastic <= sequential * (1 + 1e-6)


@pytest.mark.parametrize("design", ["seq-coup", "stoch-coup"])
@pytest.mark.parametrize("seed", range(3))
def test_both_backends_find_the_same_optimum(seed, design):
    fast, whole = (
        tables_of(
            random_case(seed), design, {"wind.scenarios": 2, "solver.backend": backend, "solver.gap": 1e-7}
        )
        for backend in ("fast", "pyomo")
    )
    assert fast["clearings"].objective[0] == approx(whole["clearings"].objective[0], rel=1e-6)
