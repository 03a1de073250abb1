"""A workbook laid out as that of Ordoudis, Pinson and Morales."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.files.names import did_you_mean, fold
from scenarios.files.numbers import NumberReader, looks_numeric
from scenarios.files.tables import NOTE_COLUMNS, Record, Sheet, read_sheets
from scenarios.importers.draft import Draft
from scenarios.importers.source_row import SourceRow
from scenarios.limits import MAX_PERIODS_PER_DAY

POWER_PRICE, GAS_PRICE = "Day-ahead offer price ($/MWh)", "Day-ahead offer price ($/kcf)"
CONVERSION, FLOW_CONSTANT = "Power conversion factor (kcf/MWh)", "Natural gas flow constant (kcf/(psig h))"
LINEPACK_CONSTANT, OPENING_LINEPACK = "Linepack constant (kcf/psig)", "Initial linepack (kcf)"
STORAGE = {
    "level_min": "Emin (kcf)",
    "level_max": "Emax (kcf)",
    "injection_max": "IR (kcf/h)",
    "withdrawal_max": "WR (kcf/h)",
    "opening_level": "Initial level (kcf)",
    "cost": "Cost ($/kcf)",
}
# Each table, by the first cell of its header, and its other columns.
TABLES = {
    "Power plant": (
        *("Pmin (MW)", "Pmax (MW)", "P+ (MW)", "P- (MW)", "EL node", "NG node", "Type"),
        *(CONVERSION, POWER_PRICE),
    ),
    "Wind power plant": ("EL node", "Capacity (MW)"),
    "Gas producer": ("Gmin (kcf/h)", "Gmax (kcf/h)", "G+ (kcf/h)", "G- (kcf/h)", "Gas node", GAS_PRICE),
    "Gas Storage": (*STORAGE.values(), "Gas node"),
    "Transmission line": ("From node", "To node", "X", "Capacity (MW)"),
    "Pipeline": (
        *("From node", "To node", "Type", "Compressor factor"),
        *(FLOW_CONSTANT, LINEPACK_CONSTANT, OPENING_LINEPACK),
    ),
    "Gas node": ("Min pressure (psig)", "Max pressure (psig)"),
    "EL demand": ("Share (%)", "Node"),
    "NG demand": ("Share (%)", "Node"),
}
DEMANDS = {"power_demand": ("EL demand", "EL demand (MW)"), "gas_demand": ("NG demand", "NG demand (kcf/h)")}
SHED_COSTS = {
    "power_shed_cost": "Cost of electricity load shedding",
    "gas_shed_cost": "Cost of natural gas load shedding",
}
# Rows that stand alone, with their values to the right of their names.
LINES = ("Time", *(profile for _, profile in DEMANDS.values()), *SHED_COSTS.values())

Tables = defaultdict[str, list[SourceRow]]


def find_tables(path: Path, draft: Draft) -> Tables:
    """The rows of each table and line, by its title."""
    sheets = read_sheets(path).values()
    if not any(_title(record) in ("Power plant", "Pipeline") for sheet in sheets for record in sheet.records):
        raise InputError(
            f'{path}: this workbook is not laid out as the paper\'s: no table begins with "Power plant" or '
            '"Pipeline". A workbook with a sheet for each table of a case runs as it is, with no import.'
        )
    tables: Tables = defaultdict(list)
    for sheet in sheets:
        for title, row in _rows(sheet, draft):
            tables[title].append(row)
    return tables


def _rows(sheet: Sheet, draft: Draft) -> Iterator[tuple[str, SourceRow]]:
    """Each row, with the title of its table. After an empty row, only numbered rows go on with a table."""
    read_number = NumberReader([record.cells for record in sheet.records], None)
    title, header, previous = "", [""], 0
    for record in sheet.records:
        place, first = f"{sheet.place}, row {record.row}", _title(record)
        cells = ["" if cell == "-" else cell for cell in record.cells]
        if first in LINES:
            by_position = {str(i): cell for i, cell in enumerate(cells[1:], start=2) if cell}
            yield first, SourceRow(place, by_position, read_number)
        elif first:
            title, header, previous = first, _header(first, record, place), record.row
        elif title and (record.row == previous + 1 or looks_numeric(cells[0])):
            if any(
                cell and not column for column, cell in zip(header + [""] * len(cells), cells, strict=False)
            ):
                raise InputError(f"{place}: a value stands in a column that has no name.")
            previous = record.row
            yield title, SourceRow(place, dict(zip(header, cells, strict=False)), read_number)
        elif sum(map(bool, cells)) > 1:
            hint = did_you_mean(record.cells[0], (*TABLES, *LINES))
            raise InputError(f'{place}: no table begins with "{record.cells[0][:50]}".{hint}')
        else:
            draft.loss("Rows that belong to none of the paper's tables are left out", place)


def _header(title: str, record: Record, place: str) -> list[str]:
    known = {_key(column): column for column in (*TABLES[title], *NOTE_COLUMNS)}
    header = ["id"]
    for cell in record.cells[1:]:
        if cell and _key(cell) not in known:
            raise InputError(
                f"{place}, column {cell}: there is no such column.{did_you_mean(cell, TABLES[title])}"
            )
        if cell and known[_key(cell)] in header:
            raise InputError(f"{place}, column {cell}: the column appears twice.")
        header.append(known.get(_key(cell), ""))
    return header


def _title(record: Record) -> str | None:
    return next((title for title in (*TABLES, *LINES) if _key(title) == _key(record.cells[0])), None)


def _key(title: str) -> str:
    """A title without case or spaces. Its sign counts, as in "P+ (MW)" and "P- (MW)"."""
    return fold(title.replace("+", "plus"))


PAPER_STUDY = {"designs": ["seq-dec", "seq-coup", "stoch-coup"]}
PAPER_FARM_MW = 600.0
PRESSURE_TABLE_OFFSET = 100


def read_paper_workbook(path: Path, draft: Draft) -> None:
    tables = find_tables(path, draft)
    _read_gas_network(tables, draft)
    _read_gas_supply(tables, draft)
    _read_power_network(tables, draft)
    _read_plants(tables, draft)
    _read_demands(path, tables, draft)
    draft.settings["format"] = 1
    draft.study |= PAPER_STUDY
    draft.note('The paper relaxes Weymouth\'s law. For its model, set gas.flow = "outer" in study.toml.')
    for key, title in SHED_COSTS.items():
        for row in tables[title]:
            draft.settings[key] = row.positive("2")


def _read_gas_network(tables: Tables, draft: Draft) -> None:
    names = [row.text("id") for row in tables["Gas node"]]
    ends = {row.text(end) for row in tables["Pipeline"] for end in ("From node", "To node")}
    if ends and ends.isdisjoint(names) and all(name.isdecimal() and len(name) == 3 for name in names):
        names = [str(int(name) - PRESSURE_TABLE_OFFSET) for name in names]
        draft.note(
            "The pressure table's nodes 101, 102 and so on are read as the pipes' nodes 1, 2 and so on."
        )
    for name, row in zip(names, tables["Gas node"], strict=True):
        least, most = row.number("Min pressure (psig)"), row.number("Max pressure (psig)")
        draft.add("gas_nodes", row.place, id=name, pressure_min=least, pressure_max=most)
    for row in tables["Pipeline"]:
        branch = {"from_node": row.text("From node"), "to_node": row.text("To node")}
        if _kind(row, "Active", "Passive") == "Active":
            name = f"compressor-{row.text('id')}"
            draft.add("compressors", row.place, id=name, max_ratio=row.number("Compressor factor"), **branch)
            if row.number(FLOW_CONSTANT, 0.0) or row.number(LINEPACK_CONSTANT, 0.0):
                draft.note(
                    "Active pipelines are compressors, and their flow law and linepack are left out", name
                )
            continue
        if row.number("Compressor factor", 1.0) != 1:
            raise row.fault("Compressor factor", "it should be 1 for a passive pipeline.")
        draft.add(
            "pipes",
            row.place,
            id=f"pipe-{row.text('id')}",
            flow_constant=row.number(FLOW_CONSTANT),
            linepack_constant=row.number(LINEPACK_CONSTANT),
            opening_linepack=_optional(row, OPENING_LINEPACK),
            **branch,
        )


def _read_gas_supply(tables: Tables, draft: Draft) -> None:
    for row in tables["Gas producer"]:
        name = f"producer-{row.text('id')}"
        draft.add(
            "gas_producers",
            row.place,
            id=name,
            node=row.text("Gas node"),
            capacity=row.number("Gmax (kcf/h)"),
            cost=row.number(GAS_PRICE),
            reserve_up=row.number("G+ (kcf/h)"),
            reserve_down=row.number("G- (kcf/h)"),
        )
        if row.number("Gmin (kcf/h)", 0.0):
            draft.loss("Producers' minimum rates are left out", name)
    for row in tables["Gas Storage"]:
        numbers = {column: row.number(title) for column, title in STORAGE.items()}
        draft.add(
            "gas_storage", row.place, id=f"storage-{row.text('id')}", node=row.text("Gas node"), **numbers
        )


def _read_power_network(tables: Tables, draft: Draft) -> None:
    """The buses are the lines' ends, so that a mistyped bus elsewhere is a fault and not an island."""
    lines = tables["Transmission line"]
    ends = {row.text(end): row for row in lines for end in ("From node", "To node")}
    for bus, row in (ends or {row.text("EL node"): row for row in tables["Power plant"]}).items():
        draft.add("buses", row.place, id=bus)
    for row in lines:
        draft.add(
            "lines",
            row.place,
            id=f"line-{row.text('id')}",
            from_bus=row.text("From node"),
            to_bus=row.text("To node"),
            reactance=row.number("X"),
            capacity_mw=row.number("Capacity (MW)"),
        )


