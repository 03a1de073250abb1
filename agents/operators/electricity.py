"""The electricity operator, and its rules on how much wind is scheduled and how much reserve is bought and backed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from mesa import Model
from scipy.special import stdtrit

from agents.components import Components
from agents.operators import Operator
from agents.operators.zones import ZoneRule
from agents.participants.farms import Farm
from agents.participants.gas_traders import GasTrader
from agents.participants.participant import Participant
from agents.participants.plants import interrupted, may_lack_backup
from agents.settings import (
    CoordinationSettings,
    Rules,
    balancing_steps,
    by_period,
    horizon_periods,
    renomination_periods,
)
from markets.bids import Bid, FarmOffer, Nomination, Offer, PlantOffer
from markets.books import ImbalanceRule, PowerBook, ReserveNeeds
from markets.contracts import Contracts
from markets.model.submodel import Position
from markets.outcomes import Outcome
from markets.settlement import NEGLIGIBLE_MW
from scenarios.case.case import Case, Floats
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.wind.forecast import Forecast
from scenarios.world import Conditions, Outlook

GasPrices = Mapping[Position, Floats]
"""The gas price in each period, for each agent that trades both goods."""


class ElectricityOperator(Operator):
    """The electricity system operator: it gathers power bids, and applies the rules on wind, fuel and reserve."""

    good = "power"

    def __init__(self, model: Model, case: Case, rules: Rules, components: Components) -> None:
        super().__init__(model, case, rules, components)
        coordination, self._ties = rules.coordination, rules.power.ties
        self.gas_traders = [agent for agent in self.participants if isinstance(agent, GasTrader)]
        horizon = horizon_periods(coordination, case)
        self._reserve_rule = ReserveRule(coordination, case, horizon) if coordination.buys_reserve else None
        self.balancing_steps = balancing_steps(coordination, case)
        self.renominations = renomination_periods(coordination, case)
        self._zone_rule = (
            ZoneRule(rules.power, case) if rules.power.pricing == "zonal" and case.buses else None
        )
        self._contracts = _checked(rules.contracts, case)
        self._wind_rule = WindRule(coordination, case, horizon)
        self._gas_surcharge = by_period(
            coordination.gfpp_gas_price_adjustment, "gfpp_gas_price_adjustment", case, horizon
        )
        cap, length = coordination.gfpp_gas_cap, case.settings.periods_per_day
        days = [range(1, horizon + 1)[first : first + length] for first in range(0, horizon, length)]
        self._fuel_caps = tuple(
            (day, cap * len(day) / length)
            for day in days
            if cap is not None and any(plant.is_gfpp for plant in case.plants)
        )

    def collect_bids(
        self, outlook: Outlook, gas_prices: GasPrices, backed_mw: Mapping[str, Floats], *, two_stage: bool
    ) -> PowerBook:
        """Without gas prices, the book is for a coupled market."""
        bids = tuple(self._bid(agent, outlook, gas_prices, two_stage) for agent in self.participants)
        shed_cost = self._settings.power_shed_cost
        miss_penalty = 2 * max(shed_cost, self.subsidy(bids))
        book = PowerBook(
            ties=self._ties,
            short_penalty=self._short_penalty(bids, shed_cost, miss_penalty),
            periods_per_day=self._settings.periods_per_day,
            period_hours=self._settings.period_hours,
            base_mva=self._settings.base_mva,
            nodes=tuple(bus.id for bus in self._tables["buses"]),
            tables=self._tables,
            outages=outlook.expected.outages,
            series=outlook.expected.series,
            bids=bids,
            demand=outlook.expected.power_demand,
            shed_cost=shed_cost,
            miss_penalty=miss_penalty,
            fuel_caps=self._fuel_caps,
            fuel_surcharge=self._gas_surcharge,
            reserve=self._reserve_rule.needs(outlook, backed_mw) if self._reserve_rule else None,
            contracts=self._contracts,
        )
        # A two-stage market sees the real grid in its scenarios, so its schedule and its prices are nodal anyway.
        return book if two_stage else self.as_zones(book, outlook.expected)

    def as_zones(self, book: PowerBook, conditions: Conditions) -> PowerBook:
        """The book with zones in place of its lines, if pricing is zonal."""
        if self._zone_rule is None:
            return book
        return replace(book, tables={**book.tables, "lines": ()}, zones=self._zone_rule.zones(conditions))

    def imbalance_rule(self, nominated: Floats | None, periods: int, known: int = 0) -> ImbalanceRule | None:
        """The charge as it stands when the first `known` periods have been seen. Later revisions can still avoid it."""
        if not self._coordination.imbalance_charge:
            return None
        revisable = min((period for period in self.renominations if period >= known), default=periods)
        charge = np.where(np.arange(periods) < revisable, self._coordination.imbalance_charge, 0.0)
        return ImbalanceRule(charge, self._coordination.imbalance_tolerance, nominated)

    def dismiss(self, agent: Participant[Any]) -> None:
        super().dismiss(agent)
        self.gas_traders = [trader for trader in self.gas_traders if trader is not agent]
        if not any(trader.kind == "gfpp" for trader in self.gas_traders):
            self._fuel_caps = ()
        if isinstance(agent, Farm) and self._reserve_rule:
            self._reserve_rule.leave_out(agent.index)

    def subsidy(self, bids: Sequence[Bid]) -> float:
        """The most that any offer would pay to run."""
        return self._price_range((bid for bid in bids if isinstance(bid, Offer)), math.inf)[0]

    def reopen(self, book: PowerBook, conditions: Conditions, scheduled: Outcome | None = None) -> PowerBook:
        """The book for balancing, on the real grid."""
        rule = self.imbalance_rule(book.imbalance.nominated if book.imbalance else None, book.demand.shape[1])
        book = self._reopened(book, conditions, scheduled)
        return replace(
            book,
            tables=self._tables,
            zones=None,
            held=None,
            imbalance=rule,
            demand=conditions.power_demand,
            fuel_caps=(),
            fuel_surcharge=None,
            reserve=None,
        )

    def nominations(self, power: Outcome | None, periods: int) -> tuple[Nomination, ...]:
        nominations = (trader.nomination(power, periods) for trader in self.gas_traders)
        # A coupled market has no priorities. It gives gas to whoever makes the most of it.
        return tuple(nominations if power is None else map(self._under_contract, nominations))

    def cap_fuel(self, book: PowerBook, caps: Floats, schedule: Outcome) -> PowerBook:
        """The gas operator's reply: hold each GFPP to the fuel that it can get, even below its down reserve."""
        bids, remaining = list(book.bids), iter(caps)
        for k, offer in enumerate(bids):
            if isinstance(offer, PlantOffer) and offer.fuel:
                fuel = replace(offer.fuel, limit=np.minimum(offer.fuel.limit, next(remaining)))
                scheduled_mw = schedule.positions[self.participants[k].position]
                bids[k] = interrupted(replace(offer, fuel=fuel), scheduled_mw, book.period_hours)
        return replace(book, bids=tuple(bids))

    def _under_contract(self, nomination: Nomination) -> Nomination:
        contract = self._contracts.transport.get(nomination.agent)
        if contract is None or type(nomination) is not Nomination:
            return nomination
        fee = contract.interruptible_fee * (nomination.quantity > contract.firm_capacity)
        return replace(nomination, firm=contract.firm_capacity, worth=np.maximum(nomination.worth - fee, 0.0))

    def _bid(self, agent: Participant[Any], outlook: Outlook, gas_prices: GasPrices, two_stage: bool) -> Bid:
        if isinstance(agent, Farm):
            return self._farm_bid(agent, outlook, two_stage)
        priced_in = isinstance(agent, GasTrader) and agent.truthful_bid(
            outlook, gas_prices.get(agent.position)
        )
        offer: Bid = agent.bid(outlook, priced_in or None)
        return offer

    def _farm_bid(self, farm: Farm, outlook: Outlook, two_stage: bool) -> FarmOffer:
        """A two-stage market weighs the wind's risk itself, so a truthful farm offers it all its capacity."""
        allowed = (
            np.ones(outlook.periods) if two_stage else self._wind_rule.allowance(farm.index, outlook.forecast)
        )
        if allowed is None:
            return farm.bid(outlook)
        allowed_mw = farm.capacity_mw * allowed
        offer = farm.bid(outlook, replace(farm.truthful_bid(outlook), quantity=allowed_mw))
        return replace(offer, quantity=np.minimum(offer.quantity, allowed_mw))


