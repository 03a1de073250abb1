"""MATPOWER cases, as its DC optimal power flow reads them. The columns are those of its `caseformat`."""

import math
from pathlib import Path

from scenarios.errors import InputError
from scenarios.importers.costs import Point, is_convex, offer_steps, polynomial_points
from scenarios.importers.draft import COMMITMENT_NOTE, Draft
from scenarios.importers.matlab import MatlabFile, read_matlab
from scenarios.importers.source_row import SourceRow, limit_or_none

BUS = "bus_i type Pd Qd Gs"
GEN = (
    "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
    "ramp_agc ramp_10 ramp_30"
)
BRANCH = "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax"
COST = ("model", "startup", "shutdown", "n")
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2
MOST_COEFFICIENTS = 10
RAMPS_PER_HOUR = {"ramp_agc": 60, "ramp_30": 2, "ramp_10": 6}


def read_matpower(path: Path, draft: Draft) -> None:
    file = read_matlab(path)
    for name in ("bus", "gen", "branch"):
        if name not in file.fields or (name == "bus" and not file.fields[name].rows):
            raise InputError(f"{path}: a MATPOWER case needs the matrix {name}.")
    draft.settings["base_mva"] = file.scalars().positive("baseMVA")
    draft.note("The power network is read for DC flow, without resistances, voltages or reactive power.")
    draft.note("MATPOWER gives one moment's demand, which is used for every period.")
    isolated = _read_buses(file, draft)
    _read_branches(file, draft, isolated)
    _read_generators(file, draft, isolated)
    if dc_lines := [line for line in file.table("dcline", ("from", "to", "status")) if line.number("status")]:
        draft.note(
            "DC lines are left out", *(f"{line.text('from')} to {line.text('to')}" for line in dc_lines)
        )
    if others := file.other_tables(("bus", "gen", "branch", "gencost", "gen_name", "dcline")):
        draft.note(f"These tables of {path.name} are left out", *others)


def _read_buses(file: MatlabFile, draft: Draft) -> set[str]:
    isolated = set()
    for row in file.table("bus", BUS.split()):
        bus = row.numeral("bus_i")
        if row.number("type") == ISOLATED:
            isolated.add(bus)
            draft.note("Isolated buses (type 4) are left out, with all that is on them", bus)
            continue
        draft.add("buses", row.place, id=bus)
        draft.add_load("power_demand", bus, bus, row.number("Pd") + row.number("Gs"), row.place)
        if row.number("Gs"):
            draft.note("Shunt conductance is counted as demand at buses", bus)
    return isolated


def _read_branches(file: MatlabFile, draft: Draft, isolated: set[str]) -> None:
    for number, row in enumerate(file.table("branch", BRANCH.split()), start=1):
        name, start, end = f"line-{number}", row.numeral("fbus"), row.numeral("tbus")
        if not row.number("status") or {start, end} & isolated:
            draft.note("Lines out of service are left out", name)
            continue
        draft.add(
            "lines",
            row.place,
            id=name,
            from_bus=start,
            to_bus=end,
            reactance=row.number("x") * (row.number("ratio") or 1.0),
            capacity_mw=limit_or_none(row.bound("rateA", math.inf) or math.inf),
            phase_shift_degrees=row.number("angle"),
        )
        if any(0 < abs(row.bound(column, 0.0)) < 360 for column in ("angmin", "angmax")):
            draft.note("Limits on angle differences are left out", name)


def _read_generators(file: MatlabFile, draft: Draft, isolated: set[str]) -> None:
    rows = file.table("gen", GEN.split())
    costs = _cost_rows(file, len(rows))
    for number, (row, cost, name) in enumerate(
        zip(rows, costs, _names(file, len(rows)), strict=False), start=1
    ):
        bus = row.numeral("bus")
        draft.generator_rows[str(number)] = ""
        if row.number("status") <= 0 or bus in isolated:
            draft.note("Generators out of service are left out", name)
        elif row.number("Pmin") > row.number("Pmax"):
            raise row.fault("Pmin", f"{row.text('Pmin')} is above Pmax, which is {row.text('Pmax')}.")
        elif row.number("Pmax") > 0:
            _add_plant(name, row, cost, draft)
            draft.generator_rows[str(number)] = name
        elif row.number("Pmin") < 0:
            draft.add_load("power_demand", f"gen {number}", bus, -row.number("Pmin"), row.place)
            draft.note("Generators that only consume become fixed demand, at their largest intake", name)
        else:
            draft.note("Generators with no active power are left out", name)


