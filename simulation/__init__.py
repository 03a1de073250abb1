"""Runs studies of the coupled markets.

The Mesa model and its day loop; studies, results, sweeps, tuning, reports and the command line.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simulation import figures
    from simulation.clearing import clear_market
    from simulation.environment import parallel_env
    from simulation.experiments.sweeping import sweep
    from simulation.experiments.tuning import tune
    from simulation.model import MarketModel
    from simulation.results import Results, load_results
    from simulation.runner import run, simulate
    from simulation.study.loading import load_study
    from simulation.study.settings import Study

__all__ = [
    "MarketModel",
    "Results",
    "Study",
    "clear_market",
    "figures",
    "load_results",
    "load_study",
    "parallel_env",
    "run",
    "simulate",
    "sweep",
    "tune",
]

# Each name is imported when first used, so that `--help` need not wait for Pyomo and pandas.
_MODULES = {
    "MarketModel": "model",
    "Results": "results",
    "Study": "study.settings",
    "clear_market": "clearing",
    "parallel_env": "environment",
    "load_results": "results",
    "load_study": "study.loading",
    "run": "runner",
    "simulate": "runner",
    "sweep": "experiments.sweeping",
    "tune": "experiments.tuning",
}


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module(f"{__name__}.figures")
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