def gas_values(power: Outcome) -> dict[str, Floats]:
    """By GFPP: the gas price at which the last step of its offer that is taken would just meet the power price."""
    book, values = cast(PowerBook, power.book), {}
    for offer, output_mw in zip(book.plants, power["plants.output"], strict=True):
        if offer.fuel and offer.fuel.price is not None:
            step = (np.cumsum(offer.quantity, axis=0)[:-1] < output_mw - NEGLIGIBLE_MW).sum(axis=0)
            margin = power.price_at(offer.node) - offer.price[step, np.arange(len(step))]
            if offer.backup and offer.backup_stock_mwh is None:
                margin = np.minimum(margin, offer.backup.price[0])
            fee = 0.0 if book.fuel_surcharge is None else book.fuel_surcharge
            if contract := book.contracts.transport.get(offer.agent):
                burnt = power.by_id("burners.fuel")[offer.agent]
                fee = fee + contract.interruptible_fee * (burnt > contract.firm_capacity)
            values[offer.agent] = offer.fuel.price + margin / offer.fuel.per_mwh - fee
    return values


def _checked(contracts: Contracts, case: Case) -> Contracts:
    gfpps, producers = [p.id for p in case.plants if p.is_gfpp], [p.id for p in case.gas_producers]
    parties = [("transport", plant, "GFPP", gfpps) for plant in contracts.transport]
    for name, swing in contracts.swing.items():
        parties += [(f"swing.{name}.buyer", swing.buyer, "GFPP", gfpps)]
        parties += [(f"swing.{name}.seller", swing.seller, "gas producer", producers)]
    if faults := [
        f'contracts.{key}: there is no {noun} "{party}".{did_you_mean(party, known)}'
        for key, party, noun, known in parties
        if party not in known
    ]:
        raise InputError(*faults)
    return contracts


