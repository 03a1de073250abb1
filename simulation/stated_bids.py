"""Bids that a user states in a table, in place of those that the agents would make."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from agents.participants.participant import LARGEST, Participant
from agents.participants.virtual import VirtualBidder
from markets.bids import ConversionBid, FarmOffer, Offer, PricedBid, Regulation, VirtualBid
from scenarios import Case, InputError
from scenarios.case.row import LABELS, Component
from scenarios.files.names import did_you_mean

COLUMNS = ("agent", "price", "quantity", "period", "node", "kind", "market")
OF_RESULTS = ("step", "up_price", "down_price", "design", "day", "stage", "scenario", "time", *LABELS)
"""The other columns of the results' table `bids`, which may be handed back as it is."""
NEWCOMERS = {
    ("power", False): ("plants", "bus", "capacity_mw", "cost_per_mwh"),
    ("power", True): ("power_exports", "bus", "capacity_mw", "price_per_mwh"),
    ("gas", False): ("gas_producers", "node", "capacity", "cost"),
    ("gas", True): ("gas_exports", "node", "capacity", "price"),
}
"""By good, and by whether it buys: the table that a newcomer joins, and its columns of place, size and price."""
ROUNDING = 1e-9


class Step(NamedTuple):
    """One row of the table."""

    row: Any
    period: int | None
    price: float | None
    quantity: float | None
    node: str | None
    market: str | None


class StatedBids:
    """A table of bids for the markets of some goods."""

    def __init__(self, table: Any, case: Case, goods: Sequence[str]) -> None:
        self._goods, self._periods = goods, case.settings.periods_per_day
        self._steps: dict[tuple[str, str | None], list[Step]] = {}
        """By agent and kind."""
        if table is not None:
            self._read(table)

    def with_newcomers(self, case: Case) -> Case:
        """The case with a seller or a buyer for each name that it lacks. Each is as large as its largest offer."""
        known = {
            row.id
            for rows in case.rows.values()
            for row in rows
            if isinstance(row, Component) and (hasattr(row, "bus") or hasattr(row, "node"))
        }
        for (name, kind), steps in self._steps.items():
            if name in known or kind == VirtualBidder.kind:
                continue
            good, node = self._place_of(name, steps, case, known)
            if any(step.price is None or step.quantity is None for step in steps):
                raise _fault(
                    steps[0], "price", f'"{name}" is new, so each of its rows needs a price and a quantity.'
                )
            if buys := all(step.quantity and step.quantity < 0 for step in steps):
                # A buyer asks a negative price for what it takes, as an export does.
                steps = [s._replace(price=-(s.price or 0.0), quantity=-(s.quantity or 0.0)) for s in steps]
            table, *columns = NEWCOMERS[good, buys]
            size = max(
                sum(abs(s.quantity or 0.0) for s in _in_period(steps, t)) for t in range(self._periods)
            )
            # Its row's price counts in any trial, so it is one at which it would all but stay out.
            price = max(step.price or 0.0 for step in steps) * (-1 if buys else 1)
            cells = dict(zip(columns, (node, size, price), strict=True))
            row = case.row_classes[table].model_validate({"id": name} | cells)
            added: dict[str, Any] = {table: (*case.rows[table], row)}
            case = replace(case, **added)
            self._steps[name, kind] = steps + [
                Step(steps[0].row, t + 1, 0.0, 0.0, None, None)
                for t in range(self._periods)
                if not _in_period(steps, t)
            ]
        return case.in_order()

    def hand_to(self, agents: Sequence[Participant[Any]]) -> None:
        handed = set()
        for (name, kind), steps in self._steps.items():
            agent = self._agent(name, kind, steps, agents)
            if agent in handed:
                raise _fault(steps[0], "kind", f'some rows of "{name}" have a kind, and some have none.')
            handed.add(agent)
            for step in steps:
                if step.node not in (None, agent.node):
                    raise _fault(step, "node", f'"{name}" stands at "{agent.node}".')
                if (step.quantity or 0.0) < 0 and not isinstance(agent, VirtualBidder):
                    raise _fault(
                        step, "quantity", "it can be negative only in all rows of a newcomer that buys."
                    )
            agent.amend_offers(partial(_restated, steps=steps, periods_per_day=self._periods))

    def _read(self, table: Any) -> None:
        try:
            frame = pd.DataFrame(table)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"bids: it should be a DataFrame, and is of class {type(table).__name__}."
            ) from error
        frame = frame.reset_index("agent") if "agent" in frame.index.names else frame
        for column in frame.columns.difference([*COLUMNS, *OF_RESULTS], sort=False):
            hint = did_you_mean(str(column), COLUMNS) or f" It takes {', '.join(COLUMNS)}."
            raise InputError(f'bids: it cannot have a column "{column}".{hint}')
        if len(frame) and ("agent" not in frame or not {"price", "quantity"} & set(frame)):
            raise InputError("bids: it needs the column agent, and price, quantity or both.")
        for column in ("design", "day"):
            if column in frame and frame[column].nunique() > 1:
                raise InputError(f"bids: it has the rows of more than one {column}. Choose one.")
        for label, row in zip(frame.index, frame.to_dict("records"), strict=True):
            cells = {column: None if pd.isna(row.get(column)) else row[column] for column in COLUMNS}
            agent, kind, node, market = (
                _text(cells[column]) for column in ("agent", "kind", "node", "market")
            )
            step = Step(label, cells["period"], cells["price"], cells["quantity"], node, market)
            for column in ("period", "price", "quantity"):
                value = cells[column]
                if value is not None and not (type(value) in (int, float) and abs(value) <= LARGEST):
                    raise _fault(step, column, f"it should be a number, up to {LARGEST:g}, and is {value!r}.")
            if step.period is not None and step.period not in range(1, self._periods + 1):
                raise _fault(
                    step, "period", f"periods run from 1 to {self._periods}, and this is {step.period:g}."
                )
            if agent is None:
                raise _fault(step, "agent", "it is empty.")
            self._steps.setdefault((agent, kind), []).append(step)

    def _place_of(self, name: str, steps: Sequence[Step], case: Case, known: set[str]) -> tuple[str, str]:
        first = steps[0]
        if first.node is None:
            hint = did_you_mean(name, known)
            raise _fault(first, "agent", f'the case has no "{name}".{hint} A newcomer needs a node.')
        nodes = {"power": case.buses, "gas": case.gas_nodes}
        goods = [
            g for g in self._goods if first.market in (None, g) and first.node in {n.id for n in nodes[g]}
        ]
        if not goods:
            raise _fault(first, "node", f'this market has no node "{first.node}".')
        if len(goods) > 1:
            raise _fault(first, "market", f'both networks have a "{first.node}". Say power or gas.')
        return goods[0], first.node

    def _agent(
        self, name: str, kind: str | None, steps: Sequence[Step], agents: Sequence[Participant[Any]]
    ) -> Participant[Any]:
        named = [agent for agent in agents if agent.name == name and kind in (None, agent.kind)]
        found = [
            agent for agent in named if agent.good in self._goods and steps[0].market in (None, agent.good)
        ]
        if not found:
            raise _fault(steps[0], "agent", f'no {kind or "agent"} "{name}" makes offers in this market.')
        if len(found) > 1:
            kinds = " and a ".join(agent.kind for agent in found)
            raise _fault(steps[0], "kind", f'"{name}" names a {kinds}. Say which.')
        return found[0]


