"""MATPOWER cases, as its DC optimal power flow reads them. The columns are those of its `caseformat`."""

import math
from itertools import zip_longest
from pathlib import Path

from scenarios.errors import InputError
from scenarios.importers.costs import STEPS_NOTE, Point, is_convex, offer_steps, polynomial_points
from scenarios.importers.draft import Draft
from scenarios.importers.matlab import MatlabFile, read_matlab
from scenarios.importers.source_row import SourceRow, limit_or_none

COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin lam_P lam_Q mu_Vmax mu_Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
    "ramp_agc ramp_10 ramp_30 ramp_q apf mu_Pmax mu_Pmin mu_Qmax mu_Qmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax "
    "Pf Qf Pt Qt mu_Sf mu_St mu_angmin mu_angmax",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1 "
    "mu_Pmin mu_Pmax mu_QminF mu_QmaxF mu_QminT mu_QmaxT",
}
IDLE_FIELDS = ("version", "areas", "gentype", "branch_name", "branch_length", "bus_geo", "ne_branch")
COST = ("model", "startup", "shutdown", "n")
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2
MOST_COEFFICIENTS = 10
UNLIMITED_OVER_DEMAND = 2
HOURS_ON_BEFORE = 24
RAMPS_PER_HOUR = {"ramp_agc": 60, "ramp_30": 2, "ramp_10": 6}


def read_matpower(path: Path, draft: Draft) -> None:
    file = read_matlab(path)
    for name in ("bus", "gen", "branch"):
        if name not in file.fields or (name == "bus" and not file.fields[name].rows):
            raise InputError(f"{path}: a MATPOWER case needs the matrix {name}.")
    draft.settings["base_mva"] = file.scalars().positive("baseMVA")
    draft.note("The power network is read for DC flow, without resistances, voltages or reactive power.")
    draft.note("MATPOWER gives one moment's demand, which is used for every period.")
    reader = _Reader(file, draft)
    reader.read_buses()
    reader.read_branches()
    reader.read_generators()
    reader.read_dc_lines()
    file.name_unread(draft, IDLE_FIELDS)


