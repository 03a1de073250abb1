"""Workers as processes on this machine.

The standard pools hang, or fail every job, when one process is killed, and they run a user's script again
in each process. Loky too fails every job, and its workers outlive a parent that is killed. A fork would inherit the
solver's locks. So each worker is a fresh Python, behind two pipes.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import IO, Any, cast

from simulation.experiments.workers.job import WORKER_DIED, Job, Row, failed
from simulation.study.inputs import StudyInputs
from simulation.study.loading import path_without_modules

ATTEMPTS = 3
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class LocalWorkers:
    """Processes that start when needed and then stay, because each keeps the models that it has compiled."""

    def __init__(self, count: int, inputs: StudyInputs) -> None:
        self._workers = [_Worker(inputs) for _ in range(count)]
        self._threads = ThreadPoolExecutor(count)

    def do(self, jobs: Iterable[Job]) -> Iterator[tuple[int, list[Row]]]:
        waiting, idle = iter(jobs), self._workers[::-1]
        busy: dict[Future[list[Row]], tuple[_Worker, Job]] = {}
        while True:
            while idle and (job := next(waiting, None)):
                worker = idle.pop()
                busy[self._threads.submit(worker.do, job)] = worker, job
            if not busy:
                return
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                worker, job = busy.pop(future)
                idle.append(worker)
                yield job.number, future.result()

    def close(self) -> None:
        for worker in self._workers:
            worker.dismiss()
        self._threads.shutdown()
        for worker in self._workers:
            worker.clean_up()


class _Worker:
    """One process, which is replaced if it dies."""

    def __init__(self, inputs: StudyInputs) -> None:
        self._inputs = inputs
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissed = False
        self._lock = threading.Lock()

    def do(self, job: Job) -> list[Row]:
        for _ in range(ATTEMPTS):
            started = self._process is not None
            try:
                if not started:
                    self._start()
                    started = True
                return cast(list[Row], self._ask(job.study))
            except (EOFError, ConnectionError, pickle.UnpicklingError):
                self.clean_up()
        if not started:
            raise ChildProcessError("worker processes die as they start.")
        return [failed(design, WORKER_DIED) for design in job.study.designs]

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            if self._process:
                self._process.kill()

    def clean_up(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError), self._scratch, process:
                pass  # Leaving the block closes the pipes, reaps the process and removes its files.

    def _start(self) -> None:
        with self._lock:
            if self._dismissed:
                raise ChildProcessError("the workers have been stopped.")
            self._scratch = TemporaryDirectory(prefix="sparkspread-")
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.serve", self._scratch.name],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(path_without_modules())},
                # Ctrl-C is for the parent alone, which would otherwise take it for its workers' deaths.
                process_group=0,
            )
        self._ask(self._inputs)

    def _ask(self, question: object) -> Any:
        assert self._process
        questions, answers = cast(tuple[IO[bytes], IO[bytes]], (self._process.stdin, self._process.stdout))
        pickle.dump(question, questions)
        questions.flush()
        return pickle.load(answers)
