"""Benders decomposition of a two-stage program whose subproblems differ only in their parameters.

A trust region, a box around the best point so far, keeps the master from leaping to where no cut has been. A boxed
master proves nothing, so the bound comes from an unboxed one, on cuts from relaxed subproblems. The integers are
then fixed, and the search goes on until a whole solution is within the gap of that bound.
"""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from markets.solver import thresholds
from markets.solver.integers import StoppingRule, rounded, solve_integers
from markets.solver.linear import SLACK, Simplex
from markets.solver.parallel import Workers
from markets.solver.program import (
    UNSOLVED,
    Floats,
    Indices,
    InfeasibleError,
    Mask,
    Matrix,
    Rows,
    Solution,
    Terms,
    relative_gap,
)
from markets.solver.risk import Cvar

NEGLIGIBLE_SLOPE = 1e-9


@dataclass(frozen=True, eq=False)
class Recourse:
    """One subproblem. Its `linked` columns take their values from the master's `sources`."""

    terms: Terms
    linked: Indices
    sources: Indices

    def at(self, master_values: Floats) -> Terms:
        return self.terms.fixing(self.linked, master_values[self.sources])


class CutPool:
    """The cuts found so far. Each says that any subproblem's cost ≥ constant + slopes × its parameters."""

    def __init__(self, parameter: Mask, recourses: Sequence[Recourse], master_width: int) -> None:
        self._parameter, self._linked = parameter, recourses[0].linked
        self._unlinked = np.setdiff1d(np.flatnonzero(parameter), self._linked)
        self._sources = np.array([recourse.sources for recourse in recourses])
        self._data = np.array([recourse.terms.lower[self._unlinked] for recourse in recourses])
        self._outside = np.arange(master_width - len(recourses), master_width)
        self._slopes, self._constants = np.zeros((0, len(self._linked))), np.zeros((0, len(recourses)))
        self._proven = np.zeros(0, dtype=bool)
        self._in_master = np.zeros((0, len(recourses)), dtype=bool)

    def add(self, solutions: Sequence[Solution], *, proven: bool) -> None:
        """A cut from a subproblem whose integers were fixed is a good guess, but proves nothing."""
        slopes = np.array([solution.marginals for solution in solutions]) * self._parameter
        slopes[np.abs(slopes) < NEGLIGIBLE_SLOPE] = 0.0
        at_zero = np.array(
            [s.objective - slope @ s.values for s, slope in zip(solutions, slopes, strict=True)]
        )
        constants = at_zero[:, None] + slopes[:, self._unlinked] @ self._data.T
        self._slopes = np.vstack([self._slopes, slopes[:, self._linked]])
        self._constants = np.vstack([self._constants, constants])
        self._proven = np.append(self._proven, [proven] * len(solutions))
        self._in_master = np.vstack([self._in_master, np.zeros(constants.shape, dtype=bool)])

    def start_again(self) -> Rows:
        """Forget the guesses, and give a master that holds no cut the first one for every scenario."""
        kept = self._proven
        self._slopes, self._constants, self._proven = self._slopes[kept], self._constants[kept], kept[kept]
        self._in_master = np.zeros(self._constants.shape, dtype=bool)
        scenarios = np.arange(len(self._outside))
        return self._rows(np.zeros_like(scenarios), scenarios)

    def violated(self, values: Floats, tolerance: float) -> Rows | None:
        """The most violated cut of each scenario, unless they are violated by less than `tolerance` on average."""
        lower_bounds = self._constants + self._slopes @ values[self._sources].T
        lower_bounds[self._in_master] = -np.inf
        excess = np.maximum(lower_bounds.max(axis=0) - values[self._outside], 0.0)
        if excess.mean() <= tolerance:
            return None
        scenarios = np.flatnonzero(excess > tolerance / 10)
        return self._rows(lower_bounds.argmax(axis=0)[scenarios], scenarios)

    def _rows(self, cuts: Indices, scenarios: Indices) -> Rows:
        self._in_master[cuts, scenarios] = True
        entries = np.column_stack([-self._slopes[cuts], np.ones(len(cuts))])
        columns = np.column_stack([self._sources[scenarios], self._outside[scenarios]])
        starts = np.arange(len(cuts) + 1) * entries.shape[1]
        matrix = Matrix((entries.ravel(), columns.ravel(), starts), shape=(len(cuts), self._outside[-1] + 1))
        matrix.eliminate_zeros()
        return Rows(matrix, self._constants[cuts, scenarios], np.full(len(cuts), np.inf))


# The master has a great many optima of equal cost. Without tiny costs it wanders among them at every solve.
PERTURBATION_SHARE = 0.3


