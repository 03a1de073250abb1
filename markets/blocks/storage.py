"""Gas storage, batteries and reservoirs."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import Binary, NonNegativeReals, Var

from markets.bids import StorageOffer
from markets.blocks.lines import Links
from markets.blocks.offers import add_regulation, load_prices, stacked
from markets.books import Book
from markets.model.compiled import CompiledModel
from markets.model.submodel import Block, Inputs, Relation, ResultTable, Source, Submodel, Term
from scenarios.case.case import Floats


class Store(NamedTuple):
    """The structure of one store."""

    kind: str
    node: str
    injection_efficiency: float
    withdrawal_efficiency: float
    valued: bool
    most: float | None
    """Where binaries keep it to one way: more than it could fill or empty at."""
    retention: float = 1.0
    has_inflow: bool = False
    chooses_opening: bool = False


@dataclass(frozen=True)
class Storage(Block):
    """Gas storage, or batteries and reservoirs."""

    name, takes = "storage", StorageOffer
    results = (ResultTable("storage", {"level": "level"}, ("storage", "market"), lambda *label: label),)
    stores: tuple[tuple[str, Store], ...]
    regulated: str

    @classmethod
    def of(cls, book: Book) -> Self:
        def store(o: StorageOffer) -> Store:
            lossy = book.one_way_storage and o.injection_efficiency * o.withdrawal_efficiency < 1
            most = min(max(o.injection_max, o.withdrawal_max), _all_traded(book)) if lossy else None
            valued = o.closing_value is not None
            own = (p.retention, p.inflow is not None, p.chooses_opening) if (p := o.physics) else ()
            return Store(o.kind, o.node, o.injection_efficiency, o.withdrawal_efficiency, valued, most, *own)

        stores = tuple((offer.agent, store(offer)) for offer in book.of(StorageOffer))
        return cls(stores, "net" if book.regulates_net_storage else "withdrawal")

    def build(self, block: BlockData, model: Submodel) -> None:
        """level(t) = retention × level(t − 1) + inflow − spill + injection − withdrawal, after losses.

        The last level is the closing one.
        """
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

        cyclic = [store for store in ids if stores[store].chooses_opening]
        block.cycle_level = (
            model.parameter(cyclic, doc="opening level of", source=Source("storage.cycle_level", "day_ahead"))
            if model.balancing
            else Var(cyclic, doc="opening level of")
        )
        fed = [store for store in ids if stores[store].has_inflow]
        block.inflow = model.parameter(fed, periods, doc="inflow to")
        block.spill = Var(fed, periods, within=NonNegativeReals, doc="spill from")

        def stated_or_chosen(level: Var, store: str) -> Term:
            return (block.cycle_level if stores[store].chooses_opening else level)[store]

        @block.Constraint(ids, periods, doc="net withdrawal from")
        def net_withdrawal(b: BlockData, store: str, t: int) -> Relation:
            return b.net[store, t] == b.withdrawal[store, t] - b.injection[store, t]

        @block.Constraint(ids, periods, doc="balance of")
        def level_balance(b: BlockData, store: str, t: int) -> Relation:
            before = stated_or_chosen(b.opening_level, store) if t == 1 else b.level[store, t - 1]
            stored = stores[store].injection_efficiency * b.injection[store, t]
            drawn = b.withdrawal[store, t] / stores[store].withdrawal_efficiency
            if stores[store].has_inflow:
                stored += b.inflow[store, t] - b.spill[store, t]
            return b.level[store, t] == stores[store].retention * before + model.hours * (stored - drawn)

        @block.Constraint(ids, doc="closing level of")
        def closing(b: BlockData, store: str) -> Relation:
            target = stated_or_chosen(b.closing_level, store) + (
                b.carried[store] if stores[store].valued else 0
            )
            return b.level[store, periods.last()] + b.short[store] - b.over[store] == target

        model.break_ties(block.injection, 100)
        # Slight, so that water is kept where it can be, and yet is spilled before wind is.
        model.break_ties(block.spill, 0.01)
        for store in ids:
            model.supply(
                stores[store].kind, store, stores[store].node, (block.net[store, t] for t in periods)
            )
        if model.balancing:
            # A refund for filling would pay a store to cycle, so as a rule only its withdrawal is priced.
            add_regulation(block, model, block.component(self.regulated))
        if one_way := [store for store in ids if stores[store].most is not None]:
            block.filling = Var(one_way, periods, within=Binary, doc="direction of")

            @block.Constraint(one_way, periods, ("in", "out"), doc="direction of")
            def one_way_at_a_time(b: BlockData, store: str, t: int, way: str) -> Relation:
                if way == "in":
                    return b.injection[store, t] <= stores[store].most * b.filling[store, t]
                return b.withdrawal[store, t] <= stores[store].most * (1 - b.filling[store, t])

            model.round_up_where_positive(block.filling, lambda store, t: -block.net[store, t])

    def load(self, inputs: Inputs, book: Book) -> None:
        offers = book.of(StorageOffer)

        def limit(name: str) -> Floats:
            return stacked([offer.limit(name, book.series.periods) for offer in offers])

        for way in ("injection", "withdrawal"):
            inputs.limit(way, upper=limit(f"{way}_max"))
            inputs.share(way, limit(f"{way}_max"))
        inputs.limit("level", lower=limit("level_min"), upper=limit("level_max"))
        inflow = stacked([o.physics.inflow for o in offers if o.physics and o.physics.inflow is not None])
        inputs.fix("inflow", inflow)
        inputs.limit("spill", upper=inflow)
        inputs.share("spill", inflow)
        inputs.fix("opening_level", [offer.opening_level for offer in offers])
        inputs.fix("closing_level", [offer.closing_level for offer in offers])
        inputs.penalty("short", book.short_penalty)
        free = np.array(
            [bool(offer.physics and offer.physics.may_close_higher) for offer in offers], dtype=bool
        )
        inputs.penalty("over", book.miss_penalty * ~free, worth=np.where(free, np.nan, 0.0))
        if not inputs.balancing:
            cyclic = [offer for offer in offers if offer.physics and offer.physics.chooses_opening]
            # A strategy that names a closing level has named the opening one too.
            named = [offer.closing_level != offer.opening_level for offer in cyclic]
            inputs.limit(
                "cycle_level",
                lower=[offer.closing_level for offer in cyclic],
                upper=[o.closing_level if own else o.level_max for o, own in zip(cyclic, named, strict=True)],
            )
            inputs.prefer("cycle_level", 0.001)
            valued = [offer for offer in offers if offer.closing_value is not None]
            inputs.cost("carried", [-(offer.closing_value or 0.0) for offer in valued])
            inputs.limit(
                "carried",
                lower=[offer.level_min - offer.closing_level for offer in valued],
                upper=[offer.level_max - offer.closing_level for offer in valued],
            )
        load_prices(inputs, "withdrawal", offers, book.period_hours)


def fills_and_empties(model: CompiledModel, values: Floats) -> bool:
    """Whether a store with losses does both in one period, or a link sends both ways."""
    for links in (block for block in model.structure.blocks if isinstance(block, Links)):
        if links.goes_both_ways(*(values[model.columns[f"links.{way}"]] for way in links.ways)):
            return True
    block = next(block for block in model.structure.blocks if isinstance(block, Storage))
    lossy = [store.injection_efficiency * store.withdrawal_efficiency < 1 for _, store in block.stores]
    both = np.minimum(*(values[model.columns[f"storage.{way}"]] for way in ("injection", "withdrawal")))
    return bool((both[lossy] > 1e-6).any())


def _all_traded(book: Book) -> float:
    """More than a store without a limit of its own could take from others, or give them, in any period."""
    offered = np.array([steps[1].sum(axis=0).max() for bid in book.bids if (steps := bid.steps())])
    return float(np.abs(book.demand).sum(axis=0).max() + offered[np.isfinite(offered)].sum())
