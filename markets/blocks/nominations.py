"""What the gas that they hold, and their transport contracts, add to the power offers of those who trade both goods."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import NonNegativeReals, Var

from markets.bids import ConversionBid
from markets.books import PowerBook
from markets.model.submodel import FOLLOWS, Block, Inputs, Relation, Source, Submodel, Term


@dataclass(frozen=True)
class Holdings(Block):
    """The gas that was traded before the power market. To use more costs a premium, and to use less a discount."""

    name, goods = "holdings", ("power",)
    traders: tuple[tuple[str, str], ...]
    most_gas_per_mwh: float

    @classmethod
    def of(cls, book: PowerBook) -> Self | None:
        rates = [offer.fuel.per_mwh for offer in book.plants if offer.fuel]
        rates += [bid.gas_per_mwh for bid in book.of(ConversionBid)]
        return cls(book.held.traders, max(rates)) if book.held else None

    def build(self, block: BlockData, model: Submodel) -> None:
        """gas taken = held + bought − resold. What a power-to-gas plant makes counts as negative.

        A plant that expected its output rightly stands on the kink of its offer, where one more MWh would carry the
        whole premium. So while demand is raised to find the prices, `leeway` is too, and enough more gas is `spare`.
        """
        traders = {f"{kind} {agent}": (kind, agent) for kind, agent in self.traders}
        block.held = model.parameter(list(traders), model.periods, doc="gas held by")
        block.bought = Var(list(traders), model.periods, within=NonNegativeReals, doc="gas to be bought by")
        block.resold = Var(list(traders), model.periods, within=NonNegativeReals, doc="gas to be resold by")

        block.spare = Var(list(traders), model.periods, doc="spare gas of")
        block.leeway = model.parameter(model.periods, doc="leeway in gas held")
        model.priced_variables.append(block.leeway)

        @block.Constraint(list(traders), model.periods, (1, -1), doc="spare gas of")
        def within_leeway(b: BlockData, name: str, t: int, sign: int) -> Relation:
            return sign * b.spare[name, t] <= 10 * len(model.nodes) * self.most_gas_per_mwh * b.leeway[t]

        def taken(kind: str, agent: str, t: int) -> Term:
            return (
                model.block.burners.fuel[agent, t]
                if kind == "fuel"
                else -model.block.converters.gas[agent, t]
            )

        @block.Constraint(list(traders), model.periods, doc="gas position of")
        def position(b: BlockData, name: str, t: int) -> Relation:
            moved = b.bought[name, t] - b.resold[name, t] + b.spare[name, t]
            return taken(*traders[name], t) == b.held[name, t] + moved

        # Where moving is free, it outweighs any order among equal offers, as in regulation.
        model.break_ties(block.bought, 4)
        model.break_ties(block.resold, 4)

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        assert book.held is not None
        inputs.fix("held", book.held.quantity)
        inputs.fix("leeway", 0.0)
        for variable, costs in (("bought", book.held.premium), ("resold", book.held.discount)):
            inputs.cost(variable, book.period_hours * costs)
            inputs.share(variable, FOLLOWS)


@dataclass(frozen=True)
class Imbalances(Block):
    """The gas that GFPPs burn beyond or short of their nominations, outside the tolerance."""

    name, goods = "imbalances", ("power",)
    plants: tuple[str, ...]
    tolerance: float
    as_scheduled: bool
    """Whether the nominations are the day-ahead fuel of the same two-stage market."""

    @classmethod
    def of(cls, book: PowerBook) -> Self | None:
        plants, rule = tuple(offer.agent for offer in book.plants if offer.fuel), book.imbalance
        return cls(plants, rule.tolerance, rule.nominated is None) if rule and plants else None

    def build(self, block: BlockData, model: Submodel) -> None:
        """charged ≥ |fuel − nominated| − tolerance × nominated, and charged ≥ 0."""
        source = Source("burners.fuel", "day_ahead") if self.as_scheduled else None
        block.nominated = model.parameter(self.plants, model.periods, doc="nomination of", source=source)
        block.charged = Var(self.plants, model.periods, within=NonNegativeReals, doc="imbalance of")

        @block.Constraint(self.plants, model.periods, (1, -1), doc="imbalance of")
        def outside_tolerance(b: BlockData, plant: str, t: int, sign: int) -> Relation:
            nominated = b.nominated[plant, t]
            spare = 0 if model.balancing else model.block.holdings.spare[f"fuel {plant}", t]
            imbalance = sign * (model.block.burners.fuel[plant, t] - spare - nominated)
            return b.charged[plant, t] >= imbalance - self.tolerance * nominated

        model.perturb(block.charged, 1)

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        assert book.imbalance is not None
        if book.imbalance.nominated is not None:
            inputs.fix("nominated", book.imbalance.nominated)
        inputs.cost("charged", book.period_hours * book.imbalance.charge)
        inputs.share("charged", FOLLOWS)


@dataclass(frozen=True)
class Interruptible(Block):
    """The gas that GFPPs burn beyond their firm transport, where they pay a fee for it."""

    name, goods = "interruptible", ("power",)
    plants: tuple[str, ...]

    @classmethod
    def of(cls, book: PowerBook) -> Self | None:
        paying = {plant for plant, contract in book.contracts.transport.items() if contract.interruptible_fee}
        plants = tuple(offer.agent for offer in book.plants if offer.agent in paying)
        return cls(plants) if plants else None

    def build(self, block: BlockData, model: Submodel) -> None:
        """flow ≥ fuel − firm capacity, and flow ≥ 0."""
        block.firm = model.parameter(self.plants, model.periods, doc="firm transport of")
        block.flow = Var(
            self.plants, model.periods, within=NonNegativeReals, doc="interruptible transport of"
        )

        @block.Constraint(self.plants, model.periods, doc="interruptible transport of")
        def beyond_firm(b: BlockData, plant: str, t: int) -> Relation:
            return b.flow[plant, t] >= model.block.burners.fuel[plant, t] - b.firm[plant, t]

        model.perturb(block.flow, 1)
        if model.balancing:
            block.scheduled = model.scheduled(block.flow)

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        contracts = [book.contracts.transport[plant] for plant in self.plants]
        fees = book.period_hours * np.c_[[contract.interruptible_fee for contract in contracts]]
        inputs.fix("firm", np.c_[[contract.firm_capacity for contract in contracts]])
        inputs.cost("flow", fees)
        # A two-stage market counts only the final fee, so nothing else would hold its day-ahead flow down.
        most = {
            offer.agent: offer.largest_supply * offer.fuel.per_mwh + offer.fuel.per_start / book.period_hours
            for offer in book.plants
            if offer.fuel
        }
        inputs.limit(
            "flow", upper=np.inf if inputs.balancing else np.c_[[most[plant] for plant in self.plants]]
        )
        inputs.share("flow", FOLLOWS)
        if inputs.balancing:
            inputs.cost("scheduled", -fees)
