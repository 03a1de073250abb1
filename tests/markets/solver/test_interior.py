"""The way that large gas networks are cleared, tried on small ones, where other ways give the answer."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from markets.clearing.fast import Guesses
from markets.solver import thresholds
from markets.solver.guided import Guided, Relaxation
from markets.solver.linear import Interior
from markets.solver.program import SolverError
from scenarios import Case, InputError
from scenarios.case.case import CaseSettings, Demand
from scenarios.case.gas import GasNode, GasProducer, Pipe
from simulation import load_study
from simulation.model import MarketModel
from tests.markets.test_laws import check_laws, check_prices
from tests.random_systems import random_case, tables_of


@pytest.fixture(autouse=True)
def every_network_is_large(monkeypatch):
    monkeypatch.setattr(thresholds, "INTERIOR_FROM_PIPES", 1)
    monkeypatch.setattr(thresholds, "INTERIOR_FROM_PIPE_PERIODS", 1)
    run, runs = Interior._run, []
    monkeypatch.setattr(Interior, "_run", lambda *args, **kwargs: runs.append(run(*args, **kwargs)))
    return runs


def one_pipe(demand):
    """A well of 100 an hour, and a pipe that opens with 3,000 and can hold 2,000 to 4,000."""
    return Case(
        CaseSettings(periods_per_day=3),
        gas_nodes=(
            GasNode(id="field", pressure_min=300, pressure_max=500),
            GasNode(id="town", pressure_min=100, pressure_max=300),
        ),
        pipes=(Pipe(id="P", from_node="field", to_node="town", flow_constant=20, linepack_constant=10),),
        gas_producers=(GasProducer(id="well", node="field", capacity=100, cost=2),),
        gas_demand=Demand(np.array([[0.0] * 3, [demand] * 3])),
    ).in_order()


@pytest.mark.parametrize("gap", [1e-7, 1e-2])
@pytest.mark.parametrize("seed", range(6))
def test_pyomos_optimum_lies_between_the_bound_and_the_cost(every_network_is_large, seed, gap):
    ours, theirs = (
        tables_of(random_case(seed), "seq-coup", keys)["clearings"].iloc[0]
        for keys in ({"solver.gap": gap}, {"solver.gap": 1e-8, "solver.backend": "pyomo"})
    )
    assert ours.bound * (1 - 1e-7) <= theirs.objective <= ours.objective * (1 + 1e-7)
    # It branches only on a wide gap, so it may prove less than is asked.
    assert ours.gap == approx(1 - ours.bound / ours.objective, abs=1e-9)
    assert ours.gap < 1e-2
    assert every_network_is_large


@pytest.mark.parametrize("seed", range(3))
def test_each_price_is_the_cost_of_a_little_more(seed):
    check_prices(random_case(seed, periods=2, two_way=False), "seq-coup", "day_ahead_cost", {}, step=0.1)


@pytest.mark.parametrize("keys", [{}, {"coordination.balancing_step_hours": 2}, {"power.commitment": True}])
@pytest.mark.parametrize("design", ["seq-coup", "seq-dec"])
@pytest.mark.parametrize("seed", [0, 3, 15])
def test_nothing_is_lost_or_made(seed, design, keys):
    case = random_case(seed, periods=4)
    check_laws(case, tables_of(case, design, {"days": 2, "agents.gfpp.price_error": -0.3} | keys))


@pytest.mark.parametrize(("ties", "produced"), [("late", [0, 50, 100]), ("early", [100, 50, 0])])
def test_the_tie_rule_holds(ties, produced):
    tables = tables_of(one_pipe(50), "seq-coup", {"gas.ties": ties})
    wells = tables["dispatch"].query("agent == 'well'")
    assert wells.quantity.to_numpy() == approx(2 * produced, abs=1e-4)
    assert tables["costs"].gas_shed[0] == 0


def test_a_price_at_a_kink_is_the_cost_of_one_more_in_a_costly_day():
    wells = (
        GasProducer(id="cheap", node="field", capacity=1e7 + 100, cost=2),
        GasProducer(id="dear", node="field", capacity=100, cost=5),
    )
    case = replace(one_pipe(0), gas_producers=wells, gas_demand=Demand(np.array([[1e7] * 3, [100] * 3])))
    prices = tables_of(case, "seq-coup", {})["prices"].query("market == 'gas'")
    assert prices.query("stage == 'day_ahead'").price.to_numpy() == approx(5, abs=1e-3)
    assert prices.query("stage == 'balancing'").price.to_numpy() == approx(5 * 1.1, abs=1e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_network_with_no_binaries_is_proven_optimal():
    tables = tables_of(random_case(0, two_way=False), "seq-dec", {"solver.gap": 0, "days": 2})
    assert tables["clearings"].gap.max() < 1e-8


def test_a_wide_gap_is_closed_by_branching(monkeypatch):
    optimum = tables_of(random_case(0), "seq-coup", {"solver.backend": "pyomo", "solver.gap": 1e-8})
    # Only one guess, and a bad one: all gas flows towards the field.
    monkeypatch.setattr(Guesses, "of_every_kind", lambda guesses, _: [np.zeros(guesses.count)])
    monkeypatch.setattr(Guided, "_turn_idle", lambda *_: ())
    ours = tables_of(random_case(0), "seq-coup", {"solver.gap": 1e-7})
    assert ours["clearings"].objective[0] == approx(optimum["clearings"].objective[0], rel=1e-6)


def test_a_market_with_no_solution_names_its_limits():
    with pytest.raises(InputError, match=r"day 1: the .* day-ahead market has no solution"):
        tables_of(one_pipe(-1000), "seq-coup", {})


def test_a_resumed_run_repeats_bit_for_bit():
    case, study = random_case(1), load_study(None, {"days": 2})
    first, resumed = (MarketModel(study, "seq-coup", case) for _ in range(2))
    first.step()
    resumed.restore(first.checkpoint())
    first.step()
    resumed.step()
    assert all(resumed.record.tables[name].equals(first.record.tables[name]) for name in ("prices", "pipes"))


def test_an_undecided_relaxation_keeps_what_is_found_and_proven(monkeypatch):
    optimum = tables_of(random_case(2), "seq-coup", {"solver.backend": "pyomo", "solver.gap": 1e-8})

    def undecided(*_):
        raise SolverError("Unknown.")

    monkeypatch.setattr(Relaxation, "hold", undecided)
    ours = tables_of(random_case(2), "seq-coup", {"solver.gap": 1e-8})["clearings"].iloc[0]
    assert ours.bound < optimum["clearings"].objective[0] <= ours.objective * (1 + 1e-7)
    assert ours.gap > 1e-6
