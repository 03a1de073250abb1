"""PyPSA networks: their electricity, at the sizes that they have now."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.errors import InputError
from scenarios.importers.costs import offer_steps, polynomial_points
from scenarios.importers.draft import COMMITMENT_NOTE, Draft
from scenarios.importers.source_row import HUGE, TINY, limit_or_none
from scenarios.limits import MAX_PERIODS_PER_DAY, check_unpacked_size

BASE_MVA = 100.0
ELECTRIC_CARRIERS = ("AC", "DC", "electricity", "")
FARM_TABLES = {"wind": "wind_farms", "solar": "solar_farms", "pv": "solar_farms"}
# Inputs that bear on dispatch and have no column in a case.
UNREAD = {
    "generators": "p_set e_sum_min e_sum_max shut_down_cost",
    "storage_units": "p_set p_dispatch_set p_store_set state_of_charge_set standing_loss inflow "
    "marginal_cost_quadratic marginal_cost_storage",
    "stores": "p_set e_set e_min_pu standing_loss marginal_cost marginal_cost_quadratic "
    "marginal_cost_storage",
    "lines": "v_ang_min v_ang_max",
    "transformers": "v_ang_min v_ang_max",
    "loads": "",
}
UNREAD_COMPONENTS = ("links", "processes", "shunt_impedances", "global_constraints")


def read_pypsa(path: Path, draft: Draft) -> None:
    network = open_network(path)
    if network.buses.empty:
        raise InputError(f"{path}: this holds no PyPSA network with buses.")
    if network.has_scenarios or network.has_investment_periods:
        raise InputError(f"{path}: the network has scenarios or investment periods. Save one of them alone.")
    reader = _Reader(network, path, draft)
    reader.read_buses()
    reader.read_branches()
    reader.read_loads()
    reader.read_generators()
    reader.read_storage()
    for kind in UNREAD_COMPONENTS:
        if len(names := getattr(network, kind, network.buses.iloc[:0]).index):
            draft.note(f"PyPSA's {kind} are left out", *names)


class _Reader:
    def __init__(self, network: Any, path: Path, draft: Draft) -> None:
        self.network, self.path, self.draft = network, path, draft
        self.period_hours, periods_per_day = self._calendar()
        self.periods = max(1, len(network.snapshots) // periods_per_day * periods_per_day)
        if self.periods < len(network.snapshots):
            draft.note(
                f"Snapshots after the last whole day are left out: {len(network.snapshots) - self.periods}."
            )
        draft.settings.update(
            base_mva=BASE_MVA, period_hours=self.period_hours, periods_per_day=periods_per_day
        )

    def read_buses(self) -> None:
        branches = (self.network.lines, self.network.transformers)
        wired = {bus for frame in branches for bus in (*frame.bus0, *frame.bus1)}
        for name, carrier in self.network.buses.carrier.items():
            if carrier in ELECTRIC_CARRIERS or name in wired:
                self.draft.add("buses", f'{self.path}, buses "{name}"', id=name)
            else:
                self.draft.note("Buses of other carriers are left out, with all that is on them", name)

    def read_branches(self) -> None:
        for kind in ("lines", "transformers"):
            for name, place, branch in self._components(kind):
                direct = self.network.buses.carrier.get(branch.bus0) == "DC"
                taken = kind == "transformers" and name in self.network.lines.index
                self.draft.add(
                    "lines",
                    place,
                    id=f"transformer-{name}" if taken else name,
                    from_bus=branch.bus0,
                    to_bus=branch.bus1,
                    # PyPSA's per unit is on 1 MVA.
                    reactance=BASE_MVA * (branch.r_pu_eff if direct else branch.x_pu_eff),
                    capacity_mw=limit_or_none(self._size(branch, "s_nom") * branch.s_max_pu),
                    phase_shift_degrees=branch.get("phase_shift", 0.0),
                )
                if branch.get("phase_shift"):
                    self.draft.note("Phase shifts count, as in PyPSA's linear power flow", name)

    def read_loads(self) -> None:
        dense = self.network.get_switchable_as_dense("Load", "p_set")
        for name, place, load in self._components("loads"):
            rates = -load.sign * dense[name].to_numpy()[: self.periods]
            if not np.isfinite(rates).all():
                snapshot = dense.index[np.isfinite(rates).argmin()]
                raise InputError(f"{place}, column p_set: a number is needed at {snapshot}.")
            self.draft.add_load("power_demand", name, load.bus, rates, place)

    def read_generators(self) -> None:
        for name, place, generator in self._components("generators"):
            size_mw = self._size(generator, "p_nom")
            if generator.sign != 1 or size_mw * generator.p_max_pu < TINY:
                self.draft.note("Generators with no output, or with a sign other than 1, are left out", name)
            elif table := self._farm_table(generator):
                self.draft.add(table, place, id=name, bus=generator.bus, capacity_mw=size_mw)
                self.draft.note(
                    "Farms offer at zero, and take their weather from the study, not p_max_pu", name
                )
            else:
                self._add_plant(name, place, generator, size_mw)

    def read_storage(self) -> None:
        for name, place, unit in self._components("storage_units"):
            if unit.p_min_pu >= 0 or unit.efficiency_store == 0:
                self.draft.note("Storage units that cannot charge, such as reservoirs, are left out", name)
                continue
            size_mw = self._size(unit, "p_nom")
            self._add_battery(
                name,
                place,
                bus=unit.bus,
                power_mw=limit_or_none(size_mw * unit.p_max_pu),
                energy_mwh=limit_or_none(size_mw * unit.max_hours),
                opening_level_mwh=unit.state_of_charge_initial,
                charge_efficiency=unit.efficiency_store,
                discharge_efficiency=unit.efficiency_dispatch,
                cost_per_mwh=unit.marginal_cost,
            )
            if unit.p_min_pu != -unit.p_max_pu:
                self.draft.note("Batteries charge as fast as they discharge, whatever their p_min_pu", name)
        for name, place, store in self._components("stores"):
            energy_mwh = limit_or_none(self._size(store, "e_nom") * store.e_max_pu)
            taken = name in self.draft.rows["batteries"]
            self._add_battery(
                f"store-{name}" if taken else name,
                place,
                bus=store.bus,
                energy_mwh=energy_mwh,
                opening_level_mwh=store.e_initial,
            )

    def _add_battery(self, name: str, place: str, **values: Any) -> None:
        self.draft.add("batteries", place, id=name, **values)
        self.draft.note("Batteries open each day at their initial level, and close at it", name)

    def _add_plant(self, name: str, place: str, generator: Any, size_mw: float) -> None:
        capacity_mw = size_mw * generator.p_max_pu
        terms = {"p_nom": capacity_mw, **generator[["marginal_cost", "marginal_cost_quadratic"]]}
        for column, value in terms.items():
            if not abs(value) < HUGE:
                raise InputError(f"{place}, column {column}: a finite number is needed, and it is {value}.")
        points = polynomial_points(
            [0.0, generator.marginal_cost, generator.marginal_cost_quadratic], capacity_mw
        )
        co2_per_mwh_of_fuel = self.network.carriers.co2_emissions.get(generator.carrier, 0.0)
        commitment = {"min_output_mw": max(generator.p_min_pu, 0.0) * size_mw}
        if generator.committable:
            commitment |= {
                "start_cost": generator.start_up_cost,
                "no_load_cost_per_hour": generator.stand_by_cost,
                "min_up_hours": generator.min_up_time * self.period_hours,
                "min_down_hours": generator.min_down_time * self.period_hours,
            }
            for column, edge, way in (
                ("start_ramp_mw", "start_up", "up"),
                ("stop_ramp_mw", "shut_down", "down"),
            ):
                # Without a limit of its own, PyPSA lets a start or a stop pass the running ramp limit.
                if not math.isnan(share := generator[f"ramp_limit_{edge}"]):
                    commitment[column] = share * size_mw
                elif not math.isnan(generator[f"ramp_limit_{way}"]):
                    commitment[column] = capacity_mw
        opening_mw = limit_or_none(generator.get("p_init", math.nan))
        self.draft.add(
            "plants",
            place,
            id=name,
            bus=generator.bus,
            capacity_mw=capacity_mw,
            ramp_up_mw_per_hour=limit_or_none(generator.ramp_limit_up * size_mw / self.period_hours),
            ramp_down_mw_per_hour=limit_or_none(generator.ramp_limit_down * size_mw / self.period_hours),
            co2_per_mwh=co2_per_mwh_of_fuel / generator.efficiency if generator.efficiency else 0.0,
            opening_output_mw=opening_mw,
            **commitment,
        )
        self.draft.steps[name], _ = offer_steps(points, capacity_mw, place)
        for applies, note in (
            (any(commitment.values()), COMMITMENT_NOTE),
            (len(points) > 2, "Polynomial costs become steps, within 0.1% of the curve"),
            (generator.p_min_pu < 0, "Output below zero is left out"),
            (generator.p_min_pu > 0 and not generator.committable, "Plants that must run in PyPSA may stop"),
            (
                generator.committable and opening_mw is None,
                "Plants with no p_init open off, and free to start",
            ),
        ):
            if applies:
                self.draft.note(note, name)

    def _farm_table(self, generator: Any) -> str | None:
        """A farm has a p_max_pu that varies in time, and its weather in its carrier or else in its name."""
        if generator.name not in self.network.generators_t.p_max_pu:
            return None
        label = f"{generator.carrier or generator.name}".lower()
        return next((table for word, table in FARM_TABLES.items() if word in label), None)

    def _components(self, kind: str) -> Iterator[tuple[str, str, Any]]:
        """Each component in use, with the mean of each input that varies in time."""
        frame, series = getattr(self.network, kind).copy(), getattr(self.network, f"{kind}_t")
        defaults = self.network.components[kind].defaults
        for column in frame.columns.intersection(defaults.index[defaults.status.str.startswith("Input")]):
            if column in series and kind != "loads" and not series[column].empty:
                frame.loc[series[column].columns, column] = series[column].mean()
        for name, component in frame.iterrows():
            place, bus = f'{self.path}, {kind} "{name}"', component.get("bus")
            if not component.active:
                self.draft.note("Components that are not active are left out", name)
            elif bus not in self.network.buses.index or bus in self.draft.rows["buses"]:
                self._note_unread(kind, component, series, defaults)
                yield name, place, component

    def _note_unread(self, kind: str, component: Any, series: Any, defaults: Any) -> None:
        name, unread = component.name, defaults.index.intersection(UNREAD[kind].split())
        for column in unread:
            if component[column] != defaults.default[column] and not math.isnan(component[column]):
                self.draft.note(f"The {column} of {kind} is left out", name)
        if kind == "loads" or (kind == "generators" and self._farm_table(component)):
            return
        for column in defaults.index[defaults.status.str.startswith("Input")].difference(unread):
            if column in series and name in series[column] and series[column][name].nunique() > 1:
                self.draft.note(f"The {column} of {kind} varies in time, and its mean is used", name)

    def _size(self, component: Any, column: str) -> float:
        if not component[f"{column}_extendable"]:
            return float(component[column])
        self.draft.note(
            "Extendable components keep their optimised size, or else their present one", component.name
        )
        return float(component[f"{column}_opt"] or component[column])

    def _calendar(self) -> tuple[float, int]:
        """The length of a period, which is the snapshots' weighting, and the periods in a day."""
        weights = self.network.snapshot_weightings.to_numpy()
        if len(weights) == 1:
            self.draft.note("The network has one snapshot, which is used for every period.")
            return 1.0, 24
        hours = float(weights[0, 0])
        if (
            not np.allclose(weights, hours)
            or not 24 / MAX_PERIODS_PER_DAY <= hours <= 24
            or not math.isclose(24 / hours, round(24 / hours), rel_tol=1e-4)
        ):
            raise InputError(
                f"{self.path}, snapshot_weightings: all should be the same hours, which divide a day, "
                f"and run from {weights.min():g} to {weights.max():g}."
            )
        if len(weights) < round(24 / hours):
            self.draft.note(f"The network's {len(weights)} snapshots are less than a day, and count as one.")
        return hours, min(round(24 / hours), len(weights))


BYTES_PER_VALUE = 8


def open_network(path: Path) -> Any:
    """The network of a netCDF file or a CSV folder, with its reactances in per unit."""
    try:
        import pypsa
    except ImportError as error:
        raise InputError(f'{path}: to read a PyPSA network, run pip install "sparkspread[pypsa]".') from error
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        check_unpacked_size(path, _unpacked_bytes(path))
        # PyPSA otherwise asks the internet for its newest version whenever it reads a file.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path)
            network.calculate_dependent_values()
        return network
    except InputError:
        raise
    except Exception as error:  # A damaged network can fail anywhere in netCDF, pandas or PyPSA.
        raise InputError(
            f"{path}: PyPSA cannot read this ({error}). Save it as netCDF or as a CSV folder."
        ) from error
    finally:
        logger.setLevel(level)


def _unpacked_bytes(path: Path) -> int:
    if path.is_dir():
        return sum(file.stat().st_size for file in path.glob("*.csv"))
    from netCDF4 import Dataset

    # The resolved path can never be taken for an address.
    with Dataset(path.resolve()) as dataset:
        return BYTES_PER_VALUE * sum(math.prod(variable.shape) for variable in dataset.variables.values())
