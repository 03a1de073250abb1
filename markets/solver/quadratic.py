"""Convex quadratic programs in PIQP: presolved, scaled, and solved for the move from a given point."""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from markets.solver.parallel import solve_piqp
from markets.solver.presolve import activity_limits
from markets.solver.program import (
    EAGER,
    Floats,
    Indices,
    InfeasibleError,
    Mask,
    Matrix,
    Program,
    Rows,
    SolverError,
    Terms,
)

FEASIBILITY = 1e-7
"""By how much data from an earlier clearing may miss a row, as a share of the row's size."""
MOST_ITERATIONS = 60
ATTEMPTS = ((0.0, 1e-13), (1e-7, 1e-11), (1e-7, 1e-9))
"""The finest precision, and the least regularisation. PIQP's own would blur narrow bounds, such as the little that a
node without demand can shed. But where rows leave no interior, it stalls without some."""
PRESOLVE_ROUNDS = 3
FAR_FROM_FEASIBLE = 1e-3

DEAREST = 1000
"""The objective is scaled down until no cost is larger. PIQP misses a row by its dual times the regularisation."""


@dataclass(frozen=True, eq=False)
class Scales:
    """The usual size of each column, and the usual cost of that much. With them no tolerance depends on a unit."""

    sizes: Floats
    cost: float
    last_resorts: Mask
    """The columns that are seldom used, and cost far more."""

    def size_of(self, cost: float) -> float:
        """What a change in a market's cost is measured against. Where gas is free, the cost itself may be nil."""
        return max(abs(cost), 100 * self.cost)

    def of_rows(self, matrix: Matrix) -> Floats:
        """Each row's size: its largest term, with every column at its usual size."""
        filled, largest = np.diff(matrix.indptr) > 0, np.ones(matrix.shape[0])
        largest[filled] = np.maximum.reduceat(
            np.abs(matrix.data) * self.sizes[matrix.indices], matrix.indptr[:-1][filled]
        )
        return np.where(largest > 0, largest, 1.0)

    def padded(self, width: int, size: float) -> "Scales":
        more = 0, width - len(self.sizes)
        return Scales(
            np.pad(self.sizes, more, constant_values=size), self.cost, np.pad(self.last_resorts, more)
        )


@dataclass(frozen=True, eq=False)
class Objective:
    """cost · move + |root × move|² / 2 + Σ diagonal × move² / 2, where move = x − centre."""

    cost: Floats
    centre: Floats
    diagonal: Floats
    root: Matrix


@dataclass(frozen=True, eq=False)
class Answer:
    """A quadratic program's solution. A dual is the objective's derivative by its row's limit."""

    values: Floats
    duals: Floats
    soft_duals: Floats
    rough: bool = False
    """Whether it is only good enough to go on from. A shorter move can be found to more digits."""


