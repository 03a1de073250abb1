"""The pages of a run and of a sweep. All text here is plain, and is escaped where it enters the page."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

from scenarios.case.case import Floats
from scenarios.case.suspicions import omissions
from simulation.records.daily import compared_cost
from simulation.records.tables import GAP_ROUNDING, LARGE_WEYMOUTH_ERROR, NEGLIGIBLE
from simulation.report.charts import reforms, runs
from simulation.report.charts.networks import Network, days_that_fit, networks, stated_places
from simulation.report.charts.runs import costs, costs_by_source, costs_by_stage, gains, gains_by_group
from simulation.report.charts.shapes import Chart
from simulation.report.charts.sweeps import Sweep, heat_maps, responses, sensitivities
from simulation.report.comparisons import Answer, Comparison, Listing, run_answer, sweep_answer
from simulation.report.days import Days, days_of
from simulation.report.measures import (
    LOSS_OF_LOAD,
    MEASURES,
    counted,
    measure_label,
    money,
    number,
    spelt_date,
)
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
    listings: Sequence[Listing] = ()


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
    listings: Sequence[Listing] = ()


OUTCOMES = (
    "adjusted_cost",
    "total_cost",
    "inventory_cost",
    "gas_inventory_price",
    "power_inventory_price",
    "day_ahead_cost",
    "balancing_cost",
    "redispatch_cost",
    "gfpp_share_percent",
    "co2_tonnes",
    "closing_linepack",
    "value_of_stochastic_solution",
    "value_of_perfect_information",
)
CHECKS = tuple(key for key in MEASURES if key not in OUTCOMES)
"""The figures that say how far to trust the outcomes."""


def is_alarming(key: str, value: float | None, study: Study) -> bool:
    """`None` is how a summary holds a figure that is not finite."""
    limits = {"gap": study.solver.gap + GAP_ROUNDING, "weymouth_error": LARGE_WEYMOUTH_ERROR}
    return key in CHECKS and (value is None or value > limits.get(key, NEGLIGIBLE))


def cards(totals: Mapping[str, float], answer: Answer, currency: str) -> list[Card]:
    first = next(iter(totals))

    def remark(design: str) -> str:
        if design not in answer.against_first:
            return "baseline" if design == first and len(totals) > 1 else "cost"
        found = answer.against_first[design].difference
        margin = f" ± {number(found.margin)}" if found.value and found.margin > 0 else ""
        return f"{_more(found.value, currency, margin)} {'than' if found.value else 'as'} {first}"

    return [Card(design, money(cost, currency), remark(design)) for design, cost in totals.items()]


Figures = Mapping[str, Mapping[str, Any]]


def run_page(results: Results) -> Page:
    summary, study = results.summary, results.study
    name = results.case.settings.name or "Unnamed case"
    if not summary["days"]:
        return Page(name, "No day is finished yet.", caveats=results.warnings)
    days, figures = days_of(results), summary["designs"]
    wind = "expected over the wind scenarios" if study.evaluate == "scenarios" else f"seed {study.seed}"
    first = figures[days.designs[0]]
    always = {"redispatch_cost": study.power.pricing == "zonal"}
    outcomes = [
        key
        for key in OUTCOMES
        if key in first
        and (always.get(key, key.endswith("_cost")) or any(f.get(key) for f in figures.values()))
    ]
    outcomes += [key for key in OUTCOMES if key not in first and any(f.get(key) for f in figures.values())]
    answer = run_answer(days, figures)
    sections = [
        Section("costs", "Costs", [costs(days), gains(days)], table=_table(days, figures, outcomes)),
        Section("networks", "Networks", atlas=_atlas(days)),
        Section(
            "operation",
            "Operation",
            [runs.dispatch(days), runs.prices(days), runs.storage(days), reforms.links(days)],
        ),
        Section("gfpps", "Gas-fired plants", [runs.beliefs(days), runs.outcomes(days)]),
        Section("firms", "Firms and contracts", [reforms.firms(days), reforms.contracts(days)]),
        Section("rules", "Market rules", [reforms.virtual_bids(days), reforms.zones(days)]),
        _trust(days, figures, results.warnings),
    ]
    if breakdown := _breakdown(days, answer.leading):
        sections[0] = replace(sections[0], paragraphs=[breakdown])
    totals = {design: own.get("adjusted_cost", own["total_cost"]) for design, own in figures.items()}
    return Page(
        f"{name} · {counted(days.count, 'day')}{_dates(days)} · {wind}",
        answer.headline,
        answer.paragraphs,
        cards(totals, answer, days.currency),
        list(_caveats(days, figures, results)),
        sections,
        days.currency,
        [*answer.listings, *answer.loss_of_load],
    )


def _dates(days: Days) -> str:
    if days.start is None:
        return ""
    last = days.start + days.count * days.day_length - timedelta(seconds=1)
    later = f" to {spelt_date(datetime.combine(last, time()))}" * (last.date() > days.start.date())
    return f", {spelt_date(days.start)}{later}"


def _breakdown(days: Days, leading: Comparison | None) -> str:
    """Where the headline's saving arose, and who gained by it. For one design, where its cost arose."""
    stages, currency = costs_by_stage(days), days.currency
    amount = partial(money, currency=currency)
    if len(days.designs) == 1:
        ahead, balancing, used, _ = (days.denoised(row[0]) for row in stages.values())
        split = f"{amount(ahead)} arose day ahead, and {amount(balancing)} in balancing."
        return split + f" The linepack and stored energy that it used count for {amount(used)}." * bool(used)
    if leading is None:
        return ""
    best, other = map(days.designs.index, (leading.name, leading.baseline))

    def changes(sums: Mapping[str, Floats]) -> dict[str, float]:
        return {name: float(days.denoised(row[best] - row[other])) for name, row in sums.items()}

    stage, source, gain = changes(stages), changes(costs_by_source(days)), changes(gains_by_group(days))
    saved_on, spent_on = min(source, key=source.__getitem__), max(source, key=source.__getitem__)
    winner, loser = max(gain, key=gain.__getitem__), min(gain, key=gain.__getitem__)
    lines = [
        f"Against {leading.baseline}, {leading.name} cost {_more(stage['Day ahead'], currency)} day ahead, "
        f"and {_more(stage['Balancing'], currency)} in balancing."
    ]
    if source[saved_on] < 0:
        against = f", against {amount(source[spent_on])} more on {spent_on.lower()}" * (source[spent_on] > 0)
        lines.append(f"The largest saving was on {saved_on.lower()}, {amount(-source[saved_on])}{against}.")
    if used := stage[runs.STOCK]:
        lines.append(f"The linepack and stored energy that it used count for {_more(used, currency)}.")
    if gain[winner] > 0:
        lines.append(f"{_subject(winner)} gained most, {amount(gain[winner])}.")
    lines.append(
        f"{_subject(loser)} lost most, {amount(-gain[loser])}." if gain[loser] < 0 else "No group lost."
    )
    return " ".join(lines)


