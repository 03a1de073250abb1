"""A day's own figures, which are a row of the table `costs`, and a run's days summed up."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from agents.accounts import Accounts, redispatch_cost
from agents.day import Day
from agents.participants.participant import Participant
from agents.settings import Rules
from markets.bids import StorageOffer
from markets.blocks.pipes import pipe_errors
from markets.outcomes import Outcome, Schedule
from markets.solver.nonlinear import HELD

# As a share of a node's greatest pressure. Less than this is the solver's tolerance.
NEGLIGIBLE = 1e-6
# Less than a kilowatt is the solver's tolerance, and no loss of load.
LOST_LOAD_MW = 1e-3


class Violation(NamedTuple):
    """A pressure limit that a schedule passes."""

    node: str
    limit: str
    stated: float
    reached: float
    excess: float


def stages_of(day: Day) -> list[Schedule]:
    return [day.schedule, *(realisation.final for realisation in day.realisations)]


def is_exact(day: Day) -> bool:
    return day.schedule.gas_book.network.flow == "exact"


def pressure_violations(gas: Outcome) -> Iterator[Violation]:
    """Over all periods that were cleared, since a limit is relaxed for all of them at once."""
    for node, pressures in zip(gas.book.tables["gas_nodes"], gas["nodes.pressure"], strict=True):
        least, greatest = float(pressures.min()), float(pressures.max())
        for violation in (
            Violation(node.id, "pressure_min", node.pressure_min, least, node.pressure_min - least),
            Violation(node.id, "pressure_max", node.pressure_max, greatest, greatest - node.pressure_max),
        ):
            if violation.excess > NEGLIGIBLE * node.pressure_max:
                yield violation


def worst_violations(day: Day) -> list[Violation]:
    """Each limit once, the largest violation first."""
    violations = sorted(
        (violation for stage in stages_of(day) for violation in pressure_violations(stage.gas)),
        key=lambda g: -g.excess,
    )
    worst: dict[tuple[str, str], Violation] = {}
    for violation in violations:
        worst.setdefault((violation.node, violation.limit), violation)
    return list(worst.values())


def audited_gas(day: Day) -> list[Outcome]:
    """Every stage's gas outcome. Under exact flow, the anticipated scenarios must obey the law too."""
    return [
        *(stage.gas for stage in stages_of(day)),
        *(day.schedule.gas.anticipated if is_exact(day) else ()),
    ]


def physics_figures(day: Day) -> dict[str, float]:
    errors = [float(pipe_errors(gas)[:, : day.periods].max(initial=0)) for gas in audited_gas(day)]
    return {
        "weymouth_error": max(errors),
        "flows_unconverged": sum(error > HELD for error in errors) if is_exact(day) else 0,
        "pressure_give": max((violation.excess for violation in worst_violations(day)), default=0.0),
        "schedule_objective": day.schedule.gas.clearing.objective,
        "schedule_bound": day.schedule.gas.clearing.bound,
    }


def daily_figures(
    day: Day, accounts: Accounts, participants: Sequence[Participant[Any]], rules: Rules
) -> dict[str, float]:
    def expected(figure: Callable[[Schedule], float]) -> float:
        return float(day.expected(lambda realisation: figure(realisation.final)))

    def emissions(stage: Schedule) -> float:
        return sum(agent.emissions(day, stage.of(agent.good)) for agent in participants)

    def total(outcome: Outcome, name: str) -> float:
        return day.total(outcome[name]) if name in outcome else 0.0

    def limits_missed(stage: Schedule) -> float:
        overshoot = stage.power["ramps.overshoot"].sum() if "ramps.overshoot" in stage.power else 0.0
        return total(stage.power, "commitment.shortfall") + float(overshoot) * day.period_hours

    balancing = float(
        accounts.balancing_costs @ [realisation.probability for realisation in day.realisations]
    )
    return {
        "day_ahead_cost": accounts.day_ahead_cost,
        "balancing_cost": balancing,
        "total_cost": accounts.day_ahead_cost + balancing,
        "redispatch_cost": redispatch_cost(day, participants),
        "gfpp_share_percent": _gfpp_share_percent(day, participants),
        "power_shed_mwh": expected(lambda stage: day.total(stage.power["demand.shed"])),
        "loss_of_load_hours": expected(
            lambda stage: day.total(1.0 * (stage.power["demand.shed"].sum(axis=0) > LOST_LOAD_MW))
        ),
        "gas_shed": expected(lambda stage: day.total(stage.gas["demand.shed"])),
        "unserved_fuel": float(day.expected(lambda realisation: day.total(realisation.refused))),
        "co2_tonnes": expected(emissions),
        "closing_linepack": expected(
            lambda stage: float(stage.gas["pipes.linepack"][:, day.periods - 1].sum())
        ),
        "linepack_missed": expected(_linepack_missed),
        "held_back_missed": min(
            float(day.schedule.gas["pipes.short"]), rules.coordination.linepack_held_back
        ),
        "storage_missed": expected(lambda stage: _storage_missed(stage.power) + _storage_missed(stage.gas)),
        "power_dumped_mwh": expected(lambda stage: total(stage.power, "dumping.rate")),
        "gas_dumped": expected(lambda stage: total(stage.gas, "dumping.rate")),
        "plant_limits_missed_mwh": max(limits_missed(day.schedule), expected(limits_missed)),
        "reserve_shortage_mwh": total(day.schedule.power, "reserves.shortage"),
        "fuel_rounds": max(realisation.fuel_rounds for realisation in day.realisations),
        "fuel_loops_unsettled": sum(not realisation.settled for realisation in day.realisations),
        "gap": max(clearing.gap for _, clearing in day.all_clearings),
        "ties_unbroken": sum(clearing.tied for _, clearing in day.all_clearings),
        "time_limits_hit": sum(clearing.timed_out for _, clearing in day.all_clearings),
        **physics_figures(day),
    }