def _read_plants(tables: Tables, draft: Draft) -> None:
    for row in tables["Power plant"]:
        name, gas_fired = f"plant-{row.text('id')}", _kind(row, "GFPP", "TPP") == "GFPP"
        draft.add(
            "plants",
            row.place,
            id=name,
            bus=row.text("EL node"),
            capacity_mw=row.number("Pmax (MW)"),
            min_output_mw=row.number("Pmin (MW)", 0.0),
            reserve_up_mw=row.number("P+ (MW)"),
            reserve_down_mw=row.number("P- (MW)"),
            cost_per_mwh=_optional(row, POWER_PRICE) if gas_fired else row.number(POWER_PRICE),
            gas_node=row.text("NG node") if gas_fired else row.cells.get("NG node") or None,
            fuel_per_mwh=row.number(CONVERSION) if gas_fired else None,
        )
        if row.number("Pmin (MW)", 0.0):
            draft.note("Minimum outputs need power.commitment = true, which the paper does not use", name)
        if gas_fired and _optional(row, POWER_PRICE):
            draft.note("These GFPPs' offer prices are read as costs on top of their gas", name)
    for row in tables["Wind power plant"]:
        name, capacity_mw = f"wind-{row.text('id')}", row.number("Capacity (MW)", PAPER_FARM_MW)
        draft.add("wind_farms", row.place, id=name, bus=row.text("EL node"), capacity_mw=capacity_mw)
        if not row.cells.get("Capacity (MW)"):
            draft.loss(
                f"Wind farms with no Capacity (MW) get the {PAPER_FARM_MW:g} MW of the paper's 40% case", name
            )


