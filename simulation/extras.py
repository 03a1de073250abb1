"""Libraries that only some commands need."""

from importlib.util import find_spec

from scenarios.errors import InputError

EXTRA_OF = {
    "distributed": "cluster",
    "optuna": "tune",
    "SALib": "sensitivity",
    "solara": "explore",
    "altair": "explore",
    "pettingzoo": "rl",
}


def require(library: str, purpose: str) -> None:
    if find_spec(library) is None:
        raise InputError(
            f'{purpose} needs {library}. In Sparkspread\'s clone, run pip install ".[{EXTRA_OF[library]}]".'
        )
