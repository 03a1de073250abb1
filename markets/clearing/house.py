"""Where operators bring their books: one book for a market apart, both for a coupled one."""

import copy
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from markets.blocks.registry import BLOCKS, model_of
from markets.books import Book
from markets.clearing.conflicts import NoSolutionError, conflicts_of
from markets.clearing.exact import ExactFlow, is_exact
from markets.clearing.fast import FastBackend
from markets.clearing.market import NEUTRAL, Cleared, Market, ScenarioModel
from markets.clearing.whole import PyomoBackend, lp_text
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
        fast = settings.backend == "fast"
        self._workers = Workers(usable_threads(settings))
        self._backend = FastBackend(self._workers, starts) if fast else PyomoBackend(settings.pyomo_solver)
        self._exact = ExactFlow(self._backend, starts) if isinstance(self._backend, FastBackend) else None

    def warm_starts(self) -> dict[str, WarmStart]:
        return self._backend.warm_starts() | (self._exact.warm_starts if self._exact else {})

    def day_ahead(
        self, *books: Book, scenarios: Sequence[Scenario] = (), risk: RiskSettings = NEUTRAL
    ) -> tuple[Outcome, ...]:
        """An outcome for each book. With `scenarios` the market is two-stage, and minimises the expected cost."""
        stages = [books, *(scenario.books for scenario in scenarios)]
        placed = [
            (ScenarioModel(model_of(book, self._blocks, balancing=scenario > 0), scenario), book)
            for scenario, stage in enumerate(stages)
            for book in stage
        ]
        market = Market(
            _name(books, "day-ahead"),
            tuple(submodel for submodel, _ in placed),
            tuple(submodel.model.terms(book) for submodel, book in placed),
            tuple(scenario.probability for scenario in scenarios),
            risk,
        )
        return self._clear(market, [book for _, book in placed])

    def balance(self, *books: Book, schedules: Sequence[Outcome]) -> tuple[Outcome, ...]:
        """Move from the day-ahead schedules, one for each book, to what the books now need."""
        try:
            return self._balance(books, schedules)
        except InfeasibleError:
            # Dumping is a column at every bus, too many to carry for the rare day that needs it.
            return self._balance([replace(book, may_dump=True) for book in books], schedules)

    def each(self, work: Callable[["ClearingHouse", Job], Answer], jobs: Sequence[Job]) -> list[Answer]:
        """Independent jobs, each with a record of its own. All but the first start where the first ended."""
        twin = copy.copy(self)
        twin.clearings = []
        first = work(twin, jobs[0])
        if len(jobs) == 1:
            return [first]
        another = partial(ClearingHouse, self._settings, {**self._starts, **self.warm_starts()}, self._blocks)
        return [first, *self._workers.each(lambda job: work(another(), job), jobs[1:])]

    def _balance(self, books: Sequence[Book], schedules: Sequence[Outcome]) -> tuple[Outcome, ...]:
        submodels = tuple(ScenarioModel(model_of(book, self._blocks, balancing=True), 0) for book in books)
        terms = tuple(_around(*each) for each in zip(submodels, books, schedules, strict=True))
        gas = next((schedule for schedule in schedules if schedule.good == "gas"), None)
        market = Market(_name(books, "balancing"), submodels, terms, gas_schedule=gas)
        return self._clear(market, books, explain=all(book.may_dump for book in books))

    def _solve(self, market: Market, rule: StoppingRule) -> Cleared:
        if not is_exact(market):
            return self._backend.solve(market, rule)
        if self._exact is None:
            raise InputError(
                'gas.flow = "exact" is solved on HiGHS directly, and needs solver.backend = "fast".'
            )
        return self._exact.solve(market, rule, market.gas_schedule)

    def _clear(self, market: Market, books: Sequence[Book], *, explain: bool = True) -> tuple[Outcome, ...]:
        rule = StoppingRule(self._settings.gap, time.monotonic() + self._settings.time_limit_seconds)
        try:
            cleared = self._solve(market, rule)
        except InfeasibleError:
            if explain:
                raise NoSolutionError(market.name, conflicts_of(market), partial(lp_text, market)) from None
            raise
        gap = relative_gap(cleared.objective, cleared.bound)
        clearing = Clearing(
            market.name, cleared.objective, cleared.bound, gap, cleared.timed_out, partial(lp_text, market)
        )
        self.clearings.append(clearing)
        outcomes = [
            Outcome(book, submodel.model, values, marginals, float(terms.cost @ values), clearing)
            for book, submodel, terms, values, marginals in zip(
                books, market.submodels, market.terms, cleared.values, cleared.marginals, strict=True
            )
        ]
        goods = sum(not submodel.scenario for submodel in market.submodels)
        return tuple(
            replace(outcomes[k], anticipated=tuple(outcomes[k + goods :: goods])) for k in range(goods)
        )


def _around(submodel: ScenarioModel, book: Book, schedule: Outcome) -> Terms:
    terms = submodel.model.terms(book)
    for name, source in submodel.model.sources.items():
        if source.submodel == "day_ahead":
            columns = submodel.model.columns[name]
            terms.lower[columns] = terms.upper[columns] = schedule[source.name]
    return replace(terms, offset=schedule.offered_cost)


def _name(books: Sequence[Book], stage: str) -> str:
    return f"{books[0].good if len(books) == 1 else 'coupled'} {stage}"
