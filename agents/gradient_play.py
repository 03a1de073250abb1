"""How a firm learns one number: by stochastic gradient ascent on its profit, from two trials at a time."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

# These are shares of a choice's scale. The trials start far apart, so that they see past the steps of a demand curve.
FIRST_WIDTH, FIRST_STEP = 0.5, 0.3
LEAST_SCALE = 0.1
# Profits that are nearer than a cent, or than this share of their size, differ by the solver's rounding.
CENT, ROUNDING = 0.01, 1e-7
FEWEST_ROUNDS, SETTLED = 20, 0.03


@dataclass(frozen=True)
class Learner:
    """One choice within a range, and what its trials have shown.

    The slope is Kiefer and Wolfowitz's finite difference, over a width that shrinks as the cube root of the rounds.
    The step is AdaGrad's, so it shrinks too, and does not depend on the size of the profits.
    """

    low: float
    high: float
    is_share: bool
    """Whether it is a share that is withheld, and not a mark-up."""
    value: float
    recent_mean: float
    rounds: int = 0
    sloping_rounds: int = 0
    flat_rounds: int = 0
    """Since the last that had a slope."""
    squared_slopes: float = 0.0

    @property
    def scale(self) -> float:
        """A share moves in proportion to what is still offered, since capacity may be many times the output."""
        whole = self.high - self.low
        return min(whole, max(1 - self.value, LEAST_SCALE)) if self.is_share else whole

    @property
    def settled(self) -> bool:
        return self.rounds >= FEWEST_ROUNDS and abs(self.value - self.recent_mean) <= SETTLED * self.scale

    def trials(self, rng: np.random.Generator) -> tuple[float, float]:
        """A lower and a higher value. The width is drawn, so that it does not keep time with equal steps."""
        width = self.scale * FIRST_WIDTH * (self.rounds + 1) ** (-1 / 3) * rng.uniform(0.5, 1.5)
        return max(self.value - width, self.low), min(self.value + width, self.high)

    def taught(
        self, trials: tuple[float, float], profits: tuple[float, float], *, rises_if_flat: bool
    ) -> Self:
        """After a round. With `rises_if_flat` it crosses a plateau, at a pace that fades as slopes become the rule."""
        gain = profits[1] - profits[0]
        if abs(gain) <= max(CENT, ROUNDING * abs(profits[0])):
            after = replace(self, flat_rounds=self.flat_rounds + 1)
            pace = rises_if_flat * after.flat_rounds / (after.flat_rounds + self.sloping_rounds)
        else:
            slope = self.scale * gain / (trials[1] - trials[0])
            squares = self.squared_slopes + slope**2
            after = replace(
                self, flat_rounds=0, sloping_rounds=self.sloping_rounds + 1, squared_slopes=squares
            )
            pace = slope / math.sqrt(squares)
        value = min(max(self.value + FIRST_STEP * self.scale * pace, self.low), self.high)
        # With this weight, the mean is on average a fifth of the rounds old.
        mean = self.recent_mean + (value - self.recent_mean) * 4 / (self.rounds + 4)
        return replace(after, value=value, recent_mean=mean, rounds=self.rounds + 1)
