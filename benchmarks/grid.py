"""SciGRID-DE's day-ahead market of 585 buses, against PyPSA with HiGHS. In CPU time, from the data to the optimum."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from unittest.mock import patch

import pypsa

from benchmarks.against_pypsa import QUIET
from benchmarks.measuring import SHARED_DATA, Row, check_equal, faster, in_fresh_process
from markets.clearing.house import ClearingHouse
from markets.solver.parallel import cpu_seconds
from scenarios.importers import import_case
from simulation import load_study
from simulation.model import MarketModel

NETWORK = SHARED_DATA / "pypsa" / "scigrid-de.nc"
Timed = list[tuple[float, float]]
"""The seconds and the optimum of the first clearing in a process, and of a second one from scratch."""


def grid() -> Iterator[Row]:
    if not NETWORK.is_file():
        return
    ours, theirs = in_fresh_process(_ours), in_fresh_process(_theirs)
    check_equal([optimum for _, optimum in ours], [optimum for _, optimum in theirs], 1e-7)
    for when, (our_seconds, _), (their_seconds, _) in zip(
        ("with compiling, as on a run's first day", "once compiled, as on later days"),
        ours,
        theirs,
        strict=True,
    ):
        yield faster(f"SciGRID-DE's day-ahead market {when}, against PyPSA", our_seconds, their_seconds, 3)


class _ClearedError(Exception):
    """The end of a day that is wanted only for its day-ahead market."""


def _ours() -> Timed:
    logging.disable(logging.WARNING)
    imported, clear, timed = import_case([NETWORK]), ClearingHouse.day_ahead, []
    study = load_study(None, {**imported.study, "solver.threads": 1})

    def only_day_ahead(house: ClearingHouse, *books: Any, **options: Any) -> None:
        began = cpu_seconds()
        clear(house, *books, **options)
        timed.append((cpu_seconds() - began, house.clearings[-1].objective))
        raise _ClearedError

    for _ in range(2):
        with patch.object(ClearingHouse, "day_ahead", only_day_ahead), suppress(_ClearedError):
            MarketModel(study, "seq-coup", imported.case).step()
    return timed


def _theirs() -> Timed:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    timed = []
    for _ in range(2):
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network(NETWORK)
        began = cpu_seconds()
        network.optimize(solver_options={"threads": 1}, **QUIET)
        timed.append((cpu_seconds() - began, network.objective))
    return timed
