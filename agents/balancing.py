"""Balancing: the fuel loop, run once for the day or again as each step learns of the wind and the shocks."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from agents.day import Realisation
from agents.trading import TradingDay, confirmed_fuel
from markets.bids import Nomination
from markets.books import GasBook, PowerBook
from markets.clearing.house import ClearingHouse
from markets.model.compiled import DEMAND
from markets.outcomes import Outcome, Schedule
from scenarios.case.case import Floats
from scenarios.wind.forecast import Forecast
from scenarios.world import Conditions

# As a share of a GFPP's nomination, or of one unit if that is more. Less than this is the solver's tolerance.
UNSERVED = 1e-6
# Breaking ties moves a price by far less than this leaves, and no supply is as dear.
AT_PENALTY = 0.999


def realisations_of(
    day: TradingDay, schedule: Schedule, arrivals: Sequence[Conditions]
) -> tuple[Realisation, ...]:
    """Balance each way in which the day may come. The goods balance together if they cleared together."""

    def realisation(house: ClearingHouse, arrived: Conditions) -> Realisation:
        own = replace(day, house=house)
        done = _realisation(own, schedule, arrived, within_zones=False)
        if schedule.power_book.zones:
            first = len(house.clearings)
            done = replace(done, within_zones=_realisation(own, schedule, arrived, within_zones=True))
            house.clearings[first:] = [
                replace(c, market=f"{c.market}, within zones") for c in house.clearings[first:]
            ]
        return replace(done, clearings=house.clearings)

    return tuple(day.house.each(realisation, arrivals))


Reopening = Callable[[Conditions, int], PowerBook]
"""The power book for balancing, given the conditions and how many periods of the day are known."""


def _realisation(
    day: TradingDay, schedule: Schedule, arrived: Conditions, *, within_zones: bool
) -> Realisation:
    """At each renomination hour, GFPPs nominate the gas of a trial of balancing on what is then known."""
    operator, nominated = day.electricity, confirmed_fuel(schedule.gas)

    def reopen(conditions: Conditions, known: int) -> PowerBook:
        book = operator.reopen(schedule.power_book, conditions, schedule.power)
        book = replace(book, imbalance=operator.imbalance_rule(nominated.copy(), day.outlook.periods, known))
        return operator.as_zones(book, conditions) if within_zones else book

    for first in operator.renominations:
        seen = _as_seen(day, arrived, first)
        trial, _ = _fuel_loop(day, schedule, seen, reopen(seen, first))
        nominated[:, first:] = confirmed_fuel(trial.final.gas)[:, first:]
    if operator.balancing_steps:
        return _in_steps(day, schedule, arrived, reopen)
    return _fuel_loop(day, schedule, arrived, reopen(arrived, day.outlook.periods))[0]


def _balance(
    day: TradingDay, schedule: Schedule, power_book: PowerBook, gas_book: GasBook, refused: Floats
) -> Schedule:
    if schedule.coupled:
        power, gas = day.house.balance(power_book, gas_book, schedules=tuple(schedule))
    else:
        (power,) = day.house.balance(power_book, schedules=(schedule.power,))
        more = iter(refused)
        asked = (
            replace(n, refused=next(more)) if type(n) is Nomination else n for n in day.nominations(power)
        )
        (gas,) = day.house.balance(day.gas.nominated(gas_book, asked), schedules=(schedule.gas,))
    return Schedule(power=power, gas=gas)


def _fuel_loop(
    day: TradingDay,
    schedule: Schedule,
    conditions: Conditions,
    power_book: PowerBook,
    caps: Floats | None = None,
    past: tuple[Schedule, int] | None = None,
) -> tuple[Realisation, Floats]:
    """Balance, cap each GFPP that is short of fuel, and balance again, until none is. Caps only fall.

    The last caps come with the result, as GFPPs × periods. `past` fixes the first periods of an earlier balancing.
    """
    gas_book = day.gas.reopen(schedule.gas_book, conditions, schedule.gas)
    earlier, first = past or (None, 0)
    if earlier:
        power_book = replace(power_book, past=earlier.power.as_past(first))
        gas_book = replace(gas_book, past=earlier.gas.as_past(first))
    refused = np.zeros_like(schedule.gas["fuel.unserved"])
    caps = np.full_like(refused, np.inf) if caps is None else caps
    sent: Floats | None = None
    rounds = 0
    while True:
        if np.isfinite(caps).any():
            power_book = day.electricity.cap_fuel(power_book, caps, schedule.power)
        stage = _balance(day, schedule, power_book, gas_book, refused)
        rounds += 1
        asked = stage.gas["fuel.nominated"]
        unserved = _beyond_tolerance(stage.gas["fuel.unserved"], asked)
        unserved[:, :first] = 0.0
        settled = not unserved.any()
        if sent is not None:
            unserved = _newest_refused_first(unserved, _beyond_tolerance(asked - sent, asked), stage)
        refused = refused + unserved
        if settled or rounds == day.rules.gas.fuel_rounds:
            return Realisation(conditions.probability, stage, refused, rounds, settled), caps
        sent = np.maximum(asked - unserved, 0.0)
        allowed = sent * (day.rules.gas.fuel_cap == "available")
        caps = np.minimum(caps, np.where(unserved > 0, allowed, np.inf))


def _newest_refused_first(unserved: Floats, more: Floats, stage: Schedule) -> Floats:
    """Where one GFPP's request for `more` than the last round sent it has displaced another's fuel, refuse that.

    The gas market cannot tell the two apart. If the displaced plant were capped, the other would stand in for it
    again, and so take its gas round after round. Only a request at a node whose price has reached the penalty
    can have displaced any.
    """
    book = stage.gas_book
    displaced = _beyond_tolerance(unserved - more, stage.gas["fuel.nominated"])
    if not displaced.any():
        return unserved
    assert book.unserved_fuel_penalty is not None
    prices = stage.gas.penalised_prices[[book.nodes.index(n.node) for n in book.of(Nomination)]]
    granted = np.maximum(more - unserved, 0.0) * (prices >= AT_PENALTY * book.unserved_fuel_penalty)
    moved = np.minimum(displaced.sum(axis=0), granted.sum(axis=0))
    return unserved + _shared_out(moved, granted) - _shared_out(moved, displaced)


def _shared_out(totals: Floats, weights: Floats) -> Floats:
    sums = weights.sum(axis=0)
    return np.asarray(weights * np.divide(totals, sums, out=np.zeros_like(sums), where=sums > 0))


def _beyond_tolerance(fuel: Floats, asked: Floats) -> Floats:
    return np.where(fuel > UNSERVED * np.maximum(asked, 1.0), fuel, 0.0)


# A cap that holds no plant back.
LIFTED = 1e9


def _in_steps(day: TradingDay, schedule: Schedule, conditions: Conditions, reopen: Reopening) -> Realisation:
    """A fuel loop at each step, for the rest of the day. What earlier steps decided stands."""
    caps = np.full_like(schedule.gas["fuel.unserved"], np.inf)
    steps = day.electricity.balancing_steps
    loops: list[Realisation] = []
    for first in steps:
        known = min(first + steps.step, steps.stop)
        seen = _as_seen(day, conditions, known)
        # Caps on what is still to come rested on the last forecast. They are lifted and not removed, since
        # the past may have counted on the ramps that they waived.
        caps[:, first:] = np.where(np.isfinite(caps[:, first:]), LIFTED, np.inf)
        past = (loops[-1].final, first) if loops else None
        realisation, caps = _fuel_loop(day, schedule, seen, reopen(seen, known), caps, past)
        loops.append(realisation)
    return _joined(loops, steps.step)


def _as_seen(day: TradingDay, conditions: Conditions, known: int) -> Conditions:
    weather = weather_as_known(day.outlook.forecast, conditions.weather, known)
    return replace(conditions.as_known(known), weather=weather)


def weather_as_known(forecast: Forecast, weather: Floats, known: int) -> Floats:
    """The first `known` periods as they came, and then the forecast, corrected for the last error seen.

    How much of an error lasts to each later period is the slope of a regression over the forecast's own scenarios.
    """
    spread = forecast.scenarios - np.average(forecast.scenarios, axis=0, weights=forecast.probabilities)
    covariance = np.einsum("s,sf,sft->ft", forecast.probabilities, spread[:, :, known - 1], spread)
    variance = covariance[:, known - 1, None]
    # Where the scenarios all but agree, a slope would be noise: no error is taken to grow.
    lasting = np.clip(
        np.divide(covariance, variance, out=np.zeros_like(covariance), where=variance > 1e-12), 0, 1
    )
    error = (weather - forecast.expected)[:, known - 1, None]
    believed: Floats = np.clip(forecast.expected + lasting * error, 0.0, 1.0)
    believed[:, :known] = weather[:, :known]
    return believed


def _joined(loops: Sequence[Realisation], step: int) -> Realisation:
    """The last clearing holds all that was done. Each period takes its prices from the clearing that decided it."""
    last, periods = loops[-1], loops[-1].final.power.model.structure.periods
    deciding = np.minimum(np.arange(periods) // step, len(loops) - 1)

    def by_period(arrays: Sequence[Floats]) -> Floats:
        return np.asarray(np.array(arrays)[deciding, :, np.arange(periods)].T)

    def repriced(good: str) -> Outcome:
        outcomes = [loop.final.of(good) for loop in loops]
        marginals = outcomes[-1].marginals.copy()
        marginals[outcomes[-1].model.columns[DEMAND]] = by_period(
            [outcome.marginals[outcome.model.columns[DEMAND]] for outcome in outcomes]
        )
        return replace(outcomes[-1], marginals=marginals)

    return replace(
        last,
        final=Schedule(power=repriced("power"), gas=repriced("gas")),
        refused=by_period([loop.refused for loop in loops]),
        fuel_rounds=max(loop.fuel_rounds for loop in loops),
        settled=all(loop.settled for loop in loops),
    )
