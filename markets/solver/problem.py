"""A program together with its terms, and the ways in which a search extends it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from markets.solver.program import EAGER, Floats, Indices, Matrix, Program, Rows, Terms, join_rows, spread
from markets.solver.risk import widened


@dataclass(frozen=True, eq=False)
class Problem:
    """A program with its terms. New rows and columns always come last."""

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
        program, groups = self.program, np.full(len(rows.lower), EAGER)
        rows = replace(rows, matrix=spread(rows.matrix, np.arange(self.width), self.width))
        longer = replace(
            program, rows=join_rows([program.rows, rows]), lazy_group=np.r_[program.lazy_group, groups]
        )
        return Problem(longer, self.terms)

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
