"""Offers in steps, and regulation: moving up or down from a schedule."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.base.block import BlockData
from pyomo.environ import NonNegativeReals, Set, Var

from markets.bids import DemandOffer, ExportBid, FarmOffer, Offer, PlantOffer, PricedBid
from markets.books import Book, PowerBook
from markets.model.submodel import Block, Inputs, Position, Relation, Submodel
from scenarios.case.case import Floats


def add_regulation(block: BlockData, model: Submodel, quantity: Var) -> None:
    """quantity = scheduled + up − down.

    >>> def build(self, block, model):
    ...     block.intake = pyo.Var(["smelter"], model.periods, bounds=(0, 50), doc="intake of")
    ...     if model.balancing:
    ...         sp.add_regulation(block, model, block.intake)
    """
    sets = list(quantity.index_set().subsets(expand_all_set_operators=False))
    block.scheduled = model.scheduled(quantity)
    block.up = Var(*sets, within=NonNegativeReals, doc=f"rise in {quantity.doc}")
    block.down = Var(*sets, within=NonNegativeReals, doc=f"fall in {quantity.doc}")

    @block.Constraint(*sets, doc=f"regulation of {quantity.doc}")
    def regulation(b: BlockData, *index: object) -> Relation:
        return quantity[index] == b.scheduled[index] + b.up[index] - b.down[index]

    # Outweighs any order among equal offers, so that no one moves just to swap places with one.
    model.break_ties(block.up, 4)
    model.break_ties(block.down, 4)


def load_prices(inputs: Inputs, quantity: str, bids: Sequence[PricedBid], hours: float) -> None:
    """Day ahead the quantity costs; in balancing only its change does.

    >>> def load(self, inputs, book):
    ...     sp.load_prices(inputs, "intake", book.of(self.takes), book.period_hours)
    """
    if inputs.balancing:
        inputs.cost("up", hours * stacked([bid.up_price for bid in bids]))
        inputs.cost("down", -hours * stacked([bid.down_price for bid in bids]))
    else:
        inputs.cost(quantity, hours * stacked([bid.price for bid in bids]))


def share_moves(inputs: Inputs, quantity: str, sizes: ArrayLike) -> None:
    """Equal offers share the quantity day ahead, and its change in balancing."""
    for variable in ("up", "down") if inputs.balancing else (quantity,):
        inputs.share(variable, sizes)


def stacked(rows: Sequence[Floats]) -> Floats:
    return np.vstack(rows) if rows else np.zeros((0, 1))


class Seller(NamedTuple):
    """The structure of one offer."""

    agent: str
    kind: str
    node: str
    steps: int


@dataclass(frozen=True)
class Offers(Block):
    """Offers in steps, such as gas producers'. A subclass with its own `name` and `takes` can add limits.

    >>> class DamOffer(sp.Offer):
    ...     pass
    >>> class Dams(sp.Offers):
    ...     name, goods, takes = "dams", ("power",), DamOffer
    ...
    ...     def build(self, block, model):
    ...         super().build(block, model)
    ...         output = sum(block.output[dam.agent, t] for dam in self.sellers for t in model.periods)
    ...         block.water = pyo.Constraint(expr=model.hours * output <= 500)
    """

    name = "producers"
    takes: ClassVar[type[Offer]] = Offer
    sign: ClassVar[int] = 1
    """−1 for those that take from their node."""
    sellers: tuple[Seller, ...]

    @classmethod
    def of(cls, book: Book) -> Self:
        return cls(tuple(Seller(o.agent, o.kind, o.node, len(o.price)) for o in book.of(cls.takes)))

    def build(self, block: BlockData, model: Submodel) -> None:
        """0 ≤ accepted ≤ offered, step by step. A seller's regulation stays within its reserves."""
        steps = {seller.agent: range(1, seller.steps + 1) for seller in self.sellers}
        block.steps = Set(initialize=[(agent, k) for agent in steps for k in steps[agent]], dimen=2)
        block.accepted = Var(block.steps, model.periods, within=NonNegativeReals, doc="output of")

        @block.Expression(list(steps), model.periods)
        def output(b: BlockData, agent: str, t: int) -> Relation:
            return sum(b.accepted[agent, k, t] for k in steps[agent])

        model.perturb(block.accepted, 1)
        for agent, kind, node, _ in self.sellers:
            model.supply(kind, agent, node, (self.sign * block.output[agent, t] for t in model.periods))
        if not model.balancing:
            return
        add_regulation(block, model, block.accepted)
        # With one step, the reserve is just that step's bound.
        stepped = [seller.agent for seller in self.sellers if seller.steps > 1]
        block.reserve_up = model.parameter(stepped, model.periods, doc="up reserve of")
        block.reserve_down = model.parameter(stepped, model.periods, doc="down reserve of")

        @block.Constraint(stepped, model.periods, doc="up reserve of")
        def up_within_reserve(b: BlockData, agent: str, t: int) -> Relation:
            return sum(b.up[agent, k, t] for k in steps[agent]) <= b.reserve_up[agent, t]

        @block.Constraint(stepped, model.periods, doc="down reserve of")
        def down_within_reserve(b: BlockData, agent: str, t: int) -> Relation:
            return sum(b.down[agent, k, t] for k in steps[agent]) <= b.reserve_down[agent, t]

        model.lazy(block.up_within_reserve)
        model.lazy(block.down_within_reserve)

    def load(self, inputs: Inputs, book: Book) -> None:
        offers = book.of(self.takes)
        offered = stacked([offer.quantity for offer in offers])
        inputs.limit("accepted", upper=offered)
        share_moves(inputs, "accepted", offered)
        load_prices(inputs, "accepted", offers, book.period_hours)
        if inputs.balancing:
            steps = np.array([seller.steps for seller in self.sellers], dtype=int)
            up = stacked([offer.reserve_up for offer in offers])
            down = stacked([offer.reserve_down for offer in offers])
            inputs.limit("up", upper=up.repeat(steps, axis=0))
            inputs.limit("down", upper=down.repeat(steps, axis=0))
            inputs.fix("reserve_up", up[steps > 1])
            inputs.fix("reserve_down", down[steps > 1])


