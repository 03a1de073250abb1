"""What joins the two goods: the gas that GFPPs burn and are sent, and power-to-gas."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import NonNegativeReals, Var

from markets.bids import ConversionBid, Injection, Nomination
from markets.blocks.offers import add_regulation, load_prices, share_moves, stacked
from markets.books import GasBook, PowerBook
from markets.model.submodel import FOLLOWS, Block, Inputs, Relation, Source, Submodel
from scenarios.case.case import Floats


@dataclass(frozen=True)
class Burners(Block):
    """The gas that GFPPs burn, as the power market sees it."""

    name, goods = "burners", ("power",)
    rates: tuple[tuple[str, float, float], ...]
    """Each GFPP, with its gas for a MWh and for a start."""
    capped: tuple[range, ...]

    @classmethod
    def of(cls, book: PowerBook) -> Self:
        return cls(
            tuple((o.agent, o.fuel.per_mwh, o.fuel.per_start) for o in book.plants if o.fuel),
            tuple(periods for periods, _ in book.fuel_caps),
        )

    def build(self, block: BlockData, model: Submodel) -> None:
        """fuel = fuel_per_mwh × (output − output on backup fuel) + start fuel × start / hours.

        A cap holds for the sum over all plants and its periods.
        """
        fuel_per_mwh = {plant: per_mwh for plant, per_mwh, _ in self.rates}
        start_fuel = {plant: per_start for plant, _, per_start in self.rates}
        backup = model.block.component("backup")
        block.fuel = Var(list(fuel_per_mwh), model.periods, within=NonNegativeReals, doc="fuel of")

        @block.Constraint(list(fuel_per_mwh), model.periods, doc="conversion of")
        def conversion(b: BlockData, plant: str, t: int) -> Relation:
            on_gas = model.block.plants.output[plant, t]
            if backup is not None and plant in backup.plants:
                on_gas = on_gas - backup.output[plant, t]
            starting = start_fuel[plant] * model.block.commitment.start[plant, t] if start_fuel[plant] else 0
            return b.fuel[plant, t] == fuel_per_mwh[plant] * on_gas + starting / model.hours

        block.cap = model.parameter(range(len(self.capped)), doc="cap on GFPPs' gas")

        @block.Constraint(range(len(self.capped)), doc="cap on GFPPs' gas")
        def within_cap(b: BlockData, span: int) -> Relation:
            burnt = sum(b.fuel[plant, t] for plant in fuel_per_mwh for t in self.capped[span])
            return model.hours * burnt <= b.cap[span]

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        inputs.fix("cap", [cap for _, cap in book.fuel_caps])
        if book.fuel_surcharge is not None:
            inputs.cost("fuel", book.period_hours * book.fuel_surcharge)
        inputs.share("fuel", FOLLOWS)
        inputs.limit("fuel", upper=stacked([offer.fuel.limit for offer in book.plants if offer.fuel]))


@dataclass(frozen=True)
class Fuel(Block):
    """The gas that GFPPs are sent, as the gas market sees it."""

    name, goods, takes = "fuel", ("gas",), Nomination
    gas_nodes: tuple[tuple[str, str], ...]
    has_firm: bool

    @classmethod
    def of(cls, book: GasBook) -> Self:
        nominations = book.of(Nomination)
        return cls(tuple((n.agent, n.node) for n in nominations), any(n.firm for n in nominations))

    def build(self, block: BlockData, model: Submodel) -> None:
        """A GFPP is sent what it nominates, less what goes unserved."""
        plants, periods = [plant for plant, _ in self.gas_nodes], model.periods
        block.nominated = model.parameter(
            plants, periods, doc="fuel of", source=Source("burners.fuel", "power")
        )
        block.unserved = Var(plants, periods, within=NonNegativeReals, doc="unserved fuel of")

        @block.Constraint(plants, periods, doc="limit of unserved fuel of")
        def unserved_within_nomination(b: BlockData, plant: str, t: int) -> Relation:
            return b.unserved[plant, t] <= b.nominated[plant, t]

        model.lazy(block.unserved_within_nomination)
        model.perturb(block.unserved, 1)
        for plant, node in self.gas_nodes:
            model.supply(
                "fuel", plant, node, (block.unserved[plant, t] - block.nominated[plant, t] for t in periods)
            )
        if self.has_firm:
            self._split_by_priority(block, model, plants)

    @staticmethod
    def _split_by_priority(block: BlockData, model: Submodel, plants: list[str]) -> None:
        """unserved = interrupted + firm cut, and interrupted ≤ what is nominated beyond the firm capacity."""
        block.interruptible = model.parameter(plants, model.periods, doc="interruptible fuel of")
        block.interrupted = Var(plants, model.periods, within=NonNegativeReals, doc="interrupted fuel of")
        block.firm_cut = Var(plants, model.periods, within=NonNegativeReals, doc="unserved firm fuel of")

        @block.Constraint(plants, model.periods, doc="unserved fuel of")
        def parts(b: BlockData, plant: str, t: int) -> Relation:
            return b.unserved[plant, t] == b.interrupted[plant, t] + b.firm_cut[plant, t]

        @block.Constraint(plants, model.periods, doc="limit of interrupted fuel of")
        def within_interruptible(b: BlockData, plant: str, t: int) -> Relation:
            return b.interrupted[plant, t] <= b.interruptible[plant, t]

    def load(self, inputs: Inputs, book: GasBook) -> None:
        nominations, hours = book.of(Nomination), book.period_hours
        asked = stacked([nomination.quantity for nomination in nominations])

        def each(values: Iterable[Floats | float]) -> Floats:
            return stacked([np.broadcast_to(value, asked.shape[1]) for value in values])

        inputs.fix("nominated", asked)
        at_risk = each(np.inf if n.at_risk is None else n.at_risk for n in nominations)
        if self.has_firm:
            firm = np.minimum(asked, each(n.firm for n in nominations))
            inputs.fix("interruptible", asked - firm)
            inputs.share("interrupted", asked - firm)
            inputs.share("firm_cut", firm)
        inputs.share("unserved", FOLLOWS if self.has_firm else np.minimum(asked, at_risk))
        if (penalty := book.unserved_fuel_penalty) is None or not nominations:
            inputs.limit("unserved", upper=0.0)
            return
        inputs.limit("unserved", upper=at_risk)
        # Gas that is dearer than the price that a plant has named is no last resort. It is just not bought.
        named = each(np.inf if n.price is None else n.price for n in nominations)
        worth = np.where(named < penalty, np.nan, hours * each(n.worth for n in nominations))
        refused = each(n.refused for n in nominations)
        inputs.penalty("unserved", hours * np.minimum(named, penalty), worth, refused)
        if self.has_firm:
            # Among bids with prices, the higher is served first, and firm gas only wins a tie.
            ranked = named >= penalty
            inputs.penalty("firm_cut", hours * book.firm_fuel_penalty * ranked, np.where(ranked, 0.0, np.nan))
            inputs.prefer("firm_cut", 1e4 * ~ranked)
            inputs.penalty("interrupted", 0.0, 0.0, refused)
        if book.curtailment == "least-efficient":
            rates = np.array([nomination.per_mwh for nomination in nominations])
            # Large, so that even a small gap in efficiency outweighs the timing of linepack.
            inputs.prefer("unserved", 1e3 * np.c_[rates.min() / rates])


class Converter(NamedTuple):
    """The structure of one power-to-gas plant."""

    bus: str
    gas_per_mwh: float


@dataclass(frozen=True)
class Converters(Block):
    """The power that power-to-gas plants take."""

    name, goods, takes = "converters", ("power",), ConversionBid
    converters: tuple[tuple[str, Converter], ...]

    @classmethod
    def of(cls, book: PowerBook) -> Self | None:
        converters = tuple(
            (bid.agent, Converter(bid.node, bid.gas_per_mwh)) for bid in book.of(ConversionBid)
        )
        return cls(converters) if converters else None

    def build(self, block: BlockData, model: Submodel) -> None:
        """0 ≤ intake ≤ bid for, and gas = gas_per_mwh × intake."""
        converters, periods = dict(self.converters), model.periods
        block.intake = Var(list(converters), periods, within=NonNegativeReals, doc="intake of")
        block.gas = Var(list(converters), periods, within=NonNegativeReals, doc="gas made by")

        @block.Constraint(list(converters), periods, doc="conversion of")
        def conversion(b: BlockData, plant: str, t: int) -> Relation:
            return b.gas[plant, t] == converters[plant].gas_per_mwh * b.intake[plant, t]

        # Outweighs the liking for wind, so that it takes no power whose gas is worth nothing.
        model.break_ties(block.intake, 4)
        for plant, converter in self.converters:
            model.supply("power_to_gas", plant, converter.bus, (-block.intake[plant, t] for t in periods))
        if model.balancing:
            add_regulation(block, model, block.intake)

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        wanted = stacked([bid.quantity for bid in book.of(ConversionBid)])
        inputs.limit("intake", upper=wanted)
        share_moves(inputs, "intake", wanted)
        load_prices(inputs, "intake", book.of(ConversionBid), book.period_hours)


@dataclass(frozen=True)
class Injections(Block):
    """The gas that power-to-gas plants bring."""

    name, goods, takes = "injections", ("gas",), Injection
    gas_nodes: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, book: GasBook) -> Self | None:
        gas_nodes = tuple((injection.agent, injection.node) for injection in book.of(Injection))
        return cls(gas_nodes) if gas_nodes else None

    def build(self, block: BlockData, model: Submodel) -> None:
        """injected = made − vented ≥ 0. Venting is free, as spilling wind is."""
        plants, periods = [plant for plant, _ in self.gas_nodes], model.periods
        block.made = model.parameter(
            plants, periods, doc="gas made by", source=Source("converters.gas", "power")
        )
        block.vented = Var(plants, periods, within=NonNegativeReals, doc="gas vented by")

        @block.Constraint(plants, periods, doc="limit of gas vented by")
        def vented_within_made(b: BlockData, plant: str, t: int) -> Relation:
            return b.vented[plant, t] <= b.made[plant, t]

        model.break_ties(block.vented, 100)
        for plant, node in self.gas_nodes:
            model.supply(
                "power_to_gas", plant, node, (block.made[plant, t] - block.vented[plant, t] for t in periods)
            )

    def load(self, inputs: Inputs, book: GasBook) -> None:
        inputs.fix("made", stacked([injection.quantity for injection in book.of(Injection)]))
        inputs.share("vented", np.c_[[injection.capacity for injection in book.of(Injection)]])
