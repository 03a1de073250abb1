"""The table of a study that sets how a firm behaves."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from scenarios.settings import Settings

# As for any offer: beside a larger number, the solver loses the others in its rounding.
Amount: TypeAlias = Annotated[float, Field(ge=-1e9, le=1e9)]
Share: TypeAlias = Annotated[float, Field(ge=0, le=1)]

MARKUP = {"power": "power_markup_per_mwh", "gas": "gas_markup_per_unit"}
WITHHELD = {"power": "power_withheld_share", "gas": "gas_withheld_share"}
CHOICES = {keys[good]: good for good in MARKUP for keys in (MARKUP, WITHHELD)}
"""All that a firm can choose, each with its good."""


class Forward(Settings):
    """A forward sale to the consumers, settled as a contract for differences on the day-ahead price."""

    good: Literal["power", "gas"] = "power"
    """`power` or `gas`."""
    price: Amount
    """For each MWh or unit of gas."""
    quantity: Amount | Annotated[tuple[Amount, ...], Field(min_length=1)] | None = None
    """In MW or gas per hour: one number, or a list that splits the day into equal blocks. A negative one buys."""
    share: Share | None = None
    """In place of `quantity`: this share of the firm's day-ahead output of the good, whatever that comes to."""
    node: str | None = None
    """The bus or gas node whose price it settles on. Default: for a `share`, each unit's own, and for a `quantity`,
    the mean of all, weighted by demand."""

    @field_validator("node", mode="before")
    @classmethod
    def _id_may_be_a_number(cls, node: object) -> object:
        return str(node) if type(node) is int else node

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.quantity is None) == (self.share is None):
            raise ValueError("a forward needs a quantity or a share, and not both.")
        return self


class Learning(Settings):
    """The choices that a firm learns, each with its least and its greatest value."""

    power_markup_per_mwh: tuple[Amount, Amount] | None = None
    power_withheld_share: tuple[Share, Share] | None = None
    gas_markup_per_unit: tuple[Amount, Amount] | None = None
    gas_withheld_share: tuple[Share, Share] | None = None


class FirmSettings(Settings):
    """How the units of one owner bid together."""

    power_markup_per_mwh: Amount = 0.0
    """Added to every price at which its plants and imports offer power."""
    power_withheld_share: Share = 0.0
    """The share of their available capacity that it does not offer, the most expensive first."""
    gas_markup_per_unit: Amount = 0.0
    """Added to every price at which its producers offer gas."""
    gas_withheld_share: Share = 0.0
    """The share of their available capacity that it does not offer, the most expensive first."""
    learn: Learning | None = None
    """Those of the four that it learns, each with a range, as in `learn.power_withheld_share = [0, 1]`. Learning
    starts from the value above."""
    forwards: tuple[Forward, ...] = ()
    """Its forward positions."""

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Those of the choices that it learns."""
        return {key: ends for key, ends in self.learn or () if ends is not None}

    def share_sold_forward(self, good: str) -> float:
        return round(sum(each.share or 0.0 for each in self.forwards if each.good == good), 12)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key, (low, high) in self.ranges.items():
            if low >= high:
                raise ValueError(f"learn.{key} should be [low, high], and is [{low:g}, {high:g}].")
            if (start := getattr(self, key)) and not low <= start <= high:
                raise ValueError(f"{key} is {start:g}, outside the {low:g} to {high:g} of learn.{key}.")
        for good in MARKUP:
            if (share := self.share_sold_forward(good)) > 1:
                raise ValueError(f"its forwards sell {share:.0%} of its {good}. Sell more as a quantity.")
        return self
