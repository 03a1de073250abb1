"""A row of a file that is being imported, whose faults are told by their place."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from scenarios.errors import InputError

# Files write 1e30 or Inf for "no limit". Within these bounds no formula here overflows or divides by zero.
HUGE = 1e15
TINY = 1e-15


@dataclass(frozen=True)
class SourceRow:
    """A row of another tool's file. It remembers which cells were asked for, so that the rest can be named."""

    place: str
    cells: Mapping[str, str]
    read_number: Callable[[str], float] = float
    asked: set[str] = field(default_factory=set)

    def unread(self, defaults: Mapping[str, float]) -> Iterator[str]:
        """The columns that nothing asked for, and that differ from their default, which is zero if not given."""
        for column, text in self.cells.items():
            if text and column not in self.asked:
                try:
                    if self.bound(column, 0.0) != defaults.get(column, 0.0):
                        yield column
                except InputError:
                    yield column

    def label(self, column: str) -> str | None:
        self.asked.add(column)
        return self.cells.get(column) or None

    def fault(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.place}, column {column}: {cause}")

    def text(self, column: str) -> str:
        if not self.label(column):
            raise self.fault(column, "a value is needed.")
        return self.cells[column]

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self.cells.get(column):
            return default
        if abs(value := self._any_number(column)) >= HUGE:
            raise self.fault(column, f"{value:g} is too large.")
        return value

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) < TINY:
            raise self.fault(column, f"it should be above zero, and is {value:g}.")
        return value

    def bound(self, column: str, default: float) -> float:
        """A limit, which may be infinite."""
        value = self._any_number(column) if self.cells.get(column) else default
        return value if abs(value) < HUGE else math.copysign(math.inf, value)

    def numeral(self, column: str) -> str:
        """An id that its format holds as a number, so that 7 and 7.0 are one."""
        value = self.number(column)
        if not value.is_integer():
            raise self.fault(column, f"it should be a whole number, and is {value:g}.")
        return str(int(value))

    def _any_number(self, column: str) -> float:
        text = self.text(column)
        try:
            value = self.read_number(text)
        except ValueError as error:
            cause = f'"{text[:50]}" is not a number.' if self.read_number is float else str(error)
            raise self.fault(column, cause) from error
        if math.isnan(value):
            raise self.fault(column, f'"{text}" is not a number.')
        return value


def limit_or_none(value: float) -> float | None:
    """A limit as a case holds it: empty where there is none."""
    return value if math.isfinite(value) else None
