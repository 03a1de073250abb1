"""The optimal basis of a program with a large grid, found in a small part of its PTDF form.

Stores and ramps tie the periods together, so each pivot of the whole program works through every period's network.
Yet few lines bind, and few offers are near the margin. Each period, solved alone, shows which. The program is solved
over those, and takes in each limit that is violated and each column that would pay, until there is none.
"""

from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from markets.solver.program import (
    NEGLIGIBLE,
    Floats,
    Grid,
    Indices,
    InfeasibleError,
    Mask,
    Matrix,
    Rows,
    Terms,
    join_rows,
)

Solver = Callable[[Rows, Terms, highspy.HighsBasis | None], highspy.Highs]
"""HiGHS, after it has solved this from that basis."""
Basis, Status = highspy.HighsBasisStatus, highspy.HighsModelStatus

FIRST_SHARE = 0.1
"""Of the columns, those with the least reduced costs are taken from the start."""
NEARLY_FULL = 0.9
"""A line that is loaded to this share of its limit is held from the start."""
TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Sifted:
    """An optimal basis, and the rows that it needed. It has a status for every column and every row."""

    held: Mask
    columns: np.ndarray
    rows: np.ndarray


def sift(rows: Rows, held: Mask, terms: Terms, may_rest: Mask, grid: Grid, solve: Solver) -> Sifted | None:
    """Rows that are not `held` are lazy. None if HiGHS is left undecided."""
    if (alone := _period_by_period(rows, terms, may_rest, grid.period, solve)) is None:
        return None
    values, reduced, binding, spanning = alone
    derived, others = np.flatnonzero(grid.derived), np.flatnonzero(~grid.defining)
    # The bounds of the derived columns become rows, after the others.
    bounds = Matrix(sparse.eye_array(len(values), format="csr"))[derived]
    limits = join_rows([rows.part(others), Rows(bounds, terms.lower[derived], terms.upper[derived])])
    full = (values >= NEARLY_FULL * terms.upper) | (values <= NEARLY_FULL * terms.lower)
    wanted = np.concatenate([(held | binding)[others], full[derived]])
    form = _PtdfForm(rows.part(np.flatnonzero(grid.defining)), limits, grid)

    movable = ~grid.derived & (terms.lower < terms.upper)
    at_bound = (values == terms.lower) | (values == terms.upper)
    tied_over = abs(rows.matrix[np.flatnonzero(held & spanning)]).sum(axis=0) > 0
    taken = movable & (~at_bound | tied_over | (grid.period < 0))
    by_promise = np.flatnonzero(movable)[np.argsort(np.abs(reduced[movable]), kind="stable")]
    share = FIRST_SHARE
    column_status, limit_status = np.full(len(values), Basis.kLower), np.full(len(wanted), Basis.kBasic)
    column_status[movable & (values == terms.upper)] = Basis.kUpper
    warm = False
    while True:
        taken[by_promise[: int(share * len(by_promise))]] = True
        form.hold(np.flatnonzero(wanted))
        columns = np.flatnonzero(taken)
        start = basis_of(column_status[columns], limit_status[form.held]) if warm else None
        part = Terms(terms.lower[columns], terms.upper[columns], terms.cost[columns])
        highs = solve(form.rows(columns, np.where(taken | grid.derived, 0.0, values)), part, start)
        if highs.getModelStatus() != Status.kOptimal:
            # Too few columns may fit no point, and HiGHS cannot always prove that.
            if share < 1:
                share *= 2
                continue
            if highs.getModelStatus() == Status.kInfeasible:
                raise InfeasibleError
            return None
        solution, basis, warm = highs.getSolution(), highs.getBasis(), True
        column_status[columns], limit_status[form.held] = basis.col_status, basis.row_status
        values[columns] = solution.col_value
        form.derive(values)
        activity, reduced = limits.matrix @ values, terms.cost - form.worth(np.array(solution.row_dual))
        violated = ~wanted & (np.maximum(limits.lower - activity, activity - limits.upper) > TOLERANCE)
        paying = movable & ~taken & (np.where(values == terms.lower, -reduced, reduced) > TOLERANCE)
        if not (violated.any() or paying.any()):
            break
        wanted, taken = wanted | violated, taken | paying
    row_status, needed = np.full(len(held), Basis.kLower), held.copy()
    row_status[others], column_status[derived] = limit_status[: len(others)], limit_status[len(others) :]
    needed[others] |= row_status[others] != Basis.kBasic
    return Sifted(needed, column_status, row_status)


def basis_of(columns: np.ndarray, rows: np.ndarray, *, alien: bool = False) -> highspy.HighsBasis:
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status, basis.alien = columns.tolist(), rows.tolist(), alien
    return basis


