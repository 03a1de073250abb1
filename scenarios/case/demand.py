"""Reads demand: by period or by date, and for each node or as shares of a profile."""

import logging
from datetime import datetime, time
from typing import Annotated

import numpy as np
from pydantic import Field

from scenarios.case.case import CaseSettings, Demand, Floats
from scenarios.case.faults import MOST_HINTS, Entry
from scenarios.case.row import Refers, Row
from scenarios.errors import InputError
from scenarios.files.names import Positions, did_you_mean, fold
from scenarios.files.tables import NOTE_COLUMNS, Table
from scenarios.files.timeline import DAY, Timeline, is_dated, on_clock, read_timeline, spell
from scenarios.limits import MAX_TABLE_CELLS
from scenarios.resampling import period_means, whole_periods

logger = logging.getLogger(__name__)


class Share(Row):
    """One node's part in a profile of demand."""

    node: str
    share: float
    """The profile's factor: a fraction of a total, or the node's peak if the profile is per unit."""
    profile: str | None = None
    """A column of the demand table. Empty: its only one."""


class BusShare(Share):
    """One bus's part in a profile of `power_demand`."""

    node: Annotated[str, Refers("buses")] = Field(alias="bus")
    """The bus. It may have a row for each of several profiles."""


class NodeShare(Share):
    """One gas node's part in a profile of `gas_demand`."""

    node: Annotated[str, Refers("gas_nodes")]
    """The node. It may have a row for each of several profiles."""


SHARE_CLASSES: dict[str, type[Share]] = {"power_demand": BusShare, "gas_demand": NodeShare}


def read_demand(
    table: Table, shares: list[Entry], nodes: list[str], noun: str, settings: CaseSettings
) -> Demand:
    """The demand at each of the nodes, in their order."""
    if not table.header:
        if shares:
            raise InputError(f"{shares[0].place}: there is no table {table.place} with a profile to share.")
        return Demand()
    faults: list[str] = []
    if is_dated(table):
        timeline = read_timeline(table, settings.timezone)
        order, time_columns = timeline.order, timeline.columns
    else:
        timeline, time_columns = None, [period_column(table)]
        order = period_order(table, time_columns[0], settings.periods_per_day, faults)
    columns = [
        i for i in range(len(table.header)) if i not in time_columns and _holds_demand(table, i, nodes)
    ]
    weights = _weights(table, columns, shares, nodes, noun, faults)
    try:
        values = table.numbers(columns, order).T
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(*faults)
    start = None
    if timeline:
        start = _first_midnight(timeline, settings.timezone, table.place)
        values = _by_period(values, timeline, start, settings, table.place)
    _check_size(len(nodes), values.shape[1], table.place)
    rates = np.zeros((len(nodes), values.shape[1]))
    # Sorted, so that the sum at a node does not depend on the order of rows or columns.
    for node, _, weight, column in sorted((n, table.header[columns[c]], w, c) for n, c, w in weights):
        rates[node] += weight * values[column]
    if shares:
        _warn_of_totals(table, columns, weights, values)
    return Demand(rates, start)


def _holds_demand(table: Table, column: int, nodes: list[str]) -> bool:
    name = table.header[column]
    if not name:
        return not table.counts_rows(column)
    return fold(name) not in NOTE_COLUMNS or name in nodes


def period_column(table: Table) -> int:
    names = [fold(name) for name in table.header]
    if "period" not in names:
        raise InputError(
            f"{table.place}: the column period is missing, and so is a column time of dates. "
            "To read a download as it is, name its columns in case.toml, under [columns.TABLE]."
        )
    return names.index("period")


def period_order(table: Table, column: int, periods_per_day: int, faults: list[str]) -> list[int]:
    periods = table.numbers([column])[:, 0]
    order = np.argsort(periods, kind="stable")
    # Counting from 0, as programs do, cannot be taken for anything else.
    expected = np.arange(len(periods)) + (0 not in periods)
    for i in np.flatnonzero(periods[order] != expected)[:1]:
        found = periods[order[i]]
        repeated = i and found == periods[order[i - 1]]
        cause = f"period {found:g} appears twice." if repeated else f"there is no period {expected[i]}."
        faults.append(
            table.fault(table.records[order[i]].row, column, f"{cause} Periods count on through the days.")
        )
    if not len(periods) or len(periods) % periods_per_day:
        faults.append(
            f"{table.place}: it has {len(periods)} periods, which is not a whole number of days "
            f"with periods_per_day = {periods_per_day}."
        )
    return [int(i) for i in order]


