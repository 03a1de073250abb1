"""A case that is being imported, with its study and with all that its source states and it does not."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from scenarios.case.case import DEMAND_NODES, FORMAT, ROW_CLASSES, Case, CaseSettings, Demand, Floats, Series
from scenarios.case.faults import case_faults
from scenarios.case.row import columns
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.files.validation import describe
from scenarios.importers.costs import Steps
from scenarios.importers.notes import Notes
from scenarios.limits import MAX_COMPONENTS

SHED_COST_OVER_DEAREST = 10
COMMITMENT_NOTE = (
    "Minimum outputs and times, start costs and no-load costs need power.commitment = true, as in study.toml"
)
# For each demand: the table of its steps, and their columns for the node and the value.
DEMAND_STEPS = {
    "power_demand": ("power_demand_steps", "bus", "value_per_mwh"),
    "gas_demand": ("gas_demand_steps", "node", "value"),
}

Rates = float | Floats
"""One value for all periods, or one for each."""


class Load(NamedTuple):
    """A demand, and its bids: each is an id, the rate that gives way, and the value above which it does."""

    place: str
    node: str
    rates: Rates
    bids: tuple[tuple[str, Rates, Rates], ...]


class Draft(Notes):
    """A case that is being imported. Each row is checked as it is added, so that its fault is told by its place."""

    def __init__(self) -> None:
        super().__init__()
        self.settings: dict[str, Any] = {}
        self.assumed_settings: dict[str, Any] = {"format": FORMAT}
        """Those on which the source is silent."""
        self.study: dict[str, Any] = {"designs": ["seq-coup"], "days": 1}
        """The study keys that give the source's own model."""
        self.rows: dict[str, dict[str, Any]] = {table: {} for table in ROW_CLASSES}
        self.steps: dict[str, Steps] = {}
        """The running cost of each plant that has a curve."""
        self.generator_rows: dict[str, str] = {}
        """The plant that each row of MATPOWER's `gen` became, by its number. Empty if it became none."""
        self.first_midnight: datetime | None = None
        """When the demand and the series begin, if a study may choose its dates among them."""
        self._loads: dict[str, dict[str, Load]] = {name: {} for name in DEMAND_NODES}
        self._series: defaultdict[tuple[str, str], dict[str, Floats]] = defaultdict(dict)

    def add(self, table: str, place: str, **values: Any) -> None:
        """Add a row. A value that is an array, and varies, becomes a series."""
        if values["id"] in self.rows[table]:
            raise InputError(f'{place}: the id "{values["id"]}" appears twice.')
        if sum(map(len, self.rows.values())) >= MAX_COMPONENTS:
            raise InputError(f"{place}: the system has more than the limit of {MAX_COMPONENTS:,} components.")
        self._put(table, place, values)

    def change(self, table: str, name: str, place: str, **values: Any) -> None:
        for column in values:
            self._series[table, column].pop(name, None)
        self._put(table, place, self.get(table, name, place).model_dump() | values)

    def vary(self, table: str, name: str, column: str, values: Floats) -> None:
        """Give a row a series, and leave its fixed value as it is."""
        if (values != getattr(self.rows[table][name], column)).any():
            self._series[table, column][name] = values

    def remove_plant(self, name: str) -> None:
        del self.rows["plants"][name], self.steps[name]

    def get(self, table: str, name: str, place: str) -> Any:
        if name not in self.rows[table]:
            hint = did_you_mean(name, self.rows[table])
            raise InputError(
                f'{place}: there is no "{name[:100]}" among the {table.replace("_", " ")}.{hint}'
            )
        return self.rows[table][name]

    def unused_id(self, name: str, prefix: str, *tables: str) -> str:
        """A source's name, with a prefix if another kind of its components has taken it in these tables."""
        return f"{prefix}-{name}" if any(name in self.rows[table] for table in tables) else name

    def add_load(
        self, demand: str, name: str, node: str, rates: Rates, place: str, *bids: tuple[str, Rates, Rates]
    ) -> None:
        self.get(DEMAND_NODES[demand], node, place)
        if name in self._loads[demand]:
            raise InputError(f'{place}: the id "{name}" appears twice.')
        self._loads[demand][name] = Load(place, node, rates, bids)

    def drop_gas_load(self, name: str) -> None:
        self._loads["gas_demand"].pop(name, None)

    def need_commitment(self, plant: str) -> None:
        self.study["power.commitment"] = True
        self.note(COMMITMENT_NOTE, plant)

    def case(self, name: str) -> Case:
        settings = CaseSettings(name=name, **self.assumed_settings | self.settings)
        tables: dict[str, Any] = {demand: self._demand(demand, settings) for demand in DEMAND_NODES}
        tables |= {table: tuple(rows.values()) for table, rows in self.rows.items()}
        tables["plants"], tables["plant_steps"] = self._plants_and_steps()
        changes = self._shed_costs_above_offers(settings) | {"import_losses": self.losses()}
        series = {
            f"{table}-{column}": self._as_series(by_id, settings.period_hours)
            for (table, column), by_id in self._series.items()
            if by_id
        }
        case = Case(settings.model_copy(update=changes), series=series, **tables).in_order()
        if faults := case_faults(case):
            raise InputError(*(f"The case made from {name} is not valid. {fault}" for fault in faults))
        return case

    def _put(self, table: str, place: str, values: dict[str, Any]) -> None:
        arrays = {column: value for column, value in values.items() if isinstance(value, np.ndarray)}
        fixed = {column: float(np.clip(a.mean(), a.min(), a.max())) for column, a in arrays.items()}
        try:
            row = ROW_CLASSES[table].model_validate(values | fixed)
            faults = list(row.faults())
        except ValidationError as invalid:
            faults = [(".".join(map(str, error["loc"])), describe(error)) for error in invalid.errors()]
        if faults:
            raise InputError(*(f"{place}, imported as {column}: {cause}" for column, cause in faults))
        for column in columns(type(row)):
            if column.refers_to and (other := getattr(row, column.field)) is not None:
                self.get(column.refers_to, other, place)
        self.rows[table][values["id"]] = row
        for name, array in arrays.items():
            self.vary(table, values["id"], name, array)

    def _as_series(self, by_id: dict[str, Floats], period_hours: float) -> Series:
        values = np.array(list(by_id.values()))
        if self.first_midnight is None:
            return Series(tuple(by_id), values)
        step = timedelta(hours=period_hours)
        return Series(
            tuple(by_id), values, tuple(self.first_midnight + t * step for t in range(values.shape[1]))
        )

    def _demand(self, demand: str, settings: CaseSettings) -> Demand:
        """All its loads together. Their bids become steps here, since a step is a share of its node's total."""
        loads = self._loads[demand].values()
        position = {node: i for i, node in enumerate(self.rows[DEMAND_NODES[demand]])}
        periods = max([settings.periods_per_day, *(np.size(load.rates) for load in loads)])
        rates, bid_rates = np.zeros((2, len(position), periods))
        for load in loads:
            rates[position[load.node]] += load.rates
            bid_rates[position[load.node]] += sum(rate for _, rate, _ in load.bids)
        table, node_column, value_column = DEMAND_STEPS[demand]
        for load in loads:
            total, bid = rates[position[load.node]], bid_rates[position[load.node]]
            for name, rate, value in load.bids:
                share = np.divide(rate, np.maximum(total, bid), out=np.zeros(periods), where=bid > 0)
                self.add(
                    table, load.place, id=name, share=share, **{node_column: load.node, value_column: value}
                )
                self.loss(
                    "Dispatchable loads are price-responsive demand. The total cost includes the value that is "
                    "forgone, whereas the source's objective subtracts the value that is served",
                    name,
                )
                if (bid > total + 1e-9 * bid).any():
                    self.loss("Dispatchable loads cannot refuse the negative demand at their node", name)
        return Demand(rates, self.first_midnight if loads and demand == "power_demand" else None)

    def _plants_and_steps(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        plants, step_rows = dict(self.rows["plants"]), []
        for name, steps in self.steps.items():
            if len(steps) == 1:
                plants[name] = plants[name].model_copy(update={"cost_per_mwh": steps[0][1]})
            else:
                step_rows += [{"plant": name, "up_to_mw": end, "cost_per_mwh": cost} for end, cost in steps]
        return tuple(plants.values()), tuple(map(ROW_CLASSES["plant_steps"].model_validate, step_rows))

    def _highest(self, table: str, column: str) -> dict[str, float]:
        """The greatest value of each row that has one."""
        fixed = {name: getattr(row, column) for name, row in self.rows[table].items()}
        varying = {name: float(values.max()) for name, values in self._series[table, column].items()}
        return {name: value for name, value in (fixed | varying).items() if value is not None}

    def _shed_costs_above_offers(self, settings: CaseSettings) -> dict[str, Any]:
        """A default cost of shedding below a seller's or a buyer's own price would shed demand in its place.

        Gas that is shed can also fuel a GFPP, in the place of the dearest plant, or spare the power that makes it.
        """
        plants = self.rows["plants"]
        running = self._highest("plants", "cost_per_mwh") | {p: s[-1][1] for p, s in self.steps.items()}
        gas_cost = max(self._highest("gas_producers", "cost").values(), default=0.0)
        rates = [plant.fuel_per_mwh for plant in plants.values() if plant.is_gfpp]
        thermal = [cost for name, cost in running.items() if not plants[name].is_gfpp]
        offers = {
            "power_shed_cost": [
                *(cost + (plants[name].fuel_per_mwh or 0.0) * gas_cost for name, cost in running.items()),
                *self._highest("power_demand_steps", "value_per_mwh").values(),
                *self._highest("power_exports", "price_per_mwh").values(),
            ],
            "gas_shed_cost": [
                gas_cost,
                *self._highest("gas_demand_steps", "value").values(),
                *self._highest("gas_exports", "price").values(),
            ],
        }
        if rates and thermal:
            offers["gas_shed_cost"].append(max(thermal) / min(rates))
        if yields := [plant.gas_per_mwh for plant in self.rows["power_to_gas"].values()]:
            offers["gas_shed_cost"].append(max(offers["power_shed_cost"], default=0.0) / min(yields))
        raised = {}
        for key, costs in offers.items():
            dearest = max(costs, default=0.0)
            if key not in self.settings and 2 * dearest > getattr(settings, key):
                raised[key] = SHED_COST_OVER_DEAREST * dearest
                self.note(
                    f"{key} is set to {raised[key]:g}, "
                    f"well above the most that shedding a unit can save, {dearest:g}."
                )
        return raised
