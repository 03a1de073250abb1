"""Virtual bidders, who trade day ahead and close their positions in balancing."""

from dataclasses import replace

import numpy as np
from mesa import Model

from agents.day import Day
from agents.participants.participant import Participant
from agents.settings import Rules
from agents.strategies.sellers import LearningRate
from agents.strategies.strategy import Observation, Strategy, View
from markets.bids import VirtualBid
from markets.outcomes import Outcome
from scenarios.case.case import Case
from scenarios.case.row import Component
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean, natural_key
from scenarios.world import Outlook

# It buys at no more than this multiple of the mean price so far.
HIGHEST_BID = 2.0
# As a share of the mean price. A smaller spread moves it little, so that the solver's rounding does not.
SMALL_SPREAD = 0.01


class LearntSpread(Strategy):
    """A virtual position for each period of the day, which grows the way that the spread has paid.

    Each day's step is the spread over the root of all squared spreads so far (AdaGrad). So a spike moves it by no
    more than `learning_rate`, and it settles where the two prices agree on average.
    """

    learning_rate: LearningRate = 0.2
    """The largest step, as a share of its limit."""

    def offer(self, truthful: VirtualBid, view: View) -> VirtualBid:
        if "position" not in self.memory:
            return truthful
        sold = truthful.limit * view.over_horizon(self.memory["position"])
        price = np.outer([0.0, HIGHEST_BID * self.memory["mean_price"]], np.ones(view.periods))
        return replace(truthful, price=price, quantity=np.maximum([sold, -sold], 0.0))

    def learn(self, seen: Observation) -> None:
        memory, spread = self.memory, seen.day_ahead_price - seen.balancing_price
        size = np.maximum(np.abs(seen.day_ahead_price), np.abs(seen.balancing_price)).mean()
        memory["days"] = memory.get("days", 0) + 1
        mean = memory.get("mean_price", 0.0)
        mean = memory["mean_price"] = mean + (size - mean) / memory["days"]
        memory["squares"] = memory.get("squares", 0.0) + spread**2
        if mean > 0:
            step = self.learning_rate * spread / np.sqrt(memory["squares"] + (SMALL_SPREAD * mean) ** 2)
            memory["position"] = np.clip(memory.get("position", 0.0) + step, -1.0, 1.0)


class VirtualPosition(Component):
    """A place at which a study allows virtual bids. It stands in for the row that other participants have."""

    node: str
    limit: float

    @property
    def bus(self) -> str:
        return self.node


class VirtualBidder(Participant[VirtualBid]):
    """A trader with no plant and no demand. It earns the day-ahead price less the balancing price on what it sells."""

    kind, table, good, label, colour = "virtual", "virtual_bids", "power", "Virtual bids", "#332288"
    strategies = {"learnt-spread": LearntSpread, "truthful": Strategy}  # noqa: RUF012

    def __init__(self, model: Model, case: Case, rules: Rules, row: VirtualPosition) -> None:
        super().__init__(model, case, rules, row)
        lost_load = [case.settings.power_shed_cost]
        if self.good == "gas":
            rates = (plant.fuel_per_mwh for plant in case.plants if plant.fuel_per_mwh)
            lost_load = [case.settings.gas_shed_cost, *(lost_load[0] / rate for rate in rates)]
        self._price_cap = min(lost_load) / 2
        """The most that it may pay, so that no demand is shed to serve it."""

    def truthful_bid(self, outlook: Outlook) -> VirtualBid:
        nothing = np.zeros((2, outlook.periods))
        return VirtualBid(
            agent=self.name, node=self.node, price=nothing, quantity=nothing, limit=self.row.limit
        )

    def bid(self, outlook: Outlook, truthful: VirtualBid | None = None) -> VirtualBid:
        bid = super().bid(outlook, truthful)
        if not len(bid.price) == len(bid.quantity) == 2 or (bid.quantity > bid.limit * (1 + 1e-9)).any():
            raise InputError(
                f"{self._blame(outlook.day)} needs a price and a quantity of two rows, to sell and to buy, "
                f"with no quantity above its limit of {bid.limit:g}."
            )
        return replace(bid, price=np.minimum(bid.price, np.c_[[np.inf, self._price_cap]]))

    def cost(self, day: Day, schedule: Outcome, final: Outcome) -> tuple[float, float]:
        return 0.0, 0.0


class GasVirtualBidder(VirtualBidder):
    """A virtual bidder in gas."""

    good = "gas"


def virtual_positions(case: Case, rules: Rules, good: str) -> tuple[VirtualPosition, ...]:
    limits = rules.virtual_bids.power_mw if good == "power" else rules.virtual_bids.gas
    key, noun, rows = (
        ("power_mw", "bus", case.buses) if good == "power" else ("gas", "gas node", case.gas_nodes)
    )
    nodes = [row.id for row in rows]
    for node in limits:
        if node not in nodes:
            raise InputError(f'virtual_bids.{key}: there is no {noun} "{node}".{did_you_mean(node, nodes)}')
    return tuple(
        VirtualPosition(id=f"{good} at {node}", node=node, limit=limits[node])
        for node in sorted(limits, key=natural_key)
        if limits[node]
    )
