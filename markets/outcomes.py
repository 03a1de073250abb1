"""What a clearing decides."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from markets.books import Book, GasBook, Past, PowerBook
from markets.model.compiled import DEMAND, CompiledModel
from markets.model.submodel import Position
from scenarios.case.case import Floats
from scenarios.errors import InputError


@dataclass(frozen=True, eq=False)
class Clearing:
    """One solve of one market, and how near to the optimum it is proven to be, in offered costs and penalties."""

    market: str
    objective: float
    bound: float
    gap: float
    timed_out: bool
    tied: bool
    """Whether the tie rule failed, which leaves an arbitrary one among the optima."""
    lp: Callable[[], str]
    """Gives its problem, as the text of an `.lp` file."""
    local: bool = False
    """Whether it was found by the local search of exact flow, whose bound is a relaxation's."""
    rough_prices: bool = False
    """Whether a two-stage market's prices are its decomposition's, which does not know each scenario's congestion."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a clearing decided for one good. In balancing, quantities are what finally happens, not changes."""

    book: Book
    model: CompiledModel
    values: Floats
    marginals: Floats
    penalised_marginals: Floats
    """Those of the schedule's own solve, before any pricing run."""
    offered_cost: float
    clearing: Clearing
    anticipated: tuple["Outcome", ...] = ()
    """Of a two-stage market: the balancing that it planned for each scenario."""

    @property
    def good(self) -> str:
        return self.model.structure.good

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.model.structure.nodes

    @cached_property
    def prices(self) -> Floats:
        """Nodes × periods, for each MWh or unit of gas."""
        return _sealed(self.marginals[self.model.columns[DEMAND]] / self.book.period_hours + 0.0)

    @property
    def penalised_prices(self) -> Floats:
        """They show where a last resort is at the margin, and are never paid."""
        return self.penalised_marginals[self.model.columns[DEMAND]] / self.book.period_hours

    @property
    def reserve_prices(self) -> Floats:
        """Up and down × periods, for each MW and hour."""
        return self.marginals[self.model.columns["reserves.requirement"]] / self.book.period_hours

    @cached_property
    def positions(self) -> dict[Position, Floats]:
        """The rate that each party puts into each node. They sum to zero at every node."""
        rates = (self.model.position_matrix @ self.values).reshape(-1, self.model.structure.periods)
        return dict(zip(self.model.positions, _sealed(rates), strict=True))

    def price_at(self, node: str) -> Floats:
        prices: Floats = self.prices[self.nodes.index(node)]
        return prices

    def __contains__(self, name: str) -> bool:
        return name in self.model.columns or name in self.model.expressions

    def __getitem__(self, name: str) -> Floats:
        """A block's variable or expression, such as "pipes.linepack", shaped as its index sets."""
        if name in self.model.columns:
            return np.asarray(self.values[self.model.columns[name]])
        return np.asarray(self._readout[self.model.expressions[name]])

    def by_id(self, name: str) -> dict[Any, Floats]:
        if name not in self._by_id:
            self._by_id[name] = dict(zip(self.model.labels[name], _sealed(self[name]), strict=True))
        return self._by_id[name]

    @cached_property
    def _by_id(self) -> dict[str, dict[Any, Floats]]:
        """Each agent asks for its own row, which would otherwise cost the square of their number."""
        return {}

    def as_past(self, periods: int) -> Past:
        return Past({name: self[name] for name in self.model.columns}, periods)

    @cached_property
    def _readout(self) -> Floats:
        return np.asarray(self.model.readout @ self.values)


@dataclass(frozen=True, eq=False, kw_only=True)
class Schedule:
    """The outcomes of both goods at one stage.

    >>> def watched(day):
    ...     schedule = day.clear_together()
    ...     print(schedule.power.price_at("A"), schedule.gas.price_at("X"))
    ...     return schedule
    >>> sp.MarketModel(study, watched).step()
    [50.] [5.]
    """

    power: Outcome
    gas: Outcome

    def __post_init__(self) -> None:
        if [getattr(outcome, "good", None) for outcome in self] != ["power", "gas"]:
            raise InputError(
                "A Schedule needs the outcome of a power market as power, and of a gas market as gas."
            )

    def __iter__(self) -> Iterator[Outcome]:
        return iter((self.power, self.gas))

    @property
    def coupled(self) -> bool:
        """Whether one model cleared both."""
        return self.power.clearing is self.gas.clearing

    @property
    def two_stage(self) -> bool:
        return bool(self.power.anticipated or self.gas.anticipated)

    @property
    def power_book(self) -> PowerBook:
        return cast(PowerBook, self.power.book)

    @property
    def gas_book(self) -> GasBook:
        return cast(GasBook, self.gas.book)

    def of(self, good: str) -> Outcome:
        return self.power if good == "power" else self.gas


def _sealed(values: Floats) -> Floats:
    """Settlement reads the same array later, so a design must not change it in place."""
    values.flags.writeable = False
    return values