def _cost_rows(file: MatlabFile, generators: int) -> list[SourceRow]:
    matrix = file.fields.get("gencost")
    widest = max((len(cells) for _, cells in matrix.rows), default=0) if matrix else 0
    costs = file.table("gencost", [*COST, *map(str, range(len(COST) + 1, widest + 1))], ragged=True)
    # A second set of rows prices reactive power.
    if len(costs) not in (generators, 2 * generators):
        raise InputError(
            f"{file.path}: gen has {generators} rows, and gencost has {len(costs)}. "
            "A market needs the cost of each generator."
        )
    return costs


def _names(file: MatlabFile, generators: int) -> list[str]:
    """The file's own names, unless they could be taken for one another or for the numbers of rows."""
    names = [row.cells["name"] for row in file.table("gen_name", ["name"], ragged=True)]
    if len(names) == len(set(names)) == generators and all(name and not name.isdigit() for name in names):
        return names
    return [f"gen-{number}" for number in range(1, generators + 1)]


def _add_plant(name: str, row: SourceRow, cost: SourceRow, draft: Draft) -> None:
    capacity_mw, least_mw = row.positive("Pmax"), row.number("Pmin")
    points = _cost_points(cost, capacity_mw)
    steps, no_load_cost = offer_steps(points, capacity_mw, f'{cost.place}, plant "{name}"')
    ramps = (row.bound(column, 0.0) * per_hour for column, per_hour in RAMPS_PER_HOUR.items())
    ramp_mw_per_hour = limit_or_none(next(filter(None, ramps), math.inf))
    draft.add(
        "plants",
        row.place,
        id=name,
        bus=row.numeral("bus"),
        capacity_mw=capacity_mw,
        min_output_mw=max(least_mw, 0.0),
        ramp_up_mw_per_hour=ramp_mw_per_hour,
        ramp_down_mw_per_hour=ramp_mw_per_hour,
        start_cost=cost.number("startup"),
        no_load_cost_per_hour=no_load_cost,
    )
    draft.steps[name] = steps
    if least_mw > 0 or no_load_cost or cost.number("startup"):
        draft.note(COMMITMENT_NOTE, name)
    if least_mw < 0:
        draft.note("Output below zero is left out", name)
    if cost.number("shutdown"):
        draft.note("Shutdown costs are left out", name)
    if cost.number("model") == POLYNOMIAL and len(points) > 2:
        draft.note("Polynomial costs become steps, within 0.1% of the curve", name)
    if not is_convex(points):
        draft.note("Costs that are not quite convex are lowered, by under 0.1%, until they are", name)


def _cost_points(cost: SourceRow, capacity_mw: float) -> list[Point]:
    model, count = cost.number("model"), int(cost.numeral("n"))
    if model not in (PIECEWISE, POLYNOMIAL):
        raise cost.fault("model", f"it should be 1 (piecewise) or 2 (polynomial), and is {model:g}.")
    needed = 2 * count if model == PIECEWISE else count
    if not 0 <= needed <= len(cost.cells) - len(COST):
        raise cost.fault("n", f"it asks for {needed} values, and {len(cost.cells) - len(COST)} follow.")
    values = [cost.number(str(len(COST) + 1 + i)) for i in range(needed)]
    if model == PIECEWISE:
        return list(zip(values[::2], values[1::2], strict=True))
    if count > MOST_COEFFICIENTS:
        raise cost.fault(
            "n", f"a polynomial can have {MOST_COEFFICIENTS} coefficients, and this has {count}."
        )
    return polynomial_points(values[::-1] or [0.0], capacity_mw)
