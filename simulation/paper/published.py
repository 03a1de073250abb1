"""The results that Ordoudis, Pinson and Morales publish (EJOR, 2019), and the study that reruns each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from scenarios import Case
from scenarios.case.power import Battery
from simulation.model import DayLoop
from simulation.store.days import DayRecord
from simulation.study.keys import flattened
from simulation.study.loading import load_study


class Published(NamedTuple):
    """One published row. None stands for what the paper does not give."""

    experiment: str
    design: str
    wind_capacity_mw: int
    total_cost: int
    gfpp_share_percent: float | None = None
    day_ahead_cost: int | None = None
    balancing_cost: int | None = None
    price_error: float | None = None
    gas_demand_scale: float = 1
    linepack: bool | None = True
    opening_linepack_scale: float = 1


SETTINGS = (
    *("experiment", "design", "wind_capacity_mw", "price_error"),
    *("gas_demand_scale", "linepack", "opening_linepack_scale"),
)
RESULTS = ("total_cost", "day_ahead_cost", "balancing_cost", "gfpp_share_percent")
FLEXIBILITY_PERCENT = 12.4

ROWS = (
    Published("wind-40", "stoch-coup", 600, 1_747_156, 10.8, 1_755_474, -8_318),
    Published("wind-40", "seq-coup", 600, 1_817_781, 9.1, 1_731_522, 86_259),
    Published("wind-40", "seq-dec", 600, 1_819_238, 9.2, 1_731_657, 87_581, price_error=0),
    Published("wind-40", "seq-dec", 600, 1_821_399, 6.8, 1_732_185, 89_214, price_error=0.1),
    Published("wind-40", "seq-dec", 600, 1_866_966, 14.5, 1_741_471, 125_495, price_error=-0.1),
    Published("wind-50", "stoch-coup", 750, 1_684_075, 11.7, 1_686_504, -2_429),
    Published("wind-50", "seq-coup", 750, 1_812_790, 7.4, 1_663_477, 149_313),
    Published("wind-50", "seq-dec", 750, 1_814_086, 7.2, 1_663_891, 150_195, price_error=0),
    Published("wind-50", "seq-dec", 750, 1_813_271, 6.1, 1_664_646, 148_625, price_error=0.1),
    Published("wind-50", "seq-dec", 750, 1_874_907, 14.3, 1_674_110, 200_797, price_error=-0.1),
    Published("winter", "seq-coup", 600, 1_949_993, 6.6, gas_demand_scale=1.3),
    Published("winter", "seq-dec", 600, 2_018_479, 6.7, price_error=0, gas_demand_scale=1.3),
    Published("steady-state", "seq-coup", 750, 1_809_753, None, 1_669_452, 140_301, linepack=False),
    Published(
        "steady-state", "seq-dec", 750, 1_813_271, None, 1_671_109, 142_162, price_error=0, linepack=False
    ),
    Published("steady-state", "stoch-coup", 750, 1_691_728, 9.9, linepack=False),
    Published("opening-linepack", "stoch-coup", 750, 1_631_559, 12, opening_linepack_scale=1.05),
    Published("opening-linepack", "stoch-coup", 750, 1_739_304, 10.8, opening_linepack_scale=0.95),
    Published("ideal-storage", "stoch-coup", 750, 1_629_519, linepack=None),
)


# Pipes near their limits weaken the bound, and the usual gap would take many minutes to prove.
GAPS = {"winter": 1e-3, "opening-linepack": 3e-4}
OPEN_RULES = {
    "power.ties": ("pro-rata", "gfpps-first", "gfpps-last"),
    "gas.ties": ("late", "early"),
    "gas.fuel_cap": ("available", "zero"),
}
"""What the paper does not state, the default first. It caps a plant only in winter, with the markets apart."""


@dataclass(frozen=True, eq=False)
class Rerun:
    """A published row, with our day for it."""

    published: Published
    record: DayRecord
    totals: tuple[float, ...] = ()
    """Of a sequential row: under every rule that the paper leaves open."""

    def table(self, name: str) -> pd.DataFrame:
        frame: pd.DataFrame = self.record.tables[name].to_pandas()
        return frame

    def figure(self, name: str) -> float:
        return float(self.record.tables["costs"][name][0].as_py())


def keys_of(row: Published) -> dict[str, Any]:
    """The study keys that make a row what it is."""
    return {
        "days": 1,
        "designs": [row.design],
        "wind.capacity_mw": row.wind_capacity_mw,
        "agents.gfpp.price_error": row.price_error or 0.0,
        "gas.demand_scale": row.gas_demand_scale,
        "gas.linepack": row.linepack is not False,
        "gas.opening_linepack_scale": row.opening_linepack_scale,
    }


def rerun(row: Published, case: Case, overrides: Mapping[str, Any]) -> Rerun:
    if row.experiment == "ideal-storage":
        case = replace(case, batteries=_ideal_storage(case))
    gap = {"solver.gap": GAPS[row.experiment]} if row.experiment in GAPS else {}

    def day(rules: Mapping[str, Any]) -> Rerun:
        model = DayLoop(load_study("paper", {**gap, **overrides, **keys_of(row), **rules}), row.design, case)
        model.step()
        return Rerun(row, model.record)

    default = day({})
    if row.design == "stoch-coup":
        return default
    acts = {"gas.ties": row.linepack, "gas.fuel_cap": row.experiment == "winter" and row.design == "seq-dec"}
    varied = {
        key: rules
        for key, rules in OPEN_RULES.items()
        if acts.get(key, True) and key not in flattened(overrides)
    }
    _, *others = (dict(zip(varied, rules, strict=True)) for rules in product(*varied.values()))
    return replace(default, totals=tuple(each.figure("total_cost") for each in (default, *map(day, others))))


def _ideal_storage(case: Case) -> tuple[Battery, ...]:
    """The paper does not say where it stands. At the wind farms it does as much as at every bus.

    It opens with a whole day's demand, so that it can give before it takes and never runs empty.
    """
    day_mwh = float(case.power_demand.rates.sum())
    return tuple(Battery(id=farm.id, bus=farm.bus, opening_level_mwh=day_mwh) for farm in case.wind_farms)
