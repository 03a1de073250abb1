"""The solves that nothing can stop from within, and the process that runs the large ones so that it can be killed.

PIQP holds Python's lock until it is done, and HiGHS heeds no interrupt in the linear programs and heuristics of its
branching. This module imports nothing of the project's, so that the process starts quickly.
"""

import os
import pickle
import sys
import threading
import time
from collections.abc import Mapping
from queue import SimpleQueue
from types import SimpleNamespace
from typing import Any

import highspy
import numpy as np
import piqp

VECTORS = ("x", "y", "z_l", "z_u")
FIGURES = ("primal_res", "dual_res", "duality_gap", "mu", "primal_obj")


def quadratic(settings: Mapping[str, Any], *problem: Any) -> SimpleNamespace:
    """PIQP's `status`, `VECTORS` and `FIGURES`, for the arguments of its `setup`."""
    solver = piqp.SparseSolver()
    for name, value in settings.items():
        setattr(solver.settings, name, value)
    solver.setup(*problem)
    return SimpleNamespace(
        status=solver.solve(),
        **{name: np.array(getattr(solver.result, name)) for name in VECTORS},
        **{name: getattr(solver.result.info, name) for name in FIGURES},
    )


def mixed_integer(
    highs: highspy.Highs | None, options: Mapping[str, Any], model: tuple[Any, ...], start: Any
) -> SimpleNamespace:
    """HiGHS's `status`, `bound` and `values`, or None for no solution, for the arguments of its `passModel`."""
    highs = highs or highspy.Highs()
    answers = [*(highs.setOptionValue(*option) for option in options.items()), highs.passModel(*model)]
    if highspy.HighsStatus.kError in answers:
        return SimpleNamespace(status=highspy.HighsModelStatus.kModelError, bound=-np.inf, values=None)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    run_highs(highs)
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if found else None
    return SimpleNamespace(status=highs.getModelStatus(), bound=info.mip_dual_bound, values=values)


def run_highs(highs: highspy.Highs) -> None:
    """HiGHS refuses to start where Pyomo or PyPSA has left its scheduler with another number of threads."""
    refused = highspy.Highs.run(highs) == highspy.HighsStatus.kError
    if refused and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        highspy.Highs.resetGlobalScheduler(True)
        highspy.Highs.run(highs)


def _serve() -> None:
    """Answer each function's name and arguments with its result, and the CPU seconds since the last answer."""
    # What a solver prints must not get among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    questions: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(questions,), daemon=True).start()
    counted = 0.0
    while True:
        name, arguments = questions.get()
        answer = globals()[name](*arguments)
        before, counted = counted, time.process_time()
        try:
            pickle.dump((answer, counted - before), answers)
            answers.flush()
        except BrokenPipeError:
            os._exit(0)


def _listen(questions: SimpleQueue[Any]) -> None:
    """The pipe closes when the parent dies, however it dies. This process then goes too."""
    try:
        pipe = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
        while True:
            questions.put(pickle.load(pipe))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
