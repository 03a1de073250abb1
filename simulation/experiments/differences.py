"""The tables that a sweep derives from its runs: differences, shares of a gap and gains, all paired by seed."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import pandas as pd

from scenarios.limits import MAX_SWEEP_RUNS
from simulation.experiments.baselines import compared_points, partner_design
from simulation.records.daily import compared_cost
from simulation.report.intervals import denoised, draws_needed, margin_of, ratio_of_means
from simulation.report.measures import LOSS_OF_LOAD
from simulation.study.settings import Study

RUN = ["point", "design", "replication"]


def paired_differences(
    runs: pd.DataFrame, keys: list[str], study: Study, measures: Sequence[str]
) -> pd.DataFrame:
    """At each point, each design less each earlier one; and then each point less its baseline point.

    A replication in which either run failed is left out.
    """
    done = runs[runs["status"] == "ok"]
    between_designs = [
        done.loc[done["design"] == design, RUN].assign(baseline=baseline, baseline_point=done["point"])
        for baseline, design in combinations(runs["design"].unique(), 2)
    ]
    values = done.set_index(RUN)[list(measures)]
    groups = (between_designs, [_against_baseline(runs, study)])
    return _with_keys(
        runs,
        keys,
        *([part for pairs in group for part in _differences(values, pairs, "measure")] for group in groups),
    )


def gains(runs: pd.DataFrame, keys: list[str], study: Study, profits: pd.DataFrame) -> pd.DataFrame:
    """Each group's profit less that at the baseline point. `profits` has a row for each run and design."""
    return _with_keys(runs, keys, _differences(profits, _against_baseline(runs, study), "group"))


def shares(runs: pd.DataFrame, keys: list[str], study: Study) -> pd.DataFrame:
    """The share of the gap in cost from the baseline to the benchmark that each variant closes."""
    assert study.sweep is not None and study.sweep.benchmark is not None
    costs = runs[runs["status"] == "ok"].set_index(RUN)[compared_cost(runs)]
    names = list(study.sweep.variants)
    place, rows = names.index(study.sweep.benchmark), []
    points_per_variant = runs["point"].max() // len(names)
    for labels, pairs in _against_baseline(runs, study).groupby(
        ["point", "design", "baseline", "baseline_point"], sort=False
    ):
        point, design, baseline, baseline_point = labels
        benchmark_point = pairs["baseline_point"].iloc[0] + place * points_per_variant
        if point == benchmark_point:
            continue
        ideal = partner_design(study, study.sweep.benchmark, str(design))
        own, start, end = (
            costs.reindex([(where, name, k) for k in pairs["replication"]]).reset_index(drop=True)
            for where, name in ((point, design), (baseline_point, baseline), (benchmark_point, ideal))
        )
        if len(saved := denoised(pd.concat([start - own, start - end], axis=1).dropna(), start.mean())):
            found = ratio_of_means(*saved.to_numpy().T)
            rows.append(
                {"point": point, "design": design, "baseline": baseline, "replications": len(saved)}
                | {"share_percent": 100 * found.value, "ci_low": 100 * found.low, "ci_high": 100 * found.high}
            )
    return _with_keys(runs, keys, [pd.DataFrame(rows)])


def loss_of_load(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """At each point, each design's expected energy not served and loss-of-load hours, over the replications."""
    done, parts = runs[runs["status"] == "ok"], []
    for measure in filter(runs.__contains__, LOSS_OF_LOAD):
        rows = done[RUN].assign(measure=measure, mean=done[measure])
        found = _intervals(rows, ["point", "design", "measure"], "mean").drop(columns="error")
        parts.append(found.assign(ci_low=found["ci_low"].clip(lower=0)))
    return _with_keys(runs, keys, parts)


def _against_baseline(runs: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Each run that is not at its baseline point, with that point and the design there that it is paired with."""
    variants = list(study.sweep.variants) if study.sweep else []
    partners = {
        design: partner_design(study, variants[0], design) if variants else design
        for design in runs["design"].unique()
    }
    pairs = runs[RUN].assign(
        baseline=runs["design"].map(partners),
        baseline_point=runs["point"].map(compared_points(study, runs)["baseline_point"]),
    )
    return pairs[pairs["point"] != pairs["baseline_point"]]


def _differences(values: pd.DataFrame, pairs: pd.DataFrame, label: str) -> Iterator[pd.DataFrame]:
    """A table for each column of `values`, which it names under `label`."""
    if pairs.empty:
        return
    ours, theirs = (
        values.reindex(pd.MultiIndex.from_frame(pairs[columns])).set_axis(pairs.index)
        for columns in (RUN, ["baseline_point", "baseline", "replication"])
    )
    for name in values:
        rows = pairs.assign(**{label: str(name)}, mean_difference=ours[name] - theirs[name])
        found = _intervals(rows, ["point", "design", "baseline", label, "baseline_point"], "mean_difference")
        mean = denoised(found["mean_difference"], values[name].abs().max())
        is_open = (found["ci_low"] * found["ci_high"] <= 0) & (mean != 0)
        needed = draws_needed(mean.where(is_open), found.pop("error"), found["replications"])
        # The columns that release 0.1 wrote keep their places.
        found["baseline_point"] = found.pop("baseline_point")
        yield found.assign(replications_needed=needed.clip(upper=MAX_SWEEP_RUNS).astype("Int64"))


def _intervals(rows: pd.DataFrame, by: list[str], column: str) -> pd.DataFrame:
    """A column's mean over the replications, with Student's interval and its standard `error`."""
    groups = rows.dropna(subset=column).groupby(by, sort=False)[column]
    count, mean, error = groups.count(), groups.mean(), groups.sem()
    margin = margin_of(error, count - 1)
    figures = {"replications": count, column: mean, "ci_low": mean - margin, "ci_high": mean + margin}
    return pd.DataFrame(figures | {"error": error}).reset_index()


def _with_keys(runs: pd.DataFrame, keys: list[str], *groups: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The groups of rows, one after another and each in the order of its points, with the points' keys."""
    points = runs.drop_duplicates("point")[["point", *keys]]
    filled = [parts for group in groups if (parts := [part for part in group if len(part)])]
    tables = [points.merge(pd.concat(parts), on="point") for parts in filled]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
