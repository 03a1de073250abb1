"""Sparkspread simulates coupled electricity and gas markets. Every public name is here, and docs/api.md lists them."""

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
