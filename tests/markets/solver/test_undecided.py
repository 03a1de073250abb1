from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from markets.solver import integers, linear, thresholds
from markets.solver.benders import Benders
from markets.solver.integers import StoppingRule, solve_integers
from markets.solver.linear import Interior, Simplex, Status
from markets.solver.program import EAGER, InfeasibleError, Matrix, Program, Rows, SolverError, Terms
from markets.solver.ties import TieRule, by_tie_rule
from simulation import load_study
from simulation.model import MarketModel
from tests.random_systems import random_case, tables_of


def test_a_rounding_that_highs_cannot_decide_is_passed_over(monkeypatch):
    keys = {"solver.gap": 1e-7}
    optimum = tables_of(random_case(2), "seq-coup", keys | {"solver.backend": "pyomo"})[
        "clearings"
    ].objective[0]
    solve, failed = Simplex.solve_without_ties, []

    def undecided_once(simplex, terms):
        integer = simplex.program.integer
        if not failed and (terms.lower == terms.upper)[integer].all():
            failed.append(True)
            raise SolverError("Unknown.")
        return solve(simplex, terms)

    monkeypatch.setattr(Simplex, "solve_without_ties", undecided_once)
    assert tables_of(random_case(2), "seq-coup", keys)["clearings"].objective[0] == approx(optimum, rel=1e-6)
    assert failed


def one_row(factors, least, most, *, integer=False):
    width = len(factors)
    return Program(
        Rows(Matrix(np.array([factors], dtype=float)), np.array([least]), np.array([most])),
        np.array([EAGER]),
        np.full(width, integer),
        np.zeros(width, dtype=bool),
        Matrix(np.eye(width)[: width * integer]),
        np.zeros(width),
        np.zeros(width),
    )


def up_to(most, costs):
    return Terms(np.zeros(len(costs)), np.full(len(costs), float(most)), np.array(costs, dtype=float))


def fail_first(monkeypatch, count, status):
    run_until, left = linear.run_until, [status] * count

    def failing(highs, deadline, options):
        linear.set_options(highs, options)
        return left.pop() if left else run_until(highs, deadline, {})

    monkeypatch.setattr(linear, "run_until", failing)
    return left


@pytest.mark.parametrize("status", [Status.kUnknown, Status.kSolveError, Status.kNotset])
@pytest.mark.parametrize(
    ("solver", "failures"), [*((Simplex, n) for n in range(1, 7)), *((Interior, n) for n in range(1, 4))]
)
def test_each_other_way_finds_the_cost_and_the_price(monkeypatch, solver, failures, status):
    left = fail_first(monkeypatch, failures, status)
    simplex = solver(one_row([1, 1], 15.0, 15.0))
    assert simplex.solve(up_to(10, [2, 3])).objective == approx(10 * 2 + 5 * 3)
    assert simplex.row_duals() == approx([3])
    assert not left
    assert simplex.solve(up_to(10, [4, 3])).values == approx([5, 10])


def test_it_says_so_when_every_way_fails(monkeypatch):
    fail_first(monkeypatch, 100, Status.kSolveError)
    with pytest.raises(SolverError, match="without a solution"):
        Simplex(one_row([1, 1], 15.0, 15.0)).solve(up_to(10, [2, 3]))


@pytest.mark.parametrize("failures", [1, 2, 100])
def test_branching_is_tried_another_way_or_keeps_what_is_found(monkeypatch, failures):
    """Blocks of 4, 3 and 3 cost 4, 3.3 and 3.6, and 6 are needed. Relaxed, that costs 4 + 2/3 × 3.3."""
    solve, left = integers.mixed_integer, [Status.kSolveError] * failures
    monkeypatch.setattr(
        integers,
        "mixed_integer",
        lambda *problem: SimpleNamespace(status=left.pop(), values=None) if left else solve(*problem),
    )
    simplex, terms = Simplex(one_row([4, 3, 3], 6.0, np.inf, integer=True)), up_to(1, [4, 3.3, 3.6])
    found = solve_integers(simplex, terms, StoppingRule(1e-6, np.inf))
    assert (found.objective, found.bound) == approx((7.3, 6.2) if left else (6.9, 6.9))


def test_an_undecided_decomposition_gives_way_to_the_whole_model(monkeypatch):
    keys, failed = {"wind.scenarios": 2, "solver.gap": 1e-7}, []
    whole = tables_of(random_case(1, two_way=False), "stoch-coup", keys | {"solver.backend": "pyomo"})

    def undecided(*_):
        failed.append(True)
        raise SolverError("Unknown.")

    monkeypatch.setattr(thresholds, "BENDERS_FROM_COLUMNS", 1)
    monkeypatch.setattr(Benders, "_polish", undecided)
    ours = tables_of(random_case(1, two_way=False), "stoch-coup", keys)
    assert ours["clearings"].objective[0] == approx(whole["clearings"].objective[0], rel=1e-6)
    assert failed


def test_columns_can_be_fixed_at_a_solution_that_misses_a_row_by_rounding():
    near, far, terms = np.array([10, 5 - 5e-5]), np.array([10, 4.99]), up_to(10, [2, 3])
    simplex = Simplex(one_row([1, 1], 15.0, 15.0))
    simplex.admit(far)
    for values in (near, far):
        with pytest.raises(InfeasibleError):
            simplex.solve(terms.fixing(np.arange(2), values))
    simplex.admit(near)
    assert simplex.solve(terms.fixing(np.arange(2), near)).objective == approx(35 - 15e-5, abs=1e-9)


def test_a_slight_saving_outranks_a_preference_beside_a_dear_last_resort():
    """The second offer costs 0.00005 more than the first, and is preferred. Shedding costs 120,000."""
    solver, terms = Interior(one_row([1, 1, 1], 1e4, 1e4)), up_to(2e4, [1, 1.00005, 1.2e5])
    rule = TieRule(np.array([1.0, 0, 0]), *np.zeros((3, 3)))
    chosen = by_tie_rule(solver, terms, solver.solve(terms), rule)
    assert not chosen.tied
    assert chosen.values == approx([1e4, 0, 0], abs=1e-2)


def test_a_balancing_market_with_all_but_singular_vertices_clears():
    keys = {"days": 1, "coordination.look_ahead_hours": 6, "wind.scenarios": 3}
    model = MarketModel(load_study(None, keys), "seq-dec")
    model.step()
    assert (model.record.tables["clearings"].to_pandas().gap <= 1e-4).all()
