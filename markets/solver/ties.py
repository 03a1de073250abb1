"""The choice among optima of equal cost, by a rule that knows no ids and no order of rows or columns.

The optima of a linear program are the points that stay on every limit with a dual. Over those, a second linear
objective states preferences, such as late gas. Over what that leaves, a strictly convex one has a single minimum, and
shares equal offers pro rata.
"""

import contextlib
from dataclasses import dataclass, replace

import numpy as np
import piqp
from scipy import sparse

from markets.solver.linear import VIOLATION, Simplex
from markets.solver.parallel import solve_piqp
from markets.solver.program import (
    UNSOLVED,
    Floats,
    Indices,
    Mask,
    Matrix,
    OutOfTimeError,
    Rows,
    Solution,
    SolverError,
    Terms,
    relative_gap,
)

PRECISION = 1e-10
"""Of the quadratic program, whose rows and columns are scaled to about 1."""
UNMOVED = 1e-8
"""A column that moves by less than this share of its size stays where the linear program put it."""
STALLED = 1e-7
"""A solve that stalls counts if it misses no limit and no slope by more than this, which is HiGHS's own tolerance."""
MOST_ITERATIONS = 60
SAME_COST = 1e-7
MISSED = 1e-5
"""The rule has failed if its choice misses a row by this share of the sizes of its terms."""
STRONGEST = 1e4
"""Preferences are scaled to this, so that the slightest stands clear of the dual tolerance in any unit of gas."""


@dataclass(frozen=True, eq=False)
class TieRule:
    """Two objectives over the optima: first preference · x, and then Σ curvature × x² / 2 + slope × x."""

    preference: Floats
    curvature: Floats
    slope: Floats
    first: Floats
    """Positive for columns that are shared among themselves before the others have a say."""

    def merged(self, columns: Indices, width: int) -> "TieRule":
        """The same rule for a program in which each column has the place that `columns` gives it."""
        return TieRule(*(np.bincount(columns, part, width).astype(float) for part in vars(self).values()))


def by_tie_rule(solver: Simplex, terms: Terms, solution: Solution, rule: TieRule) -> Solution:
    """The solution with its integers kept, and the rule's choice for the rest. If that fails, it is marked as tied."""
    integer = solver.program.integer
    terms = terms.fixing(integer, np.round(solution.values[integer]))
    rows = solver.all_rows()[0]
    with contextlib.suppress(*UNSOLVED, OutOfTimeError), solver.narrowing():
        within, values = solver.keep_to_optima(terms)
        if (preference := rule.preference * (within.lower < within.upper)).any():
            preference *= STRONGEST / np.abs(preference).max()
            within, values = solver.keep_to_optima(replace(within, cost=within.cost + preference))
        movable = solver.movable(within)
        weighted = (rule.curvature > 0) & movable
        if (first := weighted & (rule.first > 0)).any() and (weighted & ~first).any():
            values = _least_squares(
                solver, within, values, movable, first * rule.curvature, first * rule.slope
            )
            movable = movable & ~first
        if (weighted & movable).any():
            values = _least_squares(solver, within, values, movable, rule.curvature, rule.slope)
        # What is not produced or not shed must be zero, and not nearly zero.
        values = np.where(~solver.program.parameter & (values - terms.lower < UNMOVED), terms.lower, values)
        cost = terms.cost_of(values)
        if relative_gap(cost, solution.objective) < SAME_COST and _meets(rows, values):
            return replace(solution, values=values, objective=cost, bound=min(solution.bound, cost))
    return replace(solution, tied=True)


def _meets(rows: Rows, values: Floats) -> bool:
    return bool((rows.room(values) >= -MISSED * (100 + abs(rows.matrix) @ np.abs(values))).all())


