"""Confidence intervals for a mean over replications, which are independent, or over days, which are not."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from scenarios.case.case import Floats

CONFIDENCE = 0.95
POWER = 0.8
"""The chance with which the draws that are said to be needed would settle a comparison."""
SOLVER_NOISE = 1e-6
"""As a share of a figure. A smaller change in it is the solver's tolerance, and not a result."""
MOST_AUTOCORRELATION = 0.9


def margin_of(error: Any, freedom: Any, confidence: float = CONFIDENCE) -> Any:
    """Half the width of Student's interval, from a standard error and its degrees of freedom."""
    return error * stdtrit(freedom, (1 + confidence) / 2)


def draws_needed(mean: Any, error: Any, count: Any) -> Any:
    """How many draws would give an interval clear of zero, if the true mean and spread are as measured.

    It is the normal formula, with z² / 2 more draws for the spread being estimated.
    """
    level = ndtri((1 + CONFIDENCE) / 2)
    needed = count * ((level + ndtri(POWER)) * error / mean) ** 2 + level**2 / 2
    return np.maximum(np.ceil(needed), count + 1)


@dataclass(frozen=True)
class Estimate:
    """An expected value, estimated from `count` draws. With one draw, its standard error is NaN."""

    value: float
    error: float
    freedom: float
    count: int

    @property
    def margin(self) -> float:
        return float(margin_of(self.error, self.freedom))

    @property
    def low(self) -> float:
        return self.value - self.margin

    @property
    def high(self) -> float:
        return self.value + self.margin

    @property
    def needed(self) -> int:
        return int(draws_needed(self.value, self.error, self.count))

    def is_clear_among(self, comparisons: int) -> bool:
        """Whether it is clear of zero after Bonferroni's correction."""
        confidence = 1 - (1 - CONFIDENCE) / comparisons
        return bool(abs(self.value) > margin_of(self.error, self.freedom, confidence))


def mean_of_replications(values: Floats) -> Estimate:
    count = len(values)
    error = float(values.std(ddof=1)) / math.sqrt(count) if count > 1 else math.nan
    return Estimate(float(values.mean()), error, count - 1, count)


def total_of_days(values: Floats) -> Estimate:
    """The expected total of as many days. They are taken as a first-order autoregression, since weather lasts.

    A negative autocorrelation counts as none, so the interval is never narrower than that of independent days.
    """
    count, total, deviations = len(values), float(values.sum()), values - values.mean()
    if count == 1 or not (squares := float(deviations @ deviations)):
        return Estimate(total, 0.0 if count > 1 else math.nan, count - 1, count)
    measured = float(deviations[1:] @ deviations[:-1]) / squares
    # A short series understates its own autocorrelation, by about (1 + 4r) / n.
    correlation = min(max(measured + (1 + 4 * measured) / count, 0.0), MOST_AUTOCORRELATION)
    lags = np.arange(1, count)
    effective_days = count / (1 + 2 * float((1 - lags / count) @ correlation**lags))
    error = math.sqrt(count * squares / (effective_days - 1))
    # The autocorrelation is an estimate too, and the nearer it is to 1 the more its error counts.
    freedom = (count - 1) / (1 + 4 * correlation / (1 - correlation))
    return Estimate(total, error, max(freedom, 1.0), count)


class Ratio(NamedTuple):
    """A ratio with its interval. That is NaN where the denominator is not clear of zero, for it then has no ends."""

    value: float
    low: float = math.nan
    high: float = math.nan


def ratio_of_means(above: Floats, below: Floats) -> Ratio:
    """Of two paired samples, with Fieller's interval."""
    count, top, bottom = len(above), float(above.mean()), float(below.mean())
    value = top / bottom + 0.0 if bottom else math.nan
    if count == 1:
        return Ratio(value)
    spread = np.cov(above, below) / count * margin_of(1, count - 1) ** 2
    a, b, c = bottom**2 - spread[1, 1], top * bottom - spread[0, 1], top**2 - spread[0, 0]
    if a <= 0:
        return Ratio(value)
    root = math.sqrt(max(b**2 - a * c, 0))
    return Ratio(value, float((b - root) / a), float((b + root) / a))


def denoised(values: Any, scale: Any) -> Any:
    """Zero in place of what is only the solver's tolerance, beside figures of this size. NaN stays."""
    return values * (np.abs(values) > SOLVER_NOISE * np.abs(scale)) + 0.0


def gap_cost(gaps: Floats, costs: Floats) -> Any:
    """How far a run's cost may lie from its optimum, from each day's worst gap and cost. Days are the last axis."""
    return np.where(np.isfinite(gaps), np.nan_to_num(gaps, posinf=0) * np.abs(costs), np.inf).sum(axis=-1)
