"""Runs a study, day by day."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from markets.clearing.conflicts import NoSolutionError
from markets.settings import usable_threads
from markets.solver.parallel import Workers
from scenarios import Case, InputError
from simulation.model import DayLoop
from simulation.records.daily import Tally
from simulation.records.tables import as_frame
from simulation.report.writing import try_report
from simulation.results import Results, ResultsInMemory
from simulation.store.days import DayRecord, append_day, checkpoints_in, finished_pieces, write_tables
from simulation.store.folder import Folder, open_folder
from simulation.study.inputs import read_inputs
from simulation.study.loading import import_modules, require_study
from simulation.study.settings import Study

logger = logging.getLogger(__name__)

Progress = Callable[[int, int], None]
"""Is told how many days or runs are done, and how many there are."""


def run(
    study: Study,
    out: str | Path | None = None,
    *,
    resume: bool = False,
    force: bool = False,
    write_lp: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Simulate each of a study's designs, and store the results in `out`, or a new folder under `results/`.

    `resume` goes on after the last day that `out` holds, and `force` replaces its results.
    `write_lp` also stores each clearing as an `.lp` file. `progress` is called with the days done and the days in all.

    >>> sp.run(study, "results/small").costs.total_cost.tolist()
    [3500.0, 3500.0]
    """
    require_study(study)
    inputs = read_inputs([study])
    models = build_models(study, inputs.case_of(study))
    with open_folder(out, "run", study, inputs, resume=resume, force=force) as folder:
        if folder.finished and write_lp:
            logger.warning("The run had already finished, so no clearing is left to write as an .lp file.")
        if not folder.finished:
            tally = _catch_up(models, folder)
            _store(_days(study, models, tally, progress), models, folder, write_lp)
            tables = write_tables(folder)
            folder.finish(tally.summary(as_frame(finished_pieces(folder.path, "costs")), tables))
        results = Results(folder.path)
        try_report(results)
        return results


def simulate(study: Study, *, progress: Progress | None = None) -> Results:
    """Simulate each of a study's designs in memory. It gives the tables that `run` does, and writes nothing.

    >>> results = sp.simulate(study)
    >>> results.costs[["day", "total_cost"]]
       day  total_cost
    0    1      3500.0
    1    2      3500.0
    """
    require_study(study)
    inputs = read_inputs([study])
    models = build_models(study, inputs.case_of(study))
    return ResultsInMemory.of_days(study, inputs, list(_days(study, models, Tally(), progress)))


def build_models(study: Study, case: Case) -> dict[str, DayLoop]:
    """A model for each design. Building them finds the faults that the study's keys alone do not show."""
    import_modules(study)
    return {design: DayLoop(study, design, case) for design in study.designs}


def _catch_up(models: Mapping[str, DayLoop], folder: Folder) -> Tally:
    tally, last = Tally(), None
    for last in folder.journal.recover():
        tally.add_day(last.note["warnings"])
    for design, checkpoint in (checkpoints_in(last) if last else {}).items():
        models[design].restore(checkpoint)
    for line in tally.warnings():
        logger.warning("%s", line)
    return tally


def _days(
    study: Study, models: Mapping[str, DayLoop], tally: Tally, progress: Progress | None
) -> Iterator[dict[str, DayRecord]]:
    """Each remaining day's records, by design. A day counts as done once the caller has taken it."""
    progress = progress or (lambda done, total: None)
    progress(tally.days, study.days)
    workers = Workers(usable_threads(study.solver))
    while tally.days < study.days:
        list(workers.each(lambda model: model.step(), list(models.values())))
        yield (records := {design: model.record for design, model in models.items()})
        for line in tally.add_day({design: record.warnings for design, record in records.items()}):
            logger.warning("%s", line)
        progress(tally.days, study.days)


def _store(
    days: Iterator[dict[str, DayRecord]], models: Mapping[str, DayLoop], folder: Folder, write_lp: bool
) -> None:
    try:
        for records in days:
            for design, model in models.items() if write_lp else ():
                for number, clearing in enumerate(model.clearings, start=1):
                    _write_lp(folder, f"{design}/day-{model.day}/{number}-{clearing.market}", clearing.lp())
            checkpoints = {design: model.checkpoint() for design, model in models.items()}
            append_day(folder.journal, next(iter(models.values())).day, records, checkpoints)
    except InputError as error:
        if write_lp and isinstance(error.__cause__, NoSolutionError):
            _write_lp(folder, "no-solution", error.__cause__.lp())
        raise


def _write_lp(folder: Folder, name: str, text: str) -> None:
    with folder.writing(f"lp/{re.sub('[:, ]+', '-', name)}.lp") as draft:
        draft.write_text(text, encoding="utf-8")
