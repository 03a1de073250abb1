"""A whole case, as the rest of the project sees it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from scenarios.case.gas import (
    Compressor,
    GasDemandStep,
    GasExport,
    GasNode,
    GasProducer,
    GasStorage,
    Pipe,
    ProducerStep,
    Regulator,
    Valve,
)
from scenarios.case.power import (
    Battery,
    Bus,
    Farm,
    Line,
    Link,
    Plant,
    PlantStep,
    PowerDemandStep,
    PowerExport,
    PowerImport,
    PowerToGasPlant,
    Reservoir,
)
from scenarios.case.row import Row
from scenarios.errors import InputError
from scenarios.files.downloads import not_a_number
from scenarios.files.names import natural_key
from scenarios.limits import MAX_PERIODS_PER_DAY
from scenarios.settings import Settings, Timezone

Floats = NDArray[np.float64]
FarmKind = Literal["wind", "solar"]

DEMAND_NODES = {"power_demand": "buses", "gas_demand": "gas_nodes"}
"""The table whose rows each demand follows."""


FORMAT = 2
"""The newest case format. It differs from format 1 only in how pipes open that state no linepack."""


def _moment(value: object) -> object:
    return datetime.combine(value, time()) if type(value) is date else not_a_number(value)


class CaseSettings(Settings):
    """The keys of `case.toml`."""

    format: Annotated[int, Field(ge=1, le=FORMAT)] = 1
    """The version of the case format, 1 or 2. It decides [the opening state](#the-opening-state) of pipes."""
    name: str = ""
    """What the case is called in results."""
    periods_per_day: Annotated[int, Field(ge=1, le=MAX_PERIODS_PER_DAY)] = 24
    """The periods that each market clears at once."""
    period_hours: Annotated[float, Field(ge=0.001, le=8784)] = 1.0
    """The length of a period."""
    gas_unit: str = "kcf"
    """The unit of gas."""
    pressure_unit: str = "psig"
    """The unit of pressure."""
    base_mva: PositiveFloat = 100.0
    """The base of the lines' reactances. It matters only beside a phase shift."""
    power_shed_cost: PositiveFloat = 2000.0
    """The value of lost load: the cost of each MWh of demand that is not served."""
    gas_shed_cost: PositiveFloat = 600.0
    """The cost of each unit of gas demand that is not served."""
    closing_linepack: NonNegativeFloat | None = None
    """The total linepack with which each day closes. Absent: the sum of the opening ones."""
    timezone: Timezone | None = None
    """The clock that dated files follow, such as `Europe/Copenhagen`. Absent: one with no daylight saving."""
    sound_speed_m_s: PositiveFloat = 350.0
    """For pipes given by size, and for heights: the isothermal speed of sound in the gas."""
    kg_per_gas_unit: PositiveFloat | None = None
    """For pipes given by size: the mass of one `gas_unit`. Not needed for `kg` or `t`."""
    currency: Annotated[str, Field(min_length=1, max_length=12)] | None = None
    """What results call the money, such as `EUR` or `€`. Nothing is converted."""
    start: Annotated[datetime, BeforeValidator(_moment)] | None = None
    """The date or time at which period 1 begins. Absent: that of the dated demand or series, if there is any."""
    import_losses: Annotated[
        tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)
    ] = ()
    """What an import could not carry over that can move a total. `check`, `run` and the report repeat each."""

    @property
    def has_calendar_days(self) -> bool:
        """Whether a day's periods come to 24 hours, as dated series need."""
        return math.isclose(self.periods_per_day * self.period_hours, 24, rel_tol=1e-4)


@dataclass(frozen=True, eq=False)
class Demand:
    """Demand rates, a row for each node of the network in the case's order, and a column for each period."""

    rates: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    start: datetime | None = None
    """The midnight at which a dated series begins."""

    def window(self, first_period: int, periods: int) -> Floats:
        """The rates from a period of the run on, counted from 0. Past their end they start again.

        Dated rates start again from `first_period`: their own beginning may be another season.
        """
        if self.start is not None:
            return np.take(self.rates[:, first_period:], range(periods), axis=1, mode="wrap")
        return np.take(self.rates, range(first_period, first_period + periods), axis=1, mode="wrap")


