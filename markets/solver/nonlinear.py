"""Sequential linear programming: replace the equations by their tangents, solve, move, and repeat.

Each column of the equations has a trust region, which shrinks when it turns back and grows while it
presses on. A slight proximal cost on every move keeps the solver from wandering among optima of equal cost, so that the
last steps are Newton's. The tangents may be missed at a penalty, so that no step is infeasible.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from markets.solver.integers import StoppingRule, solve_integers
from markets.solver.linear import Simplex, WarmStart
from markets.solver.program import EAGER, Floats, Indices, Matrix, Program, Rows, Terms, join_rows, spread
from markets.solver.risk import widened


@dataclass(frozen=True, eq=False)
class Problem:
    """A program with its terms, and ways to extend it. New rows and columns always come last."""

    program: Program
    terms: Terms

    @property
    def width(self) -> int:
        return len(self.terms.cost)

    def fixing(self, columns: Indices, values: Floats) -> "Problem":
        return Problem(self.program, self.terms.fixing(columns, values))

    def within(self, columns: Indices, lower: ArrayLike, upper: ArrayLike) -> "Problem":
        terms = replace(self.terms, lower=self.terms.lower.copy(), upper=self.terms.upper.copy())
        terms.lower[columns], terms.upper[columns] = lower, upper
        return Problem(self.program, terms)

    def with_rows(self, rows: Rows) -> "Problem":
        return Problem(with_rows(self.program, rows), self.terms)

    def with_columns(self, last_rows: Matrix, upper: ArrayLike, cost: ArrayLike) -> "Problem":
        """Columns from zero to `upper`, given by their entries in the last rows."""
        program, terms, count = self.program, self.terms, last_rows.shape[1]
        empty = Matrix((len(program.lazy_group) - last_rows.shape[0], count))
        entries = sparse.vstack([empty, last_rows], format="csr")

        rows = replace(
            program.rows, matrix=Matrix(sparse.hstack([program.rows.matrix, entries], format="csr"))
        )
        limits, costs = (
            np.r_[own, np.broadcast_to(new, count)] for own, new in ((terms.upper, upper), (terms.cost, cost))
        )
        wider = replace(widened(program, count), rows=rows)
        return Problem(wider, Terms(np.pad(terms.lower, (0, count)), limits, costs, terms.offset))

    def with_slack(self, count: int, penalty: float) -> "Problem":
        """The last rows may be missed, either way."""
        identity = sparse.eye_array(count, format="csr")
        return self.with_columns(Matrix(sparse.hstack([identity, -identity], format="csr")), np.inf, penalty)

    def anchored(self, columns: Indices, centre: Floats, move_cost: Floats) -> "Problem":
        """These columns stay at `centre`, and twins of them move up or down from it, at `move_cost` a unit."""
        terms, entries = self.terms, self.program.rows.matrix[:, columns]
        room = np.concatenate([terms.upper[columns] - centre, centre - terms.lower[columns]])
        cost = np.concatenate([move_cost + terms.cost[columns], move_cost - terms.cost[columns]])
        twins = Matrix(sparse.hstack([entries, -entries], format="csr"))
        return self.fixing(columns, centre).with_columns(twins, np.maximum(room, 0.0), cost)

    def with_soft_bounds(
        self, columns: Indices, groups: Indices, penalties: Floats, ceiling: float
    ) -> "Problem":
        """These columns may pass their bounds, from zero to `ceiling`. Each group pays for its worst on each side."""
        count, each = len(columns), np.arange(len(columns))
        picked = Matrix((np.ones(count), (each, columns)), shape=(count, self.width))
        member = Matrix((np.ones(count), (each, groups)), shape=(count, len(penalties)))
        limits = Rows(
            Matrix(sparse.vstack([picked, -picked], format="csr")),
            np.full(2 * count, -np.inf),
            np.concatenate([self.terms.upper[columns], -self.terms.lower[columns]]),
        )
        opened = self.within(columns, 0.0, ceiling).with_rows(limits)
        return opened.with_columns(
            Matrix(-sparse.block_diag([member, member], format="csr")), np.inf, np.tile(penalties, 2)
        )


def with_rows(program: Program, rows: Rows) -> Program:
    width, count = len(program.parameter), len(rows.lower)
    rows = replace(rows, matrix=spread(rows.matrix, np.arange(width), width))
    groups = np.full(count, EAGER)
    return replace(
        program, rows=join_rows([program.rows, rows]), lazy_group=np.concatenate([program.lazy_group, groups])
    )


def moved(values: Floats, columns: Indices, width: int) -> Floats:
    """A solution of an anchored problem, in the `width` columns that it had before."""
    up, down = values[width : width + 2 * len(columns)].reshape(2, -1)
    before = values[:width].copy()
    before[columns] += up - down
    return before


TOLERANCE = 1e-4
"""Of an equation's error, as a share of its column's span."""
HELD = 5 * TOLERANCE
"""The equations hold if no error is larger: the short steps that give the marginals add to it."""
SETTLED = 1e-6
"""A step that changes the cost by less than this share ends the search."""
PROXIMAL_COST = 1e-3
"""Moving every curved column through its span would cost this share of the objective."""
STUCK_STEPS = 4
SHRINK, GROW = 0.4, 1.6
SEARCH_STEPS, MOST_STEPS = 25, 60
"""After the first many, the proximal cost doubles with each step, until only the equations are worth a move."""


class Equations(Protocol):
    """One equation for each curved column."""

    @property
    def curved(self) -> Indices: ...

    @property
    def spans(self) -> Floats:
        """The size of each curved column."""

    @property
    def inputs(self) -> Indices:
        """The other columns of the equations."""

    def tangents(self, values: Floats) -> Rows:
        """In the units of the curved columns."""

    def errors(self, values: Floats) -> Floats:
        """As shares of the spans."""


@dataclass(frozen=True, eq=False)
class Point:
    """A search's answer, with the worst error of its equations."""

    values: Floats
    marginals: Floats
    objective: float
    error: float
    timed_out: bool

    @property
    def holds(self) -> bool:
        return self.error <= HELD


