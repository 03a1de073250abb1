"""Exact gas flow against the release and against Ipopt. In CPU time, on one thread."""

import logging
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.ipopt_market import clear_with_ipopt
from benchmarks.measuring import (
    CHECKOUT,
    CLOCK,
    SHARED_DATA,
    Row,
    check_equal,
    faster,
    in_checkout,
    in_fresh_process,
    release_checkout,
    within,
)
from markets.solver.parallel import cpu_seconds
from scenarios import load_case
from simulation import load_study
from simulation.model import DayLoop
from tests.systems import published

EXACT = {"gas.flow": "exact", "solver.threads": 1}
WIDENED = {"gas.pressure_margin": 10}
LOCAL = 5e-3
"""Two local searches, whose days begin where their own last ended, agree no better than this."""
IPOPT_SECONDS = 60
DAYS = f"""{CLOCK}
study = load_study(None, arguments[0])
model, days = MarketModel(study, "seq-coup", load_case(study.case)), []
for _ in range(study.days):
    began = clock()
    model.step()
    days.append([clock() - began, model.record.tables["costs"]["day_ahead_cost"][0].as_py()])
print(json.dumps(days))
"""
RUN = f"""{CLOCK}
with tempfile.TemporaryDirectory() as folder:
    results = run(load_study(arguments[0], {{"solver.threads": 1}}), folder)
    print(json.dumps([clock(), len(results.warnings)]))
"""


def _systems(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "the bundled case", EXACT | WIDENED
    if SHARED_DATA.is_dir():
        yield "elma", EXACT | {"case": str(published.elma(SHARED_DATA, folder / "elma"))}
        yield "the 118-bus system", EXACT | {"case": str(published.ratha_118(SHARED_DATA, folder / "118"))}


def exact() -> Iterator[Row]:
    """The first day also builds the models, and is not counted."""
    with release_checkout() as release, TemporaryDirectory() as scratch:
        for name, keys in _systems(Path(scratch)):
            # The release fails on the bundled case's second day with the default seed.
            keys |= {"days": 2} if "case" in keys else {"days": 8, "seed": 1}
            ours, theirs = (in_checkout(source, DAYS, keys) for source in (CHECKOUT, release))
            check_equal([cost for _, cost in ours], [cost for _, cost in theirs], LOCAL)
            seconds = (fmean(seconds for seconds, _ in days[1:]) for days in (ours, theirs))
            yield faster(
                f"A later seq-coup day of {name}, against the release", *seconds, 10 if "case" in keys else 3
            )


def ipopt() -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        for name, keys in _systems(Path(scratch)):
            (ours, our_cost), theirs = in_fresh_process(_beside_ipopt, keys)
            unfinished = "" if theirs.finished else ", stopped unfinished"
            yield faster(
                f"The day-ahead market of {name}, cold, against Ipopt{unfinished}", ours, theirs.seconds, 1
            )
            if theirs.finished:
                yield within("The same: its cost, in millions", our_cost / 1e6, theirs.cost / 1e6, "", 1.0005)


def week() -> Iterator[Row]:
    with release_checkout() as release:
        (ours, warnings), (theirs, _) = in_checkout(CHECKOUT, RUN, "week"), in_checkout(release, RUN, None)
    yield faster(
        f"The study week, with {warnings} warnings, against the release's default study", ours, theirs, 2
    )


def _beside_ipopt(keys: dict[str, Any]) -> tuple[tuple[float, float], Any]:
    """Both have their models already built. Ours includes the tie rule and the bound."""
    logging.disable(logging.WARNING)
    study = load_study(None, keys)
    model = DayLoop(study, "seq-coup", load_case(study.case))
    model.trading_day().clear_together()
    day, began = model.trading_day(), cpu_seconds()
    cost = day.clear_together().gas.clearing.objective
    seconds = cpu_seconds() - began
    wind_mw = [
        weather * farm.capacity_mw
        for weather, farm in zip(day.outlook.expected.weather, model.case.wind_farms, strict=True)
    ]
    theirs = clear_with_ipopt(
        model.case, wind_mw, margin=study.gas.pressure_margin, most_seconds=IPOPT_SECONDS
    )
    return (seconds, cost), theirs
