"""Sequential quadratic programming: replace the flow law by its tangents, solve, move, and repeat.

Each step's Hessian is the law's own curvature times its last duals, and a slight proximal term that keeps flows and
pressures from wandering among optima of equal cost. The tangents may be missed at a penalty, so that no step is
infeasible on their account. An interior point method treats equal columns alike, so no step depends on their order.
"""

import contextlib
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from markets.solver.integers import GRACE_SECONDS, StoppingRule, solve_integers
from markets.solver.linear import Interior, Simplex, Status, new_highs, run_until
from markets.solver.problem import Problem
from markets.solver.program import (
    EAGER,
    UNSOLVED,
    Floats,
    Indices,
    Mask,
    Matrix,
    OutOfTimeError,
    Program,
    Rows,
    SolverError,
    Terms,
    join_rows,
)
from markets.solver.quadratic import FEASIBILITY, Answer, Objective, Quadratic, Scales
from markets.solver.ties import TieRule

TOLERANCE = 1e-4
"""Of a flow's error, as a share of its pipe's largest flow."""
HELD = 5 * TOLERANCE
"""The law holds if no error is larger."""
NEAR, FAR = 10 * TOLERANCE, 300 * TOLERANCE
"""From the first error, one more step holds the law. Beyond the second, a step need not be precise."""
SETTLED, ROUGHLY_SETTLED = 1e-6, 1e-4
"""A step that changes the cost by less than this share may end the search. A decomposition needs only the second."""
UNMOVED = 1e-3
"""So may one whose proximal term is this much smaller still, since then nothing held it back."""
SLOW = 1e-5
"""After a step that changes the cost by less than this share, the proximal term grows."""
PROXIMAL_COST = 1e-4
"""Moving every flow and pressure through its range would cost this share of the objective."""
GROWTH = 5
SEARCH_STEPS, MOST_STEPS = 12, 40
"""After the first many, the proximal term grows with each step, until only the law is worth a move."""
STUCK_STEPS = 4
SHRINKING = 0.6
"""A linear step has no curvature to hold it, so how far it may move a flow shrinks by this with each step."""
COLD_FLOW = 0.1
"""From a cold start, each pipe has the slope that it would have at this share of what it might carry."""
ROUGH, PRECISE = 1e-6, 1e-10
NEARLY_BINDING = 0.01
"""Of a row's size."""
NOISE = 10 * PRECISE
"""Of a column's usual size."""
PRESSED = 1e-5
"""A limit holds every optimum if its dual is above this share of the usual cost."""
PREFERRED, LATER = 1e3, 1e-3
"""The tie rule's weights, beside 1 for sharing: of preferences, and of what is shared later."""
PRICING_STEPS = 10
SAME_PRICE, NEAR_PRICE = 2e-3, 5e-3
"""Of the usual cost. A column that gains less than the first stays pinned. After a step that moves no price by more
than the second, no lazy row is worth another."""
STILL, SLIGHT = 1e-3, 3e-3
"""Beside 1 for what is shared last: of the network's moves in a step, and of a light pull."""


class Law(Protocol):
    """One equation for each flow."""

    @property
    def flows(self) -> Indices: ...

    @property
    def spans(self) -> Floats:
        """The size of each flow."""

    @property
    def pressures(self) -> Indices: ...

    def errors(self, values: Floats) -> Floats: ...

    def tangents(self, values: Floats, least_flows: Floats | None = None) -> Rows: ...

    def curvature(self, values: Floats, duals: Floats) -> Matrix: ...

    def planes(self, values: Floats, lower: Floats, upper: Floats) -> Rows: ...


@dataclass(frozen=True, eq=False)
class Point:
    """A search's answer, with the worst error of the law."""

    values: Floats
    duals: Floats
    law_duals: Floats
    marginals: Floats
    objective: float
    error: float
    timed_out: bool = False
    tied: bool = False
    bound: float = -np.inf

    @property
    def holds(self) -> bool:
        return self.error <= HELD

    @property
    def near(self) -> bool:
        return self.error <= NEAR


