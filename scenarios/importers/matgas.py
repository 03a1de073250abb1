"""matgas, the format of GasModels.jl."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from scenarios.errors import InputError
from scenarios.importers.draft import Draft
from scenarios.importers.gas_network import GAS_CONSTANT_J_PER_MOL_K, KG_PER_T, T_H_PER_KG_S, GasNetwork, Link
from scenarios.importers.matlab import MatlabFile, Matrix, read_matlab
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
    # As in GasModels.jl, the compressibility factor has no part in it.
    speed = scalars.positive("sound_speed", math.sqrt(pa_per_density))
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
CONTRACT = "name company_name daily_scheduled_flow design_capacity operating_capacity is_firm edi_id"
# For each table, in order: the columns of GasModels.jl's models, and then those that only describe.
COLUMNS = {
    "junction": ("id p_min p_max p_nominal junction_type status", "pipeline_name edi_id lat lon"),
    "pipe": (
        f"{ENDS} diameter length friction_factor p_min p_max status is_bidirectional",
        "pipeline_name num_spatial_discretization_points",
    ),
    "compressor": (
        f"{ENDS} c_ratio_min c_ratio_max power_max flow_min flow_max inlet_p_min inlet_p_max "
        "outlet_p_min outlet_p_max status operating_cost directionality",
        "compressor_station_name pipeline_name total_installed_power num_compressor_units compressor_type "
        "design_suction_pressure design_discharge_pressure max_compressed_volume design_fuel_required "
        "design_electric_power_required num_units_for_peak_service peak_year",
    ),
    "short_pipe": (f"{ENDS} status is_bidirectional", "pipeline_name"),
    "resistor": (f"{ENDS} drag diameter status is_bidirectional", "pipeline_name"),
    "loss_resistor": (f"{ENDS} p_loss status is_bidirectional", "pipeline_name"),
    "regulator": (
        f"{ENDS} reduction_factor_min reduction_factor_max flow_min flow_max status directionality",
        "discharge_coefficient design_flow_rate design_inlet_pressure design_outlet_pressure pipeline_name",
    ),
    "valve": (f"{ENDS} status", "flow_coefficient pipeline_name"),
    "receipt": (
        "id junction_id injection_min injection_max injection_nominal is_dispatchable status offer_price",
        CONTRACT,
    ),
    "delivery": (WITHDRAWAL, CONTRACT),
    "transfer": (
        f"{WITHDRAWAL} offer_price",
        "exchange_point_name pipeline_name other_pipeline_name design_pressure meter_capacity "
        "daily_scheduled_flow",
    ),
    "storage": (
        "id junction_id well_diameter well_depth well_friction_factor reservoir_p_max base_gas_capacity "
        "total_field_capacity initial_field_capacity_percent reduction_factor_max c_ratio_max status "
        "flow_injection_rate_min flow_injection_rate_max flow_withdrawal_rate_min flow_withdrawal_rate_max",
        "name owner_name storage_type daily_withdrawal_max seasonal_withdrawal_max edi_id",
    ),
}
# A row uses these or not by its junction_type or by is_dispatchable, and they are read wherever it does.
ALTERNATIVES = (
    "p_min p_max p_nominal injection_min injection_max injection_nominal "
    "withdrawal_min withdrawal_max withdrawal_nominal bid_price offer_price"
)
IDLE_FIELDS = (
    "name version year sources specific_heat_capacity_ratio compressibility_factor energy_factor "
    "base_pressure base_length base_flow base_time base_density ne_pipe ne_compressor"
)
PRICES_NOTE = "Prices are read as per kg, or per MMSCF in US units"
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
    file.name_unread(draft, IDLE_FIELDS.split())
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
            least_pa, most_pa = (row.number(column) * self.units.pressure_pa for column in limits)
            height_m = row.number("elevation", 0.0)
            if height_m and self.units.length_m != 1:
                self.draft.loss(
                    "Elevations are read as metres, whatever the unit of length", row.numeral("id")
                )
            self.network.add_node(
                row.place, row.numeral("id"), least_pa, most_pa, height_m=height_m, **_place(row)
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
            directionality, back = row.number("directionality", COMPRESSES_EITHER_WAY), link.flow_min_kg_s < 0
            two_way = back and directionality == COMPRESSES_EITHER_WAY
            bypass = back and directionality != ONE_WAY and (not two_way or row.number("c_ratio_min") <= 1)
            ratios = row.number("c_ratio_min"), row.number("c_ratio_max")
            self.network.add_compressor(link, *ratios, bypass, two_way)
            self._narrow(row, link.start, "inlet_p")
            self._narrow(row, link.end, "outlet_p")

    def read_valves(self) -> None:
        for link, row in self._links("regulator"):
            ratios = row.number("reduction_factor_min"), row.number("reduction_factor_max")
            self.network.add_regulator(link, *ratios, bypass=link.flow_min_kg_s < 0)
        for table in ("valve", "short_pipe", "loss_resistor"):
            for link, _ in self._links(table):
                self.network.add_valve(link, always_open=table != "valve")

    def read_receipts(self) -> None:
        for name, row in self._in_service("receipt"):
            columns = (
                ("injection_min", "injection_max")
                if row.number("is_dispatchable")
                else ("injection_nominal",) * 2
            )
            self._add_producer(name, row, row.number(columns[0]), row.number(columns[1]))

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
                name=row.label("name"),
                owner=row.label("owner_name"),
            )

    def _add_dispatchable_withdrawal(self, name: str, row: SourceRow) -> None:
        least, most = row.number("withdrawal_min"), row.number("withdrawal_max")
        if least < 0:
            self._add_producer(name, row, -most, -least)
        if row.number("bid_price", 0.0) > 0 and (free := most - max(least, 0.0)) > 0:
            t_h_per_unit = self.units.flow_kg_s * T_H_PER_KG_S
            bid = (name, free * t_h_per_unit, row.number("bid_price") / self.units.priced_kg * KG_PER_T)
            self.draft.add_load(
                "gas_demand", name, row.numeral("junction_id"), most * t_h_per_unit, row.place, bid
            )
            self.draft.note(PRICES_NOTE, name)
            return
        self._add_demand(name, row, nominal := max(row.number("withdrawal_nominal"), 0.0))
        (self.draft.loss if nominal != max(least, 0.0) else self.draft.note)(
            "Dispatchable withdrawals with no bid are fixed at their nominal rates", name
        )

    def _add_demand(self, name: str, row: SourceRow, rate: float) -> None:
        self.network.add_demand(row.place, name, row.numeral("junction_id"), rate * self.units.flow_kg_s)

    def _add_producer(self, name: str, row: SourceRow, least: float, most: float) -> None:
        cost_per_kg = None
        if "offer_price" in row.cells:
            cost_per_kg = row.number("offer_price") / self.units.priced_kg
            self.draft.note(PRICES_NOTE, name)
        node = row.numeral("junction_id")
        rates_kg_s = least * self.units.flow_kg_s, most * self.units.flow_kg_s
        labels = {"name": row.label("name"), "owner": row.label("company_name")}
        self.network.add_producer(row.place, name, node, rates_kg_s, cost_per_kg, **labels)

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
                self.draft.loss("A flow_direction of -1 is left out", name)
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
                idle = f"{ALTERNATIVES} {COLUMNS[table][1]}".split()
                self.draft.unread_cells(table, name, row, idle, {"power_max": math.inf})
                continue
            self.draft.note("Gas components out of service are left out", name)
            if table == "junction":
                self.junctions_out.add(row.numeral("id"))

    def _rows(self, table: str) -> list[SourceRow]:
        """A table's rows, with the further columns that its `_data` table gives them."""
        rows = self.file.table(table, self._columns(table))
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

    def _columns(self, table: str) -> Sequence[str]:
        """Those that `%column_names%` gives, or else the standard ones.

        A plain comment is often loosely worded. It counts only if it names every column by a standard name.
        """
        standard, matrix = " ".join(COLUMNS[table]).split(), self.file.fields.get(table, Matrix())
        if matrix.heading_is_marked:
            return matrix.heading
        heading = list(matrix.heading[: len(matrix.rows[0][1])]) if matrix.rows else []
        if (
            heading == standard[: len(heading)]
            or not {"id", "status"} <= set(heading) <= set(standard)
            or len(set(heading)) < len(matrix.rows[0][1])
        ):
            return standard
        self.draft.loss(
            "The comment above these tables gives their columns another order, which is followed. "
            "GasModels.jl reads a table by position unless its comment begins with %column_names%",
            table,
        )
        return heading


def _place(junction: SourceRow) -> dict[str, float]:
    """Its coordinates. Synthetic networks give some that are no degrees."""
    if not {"lat", "lon"} <= junction.cells.keys():
        return {}
    try:
        lon, lat = junction.number("lon"), junction.number("lat")
    except InputError:
        return {}
    return {"lon": lon, "lat": lat} if abs(lon) <= 180 and abs(lat) <= 90 else {"x": lon, "y": lat}