class Quadratic:
    """A program at one set of bounds, without its fixed columns, and with its rows of one column made bounds."""

    def __init__(self, program: Program, terms: Terms, scales: Scales, row_sizes: Floats) -> None:
        self._rows, self._scales, self._row_sizes = program.rows, scales, row_sizes
        matrix, parameter = program.rows.matrix, program.parameter
        known = np.where(np.isfinite(terms.lower), terms.lower, 0.0)
        self._lower, self._upper = (np.where(parameter, known, own) for own in (terms.lower, terms.upper))
        self._bounding: list[tuple[np.ndarray, ...]] = []
        pattern = Matrix((1.0 * (matrix.data != 0), matrix.indices, matrix.indptr), shape=matrix.shape)
        self._open = program.rows.bounded
        """The rows that are still rows."""
        for _ in range(PRESOLVE_ROUNDS):
            if not (single := self._open & (pattern @ (self._lower < self._upper) == 1)).any():
                break
            self._make_bounds(np.flatnonzero(single))
        self._free = np.flatnonzero(self._lower < self._upper)
        empty = self._open & (pattern @ (self._lower < self._upper) == 0)
        room = program.rows.room(np.where(self._lower == self._upper, self._lower, 0.0)) / row_sizes
        if (room[empty] < -FEASIBILITY).any():
            raise InfeasibleError
        self._open &= ~empty
        self._least, self._most = program.rows.lower.copy(), program.rows.upper.copy()
        plain = (pattern @ parameter == 0) & self._open
        self._drop_slack_rows(np.flatnonzero(plain))
        pairs = (
            plain & self._open & (program.lazy_group == EAGER) & (pattern @ (self._lower < self._upper) == 2)
        )
        self._merged = self._merge_parallel(np.flatnonzero(pairs))
        self._held: tuple[np.ndarray, Matrix] | None = None

    def solve(self, objective: Objective, held: Mask, soft: Rows, penalty: float, precision: float) -> Answer:
        """Of the rows that are `held`. The `soft` ones may be missed at a `penalty`, unless that is infinite."""
        free, sizes, cost = self._free, self._scales.sizes[self._free], self._scales.cost
        base = np.clip(objective.centre, self._lower, self._upper)
        duals, soft_duals = np.zeros(len(self._open)), np.zeros(len(soft.lower))
        away = base - objective.centre
        slope = objective.cost + objective.diagonal * away + (objective.root @ away) @ objective.root
        rough = False
        if len(free):
            used = np.flatnonzero(held & self._open)
            if self._held is None or not np.array_equal(self._held[0], used):
                self._held = used, self._scaled(self._rows.matrix[used], 1 / self._row_sizes[used])
            soft_sizes = self._scales.of_rows(soft.matrix)
            row_scales = 1 / np.r_[self._row_sizes[used], soft_sizes]
            at = np.r_[(self._rows.matrix @ base)[used], soft.matrix @ base]
            rows = Rows(
                Matrix(
                    sparse.vstack([self._held[1], self._scaled(soft.matrix, 1 / soft_sizes)], format="csr")
                ),
                (np.r_[self._least[used], soft.lower] - at) * row_scales,
                (np.r_[self._most[used], soft.upper] - at) * row_scales,
            )
            diagonal = Matrix(
                (
                    np.sqrt(objective.diagonal[free] / cost) * sizes,
                    np.arange(len(free)),
                    np.arange(len(free) + 1),
                )
            )
            root = self._scaled(objective.root, np.full(objective.root.shape[0], cost**-0.5))
            root = Matrix(sparse.vstack([root, diagonal], format="csr"))
            move, found, rough = _by_piqp(
                Matrix(root.T @ root),
                Terms(
                    (self._lower - base)[free] / sizes,
                    (self._upper - base)[free] / sizes,
                    slope[free] * sizes / cost,
                ),
                rows,
                penalty * soft_sizes[: len(soft_sizes) if np.isfinite(penalty) else 0] / cost,
                precision,
            )
            base[free] += sizes * move
            duals[used], soft_duals = np.split(found * row_scales * cost, [len(used)])
        kept, factors, setters = self._merged
        own, duals[kept] = duals[kept] * factors[kept], 0.0
        setter = np.where(own > 0, *setters)
        duals[setter] = own / factors[setter]
        self._credit_bounds(duals, objective.cost - soft_duals @ soft.matrix)
        return Answer(np.clip(base, self._lower, self._upper), duals, soft_duals, rough)

    def _scaled(self, matrix: Matrix, by_row: Floats) -> Matrix:
        part = matrix[:, self._free]
        part.data = (
            part.data * self._scales.sizes[self._free][part.indices] * by_row.repeat(np.diff(part.indptr))
        )
        return part

    def _make_bounds(self, rows: np.ndarray) -> None:
        free, matrix = self._lower < self._upper, self._rows.matrix[rows]
        entries = free[matrix.indices] & (matrix.data != 0)
        columns, factors = matrix.indices[entries], matrix.data[entries]
        rest = matrix @ np.where(free, 0.0, self._lower)
        ends = [(limit[rows] - rest) / factors for limit in (self._rows.lower, self._rows.upper)]
        least, most = np.minimum(*ends), np.maximum(*ends)
        before = self._lower.copy(), self._upper.copy()
        np.maximum.at(self._lower, columns, least)
        np.minimum.at(self._upper, columns, most)
        sets_lower, sets_upper = least == self._lower[columns], most == self._upper[columns]
        room = (self._upper - self._lower) / self._scales.sizes
        if (room < -10 * FEASIBILITY).any():
            raise InfeasibleError
        closed = room < 1e-12
        self._lower[closed] = self._upper[closed] = np.clip(self._lower, *before)[closed]
        self._bounding.append((rows, columns, factors, sets_lower, sets_upper))
        self._open[rows] = False

    def _drop_slack_rows(self, rows: Indices) -> None:
        """Those that the bounds keep from binding, such as the rows of a station's other modes."""
        least, most = activity_limits(self._rows.matrix[rows], self._lower, self._upper)
        room = 1e-12 * self._row_sizes[rows]
        self._open[rows[(least >= self._least[rows] - room) & (most <= self._most[rows] + room)]] = False

    def _merge_parallel(self, rows: Indices) -> tuple[Indices, Floats, tuple[Indices, Indices]]:
        """Rows of two columns in the same ratio become one. Two that face each other would leave no interior.

        Returns the rows that are kept, each row's factor, and the rows that set the kept ones' two limits.
        """
        free, matrix = self._lower < self._upper, self._rows.matrix[rows].sorted_indices()
        entries = free[matrix.indices] & (matrix.data != 0)
        columns, pairs = matrix.indices[entries].reshape(-1, 2), matrix.data[entries].reshape(-1, 2)
        rest, factors = np.zeros(len(self._open)), np.ones(len(self._open))
        rest[rows], factors[rows] = matrix @ np.where(free, 0.0, self._lower), pairs[:, 0]
        ends = [((limit - rest) / factors)[rows] for limit in (self._least, self._most)]
        least, most = np.minimum(*ends), np.maximum(*ends)
        groups = np.unique(np.c_[columns, pairs[:, 1] / pairs[:, 0]], axis=0, return_inverse=True)[1]
        by_least, by_most = (np.lexsort((limit, groups)) for limit in (-least, most))
        firsts = np.flatnonzero(np.diff(groups[by_least], prepend=-1))
        lowest, highest = by_least[firsts], by_most[firsts]
        kept, least, most = rows[lowest], least[lowest], most[highest]
        room = (most - least) * np.abs(factors[kept]) / self._row_sizes[kept]
        if (room < -10 * FEASIBILITY).any():
            raise InfeasibleError
        ends = [limit * factors[kept] + rest[kept] for limit in (least, np.where(room < 1e-12, least, most))]
        self._least[kept], self._most[kept] = np.minimum(*ends), np.maximum(*ends)
        self._open[rows], self._open[kept] = False, True
        return kept, factors, (kept, rows[highest])

    def _credit_bounds(self, duals: Floats, cost: Floats) -> None:
        """A bound's dual belongs to the row that set it, since that row may hold a parameter whose price is wanted."""
        for rows, columns, factors, sets_lower, sets_upper in reversed(self._bounding):
            reduced = (cost - duals @ self._rows.matrix)[columns]
            pressed = np.flatnonzero(np.where(reduced > 0, sets_lower, sets_upper))
            first = pressed[np.unique(columns[pressed], return_index=True)[1]]
            duals[rows[first]] = reduced[first] / factors[first]


