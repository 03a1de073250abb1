"""The steps of which a design is made, and the rules that apply to every design."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from agents.operators.electricity import ElectricityOperator, GasPrices, cap_reserve, gas_values, reserve_fuel
from agents.operators.gas import GasOperator
from agents.settings import Rules
from markets.bids import Nomination, Regulation
from markets.books import GasBook, HeldGas
from markets.clearing.conflicts import NoSolutionError
from markets.clearing.house import ClearingHouse, Scenario
from markets.model.submodel import Position
from markets.outcomes import Outcome, Schedule
from markets.solver.program import SolverError
from scenarios.case.case import Floats
from scenarios.errors import InputError, blaming
from scenarios.world import Conditions, Outlook

DayAhead = Callable[["TradingDay"], Schedule]
"""A design: a function from the day's steps to its day-ahead schedule."""
# Two solves agree on a price only to about this share, and that must not decide a tie.
PRICE_TOLERANCE = {"outer": 1e-4, "exact": 1e-3}
# Exact flow stops just short of a network's limit, so bids for just what fits would show no congestion. They are
# priced as if they were larger by this share.
QUANTITY_TOLERANCE = 1e-3


@dataclass(frozen=True)
class TradingDay:
    """One day's day-ahead trading. Its methods are the steps of a design: each takes values, and returns one.

    >>> def power_first(day: sp.TradingDay) -> sp.Schedule:
    ...     power = day.clear_power(day.believed_gas_prices())
    ...     return sp.Schedule(power=power, gas=day.clear_gas(day.nominations(power)))
    >>> sp.simulate(sp.load_study(study, {"designs": power_first})).costs.total_cost.tolist()
    [3500.0, 3500.0]
    """

    electricity: ElectricityOperator
    gas: GasOperator
    house: ClearingHouse
    rules: Rules
    outlook: Outlook
    backed_mw: Mapping[str, Floats] = field(default_factory=dict)
    """By GFPP: the most up reserve that gas has been found to back."""
    beliefs: dict[Position, Floats] = field(default_factory=dict)
    """Empty until they are first asked for."""

    def believed_gas_prices(self) -> GasPrices:
        """What each GFPP and power-to-gas plant expects gas to cost. Some start from a trial of the coupled market."""
        if not self.beliefs:
            # Backing reserve reads the schedule too.
            house = self.house if self.rules.coordination.gas_backed_reserve else self.house.for_prices()
            self._believe(self._coupled_trial(house))
        return {position: belief.copy() for position, belief in self.beliefs.items()}

    def clear_together(self, *, two_stage: bool = False) -> Schedule:
        """Clear both goods in one model: on expected wind, or with `two_stage` over the scenarios."""
        outlook, scenarios = self.outlook, self._scenarios(two_stage)
        power_book = self.electricity.collect_bids(outlook, {}, self.backed_mw, two_stage=bool(scenarios))
        book = self.gas.collect_bids(
            outlook,
            self.electricity.nominations(None, outlook.periods),
            coupled=True,
            subsidy=self.electricity.subsidy(power_book.bids),
        )
        planned = [
            Scenario(
                each.probability, (self.electricity.reopen(power_book, each), self.gas.reopen(book, each))
            )
            for each in scenarios
        ]
        book = self.gas.for_two_stages(book) if scenarios else book
        power, gas = self.house.day_ahead(power_book, book, scenarios=planned, risk=self.rules.risk)
        return Schedule(power=power, gas=gas)

    def clear_power(
        self, gas_prices: GasPrices | Floats, *, two_stage: bool = False, held: Outcome | None = None
    ) -> Outcome:
        """Clear power alone. `gas_prices` are `believed_gas_prices`, or an array of gas nodes × periods.

        `held` is a gas market that has cleared. GFPPs then offer at a discount while the gas that they bought
        there lasts, and at a premium beyond it.
        """
        scenarios, prices = self._scenarios(two_stage), self._by_trader(gas_prices)
        book = self.electricity.collect_bids(self.outlook, prices, self.backed_mw, two_stage=bool(scenarios))
        if held is not None:
            if getattr(held, "good", None) != "gas":
                raise InputError("clear_power needs the outcome of a gas market as held.")
            rule = self.electricity.imbalance_rule(confirmed_fuel(held), self.outlook.periods)
            book = replace(book, imbalance=rule)
        planned = [Scenario(each.probability, (self.electricity.reopen(book, each),)) for each in scenarios]
        if held is not None:
            # A two-stage market counts the imbalance charge once, in its scenarios.
            holdings = _held_gas(held, self.rules.coordination.regulation)
            book = replace(book, held=holdings, imbalance=None if scenarios else book.imbalance)
        return self.house.day_ahead(book, scenarios=planned, risk=self.rules.risk)[0]

    def nominations(self, power: Outcome) -> tuple[Nomination, ...]:
        """The gas that a power schedule burns and makes."""
        return self.electricity.nominations(power, self.outlook.periods)

    def expected_nominations(self) -> tuple[Nomination, ...]:
        """The gas of a trial of the power market, at the prices that the agents believe."""
        return self.nominations(self._expected_power())

    def gas_bids(self) -> tuple[Nomination, ...]:
        """The expected nominations, each GFPP's with the highest price that it will pay."""
        power, margin = self._expected_power(), PRICE_TOLERANCE[self.rules.gas.flow]
        bids, values = list(self.nominations(power)), gas_values(power)
        for k, trader in enumerate(self.electricity.gas_traders):
            if type(bids[k]) is Nomination:
                # A plant that its ramps or its commitment keep running at a loss still needs its gas.
                belief = self.beliefs[trader.position]
                value = np.maximum(values[trader.name], belief + margin * np.abs(belief))
                bids[k] = replace(bids[k], price=trader.gas_bid(self.outlook, value))
        return tuple(bids)

    def clear_gas(self, nominations: Sequence[Nomination], *, two_stage: bool = False) -> Outcome:
        """Clear gas alone, with the nominations as fixed demand. `two_stage` needs a two-stage power market's."""
        scenarios = self._scenarios(two_stage)
        nominations = self._checked(nominations, len(scenarios))
        book = self.gas.collect_bids(self.outlook, nominations, coupled=False)
        if not scenarios:
            return self._gas_alone(book, nominations)
        assert book.unserved_fuel_penalty is not None
        # Fuel may go unserved at both stages. With the whole penalty at each, it would come before homes.
        half = book.unserved_fuel_penalty / 2
        book = replace(
            book,
            unserved_fuel_penalty=half,
            balancing_fuel_penalty=half,
            firm_fuel_penalty=book.firm_fuel_penalty / 2,
        )
        # Only the fuel that is missing in the end has a worth, which prices must not count at both stages.
        book = self.gas.nominated(book, (replace(nomination, worth=0.0) for nomination in nominations))
        planned = []
        for k, each in enumerate(scenarios):
            later = (replace(nomination, quantity=nomination.anticipated[k]) for nomination in nominations)
            planned.append(
                Scenario(each.probability, (self.gas.nominated(self.gas.reopen(book, each), later),))
            )
        return self.house.day_ahead(self.gas.for_two_stages(book), scenarios=planned, risk=self.rules.risk)[0]

    def _expected_power(self) -> Outcome:
        trial = self._coupled_trial(self.house)
        self._believe(trial)
        book = self.electricity.collect_bids(self.outlook, self.beliefs, self.backed_mw, two_stage=False)
        # At the coupled market's prices its marginal GFPPs tie with other plants, and they expect its outputs too.
        # Bids lie one tolerance above a belief, and 100 price rounds can raise the belief by five more.
        margin = 6 * PRICE_TOLERANCE[self.rules.gas.flow]
        held = _held_gas(trial, Regulation(1 + margin, 1 - margin)) if trial else None
        return self.house.day_ahead(replace(book, held=held))[0]

    def _gas_alone(self, book: GasBook, nominations: Sequence[Nomination]) -> Outcome:
        (gas,) = self.house.day_ahead(book)
        if book.flow != "exact" or all(n.price is None for n in nominations):
            return gas
        larger = (
            n if n.price is None else replace(n, quantity=(1 + QUANTITY_TOLERANCE) * n.quantity)
            for n in nominations
        )
        (priced,) = self.house.for_prices().day_ahead(self.gas.nominated(book, larger))
        return replace(gas, marginals=priced.marginals)

    def _coupled_trial(self, house: ClearingHouse) -> Outcome | None:
        """The gas outcome of a coupled market, if any agent's belief starts from one."""
        if not any(trader.needs_coupled_price() for trader in self.electricity.gas_traders):
            return None
        return _with_backed_reserve(TradingDay.clear_together, replace(self, house=house, backed_mw={})).gas

    def _believe(self, trial: Outcome | None) -> None:
        for trader in () if self.beliefs else self.electricity.gas_traders:
            self.beliefs[trader.position] = trader.believed_gas_price(self.outlook, trial)

    def _scenarios(self, two_stage: bool) -> Sequence[Conditions]:
        return self.outlook.scenarios if two_stage else ()

    def _by_trader(self, gas_prices: GasPrices | Floats) -> GasPrices:
        traders, nodes, periods = self.electricity.gas_traders, self.gas.nodes, self.outlook.periods
        if isinstance(gas_prices, np.ndarray) and gas_prices.shape == (len(nodes), periods):
            gas_prices = {t.position: gas_prices[nodes.index(t.row.gas_node)] for t in traders}
        given = gas_prices if isinstance(gas_prices, Mapping) else {}
        prices = {t.position: np.array(given.get(t.position, ()), dtype=float) for t in traders}
        for (kind, name, _), price in prices.items():
            if price.shape != (periods,) or not np.isfinite(price).all():
                raise InputError(
                    f'clear_power needs a finite gas price in each period for the {kind} "{name}".'
                )
        return prices

    def _checked(self, nominations: Sequence[Nomination], scenarios: int) -> tuple[Nomination, ...]:
        """In the operator's order, which later markets count on."""
        given = {(n.kind, n.agent, n.node): n for n in nominations}
        needed = [(n.kind, n.agent, n.node) for n in self.electricity.nominations(None, self.outlook.periods)]
        if given.keys() != set(needed) or len(nominations) != len(needed):
            raise InputError(
                "clear_gas needs one nomination for each GFPP and power-to-gas plant, and no other."
            )
        for n in nominations:
            if (
                np.shape(n.quantity) != (self.outlook.periods,)
                or not (np.isfinite(n.quantity) & (n.quantity >= 0)).all()
            ):
                raise InputError(f'clear_gas needs a quantity of 0 or more in each period from "{n.agent}".')
            if n.price is not None and (
                scenarios or np.shape(n.price) != np.shape(n.quantity) or np.isnan(n.price).any()
            ):
                raise InputError(
                    f'clear_gas needs a price in each period from "{n.agent}", or none. A two-stage one takes none.'
                )
            if scenarios and len(n.anticipated) != scenarios:
                raise InputError("A two-stage clear_gas needs the nominations of a two-stage clear_power.")
        return tuple(given[key] for key in needed)


