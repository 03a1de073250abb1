"""Differences in cost, and whether they stand clear of the weather, the optimality gap and the tie-breaking rule.

The page and the terminal both take their verdicts from here. All text is plain.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

from scenarios import Case
from scenarios.case.case import CaseSettings
from simulation.experiments.baselines import own_value
from simulation.records.tables import NEGLIGIBLE
from simulation.report.charts.sweeps import Sweep
from simulation.report.days import Days
from simulation.report.intervals import Estimate, denoised, gap_cost, mean_of_replications, total_of_days
from simulation.report.measures import LOSS_OF_LOAD, counted, measure_label, money, number, share, spelt_date
from simulation.study.settings import Study

# How far other tie-breaking rules move the bundled system's costs, as docs/reproduction.md measures it.
TIE_SHARE, TIE_SHARE_WITHOUT_PRICE_ERROR = 0.005, 0.01
MOST_DESIGNS_PAIRED, MOST_VALUES_LISTED = 4, 12
MOST_DRAWS_NAMED = 10_000
ON_ONE_DRAW = "on one draw of the weather"


@dataclass(frozen=True)
class Comparison:
    """One cost less another, on the same weather."""

    name: str
    baseline: str
    difference: Estimate
    baseline_cost: float
    draw: Literal["day", "replication"]
    is_random: bool
    """Whether another seed could give other costs."""
    gap_cost: float
    """How far either cost may lie from its optimum."""
    tie_share: float = 0.0

    @property
    def size(self) -> float:
        return abs(self.difference.value)

    @property
    def is_within_weather(self) -> bool:
        return self.is_random if self.difference.count == 1 else 0 < self.size <= self.difference.margin

    @property
    def doubts(self) -> list[str]:
        causes = {
            "weather" if self.is_random else "variation between days": self.is_within_weather,
            "optimality gap": self.size <= self.gap_cost,
            "ties": self.size < self.tie_share * abs(self.baseline_cost),
        }
        return [cause for cause, applies in causes.items() if applies]

    @property
    def is_clear(self) -> bool:
        return self.size > 0 and not self.doubts

    @property
    def is_untested(self) -> bool:
        """Whether its only doubt is that it has a single replication."""
        return self.draw == "replication" and self.difference.count == 1 and self.doubts == ["weather"]

    @property
    def verdict(self) -> str:
        if not self.size:
            return "Same cost"
        side = "Cheaper" if self.difference.value < 0 else "Costlier"
        if self.is_untested:
            return f"{side} {ON_ONE_DRAW}"
        return f"Cannot be told apart: {', '.join(self.doubts)}" if self.doubts else side

    @property
    def needed(self) -> str:
        """How many days or replications would settle it. Empty unless its interval includes zero."""
        if self.difference.count == 1 or not self.is_within_weather:
            return ""
        needed = self.difference.needed
        return f"over {MOST_DRAWS_NAMED:,}" if needed > MOST_DRAWS_NAMED else f"about {needed:,}"

    def amount(self, currency: str) -> str:
        return money(self.size, currency) + share(self.size, self.baseline_cost)

    def reasons(self, currency: str) -> list[str]:
        """The sentences behind the verdict, for a difference that is a saving."""
        found, draws, lines = self.difference, counted(self.difference.count, self.draw), []
        if found.count == 1 and self.is_random:
            key = "days" if self.draw == "day" else "sweep.replications"
            lines.append(f"One {self.draw} cannot separate that from the weather: raise {key}.")
        elif found.count > 1 and not denoised(found.margin, self.baseline_cost):
            lines.append(f"All {draws} gave the same difference, so they say nothing of other weather.")
        elif found.count > 1:
            cause = "the weather" if self.is_random else "the variation between days"
            lines.append(
                f"Paired over {draws}, the 95% interval of the saving is {money(-found.high, currency)} to "
                f"{money(-found.low, currency)}, so it "
                + (f"is within {cause}." if self.is_within_weather else f"stands clear of {cause}.")
            )
        if self.needed:
            lines.append(f"If it is as large as it seems, {self.needed} {self.draw}s would show it.")
        if math.isinf(self.gap_cost):
            lines.append("A clearing proved no bound on its optimum, so the order is not proven.")
        elif "optimality gap" in self.doubts:
            lines.append(
                f"The optimality gap allows for {money(self.gap_cost, currency)}, so the order is not proven."
            )
        if "ties" in self.doubts:
            lines.append(ties_remark(self.tie_share))
        return lines


def ties_remark(tie_share: float) -> str:
    return (
        f"The saving is under {100 * tie_share:g}%, which is how far other tie-breaking rules move costs on the "
        "bundled system; vary power.ties to test it here."
    )


@dataclass(frozen=True)
class Listing:
    """A table of text, whose first column names its rows."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


