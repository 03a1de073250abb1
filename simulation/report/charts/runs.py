"""The figures of a run: what each design cost and who gained, how the system ran, and how GFPPs fared."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np

from scenarios.case.case import Floats
from simulation.records.tables import NEGLIGIBLE
from simulation.report.charts.shapes import CARRIER_COLOURS, INK, Bars, Chart, Curves, Panel, Series
from simulation.report.days import BALANCING, DAY_AHEAD, Clock, Days, Label
from simulation.report.measures import group_of

STOCK = "Inventory used"


def costs_by_stage(days: Days) -> dict[str, Floats]:
    columns = {"Day ahead": "day_ahead_cost", "Balancing": "balancing_cost", STOCK: "inventory_cost"}
    sums = {name: days.daily(column).sum(axis=1) for name, column in columns.items()}
    return sums | {"Total": np.sum([*sums.values()], axis=0)}


def costs_by_source(days: Days) -> dict[str, Floats]:
    """True costs. The only one that consumers bear is that of the demand that is shed."""
    sums = days.totals("profits", "cost", ["kind"])
    return {
        days.legend.kind_name("shed" if kind == "consumers" else kind): cost for (kind,), cost in sums.items()
    }


def gains_by_group(days: Days) -> dict[str, Floats]:
    """What each group received, less its true costs. Together they are minus the system's cost."""
    groups: dict[str, Floats] = defaultdict(lambda: np.zeros(len(days.designs)))
    for (kind, account), profit in days.totals("profits", "profit", ["kind", "account"]).items():
        groups[days.legend.kind_name(group_of(kind, account))] += profit
    return dict(groups)


def costs(days: Days) -> Chart:
    first, compared = days.designs[0], len(days.designs) > 1
    label = f"Cost{f' relative to {first}' * compared} ({days.currency})"
    panels: list[Panel] = [
        *_bars(days, "By stage", label, costs_by_stage(days), keep_zeros=True),
        *_bars(days, "By source", label, costs_by_source(days)),
        *_bars(days, "By carrier", label, _by_label(days, "cost", "carrier")),
    ]
    if days.count > 1:
        so_far = np.pad(
            (days.daily("total_cost") + days.daily("inventory_cost")).cumsum(axis=1), ((0, 0), (1, 0))
        )
        series = days.legend.by_design(_against_first(days, so_far))
        panels.append(
            Curves(
                "As it built up",
                "Date" if days.origin else "Days done",
                label,
                np.arange(days.count + 1.0),
                series,
                origin=days.origin,
            )
        )
    caption = (
        "True costs, whatever was bid. A gas-fired plant's fuel counts once, under the gas that was supplied."
    )
    if compared:
        return Chart("Where the difference arose", f"Below zero is cheaper than {first}. {caption}", panels)
    return Chart("Where the cost arose", caption, panels)


def gains(days: Days) -> Chart:
    first, compared = days.designs[0], len(days.designs) > 1
    label = f"{f'Gain over {first}' if compared else 'Received, less true costs'} ({days.currency})"
    caption = (
        "Sellers gain by profit, operators by congestion rent, and consumers by paying less and being shed less. "
        f"The groups sum to {'the saving in' if compared else 'minus the'} total cost."
    )
    owners = _bars(days, "By owner", label, _by_label(days, "profit", "owner"))
    return Chart(
        "Who gained", caption, _bars(days, "By group" * bool(owners), label, gains_by_group(days)) + owners
    )


def _by_label(days: Days, column: str, label: str) -> dict[str, Floats]:
    """A column of `profits`, summed by one of the case's labels, or by group for accounts that have none.

    Empty if the case does not give that label.
    """
    if not days.has("profits", label):
        return {}
    sums: dict[str, Floats] = defaultdict(lambda: np.zeros(len(days.designs)))
    totals = days.totals("profits", column, [label, "kind", "account"])
    labelled = {kind for name, kind, _ in totals if name}
    for name, kind, account in sorted(totals, key=lambda own: (not own[0], own)):
        is_shed = kind == "consumers" and column == "cost"
        group = days.legend.kind_name("shed" if is_shed else group_of(kind, account))
        sums[name or group + f", no {label}" * (kind in labelled)] += totals[name, kind, account]
    return dict(sums)


