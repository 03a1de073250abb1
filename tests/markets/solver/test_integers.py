"""Both searches for binaries, against enumeration and against the whole model in Pyomo."""

import itertools
import time

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from markets.solver import integers, thresholds
from markets.solver.guided import Guided
from markets.solver.integers import StoppingRule, solve_integers
from markets.solver.linear import Simplex
from markets.solver.presolve import restrict
from markets.solver.program import EAGER, InfeasibleError, Matrix, Program, Rows, SolverError, Terms
from tests.random_systems import random_case, tables_of

SITES = 5
OPEN, MADE = np.arange(SITES), SITES + np.arange(SITES)
CHOICES = [np.array(choice, dtype=float) for choice in itertools.product((0, 1), repeat=SITES)]


def sites(seed):
    """Sites that cost something to open, and then make between a least and a most, to meet a given demand."""
    rng, eye, spare = np.random.default_rng(seed), np.eye(SITES), np.zeros((SITES, 1))
    least, most = rng.uniform(1, 3, SITES), rng.uniform(4, 9, SITES)
    demand = most.sum() * rng.uniform(0.3, 0.9)
    balance = np.concatenate([np.zeros(SITES), np.ones(SITES), [-1.0]])
    matrix = np.vstack([np.hstack([-eye * most, eye, spare]), np.hstack([eye * least, -eye, spare]), balance])
    width = 2 * SITES + 1
    program = Program(
        rows=Rows(Matrix(matrix), np.append(np.full(2 * SITES, -np.inf), 0.0), np.zeros(width)),
        lazy_group=np.full(width, EAGER),
        integer=np.arange(width) < SITES,
        parameter=np.arange(width) == width - 1,
        rounding=Matrix(np.hstack([0 * eye, eye, spare])),
        tie_cost=np.zeros(width),
        tie_shift=np.zeros(width),
    )
    lower, upper = np.append(np.zeros(2 * SITES), demand), np.concatenate([np.ones(SITES), most, [demand]])
    return program, Terms(
        lower, upper, np.concatenate([rng.uniform(5, 30, SITES), rng.uniform(1, 5, SITES), [0]])
    )


def by_scipy(program, terms, choice):
    matrix, fixed = program.rows.matrix.toarray(), terms.fixing(OPEN, choice)
    bounds = np.column_stack([fixed.lower, fixed.upper])
    return linprog(terms.cost, matrix[:-1], np.zeros(2 * SITES), matrix[-1:], [0.0], bounds)


def plainly(program, terms, goal):
    return solve_integers(Simplex(program), terms, goal)


def guided(program, terms, goal):
    return Guided(Simplex(program), Guided.starts(program, None, None), terms, goal, lambda _: ()).solve(
        np.ones(SITES)
    )


@pytest.mark.parametrize("solve", [plainly, guided])
@pytest.mark.parametrize("gap", [0.0, 0.1])
@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_lies_between_the_bound_and_the_cost(seed, gap, solve):
    program, terms = sites(seed)
    optimum = min(lp.fun for lp in (by_scipy(program, terms, choice) for choice in CHOICES) if lp.success)
    solution = solve(program, terms, StoppingRule(gap, time.monotonic() + 60))
    assert solution.bound - 1e-6 <= optimum <= solution.objective + 1e-6
    assert solution.gap <= gap + 1e-6
    assert solution.objective == approx(by_scipy(program, terms, solution.values[OPEN]).fun)


@pytest.mark.parametrize("seed", range(3))
def test_a_restriction_has_the_cost_and_the_price_of_the_whole_program(seed):
    program, terms = sites(seed)
    for choice in CHOICES:
        expected, restriction = (
            by_scipy(program, terms, choice),
            restrict(program, terms.fixing(OPEN, choice)),
        )
        assert (restriction.program.lazy_group == EAGER).sum() == 1
        if expected.success:
            solution = Simplex(restriction.program).solve(restriction.terms)
            assert solution.objective == approx(expected.fun)
            assert solution.marginals[-1] == approx(expected.eqlin.marginals[0])
        else:
            with pytest.raises(InfeasibleError):
                Simplex(restriction.program).solve(restriction.terms)


@pytest.mark.parametrize("solve", [plainly, guided])
def test_a_search_that_is_out_of_time_keeps_its_first_solution(solve):
    program, terms = sites(0)
    solution = solve(program, terms, StoppingRule(0.0, time.monotonic()))
    assert solution.timed_out
    assert solution.bound < solution.objective
    assert solution.objective == approx(by_scipy(program, terms, solution.values[OPEN]).fun)


@pytest.mark.parametrize("solve", [plainly, guided])
def test_a_search_that_finds_nothing_in_time_says_what_to_do(monkeypatch, solve):
    monkeypatch.setattr(integers, "GRACE_SECONDS", 0.0)
    with pytest.raises(SolverError, match=r"Raise solver\.time_limit_seconds"):
        solve(*sites(0), StoppingRule(0.0, time.monotonic()))


@pytest.mark.parametrize("seed", range(6))
def test_the_guided_search_clears_a_market_as_pyomo_does(monkeypatch, seed):
    monkeypatch.setattr(thresholds, "GUIDED_FROM_BINARIES", 1)
    ours, theirs = (
        tables_of(random_case(seed), "seq-coup", {"solver.gap": 1e-7, "solver.backend": name})[
            "clearings"
        ].iloc[0]
        for name in ("fast", "pyomo")
    )
    assert ours.objective == approx(theirs.objective, rel=1e-6)
    assert ours.bound <= theirs.objective * (1 + 1e-9)
