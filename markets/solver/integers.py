"""Binaries: try what is likely, prove it against the relaxation, and branch only if that misses the gap."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import highspy
import numpy as np

from markets.solver import thresholds
from markets.solver.linear import ALWAYS, NO_SOLUTION, Options, Simplex, Status, highs_model, stop
from markets.solver.native import mixed_integer
from markets.solver.parallel import in_own_process, interruptible
from markets.solver.program import (
    UNSOLVED,
    Floats,
    InfeasibleError,
    Mask,
    OutOfTimeError,
    Program,
    Solution,
    SolverError,
    Terms,
    relative_gap,
)

# However late it begins, a search has this long to find a first solution.
GRACE_SECONDS = 10.0


@dataclass(frozen=True)
class StoppingRule:
    """The rule for when a search may stop: at this proven gap, or at this reading of `time.monotonic`."""

    gap: float
    deadline: float

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()


class Incumbent:
    """The best solution so far, and the best bound."""

    def __init__(self, rule: StoppingRule) -> None:
        self.rule = rule
        self.best: Solution | None = None
        self.bound = -math.inf
        self._last_call = max(rule.deadline, time.monotonic() + GRACE_SECONDS)

    def deadline(self) -> float:
        """For the next solve. Until there is both a solution and a bound, there is nothing to settle for."""
        return self.rule.deadline if math.isfinite(self.gap) else self._last_call

    @property
    def gap(self) -> float:
        return math.inf if self.best is None else relative_gap(self.best.objective, self.bound)

    @property
    def closed(self) -> bool:
        return self.gap <= self.rule.gap

    @property
    def enough(self) -> float:
        """The bound that would close the gap."""
        if self.best is None:
            return math.inf
        return self.best.objective - self.rule.gap * max(abs(self.best.objective), 1.0)

    def offer(self, found: Solution | None) -> bool:
        """Whether it is the best so far."""
        better = found is not None and (self.best is None or found.objective < self.best.objective)
        if better:
            self.best = found
        return better

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def result(self, *, timed_out: bool) -> Solution:
        if self.best is None or not math.isfinite(self.bound):
            raise SolverError(
                "No solution was found within the time limit. Raise solver.time_limit_seconds."
                if timed_out
                else "HiGHS found only solutions that miss a limit by more than its tolerance."
            )
        bound = min(self.bound, self.best.objective)
        return replace(self.best, bound=bound, timed_out=timed_out and not self.closed)


FRACTIONAL = 1e-6
MOST_FLIPS = 40


def is_whole(values: Floats) -> Mask:
    return np.abs(values - np.round(values)) < FRACTIONAL


def rounded(program: Program, terms: Terms, values: Floats) -> Floats:
    relaxed = values[program.integer]
    choice = np.where(is_whole(relaxed), np.round(relaxed), program.rounding @ values > 0)
    return np.clip(choice, terms.lower[program.integer], terms.upper[program.integer])


def fix_integers(simplex: Simplex, terms: Terms, choice: Floats) -> Solution | None:
    try:
        return simplex.solve_without_ties(terms.fixing(simplex.program.integer, choice))
    except UNSOLVED:
        return None


def dive(simplex: Simplex, terms: Terms, values: Floats) -> Solution | None:
    """Fix the most decided third of the fractional binaries, solve again, and so on until none is left."""
    integers = np.flatnonzero(simplex.program.integer)
    perturbed = terms.perturbed(simplex.program)
    while len(undecided := integers[~is_whole(values[integers])]):
        doubt = np.abs(values[undecided] - np.round(values[undecided]))
        fixed = undecided[np.argsort(doubt, kind="stable")[: 1 + len(undecided) // 3]]
        perturbed = perturbed.fixing(fixed, np.round(values[fixed]))
        try:
            values = simplex.solve(perturbed).values
        except UNSOLVED:
            return None
    return fix_integers(simplex, terms, np.round(values[integers]))


def flip_ends(simplex: Simplex, terms: Terms, incumbent: Incumbent) -> None:
    """Neighbouring binaries mostly agree, so try only to lengthen or shorten each run of equal ones by one."""
    integer = simplex.program.integer
    tried = terms.lower[integer] == terms.upper[integer]
    for _ in range(MOST_FLIPS):
        if incumbent.best is None or incumbent.closed:
            return
        choice = incumbent.best.values[integer]
        ends = np.flatnonzero(((choice != np.roll(choice, 1)) | (choice != np.roll(choice, -1))) & ~tried)
        if not len(ends):
            return
        choice[ends[0]], tried[ends[0]] = 1 - choice[ends[0]], True
        incumbent.offer(fix_integers(simplex, terms, choice))


# From a good start, these would do much the same again, and at every restart.
SEARCHED = {
    f"mip_heuristic_run_{name}": False for name in ("rens", "rins", "root_reduced_cost", "feasibility_jump")
}
PROVE_ONLY = {**SEARCHED, "mip_allow_restart": False}
# Of the time left, this share is kept for the solve that prices what was found.
KEPT_BACK = 0.1
# Tried in turn, until one decides.
ATTEMPTS: tuple[Options, ...] = ({}, {"presolve": "off"}, {"mip_lp_solver": "ipx", "random_seed": 1})


def branch(
    simplex: Simplex, terms: Terms, gap: float, start: Solution | None, options: Mapping[str, bool]
) -> tuple[Floats, float, bool]:
    """The binaries, a bound, and whether time ran out. Fewer rows are a relaxation, so the bound holds for all."""
    free, program = simplex.free, simplex.program
    integer = program.integer[free]
    rows, priced = simplex.active_rows(terms), program.parameter & (terms.cost != 0)
    offset = terms.offset + float(terms.cost[priced] @ terms.lower[priced])
    model = highs_model(rows, Terms(terms.lower[free], terms.upper[free], terms.cost[free], offset), integer)
    for attempt in ATTEMPTS:
        seconds = (1 - KEPT_BACK) * max(simplex.deadline() - time.monotonic(), 0.0)
        problem = (
            {**ALWAYS, "mip_rel_gap": gap, "time_limit": seconds, **options, **attempt},
            model,
            None if start is None else start.values[free],
        )
        if rows.matrix.nnz >= thresholds.OWN_PROCESS_FROM_ENTRIES:
            found = in_own_process(mixed_integer, None, *problem)
        else:
            highs = highspy.Highs()
            found = interruptible(partial(mixed_integer, highs, *problem), partial(stop, highs))
        if found.status in NO_SOLUTION:
            raise InfeasibleError
        stopped = found.status == Status.kTimeLimit
        if found.values is not None:
            return np.round(found.values[integer]), found.bound, stopped
        if stopped:
            raise OutOfTimeError
    raise SolverError(
        f"HiGHS stopped without a solution: {highspy.Highs().modelStatusToString(found.status)}."
    )


Guesser = Callable[[Floats], Iterable[Floats]]
"""From a relaxed solution, values for every integer column that are worth a try. NaN leaves one to the solver."""


def _no_guesses(_: Floats) -> Iterable[Floats]:
    return ()


def solve_integers(
    simplex: Simplex, terms: Terms, rule: StoppingRule, guesser: Guesser = _no_guesses
) -> Solution:
    """The `guesser` is asked only if the relaxation's own rounding is far off."""
    return search(simplex, terms, Incumbent(rule), guesser)


