"""Ctrl-C stops a solve. Each would run for many minutes, so the only clock is a generous one on the whole test."""

import os
import signal
import threading
import time

import numpy as np
import piqp
import pytest
from scipy import sparse

from markets.solver import linear, parallel, thresholds
from markets.solver.integers import branch
from markets.solver.linear import Simplex, new_highs
from markets.solver.parallel import Workers, cpu_seconds, solve_piqp
from markets.solver.program import EAGER, Matrix, Program, Rows, SolverError, Terms
from simulation import load_results, load_study, run

PATIENCE_SECONDS = 60


def covering(rows, integer=False):
    """A random matrix has no structure to keep its factors sparse."""
    random, width = np.random.default_rng(0), 2 * rows
    places = np.repeat(np.arange(rows), 10), random.integers(0, width, 10 * rows)
    matrix = Matrix((random.random(10 * rows), places), shape=(rows, width))
    program = Program(
        Rows(matrix, np.ones(rows), np.full(rows, np.inf)),
        np.full(rows, EAGER),
        np.full(width, integer),
        np.zeros(width, dtype=bool),
        Matrix((0, width)),
        *np.zeros((2, width)),
    )
    return program, Terms(np.zeros(width), np.full(width, 9.0), 1 + random.random(width))


def by_simplex():
    program, terms = covering(20_000)
    Simplex(program).solve(terms)


def by_interior_point():
    program, terms = covering(20_000)
    linear.run(new_highs(program.rows, terms.lower, terms.upper, terms.cost, {"solver": "ipx"}))


def by_branching():
    program, terms = covering(8000, integer=True)
    branch(Simplex(program), terms, 0.0, None, {})


def by_piqp(rows=8000):
    program, terms = covering(rows)
    rows, curvature = program.rows, sparse.eye(len(terms.cost), format="csc")
    limits = sparse.csc_matrix(rows.matrix), rows.lower, rows.upper, terms.lower, terms.upper
    return solve_piqp({}, curvature, terms.cost, None, None, *limits)


@pytest.fixture
def ctrl_c(monkeypatch):
    """Arms Ctrl-C for the moment after so many solves have begun. It returns a check that they have all ended."""
    real = parallel.interruptible
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)

    def arm(solves, only=lambda solve: True):
        running = []

        def watched(solve, stop):
            def inner():
                running.append(ended := threading.Event())
                if len(running) == solves:
                    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
                try:
                    return solve()
                finally:
                    ended.set()

            return real(inner if only(solve) else solve, stop)

        for module in ("parallel", "linear", "integers"):
            monkeypatch.setattr(f"markets.solver.{module}.interruptible", watched)
        return lambda: len(running) >= solves and all(ended.wait(PATIENCE_SECONDS) for ended in running)

    yield arm
    signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("solve", [by_simplex, by_interior_point, by_branching, by_piqp])
def test_ctrl_c_ends_a_solve(ctrl_c, solve):
    all_ended = ctrl_c(1)
    with pytest.raises(KeyboardInterrupt):
        solve()
    assert all_ended()


def test_ctrl_c_ends_the_solves_of_threads_within_threads(ctrl_c):
    all_ended, workers = ctrl_c(4), Workers(2)
    jobs = [[by_simplex, by_piqp, by_simplex], [by_branching, by_interior_point]]
    with pytest.raises(KeyboardInterrupt):
        list(workers.each(lambda solves: list(workers.each(lambda solve: solve(), solves)), jobs))
    assert all_ended()


@pytest.mark.parametrize("backend", ["fast", "pyomo"])
def test_a_run_that_is_stopped_in_branching_can_be_resumed(ctrl_c, tmp_path, backend):
    """Plants that run only at full output make each hour a knapsack. Day 1 has no demand, and is soon done."""
    random = np.random.default_rng(0)
    plants = [
        f"p{k},A,{mw:.2f},{mw:.2f},20.{k:02},{10 + k}" for k, mw in enumerate(random.uniform(50, 100, 20))
    ]
    demand = [f"{t + 1},{mw * (t >= 24):.2f}" for t, mw in enumerate(random.uniform(700, 1100, 48))]
    files = {
        "case.toml": ['name = "blocks"'],
        "buses.csv": ["id", "A"],
        "plants.csv": ["id,bus,capacity_mw,min_output_mw,cost_per_mwh,start_cost", *plants],
        "power_demand.csv": ["period,A", *demand],
    }
    (case := tmp_path / "case").mkdir()
    for name, lines in files.items():
        (case / name).write_text("\n".join(lines))
    keys = {
        "case": str(case),
        "days": 2,
        "designs": ["seq-coup"],
        "power.commitment": True,
        "solver.gap": 0.0,
    }
    study, checks = load_study(None, keys | {"solver.backend": backend, "solver.time_limit_seconds": 1e4}), []

    def progress(done, total):
        if done == 1:
            checks.append(
                ctrl_c(1, lambda solve: backend == "pyomo" or solve.func.__name__ == "mixed_integer")
            )

    for resume in (False, True):
        with pytest.raises(KeyboardInterrupt):
            run(study, tmp_path / "out", resume=resume, progress=progress)
        assert checks.pop()()
        assert load_results(tmp_path / "out").summary["days"] == 1


def test_a_solve_is_the_same_in_its_own_process_and_its_time_is_counted(monkeypatch):
    here = by_piqp(100)
    monkeypatch.setattr(thresholds, "OWN_PROCESS_FROM_ENTRIES", 0)
    elsewhere = cpu_seconds() - time.process_time()
    there = by_piqp(100)
    assert there.status == piqp.PIQP_SOLVED and np.array_equal(here.x, there.x)
    assert cpu_seconds() - time.process_time() > elsewhere + 1e-3


def test_a_process_that_dies_is_a_solver_error_and_is_replaced(monkeypatch):
    monkeypatch.setattr(thresholds, "OWN_PROCESS_FROM_ENTRIES", 0)
    by_piqp(10)
    parallel._idle_processes(os.getpid())[-1].kill()
    with pytest.raises(SolverError, match="died"):
        by_piqp(10)
    assert by_piqp(10).status == piqp.PIQP_SOLVED
