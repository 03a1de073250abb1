"""Runs every published row, and writes ours beside the paper's, with its figures."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from markets.settings import usable_threads
from markets.solver.parallel import Workers
from scenarios import Case, InputError
from scenarios.wind.sources import wind_source
from simulation.paper.published import RESULTS, ROWS, SETTINGS, Rerun, keys_of, rerun
from simulation.report.drawing import STYLE
from simulation.results import Results
from simulation.runner import Progress
from simulation.store.folder import open_folder, write_rows
from simulation.study.inputs import read_inputs
from simulation.study.keys import flattened
from simulation.study.loading import load_study
from simulation.study.settings import Study


def reproduce(out: Path | None, overrides: Mapping[str, Any], progress: Progress, *, force: bool) -> Results:
    """`overrides` change every row's study."""
    study = load_study("paper", overrides)
    for key in flattened(overrides):
        if key in keys_of(ROWS[0]):
            raise InputError(
                f"--set {key}: each published row has its own. To change it, use `sparkspread run paper`."
            )
    inputs = read_inputs([study])
    case, reruns = inputs.case_of(study), []
    with open_folder(out, "reproduce", study, inputs, resume=False, force=force) as folder:
        progress(0, len(ROWS))
        workers = Workers(usable_threads(study.solver))
        for done in workers.each(lambda row: rerun(row, case, {**overrides, "solver.threads": 1}), ROWS):
            reruns.append(done)
            progress(len(reruns), len(ROWS))
        rows = [_beside(done) for done in reruns]
        write_rows(folder, "reproduction", list(rows[0]), rows)
        for name, figure in paper_figures(study, case, reruns).items():
            with folder.writing(f"figures/{name}.svg") as draft:
                figure.savefig(draft, format="svg")
        warnings = [
            f"{done.published.experiment}, {done.published.design}: {line}"
            for done in reruns
            for topic, line in done.record.warnings.items()
            # The paper's own relaxation is what is being reproduced.
            if topic != "weymouth"
        ]
        folder.finish(
            {"flexibility_percent": _flexibility(reruns), "tables": ["reproduction"], "warnings": warnings}
        )
        return Results(folder.path)


def _beside(done: Rerun) -> dict[str, Any]:
    row = {name: getattr(done.published, name) for name in SETTINGS}
    for name in RESULTS:
        row |= {name: getattr(done.published, name), f"our_{name}": done.figure(name)}
    difference = 100 * (row["our_total_cost"] / row["total_cost"] - 1)
    least, greatest = (extreme(done.totals, default=math.nan) for extreme in (min, max))
    nearest = min(max(row["total_cost"], least), greatest) if done.totals else math.nan
    return row | {
        "difference_percent": difference,
        "our_gap": done.figure("gap"),
        "our_least_total_cost": least,
        "our_greatest_total_cost": greatest,
        "outside_range_percent": 100 * (nearest / row["total_cost"] - 1),
    }


def _flexibility(reruns: Sequence[Rerun]) -> float:
    """(steady-state cost − cost) / (steady-state cost − cost with ideal storage), under `stoch-coup`."""
    cost = {
        r.published.experiment: r.figure("total_cost") for r in reruns if r.published.design == "stoch-coup"
    }
    return 100 * (cost["steady-state"] - cost["wind-50"]) / (cost["steady-state"] - cost["ideal-storage"])


SHADES = ("#5cb8c2", "#23286b", "#DDAA33")
SHORT_PLANT = "plant-11"


def paper_figures(study: Study, case: Case, reruns: Sequence[Rerun]) -> dict[str, Figure]:
    stochastic = [r for r in reruns if r.published.design == "stoch-coup"]
    levels = [r for r in stochastic if r.published.experiment in ("wind-50", "opening-linepack")]
    levels.sort(key=lambda r: r.published.opening_linepack_scale)
    winter = next(r for r in reruns if r.published[:2] == ("winter", "seq-dec"))
    with mpl.rc_context(STYLE):
        return {
            "demand-and-wind": _demand_and_wind(study, case),
            "unserved-fuel": _unserved_fuel(winter),
            "linepack-and-storage": _by_level(
                levels,
                ("Linepack", "kcf", "pipes", "linepack", ""),
                ("Gas storage", "kcf", "storage", "level", ""),
            ),
            "production-and-fuel": _by_level(
                levels,
                ("Gas production", "kcf/h", "dispatch", "quantity", "kind == 'producer'"),
                ("GFPP fuel", "kcf/h", "fuel", "delivered", ""),
            ),
        }


def _panels(*titles_and_units: tuple[str, str]) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.6 * len(titles_and_units), 3.1))
    panels = list(figure.subplots(1, len(titles_and_units), squeeze=False)[0])
    for axes, (title, unit) in zip(panels, titles_and_units, strict=True):
        axes.set(title=title, xlabel="Hour", ylabel=unit, xticks=[1, 6, 12, 18, 24])
    return figure, panels


def _demand_and_wind(study: Study, case: Case) -> Figure:
    figure, (power, gas) = _panels(("Power demand and wind", "MW"), ("Gas demand", "kcf/h"))
    hours = np.arange(1, case.settings.periods_per_day + 1)
    shares = wind_source(study.wind, case, study.seed).forecast(1, len(hours)).scenarios
    wind_mw = shares.sum(axis=1) * (study.wind.capacity_mw or 0.0)
    power.plot(hours, case.power_demand.rates.sum(axis=0), color=SHADES[1], label="Demand")
    power.plot(hours, wind_mw.T, color=SHADES[0], linewidth=0.4, alpha=0.6)
    power.plot(hours, wind_mw.mean(axis=0), color=SHADES[0], linewidth=2, label="Wind: mean, and scenarios")
    power.legend()
    gas.plot(hours, case.gas_demand.rates.sum(axis=0), color=SHADES[1])
    gas.set_ylim(bottom=0)
    return figure


def _unserved_fuel(winter: Rerun) -> Figure:
    figure, (axes,) = _panels(("Plant 11's unserved fuel in winter, seq-dec", "kcf/h"))
    fuel = winter.table("fuel")
    fuel = fuel[fuel.agent == SHORT_PLANT]
    scheduled = fuel[fuel.stage == "day_ahead"].set_index("period").unserved
    expected = _expected(winter, fuel, "unserved")
    axes.bar(scheduled.index - 0.2, scheduled, 0.4, color=SHADES[0], label="Day ahead")
    axes.bar(expected.index + 0.2, expected, 0.4, color=SHADES[1], label="Balancing, expected")
    axes.legend()
    return figure


def _by_level(levels: Sequence[Rerun], *series: tuple[str, str, str, str, str]) -> Figure:
    """Each of `series` is a title, a unit, a table, its column, and a condition on its rows."""
    figure, panels = _panels(*((f"{title}, expected", unit) for title, unit, *_ in series))
    for axes, (_, _, table, column, condition) in zip(panels, series, strict=True):
        for done, colour in zip(levels, SHADES, strict=True):
            rows = done.table(table)
            label = f"Opening linepack {done.published.opening_linepack_scale:.0%}"
            axes.plot(
                _expected(done, rows.query(condition) if condition else rows, column),
                color=colour,
                label=label,
            )
    panels[0].legend()
    return figure


def _expected(done: Rerun, rows: pd.DataFrame, column: str) -> "pd.Series[float]":
    """By period: the sum over components, after balancing."""
    rows = rows[rows.stage == "balancing"]
    probability = rows.scenario.map(done.table("scenarios").set_index("scenario").probability)
    weighted: pd.Series[float] = (rows[column] * probability).groupby(rows.period).sum()
    return weighted
