"""The pages of a run and of a sweep. All text here is plain, and is escaped where it enters the page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from scenarios.case.case import Floats
from scenarios.case.suspicions import omissions
from simulation.records.daily import compared_cost
from simulation.records.tables import GAP_ROUNDING, LARGE_WEYMOUTH_ERROR, NEGLIGIBLE
from simulation.report.charts import runs
from simulation.report.charts.networks import Network, days_that_fit, networks, stated_places
from simulation.report.charts.runs import costs, costs_by_source, costs_by_stage, gains, gains_by_group
from simulation.report.charts.shapes import Chart
from simulation.report.charts.sweeps import Sweep, heat_maps, responses, sensitivities
from simulation.report.days import Days, days_of
from simulation.report.measures import MEASURES, counted, measure_label, money, number, spelt_date
from simulation.results import Results
from simulation.study.settings import Study


@dataclass(frozen=True)
class Row:
    """A row of a page's table."""

    name: str
    cells: Sequence[str]
    key: str = ""
    """What `summary.json` calls it."""
    alarming: bool = False


@dataclass(frozen=True)
class Table:
    """A table with a column for each design."""

    designs: Sequence[str]
    rows: Sequence[Row]


@dataclass(frozen=True)
class Card:
    """One design's headline figure."""

    design: str
    figure: str
    remark: str


@dataclass(frozen=True, eq=False)
class Atlas:
    """The maps of both networks, over some days."""

    networks: Sequence[Network]
    designs: Sequence[str]
    days: Sequence[int]
    periods: int
    period_hours: float
    caption: str
    start: datetime | None


@dataclass(frozen=True, eq=False)
class Section:
    """A section of a page."""

    anchor: str
    title: str
    charts: Sequence[Chart] = ()
    paragraphs: Sequence[str] = ()
    warnings: Sequence[str] = ()
    table: Table | None = None
    atlas: Atlas | None = None


@dataclass(frozen=True, eq=False)
class Page:
    """A whole page, which opens with its answer."""

    subject: str
    headline: str
    answer: Sequence[str] = ()
    cards: Sequence[Card] = ()
    caveats: Sequence[str] = ()
    sections: Sequence[Section] = field(default_factory=list)
    currency: str = "$"


OUTCOMES = (
    "adjusted_cost",
    "total_cost",
    "inventory_cost",
    "gas_inventory_price",
    "power_inventory_price",
    "day_ahead_cost",
    "balancing_cost",
    "gfpp_share_percent",
    "co2_tonnes",
    "closing_linepack",
    "value_of_stochastic_solution",
    "value_of_perfect_information",
)
CHECKS = tuple(key for key in MEASURES if key not in OUTCOMES)
"""The figures that say how far to trust the outcomes."""
A_CENT = 0.01


def cheapest_and_rival(totals: Mapping[str, float]) -> tuple[str, str]:
    """The figures compare with the first design, so the words do too. If it is the cheapest, with the dearest."""
    first, best = next(iter(totals)), min(totals, key=lambda design: round(totals[design], 2))
    return best, first if best != first else max(totals, key=totals.__getitem__)


def is_alarming(key: str, value: float | None, study: Study) -> bool:
    """`None` is how a summary holds a figure that is not finite."""
    limits = {"gap": study.solver.gap + GAP_ROUNDING, "weymouth_error": LARGE_WEYMOUTH_ERROR}
    return key in CHECKS and (value is None or value > limits.get(key, NEGLIGIBLE))


def cards(totals: Mapping[str, float], currency: str) -> list[Card]:
    least = min(totals.values())

    def remark(cost: float) -> str:
        if cost - least < A_CENT:
            return "cheapest" if len(totals) > 1 else "cost"
        return f"{money(cost - least, currency)} more"

    return [Card(design, money(cost, currency), remark(cost)) for design, cost in totals.items()]


def share(part: float, whole: float) -> str:
    return f" ({number(float(f'{100 * part / whole:.2g}'))}%)" if whole > 0 else ""


Figures = Mapping[str, Mapping[str, Any]]