@dataclass(frozen=True)
class Answer:
    """What a page opens with, and what a command closes with."""

    headline: str
    paragraphs: Sequence[str] = ()
    listings: Sequence[Listing] = ()
    leading: Comparison | None = None
    """The saving that the headline is about."""
    against_first: Mapping[str, Comparison] = field(default_factory=dict)
    """Each later design less the first."""
    loss_of_load: Sequence[Listing] = ()


def _is_random(study: Study, case: Case | None) -> bool:
    return study.evaluate == "realised" and (case is None or bool(case.farms))


def _tie_share(study: Study, case: Case | None, designs: Sequence[str]) -> float:
    """The measured ties are those of gas-fired plants, so a case without any is held to no such limit."""
    if case is not None and not any(plant.is_gfpp for plant in case.plants):
        return 0.0
    key = "agents.gfpp.price_error"
    swept = study.sweep is not None and key in (*study.sweep.grid, *study.sweep.ranges)
    informed = "seq-dec" in designs and not swept and not own_value(study, key)
    return TIE_SHARE_WITHOUT_PRICE_ERROR if informed else TIE_SHARE


def _listed(title: str, what: str, comparisons: Mapping[str, Comparison], currency: str) -> Listing:
    draw = next(iter(comparisons.values())).draw
    header = [what, f"Difference ({currency})", "95% interval", f"{draw.capitalize()}s needed", "Verdict"]
    rows = [
        [name, number(own.difference.value), _interval(own.difference), own.needed, own.verdict]
        for name, own in comparisons.items()
    ]
    kept = [k for k in range(len(header)) if any(row[k] for row in rows)]
    return Listing(title, [header[k] for k in kept], [[row[k] for k in kept] for row in rows])


def _interval(found: Estimate, least: float = -math.inf) -> str:
    if found.count == 1 or not (found.value or found.error):
        return ""
    return f"{number(max(found.low, least))} to {number(found.high)}"


def _of_designs(
    totals: Mapping[str, float], compare: Callable[[str, str], Comparison], span: str, currency: str
) -> Answer:
    """The cheapest design is set against the first, and is called the cheapest only if it also beats the next."""
    first, *later = totals
    if not later:
        return Answer(f"{first} cost {money(totals[first], currency)} {span}.")
    against_first = {design: compare(design, first) for design in later}
    if not any(own.size for own in against_first.values()):
        headline = f"Every design cost the same: {money(totals[first], currency)} {span}."
        return Answer(headline, against_first=against_first)
    best, *others = sorted(
        totals, key=lambda design: against_first[design].difference.value if design != first else 0
    )
    rivals = [compare(best, other) for other in others]
    leading = next((own for own in rivals if own.baseline == first), None) or next(
        own for own in rivals if own.size
    )
    close = [own for own in rivals if not own.is_clear and own is not leading]
    saved = f"{leading.amount(currency)} less than {leading.baseline}"
    lines = leading.reasons(currency)
    if leading.is_untested:
        headline = f"{best} cost {saved} {span}, {ON_ONE_DRAW}."
    elif not leading.is_clear:
        headline = f"{best} and {leading.baseline} cannot be told apart {span}."
        lines.insert(0, f"{best} cost {saved}.")
    elif close:
        names = " or ".join(own.baseline for own in close)
        headline = f"{best} cost {saved} {span}, but cannot be told apart from {names}."
    else:
        headline = f"{best} was cheapest: {saved} {span}."
    pairs = [
        (design, baseline)
        for baseline, design in combinations(totals, 2)
        if len(totals) <= MOST_DESIGNS_PAIRED or baseline == first or best in (design, baseline)
    ]
    title = f"Differences between designs, paired by {'day' if leading.draw == 'day' else 'seed'}"
    listing = _listed(title, "Designs", {" less ".join(pair): compare(*pair) for pair in pairs}, currency)
    return Answer(headline, [" ".join(lines)] if lines else [], [listing], leading, against_first)