class Search:
    """A local search, over problems that have the same `matrix`.

    A lazy row is `held` from the step that violates it. A descent ends by letting go of those that do not nearly bind.
    """

    def __init__(
        self,
        matrix: Matrix,
        law: Law,
        scales: Scales,
        penalty: float,
        rule: StoppingRule,
        held: Mask,
        *,
        roughly: bool = False,
    ) -> None:
        self._settled, self._error = (ROUGHLY_SETTLED, HELD) if roughly else (SETTLED, NEAR)
        self._precise = NOISE if roughly else PRECISE
        self._law, self._scales, self._penalty, self._rule, self.held = law, scales, penalty, rule, held
        self._row_sizes = scales.of_rows(matrix)
        self._reach = np.minimum(law.spans, 10 * scales.sizes[law.flows])
        """How much each pipe might carry. A short one could take many times the whole demand."""

    def solve(self, problem: Problem, values: Floats, law_duals: Floats | None) -> Point:
        """From `values`, which are cold if they come without duals. Integers are at their bounds, or relaxed.

        Demand is a little higher in the answer's values than in `problem`, so that its marginals are the cost of one
        unit more. Its objective leaves that out.
        """
        program = problem.program
        try:
            found = self._descend(self._with_more_demand(problem), values, law_duals)
            return replace(found, objective=found.objective - float(found.marginals @ program.tie_shift))
        except UNSOLVED:
            # Where demand cannot rise even by the perturbation, the true terms may still have a solution.
            return self._descend(Problem(program, self._unlimited(problem.terms)), values, law_duals)

    def marginals(self, problem: Problem, near: Point, pinned: Mask, shared: Mask) -> Floats:
        """Those of the optimum by the point `near`, which takes fewer steps to price than to reach.

        The `pinned` columns stay where they are, unless they would gain by a move at the duals of the `shared` rows.
        """
        law, scales, program, problem = (
            self._law,
            self._scales,
            problem.program,
            self._with_more_demand(problem),
        )
        values, law_duals, marginals, stepper = near.values, near.law_duals, near.marginals, None
        self._hold_nearly_binding(program, values)
        for _ in range(PRICING_STEPS):
            if self._rule.seconds_left <= 0:
                raise OutOfTimeError
            narrow = Problem(program, problem.terms.fixing(pinned, values[pinned]))
            stepper = stepper or _Stepper(narrow, law, scales, self._row_sizes, self._penalty, self._rule)
            objective = self._objective(problem.terms, values, law_duals, PROXIMAL_COST)
            tangents = law.tangents(values)
            answer = stepper.quadratic_step(objective, self.held, tangents, self._precise)
            values, law_duals, before = answer.values, answer.soft_duals, marginals
            cost = problem.terms.cost - law_duals @ tangents.matrix
            marginals = _least_duals(problem, answer.duals, cost)[1]
            moved = (np.abs(marginals - before) * scales.sizes)[program.tie_shift > 0].max() / scales.cost
            complete = not self._hold_violated(program.rows, values) or moved <= NEAR_PRICE
            missed = np.abs(law_duals * law.tangents(values).room(values)).sum()
            settled = missed <= SETTLED * scales.size_of(problem.terms.cost_of(values))
            reduced = cost - (answer.duals * shared) @ program.rows.matrix
            if (freed := self._gaining(problem, values, reduced, pinned, shared)).any():
                pinned, stepper = pinned & ~freed, None
            elif complete and settled and not answer.rough:
                return marginals
        raise SolverError("The prices did not settle.")

    def by_tie_rule(self, problem: Problem, point: Point, rule: TieRule, slight: Matrix) -> Point:
        """The true problem's solution near `point`: with what is pressed to a limit kept there, and the rest shared.

        The rows of `slight` are drawn lightly towards zero.
        """

        def shared(start: Point, leeway: float) -> Point | None:
            with contextlib.suppress(*UNSOLVED):
                chosen = self._share(problem, start, rule, slight, leeway)
                dearer = chosen.objective - start.objective > 10 * SLOW * self._scales.size_of(
                    start.objective
                )
                if (chosen.holds or not start.near) and not dearer:
                    return chosen
            return None

        if (chosen := shared(point, 0.0)) is not None:
            return chosen
        # The rise in demand may have pressed a limit that the true demand cannot reach, or the limits may leave the
        # law only just within its tolerance. Many networks with pressed limits may need more of it.
        true = self.unperturbed(problem, point.values, point.law_duals)
        return shared(true, TOLERANCE / 2) or shared(true, HELD / 2) or replace(true, tied=True)

    def unperturbed(self, problem: Problem, values: Floats, law_duals: Floats) -> Point:
        """Any of the true problem's solutions near `values`, which holds the law to its tolerance."""
        true = Problem(problem.program, self._unlimited(problem.terms))
        found = self._descend(true, values, law_duals, TOLERANCE)
        return replace(found, values=self._snapped(true.terms, found.values))

    def bound(self, problem: Problem, point: Point) -> float:
        """What no physical solution can beat: by the point's own duals, or else by the relaxation on planes there."""
        terms, rows = problem.terms, problem.program.rows
        # The duals of one mode's rows say little of the other modes, and may do better at zero.
        choices = point.duals, point.duals * ~problem.program.switched
        bound = max(_dual_bound(terms, rows, duals, point.values) for duals in choices)
        if point.objective - bound <= self._rule.gap * self._scales.size_of(point.objective):
            return bound
        planes = self._law.planes(point.values, terms.lower, terms.upper)
        flat = Objective(terms.cost, point.values, np.zeros(problem.width), Matrix((0, problem.width)))
        # Any duals give a bound. The relaxation needs no last resort that the point does without.
        unused = self._scales.last_resorts & (terms.lower == 0) & (point.values < NOISE * self._scales.sizes)
        with contextlib.suppress(*UNSOLVED):
            quadratic = Quadratic(
                problem.program, terms.fixing(unused, np.zeros(1)), self._scales, self._row_sizes
            )
            answer = quadratic.solve(flat, self.held, planes, np.inf, ROUGH)
            duals = np.r_[answer.duals, answer.soft_duals]
            return max(bound, _dual_bound(terms, join_rows([rows, planes]), duals, answer.values))
        return bound

    def choose_integers(self, problem: Problem, values: Floats) -> tuple[Floats, bool]:
        """The best whole integers if the tangents at `values` held everywhere, and whether time ran out."""
        tangent = _linearised(
            problem, self.held, self._law.tangents(values, COLD_FLOW / 10 * self._reach), self._penalty
        )
        solution = solve_integers(Simplex(tangent.program), tangent.terms, self._rule)
        return solution.values[: problem.width], solution.timed_out

    def _descend(
        self, problem: Problem, values: Floats, law_duals: Floats | None, tolerance: float = NEAR
    ) -> Point:
        law, program, terms = self._law, problem.program, problem.terms
        stepper = _Stepper(problem, law, self._scales, self._row_sizes, self._penalty, self._rule)
        cold = COLD_FLOW * self._reach if law_duals is None else None
        law_duals = np.zeros(len(law.flows)) if law_duals is None else law_duals
        weight, cost, errors, timed_out = PROXIMAL_COST, np.inf, [np.inf], False
        for step in range(1, MOST_STEPS + 1):
            size = self._scales.size_of(terms.cost_of(values))
            objective = self._objective(terms, values, law_duals, weight)
            precision = ROUGH if cold is not None or (step > 1 and errors[-1] > FAR) else self._precise
            tangents = law.tangents(values, cold)
            answer = stepper.step(objective, self.held, tangents, precision)
            values, law_duals, cold, before = answer.values, answer.soft_duals, None, cost
            cost = terms.cost_of(values)
            errors.append(float(law.errors(values).max()))
            complete = not self._hold_violated(program.rows, values)
            change = abs(cost - before) / size
            held_back = float(objective.diagonal @ (values - objective.centre) ** 2) / size
            if (
                complete
                and precision != ROUGH
                and not answer.rough
                and errors[-1] <= min(tolerance, self._error)
                and min(change, held_back / UNMOVED) <= self._settled
            ):
                break
            if complete and errors[-1] > HELD and _stuck(errors):
                break
            timed_out = timed_out or self._rule.seconds_left <= 0
            if change <= SLOW or step >= SEARCH_STEPS or timed_out:
                weight *= GROWTH
        self._hold_nearly_binding(program, values)
        duals, marginals = _least_duals(problem, answer.duals, terms.cost - law_duals @ tangents.matrix)
        return Point(values, duals, law_duals, marginals, cost, errors[-1], timed_out)

    def _share(self, problem: Problem, point: Point, rule: TieRule, slight: Matrix, leeway: float) -> Point:
        law, scales, program, values = self._law, self._scales, problem.program, point.values
        terms, rows, sizes = self._unlimited(problem.terms), program.rows, self._row_sizes
        lower, upper = _pinned(
            values, point.marginals * ~program.parameter / scales.cost, scales.sizes, terms.lower, terms.upper
        )
        least, most = _pinned(rows.matrix @ values, point.duals / scales.cost, sizes, rows.lower, rows.upper)
        optima = replace(program, rows=Rows(rows.matrix, least, most))
        first = (rule.first > 0) & (lower < upper)
        shares = np.where(first | ~first.any(), 1.0, LATER)
        least_share, weights = (
            shares.min(),
            (rule.curvature * scales.sizes**2)[first if first.any() else rule.curvature > 0],
        )
        usual = least_share * float(np.median(weights))
        quadratic = Quadratic(optima, Terms(lower, upper, terms.cost), replace(scales, cost=usual), sizes)
        shares[law.flows] = shares[law.pressures] = 0.0
        # Where the law itself sets the optimum, its curvature is all that holds the network there.
        pressed = np.abs(point.law_duals) * (np.abs(point.law_duals) * law.spans > PRESSED * scales.cost)
        stiff = law.curvature(
            values, pressed * np.sign(values[law.flows]) * usual / (10 * PRESSED * scales.cost)
        )
        weight, slight = STILL * usual * len(law.flows), slight * np.sqrt(SLIGHT * usual)
        root = fixed_root = Matrix(sparse.vstack([stiff, slight], format="csr"))
        for _ in range(SEARCH_STEPS):
            slope = PREFERRED * rule.preference + shares * (rule.slope + rule.curvature * values)
            slope += (stiff @ (values - point.values)) @ stiff + (slight @ values) @ slight
            objective = Objective(
                slope, values, shares * rule.curvature + weight * self._proximal(terms), root
            )
            tangents, room = law.tangents(values), leeway * np.abs(values[law.flows])
            tangents = Rows(tangents.matrix, tangents.lower - room, tangents.upper + room)
            answer = quadratic.solve(objective, self.held, tangents, np.inf, PRECISE)
            values = answer.values
            error = float(law.errors(values).max())
            if not self._hold_violated(optima.rows, values) and error <= TOLERANCE and not answer.rough:
                break
            weight *= GROWTH
            root = Matrix(sparse.vstack([fixed_root, law.curvature(values, answer.soft_duals)], format="csr"))
        values = self._snapped(terms, values)
        return replace(point, values=values, objective=terms.cost_of(values), error=error, tied=answer.rough)

    def _objective(self, terms: Terms, values: Floats, law_duals: Floats, weight: float) -> Objective:
        proximal = weight * self._scales.size_of(terms.cost_of(values)) * self._proximal(terms)
        return Objective(terms.cost, values, proximal, self._law.curvature(values, law_duals))

    def _gaining(self, problem: Problem, values: Floats, cost: Floats, pinned: Mask, shared: Mask) -> Mask:
        """The pinned columns that move from `values` at this `cost`, under the rows that are not `shared`.

        Their own reduced costs would not tell: where a scenario is at the same limit, either may have the dual.
        """
        program, terms, sizes = problem.program, problem.terms, self._scales.sizes
        rows = program.rows.part(np.flatnonzero(~shared))
        # It is solved for the move, so that to stay is feasible to the last digit.
        at, unequal = rows.matrix @ values, rows.lower < rows.upper
        room = Rows(
            rows.matrix, np.minimum(rows.lower - at, 0) * unequal, np.maximum(rows.upper - at, 0) * unequal
        )
        lower, upper = (
            np.clip(limit - values, -sizes, sizes) * ~program.parameter
            for limit in (terms.lower, terms.upper)
        )
        friction = SAME_PRICE * self._scales.cost / sizes * pinned * np.sign(lower + upper)
        highs = new_highs(room, lower, upper, cost + friction, {})
        if run_until(highs, self._rule.deadline, {}) != Status.kOptimal:
            return pinned
        return np.asarray(pinned & (np.abs(highs.getSolution().col_value) > ROUGH * sizes))

    def _hold_nearly_binding(self, program: Program, values: Floats) -> None:
        """Rows such as ramps and line limits fill the factorisation in, so a search starts with those that matter."""
        room = program.rows.room(values) / self._row_sizes
        self.held = (program.lazy_group == EAGER) | (room < NEARLY_BINDING)

    def _with_more_demand(self, problem: Problem) -> Problem:
        true = self._unlimited(problem.terms)
        return Problem(problem.program, replace(true.perturbed(problem.program), cost=true.cost))

    def _snapped(self, terms: Terms, values: Floats) -> Floats:
        """What is not produced or not shed must be zero, and not nearly zero."""
        near = NOISE * self._scales.sizes
        return np.where(
            values - terms.lower < near,
            terms.lower,
            np.where(terms.upper - values < near, terms.upper, values),
        )

    def _hold_violated(self, rows: Rows, values: Floats) -> bool:
        """Whether there were any. Those that nearly bind come with them, since each would cost a step later."""
        room = rows.room(values) / self._row_sizes
        if violated := bool((room[~self.held] < -FEASIBILITY / 100).any()):
            self.held = self.held | (room < NEARLY_BINDING)
        return violated

    def _proximal(self, terms: Terms) -> Floats:
        law, weights = self._law, np.zeros(len(terms.cost))
        sizes = self._scales.sizes
        weights[law.flows] = self._reach**-2.0
        weights[law.pressures] = np.maximum((terms.upper - terms.lower), 0.1 * sizes)[law.pressures] ** -2.0
        return weights / len(law.flows)

    def _unlimited(self, terms: Terms) -> Terms:
        """The limits on flows only follow from the law and the pressure limits, and would take their duals."""
        free = self._law.flows[(terms.lower < terms.upper)[self._law.flows]]
        lower, upper = terms.lower.copy(), terms.upper.copy()
        lower[free], upper[free] = -np.inf, np.inf
        return replace(terms, lower=lower, upper=upper)


