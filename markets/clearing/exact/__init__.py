"""The backend for exact gas flow."""

from collections.abc import Mapping

import numpy as np

from markets.clearing.exact.one_stage import NONE, ExactSolve, Start, obeys_law
from markets.clearing.exact.two_stage import Decomposition
from markets.clearing.market import Cleared, Market, compile_market
from markets.solver.integers import StoppingRule
from markets.solver.linear import WarmStart
from markets.solver.parallel import Workers

__all__ = ["ExactFlow", "obeys_law"]


class ExactFlow:
    """The backend for exact flow. Its answers depend only on the day's warm starts, and on what it has solved since."""

    def __init__(self, workers: Workers, starts: Mapping[str, WarmStart], prices_whole: bool) -> None:
        self._workers, self._starts, self._prices_whole = workers, starts, prices_whole
        self.warm_starts: dict[str, WarmStart] = {}

    def solve(self, market: Market, rule: StoppingRule) -> Cleared:
        if not market.probabilities:
            return self._solve_one_stage(market, rule, roughly=market.pricing)
        alone = self._solve_one_stage(market.day_ahead_alone(), rule, roughly=True)
        count = len(market.probabilities)
        name = f"exact-{compile_market(market.submodels, count).name}"
        # Scenarios differ from day to day, so each starts with the rows that any has needed.
        names = [
            name,
            *(
                f"exact-{compile_market(market.scenario(k + 1).submodels, 0).name}-anticipated"
                for k in range(count)
            ),
        ]
        stages = Decomposition(
            market, rule, self._workers, [last.rows if (last := self._last(own)) else NONE for own in names]
        )
        cleared = stages.clear(alone.values[-1], prices_whole=self._prices_whole)
        for own in dict.fromkeys(names):
            rows = np.unique(
                np.concatenate([held for same, held in zip(names, stages.held, strict=True) if same == own])
            )
            self.warm_starts[own] = WarmStart(rows, NONE, NONE)
        return cleared

    def _last(self, name: str) -> WarmStart | None:
        return self.warm_starts.get(name) or self._starts.get(name)

    def _solve_one_stage(self, market: Market, rule: StoppingRule, *, roughly: bool) -> Cleared:
        """Balancing starts from the schedule, a day-ahead market from the last, and a pricing run from its market.

        To clear it `roughly` is to find its prices, and a schedule for a little more demand, with no bound.
        """
        compiled = compile_market(market.submodels, 0)
        name, schedule = f"exact-{compiled.name}", market.gas_schedule
        last = self._last(name)
        solve = ExactSolve.of(market, rule, NONE if last is None else last.rows)
        if last is not None and (market.pricing or schedule is None):
            start = Start(*np.split(last.point, [solve.problem.width]))
        else:
            start = (
                solve.at_rest() if schedule is None else solve.as_scheduled(schedule.model, schedule.values)
            )
        if market.pricing or schedule is not None:
            solve.allow_pressures_of(start)
        point, bound = solve.solve(start if last is None else solve.expecting(start, last.choice)), -np.inf
        last_resorts = solve.last_resorts_of(point)
        if not roughly:
            point, bound = solve.schedule(point), solve.bound(point)
        self.warm_starts[name] = WarmStart(
            solve.held, NONE, NONE, last_resorts, np.r_[point.values, point.law_duals]
        )
        values, marginals = (
            compiled.by_submodel(point.values),
            [point.marginals[at] for at in compiled.assembly.places],
        )
        return Cleared(
            values, marginals, point.objective, min(bound, point.objective), point.timed_out, point.tied
        )
