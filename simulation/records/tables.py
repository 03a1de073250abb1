"""All of one day's tables, and what to know before trusting them. In balancing, a quantity is final, not a change."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
import pyarrow as pa

from agents.accounts import Accounts
from agents.day import Day, Realisation
from agents.trading import confirmed_fuel
from markets.blocks.pipes import driven_flow, pipe_errors
from markets.books import GasBook
from markets.model.submodel import Block, ResultTable, branch_position
from markets.outcomes import Outcome, Schedule
from scenarios.case.case import CaseSettings, Floats
from scenarios.errors import InputError, blaming
from simulation.records.daily import audited_gas, pressure_violations, stages_of, worst_violations
from simulation.records.firms import FIRM_COLUMNS
from simulation.store.days import DayRecord
from simulation.study.settings import Study

TEXT, NUMBER, COUNT = pa.string(), pa.float64(), pa.int64()
DAILY_TABLES = {
    "ledger": {"account": TEXT, "kind": TEXT, "market": TEXT, "stage": TEXT, "amount": NUMBER},
    "profits": {"account": TEXT, "kind": TEXT, "revenue": NUMBER, "cost": NUMBER, "profit": NUMBER},
    "scenarios": {"scenario": COUNT, "probability": NUMBER, "balancing_cost": NUMBER},
    "clearings": {"scenario": COUNT, "market": TEXT}
    | {"objective": NUMBER, "bound": NUMBER, "gap": NUMBER, "timed_out": pa.bool_()},
    "pressure_limits": {"stage": TEXT, "scenario": COUNT, "node": TEXT, "limit": TEXT}
    | {"stated": NUMBER, "reached": NUMBER, "give": NUMBER},
    "firms": FIRM_COLUMNS,
}

Rows = Iterator[tuple[tuple[tuple[Any, ...], ...], list[Floats]]]
"""Groups of components: the labels of each, and for each value column an array of components × periods."""


class Slice(NamedTuple):
    """One stage and scenario of an hourly table."""

    stage: str
    scenario: int
    labels: tuple[tuple[Any, ...], ...]
    """For each component, the values of the table's naming columns."""
    values: Sequence[Floats]
    """For each of its other columns, components × periods."""


def hourly(
    names: tuple[str, ...], columns: Sequence[str], slices: Sequence[Slice], periods: int
) -> dict[str, Any]:
    frame = _frame(names, tuple(piece[:3] for piece in slices), periods)
    numbers = {
        column: np.concatenate([np.zeros(0), *(piece.values[k][:, :periods].ravel() for piece in slices)])
        + 0.0
        for k, column in enumerate(columns)
    }
    return frame | numbers


def as_frame(parts: Iterable[pa.Table]) -> pd.DataFrame:
    tables = list(parts)
    frame: pd.DataFrame = (
        pa.concat_tables(tables, promote_options="default").to_pandas() if tables else pd.DataFrame()
    )
    return frame


@lru_cache(maxsize=32)
def _frame(names: tuple[str, ...], slices: tuple[tuple[Any, ...], ...], periods: int) -> dict[str, pa.Array]:
    """The columns that say which row is which. They are the same from day to day, and dear to build."""
    rows = [(stage, scenario, *label) for stage, scenario, labels in slices for label in labels]
    each_period = pa.array(np.arange(len(rows)).repeat(periods))
    frame = {
        name: pa.array([row[k] for row in rows], COUNT if name in ("scenario", "step") else TEXT).take(
            each_period
        )
        for k, name in enumerate(("stage", "scenario", *names))
    }
    return {"period": pa.array(np.tile(np.arange(1, periods + 1), len(rows))), **frame}


class HourlyTable(NamedTuple):
    """A table by period: its naming columns, its value columns, and where its rows come from."""

    names: tuple[str, ...]
    values: tuple[str, ...]
    rows: Callable[[Schedule, Realisation | None], Rows]
    """Of a stage. The realisation is None day ahead."""


