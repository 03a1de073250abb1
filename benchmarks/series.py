"""A year of hourly series for 500 plants: how long it takes to load, and what it adds to a day. In CPU time."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import Row, in_fresh_process, within
from markets.solver.parallel import cpu_seconds
from scenarios import Case, load_case, write_case
from scenarios.case.case import Series
from scenarios.case.power import Plant
from simulation import load_study
from simulation.model import MarketModel

PLANTS, HOURS, DAYS = 500, 8760, 10


def fleet(*, varying: bool) -> Case:
    """The bundled system, with its thermal capacity split among many plants whose costs and availability wander."""
    case, rng = load_case("ieee24-gas12"), np.random.default_rng(0)
    thermal = [plant for plant in case.plants if not plant.is_gfpp]
    size_mw = sum(plant.capacity_mw for plant in thermal) / PLANTS
    costs = rng.uniform(10, 60, PLANTS).round(2)
    plants = tuple(
        Plant.model_validate(
            {
                "id": f"unit-{k}",
                "bus": thermal[k % len(thermal)].bus,
                "capacity_mw": size_mw,
                "cost_per_mwh": cost,
                "availability": 0.9,
            }
        )
        for k, cost in enumerate(costs.tolist())
    )
    ids, phases = tuple(plant.id for plant in plants), rng.uniform(0, 2 * np.pi, (2, PLANTS, 1))
    cost_wave, share_wave = np.sin(phases + 2 * np.pi * np.arange(HOURS) / 100)
    series = {
        "plants-cost_per_mwh": Series(ids, (costs[:, None] * (1 + 0.2 * cost_wave)).round(2)),
        "plants-availability": Series(ids, (0.9 + 0.1 * share_wave).round(4)),
    }
    gfpps = tuple(plant for plant in case.plants if plant.is_gfpp)
    return replace(case, plants=plants + gfpps, series=series if varying else {}).in_order()


def loading_seconds(folder: Path) -> float:
    began = cpu_seconds()
    load_case(folder)
    return cpu_seconds() - began


def seconds_a_day(varying: bool) -> float:
    """After the first, which compiles the models."""
    model = MarketModel(
        load_study(None, {"days": DAYS + 1, "solver.threads": 1}), "seq-coup", fleet(varying=varying)
    )
    model.step()
    began = cpu_seconds()
    for _ in range(DAYS):
        model.step()
    return (cpu_seconds() - began) / DAYS


def series() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        write_case(fleet(varying=True), folder)
        seconds = in_fresh_process(loading_seconds, Path(folder))
    yield Row(
        f"Loading two hourly series of a year for {PLANTS} plants, in s",
        f"{seconds:.1f} s",
        "",
        seconds,
        "<= 10",
    )
    with_series, without = (in_fresh_process(seconds_a_day, varying) for varying in (True, False))
    yield within("A day with those series, against one without", with_series, without, "s", 1.2)
