"""Sparkspread simulates coupled electricity and gas markets. Every public name is here, and docs/api.md lists them.

The examples in the docstrings follow on from this one. A bus takes 150 MW for an hour a day. One plant sells 100 MW at
10, and the other burns 10 kcf of gas for each MWh, at 5 a kcf.

>>> from dataclasses import dataclass, replace
>>> import numpy as np
>>> import pandas as pd
>>> import pyomo.environ as pyo
>>> import sparkspread as sp
>>> base = {"id": "base", "bus": "A", "capacity_mw": 100, "cost_per_mwh": 10}
>>> peak = {"id": "peak", "bus": "A", "capacity_mw": 100, "gas_node": "X", "fuel_per_mwh": 10}
>>> case = sp.Case.from_tables(
...     buses=pd.DataFrame({"id": ["A"]}),
...     plants=pd.DataFrame([base, peak]),
...     power_demand=pd.DataFrame({"A": [150]}),
...     gas_nodes=pd.DataFrame([{"id": "X", "pressure_min": 100, "pressure_max": 500}]),
...     gas_producers=pd.DataFrame([{"id": "well", "node": "X", "capacity": 5000, "cost": 5}]),
...     periods_per_day=1,
... )
>>> study = sp.load_study(case, {"days": 2, "designs": "seq-coup"})
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from pathlib import Path as _Path
from typing import TYPE_CHECKING, Any

# Each is imported when a name is first looked for in it, as Pyomo, Mesa and pandas take seconds to load.
_LAYERS = ("simulation", "scenarios", "scenarios.importers", "markets", "agents")


def _refuse_hidden_packages() -> None:
    for name in ("agents", "markets", "scenarios", "simulation"):
        spec, ours = _find_spec(name), _Path(__file__).resolve().with_name(name)
        if (
            spec
            and (found := _Path([*(spec.submodule_search_locations or ()), str(spec.origin)][0])).resolve()
            != ours
        ):
            raise ImportError(
                f'{found} hides Sparkspread\'s own package "{name}". Rename it, and restart Python.'
            )


_refuse_hidden_packages()

if TYPE_CHECKING:
    from agents import *  # noqa: F403
    from markets import *  # noqa: F403
    from scenarios import *  # noqa: F403
    from scenarios.importers import *  # noqa: F403
    from simulation import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name == "__all__":
            return __dir__()
        if not name.startswith("_"):
            _refuse_hidden_packages()
            for layer in map(_import_module, _LAYERS):
                if name in layer.__all__:
                    return globals().setdefault(name, getattr(layer, name))
        raise AttributeError(
            f"module 'sparkspread' has no attribute {name!r}", name=name, obj=_import_module(__name__)
        )

    def __dir__() -> list[str]:
        return sorted(name for layer in _LAYERS for name in _import_module(layer).__all__)
