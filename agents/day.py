"""A finished day, and its accounts. Offers change the dispatch and the payments, and never the true costs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from markets.outcomes import Clearing, Schedule
from scenarios.case.case import Floats


@dataclass(frozen=True, eq=False)
class Realisation:
    """One way in which the day turned out, after balancing."""

    probability: float
    final: Schedule
    refused: Floats
    """GFPPs × periods: the fuel that was asked for and not sent, over all rounds of the fuel loop."""
    fuel_rounds: int
    settled: bool
    """False if the fuel loop reached its limit with fuel still unserved."""
    clearings: Sequence[Clearing] = ()
    within_zones: "Realisation | None" = None
    """Under zonal pricing: how it would have turned out if the grid were as the day-ahead market saw it."""


@dataclass(frozen=True, eq=False)
class Day:
    """A finished day: its day-ahead schedule, and each way in which it turned out."""

    number: int
    periods: int
    """The day's own. Outcomes may look further ahead, and those periods count for nothing."""
    period_hours: float
    schedule: Schedule
    realisations: tuple[Realisation, ...]
    clearings: Sequence[Clearing] = ()
    """Those before balancing."""

    @property
    def all_clearings(self) -> list[tuple[int | None, Clearing]]:
        """Each, with the position of its realisation. None: before balancing."""
        later = [(k, clearing) for k, each in enumerate(self.realisations) for clearing in each.clearings]
        return [*((None, clearing) for clearing in self.clearings), *later]

    def expected(self, value: Callable[[Realisation], ArrayLike]) -> Floats:
        values = [
            np.asarray(value(realisation), dtype=float) * realisation.probability
            for realisation in self.realisations
        ]
        return np.asarray(sum(values[1:], values[0]))

    @cached_property
    def typical_realisation(self) -> Realisation:
        """The one in which the plants close nearest to their expected outputs.

        A mean of commitments is no commitment, so all plants take their state for the next day from this one.
        """
        closing = np.array(
            [
                realisation.final.power["plants.output"][:, self.periods - 1]
                for realisation in self.realisations
            ]
        )
        mean = np.average(
            closing, axis=0, weights=[realisation.probability for realisation in self.realisations]
        )
        return self.realisations[int(np.abs(closing - mean).sum(axis=1).round(4).argmin())]

    def total(self, rates: Floats) -> float:
        """Rates, summed over the day's own periods."""
        return float(rates[..., : self.periods].sum()) * self.period_hours