def _subject(group: str) -> str:
    return f"The {group.lower()}" if group.endswith("operator") else group


def _more(change: float, currency: str, margin: str = "") -> str:
    return (
        f"{money(abs(change), currency)}{margin} {'more' if change > 0 else 'less'}" if change else "the same"
    )


def _caveats(days: Days, figures: Figures, results: Results) -> Iterator[str]:
    """What else could overturn the answer."""
    if not results.summary["finished"]:
        yield results.warnings[0]
    yield from omissions(days.case)
    if len(figures) > 1:
        held = [own["closing_linepack"] for own in figures.values()]
        if max(held) - min(held) > NEGLIGIBLE + 1e-4 * max(held):
            price = figures[days.designs[0]].get("gas_inventory_price")
            counted_at = (
                "the costs put no value on that"
                if price is None
                else f"each unit counts for {money(price, days.currency)}"
            )
            yield f"The designs end with different amounts of gas in the pipes, and {counted_at}."
    yield from _shedding_and_flows(list(figures.values()))
    if count := len(results.warnings) - (not results.summary["finished"]):
        yield f"The run gave {counted(count, 'warning')}."


def _shedding_and_flows(summaries: Sequence[Mapping[Any, Any]]) -> Iterator[str]:
    if any(own["power_shed_mwh"] > NEGLIGIBLE or own["gas_shed"] > NEGLIGIBLE for own in summaries):
        yield "Demand was shed, so the costs depend on the case's value of lost load."
    if any((own["weymouth_error"] or 0) > LARGE_WEYMOUTH_ERROR for own in summaries):
        yield "Some gas flows are far from what the pressures would drive."