def run_page(results: Results) -> Page:
    summary, study = results.summary, results.study
    name = results.case.settings.name or "Unnamed case"
    if not summary["days"]:
        return Page(name, "No day is finished yet.", caveats=results.warnings)
    days, figures = days_of(results), summary["designs"]
    wind = "expected over the wind scenarios" if study.evaluate == "scenarios" else f"seed {study.seed}"
    first = figures[days.designs[0]]
    outcomes = [
        key
        for key in OUTCOMES
        if key in first and (key.endswith("_cost") or any(f.get(key) for f in figures.values()))
    ]
    outcomes += [key for key in OUTCOMES if key not in first and any(f.get(key) for f in figures.values())]
    sections = [
        Section("costs", "Costs", [costs(days), gains(days)], table=_table(days, figures, outcomes)),
        Section("networks", "Networks", atlas=_atlas(days)),
        Section("operation", "Operation", [runs.dispatch(days), runs.prices(days), runs.storage(days)]),
        Section("gfpps", "Gas-fired plants", [runs.beliefs(days), runs.outcomes(days)]),
        _trust(days, figures, results.warnings),
    ]
    totals = {design: own.get("adjusted_cost", own["total_cost"]) for design, own in figures.items()}
    return Page(
        f"{name} · {counted(days.count, 'day')}{_dates(days)} · {wind}",
        *_answer(days, totals),
        cards(totals, days.currency),
        list(_caveats(days, figures, totals, results)),
        sections,
        days.currency,
    )


def _dates(days: Days) -> str:
    if days.start is None:
        return ""
    last = days.start + days.count * days.day_length - timedelta(seconds=1)
    later = f" to {spelt_date(datetime.combine(last, time()))}" * (last.date() > days.start.date())
    return f", {spelt_date(days.start)}{later}"


def _answer(days: Days, totals: Mapping[str, float]) -> tuple[str, list[str]]:
    names, span, stages = days.designs, counted(days.count, "day"), costs_by_stage(days)
    amount = partial(money, currency=days.currency)
    if len(names) == 1:
        split = f"{amount(stages['Day ahead'][0])} arose day ahead, and {amount(stages['Balancing'][0])} in balancing."
        if abs(used := stages[runs.STOCK][0]) >= A_CENT:
            split += f" The linepack and stock that it used count for {amount(used)}."
        return f"{names[0]} cost {amount(totals[names[0]])} over {span}.", [split]
    best, other = map(names.index, cheapest_and_rival(totals))
    saving = totals[names[other]] - totals[names[best]]
    if saving < A_CENT:
        return f"Every design cost the same: {amount(totals[names[0]])} over {span}.", []

    def changes(sums: Mapping[str, Floats]) -> dict[str, float]:
        return {name: float(row[best] - row[other]) for name, row in sums.items()}

    stage, source, gain = changes(stages), changes(costs_by_source(days)), changes(gains_by_group(days))
    saved_on, winner, loser = (
        min(source, key=source.__getitem__),
        max(gain, key=gain.__getitem__),
        min(gain, key=gain.__getitem__),
    )
    where = (
        f"It cost {_more(stage['Day ahead'], days.currency)} day ahead, "
        f"and {_more(stage['Balancing'], days.currency)} in balancing. "
        f"The largest saving was on {saved_on.lower()}, {amount(-source[saved_on])}"
    )
    if source[spent_on := max(source, key=source.__getitem__)] >= A_CENT:
        where += f", against {amount(source[spent_on])} more on {spent_on.lower()}"
    if abs(stage[runs.STOCK]) >= A_CENT:
        where += f". The linepack and stock that it used count for {_more(stage[runs.STOCK], days.currency)}"
    who = f"{_subject(winner)} gained most, {amount(gain[winner])}. "
    who += (
        f"{_subject(loser)} lost most, {amount(-gain[loser])}."
        if gain[loser] <= -A_CENT
        else "No group lost."
    )
    joint = sum(cost - totals[names[best]] < A_CENT for cost in totals.values()) > 1
    return (
        f"{names[best]} was {'joint ' * joint}cheapest: {amount(saving)}{share(saving, totals[names[other]])} "
        f"less than {names[other]} over {span}.",
        [f"{where}. {who}"],
    )


def _subject(group: str) -> str:
    return f"The {group.lower()}" if group.endswith("operator") else group


def _more(change: float, currency: str) -> str:
    return (
        "the same"
        if abs(change) < A_CENT
        else f"{money(abs(change), currency)} {'more' if change > 0 else 'less'}"
    )


