"""What the page shows beside Mesa's own controls. Names enter it as text, never as Markdown or HTML."""

import base64
import io
from collections.abc import Callable, Iterable
from html import escape
from threading import Lock
from typing import Any

import solara
from matplotlib.figure import Figure
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from scenarios import Case
from simulation.explore.model import ExploredModel, controls, opening_model
from simulation.report.charts import runs
from simulation.report.charts.networks import networks
from simulation.report.days import BALANCING, Days
from simulation.report.drawing import draw, draw_networks
from simulation.report.measures import money, number
from simulation.study.settings import Study

HINT = "Step clears one day. After you change a parameter, press Reset to start again with it."
STYLE = """
.explored img { display: block; max-width: 100%; margin-bottom: 1.5rem; align-self: flex-start; }
.explored table { border-collapse: collapse; max-width: 52rem; }
.explored th, .explored td { padding: 0.15rem 0.7rem; border-bottom: 1px solid #8884; text-align: right; }
.explored tr > :nth-child(-n + 2) { text-align: left; }
"""
CHARTS = {"Agents": runs.beliefs, "Dispatch": runs.dispatch, "Prices": runs.prices, "Storage": runs.storage}

# Matplotlib's style is global while a figure is made, and each browser tab has a thread.
_drawing = Lock()


def page_for(study: Study, case: Case) -> Any:
    @solara.component
    def page() -> None:
        model = solara.use_reactive(solara.use_memo(lambda: opening_model(study, case), []))
        solara.Title("Sparkspread")
        solara.Style(STYLE)
        SolaraViz(model, model_params=solara.use_memo(lambda: controls(study, case), []), name="Sparkspread")
        _view(model.value)

    return page


@solara.component
def _view(model: ExploredModel) -> None:
    update_counter.get()
    shown = solara.use_reactive("Networks")
    period = solara.use_reactive(1)
    days = model.days_done()
    with solara.Column(classes=["explored"], style={"padding": "1rem"}):
        _tag("h2", _heading(model, days))
        _tag("p", f"{_settings(model)} {HINT}")
        if model.failure:
            solara.Error(children=[_tag("span", model.failure)])
        if not days.count:
            return
        solara.ToggleButtonsSingle(value=shown, values=["Networks", *CHARTS], dense=True)
        if shown.value == "Networks":
            if (periods := days.case.settings.periods_per_day) > 1:
                solara.SliderInt("Period", value=period, min=1, max=periods)
            title = f"Day {days.count}, period {period.value}, after balancing"
            _picture(
                lambda: draw_networks(networks(days, [days.count]), title, (0, BALANCING, period.value - 1)),
                title,
            )
        elif (chart := CHARTS[shown.value](days)).panels:
            _picture(lambda: draw(chart, 2), chart.title)
        if shown.value == "Agents":
            _accounts(days)
        for warning in model.tally.warnings():
            solara.Warning(children=[_tag("span", warning)], dense=True)


def _heading(model: ExploredModel, days: Days) -> str:
    if not days.count:
        return f"{model.design}: no day is cleared yet"
    costs = days.daily("total_cost")[0]
    today, so_far = money(costs[-1], days.currency), money(costs.sum(), days.currency)
    return f"{model.design}, day {days.count} of {model.study.days}: it cost {today}, and {so_far} so far"


def _settings(model: ExploredModel) -> str:
    """Those that the model runs with, which the sliders may have left behind."""
    wind = f"Wind capacity is {number(sum(farm.capacity_mw for farm in model.case.wind_farms))} MW in all."
    return (
        wind
        if model.price_error is None
        else f"The gas price error is {100 * model.price_error:+z.4g}%. {wind}"
    )


def _accounts(days: Days) -> None:
    so_far = days.totals("profits", "profit", ["kind", "account"])
    titles = "Revenue today", "Cost today", "Profit today", "Profit so far"
    header = ("Agent", "Kind", *(f"{title} ({days.currency})" for title in titles))
    *_, today = days.pieces("profits")
    rows = [_row("th", header)]
    for row in today.to_pylist():
        amounts = row["revenue"], row["cost"], row["profit"], so_far[row["kind"], row["account"]][0]
        cells = row["account"], days.legend.kind_name(row["kind"]), *(number(amount, 0) for amount in amounts)
        rows.append(_row("td", cells))
    # One piece of HTML, because a widget for each cell is slow.
    solara.HTML("table", unsafe_innerHTML="".join(rows))


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _picture(make: Callable[[], Figure], description: str) -> None:
    with _drawing:
        make().savefig(picture := io.BytesIO(), format="png", dpi=105)
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    solara.v.Html(tag="img", attributes={"src": source, "alt": description}).key("picture")


def _tag(name: str, text: str) -> Any:
    return solara.v.Html(tag=name, children=[text])
