"""What Python may put into a study that a file cannot: cases, classes, functions and arrays."""

import pickle
import re
import sys
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel
from pydantic_core import PydanticSerializationError, to_jsonable_python

from agents.strategies.strategy import Strategy
from scenarios import Case, InputError
from scenarios.objects import Named, digest, is_code
from simulation.study.keys import join_key

STORED_CASES = "cases/"
"""The name of a case in memory is where results store it."""


def with_names(keys: Mapping[str, Any]) -> Any:
    """A study's keys with each object under a name of its own, and each array as a list."""
    taken: dict[str, Any] = {name: name.value for name in objects_in(keys)}

    def plain(value: Any, parts: tuple[str, ...]) -> Any:
        if isinstance(value, Mapping):
            # Ids are text, however a user has typed them.
            keys = (str(key) if isinstance(key, int | np.integer) else key for key in value)
            return {
                key: plain(inner, (*parts, str(key))) for key, inner in zip(keys, value.values(), strict=True)
            }
        if isinstance(value, list | tuple | range | pd.Series | pd.Index):
            return [plain(item, parts) for item in value]
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, Case):
            title = re.sub(r"[^\w-]+", "-", value.settings.name).strip("-")[:40] or "case"
            return Named(f"{STORED_CASES}{title}-{digest(value)[:8]}", value)
        if is_code(value):
            first = str(Named.code(value))
            names = (f"{first} ({number})" if number > 1 else first for number in count(1))
            return Named(next(name for name in names if taken.setdefault(name, value) is value), value)
        _refuse_what_cannot_be_stored(value, join_key(parts))
        return value

    return plain(keys, ())


def _refuse_what_cannot_be_stored(value: Any, key: str) -> None:
    if isinstance(value, Strategy):
        raise ValueError(
            f"{key} takes the class {type(value).__name__}, and not an instance. "
            "Give its settings as keys beside strategy."
        )
    try:
        to_jsonable_python(None if isinstance(value, Iterator) else value)
    except PydanticSerializationError:
        raise ValueError(
            f"{key} is of class {type(value).__name__}. "
            "A study can hold numbers, text, lists and tables of them, a Case, a class or a function."
        ) from None


def from_main(value: Any) -> Any:
    """The keys with the object itself for each `__main__:name`, which no worker could import."""
    if isinstance(value, Mapping):
        return {key: from_main(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [from_main(item) for item in value]
    if type(value) is str and value.startswith("__main__:"):
        found = getattr(sys.modules["__main__"], value.partition(":")[2], None)
        return Named(value, found) if is_code(found) else value
    return value


def check_sendable(study: BaseModel) -> None:
    """Before any run, refuse code that could not reach a worker."""
    for name in objects_in(study.model_dump()):
        try:
            pickle.dumps(name)
        except Exception as error:
            raise InputError(
                f'"{name}" cannot be sent to a worker: {error}. Does it use a global that holds an open file, a lock '
                "or a connection? Open that inside the code instead."
            ) from error


def objects_in(value: Any) -> Iterator[Named]:
    if isinstance(value, Named):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from objects_in(inner)
