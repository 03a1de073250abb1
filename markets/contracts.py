"""The `[contracts]` table of a study: GFPPs' transport and swing supply."""

from typing import Self

from pydantic import Field, NonNegativeFloat, model_validator

from scenarios.settings import Settings


class TransportContract(Settings):
    """One GFPP's pipeline transport. All that it takes beyond its firm capacity is interruptible."""

    firm_capacity: NonNegativeFloat = 0.0
    """The gas for each hour that is served before any GFPP's interruptible gas."""
    reservation_fee: NonNegativeFloat = 0.0
    """Paid to the gas operator for each unit of firm capacity and each hour, whether it is used or not."""
    interruptible_fee: NonNegativeFloat = 0.0
    """Paid to the gas operator for each unit that it takes beyond its firm capacity."""


class SwingContract(Settings):
    """A GFPP's right to buy gas from a producer at a fixed price, in any amount between two daily limits."""

    buyer: str
    """The id of the GFPP. The gas is delivered at its node, evenly over the day."""
    seller: str
    """The id of the gas producer."""
    price: float
    """For each unit of gas."""
    daily_max: NonNegativeFloat
    """The most that the buyer may take in a day."""
    daily_min: NonNegativeFloat = 0.0
    """The least that it must take."""

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.daily_min > self.daily_max:
            raise ValueError(
                f"daily_min is {self.daily_min:g}, which is above the daily_max of {self.daily_max:g}."
            )
        return self


class Contracts(Settings):
    """The contracts that are settled beside the markets."""

    transport: dict[str, TransportContract] = Field(default_factory=dict)
    """By the id of a GFPP. One without a contract is interruptible, and pays no fee."""
    swing: dict[str, SwingContract] = Field(default_factory=dict)
    """By a name of your choice."""
