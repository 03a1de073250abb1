"""Draws charts and maps with matplotlib, for notebooks and papers."""

import io
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from textwrap import fill
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator

from agents.participants.plants import GasFiredPlant
from simulation.report.charts.networks import Network
from simulation.report.charts.shapes import CONGESTED, GREY, INK, RISING, Bars, Chart, Curves, Heat, Panel
from simulation.report.measures import number

STYLE: dict[Any, Any] = {
    "figure.constrained_layout.use": True,
    "figure.dpi": 120,
    "font.size": 9,
    "text.color": INK,
    "text.usetex": False,
    "text.parse_math": True,
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "xtick.color": INK,
    "ytick.color": INK,
}
"""The report's settings of matplotlib.

>>> import matplotlib.figure
>>> with matplotlib.rc_context(sp.figures.STYLE):
...     figure = matplotlib.figure.Figure()
"""


class _Figure(Figure):
    """Shows itself in a notebook, where only pyplot's figures otherwise would. Pyplot never frees its figures."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


class Thousands(Formatter):
    """Whole numbers, where matplotlib would put an offset or a power of ten in a corner."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{round(x, 10):z,.12g}")


def literal(text: str) -> str:
    """Matplotlib reads what lies between two $ as mathematics."""
    return text.replace("$", r"\$")


@contextmanager
def styled_figure(title: str, width: float, height: float) -> Iterator[Figure]:
    with mpl.rc_context(STYLE):
        figure = _Figure(figsize=(width, height))
        figure.suptitle(literal(title), x=0.01, ha="left", weight="bold", size=12)
        yield figure


PANEL_INCHES = (4.2, 2.9)
MOST_MARKED_POINTS, MOST_NAMED_CELLS = 40, 12


def draw(chart: Chart, most_columns: int = 3) -> Figure:
    count = len(chart.panels)
    columns = 2 if count == 4 and most_columns > 1 else min(count, most_columns)
    rows, width = (
        math.ceil(count / columns),
        PANEL_INCHES[0] * (columns if count > 1 or most_columns == 1 else 1.5),
    )
    with styled_figure(chart.title, width, rows * max(map(_inches_tall, chart.panels)) + 0.7) as figure:
        keys: dict[str, Any] = {}
        for k, panel in enumerate(chart.panels, start=1):
            axes = figure.add_subplot(rows, columns, k)
            axes.set(title=literal(panel.title), xlabel=literal(panel.x_label))
            if isinstance(panel, Curves):
                keys |= _curves(axes, panel)
            elif isinstance(panel, Bars):
                keys |= _bars(axes, panel)
            else:
                _heat(figure, axes, panel)
        if keys:
            names, across = [literal(name) for name in keys], min(len(keys), int(width / 1.8))
            figure.legend([*keys.values()], names, loc="outside lower center", ncols=across)
    return figure


def _inches_tall(panel: Panel) -> float:
    bars = len(panel.categories) * (len(panel.series) + 1) if isinstance(panel, Bars) else 0
    return max(PANEL_INCHES[1], 0.9 + 0.11 * bars)


