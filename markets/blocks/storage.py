"""Gas storage and batteries."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import NonNegativeReals, Var

from markets.bids import StorageOffer
from markets.blocks.offers import add_regulation, load_prices
from markets.books import Book
from markets.model.submodel import Block, Inputs, Relation, ResultTable, Source, Submodel


class Store(NamedTuple):
    """The structure of one store."""

    kind: str
    node: str
    injection_efficiency: float
    withdrawal_efficiency: float
    valued: bool


@dataclass(frozen=True)
class Storage(Block):
    """Gas storage, or batteries."""

    name, takes = "storage", StorageOffer
    results = (ResultTable("storage", {"level": "level"}, ("storage", "market"), lambda *label: label),)
    stores: tuple[tuple[str, Store], ...]

    @classmethod
    def of(cls, book: Book) -> Self:
        def store(o: StorageOffer) -> Store:
            valued = o.closing_value is not None
            return Store(o.kind, o.node, o.injection_efficiency, o.withdrawal_efficiency, valued)

        return cls(tuple((offer.agent, store(offer)) for offer in book.of(StorageOffer)))

    def build(self, block: BlockData, model: Submodel) -> None:
        """level(t) = level(t − 1) + injection − withdrawal, after losses. The last level is the closing one."""
        stores, periods = dict(self.stores), model.periods
        ids = list(stores)
        block.injection = Var(ids, periods, within=NonNegativeReals, doc="injection into")
        block.withdrawal = Var(ids, periods, within=NonNegativeReals, doc="withdrawal from")
        block.net = Var(ids, periods, doc="net withdrawal from")
        block.level = Var(ids, periods, doc="level of")
        block.opening_level = model.parameter(ids, doc="opening level of")
        block.closing_level = model.parameter(ids, doc="closing level of")
        block.short = Var(ids, within=NonNegativeReals, doc="shortfall of")
        block.over = Var(ids, within=NonNegativeReals, doc="excess of")
        # What a store carries to the next day is settled day ahead. Were it free in balancing, the refund for
        # moving down would pay the store to fill.
        valued = [store for store in ids if stores[store].valued]
        block.carried = (
            model.parameter(valued, doc="gain in level of", source=Source("storage.carried", "day_ahead"))
            if model.balancing
            else Var(valued, doc="gain in level of")
        )

        @block.Constraint(ids, periods, doc="net withdrawal from")
        def net_withdrawal(b: BlockData, store: str, t: int) -> Relation:
            return b.net[store, t] == b.withdrawal[store, t] - b.injection[store, t]

        @block.Constraint(ids, periods, doc="balance of")
        def level_balance(b: BlockData, store: str, t: int) -> Relation:
            before = b.opening_level[store] if t == 1 else b.level[store, t - 1]
            stored = stores[store].injection_efficiency * b.injection[store, t]
            drawn = b.withdrawal[store, t] / stores[store].withdrawal_efficiency
            return b.level[store, t] == before + model.hours * (stored - drawn)

        @block.Constraint(ids, doc="closing level of")
        def closing(b: BlockData, store: str) -> Relation:
            target = b.closing_level[store] + (b.carried[store] if stores[store].valued else 0)
            return b.level[store, periods.last()] + b.short[store] - b.over[store] == target

        model.break_ties(block.injection, 100)
        for store in ids:
            model.supply(
                stores[store].kind, store, stores[store].node, (block.net[store, t] for t in periods)
            )
        if model.balancing:
            # A refund for charging would pay a lossy battery to cycle, so only its discharge is priced.
            add_regulation(block, model, block.withdrawal if model.good == "power" else block.net)

    def load(self, inputs: Inputs, book: Book) -> None:
        offers = book.of(StorageOffer)
        inputs.limit("injection", upper=np.c_[[offer.injection_max for offer in offers]])
        inputs.limit("withdrawal", upper=np.c_[[offer.withdrawal_max for offer in offers]])
        inputs.limit(
            "level", lower=np.c_[[o.level_min for o in offers]], upper=np.c_[[o.level_max for o in offers]]
        )
        inputs.fix("opening_level", [offer.opening_level for offer in offers])
        inputs.fix("closing_level", [offer.closing_level for offer in offers])
        inputs.cost("short", book.miss_penalty)
        inputs.cost("over", book.miss_penalty)
        if not inputs.balancing:
            valued = [offer for offer in offers if offer.closing_value is not None]
            inputs.cost("carried", [-(offer.closing_value or 0.0) for offer in valued])
            inputs.limit(
                "carried",
                lower=[offer.level_min - offer.closing_level for offer in valued],
                upper=[offer.level_max - offer.closing_level for offer in valued],
            )
        load_prices(inputs, "withdrawal", offers, book.period_hours)
