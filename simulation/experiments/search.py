"""Minimises a cost over shares from 0 to 1. It knows nothing of markets.

Optuna's Parzen estimator finds the best single value for each key. It loses its way among the dozens of
numbers of a key that is split by period and farm, so those are then refined by a compass search, which suits
a cost that is nearly a sum over periods.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from itertools import cycle, islice

import numpy as np
import optuna

from scenarios.case.case import Floats

Costs = Callable[[list[Floats]], list[float]]
"""The cost of each of some points, which may be worked out side by side. One that fails costs infinity."""

# Fixed, so that the search does not depend on the number of workers.
POINTS_AT_ONCE = 4
PROBES_AT_ONCE = 8
TRIALS_PER_KEY_BEFORE_SPLITTING = 20
FIRST_STEP = 0.1
STEP_AFTER_A_MISS = -0.7


def search(sizes: Sequence[int], trials: int, seed: int, costs: Costs) -> None:
    """Try exactly `trials` points. `sizes` says how many of a point's numbers belong to each key."""
    whole_trials = trials
    if max(sizes) > 1:
        whole_trials = min(TRIALS_PER_KEY_BEFORE_SPLITTING * len(sizes), math.ceil(trials / 2))
    point, cost = _search_whole_keys(sizes, whole_trials, seed, costs)
    _refine(point, cost, trials - whole_trials, costs)


def _search_whole_keys(sizes: Sequence[int], trials: int, seed: int, costs: Costs) -> tuple[Floats, float]:
    shares: dict[str, optuna.distributions.BaseDistribution] = {
        str(key): optuna.distributions.FloatDistribution(0, 1) for key in range(len(sizes))
    }
    study = _quiet_study(seed)
    # The best policy often lies at an end of its range, which random draws never reach.
    for share in (0.5, 0.0, 1.0):
        study.enqueue_trial(dict.fromkeys(shares, share))
    for done in range(0, trials, POINTS_AT_ONCE):
        batch = [study.ask(shares) for _ in range(min(POINTS_AT_ONCE, trials - done))]
        points = [np.repeat([trial.params[key] for key in shares], sizes) for trial in batch]
        for trial, cost in zip(batch, costs(points), strict=True):
            study.tell(trial, cost)
    return np.repeat([study.best_params[key] for key in shares], sizes), study.best_value


def _quiet_study(seed: int) -> optuna.Study:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            sampler = optuna.samplers.TPESampler(
                seed=seed, n_startup_trials=2 * POINTS_AT_ONCE, multivariate=True, constant_liar=True
            )
        return optuna.create_study(sampler=sampler)
    finally:
        optuna.logging.set_verbosity(verbosity)


def _refine(point: Floats, cost: float, trials: int, costs: Costs) -> None:
    """Step along a few axes at a time, then try together the steps that paid."""
    steps = np.full(len(point), FIRST_STEP)
    turns = cycle(range(len(point)))
    while trials:
        axes = list(islice(turns, min(PROBES_AT_ONCE, len(point), trials)))
        steps[np.clip(point + steps, 0, 1) == point] *= -1
        tried = [_stepped(point, steps, [axis]) for axis in axes]
        found = costs(tried)
        paid = [axis for axis, new in zip(axes, found, strict=True) if new < cost]
        if len(paid) > 1 and trials > len(tried):
            tried.append(_stepped(point, steps, paid))
            found += costs(tried[-1:])
        steps[[axis for axis in axes if axis not in paid]] *= STEP_AFTER_A_MISS
        if paid:
            cost = min(found)
            point = tried[found.index(cost)]
        trials -= len(tried)


def _stepped(point: Floats, steps: Floats, axes: list[int]) -> Floats:
    moved = point.copy()
    moved[axes] = np.clip(point[axes] + steps[axes], 0, 1)
    return moved
