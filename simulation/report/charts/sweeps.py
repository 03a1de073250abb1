"""How a sweep's results respond to its keys.

A mean that lacks a run cannot be compared with its neighbours, so a failed run leaves a gap.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, islice
from typing import Any

import numpy as np
import pandas as pd

from scenarios import Case, InputError
from scenarios.case.case import CaseSettings, Floats
from scenarios.files.names import did_you_mean
from simulation.experiments.baselines import VARIANT, axis_sizes, baseline_index, compared_points, designs_of
from simulation.records.tables import NEGLIGIBLE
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
    widened,
)
from simulation.report.intervals import denoised, margin_of
from simulation.report.measures import LOSS_OF_LOAD, MEASURES, currency_of, key_label, measure_label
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
    def variants(self) -> list[str]:
        """Their names, if there are several to compare."""
        names = list(self.results.study.sweep.variants) if self.results.study.sweep else []
        return names if len(names) > 1 else []

    @cached_property
    def runs(self) -> pd.DataFrame:
        """Those of `runs.csv`. Where all are paired with a baseline of one design, each is a variant of its own."""
        runs, study = self.results.runs, self.results.study
        if not self.variants:
            return runs
        # A name such as 2030 may have been read as a number.
        names = np.array(self.variants)[(runs["point"] - 1) * len(self.variants) // runs["point"].max()]
        runs = runs.assign(**{VARIANT: names.astype(object)})
        if runs.loc[names == names[0], "design"].nunique() > 1 or runs["design"].nunique() == 1:
            return runs
        several = {name for name in self.variants if len(designs_of(study, name)) > 1}
        labels = [
            f"{name} ({design})" if name in several else name
            for name, design in zip(runs[VARIANT], runs["design"], strict=True)
        ]
        return runs.assign(run=np.arange(len(runs)), design="Variants", **{VARIANT: labels})

    @cached_property
    def values(self) -> pd.DataFrame:
        """Runs × the designs of which any run finished."""
        runs = self.runs
        finished = set(runs.loc[runs["status"] == "ok", "design"])
        done = [design for design in runs["design"].unique() if design in finished]
        measured = (
            runs[self.measure]
            .where(runs["status"] == "ok")
            .set_axis(pd.MultiIndex.from_frame(runs[["run", "design"]]))
        )
        return self.denoised(measured.unstack().loc[:, done])

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each later design less the first, run by run."""
        return self.denoised(self.values.iloc[:, 1:].sub(self.values.iloc[:, 0], axis=0))

    @cached_property
    def settings(self) -> pd.DataFrame:
        return self.runs.drop_duplicates("run").set_index("run")

    @cached_property
    def keys(self) -> list[str]:
        """Those that took more than one value."""
        return [key for key in self.results.summary["keys"] if self.settings[key].nunique(dropna=False) > 1]

    @cached_property
    def case(self) -> Case | None:
        return self.results.case if (self.results.folder / "case").is_dir() else None

    @property
    def case_settings(self) -> CaseSettings | None:
        return self.case.settings if self.case else None

    @cached_property
    def gap_costs(self) -> pd.DataFrame:
        """Runs × designs. A run that release 0.1 stored has only its worst day's gap."""
        runs = self.runs.set_index(["run", "design"])
        bound = runs["gap"] * runs["total_cost"].abs()
        return (runs["gap_cost"].fillna(bound) if "gap_cost" in runs else bound).unstack()

    @cached_property
    def draws(self) -> "pd.Series[Any]":
        """Which runs share their weather."""
        return self.settings["replication" if self.is_sampled("seed") else "seed"]

    @cached_property
    def _points(self) -> pd.DataFrame:
        return compared_points(self.results.study, self.results.runs)

    @cached_property
    def _candidate_values(self) -> dict[int, dict[str, str]]:
        """By the first point of each candidate, its values of the compared keys, as text."""
        firsts = (
            self.settings.drop_duplicates("point").set_index("point").loc[self._points["candidate"].unique()]
        )
        keys = [key for key in self.keys if firsts[key].nunique(dropna=False) > 1]
        for digits in (4, 6, 9, 17):
            texts = [[_text(value, digits) for value in firsts[key]] for key in keys]
            if all(
                len(set(own)) == firsts[key].nunique(dropna=False)
                for key, own in zip(keys, texts, strict=True)
            ):
                break
        return {
            point: {key: own[k] for key, own in zip(keys, texts, strict=True)}
            for k, point in enumerate(firsts.index)
        }

    @cached_property
    def _candidate_names(self) -> dict[int, str]:
        return {point: ", ".join(own.values()) for point, own in self._candidate_values.items()}

    @cached_property
    def candidates(self) -> "pd.Series[str]":
        """Each run's values of the keys that are compared."""
        if self.variants:
            return self.settings[VARIANT]
        return self.settings["point"].map(self._points["candidate"]).map(self._candidate_names)

    @property
    def baseline(self) -> str:
        if self.variants:
            return self.variants[0]
        return self._candidate_names[self._points["candidate"][self._points["baseline_point"].iloc[0]]]

    @property
    def compared(self) -> str:
        """The keys that the candidates differ in."""
        return "Variant" if self.variants else ", ".join(next(iter(self._candidate_values.values())))

    def spelt(self, candidate: str, other: str = "", *, short: bool = False) -> str:
        """A candidate by its keys, or those in which it differs from another. `short` leaves the keys unsaid."""
        if self.variants:
            return f"“{candidate}”"
        values = {self._candidate_names[point]: own for point, own in self._candidate_values.items()}
        ours, theirs = values[candidate], values.get(other, {})
        return " and ".join(
            value if short else f"{key} = {value}" for key, value in ours.items() if value != theirs.get(key)
        )

    def design_of(self, candidate: str, design: str) -> str:
        """The design that a candidate ran in a column of `values`, which may stand for each variant's own."""
        return self._variant_designs.get((candidate, design), design)

    @cached_property
    def _variant_designs(self) -> dict[tuple[str, str], str]:
        if not self.variants:
            return {}
        columns = zip(self.runs[VARIANT], self.runs["design"], strict=True)
        return dict(zip(columns, self.results.runs["design"], strict=True))

    def by_candidate(self, design: str) -> pd.DataFrame:
        """Draws × candidates: the means over any samples. One that would lack a failed run is NaN."""
        means = _means(self.values[[design]], [self.draws, self.candidates])[design].unstack()
        return means[list(self.candidates.unique())]

    def baseline_level(self, key: str) -> Any:
        """The value of a key of the grid at the baseline."""
        study, sizes = self.results.study, axis_sizes(self.results.study)
        assert study.sweep is not None
        places = [0, *(baseline_index(study, name) for name in study.sweep.grid)]
        samples = self.settings["point"].max() // np.prod(sizes)
        at_baseline = self.settings["point"] == np.ravel_multi_index(places, sizes) * samples + 1
        return self.levels(key)[at_baseline].iloc[0]

    @property
    def label(self) -> str:
        return measure_label(self.measure, self.case_settings)

    @property
    def currency(self) -> str:
        return currency_of(self.case_settings)

    def label_relative_to(self, baseline: str) -> str:
        name, bracket, unit = self.label.partition(" (")
        return f"{name} relative to {baseline}{bracket}{unit}"

    @property
    def difference_label(self) -> str:
        return self.label_relative_to(self.values.columns[0])

    def denoised(self, table: pd.DataFrame) -> pd.DataFrame:
        """Figures of this measure, or differences in it, without the solver's tolerance."""
        is_cost = MEASURES.get(self.measure, ("", ""))[1] == "$"
        scale = self.results.runs["total_cost" if is_cost else self.measure].abs().max()
        kept: pd.DataFrame = denoised(table, scale)
        return (
            kept.mask(kept.abs() < NEGLIGIBLE, 0.0)
            if self.measure in (*LOSS_OF_LOAD, "unserved_fuel")
            else kept
        )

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
        is_paired = not sweep.is_sampled(key) and key != "seed"
        if is_paired:
            panels.append(_against_baseline(sweep, key))
        if not sweep.differences.empty:
            panels.append(_response(sweep, key, "Between designs", sweep.differences, sweep.difference_label))
        # A cost's own band is that of the weather, which all values share, and would hide their differences.
        banded = not is_paired or sweep.measure in LOSS_OF_LOAD
        panels.append(_response(sweep, key, "Mean", sweep.values, sweep.label, banded=banded))
    caption = "Means over the other keys. " * (len(sweep.keys) > 1)
    if not all(map(sweep.is_sampled, sweep.keys)):
        caption += (
            "On a grid, a band is the 95% confidence interval over the replications; differences are paired by seed. "
            if sweep.draws.nunique() > 1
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
            scale = (widened(low, high), RISING) if table is sweep.values else ((-most, most), DIVERGING)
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
    swings = sweep.denoised(swings)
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


def _against_baseline(sweep: Sweep, key: str) -> Panel:
    draws, level = _means(sweep.values, [sweep.levels(key), sweep.draws]), sweep.baseline_level(key)
    at_baseline = draws.xs(level).reindex(sweep.draws).set_axis(sweep.values.index)
    label = sweep.label_relative_to(_text(level))
    return _response(sweep, key, "Against the baseline", sweep.denoised(sweep.values - at_baseline), label)


def _response(
    sweep: Sweep, key: str, title: str, table: pd.DataFrame, label: str, *, banded: bool = True
) -> Panel:
    levels, sampled = sweep.levels(key), sweep.is_sampled(key)
    # Runs of one replication share their wind, so only the replications' own means are independent.
    draws = _means(table, [levels, sweep.settings["point"] if sampled else sweep.draws.rename("draw")])
    groups = draws.groupby(level=0, observed=True)
    mean = _means(table, [levels])
    margin = margin_of(groups.sem(), groups.count() - 1)
    series = []
    for line in sweep.legend.by_design({str(design): mean[design].to_numpy() for design in mean}):
        half: Floats = margin[line.name].to_numpy()
        low = (line.values - half).clip(
            0 if table is sweep.values and sweep.measure in LOSS_OF_LOAD else -np.inf
        )
        series.append(replace(line, band=(low, line.values + half)) if banded else line)
    if isinstance(levels.dtype, pd.CategoricalDtype):
        return Bars(f"{title}: {key}", label, _names(mean.index), series)
    if sampled:
        some = table.iloc[np.unique(np.linspace(0, len(table) - 1, MOST_DOTS).astype(int))]
        x = sweep.settings.loc[some.index, key].to_numpy(float)
        series = [
            *sweep.legend.by_design({str(name): some[name].to_numpy() for name in some}, style="dots", x=x),
            *series,
        ]
    span = None if table is sweep.values else (0, 0)
    return Curves(
        title, key_label(key, sweep.currency), label, mean.index.to_numpy(float), series, y_range=span
    )


def _means(table: pd.DataFrame, levels: "list[pd.Series[Any]]") -> pd.DataFrame:
    means = table.groupby(levels, observed=True).mean()
    return means.mask(table.isna().groupby(levels, observed=True).any()) if not table.empty else means


def _text(value: Any, digits: int = 4) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float):
        return (
            "none"
            if np.isnan(value)
            else np.format_float_positional(
                value, max(digits, len(f"{value:.0f}")), fractional=False, trim="-"
            )
        )
    return str(value)


def _names(levels: "pd.Index[Any]") -> list[str]:
    return [f"{level:.6g}".replace("-", "−") if isinstance(level, float) else str(level) for level in levels]
