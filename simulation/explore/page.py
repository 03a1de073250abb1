"""What the page shows beside Mesa's own controls. Names enter it as text, never as Markdown or HTML."""

import base64
import io
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from html import escape
from threading import Lock
from typing import Any

import solara
from ipyvuetify.Html import Html
from matplotlib.figure import Figure
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from scenarios import Case
from simulation.explore.model import ExploredModel, controls, opening_model
from simulation.report.charts import runs
from simulation.report.charts.networks import networks
from simulation.report.days import BALANCING, Days
from simulation.report.drawing import draw, draw_networks
from simulation.report.measures import money, number, spelt_date
from simulation.study.settings import Study

HINT = "Step clears one day. After you change a parameter, press Reset to start again with it."
STYLE = """
.pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)); gap: 1rem; }
.pictures img { width: 100%; }
.explored table { border-collapse: collapse; max-width: 52rem; }
.explored th, .explored td { padding: 0.15rem 0.7rem; border-bottom: 1px solid #8884; text-align: right; }
.explored tr > :nth-child(-n + 2) { text-align: left; }
.explored .v-btn-toggle { flex-wrap: wrap; }
.explored .scrolls { overflow-x: auto; }
.v-input__slider { margin-top: 2.2rem !important; }
.v-slider__thumb-label-container, .v-slider__thumb-label { display: flex !important; }
.busy { position: fixed; bottom: 1.5rem; left: 50%; z-index: 99; transform: translateX(-50%); white-space: nowrap;
  padding: 0.6rem 1.2rem; border-radius: 2rem; background: #1f2933; color: #fff;
  animation: busy 1s infinite alternate; }
.busy:empty { display: none; }
@keyframes busy { to { background: #2b74b3; } }
"""
CHARTS = {"Agents": runs.beliefs, "Dispatch": runs.dispatch, "Prices": runs.prices, "Storage": runs.storage}

# Matplotlib's style is global while a figure is made, and each browser tab has a thread.
_drawing = Lock()


def page_for(study: Study, case: Case) -> Any:
    @solara.component
    def page() -> None:
        busy = solara.use_memo(_Busy, [])
        model = solara.use_reactive(solara.use_memo(lambda: opening_model(study, case, busy.say), []))
        parameters = solara.use_memo(lambda: controls(study, case, busy.say), [])
        solara.Title("Sparkspread")
        solara.Style(STYLE)
        SolaraViz(model, model_params=parameters, name="Sparkspread")
        solara.Column(children=[busy.banner])
        _view(model.value, busy)

    return page


class _Busy:
    """A banner that says what is being worked on.

    It is a plain widget, because Solara draws no change of state until a button's handler has returned.
    """

    def __init__(self) -> None:
        self.banner = Html(tag="div", class_="busy", attributes={"role": "status"}, children=[])

    def say(self, work: str) -> None:
        self.banner.children = [work] if work else []


@solara.component
def _view(model: ExploredModel, busy: _Busy) -> None:
    update_counter.get()
    solara.use_effect(lambda: busy.say(""))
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
        busy.say("Drawing…")
        solara.ToggleButtonsSingle(value=shown, values=["Networks", *CHARTS], dense=True)
        if shown.value == "Networks":
            if (periods := days.case.settings.periods_per_day) > 1:
                solara.SliderInt("Period", value=period, min=1, max=periods)
            start = days.start_of(days.count)
            title = f"{spelt_date(start) if start else f'Day {days.count}'}, period {period.value}, after balancing"
            moment = (0, BALANCING, period.value - 1)
            maps = [partial(draw_networks, [own], title, moment) for own in networks(days, [days.count])]
            _pictures(maps, title)
        elif (chart := CHARTS[shown.value](days)).panels:
            _pictures([partial(draw, replace(chart, panels=[own]), 1) for own in chart.panels], chart.title)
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
    solara.HTML("div", unsafe_innerHTML=f"<table>{''.join(rows)}</table>", classes=["scrolls"])


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _pictures(makers: Iterable[Callable[[], Figure]], description: str) -> None:
    """Side by side where there is room, and on a phone one under another."""
    images = []
    for make in makers:
        with _drawing:
            make().savefig(picture := io.BytesIO(), format="png", dpi=105)
        source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
        images.append(f'<img src="{source}" alt="{escape(description)}">')
    solara.HTML("div", unsafe_innerHTML="".join(images), classes=["pictures"]).key("pictures")


def _tag(name: str, text: str) -> Any:
    return solara.v.Html(tag=name, children=[text])
