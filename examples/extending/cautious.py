"""A design of your own: a function from the steps of a day to its day-ahead schedule."""

from dataclasses import replace

from agents import Schedule, TradingDay

MARGIN = 1.1


def gas_with_margin(day: TradingDay) -> Schedule:
    """Gas clears first, on nominations 10% above the expected need, and power clears on its prices."""
    nominations = [
        replace(nomination, quantity=MARGIN * nomination.quantity)
        for nomination in day.expected_nominations()
    ]
    gas = day.clear_gas(nominations)
    return Schedule(power=day.clear_power(gas_prices=gas.prices), gas=gas)
