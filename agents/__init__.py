"""The Mesa agents: what each believes, bids and learns, the two operators, and the designs.

A strategy of your own is a subclass of `Strategy`, or of `FuelStrategy` for a GFPP. A component of your own bids
through a `Participant`, and a design is a function from a `TradingDay` to a `Schedule`.
"""

from agents.participants.participant import Participant
from agents.participants.sellers import Seller
from agents.strategies.strategy import FuelObservation, FuelStrategy, Observation, Strategy, View
from agents.trading import TradingDay
from markets.outcomes import Schedule

__all__ = [
    "FuelObservation",
    "FuelStrategy",
    "Observation",
    "Participant",
    "Schedule",
    "Seller",
    "Strategy",
    "TradingDay",
    "View",
]