def _curves(axes: Axes, panel: Curves) -> dict[str, Any]:
    def held(values: Any) -> Any:
        return np.repeat(values, 2) if panel.step else values

    x = np.column_stack([panel.x, panel.x + panel.step]).ravel() if panel.step else panel.x
    above, below = np.zeros(len(x)), np.zeros(len(x))
    keys: dict[str, Any] = {}
    for series in panel.series:
        values, colour = held(series.values), series.colour
        if series.style == "area":
            for base, part in ((above, values.clip(min=0)), (below, values.clip(max=0))):
                keys[series.name] = axes.fill_between(x, base, base + part, color=colour, linewidth=0)
                base += part
        elif series.style == "dots":
            axes.plot(np.asarray(series.x), values, ".", color=colour, alpha=0.35, markersize=4)
        else:
            marker = "o" if not panel.step and len(x) <= MOST_MARKED_POINTS else ""
            line = "--" if series.style == "dashed" else "-"
            (keys[series.name],) = axes.plot(
                x, values, marker + line, color=colour, lw=0.75 * series.width, ms=3.5
            )
        if series.band:
            axes.fill_between(
                x, held(series.band[0]), held(series.band[1]), color=colour, alpha=0.16, linewidth=0
            )
    low, high = panel.y_limits
    room = 0.05 * (high - low)
    axes.set_ylim(low - room * (low != 0), high + room)
    if panel.spikes:
        for series in panel.series:
            for off, edge, mark in (
                (series.values > high, high + room, "^"),
                (series.values < low, low, "v"),
            ):
                places = panel.x[off] + panel.step / 2
                axes.scatter(
                    places, np.full(len(places), edge), 18, series.colour, marker=mark, clip_on=False
                )
        axes.annotate(panel.spikes, (1, 0.95), xycoords="axes fraction", ha="right", va="top", size=7.5)
    axes.set_ylabel(literal(fill(panel.y_label, 36)))
    axes.set_xmargin(0 if panel.step else 0.04)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(Thousands())
    if origin := panel.origin:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 7, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda days, _: f"{origin + timedelta(days):%d %b\n%Y}"))
    axes.yaxis.set_major_formatter(Thousands())
    return keys


def _bars(axes: Axes, panel: Bars) -> dict[str, Any]:
    places, thick, keys = np.arange(len(panel.categories)), 0.8 / len(panel.series), {}
    for k, series in enumerate(panel.series):
        error = np.abs(np.array(series.band) - series.values) if series.band else None
        middles = places - 0.4 + thick * (k + 0.5)
        keys[series.name] = axes.barh(
            middles, series.values, 0.9 * thick, color=series.colour, xerr=error, ecolor=INK
        )
    axes.set_yticks(places, [literal(name) for name in panel.categories])
    axes.invert_yaxis()
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.grid(False, axis="y")
    axes.grid(True, axis="x")
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(Thousands())
    return keys


def _heat(figure: Figure, axes: Axes, panel: Heat) -> None:
    colours = LinearSegmentedColormap.from_list("", list(panel.colours))
    cells = axes.pcolormesh(panel.values, cmap=colours, vmin=panel.limits[0], vmax=panel.limits[1])
    figure.colorbar(cells, label=literal(fill(panel.unit, 36)), format=Thousands())
    for axis, names in ((axes.xaxis, panel.columns), (axes.yaxis, panel.rows)):
        every = math.ceil(len(names) / MOST_NAMED_CELLS)
        axis.set_ticks(np.arange(len(names))[::every] + 0.5, [literal(name) for name in names[::every]])
    axes.tick_params(axis="x", labelrotation=45 if sum(map(len, panel.columns)) > 24 else 0)
    axes.set_ylabel(literal(panel.y_label))
    axes.grid(False)


LINEPACK = "#ead9b5"
MOST_NAMED_NODES, MOST_ARROWS = 60, 200


def draw_networks(networks: Sequence[Network], title: str, moment: tuple[int, int, int]) -> Figure:
    """`moment` is the place of a design, a stage and a period in the networks' arrays."""
    with styled_figure(title, 5.2 * len(networks), 5.4) as figure:
        for k, network in enumerate(networks, start=1):
            axes = figure.add_subplot(
                1, len(networks), k, title=network.title, xlim=(-0.09, 1.09), ylim=(1.12, -0.07)
            )
            axes.set_axis_off()
            axes.set_aspect(network.aspect or "auto")
            keys = _branches(axes, network, moment) | _nodes(figure, axes, network, moment)
            names = [literal(name) for name in keys]
            if keys:
                axes.legend(
                    [*keys.values()], names, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, fontsize=8
                )
    return figure