def confirmed_fuel(gas: Outcome) -> Floats:
    """GFPPs × periods: the gas that a gas market has agreed to send."""
    return gas["fuel.nominated"] - gas["fuel.unserved"]


def _held_gas(gas: Outcome, regulation: Regulation) -> HeldGas | None:
    """Traders expect to buy more, or to resell, at the regulation prices of what they paid."""
    positions = [
        Position(bid.kind, bid.agent, bid.node) for bid in gas.book.bids if isinstance(bid, Nomination)
    ]
    if not positions:
        return None
    price = np.array([gas.price_at(position.node) for position in positions])
    quantity, moving = (
        -np.array([gas.positions[position] for position in positions]),
        regulation.priced(price),
    )
    traders = tuple(position[:2] for position in positions)
    return HeldGas(traders, quantity, moving["up_price"] - price, price - moving["down_price"])


def schedule_by(design: DayAhead, day: TradingDay) -> Schedule:
    """Run a design under the study's rules, which may run it again.

    In each of the `price_rounds`, GFPPs believe the mean of the gas prices so far. On the last alone they would
    swing for ever.
    """
    day = replace(day, beliefs={})
    schedule, shown, traders = _with_backed_reserve(design, day), [], day.electricity.gas_traders
    for _ in range(day.rules.coordination.price_rounds if traders and not schedule.coupled else 0):
        if not day.beliefs:
            raise InputError(
                "coordination.price_rounds changes the gas prices that GFPPs believe, and this design never asks "
                "for them. Remove the key, or use believed_gas_prices or expected_nominations."
            )
        shown.append(schedule.gas)
        means = {
            t.position: np.mean([gas.price_at(t.row.gas_node) for gas in shown], axis=0) for t in traders
        }
        schedule = _with_backed_reserve(design, replace(day, beliefs=means))
    return schedule