def _caveats(days: Days, figures: Figures, totals: Mapping[str, float], results: Results) -> Iterator[str]:
    """What could overturn the answer."""
    if not results.summary["finished"]:
        yield results.warnings[0]
    yield from omissions(days.case)
    if len(figures) > 1:
        first, second, *_ = (figures[design] for design in sorted(totals, key=totals.__getitem__))
        least, next_least, *_ = sorted(totals.values())
        # A summary holds the gap of a clearing that proved no bound as None.
        doubt = max(
            math.inf if own["gap"] is None else own["gap"] * abs(own["total_cost"]) for own in (first, second)
        )
        if A_CENT <= next_least - least <= doubt:
            yield "The two cheapest designs differ by less than the solver's gap, so their order is not proven."
        held = [own["closing_linepack"] for own in figures.values()]
        if max(held) - min(held) > NEGLIGIBLE + 1e-6 * max(held):
            price = first.get("gas_inventory_price")
            counted_at = (
                "the costs put no value on that"
                if price is None
                else f"each unit counts for {money(price, days.currency)}"
            )
            yield f"The designs end with different amounts of gas in the pipes, and {counted_at}."
        if days.study.evaluate == "realised" and days.case.farms:
            yield "Other weather may change the order; a sweep with replications gives confidence intervals."
    if any(own["power_shed_mwh"] > NEGLIGIBLE or own["gas_shed"] > NEGLIGIBLE for own in figures.values()):
        yield "Demand was shed, so the costs depend on the case's value of lost load."
    if any((own["weymouth_error"] or 0) > LARGE_WEYMOUTH_ERROR for own in figures.values()):
        yield "Some gas flows are far from what the pressures would drive."
    if count := len(results.warnings) - (not results.summary["finished"]):
        yield f"The run gave {counted(count, 'warning')}."


def _table(days: Days, figures: Figures, keys: list[str]) -> Table:
    rows = []
    for key in keys:
        values, label = [own.get(key) for own in figures.values()], measure_label(key, days.case.settings)
        alarming = any(is_alarming(key, value, days.study) for value in values)
        if MEASURES[key][1] == "share":
            values, label = [v and 100 * v for v in values], f"{MEASURES[key][0]} (%)"
        rows.append(Row(label, [number(value) for value in values], key, alarming))
    return Table(days.designs, rows)


def _trust(days: Days, figures: Figures, warnings: list[str]) -> Section:
    case = days.case
    always = {
        "gap": True,
        "power_shed_mwh": case.buses,
        "gas_shed": case.gas_nodes,
        "unserved_fuel": any(plant.is_gfpp for plant in case.plants),
        "weymouth_error": case.pipes,
        "linepack_missed": case.pipes,
        "storage_missed": case.gas_storage or case.batteries or case.reservoirs,
    }
    checks = [key for key in CHECKS if key in figures[days.designs[0]]]
    shown = [
        key for key in checks if always.get(key) or any((own[key] or 0) > 1e-6 for own in figures.values())
    ]
    asked = number(100 * days.study.solver.gap)
    words = f"The gap is how far a clearing may lie from its optimum; {asked}% was asked for."
    if case.pipes:
        words += (
            " The Weymouth error is how far a pipe's flow lies from what its pressures would drive, as a share of "
            "its largest flow. Where it is large, the gas schedule is not one that real pipes would carry."
        )
    charts = [runs.accuracy(days)] if days.count > 1 else []
    return Section("trust", "How far to trust it", charts, [words], warnings, _table(days, figures, shown))


def _atlas(days: Days) -> Atlas:
    chosen, settings = days_that_fit(days), days.case.settings
    caption = "Point at a node or a branch, or tap it, for its figures."
    if any(nodes and not stated_places(nodes) for nodes in (days.case.buses, days.case.gas_nodes)):
        caption += " A network without coordinates has a layout that is not geographic."
    if days.study.evaluate == "scenarios":
        caption += (
            " Balancing is the expectation over the scenarios, so a line is congested only if it is in all."
        )
    if len(chosen) < days.count:
        caption += (
            f" For size, the map has {len(chosen)} of the {days.count:,} days: the costliest, and a sample."
        )
    return Atlas(
        networks(days, chosen),
        days.designs,
        chosen,
        settings.periods_per_day,
        settings.period_hours,
        caption,
        days.start,
    )


