"""Exact flow on the paper's case and on `elma`."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import simulation
from scenarios import load_case
from simulation import load_study
from simulation.model import MarketModel
from tests.systems import published

WIDENED = {"gas.pressure_margin": 10}
ONE_ENDING = {"evaluate": "realised"}


@pytest.fixture(scope="module")
def case():
    return load_case("ieee24-gas12")


def worst_error(run):
    """From the tables alone, as a share of the flow that the pipe reached."""
    pipes, pressures = run["pipes"], run["pressures"].set_index(["day", "stage", "period", "node"]).pressure
    errors = []
    for pipe in run.model.case.pipes:
        rows = pipes[pipes["pipe"] == pipe.id].set_index(["day", "stage", "period"])
        drive = (
            pressures.xs(pipe.from_node, level="node") ** 2 - pressures.xs(pipe.to_node, level="node") ** 2
        )
        flow = (rows.inflow + rows.outflow) / 2
        driven = pipe.flow_constant * np.sign(drive) * np.sqrt(drive.abs())
        errors.append((flow - driven).abs().max() / flow.abs().max())
    return max(errors)


def test_the_papers_day_costs_what_ipopt_finds_with_wider_limits(case, simulate):
    run = simulate(case, WIDENED | ONE_ENDING, study="paper")
    assert max(run.figures.weymouth_error, worst_error(run)) < 1e-3
    assert run.figures.day_ahead_cost == approx(1_726_092, rel=5e-4)
    # The bound is taken only as far as proves solver.gap.
    assert (1 - 1e-4) * 1_726_092 <= run.figures.schedule_bound <= 1_726_093
    assert run["pressure_limits"].empty


def test_the_papers_steady_state_costs_what_ipopt_finds(case, simulate):
    run = simulate(case, WIDENED | ONE_ENDING | {"gas.linepack": False}, study="paper")
    assert worst_error(run) < 1e-3
    assert run.figures.day_ahead_cost == approx(1_736_962, rel=1e-3)


def test_the_papers_own_limits_must_give(case, simulate):
    """Ipopt finds no schedule with every limit 5 psig wider, and one at 10."""
    run = simulate(case, ONE_ENDING, study="paper")
    assert 5 < run.figures.pressure_give < 10
    assert "no physical schedule was found within" in run.warnings["pressure limits"]
    assert worst_error(run) < 1e-3


@pytest.mark.parametrize("design", ["seq-dec", "seq-coup", "stoch-coup", "stoch-dec"])
def test_every_design_obeys_the_law_at_both_stages(case, simulate, design):
    run = simulate(case, WIDENED | {"wind.scenarios": 2}, design)
    assert worst_error(run) < 1e-3
    assert run["pressure_limits"].empty
    assert run.figures.schedule_objective == approx(run.figures.schedule_bound, rel=2e-3)
    assert run["ledger"].amount.sum() == approx(0, abs=1e-3)


def test_a_resumed_run_repeats_bit_for_bit(case, simulate):
    first = simulate(case, WIDENED | {"days": 2}).model
    resumed = MarketModel(first.study, first.design, case)
    resumed.restore(first.checkpoint())
    first.step()
    resumed.step()
    assert all(resumed.record.tables[name].equals(first.record.tables[name]) for name in ("prices", "pipes"))


def converged_share(costs):
    """A day has two stages in which the law must hold."""
    return 1 - costs.flows_unconverged.sum() / (2 * len(costs))


@pytest.mark.slow
def test_twenty_seeds_of_the_week_converge():
    runs = [simulation.simulate(load_study("week", {"seed": seed})) for seed in range(100, 120)]
    assert converged_share(pd.concat(run.costs for run in runs)) >= 0.99
    assert all(len(run.costs) == 3 * 7 and run.pressure_limits.empty for run in runs)


@pytest.mark.slow
@pytest.mark.parametrize(("convert", "plant"), [(published.elma, "unit-4"), (published.ratha_118, "unit-11")])
def test_a_month_with_a_cold_spell_and_outages_converges(shared_data, tmp_path, simulate, convert, plant):
    case = load_case(convert(shared_data, tmp_path))
    shocks = [
        {"kind": "cold", "days": [8, 9, 10, 11], "gas_demand_scale": 1.25, "power_demand_scale": 1.1},
        {"kind": "plant", "id": plant, "days": [10], "foreseen": False},
        {"kind": "pipe", "id": case.pipes[3].id, "days": [20, 21]},
    ]
    costs = simulate(case, {"days": 30, "shocks": shocks})["costs"]
    assert len(costs) == 30
    assert converged_share(costs) >= 0.99
