"""Who pays whom: energy and reserve at their prices, uplift for committed plants, gas charges and contracts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from markets.bids import PlantOffer, PricedBid
from markets.books import PowerBook
from markets.outcomes import Outcome, Schedule
from scenarios.case.case import Floats

GOODS = ("power", "gas")
NEGLIGIBLE_MW = 1e-6


class Account(NamedTuple):
    """A party to the settlement: an agent, a good's consumers, or an operator."""

    kind: str
    name: str


class Entry(NamedTuple):
    """A line of the ledger."""

    account: Account
    market: str
    stage: str


class Transfer(NamedTuple):
    """A payment outside the markets, as under a contract. It moves money, and is no cost to the system."""

    payer: Account
    payee: Account
    market: str
    stage: str
    amount: float


def consumers_of(good: str) -> Account:
    return Account("consumers", f"{good} consumers")


def operator_of(good: str) -> Account:
    return Account("operator", f"{good} operator")


def ledger_of(
    schedule: Schedule,
    finals: Sequence[tuple[float, Schedule]],
    periods: int,
    transfers: Iterable[Transfer] = (),
) -> dict[Entry, float]:
    """What each account receives for the first `periods`, given each way that the day ended and its probability."""
    ledger: dict[Entry, float] = defaultdict(float)
    for good in GOODS:
        for account, amount in _payments(schedule.of(good), None, periods).items():
            ledger[Entry(account, good, "day_ahead")] = amount
        for probability, final in finals:
            for account, amount in _payments(final.of(good), schedule.of(good), periods).items():
                ledger[Entry(account, good, "balancing")] += probability * amount
    plants = {offer.agent: Account(offer.kind, offer.agent) for offer in schedule.power_book.plants}
    for market, stage, probability, amounts in (
        ("reserve", "day_ahead", 1.0, _reserve_payments(schedule.power, periods)),
        ("make_whole", "day_ahead", 1.0, _uplift(schedule, None, periods)),
        *(("make_whole", "balancing", chance, _uplift(final, schedule, periods)) for chance, final in finals),
    ):
        for plant, amount in amounts.items():
            ledger[Entry(plants[plant], market, stage)] += probability * amount
            ledger[Entry(consumers_of("power"), market, stage)] -= probability * amount
    gas_charges = _gas_charges(schedule, finals, periods)
    for payer, payee, market, stage, amount in (
        *transfers,
        *gas_charges,
        *_swing_payments(schedule, periods),
    ):
        ledger[Entry(payer, market, stage)] -= amount
        ledger[Entry(payee, market, stage)] += amount
    return dict(ledger)


def _payments(outcome: Outcome, schedule: Outcome | None, periods: int) -> dict[Account, float]:
    """What each account receives for the first `periods`. In balancing, `schedule` is the day-ahead outcome.

    The operator's rent is what its lines, pipes and stations earn by taking from one node and giving to another.
    It is not a remainder, so the payments sum to zero only because every node balances.
    """
    row = {node: position for position, node in enumerate(outcome.nodes)}
    received: dict[Account, float] = defaultdict(float)
    values = outcome.prices[:, :periods] * outcome.model.structure.period_hours
    earlier = schedule.positions if schedule else {}
    # A zonal schedule has positions that balancing lacks, and the operator buys those back.
    for position in outcome.positions | earlier:
        change = np.subtract(outcome.positions.get(position, 0.0), earlier.get(position, 0.0))
        account = _account(outcome.good, position.kind, position.agent)
        received[account] += float(values[row[position.node]] @ change[:periods])
    if schedule is None and (standing := outcome.book.standing):
        # What was scheduled yesterday keeps yesterday's price, and only the change from it has today's.
        early = standing.prices.shape[1]
        differences = (standing.prices - outcome.prices[:, :early]) * outcome.book.period_hours
        for (kind, agent, node), rates in standing.positions.items():
            received[_account(outcome.good, kind, agent)] += float(differences[row[node]] @ rates)
    return received


