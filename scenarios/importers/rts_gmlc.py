"""RTS-GMLC's source tables and its day-ahead series. The columns are those of its `SourceData/README.md`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.case.case import Floats
from scenarios.errors import InputError
from scenarios.files.tables import read_table
from scenarios.importers.costs import offer_steps
from scenarios.importers.draft import Draft
from scenarios.importers.source_row import SourceRow

TIME_COLUMNS = ["Year", "Month", "Day", "Period"]
FARM_TABLES = {"WIND": "wind_farms", "PV": "solar_farms"}
# The data set gives these one series, for both their least and their greatest output.
FIXED_TO_SERIES = ("HYDRO", "ROR", "RTPV")
# These bear on AC power flow, on dynamics, on reliability studies or on other emissions than CO₂.
IDLE_COLUMN = re.compile(
    r"BaseKV|Bus Type|.*MVA.*|V .*|Sub Area|Zone|R|B|[LS]TE Rating|.*OutRate|Duration|Length|Gen ID|Unit Group"
    r"|Fuel|MW Inj|FOR|MTT.*|Scheduled.*|Fuel Sulfur.*|Emissions.*|Damping Ratio|Inertia.*|.* X p\.u\."
    r"|Storage|Control Mode|R .*|Margin|Metered end|(Line|From|To) .*"
)
T_PER_LB = 0.45359237e-3
HOURS_ON_BEFORE = 168
# The default could make a little shedding cheaper than a start.
SHED_COST_PER_MWH = 10_000.0


def holds_rts_gmlc(folder: Path) -> bool:
    return _source_folder(folder) is not None


def _source_folder(folder: Path) -> Path | None:
    return next(
        (path.parent for path in _near(folder, "gen.csv") if path.with_name("bus.csv").is_file()), None
    )


def _near(folder: Path, pattern: str) -> Iterator[Path]:
    """The files in a folder and in the two levels below it, the nearest first."""
    for depth in range(3):
        yield from sorted(folder.glob("*/" * depth + pattern))


def _ends(row: SourceRow) -> dict[str, str]:
    return {"id": row.text("UID"), "from_bus": row.text("From Bus"), "to_bus": row.text("To Bus")}


def read_rts_gmlc(folder: Path, draft: Draft) -> None:
    reader = _Reader(folder, draft)
    reader.read_buses()
    reader.read_branches()
    reader.read_units()
    reader.name_unread()
    draft.assumed_settings["power_shed_cost"] = SHED_COST_PER_MWH
    draft.settings["currency"] = "USD"
    # A market that cannot see tomorrow stops plants in the evening, and pays to start them again.
    draft.study |= {"coordination.look_ahead_hours": 24, "solver.gap": 1e-3}


class _Reader:
    def __init__(self, folder: Path, draft: Draft) -> None:
        self.folder, self.draft = folder, draft
        self.table_folder = _source_folder(folder) or folder
        self.tables: dict[str, list[SourceRow]] = {}
        self.series: dict[str, Floats] = {}
        """MW by hour, for each unit and for each area's load."""
        for path in _near(folder, "DAY_AHEAD_*.csv"):
            # The requirements for reserve lie beside the rest.
            if not re.search("Spin|Flex|Reg_", path.name):
                self._read_series(path)
        self.unused_series = dict.fromkeys(self.series)

    def read_buses(self) -> None:
        """Each area's load is shared among its buses as their `MW Load` is."""
        rows, area_mw = self._rows("bus"), defaultdict[str, float](float)
        for row in rows:
            area_mw[row.text("Area")] += row.number("MW Load")
        for row in rows:
            bus, area = row.text("Bus ID"), row.text("Area")
            place = {"lon": row.number("lng"), "lat": row.number("lat")}
            self.draft.add("buses", row.place, id=bus, name=row.label("Bus Name"), zone=area, **place)
            share = row.number("MW Load") / area_mw[area] if area_mw[area] else 0.0
            rates = share * self._series(row, "Area") + row.number("MW Shunt G")
            self.draft.add_load("power_demand", bus, bus, rates, row.place)

    def read_branches(self) -> None:
        for row in self._rows("branch"):
            reactance = row.number("X") * (row.number("Tr Ratio") or 1.0)
            self.draft.add(
                "lines", row.place, **_ends(row), reactance=reactance, capacity_mw=row.number("Cont Rating")
            )
        for row in self._rows("dc_branch"):
            mw = row.number("MW Load")
            self.draft.add("links", row.place, **_ends(row), capacity_mw=mw, capacity_back_mw=mw)

    def read_units(self) -> None:
        stores = {row.text("GEN UID"): row for row in self._rows("storage") if row.text("position") == "head"}
        # The row of a tail storage mirrors its head's.
        self.tables["storage"] = []
        for row in self._rows("gen"):
            name, kind, capacity_mw = row.text("GEN UID"), row.text("Unit Type"), row.number("PMax MW")
            unit = {"id": name, "bus": row.text("Bus ID"), "carrier": row.label("Category")}
            if not capacity_mw:
                self.draft.note("Generators with no active power are left out", name)
            elif kind in FARM_TABLES or kind in FIXED_TO_SERIES:
                self._add_renewable(row, unit, capacity_mw)
                if name in stores:
                    self.draft.note(
                        "Hydro units follow their series, and leave their reservoirs as they are", name
                    )
            elif kind in ("STORAGE", "CSP"):
                if name not in stores:
                    raise row.fault("GEN UID", f'storage.csv has no head storage for "{name}".')
                self._add_store(row, unit, capacity_mw, stores[name])
                self.tables["storage"].append(stores[name])
            else:
                self._add_thermal(row, unit, capacity_mw)

    def name_unread(self) -> None:
        for table, rows in self.tables.items():
            for row in rows:
                name = next(iter(row.cells.values()))
                for column in row.unread({}):
                    self.draft.unread(f"{table}.csv", column, name, bool(IDLE_COLUMN.fullmatch(column)))
        if self.unused_series:
            self.draft.loss("These series name no unit and no area, and are left out", *self.unused_series)
        if next(_near(self.folder, "reserves.csv"), None):
            self.draft.loss(
                "The reserves of reserves.csv are left out. A study can have one up and one down reserve product."
            )
        if others := [path.name for path in _near(self.folder, "REAL_TIME_*.csv")]:
            self.draft.note("The real-time series are left out", *others)

    def _add_renewable(self, row: SourceRow, unit: dict[str, str | None], capacity_mw: float) -> None:
        kind, output_mw = row.text("Unit Type"), self._series(row, "GEN UID")
        capacity_mw = max(capacity_mw, float(output_mw.max()))
        columns = {
            "capacity_mw": capacity_mw,
            "availability": output_mw / capacity_mw,
            "cost_per_mwh": row.number("VOM"),
        }
        if kind in FARM_TABLES:
            self.draft.add(FARM_TABLES[kind], row.place, **unit, **columns)
        else:
            self.draft.add("plants", row.place, **unit, **columns, must_run_mw=capacity_mw)
        # The series stands for its inflow and its limits, and it burns nothing.
        row.asked.update(column for column in row.cells if re.match("Output_pct|HR_|Ramp Rate", column))

    def _add_store(
        self, row: SourceRow, unit: dict[str, str | None], power_mw: float, store: SourceRow
    ) -> None:
        columns: dict[str, Any] = {
            "power_mw": power_mw,
            "energy_mwh": 1000 * store.number("Max Volume GWh"),
            "opening_level_mwh": 1000 * store.number("Initial Volume GWh"),
            "cost_per_mwh": row.number("VOM"),
        }
        if row.text("Unit Type") == "CSP":
            self.draft.add("reservoirs", row.place, **unit, **columns, inflow_mw=self._series(row, "GEN UID"))
            return
        columns |= {
            "charge_mw": row.number("Pump Load MW"),
            "charge_efficiency": row.number("Storage Roundtrip Efficiency") / 100,
        }
        self.draft.add("batteries", row.place, **unit, **columns)

    def _add_thermal(self, row: SourceRow, unit: dict[str, str | None], capacity_mw: float) -> None:
        """Its fuel is `HR_avg_0` up to the first point of its curve, and each `HR_incr` up to the next."""
        name, price = row.text("GEN UID"), row.number("Fuel Price $/MMBTU")
        count = sum(column.startswith("Output_pct_") and bool(text) for column, text in row.cells.items())
        outputs_mw = capacity_mw * np.array([row.number(f"Output_pct_{i}") for i in range(max(count, 1))])
        btu_per_kwh = [row.number("HR_avg_0"), *(row.number(f"HR_incr_{i}") for i in range(1, count))]
        mmbtu_per_hour = np.cumsum(np.diff(outputs_mw, prepend=0.0) * btu_per_kwh) / 1000
        costs = price * mmbtu_per_hour + row.number("VOM") * outputs_mw
        points = list(zip(outputs_mw.tolist(), costs.tolist(), strict=True))
        self.draft.steps[name], no_load_cost = offer_steps(points, capacity_mw, row.place)
        ramp_mw_per_hour = 60 * row.number("Ramp Rate MW/Min")
        self.draft.add(
            "plants",
            row.place,
            **unit,
            capacity_mw=capacity_mw,
            min_output_mw=row.number("PMin MW"),
            no_load_cost_per_hour=no_load_cost,
            start_cost=price * row.number("Start Heat Cold MBTU") + row.number("Non Fuel Start Cost $"),
            stop_cost=row.number("Non Fuel Shutdown Cost $"),
            min_up_hours=row.number("Min Up Time Hr"),
            min_down_hours=row.number("Min Down Time Hr"),
            ramp_up_mw_per_hour=ramp_mw_per_hour,
            ramp_down_mw_per_hour=ramp_mw_per_hour,
            hours_on_before=HOURS_ON_BEFORE if row.number("MW Inj") else None,
            co2_per_mwh=T_PER_LB
            * row.number("Emissions CO2 Lbs/MMBTU")
            * mmbtu_per_hour[-1]
            / outputs_mw[-1],
        )
        self.draft.need_commitment(name)
        self.draft.loss("Every start is a cold one, whatever the time since the stop", name)
        row.asked.update(column for column in row.cells if re.match("Start (Time|Heat)", column))

    def _rows(self, name: str) -> list[SourceRow]:
        table = read_table(self.table_folder / f"{name}.csv")
        self.tables[name] = [
            SourceRow(
                f"{table.place}, row {number}",
                {
                    column: "" if cell == "NA" else cell
                    for column, cell in zip(table.header, cells, strict=True)
                },
            )
            for number, cells in table.records
        ]
        return self.tables[name]

    def _series(self, row: SourceRow, column: str) -> Floats:
        if (name := row.text(column)) not in self.series:
            raise row.fault(
                column,
                f'no DAY_AHEAD file in {self.folder} has a series for "{name}". '
                "Give the folder that holds both the tables and the series.",
            )
        self.unused_series.pop(name, None)
        return self.series[name]

    def _read_series(self, path: Path) -> None:
        table = read_table(path, TIME_COLUMNS)
        if table.header[:4] != TIME_COLUMNS or not table.records:
            raise InputError(
                f"{path}: a series needs rows under {', '.join(TIME_COLUMNS)}, and then its ids."
            )
        values = table.numbers(range(len(table.header)))
        year, month, day = map(int, values[0, :3])
        try:
            first = self.draft.first_midnight or datetime(year, month, day)
        except (ValueError, OverflowError) as error:
            raise InputError(table.fault(table.records[0].row, 0, f"this is no date: {error}.")) from error
        for hour, record in enumerate(table.records):
            time = first + timedelta(hours=hour)
            if values[hour, :4].tolist() != [time.year, time.month, time.day, time.hour + 1]:
                raise InputError(
                    table.fault(record.row, 3, f"period {time.hour + 1} of {time.date()} should be here.")
                )
        hours = len(next(iter(self.series.values()), values))
        if len(values) != hours or hours % 24:
            raise InputError(
                f"{path}: it has {len(values)} hours, and every series needs the same whole days."
            )
        for name, rates in zip(table.header[4:], values[:, 4:].T, strict=True):
            if name in self.series:
                raise InputError(f"{path}, column {name}: another file has this series too.")
            self.series[name] = rates
        self.draft.first_midnight = first
