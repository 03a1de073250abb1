"""How a sweep's results respond to its keys.

A mean that lacks a run cannot be compared with its neighbours, so a failed run leaves a gap.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, islice
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from scenarios import InputError
from scenarios.case.case import CaseSettings, Floats
from scenarios.files.names import did_you_mean
from simulation.report.charts.shapes import (
    DIVERGING,
    RISING,
    Bars,
    Chart,
    Curves,
    Heat,
    Legend,
    Panel,
    Series,
)
from simulation.report.measures import MEASURES, currency_of, key_label, measure_label
from simulation.results import Results

MOST_BINS, SAMPLES_PER_BIN, MOST_DOTS, MOST_PAIRS, MOST_SOBOL_PANELS = 8, 4, 300, 6, 12


@dataclass(frozen=True, eq=False)
class Sweep:
    """One measure of a sweep's runs."""

    results: Results
    measure: str

    def __post_init__(self) -> None:
        folder, kind = self.results.folder or "results", self.results.summary["kind"]
        if kind != "sweep":
            raise InputError(f"{folder}: this figure is of a sweep, and these are a {kind}'s results.")
        if "total_cost" not in self.results.runs:
            raise InputError(f"{folder}: every run failed, so there is nothing to draw.")
        columns = list(self.results.runs.columns)
        measures = columns[columns.index("status") + 1 : columns.index("reason")]
        if self.measure not in measures:
            hint = did_you_mean(self.measure, measures)
            raise InputError(f'There is no measure "{self.measure}".{hint} They are {", ".join(measures)}.')

    @cached_property
    def legend(self) -> Legend:
        return Legend.of(self.results.summary)

    @cached_property
    def values(self) -> pd.DataFrame:
        """Runs × the designs of which any run finished."""
        runs = self.results.runs
        finished = set(runs.loc[runs["status"] == "ok", "design"])
        done = [design for design in runs["design"].unique() if design in finished]
        measured = (
            runs[self.measure]
            .where(runs["status"] == "ok")
            .set_axis(pd.MultiIndex.from_frame(runs[["run", "design"]]))
        )
        return measured.unstack().loc[:, done]

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each later design less the first, run by run."""
        return self.values.iloc[:, 1:].sub(self.values.iloc[:, 0], axis=0)

    @cached_property
    def settings(self) -> pd.DataFrame:
        return self.results.runs.drop_duplicates("run").set_index("run")

    @cached_property
    def keys(self) -> list[str]:
        """Those that took more than one value."""
        return [key for key in self.results.summary["keys"] if self.settings[key].nunique(dropna=False) > 1]

    @cached_property
    def _case_settings(self) -> CaseSettings | None:
        has_case = (self.results.folder / "case").is_dir()
        return self.results.case.settings if has_case else None

    @property
    def label(self) -> str:
        return measure_label(self.measure, self._case_settings)

    @property
    def currency(self) -> str:
        return currency_of(self._case_settings)

    @property
    def difference_label(self) -> str:
        name, bracket, unit = self.label.partition(" (")
        return f"{name} relative to {self.values.columns[0]}{bracket}{unit}"

    def is_sampled(self, key: str) -> bool:
        return self.results.study.sweep is not None and key in self.results.study.sweep.ranges

    def levels(self, key: str) -> "pd.Series[Any]":
        """Each run's value of a key. That of a sampled key is the middle of its bin."""
        column = self.settings[key]
        if not pd.api.types.is_numeric_dtype(column) or pd.api.types.is_bool_dtype(column):
            names = column.fillna("").map(
                lambda value: str(value).lower() if isinstance(value, bool) else str(value)
            )
            return names.astype(pd.CategoricalDtype(names.unique()))
        bins = int(np.clip(column.nunique() // SAMPLES_PER_BIN, 2, MOST_BINS))
        if not self.is_sampled(key) or (
            pd.api.types.is_integer_dtype(column) and column.nunique() <= MOST_BINS
        ):
            return column
        width = (column.max() - column.min()) / bins
        middles: pd.Series[Any] = column.min() + width * (
            ((column - column.min()) // width).clip(upper=bins - 1) + 0.5
        )
        return middles.round(2 - int(np.floor(np.log10(width))))


def responses(sweep: Sweep) -> Chart:
    panels = []
    for key in sweep.keys:
        panels.append(_response(sweep, key, sweep.values, sweep.label))
        if not sweep.differences.empty:
            panels.append(_response(sweep, key, sweep.differences, sweep.difference_label))
    caption = "Means over the other keys. " * (len(sweep.keys) > 1)
    if not all(map(sweep.is_sampled, sweep.keys)):
        caption += (
            "On a grid, a band is the 95% confidence interval over the replications; differences are paired by seed. "
            if sweep.settings["replication"].max() > 1
            else "On a grid, confidence bands need two replications or more. "
        )
    if any(map(sweep.is_sampled, sweep.keys)):
        caption += (
            "Over a range, dots are runs and lines join the means of bins, with a 95% confidence band that takes "
            "the points as independent. "
        )
    if sweep.values.isna().any(axis=None):
        caption += "A mean that would lack a failed run is left out."
    return Chart(MEASURES.get(sweep.measure, (sweep.measure,))[0], caption.strip(), panels)


def heat_maps(sweep: Sweep) -> Chart:
    panels, pairs = [], list(combinations(sweep.keys, 2))
    for across, down in pairs[:MOST_PAIRS]:
        levels = [sweep.levels(down), sweep.levels(across)]
        for table, label in ((sweep.values, sweep.label), (sweep.differences, sweep.difference_label)):
            means = _means(table, levels)
            if not means.notna().any(axis=None):
                continue
            low, high = float(np.nanmin(means)), float(np.nanmax(means))
            most = max(-low, high)
            scale = ((low, high), RISING) if table is sweep.values else ((-most, most), DIVERGING)
            for design in means:
                cells = means[design].unstack()
                axes = (
                    key_label(across, sweep.currency),
                    key_label(down, sweep.currency),
                    label,
                    _names(cells.columns),
                    _names(cells.index),
                )
                title = str(design) if table is sweep.values else f"{design} less {sweep.values.columns[0]}"
                panels.append(Heat(title, *axes, cells.to_numpy(), *scale))
    caption = "Means over the replications and any other keys. An empty cell has no run, or one that failed."
    if len(pairs) > MOST_PAIRS:
        caption += f" These are the first {MOST_PAIRS} of {len(pairs)} pairs of keys."
    return Chart("Two keys at a time", caption, panels)


def sensitivities(sweep: Sweep) -> Chart:
    if "sobol" in sweep.results.summary["tables"]:
        indices = sweep.results.sobol[sweep.results.sobol["measure"] == sweep.measure]
        if len(indices):
            return _sobol(sweep, indices)
    means = [_means(sweep.values, [sweep.levels(key)]) for key in sweep.keys]
    swings = pd.DataFrame([mean.max(skipna=False) - mean.min(skipna=False) for mean in means])
    series = sweep.legend.by_design({str(design): swings[design].to_numpy() for design in swings})
    panels = [Bars("", f"{sweep.label}: highest less lowest", sweep.keys, series)] if sweep.keys else []
    caption = (
        "How far the mean moves over the values that each key took. Wider values would give a longer bar."
    )
    return Chart("Which keys matter", caption, panels)


def _sobol(sweep: Sweep, indices: pd.DataFrame) -> Chart:
    grid = [key for key in sweep.keys if not sweep.is_sampled(key)]
    cells = [rows for _, rows in indices.groupby(grid, sort=False, dropna=False)] if grid else [indices]
    panels = []
    for rows in islice(cells, MOST_SOBOL_PANELS // 2):
        where = "".join(f", {key} = {rows[key].iloc[0]}" for key in grid)
        for column, title in (("first_order", "Alone"), ("total", "With its interactions")):
            series = []
            for design, own in rows.groupby("design", sort=False):
                share, margin = 100 * own[column].to_numpy(), 100 * own[f"{column}_margin"].to_numpy()
                series.append(
                    Series(
                        str(design),
                        sweep.legend.design_colour(str(design)),
                        share,
                        band=(share - margin, share + margin),
                    )
                )
            panels.append(
                Bars(title + where, "Share of the variance (%)", list(rows["key"].unique()), series)
            )
    caption = f"Sobol's first-order and total indices of {sweep.measure}, with 95% confidence intervals."
    if len(panels) < 2 * len(cells):
        caption += " The other points of the grid are in sobol.csv."
    return Chart("Which keys matter", caption, panels)


def _response(sweep: Sweep, key: str, table: pd.DataFrame, label: str) -> Panel:
    levels, sampled = sweep.levels(key), sweep.is_sampled(key)
    # Runs of one replication share their wind, so only the replications' own means are independent.
    draws = _means(table, [levels, sweep.settings["point" if sampled else "replication"]])
    groups = draws.groupby(level=0, observed=True)
    mean = _means(table, [levels])
    margin = groups.sem() * stdtrit(groups.count() - 1, 0.975)
    series = []
    for line in sweep.legend.by_design({str(design): mean[design].to_numpy() for design in mean}):
        half: Floats = margin[line.name].to_numpy()
        series.append(replace(line, band=(line.values - half, line.values + half)))
    if isinstance(levels.dtype, pd.CategoricalDtype):
        return Bars(key, label, _names(mean.index), series)
    if sampled:
        some = table.iloc[np.unique(np.linspace(0, len(table) - 1, MOST_DOTS).astype(int))]
        x = sweep.settings.loc[some.index, key].to_numpy(float)
        series = [
            *sweep.legend.by_design({str(name): some[name].to_numpy() for name in some}, style="dots", x=x),
            *series,
        ]
    return Curves("", key_label(key, sweep.currency), label, mean.index.to_numpy(float), series)


def _means(table: pd.DataFrame, levels: "list[pd.Series[Any]]") -> pd.DataFrame:
    means = table.groupby(levels, observed=True).mean()
    return means.mask(table.isna().groupby(levels, observed=True).any()) if not table.empty else means


def _names(levels: "pd.Index[Any]") -> list[str]:
    return [f"{level:.6g}".replace("-", "−") if isinstance(level, float) else str(level) for level in levels]
