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
from simulation.experiments.baselines import VARIANT, own_value, partner_design
from simulation.records.tables import NEGLIGIBLE
from simulation.report.charts.sweeps import Sweep
from simulation.report.days import Days
from simulation.report.intervals import (
    Estimate,
    denoised,
    gap_cost,
    mean_of_replications,
    ratio_of_means,
    total_of_days,
)
from simulation.report.measures import LOSS_OF_LOAD, counted, measure_label, money, number, share, spelt_date
from simulation.study.keys import flattened
from simulation.study.settings import Study

# How far other tie-breaking rules move the bundled system's costs, as docs/reproduction.md measures it.
TIE_SHARE, TIE_SHARE_WITHOUT_PRICE_ERROR = 0.005, 0.01
MOST_DESIGNS_PAIRED, MOST_VALUES_LISTED, MOST_RIVALS_NAMED = 4, 20, 3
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
    """Whether the weather is a sample, so that other weather could give other costs."""
    gap_cost: float
    """How far either cost may lie from its optimum."""
    tie_share: float = 0.0

    @property
    def size(self) -> float:
        return abs(self.difference.value)

    @property
    def is_same(self) -> bool:
        """Whether the costs agree in every draw. Differences that only cancel do not count."""
        return not (self.size or self.difference.error > 0)

    @property
    def is_within_weather(self) -> bool:
        return (
            self.is_random
            if self.difference.count == 1
            else not self.is_same and self.size <= self.difference.margin
        )

    @property
    def doubts(self) -> list[str]:
        causes = {
            "weather" if self.is_random else "variation between days": self.is_within_weather,
            "optimality gap": self.size < self.gap_cost,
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
        if self.is_same:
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
        needed = self.difference.needed if self.size else math.inf
        return f"over {MOST_DRAWS_NAMED:,}" if needed > MOST_DRAWS_NAMED else f"about {needed:,}"

    def amount(self, currency: str) -> str:
        return money(self.size, currency) + share(self.size, self.baseline_cost)

    def reasons(self, currency: str) -> list[str]:
        """The sentences behind the verdict, for a difference that is a saving."""
        found, draws, lines = self.difference, counted(self.difference.count, self.draw), []
        if found.count == 1 and self.is_random:
            key = "days" if self.draw == "day" else "sweep.replications"
            lines.append(f"One {self.draw} cannot separate that from the weather: raise {key}.")
        elif found.count == 1 and self.draw == "replication":
            lines.append("No seed changes this study's weather, so that holds for its own days alone.")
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
            result = "show it" if len(self.doubts) == 1 else "remove that doubt, but no other"
            lines.append(f"If it is as large as it seems, {self.needed} {self.draw}s would {result}.")
        if math.isinf(self.gap_cost):
            lines.append("A clearing proved no bound on its optimum, so the order is not proven.")
        elif "optimality gap" in self.doubts:
            lines.append(
                f"The optimality gap allows for {money(self.gap_cost, currency)}, so the order is not proven."
            )
        if "ties" in self.doubts:
            lines.append(ties_remark(self.tie_share))
        return lines


def ties_remark(tie_share: float, saving: str = "The saving") -> str:
    return (
        f"{saving} is under {100 * tie_share:g}%, which is how far other tie-breaking rules move costs on the "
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
    """Whether another seed could give other costs. A sweep over several cases is taken to have farms."""
    risk, wind = study.uncertainty, study.wind
    if risk.random_outages or risk.demand_errors:
        return True
    if case is not None and wind.follows(case) and len(case.farms_with_availability) == len(case.farms):
        return wind.forecast_error > 0
    is_drawn = wind.source in ("generated", "case") or (
        wind.source == "scenarios" and study.evaluate == "realised"
    )
    return is_drawn and (case is None or bool(case.farms))


def _is_sweep_random(sweep: Sweep) -> bool:
    """The swept keys may bring in chance where the study has none."""
    study = sweep.results.study
    assert study.sweep is not None
    keys = [*sweep.keys, *(key for own in study.sweep.variants.values() for key in flattened(own))]
    draws = ("uncertainty", "seed", "wind.source", "wind.forecast_error", "evaluate")
    return _is_random(study, sweep.case) or any(key.startswith(draws) for key in keys)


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
    notes = []
    if gaps := [own.gap_cost for own in comparisons.values() if "optimality gap" in own.doubts]:
        is_bounded = math.isfinite(max(gaps))
        allowed = f"up to {money(max(gaps), currency)}" if is_bounded else "any difference"
        notes.append(f"The optimality gap allows for {allowed}.")
    if any(own.needed and len(own.doubts) > 1 for own in comparisons.values()):
        notes.append(f"More {draw}s do not remove a doubt about the optimality gap or ties.")
    return Listing(
        title, [header[k] for k in kept], [[row[k] for k in kept] for row in rows], " ".join(notes)
    )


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
    if all(own.is_same for own in against_first.values()):
        headline = f"Every design cost the same: {money(totals[first], currency)} {span}."
        return Answer(headline, against_first=against_first)
    best, *others = sorted(
        totals, key=lambda design: against_first[design].difference.value if design != first else 0
    )
    rivals = [compare(best, other) for other in others]
    leading = next((own for own in rivals if own.baseline == first and not own.is_same), None) or next(
        own for own in rivals if not own.is_same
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

    # A history's days are a sample of the weather, though no seed draws them. One day's expectation is no sample.
    is_random = _is_random(days.study, days.case) or days.study.wind.source == "history"
    is_random &= days.count > 1 or days.study.evaluate == "realised"

    def compare(design: str, baseline: str) -> Comparison:
        total = float(costs[baseline].sum())
        found = total_of_days(denoised(costs[design] - costs[baseline], costs[baseline]))
        return Comparison(
            design,
            baseline,
            found,
            total,
            "day",
            is_random,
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
    if days.count < 3 or savings.sum() <= 0 or (part := savings[day] / savings.sum()) <= 0.5:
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
    if designs.against_first:
        paragraphs.append(designs.headline)
    listings = [listing for own in (*answers, designs) for listing in own.listings]
    answer = Answer(
        first.headline, paragraphs, [*listings, *_gains(sweep)], first.leading, loss_of_load=losses
    )
    if closed := [found for design in by_value if (found := _of_shares(sweep, str(design)))]:
        paragraphs = [*closed[0].paragraphs, *(own.headline for own in closed[1:])]
        listings = [*(listing for own in closed for listing in own.listings), *answer.listings]
        return replace(answer, headline=closed[0].headline, paragraphs=paragraphs, listings=listings)
    return answer


def _of_shares(sweep: Sweep, design: str) -> Answer | None:
    """How much of the gap from the baseline to the benchmark each variant closes."""
    study, currency = sweep.results.study, sweep.currency
    if study.sweep is None or (benchmark := study.sweep.benchmark) is None:
        return None
    ideal = partner_design(study, benchmark, design)
    ideal = ideal if ideal in sweep.values else design
    draws, baseline = sweep.by_candidate(design), sweep.baseline
    draws = draws.assign(**{benchmark: sweep.by_candidate(ideal)[benchmark]}).dropna(axis="columns")
    if not {baseline, benchmark} < set(draws):
        return None
    under = f"Under {design}, " if len(sweep.values.columns) > 1 else ""
    gaps = sweep.gap_costs[[design, ideal]].max(axis=1).groupby(sweep.candidates).mean()

    def compare(name: str, other: str) -> Comparison:
        designs = [sweep.design_of(own, ideal if own == benchmark else design) for own in (name, other)]
        return _paired(sweep, name, other, draws, max(gaps[name], gaps[other]), _ties_between(sweep, designs))

    gap, span = compare(benchmark, baseline), f"{sweep.spelt(baseline)} to {sweep.spelt(benchmark)}"
    if gap.difference.value >= 0:
        return Answer(
            f"{under}{sweep.spelt(benchmark)} was no cheaper than {sweep.spelt(baseline)}, so there is no gap to close."
        )
    savings = denoised(draws.rsub(draws[baseline], axis=0), gap.baseline_cost)
    found = {
        str(name): ratio_of_means(savings[name].to_numpy(), savings[benchmark].to_numpy())
        for name in draws
        if name not in (baseline, benchmark)
    }
    best, *others = sorted(found, key=lambda name: -found[name].value)
    intervals = {
        name: f"{_percent(own.low)} to {_percent(own.high)}" if math.isfinite(own.low) else ""
        for name, own in found.items()
    }
    lines = [f"The gap is {gap.amount(currency)} a run.", *gap.reasons(currency)]
    if not (gap.is_clear or gap.is_untested):
        ends = f"{sweep.spelt(baseline)} and {sweep.spelt(benchmark)}"
        headline = _opened(under, f"no share is settled, since {ends} cannot be told apart.")
    elif found[best].value <= 0:
        headline = _opened(under, f"no variant was seen to close any of the gap from {span}.")
    else:
        interval = (
            f" (95% interval {intervals[best]})" if intervals[best] else f", {ON_ONE_DRAW}" * gap.is_untested
        )
        closed = _percent(found[best].value) + interval
        close = _close_rivals(sweep, [compare(best, name) for name in (*others, baseline)])
        headline = f"{under}{sweep.spelt(best)} closes the most of the gap from {span}: {closed}{close}."
    ties = _tie_share(study, sweep.case, [sweep.design_of(name, design) for name in (best, baseline)])
    if 0 < savings[best].mean() < ties * gap.baseline_cost:
        lines.append(ties_remark(ties, f"The saving of {sweep.spelt(best)}"))
    rows = [[name, _percent(own.value), intervals[name] or "none"] for name, own in found.items()]
    note = "The intervals are Fieller's, paired by seed. There is none unless the gap is clear of zero."
    title = _opened(under, "the share of the gap that each variant closes")
    return Answer(
        headline, [" ".join(lines)], [Listing(title, ["Variant", "Share", "95% interval"], rows, note)]
    )


def _ties_between(sweep: Sweep, designs: Sequence[str]) -> float:
    """Variants that differ in their design are held to the limit for designs."""
    return _tie_share(sweep.results.study, sweep.case, designs) if len(set(designs)) > 1 else 0.0


def _close_rivals(sweep: Sweep, rivals: Sequence[Comparison]) -> str:
    """The end of a headline whose winner does not stand clear of all these."""
    close = [sweep.spelt(own.baseline, own.name) for own in rivals if not (own.is_clear or own.is_untested)]
    if len(close) > MOST_RIVALS_NAMED:
        close[MOST_RIVALS_NAMED - 1 :] = ["several others"]
    return f", but cannot be told apart from {' or '.join(close)}" if close else ""


def _opened(opening: str, words: str) -> str:
    return opening + words if opening else words[0].upper() + words[1:]


def _percent(part: float) -> str:
    return f"{number(100 * part, 0 if abs(part) >= 0.1 else 1)}%"


def _gains(sweep: Sweep) -> list[Listing]:
    """Who pays for each variant, from `gains.csv`."""
    if "gains" not in sweep.results.summary["tables"]:
        return []
    table, cost = sweep.results.gains, sweep.values.abs().max(axis=None)
    moved = table.loc[denoised(table["mean_difference"], cost) != 0, "group"].unique()
    cells = list(table[table["group"].isin(moved)].groupby(["point", "design"], sort=False))
    rows = []
    for _, own in cells[:MOST_VALUES_LISTED]:
        first, own = own.iloc[0], own.set_index("group").loc[moved]
        labels = [str(first[VARIANT]), *(f"{key} = {first[key]}" for key in sweep.keys if key != VARIANT)]
        labels += [first["design"]] * (table.loc[table["point"] == first["point"], "design"].nunique() > 1)
        means, margins = (
            denoised(own["mean_difference"], cost),
            denoised(own["ci_high"] - own["mean_difference"], cost),
        )
        amounts = (
            number(mean) + f" ± {number(margin)}" * (margin > 0)
            for mean, margin in zip(means, margins, strict=True)
        )
        rows.append([", ".join(labels), *amounts])
    note = "Revenue less true costs, in a run. Below zero, a group pays. ± gives the 95% interval, paired by seed."
    note += " A row sums to the saving in total cost, which leaves out the linepack and stored energy used."
    note += " The other points are in gains.csv." * (len(rows) < len(cells))
    title = f"Who gains and who pays, against {sweep.spelt(sweep.baseline)} ({sweep.currency})"
    return [Listing(title, ["Variant", *map(sweep.legend.kind_name, moved)], rows, note)] if rows else []


def _of_swept_designs(sweep: Sweep) -> Answer:
    whole, study = sweep.values.dropna(), sweep.results.study
    if whole.empty:
        return Answer("No run has a result for every design, so the designs are not compared.")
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
    is_random = _is_sweep_random(sweep)
    return Comparison(name, baseline, found, cost, "replication", is_random, gap, tie_share)


def _of_values(sweep: Sweep, design: str) -> Answer | None:
    """Those with a failed or missing run are left out, since their mean would be over other weather."""
    draws, currency = sweep.by_candidate(design).dropna(axis="columns"), sweep.currency
    if len(draws.columns) < 2:
        return None
    baseline = sweep.baseline if sweep.baseline in draws else str(draws.columns[0])
    gaps = sweep.gap_costs[design].groupby(sweep.candidates).mean()
    under = f"Under {design}, " if len(sweep.values.columns) > 1 else ""

    def compare(name: str, other: str) -> Comparison:
        ties = _ties_between(sweep, [sweep.design_of(own, design) for own in (name, other)])
        return _paired(sweep, name, other, draws, max(gaps[name], gaps[other]), ties)

    order = [str(name) for name in draws.mean().sort_values(kind="stable").index]
    if all(compare(name, baseline).is_same for name in reversed(order)):
        cost = money(draws[baseline].mean(), currency)
        what = "variant" if sweep.variants else f"value of {sweep.compared}"
        return Answer(_opened(under, f"every {what} cost the same: {cost} a run."))
    best = order[0] if compare(order[0], baseline).size else baseline
    rivals = (compare(best, name) for name in order if name != best)
    runner_up = next(own for own in rivals if not own.is_same)
    leading = runner_up if best == baseline else compare(best, baseline)
    winner, loser = sweep.spelt(best, leading.baseline), sweep.spelt(leading.baseline, best, short=True)
    if best == baseline:
        winner, loser = f"{'the' if under else 'The'} baseline, {winner},", f"the next best, {loser}"
    else:
        loser = f"the baseline, {loser}"
    lines = leading.reasons(currency)
    saved, where = f"{leading.amount(currency)} a run", f" {ON_ONE_DRAW}" * leading.is_untested
    if leading.is_clear or leading.is_untested:
        others = [name for name in order if name not in (best, leading.baseline)][:MOST_VALUES_LISTED]
        close = _close_rivals(sweep, [compare(best, name) for name in others])
        headline = f"{under}{winner} was cheapest{where}: {saved} less than {loser}{close}."
        if leading.difference.count > 1 and not leading.difference.is_clear_among(len(order) - 1):
            lines.append(
                f"But it was picked as the best of {len(order):,}, and allowing for that it may be chance."
            )
        ties = _tie_share(sweep.results.study, sweep.case, [sweep.design_of(best, design)])
        if leading.size < ties * leading.baseline_cost:
            lines.append(ties_remark(ties))
    else:
        headline = f"{under}{winner} was cheapest by {saved}, but cannot be told apart from {loser}."
    if runner_up.baseline != leading.baseline and not (runner_up.is_clear or runner_up.is_untested):
        is_settled_by_draws = bool(runner_up.needed) and len(runner_up.doubts) == 1
        more = f"; settling that would take {runner_up.needed} replications" * is_settled_by_draws
        lines.append(
            f"The next best, {sweep.spelt(runner_up.baseline, best)}, cost {money(runner_up.size, currency)} more, "
            f"and cannot be told apart from it ({', '.join(runner_up.doubts)}){more}."
        )
    shown = [name for name in order if name != baseline][:MOST_VALUES_LISTED]
    listing = _listed(
        _opened(under, f"each {'variant' if sweep.variants else 'value'} less the baseline"),
        sweep.compared,
        {name: compare(name, baseline) for name in shown},
        currency,
    )
    notes = [
        f"The baseline is {sweep.spelt(baseline)}, and cost {money(draws[baseline].mean(), currency)} a run."
    ]
    notes += [f"These are the cheapest {len(shown)} of {len(order) - 1:,}."] * (len(shown) < len(order) - 1)
    notes += ["Those with a failed or missing run are left out."] * (len(order) < sweep.candidates.nunique())
    notes += [listing.note] * bool(listing.note)
    return Answer(
        headline, [" ".join(lines)] if lines else [], [replace(listing, note=" ".join(notes))], leading
    )


def _loss_of_load_by_seed(sweep: Sweep) -> list[Listing]:
    found: dict[str, dict[str, Estimate]] = {}
    several, runs = sweep.candidates.nunique() > 1, sweep.results.runs
    shown = list(dict.fromkeys([sweep.baseline, *sweep.candidates.unique()[:MOST_VALUES_LISTED]]))

    def label(design: str, values: str) -> str:
        return ": ".join([design] * (not several or len(sweep.values.columns) > 1) + [values] * several)

    for measure in LOSS_OF_LOAD:
        if measure not in runs or runs[measure].count() < runs["total_cost"].count():
            continue
        measured, found[measure] = Sweep(sweep.results, measure), {}
        for design in measured.values:
            for name, draws in measured.by_candidate(str(design))[shown].dropna(axis="columns").items():
                values = draws.to_numpy() * (draws.to_numpy() > NEGLIGIBLE)
                found[measure][label(str(design), str(name))] = mean_of_replications(values)
    what = label("Design", sweep.compared)
    listings = _loss_of_load(
        "Expected loss of load in a run", what, found, sweep.case_settings, "replication"
    )
    if len(shown) < sweep.candidates.nunique():
        return [replace(own, note=f"{own.note} These are the first {len(shown)} values.") for own in listings]
    return listings
