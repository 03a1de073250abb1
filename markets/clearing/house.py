"""Where operators bring their books: one book for a market apart, both for a coupled one."""

import copy
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from markets.blocks.registry import BLOCKS, model_of
from markets.blocks.storage import fills_and_empties
from markets.books import Book
from markets.clearing.conflicts import NoSolutionError, conflicts_of
from markets.clearing.exact import ExactFlow, obeys_law
from markets.clearing.fast import FastBackend
from markets.clearing.market import NEUTRAL, Cleared, Market, ScenarioModel
from markets.clearing.pricing import without_penalties
from markets.clearing.whole import PyomoBackend, lp_text
from markets.model.compiled import CompiledModel
from markets.model.submodel import Block
from markets.outcomes import Clearing, Outcome
from markets.settings import RiskSettings, SolverSettings, usable_threads
from markets.solver.integers import StoppingRule
from markets.solver.linear import WarmStart
from markets.solver.parallel import Workers
from markets.solver.program import InfeasibleError, Terms, relative_gap
from scenarios.errors import InputError

Job = TypeVar("Job")
Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Scenario:
    """The books as they would stand in one scenario's balancing."""

    probability: float
    books: tuple[Book, ...]


class ClearingHouse:
    """One day's clearer of markets, which records every clearing. The next day's opens with its `warm_starts`."""

    def __init__(
        self,
        settings: SolverSettings,
        starts: Mapping[str, WarmStart],
        blocks: Sequence[type[Block]] = BLOCKS,
    ) -> None:
        self._settings, self._starts, self._blocks = settings, starts, blocks
        self.clearings: list[Clearing] = []
        self._breaks_ties = True
        fast = settings.backend == "fast"
        self._workers = Workers(usable_threads(settings))
        self._backend = FastBackend(self._workers, starts) if fast else PyomoBackend(settings.pyomo_solver)
        self._exact = ExactFlow(self._workers, starts, settings.two_stage_prices == "whole") if fast else None

    def warm_starts(self) -> dict[str, WarmStart]:
        return self._backend.warm_starts() | (self._exact.warm_starts if self._exact else {})

    def day_ahead(
        self, *books: Book, scenarios: Sequence[Scenario] = (), risk: RiskSettings = NEUTRAL
    ) -> tuple[Outcome, ...]:
        """An outcome for each book. With `scenarios` the market is two-stage, and minimises the expected cost."""
        stages = [books, *(scenario.books for scenario in scenarios)]
        market = Market(_name(books, "day-ahead"), (), (), tuple(s.probability for s in scenarios), risk)
        return self._clear(market, [(book, k) for k, stage in enumerate(stages) for book in stage], ())

    def balance(self, *books: Book, schedules: Sequence[Outcome]) -> tuple[Outcome, ...]:
        """Move from the day-ahead schedules, one for each book, to what the books now need."""
        gas = next((schedule for schedule in schedules if schedule.good == "gas"), None)
        market = Market(_name(books, "balancing"), (), (), gas_schedule=gas)
        return self._clear(market, [(book, 0) for book in books], schedules)

    def for_prices(self) -> "ClearingHouse":
        """The same house for a trial of which only the prices count. They are the same at every optimum."""
        twin = copy.copy(self)
        twin._breaks_ties = False
        return twin

    def each(self, work: Callable[["ClearingHouse", Job], Answer], jobs: Sequence[Job]) -> list[Answer]:
        """Independent jobs, each with a record of its own. All but the first start where the first ended."""
        twin = copy.copy(self)
        twin.clearings = []
        first = work(twin, jobs[0])
        if len(jobs) == 1:
            return [first]
        another = partial(ClearingHouse, self._settings, {**self._starts, **self.warm_starts()}, self._blocks)
        return [first, *self._workers.each(lambda job: work(another(), job), jobs[1:])]

    def _solve(self, market: Market, rule: StoppingRule) -> Cleared:
        if not any(obeys_law(model) for model, _ in market.submodels):
            return self._backend.solve(market, rule)
        if self._exact is None:
            raise InputError(
                'gas.flow = "exact" is solved on PIQP and HiGHS directly, and needs solver.backend = "fast".'
            )
        return self._exact.solve(market, rule)

    def _rule(self) -> StoppingRule:
        return StoppingRule(self._settings.gap, time.monotonic() + self._settings.time_limit_seconds)

    def _clear(
        self, empty: Market, placed: Sequence[tuple[Book, int]], schedules: Sequence[Outcome]
    ) -> tuple[Outcome, ...]:
        """Each book comes with its scenario. With `schedules`, the market balances around them."""
        books = [book for book, _ in placed]
        models = [model_of(book, self._blocks, balancing=bool(k or schedules)) for book, k in placed]
        terms, ties, penalties = zip(
            *(model.load(book) for model, book in zip(models, books, strict=True)), strict=True
        )
        if schedules:
            terms = tuple(_around(*each) for each in zip(models, terms, schedules, strict=True))
        submodels = tuple(ScenarioModel(model, k) for model, (_, k) in zip(models, placed, strict=True))
        market = replace(
            empty,
            submodels=submodels,
            terms=terms,
            ties=ties if self._breaks_ties else (),
            penalties=penalties,
        )
        _refuse_costs_counted_twice(market)
        try:
            cleared = self._solve(market, self._rule())
        except InfeasibleError:
            if not schedules or all(book.may_dump for book in books):
                raise NoSolutionError(market.name, conflicts_of(market), partial(lp_text, market)) from None
            # Dumping is a column at every bus, too many to carry for the rare day that needs it.
            return self._clear(empty, [(replace(book, may_dump=True), k) for book, k in placed], schedules)
        if not books[0].one_way_storage and any(map(fills_and_empties, models, cleared.values)):
            # Likewise, only a store that would burn a surplus in its losses needs binaries.
            return self._clear(
                empty, [(replace(book, one_way_storage=True), k) for book, k in placed], schedules
            )
        penalised, cleared = (
            cleared.marginals,
            without_penalties(market, cleared, lambda pricing: self._solve(pricing, self._rule())),
        )
        gap = relative_gap(cleared.objective, cleared.bound)
        clearing = Clearing(
            market.name,
            cleared.objective,
            cleared.bound,
            gap,
            cleared.timed_out,
            cleared.tied,
            partial(lp_text, market, cleared.values),
            any(map(obeys_law, models)),
            cleared.rough_prices,
        )
        self.clearings.append(clearing)
        outcomes = [
            Outcome(book, submodel.model, values, marginals, own, float(terms.cost @ values), clearing)
            for book, submodel, terms, values, marginals, own in zip(
                books,
                market.submodels,
                market.terms,
                cleared.values,
                cleared.marginals,
                penalised,
                strict=True,
            )
        ]
        goods = sum(not submodel.scenario for submodel in market.submodels)
        return tuple(
            replace(outcomes[k], anticipated=tuple(outcomes[k + goods :: goods])) for k in range(goods)
        )


def _refuse_costs_counted_twice(market: Market) -> None:
    """A scenario must pay for a change from the schedule, and not for the whole of a quantity again."""
    goods = sum(not submodel.scenario for submodel in market.submodels)
    for k in range(goods if market.probabilities else 0):
        first, later = (market.submodels[at].model for at in (k, k + goods))
        scheduled = {source.name for source in later.sources.values() if source.submodel == "day_ahead"}
        for name in first.columns.keys() & later.columns.keys() - scheduled:
            costs = (market.terms[at].cost * ~market.penalties[at].columns for at in (k, k + goods))
            if all(
                cost[model.columns[name]].any() for cost, model in zip(costs, (first, later), strict=True)
            ):
                raise InputError(
                    f"{name} has a cost at both stages. Price it with add_regulation and load_prices."
                )


def _around(model: CompiledModel, terms: Terms, schedule: Outcome) -> Terms:
    for name, source in model.sources.items():
        if source.submodel == "day_ahead":
            terms.lower[model.columns[name]] = terms.upper[model.columns[name]] = schedule[source.name]
    return replace(terms, offset=schedule.offered_cost)


def _name(books: Sequence[Book], stage: str) -> str:
    return f"{books[0].good if len(books) == 1 else 'coupled'} {stage}"