class Master:
    """The master problem of one decomposed solve."""

    def __init__(
        self,
        simplex: Simplex,
        cuts: CutPool,
        boxed: Indices,
        rows: Rows | None,
        terms: Terms,
        gap_cost: float,
    ) -> None:
        self.simplex, self.cuts, self._boxed, self._rows = simplex, cuts, boxed, rows
        simplex.slack = SLACK
        # What the perturbations and the cuts left out take from a bound stays a small part of the gap.
        ranges = np.nan_to_num(terms.upper - terms.lower, posinf=0.0)
        perturbations = PERTURBATION_SHARE * self.simplex.program.tie_cost * (ranges > 0)
        self._perturbations = perturbations * min(
            1.0, 0.5 * gap_cost / max(float(np.abs(perturbations) @ ranges), 1e-300)
        )
        self._tolerance = 0.05 * gap_cost

    def reset(self) -> None:
        """Hold no cut but one for each scenario, which bounds its cost from below."""
        self.simplex.restart(self.simplex.warm_start())
        if self._rows is not None:
            self.simplex.add(self._rows)
        self.simplex.add(self.cuts.start_again())

    def solve(self, terms: Terms) -> Solution:
        """Its cost is the true one, and its bound is what it proves of `terms`, whatever the perturbations did."""
        while True:
            solution = self.simplex.solve(replace(terms, cost=terms.cost + self._perturbations))
            if (violated := self.cuts.violated(solution.values, self._tolerance)) is None:
                break
            self.simplex.add(violated)
        cost = terms.cost_of(solution.values)
        return replace(solution, objective=cost, bound=self.simplex.bound_under(terms, solution.values))

    def box(self, terms: Terms, centre: Floats, radius: float) -> Terms:
        lower, upper, boxed = terms.lower.copy(), terms.upper.copy(), self._boxed
        lower[boxed] = np.maximum(lower[boxed], centre[boxed] - radius)
        upper[boxed] = np.minimum(upper[boxed], centre[boxed] + radius)
        return replace(terms, lower=lower, upper=upper)

    def scale(self, values: Floats) -> float:
        return max(float(np.abs(values[self._boxed]).max(initial=0)), 1.0)


OPENING_RADIUS = 0.05
"""As a share of the largest boxed value."""
PROBES = (0.7, 1.3)
"""The first cuts are taken at these multiples of the start's values, in the columns that differ by scenario."""
GOALS = (1.0, 0.4)
"""How near, in gaps, the relaxation is taken to its bound: first, and if that is not enough."""
LEAST_GAP = 1e-8
MOST_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class _Point:
    """A master solution, with what its subproblems really cost."""

    values: Floats
    cost: float
    answers: list[Solution]


