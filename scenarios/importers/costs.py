"""Polynomial and piecewise costs, as rising offer steps."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from scenarios.errors import InputError

Point = tuple[float, float]
"""An output in MW, and the cost of an hour at it."""
Steps = list[tuple[float, float]]
"""The output at which each step ends, and its cost for each MWh."""

TOLERANCE = 1e-3
# Near zero output no number of chords holds a relative error, so it is held from this share of capacity up.
LIGHTEST_LOAD = 0.05
MOST_STEPS = 1000
STEPS_NOTE = "Polynomial costs become steps, within 0.1% of the curve"


def polynomial_points(coefficients: Sequence[float], capacity_mw: float) -> list[Point]:
    """Points whose chords stay within the tolerance of a cost, whose coefficients run from its constant up.

    A chord of width w lies at most f″ w² / 8 above the curve.
    """
    cost, size = Polynomial(coefficients), Polynomial([0.0, *np.abs(coefficients[1:])])
    bend = float(size.deriv(2)(capacity_mw))
    outputs = [0.0]
    while bend and outputs[-1] < capacity_mw:
        allowed = TOLERANCE * size(max(outputs[-1], LIGHTEST_LOAD * capacity_mw))
        outputs.append(outputs[-1] + max(float(np.sqrt(8 * allowed / bend)), capacity_mw / MOST_STEPS))
    # Shrinking every step to fit leaves no sliver at the end.
    outputs = [output / outputs[-1] * capacity_mw for output in outputs] if bend else [0.0, capacity_mw]
    return [(output, float(cost(output))) for output in outputs]


def offer_steps(points: Sequence[Point], capacity_mw: float, place: str) -> tuple[Steps, float]:
    """The steps from zero to capacity, and the cost of an hour at zero. The end segments are extended."""
    if len(points) < 2 or any(right[0] <= left[0] for left, right in pairwise(points)):
        raise InputError(f"{place}: a piecewise cost needs two points or more, at rising outputs.")
    hull = _lower_hull(points)
    outputs, costs = np.transpose(points)
    above = costs - np.interp(outputs, *np.transpose(hull))
    if above.max() > TOLERANCE * np.abs(costs).max():
        raise InputError(
            f"{place}: the cost is not convex. Its slope falls at {outputs[above.argmax()]:g} MW, "
            "and a market can only clear offers that rise."
        )
    segments = [(a, b) for a, b in pairwise(hull) if b[0] > 0 and a[0] < capacity_mw]
    if not segments:
        segments = [(hull[0], hull[1]) if hull[0][0] >= capacity_mw else (hull[-2], hull[-1])]
    steps = [(b[0], _slope(a, b)) for a, b in segments]
    steps[-1] = (capacity_mw, steps[-1][1])
    first_mw, first_cost = segments[0][0]
    return steps, first_cost - steps[0][1] * first_mw


def is_convex(points: Sequence[Point]) -> bool:
    slopes = [_slope(left, right) for left, right in pairwise(points)]
    return slopes == sorted(slopes)


def _lower_hull(points: Sequence[Point]) -> list[Point]:
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-1], point) <= _slope(hull[-2], hull[-1]):
            hull.pop()
        hull.append(point)
    return hull


def _slope(left: Point, right: Point) -> float:
    # Twelve digits drop the noise of the division, which would split a straight line into steps.
    return float(f"{(right[1] - left[1]) / (right[0] - left[0]):.12g}")
