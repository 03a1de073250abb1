"""Numbers as people spell them. One that could be read in two ways is refused."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_PLAIN = re.compile(rf"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}")
_COMMA = re.compile(rf"[+-]?[0-9]*,[0-9]+{_EXPONENT}")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN_ROW = re.compile(r"[-+.0-9eE|]*")
_THREE_DECIMALS = re.compile(r"\.[0-9]{3}(?![0-9])")
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9][0-9]{0,2}(?P<group>[.,'\u2019\s])[0-9]{3}(?:(?P=group)[0-9]{3})*)"
    r"(?:(?!(?P=group))(?P<mark>[.,])(?P<fraction>[0-9]+))?"
)


class StoredNumber(str):
    """The text of a cell that a workbook stores as a number, so that its point is a decimal point."""


class StoredPercentage(StoredNumber):
    """A stored number that the workbook shows as a percentage: 0.9 for 90%."""


@dataclass(frozen=True)
class NumberReader:
    """Reads the numbers of one table, whose other cells tell what `1,234` and `1.234` mean."""

    rows: Iterable[Iterable[str]]
    delimiter: str | None

    def __call__(self, cell: str) -> float:
        """The cell's value. A `ValueError` gives the cause in words for the user."""
        text = cell.replace("\u2212", "-")
        if _EITHER.fullmatch(text) and not isinstance(cell, StoredNumber):
            text = self._settle(text)
        elif _PLAIN.fullmatch(text):
            pass
        elif _COMMA.fullmatch(text):
            text = text.replace(",", ".")
        elif grouped := _GROUPED.fullmatch(text):
            text = f"{grouped['whole'].replace(grouped['group'], '')}.{grouped['fraction'] or 0}"
        else:
            raise ValueError(f'"{cell[:50]}" is not a number.' if cell else "a number is needed.")
        if not math.isfinite(value := float(text)):
            raise ValueError(f'"{cell[:50]}" is too large.')
        return value

    def plain(self, cells: Sequence[str]) -> list[float] | None:
        """A row's values, if all are spelt as programs spell them. A year of hours is read far faster so."""
        text = "|".join(cells)
        if not _PLAIN_ROW.fullmatch(text):
            return None
        if (self.delimiter != "," or self._has_decimal_commas) and _THREE_DECIMALS.search(text):
            return None
        try:
            values = list(map(float, cells))
        except ValueError:
            return None
        return values if math.isfinite(sum(values)) else None

    def _settle(self, text: str) -> str:
        mark = text[-4]
        decimal, whole = text.replace(",", "."), text.replace(mark, "")
        if mark == "." and self.delimiter == "," and not self._has_decimal_commas:
            return decimal
        if self._decimal_marks == {mark}:
            return decimal
        if self._decimal_marks == {"."} and self.delimiter == ",":
            return whole
        if self._decimal_marks == {","} and mark == "." and self._groups_by_point:
            return whole
        raise ValueError(f'"{text}" could mean {decimal} or {whole}. Write {text}0 or {whole}.')

    @cached_property
    def _decimal_marks(self) -> set[str]:
        marks = set()
        for cell in self._unambiguous_cells():
            if grouped := _GROUPED.fullmatch(cell):
                marks.add(grouped["mark"])
            elif _COMMA.fullmatch(cell):
                marks.add(",")
            elif "." in cell and _PLAIN.fullmatch(cell):
                marks.add(".")
        return marks - {None}

    @cached_property
    def _has_decimal_commas(self) -> bool:
        # Few comma-separated files have a comma in any cell, and that is quick to see.
        return any("," in "".join(row) for row in self.rows) and "," in self._decimal_marks

    @cached_property
    def _groups_by_point(self) -> bool:
        return any(
            (found := _GROUPED.fullmatch(c)) and found["group"] == "." for c in self._unambiguous_cells()
        )

    def _unambiguous_cells(self) -> Iterable[str]:
        typed = (cell for row in self.rows for cell in row if not isinstance(cell, StoredNumber))
        return (cell for cell in typed if not _EITHER.fullmatch(cell))


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number in any spelling."""
    return any(form.fullmatch(cell.replace("\u2212", "-")) for form in (_PLAIN, _COMMA, _GROUPED))