def run_answer(days: Days, summaries: Mapping[str, Mapping[str, Any]]) -> Answer:
    costs = dict(zip(days.designs, days.daily("total_cost") + days.daily("inventory_cost"), strict=True))
    gaps = dict(zip(days.designs, gap_cost(days.daily("gap"), days.daily("total_cost")), strict=True))
    # A summary holds the gap of a clearing that proved no bound as None.
    gaps |= {design: math.inf for design, own in summaries.items() if own["gap"] is None}

    def compare(design: str, baseline: str) -> Comparison:
        total = float(costs[baseline].sum())
        found = total_of_days(denoised(costs[design] - costs[baseline], costs[baseline]))
        return Comparison(
            design,
            baseline,
            replace(found, value=float(denoised(found.value, total))),
            total,
            "day",
            _is_random(days.study, days.case),
            max(gaps[design], gaps[baseline]),
            _tie_share(days.study, days.case, (design, baseline)),
        )

    totals = {design: float(row.sum()) for design, row in costs.items()}
    answer = _of_designs(totals, compare, f"over {counted(days.count, 'day')}", days.currency)
    if leading := answer.leading:
        remark = _largest_day(days, costs[leading.baseline] - costs[leading.name])
        if days.count == 1 and days.study.evaluate == "scenarios":
            remark = "These are expected costs over one day's scenarios, and say nothing of other days."
        answer = replace(
            answer, paragraphs=[text] if (text := " ".join([*answer.paragraphs, remark]).strip()) else []
        )
    return replace(answer, loss_of_load=_loss_of_load_by_day(days))


def _largest_day(days: Days, savings: Any) -> str:
    day = int(savings.argmax())
    if days.count < 3 or (part := savings[day] / savings.sum()) <= 0.5:
        return ""
    start = days.origin and days.start_of(day + 1)
    when = spelt_date(start) if start else f"Day {day + 1}"
    return f"{when} alone gave {f'{part:.0%} of' if part < 1.005 else 'more than all of'} the saving."


def _loss_of_load_by_day(days: Days) -> list[Listing]:
    found = {}
    for measure in LOSS_OF_LOAD:
        if np.isfinite(values := days.daily(measure)).all():
            rows = values * (values > NEGLIGIBLE)
            found[measure] = dict(zip(days.designs, map(total_of_days, rows), strict=True))
    title = f"Expected loss of load in {counted(days.count, 'day')}"
    return _loss_of_load(title, "Design", found, days.case.settings, "day")


def _loss_of_load(
    title: str,
    what: str,
    found: Mapping[str, Mapping[str, Estimate]],
    settings: CaseSettings | None,
    draw: str,
) -> list[Listing]:
    """From the estimates by measure and row. A measure that is zero in every row is left out."""
    found = {measure: rows for measure, rows in found.items() if any(own.value for own in rows.values())}
    if not found:
        return []

    def cell(own: Estimate) -> str:
        interval = _interval(own, least=0)
        return f"{number(own.value)} ({interval})" if interval else number(own.value)

    first = next(iter(found.values()))
    note = f"One {draw} gives no interval."
    if max(own.count for own in first.values()) > 1:
        note = (
            f"In brackets is the 95% interval over the {draw}s. Where few of them shed load it is too narrow, "
            "and a zero means only that none did."
        )
    header = [what, *(measure_label(measure, settings, LOSS_OF_LOAD[measure]) for measure in found)]
    rows = [[name, *(cell(own[name]) for own in found.values())] for name in first]
    return [Listing(title, header, rows, note)]


def sweep_answer(sweep: Sweep) -> Answer:
    """Which of the swept values was cheapest. If none are compared, which design."""
    by_value = {design: found for design in sweep.values if (found := _of_values(sweep, str(design)))}
    designs, losses = _of_swept_designs(sweep), _loss_of_load_by_seed(sweep)
    if not by_value:
        return replace(designs, loss_of_load=losses)
    # A design on which the keys do not act has no answer to give.
    answers = sorted(by_value.values(), key=lambda own: own.leading is None)
    first, *others = answers
    paragraphs = [*first.paragraphs, *(own.headline for own in others)]
    if len(sweep.values.columns) > 1:
        paragraphs.append(designs.headline)
    listings = [listing for own in (*answers, designs) for listing in own.listings]
    return Answer(first.headline, paragraphs, listings, first.leading, loss_of_load=losses)


def _of_swept_designs(sweep: Sweep) -> Answer:
    whole, study = sweep.values.dropna(), sweep.results.study
    if whole.empty:
        return Answer("In no run did every design finish.")
    draws, gaps = whole.groupby(sweep.draws).mean(), sweep.gap_costs.loc[whole.index].mean()

    def compare(design: str, baseline: str) -> Comparison:
        ties = _tie_share(study, sweep.case, (design, baseline))
        return _paired(sweep, design, baseline, draws, max(gaps[design], gaps[baseline]), ties)

    span = "on average" if sweep.candidates.nunique() == 1 else "on average over the swept values"
    return _of_designs(
        {str(name): cost for name, cost in draws.mean().items()}, compare, span, sweep.currency
    )


def _paired(
    sweep: Sweep, name: str, baseline: str, draws: pd.DataFrame, gap: float, tie_share: float = 0.0
) -> Comparison:
    cost = float(draws[baseline].mean())
    found = mean_of_replications(denoised((draws[name] - draws[baseline]).to_numpy(), cost))
    found = replace(found, value=float(denoised(found.value, cost)))
    is_random = _is_random(sweep.results.study, sweep.case)
    return Comparison(name, baseline, found, cost, "replication", is_random, gap, tie_share)


