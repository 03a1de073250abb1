"""What is wrong with a case. The rules run on entries, so one bad cell hides no other row's fault."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import time
from typing import Any

import numpy as np
from pydantic import ValidationError

from scenarios.case.case import CURVES, DEMAND_NODES, ROW_CLASSES, Case, CaseSettings, CurveColumns
from scenarios.case.row import Component, Row, columns
from scenarios.case.series import series_faults
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.files.validation import describe, validated
from scenarios.limits import MAX_COMPONENTS

# Slopes worked out from rounded points can dip by about this share of the curve's highest cost.
ROUNDING_DIP = 1e-3
# A search for the nearest id is slow among thousands, and nobody reads that many hints.
MOST_HINTS = 20
# Weather files name a farm by its id alone, and the ledger a step of demand, and the table `storage` a store.
SHARING_IDS = (
    ("wind_farms", "solar_farms"),
    ("power_demand_steps", "gas_demand_steps"),
    ("batteries", "reservoirs"),
)


@dataclass
class Entry:
    """One row of a table: its place, its filled cells by column, and the row that they make, if sound."""

    place: str
    cells: Mapping[str, Any]
    row: Row | None = None
    faults: list[str] = field(default_factory=list)

    def fault(self, column: str, cause: str) -> str:
        return f"{self.place}, column {column}: {cause}"


Tables = Mapping[str, list[Entry]]
"""Entries by table. A table that could not be read is absent, and nothing is checked against it."""


def entry_faults(tables: Tables, classes: Mapping[str, type[Row]]) -> Iterator[str]:
    """Every fault of the component tables."""
    for name, entries in tables.items():
        for entry in entries:
            yield from entry.faults
            if entry.row is not None:
                yield from (entry.fault(column, cause) for column, cause in entry.row.faults())
        if issubclass(classes[name], Component) and not any(name in group for group in SHARING_IDS):
            yield from _repeated_ids(entries)
        yield from unknown_references(entries, classes[name], tables)
    for group in SHARING_IDS:
        yield from _repeated_ids([entry for name in group for entry in tables.get(name, ())])
    yield from _share_faults(tables.get("power_demand_steps", []), "bus")
    yield from _share_faults(tables.get("gas_demand_steps", []), "node")
    for curve in CURVES:
        if curve.sellers in tables and curve.steps in tables:
            yield from _cost_faults(curve, tables)


def ids_of(entries: list[Entry]) -> list[str]:
    return [entry.cells["id"] for entry in entries if "id" in entry.cells]


def unknown_references(entries: list[Entry], row_class: type[Row], tables: Tables) -> Iterator[str]:
    for column in columns(row_class):
        if column.refers_to is None or column.refers_to not in tables:
            continue
        known = set(ids_of(tables[column.refers_to]))
        noun = ROW_CLASSES[column.refers_to].noun() if column.refers_to in ROW_CLASSES else "row"
        strays = [e for e in entries if column.name in e.cells and e.cells[column.name] not in known]
        for count, entry in enumerate(strays):
            name = entry.cells[column.name]
            hint = did_you_mean(name, known) if count < MOST_HINTS else ""
            if not hint and len(known) <= MOST_HINTS:
                hint = f" The table {column.refers_to} has {', '.join(sorted(known)) or 'no rows'}."
            yield entry.fault(column.name, f'there is no {noun} "{name}".{hint}')


def _repeated_ids(entries: list[Entry]) -> Iterator[str]:
    first: dict[str, Entry] = {}
    for entry in entries:
        if "id" in entry.cells and (other := first.setdefault(entry.cells["id"], entry)) is not entry:
            yield entry.fault("id", f'the id "{entry.cells["id"]}" is already used, in {other.place}.')


def _share_faults(steps: list[Entry], column: str) -> Iterator[str]:
    totals: dict[str, float] = defaultdict(float)
    for step in steps:
        if step.row is not None:
            cells = dict(step.row)
            totals[node := cells[column]] += cells["share"]
            if totals[node] > 1 + 1e-9:
                yield step.fault(
                    "share", f'the shares at {column} "{node}" come to {totals[node]:.6g}, which is over 1.'
                )


def _cost_faults(curve: CurveColumns, tables: Tables) -> Iterator[str]:
    steps_of = defaultdict(list)
    for step in tables[curve.steps]:
        steps_of[step.cells.get(curve.owner)].append(step)
    for seller in tables[curve.sellers]:
        if "id" not in seller.cells:
            continue
        name, steps = f'{curve.owner} "{seller.cells["id"]}"', steps_of[seller.cells["id"]]
        if steps and curve.cost in seller.cells:
            yield seller.fault(
                curve.cost, f"{name} also has rows in {curve.steps}. Give only one of the two."
            )
        if not steps and curve.cost not in seller.cells and "gas_node" not in seller.cells:
            yield seller.fault(curve.cost, f"{name} has no cost. Give it one, or rows in {curve.steps}.")
        if steps and all(entry.row is not None for entry in (seller, *steps)):
            yield from _step_faults(curve, name, getattr(seller.row, curve.capacity), steps)


def _step_faults(curve: CurveColumns, name: str, capacity: float, steps: list[Entry]) -> Iterator[str]:
    steps = sorted(steps, key=lambda step: getattr(step.row, curve.up_to))
    allowed_dip = ROUNDING_DIP * max(abs(getattr(step.row, curve.cost)) for step in steps)
    end, dearest = 0.0, -math.inf
    for step in steps:
        up_to, cost = getattr(step.row, curve.up_to), getattr(step.row, curve.cost)
        if up_to == end:
            yield step.fault(curve.up_to, f"{name} has two steps that end at {up_to:.12g}.")
        elif cost < dearest - allowed_dip:
            cause = f"the cost of {name} falls from {dearest:.12g} to {cost:.12g}, so it is not convex."
            yield step.fault(curve.cost, cause)
        end, dearest = up_to, max(dearest, cost)
    if not math.isclose(end, capacity, rel_tol=1e-6):
        cause = f"the last step of {name} ends at {end:.12g}, and its capacity is {capacity:.12g}."
        yield steps[-1].fault(curve.up_to, cause)


def case_faults(case: Case) -> list[str]:
    """All that `load_case` would refuse the case for."""
    if (count := sum(map(len, case.rows.values()))) > MAX_COMPONENTS:
        return [f"The case has {count:,} components, and the limit is {MAX_COMPONENTS:,}."]
    try:
        validated(CaseSettings, dict(case.settings), "settings")
    except InputError as error:
        return list(error.faults)
    tables = {
        name: [_entry(name, number, row) for number, row in enumerate(rows, start=1)]
        for name, rows in case.rows.items()
    }
    return [*entry_faults(tables, case.row_classes), *whole_case_faults(case)]


def whole_case_faults(case: Case) -> Iterator[str]:
    """The faults that belong to no one row."""
    if not case.buses and not case.gas_nodes:
        yield "the case has neither buses nor gas_nodes."
    for name in DEMAND_NODES:
        yield from _demand_faults(case, name)
    power, gas = case.power_demand.start, case.gas_demand.start
    if power and gas and power != gas:
        remedy = "They must begin together."
        if (power.tzinfo is None) != (gas.tzinfo is None):
            remedy = "Only one of them names its clock. Set timezone to that of the other."
        yield f"power_demand begins at {power} and gas_demand at {gas}. {remedy}"
    if (start := case.settings.start) and (power or gas) and start.time() != time():
        yield f"start is {start}, and with dated demand it must be a midnight."
    yield from series_faults(case)
    yield from _place_faults(case)


def _place_faults(case: Case) -> Iterator[str]:
    for table, rows in case.rows.items():
        for row in (row for row in rows if isinstance(row, Component)):
            if (row.x is None) != (row.y is None) or (row.lon is None) != (row.lat is None):
                yield f'{table}, "{row.id}": a place needs both x and y, or both lon and lat.'


def _entry(table: str, number: int, row: Row) -> Entry:
    place = f'{table}, "{row.id}"' if isinstance(row, Component) else f"{table}, row {number}"
    entry = Entry(place, row.model_dump(by_alias=True, exclude_none=True, warnings=False))
    try:
        # A row made by `model_copy` has not been validated.
        entry.row = type(row).model_validate(entry.cells)
    except ValidationError as invalid:
        entry.faults = [entry.fault(str(error["loc"][0]), describe(error)) for error in invalid.errors()]
    return entry


def _demand_faults(case: Case, name: str) -> Iterator[str]:
    rates, nodes = getattr(case, name).rates, getattr(case, DEMAND_NODES[name])
    if not rates.size:
        return
    if rates.ndim != 2 or len(rates) != len(nodes):
        yield f"{name}: its shape is {rates.shape}, and it needs a row for each of {len(nodes)} nodes."
        return
    if rates.shape[1] % case.settings.periods_per_day:
        yield f"{name}: {rates.shape[1]} periods are not whole days of {case.settings.periods_per_day}."
    for node, period in np.argwhere(~np.isfinite(rates))[:1]:
        yield f'{name}, "{nodes[node].id}", period {period + 1}: {rates[node, period]} is not a number.'