class WindRule:
    """The most wind that may be scheduled: a share of each farm's expected output, or of a quantile of it."""

    def __init__(self, coordination: CoordinationSettings, case: Case, horizon: int) -> None:
        self._case, self._horizon = case, horizon
        self._shares = self._by_row(coordination.wind_share, "wind_share")
        self._quantiles = self._by_row(coordination.wind_quantile, "wind_quantile")

    def allowance(self, row: int, forecast: Forecast) -> Floats | None:
        """As shares of the farm's capacity. None if no rule binds it."""
        shares, quantiles = self._shares.get(row, np.ones(1)), self._quantiles.get(row)
        if quantiles is None and (shares == 1).all():
            return None
        base = forecast.expected[row]
        if quantiles is not None:
            base = np.array(
                [np.quantile(*pair) for pair in zip(forecast.scenarios[:, row].T, quantiles, strict=True)]
            )
        allowed: Floats = np.minimum(shares * base, 1.0)
        return allowed

    def _by_row(self, setting: Any, key: str) -> dict[int, Floats]:
        rows = {farm.id: row for row, (kind, farm) in enumerate(self._case.farms) if kind == "wind"}
        if setting is None:
            return {}
        by_farm = setting if isinstance(setting, dict) else dict.fromkeys(rows, setting)
        for name in by_farm:
            if name not in rows:
                raise InputError(
                    f'coordination.{key}: there is no wind farm "{name}".{did_you_mean(name, rows)}'
                )
        return {
            rows[name]: by_period(value, key, self._case, self._horizon) for name, value in by_farm.items()
        }