def _table(days: Days, figures: Figures, keys: list[str]) -> Table:
    rows = []
    for key in keys:
        values, label = [own.get(key) for own in figures.values()], measure_label(key, days.case.settings)
        alarming = any(is_alarming(key, value, days.study) for value in values)
        if MEASURES[key][1] == "share":
            values, label = [v and 100 * v for v in values], f"{MEASURES[key][0]} (%)"
        if MEASURES[key][1] == "$":
            values = [v and days.denoised(v) for v in values]
        elif key in CHECKS:
            values = [v and v * (v > NEGLIGIBLE) for v in values]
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
        key
        for key in checks
        if always.get(key) or any((own.get(key) or 0) > NEGLIGIBLE for own in figures.values())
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
    if days.study.power.pricing == "zonal":
        caption += " The zonal day-ahead market has no line flows."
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


OTHER_MEASURES = ("balancing_cost", "redispatch_cost", "gfpp_share_percent", *LOSS_OF_LOAD, "unserved_fuel")


def sweep_page(results: Results) -> Page:
    summary, runs = results.summary, results.runs
    subject = f"A sweep · {counted(summary['points'], 'point')} · {counted(summary['runs'], 'run')}"
    if "total_cost" not in runs:
        return Page(subject, "Every run failed.", caveats=results.warnings)
    costs = Sweep(results, compared_cost(runs))
    answer, whole = sweep_answer(costs), costs.values.dropna()
    own = results.study.sweep.measures if results.study.sweep else ()
    others = [Sweep(results, name) for name in (*own, *OTHER_MEASURES) if name in runs]
    moving = [
        each for each in others if each.denoised(each.values - each.values.min(axis=None)).any(axis=None)
    ]
    charts = [responses(costs), heat_maps(costs)]
    if not costs.variants or len(costs.keys) > 1:
        charts.append(sensitivities(costs))
    sections = [
        Section("costs", "Costs", charts),
        Section("loss-of-load", "Loss of load", listings=answer.loss_of_load),
        Section("measures", "Other measures", [responses(each) for each in moving]),
        Section("trust", "How far to trust it", warnings=results.warnings, table=_worst(results)),
    ]
    worst = runs[["power_shed_mwh", "gas_shed", "weymouth_error"]].max().to_dict()
    caveats = [*(omissions(costs.case) if costs.case else ()), *_shedding_and_flows([worst])]
    if summary["failed_runs"]:
        caveats.append(f"{counted(summary['failed_runs'], 'run')} failed, and no comparison includes them.")
    if warned := runs.loc[runs["warnings"].notna(), "run"].nunique():
        caveats.append(f"{counted(warned, 'run')} gave warnings.")
    shown = []
    # A mean over different policies is the cost of none of them.
    if costs.candidates.nunique() == 1 and len(whole):
        means = whole.groupby(costs.draws).mean().mean()
        shown = cards({str(name): cost for name, cost in means.items()}, answer, costs.currency)
    return Page(
        subject, answer.headline, answer.paragraphs, shown, caveats, sections, costs.currency, answer.listings
    )


def _worst(results: Results) -> Table:
    runs = results.runs
    groups = runs.groupby("design", sort=False)
    failed = (runs["status"] != "ok").groupby(runs["design"], sort=False).sum()
    rows = [Row("Failed runs", [number(count) for count in failed], "failed_runs", bool(failed.any()))]
    for key in (key for key in CHECKS if key in runs):
        worst = groups[key].max()
        if key == "gap" or worst.max() > NEGLIGIBLE:
            title, unit = MEASURES[key]
            label, scale = (
                (f"{title} (%)", 100) if unit == "share" else (f"{Sweep(results, key).label}, worst run", 1)
            )
            alarming = is_alarming(key, worst.max(), results.study)
            rows.append(Row(label, [number(scale * v) for v in worst], key, alarming))
    return Table([str(design) for design in failed.index], rows)
