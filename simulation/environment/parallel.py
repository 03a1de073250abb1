"""The PettingZoo environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from agents.designs import design_named
from scenarios import InputError
from scenarios.case.case import Floats
from simulation.environment.players import Player, agent_named, checked_ranges
from simulation.model import MarketModel

Observed = dict[str, np.ndarray]
ROUNDING = 1e-6
"""By this share of its range an action may lie outside it, as single precision can leave it."""


class MarketEnv(ParallelEnv[str, Observed, Any]):  # type: ignore[misc]
    """A market in which some agents are played from outside."""

    metadata = {"name": "sparkspread_v0", "render_modes": [], "is_parallelizable": True}  # noqa: RUF012
    render_mode = None
    agents: list[str]

    def __init__(self, study: Any, actions: Mapping[str, Any], design: Any, by_period: bool) -> None:
        self.model = model = MarketModel(study, design)
        if not isinstance(actions, Mapping) or not actions:
            raise InputError(
                'actions: it should name each agent that acts, as in {"peak": {"markup": (0, 2)}}.'
            )
        agents = {str(name): agent_named(str(name), model.participants) for name in actions}
        if len(set(agents.values())) < len(actions):
            raise InputError("actions: an agent is named twice.")
        outlook, coupled = model.world.outlook(1), design_named(model.design).coupled
        self._ranges = {
            name: checked_ranges(agent, ranges, outlook, coupled)
            for (name, agent), ranges in zip(agents.items(), actions.values(), strict=True)
        }
        self.possible_agents, self.agents = list(agents), []
        self._next_seed = model.study.seed
        self._values_each = model.case.settings.periods_per_day if by_period else 1
        self.action_spaces = {
            name: spaces.Box(*(end.astype(np.float32) for end in self._ends(name))) for name in agents
        }
        self.observation_spaces = {
            name: spaces.Dict(
                {key: spaces.Box(-np.inf, np.inf, values.shape) for key, values in seen.items()}
            )
            for name, seen in self._open().items()
        }

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observed], dict[str, dict[str, Any]]]:
        """Without `seed`, the first episode has the study's, and each later one the next."""
        seed = self._next_seed if seed is None else int(seed)
        earlier, self._next_seed = self.model, seed + 1
        self.model = MarketModel(earlier.study, earlier.design, seed=seed)
        # Thousands of episodes would each give the same warnings.
        self.model.tally = earlier.tally
        self.agents = list(self.possible_agents)
        return self._open(), {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[
        dict[str, Observed], dict[str, float], dict[str, bool], dict[str, bool], dict[str, dict[str, Any]]
    ]:
        """The study's last day truncates the episode."""
        if not self.agents:
            raise InputError("No episode is under way. Call reset().")
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            raise InputError(
                f"actions: it should be a dict with an action for each of {', '.join(self.agents)}."
            )
        for name, player in self._players.items():
            player.choose(self._choices(name, actions[name]))
        self.model.step()
        names, over = self.agents, not self.model.running
        self.agents = [] if over else names
        return (
            self._observations(),
            {name: player.agent.profit for name, player in self._players.items()},
            dict.fromkeys(names, False),
            dict.fromkeys(names, over),
            {name: {} for name in names},
        )

    def render(self) -> None:
        """Nothing is drawn. `figures` draws `env.model.results()`."""

    def _open(self) -> dict[str, Observed]:
        periods = self.model.case.settings.periods_per_day
        self._players = {
            name: Player(agent_named(name, self.model.participants), periods) for name in self.possible_agents
        }
        return self._observations()

    def _observations(self) -> dict[str, Observed]:
        # The case's series may end with the study, so the last day stands in for the one after it.
        done = self.model.day
        outlook = self.model.world.outlook(min(done + 1, self.model.study.days))
        return {
            name: {
                key: values.astype(np.float32) for key, values in player.observation(outlook, done).items()
            }
            for name, player in self._players.items()
        }

    def _ends(self, name: str) -> Floats:
        """The least and the greatest action."""
        return np.repeat([*self._ranges[name].values()], self._values_each, axis=0).T

    def _choices(self, name: str, action: Any) -> dict[str, Floats]:
        (low, high), ranges = self._ends(name), self._ranges[name]
        try:
            values = np.asarray(action, dtype=float).reshape(low.shape)
        except (TypeError, ValueError):
            raise InputError(
                f'The action of "{name}" should be an array of {low.size}, for {", ".join(ranges)}.'
            ) from None
        room = ROUNDING * np.maximum(np.abs(low), np.abs(high))
        for k in np.flatnonzero(~((low - room <= values) & (values <= high + room))):
            choice = list(ranges)[k // self._values_each]
            raise InputError(
                f'The {choice} of "{name}" is {values[k]:g}, and its range is {low[k]:g} to {high[k]:g}. Clip it first.'
            )
        return dict(zip(ranges, np.clip(values, low, high).reshape(len(ranges), -1), strict=True))
