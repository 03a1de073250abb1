"""A mixed-integer linear program, split into what stays from day to day and what changes, and how several join."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Matrix = sparse.csr_array

EAGER = -1
ROUNDING, ROUNDING_SHARE = 1e-5, 1e-7
"""By how much a solution may miss a row: this much, and this share of the sizes of its terms."""
NEGLIGIBLE = 1e-11
"""A distribution factor below this is a rounding error."""


class InfeasibleError(Exception):
    """The finding that no point meets every limit."""


class SolverError(Exception):
    """The solver stopped with neither a solution nor a proof that there is none.

    >>> try:
    ...     results = sp.simulate(study)
    ... except sp.SolverError:
    ...     results = sp.simulate(sp.load_study(study, {"solver.time_limit_seconds": 3600}))
    """


UNSOLVED = (InfeasibleError, SolverError)
"""Binaries that fit no point can leave HiGHS undecided. That proves nothing, so a search only passes them over."""


class OutOfTimeError(Exception):
    """A solve was cut short by its deadline."""


@dataclass(frozen=True, eq=False)
class Rows:
    """The constraints lower ≤ matrix x ≤ upper."""

    matrix: Matrix
    lower: Floats
    upper: Floats

    def __post_init__(self) -> None:
        # SciPy would sort a shared matrix on some later use, and sums would then round otherwise than before.
        if not self.matrix.has_sorted_indices:
            object.__setattr__(self, "matrix", self.matrix.sorted_indices())

    @property
    def bounded(self) -> Mask:
        """The rows that say something."""
        return np.asarray(np.isfinite(self.lower) | np.isfinite(self.upper))

    def room(self, values: Floats) -> Floats:
        """How far each row is from its nearer limit. Negative where it is violated."""
        at = self.matrix @ values
        return np.asarray(np.minimum(at - self.lower, self.upper - at))

    def part(self, chosen: Indices) -> "Rows":
        return Rows(self.matrix[chosen], self.lower[chosen], self.upper[chosen])


@dataclass(frozen=True, eq=False)
class Grid:
    """Where a program has a power network that is too large for its PTDF form to be written out."""

    period: Indices
    """Of each column of the power market, or -1."""
    derived: Mask
    """The angles and flows. They cost nothing."""
    defining: Mask
    """The equations that give them."""


@dataclass(frozen=True, eq=False)
class Program:
    """The structure of a program. Bounds and costs come with each solve, as `Terms`."""

    rows: Rows
    lazy_group: Indices
    """EAGER, or the group of a row that seldom binds. Of a group, only the most violated row is added."""
    integer: Mask
    parameter: Mask
    """Columns that are data. Their two bounds are equal, and their marginals are prices."""
    rounding: Matrix
    """A row for each integer column, which rounds to 1 where its row is positive."""
    tie_cost: Floats
    """Tiny costs that keep a search from stalling among optima of equal cost."""
    tie_shift: Floats
    """Tiny rises of parameters, which choose among marginals the cost of one unit more."""
    grid: Grid | None = None

    @property
    def alone(self) -> Mask:
        """The lazy rows that are a group by themselves, such as a line's limit."""
        shifted = self.lazy_group - EAGER
        return np.asarray((shifted > 0) & (np.bincount(shifted)[shifted] == 1))

    @property
    def switched(self) -> Mask:
        """The rows that hold a binary."""
        return np.asarray(abs(self.rows.matrix) @ self.integer.astype(float) > 0)


@dataclass(frozen=True, eq=False)
class Terms:
    """The bounds and costs of one solve."""

    lower: Floats
    upper: Floats
    cost: Floats
    offset: float = 0.0
    """Cost already incurred. It counts in the objective, so that a gap is a share of the whole."""

    def fixing(self, columns: Indices | Mask, values: Floats) -> "Terms":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def part(self, columns: Indices) -> "Terms":
        return Terms(self.lower[columns], self.upper[columns], self.cost[columns])

    def cost_of(self, values: Floats) -> float:
        return float(self.cost @ values) + self.offset

    def same_as(self, other: "Terms") -> bool:
        pairs = (self.lower, other.lower), (self.upper, other.upper), (self.cost, other.cost)
        return all(np.array_equal(*pair) for pair in pairs)

    def perturbed(self, program: Program) -> "Terms":
        shift = program.tie_shift
        return Terms(self.lower + shift, self.upper + shift, self.cost + program.tie_cost, self.offset)


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer."""

    values: Floats
    marginals: Floats
    """The objective's derivative by each column, with the integers fixed. Those of the parameters are prices."""
    objective: float
    bound: float
    """Proven: no solution costs less."""
    timed_out: bool = False
    tied: bool = False
    """Whether the tie rule failed, so that this is an arbitrary one among the optima."""

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float) -> float:
    return max(objective - bound, 0.0) / max(abs(objective), 1.0)


