"""A case that is being imported, with all that its source states and it does not."""

from collections import defaultdict
from typing import Any

import numpy as np
from pydantic import ValidationError

from scenarios.case.case import DEMAND_NODES, ROW_CLASSES, Case, CaseSettings, Demand, Floats
from scenarios.case.faults import case_faults
from scenarios.case.row import columns
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.files.validation import describe
from scenarios.importers.costs import Steps
from scenarios.limits import MAX_COMPONENTS

COMMITMENT_NOTE = "Least outputs and times, start costs and no-load costs need power.commitment = true"
NAMES_IN_A_NOTE = 8
SHED_COST_OVER_DEAREST = 10


class Draft:
    """A case that is being imported. Each row is checked as it is added, so that its fault is told by its place."""

    def __init__(self) -> None:
        self.settings: dict[str, Any] = {}
        self.assumed_settings: dict[str, Any] = {}
        """Those on which the source is silent."""
        self.rows: dict[str, dict[str, Any]] = {table: {} for table in ROW_CLASSES}
        self.steps: dict[str, Steps] = {}
        """The running cost of each plant that has a curve."""
        self.generator_rows: dict[str, str] = {}
        """The plant that each row of MATPOWER's `gen` became, by its number. Empty if it became none."""
        self._gas_bids: dict[str, tuple[float, float, str]] = {}
        self._loads: dict[str, dict[str, tuple[str, float | Floats]]] = {name: {} for name in DEMAND_NODES}
        self._notes: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def add(self, table: str, place: str, **values: Any) -> None:
        if values["id"] in self.rows[table]:
            raise InputError(f'{place}: the id "{values["id"]}" appears twice.')
        if sum(map(len, self.rows.values())) >= MAX_COMPONENTS:
            raise InputError(f"{place}: the system has more than the limit of {MAX_COMPONENTS:,} components.")
        self._put(table, place, values)

    def change(self, table: str, name: str, place: str, **values: Any) -> None:
        self._put(table, place, self.get(table, name, place).model_dump() | values)

    def get(self, table: str, name: str, place: str) -> Any:
        if name not in self.rows[table]:
            hint = did_you_mean(name, self.rows[table])
            raise InputError(
                f'{place}: there is no "{name[:100]}" among the {table.replace("_", " ")}.{hint}'
            )
        return self.rows[table][name]

    def add_load(self, demand: str, name: str, node: str, rates: float | Floats, place: str) -> None:
        """Add one rate for all periods, or one for each."""
        self.get(DEMAND_NODES[demand], node, place)
        if name in self._loads[demand]:
            raise InputError(f'{place}: the id "{name}" appears twice.')
        self._loads[demand][name] = (node, rates)

    def add_gas_bid(self, load: str, rate: float, value: float, place: str) -> None:
        """Let this much of a constant gas load give way when gas costs more than its value."""
        self._gas_bids[load] = (rate, value, place)

    def drop_gas_load(self, name: str) -> None:
        self._loads["gas_demand"].pop(name, None)
        self._gas_bids.pop(name, None)

    def note(self, text: str, *names: str) -> None:
        """Record what was approximated or left out. Notes with one text become one, which lists the names."""
        self._notes[text].update(dict.fromkeys(names))

    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"{text}: {_listed(list(names))}." if names else text for text, names in self._notes.items()
        )

    def case(self, name: str) -> Case:
        self._add_gas_demand_steps()
        tables: dict[str, Any] = {table: tuple(rows.values()) for table, rows in self.rows.items()}
        tables["plants"], tables["plant_steps"] = self._plants_and_steps()
        settings = self._with_shed_costs_above_offers(
            CaseSettings(name=name, **self.assumed_settings | self.settings)
        )
        tables |= {demand: self._demand(demand, settings.periods_per_day) for demand in DEMAND_NODES}
        case = Case(settings, **tables).in_order()
        if faults := case_faults(case):
            raise InputError(*(f"The case made from {name} is not sound. {fault}" for fault in faults))
        return case

    def _put(self, table: str, place: str, values: dict[str, Any]) -> None:
        try:
            row = ROW_CLASSES[table].model_validate(values)
            faults = list(row.faults())
        except ValidationError as invalid:
            faults = [(".".join(map(str, error["loc"])), describe(error)) for error in invalid.errors()]
        if faults:
            raise InputError(*(f"{place}, imported as {column}: {cause}" for column, cause in faults))
        for column in columns(type(row)):
            if column.refers_to and (other := getattr(row, column.field)) is not None:
                self.get(column.refers_to, other, place)
        self.rows[table][values["id"]] = row

    def _add_gas_demand_steps(self) -> None:
        """A step is a share of all its node's demand, which is known only once the links have taken theirs."""
        totals = dict(zip(self.rows["gas_nodes"], self._demand("gas_demand", 1).rates[:, 0], strict=True))
        for load, (rate, value, place) in self._gas_bids.items():
            node, _ = self._loads["gas_demand"][load]
            share = rate / max(totals[node], rate)
            self.add("gas_demand_steps", place, id=load, node=node, share=share, value=value)

    def _plants_and_steps(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        plants, step_rows = dict(self.rows["plants"]), []
        for name, steps in self.steps.items():
            if len(steps) == 1:
                plants[name] = plants[name].model_copy(update={"cost_per_mwh": steps[0][1]})
            else:
                step_rows += [{"plant": name, "up_to_mw": end, "cost_per_mwh": cost} for end, cost in steps]
        return tuple(plants.values()), tuple(map(ROW_CLASSES["plant_steps"].model_validate, step_rows))

    def _with_shed_costs_above_offers(self, settings: CaseSettings) -> CaseSettings:
        """A default cost of shedding below a seller's own would shed demand in that seller's place.

        Gas that is shed can also fuel a GFPP, in the place of the dearest plant.
        """
        plants = self.rows["plants"]
        rates = [plant.fuel_per_mwh for plant in plants.values() if plant.is_gfpp]
        thermal = [steps[-1][1] for name, steps in self.steps.items() if not plants[name].is_gfpp]
        offers = {
            "power_shed_cost": [steps[-1][1] for steps in self.steps.values()],
            "gas_shed_cost": [producer.cost for producer in self.rows["gas_producers"].values()],
        }
        if rates and thermal:
            offers["gas_shed_cost"].append(max(thermal) / min(rates))
        for key, costs in offers.items():
            dearest = max(costs, default=0.0)
            if key not in self.settings and 2 * dearest > getattr(settings, key):
                settings = settings.model_copy(update={key: SHED_COST_OVER_DEAREST * dearest})
                self.note(
                    f"{key} is set to {getattr(settings, key):g}, "
                    f"well above the most that shedding a unit can save, {dearest:g}."
                )
        return settings

    def _demand(self, demand: str, periods_per_day: int) -> Demand:
        loads = self._loads[demand].values()
        position = {node: i for i, node in enumerate(self.rows[DEMAND_NODES[demand]])}
        rates = np.zeros((len(position), max([periods_per_day, *(np.size(rates) for _, rates in loads)])))
        for node, load in loads:
            rates[position[node]] += load
        return Demand(rates)


def _listed(names: list[str]) -> str:
    more = len(names) - NAMES_IN_A_NOTE
    return ", ".join(names[:NAMES_IN_A_NOTE]) + (f" and {more:,} more" if more > 0 else "")