def hourly_tables(blocks: Sequence[type[Block]]) -> dict[str, HourlyTable]:
    """Those that every market has, and those that the blocks declare."""
    tables = {
        "prices": HourlyTable(("market", "node"), ("price",), _prices),
        "dispatch": HourlyTable(("agent", "kind", "market", "node"), ("quantity",), _dispatch),
        "bids": HourlyTable(
            ("agent", "kind", "step"), ("price", "quantity", "up_price", "down_price"), _bids
        ),
        "fuel": HourlyTable(("agent",), ("believed_price", "price", "delivered", "unserved"), _fuel),
        "branches": HourlyTable(("branch", "kind", "market", "from", "to"), ("sent", "received"), _branches),
        "outages": HourlyTable(("component", "kind"), ("out",), _outages),
    }
    for block in blocks:
        for table in block.results:
            if table.name in ("costs", *tables, *DAILY_TABLES) or not table.name.isidentifier():
                raise InputError(f'The block "{block.name}" cannot call a table of results "{table.name}".')
            tables[table.name] = HourlyTable(
                table.labels, tuple(table.columns), partial(_declared, block.name, table)
            )
    return tables


def _declared(block: str, table: ResultTable, stage: Schedule, _: Realisation | None) -> Rows:
    def read(outcome: Outcome, source: str | Callable[[Any], Floats]) -> Floats:
        if isinstance(source, str) and f"{block}.{source}" not in outcome:
            raise InputError(f'The block "{block}" has no variable {source}, for its table {table.name}.')
        with blaming(f"The table {table.name}", source if callable(source) else read):
            return source(outcome) if callable(source) else outcome[f"{block}.{source}"]

    for outcome in stage:
        if any(own.name == block for own in outcome.model.structure.blocks):
            values = [read(outcome, source) for source in table.columns.values()]
            ids = outcome.model.labels.get(
                f"{block}.{table.ids_from or next(iter(table.columns.values()))}", ()
            )
            if any(np.shape(value) != (len(ids), outcome.model.structure.periods) for value in values):
                raise InputError(f"The table {table.name} needs columns of ids × periods.")
            yield tuple(table.label_of(name, outcome.good) for name in ids), values


def _prices(stage: Schedule, _: Realisation | None) -> Rows:
    for outcome in stage:
        yield tuple((outcome.good, node) for node in outcome.nodes), [outcome.prices]


def _dispatch(stage: Schedule, _: Realisation | None) -> Rows:
    for outcome in stage:
        kept = [position for position in outcome.positions if position.kind != "network"]
        if kept:
            labels = tuple((p.agent, p.kind, outcome.good, p.node) for p in kept)
            yield labels, [np.array([outcome.positions[position] for position in kept])]


def _bids(stage: Schedule, realisation: Realisation | None) -> Rows:
    for bid in () if realisation else (bid for outcome in stage for bid in outcome.book.bids):
        if values := list(bid.steps()):
            yield tuple((bid.agent, bid.kind, step) for step in range(1, len(values[0]) + 1)), values


def _fuel(stage: Schedule, realisation: Realisation | None) -> Rows:
    gas, uses = stage.gas, [offer.fuel for offer in stage.power_book.plants if offer.fuel]
    if uses:
        prices = np.array([gas.price_at(use.gas_node) for use in uses])
        beliefs = np.array(
            [np.full(prices.shape[1], np.nan) if use.price is None else use.price for use in uses]
        )
        unserved = realisation.refused if realisation else gas["fuel.unserved"]
        names = tuple((name,) for name in gas.by_id("fuel.unserved"))
        yield names, [beliefs, prices, confirmed_fuel(gas), unserved]


def _branches(stage: Schedule, _: Realisation | None) -> Rows:
    for outcome in stage:
        for branch in dict.fromkeys(branch for branch, _ in outcome.model.branches):
            start, end = (outcome.positions[branch_position(branch, node)] for node in branch.ends)
            yield (
                ((branch.id, branch.kind or branch.noun(), outcome.good, *branch.ends),),
                [-start[None], end[None]],
            )


def _outages(stage: Schedule, _: Realisation | None) -> Rows:
    """Only the components that are wholly out at some time, as far as the stage knew. Each book lists them all."""
    book = next(iter(stage)).book
    failed = sorted({(name, kind) for kind, outages in book.outages.items() for name, _ in outages})
    periods = range(1, book.series.periods + 1)
    out = [[(name, t) in book.out(kind) for t in periods] for name, kind in failed]
    yield tuple(failed), [np.array(out, dtype=float).reshape(-1, len(periods))]


