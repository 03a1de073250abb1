"""One run, as a worker does it."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from markets import SolverError
from scenarios import InputError
from simulation.model import DayLoop
from simulation.records.daily import Tally, summarise
from simulation.records.tables import as_frame
from simulation.study.inputs import StudyInputs
from simulation.study.loading import import_modules
from simulation.study.settings import Study

Row = dict[str, Any]
"""One design's part of a run: `design`, `status`, `reason`, `warnings`, `seconds`, and its `figures`."""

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
    """Run each design on one thread, keeping only its summary. A design that fails is a row too."""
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


def _simulate_design(study: Study, design: str, inputs: StudyInputs) -> Row:
    import_modules(study)
    model, tally, costs = DayLoop(study, design, inputs.case_of(study)), Tally(), []
    for _ in range(study.days):
        model.step()
        costs.append(model.record.tables["costs"])
        tally.add_day({design: model.record.warnings})
    figures = {name: float(value) for name, value in summarise(as_frame(costs)).items()}
    warnings = " | ".join(tally.warnings())
    return {"design": design, "status": "ok", "reason": "", "warnings": warnings, "figures": figures}
