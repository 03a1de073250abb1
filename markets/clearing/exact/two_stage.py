"""A two-stage market under exact flow, decomposed at the scenarios' gas networks.

The master is the whole market with only two networks: the day-ahead one, and one that carries the scenarios' mean.
Each scenario by itself need only conserve gas. It is then balanced on its real network, around the master's schedule.
That gives the schedule's true cost. It also gives a cut for the next round: the network's rows, summed by their duals,
in which the network's own columns cancel.

A few cuts bring the master's cost near, but not its duals. So prices come from the whole market, at the last schedule.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from markets.clearing.exact.one_stage import FLOW, NONE, PRESSURE, ExactSolve, Start, law_of, scales_of
from markets.clearing.market import Cleared, Market, compile_market, links_of
from markets.model.compiled import DEMAND, CompiledModel
from markets.solver import thresholds
from markets.solver.integers import StoppingRule
from markets.solver.nonlinear import NEAR, NOISE, SAME_PRICE, Point
from markets.solver.parallel import Workers
from markets.solver.presolve import activity_limits
from markets.solver.problem import Problem
from markets.solver.program import (
    UNSOLVED,
    Floats,
    Indices,
    Mask,
    Matrix,
    OutOfTimeError,
    Rows,
    Terms,
    join_rows,
    spread,
)

NETWORK_BLOCKS = ("nodes", "pipes", "stations")
CLOSING = ("pipes.short", "pipes.over")
MOST_ROUNDS = 4
NEGLIGIBLE = 1e-5
"""In a cut, as a share of the usual cost."""
UNIFORM = 1e-4
"""A network does not bind if its prices differ by less than this share of the usual one."""
GAPS = 10
"""The rounds end when the master foresees the real cost within this many of `solver.gap`, or a round gains nothing.
The local search is seldom nearer than that to its own bound."""


@lru_cache(maxsize=8)
def network_columns(model: CompiledModel) -> Mask:
    """Pressures, flows and modes. A miss of the closing linepack has a cost, and stays in the master."""
    own = np.zeros(len(model.program.parameter), dtype=bool)
    for name, columns in model.columns.items():
        own[columns] = name.partition(".")[0] in NETWORK_BLOCKS and name not in CLOSING
    return own & ~model.program.parameter


@lru_cache(maxsize=8)
def _conservation(model: CompiledModel) -> Matrix:
    """What the network's rows imply: the whole linepack rises by what is brought, less what is taken or burnt.

    Each row is zero. The linepack and the compressors' fuel are further columns, by period.
    """
    periods, width = model.structure.periods, len(model.program.parameter)
    supplies = model.position_matrix.shape[0] // periods
    outside = sparse.diags_array(model.structure.period_hours * ~network_columns(model))
    brought = sparse.hstack([sparse.eye_array(periods)] * supplies) @ model.position_matrix @ outside
    ends = sparse.lil_array((periods + 1, width))
    ends[0, model.columns["pipes.opening_linepack"]] = 1.0
    for name, sign in (("short", 1.0), ("over", -1.0), ("closing_target", -1.0)):
        ends[periods, model.columns[f"pipes.{name}"]] = sign
    rise = sparse.eye_array(periods + 1, periods) - sparse.eye_array(periods + 1, periods, k=-1)
    own = sparse.vstack([brought, Matrix((1, width))]) + ends
    return Matrix(sparse.hstack([own, -rise, -sparse.eye_array(periods + 1, periods)], format="csr"))


def _pooled_limits(model: CompiledModel, terms: Terms) -> tuple[Floats, Floats]:
    """Of the further columns of `_conservation`."""
    periods, held = model.structure.periods, model.expressions["pipes.linepack"]
    burns = model.readout[model.expressions["stations.fuel"].ravel()].count_nonzero()
    limits = activity_limits(model.readout[held.ravel()], terms.lower, terms.upper)
    least, most = (limit.reshape(held.shape).sum(axis=0) for limit in limits)
    # It opens beyond them if yesterday's pressures had to exceed their limits.
    opening = terms.lower[model.columns["pipes.opening_linepack"]].sum()
    return (
        np.r_[np.minimum(least, opening), np.zeros(periods)],
        np.r_[np.maximum(most, opening), np.full(periods, np.inf if burns else 0.0)],
    )


@dataclass(frozen=True, eq=False)
class _Balanced:
    """One scenario, balanced on its real network."""

    point: Point
    held: Indices
    terms: Terms
    """Of its gas submodel, with any limits that had to be widened."""
    values: list[Floats]
    marginals: list[Floats]
    cut: Floats
    """Over the columns of its gas submodel. No physical point near this one has a smaller sum."""


@dataclass(frozen=True, eq=False)
class _Round:
    """One schedule of the master, the terms that it was found on, and what became of it in the scenarios."""

    schedule: Point
    terms: Terms
    balanced: list[_Balanced]
    cleared: Cleared

    @property
    def error(self) -> float:
        return max(NEAR, self.schedule.error, *(own.point.error for own in self.balanced))


class Decomposition:
    """One clearing of a two-stage market under exact flow."""

    def __init__(self, market: Market, rule: StoppingRule, workers: Workers, held: Sequence[Indices]) -> None:
        self.held = held
        """The lazy rows to start with, and then those that were needed: of the master, and of each scenario."""
        self._market, self._rule, self._workers = market, rule, workers
        self._compiled = compile_market(market.submodels, len(market.probabilities))
        self._places, self._cvar = self._compiled.assembly.places, market.cvar(self._compiled.assembly)
        self._terms, self._risk = market.whole_terms(self._compiled.assembly)
        scenarios = np.array([submodel.scenario for submodel in market.submodels])
        self._stages = [np.flatnonzero(scenarios == k).tolist() for k in range(scenarios.max() + 1)]
        # The gas submodel comes last in each stage.
        self._networks = [stage[-1] for stage in self._stages[1:]]
        scales = scales_of(market, self._compiled.assembly)
        self._periods, first = market.submodels[-1].model.structure.periods, len(self._terms.cost)
        self._scales = scales.padded(first, scales.cost)
        self._pooled = first + np.arange(len(self._networks) * 2 * self._periods).reshape(
            len(self._networks), -1
        )
        """The columns of each scenario's whole linepack, and then of its compressors' fuel."""
        flow = self._places[-1][market.submodels[-1].model.columns[FLOW]]
        self._flow_size = float(scales.sizes[flow].max())
        self._sizes = self._scales.padded(first + self._pooled.size, self._flow_size).sizes
        """Of the master's columns."""

    def clear(self, alone: Floats, *, prices_whole: bool) -> Cleared:
        """The best round's schedule, with its real scenarios. `alone` solves the gas submodel without any scenario."""
        market, uncut = self._market, self._relaxation()
        master = self._solve_of(uncut, self.held[0], self._networks[:1])
        start = master.as_scheduled(market.submodels[self._stages[0][-1]].model, alone)
        master.allow_pressures_of(start)
        point = master.solve(start)
        bound = master.bound(point) if not market.pricing else -np.inf
        rounds: list[_Round] = []
        while True:
            schedule = master.schedule(point)
            balanced = self._balance(schedule.values, rounds[-1].balanced if rounds else [])
            rounds.append(
                _Round(schedule, master.problem.terms, balanced, self._cleared(schedule, balanced, bound))
            )
            best = min(rounds, key=lambda each: (each.error, each.cleared.objective))
            self.held, cost = [master.held, *(own.held for own in balanced)], best.cleared.objective
            unforeseen = (cost - schedule.objective) / self._scales.size_of(cost)
            if unforeseen <= GAPS * self._rule.gap or best is not rounds[-1] or len(rounds) == MOST_ROUNDS:
                return self._priced(best, prices_whole)
            if self._rule.seconds_left <= 0:
                return replace(self._priced(best, prices_whole), timed_out=True)
            by_scenario = zip(*(each.balanced for each in rounds), strict=True)
            cuts = [self._cut(scenario, own) for scenario, own in enumerate(by_scenario)]
            problem = Problem(uncut.program, master.problem.terms).with_rows(join_rows(cuts))
            master = self._solve_of(problem, master.held, self._networks[:1])
            point = master.solve(Start(schedule.values, point.law_duals))

    def _solve_of(self, problem: Problem, held: Indices, networks: Sequence[int]) -> ExactSolve:
        scales = self._scales.padded(problem.width, self._flow_size)
        return ExactSolve(
            self._market, problem, scales, self._rule, held, anticipating=True, networks=networks
        )

    def _priced(self, best: _Round, whole: bool) -> Cleared:
        """The master's prices are right only if no scenario's network binds, however near its cost has come."""
        gas = [self._market.submodels[k].model for k in self._networks]
        prices = [
            own.marginals[-1][model.columns[DEMAND]] for own, model in zip(best.balanced, gas, strict=True)
        ]
        if max(map(np.ptp, prices)) * self._flow_size <= UNIFORM * self._scales.cost:
            return best.cleared
        if (
            whole
            and sum(law_of(model).flows.size ** 2 for model in gas) <= thresholds.PRICED_WHOLE_UP_TO_SIZE
        ):
            with contextlib.suppress(*UNSOLVED, OutOfTimeError):
                return replace(
                    best.cleared, marginals=self._by_submodel(self._whole_marginals(best), best.balanced)
                )
        return replace(best.cleared, rough_prices=True)

    def _whole_marginals(self, best: _Round) -> Floats:
        """Those of the market in one piece, with every scenario's network."""
        market, problem, values = self._market, self._whole(best), self._joined(best.cleared.values)
        pipes = law_of(market.submodels[self._stages[0][-1]].model).flows.size
        later = (
            share * own.point.law_duals
            for share, own in zip(market.probabilities, best.balanced, strict=True)
        )
        law_duals = np.concatenate([best.schedule.law_duals[:pipes], *later])
        day_ahead, common = np.zeros((2, problem.width), dtype=bool)
        common[self._compiled.assembly.width :] = True
        for (model, scenario), at in zip(market.submodels, self._places, strict=True):
            day_ahead[at] |= not scenario
            common[at] |= network_columns(model)
            common[at[model.columns[DEMAND]]] = True
        # Each day-ahead quantity ties all the networks together, so a step is many times quicker without those that
        # the master presses to a limit.
        terms, sizes, reduced = problem.terms, self._scales.sizes, best.schedule.marginals[: problem.width]
        at_limit = np.abs(np.where(reduced > 0, terms.lower, terms.upper) - values) < NOISE * sizes
        pinned = day_ahead & at_limit & (np.abs(reduced) * sizes > SAME_PRICE * self._scales.cost)
        pinned &= ~(common | problem.program.parameter | self._scales.last_resorts)
        shared = abs(problem.program.rows.matrix) @ common > 0
        near = replace(best.schedule, values=values, law_duals=law_duals, marginals=reduced)
        return self._solve_of(problem, NONE, self._networks).marginals(near, pinned, shared)

    def _whole(self, best: _Round) -> Problem:
        """With the pressure limits that the schedule was given, and any wider ones that a scenario needed."""
        first, *later = (self._market.submodels[stage[-1]].model.columns[PRESSURE] for stage in self._stages)
        scheduled = self._places[self._stages[0][-1]][first]
        lower, upper = best.terms.lower[scheduled], best.terms.upper[scheduled]
        problem = Problem(self._compiled.program, self._terms).within(scheduled, lower, upper)
        for k, columns, own in zip(self._networks, later, best.balanced, strict=True):
            limits = np.minimum(lower, own.terms.lower[columns]), np.maximum(upper, own.terms.upper[columns])
            problem = problem.within(self._places[k][columns], *limits)
        return problem if self._risk is None else problem.with_rows(self._risk)

    def _joined(self, values: Sequence[Floats]) -> Floats:
        return self._cvar.with_outside_costs(self._compiled.joined(values), np.zeros(len(self._networks)))

    def _by_submodel(self, marginals: Floats, balanced: Sequence[_Balanced]) -> list[Floats]:
        day_ahead = [marginals[self._places[k]] for k in self._stages[0]]
        return day_ahead + [part for scenario in balanced for part in scenario.marginals]

    def _relaxation(self) -> Problem:
        """The master without cuts. A mean of physical flows lies within the law's relaxation, so its bound holds."""
        market, program, terms = self._market, self._compiled.program, self._terms
        rows, networks = program.rows, np.zeros((len(self._networks), len(terms.cost)), dtype=bool)
        for network, k in zip(networks, self._networks, strict=True):
            network[self._places[k]] = network_columns(market.submodels[k].model)
        touched = networks @ abs(rows.matrix).T > 0
        models = [market.submodels[k].model for k in self._networks]
        # A mean of other networks' flows need not fit the first one.
        limits = [np.r_[terms.lower[network], terms.upper[network]] for network in networks]
        alike = [
            model is models[0] and np.array_equal(own, limits[0])
            for model, own in zip(models, limits, strict=True)
        ]
        shares = np.array(market.probabilities) * alike
        mean = sum(
            share / shares.sum() * rows.matrix[own] @ sparse.diags_array(1.0 * ~network)
            for share, own, network in zip(shares, touched, networks, strict=True)
            if share
        )
        # It has the first scenario's columns.
        mean += rows.matrix[touched[0]] @ sparse.diags_array(1.0 * networks[0])
        gone = touched.any(axis=0)
        kept = Rows(rows.matrix, np.where(gone, -np.inf, rows.lower), np.where(gone, np.inf, rows.upper))
        problem = Problem(
            replace(program, rows=kept), terms.fixing(np.flatnonzero(networks[1:].any(axis=0)), np.zeros(1))
        )
        problem = problem.with_rows(Rows(Matrix(mean), rows.lower[touched[0]], rows.upper[touched[0]]))
        width, added = len(self._sizes), self._pooled
        least, most = zip(
            *map(_pooled_limits, models, (market.terms[k] for k in self._networks)), strict=True
        )
        problem = problem.with_columns(Matrix((0, added.size)), 0.0, 0.0).within(added, least, most)
        zeros = np.zeros(self._periods + 1)
        conserved = [
            Rows(spread(_conservation(model), np.r_[self._places[k], columns], width), zeros, zeros)
            for model, k, columns in zip(models, self._networks, added, strict=True)
        ]
        problem = problem.with_rows(join_rows(conserved))
        return problem if self._risk is None else problem.with_rows(self._risk)

    def _balance(self, values: Floats, before: list[_Balanced]) -> list[_Balanced]:
        """Each scenario starts where it ended in the last round, or else from the schedule."""
        market, day_ahead = self._market, self._stages[0]
        scheduled, terms = self._compiled.by_submodel(values), list(market.terms)
        for link in links_of(market.submodels):
            if link.source_piece in day_ahead:
                terms[link.piece] = terms[link.piece].fixing(
                    link.columns, scheduled[link.source_piece][link.source_columns]
                )

        def balance(scenario: int) -> _Balanced:
            own = replace(market, terms=tuple(terms)).scenario(scenario + 1)
            solve = ExactSolve.of(
                own,
                self._rule,
                before[scenario].held if before else self.held[scenario + 1],
                anticipating=True,
            )
            start = solve.as_scheduled(market.submodels[day_ahead[-1]].model, scheduled[day_ahead[-1]])
            solve.allow_pressures_of(start)
            if before:
                start = Start(before[scenario].point.values, before[scenario].point.law_duals)
            point, compiled = solve.solve(start), compile_market(own.submodels, 0)
            marginals = [point.marginals[at] for at in compiled.assembly.places]
            return _Balanced(
                point,
                solve.held,
                solve.problem.terms.part(compiled.assembly.places[-1]),
                compiled.by_submodel(point.values),
                marginals,
                _summed_rows(own.submodels[-1].model, point),
            )

        return list(self._workers.each(balance, range(len(self._networks))))

    def _cleared(self, schedule: Point, balanced: list[_Balanced], bound: float) -> Cleared:
        first = len(self._stages[0])
        values = self._compiled.by_submodel(schedule.values)[:first] + [
            v for own in balanced for v in own.values
        ]
        marginals, cost = (
            self._by_submodel(schedule.marginals, balanced),
            self._terms.cost_of(self._joined(values)),
        )
        timed_out = schedule.timed_out or any(own.point.timed_out for own in balanced)
        return Cleared(values, marginals, cost, min(bound, cost), timed_out, schedule.tied)

    def _cut(self, scenario: int, rounds: Sequence[_Balanced]) -> Rows:
        """A row for each round. The law is not convex, so each is moved back until it admits every round's point."""
        k = self._networks[scenario]
        model, columns = self._market.submodels[k].model, np.r_[self._places[k], self._pooled[scenario]]
        points, demand = np.array([own.values[-1] for own in rounds]), model.columns[DEMAND].ravel()
        cuts = np.pad([own.cut for own in rounds], ((0, 0), (0, 2 * self._periods)))
        # The usual price times the day's balance is taken out, or a cut would be nearly parallel to that.
        balance = np.asarray(_conservation(model).sum(axis=0))
        cuts -= np.outer(np.median(cuts[:, demand] / balance[demand], axis=1), balance)
        negligible, width = NEGLIGIBLE * self._scales.cost, points.shape[1]
        cuts[np.abs(cuts) * self._sizes[columns] < negligible] = 0.0
        burnt = points @ balance[:width]
        least = (cuts[:, :width] @ points.T + np.outer(cuts[:, -1], burnt)).min(axis=1) - negligible
        return Rows(spread(Matrix(cuts), columns, len(self._sizes)), least, np.full(len(least), np.inf))


def _summed_rows(model: CompiledModel, point: Point) -> Floats:
    rows, network = model.elimination.program.rows, network_columns(model)
    duals = point.duals[len(point.duals) - len(rows.lower) :] * (abs(rows.matrix) @ network > 0)
    return np.asarray(duals @ rows.matrix * ~network)