def _least_squares(
    optima: Simplex, terms: Terms, values: Floats, movable: Mask, curvature: Floats, slope: Floats
) -> Floats:
    """It is solved for the move from `values`, so that a feasible point stays feasible to the last digits."""
    (rows, held), columns = optima.all_rows(), np.flatnonzero(movable)
    matrix = rows.matrix[:, columns]
    touched = np.flatnonzero(np.diff(matrix.indptr))
    at, least, most = (rows.matrix @ values)[touched], rows.lower[touched], rows.upper[touched]
    limits = (
        np.where(least == most, 0.0, room) for room in (np.minimum(least - at, 0), np.maximum(most - at, 0))
    )
    start, lower, upper = values[columns], terms.lower[columns], terms.upper[columns]
    moved = values.copy()
    move = _best_move(
        Rows(matrix[touched], *limits),
        held[touched],
        Terms(
            np.minimum(lower - start, 0.0),
            np.maximum(upper - start, 0.0),
            slope[columns] + curvature[columns] * start,
        ),
        curvature[columns],
        np.maximum(np.abs(start), 1.0),
    )
    moved[columns] = np.clip(start + move, lower, upper)
    return moved


def _best_move(rows: Rows, held: Mask, terms: Terms, curvature: Floats, magnitudes: Floats) -> Floats:
    """Rows that are not `held` join as they are violated. A column without limits is scaled by its magnitude."""
    spans = terms.upper - terms.lower
    sizes = np.where(np.isfinite(spans), spans, magnitudes)
    rows = replace(rows, matrix=Matrix(rows.matrix @ sparse.diags_array(sizes)))
    while True:
        move = _quadratic(
            curvature * sizes**2,
            terms.cost * sizes,
            rows,
            np.flatnonzero(held & rows.bounded),
            terms.lower / sizes,
            terms.upper / sizes,
        )
        if not (violated := ~held & (rows.room(move) < -VIOLATION / 10)).any():
            return np.asarray(sizes * move * (np.abs(move).max() > UNMOVED))
        held = held | violated


def _quadratic(
    curvature: Floats, slope: Floats, rows: Rows, used: Indices, lower: Floats, upper: Floats
) -> Floats:
    matrix = rows.matrix[used]
    scales = 1 / np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-300) if len(used) else np.zeros(0)
    matrix, least, most = (
        Matrix(sparse.diags_array(scales) @ matrix),
        rows.lower[used] * scales,
        rows.upper[used] * scales,
    )
    equal, heaviest = least == most, curvature.max()
    equations, inequalities = (sparse.csc_matrix(matrix[np.flatnonzero(kept)]) for kept in (equal, ~equal))
    limits = equations, least[equal], inequalities, least[~equal], most[~equal], lower, upper
    settings = {
        "eps_abs": PRECISION,
        "eps_rel": PRECISION / 100,
        "eps_duality_gap_abs": 1000 * PRECISION,
        "eps_duality_gap_rel": 1000 * PRECISION,
        "max_iter": MOST_ITERATIONS,
        "infeasibility_threshold": np.inf,  # To stay put is always feasible.
    }
    # The second attempt is slower and cares less for the lightest columns, but it keeps the duals small. PIQP misses
    # a row by its dual times the regularisation, so the third has less of that. Where equations all but repeat each
    # other, the duals must be huge, and PIQP takes their slow rise for infeasibility. The fourth lets them leap.
    for scale, attempt in (
        (min(heaviest, 1.0), {"kkt_solver": piqp.KKTSolver.sparse_ldlt_ineq_cond}),
        (heaviest, {}),
        (min(heaviest, 1.0), {"reg_lower_limit": 1e-13}),
        (min(heaviest, 1.0), {"reg_lower_limit": 1e-13, "delta_init": 1e-10}),
    ):
        objective = sparse.csc_matrix(sparse.diags_array(curvature / scale)), slope / scale
        found = solve_piqp(settings | attempt, *objective, *limits)
        # Optima often have no interior, and the duals then stall though the point has long been found.
        stalled = max(found.primal_res, found.dual_res, 10 * found.mu) < STALLED
        if found.status == piqp.PIQP_SOLVED or stalled:
            return np.asarray(found.x)
    raise SolverError(f"PIQP stopped without a solution: {found.status.name}.")
