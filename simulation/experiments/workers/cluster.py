"""Workers on a Dask cluster. They are sent all that they read, so no disk need be shared."""

import logging
import threading
from asyncio import CancelledError
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any
from uuid import uuid4

import distributed

from scenarios.errors import InputError, option
from simulation.experiments.workers.job import WORKER_DIED, Job, Row, failed, simulate
from simulation.study.inputs import StudyInputs
from simulation.study.settings import Study

logger = logging.getLogger(__name__)

_dask: Any = distributed  # Its client has no type annotations.

CONNECT_SECONDS = 10
LEAST_JOBS_IN_FLIGHT = 16

# A process holds one study's modules and one set of compiled models, so its threads take turns.
_one_at_a_time = threading.Lock()


class ClusterWorkers:
    """The workers of a Dask cluster."""

    def __init__(self, address: str, inputs: StudyInputs) -> None:
        try:
            self._client = _dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{option('scheduler')} {address}: no Dask scheduler answers there: {error}"
            ) from error
        if not self._client.nthreads():
            logger.warning("The scheduler at %s has no workers yet. Waiting for one.", address)
        self._name = f"sparkspread-{uuid4().hex}"
        # As a task, unlike scattered data, the inputs outlive the worker that holds them.
        self._inputs = self._client.submit(_hold, inputs, key=self._name)

    def do(self, jobs: Iterable[Job]) -> Iterator[tuple[int, list[Row]]]:
        waiting, ended = iter(jobs), _dask.as_completed(loop=self._client.loop)
        flying: dict[str, Job] = {}

        def top_up() -> None:
            room = max(LEAST_JOBS_IN_FLIGHT, 2 * sum(self._client.nthreads().values())) - len(flying)
            for job in islice(waiting, max(room, 0)):
                arguments = (job.study, self._inputs, self._name, version("sparkspread"))
                future = self._client.submit(_simulate, *arguments, pure=False)
                flying[future.key] = job
                ended.add(future)

        top_up()
        for future in ended:
            job = flying.pop(future.key)
            try:
                rows = future.result()
            except _dask.KilledWorker:
                rows = [failed(design, WORKER_DIED) for design in job.study.designs]
            except InputError:
                raise
            except (Exception, CancelledError) as error:
                # A run's own failure comes back as a row, so this is the cluster's, and --resume may mend it.
                raise ConnectionError(f"the cluster failed: {type(error).__name__}: {error}") from error
            future.release()
            yield job.number, rows
            top_up()

    def close(self) -> None:
        self._client.close()


def _hold(inputs: StudyInputs) -> StudyInputs:
    return inputs


def _simulate(study: Study, inputs: StudyInputs, name: str, client_version: str) -> list[Row]:
    if (own := version("sparkspread")) != client_version:
        raise InputError(f"A Dask worker has Sparkspread {own}, and this machine has {client_version}.")
    with _one_at_a_time:
        return simulate(study, inputs, Path(_dask.get_worker().local_directory, name))
