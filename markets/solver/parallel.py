"""Independent solves side by side. HiGHS lets go of Python's lock while it runs, so threads are enough."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

Job = TypeVar("Job")
Answer = TypeVar("Answer")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """A number of threads to work with."""

    threads: int

    def each(self, work: Callable[[Job], Answer], jobs: Sequence[Job]) -> Iterator[Answer]:
        if self.threads == 1 or len(jobs) < 2:
            yield from map(work, jobs)
            return
        pool = ThreadPoolExecutor(self.threads)
        try:
            yield from pool.map(work, jobs)
        finally:
            # Ctrl-C should not have to wait for a long clearing whose result is no longer wanted.
            pool.shutdown(wait=False, cancel_futures=True)
