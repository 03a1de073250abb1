"""A day's true costs and payments. Offers change the dispatch and the payments, and never the costs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agents.day import Day
from agents.participants.participant import Participant
from markets.outcomes import Schedule
from markets.settlement import GOODS, Account, Entry, Transfer, consumers_of, ledger_of, operator_of
from scenarios.case.case import Floats
from scenarios.errors import InputError, blaming


@dataclass(frozen=True, eq=False)
class Accounts:
    """A day's ledger and true costs. With several realisations, all but `balancing_costs` are expectations."""

    day_ahead_cost: float
    balancing_costs: Floats
    """One for each realisation."""
    ledger: dict[Entry, float]
    true_costs: dict[Account, float]
    revenues: dict[Account, float]
    """Net of what the account paid."""

    def profit(self, account: Account) -> float:
        return self.revenues[account] - self.true_costs[account]


def accounts_of(
    day: Day, participants: Sequence[Participant[Any]], transfers: Iterable[Transfer] = ()
) -> Accounts:
    finals = [(each.probability, each.final) for each in day.realisations]
    ledger = ledger_of(day.schedule, finals, day.periods, transfers)
    revenues: dict[Account, float] = defaultdict(float)
    for entry, amount in ledger.items():
        revenues[entry.account] += amount
    probabilities = np.array([realisation.probability for realisation in day.realisations])
    day_ahead, balancing, true_costs = (
        0.0,
        np.zeros(len(day.realisations)),
        defaultdict[Account, float](float),
    )
    for account, scheduled, moves in _true_costs(day, participants):
        day_ahead, balancing = day_ahead + scheduled, balancing + moves
        true_costs[account] += scheduled + float(probabilities @ moves)
    return Accounts(day_ahead, balancing, ledger, true_costs, revenues)


def redispatch_cost(day: Day, participants: Sequence[Participant[Any]]) -> float:
    """What balancing costs on the real grid, beyond what it would cost within the zones' transfer limits."""
    within_zones = tuple(each.within_zones for each in day.realisations if each.within_zones)
    if not within_zones:
        return 0.0
    chances = [each.probability for each in within_zones]
    on_grid, zonal = (
        sum(float(moves @ chances) for _, _, moves in _true_costs(own, participants))
        for own in (day, replace(day, realisations=within_zones))
    )
    return on_grid - zonal


def _true_costs(
    day: Day, participants: Sequence[Participant[Any]]
) -> Iterator[tuple[Account, float, Floats]]:
    """Each account, with the cost of its schedule, and that of moving from it in each realisation."""
    schedule = day.schedule
    for agent in participants:
        with blaming(who := f'The {agent.kind} "{agent.name}"', agent.cost):
            finals = (each.final.of(agent.good) for each in day.realisations)
            costs = np.array(
                [agent.cost(day, schedule.of(agent.good), final) for final in finals], dtype=float
            )
        if costs.shape != (len(day.realisations), 2) or not np.isfinite(costs).all():
            raise InputError(f"{who} must give two finite costs: of its schedule, and of moving from it.")
        yield Account(agent.kind, agent.name), float(costs[0, 0]), costs[:, 1]
    for good in GOODS:
        if schedule.of(good).nodes:
            for account, cost in (consumers_of(good), _shedding_cost), (operator_of(good), _network_cost):
                first = cost(day, schedule, good)
                ends = np.array([cost(day, realisation.final, good) for realisation in day.realisations])
                yield account, first, ends - first


def _network_cost(day: Day, stage: Schedule, good: str) -> float:
    outcome = stage.of(good)
    return sum(day.total(block.running_cost(outcome)) for block in outcome.model.structure.blocks)


def _shedding_cost(day: Day, stage: Schedule, good: str) -> float:
    return stage.of(good).book.shed_cost * day.total(stage.of(good)["demand.shed"])
