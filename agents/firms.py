"""Firms: the units of one owner, which bid and learn as one, and their forward positions."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np
from mesa import Model

from agents.accounts import Accounts
from agents.agent import MarketAgent
from agents.day import Day
from agents.firm_settings import CHOICES, MARKUP, WITHHELD, FirmSettings, Forward
from agents.gradient_play import Learner
from agents.operators.gas import GasOperator
from agents.participants.farms import Farm
from agents.participants.gas_traders import GasTrader
from agents.participants.participant import Participant
from agents.participants.sellers import Seller
from agents.settings import Rules
from agents.withholding import capacities_left, cut_to
from markets.bids import Offer
from markets.outcomes import Outcome
from markets.settlement import GOODS, Account, Transfer, consumers_of
from scenarios.case.case import Case, Floats
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.wind.forecast import stream
from scenarios.world import Outlook

FORWARD = "forward"
"""The ledger's market."""


class Firm(MarketAgent):
    """The units of one owner. It marks up and cuts the offers that their own strategies make.

    Its `profit` is that of its own account, which holds its forwards, so that a sum over all agents counts nothing
    twice. `joint_profit` has its units' too.

    >>> keys = {"change.plants.base.owner": "Acme", "firms.Acme.power_withheld_share": 0.2}
    >>> model = sp.MarketModel(study, **keys)
    >>> model.step()
    >>> (firm,) = model.agents.select(lambda agent: agent.kind == "firm")
    >>> firm.units, firm.joint_profit
    ((<thermal "base">,), 3200.0)
    """

    kind, node, strategy = "firm", None, None
    units: tuple[Participant[Any], ...]
    """The participants that it owns."""
    joint_profit: float = 0.0
    """The last day's profit of all its units and its forwards."""

    def __init__(
        self, model: Model, name: str, units: Sequence[Participant[Any]], rules: Rules, gas: GasOperator
    ) -> None:
        super().__init__(model)
        self.name, self.units, self.account = name, tuple(units), Account(self.kind, name)
        self._settings, self._rules, self._gas = rules.firms.get(name, FirmSettings()), rules, gas
        self._learners = {}
        for key, (low, high) in self._settings.ranges.items():
            start = min(max(getattr(self._settings, key), low), high)
            self._learners[key] = Learner(low, high, key in WITHHELD.values(), start, start, start)
        self._taught: dict[str, Learner] = {}
        self._gas_prices: dict[str, float] = {}
        """Yesterday's mean at each of its GFPPs' gas nodes."""

    @property
    def choices(self) -> Mapping[str, float]:
        """Its mark-ups and the shares that it withholds on the next day, by their study keys."""
        learnt = {key: learner.value for key, learner in self._learners.items()}
        return MappingProxyType({key: getattr(self._settings, key) for key in CHOICES} | learnt)

    def sellers(self, good: str) -> list[Seller[Any]]:
        """The units whose offers it can change."""
        return [u for u in self.units if isinstance(u, Seller) and u.sign > 0 and u.good == good]

    def producers(self, good: str) -> list[Participant[Any]]:
        """The units that make its output: those sellers, farms and reservoirs."""
        others = (u for u in self.units if u.good == good and (u.is_plant or isinstance(u, Farm)))
        return list(dict.fromkeys([*self.sellers(good), *others]))

    def instruct(self, outlook: Outlook, trial: Mapping[str, float] | None = None) -> None:
        """Tell its units how to change their offers for a day."""
        choices = {**self.choices, **(trial or {})}
        for good in GOODS:
            sellers, markup, share = self.sellers(good), choices[MARKUP[good]], choices[WITHHELD[good]]
            left: Sequence[Floats | None] = [None] * len(sellers)
            if sellers and share:
                left = list(capacities_left(self._at_full_cost(sellers, outlook), share))
            for seller, most in zip(sellers, left, strict=True):
                seller.instruct(partial(_instructed, markup, most))

    def experiment(self, outlook: Outlook, trade: Callable[[], Accounts]) -> None:
        """Have the day traded at two values of one of its choices. It acts on that from tomorrow."""
        self._taught = {}
        if not (keys := [key for key in self._learners if self.sellers(CHOICES[key])]):
            return
        key = keys[(outlook.day - 1) % len(keys)]
        learner, profits = self._learners[key], []
        trials = learner.trials(stream(self._rules.seed, self.kind, self.name, outlook.day))
        for value in trials:
            self.instruct(outlook, {key: value})
            profits.append(self.profit_in(trade()))
        self.instruct(outlook)
        # Spare capacity that is offered at cost earns nothing, and caps the price. Only a firm to which no price
        # matters has no reason to take it away.
        exposed = any(self.producers(good) and self._settings.share_sold_forward(good) < 1 for good in GOODS)
        self._taught[key] = learner.taught(
            trials, (profits[0], profits[1]), rises_if_flat=learner.is_share and exposed
        )

    def transfers(self, day: Day) -> Iterator[Transfer]:
        """Consumers pay it (forward price − day-ahead price) × the quantity sold forward."""
        for forward in self._settings.forwards:
            legs = self._legs(forward, day.schedule.of(forward.good), day.periods)
            amount = sum((day.total((forward.price - price) * rates) for price, rates in legs), 0.0)
            yield Transfer(consumers_of(forward.good), self.account, FORWARD, "day_ahead", amount)

    def profit_in(self, accounts: Accounts) -> float:
        """That of its units and its forwards."""
        own = (self.account, *(Account(unit.kind, unit.name) for unit in self.units))
        return sum(accounts.revenues.get(a, 0.0) - accounts.true_costs.get(a, 0.0) for a in own)

    def close_day(self, day: Day, accounts: Accounts) -> None:
        self.joint_profit = self.profit_in(accounts)
        self._learners |= self._taught
        self._gas_prices = {
            unit.row.gas_node: float(day.schedule.gas.price_at(unit.row.gas_node)[: day.periods].mean())
            for unit in self.units
            if isinstance(unit, GasTrader)
        }

    def unsettled(self) -> list[str]:
        """The choices that it is still learning."""
        return [key for key, own in self._learners.items() if self.sellers(CHOICES[key]) and not own.settled]

    def dismiss(self, agent: Participant[Any]) -> None:
        """Its forwards stand, whatever it is left with."""
        self.units = tuple(unit for unit in self.units if unit is not agent)

    def state(self) -> dict[str, Any]:
        """What it carries to the next day, as JSON can hold it."""
        learners = {key: asdict(learner) for key, learner in self._learners.items()}
        return {"learners": learners, "gas_prices": self._gas_prices, "joint_profit": self.joint_profit}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._learners = {
            key: Learner(**own | {"gains": tuple(own["gains"])}) for key, own in state["learners"].items()
        }
        self._gas_prices, self.joint_profit = state["gas_prices"], state["joint_profit"]

    def faults(self, case: Case) -> Iterator[str]:
        """What its settings ask that the case cannot give."""
        place = f'[firms."{self.name}"]'
        for key, good in CHOICES.items():
            if (self.choices[key] or key in self._learners) and not self.sellers(good):
                needed = "plant or import" if good == "power" else "gas producer"
                yield f"{place}, key {key}: the firm owns no {needed}."
        for number, forward in enumerate(self._settings.forwards, 1):
            good, item = forward.good, f"{place}, forwards (item {number})"
            nodes = [node.id for node in (case.buses if good == "power" else case.gas_nodes)]
            if not nodes:
                yield f"{item}: the case has no {good} network."
            elif forward.node not in (None, *nodes):
                noun = "bus" if good == "power" else "gas node"
                yield f'{item}: there is no {noun} "{forward.node}".{did_you_mean(str(forward.node), nodes)}'
            if forward.share is not None and not self.producers(good):
                yield f"{item}: the firm produces no {good} to sell a share of. Give a quantity."
            if (periods := case.settings.periods_per_day) % (blocks := np.size(forward.quantity or 0.0)):
                yield f"{item}: {blocks} quantities do not split {periods} periods into equal blocks."

    def _at_full_cost(self, sellers: Sequence[Seller[Any]], outlook: Outlook) -> list[Offer]:
        """Their truthful offers, each GFPP's with its gas, which a coupled market would leave out."""
        offers = []
        for unit in sellers:
            truthful = None
            if isinstance(unit, GasTrader):
                price = self._gas_price(unit.row.gas_node, outlook)
                truthful = unit.truthful_bid(outlook, np.full(outlook.periods, price))
            offers.append(unit.truthful_offer(outlook, truthful))
        return offers

    def _gas_price(self, node: str, outlook: Outlook) -> float:
        """Yesterday's, and before there is one, the cost of the gas that meets the mean demand."""
        if node in self._gas_prices:
            return self._gas_prices[node]
        bids = (agent.truthful_bid(outlook) for agent in self._gas.participants)
        return self._gas.marginal_cost(bids, outlook.expected.gas_demand * self._rules.gas.demand_scale)

    def _legs(self, forward: Forward, outcome: Outcome, periods: int) -> Iterator[tuple[Floats, Floats]]:
        """The prices on which a forward settles, each with the rates that are sold at it."""
        if forward.quantity is None:
            for unit in self.producers(forward.good):
                output = np.maximum(outcome.positions[unit.position], 0.0)
                yield outcome.price_at(forward.node or unit.node), output * (forward.share or 0.0)
            return
        price = outcome.price_at(forward.node) if forward.node else _mean_price(outcome)
        yield price[:periods], np.repeat(forward.quantity, periods // np.size(forward.quantity))

    def _settings_named(self) -> Collection[str]:
        return FirmSettings.model_fields

    def _remedy(self) -> str:
        return "Build the model with the keys of firms.NAME."


def firms_of(
    model: Model, case: Case, rules: Rules, participants: Sequence[Participant[Any]], gas: GasOperator
) -> list[Firm]:
    """One for each owner of a participant, whether or not the study names it."""
    owned = defaultdict(list)
    for agent in participants:
        if owner := getattr(agent.row, "owner", None):
            owned[owner].append(agent)
    firms = [Firm(model, name, owned[name], rules, gas) for name in sorted(owned)]
    faults = [
        f'[firms."{name}"]: no unit has the owner "{name}".{did_you_mean(name, owned)} '
        "Set the case's column owner, or change.TABLE.ID.owner."
        for name in rules.firms
        if name not in owned
    ]
    if faults := faults + [fault for firm in firms for fault in firm.faults(case)]:
        raise InputError(*faults)
    return firms


def _instructed(markup: float, most: Floats | None, offer: Offer) -> Offer:
    """The mark-up is the same sum at both stages, so that the merit order does not change between them."""
    if markup:
        offer = replace(
            offer,
            price=offer.price + markup,
            up_price=offer.up_price + markup,
            down_price=offer.down_price + markup,
        )
    return offer if most is None else cut_to(offer, most)


def _mean_price(outcome: Outcome) -> Floats:
    """Weighted by demand, and in a period without any, by node."""
    demand = np.maximum(outcome.book.demand, 0.0)
    return np.asarray(np.average(outcome.prices, axis=0, weights=np.where(demand.any(axis=0), demand, 1.0)))
