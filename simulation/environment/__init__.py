"""The market as an environment for reinforcement learning. Only `parallel` needs PettingZoo."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents import Schedule, TradingDay
from scenarios import Case
from simulation.extras import require
from simulation.study.settings import Study

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv


def parallel_env(
    study: Study | Case | str | Path | None,
    actions: Mapping[str, Mapping[str, tuple[float, float]]],
    *,
    design: str | Callable[[TradingDay], Schedule] | None = None,
    by_period: bool = False,
) -> "ParallelEnv[str, Any, Any]":
    """A PettingZoo parallel environment. A step is a day, an episode is the study's days, and a reward is a profit.

    `actions` names the agents that act, each with the range of what it sets: `markup`, `markup_per_mwh`, `quantity` or
    `gas_price`. An action is an array with a number for each, or with `by_period` a day of numbers for each in turn.
    The other agents keep their strategies. `design` is as for `MarketModel`, and `env.model` is the episode's model.

    An agent observes its own node's prices and its own trades of the last day, and its own true offer for the next.
    It needs the extra `rl`.

    >>> env = sp.parallel_env(study, {"base": {"markup": (0, 3)}}, design="seq-coup")
    >>> observations, infos = env.reset(seed=1)
    >>> observations, rewards, terminations, truncations, infos = env.step({"base": [2.0]})
    >>> rewards, observations["base"]["day_ahead_price"].tolist()
    ({'base': 4000.0}, [50.0])
    """
    require("pettingzoo", "parallel_env")
    from simulation.environment.parallel import MarketEnv

    return MarketEnv(study, actions, design, by_period)
