"""What an agent that is played from outside may set, and what it sees."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from agents.participants.gas_traders import GasTrader
from agents.participants.participant import LARGEST, Participant
from agents.withholding import cut_to, least_output
from markets.bids import ConversionBid, FarmOffer, Offer
from scenarios import InputError
from scenarios.case.case import Floats
from scenarios.files.names import did_you_mean
from scenarios.world import Outlook

CHOICES = ("markup", "markup_per_mwh", "quantity", "gas_price")
TRADES = ("day_ahead_price", "balancing_price", "scheduled", "delivered")


def agent_named(name: str, agents: Sequence[Participant[Any]]) -> Participant[Any]:
    """By its id, or by its kind and id, as in `producer 1`."""
    found = [agent for agent in agents if name in (agent.name, f"{agent.kind} {agent.name}")]
    if not found:
        raise InputError(
            f'actions: there is no agent "{name}".{did_you_mean(name, [a.name for a in agents])}'
        )
    if len(found) > 1:
        raise InputError(
            f'actions: "{name}" names several. Write "{found[0].kind} {name}" or "{found[1].kind} {name}".'
        )
    return found[0]


def checked_ranges(
    agent: Participant[Any], ranges: Any, outlook: Outlook, coupled: bool | None
) -> dict[str, tuple[float, float]]:
    """A choice that could change nothing is refused, since a learner would never show it."""
    place, bid = f'actions["{agent.name}"]', agent.truthful_bid(outlook)
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError(f'{place}: it should give a range for each choice, as in {{"markup": (0, 2)}}.')
    checked = {}
    for choice, ends in ranges.items():
        if choice not in CHOICES:
            hint = did_you_mean(str(choice), CHOICES)
            raise InputError(f'{place}: there is no choice "{choice}".{hint} They are {", ".join(CHOICES)}.')
        if cause := _why_not(choice, agent, bid, coupled):
            raise InputError(f"{place}, {choice}: {cause}")
        least, most = -LARGEST, LARGEST
        if choice == "quantity":
            least, most = 0.0, most if isinstance(bid, FarmOffer) else 1.0
        try:
            low, high = map(float, ends)
        except (TypeError, ValueError):
            low = high = np.nan
        if not least <= low < high <= most:
            raise InputError(
                f"{place}, {choice}: it should be (low, high), within {least:g} to {most:g}, and is {ends!r}."
            )
        checked[choice] = low, high
    return checked


def _why_not(choice: str, agent: Participant[Any], bid: Any, coupled: bool | None) -> str | None:
    trades_gas = isinstance(agent, GasTrader)
    if not isinstance(bid, Offer | ConversionBid | FarmOffer):
        return f"a {agent.kind} makes no offer of a price and a quantity. Give it a strategy."
    if choice == "gas_price" and not trades_gas:
        return "only a GFPP or a power-to-gas plant has a belief about the gas price."
    if choice == "gas_price" and coupled:
        return "a coupled market prices gas itself, and asks for no belief. Choose a design such as seq-dec."
    if choice.startswith("markup") and isinstance(bid, FarmOffer):
        return "a farm offers at its running cost, and chooses only its quantity."
    if choice == "markup_per_mwh" and agent.good != "power":
        return "it sells gas. Use markup."
    if choice == "markup" and trades_gas and coupled:
        return "its price in a coupled market leaves out the gas, so a share is next to nothing. Use markup_per_mwh."
    if choice == "markup" and not trades_gas and not bid.steps()[0].any():
        return "its cost is 0, and so is any share of it."
    return None


class Player:
    """One agent of one episode. Its choices apply on top of its strategy's offer."""

    def __init__(self, agent: Participant[Any], periods: int) -> None:
        self.agent, self._periods = agent, periods
        self._chosen: Mapping[str, Floats] = {}
        agent.amend_offers(self._amended)

    def choose(self, chosen: Mapping[str, Floats]) -> None:
        """Each choice has one value, or one for each period of the day."""
        self._chosen = chosen
        if isinstance(self.agent, GasTrader) and "gas_price" in chosen:
            self.agent.believe(chosen["gas_price"])

    def observation(self, outlook: Outlook, days_done: int) -> dict[str, Floats]:
        """All of it is in a strategy's `Observation` or its truthful offer. Before the first day, the past is 0."""
        seen, nothing = self.agent.seen, np.zeros(self._periods)
        prices, quantities = self.agent.truthful_offer(outlook).steps()[:2]
        observed = {
            "day": np.array([days_done], dtype=float),
            "true_price": prices[:, : self._periods].max(axis=0),
            "true_quantity": quantities[:, : self._periods].sum(axis=0),
            **{name: getattr(seen, name) if seen else nothing for name in TRADES},
            "profit": np.array([seen.profit if seen else 0.0]),
            "shortage": np.array([seen.shortage if seen else 0.0], dtype=float),
        }
        if isinstance(self.agent, GasTrader):
            observed |= {f"gas_{n}": getattr(seen.gas, n) if seen else nothing for n in (*TRADES, "unserved")}
        return observed

    def _amended(self, offer: Any) -> Any:
        chosen = {name: np.resize(values, offer.quantity.shape[-1]) for name, values in self._chosen.items()}
        if "markup" in chosen:
            offer = offer.marked_up(chosen["markup"])
        if "markup_per_mwh" in chosen:
            offer = offer.repriced(offer.price + chosen["markup_per_mwh"])
        if "quantity" not in chosen:
            return offer
        if isinstance(offer, FarmOffer):
            return replace(offer, quantity=np.minimum(chosen["quantity"] * offer.quantity, offer.capacity_mw))
        kept = chosen["quantity"] * offer.quantity.sum(axis=0)
        if isinstance(offer, ConversionBid):
            return replace(offer, quantity=kept[None])
        return cut_to(offer, np.maximum(kept, least_output(offer)))