def _against_first(days: Days, values: Floats) -> dict[str, Floats]:
    """Of sums of money."""
    if len(days.designs) == 1:
        return {days.designs[0]: days.denoised(values[0])}
    return dict(zip(days.designs[1:], days.denoised(values[1:] - values[0]), strict=True))


def _bars(
    days: Days, title: str, label: str, sums: Mapping[str, Floats], *, keep_zeros: bool = False
) -> list[Bars]:
    kept = {name: row for name, row in sums.items() if keep_zeros or days.denoised(row).any()}
    if not kept:
        return []
    return [
        Bars(
            title,
            label,
            list(kept),
            days.legend.by_design(_against_first(days, np.array([*kept.values()]).T)),
        )
    ]


DEMANDS = ("demand", "fuel")


def dispatch(days: Days) -> Chart:
    by = ["market", "kind", *["carrier"] * days.has("dispatch", "carrier")]
    means, panels = days.means("dispatch", ["quantity"], by), []
    for market, unit in (("power", "MW"), ("gas", f"{days.case.settings.gas_unit}/h")):
        rates = {label[1:]: values[0, :, BALANCING] for label, values in means.items() if label[0] == market}
        if not rates:
            continue
        nothing = np.zeros((len(days.designs), days.clock.size))
        demand = -sum((row for label, row in rates.items() if label[0] in DEMANDS), nothing)
        demand_name = "Demand, with plants' fuel" if any(label[0] == "fuel" for label in rates) else "Demand"
        stacked = _stacked(days, rates)
        stack = np.array([nothing, *stacked.values()])
        span = (
            float(stack.clip(max=0).sum(axis=0).min()),
            float(max(stack.clip(0).sum(axis=0).max(), demand.max())),
        )
        for k, design in enumerate(days.designs):
            series = [Series(name, colour, row[k], "area") for (name, colour), row in stacked.items()]
            series.append(Series(demand_name, INK, demand[k], width=1.2))
            title, label = f"{market.capitalize()}, {design}", f"Supply ({unit})"
            panels.append(replace(_curves(days, title, label, series), y_range=span))
    caption = f"{_final(days)} Below zero is what storage and converters took."
    if days.case.pipes:
        caption += (
            " Gas supply differs from demand by what the pipes store or release, and what compressors burn."
        )
    return Chart("Dispatch", caption, panels)


def _stacked(days: Days, rates: Mapping[Label, Floats]) -> dict[tuple[str, str], Floats]:
    """The supply of each kind, or of each carrier within it, by its name and colour and in the order of the stack."""
    order = list(days.legend.kinds)
    shown = [
        label for label, row in rates.items() if label[0] not in DEMANDS and np.abs(row).max() > NEGLIGIBLE
    ]
    shown.sort(key=lambda label: (order.index(label[0]) if label[0] in order else len(order), label))
    carriers = Counter(label[0] for label in shown)
    taken = {days.legend.kind_colour(kind) for kind, count in carriers.items() if count == 1}
    spare = cycle([colour for colour in CARRIER_COLOURS if colour not in taken] or CARRIER_COLOURS)
    colours: dict[str, str] = {}
    sums: dict[tuple[str, str], Floats] = {}
    for kind, *carrier in shown:
        name = "".join(carrier) or days.legend.kind_name(kind)
        if name not in colours:
            colours[name] = (
                next(spare) if any(carrier) and carriers[kind] > 1 else days.legend.kind_colour(kind)
            )
        sums[name, colours[name]] = sums.get((name, colours[name]), 0.0) + rates[kind, *carrier]
    return sums


LEAST_PRICE = 1e-5
"""A smaller one is zero but for the solver's tolerance."""


