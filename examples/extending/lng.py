"""An LNG terminal, declared once in each layer: a table, a bid with its block, and a participant."""

from dataclasses import dataclass

from pydantic import NonNegativeFloat
from pyomo.environ import Constraint

from agents import Seller
from markets import Offer, Offers, ResultTable
from scenarios import Component, NodeId


class LngTerminal(Component):
    """One row of `lng_terminals.csv`. Each field is a column."""

    table = "lng_terminals"
    kind = "lng"  # A [[shocks]] entry of this kind takes a terminal out.

    node: NodeId
    send_out_max: NonNegativeFloat
    """Its largest rate."""
    daily_max: NonNegativeFloat
    """The most that its cargoes let it send out in a day."""
    cost: float
    """The cost of each unit."""

    @property
    def largest_supply(self):
        return self.send_out_max


@dataclass(frozen=True, eq=False, kw_only=True)
class TerminalOffer(Offer):
    """An offer of gas, with a limit on each day's sum."""

    daily_max: float


class Terminals(Offers):
    """The terminals' equations: those of any offer, and for each day Σ send-out × hours ≤ its volume."""

    name = "terminals"
    goods = ("gas",)
    takes = TerminalOffer
    results = (ResultTable("lng", {"send_out": "output"}),)

    def build(self, block, model):
        super().build(block, model)
        ids = [seller.agent for seller in self.sellers]
        block.volume = model.parameter(ids, doc="daily volume of terminal")

        def within_volume(block, terminal, day):
            sent = sum(block.output[terminal, t] for t in model.days[day])
            return model.hours * sent <= block.volume[terminal]

        block.within_volume = Constraint(ids, range(len(model.days)), rule=within_volume)

    def load(self, inputs, book):
        super().load(inputs, book)
        inputs.fix("volume", [offer.daily_max for offer in book.of(TerminalOffer)])


class Terminal(Seller):
    """The agent that runs a terminal. It may use any seller's strategy, under `[agents.lng]`."""

    kind = "lng"
    table = "lng_terminals"
    good = "gas"
    label = "LNG terminals"
    colour = "#44AA99"

    def cost_curve(self, case):
        return [self.row.send_out_max], [self.row.cost]

    def truthful_bid(self, outlook):
        return TerminalOffer(**self.offer_terms(outlook), daily_max=self.row.daily_max)
