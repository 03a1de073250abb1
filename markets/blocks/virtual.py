"""Virtual bids, which are cleared day ahead and closed out in balancing."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import NonNegativeReals, Var

from markets.bids import VirtualBid
from markets.books import Book
from markets.model.submodel import Block, Inputs, Position, Submodel


@dataclass(frozen=True)
class VirtualBids(Block):
    """Day-ahead sales and purchases with nothing behind them."""

    name, takes = "virtual", VirtualBid
    bidders: tuple[Position, ...]

    @classmethod
    def of(cls, book: Book) -> Self | None:
        bidders = tuple(Position(bid.kind, bid.agent, bid.node) for bid in book.of(VirtualBid))
        return cls(bidders) if bidders else None

    def build(self, block: BlockData, model: Submodel) -> None:
        """Day ahead, 0 ≤ sold ≤ offered and 0 ≤ bought ≤ bid for. In balancing the position is zero."""
        if model.balancing:
            for bidder in self.bidders:
                model.supply(*bidder, (0.0 for _ in model.periods))
            return
        names = [bidder.agent for bidder in self.bidders]
        block.sold = Var(names, model.periods, within=NonNegativeReals, doc="virtual sale of")
        block.bought = Var(names, model.periods, within=NonNegativeReals, doc="virtual purchase of")
        for bidder in self.bidders:
            own = bidder.agent
            model.supply(*bidder, (block.sold[own, t] - block.bought[own, t] for t in model.periods))

    def load(self, inputs: Inputs, book: Book) -> None:
        if inputs.balancing:
            return
        for row, (variable, sign) in enumerate((("sold", 1), ("bought", -1))):
            quantity = np.array([bid.quantity[row] for bid in book.of(VirtualBid)])
            inputs.limit(variable, upper=quantity)
            inputs.share(variable, quantity)
            inputs.cost(variable, [sign * book.period_hours * bid.price[row] for bid in book.of(VirtualBid)])
