"""Linear programs in HiGHS, with rows added as they are violated: by a warm simplex, or by interior point."""

import contextlib
import copy
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import highspy
import numpy as np
from scipy.sparse.linalg import norm

from markets.solver.native import run_highs
from markets.solver.parallel import interruptible
from markets.solver.program import (
    EAGER,
    UNSOLVED,
    Floats,
    Grid,
    Indices,
    InfeasibleError,
    Mask,
    OutOfTimeError,
    Program,
    Rows,
    Solution,
    SolverError,
    Terms,
    join_rows,
    relative_gap,
    within_reach,
)
from markets.solver.sifting import basis_of, sift

Status = highspy.HighsModelStatus
Options = Mapping[str, bool | int | float | str]
NO_SOLUTION = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
ALWAYS: Options = {"output_flag": False, "threads": 1}


def new_highs(rows: Rows, lower: Floats, upper: Floats, cost: Floats, options: Options) -> highspy.Highs:
    highs = highspy.Highs()
    set_options(highs, {**ALWAYS, **options})
    check(
        highs.passModel(*highs_model(rows, Terms(lower, upper, cost), np.zeros(len(cost), bool))), "the model"
    )
    return highs


def highs_model(rows: Rows, terms: Terms, integer: Mask) -> tuple[Any, ...]:
    """The arguments of `passModel`."""
    matrix = rows.matrix
    return (
        *(len(terms.cost), matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), terms.offset),
        *(terms.cost, terms.lower, terms.upper, rows.lower, rows.upper),
        *(matrix.indptr, matrix.indices, matrix.data, integer.astype(np.int32)),
    )


def set_options(highs: highspy.Highs, options: Options) -> None:
    for name, value in options.items():
        check(highs.setOptionValue(name, value), f"the option {name}")


