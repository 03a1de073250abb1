"""One gas network under exact flow: where its search starts, its integers, and pressure limits that cannot hold."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from markets.blocks.pipes import FlowLaw
from markets.clearing.fast import by_potential_flow
from markets.clearing.market import Market, compile_market, network_of
from markets.model.compiled import DEMAND, SHED, CompiledModel
from markets.solver import thresholds
from markets.solver.integers import StoppingRule, is_whole, rounded
from markets.solver.linear import Interior
from markets.solver.nonlinear import NEAR, NOISE, Point, Search
from markets.solver.presolve import activity_limits
from markets.solver.problem import Problem
from markets.solver.program import (
    EAGER,
    UNSOLVED,
    Assembly,
    Floats,
    Indices,
    InfeasibleError,
    Mask,
    Matrix,
    spread,
)
from markets.solver.quadratic import Scales

FLOW, PRESSURE, MODES = "pipes.flow", "nodes.pressure", ("stations.in_first_mode", "stations.in_third_mode")
NONE = np.zeros(0, dtype=np.int64)
CEILING = 3
"""No pressure limit is exceeded past this multiple of the highest."""
LAW_PENALTY = 10
"""For missing the law by a unit of flow, as a multiple of the market's largest cost."""
VIOLATION_PENALTY = 0.02
"""A limit that is exceeded by a whole pressure costs as much as shedding this share of peak demand all day. That is
dearer than any redispatch, and cheaper than the shedding that would keep it."""
HEADROOM = 0.01
"""A limit is widened by this share more than it must be. With no room at all, one unit more would have no price."""
INTEGER_ROUNDS = 4
USED = 1e-5
"""Of a column's usual size."""


class Start(NamedTuple):
    """Where a search begins."""

    values: Floats
    law_duals: Floats | None
    """None if the values are only a guess."""


@lru_cache(maxsize=16)
def law_of(model: CompiledModel) -> FlowLaw:
    network = network_of(model)
    assert network is not None
    return FlowLaw.of(network, model.columns[FLOW], model.columns[PRESSURE])


def obeys_law(model: CompiledModel) -> bool:
    """Whether it has a pipe in service under exact flow."""
    network = network_of(model)
    return network is not None and network.flow == "exact" and bool(law_of(model).flows.size)


def scales_of(market: Market, assembly: Assembly) -> Scales:
    """Each good counts by a tenth of its peak demand, and costs by the median offer for that much."""
    sizes, offers = np.ones(assembly.width), []
    last_resorts = np.zeros(assembly.width, dtype=bool)
    for (model, _), terms, penalties, at in zip(
        market.submodels, market.terms, market.penalties, assembly.places, strict=True
    ):
        taken = [
            model.columns[name]
            for name in (DEMAND, "demand.export", "fuel.nominated")
            if name in model.columns
        ]
        rates = np.concatenate([terms.upper[own].reshape(-1, model.structure.periods) for own in taken])
        peak = np.nan_to_num(rates, posinf=0.0).sum(axis=0).max()
        offered = terms.upper[(terms.cost != 0) & np.isfinite(terms.upper)].sum() / model.structure.periods
        own = np.where(model.program.integer, 1.0, (peak or offered or 10.0) / 10)
        if PRESSURE in model.columns:
            own[model.columns[PRESSURE]] = model.defaults.upper[law_of(model).pressures].max(initial=1.0) / 10
        sizes[at] = own
        last_resorts[at] |= penalties.columns
        last_resorts[at[model.columns[SHED]]] = True
        priced = (terms.cost != 0) & ~last_resorts[at] & ~model.program.parameter
        offers.append((np.abs(terms.cost) * own)[priced & (terms.lower < terms.upper)])
    costs = np.concatenate(offers)
    return Scales(sizes, float(np.median(costs)) if len(costs) else 1.0, last_resorts)


