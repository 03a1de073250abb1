"""A grid that is sifted clears as it does in its full PTDF form, which PyPSA's optimum checks elsewhere."""

from itertools import count

import numpy as np
import pytest
from pytest import approx

from markets.clearing.market import compile_market
from markets.model.compiled import forget_compiled_models
from markets.solver import linear, thresholds
from markets.solver.linear import Simplex
from markets.solver.presolve import eliminate
from markets.solver.program import EAGER, InfeasibleError, Matrix, Program, Rows, Terms
from simulation import load_study, run

PERIODS = 6


@pytest.fixture
def sifting(monkeypatch):
    """Turns sifting on for any grid. It returns a list of what each sifting found."""
    found, real = [], linear.sift

    def watched(*arguments):
        found.append(real(*arguments))
        return found[-1]

    def turn_on():
        monkeypatch.setattr(thresholds, "PTDF_UP_TO_ENTRIES", 0)
        monkeypatch.setattr(linear, "sift", watched)
        forget_compiled_models()
        return found

    yield turn_on
    forget_compiled_models()
    compile_market.cache_clear()


def ring(seed, buses=12, offers=60, demand_mw=40.0):
    """Columns by period: offers, flows, angles but the first, and the output of a store that ends as it began."""
    random = np.random.default_rng(seed)
    ends = [(k, (k + step) % buses) for k in range(buses) for step in (1, 5)]
    lines = len(ends)
    incidence = np.zeros((lines, buses))
    for line, pair in enumerate(ends):
        incidence[line, pair] = 1, -1
    at_bus, store = np.eye(buses)[:, np.arange(offers) % buses], np.eye(buses)[:, [3]]
    law = -incidence[:, 1:] * random.uniform(1, 9, (lines, 1))
    block = np.block(
        [
            [at_bus, -incidence.T, np.zeros((buses, buses - 1)), store],
            [np.zeros((lines, offers)), np.eye(lines), law, np.zeros((lines, 1))],
        ]
    )
    height, width = block.shape
    matrix = np.vstack([np.kron(np.eye(PERIODS), block), np.tile(np.eye(width)[-1], PERIODS)])
    right = np.append(np.pad(random.uniform(0, demand_mw, (PERIODS, buses)), ((0, 0), (0, lines))), 0.0)
    upper = np.tile(
        [*np.full(offers, 15.0), *np.full(lines, 6.0), *np.full(buses - 1, np.inf), 20.0], PERIODS
    )
    offer = np.tile(np.arange(width) < offers, PERIODS)
    terms = Terms(np.where(offer, 0.0, -upper), upper, offer * random.uniform(1, 90, len(offer)))
    none, zeros = np.zeros(len(offer), dtype=bool), np.zeros(len(offer))
    rows = Rows(Matrix(matrix), right, right)
    program = Program(rows, np.full(len(right), EAGER), none, none, Matrix((0, len(offer))), zeros, zeros)
    derived = np.flatnonzero(~offer & (np.arange(len(offer)) % width != width - 1))
    equations = np.flatnonzero(np.arange(PERIODS * height) % height != 0)
    return program, terms, (derived, equations, np.repeat(np.arange(PERIODS), width))


@pytest.mark.parametrize("seed", range(8))
def test_sifting_leaves_the_whole_program_no_pivot(seed, sifting):
    (program, terms, grid), found = ring(seed), sifting()
    whole, simplex = Simplex(program).solve(terms), Simplex(eliminate(program, terms, *grid).program)
    sifted = simplex.solve(terms)
    assert found[0] is not None and simplex._highs.getInfo().simplex_iteration_count == 0
    assert sifted.values == approx(whole.values, abs=1e-6)
    assert (np.abs(np.abs(whole.values[grid[0]]) - 6.0) < 1e-9).sum() > PERIODS, "lines must bind"


def test_too_much_demand_is_infeasible(sifting):
    program, terms, grid = ring(0, demand_mw=400.0)
    sifting()
    with pytest.raises(InfeasibleError):
        Simplex(eliminate(program, terms, *grid).program).solve(terms)


@pytest.mark.parametrize("design", ["seq-dec", pytest.param("seq-coup", marks=pytest.mark.slow)])
def test_a_coupled_day_costs_the_same(design, sifting, tmp_path):
    study = load_study(None, {"days": 1, "designs": [design], "gas.flow": "outer", "solver.threads": 1})
    written_out = run(study, tmp_path / "written-out")
    found = sifting()
    sifted = run(study, tmp_path / "sifted")
    assert found and None not in found
    assert sifted.clearings.objective.tolist() == approx(written_out.clearings.objective.tolist(), rel=2e-4)


def test_a_part_that_highs_leaves_undecided_is_widened(sifting, monkeypatch):
    (program, terms, grid), found = ring(0), sifting()
    solves, run_until = count(), linear.run_until

    def stopping_the_first_part(highs, deadline, options):
        if next(solves) == PERIODS:
            options = {"simplex_iteration_limit": 0, "presolve": "off"}
        return run_until(highs, deadline, options)

    whole = Simplex(program).solve(terms)
    monkeypatch.setattr(linear, "run_until", stopping_the_first_part)
    sifted = Simplex(eliminate(program, terms, *grid).program).solve(terms)
    assert found[0] is not None
    assert sifted.objective == approx(whole.objective)
