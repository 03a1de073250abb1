"""A submodel is one good at one stage. It is made of blocks, each the equations of one kind of component."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike
from pyomo import environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.environ import Constraint, RangeSet, Var

from markets.bids import Bid
from markets.solver.program import Indices, Mask, Terms
from scenarios.case.case import Floats
from scenarios.case.row import Branch
from scenarios.errors import InputError, blaming


@dataclass(frozen=True, eq=False)
class Penalties:
    """A submodel's last resorts, by column, and what stands in for each penalty when prices are set."""

    worth: Floats
    """NaN where the cost is no penalty."""
    wanted: Floats
    """How far below zero it would go at that worth."""

    @property
    def columns(self) -> Mask:
        return ~np.isnan(self.worth)


class Inputs:
    """Where one block enters the day's bounds and costs. Values broadcast to the shape of the variable."""

    def __init__(
        self, defaults: Terms, preference: Floats, columns: Mapping[str, Indices], balancing: bool
    ) -> None:
        self.terms = Terms(defaults.lower.copy(), defaults.upper.copy(), defaults.cost.copy())
        self.penalties = Penalties(np.full(len(preference), np.nan), np.zeros(len(preference)))
        self.preference, self.sizes = preference.copy(), np.full(len(preference), np.nan)
        self._columns, self.balancing, self.block, self.strict = columns, balancing, "", False

    def limit(self, variable: str, *, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        if lower is not None:
            self._enter(self.terms.lower, variable, lower)
        if upper is not None:
            self._enter(self.terms.upper, variable, upper)

    def fix(self, variable: str, values: ArrayLike) -> None:
        self.limit(variable, lower=values, upper=values)

    def cost(self, variable: str, costs: ArrayLike) -> None:
        self._enter(self.terms.cost, variable, costs)

    def penalty(
        self, variable: str, costs: ArrayLike, worth: ArrayLike = 0.0, wanted: ArrayLike = 0.0
    ) -> None:
        """A cost that only ranks a last resort. Prices are set as if the variable cost its `worth`."""
        self.cost(variable, costs)
        self._enter(self.penalties.worth, variable, worth)
        self._enter(self.penalties.wanted, variable, wanted)

    def prefer(self, variable: str, weights: ArrayLike) -> None:
        """Among optima of equal cost, prefer less of it where its weight is positive, and more where negative."""
        self._enter(self.preference, variable, weights)

    def share(self, variable: str, sizes: ArrayLike) -> None:
        """Where it still ties, share it pro rata to these sizes. The block's other variables must then follow."""
        self._enter(self.sizes, variable, sizes)

    def _enter(self, target: np.ndarray, variable: str, values: ArrayLike) -> None:
        columns = self._columns[f"{self.block}.{variable}"]
        if self.strict and columns.ndim > np.ndim(values) > 0:
            raise ValueError(
                f"{variable} has ids × periods, and a plain list could mean either. Give it rows."
            )
        if columns.size:
            target[columns] = values


Term: TypeAlias = Any
"""A Pyomo variable or linear expression, or a number."""
FOLLOWS = -1.0
"""The size to `share` a variable by, if others decide it."""
Relation: TypeAlias = Any
"""A Pyomo equation or inequality, or `Constraint.Skip`."""


class Position(NamedTuple):
    """A party's place at a node. Its rates are what it puts in, and what it takes out counts as negative."""

    kind: str
    agent: str
    node: str


class Source(NamedTuple):
    """The variable that a parameter takes its values from."""

    name: str
    submodel: str
    """`day_ahead`, `power`, or `anticipated` for the day-ahead one only within a two-stage market."""


class ResultTable(NamedTuple):
    """A table of results by period, which a block fills from its variables of ids × periods.

    >>> class Terminals(sp.Offers):
    ...     name = "terminals"
    ...     results = (sp.ResultTable("lng", {"send_out": "output"}),)
    """

    name: str
    columns: Mapping[str, str | Callable[[Any], Floats]]
    """For each column, a variable or an expression of the block, or a function of the `Outcome`."""
    labels: tuple[str, ...] = ("agent",)
    """The columns that name a row."""
    label_of: Callable[[str, str], tuple[str, ...]] = lambda name, good: (name,)
    ids_from: str | None = None
    """The variable that has the ids. None: that of the first column."""


class Block:
    """The equations of one kind of component. A subclass is a frozen dataclass that holds only structure.

    Equal blocks are compiled once, so whatever changes from day to day belongs in `load`.

    >>> @dataclass(frozen=True)
    ... class CoalCap(sp.Block):
    ...     name, goods, last = "coal_cap", ("power",), True
    ...
    ...     def build(self, block, model):
    ...         block.most = model.parameter(model.periods, doc="cap on coal")
    ...         block.cap = pyo.Constraint(model.periods, rule=lambda b, t: model.total("thermal", t) <= b.most[t])
    ...
    ...     def load(self, inputs, book):
    ...         inputs.fix("most", 0.4 * book.demand.sum(axis=0))
    >>> sp.simulate(sp.load_study(study, {"extensions": [CoalCap]})).costs.total_cost.tolist()
    [5100.0, 5100.0]
    """

    name: ClassVar[str]
    goods: ClassVar[tuple[str, ...]] = ("power", "gas")
    takes: ClassVar[type[Bid] | None] = None
    """The class of the bids that it clears."""
    tables: ClassVar[tuple[str, ...]] = ()
    """The case's tables of network equipment that it models. It finds their rows in `book.tables`."""
    results: ClassVar[tuple[ResultTable, ...]] = ()
    last: ClassVar[bool] = False
    """Whether it is built after all that are not, as a constraint on what they supply must be."""

    @classmethod
    def of(cls, book: Any) -> Self | None:
        """The block for a book, or None if the book has no call for it."""
        return cls()

    def build(self, block: BlockData, model: "Submodel") -> None:
        """State the equations on a Pyomo block."""
        raise NotImplementedError("a block needs a method build.")

    def load(self, inputs: Inputs, book: Any) -> None:
        """Enter the day's bounds and costs."""

    def running_cost(self, outcome: Any) -> Floats:
        """What its equipment costs the operator for an hour of each period. Agents count their own costs."""
        return np.zeros(0)


def constraint(good: str) -> Callable[[Callable[[BlockData, "Submodel"], None]], type[Block]]:
    """Makes a block of a function that adds Pyomo constraints to the `power` or the `gas` market, at every stage.

    >>> @sp.constraint("power")
    ... def less_coal(block, model):
    ...     @block.Constraint(model.periods)
    ...     def cap(_, t):
    ...         return model.total("thermal", t) <= 80
    >>> sp.simulate(sp.load_study(study, {"extensions": [less_coal]})).costs.total_cost.tolist()
    [4300.0, 4300.0]
    """

    def declare(build: Callable[[BlockData, "Submodel"], None]) -> type[Block]:
        members = {
            "name": build.__name__,
            "goods": (good,),
            "last": True,
            "build": staticmethod(build),
            "__module__": build.__module__,
        }
        return dataclass(frozen=True)(type(build.__name__, (Block,), members))

    return declare


@dataclass(frozen=True)
class Structure:
    """All that decides a submodel's equations."""

    good: str
    balancing: bool
    nodes: tuple[str, ...]
    periods: int
    periods_per_day: int
    period_hours: float
    blocks: tuple[Block, ...]


class Submodel:
    """One good at one stage, in Pyomo: its blocks, their nodal balance, and what they declare for the solver."""

    def __init__(self, block: BlockData, structure: Structure) -> None:
        self.block = block
        self.good = structure.good
        self.balancing = structure.balancing
        self.hours = structure.period_hours
        self.nodes = structure.nodes
        self.periods = block.periods = RangeSet(structure.periods)
        length, periods = structure.periods_per_day, range(1, structure.periods + 1)
        self.days = [periods[first : first + length] for first in range(0, structure.periods, length)]
        """The periods of each day. With look-ahead there are several, and the last may be cut short."""
        self.positions: dict[Position, list[Term]] = {}
        self.branches: list[tuple[Branch, list[Term]]] = []
        self.parameters: list[tuple[Var, Source | None]] = []
        self.lazy_constraints: list[tuple[Constraint, bool]] = []
        self.roundings: list[tuple[Var, Callable[..., Term]]] = []
        self.preferences: list[tuple[Term, float]] = []
        self.perturbations: list[tuple[Term, float]] = []
        self.even_perturbations: list[tuple[Term, float]] = []
        self.priced_variables: list[Var] = []
        """Parameters, beside the demand, whose marginals are prices."""
        self.derived_variables: list[Var] = []
        self.defining_rows: list[Constraint] = []
        self.defining_balances: list[tuple[str, int]] = []
        for own in structure.blocks:
            with blaming(f'The block "{own.name}"', own.build):
                block.add_component(own.name, pyo.Block())
                if cast(Any, own).build(block.component(own.name), self) is not None:
                    raise InputError(f'"{own.name}" returns a value. It must add a Constraint to its block.')
        self._add_balance()

    def supply(self, kind: str, agent: str, node: str, rates: Iterable[Term]) -> None:
        """Add a term to a node's balance, one rate for each period."""
        if node not in self.nodes:
            raise InputError(f'The {kind} "{agent}" stands at "{node}", which the {self.good} network lacks.')
        earlier = self.positions.get(Position(kind, agent, node), [0.0] * len(self.periods))
        self.positions[Position(kind, agent, node)] = [a + b for a, b in zip(earlier, rates, strict=True)]

    def carry(self, branch: Branch, flow: Var, efficiency: float = 1.0, *, backwards: bool = False) -> None:
        """Move `flow[branch.id, t]` from a branch's start to its end. Its outages, results and map follow."""
        if not 0 < efficiency <= 1:
            raise InputError(
                f'The efficiency of "{branch.id}" is {efficiency:g}, and must be above 0 and at most 1.'
            )
        start, end = branch.ends[::-1] if backwards else branch.ends
        rates = [flow[branch.id, t] for t in self.periods]
        if efficiency < 1 and any(rate.lb is None or rate.lb < 0 for rate in rates):
            raise InputError(
                f'The flow of "{branch.id}" has losses, so a negative one would make energy. '
                "Keep it at 0 or more, and carry a second flow backwards."
            )
        self.supply(*branch_position(branch, start), (-rate for rate in rates))
        self.supply(*branch_position(branch, end), (efficiency * rate for rate in rates))
        self.branches.append((branch, rates))
        # Outweighs the liking for wind, so that none is burnt in losses rather than spilled.
        self.preferences += [(rate, 2 * (1 - efficiency)) for rate in rates if efficiency < 1]

    def total(self, kind: str, period: int) -> Term:
        """What all parties of a kind put in together, such as `wind`. That of `demand` is negative."""
        if kind not in (kinds := sorted({position.kind for position in self.positions})):
            raise InputError(f'This {self.good} market has no "{kind}" to total. It has {", ".join(kinds)}.')
        return sum(rates[period - 1] for position, rates in self.positions.items() if position.kind == kind)

    def parameter(self, *sets: Any, doc: str, source: Source | None = None) -> Var:
        """Data that changes from day to day. It is a variable, so that another submodel's can take its place."""
        variable = Var(*sets, doc=doc)
        self.parameters.append((variable, source))
        return variable

    def scheduled(self, variable: Var) -> Var:
        """The day-ahead value of a variable that both stages have."""
        sets = variable.index_set().subsets(expand_all_set_operators=False)
        return self.parameter(
            *sets, doc=f"scheduled {variable.doc}", source=Source(name_of(variable), "day_ahead")
        )

    def lazy(self, constraint: Constraint, *, alternatives: bool = False) -> None:
        """Mark rows that seldom bind. With `alternatives`, those that differ only in the last index are a group."""
        self.lazy_constraints.append((constraint, alternatives))

    def round_up_where_positive(self, binary: Var, guide: Callable[..., Term]) -> None:
        """Say what a relaxed binary is rounded by. Without this, it is rounded up if it is positive itself."""
        self.roundings.append((binary, guide))

    def break_ties(self, quantity: Term, weight: float) -> None:
        """Among optima of equal cost, prefer less of this, or more if `weight` is negative. It has ids × periods."""
        self.preferences.append((quantity, weight))
        self.perturb(quantity, math.copysign(max(abs(weight), 1.0), weight))

    def break_ties_last(self, quantity: Term, sign: int) -> None:
        """A preference that gives way to all others, for a quantity that ties everywhere, as linepack does.

        Its tiny cost is even, and the largest, so that the search already ends where the tie rule would take it.
        """
        self.preferences.append((quantity, 0.001 * sign))
        self.even_perturbations.append((quantity, 5.0 * sign))

    def perturb(self, quantity: Term, weight: float) -> None:
        """Give it a tiny cost, which keeps a search from stalling, and has no say in the tie rule."""
        self.perturbations.append((quantity, weight))

    def _add_balance(self) -> None:
        """At each node, all that is put in equals all that is taken out."""
        at_node: dict[str, list[list[Term]]] = defaultdict(list)
        for position, rates in self.positions.items():
            at_node[position.node].append(rates)

        def balance(_: BlockData, node: str, t: int) -> Relation:
            return sum(rates[t - 1] for rates in at_node[node]) == 0

        self.block.balance = Constraint(self.nodes, self.periods, rule=balance, doc="balance at node")


def branch_position(branch: Branch, node: str) -> Position:
    return Position("network", f"{branch.noun()} {branch.id}", node)


def name_of(component: Term) -> str:
    """As in "plants.accepted", wherever the submodel stands in a larger model."""
    return f"{component.parent_block().local_name}.{component.local_name}"