def _read_demands(path: Path, tables: Tables, draft: Draft) -> None:
    for title in LINES:
        if len(tables[title]) > 1:
            raise InputError(f'{tables[title][1].place}: "{title}" appears twice.')
    for demand, (title, profile_title) in DEMANDS.items():
        loads, profiles = tables[title], tables[profile_title]
        if not loads and not profiles:
            draft.note(f"The workbook has no {title}.")
            continue
        if not (loads and profiles and tables["Time"]):
            raise InputError(
                f'{path}: {title} needs the rows "Time" and "{profile_title}", and a table of shares.'
            )
        hours = _hours(tables["Time"][0])
        if beyond := sorted(profiles[0].cells.keys() - hours):
            raise profiles[0].fault(beyond[0], 'the row "Time" has no hour here.')
        draft.settings["periods_per_day"] = len(hours)
        profile = np.array([profiles[0].number(column) for column in hours])
        whole = _whole(loads)
        for row in loads:
            draft.add_load(
                demand, row.text("id"), row.text("Node"), profile * row.number("Share (%)") / whole, row.place
            )
        if whole == 1:
            draft.note("Shares are read as fractions, though labelled %, because they sum to 1", title)


def _hours(time: SourceRow) -> list[str]:
    """The columns that hold the hours, which must count from 1."""
    if not 0 < len(time.cells) <= MAX_PERIODS_PER_DAY:
        raise InputError(f"{time.place}: a day has from 1 to {MAX_PERIODS_PER_DAY:,} periods.")
    for hour, column in enumerate(time.cells, start=1):
        if time.number(column) != hour:
            raise time.fault(column, f"hour {hour} should come next, and this is {time.text(column)}.")
    return list(time.cells)


def _whole(loads: list[SourceRow]) -> float:
    total = sum(row.number("Share (%)") for row in loads)
    for whole in (1.0, 100.0):
        if math.isclose(total, whole, rel_tol=0.005):
            return whole
    raise loads[0].fault("Share (%)", f"the shares should sum to 1 or to 100, and sum to {total:g}.")


def _kind(row: SourceRow, *kinds: str) -> str:
    for kind in kinds:
        if fold(kind) == fold(row.text("Type")):
            return kind
    raise row.fault("Type", f'it should be {" or ".join(kinds)}, and is "{row.text("Type")[:50]}".')


def _optional(row: SourceRow, column: str) -> float | None:
    return row.number(column) if row.cells.get(column) else None