def _gas_charges(
    schedule: Schedule, finals: Sequence[tuple[float, Schedule]], periods: int
) -> Iterator[Transfer]:
    """What GFPPs pay the gas operator for transport and for their imbalances."""
    book, operator = schedule.power_book, operator_of("gas")
    for offer in book.plants:
        if contract := book.contracts.transport.get(offer.agent):
            reserved = contract.firm_capacity * periods * book.period_hours
            plant = Account(offer.kind, offer.agent)
            yield Transfer(plant, operator, "transport", "day_ahead", contract.reservation_fee * reserved)
    for probability, final in finals:
        for offer in final.power_book.plants:
            for market, amounts in _charges_on_fuel(offer, final.power).items():
                amount = probability * float(amounts[:periods].sum())
                yield Transfer(Account(offer.kind, offer.agent), operator, market, "balancing", amount)


def _charges_on_fuel(offer: PlantOffer, power: Outcome) -> dict[str, Floats]:
    """By market of the ledger, and period: what the gas that a plant burns in this outcome costs it in charges."""
    book, charges = cast(PowerBook, power.book), {}
    if offer.fuel is None:
        return {}
    burnt, rule = power.by_id("burners.fuel")[offer.agent], book.imbalance
    if contract := book.contracts.transport.get(offer.agent):
        charges["transport"] = contract.interruptible_fee * np.maximum(burnt - contract.firm_capacity, 0.0)
    if rule and rule.nominated is not None:
        nominated = rule.nominated[power.model.labels["burners.fuel"].index(offer.agent)]
        least = (1 - rule.tolerance) * nominated
        if np.isfinite(offer.fuel.limit).any():
            # It is not charged for falling short under the operator's cap, or while it recovers from one.
            least = np.minimum.reduce([least, offer.fuel.limit, offer.ceiling_mw * offer.fuel.per_mwh])
        charges["imbalance"] = rule.charge * np.abs(
            burnt - np.clip(burnt, least, (1 + rule.tolerance) * nominated)
        )
    return {market: book.period_hours * rates for market, rates in charges.items()}


def _swing_payments(schedule: Schedule, periods: int) -> Iterator[Transfer]:
    """The buyer takes the most on a day when the market is dearer than the contract, and else the least.

    Both parties still trade all their gas in the market, so the seller pays the difference between the two prices.
    """
    gfpps = {offer.agent: offer.fuel for offer in schedule.power_book.plants if offer.fuel}
    producers = {bid.agent for bid in schedule.gas_book.bids if bid.kind == "producer"}
    for contract in schedule.power_book.contracts.swing.values():
        if contract.buyer in gfpps and contract.seller in producers:
            gain = (
                float(schedule.gas.price_at(gfpps[contract.buyer].gas_node)[:periods].mean()) - contract.price
            )
            taken = contract.daily_max if gain > 0 else contract.daily_min
            seller, buyer = Account("producer", contract.seller), Account("gfpp", contract.buyer)
            yield Transfer(seller, buyer, "swing", "day_ahead", gain * taken)


def _reserve_payments(outcome: Outcome, periods: int) -> dict[str, float]:
    """What each plant receives for the reserve that it holds in the first `periods`."""
    if "reserves.up" not in outcome:
        return {}
    up, down = outcome.reserve_prices[:, :periods] * outcome.model.structure.period_hours
    amounts = outcome["reserves.up"][:, :periods] @ up + outcome["reserves.down"][:, :periods] @ down
    return dict(zip(outcome.model.labels["reserves.up"], amounts.tolist(), strict=True))


