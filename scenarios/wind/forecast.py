"""What is known of a day's wind before it, as shares of capacity, and how its scenarios are reduced."""

import hashlib
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from scenarios.case.case import Floats


@dataclass(frozen=True, eq=False)
class Forecast:
    """All that agents and operators may know of the wind when the day-ahead market clears."""

    expected: Floats
    """Farms × periods."""
    scenarios: Floats
    """Scenarios × farms × periods."""
    probabilities: Floats
    """One for each scenario."""


def equally_likely(expected: Floats, scenarios: Floats) -> Forecast:
    return Forecast(expected, scenarios, np.full(len(scenarios), 1 / len(scenarios)))


def repeated(day: Floats, periods: int) -> Floats:
    """A day's values over a horizon. Data hold no earlier forecast of the next day, so this one stands in."""
    return np.take(day, range(periods), axis=-1, mode="wrap")


class WindSource(Protocol):
    """A source of wind and sun at `Case.farms`, by day from 1. No answer depends on what was asked before."""

    scenarios: int
    """How many the study asks for. A forecast of weather that is certain has only one."""

    def check_days(self, days: int) -> None:
        """Refuse a run that is longer than the data, before it starts."""

    def forecast(self, day: int, periods: int) -> Forecast:
        """The forecast from the day's first period on. It may reach into the next day."""

    def realised(self, day: int) -> Floats:
        """The wind that arrives: farms × the day's periods."""


def forward_selection(points: Floats, probabilities: Floats, keep: int) -> tuple[list[int], Floats]:
    """The rows to `keep` of scenarios × values, by fast forward selection, and their probabilities.

    The distance is Euclidean. Each dropped scenario's probability goes to the nearest that is kept.
    """
    count = len(points)
    distances = cdist(points, points)
    to_kept = np.full(count, np.inf)
    kept: list[int] = []
    for _ in range(keep):
        loss = probabilities @ np.minimum(distances, to_kept[:, None])
        loss[kept] = np.inf
        kept.append(int(loss.argmin()))
        to_kept = np.minimum(to_kept, distances[:, kept[-1]])
    kept.sort()
    heir = distances[:, kept].argmin(axis=1)
    # Twins that are both kept each keep their own probability: a scenario with none would have no prices.
    heir[kept] = np.arange(keep)
    return kept, np.bincount(heir, weights=probabilities).astype(float)


def stream(seed: int, *name: str | int) -> np.random.Generator:
    """The same stream for the same seed and name, on any machine and in any process."""
    digest = hashlib.sha256("\0".join(map(str, (seed, *name))).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest[:16])))
