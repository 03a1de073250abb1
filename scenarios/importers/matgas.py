"""matgas, the format of GasModels.jl."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from scenarios.errors import InputError
from scenarios.importers.draft import Draft
from scenarios.importers.gas_network import GAS_CONSTANT_J_PER_MOL_K, KG_PER_T, T_H_PER_KG_S, GasNetwork, Link
from scenarios.importers.matlab import MatlabFile, read_matlab
from scenarios.importers.source_row import SourceRow

AIR_KG_PER_MOL = 0.02896
ATMOSPHERE_PA = 101_325.0
PA_PER_PSI = 6894.75729
M_PER_MILE = 1609.344
M_PER_INCH = 0.0254
M3_PER_MMSCF = 28_316.8466
SECONDS_PER_DAY = 86_400
# What GasModels.jl assumes where a file is silent.
DEFAULT_TEMPERATURE_K = 288.706
DEFAULT_GRAVITY = 0.6


@dataclass(frozen=True)
class Units:
    """The file's gas, and what one of each of its units is in SI."""

    sound_speed_m_s: float
    standard_density_kg_m3: float
    pressure_pa: float = 1.0
    length_m: float = 1.0
    diameter_m: float = 1.0
    flow_kg_s: float = 1.0
    mass_kg: float = 1.0
    priced_kg: float = 1.0
    """The gas that a price is for."""
    per_unit: bool = False


def units_of(scalars: SourceRow) -> Units:
    gravity = scalars.positive("gas_specific_gravity", DEFAULT_GRAVITY)
    molar_mass = scalars.positive("gas_molar_mass", gravity * AIR_KG_PER_MOL)
    temperature_k = scalars.positive("temperature", DEFAULT_TEMPERATURE_K)
    pa_per_density = scalars.positive("R", GAS_CONSTANT_J_PER_MOL_K) * temperature_k / molar_mass
    speed = scalars.positive(
        "sound_speed", math.sqrt(scalars.positive("compressibility_factor", 1.0) * pa_per_density)
    )
    density = scalars.positive("standard_density", ATMOSPHERE_PA / pa_per_density)
    system = scalars.text("units").lower()
    per_unit = bool(scalars.number("is_per_unit", scalars.number("per_unit", 0.0)))
    if system not in ("si", "usc"):
        raise scalars.fault("units", f"it should be 'si' or 'usc', and is '{system[:50]}'.")
    if system == "usc":
        if per_unit:
            raise scalars.fault("is_per_unit", "a file in per unit needs its bases in SI, with units = 'si'.")
        mmscf_kg = M3_PER_MMSCF * density
        return Units(
            speed, density, PA_PER_PSI, M_PER_MILE, M_PER_INCH, mmscf_kg / SECONDS_PER_DAY, mmscf_kg, mmscf_kg
        )
    if not per_unit:
        return Units(speed, density)
    pressure_pa, length_m = scalars.positive("base_pressure"), scalars.positive("base_length")
    flow_kg_s = scalars.positive("base_flow", pressure_pa / speed)
    # Diameters stay in metres. The base of time is the base length over the speed of sound.
    return Units(
        speed, density, pressure_pa, length_m, 1.0, flow_kg_s, flow_kg_s * length_m / speed, flow_kg_s, True
    )


ENDS = "id fr_junction to_junction"
WITHDRAWAL = (
    "id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status bid_price"
)
# The columns of a table that has no heading of its own.
COLUMNS = {
    "junction": "id p_min p_max p_nominal junction_type status",
    "pipe": f"{ENDS} diameter length friction_factor p_min p_max status is_bidirectional",
    "compressor": f"{ENDS} c_ratio_min c_ratio_max power_max flow_min flow_max inlet_p_min inlet_p_max "
    "outlet_p_min outlet_p_max status operating_cost directionality",
    "short_pipe": f"{ENDS} status is_bidirectional",
    "resistor": f"{ENDS} drag diameter status is_bidirectional",
    "loss_resistor": f"{ENDS} p_loss status is_bidirectional",
    "regulator": f"{ENDS} reduction_factor_min reduction_factor_max flow_min flow_max status",
    "valve": f"{ENDS} status",
    "receipt": "id junction_id injection_min injection_max injection_nominal is_dispatchable status "
    "offer_price",
    "delivery": WITHDRAWAL,
    "transfer": f"{WITHDRAWAL} offer_price",
    "storage": "id junction_id well_diameter well_depth well_friction_factor reservoir_p_max "
    "base_gas_capacity total_field_capacity initial_field_capacity_percent reduction_factor_max "
    "c_ratio_max status "
    "flow_injection_rate_min flow_injection_rate_max flow_withdrawal_rate_min flow_withdrawal_rate_max",
}
PRICES_NOTE = "Prices are read as for one kg, or for one MMSCF in US units"
SLACK = 1
COMPRESSES_EITHER_WAY, ONE_WAY = 0, 1