Weights = list[tuple[int, int, float]]
"""Triples of a node's position, a position among the columns of demand, and the factor between them."""


def _weights(
    table: Table, columns: list[int], shares: list[Entry], nodes: list[str], noun: str, faults: list[str]
) -> Weights:
    names = [table.header[i] for i in columns]
    node_at, column_at = Positions(nodes), Positions(names)
    weights: dict[tuple[int, int], float] = {}
    for entry in shares:
        share = entry.row
        assert isinstance(share, Share)
        column = column_at.find(share.profile) if share.profile else 0 if len(names) == 1 else None
        if column is None and share.profile:
            hint = did_you_mean(share.profile, names)
            faults.append(entry.fault("profile", f'{table.place} has no column "{share.profile}".{hint}'))
        elif column is None:
            faults.append(entry.fault("profile", f"name one of the {len(names)} columns of {table.place}."))
        elif (key := (node_at.exact[share.node], column)) in weights:
            faults.append(entry.fault("share", f'{noun} "{share.node}" already has a share of this profile.'))
        else:
            weights[key] = share.share
    if shares and faults:
        return []
    profiles, taken = {column for _, column in weights}, set()
    for column, name in enumerate(names):
        node, place = node_at.find(name), f"{table.place}, column {name or columns[column] + 1}"
        if column_at.exact[name] != column or (column not in profiles and node in taken):
            faults.append(f"{place}: the column appears twice.")
        elif column in profiles:
            continue
        elif node is None:
            hint = did_you_mean(name, nodes) if len(faults) < MOST_HINTS else ""
            faults.append(f'{place}: there is no {noun} "{name}", and no share of it as a profile.{hint}')
        else:
            weights[node, column] = 1.0
            taken.add(node)
    return [(node, column, weight) for (node, column), weight in weights.items()]


def _first_midnight(timeline: Timeline, zone: str | None, place: str) -> datetime:
    """When the first whole day begins. A series by gas day, or by days of UTC, begins between midnights."""
    start = timeline.start
    if start.time() == time():
        return start
    if timeline.may_be_ends:
        raise InputError(
            f"{place}: it begins at {spell(start)}, as if each time ended its interval. "
            "Each time must be the start of its interval, so such a series must begin at midnight."
        )
    logger.warning("%s: its first day begins late, at %s, and is left out.", place, spell(start))
    midnight = datetime.combine(start.date() + DAY, time())
    return on_clock(midnight, zone) if zone else midnight.replace(tzinfo=start.tzinfo)


def _by_period(
    values: Floats, timeline: Timeline, start: datetime, settings: CaseSettings, place: str
) -> Floats:
    if not settings.has_calendar_days:
        raise InputError(f"{place}: dated demand needs periods_per_day × period_hours to be 24.")
    first, day = (start - timeline.start) / timeline.step, DAY / timeline.step
    days = whole_periods(values.shape[1], first, day)
    end = timeline.start + values.shape[1] * timeline.step
    if not days:
        raise InputError(f"{place}: it ends at {spell(end)}, before its first whole day does.")
    if end > start + days * DAY:
        logger.warning("%s: its last day ends early, at %s, and is left out.", place, spell(end))
    periods = days * settings.periods_per_day
    _check_size(len(values), periods, place)
    return period_means(values, first, day / settings.periods_per_day, periods)


def _check_size(nodes: int, periods: int, place: str) -> None:
    if nodes * periods > MAX_TABLE_CELLS:
        raise InputError(
            f"{place}: {nodes:,} nodes × {periods:,} periods is above the limit of {MAX_TABLE_CELLS:,}."
        )


def _warn_of_totals(table: Table, columns: list[int], weights: Weights, values: Floats) -> None:
    totals = np.bincount([column for _, column, _ in weights], [weight for _, _, weight in weights])
    for column, total in enumerate(totals):
        # Of a profile per unit, the shares are the nodes' peaks, and add up to anything.
        if abs(total - 1) > 0.005 and np.abs(values[column]).max() > 2:
            name = table.header[columns[column]]
            logger.warning("%s, column %s: its shares add up to %g, not to 1.", table.place, name, total)
