"""Ways to make a program smaller. HiGHS's presolve does as much, but never for a warm solve."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from markets.solver import thresholds
from markets.solver.program import (
    EAGER,
    NEGLIGIBLE,
    Floats,
    Grid,
    Indices,
    InfeasibleError,
    Mask,
    Matrix,
    Program,
    Rows,
    Terms,
    join_rows,
    spread,
    within_reach,
)


@dataclass(frozen=True, eq=False)
class Elimination:
    """A program without some columns, and how their values follow from the others'."""

    program: Program
    columns: Indices
    matrix: Matrix
    constant: Floats

    def restore(self, values: Floats) -> Floats:
        restored = values.copy()
        restored[self.columns] = self.matrix @ values + self.constant
        return restored


def eliminate(
    program: Program, terms: Terms, columns: Indices, equations: Indices, period: Indices
) -> Elimination:
    """Substitute away the `columns` that `equations` define, and make their bounds in `terms` lazy rows.

    They must cost nothing. Applied to angles and flows, this turns DC power flow into its PTDF form. Where that
    is too dense, the program stays whole, and is marked for sifting by each column's `period`.
    """
    rows = program.rows
    others = np.ones(len(program.parameter))
    others[columns] = 0.0
    without = Matrix(rows.matrix @ sparse.diags_array(others))
    inverse = _solve_by_blocks(rows.matrix[equations][:, columns], -without[equations], rows.upper[equations])
    if inverse is None:
        grid = (
            Grid(period, others == 0, np.isin(np.arange(len(rows.lower)), equations))
            if len(columns)
            else None
        )
        return Elimination(replace(program, grid=grid), columns[:0], Matrix((0, len(others))), np.zeros(0))
    matrix, constant = inverse

    kept = np.setdiff1d(np.arange(len(rows.lower)), equations)
    coupling = rows.matrix[kept][:, columns]
    shift = coupling @ constant
    lower, upper = terms.lower[columns] - constant, terms.upper[columns] - constant
    bounded = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    remaining = Rows(
        _pruned(without[kept] + coupling @ matrix), rows.lower[kept] - shift, rows.upper[kept] - shift
    )
    new_groups = program.lazy_group.max(initial=0) + 1 + np.arange(len(bounded))
    reduced = replace(
        program,
        rows=join_rows([remaining, Rows(matrix[bounded], lower[bounded], upper[bounded])]),
        lazy_group=np.concatenate([program.lazy_group[kept], new_groups]),
        parameter=program.parameter | (others == 0),
    )
    return Elimination(reduced, columns, matrix, constant)


def _solve_by_blocks(square: Matrix, right: Matrix, constants: Floats) -> tuple[Matrix, Floats] | None:
    """square⁻¹ right and square⁻¹ constants, one independent block at a time. None if that is too dense."""
    size = square.shape[0]
    if not size:
        return None
    # The graph whose nodes are the rows and then the columns.
    graph = sparse.vstack([spread(square, size + np.arange(size), 2 * size), Matrix((size, 2 * size))])
    count, labels = connected_components(graph, directed=False)
    blocks = [(np.flatnonzero(labels[:size] == k), np.flatnonzero(labels[size:] == k)) for k in range(count)]
    touched = [np.unique(right[rows].indices).astype(np.int64) for rows, _ in blocks]
    if (
        sum(len(rows) * len(used) for (rows, _), used in zip(blocks, touched, strict=True))
        > thresholds.PTDF_UP_TO_ENTRIES
    ):
        return None
    pieces, constant = [], np.zeros(size)
    # Periods mostly have the same network, so each distinct block is solved once.
    solved: dict[tuple[bytes, ...], tuple[SuperLU, Matrix]] = {}
    for (rows, columns), used in zip(blocks, touched, strict=True):
        block, sides = square[rows][:, columns].tocsc(), right[rows][:, used].tocsc()
        key = tuple(part.tobytes() for m in (block, sides) for part in (m.data, m.indices, m.indptr))
        if key not in solved:
            factors = splu(block)
            # Many sides at once go through threaded BLAS, which crawls on a busy machine.
            dense = np.array([factors.solve(side) for side in sides.T.toarray()]).reshape(
                len(used), len(rows)
            )
            solved[key] = factors, _pruned(Matrix(dense.T))
        factors, piece = solved[key]
        pieces.append(spread(piece, used, right.shape[1]))
        constant[columns] = factors.solve(constants[rows])
    order = np.argsort(np.concatenate([columns for _, columns in blocks]))
    return Matrix(sparse.vstack(pieces, format="csr"))[order], constant


def _pruned(matrix: Matrix) -> Matrix:
    matrix.data[np.abs(matrix.data) < NEGLIGIBLE] = 0.0
    matrix.eliminate_zeros()
    return matrix


TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Restriction:
    """A program with some binaries fixed, so that a disjunction's rows become bounds, or say that x = y.

    Every row and column keeps its number, so that one restriction can start from another's basis.
    """

    program: Program
    terms: Terms
    stand_ins: Indices
    """For each column, the one that holds its value: mostly itself."""