class _Stepper:
    """The solver of one search's steps, by the quickest of its methods that works.

    Last resorts, such as shedding and missing the law, slow an interior point method down. So they are left out until a
    step fails without them, or would gain by them. Only HiGHS is believed that a step has no solution.
    """

    def __init__(
        self,
        problem: Problem,
        law: Law,
        scales: Scales,
        row_sizes: Floats,
        penalty: float,
        rule: StoppingRule,
    ) -> None:
        self._problem, self._law, self._penalty, self._rule = problem, law, penalty, rule
        self._scales, self._row_sizes = scales, row_sizes
        terms = problem.terms
        self._left_out = scales.last_resorts & (terms.lower == 0) & (terms.upper > 0)
        self._lean: Quadratic | None = None
        self._lean_failures, self._missed, self._reach = 0, False, 1.0

    @cached_property
    def _full(self) -> Quadratic:
        return Quadratic(self._problem.program, self._problem.terms, self._scales, self._row_sizes)

    def quadratic_step(self, objective: Objective, held: Mask, tangents: Rows, precision: float) -> Answer:
        problem = self._problem
        if (used := self._left_out & (objective.centre > NOISE * self._scales.sizes)).any():
            self._left_out, self._lean = self._left_out & ~used, None
        if not self._missed and self._lean_failures < 2:
            with contextlib.suppress(*UNSOLVED):
                terms = problem.terms.fixing(self._left_out, np.zeros(1))
                self._lean = self._lean or Quadratic(problem.program, terms, self._scales, self._row_sizes)
                answer = self._lean.solve(objective, held, tangents, np.inf, precision)
                reduced = problem.terms.cost - answer.duals @ problem.program.rows.matrix
                if (reduced[self._left_out] >= 0).all() and np.abs(answer.soft_duals).max() <= self._penalty:
                    return answer
            self._lean_failures += 1
        answer = self._full.solve(objective, held, tangents, self._penalty, precision)
        self._missed = bool(np.abs(answer.soft_duals).max() > 0.99 * self._penalty)
        return answer

    def step(self, objective: Objective, held: Mask, tangents: Rows, precision: float) -> Answer:
        problem, self._reach = self._problem, self._reach * SHRINKING
        with contextlib.suppress(SolverError):
            return self.quadratic_step(objective, held, tangents, precision)
        flows, values = self._law.flows, objective.centre
        reach = self._law.spans * max(self._law.errors(values).max(), self._reach)
        lower, upper = problem.terms.lower[flows], problem.terms.upper[flows]
        near = problem.within(flows, *(np.clip(values[flows] + way * reach, lower, upper) for way in (-1, 1)))
        with contextlib.suppress(*UNSOLVED, OutOfTimeError):
            return self._linear_step(near, held, tangents)
        with contextlib.suppress(SolverError, OutOfTimeError):
            return self._linear_step(problem, held, tangents)
        # A schedule that breaks the law is flagged, and lets the run go on.
        solver = Simplex(problem.program)
        return Answer(solver.solve(problem.terms).values, solver.row_duals(), np.zeros(len(flows)))

    def _linear_step(self, problem: Problem, held: Mask, tangents: Rows) -> Answer:
        tangent = _linearised(problem, held, tangents, self._penalty)
        solver = Interior(tangent.program)
        deadline = max(self._rule.deadline, time.monotonic() + GRACE_SECONDS)
        with solver.until(lambda: deadline):
            solution = solver.solve(tangent.terms)
        duals = solver.row_duals()
        return Answer(solution.values[: problem.width], duals[: len(held)], duals[len(held) :])


