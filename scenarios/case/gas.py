"""The tables of the gas system. Rates are in the case's `gas_unit` per hour."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from scenarios.case.row import (
    Availability,
    Branch,
    ColumnFaults,
    Component,
    Fallible,
    Limit,
    NodeId,
    NonNegativePrice,
    OptionalLimit,
    OptionalPrice,
    Price,
    Refers,
    Row,
    Varies,
)


class GasNode(Component):
    """A node of the gas network. Equal limits fix its pressure."""

    pressure_min: NonNegativeFloat
    """Its minimum pressure."""
    pressure_max: PositiveFloat
    """Its maximum pressure."""
    height_m: Annotated[float, Field(ge=-11_000, le=11_000)] = 0.0
    """Its height above sea level. A pipe that climbs carries less."""

    def faults(self) -> ColumnFaults:
        yield from self._above("pressure_min", "pressure_max")


class GasBranch(Branch):
    """A component that joins two gas nodes.

    >>> class Convoy(sp.GasBranch):
    ...     table, kind = "convoys", "convoy"
    ...     capacity: float
    >>> Convoy(id="lorries", from_node="X", to_node="Y", capacity=50).ends
    ('X', 'Y')
    """

    from_node: NodeId = Field(alias="from")
    """The node that a positive flow leaves."""
    to_node: NodeId = Field(alias="to")
    """The node that a positive flow reaches."""

    @property
    def ends(self) -> tuple[str, str]:
        return self.from_node, self.to_node

    def faults(self) -> ColumnFaults:
        if self.from_node == self.to_node:
            yield "to", f'"{self.id}" runs from node "{self.to_node}" to itself.'


class Pipe(Fallible, GasBranch):
    """A pipe, which carries gas either way and stores it."""

    kind = "pipe"
    flow_constant: PositiveFloat
    """K in Weymouth's law, flow = K √(p_from² − p_to²)."""
    linepack_constant: NonNegativeFloat = 0.0
    """The gas that it holds for each unit of mean pressure."""
    opening_linepack: NonNegativeFloat | None = None
    """The gas in it when the run opens. Empty: see [the opening state](#the-opening-state)."""

    def faults(self) -> ColumnFaults:
        yield from super().faults()
        if self.opening_linepack and not self.linepack_constant:
            yield "opening_linepack", f'pipe "{self.id}" has no linepack_constant, so it can hold no gas.'


class Compressor(Fallible, GasBranch):
    """A compressor. It holds no gas and has no flow law."""

    kind = "compressor"
    max_ratio: PositiveFloat
    """The maximum outlet pressure, as a multiple of the inlet's."""
    min_ratio: NonNegativeFloat = 0.0
    """The minimum outlet pressure, as a multiple of the inlet's."""
    flow_max: OptionalLimit = None
    """Its largest flow. Empty: no limit."""
    fuel_share: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The gas that it burns, as a share of its flow."""
    fuel_node: Annotated[str | None, Refers("gas_nodes")] = None
    """Where it draws that gas. Empty: at its inlet."""
    bypass: bool = False
    """Whether gas may instead pass it either way, at equal pressures and with no fuel."""
    two_way: bool = False
    """Whether it may instead compress from `to` to `from`, within the same limits."""

    @property
    def directions(self) -> tuple[tuple[str, str], ...]:
        return super().directions[: 1 + (self.bypass or self.two_way)]

    def faults(self) -> ColumnFaults:
        yield from super().faults()
        yield from self._above("min_ratio", "max_ratio")


class Regulator(Fallible, GasBranch):
    """A one-way valve that lowers the pressure."""

    kind = "regulator"
    max_ratio: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The maximum outlet pressure, as a share of the inlet's."""
    min_ratio: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The minimum outlet pressure, as a share of the inlet's."""
    flow_max: OptionalLimit = None
    """Its largest flow. Empty: no limit."""

    @property
    def directions(self) -> tuple[tuple[str, str], ...]:
        return (self.ends,)

    def faults(self) -> ColumnFaults:
        yield from super().faults()
        yield from self._above("min_ratio", "max_ratio")