def _with_backed_reserve(design: DayAhead, day: TradingDay) -> Schedule:
    """Where reserve must be backed, cap that which the gas operator could not fuel, and run the design again."""
    schedule, rules = _run(design, day), day.rules
    for rounds_left in reversed(range(rules.gas.fuel_rounds if rules.coordination.gas_backed_reserve else 0)):
        if not (called := reserve_fuel(schedule.power_book, schedule.power)).any():
            break
        test = day.gas.delivery_test(schedule, day.outlook.expected, day.nominations(schedule.power), called)
        (delivery,) = day.house.balance(test, schedules=(schedule.gas,))
        backed_mw = cap_reserve(schedule.power_book, called, delivery["fuel.unserved"], last=not rounds_left)
        if backed_mw is None:
            break
        schedule = _run(design, replace(day, backed_mw=backed_mw))
    return schedule


def _run(design: DayAhead, day: TradingDay) -> Schedule:
    who, earlier = f"The design {getattr(design, '__name__', design)}", len(day.house.clearings)
    with blaming(who, design, passing=(NoSolutionError, SolverError)):
        schedule = design(day)
    if not isinstance(schedule, Schedule) or any(
        o.clearing not in day.house.clearings[earlier:] for o in schedule
    ):
        raise InputError(f"{who} must return a Schedule of outcomes that it has just cleared.")
    if not schedule.coupled and any(outcome.clearing.market.startswith("coupled") for outcome in schedule):
        raise InputError(
            f"{who} returns half of a coupled clearing. Return both of its outcomes, or neither."
        )
    return schedule
