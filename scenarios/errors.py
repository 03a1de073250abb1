"""The one error that means the user's input is at fault."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import FrozenInstanceError
from pathlib import Path

OWN_PACKAGES = ("agents", "markets", "scenarios", "simulation", "sparkspread")


class InputError(Exception):
    """One or more faults in what the user gave. Each names its place and its cause.

    >>> try:
    ...     sp.load_study(None, {"dayz": 3})
    ... except sp.InputError as error:
    ...     print(*error.faults)
    the default study with the keys set, key dayz: there is no such key. Did you mean "days"?
    """

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


in_command = ContextVar("in_command", default=False)


def option(argument: str) -> str:
    """An argument such as `out` or `force=True`, as the user would write it: on the command line, as a flag."""
    return f"--{argument.partition('=')[0]}" if in_command.get() else argument


def is_built_in(code: object) -> bool:
    return str(getattr(code, "__module__", "")).partition(".")[0] in OWN_PACKAGES


@contextmanager
def blaming(
    who: str, code: Callable[..., object], *, always: bool = False, passing: tuple[type[Exception], ...] = ()
) -> Iterator[None]:
    """Turns an error in a user's code into an `InputError` with its file and line. Our own keep their tracebacks."""
    try:
        yield
    except Exception as error:
        file = getattr(getattr(code, "__code__", None), "co_filename", "")
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file
        ]
        if not always and (is_built_in(code) or isinstance(error, (InputError, *passing))):
            raise
        where = f" ({Path(file).name}, line {lines[-1]})" if lines else ""
        if isinstance(error, FrozenInstanceError) or "read-only" in str(error):
            where += (
                " Offers and outcomes cannot be changed in place. Use repriced, marked_up, replace or a copy."
            )
        raise InputError(f"{who} failed. {type(error).__name__}: {error}{where}") from error
