"""Gas storage and batteries."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from mesa import Model

from agents.day import Day
from agents.participants.participant import Participant
from agents.participants.sellers import cost_of_moving
from agents.settings import Rules
from agents.strategies.registry import STORES
from markets.bids import StorageOffer, priced
from markets.outcomes import Outcome
from scenarios.case.case import Case
from scenarios.world import Outlook


class Store(Participant[StorageOffer]):
    """A store. Truthfully, it asks to close each day at the level at which the run opened."""

    strategies = STORES

    def __init__(self, model: Model, case: Case, rules: Rules, row: Any) -> None:
        super().__init__(model, case, rules, row)
        self._cost, self._limits = self.terms()
        self.level: float = self._limits["closing_level"]

    @abstractmethod
    def terms(self) -> tuple[float, dict[str, float]]:
        """The cost of each unit withdrawn, and the limits of its offer."""

    def truthful_bid(self, outlook: Outlook) -> StorageOffer:
        terms: dict[str, Any] = self._limits | priced(np.full((1, outlook.periods), self._cost))
        return StorageOffer(agent=self.name, node=self.node, opening_level=self.level, **terms)

    def cost(self, day: Day, schedule: Outcome, final: Outcome) -> tuple[float, float]:
        regulated = "storage.net" if final.book.regulates_net_storage else "storage.withdrawal"
        change = final.by_id(regulated)[self.name] - schedule.by_id(regulated)[self.name]
        withdrawn = day.total(schedule.by_id("storage.withdrawal")[self.name])
        return self._cost * withdrawn, day.total(cost_of_moving(np.array([self._cost]), change[None]))

    def stock(self) -> float:
        return self.level

    def close_day(self, day: Day, profit: float) -> None:
        super().close_day(day, profit)
        level = day.expected(lambda each: each.final.of(self.good).by_id("storage.level")[self.name])
        self.level = float(
            np.clip(level[day.periods - 1], self._limits["level_min"], self._limits["level_max"])
        )

    def state(self) -> dict[str, Any]:
        return super().state() | {"level": self.level}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.level = state["level"]


class GasStore(Store):
    """A gas storage facility."""

    kind, table, good, label, colour = "storage", "gas_storage", "gas", "Gas storage", "#332288"

    def terms(self) -> tuple[float, dict[str, float]]:
        limits = self.row.model_dump(include={"level_min", "level_max", "injection_max", "withdrawal_max"})
        return self.row.cost, limits | {"closing_level": self.row.opening_level}


class Battery(Store):
    """A battery."""

    kind, table, good, label, colour = "battery", "batteries", "power", "Batteries", "#332288"

    def terms(self) -> tuple[float, dict[str, float]]:
        row = self.row
        power_mw, energy_mwh = (math.inf if most is None else most for most in (row.power_mw, row.energy_mwh))
        return row.cost_per_mwh, {
            "level_min": 0.0,
            "level_max": energy_mwh,
            "closing_level": row.opening_level_mwh,
            "injection_max": power_mw,
            "withdrawal_max": power_mw,
            "injection_efficiency": row.charge_efficiency,
            "withdrawal_efficiency": row.discharge_efficiency,
        }
