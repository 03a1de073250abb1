"""How a firm learns one number: by stochastic gradient ascent on its profit, from two trials at a time."""

import math
from dataclasses import dataclass, replace
from statistics import fmean, stdev
from typing import Self

import numpy as np

# These are shares of a choice's scale. The trials start far apart, so that they see past the steps of a demand curve.
FIRST_WIDTH, FIRST_STEP = 0.5, 0.3
LEAST_SCALE = 0.1
# Profits that are nearer than a cent, or than this share of their size, differ by the solver's rounding.
CENT, ROUNDING = 0.01, 1e-7
TURNS_TO_SLOW, SEARCH_EVERY = 10, 4
# Its multiples fill a range evenly, however many of them are taken.
GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
FEWEST_ROUNDS, SETTLED = 20, 0.03


@dataclass(frozen=True)
class Learner:
    """One choice within a range, and what its trials have shown.

    The slope is Kiefer and Wolfowitz's finite difference, over a width that shrinks as the cube root of the rounds.
    The step is AdaGrad's, which does not depend on the size of the profits. As in Kesten's rule, it shrinks further
    each time that the slope turns, which averages out noise. A merit order gives profit several peaks, so some rounds
    instead compare the value with a distant candidate.
    """

    low: float
    high: float
    is_share: bool
    """Whether it is a share that is withheld, and not a mark-up."""
    value: float
    long_mean: float
    short_mean: float
    """The value's means, over about the last half and the last tenth of the rounds."""
    rounds: int = 0
    sloping_rounds: int = 0
    flat_rounds: int = 0
    """Since the last that had a slope."""
    squared_slopes: float = 0.0
    rising: bool = True
    turns: int = 0
    """How often the slope has changed its sign."""
    candidates: int = 0
    """How many it is done with."""
    gains: tuple[float, ...] = ()
    """What the next has earned beyond the value, in each round so far."""

    @property
    def scale(self) -> float:
        """A share moves in proportion to what is still offered, since capacity may be many times the output."""
        whole = self.high - self.low
        return min(whole, max(1 - self.value, LEAST_SCALE)) if self.is_share else whole

    @property
    def settled(self) -> bool:
        return self.rounds >= FEWEST_ROUNDS and abs(self.short_mean - self.long_mean) <= SETTLED * self.scale

    def trials(self, rng: np.random.Generator) -> tuple[float, float]:
        """The two values to compare. The width is drawn, so that it does not keep time with equal steps."""
        if self._searching:
            return self.value, self._candidate()[1]
        width = self._width * rng.uniform(0.5, 1.5)
        return max(self.value - width, self.low), min(self.value + width, self.high)

    def taught(
        self, trials: tuple[float, float], profits: tuple[float, float], *, rises_if_flat: bool
    ) -> Self:
        """After a round. With `rises_if_flat` it crosses a plateau, at a pace that fades as slopes become the rule."""
        gain = profits[1] - profits[0]
        gain = gain if abs(gain) > max(CENT, ROUNDING * abs(profits[0])) else 0.0
        after = (
            self._compared(gain)
            if self._searching
            else self._climbed(gain / (trials[1] - trials[0]), rises_if_flat)
        )
        return replace(
            after,
            rounds=self.rounds + 1,
            long_mean=self.long_mean + (after.value - self.long_mean) * 4 / (self.rounds + 4),
            short_mean=self.short_mean + (after.value - self.short_mean) * 16 / (self.rounds + 16),
        )

    @property
    def _width(self) -> float:
        return float(self.scale * FIRST_WIDTH * (self.rounds + 1) ** (-1 / 3))

    @property
    def _searching(self) -> bool:
        return bool(self.gains) or (self.rounds + 1) % SEARCH_EVERY == 0

    def _candidate(self) -> tuple[int, float]:
        """The next that lies beyond what the slope sees, with its number."""
        number = self.candidates + 1
        while (
            abs((value := self.low + number * GOLDEN_RATIO % 1 * (self.high - self.low)) - self.value)
            < self._width
        ):
            number += 1
        return number, value

    def _climbed(self, slope: float, rises_if_flat: bool) -> Self:
        if slope:
            squares = self.squared_slopes + (self.scale * slope) ** 2
            after = replace(
                self, flat_rounds=0, sloping_rounds=self.sloping_rounds + 1, squared_slopes=squares
            )
            after = replace(after, rising=slope > 0, turns=self.turns + ((slope > 0) != self.rising))
            pace = self.scale * slope / math.sqrt(squares * (1 + self.turns / TURNS_TO_SLOW))
        else:
            after = replace(self, flat_rounds=self.flat_rounds + 1)
            pace = rises_if_flat * after.flat_rounds / (after.flat_rounds + self.sloping_rounds)
        return replace(
            after, value=min(max(self.value + FIRST_STEP * self.scale * pace, self.low), self.high)
        )

    def _compared(self, gain: float) -> Self:
        """A candidate is tried for as long as it leads, and is taken once it leads by two standard errors.

        That takes more rounds as the run goes on, so that a few lucky days do not undo what has been learnt.
        """
        (number, candidate), gains = self._candidate(), (*self.gains, gain)
        needed, done = max(math.isqrt(self.rounds), 2), replace(self, candidates=number, gains=())
        if len(gains) >= needed and fmean(gains) > 2 * stdev(gains) / math.sqrt(len(gains)):
            return replace(done, value=candidate)
        if fmean(gains) <= 0 or len(gains) >= 2 * needed:
            return done
        return replace(self, candidates=number - 1, gains=gains)
