"""The market designs, each a few steps of a `TradingDay`, and what planning over scenarios is worth to one."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from agents.accounts import accounts_of
from agents.balancing import realisations_of
from agents.day import Day
from agents.strategies.registry import users_own
from agents.trading import DayAhead, TradingDay, schedule_by
from markets.outcomes import Schedule
from scenarios.errors import InputError
from scenarios.world import Conditions, Outlook


@dataclass(frozen=True)
class Design:
    """A market design: its function, its colour, and what is known of it before it runs. None: not known."""

    day_ahead: DayAhead
    colour: str | None = None
    coupled: bool | None = None
    two_stage: bool | None = None

    @property
    def meaning(self) -> str:
        """The first line of its function's docstring."""
        return (inspect.getdoc(self.day_ahead) or "").partition("\n")[0]


def sequential_decoupled(day: TradingDay) -> Schedule:
    """Power and gas clear separately, on expected wind."""
    power = day.clear_power(day.believed_gas_prices())
    return Schedule(power=power, gas=day.clear_gas(day.nominations(power)))


def sequential_coupled(day: TradingDay) -> Schedule:
    """Power and gas clear together, on expected wind."""
    return day.clear_together()


def stochastic_coupled(day: TradingDay) -> Schedule:
    """Power and gas clear together, over the wind scenarios."""
    return day.clear_together(two_stage=True)


def stochastic_decoupled(day: TradingDay) -> Schedule:
    """Power and gas clear separately, over the wind scenarios."""
    power = day.clear_power(day.believed_gas_prices(), two_stage=True)
    return Schedule(power=power, gas=day.clear_gas(day.nominations(power), two_stage=True))


def gas_first(day: TradingDay) -> Schedule:
    """GFPPs buy gas for the output that they expect, and then offer power knowing what they hold."""
    gas = day.clear_gas(day.gas_bids())
    return Schedule(power=day.clear_power(gas.prices, held=gas), gas=gas)


# The colours are Okabe and Ito's, which colour-blind readers can tell apart.
DESIGNS = {
    "seq-dec": Design(sequential_decoupled, "#D55E00", coupled=False, two_stage=False),
    "seq-coup": Design(sequential_coupled, "#0072B2", coupled=True, two_stage=False),
    "stoch-coup": Design(stochastic_coupled, "#009E73", coupled=True, two_stage=True),
    "stoch-dec": Design(stochastic_decoupled, "#CC79A7", coupled=False, two_stage=True),
    "gas-first": Design(gas_first, "#E69F00", coupled=False, two_stage=False),
}


def design_named(name: str) -> Design:
    if name in DESIGNS:
        return DESIGNS[name]
    if not inspect.isfunction(function := users_own(name, "designs")):
        raise InputError(
            f'designs: "{name}" must be a function that takes a TradingDay and returns a Schedule.'
        )
    return Design(function)


def values_of_information(design: Design, day: TradingDay, period_hours: float) -> dict[str, float]:
    """In true costs, on the market's own scenarios. Both are NaN for a sequential design."""
    outlook, participants = day.outlook, [*day.electricity.participants, *day.gas.participants]

    def expected_cost(
        known: Outlook, arrivals: Sequence[Conditions], schedule: Schedule | None = None
    ) -> float:
        own = replace(day, outlook=known)
        schedule = schedule or schedule_by(design.day_ahead, own)
        realisations = realisations_of(own, schedule, arrivals)
        day.house.clearings += [clearing for each in realisations for clearing in each.clearings]
        done = Day(known.day, known.periods_per_day, period_hours, schedule, realisations)
        accounts = accounts_of(done, participants)
        return accounts.day_ahead_cost + float(accounts.balancing_costs @ [a.probability for a in arrivals])

    stochastic = sequential = foreseen = math.nan
    if design.two_stage is not False and (planned := schedule_by(design.day_ahead, day)).two_stage:
        arrivals = [replace(s, weather=outlook.weather_by_midnight(s.weather)) for s in outlook.scenarios]
        stochastic = expected_cost(outlook, arrivals, planned)
        # With no scenarios to plan for, every two-stage step is a sequential one.
        sequential = expected_cost(replace(outlook, scenarios=()), arrivals)
        certain = ((arrival.probability, outlook.knowing(arrival)) for arrival in arrivals)
        foreseen = sum(probability * expected_cost(sure, sure.scenarios) for probability, sure in certain)
    return {
        "value_of_stochastic_solution": sequential - stochastic,
        "value_of_perfect_information": stochastic - foreseen,
    }