def _uplift(stage: Schedule, schedule: Schedule | None, periods: int) -> dict[str, float]:
    """What each committed plant would lose on its offers at one stage, over the day.

    In balancing, `schedule` is the day-ahead one. A plant that could not follow it bears its own loss. One that did
    not start, or did not stay on, pays back as much of its day-ahead uplift as that saved it.
    """
    costs = _offered_costs(stage.power_book, stage.power, schedule.power if schedule else None)
    if not costs:
        return {}
    power, gas = (
        _payments(stage.of(good), schedule.of(good) if schedule else None, periods) for good in GOODS
    )
    reserve, losses = _reserve_payments(stage.power, periods), {}
    earlier, hours = _uplift(schedule, None, periods) if schedule else {}, stage.power_book.period_hours
    for offer, scheduled_mw in zip(
        stage.power_book.plants, (schedule or stage).power["plants.output"], strict=True
    ):
        if offer.agent not in costs:
            continue
        account, cost, saved = (
            Account(offer.kind, offer.agent),
            float(costs[offer.agent][:periods].sum()),
            0.0,
        )
        if schedule:
            running = _running(offer, schedule.power, hours) - _running(offer, stage.power, hours)
            saved = min(max(float(running[:periods].sum()), 0.0), earlier[offer.agent])
        revenue = power[account] + reserve.get(offer.agent, 0.0)
        if offer.fuel and offer.fuel.price is None:
            revenue += gas[account]
        held_back = (offer.ceiling_mw < scheduled_mw - NEGLIGIBLE_MW)[:periods].any()
        losses[offer.agent] = -saved if held_back else max(cost - revenue, -saved)
    return losses


def _account(good: str, kind: str, agent: str) -> Account:
    if kind in ("demand", "shed"):
        return consumers_of(good)
    if kind in ("network", "dumped"):
        return operator_of(good)
    return Account("gfpp" if kind == "fuel" else kind, agent)


def _offered_costs(book: PowerBook, outcome: Outcome, schedule: Outcome | None) -> dict[str, Floats]:
    """By committed plant and period: what it asked for its schedule, or in balancing for its moves from `schedule`."""
    first_steps = np.cumsum([0, *(len(offer.price) for offer in book.plants)])
    costs = {}
    for row, offer in enumerate(book.plants):
        if offer.commitment is None:
            continue
        steps = slice(first_steps[row], first_steps[row + 1])
        per_hour = _energy(offer, outcome, "plants", "accepted", steps)
        for fuel, block in ((offer.backup, "backup"), (offer.on_gas, "on_gas")):
            if fuel:
                own = outcome.model.labels["backup.output"].index(offer.agent)
                per_hour += _energy(fuel, outcome, block, "output", slice(own, own + 1))
        if "reserves.up" in outcome:
            per_hour += offer.reserve_up_price * outcome["reserves.up"][row]
            per_hour += offer.reserve_down_price * outcome["reserves.down"][row]
        if book.held and offer.fuel:
            own = book.held.traders.index(("fuel", offer.agent))
            per_hour += book.held.premium[own] * outcome["holdings.bought"][own]
        costs[offer.agent] = book.period_hours * per_hour + _running(offer, outcome, book.period_hours)
        costs[offer.agent] += sum(_charges_on_fuel(offer, outcome).values())
        if schedule:
            costs[offer.agent] -= _running(offer, schedule, book.period_hours)
            costs[offer.agent] -= sum(_charges_on_fuel(offer, schedule).values())
    return costs


def _energy(bid: PricedBid, outcome: Outcome, block: str, quantity: str, rows: slice) -> Floats:
    if outcome.model.structure.balancing:
        costs = bid.up_price * outcome[f"{block}.up"][rows] - bid.down_price * outcome[f"{block}.down"][rows]
    else:
        costs = bid.price * outcome[f"{block}.{quantity}"][rows]
    return np.asarray(costs.sum(axis=0))


def _running(offer: PlantOffer, outcome: Outcome, hours: float) -> Floats:
    terms = offer.commitment
    assert terms is not None
    on, start, stop = (outcome.by_id(f"commitment.{name}")[offer.agent] for name in ("on", "start", "stop"))
    return hours * terms.no_load_cost_per_hour * on + terms.start_cost * start + terms.stop_cost * stop
