"""PyPSA's snapshots, as the periods and days of a case."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.importers.draft import Draft
from scenarios.limits import MAX_PERIODS_PER_DAY

# Up to a week, one clearing of every snapshot stays quick.
LONGEST_CLEARING_HOURS = 168


class Calendar(NamedTuple):
    """The snapshots that are read, and the length of each."""

    periods: int
    period_hours: float


def read_snapshots(network: Any, place: str, draft: Draft) -> Calendar:
    """Set the case's periods and the study's days, so that the markets see what PyPSA's one problem sees."""
    count = len(network.snapshots)
    if count == 1:
        draft.note("The network has one snapshot, which is used for every period.")
        draft.settings.update(period_hours=1.0, periods_per_day=24)
        return Calendar(24, 1.0)
    step_hours = _step_hours(network.snapshots)
    hours = _period_hours(network.snapshot_weightings, step_hours, place, draft)
    per_day, coupled = round(24 / hours), _is_coupled_in_time(network)
    short = count <= min(LONGEST_CLEARING_HOURS / hours + 1e-6, MAX_PERIODS_PER_DAY)
    if count < per_day:
        draft.note(f"The network's {count} snapshots are less than a day, and count as one.")
        per_day = count
    elif count > per_day and short and (coupled or count % per_day):
        draft.loss(
            f"One day of this case is all {count} snapshots, or {count * hours:g} hours, "
            "which the markets clear at once as PyPSA does."
        )
        per_day = count
    elif count > per_day and coupled:
        draft.study["coordination.look_ahead_hours"] = 24
        draft.loss(
            "PyPSA plans storage, ramps and commitment over all snapshots at once. "
            "The markets clear one day at a time, and a cyclic store closes each clearing where it opened."
        )
    if count % per_day:
        draft.loss(f"Snapshots after the last whole day are left out: {count % per_day}.")
    draft.settings.update(period_hours=hours, periods_per_day=per_day)
    draft.study["days"] = count // per_day
    if step_hours and math.isclose(step_hours, hours, rel_tol=1e-4):
        draft.settings["start"] = network.snapshots[0].to_pydatetime()
    elif isinstance(network.snapshots, pd.DatetimeIndex):
        draft.note(f"The snapshots' times are not {hours:g} hours apart, so the case has no dates.")
    return Calendar(count // per_day * per_day, hours)


def _step_hours(snapshots: Any) -> float | None:
    """The time between snapshots, if they are dated and evenly spaced."""
    if not isinstance(snapshots, pd.DatetimeIndex):
        return None
    steps = (snapshots[1:] - snapshots[:-1]).unique()
    return steps[0].total_seconds() / 3600 if len(steps) == 1 else None


def _period_hours(weights: pd.DataFrame, step_hours: float | None, place: str, draft: Draft) -> float:
    """The weighting of stores is the time that passes. That of the objective may stand for many such days."""
    elapsed, objective = weights["stores"].to_numpy(), weights["objective"].to_numpy()
    hours = float(elapsed[0])
    if not (np.allclose(elapsed, hours) and _divides_a_day(hours)):
        raise InputError(
            f"{place}, snapshot_weightings: those of stores should all be the same hours, which divide a day, "
            f"and run from {elapsed.min():g} to {elapsed.max():g}."
        )
    if (weights == 1).all(axis=None) and step_hours and step_hours != 1 and _divides_a_day(step_hours):
        draft.loss(
            f"The snapshots' times and weightings disagree: they are {step_hours:g} hours apart, and PyPSA "
            "counts each as one hour. The times are followed."
        )
        return step_hours
    if not np.allclose(objective, hours):
        span = " to ".join(f"{weight:g}" for weight in sorted({objective.min(), objective.max()}))
        draft.loss(
            f"PyPSA's objective weights each snapshot by {span}, and the total cost here by its {hours:g} hours."
        )
    return hours


def _divides_a_day(hours: float) -> bool:
    return 24 / MAX_PERIODS_PER_DAY <= hours <= 24 and math.isclose(
        24 / hours, round(24 / hours), rel_tol=1e-4
    )


def _is_coupled_in_time(network: Any) -> bool:
    ramps = ["ramp_limit_up", "ramp_limit_down"]
    return bool(len(network.storage_units) or len(network.stores)) or any(
        frame.committable.any() or frame[ramps].notna().any(axis=None)
        for frame in (network.generators, network.links)
    )
