"""Wind and solar farms."""

from dataclasses import replace
from typing import Any

from mesa import Model

from agents.day import Day
from agents.participants.participant import Participant
from agents.settings import Rules
from agents.strategies.registry import FARMS
from agents.strategies.strategy import View
from markets.bids import FarmOffer
from markets.outcomes import Outcome
from scenarios.case.case import Case
from scenarios.world import Conditions, Outlook


class Farm(Participant[FarmOffer]):
    """A farm whose output the weather sets."""

    good, strategies = "power", FARMS

    def __init__(self, model: Model, case: Case, rules: Rules, row: Any) -> None:
        super().__init__(model, case, rules, row)
        self.index, self.capacity_mw = [farm.id for _, farm in case.farms].index(row.id), row.capacity_mw

    def truthful_bid(self, outlook: Outlook) -> FarmOffer:
        expected_mw = self.capacity_mw * outlook.expected.weather[self.index]
        cost = self.column(outlook.expected.series, "cost_per_mwh") if self.row.cost_per_mwh else None
        return FarmOffer(
            agent=self.name, node=self.node, quantity=expected_mw, capacity_mw=self.capacity_mw, cost=cost
        )

    def cost(self, day: Day, schedule: Outcome, final: Outcome) -> tuple[float, float]:
        if not self.row.cost_per_mwh:
            return 0.0, 0.0
        cost = self.column(schedule.book.series, "cost_per_mwh")
        planned, done = (day.total(cost * outcome.positions[self.position]) for outcome in (schedule, final))
        return planned, done - planned

    def rebid(self, bid: FarmOffer, conditions: Conditions, scheduled: Outcome | None) -> FarmOffer:
        return replace(bid, quantity=self.capacity_mw * conditions.weather[self.index])

    def view(self, outlook: Outlook) -> View:
        return replace(
            super().view(outlook), scenarios=self.capacity_mw * outlook.forecast.scenarios[:, self.index]
        )


class WindFarm(Farm):
    """A wind farm."""

    kind, table, label, colour = "wind", "wind_farms", "Wind farms", "#88CCEE"


class SolarFarm(Farm):
    """A solar farm."""

    kind, table, label, colour = "solar", "solar_farms", "Solar farms", "#f5ec8a"