def _linearised(problem: Problem, held: Mask, tangents: Rows, penalty: float) -> Problem:
    program = replace(problem.program, lazy_group=np.where(held, EAGER, problem.program.lazy_group))
    return Problem(program, problem.terms).with_rows(tangents).with_slack(len(tangents.lower), penalty)


def _least_duals(problem: Problem, duals: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """The duals, and the marginals, without what a lazy row holds only against its own columns' bounds.

    Where a node has no demand, its shedding lies between zero and a row that allows next to nothing. An interior point
    method may leave any two large duals there that cancel, and the row's would be in the node's price.
    """
    matrix, duals = problem.program.rows.matrix, duals.copy()
    marginals, free = cost - duals @ matrix, problem.terms.lower < problem.terms.upper
    free &= ~problem.program.parameter
    for row in np.flatnonzero(
        (problem.program.lazy_group != EAGER) & (np.abs(duals) > NOISE * np.abs(cost).max())
    ):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns, factors = matrix.indices[entries], -np.sign(duals[row]) * matrix.data[entries]
        own = free[columns] & (factors != 0)
        if (spare := (marginals[columns[own]] / factors[own]).min(initial=abs(duals[row]))) > 0:
            marginals[columns] -= spare * factors
            duals[row] -= spare * np.sign(duals[row])
    return duals, marginals


def _pinned(
    values: Floats, duals: Floats, sizes: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The limits, with each that is pressed made an equality."""
    limit = np.where(duals > 0, lower, upper)
    pressed = np.abs(duals) * sizes > np.maximum(PRESSED, np.abs(values - limit) / sizes * 100)
    return np.where(pressed, limit, lower), np.where(pressed, limit, upper)


def _dual_bound(terms: Terms, rows: Rows, duals: Floats, values: Floats) -> float:
    """By weak duality. Where a dual points at no limit, it is only the solver's rounding."""
    reduced, at = terms.cost - duals @ rows.matrix, rows.matrix @ values
    rooms = (
        np.where(reduced > 0, terms.lower, terms.upper) - values,
        np.where(duals > 0, rows.lower, rows.upper) - at,
    )
    columns, limits = (np.where(np.isfinite(room), room, 0.0) for room in rooms)
    return terms.cost_of(values) + float(reduced @ columns + duals @ limits)


def _stuck(errors: list[float]) -> bool:
    """Whether the last few steps have all missed the law by the same."""
    last = errors[-STUCK_STEPS:]
    return len(last) == STUCK_STEPS and min(last) > 0.99 * max(last)
