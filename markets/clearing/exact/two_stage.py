"""A two-stage market under exact flow, decomposed at the scenarios' gas networks.

The master is the whole market with only two networks: the day-ahead one, and one that carries the scenarios' mean.
Each scenario by itself need only conserve gas. It is then balanced on its real network, around the master's schedule.
That gives the schedule's true cost. It also gives a cut for the next round: the network's rows, summed by their duals,
in which the network's own columns cancel.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from markets.clearing.exact.one_stage import FLOW, ExactSolve, Start, scales_of
from markets.clearing.market import Cleared, Market, compile_market, links_of
from markets.model.compiled import DEMAND, CompiledModel
from markets.solver.integers import StoppingRule
from markets.solver.nonlinear import NEAR, Point
from markets.solver.parallel import Workers
from markets.solver.presolve import activity_limits
from markets.solver.problem import Problem
from markets.solver.program import Floats, Indices, Mask, Matrix, Rows, Terms, join_rows, spread

NETWORK_BLOCKS = ("nodes", "pipes", "stations")
CLOSING = ("pipes.short", "pipes.over")
MOST_ROUNDS = 4
NEGLIGIBLE = 1e-5
"""In a cut, as a share of the usual cost."""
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
    values: list[Floats]
    marginals: list[Floats]
    cut: Floats
    """Over the columns of its gas submodel. No physical point near this one has a smaller sum."""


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
        scales = scales.padded(len(self._compiled.program.parameter), scales.cost)
        self._periods, first = market.submodels[-1].model.structure.periods, len(scales.sizes)
        self._pooled = first + np.arange(len(self._networks) * 2 * self._periods).reshape(
            len(self._networks), -1
        )
        """The columns of each scenario's whole linepack, and then of its compressors' fuel."""
        flow = self._places[-1][market.submodels[-1].model.columns[FLOW]]
        self._scales = scales.padded(first + self._pooled.size, scales.sizes[flow].max())

    def clear(self, alone: Floats) -> Cleared:
        """The best round's schedule, with its real scenarios. `alone` solves the gas submodel without any scenario."""
        market, uncut = self._market, self._relaxation()
        master = ExactSolve(market, uncut, self._scales, self._rule, self.held[0], anticipating=True)
        start = master.as_scheduled(market.submodels[self._stages[0][-1]].model, alone)
        master.allow_pressures_of(start)
        point = master.solve(start)
        bound = master.bound(point) if not market.pricing else -np.inf
        rounds: list[list[_Balanced]] = []
        found: list[Cleared] = []
        errors: list[float] = []
        while True:
            schedule = master.schedule(point)
            rounds.append(self._balance(schedule.values, rounds[-1] if rounds else []))
            found.append(self._cleared(schedule, rounds[-1], bound))
            errors.append(max(NEAR, schedule.error, *(own.point.error for own in rounds[-1])))
            _, best = min(zip(errors, found, strict=True), key=lambda each: (each[0], each[1].objective))
            self.held = [master.held, *(own.held for own in rounds[-1])]
            unforeseen = (best.objective - schedule.objective) / self._scales.size_of(best.objective)
            if unforeseen <= GAPS * self._rule.gap or best is not found[-1] or len(rounds) == MOST_ROUNDS:
                return best
            if self._rule.seconds_left <= 0:
                return replace(best, timed_out=True)
            cuts = [self._cut(scenario, own) for scenario, own in enumerate(zip(*rounds, strict=True))]
            problem = Problem(uncut.program, master.problem.terms).with_rows(join_rows(cuts))
            master = ExactSolve(market, problem, self._scales, self._rule, master.held, anticipating=True)
            point = master.solve(Start(schedule.values, point.law_duals))

    def _relaxation(self) -> Problem:
        """The master without cuts. A mean of physical flows lies within the law's relaxation, so its bound holds."""
        market, program, terms = self._market, self._compiled.program, self._terms
        rows, networks = program.rows, np.zeros((len(self._networks), len(terms.cost)), dtype=bool)
        for network, k in zip(networks, self._networks, strict=True):
            network[self._places[k]] = network_columns(market.submodels[k].model)
        touched = networks @ abs(rows.matrix).T > 0
        models = [market.submodels[k].model for k in self._networks]
        shares = np.array(market.probabilities) * [model is models[0] for model in models]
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
        width, added = len(self._scales.sizes), self._pooled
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
        marginals = [schedule.marginals[at] for at in self._places[:first]]
        marginals += [m for own in balanced for m in own.marginals]
        whole = self._cvar.with_outside_costs(self._compiled.joined(values), np.zeros(len(balanced)))
        cost = self._terms.cost_of(whole)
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
        cuts[np.abs(cuts) * self._scales.sizes[columns] < negligible] = 0.0
        burnt = points @ balance[:width]
        least = (cuts[:, :width] @ points.T + np.outer(cuts[:, -1], burnt)).min(axis=1) - negligible
        return Rows(
            spread(Matrix(cuts), columns, len(self._scales.sizes)), least, np.full(len(least), np.inf)
        )


def _summed_rows(model: CompiledModel, point: Point) -> Floats:
    rows, network = model.elimination.program.rows, network_columns(model)
    duals = point.duals[len(point.duals) - len(rows.lower) :] * (abs(rows.matrix) @ network > 0)
    return np.asarray(duals @ rows.matrix * ~network)