OTHER_MEASURES = ("balancing_cost", "gfpp_share_percent", "power_shed_mwh", "gas_shed", "unserved_fuel")


def sweep_page(results: Results) -> Page:
    summary, runs = results.summary, results.runs
    subject = f"A sweep · {counted(summary['points'], 'point')} · {counted(summary['runs'], 'run')}"
    if "total_cost" not in runs:
        return Page(subject, "Every run failed.", caveats=results.warnings)
    costs = Sweep(results, compared_cost(runs))
    moving = [name for name in OTHER_MEASURES if runs[name].max() - runs[name].min() > NEGLIGIBLE]
    sections = [
        Section("costs", "Costs", [responses(costs), heat_maps(costs), sensitivities(costs)]),
        Section("measures", "Other measures", [responses(Sweep(results, name)) for name in moving]),
        Section("trust", "How far to trust it", warnings=results.warnings, table=_worst(results)),
    ]
    whole = costs.values.dropna()
    if whole.empty:
        return Page(
            subject, "In no run did every design finish.", caveats=results.warnings, sections=sections
        )
    caveats = []
    if summary["failed_runs"]:
        caveats.append(
            f"{counted(summary['failed_runs'], 'run')} failed. These means are of the {len(whole):,} that "
            f"{' and '.join(whole.columns)} finished."
        )
    if warned := runs.loc[runs["warnings"].notna(), "run"].nunique():
        caveats.append(f"{counted(warned, 'run')} gave warnings.")
    means = {str(design): float(cost) for design, cost in whole.mean().items()}
    return Page(
        subject,
        *_sweep_answer(costs, whole, means),
        cards(means, costs.currency),
        caveats,
        sections,
        costs.currency,
    )


def _sweep_answer(costs: Sweep, whole: pd.DataFrame, means: dict[str, float]) -> tuple[str, list[str]]:
    best, other = cheapest_and_rival(means)
    amount = partial(money, currency=costs.currency)
    saving, answer = means[other] - means[best], []
    if saving < A_CENT:
        headline = (
            f"{best if len(means) == 1 else 'Every design'} cost {amount(means[best])} a run, on average."
        )
    else:
        less = amount(saving) + share(saving, means[other])
        headline = f"{best} was cheapest on average: {less} a run less than {other}."
        points = whole.groupby(costs.settings["point"]).mean()
        wins = int((points[best] - points.min(axis=1) < A_CENT).sum())
        answer.append(f"It was cheapest, or tied, at {wins:,} of {counted(len(points), 'point')}.")
        draws = (whole[other] - whole[best]).groupby(costs.settings["replication"])
        if draws.ngroups > 1 and len(whole) == len(costs.values):
            margin = float(draws.mean().std() / np.sqrt(draws.ngroups) * stdtrit(draws.ngroups - 1, 0.975))
            answer[0] += (
                f" Over {draws.ngroups} replications, the 95% confidence interval of the saving is "
                f"{amount(saving - margin)} to {amount(saving + margin)}"
                f"{', so it may be chance' if margin >= saving else ''}."
            )
    if costs.keys and len(whole) == len(costs.values):
        swings = {
            (key, design): float(np.ptp(whole[design].groupby(costs.levels(key), observed=True).mean()))
            for key in costs.keys
            for design in means
        }
        key, design = max(swings, key=swings.__getitem__)
        if (swing := swings[key, design]) >= A_CENT:
            answer.append(
                f"The strongest response was to {key}, which moved the mean cost of {design} by {amount(swing)}."
            )
    return headline, answer


def _worst(results: Results) -> Table:
    runs = results.runs
    groups = runs.groupby("design", sort=False)
    failed = (runs["status"] != "ok").groupby(runs["design"], sort=False).sum()
    rows = [Row("Failed runs", [number(count) for count in failed], "failed_runs", bool(failed.any()))]
    for key in (key for key in CHECKS if key in runs):
        worst = groups[key].max()
        if key == "gap" or worst.max() > 1e-6:
            title, unit = MEASURES[key]
            label, scale = (
                (f"{title} (%)", 100) if unit == "share" else (f"{Sweep(results, key).label}, worst run", 1)
            )
            alarming = is_alarming(key, worst.max(), results.study)
            rows.append(Row(label, [number(scale * v) for v in worst], key, alarming))
    return Table([str(design) for design in failed.index], rows)
