"""Gas storage, batteries and reservoirs."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from mesa import Model

from agents.day import Day
from agents.participants.participant import Participant
from agents.settings import Rules
from agents.strategies.registry import STORES
from markets.bids import StorageOffer, StorePhysics
from markets.outcomes import Outcome
from scenarios.case.case import Case, Floats
from scenarios.case.timetable import Window
from scenarios.world import Outlook


class Store(Participant[StorageOffer]):
    """A store. Truthfully, it asks to close each day at the level at which the run opened."""

    strategies = STORES
    cost_column: ClassVar[str]

    def __init__(self, model: Model, case: Case, rules: Rules, row: Any) -> None:
        super().__init__(model, case, rules, row)
        self.level, self._closing_level = self.stated_levels()
        self._chosen_level: float | None = None if row.cyclic else 0.0
        """What the first day's market gave a cyclic store to open with. None until it has."""

    @abstractmethod
    def stated_levels(self) -> tuple[float, float]:
        """Its opening and its closing level. Both are 0 for a cyclic store."""

    @abstractmethod
    def physics(self, series: Window) -> StorePhysics: ...

    def efficiencies(self) -> dict[str, Any]:
        return {}

    def truthful_bid(self, outlook: Outlook) -> StorageOffer:
        series = outlook.expected.series
        physics = replace(self.physics(series), chooses_opening=self._chosen_level is None)
        least, most = float(physics.level_min.min()), float(physics.level_max.max())
        opening, closing = (least, least) if physics.chooses_opening else (self.level, self._closing_level)
        return StorageOffer(
            agent=self.name,
            node=self.node,
            opening_level=opening,
            closing_level=min(max(closing, least), most),
            level_min=least,
            level_max=most,
            injection_max=float(physics.injection_max.max()),
            withdrawal_max=float(physics.withdrawal_max.max()),
            physics=physics,
            **self.efficiencies(),
            **self.regulation.priced(self.column(series, self.cost_column)[None]),
        )

    def cost(self, day: Day, schedule: Outcome, final: Outcome) -> tuple[float, float]:
        regulated = "storage.net" if final.book.regulates_net_storage else "storage.withdrawal"
        change = final.by_id(regulated)[self.name] - schedule.by_id(regulated)[self.name]
        cost = self.column(schedule.book.series, self.cost_column)
        withdrawn = schedule.by_id("storage.withdrawal")[self.name]
        return day.total(cost * withdrawn), day.total(self.regulation.cost_of_moving(cost, change))

    def stock(self) -> float:
        """Without the level that a cyclic store was given, which nobody produced."""
        return self.level - (self._chosen_level or 0.0)

    def close_day(self, day: Day, profit: float) -> None:
        super().close_day(day, profit)
        schedule, last = day.schedule.of(self.good), day.periods - 1
        if self._chosen_level is None:
            self._chosen_level = self._closing_level = float(schedule.by_id("storage.cycle_level")[self.name])
        level = day.expected(lambda each: each.final.of(self.good).by_id("storage.level")[self.name])
        physics = self.physics(schedule.book.series)
        self.level = float(np.clip(level[last], physics.level_min[last], physics.level_max[last]))

    def state(self) -> dict[str, Any]:
        return super().state() | {"level": self.level, "chosen_level": self._chosen_level}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.level = state["level"]
        if self.row.cyclic:
            self._chosen_level = state["chosen_level"]
            self._closing_level = self._chosen_level or 0.0

    def _usable(self, series: Window, rate: Floats) -> Floats:
        """A rate without a limit keeps none, unless the store is not available at all."""
        share = self.column(series, "availability")
        return np.where(share > 0, rate, 0.0) * np.where(share > 0, share, 1.0)


class GasStore(Store):
    """A gas storage facility."""

    kind, table, good, label, colour = "storage", "gas_storage", "gas", "Gas storage", "#332288"
    cost_column = "cost"

    def stated_levels(self) -> tuple[float, float]:
        opening, closing = self.row.opening_level or 0.0, self.row.closing_level
        return opening, opening if closing is None else closing

    def physics(self, series: Window) -> StorePhysics:
        return StorePhysics(
            level_min=self.column(series, "level_min"),
            level_max=self.column(series, "level_max"),
            injection_max=self._usable(series, self.column(series, "injection_max")),
            withdrawal_max=self._usable(series, self.column(series, "withdrawal_max")),
            may_close_higher=self.row.closing_level is not None,
        )


class Battery(Store):
    """A battery."""

    kind, table, good, label, colour = "battery", "batteries", "power", "Batteries", "#332288"
    cost_column = "cost_per_mwh"

    def stated_levels(self) -> tuple[float, float]:
        opening, closing = self.row.opening_level_mwh, self.row.closing_level_mwh
        return opening, opening if closing is None else closing

    def stock(self) -> float:
        """What it can deliver."""
        return super().stock() * float(self.row.discharge_efficiency)

    def efficiencies(self) -> dict[str, Any]:
        row = self.row
        return {
            "injection_efficiency": row.charge_efficiency,
            "withdrawal_efficiency": row.discharge_efficiency,
        }

    def physics(self, series: Window) -> StorePhysics:
        power_mw = self.column(series, "power_mw")
        return StorePhysics(
            level_min=self.column(series, "level_min_mwh"),
            level_max=self.column(series, "energy_mwh"),
            injection_max=self._usable(series, self.column(series, "charge_mw", power_mw)),
            withdrawal_max=self._usable(series, power_mw),
            retention=(1 - self.row.standing_loss_per_hour) ** self._case_settings.period_hours,
            may_close_higher=self.row.closing_level_mwh is not None,
        )


class Reservoir(Battery):
    """A hydro reservoir."""

    kind, table, label, colour = "reservoir", "reservoirs", "Reservoirs", "#2b74b3"
    is_plant = True

    def physics(self, series: Window) -> StorePhysics:
        return replace(super().physics(series), inflow=self.column(series, "inflow_mw"))
