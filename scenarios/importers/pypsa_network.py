"""PyPSA networks: their electricity and the fuels that make it, at the sizes that they have now."""

import math
from collections import defaultdict
from pathlib import Path

import networkx as nx
import numpy as np

from scenarios.case.case import Floats
from scenarios.errors import InputError
from scenarios.importers.draft import Draft
from scenarios.importers.pypsa_assets import STORE_TABLES, Assets
from scenarios.importers.pypsa_file import Component, PypsaFile
from scenarios.importers.pypsa_snapshots import read_snapshots
from scenarios.importers.source_row import TINY

BASE_MVA = 100.0
ELECTRIC_CARRIERS = ("ac", "dc", "electricity", "low voltage", "")
ON_ONE_BUS = ("loads", "generators", "storage_units", "stores")
READ_KINDS = ("buses", "carriers", "lines", "transformers", "links", *ON_ONE_BUS)
# PyPSA's optimisation does not use them either.
IDLE_KINDS = ("shunt_impedances", "shapes")
LINKS_LEFT_OUT = "PyPSA's links are left out"


def read_pypsa(path: Path, draft: Draft, beside_gas_network: bool) -> None:
    """Beside another file's gas network, which has its own unit, a fuel's price goes into its plants' costs."""
    file = PypsaFile(path)
    calendar = read_snapshots(file.network, str(path), draft)
    draft.settings["base_mva"] = BASE_MVA
    components = file.components(calendar.periods, draft)
    reader = _Reader(components, Assets(components, calendar, draft), draft)
    reader.read_buses(beside_gas_network)
    reader.read_branches()
    reader.read_assets()
    reader.read_links()
    for kind in (kind for kind in components if kind not in READ_KINDS):
        for each in components[kind]:
            _leave_out(each, f"PyPSA's {kind} are left out", draft, lost=kind not in IDLE_KINDS)
    if any(draft.rows[table] for table in (*STORE_TABLES, "gas_storage")):
        # PyPSA never misses a store's level to spare an expensive plant.
        draft.study["coordination.closing_targets"] = "hard"
    file.name_unread(components, draft)


def _leave_out(component: Component, text: str, draft: Draft, lost: bool = True) -> None:
    component.kept = False
    (draft.loss if lost else draft.note)(text, component.name)


