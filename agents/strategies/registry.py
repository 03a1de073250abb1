"""From a study's `[agents]` to each agent's strategy."""

import difflib
import importlib
import inspect
import sys
from collections.abc import Mapping
from typing import Any

from agents.settings import KindSettings
from agents.strategies.fuel import Adaptive, Biased, Contract, Noisy
from agents.strategies.sellers import Arbitrage, LearntMarkup, LearntQuantile, Markup, Path, Quantile
from agents.strategies.strategy import FuelStrategy, Strategy
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.files.validation import validated
from scenarios.objects import Named, is_code

SELLERS = {"truthful": Strategy, "markup": Markup, "learnt-markup": LearntMarkup}
FARMS = {"truthful": Strategy, "quantile": Quantile, "learnt-quantile": LearntQuantile}
GAS_TRADERS: dict[str, type[Strategy]] = {
    "biased": Biased,
    "contract": Contract,
    "noisy": Noisy,
    "adaptive": Adaptive,
}
STORES: dict[str, type[Strategy]] = {"truthful": Strategy, "arbitrage": Arbitrage, "path": Path}


def strategy_of(
    kind: str, known: Mapping[str, type[Strategy]], settings: KindSettings, agent: str | None = None
) -> Strategy:
    """One agent's strategy, or without an agent that of the kind. The first that is `known` is the default."""
    name, keys = settings.strategy or next(iter(known)), dict(settings.model_extra or {})
    place = f"[agents.{kind}]"
    if agent in settings.by_id:
        own = dict(settings.by_id[agent])
        chosen = own.pop("strategy", name)
        chosen = chosen if isinstance(chosen, str) else str(chosen)
        name, keys, place = chosen, keys | own if chosen == name else own, f'[agents.{kind}.by_id."{agent}"]'
    if kind == "power_to_gas" and name in GAS_TRADERS and "risk_premium_per_mwh" in keys:
        raise InputError(f"{place}, key risk_premium_per_mwh: only a GFPP can be short of fuel.")
    keys = {key: value.value if isinstance(value, Named) else value for key, value in keys.items()}
    return validated(_class_named(name, known, place), keys, f'{place}, strategy "{name}"')


def replacement(kind: str, known: Mapping[str, type[Strategy]], given: Any, agent: str) -> Strategy:
    """An agent's own copy of a strategy that it is handed: an instance, a class or a name."""
    if not isinstance(given, Strategy):
        name = Named.code(given) if is_code(given) else str(given)
        return strategy_of(kind, known, KindSettings(strategy=name))
    _class_named(Named.code(type(given)), known, f'The {kind} "{agent}"')
    # pydantic's model_copy takes any key in its update.
    for key in given.model_fields_set - {*type(given).model_fields, *(given.model_extra or ())}:
        hint = did_you_mean(key, type(given).model_fields)
        raise InputError(f'The {kind} "{agent}": the strategy {type(given).__name__} has no key {key}.{hint}')
    return given.model_copy(deep=True)


def users_own(name: str, place: str) -> Any:
    """What a study names as `module` or as `module:name`."""
    module, _, member = name.partition(":")
    if module == "__main__" and not isinstance(name, Named) and not hasattr(sys.modules[module], member):
        raise InputError(
            f'{place}: "{name}" was defined in a notebook or a script. Define it, or name its module.'
        )
    try:
        if isinstance(name, Named):
            return name.value
        found = importlib.import_module(module)
        return getattr(found, member) if member else found
    except Exception as error:
        raise InputError(f'{place}: "{name}" cannot be loaded. {type(error).__name__}: {error}') from error


def _class_named(name: str, known: Mapping[str, type[Strategy]], place: str) -> type[Strategy]:
    if name in known:
        return known[name]
    if ":" not in name and not isinstance(name, Named):
        raise InputError(
            f'{place}, key strategy: there is no strategy "{name}".{did_you_mean(name, known)} '
            f"Choose from {', '.join(known)}, or name your own as module:Class."
        )
    found = users_own(name, f"{place}, key strategy")
    base = FuelStrategy if issubclass(next(iter(known.values())), FuelStrategy) else Strategy
    if not (inspect.isclass(found) and issubclass(found, base)) or inspect.isabstract(found):
        needs = "agents.FuelStrategy with a gas_price method" if base is FuelStrategy else "agents.Strategy"
        raise InputError(f'{place}, key strategy: "{name}" must be a subclass of {needs}.')
    if base is Strategy and issubclass(found, FuelStrategy):
        raise InputError(
            f'{place}, key strategy: "{name}" is a FuelStrategy, which only a GFPP or a power-to-gas plant can use.'
        )
    if hidden := {"strategy", "by_id"} & set(found.model_fields):
        raise InputError(f'{place}, key strategy: "{name}" cannot have a key named {min(hidden)}.')
    for method in ("offer", "learn"):
        near = difflib.get_close_matches(method, vars(found), n=1, cutoff=0.8)
        if near and getattr(found, method) is getattr(Strategy, method):
            raise InputError(
                f'{place}, key strategy: "{name}" has {near[0]}, which is never called. Did you mean {method}?'
            )
    strategy: type[Strategy] = found
    return strategy