class _Reader:
    def __init__(self, file: MatlabFile, draft: Draft) -> None:
        self.file, self.draft = file, draft
        self.tables = {name: file.table(name, columns.split()) for name, columns in COLUMNS.items()}
        self.isolated: set[str] = set()
        demand_mw = sum(abs(row.number("Pd")) + abs(row.number("Gs")) for row in self.tables["bus"])
        intakes = (-row.bound("Pmin", 0.0) for row in self.tables["gen"])
        intake_mw = sum(mw for mw in intakes if 0 < mw < math.inf)
        self.unlimited_mw = UNLIMITED_OVER_DEMAND * max(demand_mw + intake_mw, 1.0)

    def read_buses(self) -> None:
        rows = self.tables["bus"]
        # Most files put every bus in zone 1, and some tell their regions apart by area.
        zone = next((c for c in ("area", "zone") if len({row.cells.get(c) for row in rows}) > 1), "")
        for row, name in zip(rows, self._labels("bus_name", len(rows)), strict=True):
            bus = row.numeral("bus_i")
            if row.number("type") == ISOLATED:
                self.isolated.add(bus)
                self.draft.note("Isolated buses (type 4) are left out, with all that is on them", bus)
                continue
            self.draft.add("buses", row.place, id=bus, name=name, zone=row.label(zone))
            self.draft.add_load("power_demand", bus, bus, row.number("Pd") + row.number("Gs"), row.place)
            if row.number("Gs"):
                self.draft.note("Shunt conductance is counted as demand at buses", bus)
            self._name_unread("bus", bus, row)

    def read_branches(self) -> None:
        for number, row in enumerate(self.tables["branch"], start=1):
            if not self._in_service(name := f"line-{number}", row):
                continue
            reactance = row.number("x") * (row.number("ratio") or 1.0)
            self.draft.add(
                "lines",
                row.place,
                id=name,
                from_bus=row.numeral("fbus"),
                to_bus=row.numeral("tbus"),
                reactance=reactance,
                capacity_mw=limit_or_none(self._flow_limit_mw(name, row, reactance)),
                phase_shift_degrees=row.number("angle"),
            )
            self._name_unread("branch", name, row)

    def read_generators(self) -> None:
        rows, draft = self.tables["gen"], self.draft
        # A second set of costs prices reactive power.
        costs = self._costs("gencost", "gen", (len(rows), 2 * len(rows)))
        fuels = self._labels("genfuel", len(rows))
        for number, (row, cost, name, fuel) in enumerate(
            zip(rows, costs, self._generator_names(), fuels, strict=False), start=1
        ):
            draft.generator_rows[str(number)] = ""
            if row.number("status") <= 0 or row.numeral("bus") in self.isolated:
                draft.note("Generators out of service are left out", name)
                continue
            least_mw, most_mw = self._range_mw(name, row)
            if most_mw > 0:
                self._add_plant(name, row, cost, least_mw, most_mw, fuel)
                draft.generator_rows[str(number)] = name
            elif least_mw == 0:
                draft.note("Generators with no active power are left out", name)
            if most_mw <= 0 and offer_steps(_cost_points(cost, 1.0), 1.0, cost.place)[1]:
                draft.loss("The cost at zero output is left out for generators that make no power", name)
            if least_mw < 0:
                self._add_buyer(name, row, cost, max(-most_mw, 0.0), -least_mw)
            self._name_unread("gen", name, row)

    def read_dc_lines(self) -> None:
        """What arrives is Pf − loss0 − loss1 × Pf, with Pf between Pmin and Pmax."""
        rows = self.tables["dcline"]
        costs = self._costs("dclinecost", "dcline", (0, len(rows)))
        for number, (row, cost) in enumerate(zip_longest(rows, costs), start=1):
            if not self._in_service(name := f"dcline-{number}", row):
                continue
            least_mw, most_mw = self._range_mw(name, row)
            reach_mw = max(most_mw, -least_mw, 1.0)
            steps, fixed_cost = [(reach_mw, 0.0)], 0.0
            if cost:
                steps, fixed_cost = offer_steps(_cost_points(cost, reach_mw), reach_mw, cost.place)
            cost_per_mwh = steps[0][1]
            self.draft.add(
                "links",
                row.place,
                id=name,
                from_bus=row.numeral("fbus"),
                to_bus=row.numeral("tbus"),
                capacity_mw=max(most_mw, 0.0),
                capacity_back_mw=max(-least_mw, 0.0),
                must_run_mw=max(least_mw, 0.0),
                efficiency=1 - row.number("loss1"),
                cost_per_mwh=cost_per_mwh,
                cost_back_per_mwh=-cost_per_mwh if cost_per_mwh and least_mw < 0 else None,
            )
            if row.number("loss0"):
                self.draft.add_load("power_demand", name, row.numeral("tbus"), row.number("loss0"), row.place)
                self.draft.note("The fixed loss of DC lines is demand at their far end", name)
            if row.number("loss1") and least_mw < 0:
                self.draft.loss("DC lines lose power both ways, and gain none in reverse", name)
            if most_mw < 0:
                self.draft.loss("DC lines that must flow in reverse may stop", name)
            if len(steps) > 1 or fixed_cost:
                self.draft.loss("The cost of DC lines is their marginal cost at no flow", name)
            self._name_unread("dcline", name, row)

    def _add_plant(
        self,
        name: str,
        row: SourceRow,
        cost: SourceRow,
        least_mw: float,
        capacity_mw: float,
        fuel: str | None,
    ) -> None:
        points = _cost_points(cost, capacity_mw)
        steps, no_load_cost = offer_steps(points, capacity_mw, f'{cost.place}, plant "{name}"')
        ramps = (row.bound(column, 0.0) * per_hour for column, per_hour in RAMPS_PER_HOUR.items())
        ramp_mw_per_hour = limit_or_none(next(filter(None, ramps), math.inf))
        commitment = {
            "min_output_mw": max(least_mw, 0.0),
            "start_cost": cost.number("startup"),
            "stop_cost": cost.number("shutdown"),
            "no_load_cost_per_hour": no_load_cost,
        }
        self.draft.add(
            "plants",
            row.place,
            id=name,
            carrier=fuel,
            bus=row.numeral("bus"),
            capacity_mw=capacity_mw,
            ramp_up_mw_per_hour=ramp_mw_per_hour,
            ramp_down_mw_per_hour=ramp_mw_per_hour,
            hours_on_before=HOURS_ON_BEFORE if any(commitment.values()) else None,
            **commitment,
        )
        self.draft.steps[name] = steps
        if any(commitment.values()):
            self.draft.need_commitment(name)
        if least_mw > 0 or no_load_cost:
            self.draft.loss(
                "MATPOWER's optimal power flow keeps these generators on, and a market may stop them", name
            )
        if cost.number("model") == POLYNOMIAL and len(points) > 2:
            self.draft.loss(STEPS_NOTE, name)
        if not is_convex(points):
            self.draft.loss(
                "Costs that are not quite convex are lowered, by under 0.1%, until they are", name
            )

    def _add_buyer(self, name: str, row: SourceRow, cost: SourceRow, least_mw: float, most_mw: float) -> None:
        """Output below zero, whose value is the slope of the cost there.

        A generator that only consumes, at a value, is a dispatchable load. Any other is an export.
        """
        points = _cost_points(cost, most_mw, sign=-1)
        steps, _ = offer_steps(points, most_mw, f'{cost.place}, plant "{name}"')
        starts_mw = [least_mw, *(max(end_mw, least_mw) for end_mw, _ in steps)]
        bids = [
            (name if len(steps) == 1 else f"{name}-{k}", end_mw - start_mw, -slope or 0.0)
            for k, (start_mw, (end_mw, slope)) in enumerate(zip(starts_mw, steps, strict=False), start=1)
            if end_mw > start_mw
        ]
        bus, load = row.numeral("bus"), f"generator {name}"
        if row.bound("Pmax", 0.0) <= 0 and all(value > 0 for _, _, value in bids):
            self.draft.add_load("power_demand", load, bus, most_mw, row.place, *bids)
        else:
            self.draft.add_load("power_demand", load, bus, least_mw, row.place)
            for bid, mw, value in bids:
                self.draft.add(
                    "power_exports", row.place, id=bid, bus=bus, capacity_mw=mw, price_per_mwh=value
                )
        if least_mw and steps[0][1]:
            self.draft.loss("The value of what generators must consume is not counted", name)
        if cost.number("model") == POLYNOMIAL and len(points) > 2:
            self.draft.loss(STEPS_NOTE, name)

    def _flow_limit_mw(self, name: str, row: SourceRow, reactance: float) -> float:
        """Its rating, or less where the limits on its angle difference bind first and alike both ways."""
        rating_mw = row.bound("rateA", math.inf) or math.inf
        least, most = row.bound("angmin", 0.0), row.bound("angmax", 0.0)
        if not reactance or least == most == 0:
            return rating_mw
        mw_per_degree = math.radians(self.draft.settings["base_mva"]) / abs(reactance)
        back_mw, forward_mw = (
            min(
                rating_mw,
                (degrees - sign * row.number("angle")) * mw_per_degree if degrees < 360 else math.inf,
            )
            for sign, degrees in ((-1, -least), (1, most))
        )
        if not math.isclose(back_mw, forward_mw):
            self.draft.loss("Limits on angle differences are left out where they differ by direction", name)
            return rating_mw
        if forward_mw < rating_mw:
            self.draft.note("Limits on angle differences become limits on flow", name)
        return forward_mw

    def _range_mw(self, name: str, row: SourceRow) -> tuple[float, float]:
        least_mw, most_mw = row.bound("Pmin", 0.0), row.bound("Pmax", 0.0)
        if least_mw > most_mw:
            raise row.fault("Pmin", f"{row.text('Pmin')} is above Pmax, which is {row.text('Pmax')}.")
        if least_mw == -math.inf or most_mw == math.inf:
            self.draft.loss(
                f"An infinite Pmin or Pmax becomes {self.unlimited_mw:g} MW, twice all demand", name
            )
        # Any other infinite limit is refused.
        return (
            min(-self.unlimited_mw, most_mw) if least_mw == -math.inf < most_mw else row.number("Pmin"),
            max(self.unlimited_mw, least_mw) if most_mw == math.inf else row.number("Pmax"),
        )

    def _in_service(self, name: str, row: SourceRow) -> bool:
        if {row.numeral("fbus"), row.numeral("tbus")}.isdisjoint(self.isolated) and row.number("status"):
            return True
        self.draft.note("Lines out of service are left out", name)
        return False

    def _costs(self, table: str, owners: str, counts: tuple[int, int]) -> list[SourceRow]:
        costs = self.file.table(table, COST, ragged=True)
        if len(costs) not in counts:
            raise InputError(
                f"{self.file.path}: {owners} has {len(self.tables[owners])} rows, and {table} has {len(costs)}. "
                "A market needs the cost of each."
            )
        return costs

    def _labels(self, field: str, count: int) -> list[str | None]:
        """A label for each row of a table, if the file has as many."""
        labels = [row.label("label") for row in self.file.table(field, ["label"], ragged=True)]
        if labels and len(labels) != count:
            self.draft.note(f"{field} is left out, since it has {len(labels)} rows for {count}.")
        return labels if len(labels) == count else [None] * count

    def _generator_names(self) -> list[str]:
        """The file's own names, unless they could be taken for one another or for the numbers of rows."""
        count = len(self.tables["gen"])
        names = [name for name in self._labels("gen_name", count) if name and not name.isdigit()]
        return names if len(set(names)) == count else [f"gen-{number}" for number in range(1, count + 1)]

    def _name_unread(self, table: str, name: str, row: SourceRow) -> None:
        """DC optimal power flow uses none of the format's own columns that are not read here."""
        self.draft.unread_cells(table, name, row, idle=COLUMNS[table].split())


def _cost_points(cost: SourceRow, capacity_mw: float, sign: int = 1) -> list[Point]:
    """The cost of an hour against output, or against intake if the sign is −1."""
    model, count = cost.number("model"), int(cost.numeral("n"))
    if model not in (PIECEWISE, POLYNOMIAL):
        raise cost.fault("model", f"it should be 1 (piecewise) or 2 (polynomial), and is {model:g}.")
    needed = 2 * count if model == PIECEWISE else count
    if not 0 <= needed <= len(cost.cells) - len(COST):
        raise cost.fault("n", f"it asks for {needed} values, and {len(cost.cells) - len(COST)} follow.")
    values = [cost.number(f"column {len(COST) + 1 + i}") for i in range(needed)]
    if model == PIECEWISE:
        return [(sign * mw, money) for mw, money in zip(values[::2], values[1::2], strict=True)][::sign]
    if count > MOST_COEFFICIENTS:
        raise cost.fault(
            "n", f"a polynomial can have {MOST_COEFFICIENTS} coefficients, and this has {count}."
        )
    return polynomial_points([c * sign**i for i, c in enumerate(values[::-1])] or [0.0], capacity_mw)
