"""Each measurement has a fresh process, so that none gains from another's compiled models or memory."""

import json
import logging
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

import highspy

from simulation import load_study, run

CHECKOUT = Path(__file__).resolve().parents[1]
SHARED_DATA = CHECKOUT.parent / "shared" / "data"
RELEASE = "7118579"
CLOCK = """
import json, logging, sys, tempfile, time
from markets.solver import parallel
from scenarios import load_case
from simulation import load_study, run
from simulation.model import MarketModel

clock, arguments = getattr(parallel, "cpu_seconds", time.process_time), json.loads(sys.argv[1])
logging.disable(logging.WARNING)
"""
"""How a script for `in_checkout` begins. The release has no `cpu_seconds`."""
Answer = TypeVar("Answer")


class Row(NamedTuple):
    """The target is for `figure`: ">= 20", "<= 1.3", or "" for none."""

    work: str
    ours: str
    other: str
    figure: float
    target: str = ""

    @property
    def verdict(self) -> str:
        if not self.target:
            return ""
        sign, limit = self.target.split()
        return (
            "met"
            if (self.figure >= float(limit) if sign == ">=" else self.figure <= float(limit))
            else "MISSED"
        )


class Measured(NamedTuple):
    seconds: float
    highs_seconds: float
    peak_mb: float
    daily_costs: list[float]
    day_ahead_objectives: list[float]
    gap: float


def in_fresh_process(work: Callable[..., Answer], *arguments: Any) -> Answer:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


@contextmanager
def release_checkout() -> Iterator[Path]:
    """A temporary folder that holds the release's source."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"This benchmark needs a git clone that has the release, commit {RELEASE}.")
    with TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def in_checkout(checkout: Path, script: str, *arguments: Any) -> Any:
    """What a script prints last, as JSON, if run on a checkout's source. `sys.argv[1]` has the arguments, as JSON."""
    # Idle BLAS threads spin, which would count as CPU time.
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-c", script, json.dumps(arguments)]
    done = subprocess.run(
        command, cwd=checkout, env=environment, stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def peak_mb() -> float:
    """Linux's own figure. `ru_maxrss` would start at the parent's."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def timed_run(name: str | None, keys: dict[str, Any]) -> Measured:
    """A whole `run`, from reading the case to writing the results and the report."""
    logging.disable(logging.WARNING)
    inside, solve = [], highspy.Highs.run

    def counted(highs: highspy.Highs) -> Any:
        began = time.perf_counter()
        try:
            return solve(highs)
        finally:
            inside.append(time.perf_counter() - began)

    highspy.Highs.run = counted
    with TemporaryDirectory() as folder:
        began = time.perf_counter()
        results = run(load_study(name, keys), folder)
        seconds, peak = time.perf_counter() - began, peak_mb()
        objectives = results.clearings.query("market.str.endswith('day-ahead')").objective.tolist()
        costs = results.costs
        return Measured(seconds, sum(inside), peak, costs.total_cost.tolist(), objectives, costs.gap.max())


def measure_run(name: str | None, keys: dict[str, Any]) -> Measured:
    return in_fresh_process(timed_run, name, keys)


def check_equal(ours: list[float], theirs: list[float], gap: float) -> None:
    """A speed means nothing unless both solved the same problem."""
    for mine, other in zip(ours, theirs, strict=False):
        if abs(mine - other) > gap * max(abs(mine), abs(other)):
            raise SystemExit(f"The costs differ by more than the gap: {mine:,.2f} and {other:,.2f}.")


def faster(work: str, our_seconds: float, other_seconds: float, times: float) -> Row:
    return Row(
        work, f"{our_seconds:.3g} s", f"{other_seconds:.3g} s", other_seconds / our_seconds, f">= {times}"
    )


def within(work: str, ours: float, other: float, unit: str, times: float) -> Row:
    return Row(work, f"{ours:.4g} {unit}", f"{other:.4g} {unit}", ours / other, f"<= {times}")