def record_of(
    design: str,
    day: Day,
    accounts: Accounts,
    figures: Mapping[str, float],
    firms: Sequence[Sequence[Any]],
    hourly_tables: Mapping[str, HourlyTable],
    study: Study,
    units: CaseSettings,
) -> DayRecord:
    """Scenarios count from 1. The day-ahead stage, and the wind that really arrived, are scenario 0."""
    numbers = [k + 1 if study.evaluate == "scenarios" else 0 for k in range(len(day.realisations))]
    stages: list[tuple[str, int, Schedule, Realisation | None]] = [("day_ahead", 0, day.schedule, None)]
    stages += [("balancing", k, each.final, each) for k, each in zip(numbers, day.realisations, strict=True)]
    tables: dict[str, dict[str, Any]] = {
        "costs": {name: np.array([value], float) for name, value in figures.items()}
    }
    for name, table in hourly_tables.items():
        slices = [
            Slice(stage, k, *rows) for stage, k, final, each in stages for rows in table.rows(final, each)
        ]
        tables[name] = hourly(table.names, table.values, slices, day.periods)
    daily: dict[str, Iterable[Sequence[Any]]] = {
        "ledger": (
            (*e.account[::-1], e.market, e.stage, amount + 0.0) for e, amount in accounts.ledger.items()
        ),
        "profits": (
            (*a[::-1], got, accounts.true_costs[a], accounts.profit(a))
            for a, got in accounts.revenues.items()
        ),
        "scenarios": zip(
            numbers, (r.probability for r in day.realisations), accounts.balancing_costs, strict=True
        ),
        "clearings": (
            (0 if k is None else numbers[k], c.market, c.objective, c.bound, c.gap, c.timed_out)
            for k, c in day.all_clearings
        ),
        "pressure_limits": (
            (name, k, *v) for name, k, final, _ in stages for v in pressure_violations(final.gas)
        ),
    }
    if firms:
        daily["firms"] = firms
    tables |= {name: _columns(DAILY_TABLES[name], rows) for name, rows in daily.items()}
    return DayRecord(
        {name: _table(design, day.number, columns) for name, columns in tables.items()},
        warnings_of(day, figures, study.solver.gap, units),
    )


def _columns(types: Mapping[str, pa.DataType], rows: Iterable[Sequence[Any]]) -> dict[str, pa.Array]:
    listed = list(rows)
    return {name: pa.array([row[k] for row in listed], kind) for k, (name, kind) in enumerate(types.items())}


def _table(design: str, day: int, columns: Mapping[str, Any]) -> pa.Table:
    length = len(next(iter(columns.values())))
    return pa.table(
        {"design": pa.repeat(pa.scalar(design, TEXT), length), "day": np.full(length, day), **columns}
    )


NEGLIGIBLE = 1e-3
UNUSUAL_DISTANCE = 0.05
"""From the relaxation's bound, under exact flow. Published systems lie within 2%."""
GAP_ROUNDING = 1e-8
LARGE_WEYMOUTH_ERROR = 0.05
MOST_LIMITS_NAMED = 4


