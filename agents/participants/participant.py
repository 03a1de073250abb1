"""What all bidding agents share, and what a strategy may do to a truthful offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import fields, is_dataclass, replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from mesa import Model

from agents.agent import MarketAgent
from agents.day import Day
from agents.settings import Rules
from agents.strategies.registry import replacement, strategy_of
from agents.strategies.strategy import (
    HandedMemory,
    Observation,
    Strategy,
    View,
    recalled,
    share_memory,
    stored,
)
from markets.bids import Bid, ConversionBid, FarmOffer, Offer, PricedBid, StorageOffer
from markets.model.submodel import Position
from markets.outcomes import Outcome
from scenarios.case.case import Case, Floats
from scenarios.case.timetable import Window
from scenarios.errors import InputError, blaming
from scenarios.world import Conditions, Outlook

# Shed power makes gas worth the value of lost load ÷ a plant's heat rate, which is still above this share.
SPIKE = 0.05

B = TypeVar("B", bound=Bid)


class Participant(MarketAgent, ABC, Generic[B]):
    """An agent that bids for one row of a table. It alone knows its true cost, and its strategy may change its bid.

    >>> model = sp.MarketModel(study)
    >>> model.step()
    >>> bidders = model.agents.select(agent_type=sp.Participant)
    >>> bidders.get(["kind", "name", "node", "profit"])
    [['thermal', 'base', 'A', 4000.0], ['gfpp', 'peak', 'A', 0.0], ['producer', 'well', 'X', 0.0]]
    """

    kind: ClassVar[str]
    """Its name in `[agents.KIND]` and in the results."""
    table: ClassVar[str]
    """The case's table, which has a row for each."""
    other_tables: ClassVar[tuple[str, ...]] = ()
    """Any more that it reads."""
    good: ClassVar[str]
    """`power`, at its row's `bus`, or `gas`, at its `node`."""
    is_plant: ClassVar[bool] = False
    """Whether it makes power as it chooses, and so counts in `gfpp_share_percent`. Farms and imports do not."""
    label: ClassVar[str] = ""
    colour: ClassVar[str] = "#8a939c"
    strategies: ClassVar[Mapping[str, type[Strategy]]] = {"truthful": Strategy}
    """Those that a study may name, the default first."""
    name: str
    """Its row's id."""
    node: str
    row: Any
    position: Position
    """Its key in an outcome's `positions`."""

    def __init__(self, model: Model, case: Case, rules: Rules, row: Any) -> None:
        super().__init__(model)
        self.row, self.name, self.node = row, row.id, row.bus if self.good == "power" else row.node
        self.position = Position(self.kind, self.name, self.node)
        self.regulation = rules.coordination.regulation
        self._case_settings, self._seed = case.settings, rules.seed
        self._fresh_strategy = strategy_of(self.kind, self.strategies, rules.agents.of(self.kind), self.name)
        self._live_memory: dict[str, Any] = {}
        self._handed = HandedMemory(None)
        self._instruction: Callable[[B], B] | None = None
        self._last_offers: tuple[B, B] | None = None
        self._amend: Callable[[B], B] | None = None
        self.seen: Observation | None = None
        """Its last day, for whoever amends its offers."""
        self._open_day({})

    @property
    def strategy(self) -> Strategy:
        """Between steps, set it to an instance, a class or a built-in name. The agent takes a copy, with its memory."""
        return self._strategy

    @strategy.setter
    def strategy(self, given: Any) -> None:
        if self not in self.model.agents:
            raise InputError(f"{self!r} has been removed, so no strategy can act for it.")
        fresh = replacement(self.kind, self.strategies, given, self.name)
        with self._naming_bad_memory():
            memory, self._handed = stored(fresh.memory), HandedMemory(given)
        fresh.memory.clear()
        self._fresh_strategy = fresh
        self._open_day(memory)

    @classmethod
    def plays(cls, row: Any) -> bool:
        """Whether a row is of this kind, where kinds share a table."""
        return True

    @abstractmethod
    def truthful_bid(self, outlook: Outlook) -> B:
        """The bid that states its true costs and limits, outages aside."""

    def truthful_offer(self, outlook: Outlook, truthful: B | None = None) -> B:
        """The truthful bid as its strategy is given it, with the outages that are known day ahead."""
        with blaming(f'The {self.kind} "{self.name}"', self.truthful_bid):
            truthful = self._regulated(replace(truthful or self.truthful_bid(outlook), kind=self.kind))
            truthful = self._under(outlook.expected, truthful)
        seal(truthful)
        return truthful

    def bid(self, outlook: Outlook, truthful: B | None = None) -> B:
        truthful = self.truthful_offer(outlook, truthful)
        self._recall(self._todays_memory)
        with blaming(self._blame(outlook.day), self.strategy.offer, always=True):
            offer: B = self.strategy.offer(truthful, self.view(outlook))
        offer = self._regulated(offer)
        if isinstance(offer, Bid) and not offer.kind and isinstance(truthful, type(offer)):
            # It was made by a public constructor, which knows less than the truthful bid's class.
            offer = replace(
                truthful, **{key: v for key, v in vars(offer).items() if v is not None} | {"kind": self.kind}
            )
        if offer is not truthful and (fault := offer_fault(offer, truthful)):
            raise InputError(f"{self._blame(outlook.day)} made an offer that {fault}.")
        offer = self._instruction(offer) if self._instruction else offer
        offer = self._amend(offer) if self._amend else offer
        seal(offer)
        self._last_offers = truthful, offer
        return offer

    def instruct(self, instruction: Callable[[B], B]) -> None:
        """Take its firm's change to its strategy's offers. Whoever amends them comes after that."""
        self._instruction = instruction

    def withheld(self) -> Floats:
        """By period, the rate that its last offer left out of the truthful one."""
        assert self._last_offers is not None
        truthful, offered = (offer.steps()[1].sum(axis=0) for offer in self._last_offers)
        return np.asarray(np.maximum(truthful - offered, 0.0))

    def amend_offers(self, amend: Callable[[B], B]) -> None:
        """Pass each of its strategy's offers through a function, such as a learner's action."""
        self._amend = amend

    def rebid(self, bid: B, conditions: Conditions, scheduled: Outcome | None) -> B:
        """The day-ahead bid as it stands in balancing. `scheduled` is None while a market only plans for that."""
        return self._under(conditions, bid)

    def emissions(self, day: Day, outcome: Outcome) -> float:
        """In tonnes of CO₂."""
        return 0.0

    def stock(self) -> float:
        """The gas or the MWh that it holds overnight, for `inventory_cost`."""
        return 0.0

    @abstractmethod
    def cost(self, day: Day, schedule: Outcome, final: Outcome) -> tuple[float, float]:
        """The true cost of its schedule, and of moving from it."""

    def close_day(self, day: Day, profit: float) -> None:
        seen = self.observation(day, profit)
        if self._amend:
            # A copy, which its strategy cannot write into.
            self.seen = deepcopy(seen)
        with blaming(self._blame(day.number), self.strategy.learn, always=True):
            self.strategy.learn(seen)
            self._open_day(stored(self.strategy.memory))

    def keep_edited_memory(self) -> None:
        """Take the strategy's memory as the user has left it since the last day."""
        with self._naming_bad_memory():
            self._handed.pass_edits_to(self._live_memory)
            self._open_day(stored(self._live_memory))

    def state(self) -> dict[str, Any]:
        """What it carries to the next day, as JSON can hold it."""
        return {"memory": self._memory}

    def restore(self, state: dict[str, Any]) -> None:
        self._open_day(state["memory"])

    def column(self, series: Window, name: str, empty: Floats | float = np.inf) -> Floats:
        """A column of its row in each period, which follows the case's series if there is one."""
        return series.of(self.table, self.row, name, empty)

    def view(self, outlook: Outlook) -> View:
        return View(
            day=outlook.day,
            periods=outlook.periods,
            periods_per_day=self._case_settings.periods_per_day,
            period_hours=self._case_settings.period_hours,
            _stream=(self._seed, self.kind, self.name),
        )

    def observation(self, day: Day, profit: float) -> Observation:
        own = day.schedule.of(self.good)
        dear = bool(own.price_at(self.node).max() > SPIKE * own.book.shed_cost)
        shortage = dear and any(outcome["demand.shed"].any() for outcome in day.schedule)
        return Observation(
            day=day.number, profit=profit, shortage=shortage, **trades(day, self.good, self.position)
        )

    def _regulated(self, bid: B) -> B:
        return bid.regulated_by(self.regulation) if isinstance(bid, PricedBid) else bid

    def _under(self, conditions: Conditions, bid: B) -> B:
        in_service = conditions.in_service(self.row.kind, self.name)
        return bid if in_service.all() else bid.during(in_service)

    def _open_day(self, memory: dict[str, Any]) -> None:
        self._memory = self._todays_memory = memory
        self._recall(memory)

    def _recall(self, memory: dict[str, Any]) -> None:
        """A strategy starts each offer with nothing but its memory, however many a design asks for, resumed or not."""
        self._strategy = self._fresh_strategy.model_copy(deep=True)
        # Always the same dict, so that a user who holds on to it can still edit it days later.
        self._live_memory.clear()
        self._live_memory.update(self._strategy.memory | recalled(memory))
        share_memory(self._strategy, self._live_memory)

    @contextmanager
    def _naming_bad_memory(self) -> Iterator[None]:
        try:
            yield
        except (TypeError, ValueError) as error:
            raise InputError(f'The strategy of {self.kind} "{self.name}": {error}') from error

    def _open_to_change(self) -> Collection[str]:
        return {"strategy", *super()._open_to_change()}

    def _settings_named(self) -> Collection[str]:
        return {"memory", *type(self.row).model_fields, *type(self.strategy).model_fields}

    def _blame(self, day: int) -> str:
        return f'Day {day}: the strategy {type(self.strategy).__name__} of {self.kind} "{self.name}"'


