"""What every agent of the model has, so that Mesa's `AgentSet` operations work on all of them."""

from collections.abc import Collection
from typing import Any

from mesa import Agent

from scenarios.errors import InputError


class MarketAgent(Agent):  # type: ignore[misc]
    """A participant, a firm or an operator. Between days, it refuses a change that the markets would never see."""

    name: str
    profit: float = 0.0
    """That of the last day that a `MarketModel` has stepped through."""
    _users_attributes: frozenset[str] = frozenset()

    def __setattr__(self, name: str, value: Any) -> None:
        if getattr(vars(self).get("model"), "between_days", False) and not name.startswith("_"):
            if name not in self._open_to_change() and (hasattr(self, name) or name in self._settings_named()):
                raise AttributeError(f"Setting {name} of {self!r} would change no market. {self._remedy()}")
            self._users_attributes |= {name}
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f'<{self.kind} "{self.name}">'

    def step(self) -> None:
        raise InputError("Agents do not step by themselves. They all bid and learn within model.step().")

    def _open_to_change(self) -> Collection[str]:
        return self._users_attributes

    def _settings_named(self) -> Collection[str]:
        """Names that a user might take for its attributes."""
        return ()

    def _remedy(self) -> str:
        return (
            "Give a participant a new strategy, edit its strategy.memory, or build the model with "
            "change.TABLE.ID.COLUMN."
        )
