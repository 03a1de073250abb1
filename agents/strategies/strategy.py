"""What a strategy is, all that it may see, and how its memory is stored."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PrivateAttr

from scenarios.case.case import Floats
from scenarios.settings import Settings
from scenarios.wind.forecast import stream


@dataclass(frozen=True, eq=False, kw_only=True)
class View:
    """What an agent knows as it bids.

    >>> class Erratic(sp.Strategy):
    ...     def offer(self, truthful, view: sp.View):
    ...         return truthful.marked_up(view.rng.uniform(0, 0.2, view.periods))
    >>> results = sp.simulate(sp.load_study(study, {"agents.thermal.strategy": Erratic}))
    """

    day: int
    periods: int
    """How many periods it bids for. With look-ahead, that is more than a day's."""
    periods_per_day: int
    period_hours: float
    scenarios: Floats | None = None
    """For a farm: its own output in MW, scenarios × periods."""
    coupled_gas_price: Floats | None = None
    """For a `FuelStrategy` that asks for it: the price that a coupled market would set at its gas node."""
    _stream: tuple[int, str, str]

    @cached_property
    def rng(self) -> np.random.Generator:
        """The agent's own draws for the day: the same in every design, whoever else takes part."""
        return stream(*self._stream, "agent", self.day)

    def over_horizon(self, daily: ArrayLike) -> Floats:
        """A value for each period of a day, repeated over the periods that are bid for."""
        return np.resize(np.asarray(daily, dtype=float), self.periods)


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    """What an agent has seen by the end of a day, at its own node. Arrays have a value for each period of the day.

    >>> class Diary(sp.Strategy):
    ...     def learn(self, seen: sp.Observation):
    ...         print(seen.day, seen.day_ahead_price, seen.profit)
    >>> results = sp.simulate(sp.load_study(study, {"agents.thermal.strategy": Diary}))
    1 [50.] 4000.0
    2 [50.] 4000.0
    """

    day: int
    day_ahead_price: Floats
    balancing_price: Floats
    scheduled: Floats
    """The rate that it sold day ahead."""
    delivered: Floats
    """The rate that it delivered in the end."""
    profit: float
    """All that it received, less its fuel bill and its true costs."""
    shortage: bool = False
    """Whether demand was shed day ahead, and that drove its node's price."""
    gas: "FuelObservation | None" = None
    """For a GFPP or a power-to-gas plant."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FuelObservation:
    """What a GFPP has seen of its gas, at its gas node. What it buys counts as positive.

    >>> class Yesterday(sp.FuelStrategy):
    ...     def gas_price(self, view):
    ...         return view.over_horizon(self.memory.get("price", 8))
    ...
    ...     def learn(self, seen):
    ...         self.memory["price"] = seen.gas.day_ahead_price
    >>> keys = {"designs": "seq-dec", "agents.gfpp.strategy": Yesterday}
    >>> sp.simulate(sp.load_study(study, keys)).bids.query("agent == 'peak'").price.tolist()
    [80.0, 50.0]
    """

    day_ahead_price: Floats
    balancing_price: Floats
    scheduled: Floats
    delivered: Floats
    unserved: Floats
    """What it asked for in balancing and was refused."""


class Strategy(Settings):
    """The rule by which an agent bids and learns. This one bids the truth. A subclass's fields are study keys.

    >>> class Rising(sp.Strategy):
    ...     step: float = 1.0
    ...
    ...     def offer(self, truthful, view):
    ...         return truthful.repriced(truthful.price + self.memory.get("margin", 0))
    ...
    ...     def learn(self, seen):
    ...         self.memory["margin"] = self.memory.get("margin", 0) + self.step
    >>> keys = {"agents.thermal.strategy": Rising, "agents.thermal.step": 5}
    >>> sp.simulate(sp.load_study(study, keys)).bids.query("agent == 'base'").price.tolist()
    [10.0, 15.0]
    """

    _memory: dict[str, Any] = PrivateAttr(default_factory=dict)
    _is_an_agents: bool = PrivateAttr(default=False)

    @property
    def memory(self) -> dict[str, Any]:
        """All that lasts from one day to the next: numbers, text, arrays, and lists and dicts of them."""
        return self._memory

    def __setattr__(self, name: str, value: Any) -> None:
        if name in type(self).model_fields:
            raise AttributeError(
                f"a strategy cannot set self.{name}, which is one of its keys. Keep what changes in self.memory, or "
                f"between steps set agent.strategy = agent.strategy.model_copy(update={{{name!r}: ...}})."
            )
        # Even a private attribute is refused: it would be gone the next day, with nothing to show it.
        raise AttributeError(
            f'a strategy cannot set self.{name}. Keep what changes in self.memory["{name}"].'
        )

    def offer(self, truthful: Any, view: View) -> Any:
        """The offer to make, of the same class as the truthful one.

        It may be asked for more than once a day. Each time, the memory is as it was before the first.
        """
        return truthful

    def learn(self, seen: Observation) -> None:
        """Called once, at the end of each day."""


class FuelStrategy(Strategy):
    """The strategy of a GFPP or a power-to-gas plant, which also says what it expects gas to cost.

    >>> class Gloomy(sp.FuelStrategy):
    ...     def gas_price(self, view):
    ...         return np.full(view.periods, 8.0)
    >>> keys = {"designs": "seq-dec", "agents.gfpp.strategy": Gloomy}
    >>> sp.simulate(sp.load_study(study, keys)).bids.query("agent == 'peak'").price.tolist()
    [80.0, 80.0]
    """

    needs_coupled_price: ClassVar[bool] = False
    """Whether `view.coupled_gas_price` is filled. That costs one more clearing each day."""

    @abstractmethod
    def gas_price(self, view: View) -> Floats:
        """The price that it builds into its offer in a decoupled design, for each period."""

    def gas_bid(self, value: Floats, view: View) -> Floats:
        """The most that a GFPP pays for gas where that clears first, given what it expects the gas to be worth."""
        return value


def share_memory(strategy: Strategy, memory: dict[str, Any]) -> None:
    """Make it an agent's own, with this very dict as its memory."""
    assert strategy.__pydantic_private__ is not None
    strategy.__pydantic_private__.update(_memory=memory, _is_an_agents=True)


