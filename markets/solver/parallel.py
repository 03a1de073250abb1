"""Solves in other threads and processes: side by side, and so that Ctrl-C stops them."""

import atexit
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from subprocess import PIPE, Popen
from types import SimpleNamespace
from typing import Any, TypeVar, cast

from markets.solver import native, thresholds
from markets.solver.program import SolverError

Job = TypeVar("Job")
Answer = TypeVar("Answer")

# A signal does not wake a waiting thread on every platform.
WAKE_SECONDS = 0.1
# A solver that takes longer than this to stop is left to do so in the background.
STOP_SECONDS = 1.0


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Batch:
    """The jobs of one call of `Workers.each`, and how to stop each solve that they are busy with."""

    def __init__(self) -> None:
        self.abandoned = False
        self.stops: set[Callable[[], object]] = set()

    def abandon(self) -> None:
        self.abandoned = True
        for stop in self.stops.copy():
            stop()


_batches: ContextVar[tuple[_Batch, ...]] = ContextVar("batches", default=())
"""Those that this thread works for, from the outermost on."""


@dataclass(frozen=True)
class Workers:
    """A number of threads to work with."""

    threads: int

    def each(self, work: Callable[[Job], Answer], jobs: Sequence[Job]) -> Iterator[Answer]:
        """HiGHS lets go of Python's lock, so threads are enough. Ctrl-C, or an error in one job, stops the others."""
        if self.threads == 1 or len(jobs) < 2:
            yield from map(work, jobs)
            return
        batch, futures = _Batch(), []
        pool = ThreadPoolExecutor(
            self.threads, initializer=_batches.set, initargs=((*_batches.get(), batch),)
        )
        try:
            futures += [pool.submit(work, job) for job in jobs]
            yield from map(_result, futures)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            batch.abandon()
            wait([future for future in futures if future.running()], STOP_SECONDS)


def interruptible(solve: Callable[[], Answer], stop: Callable[[], object]) -> Answer:
    """The answer of a solver's native code. On Ctrl-C, another thread calls `stop`, which must make it return soon.

    Python handles a signal only in the main thread, and only between its own steps. So that thread never solves.
    """
    if threading.current_thread() is threading.main_thread():
        future = None
        try:
            future = _solver_threads(os.getpid()).submit(solve)
            return _result(future)
        except BaseException:
            if future is None or not future.done():
                stop()
                wait([future] if future else [], STOP_SECONDS)
            raise
    batches = _batches.get()
    for batch in batches:
        batch.stops.add(stop)
    try:
        _raise_if_abandoned(batches)
        answer = solve()
        _raise_if_abandoned(batches)
        return answer
    finally:
        for batch in batches:
            batch.stops.discard(stop)


def solve_piqp(settings: Mapping[str, Any], *problem: Any) -> SimpleNamespace:
    """`native.quadratic`, for the arguments of PIQP's `setup`. A small one is over before Ctrl-C could matter."""
    if sum(getattr(part, "nnz", 0) for part in problem) >= thresholds.OWN_PROCESS_FROM_ENTRIES:
        return in_own_process(native.quadratic, settings, *problem)
    _raise_if_abandoned(_batches.get())
    return native.quadratic(settings, *problem)


def in_own_process(function: Callable[..., Answer], *arguments: Any) -> Answer:
    """A function of `native`, in a process that Ctrl-C kills. Otherwise the process is kept for the next solve."""
    idle = _idle_processes(os.getpid())
    try:
        process = idle.pop()
    except IndexError:
        # Ctrl-C is for this process alone. -P keeps the script's neighbours from hiding other modules.
        command = [sys.executable, "-P", native.__file__]
        environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
        process = Popen(command, stdin=PIPE, stdout=PIPE, env=environment, process_group=0)

    def ask() -> tuple[Answer, float]:
        assert process.stdin and process.stdout
        try:
            pickle.dump((function.__name__, arguments), process.stdin)
            process.stdin.flush()
            return cast(tuple[Answer, float], pickle.load(process.stdout))
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            _raise_if_abandoned(_batches.get())
            raise SolverError("The solver's process died, most likely for lack of memory.") from None

    try:
        answer, seconds = interruptible(ask, process.kill)
    except BaseException:
        _end([process])
        raise
    with _seconds_lock:
        _seconds_elsewhere[0] += seconds
    idle.append(process)
    return answer


_seconds_elsewhere, _seconds_lock = [0.0], threading.Lock()


def cpu_seconds() -> float:
    """`time.process_time`, with that of the solvers' own processes."""
    return time.process_time() + _seconds_elsewhere[0]


@cache
def _idle_processes(_parent: int) -> list[Popen[bytes]]:
    """By parent, since a fork must not share them."""
    return []


def _end(processes: Sequence[Popen[bytes]]) -> None:
    for process in processes:
        process.kill()
        with suppress(OSError), process:
            pass  # Leaving the block closes the pipes and reaps the process.


atexit.register(lambda: _end(_idle_processes(os.getpid())))


@cache
def _solver_threads(process: int) -> ThreadPoolExecutor:
    """By process, since a fork inherits no thread."""
    return ThreadPoolExecutor(1, f"solver-{process}")


def _result(future: Future[Answer]) -> Answer:
    while True:
        try:
            future.exception(WAKE_SECONDS)
        except TimeoutError:
            continue
        return future.result()


def _raise_if_abandoned(batches: Sequence[_Batch]) -> None:
    if any(batch.abandoned for batch in batches):
        raise KeyboardInterrupt
