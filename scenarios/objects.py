"""Python objects where a study has names: a class or a function from a notebook, or a case in memory.

Each stands under a name. The name is all that results store, so they open without the object.
"""

import hashlib
import inspect
import io
import pickle
import re
import sys
import sysconfig
import threading
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from functools import partial
from types import CodeType, ModuleType
from typing import Annotated, Any, Self

import cloudpickle
import numpy as np
from pydantic import BaseModel, ValidatorFunctionWrapHandler, WrapValidator

from scenarios.errors import OWN_PACKAGES

_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib")})
_pickling = threading.Lock()


class Named(str):
    """A name that carries its object, also to another process."""

    _value: Any
    _pickled: bytes | None

    def __new__(cls, name: str, value: Any, pickled: bytes | None = None) -> Self:
        named = super().__new__(cls, name)
        named._value, named._pickled = value, pickled
        return named

    @classmethod
    def code(cls, value: Any) -> Self:
        """A module, a class or a function, under the name that a study file would give it."""
        return cls(
            value.__name__ if inspect.ismodule(value) else f"{value.__module__}:{value.__name__}", value
        )

    @property
    def value(self) -> Any:
        # Not before it is needed, so that a library which a worker lacks fails a run, and not the worker.
        if self._pickled is not None:
            self._value, self._pickled = pickle.loads(self._pickled), None
        return self._value

    def __reduce__(self) -> tuple[Any, ...]:
        return Named, (str(self), None, self._pickled or _with_its_code(self._value))

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def _keep_named(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, Named) else validate(value)


Name = Annotated[str, WrapValidator(_keep_named)]
"""Text that stays a `Named` if it is one."""


def is_code(value: Any) -> bool:
    return inspect.isclass(value) or inspect.isfunction(value) or inspect.ismodule(value)


def _is_users(module: ModuleType | None) -> bool:
    """Whether a module is a notebook, a script or a loose file, which another machine will not have."""
    if module is None or module.__name__ == "__main__":
        return True
    file = str(vars(module).get("__file__"))
    return (
        file.endswith(".py")
        and not file.startswith(_LIBRARY_FOLDERS)
        and not re.search(r"(site|dist)-packages", file)
        and module.__name__.partition(".")[0] not in OWN_PACKAGES
    )


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if inspect.isclass(value) and issubclass(value, BaseModel) and value.__pydantic_complete__:
            # Of a class that is made in a function, pydantic keeps all the locals, which it no longer needs.
            value.__pydantic_parent_namespace__ = None
        return super().reducer_override(value)


def _with_its_code(value: Any) -> bytes:
    """A pickle that holds the user's code as it is in this process, whatever its files now say."""
    with _pickling:
        known = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        loose = [
            module
            for name, module in list(sys.modules.items())
            if type(module) is ModuleType
            and name == module.__name__
            and name not in known
            and _is_users(module)
        ]
        for module in loose:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(file := io.BytesIO()).dump(value)
            return file.getvalue()
        finally:
            for module in loose:
                cloudpickle.unregister_pickle_by_value(module)


def digest(value: Any) -> str:
    """The same in any session for the same data, and for the same code with the same globals."""
    total = hashlib.sha256()
    for part in _parts(value, {}):
        total.update(part if isinstance(part, bytes) else part.encode(errors="backslashreplace"))
        total.update(b"\0")
    return total.hexdigest()[:16]


def _parts(value: Any, seen: dict[int, Any]) -> Iterator[str | bytes]:
    if value is None or isinstance(value, str | bytes | int | float | date):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield from (f"{value.dtype}{value.shape}", value.tobytes())
    elif isinstance(value, set | frozenset):
        yield from sorted(map(digest, value))
    elif id(value) in seen and not isinstance(value, tuple):
        yield "again"
    else:
        # Kept alive, so that no later object can take its id.
        seen[id(value)] = value
        yield type(value).__name__
        for member in _members(value):
            yield from _parts(member, seen)
        yield "end"


def _members(value: Any) -> list[Any]:
    """What an object's behaviour rests on. An installed library's code counts by its name alone."""
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if is_code(value):
        module = value if inspect.ismodule(value) else sys.modules.get(value.__module__)
        return _code_members(value) if _is_users(module) else [Named.code(value)[:]]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    for wrapped in ("__func__", "fget", "func", "__wrapped__"):
        if inspect.isfunction(
            inner := inspect.getattr_static(value, wrapped, None) and getattr(value, wrapped)
        ):
            return [inner]
    if isinstance(value, BaseModel):
        return [type(value), repr(value)]
    if is_dataclass(value):
        return [type(value), *(getattr(value, field.name, None) for field in fields(value))]
    if type(value).__module__.startswith("pandas") and hasattr(value, "to_csv"):
        return [value.to_csv()]
    if _is_users(sys.modules.get(type(value).__module__)):
        return [type(value), getattr(value, "__dict__", None)]
    return [re.sub(r"0x[0-9a-fA-F]+", "", repr(value))]


def _code_members(value: Any) -> list[Any]:
    if inspect.isfunction(value):
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        cells = inspect.getclosurevars(value).nonlocals
        return [value.__code__, value.__defaults__, value.__kwdefaults__, dict(cells), used]
    own = {
        name: member
        for name, member in vars(value).items()
        if not name.startswith(("__", "_abc_", "model_")) or inspect.isfunction(member)
    }
    declared = getattr(value, "model_fields", {}) if inspect.isclass(value) else {}
    defaults = {name: (field.default, field.default_factory) for name, field in declared.items()}
    return [getattr(value, "__bases__", ()), own, defaults]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
