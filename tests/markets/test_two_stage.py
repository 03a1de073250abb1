"""Two-stage markets from books: their prices, and scenarios that differ from the day-ahead market and each other."""

from dataclasses import replace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pytest
from pytest import approx

from markets.clearing.exact import ExactFlow
from markets.clearing.exact.one_stage import NONE, ExactSolve, scales_of
from markets.clearing.exact.two_stage import Decomposition
from markets.clearing.house import ClearingHouse, Scenario
from markets.clearing.market import Cleared, compile_market
from markets.settings import RiskSettings, SolverSettings
from markets.solver import nonlinear, thresholds
from markets.solver.problem import Problem
from simulation import load_study
from simulation.model import MarketModel
from tests.random_systems import random_case


class Books(NamedTuple):
    """Those of a coupled market, power before gas."""

    day_ahead: tuple
    scenarios: tuple
    risk: RiskSettings

    @classmethod
    def of(cls, case, keys):
        study = load_study(None, {"days": 1, "wind.scenarios": 3} | keys)
        day = MarketModel(study, "stoch-coup", case).trading_day()
        stopped = patch.object(ClearingHouse, "day_ahead", side_effect=InterruptedError)
        with stopped as clearing, pytest.raises(InterruptedError):
            day.clear_together(two_stage=True)
        return cls(clearing.call_args.args, **clearing.call_args.kwargs)

    def clear(self, **settings):
        house = ClearingHouse(SolverSettings(threads=1, **settings), {})
        return house.day_ahead(*self.day_ahead, scenarios=self.scenarios, risk=self.risk)

    def with_more_demand(self, good, at, amount):
        """Day ahead, and in every scenario."""

        def more(books):
            demand = books[good].demand.copy()
            demand[at] += amount
            return tuple(replace(book, demand=demand) if k == good else book for k, book in enumerate(books))

        scenarios = [Scenario(each.probability, more(each.books)) for each in self.scenarios]
        return self._replace(day_ahead=more(self.day_ahead), scenarios=scenarios)

    def differences(self, good, at, step, **settings):
        """The expected cost's slopes to the left and to the right."""
        costs = [
            self.with_more_demand(good, at, amount).clear(**settings)[0].clearing.objective
            for amount in (-step, 0, step)
        ]
        return np.diff(costs) / step / self.day_ahead[good].period_hours


def in_one_piece(_, market, rule):
    """In place of the decomposition: the search itself, on every scenario's network at once."""
    compiled = compile_market(market.submodels, len(market.probabilities))
    terms, rows = market.whole_terms(compiled.assembly)
    problem = Problem(compiled.program, terms)
    scales = scales_of(market, compiled.assembly)
    solve = ExactSolve(
        market,
        problem if rows is None else problem.with_rows(rows),
        scales.padded(problem.width, scales.cost),
        rule,
        NONE,
        anticipating=False,
        networks=range(3, len(market.submodels), 2),
    )
    point = solve.solve(solve.at_rest())
    marginals = [point.marginals[at] for at in compiled.assembly.places]
    return Cleared(compiled.by_submodel(point.values), marginals, point.objective, point.objective, False)


def congested(seed, keys=None):
    keys = {"gas.flow": "exact", "gas.demand_scale": 1 + 0.6 * (seed % 3)} | (keys or {})
    return Books.of(random_case(seed, periods=4), keys)


def is_between(price, slopes):
    """At a kink, any value between the two slopes is right."""
    return slopes[0] - 5e-3 * abs(slopes[0]) <= price <= slopes[1] + 5e-3 * abs(slopes[1])