def trades(day: Day, good: str, position: Position, sign: float = 1.0) -> dict[str, Any]:
    """The prices at a position's node and its own rates, at both stages."""
    schedule = day.schedule.of(good)
    seen: dict[str, Floats] = {
        "day_ahead_price": schedule.price_at(position.node),
        "balancing_price": day.expected(lambda each: each.final.of(good).price_at(position.node)),
        "scheduled": sign * schedule.positions[position],
        "delivered": sign * day.expected(lambda each: each.final.of(good).positions[position]),
    }
    return {name: values[: day.periods].copy() for name, values in seen.items()}


SLACK = 1e-9
# Beside a larger price, the solver loses the others in its rounding.
LARGEST = 1e9
FREE_TO_CHANGE = {
    *("price", "up_price", "down_price", "quantity", "reserve_up", "reserve_down"),
    *("reserve_up_price", "reserve_down_price"),
    *("closing_level", "closing_value", "injection_max", "withdrawal_max"),
}


def seal(offer: Any) -> None:
    """Make its arrays read-only, so that every change is a new offer, and is checked."""
    for value in vars(offer).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        elif is_dataclass(value):
            seal(value)


def offer_fault(offer: Bid, truthful: Bid) -> str | None:
    """The end of a sentence that begins "an offer that"."""
    if type(offer) is not type(truthful):
        return f"is a {type(offer).__name__}, and not a {type(truthful).__name__}"
    for field in fields(offer):
        value, true = getattr(offer, field.name), getattr(truthful, field.name)
        if value is true or (field.name in ("kind", "regulation") and value == true):
            continue
        if field.name not in FREE_TO_CHANGE:
            return f"changes its {field.name}"
        if isinstance(true, np.ndarray) and (np.ndim(value), np.shape(value)[-1:]) != (
            true.ndim,
            true.shape[-1:],
        ):
            return f"has a {field.name} of shape {np.shape(value)}, where the truthful one has {true.shape}"
        if not isinstance(value, np.ndarray if isinstance(true, np.ndarray) else int | float | np.number):
            return f"has a {field.name} that is a {type(value).__name__}"
        if isinstance(value, np.ndarray) and value.dtype.kind not in "if":
            return f"has a {field.name} that does not hold numbers"
        if not np.isfinite(value).all():
            return f"has a {field.name} that is not a finite number"
        if np.any(np.abs(value) > LARGEST):
            return f"has a {field.name} beyond {LARGEST:g}"
        if "price" not in field.name and np.any(np.less(value, 0)):
            return f"has a negative {field.name}"
    if isinstance(offer, PricedBid) and not len(offer.price):
        return "has no steps"
    if (
        isinstance(offer, PricedBid)
        and not offer.price.shape == offer.up_price.shape == offer.down_price.shape
    ):
        return "has prices of different shapes"
    if isinstance(offer, PricedBid) and (offer.down_price > offer.up_price).any():
        return "refunds more for moving down than it asks for moving up"
    return _oversold(offer, truthful)