def _of_values(sweep: Sweep, design: str) -> Answer | None:
    """Values with a failed run are left out, since their mean would be over other weather."""
    draws, currency = sweep.by_candidate(design).dropna(axis="columns"), sweep.currency
    if len(draws.columns) < 2:
        return None
    baseline = sweep.baseline if sweep.baseline in draws else str(draws.columns[0])
    gaps = sweep.gap_costs[design].groupby(sweep.candidates).mean()
    under = f"Under {design}, " if len(sweep.values.columns) > 1 else ""

    def compare(name: str, other: str) -> Comparison:
        return _paired(sweep, name, other, draws, max(gaps[name], gaps[other]))

    order = [str(name) for name in draws.mean().sort_values(kind="stable").index]
    if not compare(order[0], order[-1]).size:
        cost = money(draws[baseline].mean(), currency)
        return Answer(
            f"{under}{'every' if under else 'Every'} value of {sweep.compared} cost the same: {cost} a run."
        )
    best = order[0] if compare(order[0], baseline).size else baseline
    rivals = (compare(best, name) for name in order if name != best)
    runner_up = next(own for own in rivals if own.size)
    leading = runner_up if best == baseline else compare(best, baseline)
    winner, loser = sweep.spelt(best, leading.baseline), sweep.spelt(leading.baseline, best, short=True)
    if best == baseline:
        winner, loser = f"{'the' if under else 'The'} baseline, {winner},", f"the next best, {loser}"
    else:
        loser = f"the baseline, {loser}"
    lines = leading.reasons(currency)
    saved, where = f"{leading.amount(currency)} a run", f" {ON_ONE_DRAW}" * leading.is_untested
    if leading.is_clear or leading.is_untested:
        headline = f"{under}{winner} was cheapest{where}: {saved} less than {loser}."
        if leading.difference.count > 1 and not leading.difference.is_clear_among(len(order) - 1):
            lines.append(
                f"But it was picked as the best of {len(order):,}, and allowing for that it may be chance."
            )
        if leading.size < TIE_SHARE * leading.baseline_cost and _tie_share(
            sweep.results.study, sweep.case, ()
        ):
            lines.append(ties_remark(TIE_SHARE))
    else:
        headline = f"{under}{winner} was cheapest by {saved}, but cannot be told apart from {loser}."
    if runner_up.baseline != leading.baseline and not (runner_up.is_clear or runner_up.is_untested):
        more = f"; that would take {runner_up.needed} replications" * bool(runner_up.needed)
        next_best = sweep.spelt(runner_up.baseline, best)
        lines.append(f"It cannot be told apart from the next best, {next_best}{more}.")
    shown = [name for name in order if name != baseline][:MOST_VALUES_LISTED]
    listing = _listed(
        f"{design}: each value less the baseline",
        sweep.compared,
        {name: compare(name, baseline) for name in shown},
        currency,
    )
    notes = [
        f"The baseline is {sweep.spelt(baseline)}, and cost {money(draws[baseline].mean(), currency)} a run."
    ]
    notes += [f"These are the cheapest {len(shown)} of {len(order) - 1:,}."] * (len(shown) < len(order) - 1)
    notes += ["Values with a failed run are left out."] * (len(order) < sweep.candidates.nunique())
    return Answer(
        headline, [" ".join(lines)] if lines else [], [replace(listing, note=" ".join(notes))], leading
    )


def _loss_of_load_by_seed(sweep: Sweep) -> list[Listing]:
    found: dict[str, dict[str, Estimate]] = {}
    several, runs = sweep.candidates.nunique() > 1, sweep.results.runs
    shown = list(dict.fromkeys([sweep.baseline, *sweep.candidates.unique()[:MOST_VALUES_LISTED]]))
    for measure in LOSS_OF_LOAD:
        if measure not in runs or runs[measure].count() < runs["total_cost"].count():
            continue
        measured, found[measure] = Sweep(sweep.results, measure), {}
        for design in measured.values:
            for name, draws in measured.by_candidate(str(design))[shown].dropna(axis="columns").items():
                values = draws.to_numpy() * (draws.to_numpy() > NEGLIGIBLE)
                found[measure][f"{design}: {name}" if several else str(design)] = mean_of_replications(values)
    what = f"Design: {sweep.compared}" if several else "Design"
    listings = _loss_of_load(
        "Expected loss of load in a run", what, found, sweep.case_settings, "replication"
    )
    if len(shown) < sweep.candidates.nunique():
        return [replace(own, note=f"{own.note} These are the first {len(shown)} values.") for own in listings]
    return listings
