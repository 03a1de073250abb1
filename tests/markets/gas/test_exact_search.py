"""The search for exact flow: its prices, its scenarios, what it does not depend on, and how it fails."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from pytest import approx

from markets import SolverError
from markets.blocks.pipes import pipe_errors
from markets.solver import nonlinear, quadratic
from scenarios import load_case
from scenarios.case.case import Demand
from simulation import load_study
from simulation.model import MarketModel
from tests.markets.test_invariance import renamed

SWING = np.sin(np.linspace(0, 2 * np.pi, 8, endpoint=False))
TWO_STAGE = {
    "gas.flow": "exact",
    "gas.pressure_margin": 10,
    "wind.scenarios": 3,
    "days": 1,
    "solver.threads": 1,
}


@pytest.fixture(scope="module")
def bundled():
    return load_case("ieee24-gas12")


@pytest.fixture
def meshed(gas_case):
    """The pipes limit the cheap gas, so that prices differ by node and period."""

    def build(seed):
        rng = np.random.default_rng(seed)
        pipes = {
            name: {"flow_constant": rng.uniform(4, 6), "linepack_constant": rng.uniform(5, 15)}
            for name in ("A-B", "A-C", "B-C", "B-D", "D-C")
        }
        demand = {"B": 2000 + 1800 * SWING, "C": 2000 - 1800 * SWING, "D": 600}
        producers = {"A": (9000, 2), "D": (9000, 5)}
        return gas_case(dict.fromkeys("ABCD", (300, 500)), demand, producers, hours=3, pipes=pipes)

    return build


@pytest.mark.parametrize("seed", range(3))
def test_prices_match_finite_differences(meshed, simulate, seed):
    case, rng, step = meshed(seed), np.random.default_rng(seed), 20.0
    prices = np.array(list(simulate(case).prices().values()))
    assert np.ptp(prices) > 1
    for node, period in zip(rng.integers(1, 4, 3), rng.integers(0, 8, 3), strict=True):
        costs = []
        for change in (-step, step):
            rates = case.gas_demand.rates.copy()
            rates[node, period] += change
            costs.append(simulate(replace(case, gas_demand=Demand(rates))).figures.day_ahead_cost)
        assert (costs[1] - costs[0]) / (2 * step * 3) == approx(prices[node, period], rel=0.02)


def test_an_ordinary_distance_from_the_bound_is_no_warning(meshed, simulate):
    run = simulate(meshed(0))
    assert 1e-4 < run.figures.gap < 0.05
    assert not run.warnings


def test_the_lp_file_has_the_markets_optimum(meshed, simulate, tmp_path):
    clearing = simulate(meshed(1)).model.clearings[0]
    (path := tmp_path / "market.lp").write_text(text := clearing.lp())
    assert "gas.pipes.weymouth_tangent(A_B,1)" in text
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == approx(clearing.objective, rel=1e-3)


def fail(*_):
    raise SolverError("It stalled.")


def test_highs_takes_the_steps_that_piqp_cannot(meshed, simulate, monkeypatch):
    expected = simulate(meshed(0)).figures.day_ahead_cost
    monkeypatch.setattr(quadratic, "solve_piqp", fail)
    run = simulate(meshed(0))
    assert run.figures.weymouth_error < 1e-3
    assert run.figures.day_ahead_cost == approx(expected, rel=5e-3)


def test_a_day_on_which_no_step_can_be_solved_is_flagged_and_the_run_goes_on(meshed, simulate, monkeypatch):
    monkeypatch.setattr(quadratic, "solve_piqp", fail)
    monkeypatch.setattr(nonlinear.Interior, "solve", fail)
    run = simulate(meshed(0), {"days": 2})
    assert run["costs"].flows_unconverged.all()
    assert "Do not trust" in run.warnings["weymouth"]


@pytest.mark.parametrize("keys", [{}, {"risk.weight": 0.5, "risk.level": 0.5}], ids=["neutral", "averse"])
def test_the_anticipated_scenarios_obey_the_law(bundled, keys):
    model = MarketModel(load_study(None, TWO_STAGE | keys), "stoch-coup", bundled)
    gas = model.trading_day().clear_together(two_stage=True).gas
    assert len(gas.anticipated) == 3
    assert max(pipe_errors(outcome).max() for outcome in (gas, *gas.anticipated)) < 1e-3
    assert gas.clearing.gap < 2e-3


def test_the_anticipated_cost_is_what_balancing_the_scenarios_costs(bundled, simulate):
    runs = {
        name: simulate(bundled, TWO_STAGE | {"evaluate": "scenarios"}, name)
        for name in ("stoch-coup", "seq-coup")
    }
    figures = runs["stoch-coup"].figures
    assert figures.schedule_objective == approx(figures.total_cost, rel=2e-4)
    assert figures.schedule_bound <= figures.total_cost < runs["seq-coup"].figures.total_cost


def test_no_total_depends_on_threads_or_ids(bundled, simulate):
    def costs(case, threads):
        figures = simulate(case, TWO_STAGE | {"solver.threads": threads}, "stoch-coup").figures
        return [figures.day_ahead_cost, figures.total_cost]

    plain = costs(bundled, 1)
    assert costs(bundled, 2) == plain
    assert costs(renamed(bundled), 1) == approx(plain, rel=2e-5)


@pytest.mark.slow
def test_a_node_without_demand_has_no_wild_price_when_gas_is_scarce(bundled, simulate):
    """More demand at node 10 would cost 3.03 in period 20, by finite differences over a large step."""
    run = simulate(bundled, TWO_STAGE | {"wind.scenarios": 2, "gas.demand_scale": 2.6}, "stoch-coup")
    assert run.prices()["10"][19] == approx(3.03, rel=0.1)


@pytest.mark.slow
def test_balancing_in_steps_goes_on_from_a_past_that_meets_its_rows_only_to_rounding(simulate):
    """On the second day gas is dumped, which takes a solve by HiGHS with the first twelve hours fixed."""
    cold = {"kind": "cold", "days": [2], "power_demand_scale": 1.1, "gas_demand_scale": 1.25}
    keys = {
        "days": 2,
        "coordination.balancing_step_hours": 12,
        "uncertainty.power_demand_error": 0.02,
        "uncertainty.gas_demand_error": 0.04,
        "uncertainty.random_outages": True,
        "uncertainty.forced_outage_rate": {"gfpp": 0.06, "thermal": 0.04},
        "uncertainty.mean_repair_hours": {"plant": 40},
        "change.plants.plant-1.backup_fuel_cost_per_mwh": 120,
        "change.plants.plant-1.backup_stock_mwh": 3000,
        "shocks": [cold | {"outage_rate_scale": {"gfpp": 8, "thermal": 3}, "freeze_off_share": 0.2}],
    }
    costs = simulate(None, keys, "seq-dec")["costs"]
    assert len(costs) == 2
    assert not costs.flows_unconverged.any()


def test_a_tie_break_that_misses_the_law_is_tried_again_from_a_point_that_holds_it(
    meshed, simulate, monkeypatch
):
    """A search may end just outside the tolerance, and count on the tie-breaking steps to come within it."""
    solve, share = nonlinear.Search.solve, nonlinear.Search._share

    def missing_at_first(search, problem, point, *others):
        if point.holds:
            return share(search, problem, point, *others)
        return replace(point, values=1.01 * point.values, error=2 * nonlinear.NEAR)

    monkeypatch.setattr(
        nonlinear.Search, "solve", lambda *given: replace(solve(*given), error=nonlinear.NEAR)
    )
    monkeypatch.setattr(nonlinear.Search, "_share", missing_at_first)
    assert not simulate(meshed(0)).warnings