class Benders:
    """One solve. `start` holds a sensible value for every source, and a feasible one for those that all share."""

    def __init__(
        self,
        master: Simplex,
        subproblem: Simplex,
        recourses: Sequence[Recourse],
        cvar: Cvar,
        workers: Workers,
        terms: Terms,
        start: Floats,
        rule: StoppingRule,
    ) -> None:
        self._recourses, self._cvar, self._workers = recourses, cvar, workers
        self._subproblems = [subproblem]
        self._shared = np.intersect1d(recourses[0].sources, recourses[-1].sources)
        cuts = CutPool(subproblem.program.parameter, recourses, len(master.program.parameter))
        self._terms, self._start, self._rule = terms, start, replace(rule, gap=max(rule.gap, LEAST_GAP))
        self._gap_cost = self._rule.gap * max(abs(float(terms.cost[: len(start)] @ start)), 1.0)
        boxed = self._shared[~master.program.parameter[self._shared]]
        self._master = Master(master, cuts, boxed, cvar.rows(), terms, self._gap_cost)
        self._radius = OPENING_RADIUS * self._master.scale(start)

    def solve(self, whole_start: Callable[[], Floats]) -> tuple[Solution, list[Solution]]:
        """`whole_start` gives a point like `start` with whole integers, and is asked only if rounding is far off."""
        terms, start, rule = self._terms, self._start, self._rule
        self._probe(start)
        centre = self._evaluate(self._guess(terms, start))
        bound, found = -np.inf, []
        for goal in GOALS:
            centre, bound = self._descend(terms, centre, bound, goal)
            fixed, priced, near, bound = self._fix_master(centre, bound, whole_start)
            found.append((self._polish(fixed, near, bound), priced.marginals))
            best, prices = min(found, key=lambda pair: pair[0].cost)
            if self._near(best.cost, bound, 1.0) or rule.seconds_left <= 0:
                break
            self._master.reset()
        timed_out = not self._near(best.cost, bound, 1.0) and rule.seconds_left <= 0
        return Solution(best.values, prices, best.cost, min(bound, best.cost), timed_out), best.answers

    def _probe(self, start: Floats) -> None:
        """The first cuts. They also warm the solver that the other subproblems fork from."""
        first, recourse = self._subproblems[0], self._recourses[0]
        own = np.isin(np.arange(len(start)), self._shared, invert=True)
        probes = [first.solve(recourse.at(np.where(own, scale * start, start))) for scale in PROBES]
        self._master.cuts.add(probes, proven=True)
        self._master.reset()
        warm = first.warm_start()
        self._subproblems += [first.fork(warm) for _ in self._recourses[1:]]

    def _descend(self, terms: Terms, centre: _Point, bound: float, goal: float) -> tuple[_Point, float]:
        """With relaxed subproblems, until the best point is within `goal` gaps of the bound of `terms`."""
        since_bound = MOST_ROUNDS
        for round_number in range(1, MOST_ROUNDS + 1):
            guess = self._guess(terms, centre.values)
            centre = self._step(centre, guess, self._evaluate(guess))
            last = self._rule.seconds_left <= 0 or round_number == MOST_ROUNDS
            since_bound += 1
            # The bound is dear and settles early, so it is sought only when the box has little left to give.
            exhausted = self._near(centre.cost, guess.objective, 0.8 * goal) and since_bound >= 3
            if (exhausted or last) and not self._near(centre.cost, bound, goal):
                bound, since_bound = max(bound, self._master.solve(terms).bound), 0
                if centre.cost - guess.objective < 0.2 * (centre.cost - bound - goal * self._gap_cost):
                    self._radius *= 4
            if last or self._near(centre.cost, bound, goal):
                break
        return centre, bound

    def _fix_master(
        self, centre: _Point, bound: float, whole_start: Callable[[], Floats]
    ) -> tuple[Terms, Solution, _Point, float]:
        """Terms with whole integers, their unboxed solution (the prices), a point to go on from, and the bound."""
        simplex, terms = self._master.simplex, self._terms
        integer = simplex.program.integer
        tried = []
        sources: list[Callable[[], Floats]] = [lambda: centre.values, whole_start]
        for source in sources:
            with contextlib.suppress(*UNSOLVED):
                fixed = terms.fixing(
                    integer, rounded(simplex.program, terms, np.resize(source(), len(integer)))
                )
                tried.append((self._master.solve(fixed), fixed))
                priced, fixed = min(tried, key=lambda pair: pair[0].objective)
                if self._near(priced.objective, bound, 0.7):
                    return fixed, priced, centre, bound
        chosen = solve_integers(simplex, terms, replace(self._rule, gap=0.3 * self._rule.gap))
        if tried:
            priced, fixed = min(tried, key=lambda pair: pair[0].objective)
            if priced.objective <= chosen.objective:
                return fixed, priced, centre, max(bound, chosen.bound)
        fixed = terms.fixing(integer, chosen.values[integer])
        centre, _ = self._descend(fixed, self._evaluate(chosen), -np.inf, GOALS[0])
        return fixed, self._master.solve(fixed), centre, max(bound, chosen.bound)

    def _polish(self, fixed: Terms, near: _Point, bound: float) -> _Point:
        """With every integer fixed, until the gap is met or the master sees no way to meet it."""
        try:
            guess = self._guess(fixed, near.values)
        except InfeasibleError:
            guess = self._master.solve(fixed)
        centre = self._evaluate(guess, near)
        for _ in range(MOST_ROUNDS):
            if self._near(centre.cost, bound, 1.0) or self._rule.seconds_left <= 0:
                break
            guess = self._guess(fixed, centre.values)
            if self._near(centre.cost, guess.objective, 0.05):
                break
            centre = self._step(centre, guess, self._evaluate(guess, centre))
        return centre

    def _guess(self, terms: Terms, centre: Floats) -> Solution:
        return self._master.solve(self._master.box(terms, centre, self._radius))

    def _step(self, centre: _Point, guess: Solution, point: _Point) -> _Point:
        """Widen the box if the cuts told the truth, and narrow it if they did not."""
        hoped, gained = centre.cost - guess.objective, centre.cost - point.cost
        if gained > 0.9 * hoped:
            self._radius *= 2
        elif gained < -0.5 * hoped:
            self._radius = max(self._radius / 2, 1e-4 * self._master.scale(centre.values))
        return point if gained > 0 else centre

    def _evaluate(self, guess: Solution, integers_of: _Point | None = None) -> _Point:
        """Solve every subproblem at a master solution: relaxed, or with another point's integers, rounded."""

        def solve(scenario: int) -> Solution:
            simplex, terms = self._subproblems[scenario], self._recourses[scenario].at(guess.values)
            if integers_of is None:
                return simplex.solve(terms)
            earlier = integers_of.answers[scenario]
            with contextlib.suppress(*UNSOLVED):
                kept = simplex.solve(
                    terms.fixing(simplex.program.integer, rounded(simplex.program, terms, earlier.values))
                )
                if (
                    kept.objective - earlier.objective
                    <= thresholds.SEARCH_SUBPROBLEM_ABOVE_GAPS * self._gap_cost
                ):
                    return kept
            roughly = replace(self._rule, gap=3 * self._rule.gap)
            whole = solve_integers(simplex, replace(terms, offset=guess.objective), roughly)
            return replace(whole, objective=whole.objective - guess.objective)

        answers = list(self._workers.each(solve, range(len(self._recourses))))
        relaxed = integers_of is None or not self._subproblems[0].program.integer.any()
        self._master.cuts.add(answers, proven=relaxed)
        values = self._cvar.with_outside_costs(
            guess.values, np.array([answer.objective for answer in answers])
        )
        return _Point(values, self._terms.cost_of(values), answers)

    def _near(self, cost: float, bound: float, gaps: float) -> bool:
        return relative_gap(cost, bound) <= gaps * self._rule.gap