def _branches(axes: Axes, network: Network, moment: tuple[int, int, int]) -> dict[str, Line2D]:
    flows, held = network.values["flow"], network.values.get("linepack", np.zeros(0))
    most_flow, most_held = np.nanmax(np.abs(flows), initial=1e-9), held.max(initial=0)
    dashes: tuple[float, tuple[float, ...]]
    size, keys, twins = _size(network), {}, Counter[frozenset[int]]()
    for k, branch in enumerate(network.branches):
        flow, pair = np.nan_to_num(flows[k][moment]), frozenset((branch.start, branch.end))
        ends = np.array([(network.nodes[n].x, network.nodes[n].y) for n in (branch.start, branch.end)])
        along = (ends[1] - ends[0]) / max(np.linalg.norm(ends[1] - ends[0]), 1e-9)
        ends += 0.02 * size * twins[pair] * np.sign(branch.end - branch.start) * along[::-1] * (1, -1)
        twins[pair] += 1
        if branch.kind == "pipe" and most_held > 0:
            axes.plot(*ends.T, color=LINEPACK, lw=16 * size * max(held[k][moment], 0) / most_held, zorder=1)
            keys[f"Linepack, up to {number(most_held)} {network.units['linepack']}"] = Line2D(
                [], [], color=LINEPACK, lw=8
            )
        if branch.congested_from and abs(flow) >= branch.congested_from:
            name, colour, dashes = "Congested", CONGESTED, (0, (2.5, 0.8))
        elif branch.kind in ("line", "pipe"):
            name, colour, dashes = f"Flow, up to {number(most_flow)} {network.units['flow']}", GREY, (0, ())
        else:
            name, colour, dashes = (
                "Link" if network.title == "Power" else "Compressor, regulator or valve",
                GREY,
                (0, (0.8, 0.8)),
            )
        thick = size * (0.8 + 3.5 * abs(flow) / most_flow)
        axes.plot(*ends.T, color=colour, lw=thick, linestyle=dashes, zorder=2)
        keys[name] = Line2D([], [], color=colour, lw=2.5, linestyle=dashes)
        if abs(flow) > 1e-6 * most_flow and len(flows) <= MOST_ARROWS:
            middle, nudge = ends.mean(axis=0), 0.02 * np.sign(flow) * along
            arrow = {
                "arrowstyle": "-|>",
                "color": colour,
                "lw": 0,
                "mutation_scale": 10 * size + 2.5 * thick,
                "shrinkA": 0,
                "shrinkB": 0,
            }
            axes.annotate("", tuple(middle + nudge), tuple(middle - nudge), arrowprops=arrow, zorder=2)
    return keys


def _nodes(figure: Figure, axes: Axes, network: Network, moment: tuple[int, int, int]) -> dict[str, Line2D]:
    x, y = np.array([(node.x, node.y) for node in network.nodes]).T
    (low, high), size = network.price_range, _size(network)
    colours, prices = LinearSegmentedColormap.from_list("", RISING), network.values["price"][:, *moment]
    discs = axes.scatter(
        x, y, 230 * size**2, prices, cmap=colours, vmin=low, vmax=high, edgecolors=GREY, zorder=3
    )
    label = literal(f"Price ({network.units['price']})")
    figure.colorbar(discs, label=label, shrink=0.6, extend="both", format=Thousands(), pad=0.01)
    for k, node in enumerate(network.nodes if len(x) <= MOST_NAMED_NODES else ()):
        halo = [withStroke(linewidth=2, foreground="white")]
        # A long name leaves its disc, and needs a halo. A short one on a dark disc would blur in it.
        is_light = len(node.name) <= 2 and prices[k] > low + 0.6 * (high - low)
        look: dict[str, Any] = (
            {"color": "white"} if is_light else {"path_effects": halo * (len(node.name) > 2)}
        )
        axes.text(node.x, node.y, literal(node.name), ha="center", va="center", size=7, zorder=5, **look)
        if "pressure" in network.values:
            pressure = literal(f"{number(network.values['pressure'][k][moment])} {network.units['pressure']}")
            axes.annotate(
                pressure,
                (node.x, node.y),
                (0, -16),
                textcoords="offset points",
                ha="center",
                size=6.5,
                path_effects=halo,
            )
    if not any(fired := [bool(node.gfpps) for node in network.nodes]):
        return {}
    shift = 0.033 * size
    (marks,) = axes.plot(
        x[fired] + shift,
        y[fired] - shift,
        "D",
        color=GasFiredPlant.colour,
        mec=INK,
        mew=0.5,
        ms=5 * size,
        zorder=4,
    )
    return {"Gas-fired plant": marks}


def _size(network: Network) -> float:
    return float(min(1, np.sqrt(30 / len(network.nodes))))