class HandedMemory:
    """The memory of a strategy that a user has handed to an agent, whose copy must follow its edits."""

    def __init__(self, given: Any) -> None:
        followed = isinstance(given, Strategy) and not given._is_an_agents
        self._memory: dict[str, Any] = given.memory if followed else {}
        self._before = stored(self._memory)

    def pass_edits_to(self, memory: dict[str, Any]) -> None:
        now = stored(self._memory)
        for key in self._before.keys() - now.keys():
            memory.pop(key, None)
        memory |= {
            key: recalled(value) for key, value in now.items() if (key, value) not in self._before.items()
        }
        self._before = now


ARRAY = "numpy.ndarray"


def stored(value: Any, place: str = "memory") -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "bif":
        return {ARRAY: stored(value.tolist(), place)}
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        raise ValueError(f"{place} holds {value}, which is not a finite number.")
    if value is None or isinstance(value, str | int | float):
        return value
    if type(value) is list:
        return [stored(item, place) for item in value]
    if type(value) is not dict:
        raise TypeError(
            f"{place} holds an object of class {type(value).__name__}. "
            "It can hold numbers, text, arrays of numbers, lists and dicts."
        )
    if odd := [key for key in value if not isinstance(key, str)]:
        raise TypeError(f"{place} has the key {odd[0]!r}. Keys must be text.")
    return {key: stored(item, f'{place}["{key}"]') for key, item in value.items()}


def recalled(value: Any) -> Any:
    """A new copy of what was `stored`."""
    if isinstance(value, list):
        return [recalled(item) for item in value]
    if isinstance(value, dict):
        return np.array(value[ARRAY]) if ARRAY in value else {k: recalled(item) for k, item in value.items()}
    return value