@dataclass(frozen=True, eq=False)
class Series:
    """The values that replace one column of a table: a row for each of some ids, and a column for each step."""

    ids: tuple[str, ...]
    values: Floats
    times: tuple[datetime, ...] = ()
    """When each step begins, in rising order. Empty: the steps are the periods, which repeat as demand does."""

    def in_order(self) -> "Series":
        if np.shape(self.values)[:1] != (len(self.ids),):
            return self
        order = sorted(range(len(self.ids)), key=lambda row: natural_key(self.ids[row]))
        return replace(
            self, ids=tuple(self.ids[row] for row in order), values=np.asarray(self.values, float)[order]
        )


@dataclass(frozen=True)
class CurveColumns:
    """The tables and columns that give one kind of seller its cost."""

    sellers: str
    steps: str
    owner: str
    capacity: str
    up_to: str
    cost: str


CURVES = (
    CurveColumns("plants", "plant_steps", "plant", "capacity_mw", "up_to_mw", "cost_per_mwh"),
    CurveColumns("gas_producers", "producer_steps", "producer", "capacity", "up_to", "cost"),
)


class CostCurve(NamedTuple):
    """A rising cost in steps: the width of each, and its cost for each unit."""

    widths: tuple[float, ...]
    costs: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A power network, a gas network, and all that stands in them. Each table is sorted by id.

    >>> case
    <Case: buses 1, plants 2, gas_nodes 1, gas_producers 1>
    >>> tables = case.tables()
    >>> tables["plants"]["capacity_mw"] *= 2
    >>> sp.Case.from_tables(**tables).plants[0].capacity_mw
    200.0
    """

    settings: CaseSettings = field(default_factory=CaseSettings)
    buses: tuple[Bus, ...] = ()
    lines: tuple[Line, ...] = ()
    plants: tuple[Plant, ...] = ()
    plant_steps: tuple[PlantStep, ...] = ()
    wind_farms: tuple[Farm, ...] = ()
    solar_farms: tuple[Farm, ...] = ()
    batteries: tuple[Battery, ...] = ()
    gas_nodes: tuple[GasNode, ...] = ()
    pipes: tuple[Pipe, ...] = ()
    compressors: tuple[Compressor, ...] = ()
    regulators: tuple[Regulator, ...] = ()
    valves: tuple[Valve, ...] = ()
    gas_producers: tuple[GasProducer, ...] = ()
    producer_steps: tuple[ProducerStep, ...] = ()
    gas_storage: tuple[GasStorage, ...] = ()
    power_to_gas: tuple[PowerToGasPlant, ...] = ()
    power_demand_steps: tuple[PowerDemandStep, ...] = ()
    gas_demand_steps: tuple[GasDemandStep, ...] = ()
    power_demand: Demand = field(default_factory=Demand)
    gas_demand: Demand = field(default_factory=Demand)
    added_tables: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    """The tables that extensions declare."""
    links: tuple[Link, ...] = ()
    reservoirs: tuple[Reservoir, ...] = ()
    power_imports: tuple[PowerImport, ...] = ()
    power_exports: tuple[PowerExport, ...] = ()
    gas_exports: tuple[GasExport, ...] = ()
    series: Mapping[str, Series] = field(default_factory=dict)
    """By `TABLE-COLUMN`, such as `plants-cost_per_mwh`."""
    unread_tables: frozenset[str] = frozenset()
    """The tables of components that lay beside the others, and that nothing declared."""
    pipe_sizes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By id, the sizes from which a pipe's constants were worked out."""

    @staticmethod
    def from_tables(*, added_tables: Iterable[type[Row]] = (), **tables: Any) -> "Case":
        """A case from DataFrames, named as a folder's files are, and the keys of `case.toml`. It is checked alike.

        Ids, periods and times may be a column or the index. `added_tables` are an extension's row classes.
        """
        from scenarios.case.frames import case_from_frames

        return case_from_frames(tables, added_tables)

    def tables(self) -> dict[str, Any]:
        """New DataFrames of all that it holds, and its settings: what `from_tables` takes."""
        from scenarios.case.frames import frames_of

        return frames_of(self)

    def __repr__(self) -> str:
        counts = [f"{name} {len(rows)}" for name, rows in self.rows.items() if rows]
        counts += [f"series {len(self.series)}"] * bool(self.series)
        return f"<{f'Case {self.settings.name}'.strip()}: {', '.join(counts)}>"

    def _repr_html_(self) -> str:
        from scenarios.case.frames import as_html

        return as_html(self)

    @property
    def rows(self) -> dict[str, tuple[Any, ...]]:
        """The rows of every table of components, by the table's name."""
        return {name: getattr(self, name) for name in ROW_CLASSES} | dict(self.added_tables)

    @property
    def row_classes(self) -> dict[str, type[Row]]:
        return ROW_CLASSES | {
            name: type(rows[0]) if rows else Row for name, rows in self.added_tables.items()
        }

    @property
    def farms(self) -> tuple[tuple[FarmKind, Farm], ...]:
        """Every farm with its kind, wind farms first. The arrays of a wind source have a row for each."""
        return (
            *(("wind", farm) for farm in self.wind_farms),
            *(("solar", farm) for farm in self.solar_farms),
        )

    @property
    def farms_with_availability(self) -> list[int]:
        """The positions among `farms` of those whose weather the case states."""
        named = {
            kind: set(series.ids)
            for kind in get_args(FarmKind)
            if (series := self.series.get(f"{kind}_farms-availability"))
        }
        return [
            row
            for row, (kind, farm) in enumerate(self.farms)
            if farm.availability is not None or farm.id in named.get(kind, ())
        ]

    @property
    def demand_start(self) -> datetime | None:
        """When the demand begins, if any of it is dated."""
        return self.power_demand.start or self.gas_demand.start

    def in_order(self) -> "Case":
        """The case with each table sorted, and the demands' rows moved with their nodes."""
        changes: dict[str, Any] = {
            name: tuple(sorted(rows, key=lambda row: row.sort_key())) for name, rows in self.rows.items()
        }
        changes["added_tables"] = {name: changes.pop(name) for name in self.added_tables}
        changes["series"] = {name: self.series[name].in_order() for name in sorted(self.series)}
        for name, table in DEMAND_NODES.items():
            demand, nodes = getattr(self, name), getattr(self, table)
            if not demand.rates.size:
                changes[name] = Demand(np.zeros((len(nodes), self.settings.periods_per_day)))
            elif len(demand.rates) == len(nodes):
                order = sorted(range(len(nodes)), key=[node.sort_key() for node in nodes].__getitem__)
                changes[name] = replace(demand, rates=demand.rates[order])
            else:
                raise InputError(f"{name} has {len(demand.rates)} rows, and {table} has {len(nodes)}.")
        return replace(self, **changes)

    def cost_curve(self, seller: Plant | GasProducer) -> CostCurve:
        """A plant's or a producer's true running cost. A GFPP's leaves out its gas."""
        if isinstance(seller, Plant):
            steps = [(s.up_to_mw, s.cost_per_mwh) for s in self.plant_steps if s.plant == seller.id]
            flat = (seller.capacity_mw, seller.cost_per_mwh or 0.0)
        else:
            steps = [(s.up_to, s.cost) for s in self.producer_steps if s.producer == seller.id]
            flat = (seller.capacity, seller.cost or 0.0)
        ends, costs = zip(*sorted(steps or [flat]), strict=True)
        # The checks let through a dip that rounding made. It is levelled, so that steps fill in order.
        rising = np.maximum.accumulate(costs)
        return CostCurve(tuple(np.diff(ends, prepend=0.0).tolist()), tuple(rising.tolist()))

    def opening_linepack(self) -> Floats:
        """The gas in each pipe as the case states it, or else at mid pressures, which is how format 1 opens."""
        mid = {node.id: (node.pressure_min + node.pressure_max) / 2 for node in self.gas_nodes}
        return np.array(
            [
                pipe.linepack_constant * (mid[pipe.from_node] + mid[pipe.to_node]) / 2
                if pipe.opening_linepack is None
                else pipe.opening_linepack
                for pipe in self.pipes
            ]
        )


ROW_CLASSES: dict[str, type[Row]] = {
    name: get_args(hint)[0] for name, hint in get_type_hints(Case).items() if get_origin(hint) is tuple
}
"""The row class of each table that every case has."""