def _oversold(offer: Bid, truthful: Bid) -> str | None:
    limits = []
    if isinstance(offer, Offer) and isinstance(truthful, Offer):
        if offer.quantity.shape != offer.price.shape:
            return "has not as many prices as quantities"
        limits = [("quantity", offer.quantity.sum(axis=0), truthful.quantity.sum(axis=0))]
        limits += [
            (name, getattr(offer, name), getattr(truthful, name)) for name in ("reserve_up", "reserve_down")
        ]
    if isinstance(offer, ConversionBid) and isinstance(truthful, ConversionBid):
        if not offer.quantity.shape == offer.price.shape == truthful.price.shape:
            return "has more than one step"
        limits = [("quantity", offer.quantity, truthful.quantity)]
    if isinstance(offer, FarmOffer):
        limits = [("quantity", offer.quantity, offer.capacity_mw)]
    if isinstance(offer, StorageOffer) and isinstance(truthful, StorageOffer):
        if len(offer.price) != 1 or not offer.level_min <= offer.closing_level <= offer.level_max:
            return "has more than one step, or a closing_level outside its limits"
        if offer.closing_value is not None and offer.closing_level != truthful.closing_level:
            return "has both a closing_level and a closing_value"
        if (offer.price < 0).any():
            return "has a negative price, which would pay it to fill and empty at once"
        limits = [
            (name, getattr(offer, name), getattr(truthful, name))
            for name in ("injection_max", "withdrawal_max")
        ]
    beyond = [name for name, offered, most in limits if np.any(offered > most * (1 + SLACK))]
    return f"has a {beyond[0]} beyond what it can deliver" if beyond else None