@dataclass(frozen=True)
class Deliveries:
    """What a linking file needs of a matgas file."""

    nodes: dict[str, str]
    """The node of each delivery in service, by its name."""
    scalars: SourceRow
    units: Units

    def kg_per_joule(self) -> float:
        """The energy factor is in m³/J, over the base flow if the file is in per unit."""
        base = self.units.flow_kg_s if self.units.per_unit else 1.0
        return self.scalars.positive("energy_factor") * base * self.units.standard_density_kg_m3


def read_matgas(path: Path, draft: Draft) -> Deliveries:
    file = read_matlab(path)
    reader = _Reader(file, draft)
    reader.read_junctions()
    reader.read_pipes()
    reader.read_compressors()
    reader.read_valves()
    reader.read_receipts()
    nodes = reader.read_withdrawals()
    reader.read_storage()
    if file.scalars().text("units").lower() == "usc":
        draft.note("Pressures in psi are taken as absolute, as GasModels.jl takes them.")
    if others := file.other_tables([*COLUMNS, *(f"{table}_data" for table in COLUMNS)]):
        draft.note(f"These tables of {path.name} are left out", *others)
    return Deliveries(nodes, file.scalars(), reader.units)


class _Reader:
    def __init__(self, file: MatlabFile, draft: Draft) -> None:
        self.file, self.draft = file, draft
        self.units = units_of(file.scalars())
        self.network = GasNetwork(draft, self.units.sound_speed_m_s)
        self.junctions_out: set[str] = set()

    def read_junctions(self) -> None:
        for _, row in self._in_service("junction"):
            # A slack junction is held at its nominal pressure.
            limits = ("p_nominal",) * 2 if row.number("junction_type", 0.0) == SLACK else ("p_min", "p_max")
            self.network.add_node(
                row.place, row.numeral("id"), *(row.number(c) * self.units.pressure_pa for c in limits)
            )
        if not self.draft.rows["gas_nodes"]:
            raise InputError(f"{self.file.path}: a matgas file needs a junction in service.")

    def read_pipes(self) -> None:
        for link, row in self._links("pipe"):
            length_m = row.positive("length") * self.units.length_m
            diameter_m = row.positive("diameter") * self.units.diameter_m
            self.network.add_pipe(link, length_m, diameter_m, row.positive("friction_factor"))
            self._narrow(row, link.start, "p")
            self._narrow(row, link.end, "p")
        for link, row in self._links("resistor"):
            if row.number("drag"):
                self.network.add_resistor(
                    link, row.positive("drag"), row.positive("diameter") * self.units.diameter_m
                )
            else:
                self.network.add_valve(link, always_open=True)

    def read_compressors(self) -> None:
        for link, row in self._links("compressor"):
            directionality = row.number("directionality", COMPRESSES_EITHER_WAY)
            bypass = directionality != ONE_WAY and link.flow_min_kg_s < 0
            self.network.add_compressor(link, row.number("c_ratio_min"), row.number("c_ratio_max"), bypass)
            self._narrow(row, link.start, "inlet_p")
            self._narrow(row, link.end, "outlet_p")
            if bypass and directionality == COMPRESSES_EITHER_WAY:
                self.draft.note(
                    "Two-way compressors compress one way, and pass gas back uncompressed", link.id
                )

    def read_valves(self) -> None:
        for link, row in self._links("regulator"):
            ratios = row.number("reduction_factor_min"), row.number("reduction_factor_max")
            self.network.add_regulator(link, *ratios, bypass=link.flow_min_kg_s < 0)
        for link, _ in self._links("valve"):
            self.network.add_valve(link, always_open=False)
        for link, _ in self._links("short_pipe"):
            self.network.add_valve(link, always_open=True)
        for link, _ in self._links("loss_resistor"):
            self.network.add_valve(link, always_open=True)
            self.draft.note("Fixed pressure losses are left out", link.id)

    def read_receipts(self) -> None:
        for name, row in self._in_service("receipt"):
            free = row.number("is_dispatchable")
            self._add_producer(name, row, row.number("injection_max" if free else "injection_nominal"))
            if row.number("injection_min" if free else "injection_nominal") > 0:
                self.draft.note("Receipts with a fixed or a least rate may supply less than it", name)

    def read_withdrawals(self) -> dict[str, str]:
        nodes = {}
        for table in ("delivery", "transfer"):
            for name, row in self._in_service(table):
                nodes[name] = row.numeral("junction_id")
                if row.number("is_dispatchable"):
                    self._add_dispatchable_withdrawal(name, row)
                else:
                    self._add_demand(name, row, row.number("withdrawal_nominal"))
        return nodes

    def read_storage(self) -> None:
        t_per_unit, t_h_per_unit = self.units.mass_kg / KG_PER_T, self.units.flow_kg_s * T_H_PER_KG_S
        for name, row in self._in_service("storage"):
            full_t = row.number("total_field_capacity") * t_per_unit
            self.draft.add(
                "gas_storage",
                row.place,
                id=name,
                node=row.numeral("junction_id"),
                level_min=row.number("base_gas_capacity") * t_per_unit,
                level_max=full_t,
                # Despite its name, the column holds a fraction.
                opening_level=row.number("initial_field_capacity_percent") * full_t,
                injection_max=row.number("flow_injection_rate_max") * t_h_per_unit,
                withdrawal_max=row.number("flow_withdrawal_rate_max") * t_h_per_unit,
                cost=0.0,
            )
            self.draft.note("Storage is free to use, and its wells and reservoir pressure are left out", name)

    def _add_dispatchable_withdrawal(self, name: str, row: SourceRow) -> None:
        least, most = row.number("withdrawal_min"), row.number("withdrawal_max")
        if least < 0:
            self._add_producer(name, row, -least)
        if row.number("bid_price", 0.0) > 0 and (free := most - max(least, 0.0)) > 0:
            self._add_demand(name, row, most)
            value_per_t = row.number("bid_price") / self.units.priced_kg * KG_PER_T
            self.draft.add_gas_bid(name, free * self.units.flow_kg_s * T_H_PER_KG_S, value_per_t, row.place)
            self.draft.note(PRICES_NOTE, name)
        else:
            self._add_demand(name, row, max(row.number("withdrawal_nominal"), 0.0))
            self.draft.note("Dispatchable withdrawals with no bid are fixed at their nominal rates", name)

    def _add_demand(self, name: str, row: SourceRow, rate: float) -> None:
        self.network.add_demand(row.place, name, row.numeral("junction_id"), rate * self.units.flow_kg_s)

    def _add_producer(self, name: str, row: SourceRow, capacity: float) -> None:
        cost_per_kg = None
        if "offer_price" in row.cells:
            cost_per_kg = row.number("offer_price") / self.units.priced_kg
            self.draft.note(PRICES_NOTE, name)
        node = row.numeral("junction_id")
        self.network.add_producer(row.place, name, node, capacity * self.units.flow_kg_s, cost_per_kg)

    def _narrow(self, row: SourceRow, node: str, prefix: str) -> None:
        least, most = row.bound(f"{prefix}_min", 0.0), row.bound(f"{prefix}_max", math.inf)
        self.network.narrow(row.place, node, least * self.units.pressure_pa, most * self.units.pressure_pa)

    def _links(self, table: str) -> Iterator[tuple[Link, SourceRow]]:
        for name, row in self._in_service(table):
            least = row.bound("flow_min", -math.inf) * self.units.flow_kg_s
            most = row.bound("flow_max", math.inf) * self.units.flow_kg_s
            direction = row.number("flow_direction", 0.0)
            if not row.number("is_bidirectional", 1.0) or direction > 0:
                least = max(least, 0.0)
            if direction < 0:
                self.draft.note("A flow_direction of -1 is left out", name)
            yield (
                Link(row.place, name, row.numeral("fr_junction"), row.numeral("to_junction"), least, most),
                row,
            )

    def _in_service(self, table: str) -> Iterator[tuple[str, SourceRow]]:
        for row in self._rows(table):
            name = f"{table.replace('_', '-')}-{row.numeral('id')}"
            junctions = {
                row.numeral(c) for c in ("fr_junction", "to_junction", "junction_id") if c in row.cells
            }
            if row.number("status") and not junctions & self.junctions_out:
                yield name, row
                continue
            self.draft.note("Gas components out of service are left out", name)
            if table == "junction":
                self.junctions_out.add(row.numeral("id"))

    def _rows(self, table: str) -> list[SourceRow]:
        """A table's rows, with the further columns that its `_data` table gives them."""
        heading = self.file.fields[table].heading if table in self.file.fields else ()
        names_columns = heading[:1] == ("id",) or {"id", "status"} <= set(heading)
        rows = self.file.table(table, heading if names_columns else COLUMNS[table].split())
        if (further := self.file.fields.get(f"{table}_data")) is None or not further.rows:
            return rows
        extras = self.file.table(f"{table}_data", further.heading)
        if len(extras) != len(rows):
            raise InputError(
                f"{self.file.path}: {table} has {len(rows)} rows, and {table}_data has {len(extras)}."
            )
        return [
            SourceRow(row.place, {**row.cells, **extra.cells})
            for row, extra in zip(rows, extras, strict=True)
        ]