def prices(days: Days) -> Chart:
    means, case, panels = days.means("prices", ["price"], ["market"]), days.case, []
    for market, nodes, unit in (
        ("power", case.buses, "MWh"),
        ("gas", case.gas_nodes, case.settings.gas_unit),
    ):
        for stage, name in ((DAY_AHEAD, "day ahead"), (BALANCING, "balancing")) if nodes else ():
            values = means[market,][0, :, stage] / len(nodes)
            values *= np.abs(values) > LEAST_PRICE
            panels.append(
                over_time(days, f"{market.capitalize()}, {name}", f"Price ({days.currency}/{unit})", values)
            )
    panels = [replace(panel, cuts_spikes=True) for panel in (*panels, *_zonal_prices(days))]
    caption = "The plain mean over all buses, or all gas nodes. The map has each one's own price."
    if days.study.evaluate == "scenarios":
        caption += " Balancing prices are expectations over the wind scenarios."
    return Chart("Prices", caption, panels)


def _zonal_prices(days: Days) -> list[Curves]:
    buses = Counter(bus.zone for bus in days.case.buses if bus.zone)
    if not 1 < len(buses) <= len(CARRIER_COLOURS):
        return []
    sums, label = days.means("prices", ["price"], ["market", "zone"]), f"Price ({days.currency}/MWh)"
    return [
        _curves(
            days,
            f"Power by zone, day ahead, {design}",
            label,
            [
                Series(zone, colour, sums["power", zone][0, k, DAY_AHEAD] / buses[zone])
                for zone, colour in zip(sorted(buses), CARRIER_COLOURS, strict=False)
            ],
        )
        for k, design in enumerate(days.designs)
    ]


def storage(days: Days) -> Chart:
    unit, panels = days.case.settings.gas_unit, []
    if days.case.pipes:
        held = np.sum([*days.means("pipes", ["linepack"], ["pipe"]).values()], axis=0)[0, :, BALANCING]
        if held.any():
            panels.append(over_time(days, "Linepack, all pipes", f"Gas held ({unit})", held))
    reservoirs, sums = {own.id for own in days.case.reservoirs}, dict[tuple[str, str], Floats]()
    for (market, agent), levels in days.means("storage", ["level"], ["market", "storage"]).items():
        power = "Reservoirs" if agent in reservoirs else "Batteries"
        names = ("Gas storage", f"Gas held ({unit})") if market == "gas" else (power, "Energy held (MWh)")
        sums[names] = sums.get(names, 0.0) + levels[0, :, BALANCING]
    for (name, label), held in sums.items():
        panel = over_time(days, f"{name}, all sites", label, held * (held > NEGLIGIBLE))
        panels.append(replace(panel, y_range=(0, 0)))
    return Chart(
        "Linepack and storage", f"{_final(days)} Levels are those at the end of each period.", panels
    )


def accuracy(days: Days) -> Chart:
    columns = {"gap": ("Worst optimality gap", "Share of the optimum (%)", 100)}
    if days.case.pipes:
        columns["weymouth_error"] = ("Worst Weymouth error", "Share of the pipe's largest flow (%)", 100)
    columns |= {
        "power_shed_mwh": ("Power shed", "Energy (MWh)", 1),
        "loss_of_load_hours": ("Loss of load", "Time (h)", 1),
        "gas_shed": ("Gas shed", f"Gas ({days.case.settings.gas_unit})", 1),
        "linepack_missed": ("Closing linepack missed", f"Gas ({days.case.settings.gas_unit})", 1),
    }
    panels = []
    for column, (title, label, scale) in columns.items():
        values = scale * days.daily(column)
        values *= values > NEGLIGIBLE
        if scale > 1 or (values > 0).any():
            series = days.legend.by_design(dict(zip(days.designs, values, strict=True)))
            panels.append(by_day(days, title, label, series))
    return Chart("Day by day", "Shedding and missed targets appear only if there were any.", panels)


