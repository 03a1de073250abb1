"""The tables of the power system."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from scenarios.case.row import (
    Availability,
    Branch,
    BusId,
    ColumnFaults,
    Component,
    Fallible,
    Limit,
    NonNegativePrice,
    OptionalLimit,
    OptionalPrice,
    Price,
    Refers,
    Row,
    Varies,
)

Efficiency = Annotated[float, Field(gt=0, le=1)]

# Below this, a susceptance swamps the others in double precision.
LEAST_REACTANCE = 1e-12


class Bus(Component):
    """A node of the power network."""


class PowerBranch(Branch):
    """A component that joins two buses.

    >>> class Cable(sp.PowerBranch):
    ...     table, kind = "cables", "cable"
    ...     capacity_mw: float
    >>> Cable(id="strait", from_bus="A", to_bus="B", capacity_mw=50).ends
    ('A', 'B')
    """

    from_bus: BusId = Field(alias="from")
    """The bus that a positive flow leaves."""
    to_bus: BusId = Field(alias="to")
    """The bus that a positive flow reaches."""

    @property
    def ends(self) -> tuple[str, str]:
        return self.from_bus, self.to_bus

    def faults(self) -> ColumnFaults:
        yield from super().faults()
        if self.from_bus == self.to_bus:
            yield "to", f'{self.noun()} "{self.id}" runs from bus "{self.to_bus}" to itself.'


class Line(Fallible, PowerBranch):
    """A line or a transformer, under DC power flow."""

    kind = "line"
    reactance: float
    """Per unit on `base_mva`. It may be negative, but not zero."""
    capacity_mw: OptionalLimit = None
    """The largest flow either way. Empty: no limit."""
    phase_shift_degrees: float = 0.0
    """The shift of a phase-shifting transformer. A positive one lowers the flow."""

    def faults(self) -> ColumnFaults:
        yield from super().faults()
        if abs(self.reactance) < LEAST_REACTANCE:
            yield "reactance", f'line "{self.id}" has no reactance. Give it a small one, or merge its buses.'


class Link(Fallible, PowerBranch):
    """An HVDC link or an interconnector, whose flow the operator sets. Flows are measured where they are sent."""

    kind = "link"
    ranges = (("must_run_mw", "capacity_mw"),)
    capacity_mw: Limit
    """The most that it takes at `from`."""
    capacity_back_mw: Limit = 0.0
    """The most that it takes at `to`, to send the other way."""
    efficiency: Efficiency = 1.0
    """The share of what is sent that arrives, either way."""
    availability: Availability = 1.0
    """The share of both capacities that can be used."""
    must_run_mw: Limit = 0.0
    """The least that it takes at `from`, as far as it is available."""
    cost_per_mwh: Price = 0.0
    """The cost of each MWh that it takes at `from`."""
    cost_back_per_mwh: OptionalPrice = None
    """The cost of each MWh that it takes at `to`. Empty: the same."""

    @property
    def directions(self) -> tuple[tuple[str, str], ...]:
        return super().directions[: 1 + bool(self.capacity_back_mw)]

    def faults(self) -> ColumnFaults:
        yield from super().faults()
        back = self.cost_per_mwh if self.cost_back_per_mwh is None else self.cost_back_per_mwh
        if self.capacity_back_mw and self.cost_per_mwh + back < 0:
            yield "cost_per_mwh", f'link "{self.id}" would be paid to send power both ways at once.'


class Plant(Fallible):
    """A thermal plant, or a gas-fired one (GFPP) if it has a gas node."""

    kind = "plant"
    bus: BusId
    """Where it feeds in."""
    capacity_mw: Limit
    """Its largest output."""
    cost_per_mwh: OptionalPrice = None
    """Its marginal cost, which for a GFPP excludes the gas. Only a GFPP or a plant with steps may leave it empty."""
    reserve_up_mw: NonNegativeFloat | None = None
    """The most up-regulation that it offers in balancing. Empty: its capacity."""
    reserve_down_mw: NonNegativeFloat | None = None
    """The most down-regulation that it offers in balancing. Empty: its capacity."""
    gas_node: Annotated[str | None, Refers("gas_nodes")] = None
    """Where a GFPP takes its fuel."""
    fuel_per_mwh: PositiveFloat | None = None
    """A GFPP's heat rate: the gas that it burns for each MWh."""
    ramp_up_mw_per_hour: NonNegativeFloat | None = None
    """How fast its output can rise. Empty: no limit."""
    ramp_down_mw_per_hour: NonNegativeFloat | None = None
    """How fast its output can fall. Empty: no limit."""
    min_output_mw: Limit = 0.0
    """Its minimum output while on, under `power.commitment`."""
    start_cost: NonNegativePrice = 0.0
    """The cost of a start, without its gas."""
    start_fuel: NonNegativeFloat = 0.0
    """The gas that a GFPP burns for a start."""
    no_load_cost_per_hour: Price = 0.0
    """Its no-load cost for each hour that it is on, under `power.commitment`."""
    min_up_hours: NonNegativeFloat = 0.0
    """Its minimum up time."""
    min_down_hours: NonNegativeFloat = 0.0
    """Its minimum down time."""
    fast_start: bool = False
    """Whether it may start and stop in balancing, in the sequential designs."""
    opening_output_mw: NonNegativeFloat | None = None
    """Its output just before the run. Empty: no ramp limit in the first period, and off unless `hours_on_before`."""
    co2_per_mwh: NonNegativeFloat = 0.0
    """Tonnes of CO₂ for each MWh."""
    start_ramp_mw: NonNegativeFloat | None = None
    """Its largest output in the period of a start. Empty: a period's ramp up, or its minimum output if more."""
    stop_ramp_mw: NonNegativeFloat | None = None
    """Its largest output in the period before a stop. Empty: a period's ramp down, or its minimum output if more."""
    reserve_up_cost_per_mw: NonNegativePrice = 0.0
    """The cost of holding a MW of up reserve for an hour, in a reserve market."""
    reserve_down_cost_per_mw: NonNegativePrice = 0.0
    """The cost of holding a MW of down reserve for an hour, in a reserve market."""
    backup_fuel_cost_per_mwh: Annotated[NonNegativeFloat | None, Varies(is_price=True)] = None
    """For a dual-fuel GFPP: the cost of the fuel that it can burn in place of gas, for each MWh. Empty: gas only."""
    backup_co2_per_mwh: NonNegativeFloat | None = None
    """Tonnes of CO₂ for each MWh made on the backup fuel. Empty: as on gas."""
    availability: Availability = 1.0
    """The share of its capacity that can be used."""
    must_run_mw: Limit = 0.0
    """The output that it must make whatever the price, as far as it is available."""
    cost_scale: NonNegativePrice = 1.0
    """A factor on its running cost. As a series, it lets a cost in steps follow a fuel's price."""
    stop_cost: NonNegativePrice = 0.0
    """The cost of a stop, under `power.commitment`."""
    hours_on_before: PositiveFloat | None = None
    """How long it has been on when the run opens. Empty: if it is on, long enough to stop at once."""
    hours_off_before: PositiveFloat | None = None
    """How long it has been off when the run opens. Empty: if it is off, long enough to start at once."""
    backup_stock_mwh: NonNegativeFloat | None = None
    """What it can make on [the backup fuel](uncertainty.md#backup-fuel) that it opens with. Empty: no limit."""

    @property
    def largest_supply(self) -> float:
        return self.capacity_mw

    @property
    def is_gfpp(self) -> bool:
        return self.gas_node is not None

    @property
    def has_commitment_terms(self) -> bool:
        """Whether it makes any difference that the plant is on."""
        costs = (self.start_cost, self.stop_cost, self.start_fuel, self.no_load_cost_per_hour)
        times = (self.min_up_hours, self.min_down_hours)
        return any((self.min_output_mw, *costs, *times)) or (self.start_ramp_mw, self.stop_ramp_mw) != (
            None,
            None,
        )

    def faults(self) -> ColumnFaults:
        if self.is_gfpp and self.fuel_per_mwh is None:
            yield "fuel_per_mwh", f'plant "{self.id}" has a gas_node, so it needs the gas that it burns.'
        if not self.is_gfpp and (self.fuel_per_mwh is not None or self.start_fuel):
            yield "gas_node", f'plant "{self.id}" burns gas, so it needs the node where it takes it.'
        yield from self._above("min_output_mw", "capacity_mw")
        yield from self._above("must_run_mw", "capacity_mw")
        yield from self._above("opening_output_mw", "capacity_mw")
        if self.hours_off_before and (self.hours_on_before or self.opening_output_mw):
            yield "hours_off_before", f'plant "{self.id}" is on, by its hours_on_before or opening_output_mw.'
        yield from self._above("min_output_mw", "start_ramp_mw")
        yield from self._above("min_output_mw", "stop_ramp_mw")
        if not self.is_gfpp and self.backup_fuel_cost_per_mwh is not None:
            yield (
                "backup_fuel_cost_per_mwh",
                f'plant "{self.id}" has no gas_node, so it has no gas to replace.',
            )
        for column in ("backup_co2_per_mwh", "backup_stock_mwh"):
            if getattr(self, column) is not None and self.backup_fuel_cost_per_mwh is None:
                yield column, f'plant "{self.id}" has no backup_fuel_cost_per_mwh, so it has no backup.'


