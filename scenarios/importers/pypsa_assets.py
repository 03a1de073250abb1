"""PyPSA's generators and storage, and the links that act as either, as the rows of a case."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from scenarios.case.case import Floats
from scenarios.errors import InputError
from scenarios.importers.costs import STEPS_NOTE, offer_steps, polynomial_points
from scenarios.importers.draft import Draft
from scenarios.importers.pypsa_file import Component
from scenarios.importers.pypsa_snapshots import Calendar
from scenarios.importers.source_row import HUGE, TINY, limit_or_none

FARM_TABLES = {"wind": "wind_farms", "solar": "solar_farms", "pv": "solar_farms"}
COMMITMENT_INPUTS = (
    *("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time"),
    *("down_time_before", "ramp_limit_start_up", "ramp_limit_shut_down"),
)
STORE_TABLES = ("batteries", "reservoirs")
UNLIMITED_OVER_DEMAND = 100


class Assets:
    """Adds what makes, buys and stores energy to a draft."""

    def __init__(self, components: Mapping[str, list[Component]], calendar: Calendar, draft: Draft) -> None:
        self.draft, self.period_hours = draft, calendar.period_hours
        self._co2_per_mwh = {carrier.name: carrier["co2_emissions"] for carrier in components["carriers"]}
        peak_mw = sum(np.abs(load.by_period("p_set")).max() for load in components["loads"])
        unlimited_mw = UNLIMITED_OVER_DEMAND * max(float(peak_mw), 1.0)
        self._unlimited = {
            "p_nom": unlimited_mw,
            "e_nom": unlimited_mw * calendar.periods * calendar.period_hours,
            "s_nom": math.inf,
        }
        self._solved = any(
            each.static.get(f"{column}_opt")
            for kind in components.values()
            for each in kind
            for column in self._unlimited
        )

    def size(self, component: Component, column: str) -> float:
        """Its nominal power or energy. An optimised size may be a true zero."""
        size, name = float(component[column]), component.name
        if component[f"{column}_extendable"] and self._solved:
            size = max(float(component[f"{column}_opt"]), 0.0)
            self.draft.loss("Extendable components have their optimised size, and no capital cost", name)
        elif component[f"{column}_extendable"] and _is_free_to_build(component):
            size = float(component[f"{column}_max"])
            self.draft.note("Components that can be extended at no cost have their greatest size", name)
        elif component[f"{column}_extendable"]:
            self.draft.loss(
                "The network is not solved, so extendable components keep their present size", name
            )
        if not size >= 0:
            raise InputError(f"{component.place}, column {column}: it should be zero or more, and is {size}.")
        if size < HUGE:
            return size
        if math.isfinite(size := self._unlimited[column]):
            self.draft.note(f"An unlimited {column} becomes {size:g}, far above all demand", name)
        return size

    def bounds(self, component: Component) -> tuple[float, Floats, Floats]:
        """A generator's or a link's `p_nom`, and the least and the greatest of its `p` by period."""
        size = self.size(component, "p_nom")
        lower, upper = (size * component.by_period(column) for column in ("p_min_pu", "p_max_pu"))
        if not component.static["committable"]:
            component.idle(*COMMITMENT_INPUTS)
            lower, upper = component.pinned("p_set", lower, upper)
            if (lower > upper + 1e-9 * size).any():
                raise InputError(
                    f"{component.place}, column p_min_pu: it is above p_max_pu at snapshot "
                    f"{(lower - upper).argmax() + 1}."
                )
            lower = np.minimum(lower, upper)
        return size, lower, upper

    def add_generator(self, generator: Component) -> None:
        """What it feeds in is a farm, a plant or a gas producer, and what it takes is a buyer."""
        size, lower, upper = self.bounds(generator)
        sign, bus = float(generator["sign"]), generator["bus"]
        least, most = (sign * lower, sign * upper) if sign > 0 else (sign * upper, sign * lower)
        if least.min() < -TINY:
            self._add_buyer(generator, -np.minimum(most, 0), -np.minimum(least, 0), sign, most.max() > TINY)
        if most.max() < TINY:
            if least.min() >= -TINY:
                generator.kept = False
                self.draft.note("Generators with no output are left out", generator.name)
            return
        least, most = np.maximum(least, 0), np.maximum(most, 0)
        if bus in self.draft.rows["gas_nodes"]:
            self._add_gas_producer(generator, least, most, sign)
        elif (table := _farm_table(generator)) and not least.any():
            generator.idle("efficiency")
            capacity_mw = max(abs(sign) * size, most.max())
            self.draft.add(
                table,
                generator.place,
                id=generator.name,
                bus=bus,
                capacity_mw=capacity_mw,
                availability=most / capacity_mw,
                cost_per_mwh=generator.by_period("marginal_cost") / sign,
                **generator.labels(),
            )
        else:
            co2 = self.co2_per_mwh(generator.static["carrier"])
            efficiency = generator["efficiency"] if co2 else 0.0
            generator.idle("efficiency")
            self.add_plant(
                generator, bus, size, least, most, sign, co2_per_mwh=co2 / efficiency if efficiency else 0.0
            )

    def co2_per_mwh(self, carrier: str) -> float:
        """For each MWh of the fuel. A carrier that takes CO₂ up counts as emitting none."""
        return max(float(self._co2_per_mwh.get(carrier, 0.0)), 0.0)

    def add_plant(
        self,
        source: Component,
        bus: str,
        size: float,
        least_mw: Floats,
        most_mw: Floats,
        mw_per_p: float,
        fuel_cost_per_mwh: Floats | float = 0.0,
        **columns: Any,
    ) -> None:
        """A generator or a link, each unit of whose `p` gives `mw_per_p` at the bus."""
        name = self.draft.unused_id(source.name, "link", "plants", "wind_farms", "solar_farms")
        size_mw = size * abs(mw_per_p)
        capacity_mw = float(most_mw.max() if np.ptp(most_mw) == 0 else max(size_mw, most_mw.max()))
        if mw_per_p > 0:
            for way in ("up", "down"):
                ramp_mw_per_hour = source[f"ramp_limit_{way}"] * size_mw / self.period_hours
                columns[f"ramp_{way}_mw_per_hour"] = limit_or_none(ramp_mw_per_hour)
            if not math.isnan(opening := source["p_init"]):
                columns["opening_output_mw"] = max(opening * mw_per_p, 0.0)
        if source["committable"]:
            # It cannot be on where its minimum output is above what is available.
            most_mw = np.where(least_mw > most_mw + 1e-9 * size_mw, 0.0, most_mw)
            least_mw = np.minimum(least_mw, capacity_mw)
            columns |= self._commitment(source, size_mw, capacity_mw, float(least_mw.max()))
            columns["min_output_mw"] = least_mw
            self.draft.need_commitment(name)
        else:
            columns["must_run_mw"] = least_mw
        points = self._cost_points(source, size_mw, capacity_mw, mw_per_p)
        if points:
            self.draft.steps[name], _ = offer_steps(points, capacity_mw, source.place)
            self.draft.steps[name] = [
                (end, cost + float(np.mean(fuel_cost_per_mwh))) for end, cost in self.draft.steps[name]
            ]
        else:
            columns["cost_per_mwh"] = source.by_period("marginal_cost") / mw_per_p + fuel_cost_per_mwh
        self.draft.add(
            "plants",
            source.place,
            id=name,
            bus=bus,
            capacity_mw=capacity_mw,
            availability=np.minimum(most_mw / capacity_mw, 1.0),
            **columns,
            **source.labels(),
        )

    def add_storage_unit(self, unit: Component) -> None:
        """A battery, or a reservoir if it has an inflow or cannot charge."""
        size_mw = self.size(unit, "p_nom")
        if not size_mw:
            unit.kept = False
            self.draft.note("Storage units with no capacity are left out", unit.name)
            return
        charge_mw, inflow_mw = np.maximum(-size_mw * unit.by_period("p_min_pu"), 0), unit.by_period("inflow")
        columns: dict[str, Any] = {
            "power_mw": size_mw * unit.by_period("p_max_pu"),
            "charge_mw": charge_mw if (efficiency := unit["efficiency_store"]) else 0 * charge_mw,
            "charge_efficiency": efficiency or 1.0,
            "discharge_efficiency": unit["efficiency_dispatch"],
            "cost_per_mwh": unit.by_period("marginal_cost"),
        }
        table = "reservoirs" if inflow_mw.any() or not columns["charge_mw"].any() else "batteries"
        if table == "reservoirs":
            columns["inflow_mw"] = inflow_mw
        full_mwh = np.full(unit.periods, min(size_mw * unit["max_hours"], self._unlimited["e_nom"]))
        levels = unit.pinned("state_of_charge_set", 0 * full_mwh, full_mwh)
        opening_mwh = unit["state_of_charge_initial"]
        self._add_power_store(
            table, unit, unit["bus"], levels, None if unit["cyclic_state_of_charge"] else opening_mwh, columns
        )

    def add_store(self, store: Component, charger: Component | None, discharger: Component | None) -> None:
        """Gas storage or a battery. With two links, the battery stands at their other end."""
        size_mwh = self.size(store, "e_nom")
        levels = store.pinned("e_set", *(size_mwh * store.by_period(c) for c in ("e_min_pu", "e_max_pu")))
        opening_mwh, bus, columns = store["e_initial"], store["bus"], {}
        if (debt_mwh := -float(levels[0].min())) > 0:
            levels, opening_mwh = (levels[0] + debt_mwh, levels[1] + debt_mwh), opening_mwh + debt_mwh
            record = self.draft.loss if store.peek("standing_loss").any() else self.draft.note
            record("Store levels that may fall below zero are counted from their lowest value", store.name)
        if store["e_cyclic"]:
            opening_mwh = None
        if bus in self.draft.rows["gas_nodes"]:
            self._add_gas_storage(store, levels, opening_mwh)
            return
        if charger and discharger:
            bus, efficiency = charger["bus0"], discharger["efficiency"]
            charge_mw, draw_mw = (
                self.size(link, "p_nom") * link.by_period("p_max_pu") for link in (charger, discharger)
            )
            columns = {
                "charge_mw": charge_mw,
                "power_mw": draw_mw * efficiency,
                "charge_efficiency": charger["efficiency"],
                "discharge_efficiency": efficiency,
                "cost_per_mwh": discharger.by_period("marginal_cost") / efficiency,
            }
            self.draft.note("Stores with a link each way become batteries at the links' bus", store.name)
        self._add_power_store("batteries", store, bus, levels, opening_mwh, columns)

    def _add_power_store(
        self,
        table: str,
        source: Component,
        bus: str,
        levels_mwh: tuple[Floats, Floats],
        opening_mwh: float | None,
        columns: dict[str, Any],
    ) -> None:
        """One with no opening level is cyclic. Any other may close at any level."""
        name, loss = self.draft.unused_id(source.name, "store", *STORE_TABLES), source["standing_loss"]
        lower, upper = levels_mwh
        least_mwh, most_mwh = float(lower.min()), float(upper.max())
        if opening_mwh is not None:
            # PyPSA spares the initial level the first snapshot's standing loss, and holds it to no limit.
            opening_mwh /= (1 - loss) ** self.period_hours if loss < 1 else 1
            columns |= {"opening_level_mwh": opening_mwh, "closing_level_mwh": 0.0}
            least_mwh, most_mwh = min(least_mwh, opening_mwh), max(most_mwh, opening_mwh)
        if (
            "power_mw" in columns
            and table == "batteries"
            and (columns["charge_mw"] == columns["power_mw"]).all()
        ):
            del columns["charge_mw"]
        self.draft.add(
            table,
            source.place,
            id=name,
            bus=bus,
            level_min_mwh=least_mwh,
            energy_mwh=most_mwh,
            standing_loss_per_hour=loss,
            cyclic=opening_mwh is None,
            **columns,
            **source.labels(),
        )
        self.draft.vary(table, name, "level_min_mwh", lower)
        self.draft.vary(table, name, "energy_mwh", upper)

    def _add_gas_storage(
        self, store: Component, levels_mwh: tuple[Floats, Floats], opening_mwh: float | None
    ) -> None:
        lower, upper = levels_mwh
        known = [lower.min(), upper.max(), *([] if opening_mwh is None else [opening_mwh])]
        # A store has no limit on its rates but its size.
        rate = min(max(known) / self.period_hours, self._unlimited["p_nom"])
        cost = store.by_period("marginal_cost")
        if opening_mwh is None and not np.ptp(cost):
            # PyPSA refunds it on filling, so over a cycle it comes to nothing.
            cost = 0 * cost
        self.draft.add(
            "gas_storage",
            store.place,
            id=store.name,
            node=store["bus"],
            level_min=min(known),
            level_max=max(known),
            opening_level=opening_mwh,
            closing_level=None if opening_mwh is None else 0.0,
            cyclic=opening_mwh is None,
            injection_max=rate,
            withdrawal_max=rate,
            cost=cost,
            **store.labels(),
        )
        self.draft.vary("gas_storage", store.name, "level_min", lower)
        self.draft.vary("gas_storage", store.name, "level_max", upper)
        if cost.any():
            self.draft.loss("Fuel stores are not refunded their marginal_cost as they fill", store.name)

    def _add_gas_producer(self, generator: Component, least: Floats, most: Floats, sign: float) -> None:
        self.draft.add(
            "gas_producers",
            generator.place,
            id=generator.name,
            node=generator["bus"],
            capacity=most.max(),
            availability=most / most.max(),
            must_run=0.0 if generator.static["committable"] else least,
            cost=generator.by_period("marginal_cost") / sign,
            **generator.labels(),
        )

    def _add_buyer(self, generator: Component, least: Floats, most: Floats, sign: float, sells: bool) -> None:
        """A dispatchable load. One that also sells, or that takes a surplus for nothing, is an export."""
        name, bus, place = generator.name, generator["bus"], generator.place
        value, gas = generator.by_period("marginal_cost") / sign, bus in self.draft.rows["gas_nodes"]
        demand, load = "gas_demand" if gas else "power_demand", f"generator {name}"
        if generator.static["committable"]:
            least = 0 * least
            self.draft.loss("The commitment of generators is left out where they consume", name)
        if sells and (generator.curves or generator.peek("marginal_cost_quadratic").any()):
            self.draft.loss("Output below zero is priced at marginal_cost alone", name)
        if sells and not all(np.isnan(generator.peek(f"ramp_limit_{way}")).all() for way in ("up", "down")):
            self.draft.loss("Ramp limits do not hold output below zero", name)
        if (least * value).any():
            self.draft.loss("The value of what generators must consume is not counted", name)
        if not sells and (value > 0).all():
            self.draft.add_load(demand, load, bus, most, place, (name, most - least, value))
            return
        self.draft.add_load(demand, load, bus, least, place)
        if gas:
            self.draft.add("gas_exports", place, id=name, node=bus, capacity=most - least, price=value)
        else:
            self.draft.add(
                "power_exports", place, id=name, bus=bus, capacity_mw=most - least, price_per_mwh=value
            )

    def _cost_points(
        self, source: Component, size_mw: float, capacity_mw: float, mw_per_p: float
    ) -> list[tuple[float, float]]:
        """The cost of an hour at some outputs. Empty if every MWh costs the same."""
        if mw_per_p > 0 and (curve := source.curves.pop("marginal_cost", None)) is not None:
            source.idle("marginal_cost")
            # Each breakpoint holds the marginal cost of the segment that ends at it.
            outputs_mw = curve["p_pu"].to_numpy() * size_mw
            segments = np.diff(outputs_mw) * curve["marginal_cost"].to_numpy()[1:] / mw_per_p
            return list(zip(outputs_mw.tolist(), np.cumsum([0.0, *segments]).tolist(), strict=True))
        if not source.by_period("marginal_cost_quadratic").any():
            return []
        source.by_period("marginal_cost")
        self.draft.loss(STEPS_NOTE, source.name)
        terms = [0.0, source["marginal_cost"] / mw_per_p, source["marginal_cost_quadratic"] / mw_per_p**2]
        return polynomial_points(terms, capacity_mw)

    def _commitment(
        self, source: Component, size_mw: float, capacity_mw: float, least_mw: float
    ) -> dict[str, Any]:
        hours = self.period_hours
        columns: dict[str, Any] = {
            "start_cost": source.by_period("start_up_cost"),
            "stop_cost": source.by_period("shut_down_cost"),
            "no_load_cost_per_hour": source.by_period("stand_by_cost"),
            "min_up_hours": source["min_up_time"] * hours,
            "min_down_hours": source["min_down_time"] * hours,
        }
        up, down = source["up_time_before"], source["down_time_before"]
        # PyPSA takes a plant with both times as on, and yet holds it off for the rest of its minimum down time.
        held_off = 0 < down < source["min_down_time"]
        if up and not held_off:
            columns["hours_on_before"] = up * hours
        else:
            columns |= {"hours_off_before": down * hours or None, "opening_output_mw": 0.0}
        if up and held_off and columns["stop_cost"][0]:
            self.draft.loss("Plants with both an up_time_before and a down_time_before open off", source.name)
        for column, edge, way in (("start_ramp_mw", "start_up", "up"), ("stop_ramp_mw", "shut_down", "down")):
            share, running = source[f"ramp_limit_{edge}"], source[f"ramp_limit_{way}"]
            if math.isnan(share) and math.isnan(running):
                continue
            # Without a limit of its own, PyPSA lets a start or a stop pass the running ramp limit.
            edge_mw = size_mw * (1.0 if math.isnan(share) else share)
            columns[column] = max(min(edge_mw, capacity_mw), least_mw)
            if edge_mw < least_mw - 1e-9 * size_mw:
                self.draft.loss(f"A ramp_limit_{edge} below the minimum output is raised to it", source.name)
            if edge_mw - running * size_mw > least_mw + 1e-9 * size_mw:
                self.draft.loss(
                    f"PyPSA also keeps output above ramp_limit_{edge} less ramp_limit_{way} "
                    f"{'before a stop' if way == 'up' else 'at a start'}, and the case does not",
                    source.name,
                )
        return columns


def _is_free_to_build(component: Component) -> bool:
    """Whether a greater size could cost nothing, neither to build nor by a greater minimum."""
    costs = (component.static.get(column, 0.0) for column in ("capital_cost", "overnight_cost", "fom_cost"))
    minimums = (component.peek(column) for column in ("p_min_pu", "e_min_pu"))
    return (
        not any(cost and not math.isnan(cost) for cost in costs)
        and not any((minimum > 0).any() for minimum in minimums)
        and not component.static.get("committable")
        and "capital_cost" not in component.curves
    )


def _farm_table(generator: Component) -> str | None:
    """A farm has a series of p_max_pu, its weather in its carrier or else in its name, and one price."""
    limits = (generator.peek(column) for column in ("ramp_limit_up", "ramp_limit_down"))
    if (
        "p_max_pu" not in generator.series
        or generator.static["committable"]
        or generator.curves
        or generator.peek("marginal_cost_quadratic").any()
        or not all(np.isnan(limit).all() for limit in limits)
    ):
        return None
    label = f"{generator.static['carrier'] or generator.name}".lower()
    return next((table for word, table in FARM_TABLES.items() if word in label), None)
