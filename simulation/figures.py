"""The report's figures, as functions for a notebook.

Each returns a matplotlib `Figure`; its `savefig("name.svg")` or `savefig("name.png", dpi=300)` saves it.
For figures of your own in the same manner, use `DESIGN_COLOURS`, and `matplotlib.rc_context(STYLE)`.

>>> results = sp.simulate(sp.load_study(study, {"designs": ["seq-dec", "seq-coup"]}))
>>> grid = {"scale.plants.capacity_mw": [1, 2], "change.gas_producers.well.cost": [5, 6]}
>>> swept = sp.sweep(sp.load_study(study, {"sweep.grid": grid}), workers=1)
"""

from typing import Literal

from matplotlib.figure import Figure

from scenarios import InputError
from simulation.report.charts import networks as maps
from simulation.report.charts import reforms, runs, sweeps
from simulation.report.charts.shapes import DESIGN_COLOURS, Chart
from simulation.report.days import STAGES, days_of
from simulation.report.drawing import STYLE, draw, draw_networks
from simulation.report.measures import spelt_date
from simulation.results import Results

__all__ = [
    "DESIGN_COLOURS",
    "STYLE",
    "accuracy",
    "contracts",
    "costs",
    "dispatch",
    "firms",
    "gains",
    "gfpp_beliefs",
    "gfpp_outcomes",
    "heat_maps",
    "networks",
    "prices",
    "responses",
    "sensitivities",
    "storage",
]


def costs(results: Results) -> Figure:
    """Each design's cost less the first design's: by stage, by source and over the days.

    >>> figure = sp.figures.costs(results)
    """
    return _drawn(runs.costs(days_of(results)), "costs")


def gains(results: Results) -> Figure:
    """What each group of agents gains over the first design.

    >>> figure = sp.figures.gains(results)
    """
    return _drawn(runs.gains(days_of(results)), "payments")


def dispatch(results: Results) -> Figure:
    """Supply after balancing, stacked by kind, for each market and design.

    >>> figure = sp.figures.dispatch(results)
    """
    days = days_of(results)
    return _drawn(runs.dispatch(days), "dispatch", max(len(days.designs), 2))


def prices(results: Results) -> Figure:
    """The mean price over all nodes, for each market and stage.

    >>> figure = sp.figures.prices(results)
    """
    return _drawn(runs.prices(days_of(results)), "prices")


def storage(results: Results) -> Figure:
    """Total linepack, and the levels of gas storage, batteries and reservoirs, after balancing.

    >>> stored = sp.Case.from_tables(**case.tables(), batteries=[{"id": "b", "bus": "A", "energy_mwh": 40}])
    >>> figure = sp.figures.storage(sp.simulate(sp.load_study(study, {"case": stored})))
    """
    return _drawn(runs.storage(days_of(results)), "linepack and no storage")


def gfpp_beliefs(results: Results) -> Figure:
    """Each gas-fired plant's believed gas price, against the real day-ahead price at its node.

    >>> figure = sp.figures.gfpp_beliefs(results)
    """
    return _drawn(runs.beliefs(days_of(results)), "gas-fired plant")


def gfpp_outcomes(results: Results) -> Figure:
    """Each gas-fired plant's profit and unserved fuel.

    >>> figure = sp.figures.gfpp_outcomes(results)
    """
    return _drawn(runs.outcomes(days_of(results)), "gas-fired plant")


def firms(results: Results) -> Figure:
    """Each firm's profit and mark-up, and what it chose to add or withhold on each day.

    >>> figure = sp.figures.firms(sp.simulate(sp.load_study(study, {"change.plants.base.owner": "North"})))
    """
    return _drawn(reforms.firms(days_of(results)), "firm")


def contracts(results: Results) -> Figure:
    """What each party received under transport and swing contracts, imbalance charges and forwards.

    >>> keys = {"change.plants.base.owner": "North", "firms.North.forwards": [{"quantity": 10, "price": 1}]}
    >>> figure = sp.figures.contracts(sp.simulate(sp.load_study(study, keys)))
    """
    return _drawn(reforms.contracts(days_of(results)), "payment under a contract")


def accuracy(results: Results) -> Figure:
    """Each day's solver gap and Weymouth error, and any shedding or missed linepack.

    >>> figure = sp.figures.accuracy(results)
    """
    return _drawn(runs.accuracy(days_of(results)), "clearings")


def networks(
    results: Results,
    design: str | None = None,
    *,
    day: int = 1,
    period: int = 1,
    stage: Literal["day_ahead", "balancing"] = "balancing",
) -> Figure:
    """The map of both networks in one period. Without `design`, the study's first.

    >>> figure = sp.figures.networks(results, "seq-dec", day=2)
    """
    days = days_of(results)
    design = days.designs[0] if design is None else design
    for name, given, known in (("design", design, days.designs), ("stage", stage, STAGES)):
        if given not in known:
            raise InputError(f'These results have no {name} "{given}". They have {", ".join(known)}.')
    for name, value, last in (
        ("day", day, days.count),
        ("period", period, days.case.settings.periods_per_day),
    ):
        if value not in range(1, last + 1):
            raise InputError(f"{name} is {value!r}, and must be a whole number from 1 to {last}.")
    when = spelt_date(start) if (start := days.start_of(int(day))) else f"Day {day}"
    title = f"{design}, {stage.replace('_', ' ')}. {when}, period {period}"
    moment = days.designs.index(design), STAGES.index(stage), int(period) - 1
    return draw_networks(maps.networks(days, [int(day)]), title, moment)


def responses(results: Results, measure: str = "total_cost") -> Figure:
    """For a sweep: a column of `runs` against each key, and its paired differences with 95% bands.

    >>> figure = sp.figures.responses(swept, "adjusted_cost")
    """
    return _drawn(sweeps.responses(sweeps.Sweep(results, measure)), "key that varies", 2)


def heat_maps(results: Results, measure: str = "total_cost") -> Figure:
    """For a sweep: a column of `runs` against each pair of keys.

    >>> figure = sp.figures.heat_maps(swept, "adjusted_cost")
    """
    return _drawn(sweeps.heat_maps(sweeps.Sweep(results, measure)), "two keys that vary")


def sensitivities(results: Results, measure: str = "total_cost") -> Figure:
    """For a sweep: Sobol indices if it has them, or else how far each key moves the mean.

    >>> figure = sp.figures.sensitivities(swept, "adjusted_cost")
    """
    return _drawn(sweeps.sensitivities(sweeps.Sweep(results, measure)), "key that varies", 2)


def _drawn(chart: Chart, needed: str, most_columns: int = 3) -> Figure:
    if not chart.panels:
        raise InputError(f"These results have no {needed}, so there is nothing to draw.")
    return draw(chart, most_columns)