@pytest.mark.parametrize("risk", [0.0, 0.5])
@pytest.mark.parametrize("seed", [0, 4, 16])
def test_exact_prices_are_the_slopes_of_the_expected_cost(monkeypatch, seed, risk):
    """Taken where the decomposition's master is furthest off, which is by 1% to 7%."""
    books = congested(seed, {"risk.weight": risk})
    gas = books.clear()[1]
    monkeypatch.setattr(thresholds, "PRICED_WHOLE_UP_TO_SIZE", 0)
    rough = books.clear()[1]
    assert np.array_equal(gas.values, rough.values)
    at = np.unravel_index(np.abs(gas.prices - rough.prices).argmax(), gas.prices.shape)
    monkeypatch.setattr(ExactFlow, "solve", in_one_piece)
    slopes = books.differences(1, at, 2.0)
    assert is_between(gas.prices[at], slopes)
    assert not is_between(rough.prices[at], slopes)


@pytest.fixture
def answers(monkeypatch):
    """Those of the decomposition."""
    found, clear = [], Decomposition.clear
    monkeypatch.setattr(
        Decomposition, "clear", lambda *given, **keys: found.append(clear(*given, **keys)) or found[-1]
    )
    return found


@pytest.mark.parametrize(
    ("module", "limit"), [(thresholds, "PRICED_WHOLE_UP_TO_SIZE"), (nonlinear, "PRICING_STEPS")]
)
def test_the_masters_prices_are_marked_if_they_must_stand(monkeypatch, answers, module, limit):
    congested(4).clear()
    monkeypatch.setattr(module, limit, 0)
    congested(4).clear()
    assert [cleared.rough_prices for cleared in answers] == [False, True]


def test_a_quantity_that_is_wrongly_held_at_its_limit_is_freed(monkeypatch):
    books, marginals = congested(4), nonlinear.Search.marginals
    expected = books.clear()[1].prices

    def with_all_pinned(search, problem, near, pinned, shared):
        sold = problem.terms.cost > 0
        at_limit = np.isclose(near.values, problem.terms.lower) | np.isclose(near.values, problem.terms.upper)
        return marginals(search, problem, near, pinned | (sold & at_limit), shared)

    monkeypatch.setattr(nonlinear.Search, "marginals", with_all_pinned)
    assert books.clear()[1].prices == approx(expected, rel=5e-3)


def unlike(seed, flow):
    """Each scenario has its own demand for both goods."""
    case = random_case(seed, two_way=flow == "exact")
    errors = {f"uncertainty.{good}_demand_error": 0.2 for good in ("power", "gas")}
    keys = {"gas.flow": flow, "uncertainty.demand_error_node_correlation": 0.3}
    books = Books.of(case, keys | errors | {"risk.weight": 0.5 * (seed % 2)})
    for good in range(2):
        assert not np.allclose(*(each.books[good].demand for each in books.scenarios[:2]), rtol=0.01)
    return books


@pytest.mark.parametrize("seed", range(3))
def test_benders_shares_cuts_among_scenarios_with_their_own_demand(seed):
    books = unlike(seed, "outer")
    whole = books.clear(backend="pyomo", gap=1e-8)[0].clearing
    with (
        patch.object(thresholds, "BENDERS_FROM_COLUMNS", 1),
        patch("markets.clearing.fast.solve_integers") as other,
    ):
        split = books.clear(gap=1e-8)
    assert not other.called
    assert split[0].clearing.objective == approx(whole.objective, rel=1e-6)
    assert split[0].clearing.bound <= whole.objective * (1 + 1e-9)
    for good, outcome in enumerate(split):
        assert is_between(outcome.prices[2, seed], books.differences(good, (2, seed), 0.5, gap=1e-8))


@pytest.mark.parametrize("seed", range(3))
def test_exact_flow_decomposes_scenarios_with_their_own_demand(monkeypatch, seed):
    books = unlike(seed, "exact")
    split = books.clear()
    monkeypatch.setattr(ExactFlow, "solve", in_one_piece)
    whole = books.clear()[0].clearing
    assert split[0].clearing.objective == approx(whole.objective, rel=2e-3)
    assert split[0].clearing.bound <= whole.objective * (1 + 1e-6)
    for good, outcome in enumerate(split):
        assert is_between(outcome.prices[2, seed], books.differences(good, (2, seed), 0.5))
