"""Bids and outcomes, the Pyomo models, the solver, prices and settlement.

A market sees bids and networks, and never an agent's true cost.
"""

from markets.bids import FarmOffer, Offer, StorageOffer
from markets.blocks.offers import Offers
from markets.model.submodel import Block, ResultTable, constraint
from markets.solver.program import SolverError

__all__ = [
    "Block",
    "FarmOffer",
    "Offer",
    "Offers",
    "ResultTable",
    "SolverError",
    "StorageOffer",
    "constraint",
]