class Valve(Fallible, GasBranch):
    """A valve or a short pipe. Open, it passes gas either way at equal pressures; closed, it passes none."""

    kind = "valve"
    open: bool | None = None
    """Its position. Empty: the operator sets it, period by period."""
    flow_max: OptionalLimit = None
    """Its largest flow either way. Empty: no limit."""

    @property
    def directions(self) -> tuple[tuple[str, str], ...]:
        return () if self.open is False else super().directions


class GasProducer(Fallible):
    """A source of gas: a field, a terminal, or an import at a price."""

    kind = "producer"
    node: NodeId
    """Where it feeds in."""
    capacity: Limit
    """Its largest rate."""
    cost: OptionalPrice = None
    """The cost of each unit. Only a producer with steps may leave it empty."""
    reserve_up: NonNegativeFloat | None = None
    """The most up-regulation that it offers in balancing. Empty: its capacity."""
    reserve_down: NonNegativeFloat | None = None
    """The most down-regulation that it offers in balancing. Empty: its capacity."""
    availability: Availability = 1.0
    """The share of its capacity that can be used."""
    must_run: Limit = 0.0
    """The rate that must be taken whatever the price, as far as it is available."""
    cost_scale: NonNegativePrice = 1.0
    """A factor on its cost. As a series, it lets a cost in steps follow a market's price."""

    @property
    def largest_supply(self) -> float:
        return self.capacity

    def faults(self) -> ColumnFaults:
        yield from self._above("must_run", "capacity")


class GasExport(Fallible):
    """Gas that can be sold outside the case. What it earns lowers the cost."""

    kind = "gas_export"
    node: NodeId
    """Where the gas leaves."""
    capacity: Limit
    """Its largest rate."""
    price: Price
    """The price outside."""
    availability: Availability = 1.0
    """The share of the capacity that can be used."""


class ProducerStep(Row):
    """One step of a producer's rising cost curve. The last step ends at the producer's capacity."""

    producer: Annotated[str, Refers("gas_producers")]
    """The producer, whose own `cost` is then empty."""
    up_to: PositiveFloat
    """The rate at which the step ends."""
    cost: float
    """The cost of each unit within the step."""


class GasStorage(Component):
    """A gas storage facility."""

    ranges = (("level_min", "level_max"),)
    node: NodeId
    """Where it is connected."""
    level_min: Limit
    """The least that it holds."""
    level_max: Limit
    """The most that it holds."""
    opening_level: NonNegativeFloat | None = None
    """What it holds when the run opens. Only a cyclic one leaves it empty."""
    injection_max: Limit
    """Its maximum injection rate."""
    withdrawal_max: Limit
    """Its maximum withdrawal rate."""
    cost: NonNegativePrice
    """The cost of each unit withdrawn."""
    availability: Availability = 1.0
    """The share of its largest rates that can be used."""
    cyclic: bool = False
    """Whether the first day's market chooses its opening level."""
    closing_level: NonNegativeFloat | None = None
    """Its minimum level at the end of each day; 0 lets it run empty. Empty: exactly its opening level."""

    def faults(self) -> ColumnFaults:
        if self.cyclic and self.closing_level is not None:
            yield "cyclic", f'the market chooses the level of "{self.id}". Leave its closing_level empty.'
        yield from self._above("closing_level", "level_max")
        if self.cyclic != (self.opening_level is None):
            yield "opening_level", f'"{self.id}" needs either an opening_level or cyclic = true.'
        if self.cyclic:
            yield from super().faults()
        yield from self._above("level_min", "opening_level")
        yield from self._above("opening_level", "level_max")


class GasDemandStep(Component):
    """Price-responsive demand: a share of a node's demand that is not consumed when the price is above its value. A
    node may have several."""

    node: NodeId
    """Whose demand it is part of."""
    share: Annotated[float, Field(ge=0, le=1), Varies()]
    """Its share of that demand."""
    value: NonNegativePrice
    """Its willingness to pay for each unit."""