class PlantStep(Row):
    """One step of a plant's rising cost curve. The last step ends at the plant's capacity."""

    plant: Annotated[str, Refers("plants")]
    """The plant, whose own `cost_per_mwh` is then empty."""
    up_to_mw: PositiveFloat
    """The output at which the step ends."""
    cost_per_mwh: float
    """The cost of each MWh within the step."""


class Farm(Component):
    """A farm whose output the weather sets."""

    bus: BusId
    """Where it feeds in."""
    capacity_mw: Limit
    """Its installed capacity."""
    availability: Annotated[Annotated[float, Field(ge=0, le=1)] | None, Varies()] = None
    """The share of its capacity that the weather allows. Empty: the study's wind source sets it."""
    cost_per_mwh: Price = 0.0
    """Its marginal cost. A subsidy makes it negative."""

    @property
    def largest_supply(self) -> float:
        return self.capacity_mw


class Battery(Component):
    """Electricity storage. It closes each day at its opening level, unless it has a closing level."""

    ranges = (("level_min_mwh", "energy_mwh"),)
    bus: BusId
    """Where it is connected."""
    power_mw: OptionalLimit = None
    """Its largest discharge. Empty: no limit."""
    energy_mwh: OptionalLimit = None
    """The most that it holds. Empty: no limit."""
    opening_level_mwh: NonNegativeFloat = 0.0
    """What it holds when the run opens."""
    charge_efficiency: Efficiency = 1.0
    """The share of what it takes that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """The share of what leaves the store that reaches the bus."""
    cost_per_mwh: NonNegativePrice = 0.0
    """The cost of each MWh discharged."""
    charge_mw: OptionalLimit = None
    """The most that it takes from the bus. Empty: `power_mw`."""
    availability: Availability = 1.0
    """The share of its largest charge and discharge that can be used."""
    level_min_mwh: Limit = 0.0
    """The least that it holds."""
    standing_loss_per_hour: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of its level that it loses in an hour."""
    cyclic: bool = False
    """Whether the first day's market chooses its opening level."""
    closing_level_mwh: NonNegativeFloat | None = None
    """Its minimum level at the end of each day; 0 lets it run empty. Empty: exactly its opening level."""

    def faults(self) -> ColumnFaults:
        yield from super().faults()
        yield from self._above("opening_level_mwh", "energy_mwh")
        yield from self._above("closing_level_mwh", "energy_mwh")
        if not self.cyclic:
            yield from self._above("level_min_mwh", "opening_level_mwh")
        elif self.opening_level_mwh or self.closing_level_mwh is not None:
            yield (
                "cyclic",
                f'the market chooses the level of "{self.id}". Leave its opening and closing levels empty.',
            )


