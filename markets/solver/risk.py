"""The cost of the second stage: its expectation, and its conditional value at risk (CVaR).

CVaR = min over η of η + Σ probability × max(cost − η, 0) / (1 − level), after Rockafellar and Uryasev.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from markets.solver.program import Floats, Matrix, Program, Rows, Terms, spread


@dataclass(frozen=True, eq=False)
class Cvar:
    """The last columns of a two-stage program: η, each scenario's excess over it, and each one's outside cost.

    The outside cost is the part that a decomposition leaves to a subproblem. Without one it is zero.
    """

    probabilities: Floats
    weight: float
    """Of CVaR. The expectation has the rest."""
    level: float
    inside_costs: Matrix
    """For each scenario, the costs of the program's own columns."""

    @staticmethod
    def width(scenarios: int) -> int:
        return 1 + 2 * scenarios if scenarios else 0

    def terms(self, own: Terms, *, outside: bool) -> Terms:
        """`own` counts each scenario at (1 − weight) × its probability."""
        count, shares = len(self.probabilities), self.probabilities
        cvar, rest = (np.inf if used else 0.0 for used in (self.weight, outside))
        return Terms(
            np.r_[own.lower, -cvar, np.zeros(count), np.full(count, -rest)],
            np.r_[own.upper, cvar, np.full(count, cvar), np.full(count, rest)],
            np.r_[own.cost, self.weight, self.weight * shares / (1 - self.level), (1 - self.weight) * shares],
            own.offset,
        )

    def rows(self) -> Rows | None:
        """η + excess ≥ inside cost + outside cost."""
        if not self.weight:
            return None
        count = len(self.probabilities)
        one = sparse.eye_array(count, format="csr")
        blocks = [-self.inside_costs, Matrix(np.ones((count, 1))), one, -one]
        return Rows(Matrix(sparse.hstack(blocks, format="csr")), np.zeros(count), np.full(count, np.inf))

    def with_outside_costs(self, values: Floats, outside: Floats) -> Floats:
        """The values, with the last columns as cheap as those outside costs allow."""
        own = values[: self.inside_costs.shape[1]]
        costs = self.inside_costs @ own + outside
        excesses = np.maximum(costs - costs[:, None], 0.0)
        best = np.argmin(costs + excesses @ self.probabilities / (1 - self.level))
        return np.concatenate([own, [costs[best]], excesses[best], outside])


def widened(program: Program, count: int) -> Program:
    """The program with more columns, which stand in none of its rows."""
    own, grid = np.arange(len(program.parameter)), program.grid
    if grid is not None:
        period = np.pad(grid.period, (0, count), constant_values=-1)
        grid = replace(grid, period=period, derived=np.pad(grid.derived, (0, count)))
    return replace(
        program,
        rows=replace(program.rows, matrix=spread(program.rows.matrix, own, len(own) + count)),
        rounding=spread(program.rounding, own, len(own) + count),
        integer=np.pad(program.integer, (0, count)),
        parameter=np.pad(program.parameter, (0, count)),
        tie_cost=np.pad(program.tie_cost, (0, count)),
        tie_shift=np.pad(program.tie_shift, (0, count)),
        grid=grid,
    )