def warnings_of(day: Day, figures: Mapping[str, float], gap: float, units: CaseSettings) -> dict[str, str]:
    """By topic."""
    lines = {}
    if figures["time_limits_hit"]:
        lines["time limit"] = (
            f"a clearing stopped at solver.time_limit_seconds, with a proven gap of {figures['gap']:.2g}."
        )
    elif wide := [c.gap for _, c in day.all_clearings if not c.local and c.gap > gap + GAP_ROUNDING]:
        lines["gap"] = f"a clearing could prove a gap of only {max(wide):.2g}, where solver.gap is {gap:g}."
    elif figures["gap"] > max(gap, UNUSUAL_DISTANCE):
        lines["gap"] = (
            f"a schedule is {figures['gap']:.0%} above the relaxation's bound, which is unusually far. "
            "Exact flow is found by a local search, so a cheaper one may exist."
        )
    if any(clearing.rough_prices for _, clearing in day.all_clearings):
        lines["prices"] = (
            "the two-stage market was not priced with every scenario's gas network. Its costs hold, but its "
            "day-ahead prices, and the payments at them, may be 10% or more off where pipes are congested. "
            'That needs solver.two_stage_prices = "whole", and perhaps fewer wind.scenarios or a longer '
            "solver.time_limit_seconds."
        )
    if figures["ties_unbroken"]:
        lines["ties"] = (
            "the tie-breaking solve failed, so a schedule is an arbitrary one among those of equal cost. "
            "What balancing costs may then depend on the order of ids."
        )
    if figures["pressure_give"]:
        lines["pressure limits"] = _violated_limits(day)
    if figures["flows_unconverged"]:
        lines["weymouth"] = (
            "no schedule that obeys Weymouth's law was found, even with relaxed pressure limits: "
            f"{_worst_pipe(day, units)}. Do not trust this day's costs or prices."
        )
    elif figures["weymouth_error"] > LARGE_WEYMOUTH_ERROR:
        lines["weymouth"] = (
            f'gas flows break Weymouth\'s law: {_worst_pipe(day, units)}. Set gas.flow = "exact" to enforce it.'
        )
    if figures["fuel_loops_unsettled"]:
        lines["fuel loop"] = (
            "the fuel loop reached gas.fuel_rounds, so some GFPP burnt gas that was not delivered."
        )
    for name, what in {
        "linepack_missed": "the closing linepack target was missed by",
        "held_back_missed": "the linepack held back fell short by",
        "storage_missed": "closing storage levels were missed by",
        "power_dumped_mwh": "surplus power could be neither used nor curtailed. MWh dumped:",
        "plant_limits_missed_mwh": "plants fell below their ramps or minimum outputs, for want of demand or gas. MWh:",
        "reserve_shortage_mwh": "the reserve requirement was not met. Shortfall in MW × hours:",
        "gas_dumped": "surplus gas could be neither used nor stored. Dumped:",
    }.items():
        if figures[name] > NEGLIGIBLE:
            lines[name] = f"{what} {figures[name]:,.6g}."
    if missed := _must_run_missed(day):
        lines["must run"] = f"there was no demand, fuel or ramp for all the must-run output of {missed}."
    return {topic: f"On day {day.number}, {line}" for topic, line in lines.items()}


def _worst_pipe(day: Day, units: CaseSettings) -> str:
    gas = max(audited_gas(day), key=lambda gas: pipe_errors(gas)[:, : day.periods].max())
    errors = pipe_errors(gas)[:, : day.periods]
    k, t = np.unravel_index(errors.argmax(), errors.shape)
    pipe, pressures = cast(GasBook, gas.book).network.pipes[k], gas.by_id("nodes.pressure")
    implied = driven_flow(pipe.flow_constant, *(pressures[end][t] for end in pipe.ends))
    carried = (gas["pipes.inflow"] + gas["pipes.outflow"])[k, t] / 2
    return f'pipe "{pipe.id}" carries {carried:z,.5g} {units.gas_unit}/h where its pressures imply {implied:z,.5g}'


def _must_run_missed(day: Day) -> str:
    missed: dict[str, float] = {}
    for outcome in (
        outcome for stage in stages_of(day) for outcome in stage if "must_run.shortfall" in outcome
    ):
        for agent, rates in outcome.by_id("must_run.shortfall").items():
            missed[agent] = max(missed.get(agent, 0.0), day.total(rates))
    worst = sorted(
        (agent for agent in missed if missed[agent] > NEGLIGIBLE), key=lambda agent: -missed[agent]
    )
    named = ", ".join(f'"{agent}" ({missed[agent]:,.6g} short)' for agent in worst[:MOST_LIMITS_NAMED])
    return named + f", and {len(worst) - MOST_LIMITS_NAMED} more" * (len(worst) > MOST_LIMITS_NAMED)


def _violated_limits(day: Day) -> str:
    violations = worst_violations(day)
    named = [
        f'{violation.limit} of node "{violation.node}" by {violation.excess:.3g}'
        for violation in violations[:MOST_LIMITS_NAMED]
    ]
    more = f", and {len(violations) - len(named)} more" if len(violations) > len(named) else ""
    return (
        f"no physical schedule was found within the pressure limits. These are exceeded: {', '.join(named)}{more}. "
        "The table pressure_limits lists them all."
    )