def _by_piqp(
    hessian: Matrix, terms: Terms, rows: Rows, penalties: Floats, precision: float
) -> tuple[Floats, Floats, bool]:
    """The values, the rows' duals, and whether they are rough.

    The last rows, one for each of the `penalties`, may be missed either way.
    """
    width, count = len(terms.cost), len(penalties)
    matrix = rows.matrix
    if count:
        slack = sparse.eye_array(len(rows.lower), count, k=count - len(rows.lower), format="csr")
        matrix = Matrix(sparse.hstack([matrix, slack, -slack], format="csr"))
        hessian = Matrix(sparse.block_diag([hessian, Matrix((2 * count, 2 * count))], format="csr"))
    equal = rows.lower == rows.upper
    costs = np.r_[terms.cost, penalties, penalties]
    unit = max(np.abs(costs).max() / DEAREST, 1.0)
    # From rows to columns, which also sorts the entries. PIQP misreads a matrix that is not sorted.
    problem = (
        sparse.csc_matrix(hessian / unit),
        costs / unit,
        sparse.csc_matrix(matrix[np.flatnonzero(equal)]),
        rows.lower[equal],
        sparse.csc_matrix(matrix[np.flatnonzero(~equal)]),
        rows.lower[~equal],
        rows.upper[~equal],
        np.pad(terms.lower, (0, 2 * count)),
        np.pad(terms.upper, (0, 2 * count), constant_values=np.inf),
    )
    for finest, regularisation in ATTEMPTS:
        precision = max(precision, finest)
        settings = {
            "eps_abs": precision,
            "eps_rel": precision / 1000,
            "eps_duality_gap_abs": (1e4 if finest else max(100, width / 10)) * precision,
            "eps_duality_gap_rel": precision / 1000,
            "max_iter": MOST_ITERATIONS * (2 if count else 1),
            "reg_lower_limit": regularisation,
        }
        result = solve_piqp(settings, *problem)
        # Where there is no interior, the last digits may never come, though the point has long been found.
        near, gap = (
            result.primal_res < 100 * precision and result.dual_res < 1e4 * precision,
            abs(result.duality_gap),
        )
        found = result.status == piqp.PIQP_SOLVED or (near and gap < min(1e6 * precision, 0.1))
        if found or (near and gap < 1e-2 * abs(result.primal_obj)):
            duals = np.zeros(len(equal))
            duals[equal], duals[~equal] = -result.y, result.z_l - result.z_u
            return np.array(result.x[:width]), duals * unit, not found
        if not count and result.primal_res > FAR_FROM_FEASIBLE:
            break
    raise SolverError(f"PIQP stopped without a solution: {result.status.name}.")
