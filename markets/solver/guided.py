"""Programs with so many binaries that the relaxation itself is dear.

Solutions come from guesses, each solved in the far smaller program that it leaves. The relaxation is taken only as
far as it needs to prove the gap.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from markets.solver import thresholds
from markets.solver.integers import (
    Guesser,
    Incumbent,
    StoppingRule,
    is_whole,
    search,
    solve_integers,
)
from markets.solver.linear import Interior, Simplex, WarmStart, with_sample_held
from markets.solver.presolve import Restriction, restrict
from markets.solver.program import (
    EAGER,
    UNSOLVED,
    Floats,
    Indices,
    InfeasibleError,
    Mask,
    OutOfTimeError,
    Program,
    Solution,
    SolverError,
    Terms,
)
from markets.solver.ties import TieRule, by_tie_rule

# The bound has settled when a round of more than a few rows gains less than this share of what is missing.
SETTLED, FEW_ROWS = 0.1, 200
# A row with a binary is violated only once another has pressed on it, so the first rounds may gain nothing.
LEAST_ROUNDS = 3
# The first values are good enough to guess from when a round raises the bound by less than this share.
ROUGHLY = 1e-3


def with_lazy_disjunctions(program: Program) -> Program:
    groups = program.lazy_group
    own_groups = groups.max(initial=0) + 1 + np.arange(len(groups))
    return replace(program, lazy_group=np.where(program.switched & (groups == EAGER), own_groups, groups))


def with_their_switches(program: Program, rows: Indices) -> Indices:
    """The lazy or switched ones of these rows, and all rows of each binary that limits one of their columns."""
    matrix, switched = abs(program.rows.matrix), program.switched
    picked = np.isin(np.arange(len(switched)), rows) & ((program.lazy_group != EAGER) | switched)
    near = switched & (matrix @ (picked.astype(float) @ matrix) > 0)
    binaries = program.integer & (near.astype(float) @ matrix > 0)
    return np.flatnonzero(picked | (matrix @ binaries.astype(float) > 0))


class Relaxation:
    """A relaxation that is solved a round at a time. Any subset of the rows gives a true bound."""

    def __init__(self, simplex: Simplex, terms: Terms, incumbent: Incumbent) -> None:
        self._simplex, self._terms, self._incumbent = simplex, terms, incumbent
        # Without tiny costs the solves stall on ties.
        perturbations = simplex.program.tie_cost * np.isfinite(terms.upper - terms.lower)
        self._perturbed = replace(terms, cost=terms.cost + perturbations)
        self._rounds, self._bound = 0, -math.inf
        self.fractional = math.inf
        """How many binaries it leaves fractional, once it holds every row that matters."""
        self._solve(self._perturbed)

    def hold_roughly(self, among: Mask) -> None:
        """Add those of these rows that are violated, for as long as that matters."""
        before = -math.inf
        while self._bound - before > ROUGHLY * abs(self._bound) and self._simplex.hold_violated(
            self.values, among
        ):
            before = self._bound
            self._solve(self._perturbed)

    def hold(self, rows: Indices) -> None:
        self._simplex.hold(rows)
        self._solve(self._perturbed)

    def tighten(self) -> Iterator[None]:
        """Yields after each solve, until the bound has settled."""
        terms, incumbent = self._terms, self._incumbent
        while True:
            if incumbent.enough <= terms.cost_of(self.values):
                # Only the tiny costs stand between the bound and the gap.
                self._solve(terms)
                yield
            if not (added := self._simplex.hold_violated(self.values)):
                self.fractional = (~is_whole(self.values[self._simplex.program.integer])).sum()
                return
            before = self._bound
            self._solve(self._perturbed)
            yield
            slow = self._bound - before < SETTLED * (incumbent.enough - self._bound)
            if slow and added > FEW_ROWS and self._rounds >= LEAST_ROUNDS:
                return

    def _solve(self, terms: Terms) -> None:
        with self._simplex.until(self._incumbent.deadline):
            self.values: Floats = self._simplex.solve(terms, all_rows=False).values
        self._rounds, self._bound = self._rounds + 1, self._simplex.bound_under(self._terms, self.values)
        self._incumbent.prove(self._bound)


# Idle binaries are turned for as long as that gains this share of what is missing.
WORTH_IT = 0.1
# A binary is idle if less than this share of the largest flow passes it.
IDLE = 1e-6


@dataclass
class GuidedStarts:
    """What one guided solve leaves for the next: the relaxation's solver, and the last solution's basis."""

    relaxed: Simplex
    restricted: WarmStart | None


class Guided:
    """One solve by guesses and a partial relaxation."""

    _solver_of_relaxation: ClassVar[type[Simplex]] = Simplex

    @classmethod
    def starts(
        cls, program: Program, relaxed: WarmStart | None, restricted: WarmStart | None
    ) -> GuidedStarts:
        solver = cls._solver_of_relaxation(with_lazy_disjunctions(program))
        if relaxed is not None:
            solver.restart(relaxed)
        return GuidedStarts(solver, restricted)

    def __init__(
        self, whole: Simplex, starts: GuidedStarts, terms: Terms, rule: StoppingRule, guesser: Guesser
    ) -> None:
        self._whole, self._program, self._starts, self._relaxed = whole, whole.program, starts, starts.relaxed
        self._terms, self._guesser, self._incumbent = terms, guesser, Incumbent(rule)
        self._tried: set[bytes] = set()
        self._kept: tuple[Simplex, Restriction, Solution | None] | None = None

    def solve(self, first: Floats | None) -> Solution:
        """Where branching has no prospect of closing the gap, the solution comes with the gap that is proven."""
        terms, guesser, incumbent, rule = self._terms, self._guesser, self._incumbent, self._incumbent.rule
        try:
            relaxation = Relaxation(self._relaxed, terms, incumbent)
            if any(incumbent.closed for _ in self._steps(relaxation, first)):
                return incumbent.result(timed_out=False)
            branching = self._worth_branching(relaxation)
        except OutOfTimeError:
            return incumbent.result(timed_out=True)
        except SolverError:
            # A relaxation that ends undecided takes nothing from what is already found and proven.
            branching = not math.isfinite(incumbent.gap)
        if not branching:
            return incumbent.result(timed_out=rule.seconds_left <= 0)
        self._whole.adopt(self._relaxed.warm_start())
        return search(self._whole, terms, incumbent, guesser)

    def by_tie_rule(self, solution: Solution, rule: TieRule) -> Solution:
        """In the small program that gave the solution, unless branching found it."""
        if self._kept is None or self._kept[2] is not self._incumbent.best:
            return by_tie_rule(self._whole, self._terms, solution, rule)
        solver, restriction, _ = self._kept
        chosen = by_tie_rule(
            solver, restriction.terms, solution, rule.merged(restriction.stand_ins, len(solution.values))
        )
        return replace(chosen, values=chosen.values[restriction.stand_ins])

    def _worth_branching(self, relaxation: Relaxation) -> bool:
        return (
            self._incumbent.gap > thresholds.SEARCH_ABOVE_GAP
            or relaxation.fractional <= thresholds.BRANCH_UP_TO_FRACTIONAL
        )

    def _steps(self, relaxation: Relaxation, first: Floats | None) -> Iterator[object]:
        """Yields whenever the gap may have narrowed."""
        yield any(map(self._try, self._first_guesses(first, relaxation.values)))
        yield from relaxation.tighten()
        yield from map(self._try, self._guesser(relaxation.values))
        if self._incumbent.best is not None:
            yield from self._turn_idle(self._incumbent.best)
        yield from relaxation.tighten()

    def _first_guesses(self, first: Floats | None, relaxed: Floats) -> Iterable[Floats]:
        if first is not None:
            yield first
        if self._starts.restricted is not None:
            choice = self._starts.restricted.choice
            yield np.where(choice < 0, np.nan, choice)
        yield from self._guesser(relaxed)

    def _turn_idle(self, best: Solution) -> Iterator[object]:
        """A binary that carries nothing may be what blocks the way. Relax just those, and round them again."""
        incumbent, rounding = self._incumbent, self._program.rounding
        least = IDLE * float(np.abs(rounding @ best.values).max(initial=1.0))
        idle, choice = np.abs(rounding @ best.values) < least, best.values[self._program.integer]
        guess, missing = np.where(idle, np.nan, choice), incumbent.enough - incumbent.bound
        with contextlib.suppress(*UNSOLVED):
            restriction = self._restriction(guess)
            freed = self._relaxed_if_better(self._started(restriction, guess), restriction.terms)
            if freed is not None:
                guides = rounding @ freed[restriction.stand_ins]
                yield self._try(np.where(idle & (np.abs(guides) >= least), guides > 0, choice))
        if incumbent.best is not None and best.objective - incumbent.best.objective > WORTH_IT * missing:
            yield from self._turn_idle(incumbent.best)

    def _try(self, guess: Floats) -> bool:
        """Whether it gave the best solution so far."""
        incumbent, choice = self._incumbent, np.nan_to_num(guess, nan=-1).astype(np.int64)
        if choice.tobytes() in self._tried:
            return False
        self._tried.add(choice.tobytes())
        try:
            restriction = self._restriction(guess)
            simplex = self._started(restriction, guess)
            # Where demand cannot rise even by the perturbation, the true terms may still have a solution.
            with contextlib.suppress(InfeasibleError):
                if self._relaxed_if_better(simplex, restriction.terms) is None:
                    return False
            half = StoppingRule(incumbent.rule.gap / 2, incumbent.deadline())
            found = solve_integers(simplex, restriction.terms, half)
        except UNSOLVED:
            return False
        if np.isnan(guess).all():
            incumbent.prove(found.bound)
        if better := incumbent.offer(replace(found, values=found.values[restriction.stand_ins])):
            self._keep(simplex, restriction, choice)
        return better

    def _keep(self, simplex: Simplex, restriction: Restriction, choice: Indices) -> None:
        self._starts.restricted = replace(simplex.warm_start(), choice=choice)
        self._kept = simplex, restriction, self._incumbent.best

    def _relaxed_if_better(self, simplex: Simplex, terms: Terms) -> Floats | None:
        """None as soon as it costs more than the best, which is mostly long before all its lazy rows are held."""
        best, perturbed = self._incumbent.best, terms.perturbed(simplex.program)
        with simplex.until(self._incumbent.deadline):
            while True:
                solution = simplex.solve(perturbed, all_rows=False)
                values, perturbation = solution.values, solution.marginals @ simplex.program.tie_shift
                if best is not None and terms.cost_of(values) - perturbation >= best.objective:
                    return None
                if not simplex.hold_violated(values):
                    return values

    def _restriction(self, guess: Floats) -> Restriction:
        terms, known = self._terms, ~np.isnan(guess)
        columns = np.flatnonzero(self._program.integer)[known]
        choice = np.clip(guess[known], terms.lower[columns], terms.upper[columns])
        return restrict(self._program, terms.fixing(columns, choice))

    def _solver_of(self, restriction: Restriction) -> Simplex:
        return Simplex(restriction.program)

    def _started(self, restriction: Restriction, guess: Floats) -> Simplex:
        simplex, start = self._solver_of(restriction), self._starts.restricted
        if start is not None and np.sum(
            start.choice == 1 - guess
        ) <= thresholds.WARM_UP_TO_CHANGED_SHARE * len(guess):
            simplex.adopt(start)
        return simplex


class GuidedByInterior(Guided):
    """One guided solve on a large gas network. The relaxation and the guesses hand each other the rows that matter."""

    _solver_of_relaxation = Interior

    def _steps(self, relaxation: Relaxation, first: Floats | None) -> Iterator[object]:
        # A guess from values that pass the limits of lines would send the gas to the wrong plants.
        relaxation.hold_roughly(self._program.alone)
        self._binding = np.zeros(0, dtype=np.int64)
        for step in super()._steps(relaxation, first):
            yield step
            if len(self._binding):
                rows, self._binding = with_their_switches(self._program, self._binding), self._binding[:0]
                relaxation.hold(rows)
                yield None

    def _keep(self, simplex: Simplex, restriction: Restriction, choice: Indices) -> None:
        super()._keep(simplex, restriction, choice)
        self._binding = simplex.binding()

    def _worth_branching(self, relaxation: Relaxation) -> bool:
        """Branching needs the simplex method, so it is the last resort."""
        return self._incumbent.gap > thresholds.SEARCH_ABOVE_GAP

    def _solver_of(self, restriction: Restriction) -> Simplex:
        return Interior(with_sample_held(restriction.program))

    def _started(self, restriction: Restriction, guess: Floats) -> Simplex:
        simplex, held = super()._started(restriction, guess), self._relaxed.warm_start().rows
        simplex.hold(held[(self._program.alone & restriction.program.rows.bounded)[held]])
        return simplex
