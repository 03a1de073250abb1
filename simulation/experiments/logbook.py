"""Does numbered runs on the workers asked for, each only once, however often the experiment is killed and resumed."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager

import numpy as np

from markets.solver.parallel import usable_cores
from scenarios.errors import InputError, option
from simulation.experiments.workers.job import Job, Row, Workers, failed
from simulation.experiments.workers.local import LocalWorkers
from simulation.extras import require
from simulation.runner import Progress
from simulation.store.journal import Journal
from simulation.study.inputs import StudyInputs
from simulation.study.settings import Study


class Logbook:
    """The record of an experiment's runs. Their rows stay in the journal. Memory holds only where each starts."""

    def __init__(self, journal: Journal, runs: int, workers: Workers, progress: Progress | None) -> None:
        self._journal = journal
        self._workers = workers
        self._progress = progress or (lambda done, total: None)
        self._starts = np.zeros(runs, dtype=np.int64)
        for entry in journal.recover():
            self._starts[entry.note["run"]] = entry.start
        self._done = int(np.count_nonzero(self._starts))
        self._progress(self._done, runs)

    def complete(
        self, numbers: range, study_of: Callable[[int], Study], designs_of: Callable[[int], Iterable[str]]
    ) -> None:
        """Do the runs that are not yet done. One whose study is not valid fails in each of its designs."""

        def jobs() -> Iterator[Job]:
            for number in numbers:
                if self._starts[number]:
                    continue
                try:
                    yield Job(number, study_of(number))
                except InputError as error:
                    self._record(number, [failed(design, str(error)) for design in designs_of(number)])

        for number, rows in self._workers.do(jobs()):
            self._record(number, rows)

    def rows(self, number: int) -> list[Row]:
        rows: list[Row] = self._journal.entry_at(int(self._starts[number])).note["rows"]
        return rows

    def _record(self, number: int, rows: list[Row]) -> None:
        self._starts[number] = self._journal.append({"run": number, "rows": rows})
        self._done += 1
        self._progress(self._done, len(self._starts))


@contextmanager
def open_workers(count: int | None, scheduler: str | None, inputs: StudyInputs) -> Iterator[Workers]:
    if count is not None and scheduler is not None:
        raise InputError(
            f"{option('workers')} is for local processes, and {option('scheduler')} for a cluster. Choose one."
        )
    if count is not None and count < 1:
        raise InputError(f"{option('workers')} is {count}, and must be at least 1.")
    if scheduler is None:
        with closing(LocalWorkers(count or usable_cores(), inputs.portable())) as local:
            yield local
        return
    require("distributed", option("scheduler"))
    from simulation.experiments.workers.cluster import ClusterWorkers

    with closing(ClusterWorkers(scheduler, inputs.portable())) as cluster:
        yield cluster
