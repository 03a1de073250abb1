"""The strategies of GFPPs: what they believe that gas will cost, and what they ask beyond their cost."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from agents.settings import Share
from agents.strategies.sellers import Bandit, LearningRate
from agents.strategies.strategy import FuelStrategy, Observation, View
from markets.bids import Offer
from scenarios.case.case import Floats

NEEDED_BY = {
    "exploration": "markups_per_mwh",
    "profit_weight": "markups_per_mwh",
    "opening_risk": "risk_premium_per_mwh",
    "risk_weight": "risk_premium_per_mwh",
}


class Margins(FuelStrategy, Bandit):
    """A GFPP's margins. Those on power are sums for each MWh, since a coupled market's offers leave out the gas."""

    markup_per_mwh: float = 0.0
    """A fixed mark-up."""
    markups_per_mwh: Annotated[tuple[float, ...], Field(min_length=1)] | None = None
    """Mark-ups to choose from, by the profit that each has brought."""
    gas_bid_markup: float = Field(0.0, ge=-1)
    """Where gas clears first: the share by which it bids above the value that it expects the gas to have."""
    risk_premium_per_mwh: NonNegativeFloat | None = None
    """It asks this × its risk, which is the share of its fuel that it expects to be refused in the period."""
    opening_risk: Share = 0.0
    """Its risk on the first day."""
    risk_weight: Share = 0.3
    """The weight of the last day's refusals in its risk. With 0 the risk stays as it opened."""

    @model_validator(mode="after")
    def _no_key_is_idle(self) -> Self:
        for key, needed in NEEDED_BY.items():
            if key in self.model_fields_set and getattr(self, needed) is None:
                raise ValueError(f"{key} would be ignored without {needed}.")
        return self

    def offer(self, truthful: Offer, view: View) -> Offer:
        margin = np.full(view.periods, self.markup_per_mwh)
        if self.markups_per_mwh:
            margin += self.choose(self.markups_per_mwh, view)
        if self.risk_premium_per_mwh:
            margin += self.risk_premium_per_mwh * view.over_horizon(
                self.memory.get("risk", self.opening_risk)
            )
        return truthful.repriced(truthful.price + margin) if margin.any() else truthful

    def gas_bid(self, value: Floats, view: View) -> Floats:
        return value + self.gas_bid_markup * np.abs(value)

    def learn(self, seen: Observation) -> None:
        if self.markups_per_mwh:
            self.reward(seen)
        if self.risk_premium_per_mwh:
            assert seen.gas is not None
            asked = np.maximum(seen.gas.delivered, 0.0) + seen.gas.unserved
            refused = np.divide(seen.gas.unserved, asked, out=np.zeros_like(asked), where=asked > 0)
            risk = self.memory.get("risk", self.opening_risk)
            self.memory["risk"] = risk + self.risk_weight * (refused - risk)


class Biased(Margins):
    """The paper's GFPP: the coupled market's gas price × (1 + error)."""

    needs_coupled_price: ClassVar[bool] = True
    price_error: float = Field(0.0, ge=-1)
    """The share by which it overestimates."""

    def gas_price(self, view: View) -> Floats:
        assert view.coupled_gas_price is not None
        return view.coupled_gas_price * (1 + self.price_error)


class Noisy(Biased):
    """A belief whose error wanders about `price_error`, as a stationary first-order autoregression."""

    price_noise: NonNegativeFloat = 0.1
    """The error's standard deviation."""
    persistence: Share = 0.7
    """The correlation of one day's error with the next day's."""

    def gas_price(self, view: View) -> Floats:
        assert view.coupled_gas_price is not None
        noise = self.price_noise * view.rng.standard_normal()
        if "noise" in self.memory:
            noise = self.persistence * self.memory["noise"] + (1 - self.persistence**2) ** 0.5 * noise
        self.memory["noise"] = noise
        return view.coupled_gas_price * max(1 + self.price_error + noise, 0.0)


class Adaptive(Biased):
    """A belief that opens as `biased` does, and then moves towards the day-ahead price at its node."""

    learning_rate: LearningRate = 0.3
    """The share of a day's error that it corrects."""

    @property
    def needs_coupled_price(self) -> bool:  # type: ignore[override]
        return "belief" not in self.memory

    def gas_price(self, view: View) -> Floats:
        if "belief" not in self.memory:
            self.memory["belief"] = super().gas_price(view)[: view.periods_per_day]
        return view.over_horizon(self.memory["belief"])

    def learn(self, seen: Observation) -> None:
        super().learn(seen)
        assert seen.gas is not None
        # A coupled market never asks for a belief.
        if "belief" in self.memory:
            self.memory["belief"] += self.learning_rate * (seen.gas.day_ahead_price - self.memory["belief"])


class Contract(Margins):
    """A fixed gas price to offer at. The plant still settles its gas at the market's."""

    price: float
    """For each unit of gas."""

    def gas_price(self, view: View) -> Floats:
        return np.full(view.periods, self.price)