class _Reader:
    def __init__(self, components: dict[str, list[Component]], assets: Assets, draft: Draft) -> None:
        self.components, self.assets, self.draft = components, assets, draft
        self.buses = {bus.name: bus for bus in components["buses"]}
        self.on_bus: defaultdict[str, list[Component]] = defaultdict(list)
        for kind in ("lines", "transformers", "links", *ON_ONE_BUS):
            for each in components[kind]:
                for column in ("bus",) if kind in ON_ONE_BUS else ("bus0", "bus1"):
                    if each[column] not in self.buses:
                        raise InputError(f'{each.place}, column {column}: there is no bus "{each[column]}".')
                    self.on_bus[each[column]].append(each)
        self.battery_links: dict[str, tuple[Component, Component]] = {}
        """By the bus of a store: the link that charges it and the link that discharges it."""

    def read_buses(self, beside_gas_network: bool) -> None:
        electric = {
            name
            for name, bus in self.buses.items()
            if bus["carrier"].lower() in ELECTRIC_CARRIERS
            or any(each.kind in ("lines", "transformers") for each in self.on_bus[name])
        }
        storing = {name for name in self.buses.keys() - electric if self._only_stores_power(name, electric)}
        self.battery_links = {name: links for name in storing if (links := self._link_each_way(name))}
        fuels = set() if beside_gas_network else self._fuel_buses(electric | storing)
        places = self._places()
        for name, bus in self.buses.items():
            # It is in the lines' reactances.
            bus.asked.add("v_nom")
            if name in self.battery_links:
                bus.kept = False
            elif name in electric or name in storing:
                self.draft.add("buses", bus.place, id=name, **places[name], **bus.labels())
            elif name in fuels:
                limits = {"pressure_min": 1.0, "pressure_max": 1.0}
                self.draft.add("gas_nodes", bus.place, id=name, **limits, **places[name], **bus.labels())
                self.draft.settings.update(gas_unit="MWh", pressure_unit="pu")
                self.draft.note(
                    "Buses of gas and other fuels become gas nodes, in MWh and with no pressures", name
                )
            else:
                _leave_out(bus, "Buses of other carriers are left out, with all that is on them", self.draft)

    def read_branches(self) -> None:
        for branch in (*self.components["lines"], *self.components["transformers"]):
            direct = self.buses[branch["bus0"]]["carrier"] == "DC"
            # PyPSA's per unit is on 1 MVA.
            reactance = BASE_MVA * branch["r_pu_eff" if direct else "x_pu_eff"]
            sizes = ("type", "length", "num_parallel", "tap_ratio", "tap_position")
            branch.asked.update(("r" if direct else "x", *sizes))
            branch.idle("r", "x", "model", "tap_side")
            size_mw = self.assets.size(branch, "s_nom")
            if not size_mw and not math.isfinite(reactance):
                _leave_out(branch, "Lines that are not built are left out", self.draft, lost=False)
                continue
            shift_degrees = branch["phase_shift"] if branch.kind == "transformers" else 0.0
            self.draft.add(
                "lines",
                branch.place,
                id=self.draft.unused_id(branch.name, "transformer", "lines"),
                from_bus=branch["bus0"],
                to_bus=branch["bus1"],
                reactance=reactance,
                capacity_mw=size_mw * branch.by_period("s_max_pu") if math.isfinite(size_mw) else None,
                phase_shift_degrees=shift_degrees,
            )
            if shift_degrees:
                self.draft.loss(
                    "Phase shifts are applied, though PyPSA 1.2 optimises without them", branch.name
                )

    def read_assets(self) -> None:
        for each in (each for kind in ON_ONE_BUS for each in self.components[kind]):
            bus = each["bus"]
            gas = bus in self.draft.rows["gas_nodes"]
            if bus in self.battery_links:
                self.assets.add_store(each, *self.battery_links[bus])
            elif not self.buses[bus].kept:
                each.kept = False
            elif each.kind == "loads":
                rates = -each["sign"] * each.by_period("p_set")
                self.draft.add_load(
                    "gas_demand" if gas else "power_demand", each.name, bus, rates, each.place
                )
            elif each.kind == "generators":
                self.assets.add_generator(each)
            elif each.kind == "stores":
                self.assets.add_store(each, None, None)
            elif gas:
                _leave_out(each, "Storage units on the buses of fuels are left out", self.draft)
            else:
                self.assets.add_storage_unit(each)

    def read_links(self) -> None:
        buses, nodes = self.draft.rows["buses"], self.draft.rows["gas_nodes"]
        for link in self.components["links"]:
            start, end = link["bus0"], link["bus1"]
            if start in self.battery_links or end in self.battery_links:
                continue
            if not link.peek("efficiency").min() > 0 or start == end:
                _leave_out(link, LINKS_LEFT_OUT, self.draft)
            elif start in buses and end in buses:
                self._add_power_link(link)
            elif end in buses and (start in nodes or self._suppliers(start)):
                self._add_fired_plant(link)
            elif start in buses and end in nodes:
                self._add_power_to_gas(link)
            elif start in nodes and end in nodes:
                self._add_pipeline(link)
            else:
                _leave_out(link, LINKS_LEFT_OUT, self.draft)

    def _add_power_link(self, link: Component) -> None:
        _, lower, upper = self.assets.bounds(link)
        cost, efficiency = link.by_period("marginal_cost"), link["efficiency"]
        self.draft.add(
            "links",
            link.place,
            id=link.name,
            from_bus=link["bus0"],
            to_bus=link["bus1"],
            capacity_mw=np.maximum(upper, 0),
            capacity_back_mw=np.maximum(-lower, 0),
            must_run_mw=0.0 if link.static["committable"] else np.maximum(lower, 0),
            efficiency=min(efficiency, 1.0),
            cost_per_mwh=cost,
            # PyPSA's cost is on the signed flow.
            cost_back_per_mwh=-cost if cost.any() and lower.min() < 0 else None,
            **link.labels(),
        )
        if efficiency > 1:
            self.draft.loss("Links deliver no more than they take, whatever their efficiency", link.name)
        if efficiency < 1 and lower.min() < 0:
            self.draft.loss("Links lose power both ways, where PyPSA's gain it in reverse", link.name)
        if upper.min() < 0:
            self.draft.loss("Links that must flow in reverse may stop", link.name)

    def _add_fired_plant(self, link: Component) -> None:
        fuel_bus, efficiency = link["bus0"], link["efficiency"]
        size, lower, upper = self._forward_bounds(link)
        if upper.max() < TINY:
            _leave_out(link, "Generators with no output are left out", self.draft, lost=False)
            return
        carriers = [each.static["carrier"] for each in (self.buses[fuel_bus], *self._suppliers(fuel_bus))]
        co2_per_mwh = max(map(self.assets.co2_per_mwh, carriers)) / efficiency
        plant = (link, link["bus1"], size, lower * efficiency, upper * efficiency, efficiency)
        if fuel_bus in self.draft.rows["gas_nodes"]:
            self.assets.add_plant(
                *plant, gas_node=fuel_bus, fuel_per_mwh=1 / efficiency, co2_per_mwh=co2_per_mwh
            )
            return
        price = np.min([each.by_period("marginal_cost") for each in self._suppliers(fuel_bus)], axis=0)
        self.assets.add_plant(*plant, price / efficiency, co2_per_mwh=co2_per_mwh)
        self.draft.loss(
            "Links from a fuel's bus become plants that buy any amount of fuel at its cheapest price",
            link.name,
        )

    def _add_power_to_gas(self, link: Component) -> None:
        _, lower, upper = self._forward_bounds(link)
        self.draft.add(
            "power_to_gas",
            link.place,
            id=link.name,
            bus=link["bus0"],
            gas_node=link["bus1"],
            capacity_mw=upper,
            gas_per_mwh=link["efficiency"],
            cost_per_mwh=link.by_period("marginal_cost"),
            **link.labels(),
        )
        if lower.any():
            self.draft.loss("Minimum flows are left out", link.name)

    def _add_pipeline(self, link: Component) -> None:
        """An open valve if it is lossless and the same both ways, and otherwise a compressor that burns its losses."""
        _, lower, upper = self.assets.bounds(link)
        ends, efficiency = {"from_node": link["bus0"], "to_node": link["bus1"]}, link["efficiency"]
        if efficiency == 1 and (lower == -upper).all():
            self.draft.add("valves", link.place, id=link.name, **ends, open=True, flow_max=upper)
            return
        if not 0.5 < efficiency <= 1:
            _leave_out(link, LINKS_LEFT_OUT, self.draft)
            return
        fixed = {"max_ratio": 1.0, "fuel_share": 1 / efficiency - 1}
        self.draft.add(
            "compressors",
            link.place,
            id=link.name,
            **ends,
            **fixed,
            flow_max=np.maximum(upper, 0) * efficiency,
        )
        if lower.min() < 0:
            back = {"from_node": link["bus1"], "to_node": link["bus0"], "flow_max": np.maximum(-lower, 0)}
            self.draft.add("compressors", link.place, id=f"{link.name}-back", **back, **fixed)
        if lower.min() < 0 and efficiency < 1:
            self.draft.loss("Links lose gas both ways, where PyPSA's gain it in reverse", link.name)
        if lower.max() > 0 or upper.min() < 0:
            self.draft.loss("Minimum flows are left out", link.name)

    def _forward_bounds(self, link: Component) -> tuple[float, Floats, Floats]:
        size, lower, upper = self.assets.bounds(link)
        if lower.min() < 0:
            self.draft.loss("Links between power and a fuel do not flow in reverse", link.name)
        return size, np.maximum(lower, 0), np.maximum(upper, 0)

    def _suppliers(self, bus: str) -> list[Component]:
        return [each for each in self.on_bus[bus] if each.kind == "generators" and each.static["sign"] > 0]

    def _only_stores_power(self, bus: str, electric: set[str]) -> bool:
        """Whether a bus holds nothing but stores, which links charge from the power network."""
        links = [each for each in self.on_bus[bus] if each.kind == "links"]
        return (
            {each.kind for each in self.on_bus[bus]} == {"stores", "links"}
            and all({link["bus0"], link["bus1"]} & electric for link in links)
            and any(link["bus0"] == bus or link.peek("p_min_pu").min() < 0 for link in links)
            and any(link["bus1"] == bus or link.peek("p_min_pu").min() < 0 for link in links)
        )

    def _link_each_way(self, bus: str) -> tuple[Component, Component] | None:
        """The charger and the discharger of a bus's one store, if a battery can stand for all three."""
        links = [each for each in self.on_bus[bus] if each.kind == "links"]
        if len(links) != 2 or len(self.on_bus[bus]) != 3:
            return None
        charger, discharger = sorted(links, key=lambda link: bool(link["bus0"] == bus))
        plain = not charger.peek("marginal_cost").any() and not any(
            link.peek("p_min_pu").any() for link in links
        )
        return (charger, discharger) if plain and charger["bus0"] == discharger["bus1"] else None

    def _fuel_buses(self, power: set[str]) -> set[str]:
        """The buses from which links lead to power, and all others of their carriers or of gas."""
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_edges_from((link["bus1"], link["bus0"]) for link in self.components["links"])
        feeding = {bus for layer in nx.bfs_layers(graph, list(power & set(graph))) for bus in layer} - power
        carriers = {"gas", *(self.buses[name]["carrier"].lower() for name in feeding)}
        return {name for name, bus in self.buses.items() if bus["carrier"].lower() in carriers} - power

    def _places(self) -> dict[str, dict[str, float]]:
        """PyPSA's x and y are a longitude and a latitude, where they can be. Both zero is no place."""
        given = {name: (bus["x"], bus["y"]) for name, bus in self.buses.items()}
        known = {name: xy for name, xy in given.items() if any(xy) and np.isfinite(xy).all()}
        degrees = all(abs(x) <= 180 and abs(y) <= 90 for x, y in known.values())
        axes = ("lon", "lat") if degrees else ("x", "y")
        return {name: dict(zip(axes, known.get(name, ()), strict=False)) for name in given}
