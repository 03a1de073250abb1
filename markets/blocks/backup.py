"""The backup fuel of dual-fuel GFPPs."""

from dataclasses import dataclass
from typing import ClassVar, Self

from pyomo.core.base.block import BlockData
from pyomo.environ import NonNegativeReals, Set, Var

from markets.blocks.offers import add_regulation, load_prices, share_moves, stacked
from markets.books import PowerBook
from markets.model.submodel import FOLLOWS, Block, Inputs, Relation, ResultTable, Submodel, Term


@dataclass(frozen=True)
class Backup(Block):
    """Dual-fuel GFPPs: the part of their output that they make without gas."""

    name, goods = "backup", ("power",)
    results: ClassVar[tuple[ResultTable, ...]] = (
        ResultTable("backup_fuel", {"output_mw": "output"}),
        ResultTable("backup_stock", {"level_mwh": "level"}),
    )
    plants: tuple[str, ...]
    tanks: tuple[str, ...]
    """Those whose fuel is limited. One whose tank opens empty is not among the `plants`."""

    @classmethod
    def of(cls, book: PowerBook) -> Self | None:
        plants = tuple(offer.agent for offer in book.plants if offer.backup)
        tanks = tuple(offer.agent for offer in book.plants if offer.backup_stock_mwh is not None)
        return cls(plants, tanks) if plants or tanks else None

    def build(self, block: BlockData, model: Submodel) -> None:
        """0 ≤ output on backup fuel ≤ output, and all of it together ≤ what the tank opens with."""
        block.plants = Set(initialize=self.plants)
        block.output = Var(block.plants, model.periods, within=NonNegativeReals, doc="backup output of")

        @block.Constraint(block.plants, model.periods, doc="backup output of")
        def within_output(b: BlockData, plant: str, t: int) -> Relation:
            return b.output[plant, t] <= model.block.plants.output[plant, t]

        block.opening_level = model.parameter(self.tanks, doc="backup fuel of")

        @block.Expression(self.tanks, model.periods)
        def level(b: BlockData, plant: str, t: int) -> Term:
            burnt = sum(b.output[plant, k] for k in range(1, t + 1)) if plant in self.plants else 0
            return b.opening_level[plant] - model.hours * burnt

        @block.Constraint([plant for plant in self.tanks if plant in self.plants], doc="backup fuel of")
        def within_tank(b: BlockData, plant: str) -> Relation:
            return b.level[plant, model.periods.last()] >= 0

        model.break_ties(block.output, 1)
        if model.balancing:
            add_regulation(block, model, block.output)

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        offers = [offer for offer in book.plants if offer.backup]
        levels = [offer.backup_stock_mwh for offer in book.plants]
        inputs.fix("opening_level", [level for level in levels if level is not None])
        load_prices(inputs, "output", [offer.backup for offer in offers if offer.backup], book.period_hours)
        share_moves(inputs, "output", stacked([offer.quantity.sum(axis=0) for offer in offers]))


@dataclass(frozen=True)
class OnGas(Backup):
    """Dual-fuel GFPPs: the part of their output that they make on gas."""

    name, results = "on_gas", ()

    def build(self, block: BlockData, model: Submodel) -> None:
        """output on gas = output − output on backup fuel."""
        block.output = Var(self.plants, model.periods, doc="output on gas of")

        @block.Constraint(self.plants, model.periods, doc="output on gas of")
        def remainder(b: BlockData, plant: str, t: int) -> Relation:
            return (
                b.output[plant, t]
                == model.block.plants.output[plant, t] - model.block.backup.output[plant, t]
            )

        if model.balancing:
            add_regulation(block, model, block.output)

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        share_moves(inputs, "output", FOLLOWS)
        if inputs.balancing:
            load_prices(inputs, "output", [o.on_gas for o in book.plants if o.on_gas], book.period_hours)
