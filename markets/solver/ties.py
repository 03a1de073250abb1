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
from markets.solver.presolve import restrict
from markets.solver.program import (
    EAGER,
    UNSOLVED,
    Floats,
    Indices,
    Matrix,
    OutOfTimeError,
    Program,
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
STALLED_GAP, MOST_ITERATIONS = 1e-4, 100
AFTER = 1e-7
"""The weight of the other columns while the first are shared. It only keeps them from roaming."""
SAME_COST = 1e-7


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
    with contextlib.suppress(*UNSOLVED, OutOfTimeError), solver.narrowing():
        within, values = solver.keep_to_optima(terms)
        if (preference := rule.preference * (within.lower < within.upper)).any():
            within, values = solver.keep_to_optima(replace(within, cost=within.cost + preference))
        weighted = (rule.curvature > 0) & (within.lower < within.upper)
        if (first := weighted & (rule.first > 0)).any() and (weighted & ~first).any():
            shares = np.where(first, 1.0, AFTER)
            values = _least_squares(solver, within, values, shares * rule.curvature, shares * rule.slope)
            within = within.fixing(first, values[first])
        values = _least_squares(solver, within, values, rule.curvature, rule.slope)
        # What is not produced or not shed must be zero, and not nearly zero.
        values = np.where(~solver.program.parameter & (values - terms.lower < UNMOVED), terms.lower, values)
        cost = terms.cost_of(values)
        if relative_gap(cost, solution.objective) < SAME_COST:
            return replace(solution, values=values, objective=cost, bound=min(solution.bound, cost))
    return replace(solution, tied=True)


def _least_squares(optima: Simplex, terms: Terms, values: Floats, curvature: Floats, slope: Floats) -> Floats:
    """It is solved for the move from `values`, so that a feasible point stays feasible to the last digits."""
    rows, held = optima.all_rows()
    at, fixed = rows.matrix @ values, optima.program.parameter
    lower = np.where(fixed, 0.0, np.minimum(terms.lower - values, 0.0))
    upper = np.where(fixed, 0.0, np.maximum(terms.upper - values, 0.0))
    equal = rows.lower == rows.upper
    limits = (
        np.where(equal, 0.0, room)
        for room in (np.minimum(rows.lower - at, 0), np.maximum(rows.upper - at, 0))
    )
    none, zeros = np.zeros(len(values), dtype=bool), np.zeros(len(values))
    moves = Program(
        Rows(rows.matrix, *limits),
        np.full(len(at), EAGER),
        none,
        none,
        Matrix((0, len(values))),
        zeros,
        zeros,
    )
    small = restrict(moves, Terms(lower, upper, zeros))
    free = np.flatnonzero(small.terms.lower < small.terms.upper)
    if not len(free):
        return values
    curvature, slope = (
        np.bincount(small.stand_ins, part, len(values)) for part in (curvature, slope + curvature * values)
    )
    lower, upper = small.terms.lower[free], small.terms.upper[free]
    sizes = np.where(np.isfinite(upper - lower), upper - lower, np.maximum(np.abs(values[free]), 1.0))
    matrix = Matrix(small.program.rows.matrix[:, free] @ sparse.diags_array(sizes))
    rows = replace(small.program.rows, matrix=matrix)
    while True:
        move = _quadratic(
            curvature[free] * sizes**2,
            slope[free] * sizes,
            rows,
            np.flatnonzero(held & rows.bounded),
            lower / sizes,
            upper / sizes,
        )
        at = matrix @ move
        if not (violated := ~held & (np.maximum(rows.lower - at, at - rows.upper) > VIOLATION / 10)).any():
            break
        held = held | violated
    moved = np.zeros(len(values))
    moved[free] = sizes * move * (np.abs(move).max() > UNMOVED)
    return np.where(fixed, values, np.clip(values + moved[small.stand_ins], terms.lower, terms.upper))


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
    equal, solver = least == most, piqp.SparseSolver()
    solver.settings.eps_abs, solver.settings.eps_rel = PRECISION, PRECISION / 100
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = 1000 * PRECISION
    solver.settings.max_iter = MOST_ITERATIONS
    solver.settings.kkt_solver = piqp.KKTSolver.sparse_ldlt_ineq_cond
    equations, inequalities = (sparse.csc_matrix(matrix[np.flatnonzero(kept)]) for kept in (equal, ~equal))
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(curvature)),
        slope,
        equations,
        least[equal],
        inequalities,
        least[~equal],
        most[~equal],
        lower,
        upper,
    )
    status, info = solver.solve(), solver.result.info
    # Optima often have no interior, and the duality gap then stalls though the point has long been found.
    stalled = max(info.primal_res, info.dual_res) < 10 * PRECISION and abs(info.duality_gap) < STALLED_GAP
    if status != piqp.PIQP_SOLVED and not stalled:
        raise SolverError(f"PIQP stopped without a solution: {status.name}.")
    return np.array(solver.result.x)