class ReserveRule:
    """The reserve requirement: a fixed amount each way, plus a quantile of the error in net demand."""

    def __init__(self, coordination: CoordinationSettings, case: Case, horizon: int) -> None:
        if not case.buses:
            raise InputError("coordination: a reserve market needs a case with buses.")
        self._quantile = coordination.reserve_quantile
        self._fixed_mw = [
            by_period(0.0 if (value := getattr(coordination, key)) is None else value, key, case, horizon)
            for key in ("reserve_up_mw", "reserve_down_mw")
        ]
        self._capacities_mw = np.array([farm.capacity_mw for _, farm in case.farms])
        shed_cost, stated = case.settings.power_shed_cost, coordination.reserve_shortage_cost
        self._shortage_cost = shed_cost / 2 if stated is None else stated
        if self._shortage_cost >= shed_cost:
            raise InputError(
                f"coordination.reserve_shortage_cost: it must be below power_shed_cost, which is {shed_cost:g}, "
                "or demand would be shed to hold reserve."
            )

    def leave_out(self, farm: int) -> None:
        self._capacities_mw[farm] = 0.0

    def needs(self, outlook: Outlook, backed_mw: Mapping[str, Floats]) -> ReserveNeeds:
        up_mw, down_mw = self._fixed_mw
        if self._quantile is not None:
            forecast, above_mw = outlook.forecast, outlook.demand_above_forecast("power")
            expected_mw = self._capacities_mw @ forecast.expected
            surplus_mw = self._capacities_mw @ forecast.scenarios - expected_mw - above_mw
            # Farms can fall only to zero and rise only to their capacity. Demand has no such limit.
            spare_mw = self._capacities_mw.sum() - expected_mw
            most_up, most_down = (np.inf, np.inf) if above_mw.any() else (expected_mw, spare_mw)
            up_mw = up_mw + np.clip(covering(-surplus_mw, self._quantile), 0.0, most_up)
            down_mw = down_mw + np.clip(covering(surplus_mw, self._quantile), 0.0, most_down)
        return ReserveNeeds(up_mw, down_mw, self._shortage_cost, backed_mw)


def covering(errors: Floats, chance: float) -> Floats:
    """For each period, the level that one more error stays below with this chance, given errors × periods.

    The next error is as likely to fall into any of the n + 1 gaps among n, so the largest covers only n / (n + 1).
    Beyond that, the level rises as Student's prediction bound does.
    """
    count = len(errors)
    level: Floats = np.quantile(errors, chance, axis=0, method="weibull")
    if count > 1 and chance > count / (count + 1):
        further = stdtrit(count - 1, min(chance, 1 - 1e-9)) - stdtrit(count - 1, count / (count + 1))
        level = level + further * errors.std(axis=0, ddof=1) * math.sqrt(1 + 1 / count)
    return level


# As a share of the fuel asked for, or of one unit if that is more. Less than this is the solver's tolerance.
UNBACKED = 1e-4


def reserve_fuel(book: PowerBook, schedule: Outcome) -> Floats:
    """GFPPs × periods: the gas that their up reserve would burn. One with backup fuel to spare needs none."""
    held_mw = schedule["reserves.up"]
    rates = [
        mw * offer.fuel.per_mwh * may_lack_backup(offer, book.period_hours)
        for offer, mw in zip(book.plants, held_mw, strict=True)
        if offer.fuel
    ]
    return np.array(rates)


def cap_reserve(book: PowerBook, called: Floats, unserved: Floats, *, last: bool) -> dict[str, Floats] | None:
    """Each GFPP's most reserve, held to the gas that reached it. None if all did. Caps only fall.

    After the `last` test nothing more can be checked, so no GFPP that needs gas may hold any.
    """
    short = unserved > UNBACKED * np.maximum(called, 1.0)
    if not short.any():
        return None
    assert book.reserve is not None
    delivered = np.where(short, np.maximum(called - unserved, 0.0), np.inf)
    backed_mw = dict(book.reserve.backed_mw)
    for offer, gas in zip((offer for offer in book.plants if offer.fuel), delivered, strict=True):
        if offer.fuel and (needs_gas := may_lack_backup(offer, book.period_hours)).any():
            most_mw = np.where(needs_gas, 0.0 if last else gas / offer.fuel.per_mwh, np.inf)
            backed_mw[offer.agent] = np.minimum(most_mw, backed_mw.get(offer.agent, np.inf))
    return backed_mw
