"""Bids and outcomes, the Pyomo models, the solver, prices and settlement.

A market sees bids and networks, and never an agent's true cost.
"""

from markets.bids import FarmOffer, Offer, PricedBid, StorageOffer
from markets.blocks.offers import Offers, add_regulation, load_prices
from markets.model.submodel import Block, ResultTable, constraint
from markets.solver.program import SolverError

__all__ = [
    "Block",
    "FarmOffer",
    "Offer",
    "Offers",
    "PricedBid",
    "ResultTable",
    "SolverError",
    "StorageOffer",
    "add_regulation",
    "constraint",
    "load_prices",
]