def _period_by_period(
    rows: Rows, terms: Terms, may_rest: Mask, period: Indices, solve: Solver
) -> tuple[Floats, Floats, Mask, Mask] | None:
    """Without the rows that span periods: the values, the reduced costs, the rows that bind, and those left out.

    A store would empty for nothing in every period, so it rests if it may, and the period can do without it.
    """
    matrix = rows.matrix
    filled = np.diff(matrix.indptr) > 0
    first, last = np.full((2, len(filled)), -1)
    first[filled] = np.minimum.reduceat(period[matrix.indices], matrix.indptr[:-1][filled])
    last[filled] = np.maximum.reduceat(period[matrix.indices], matrix.indptr[:-1][filled])
    spanning = (first != last) | (first < 0)
    values, reduced = np.clip(0.0, terms.lower, terms.upper), np.zeros(len(period))
    binding = np.zeros(len(filled), dtype=bool)
    stored = may_rest & (abs(matrix[np.flatnonzero(spanning & (rows.lower == rows.upper))]).sum(axis=0) > 0)
    resting = terms.fixing(stored, values[stored])
    bases: dict[tuple[int, int], highspy.HighsBasis] = {}
    for number in np.unique(period[period >= 0]):
        own, columns = np.flatnonzero(~spanning & (first == number)), np.flatnonzero(period == number)
        part = Rows(matrix[own][:, columns], rows.lower[own], rows.upper[own])
        # A column that only the rows left out would limit must not run off.
        cost = terms.cost[columns] * (abs(part.matrix).sum(axis=0) > 0)
        shape = len(own), len(columns)
        for within in (resting, terms):
            highs = solve(part, Terms(within.lower[columns], within.upper[columns], cost), bases.get(shape))
            if highs.getModelStatus() != Status.kInfeasible:
                break
        else:
            raise InfeasibleError
        if highs.getModelStatus() != Status.kOptimal:
            return None
        solution, bases[shape] = highs.getSolution(), highs.getBasis()
        values[columns], reduced[columns] = solution.col_value, solution.col_dual
        binding[own] = np.array(solution.row_dual) != 0
    return values, reduced, binding, spanning


class _PtdfForm:
    """Limits with the derived columns substituted away. Each is dense, so only those that are held are worked out."""

    def __init__(self, equations: Rows, limits: Rows, grid: Grid) -> None:
        self._equations, self._limits = equations, limits
        self._periods = []
        for number in np.unique(grid.period[grid.derived]):
            columns = np.flatnonzero(grid.derived & (grid.period == number))
            part = equations.matrix[:, columns]
            rows = np.flatnonzero(np.diff(part.indptr))
            self._periods.append((rows, columns, splu(part[rows].tocsc())))
        self.held: Indices = np.zeros(0, dtype=np.int64)
        self._multipliers = Matrix((0, len(equations.lower)))
        """For each limit that is held, the sum of equations that takes its derived columns out."""

    def hold(self, limits: Indices) -> None:
        new = np.setdiff1d(limits, self.held)
        matrix = self._limits.matrix[new]
        entries, places = [np.zeros(0)], [np.zeros((2, 0), dtype=np.int64)]
        for rows, columns, factors in self._periods:
            part = matrix[:, columns]
            touched = np.flatnonzero(np.diff(part.indptr))
            # Many sides at once go through threaded BLAS, which crawls on a busy machine.
            for limit, side in zip(touched, part[touched].toarray(), strict=True):
                multipliers = factors.solve(side, "T")  # type: ignore[call-overload]
                kept = np.flatnonzero(np.abs(multipliers) > NEGLIGIBLE)
                entries.append(multipliers[kept])
                places.append(np.array([np.full(len(kept), limit), rows[kept]]))
        shape = len(new), len(self._equations.lower)
        more = Matrix((np.concatenate(entries), tuple(np.hstack(places))), shape=shape)
        self._multipliers = Matrix(sparse.vstack([self._multipliers, more], format="csr"))
        self.held = np.concatenate([self.held, new])

    def rows(self, columns: Indices, rest: Floats) -> Rows:
        """The limits that are held, over these columns. `rest` has the values of the others that are not derived."""
        limits, equations = self._limits.part(self.held), self._equations
        shift = limits.matrix @ rest + self._multipliers @ (equations.lower - equations.matrix @ rest)
        matrix = Matrix(limits.matrix[:, columns] - self._multipliers @ equations.matrix[:, columns])
        return Rows(matrix, limits.lower - shift, limits.upper - shift)

    def derive(self, values: Floats) -> None:
        """Set the derived columns to what the others make them."""
        missing = self._equations.lower - self._equations.matrix @ values
        for rows, columns, factors in self._periods:
            values[columns] += factors.solve(missing[rows])

    def worth(self, duals: Floats) -> Floats:
        """Of a unit of each column, at these duals of the limits that are held."""
        own = duals @ self._limits.matrix[self.held]
        return np.asarray(own - (duals @ self._multipliers) @ self._equations.matrix)
