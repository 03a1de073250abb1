"""The table `firms`: what each firm earned on a day, its mark-up, and what it withheld."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from agents.accounts import Accounts
from agents.day import Day
from agents.firm_settings import CHOICES
from agents.firms import Firm
from markets.settlement import GOODS, NEGLIGIBLE_MW, Account

NUMBERS = (
    *("profit", "forward_profit"),
    *("power_mwh", "power_revenue", "power_cost", "power_lerner_index", "power_withheld_mwh"),
    *("gas_output", "gas_revenue", "gas_cost", "gas_lerner_index", "gas_withheld"),
    *CHOICES,
)
FIRM_COLUMNS = {"firm": pa.string()} | dict.fromkeys(NUMBERS, pa.float64())
SOLD_IN = {"power": ("power", "reserve", "make_whole"), "gas": ("gas",)}
"""The markets of the ledger that pay for a good. What a unit pays in any other, as a GFPP for its gas, is a cost."""


def firm_rows(firms: Sequence[Firm], day: Day, accounts: Accounts) -> list[tuple[Any, ...]]:
    """They are made before the firms learn, so that the choices are the day's own."""
    received: dict[tuple[Account, str], float] = defaultdict(float)
    for entry, amount in accounts.ledger.items() if firms else ():
        received[entry.account, entry.market] += amount

    def figures(firm: Firm, good: str) -> Iterator[float]:
        output = revenue = profit = 0.0
        for unit in firm.producers(good):
            account = Account(unit.kind, unit.name)
            for each in day.realisations:
                output += each.probability * day.total(each.final.of(good).positions[unit.position])
            revenue += sum(received[account, market] for market in SOLD_IN[good])
            profit += accounts.profit(account)
        yield from (output, revenue, revenue - profit)
        yield profit / revenue if min(output, revenue) > NEGLIGIBLE_MW else math.nan
        yield sum(day.total(seller.withheld()) for seller in firm.sellers(good))

    return [
        (
            firm.name,
            firm.profit_in(accounts),
            accounts.revenues.get(firm.account, 0.0),
            *(figure for good in GOODS for figure in figures(firm, good)),
            *firm.choices.values(),
        )
        for firm in firms
    ]
