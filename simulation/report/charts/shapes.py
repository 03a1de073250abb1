"""The few shapes that every figure is made of, and their colours and names. NaN is a gap."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import cycle
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from agents.components import Components
from agents.designs import DESIGNS
from scenarios.case.case import Floats
from simulation.report.measures import number


@dataclass(frozen=True, eq=False)
class Series:
    """One line, area, or set of dots or bars."""

    name: str
    colour: str
    values: Floats
    style: Literal["line", "dashed", "area", "dots"] = "line"
    """Areas are stacked: upwards where positive, and downwards where negative."""
    width: float = 1.8
    band: tuple[Floats, Floats] | None = None
    x: Floats | None = None
    """For dots, which have places of their own."""


@dataclass(frozen=True, eq=False)
class Curves:
    """A panel of series along an axis."""

    title: str
    x_label: str
    y_label: str
    x: Floats
    series: Sequence[Series]
    step: float = 0.0
    """If not 0, each value holds for this long from its x. Otherwise the values are points, and are joined."""
    y_range: tuple[float, float] | None = None
    """What the axis must span, so that panels can be compared."""
    origin: datetime | None = None
    """If given, x counts days from this date, and the axis shows dates."""
    cuts_spikes: bool = False
    """Whether a few values far from the rest are left off the axis, so that they do not flatten it."""

    @property
    def y_limits(self) -> tuple[float, float]:
        """The least and the greatest value that the axis shows."""
        areas = np.array([np.zeros(len(self.x)), *(s.values for s in self.series if s.style == "area")])
        parts = [np.array(self.y_range or ())]
        parts += [side.sum(axis=0) for side in (areas.clip(min=0), areas.clip(max=0)) if len(areas) > 1]
        parts += [v for s in self.series if s.style != "area" for v in (s.values, *(s.band or ()))]
        values = np.concatenate(parts)
        if not len(values := values[np.isfinite(values)]):
            return 0.0, 1.0
        if self.cuts_spikes:
            values = _without_spikes(values)
        return widened(float(values.min()), float(values.max()))

    @property
    def spikes(self) -> str:
        """What the axis leaves off, in words."""
        if not self.cuts_spikes:
            return ""
        (low, high), values = self.y_limits, np.concatenate([s.values for s in self.series])
        above, below = values[values > high], values[values < low]
        ends = [f"up to {number(above.max())}"] if len(above) else []
        ends += [f"down to {number(below.min())}"] if len(below) else []
        return f"Off the scale: {' and '.join(ends)}" if ends else ""


LEAST_SPAN = 0.02
"""Of an axis, as a share of the values on it. A narrower one would draw the solver's tolerance as a result."""
SPIKE_SPANS = 6


def widened(low: float, high: float) -> tuple[float, float]:
    size = max(abs(low), abs(high))
    if size < 1e-9:
        return 0.0, 1.0
    room = max(LEAST_SPAN * size - (high - low), 0.0) / 2
    return low - room, high + room


def _without_spikes(values: Floats) -> Floats:
    """Spikes lie far outside the middle half of the values, and would squeeze the rest into a third of the axis."""
    low, high = np.percentile(values, 25, method="higher"), np.percentile(values, 75, method="lower")
    reach = SPIKE_SPANS * max(high - low, 0.25 * abs(high))
    kept = values[(values >= low - reach) & (values <= high + reach)]
    return kept if len(values) >= 10 and reach > 0 and np.ptp(values) > 3 * np.ptp(kept) else values


@dataclass(frozen=True, eq=False)
class Bars:
    """Level bars, in a group for each category."""

    title: str
    x_label: str
    categories: Sequence[str]
    series: Sequence[Series]


@dataclass(frozen=True, eq=False)
class Heat:
    """A panel of coloured cells."""

    title: str
    x_label: str
    y_label: str
    unit: str
    columns: Sequence[str]
    rows: Sequence[str]
    values: Floats
    limits: tuple[float, float]
    colours: Sequence[str]


Panel = Curves | Bars | Heat


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure. It has no panels if the results hold nothing for it."""

    title: str
    caption: str
    panels: Sequence[Panel]


DESIGN_COLOURS: Mapping[str, str] = MappingProxyType(
    {name: d.colour for name, d in DESIGNS.items() if d.colour}
)
"""The colour of each built-in design.

>>> sp.figures.DESIGN_COLOURS["seq-coup"]
'#0072B2'
"""
SPARE_COLOURS = ("#56B4E9", "#000000", "#8C510A", "#6A3D9A")
"""For users' own designs, in turn."""
CARRIER_COLOURS = (
    *("#332288", "#44AA99", "#CC6677", "#117733", "#AA4499", "#999933"),
    *("#8C510A", "#6699CC", "#EE8866", "#444444", "#99DDBB", "#BBBBBB"),
)
"""For carriers that share a kind, and for zones, in turn."""
INK, GREY, CONGESTED = "#1f2933", "#8a939c", "#b2182b"
RISING = ("#fdf6d3", "#b7dfb9", "#5cb8c2", "#2b74b3", "#23286b")
DIVERGING = ("#542788", "#b2abd2", "#f7f7f7", "#fdb863", "#b35806")


class Legend:
    """The names and colours of the kinds and the designs: the built-in ones, and those that results have stored."""

    def __init__(self, kinds: Mapping[str, Sequence[str]], designs: Mapping[str, str], **_: object) -> None:
        built_in = {kind: (own.label, own.colour) for kind, own in Components().kinds.items()}
        self.kinds = {
            **built_in,
            **kinds,
            "firm": ("Firms' forwards", GREY),
            "shed": ("Shedding", "#882255"),
            "dumped": ("Dumped", "#000000"),
        }
        """In the order in which they are stacked."""
        self.meanings = {name: design.meaning for name, design in DESIGNS.items()} | dict(designs)
        own = (name for name in designs if name not in DESIGN_COLOURS)
        self._colours = {**DESIGN_COLOURS, **dict(zip(own, cycle(SPARE_COLOURS)))}

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> "Legend":
        return cls(**summary.get("legend", {"kinds": {}, "designs": {}}))

    def kind_name(self, kind: str) -> str:
        return self.kinds.get(kind, [""])[0] or kind.replace("_", " ").capitalize()

    def kind_colour(self, kind: str) -> str:
        return self.kinds[kind][1] if kind in self.kinds else GREY

    def design_colour(self, design: str) -> str:
        return self._colours.get(design, GREY)

    def by_design(self, values: Mapping[str, Floats], **looks: Any) -> list[Series]:
        """A series for each. Later lines are thinner, so that designs which agree can all be seen."""
        return [
            Series(design, self.design_colour(design), row, width=1.3 + 0.6 * (len(values) - 1 - k), **looks)
            for k, (design, row) in enumerate(values.items())
        ]