class Plants(Offers):
    """Power plants' offers."""

    name, goods, takes = "plants", ("power",), PlantOffer

    def load(self, inputs: Inputs, book: Any) -> None:
        super().load(inputs, book)
        if book.ties == "id":
            order = np.linspace(0, 0.9, len(self.sellers))
        else:
            weight = {"pro-rata": 0.0, "gfpps-first": -0.5, "gfpps-last": 0.5}[book.ties]
            order = np.array([weight * (offer.fuel is not None) for offer in book.plants])
        inputs.prefer("accepted", order.repeat([seller.steps for seller in self.sellers])[:, None])


class Responses(Offers):
    """Consumers' offers to go without."""

    name, takes = "responses", DemandOffer


class Exports(Offers):
    """Sales to markets outside the case."""

    name, takes, sign = "exports", ExportBid, -1

    @classmethod
    def of(cls, book: Book) -> Self | None:  # type: ignore[override]
        return super().of(book) if book.of(ExportBid) else None


@dataclass(frozen=True)
class Farms(Block):
    """Wind and solar farms."""

    name, goods, takes = "farms", ("power",), FarmOffer
    farms: tuple[Position, ...]
    priced: bool

    @classmethod
    def of(cls, book: PowerBook) -> Self:
        offers = book.of(FarmOffer)
        farms = tuple(Position(offer.kind, offer.agent, offer.node) for offer in offers)
        return cls(farms, any(offer.cost is not None for offer in offers))

    def build(self, block: BlockData, model: Submodel) -> None:
        """0 ≤ output ≤ offered. Spilling is free."""
        names = [f"{farm.kind} farm {farm.agent}" for farm in self.farms]
        block.output = Var(names, model.periods, within=NonNegativeReals, doc="output of")
        model.break_ties(block.output, -1)
        if self.priced and model.balancing:
            block.scheduled = model.scheduled(block.output)
        for name, farm in zip(names, self.farms, strict=True):
            model.supply(*farm, (block.output[name, t] for t in model.periods))

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        offered = stacked([offer.quantity for offer in book.of(FarmOffer)])
        inputs.limit("output", upper=offered)
        inputs.share("output", offered)
        if self.priced:
            costs = book.period_hours * stacked([offer.steps()[0] for offer in book.of(FarmOffer)])
            inputs.cost("output", costs)
            if inputs.balancing:
                inputs.cost("scheduled", -costs)