class Reservoir(Battery):
    """A hydro reservoir: a store with an inflow, which it may spill. Water is counted in MWh."""

    charge_mw: Limit = 0.0
    """The most that its pumps take from the bus."""
    inflow_mw: Limit = 0.0
    """The water that reaches it, before the discharge efficiency."""

    @property
    def largest_supply(self) -> float:
        return self.inflow_mw if self.power_mw is None else self.power_mw


class PowerTrade(Fallible):
    """Trade with a market outside the case, at a price that the case does not move."""

    bus: BusId
    """Where the power crosses the border."""
    capacity_mw: Limit
    """The most that crosses."""
    price_per_mwh: Price
    """The price outside."""
    availability: Availability = 1.0
    """The share of the capacity that can be used."""


class PowerImport(PowerTrade):
    """Power that can be bought from outside the case. What is paid for it is a cost."""

    kind = "import"

    @property
    def largest_supply(self) -> float:
        return self.capacity_mw


class PowerExport(PowerTrade):
    """Power that can be sold outside the case. What it earns lowers the cost."""

    kind = "export"


class PowerToGasPlant(Component):
    """A plant that takes power and makes gas."""

    bus: BusId
    """Where it takes its power."""
    gas_node: Annotated[str, Refers("gas_nodes")]
    """Where it feeds its gas in."""
    capacity_mw: Limit
    """The most power that it takes."""
    gas_per_mwh: PositiveFloat
    """The gas that it makes of each MWh."""
    cost_per_mwh: NonNegativePrice = 0.0
    """Its running cost for each MWh taken, without the power."""
    availability: Availability = 1.0
    """The share of its capacity that can be used."""


class PowerDemandStep(Component):
    """Price-responsive demand: a share of a bus's demand that is not consumed when the price is above its value. A bus
    may have several."""

    bus: BusId
    """Whose demand it is part of."""
    share: Annotated[float, Field(ge=0, le=1), Varies()]
    """Its share of that demand."""
    value_per_mwh: NonNegativePrice
    """Its willingness to pay for each MWh."""