def spread(matrix: Matrix, columns: Indices, width: int) -> Matrix:
    """The same rows, with their columns at new places in a wider program."""
    # With shared data, sorting the new matrix would shuffle the old one's entries.
    parts = matrix.data, columns[matrix.indices], matrix.indptr
    return Matrix(parts, shape=(matrix.shape[0], width), copy=True)


def within_reach(rows: Rows, values: Floats, least: Floats, most: Floats) -> Rows:
    """Widen the rows that their columns, which can take them from `least` to `most`, miss only by rounding.

    What an earlier clearing has fixed, at about `values`, meets its rows no more closely than that.
    """
    with np.errstate(invalid="ignore"):
        short, over = rows.lower - most, least - rows.upper
    if not ((short > 0) | (over > 0)).any():
        return rows
    tolerance = ROUNDING + ROUNDING_SHARE * (abs(rows.matrix) @ np.abs(np.nan_to_num(values, neginf=0.0)))
    return Rows(
        rows.matrix,
        np.where((short > 0) & (short < tolerance), most, rows.lower),
        np.where((over > 0) & (over < tolerance), least, rows.upper),
    )


def join_rows(rows: Sequence[Rows]) -> Rows:
    return Rows(
        Matrix(sparse.vstack([part.matrix for part in rows], format="csr")),
        np.concatenate([part.lower for part in rows]),
        np.concatenate([part.upper for part in rows]),
    )


@dataclass(frozen=True, eq=False)
class Link:
    """A link by which parameters of one piece take their values from columns of an earlier piece."""

    piece: int
    columns: Indices
    source_piece: int
    source_columns: Indices


class Assembly:
    """Where each piece's columns stand in the whole. Linked columns are one column."""

    def __init__(self, widths: Sequence[int], links: Sequence[Link]) -> None:
        self.places: list[Indices] = []
        self._own = [np.ones(width, dtype=bool) for width in widths]
        self.width = 0
        for piece, own in enumerate(self._own):
            places = np.zeros(len(own), dtype=np.int64)
            for link in links:
                if link.piece == piece:
                    own[link.columns] = False
                    places[link.columns] = self.places[link.source_piece][link.source_columns]
            places[own] = self.width + np.arange(own.sum())
            self.width += int(own.sum())
            self.places.append(places)

    def program(self, pieces: Sequence[Program]) -> Program:
        placed = list(zip(pieces, self.places, strict=True))
        first_groups = np.cumsum([0] + [piece.lazy_group.max(initial=0) + 1 for piece in pieces])
        groups = [
            np.where(piece.lazy_group == EAGER, EAGER, piece.lazy_group + first)
            for piece, first in zip(pieces, first_groups, strict=False)
        ]
        return Program(
            rows=join_rows(
                [replace(p.rows, matrix=spread(p.rows.matrix, at, self.width)) for p, at in placed]
            ),
            lazy_group=np.concatenate(groups),
            integer=self._gather([piece.integer for piece in pieces]),
            parameter=self._gather([piece.parameter for piece in pieces]),
            rounding=Matrix(
                sparse.vstack([spread(p.rounding, at, self.width) for p, at in placed], format="csr")
            ),
            tie_cost=self._gather([piece.tie_cost for piece in pieces]),
            tie_shift=self._gather([piece.tie_shift for piece in pieces]),
            grid=self._grid(pieces),
        )

    def _grid(self, pieces: Sequence[Program]) -> Grid | None:
        if not any(piece.grid for piece in pieces):
            return None
        grids = [
            piece.grid
            or Grid(
                np.full(len(piece.integer), -1),
                np.zeros_like(piece.integer),
                np.zeros(len(piece.lazy_group), bool),
            )
            for piece in pieces
        ]
        return Grid(
            self._gather([grid.period for grid in grids]),
            self._gather([grid.derived for grid in grids]),
            np.concatenate([grid.defining for grid in grids]),
        )

    def terms(self, pieces: Sequence[Terms], weights: Sequence[float]) -> Terms:
        costs = np.concatenate([piece.cost * weight for piece, weight in zip(pieces, weights, strict=True)])
        cost: Floats = np.bincount(np.concatenate(self.places), costs, self.width).astype(float)
        return Terms(
            self._gather([piece.lower for piece in pieces]),
            self._gather([piece.upper for piece in pieces]),
            cost,
            sum(piece.offset for piece in pieces),
        )

    def _gather(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([array[own] for array, own in zip(arrays, self._own, strict=True)])