def by_day(days: Days, title: str, label: str, series: list[Series]) -> Curves:
    origin, numbers = days.origin and days.origin - days.day_length, np.arange(1.0, days.count + 1)
    return Curves(title, "Date" if origin else "Day", label, numbers, series, y_range=(0, 0), origin=origin)


def over_time(days: Days, title: str, label: str, values: Floats) -> Curves:
    series = days.legend.by_design(dict(zip(days.designs, values, strict=True)))
    return _curves(days, title, label, series)


def _curves(days: Days, title: str, label: str, series: list[Series]) -> Curves:
    clock = days.clock
    return Curves(title, clock.label, label, clock.x, series, clock.step, origin=clock.origin)


def _final(days: Days) -> str:
    if days.study.evaluate == "scenarios":
        return "After balancing, as the expectation over the wind scenarios."
    return "As it happened, after balancing."


MOST_PANELS = 24


def beliefs(days: Days) -> Chart:
    means = days.means("fuel", ["believed_price", "price"], ["agent"])
    plants = [plant for plant in days.case.plants if plant.is_gfpp]
    largest = {plant.id for plant in sorted(plants, key=lambda plant: -plant.capacity_mw)[:MOST_PANELS]}
    guessing = [
        k
        for k in range(len(days.designs))
        if any(np.isfinite(v[0, k, DAY_AHEAD]).any() for v in means.values())
    ]
    panels, label = [], f"Gas price ({days.currency}/{days.case.settings.gas_unit})"
    for plant in (plant for plant in plants if plant.id in largest):
        believed, real = means[plant.id,][:, :, DAY_AHEAD]
        shown = days.legend.by_design(
            {days.designs[k]: real[k] for k in guessing or range(len(days.designs))}
        )
        series = [replace(line, name=f"{line.name}, real") for line in shown]
        series += [
            replace(line, name=f"{line.name}, believed", values=believed[k], style="dashed")
            for k, line in zip(guessing, shown, strict=False)
        ]
        node = next(node for node in days.case.gas_nodes if node.id == plant.gas_node)
        panel = _curves(days, f"{plant.title}, at gas node {node.title}", label, series)
        panels.append(replace(panel, cuts_spikes=True))
    caption = (
        "Where the markets clear separately, a plant must bid on a guess of the day-ahead gas price at its node."
        if guessing
        else "The day-ahead gas price at each plant's node. The markets cleared together, so none had to guess it."
    )
    if len(plants) > MOST_PANELS:
        caption += f" These are the largest {MOST_PANELS} of {len(plants)} plants."
    return Chart("Believed and real gas prices", caption, panels)


def outcomes(days: Days) -> Chart:
    settings, names = days.case.settings, [plant.id for plant in days.case.plants if plant.is_gfpp]
    title, caption = (
        "Profit and unserved fuel",
        "Over the whole run. Profit is net of the gas that was paid for.",
    )
    if not names:
        return Chart(title, caption, [])
    whole_run = Clock(np.zeros((days.count, settings.periods_per_day), dtype=np.int64))
    rates = days.means("fuel", ["unserved"], ["agent"], whole_run)
    unserved = np.array([rates[name,][0, :, BALANCING, 0] for name in names])
    unserved *= whole_run.slots.size * settings.period_hours
    profits = days.totals("profits", "profit", ["kind", "account"])
    sums = [("Profit", days.currency, days.denoised(np.array([profits["gfpp", name] for name in names])))]
    if unserved.max() > NEGLIGIBLE:
        sums.append(("Unserved fuel", settings.gas_unit, unserved * (unserved > NEGLIGIBLE)))
    else:
        caption += " Every plant got all the fuel that it asked for in balancing."
    panels = [
        Bars(
            what,
            f"{what} ({unit})",
            [plant.title for plant in days.case.plants if plant.is_gfpp],
            days.legend.by_design(dict(zip(days.designs, values.T, strict=True))),
        )
        for what, unit, values in sums
    ]
    return Chart(title, caption, panels)
