"""One run, as a worker does it."""

import copy
import inspect
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from agents.strategies.registry import users_own
from markets import SolverError
from scenarios.errors import InputError, blaming
from simulation.model import DayLoop
from simulation.records.daily import summarise
from simulation.report.intervals import gap_cost
from simulation.results import Results, ResultsInMemory
from simulation.study.inputs import StudyInputs
from simulation.study.loading import import_modules
from simulation.study.settings import Study

Row = dict[str, Any]
"""One design's part of a run: `design`, `status`, `reason`, `warnings`, `seconds`, `figures`, and any `kept` tables."""

WORKER_DIED = "Its worker died each time that it was tried. Does it run out of memory?"


@dataclass(frozen=True)
class Job:
    """One numbered run."""

    number: int
    study: Study


class Workers(Protocol):
    """Anything that does jobs."""

    def do(self, jobs: Iterable[Job]) -> Iterator[tuple[int, list[Row]]]:
        """Each job's number and rows, as it ends. Jobs are taken only as there is room for them."""


def simulate(study: Study, inputs: StudyInputs, scratch: Path) -> list[Row]:
    """Run each design on one thread, keeping only what the sweep asks for. A design that fails is a row too."""
    study = inputs.placed(study, scratch)
    study = study.model_copy(update={"solver": study.solver.model_copy(update={"threads": 1})})
    rows = []
    for design in study.designs:
        started = time.perf_counter()
        try:
            row = _simulate_design(study, design, inputs)
        except (InputError, SolverError) as error:
            row = failed(design, str(error))
        except (Exception, SystemExit) as error:  # A user's strategy can raise anything.
            row = failed(design, f"{type(error).__name__}: {error}")
        rows.append(row | {"seconds": round(time.perf_counter() - started, 3)})
    return rows


def failed(design: str, reason: str) -> Row:
    reason = " ".join(reason.split())
    return {
        "design": design,
        "status": "failed",
        "reason": reason,
        "warnings": "",
        "seconds": 0,
        "figures": {},
    }


def measures_of(study: Study) -> dict[str, Callable[[Results], Any]]:
    found = {}
    for name, source in study.sweep.measures.items() if study.sweep else ():
        found[name] = users_own(source, f"sweep.measures.{name}")
        if not inspect.isfunction(found[name]):
            raise InputError(
                f'sweep.measures.{name}: "{source}" must be a function from Results to a number.'
            )
    return found


def _simulate_design(study: Study, design: str, inputs: StudyInputs) -> Row:
    import_modules(study)
    keep, measures = study.sweep.keep if study.sweep else (), measures_of(study)
    model, days = DayLoop(study, design, inputs.case_of(study)), []
    for _ in range(study.days):
        model.step()
        tables = {n: t for n, t in model.record.tables.items() if measures or n in ("costs", *keep)}
        days.append({design: replace(model.record, tables=tables)})
    results = ResultsInMemory.of_days(study.model_copy(update={"designs": (design,)}), inputs, days)
    costs = results.table("costs")
    figures = summarise(costs)
    figures["gap_cost"] = float(gap_cost(costs["gap"].to_numpy(), costs["total_cost"].to_numpy()))
    kept = {
        name: pa.concat_tables(results.pieces(name)).to_pydict()
        for name in keep
        if name in results.summary["tables"]
    }
    warnings = " | ".join(results.warnings)
    for name, measure in measures.items():
        if name in figures:
            raise InputError(f"sweep.measures.{name}: runs.csv already has this column. Choose another name.")
        figures[name] = _measured(name, measure, results)
    row = {"design": design, "status": "ok", "reason": "", "warnings": warnings, "figures": figures}
    return row | ({"kept": kept} if kept else {})


def _measured(name: str, measure: Callable[[Results], Any], results: Results) -> float:
    # A copy reads its tables anew, so no measure sees what another has done to them.
    with blaming(f"The measure {name}", measure, always=True):
        value = measure(copy.copy(results))
    if not isinstance(value, Real | np.bool_):
        raise InputError(f"The measure {name} must return a number, and returned a {type(value).__name__}.")
    return float(value)
