"""The values of a sweep's keys that its other values are compared with."""

import math
from typing import Any

import numpy as np
import pandas as pd

from simulation.study.keys import flattened, split_key
from simulation.study.settings import Range, Study

VARIANT = "variant"
"""The column of `runs.csv` that names a run's variant."""


def own_value(study: Study, key: str) -> Any:
    """What a key is in the study itself, outside its `[sweep]`. None if the study does not say."""
    value: Any = study.model_dump(mode="json", exclude={"sweep", "tune"})
    parts = split_key(key)
    for part in parts:
        value = value.get(part) if isinstance(value, dict) else None
    # These have a neutral value, which a study that leaves them out does not store.
    neutral = 1 if parts[0] == "scale" else 0 if parts[-1] == "price_error" else None
    return neutral if value is None else value


def baseline_index(study: Study, key: str) -> int:
    """The place, in a key's list in the grid, of the study's own value. If that is not listed, the first."""
    values, own = study.model_dump(mode="json")["sweep"]["grid"][key], own_value(study, key)
    return values.index(own) if own in values else 0


def axis_sizes(study: Study) -> list[int]:
    """How many variants a sweep has, and then how many values each key of its grid."""
    assert study.sweep is not None
    return [max(len(study.sweep.variants), 1), *map(len, study.sweep.grid.values())]


def designs_of(study: Study, variant: str) -> list[str]:
    assert study.sweep is not None
    designs = flattened(study.sweep.variants[variant]).get("designs", study.designs)
    return [designs] if isinstance(designs, str) else list(designs)


def partner_design(study: Study, variant: str, design: str) -> str:
    """The design of a variant that another's is paired with: its only one, or else that of the same name."""
    first, *others = designs_of(study, variant)
    is_swept = study.sweep is not None and "designs" in study.sweep.grid
    return design if others or is_swept else first


def compared_points(study: Study, runs: pd.DataFrame) -> pd.DataFrame:
    """By point: its `baseline_point`, and its `candidate`, which is the first point with the same compared values.

    Variants are compared with the first, at the same values of all else. Without them, a grid's values are compared,
    at the same sample of any ranges. Without a grid, the samples are compared with the one that lies nearest to the
    study's own values. A swept seed is never compared: it is the weather.
    """
    assert study.sweep is not None
    grid, ranges = study.sweep.grid, study.sweep.ranges
    settings = runs.drop_duplicates("point").set_index("point")
    sizes = axis_sizes(study)
    sizes.append(samples := len(settings) // math.prod(sizes))
    baseline_places = {
        axis: baseline_index(study, key)
        for axis, key in enumerate(grid, 1)
        if key != "seed" and sizes[axis] > 1
    }
    if sizes[0] > 1:
        baseline_places = {0: 0}
    if not baseline_places and ranges and "seed" not in ranges:
        distances = sum(_distance(settings[key], own_value(study, key), span) for key, span in ranges.items())
        baseline_places = {len(grid) + 1: int(np.argmin(np.asarray(distances)[:samples]))}
    places = np.array(np.unravel_index(settings.index - 1, sizes))
    baseline, candidate = places.copy(), np.zeros_like(places)
    for axis, place in baseline_places.items():
        baseline[axis], candidate[axis] = place, places[axis]
    columns = {"baseline_point": baseline, "candidate": candidate}
    return pd.DataFrame(
        {name: np.ravel_multi_index(tuple(own), sizes) + 1 for name, own in columns.items()}, settings.index
    )


def _distance(values: "pd.Series[float]", own: Any, span: Range) -> "pd.Series[float]":
    centre = own if isinstance(own, int | float) else span.at(0.5)
    return ((values - centre) / (span.high - span.low)) ** 2