def search(simplex: Simplex, terms: Terms, incumbent: Incumbent, guesser: Guesser) -> Solution:
    """Go on from what is already found and proven."""
    try:
        with simplex.until(incumbent.deadline):
            relaxed = simplex.solve_without_ties(terms)
            if not simplex.program.integer.any():
                return relaxed
            incumbent.prove(relaxed.objective)
            _try_guesses(simplex, terms, incumbent, relaxed.values, guesser)
            if not incumbent.closed:
                improve = _search_near if _rounds_blindly(simplex.program) else _search_warm
                _branch(simplex, terms, incumbent, improve(simplex, terms, incumbent, relaxed.values))
    except OutOfTimeError:
        return incumbent.result(timed_out=True)
    except UNSOLVED:
        # A solve that fails takes nothing from what is already found and proven.
        if not math.isfinite(incumbent.gap):
            raise
    return incumbent.result(timed_out=False)


def _try_guesses(
    simplex: Simplex, terms: Terms, incumbent: Incumbent, values: Floats, guesser: Guesser
) -> None:
    lower, upper = terms.lower[simplex.program.integer], terms.upper[simplex.program.integer]
    rounding = rounded(simplex.program, terms, values)

    def guesses() -> Iterator[Floats]:
        yield rounding
        if incumbent.gap > thresholds.SEARCH_ABOVE_GAP:
            yield from guesser(values)
        if incumbent.best is None:
            # A rounding that changes from period to period can fit no point, where "1 throughout" mostly does.
            yield upper

    tried: list[Floats] = []
    for guess in guesses():
        choice = np.clip(np.where(np.isnan(guess), rounding, guess), lower, upper)
        if not any(np.array_equal(choice, earlier) for earlier in tried):
            tried.append(choice)
            incumbent.offer(fix_integers(simplex, terms, choice))
        if incumbent.closed:
            return


def _rounds_blindly(program: Program) -> bool:
    """Whether some binary has only itself to guide its rounding, as a plant's status does. A direction has its flow."""
    return bool(program.integer[program.rounding.indices].any())


def _search_near(simplex: Simplex, terms: Terms, incumbent: Incumbent, values: Floats) -> Mapping[str, bool]:
    """Branch over the few binaries that the relaxation left fractional. Returns the options to go on with.

    It also meets most of the lazy rows that whole solutions violate, each of which would cost a new search.
    """
    whole = simplex.program.integer & is_whole(values)
    with contextlib.suppress(*UNSOLVED):
        choice, _, _ = branch(
            simplex, terms.fixing(whole, np.round(values[whole])), incumbent.rule.gap, None, {}
        )
        if (found := fix_integers(simplex, terms, choice)) is not None:
            incumbent.offer(found)
            return SEARCHED
    return {}


def _search_warm(simplex: Simplex, terms: Terms, incumbent: Incumbent, values: Floats) -> Mapping[str, bool]:
    """All that is quicker than starting HiGHS's own search. Returns the options to go on with."""
    incumbent.offer(dive(simplex, terms, values))
    flip_ends(simplex, terms, incumbent)
    return {} if incumbent.best is None else PROVE_ONLY


def _branch(simplex: Simplex, terms: Terms, incumbent: Incumbent, options: Mapping[str, bool]) -> None:
    while not incumbent.closed:
        rows_before = len(simplex.active_rows(terms).lower)
        choice, bound, stopped = branch(simplex, terms, incumbent.rule.gap, incumbent.best, options)
        incumbent.prove(bound)
        if not incumbent.closed:
            incumbent.offer(fix_integers(simplex, terms, choice))
        if stopped:
            raise OutOfTimeError
        if len(simplex.active_rows(terms).lower) == rows_before:
            # Branching saw every row that matters, so it has no more to find.
            return
