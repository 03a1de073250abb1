"""The strategies of those that trade one good: mark-ups, quantiles of the wind, and arbitrage."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt

from agents.settings import Share
from agents.strategies.strategy import Observation, Strategy, View
from markets.bids import FarmOffer, Offer, StorageOffer

LearningRate = Annotated[float, Field(gt=0, le=1)]


class Bandit(Strategy):
    """A learner that tries each choice once. From then on it takes the one that has paid best, and now and then any."""

    exploration: Share = 0.1
    """The share of days on which it tries a mark-up at random."""
    profit_weight: LearningRate = 0.2
    """The least weight of a day's profit in what a mark-up is thought to pay."""

    def choose(self, choices: tuple[float, ...], view: View) -> float:
        tries = self.memory.setdefault("tries", np.zeros(len(choices)))
        profits = self.memory.setdefault("profits", np.zeros(len(choices)))
        # A stream apart, so that a noisy GFPP's choice does not echo its error.
        rng = view.rng.spawn(1)[0]
        if not tries.all():
            chosen = rng.choice(np.flatnonzero(tries == 0))
        elif rng.random() < self.exploration:
            chosen = rng.integers(len(choices))
        else:
            # To the cent, so that the solver's rounding does not decide between equal profits.
            best = np.flatnonzero(profits >= profits.max() - 0.01)
            chosen = min(best, key=lambda k: choices[k])
        self.memory["chosen"] = int(chosen)
        return choices[int(chosen)]

    def reward(self, seen: Observation) -> None:
        chosen, tries, profits = (self.memory[key] for key in ("chosen", "tries", "profits"))
        tries[chosen] += 1
        profits[chosen] += max(1 / tries[chosen], self.profit_weight) * (seen.profit - profits[chosen])


MarkupShare = Annotated[float, Field(ge=-1)]


class Markup(Strategy):
    """The same mark-up every day."""

    markup: MarkupShare = 0.1
    """As a share of its true cost."""

    def offer(self, truthful: Offer, view: View) -> Offer:
        return truthful.marked_up(self.markup)


class LearntMarkup(Bandit):
    """The mark-up that has paid best."""

    markups: Annotated[tuple[MarkupShare, ...], Field(min_length=1)] = (0.0, 0.05, 0.1, 0.2, 0.5)
    """Those that it chooses from, as shares of its true cost."""

    def offer(self, truthful: Offer, view: View) -> Offer:
        return truthful.marked_up(self.choose(self.markups, view))

    def learn(self, seen: Observation) -> None:
        self.reward(seen)


class Quantile(Strategy):
    """The same quantile every day."""

    quantile: Share = 0.5
    """The chance that less arrives than it offers."""

    def offer(self, truthful: FarmOffer, view: View) -> FarmOffer:
        assert view.scenarios is not None
        quantile = self.memory.get("quantile", self.quantile)
        return replace(truthful, quantity=np.quantile(view.scenarios, quantile, axis=0))


class LearntQuantile(Quantile):
    """A quantile that is learnt, from `quantile` on.

    One more MW sold earns the day-ahead price less the balancing price, so it follows that. It settles where the
    two agree on average, which is the newsvendor's quantile.
    """

    learning_rate: LearningRate = 0.1
    """How far the quantile moves on a day when the two prices differ by as much as a usual price."""

    def learn(self, seen: Observation) -> None:
        # The scale is a mean over all days. One day's own would mute the spikes that make a shortfall dear.
        size = np.maximum(np.abs(seen.day_ahead_price), np.abs(seen.balancing_price)).mean()
        usual = self.memory.get("usual_price", 0.0)
        usual = self.memory["usual_price"] = usual + (size - usual) / seen.day
        if usual > 0:
            step = self.learning_rate * (seen.day_ahead_price - seen.balancing_price).mean() / usual
            self.memory["quantile"] = np.clip(self.memory.get("quantile", self.quantile) + step, 0.0, 1.0)


class Arbitrage(Strategy):
    """A store's strategy: buy below the mean price that it has seen, and sell above it. On day 1 it is truthful."""

    window_days: PositiveInt = 7
    """How many days of day-ahead prices it remembers."""

    def offer(self, truthful: StorageOffer, view: View) -> StorageOffer:
        if "prices" not in self.memory:
            return truthful
        # It buys below value × injection efficiency, and sells above cost + value / withdrawal efficiency.
        # This value puts the mean price midway between the two.
        losses = truthful.injection_efficiency + 1 / truthful.withdrawal_efficiency
        value = (2 * np.mean(self.memory["prices"]) - truthful.price.mean()) / losses
        return replace(truthful, closing_value=max(float(value), 0.0))

    def learn(self, seen: Observation) -> None:
        if seen.shortage:
            # The value of lost load says nothing of what tomorrow's stock is worth.
            return
        prices = [*self.memory.get("prices", []), seen.day_ahead_price.mean()]
        self.memory["prices"] = prices[-self.window_days :]


class Path(Strategy):
    """A store's strategy: close each day at a stated level, as for a seasonal filling curve."""

    closing_levels: Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)]
    """One for each day. The last holds from then on."""

    def offer(self, truthful: StorageOffer, view: View) -> StorageOffer:
        return replace(
            truthful, closing_level=self.closing_levels[min(view.day, len(self.closing_levels)) - 1]
        )