def _text(cell: Any) -> str | None:
    """pandas turns the bus 1 into 1.0 in a column with empty cells."""
    return None if cell is None else str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _fault(step: Step, column: str, cause: str) -> InputError:
    return InputError(f"bids, row {step.row}, column {column}: {cause}")


def _in_period(steps: Sequence[Step], index: int) -> list[Step]:
    return [step for step in steps if step.period in (None, index + 1)]


def _restated(own: Any, steps: Sequence[Step], periods_per_day: int) -> Any:
    """An agent's offer with the stated steps. It stays as it is in a period that has none."""
    if isinstance(own, VirtualBid):
        return _restated_virtual(own, steps, periods_per_day)
    if not own.steps():
        raise _fault(steps[0], "agent", f'the bid of "{own.agent}" has no prices and quantities to replace.')
    own_prices, own_quantities = own.steps()[:2]
    periods = []
    for t, (prices, quantities) in enumerate(zip(own_prices.T, own_quantities.T, strict=True)):
        most = own.capacity_mw if isinstance(own, FarmOffer) else quantities.sum()
        stated = _in_period(steps, t % periods_per_day)
        pairs = [_completed(step, prices, quantities, alone=len(stated) == 1) for step in stated]
        if (total := sum(quantity for _, quantity in pairs)) > most * (1 + ROUNDING):
            cause = f'"{own.agent}" offers {total:g} in period {t + 1}, and has only {most:g}.'
            raise _fault(stated[-1], "quantity", cause)
        periods.append(sorted(pairs) or list(zip(prices, quantities, strict=True)))
    count = max(map(len, periods))
    price, quantity = np.array([p + [(p[-1][0], 0.0)] * (count - len(p)) for p in periods], dtype=float).T
    if isinstance(own, Offer) or (count == 1 and isinstance(own, ConversionBid)):
        return replace(own, quantity=quantity, **(own.regulation or Regulation()).priced(price))
    if count == 1 and isinstance(own, FarmOffer):
        return replace(own, quantity=quantity[0], cost=price[0] if price.any() else None)
    if count == 1 and isinstance(own, PricedBid) and np.allclose(quantity, own_quantities):
        return own.repriced(price)
    only = "has one step" if count > 1 else "can change only its price"
    raise _fault(steps[0], "quantity", f'the bid of a {own.kind} such as "{own.agent}" {only}.')


def _restated_virtual(own: VirtualBid, steps: Sequence[Step], periods_per_day: int) -> VirtualBid:
    """A positive quantity sells, and a negative one buys."""
    price, quantity = np.zeros((2, *own.price.shape))
    for t in range(price.shape[1]):
        for step in _in_period(steps, t % periods_per_day):
            if step.price is None or step.quantity is None:
                raise _fault(step, "price", "a virtual bid needs a price and a quantity.")
            if step.quantity:
                side = int(step.quantity < 0)
                if quantity[side, t] or abs(step.quantity) > own.limit * (1 + ROUNDING):
                    cause = f'"{own.agent}" can make one sale and one purchase in a period, of up to {own.limit:g}.'
                    raise _fault(step, "quantity", cause)
                price[side, t], quantity[side, t] = step.price, abs(step.quantity)
    return replace(own, price=price, quantity=quantity)


def _completed(step: Step, prices: Any, quantities: Any, *, alone: bool) -> tuple[float, float]:
    """An empty cell stands for the agent's own price, or for all that it has."""
    if step.price is None and len(prices) > 1:
        raise _fault(step, "price", "it is empty, and the agent has several prices of its own.")
    if step.quantity is None and not alone:
        raise _fault(step, "quantity", "it is empty, and the agent has several rows for this period.")
    return (
        prices[0] if step.price is None else step.price,
        quantities.sum() if step.quantity is None else step.quantity,
    )