def add_rows(highs: highspy.Highs, rows: Rows) -> None:
    matrix = rows.matrix
    status = highs.addRows(
        matrix.shape[0], rows.lower, rows.upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    check(status, "new rows")


def check(status: highspy.HighsStatus, what: str) -> None:
    """HiGHS reports a refusal only by its status, and would go on with the old values."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused {what}.")


def run(highs: highspy.Highs) -> None:
    interruptible(partial(run_highs, highs), partial(stop, highs))


def stop(highs: highspy.Highs) -> None:
    """From another thread. Presolve heeds only the clock. The callbacks start only now, as they slow every pivot."""
    highs.setOptionValue("time_limit", 0.0)
    highs.cancelSolve()
    highs.HandleUserInterrupt = True


def run_until(highs: highspy.Highs, deadline: float, options: Options) -> highspy.HighsModelStatus:
    """`deadline` is a reading of `time.monotonic`."""
    if (seconds := deadline - time.monotonic()) <= 0:
        raise OutOfTimeError
    # HiGHS's clock runs on from solve to solve.
    set_options(highs, {"time_limit": highs.getRunTime() + seconds, **options})
    run(highs)
    if highs.getModelStatus() == Status.kTimeLimit:
        raise OutOfTimeError
    return highs.getModelStatus()


@contextlib.contextmanager
def with_options(highs: highspy.Highs, options: Options) -> Iterator[None]:
    before = {name: highs.getOptionValue(name)[1] for name in options}
    set_options(highs, options)
    try:
        yield
    finally:
        set_options(highs, before)


PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
OPTIONS = {
    "simplex_dual_edge_weight_strategy": 1  # Devex: steepest edge's weights cost more than a warm solve.
}
DUAL, PRIMAL = 1, 4
INTERIOR_OPTIONS: Options = {
    "solver": "ipx",
    # The simplex that tidies up after a crossover could spend the whole time limit on one bad guess.
    "simplex_iteration_limit": 3000,
}
# Linepack chains each pressure to the one before, so some vertices are all but singular, and a path through one is
# lost. These are tried in turn, from cold, until one decides. The last ones need no vertex, and leave no basis.
COLD_ATTEMPTS: tuple[Options, ...] = (
    {},
    {**INTERIOR_OPTIONS, "presolve": "off"},
    {"factor_pivot_threshold": 0.5},
    {**INTERIOR_OPTIONS, "run_crossover": "off", "ipm_optimality_tolerance": 1e-12},
    {**INTERIOR_OPTIONS, "run_crossover": "off", "presolve": "off"},
)
DECIDED = (Status.kOptimal, Status.kModelEmpty, *NO_SOLUTION)
VIOLATION = 1e-6
# Dense cuts often leave HiGHS this far outside its tolerances. A bound allows for it, and a cold solve is dear.
SLACK = 1e-4
DUAL_TOLERANCE = 1e-6
ROUNDING = 1e-10
# A lazy row that has not bound through this many warm starts is let go.
PATIENCE = 4
_BASIS_STATUS = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], dtype=object)


@dataclass(frozen=True, eq=False)
class WarmStart:
    """All that a solver carries from one day to the next."""

    rows: Indices
    idle: Indices
    """For each of those rows, how many warm starts ago it last bound."""
    basic: Indices
    """1 for each basic column, then for each basic row; 0 for the others. Empty before the first solve."""
    choice: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The binaries that were fixed for this basis (0, 1, or -1 for one left free), or that the day closed with.
    Under exact flow, the columns of the last resorts that were used."""
    point: Floats = field(default_factory=lambda: np.zeros(0))
    """Under exact flow, where the last search ended: its values, and then the flow law's duals."""


class Simplex:
    """A warm solver of a program's linear relaxation. Parameters stay out of HiGHS: they shift the rows' bounds."""

    _keeps_rest = _among_optima = False

    def __init__(self, program: Program) -> None:
        self.program = program
        self.deadline: Callable[[], float] = lambda: math.inf
        self.slack = 0.0
        """An undecided solve counts as optimal if it misses no limit and no reduced cost by more than this."""
        self._dual_tolerance = DUAL_TOLERANCE
        self.free = np.flatnonzero(~program.parameter)
        self._parameters = np.flatnonzero(program.parameter)
        self._matrix = program.rows.matrix[:, self.free]
        self._parameter_matrix = program.rows.matrix[:, self._parameters]
        self._rising, self._falling = self._matrix.maximum(0), self._matrix.minimum(0)
        eager = np.flatnonzero(program.lazy_group == EAGER)
        self.restart(WarmStart(eager, np.zeros_like(eager), eager[:0]))

    def restart(self, start: WarmStart) -> None:
        """Forget all but `start`. What is solved next depends on nothing else, so a resumed run repeats."""
        self._highs: highspy.Highs | None = None
        self._active, self._idle, self._basic = start.rows, start.idle.copy(), start.basic
        self._extra: Rows | None = None
        self._solved: Terms | None = None

    def adopt(self, start: WarmStart) -> None:
        """Restart from a program with the same numbering, in which other rows were eager or said nothing."""
        kept, columns = np.flatnonzero(self.program.rows.bounded[start.rows]), len(self.free)
        new = np.setdiff1d(np.flatnonzero(self.program.lazy_group == EAGER), start.rows)
        basic = start.basic
        if len(basic):
            basic = np.concatenate([basic[:columns], basic[columns + kept], np.ones_like(new)])
        self.restart(
            WarmStart(np.append(start.rows[kept], new), np.pad(start.idle[kept], (0, len(new))), basic)
        )

    @contextlib.contextmanager
    def until(self, deadline: Callable[[], float]) -> Iterator[None]:
        """Within this, a solve ends in `OutOfTimeError` once `time.monotonic` passes what `deadline` returns."""
        before, self.deadline = self.deadline, deadline
        try:
            yield
        finally:
            self.deadline = before

    def warm_start(self) -> WarmStart:
        if self._highs is None:
            return WarmStart(self._active, self._idle, self._basic)
        columns = len(self.free)
        basic = np.zeros(columns + len(self._active), dtype=np.int64)
        if self._highs.getBasis().valid:
            variables = self._highs.getBasicVariables()[1]
            basic[np.where(variables >= 0, variables, columns - 1 - variables)] = 1
        own = np.flatnonzero(self._active < len(self.program.lazy_group))
        stale = (self._idle[own] >= PATIENCE) & (self.program.lazy_group[self._active[own]] != EAGER)
        kept = own[~(stale & ((basic[columns + own] == 1) | (not basic.any())))]
        basis = np.concatenate([basic[:columns], basic[columns + kept]]) if basic.any() else basic[:0]
        return WarmStart(self._active[kept], self._idle[kept] + 1, basis)

    def fork(self, start: WarmStart) -> Self:
        """A solver of the same program that another thread may use."""
        twin = copy.copy(self)
        twin.restart(start)
        return twin

    def add(self, rows: Rows) -> None:
        """Hold these rows too, until the next restart."""
        self._extra = rows if self._extra is None else join_rows([self._extra, rows])

    def admit(self, values: Floats) -> None:
        """Move each limit that this solution misses by rounding. With columns fixed at it, nothing else may make up."""
        rows = self.program.rows
        at = rows.matrix @ values
        shift = at - np.clip(at, rows.lower, rows.upper)
        shift[np.abs(shift) > SLACK] = 0.0
        self.program = replace(self.program, rows=Rows(rows.matrix, rows.lower + shift, rows.upper + shift))

    def solve_without_ties(self, terms: Terms) -> Solution:
        """The optimum that the tie rule picks. Its basis is all but always optimal for the true terms too."""
        # Where demand cannot rise even by the perturbation, the true terms may still have a solution.
        with contextlib.suppress(*UNSOLVED):
            self._optimise(terms.perturbed(self.program))
        # One change at a time: under the true costs, with all their ties, the dual simplex would wander.
        with contextlib.suppress(SolverError):
            self._optimise(replace(terms, cost=terms.cost + self.program.tie_cost))
            assert self._highs is not None
            self._highs.setOptionValue("simplex_strategy", PRIMAL)
        try:
            return self.solve(terms)
        finally:
            if self._highs is not None:
                self._highs.setOptionValue("simplex_strategy", DUAL)

    def solve(self, terms: Terms, *, all_rows: bool = True) -> Solution:
        """Without `all_rows`, of the rows held so far: its objective is a bound, and its values may be no solution."""
        values, duals = self._optimise(terms, all_rows)
        self._solved = terms
        by_row = self._duals = np.zeros(len(self._row_lower))
        by_row[self._active] = duals
        own = self._matrix.shape[0]
        marginals = terms.cost - by_row[:own] @ self.program.rows.matrix
        if self._extra is not None:
            marginals -= by_row[own:] @ self._extra.matrix
        objective = terms.cost_of(values)
        return Solution(values, marginals, objective, objective)

    @contextlib.contextmanager
    def narrowing(self) -> Iterator[None]:
        """Within this, `keep_to_optima` may make rows equalities."""
        program, extra = self.program, self._extra
        try:
            yield
        finally:
            self.program, self._extra, self._among_optima = program, extra, False
            if self._highs is not None:
                self._highs.setOptionValue("simplex_strategy", DUAL)

    def keep_to_optima(self, terms: Terms) -> tuple[Terms, Floats]:
        """Solve, and from now on allow only the optima. Returns the terms that do so, and one of the optima."""
        # From the optimum of other terms, a solve without the tie costs would wander.
        near = self._among_optima or self._keeps_rest or (self._solved and terms.same_as(self._solved))
        solution = self.solve(terms) if near else self.solve_without_ties(terms)
        (rows, _), own = self.all_rows(), self._matrix.shape[0]
        reduced = solution.marginals * ~self.program.parameter
        lower, upper = self._pinned(solution.values, reduced, terms.lower, terms.upper)
        least, most = self._pinned(at := rows.matrix @ solution.values, self._duals, rows.lower, rows.upper)
        if not self._keeps_rest:
            # A vertex stays feasible, though it meets its rows only to rounding.
            least, most = np.where(least == most, at, [np.minimum(least, at), np.maximum(most, at)])
        self.program = replace(self.program, rows=Rows(self.program.rows.matrix, least[:own], most[:own]))
        if self._extra is not None:
            self._extra = Rows(self._extra.matrix, least[own:], most[own:])
        assert self._highs is not None
        self._among_optima = True
        self._highs.setOptionValue("simplex_strategy", PRIMAL)
        # What is pinned costs the same everywhere. An interior point's duals are too rough to drop the rest.
        rest = (terms.cost - (self._duals * (least == most)) @ rows.matrix) * (lower < upper)
        return Terms(lower, upper, rest * self._keeps_rest), solution.values

    def movable(self, terms: Terms) -> Mask:
        """After `keep_to_optima`, the columns in which the optima may differ.

        They are those that are neither basic nor pinned, and the basic ones that follow any move of these or of a
        row. One move at random finds them all.
        """
        assert self._highs is not None
        loose, rows = ~self.program.parameter & (terms.lower < terms.upper), self.all_rows()[0]
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk or not len(basic):
            return loose
        random, columns = np.random.default_rng(0), self.free[basic[basic >= 0]]
        move = random.uniform(1, 2, len(loose)) * loose
        push = random.uniform(1, 2, len(self._active)) * (rows.lower < rows.upper)[self._active]
        move[columns] = push[-1 - basic[basic < 0]] = 0.0
        status, following = self._highs.getBasisSolve(push + (rows.matrix @ move)[self._active])
        move[columns] = following[basic >= 0] if status == highspy.HighsStatus.kOk else 1.0
        return loose & (np.abs(move) > ROUNDING)

    def all_rows(self) -> tuple[Rows, Mask]:
        """The program's rows and those added, and which of them are held."""
        rows = self.program.rows if self._extra is None else join_rows([self.program.rows, self._extra])
        held = np.arange(len(rows.lower)) >= self._matrix.shape[0]
        held[self._active] = True
        return rows, held

    def hold(self, rows: Indices) -> None:
        """Add these lazy rows, and start the next solve cold."""
        if len(new := np.setdiff1d(rows, self._active)):
            self.restart(WarmStart(np.append(self._active, new), np.pad(self._idle, (0, len(new))), new[:0]))

    def binding(self) -> Indices:
        """The rows that bound in the last solve."""
        return self._active[self._binds(self._duals[self._active])]

    def hold_violated(self, values: Floats, among: Mask | None = None) -> int:
        """Add lazy rows that the last solve's values violate. Returns how many."""
        assert self._highs is not None
        violated = self._most_violated(values[self.free])
        violated = violated if among is None else violated[among[violated]]
        self._activate(self._highs, violated)
        return len(violated)

    def row_duals(self) -> Floats:
        """Of the last solve, for every row."""
        return self._duals

    def bound_under(self, terms: Terms, values: Floats) -> float:
        """What the last solve proves, by weak duality, of terms that differ from its own only in their costs."""
        own = self._matrix.shape[0]
        reduced = terms.cost[self.free] - self._duals[:own] @ self._matrix
        if self._extra is not None:
            reduced -= (self._duals[own:] @ self._extra.matrix)[self.free]
        room = np.where(reduced > 0, (terms.lower - values)[self.free], (terms.upper - values)[self.free])
        # Where there is no bound, a reduced cost within HiGHS's own tolerance counts as zero.
        moving = np.abs(reduced) > np.where(np.isfinite(room), 0.0, self._dual_tolerance)
        return terms.cost_of(values) + float(reduced[moving] @ room[moving])

    def active_rows(self, terms: Terms) -> Rows:
        """The rows that HiGHS held in the last solve, over the free columns, at the parameters of `terms`."""
        self._shift_rows(terms)
        return self._rows(self._active)

    def _shift_rows(self, terms: Terms) -> Floats:
        """Move the parameters to the rows' bounds. Returns their values, with zero for the others."""
        values = np.where(self.program.parameter & np.isfinite(terms.lower), terms.lower, 0.0)
        shift = self._parameter_matrix @ values[self._parameters]
        self._row_lower, self._row_upper = self.program.rows.lower - shift, self.program.rows.upper - shift
        lower, upper = terms.lower[self.free], terms.upper[self.free]
        reach = (self._rising @ a + self._falling @ b for a, b in ((lower, upper), (upper, lower)))
        rows = within_reach(Rows(self._matrix, self._row_lower, self._row_upper), lower, *reach)
        self._row_lower, self._row_upper = rows.lower, rows.upper
        if self._extra is not None:
            shift = self._extra.matrix @ values
            self._row_lower = np.concatenate([self._row_lower, self._extra.lower - shift])
            self._row_upper = np.concatenate([self._row_upper, self._extra.upper - shift])
        return values

    def _optimise(self, terms: Terms, all_rows: bool = True) -> tuple[Floats, Floats]:
        values = self._shift_rows(terms)
        lower, upper = terms.lower[self.free], terms.upper[self.free]
        if self._highs is None and self.program.grid is not None:
            self._sift(Terms(lower, upper, terms.cost[self.free], terms.offset), self.program.grid)
        highs = self._load(lower, upper, terms.cost[self.free])
        self._activate(
            highs,
            np.arange(max(self._active.max(initial=-1) + 1, self._matrix.shape[0]), len(self._row_lower)),
        )
        while True:
            self._run(highs, long=not all_rows)
            solution = highs.getSolution()
            free_values = np.array(solution.col_value)
            violated = self._most_violated(free_values)
            if not (all_rows and len(violated)):
                break
            self._activate(highs, violated)
        duals = np.array(solution.row_dual)
        self._idle[self._binds(duals)] = 0
        # Later markets take these values as data, where a rounding error past a bound would be infeasible.
        values[self.free] = np.clip(free_values, lower, upper)
        return values, duals

    def _sift(self, terms: Terms, grid: Grid) -> None:
        """Start from the optimal basis. To find it anew is far quicker than to pivot there from yesterday's."""

        def solve(rows: Rows, part: Terms, basis: highspy.HighsBasis | None) -> highspy.Highs:
            highs = new_highs(rows, part.lower, part.upper, part.cost, OPTIONS)
            if basis is not None:
                check(highs.setBasis(basis), "the warm start")
            run_until(highs, self.deadline(), {})
            return highs

        added = len(self._row_lower) - len(grid.defining)
        held = np.append(self.program.lazy_group == EAGER, np.ones(added, dtype=bool))
        grid = Grid(grid.period[self.free], grid.derived[self.free], np.pad(grid.defining, (0, added)))
        # Where a cost is already incurred, a store has a schedule, and rest is no likelier than any other rate.
        may_rest = ~self.program.integer[self.free] & (terms.offset == 0)
        if (found := sift(self._rows(np.arange(len(held))), held, terms, may_rest, grid, solve)) is not None:
            self._active = np.flatnonzero(found.held)
            self._idle = np.zeros_like(self._active)
            self._highs = new_highs(self._rows(self._active), terms.lower, terms.upper, terms.cost, OPTIONS)
            check(self._highs.setBasis(basis_of(found.columns, found.rows[self._active])), "the warm start")

    def _run(self, highs: highspy.Highs, *, long: bool) -> None:
        """Unperturbed, a short solve is quicker, but a long one stalls on ties."""

        def decided(options: Options) -> bool:
            status, info = run_until(highs, self.deadline(), options), highs.getInfo()
            missed = max(info.max_primal_infeasibility, info.max_dual_infeasibility)
            if self._among_optima and status in NO_SOLUTION:
                # An optimum is known, so the primal simplex has taken rounding for a conflict.
                highs.setOptionValue("simplex_strategy", DUAL)
                return False
            return status in DECIDED or (status == Status.kUnknown and missed < self.slack)

        def decided_cold(options: Options) -> bool:
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", DUAL)
            with with_options(highs, options):
                return decided({})

        if not (
            (
                not long
                and decided({"simplex_iteration_limit": 3000 + highs.getNumRow() // 8, PERTURBATION: 0.0})
            )
            or decided({"simplex_iteration_limit": highspy.kHighsIInf, PERTURBATION: 1.0})
            or any(map(decided_cold, COLD_ATTEMPTS))
        ):
            status = highs.modelStatusToString(highs.getModelStatus())
            raise SolverError(f"HiGHS stopped without a solution: {status}.")
        if highs.getModelStatus() in NO_SOLUTION:
            raise InfeasibleError

    def _binds(self, duals: Floats) -> Mask:
        return np.asarray(duals != 0)

    def _pinned(self, values: Floats, duals: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The limits, with each that has a dual made an equality."""
        limit, other = np.where(duals > 0, lower, upper), np.where(duals > 0, upper, lower)
        pressed = (np.abs(duals) > self._dual_tolerance) & (np.abs(values - limit) < np.abs(values - other))
        return np.where(pressed, limit, lower), np.where(pressed, limit, upper)

    def _load(self, lower: Floats, upper: Floats, cost: Floats) -> highspy.Highs:
        row_lower, row_upper = self._row_lower[self._active], self._row_upper[self._active]
        highs = self._highs
        if highs is None:
            highs = self._highs = new_highs(self._rows(self._active), lower, upper, cost, OPTIONS)
            if len(self._basic):
                status, alien = _BASIS_STATUS[self._basic], bool(self._basic.sum() != len(self._active))
                basis = basis_of(status[: len(cost)], status[len(cost) :], alien=alien)
                check(highs.setBasis(basis), "the warm start")
            return highs
        columns, rows = np.arange(len(cost), dtype=np.int32), np.arange(len(row_lower), dtype=np.int32)
        check(highs.changeColsBounds(len(columns), columns, lower, upper), "the bounds")
        check(highs.changeColsCost(len(columns), columns, cost), "the costs")
        check(highs.changeRowsBounds(len(rows), rows, row_lower, row_upper), "the rows' bounds")
        return highs

    def _activate(self, highs: highspy.Highs, rows: Indices) -> None:
        if len(rows):
            add_rows(highs, self._rows(rows))
            self._active = np.concatenate([self._active, rows])
            self._idle = np.concatenate([self._idle, np.zeros_like(rows)])

    def _rows(self, rows: Indices) -> Rows:
        own = rows < self._matrix.shape[0]
        matrix = self._matrix[rows[own]]
        first = Rows(matrix, self._row_lower[rows[own]], self._row_upper[rows[own]])
        if self._extra is None or own.all():
            return first
        extra = rows[~own]
        matrix = self._extra.matrix[extra - self._matrix.shape[0]][:, self.free]
        return join_rows([first, Rows(matrix, self._row_lower[extra], self._row_upper[extra])])

    def _most_violated(self, free_values: Floats) -> Indices:
        return self._worst_of_each_group(self._excess(free_values), VIOLATION)

    def _excess(self, free_values: Floats) -> Floats:
        """By how much each row that is not held is violated."""
        activity = self._matrix @ free_values
        own = len(activity)
        excess = np.maximum(self._row_lower[:own] - activity, activity - self._row_upper[:own])
        excess[self._active[self._active < own]] = -np.inf
        return np.asarray(excess)

    def _worst_of_each_group(self, excess: Floats, least: float) -> Indices:
        rows = np.flatnonzero(excess > least)
        rows = rows[np.argsort(-excess[rows], kind="stable")]
        _, first = np.unique(self.program.lazy_group[rows], return_index=True)
        return rows[first]


PRECISION = 1e-9
# Tried in turn, until one decides. The perturbation that settles a price at a kink is below PRECISION in a costly day.
ATTEMPTS: tuple[Options, ...] = (
    {"ipm_optimality_tolerance": 1e-12, "run_crossover": "off"},
    {"ipm_optimality_tolerance": PRECISION, "run_crossover": "off"},
    {"ipm_optimality_tolerance": PRECISION, "run_crossover": "on"},
    {"ipm_optimality_tolerance": PRECISION, "run_crossover": "off", "presolve": "off"},
)
# A row binds if its dual is more than this share of the largest.
BINDING = 1e-9
# A round adds at least this share to the rows that are held.
LEAST_GROWTH = 0.05


def with_sample_held(program: Program) -> Program:
    """Hold the 1st, 3rd, 7th, 15th, ... row of each group from the start. Weymouth planes bend most at first.

    The middle of the optima would otherwise move to whichever group holds none, round after round.
    """
    groups = program.lazy_group
    order = np.argsort(groups, kind="stable")
    _, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
    number = np.empty_like(order)
    number[order] = 1 + np.arange(len(order)) - np.repeat(starts, sizes)
    sampled = ~program.alone & (number & (number + 1) == 0)
    return replace(program, lazy_group=np.where(sampled & program.rows.bounded, EAGER, groups))


class Interior(Simplex):
    """An interior point solver. Every solve is cold, so it carries from day to day only the rows that it holds.

    Linepack ties every pressure to those around it and before it. So a pivot grows dear with the network, a warm solve
    still takes tens of thousands, and many vertices are too ill-conditioned to settle on. This seeks no vertex. Among
    optima of equal cost it ends in the middle, for tie costs are below its precision. They get a solve of their own.
    """

    _keeps_rest = True

    def __init__(self, program: Program) -> None:
        super().__init__(replace(program, tie_cost=np.zeros_like(program.tie_cost), grid=None))
        self._last: tuple[Terms, int, tuple[Floats, Floats]] | None = None
        self._offset = 0.0

    def solve_without_ties(self, terms: Terms) -> Solution:
        """The marginals come from the perturbed terms, and the values from a solve of their own."""
        try:
            perturbed = self.solve(terms.perturbed(self.program))
        except InfeasibleError:
            # Where demand cannot rise even by the perturbation, the true terms may still have a solution.
            return self.solve(terms)
        return replace(self.solve(terms), marginals=perturbed.marginals)

    def movable(self, terms: Terms) -> Mask:
        return ~self.program.parameter & (terms.lower < terms.upper)

    def bound_under(self, terms: Terms, values: Floats) -> float:
        """An interior point leaves a little slack in rows that have a dual."""
        activity = self._matrix @ values[self.free]
        slack = np.minimum(self._row_upper - activity, activity - self._row_lower)[self._active]
        return super().bound_under(terms, values) - float(np.abs(self._duals[self._active] * slack).sum())

    def _optimise(self, terms: Terms, all_rows: bool = True) -> tuple[Floats, Floats]:
        """To solve the same again costs a warm simplex nothing, and callers count on that."""
        if self._last is not None and self._highs is not None:
            before, rows, answer = self._last
            same = rows == len(self._active) and terms.same_as(before)
            if same and not (all_rows and self.hold_violated(answer[0])):
                return answer
        self._last, self._offset = None, terms.offset
        self._dual_tolerance = max(DUAL_TOLERANCE, PRECISION * np.abs(terms.cost).max())
        answer = super()._optimise(terms, all_rows)
        self._last = terms, len(self._active), answer
        return answer

    def _run(self, highs: highspy.Highs, *, long: bool) -> None:
        # A balancing market may cost next to nothing, so the precision is a share of the whole day's cost.
        highs.changeObjectiveOffset(self._offset)
        for attempt in ATTEMPTS:
            highs.clearSolver()
            status = run_until(highs, self.deadline(), {**INTERIOR_OPTIONS, "presolve": "on", **attempt})
            if status in NO_SOLUTION and self._among_optima:
                # With so much pinned, presolve can take rounding for a conflict.
                highs.clearSolver()
                status = run_until(highs, self.deadline(), {"presolve": "off"})
            if status in NO_SOLUTION:
                raise InfeasibleError
            if status in DECIDED or _precise(highs, self._offset, self._dual_tolerance):
                return
        raise SolverError(f"HiGHS stopped without a solution: {highs.modelStatusToString(status)}.")

    def _most_violated(self, free_values: Floats) -> Indices:
        """With those that come nearest, since a round costs the same however few rows it adds."""
        excess = self._excess(free_values)
        violated = self._worst_of_each_group(excess, VIOLATION)
        if not len(violated):
            return violated
        rows = self._worst_of_each_group(excess, -np.inf)
        distance = -excess[rows] / np.maximum(norm(self._matrix[rows], axis=1), VIOLATION)
        nearest = rows[np.argsort(distance, kind="stable")[: int(LEAST_GROWTH * len(self._active))]]
        return np.union1d(violated, nearest)

    def _binds(self, duals: Floats) -> Mask:
        return np.asarray(np.abs(duals) > BINDING * np.abs(duals).max(initial=0.0))

    def _pinned(self, values: Floats, duals: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Where they are, and not on the limits themselves, which may not all be met to the last digit."""
        room = np.abs(values - np.where(duals > 0, lower, upper))
        # A dual far below the dearest cost is still real if the room is smaller yet, and a row may move by thousands.
        pressed = (np.abs(duals) > np.maximum(room, DUAL_TOLERANCE)) | (lower == upper)
        lower, upper = np.minimum(lower, values), np.maximum(upper, values)
        return np.where(pressed, values, lower), np.where(pressed, values, upper)


def _precise(highs: highspy.Highs, offset: float, dual_tolerance: float) -> bool:
    """HiGHS's own last check leaves the offset out, and so doubts a solve that is as precise as it was asked."""
    info, solution = highs.getInfo(), highs.getSolution()
    feasible = info.max_primal_infeasibility < VIOLATION and info.max_dual_infeasibility < dual_tolerance
    if not (solution.value_valid and solution.dual_valid and feasible):
        return False
    objective = info.objective_function_value
    apart = info.primal_dual_objective_error * (1 + 2 * abs(objective - offset))
    return relative_gap(objective, objective - apart) < 100 * PRECISION
