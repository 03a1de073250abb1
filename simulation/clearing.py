"""One day-ahead market, cleared by itself."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from agents.trading import TradingDay
from markets.blocks.pipes import pipe_errors
from markets.clearing.conflicts import NoSolutionError
from markets.clearing.shadow_prices import Limit, last_resorts, shadow_prices
from markets.outcomes import Outcome
from scenarios import Case, Component, InputError
from simulation.model import DayLoop
from simulation.records.daily import pressure_violations
from simulation.records.labels import Labeller
from simulation.records.tables import (
    COUNT,
    GAP_ROUNDING,
    LARGE_WEYMOUTH_ERROR,
    NEGLIGIBLE,
    NUMBER,
    TEXT,
    Slice,
    hourly,
    hourly_tables,
)
from simulation.results import Results, ResultsInMemory
from simulation.stated_bids import StatedBids
from simulation.study.inputs import read_inputs
from simulation.study.loading import load_study
from simulation.study.settings import Study

logger = logging.getLogger(__name__)

GOODS_OF = {"power": ("power",), "gas": ("gas",), "coupled": ("power", "gas")}
SHADOW_PRICES = {"market": TEXT, "limit": TEXT, "id": TEXT, "part": TEXT, "period": COUNT}


def clear_market(
    case: Case | str | Path,
    bids: pd.DataFrame | None = None,
    *,
    market: Literal["power", "gas", "coupled"] | None = None,
    day: int = 1,
    overrides: Mapping[str, Any] | None = None,
) -> Results:
    """Clear one day-ahead market on expected wind, with no balancing and no file written.

    `market` may be left out if the case has only one network. `day` picks the day of its demand and wind, which opens
    as day 1 would. `overrides` are study keys, as for `load_study`.

    `bids` has a row for each step of an offer: `agent`, `price`, `quantity`, and optionally `period`. An agent that it
    does not name bids by its strategy. A name that the case lacks joins the market at the row's `node`, and with a
    negative quantity it buys.

    The results have `prices`, `dispatch`, `shadow_prices`, `bids`, and the tables of the networks.

    >>> bids = pd.DataFrame({"agent": ["base", "base"], "price": [10, 70], "quantity": [30, 70]})
    >>> cleared = sp.clear_market(case, bids, market="power")
    >>> cleared.prices.price.tolist()
    [70.0]
    >>> cleared.shadow_prices[["limit", "id", "shadow_price"]]
        limit    id  shadow_price
    0  output  base          60.0
    1  output  peak          20.0
    """
    if isinstance(day, bool) or not isinstance(day, int | np.integer) or day < 1:
        raise InputError(f"day is {day!r}, and must be a whole number from 1.")
    study = load_study(None, {**(overrides or {}), "case": case, "days": day})
    inputs = read_inputs([study])
    given = inputs.case_of(study)
    goods = _goods(market, given)
    design = "seq-coup" if len(goods) > 1 else "seq-dec"
    stated = StatedBids(bids, given, goods)
    model = DayLoop(study, design, stated.with_newcomers(given))
    model.day = day - 1
    try:
        outcomes = _cleared(model.trading_day(), stated, goods)
    except NoSolutionError as error:
        raise InputError(f"Day {day}: {error}") from error
    warnings = list(_warnings(outcomes, study))
    for line in warnings:
        logger.warning("%s", line)
    tables = _tables(model, outcomes, day)
    summary = {
        "market": outcomes[0].clearing.market,
        "offered_cost": sum(outcome.offered_cost for outcome in outcomes),
        "gap": outcomes[0].clearing.gap,
        "warnings": warnings,
        "tables": list(tables),
    }
    return ResultsInMemory("clearing", study, inputs, tables, summary)


def _goods(market: str | None, case: Case) -> tuple[str, ...]:
    held = tuple(good for good, nodes in (("power", case.buses), ("gas", case.gas_nodes)) if nodes)
    if market is None and len(held) == 1:
        return held
    if market not in GOODS_OF:
        raise InputError(f'market is {market!r}. For this case, choose "power", "gas" or "coupled".')
    if market != "coupled" and market not in held:
        raise InputError(f"market: the case has no {market} network.")
    return GOODS_OF[market]


def _cleared(day: TradingDay, stated: StatedBids, goods: tuple[str, ...]) -> tuple[Outcome, ...]:
    """Trials come before the stated bids, so that what the GFPPs believe and nominate does not rest on those."""
    agents = [*day.electricity.participants, *day.gas.participants]
    if goods == ("power",):
        beliefs = day.believed_gas_prices()
        stated.hand_to(agents)
        return (day.clear_power(beliefs),)
    if goods == ("gas",):
        nominations = day.expected_nominations() if day.electricity.gas_traders else ()
        stated.hand_to(agents)
        return (day.clear_gas(nominations),)
    stated.hand_to(agents)
    return tuple(day.clear_together())


def _tables(model: DayLoop, outcomes: Any, day: int) -> dict[str, Any]:
    labelled, periods = Labeller(model.case, model.participants), model.case.settings.periods_per_day
    tables: dict[str, Any] = {}
    for name, table in hourly_tables(model.components.blocks).items():
        # `fuel` sets one market beside the other, and `dispatch` has the gas that each plant takes.
        slices = [] if name == "fuel" else [Slice("", 0, *rows) for rows in table.rows(outcomes, None)]
        columns = pa.table(hourly(table.names, table.values, slices, periods))
        if len(columns) or name == "dispatch":
            tables[name] = [labelled(columns.drop_columns(["stage", "scenario"]), day)]
    ids = {row.id for rows in model.case.rows.values() for row in rows if isinstance(row, Component)}
    return tables | {"shadow_prices": _ShadowPrices(outcomes, periods, ids)}


@dataclass(frozen=True)
class _ShadowPrices:
    """They take another solve, so they are found only when the table is read."""

    outcomes: Sequence[Outcome]
    periods: int
    ids: set[str]

    def __iter__(self) -> Iterator[pa.Table]:
        schema = pa.schema(SHADOW_PRICES | {"side": TEXT, "shadow_price": NUMBER})
        rows = [
            dict(zip(schema.names, (good, *self._by_id(limit), side, value), strict=True))
            for good, limit, side, value in shadow_prices(self.outcomes)
            if (limit.period or 0) <= self.periods
        ]
        yield pa.Table.from_pylist(rows, schema)

    def _by_id(self, limit: Limit) -> Limit:
        """A block that holds several kinds puts the kind before the id, as in "wind farm north"."""
        words = (limit.id or "").split(" ")
        for first in range(len(words)):
            if (name := " ".join(words[first:])) in self.ids:
                return limit._replace(
                    id=name, part=" ".join([*words[:first], limit.part or ""]).strip() or None
                )
        return limit


def _warnings(outcomes: Sequence[Outcome], study: Study) -> Iterator[str]:
    clearing = outcomes[0].clearing
    if clearing.timed_out or clearing.gap > study.solver.gap + GAP_ROUNDING:
        yield f"The clearing could prove a gap of only {clearing.gap:.2g}, where solver.gap is {study.solver.gap:g}."
    if clearing.tied:
        yield "The tie-breaking solve failed, so the schedule is an arbitrary one among those of equal cost."
    for outcome in outcomes:
        for what, amount in last_resorts(outcome).items():
            if amount > NEGLIGIBLE:
                yield f"The {outcome.good} market needed a last resort. In all, the {what} is {amount:,.6g}."
        if outcome.good == "gas":
            yield from _gas_warnings(outcome, study)


def _gas_warnings(gas: Outcome, study: Study) -> Iterator[str]:
    if (error := pipe_errors(gas).max(initial=0.0)) > LARGE_WEYMOUTH_ERROR:
        remedy = (
            "Do not trust these prices."
            if study.gas.flow == "exact"
            else 'Set gas.flow = "exact" to enforce it.'
        )
        yield f"Gas flows break Weymouth's law, by up to {error:.0%} of a pipe's largest flow. {remedy}"
    for violation in (violations := list(pressure_violations(gas))):
        yield f'The {violation.limit} of node "{violation.node}" is exceeded by {violation.excess:.3g}.'
    if violations:
        yield "Shadow prices take the exceeded limits as moved, so they do not say what easing a stated one would save."
