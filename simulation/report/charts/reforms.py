"""The figures that only some runs have: firms, contracts, virtual bids, zonal pricing and links."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from scenarios.case.case import Floats
from simulation.records.tables import NEGLIGIBLE
from simulation.report.charts.runs import by_day, over_time
from simulation.report.charts.shapes import CARRIER_COLOURS, Bars, Chart, Curves, Panel, Series
from simulation.report.days import BALANCING, DAY_AHEAD, Days, Label

MOST_NAMED, MOST_BRANCHES = len(CARRIER_COLOURS), 6
CONTRACTS = {
    "transport": "Transport fees",
    "swing": "Swing supply",
    "imbalance": "Imbalance charges",
    "forward": "Forwards",
}


def firms(days: Days) -> Chart:
    def totals(column: str) -> dict[str, Floats]:
        return {firm: row for (firm,), row in days.totals("firms", column, ["firm"]).items()}

    revenues = {good: totals(f"{good}_revenue") for good in ("power", "gas")}
    sales = {firm: np.abs(row) + np.abs(revenues["gas"][firm]) for firm, row in revenues["power"].items()}
    shown, profits = _largest(sales), totals("profit")
    panels: list[Panel] = [
        *_bars(days, "Profit", f"Profit ({days.currency})", {f: days.denoised(profits[f]) for f in shown})
    ]
    for good, revenue in revenues.items():
        costs = totals(f"{good}_cost")
        sold = {f: np.where(days.denoised(revenue[f]) > 0, revenue[f], np.nan) for f in shown}
        markups = {
            f: 100 * days.denoised(row - costs[f]) / row for f, row in sold.items() if np.isfinite(row).any()
        }
        panels += _bars(days, f"Mark-up on {good}", "Lerner index (%)", markups)
    caption = (
        "Over the whole run. Profit includes forwards. The Lerner index is (revenue − cost) ÷ revenue, "
        "so a truthful owner of cheap units has one too."
    )
    if len(shown) < len(sales):
        caption += f" These are the largest {len(shown)} of {len(sales)} firms."
    return Chart("Firms", caption, [*panels, *_choices(days, shown)])


def _choices(days: Days, shown: list[str]) -> Iterable[Curves]:
    """Day by day, which shows whether learning has settled."""
    choices = {
        "power_markup_per_mwh": ("Added to power offers", f"Mark-up ({days.currency}/MWh)", 1),
        "power_withheld_share": ("Power withheld", "Share of capacity (%)", 100),
        "gas_markup_per_unit": (
            "Added to gas offers",
            f"Mark-up ({days.currency}/{days.case.settings.gas_unit})",
            1,
        ),
        "gas_withheld_share": ("Gas withheld", "Share of capacity (%)", 100),
    }
    for column, (title, label, scale) in choices.items() if days.count > 1 else ():
        chosen = days.daily_by("firms", column, ["firm"])
        active = [(f, colour) for f, colour in zip(shown, CARRIER_COLOURS, strict=False) if chosen[f,].any()]
        for k, design in enumerate(days.designs if active else ()):
            series = [Series(firm, colour, scale * chosen[firm,][k]) for firm, colour in active]
            yield by_day(days, f"{title}, {design}", label, series)


def contracts(days: Days) -> Chart:
    received: dict[str, dict[str, Floats]] = defaultdict(dict)
    for (market, kind, account), amounts in days.totals(
        "ledger", "amount", ["market", "kind", "account"]
    ).items():
        if market in CONTRACTS and days.denoised(amounts).any():
            # A plant and a producer may share an id.
            name = f"{account} ({kind})" if account in received[market] else account
            received[market][name] = days.denoised(amounts)
    panels = [
        panel
        for market, title in CONTRACTS.items()
        for panel in _bars(
            days,
            title,
            f"Received, net ({days.currency})",
            {name: received[market][name] for name in _largest(received[market])},
        )
    ]
    caption = "Payments over the whole run. They move money between the parties, and are no part of the system's cost."
    if any(len(parties) > MOST_NAMED for parties in received.values()):
        caption += f" Each panel has the {MOST_NAMED} largest."
    return Chart("Contracts and charges", caption, panels)


def virtual_bids(days: Days) -> Chart:
    caption = (
        "A bidder sells day ahead where its position is above zero, and closes that position in balancing."
    )
    if (profits := days.daily_by("profits", "profit", ["kind"]).get(("virtual",))) is None:
        return Chart("Virtual bids", caption, [])
    so_far = days.legend.by_design(
        dict(zip(days.designs, days.denoised(profits.cumsum(axis=1)), strict=True))
    )
    panels = [by_day(days, "Profit so far, all bidders", f"Profit ({days.currency})", so_far)]
    positions = days.means("dispatch", ["quantity"], ["market", "kind"])
    for market, unit in _rate_units(days).items():
        if (market, "virtual") in positions:
            rates = positions[market, "virtual"][0, :, DAY_AHEAD]
            panels.append(_rates(days, f"Net position in {market}", f"Sold day ahead ({unit})", rates))
    return Chart("Virtual bids", caption, panels)


def zones(days: Days) -> Chart:
    panels: list[Panel] = []
    if days.study.power.pricing == "zonal":
        costs = dict(zip(days.designs, days.denoised(days.daily("redispatch_cost")), strict=True))
        panels.append(by_day(days, "Redispatch", f"Cost ({days.currency})", days.legend.by_design(costs)))
    flows = _stage(days.means("transfers", ["flow_mw"], ["border"]), DAY_AHEAD)
    panels += [
        _rates(days, f"Day-ahead transfer, {b}", "Flow (MW)", flows[b])
        for b in _largest(flows, MOST_BRANCHES)
    ]
    caption = "Redispatch is the part of the balancing cost that the grid causes, which the zonal market did not see."
    if len(flows) > MOST_BRANCHES:
        caption += f" These are the busiest {MOST_BRANCHES} of {len(flows)} borders."
    return Chart("Zonal pricing", caption, panels)


def links(days: Days) -> Chart:
    sent = days.means("branches", ["sent"], ["kind", "branch"])
    known = {link.id: link for link in days.case.links}
    flows = _stage({(name,): sent["link", name] for name in known if ("link", name) in sent}, BALANCING)
    panels = [
        _rates(days, f"{link.title}, from {link.from_bus} to {link.to_bus}", "Sent (MW)", flows[link.id])
        for link in map(known.__getitem__, _largest(flows, MOST_BRANCHES))
    ]
    caption = "After balancing. Below zero, the flow is reversed."
    if len(flows) > MOST_BRANCHES:
        caption += f" These are the busiest {MOST_BRANCHES} of {len(flows)} links. The map has them all."
    return Chart("Links", caption, panels)


def _stage(means: Mapping[Label, Floats], stage: int) -> dict[str, Floats]:
    return {name: values[0, :, stage] for (name,), values in means.items()}


def _rate_units(days: Days) -> dict[str, str]:
    return {"power": "MW", "gas": f"{days.case.settings.gas_unit}/h"}


def _rates(days: Days, title: str, label: str, values: Floats) -> Curves:
    return replace(over_time(days, title, label, values * (np.abs(values) > NEGLIGIBLE)), y_range=(0, 0))


def _largest(values: Mapping[str, Floats], most: int = MOST_NAMED) -> list[str]:
    return sorted(values, key=lambda name: -np.abs(values[name]).sum())[:most]


def _bars(days: Days, title: str, label: str, values: Mapping[str, Floats]) -> list[Bars]:
    """A bar for each name and design. There is no panel for no names."""
    if not values:
        return []
    by_design = dict(zip(days.designs, np.array([*values.values()]).T, strict=True))
    return [Bars(title, label, list(values), days.legend.by_design(by_design))]