def inventory_figures(total_cost: float, stock_used: float, prices: Mapping[str, float]) -> dict[str, float]:
    return {
        "inventory_cost": stock_used,
        "adjusted_cost": total_cost + stock_used,
        "gas_inventory_price": prices["gas"],
        "power_inventory_price": prices["power"],
    }


def _gfpp_share_percent(day: Day, participants: Sequence[Participant[Any]]) -> float:
    """The mean over periods of GFPP output / all plants' output, day ahead."""
    gas_fired, total = np.zeros((2, day.periods))
    for plant in (agent for agent in participants if agent.is_plant and agent.good == "power"):
        output_mw = np.maximum(day.schedule.power.positions[plant.position][: day.periods], 0.0)
        total += output_mw
        gas_fired += output_mw * (plant.kind == "gfpp")
    return 100 * float(np.divide(gas_fired, total, out=np.zeros_like(total), where=total > 1e-9).mean())


def _linepack_missed(stage: Schedule) -> float:
    """Only where the closing rule penalises it."""
    rule = stage.gas_book.closing
    short, over = float(stage.gas["pipes.short"]), float(stage.gas["pipes.over"])
    return 0.0 if rule.is_value else short + over * (rule.over_cost > 0)


def _storage_missed(outcome: Outcome) -> float:
    bound = [
        not (offer.physics and offer.physics.may_close_higher) for offer in outcome.book.of(StorageOffer)
    ]
    return float(outcome["storage.short"].sum() + outcome["storage.over"] @ bound)


WORST = ("gap", "weymouth_error", "pressure_give", "fuel_rounds")
MEAN = ("gfpp_share_percent", "gas_inventory_price", "power_inventory_price")
LAST = ("closing_linepack",)


def compared_cost(runs: pd.DataFrame) -> str:
    """The column by which these rows are compared. Those that release 0.1 stored have only the total cost."""
    whole = "adjusted_cost" in runs and runs["adjusted_cost"].count() == runs["total_cost"].count()
    return "adjusted_cost" if whole else "total_cost"


def summarise(costs: pd.DataFrame) -> dict[str, float]:
    """From one design's rows of the `costs` table. A figure is summed unless it is listed above."""
    figures = costs.sort_values("day").drop(columns=["design", "day"]).dropna(axis="columns", how="all")
    if "adjusted_cost" in figures:
        # Days that an earlier release stored have none, and the day after them counts their stock.
        figures["adjusted_cost"] = figures["adjusted_cost"].fillna(figures["total_cost"])
    rules = dict.fromkeys(WORST, "max") | dict.fromkeys(MEAN, "mean")
    return {
        str(name): float(days.iloc[-1] if name in LAST else days.agg(rules.get(str(name), "sum")))
        for name, days in figures.items()
    }


@dataclass
class Tally:
    """How many days are done, and what they warned of: once for each design and topic."""

    days: int = 0
    _first: dict[tuple[str, str], str] = field(default_factory=dict)
    _repeats: Counter[tuple[str, str]] = field(default_factory=Counter)

    def add_day(self, warnings: Mapping[str, Mapping[str, str]]) -> list[str]:
        """Count a day, given its warnings by design and topic. Returns those that are new."""
        self.days += 1
        new = []
        for design, topics in warnings.items():
            for topic, text in topics.items():
                if (design, topic) in self._first:
                    self._repeats[design, topic] += 1
                else:
                    new.append(self._first.setdefault((design, topic), f"{design}: {text}"))
        return new

    def warnings(self) -> list[str]:
        return [
            line
            + (f" Likewise on {more} later day{'s' * (more > 1)}." if (more := self._repeats[key]) else "")
            for key, line in self._first.items()
        ]

    def summary(self, costs: pd.DataFrame, tables: Iterable[str]) -> dict[str, Any]:
        designs = costs.groupby("design", sort=False) if self.days else ()
        return {
            "days": self.days,
            "designs": {design: summarise(rows.reset_index(drop=True)) for design, rows in designs},
            "warnings": self.warnings(),
            "tables": list(tables),
        }