def short_step(equations: Equations, values: Floats) -> Floats:
    """For the curved columns and then the inputs: a move along the tangents that keeps the equations."""
    inputs = np.abs(values[equations.inputs])
    sizes: Floats = np.concatenate([equations.spans, np.full(len(inputs), inputs.max())])
    return TOLERANCE * sizes


class Search:
    """A local search. Its problems must have the same rows and columns, since each starts from the last basis."""

    def __init__(self, equations: Equations, penalty: float, start: WarmStart | None = None) -> None:
        self._equations, self._penalty, self.warm_start = equations, penalty, start
        self._steered = np.concatenate([equations.curved, equations.inputs])

    def solve(self, problem: Problem, values: Floats, scale: float, rule: StoppingRule) -> Point:
        """From `values`, with integers at their bounds or relaxed. `scale` is the size of the objective."""
        steered, move_cost = self._steered, PROXIMAL_COST * scale / self._equations.spans.sum()
        limits, heading = np.full(len(steered), np.inf), np.zeros(len(steered))
        objective, timed_out = np.inf, False
        misses: list[float] = []
        for step in range(MOST_STEPS):
            before, objective_before = values, objective
            values, _, missed = self._step(problem, values, limits, move_cost)
            objective, error = problem.terms.cost_of(values), self._equations.errors(values).max()
            misses.append(missed)
            if error <= TOLERANCE and abs(objective - objective_before) <= SETTLED * scale:
                break
            if error > HELD and _stuck(misses):
                break
            move, least = values[steered] - before[steered], short_step(self._equations, values)
            move[np.abs(move) < 1e-3 * least] = 0.0
            turned, pressing = move * heading < 0, np.abs(move) > 0.99 * limits
            limits[pressing & ~turned] *= GROW
            limits[turned] = np.maximum(SHRINK * np.maximum(np.abs(move), np.abs(heading)), least)[turned]
            heading = np.where(move, move, heading)
            timed_out = timed_out or rule.seconds_left <= 0
            if step >= SEARCH_STEPS or timed_out:
                move_cost = min(2 * move_cost, self._penalty / 1000)
        # The proximal cost would be part of the marginals, so the last step is without it, and too short to do harm.
        values, marginals, _ = self._step(problem, values, short_step(self._equations, values), 0.0)
        error = float(self._equations.errors(values).max())
        return Point(values, marginals, problem.terms.cost_of(values), error, timed_out)

    def choose_integers(self, problem: Problem, values: Floats, rule: StoppingRule) -> Floats:
        """The solution that would be best, with whole integers, if the tangents at `values` held everywhere."""
        tangent = self._linearised(problem, values, np.full(len(self._steered), np.inf), 0.0)
        solution = solve_integers(Simplex(tangent.program), tangent.terms, rule)
        return moved(solution.values, self._equations.curved, problem.width)

    def _step(
        self, problem: Problem, values: Floats, limits: Floats, move_cost: float
    ) -> tuple[Floats, Floats, float]:
        """The next values, their marginals, and by how much the tangents were missed."""
        curved, tangent = self._equations.curved, self._linearised(problem, values, limits, move_cost)
        simplex = Simplex(tangent.program)
        if self.warm_start is not None:
            simplex.restart(self.warm_start)
        terms = tangent.terms
        if move_cost:
            solution = simplex.solve(replace(terms, cost=terms.cost + tangent.program.tie_cost))
        else:
            solution = simplex.solve_without_ties(terms)
        self.warm_start = simplex.warm_start()
        missed = float(solution.values[-2 * len(curved) :].sum())
        return moved(solution.values, curved, problem.width), solution.marginals[: problem.width], missed

    def _linearised(self, problem: Problem, values: Floats, limits: Floats, move_cost: float) -> Problem:
        curved, steered = self._equations.curved, self._steered
        lower, upper = problem.terms.lower[steered], problem.terms.upper[steered]
        centre = np.clip(values[steered], lower, upper)
        near = problem.within(steered, np.maximum(lower, centre - limits), np.minimum(upper, centre + limits))
        tangent = near.with_rows(self._equations.tangents(values))
        proximal = tangent.anchored(curved, centre[: len(curved)], np.full(len(curved), move_cost))
        return proximal.with_slack(len(curved), self._penalty)


def _stuck(misses: list[float]) -> bool:
    """Whether the last few steps have all missed their tangents, and by the same."""
    last = misses[-STUCK_STEPS:]
    return len(last) == STUCK_STEPS and min(last) > 0.99 * max(last) > 0