def restrict(program: Program, terms: Terms) -> Restriction:
    """Rows with a parameter are left as they are, so the marginals are those of the whole program."""
    rows, lower, upper = program.rows, terms.lower.copy(), terms.upper.copy()
    rows = within_reach(rows, lower, *activity_limits(rows.matrix, lower, upper))
    plain = abs(rows.matrix) @ program.parameter.astype(float) == 0
    for _ in range(2):
        rows = _without(rows, ~program.parameter & (lower == upper), lower)
        _tighten(rows, plain, lower, upper)
    stand_ins = _equal_columns(rows, plain & (program.lazy_group == EAGER), ~program.integer)
    width = len(stand_ins)
    merge = Matrix((np.ones(width), stand_ins, np.arange(width + 1)), shape=(width, width))
    np.maximum.at(lower, stand_ins, lower.copy())
    np.minimum.at(upper, stand_ins, upper.copy())
    if (lower > upper + TOLERANCE).any():
        raise InfeasibleError
    gone = stand_ins != np.arange(width)
    lower[gone] = upper[gone] = 0.0
    rows = replace(rows, matrix=Matrix(rows.matrix @ merge))
    rows.matrix.eliminate_zeros()
    _pin_forced(rows, plain, lower, upper)
    upper = np.maximum(lower, upper)
    rows = _without(rows, ~program.parameter & (lower == upper), lower)
    least, most = activity_limits(rows.matrix, lower, upper)
    idle = plain & (least >= rows.lower - TOLERANCE) & (most <= rows.upper + TOLERANCE)
    rows.lower[idle], rows.upper[idle] = -np.inf, np.inf
    smaller = replace(
        program,
        rows=rows,
        lazy_group=np.where(idle, program.lazy_group.max(initial=0) + 1, program.lazy_group),
        integer=program.integer & (lower < upper),
        rounding=Matrix(program.rounding[(lower < upper)[program.integer]] @ merge),
        tie_cost=np.asarray(program.tie_cost @ merge),
        grid=None,
    )
    return Restriction(smaller, Terms(lower, upper, np.asarray(terms.cost @ merge), terms.offset), stand_ins)


def _without(rows: Rows, known: Mask, values: Floats) -> Rows:
    shift = rows.matrix @ np.where(known, values, 0.0)
    matrix = Matrix(rows.matrix @ sparse.diags_array((~known).astype(float)))
    matrix.eliminate_zeros()
    return Rows(matrix, rows.lower - shift, rows.upper - shift)


def _scaled_limits(rows: Rows, which: Indices, factors: Floats) -> tuple[Floats, Floats]:
    ends = rows.lower[which] / factors, rows.upper[which] / factors
    return np.minimum(*ends), np.maximum(*ends)


def _tighten(rows: Rows, usable: Mask, lower: Floats, upper: Floats) -> None:
    """A row of one column is a bound."""
    matrix = rows.matrix
    single = np.flatnonzero(usable & (np.diff(matrix.indptr) == 1))
    entries = matrix.indptr[single]
    least, most = _scaled_limits(rows, single, matrix.data[entries])
    np.maximum.at(lower, matrix.indices[entries], least)
    np.minimum.at(upper, matrix.indices[entries], most)


def _equal_columns(rows: Rows, usable: Mask, continuous: Mask) -> Indices:
    """Where rows hold x − y both at least and at most zero, the first of the two stands in for the other."""
    pairs = np.flatnonzero(usable & (np.diff(rows.matrix.indptr) == 2))
    matrix = rows.matrix[pairs].sorted_indices()
    columns, factors = matrix.indices.reshape(-1, 2).astype(np.int64), matrix.data.reshape(-1, 2)
    least, most = _scaled_limits(rows, pairs, factors[:, 0])
    opposed = (factors[:, 0] == -factors[:, 1]) & continuous[columns].all(axis=1)
    width = len(continuous)
    keys = columns @ np.array([width, 1])
    equal = np.intersect1d(keys[opposed & (abs(least) < TOLERANCE)], keys[opposed & (abs(most) < TOLERANCE)])
    links = sparse.coo_array((np.ones(len(equal)), np.divmod(equal, width)), shape=(width, width))
    labels = connected_components(links, directed=False)[1]
    return np.asarray(np.unique(labels, return_index=True)[1][labels])


def _pin_forced(rows: Rows, usable: Mask, lower: Floats, upper: Floats) -> None:
    """A row that can only just be met holds each of its columns at a bound."""
    least, most = activity_limits(rows.matrix, lower, upper)
    for sign, forced in ((1, least == rows.upper), (-1, most == rows.lower)):
        pressed = rows.matrix[np.flatnonzero(usable & forced)]
        down, up = pressed.indices[sign * pressed.data > 0], pressed.indices[sign * pressed.data < 0]
        upper[down] = lower[down]
        lower[up] = upper[up]


def activity_limits(matrix: Matrix, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    # A stored zero times an infinite bound would be NaN.
    rising.eliminate_zeros()
    falling.eliminate_zeros()
    return rising @ lower + falling @ upper, rising @ upper + falling @ lower
