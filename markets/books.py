"""What an operator brings to a clearing: its network, its demand and its book of bids."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeVar

from markets.bids import Bid, PlantOffer
from markets.contracts import Contracts
from scenarios.case.case import Floats
from scenarios.case.gas import GasNode, Pipe
from scenarios.case.timetable import Window
from scenarios.world import Outages

B = TypeVar("B", bound=Bid)


@dataclass(frozen=True)
class GasNetwork:
    """The gas nodes and pipes, and the flow law that they are held to."""

    nodes: tuple[GasNode, ...]
    pipes: tuple[Pipe, ...]
    flow: Literal["outer", "exact"]
    planes: int
    ties: Literal["early", "late"]
    """Among schedules of equal cost, whether gas enters the pipes as early or as late as it can."""
    pipes_out: Outages
    sound_speed_m_s: float


@dataclass(frozen=True, eq=False)
class Past:
    """The first periods of an earlier clearing of the same stage, which have happened and cannot change."""

    values: Mapping[str, Floats]
    """By variable."""
    periods: int


@dataclass(frozen=True, eq=False)
class Standing:
    """The day's first periods as yesterday's market scheduled and priced them."""

    prices: Floats
    positions: Mapping[tuple[str, str, str], Floats]


@dataclass(frozen=True, eq=False)
class ReserveNeeds:
    """What the day-ahead market must buy, in each period."""

    up_mw: Floats
    down_mw: Floats
    shortage_cost: float
    """For each MW and hour that it lacks. It is no part of the system's cost."""
    backed_mw: Mapping[str, Floats] = field(default_factory=dict)
    """By GFPP: the most up reserve that the gas operator can fuel."""


@dataclass(frozen=True, eq=False)
class HeldGas:
    """The gas that GFPPs have bought before the power market, and that power-to-gas plants have sold."""

    traders: tuple[tuple[str, str], ...]
    """The kind and the agent of each nomination. The arrays are traders × periods."""
    quantity: Floats
    """A sale counts as negative."""
    premium: Floats
    """What each unit beyond it costs on top of the gas price."""
    discount: Floats
    """What is lost on each unit of it that is not used."""


@dataclass(frozen=True, eq=False)
class ImbalanceRule:
    """What GFPPs pay for burning more or less than they have nominated."""

    charge: Floats
    """For each unit outside the tolerance, by period. Zero where a nomination can still be revised."""
    tolerance: float
    """As a share of the nomination."""
    nominated: Floats | None
    """GFPPs × periods. None in a scenario of a two-stage market that is still choosing them."""


@dataclass(frozen=True, eq=False)
class BiddingZones:
    """The power network of a zonal market."""

    of_bus: tuple[str, ...]
    limits_mw: Mapping[tuple[str, str], Floats]
    """By border: the largest transfers from its first zone and to it, each by period."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Book:
    """All that one operator brings to a clearing: its network, its demand and its participants' bids."""

    good: ClassVar[str]
    periods_per_day: int
    period_hours: float
    nodes: tuple[str, ...]
    tables: Mapping[str, tuple[Any, ...]]
    """The case's rows of the tables that its blocks name."""
    outages: Mapping[str, Outages]
    """By kind of shock."""
    series: Window
    """What the case's series hold in these periods."""
    bids: tuple[Bid, ...]
    demand: Floats
    """Nodes × periods."""
    shed_cost: float
    miss_penalty: float
    """For each unit that a last resort takes, after shedding. No penalty is part of the system's cost."""
    short_penalty: float
    """For each unit by which a store closes below its target."""
    regulates_net_storage: bool = False
    """Whether balancing prices a store's withdrawal less its injection, and not its withdrawal alone."""
    one_way_storage: bool = False
    """Whether binaries keep a store from filling and emptying at once."""
    shed_day_ahead: Floats | None = None
    """In balancing: demand that the schedule shed, which is served after all if it can be. None if there is none."""
    standing: Standing | None = None
    past: Past | None = None
    may_dump: bool = False
    """Whether balancing may, as a last resort, dump what can go nowhere."""

    def of(self, bid_class: type[B]) -> list[B]:
        """The bids of exactly this class."""
        return [bid for bid in self.bids if type(bid) is bid_class]

    def out(self, kind: str) -> Outages:
        return self.outages.get(kind, frozenset())


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerBook(Book):
    """The electricity operator's book."""

    good: ClassVar[str] = "power"
    base_mva: float
    ties: Literal["pro-rata", "gfpps-first", "gfpps-last", "id"]
    fuel_caps: tuple[tuple[range, float], ...] = ()
    """Spans of periods, each with the most gas that all GFPPs together may be scheduled to burn in it."""
    fuel_surcharge: Floats | None = None
    """Added to the cost of GFPPs' gas, for the dispatch only."""
    reserve: ReserveNeeds | None = None
    held: HeldGas | None = None
    imbalance: ImbalanceRule | None = None
    contracts: Contracts = field(default_factory=Contracts)
    zones: BiddingZones | None = None
    """They stand in for the lines, which `tables` then lacks."""

    @cached_property
    def plants(self) -> list[PlantOffer]:
        return self.of(PlantOffer)


@dataclass(frozen=True)
class ClosingRule:
    """The total linepack to close with, and what each unit under or over it costs."""

    target: float
    short_cost: float
    over_cost: float
    is_value: bool = False
    """Whether the costs are what gas is worth, and not penalties."""


@dataclass(frozen=True, eq=False, kw_only=True)
class GasBook(Book):
    """The gas operator's book. Its bids include the nominations."""

    good: ClassVar[str] = "gas"
    flow: Literal["outer", "exact"]
    planes: int
    ties: Literal["early", "late"]
    curtailment: Literal["pro-rata", "least-efficient"]
    balancing_fuel_penalty: float
    """What `unserved_fuel_penalty` becomes in balancing."""
    unserved_fuel_penalty: float | None
    """For each unit of nominated fuel that is not delivered. None: all must be."""
    firm_fuel_penalty: float
    """On top of that, for each unit of it that has firm transport."""
    sound_speed_m_s: float
    opening_linepack: Floats
    closing: ClosingRule

    @cached_property
    def network(self) -> GasNetwork:
        nodes, pipes = self.tables["gas_nodes"], self.tables["pipes"]
        return GasNetwork(
            nodes, pipes, self.flow, self.planes, self.ties, self.out("pipe"), self.sound_speed_m_s
        )
