"""The tables of the power system."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from scenarios.case.row import Branch, BusId, ColumnFaults, Component, Refers, Row

Efficiency = Annotated[float, Field(gt=0, le=1)]

# Below this, a susceptance swamps the others in double precision.
LEAST_REACTANCE = 1e-12


class Bus(Component):
    """A node of the power network."""


class PowerBranch(Branch):
    """A component that joins two buses."""

    from_bus: BusId = Field(alias="from")
    """The bus that a positive flow leaves."""
    to_bus: BusId = Field(alias="to")
    """The bus that a positive flow reaches."""

    @property
    def ends(self) -> tuple[str, str]:
        return self.from_bus, self.to_bus

    def faults(self) -> ColumnFaults:
        if self.from_bus == self.to_bus:
            yield "to", f'{self.noun()} "{self.id}" runs from bus "{self.to_bus}" to itself.'


class Line(PowerBranch):
    """A line or a transformer, under DC power flow."""

    kind = "line"
    reactance: float
    """Per unit on `base_mva`. It may be negative, but not zero."""
    capacity_mw: NonNegativeFloat | None = None
    """The largest flow either way. Empty: no limit."""
    phase_shift_degrees: float = 0.0
    """The shift of a phase-shifting transformer. A positive one lowers the flow."""

    def faults(self) -> ColumnFaults:
        yield from super().faults()
        if abs(self.reactance) < LEAST_REACTANCE:
            yield "reactance", f'line "{self.id}" has no reactance. Give it a small one, or merge its buses.'


class Plant(Component):
    """A thermal plant, or a gas-fired one (GFPP) if it has a gas node."""

    kind = "plant"
    bus: BusId
    """Where it feeds in."""
    capacity_mw: NonNegativeFloat
    """Its largest output."""
    cost_per_mwh: float | None = None
    """Its running cost; for a GFPP, without the gas. Only a GFPP or a plant with steps may leave it empty."""
    reserve_up_mw: NonNegativeFloat | None = None
    """How far it can rise in balancing. Empty: its capacity."""
    reserve_down_mw: NonNegativeFloat | None = None
    """How far it can fall in balancing. Empty: its capacity."""
    gas_node: Annotated[str | None, Refers("gas_nodes")] = None
    """Where a GFPP takes its fuel."""
    fuel_per_mwh: PositiveFloat | None = None
    """The gas that a GFPP burns for each MWh."""
    ramp_up_mw_per_hour: NonNegativeFloat | None = None
    """How fast its output can rise. Empty: no limit."""
    ramp_down_mw_per_hour: NonNegativeFloat | None = None
    """How fast its output can fall. Empty: no limit."""
    min_output_mw: NonNegativeFloat = 0.0
    """Its least output while on, under `power.commitment`."""
    start_cost: NonNegativeFloat = 0.0
    """The cost of a start, without its gas."""
    start_fuel: NonNegativeFloat = 0.0
    """The gas that a GFPP burns for a start."""
    no_load_cost_per_hour: float = 0.0
    """What an hour on costs beyond its output's running cost, under `power.commitment`."""
    min_up_hours: NonNegativeFloat = 0.0
    """How long it stays on once started."""
    min_down_hours: NonNegativeFloat = 0.0
    """How long it stays off once stopped."""
    fast_start: bool = False
    """Whether it may start and stop in balancing, in the sequential designs."""
    opening_output_mw: NonNegativeFloat | None = None
    """Its output just before the run. Empty: off, and no ramp limit in the first period."""
    co2_per_mwh: NonNegativeFloat = 0.0
    """Tonnes of CO₂ for each MWh."""
    start_ramp_mw: NonNegativeFloat | None = None
    """Its largest output in the period of a start. Empty: a period's ramp up, or its least output if more."""
    stop_ramp_mw: NonNegativeFloat | None = None
    """Its largest output in the period before a stop. Empty: a period's ramp down, or its least output if more."""
    reserve_up_cost_per_mw: NonNegativeFloat = 0.0
    """The cost of holding a MW of up reserve for an hour, in a reserve market."""
    reserve_down_cost_per_mw: NonNegativeFloat = 0.0
    """The cost of holding a MW of down reserve for an hour, in a reserve market."""
    backup_fuel_cost_per_mwh: NonNegativeFloat | None = None
    """For a dual-fuel GFPP: the cost of the fuel that it can burn in place of gas, for each MWh. Empty: gas only."""
    backup_co2_per_mwh: NonNegativeFloat | None = None
    """Tonnes of CO₂ for each MWh made on the backup fuel. Empty: as on gas."""

    @property
    def largest_supply(self) -> float:
        return self.capacity_mw

    @property
    def is_gfpp(self) -> bool:
        return self.gas_node is not None

    @property
    def has_commitment_terms(self) -> bool:
        """Whether it makes any difference that the plant is on."""
        costs = (self.start_cost, self.start_fuel, self.no_load_cost_per_hour)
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
        yield from self._above("opening_output_mw", "capacity_mw")
        yield from self._above("min_output_mw", "start_ramp_mw")
        yield from self._above("min_output_mw", "stop_ramp_mw")
        if not self.is_gfpp and self.backup_fuel_cost_per_mwh is not None:
            yield (
                "backup_fuel_cost_per_mwh",
                f'plant "{self.id}" has no gas_node, so it has no gas to replace.',
            )
        if self.backup_co2_per_mwh is not None and self.backup_fuel_cost_per_mwh is None:
            yield (
                "backup_co2_per_mwh",
                f'plant "{self.id}" has no backup_fuel_cost_per_mwh, so it has no backup.',
            )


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
    capacity_mw: NonNegativeFloat
    """Its installed capacity."""

    @property
    def largest_supply(self) -> float:
        return self.capacity_mw


class Battery(Component):
    """Electricity storage. It closes each day at its opening level."""

    bus: BusId
    """Where it is connected."""
    power_mw: NonNegativeFloat | None = None
    """Its largest charge and discharge. Empty: no limit."""
    energy_mwh: NonNegativeFloat | None = None
    """The most that it holds. Empty: no limit."""
    opening_level_mwh: NonNegativeFloat = 0.0
    """What it holds when the run opens."""
    charge_efficiency: Efficiency = 1.0
    """The share of what it takes that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """The share of what leaves the store that reaches the bus."""
    cost_per_mwh: NonNegativeFloat = 0.0
    """The cost of each MWh discharged."""

    def faults(self) -> ColumnFaults:
        yield from self._above("opening_level_mwh", "energy_mwh")


class PowerToGasPlant(Component):
    """A plant that takes power and makes gas."""

    bus: BusId
    """Where it takes its power."""
    gas_node: Annotated[str, Refers("gas_nodes")]
    """Where it feeds its gas in."""
    capacity_mw: NonNegativeFloat
    """The most power that it takes."""
    gas_per_mwh: PositiveFloat
    """The gas that it makes of each MWh."""
    cost_per_mwh: NonNegativeFloat = 0.0
    """Its running cost for each MWh taken, without the power."""


class PowerDemandStep(Component):
    """A share of a bus's demand that gives way when power costs more than it is worth. A bus may have several."""

    bus: BusId
    """Whose demand it is part of."""
    share: Annotated[float, Field(gt=0, le=1)]
    """Its share of that demand, in every period."""
    value_per_mwh: NonNegativeFloat
    """What each MWh is worth to it."""