class ExactSolve:
    """One search for a physical schedule: within the pressure limits if it can be, and else past as few as must be.

    Its `problem` is a market's program, which a decomposition may have changed. The law holds in the first gas
    submodel, and in the scenarios' that are named as `networks`.
    """

    def __init__(
        self,
        market: Market,
        problem: Problem,
        scales: Scales,
        rule: StoppingRule,
        held: Indices,
        *,
        anticipating: bool,
        networks: Sequence[int] = (),
    ) -> None:
        self._market, self.problem, self._scales, self._rule = market, problem, scales, rule
        self._assembly = compile_market(market.submodels, len(market.probabilities)).assembly
        gas = [[submodel.good for submodel in market.submodels].index("gas"), *networks]
        self._networks = [(market.submodels[k].model, self._assembly.places[k]) for k in gas]
        self._law = FlowLaw.joined([(law_of(model), places) for model, places in self._networks])
        usual = scales.cost / scales.sizes[self._law.flows[0]]
        self._penalty = LAW_PENALTY * max(float(np.abs(market.terms[gas[0]].cost).max()), usual)
        rows = problem.program.lazy_group == EAGER
        rows[held] = True
        self._search = Search(
            problem.program.rows.matrix, self._law, scales, self._penalty, rule, rows, roughly=anticipating
        )
        self._pressures, self._modes = (
            self._gas(PRESSURE),
            np.concatenate([self._gas(name) for name in MODES], None),
        )
        model, terms = market.submodels[gas[0]].model, market.terms[gas[0]]
        stated, own = model.defaults, model.columns[PRESSURE]
        unfixed = (terms.lower[own] == stated.lower[own]) & (terms.upper[own] == stated.upper[own])
        self._movable = np.tile(unfixed, (len(gas), 1))
        """Nodes × periods: the pressures that are not already fixed as past."""
        self._highest = float(stated.upper[law_of(model).pressures].max())
        peak = 10 * scales.sizes[self._law.flows[0]]
        self._cost_of_shedding_all = peak * float(terms.cost[model.columns[SHED][0]].sum())

    @classmethod
    def of(
        cls, market: Market, rule: StoppingRule, held: Indices, *, anticipating: bool = False
    ) -> "ExactSolve":
        """Of a market with one stage. One that is only `anticipating` needs no prices, and so no rise in demand."""
        compiled = compile_market(market.submodels, 0)
        program = replace(compiled.program, tie_shift=compiled.program.tie_shift * (not anticipating))
        problem = Problem(program, compiled.assembly.terms(market.terms, market.weights))
        return cls(
            market, problem, scales_of(market, compiled.assembly), rule, held, anticipating=anticipating
        )

    @property
    def held(self) -> Indices:
        """The lazy rows that the next search should start with."""
        return np.flatnonzero(self._search.held & (self.problem.program.lazy_group != EAGER))

    def at_rest(self) -> Start:
        terms, values = self.problem.terms, np.zeros(self.problem.width)
        values[self._pressures] = (terms.lower[self._pressures] + terms.upper[self._pressures]) / 2
        values[self._modes] = 0.5
        return Start(values, None)

    def as_scheduled(self, model: CompiledModel, own: Floats) -> Start:
        """The network as it stands in the values of another gas submodel."""
        values = np.zeros(self.problem.width)
        for name in (FLOW, PRESSURE, *MODES):
            if name in model.columns:
                values[self._gas(name)] = np.concatenate([own[model.columns[name]]] * len(self._networks))
        return Start(values, np.zeros(len(self._law.flows)))

    def last_resorts_of(self, point: Point) -> Indices:
        return np.flatnonzero(self._scales.last_resorts & (point.values > NOISE * self._scales.sizes))

    def expecting(self, start: Start, last_resorts: Indices) -> Start:
        """A search leaves out the last resorts that its start does without, and is slow to find that it needs them."""
        values = start.values.copy()
        values[last_resorts] = np.maximum(values, USED * self._scales.sizes)[last_resorts]
        return start._replace(values=values)

    def allow_pressures_of(self, start: Start) -> None:
        """Balancing keeps the limits that the schedule was given, and a pricing run those of its market."""
        self.problem = self._widened(self.problem, start.values, 0.0)

    def solve(self, start: Start) -> Point:
        """The `problem` keeps any limits that had to be widened."""
        stated = self.problem
        point, self.problem = self._within_or_past_limits(stated, *start)
        if (point.values > USED * self._scales.sizes)[dumping := self._gas("dumping.rate")].any():
            # No gas is thrown away just to keep the law within the pressure limits.
            solver = Interior(stated.program)
            # Periods that are past meet their rows only as closely as an earlier search did.
            solver.admit(point.values)
            lawless = solver.solve(self.problem.terms).values[dumping]
            capped = stated.within(dumping, stated.terms.lower[dumping], lawless * (1 + USED))
            point, self.problem = self._within_or_past_limits(capped, point.values, point.law_duals)
        return point

    def schedule(self, point: Point) -> Point:
        """The solution for the true demand: by the market's tie rule, if it has one."""
        fixed = self._with_integers_of(point.values)
        if self._market.ties:
            found = self._search.by_tie_rule(
                fixed, point, self._market.tie_rule(self._assembly, fixed.width), self._linepack_gains()
            )
        else:
            found = self._search.unperturbed(fixed, point.values, point.law_duals)
        return replace(found, marginals=point.marginals, timed_out=point.timed_out or found.timed_out)

    def marginals(self, near: Point, pinned: Mask, shared: Mask) -> Floats:
        """As `Search.marginals`, with the integers kept."""
        return self._search.marginals(self._with_integers_of(near.values), near, pinned, shared)

    def bound(self, point: Point) -> float:
        return point.bound if np.isfinite(point.bound) else self._search.bound(self.problem, point)

    def _with_integers_of(self, values: Floats) -> Problem:
        integer = np.flatnonzero(self.problem.program.integer)
        return self.problem.fixing(integer, np.round(values[integer]))

    def _gas(self, variable: str) -> Indices:
        """The columns of a variable, in one network after the other. Empty if they have no such variable."""
        none = np.zeros((0, self._networks[0][0].structure.periods), dtype=int)
        return np.concatenate([places[model.columns.get(variable, none)] for model, places in self._networks])

    def _linepack_gains(self) -> Matrix:
        """A row for each pipe: its closing less its opening linepack, as a share of what its pressure limits allow."""
        model, places = self._networks[0]
        closing, opening = (
            model.readout[model.expressions["pipes.linepack"][:, -1]],
            model.columns["pipes.opening_linepack"],
        )
        gains = closing - sparse.eye_array(len(places), format="csr")[opening]
        least, most = activity_limits(
            closing, *np.nan_to_num([model.defaults.lower, model.defaults.upper], posinf=0, neginf=0)
        )
        shares = np.divide(1.0, most - least, out=np.zeros(len(most)), where=most > least)
        return spread(Matrix(sparse.diags_array(shares) @ gains), places, self.problem.width)

    def _within_or_past_limits(
        self, problem: Problem, values: Floats, law_duals: Floats | None
    ) -> tuple[Point, Problem]:
        """Also the problem that the point solves, with the limits that were widened."""
        within = None
        with contextlib.suppress(InfeasibleError):
            within = self._with_integers(self._search, problem, values, law_duals)
            if within.near:
                return within, problem
            values = within.values
        soft = self._softened(problem)
        held = np.pad(
            self._search.held,
            (0, len(soft.program.lazy_group) - len(self._search.held)),
            constant_values=True,
        )
        scales = self._scales.padded(soft.width, self._highest / 10)
        search = Search(soft.program.rows.matrix, self._law, scales, self._penalty, self._rule, held)
        least = self._with_integers(search, soft, np.pad(values, (0, soft.width - problem.width)), None)
        if within is not None and not least.near:
            # The limits are not what stands in the way, so none is said to be exceeded.
            return within, problem
        values = least.values[: problem.width]
        problem = self._widened(problem, values, HEADROOM)
        return self._with_integers(self._search, problem, values, np.zeros(len(self._law.flows))), problem

    def _widened(self, problem: Problem, values: Floats, headroom: float) -> Problem:
        """Each node's limits are widened, for the whole day, by the most that its pressure in `values` passes them."""
        columns, movable = self._pressures, self._movable
        lower, upper = problem.terms.lower[columns], problem.terms.upper[columns]
        below, above = (
            (1 + headroom)
            * movable
            * excess.max(axis=1, initial=0.0, where=movable & (excess > 1e-7 * upper), keepdims=True)
            for excess in (lower - values[columns], values[columns] - upper)
        )
        return problem.within(columns, np.maximum(lower - below, 0.0), upper + above)

    def _softened(self, problem: Problem) -> Problem:
        columns, movable = self._pressures, self._movable
        penalties = np.full(len(columns), VIOLATION_PENALTY * self._cost_of_shedding_all / self._highest)
        return problem.with_soft_bounds(
            columns[movable], np.nonzero(movable)[0], penalties, CEILING * problem.terms.upper[columns].max()
        )

    def _with_integers(
        self, search: Search, problem: Problem, values: Floats, law_duals: Floats | None
    ) -> Point:
        """The best of a few choices: the last one, roundings of the relaxed search, and HiGHS's on the tangents."""
        integer, terms = np.flatnonzero(problem.program.integer), problem.terms
        free = integer[(terms.lower < terms.upper)[integer]]
        if not len(free):
            return search.solve(problem, values, law_duals)
        modes_only = np.isin(free, self._modes).all()
        found: list[Point] = []
        tried: set[bytes] = set()

        def best_with(choice: Floats, start: Floats, duals: Floats | None) -> Point | None:
            whole = np.clip(np.round(choice[free]), terms.lower[free], terms.upper[free]) + 0.0
            if whole.tobytes() not in tried:
                tried.add(whole.tobytes())
                with contextlib.suppress(*UNSOLVED):
                    found.append(search.solve(problem.fixing(free, whole), start, duals))
            return min(found, key=lambda point: (max(point.error, NEAR), point.objective), default=None)

        def within(point: Point | None, bound: float, gap: float) -> bool:
            return (
                point is not None
                and point.near
                and point.objective - bound <= gap * self._scales.size_of(point.objective)
            )

        best, bound = None, -np.inf
        if modes_only and is_whole(values[free]).all():
            best = best_with(values, values, law_duals)
            if best is not None and within(best, bound := search.bound(problem, best), self._rule.gap):
                return replace(best, bound=bound)
        relaxed = search.solve(problem, *((best.values, best.law_duals) if best else (values, law_duals)))
        for guess in self._guesses(problem, relaxed.values) if modes_only else ():
            if within(best, relaxed.objective, self._rule.gap):
                break
            best = best_with(guess, relaxed.values, relaxed.law_duals)
        large = len(self._law.flows) >= thresholds.INTERIOR_FROM_PIPE_PERIODS
        timed_out = False
        for _ in range(INTEGER_ROUNDS):
            if within(
                best,
                relaxed.objective,
                thresholds.SEARCH_ABOVE_GAP if large and modes_only else self._rule.gap,
            ) or (best and self._rule.seconds_left <= 0):
                break
            latest, before = found[-1] if found else relaxed, len(tried)
            try:
                chosen, stopped = search.choose_integers(problem, latest.values)
            except UNSOLVED:
                if best is None:
                    raise
                break
            best, timed_out = best_with(chosen, latest.values, latest.law_duals), timed_out or stopped
            if len(tried) == before or (not len(self._modes) and best is not None and best.near):
                break
        if best is None:
            raise InfeasibleError
        return replace(best, bound=bound, timed_out=best.timed_out or timed_out)

    def _guesses(self, problem: Problem, relaxed: Floats) -> Iterator[Floats]:
        """One choice for the whole day, and then one for each period."""
        guess = np.zeros(problem.width)
        guess[self._gas(MODES[0])] = np.concatenate(
            [by_potential_flow(model, relaxed[at]) for model, at in self._networks]
        )
        yield guess
        guess = relaxed.copy()
        guess[problem.program.integer] = rounded(problem.program, problem.terms, relaxed)
        yield guess
