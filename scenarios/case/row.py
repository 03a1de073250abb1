"""What the rows of all tables share, and their columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, get_args, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat

from scenarios.files.names import natural_key

ColumnFaults = Iterator[tuple[str, str]]
"""Pairs of a column's name and what is wrong with its value."""


@dataclass(frozen=True)
class Refers:
    """The mark of a column whose values are ids of another table."""

    table: str


@dataclass(frozen=True)
class Varies:
    """The mark of a column that a series may replace, period by period."""

    is_price: bool = False
    """A price holds over the days on which its market is closed."""


Limit = Annotated[NonNegativeFloat, Varies()]
OptionalLimit = Annotated[NonNegativeFloat | None, Varies()]
Availability = Annotated[float, Field(ge=0, le=1), Varies()]
Price = Annotated[float, Varies(is_price=True)]
OptionalPrice = Annotated[float | None, Varies(is_price=True)]
NonNegativePrice = Annotated[NonNegativeFloat, Varies(is_price=True)]
OutageRate = Annotated[float, Field(ge=0, lt=1)]
BusId = Annotated[str, Refers("buses")]
"""The type of a column that names a bus.

>>> class Dam(sp.Component):
...     table = "dams"
...     bus: sp.BusId
"""
NodeId = Annotated[str, Refers("gas_nodes")]
"""The type of a column that names a gas node.

>>> class Terminal(sp.Component):
...     table = "terminals"
...     node: sp.NodeId
"""


class Row(BaseModel):
    """One row of a table. A field is a column, and its docstring is the column's entry in the manual."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, use_attribute_docstrings=True
    )

    table: ClassVar[str]
    """For an extension's rows: the name of their table."""
    kind: ClassVar[str] = ""
    """What `[[shocks]]` call one. Empty: it cannot fail."""
    ranges: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Pairs of columns of which the first may never be above the second, as fixed values or as series."""

    @classmethod
    def noun(cls) -> str:
        """What a message calls one such row: `GasNode` is a gas node."""
        return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cls.__name__).lower()

    def sort_key(self) -> tuple[Any, ...]:
        """Rows without an id sort by their columns, from the left."""
        return tuple(natural_key(value) if isinstance(value, str) else value for _, value in self)

    def faults(self) -> ColumnFaults:
        """What is wrong between this row's columns. Unlike a validator, it can tell of several faults."""
        for lower, upper in self.ranges:
            yield from self._above(lower, upper)

    def _above(self, lower: str, upper: str) -> ColumnFaults:
        low, high = getattr(self, lower), getattr(self, upper)
        if low is not None and high is not None and low > high:
            yield lower, f"{low:.12g} is above {upper}, which is {high:.12g}."


class Component(Row):
    """A row that others can name.

    >>> class Dam(sp.Component):
    ...     table = "dams"
    ...     bus: sp.BusId
    ...     capacity_mw: float
    >>> dams = [{"id": "high", "bus": "A", "capacity_mw": 20}]
    >>> sp.Case.from_tables(**case.tables(), dams=dams, added_tables=[Dam])
    <Case: buses 1, plants 2, gas_nodes 1, gas_producers 1, dams 1>
    """

    id: str
    """Its name: any text, unique within the table."""
    name: str | None = None
    """What charts and the map call it. Empty: its id."""
    carrier: str | None = None
    """Its fuel or technology, such as `coal`."""
    owner: str | None = None
    """The company that it belongs to."""
    zone: str | None = None
    """Its bidding zone or region. Empty: that of its bus or node."""
    x: float | None = None
    """Its place on the map, from left to right, in any unit."""
    y: float | None = None
    """Its place on the map, from bottom to top."""
    lon: Annotated[float, Field(ge=-180, le=360)] | None = None
    """Its longitude in degrees, in place of `x`."""
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    """Its latitude in degrees, in place of `y`."""

    def sort_key(self) -> tuple[Any, ...]:
        return natural_key(self.id)

    @property
    def title(self) -> str:
        return self.name or self.id

    @property
    def largest_supply(self) -> float:
        """The highest rate that it can feed in at its `bus` or `node`, for the checks of supply against demand."""
        return 0.0


LABELS = tuple(name for name in Component.model_fields if name != "id")
"""The columns that describe a component and change no result."""


class Fallible(Component):
    """A component that may fail at random."""

    forced_outage_rate: OutageRate | None = None
    """The share of the time that it is out, under [random outages](uncertainty.md#random-outages). Empty: the
    study's rate for its kind, or else 0."""
    mean_repair_hours: PositiveFloat | None = None
    """The mean length of such an outage. Empty: the study's for its kind."""


class Branch(Component):
    """A component that joins two nodes of one network."""

    @property
    def ends(self) -> tuple[str, str]:
        """The nodes that a positive flow leaves and reaches."""
        raise NotImplementedError

    @property
    def directions(self) -> tuple[tuple[str, str], ...]:
        """The ways in which it is built to carry."""
        return self.ends, self.ends[::-1]


@dataclass(frozen=True)
class Column:
    """One column of a table."""

    name: str
    field: str
    kind: type
    required: bool
    refers_to: str | None
    varies: Varies | None


@cache
def columns(row_class: type[Row]) -> tuple[Column, ...]:
    hints, found = get_type_hints(row_class), []
    for field, info in row_class.model_fields.items():
        # In `NodeId | None`, the marks stay inside the union.
        marks = [*info.metadata, *(mark for arm in get_args(info.annotation) for mark in get_args(arm)[1:])]
        found.append(
            Column(
                name=info.alias or field,
                field=field,
                kind=(get_args(hints[field]) or (hints[field],))[0],
                required=info.is_required(),
                refers_to=next((mark.table for mark in marks if isinstance(mark, Refers)), None),
                varies=next((mark for mark in marks if isinstance(mark, Varies)), None),
            )
        )
    return tuple(found)
