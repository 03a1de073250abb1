"""Excel workbooks, opened within limits, as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, time
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.files.numbers import StoredNumber, StoredPercentage
from scenarios.files.text import read_bytes
from scenarios.limits import MAX_TABLE_CELLS, check_unpacked_size

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
LAST_EXCEL_ROW = 1_048_576

NumberedRows = list[tuple[int, list[str]]]


def read_workbook(path: Path) -> dict[str, NumberedRows]:
    """Each sheet's rows. A formula gives the value that was saved with it."""
    content = read_bytes(path)
    try:
        _check_archive(content, path)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, none of which are values.
            warnings.simplefilter("ignore")
            return dict(_sheets(content, path))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in zipfile, zlib, XML or openpyxl.
        raise InputError(f"{path}: this cannot be read as an .xlsx workbook ({error}).") from error


def _check_archive(content: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile stops at each member's declared size, so the declared sizes are a true bound.
        check_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
        # Whether openpyxl expands entities depends on what else is installed. No spreadsheet writes them.
        for member in archive.infolist():
            if b"<!ENTITY" in archive.read(member).replace(b"\0", b""):
                raise InputError(
                    f"{path}: its part {member.filename} declares XML entities, which are refused."
                )


def _sheets(content: bytes, path: Path) -> Iterator[tuple[str, NumberedRows]]:
    from openpyxl import load_workbook

    with (
        closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as values,
        closing(load_workbook(io.BytesIO(content), read_only=True)) as formulas,
    ):
        for sheet in values.worksheets:
            yield sheet.title, _rows(sheet, formulas[sheet.title], f"{path}, sheet {sheet.title}")


def _rows(values: Any, formulas: Any, place: str) -> NumberedRows:
    # Some writers declare a wrong extent, which would cut the table short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows, count = [], 0
    for row, (cells, sources) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        count += len(cells)
        if count > MAX_TABLE_CELLS or row > LAST_EXCEL_ROW:
            raise InputError(f"{place}: the sheet has more than the limit of {MAX_TABLE_CELLS:,} cells.")
        for cell, source in zip(cells, sources, strict=True):
            # Read as empty, such a cell would mean "no limit".
            if source.data_type == "f" and cell.value is None and cell.data_type != "str":
                raise InputError(
                    f"{place}, cell {source.coordinate}: the formula has no saved value. "
                    "Open the workbook in a spreadsheet, and save it."
                )
        if cells:
            rows.append((row, [_text(cell) for cell in cells]))
    _fill_merged(rows, values, place)
    return rows


def _fill_merged(rows: NumberedRows, sheet: Any, place: str) -> None:
    """Give a merged cell's value to each row that it spans, and a number to each column too.

    Text across columns is a title, and stays in the first.
    """
    from openpyxl.utils import range_boundaries

    # openpyxl tells of merged cells only where it loads a whole sheet, which no limit could bound.
    with sheet._get_source() as source:
        spans = re.findall(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", source.read())
    by_row, count = dict(rows), 0
    for span in spans:
        left, top, right, bottom = (bound or 0 for bound in range_boundaries(span.decode()))
        if (count := count + right * (abs(bottom - top) + 1)) > MAX_TABLE_CELLS:
            raise InputError(f"{place}: its merged cells pass the limit of {MAX_TABLE_CELLS:,} cells.")
        for value in by_row.get(top, [])[left - 1 : left]:
            last = right if isinstance(value, StoredNumber) else left
            for cells in filter(any, (by_row.get(row, []) for row in range(top, bottom + 1))):
                cells += [""] * (last - len(cells))
                cells[left - 1 : last] = [value] * (last - left + 1)


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float):
        # A sign in quotes or after a backslash is only printed, and scales nothing.
        is_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return (StoredPercentage if is_percentage else StoredNumber)(repr(value).removesuffix(".0"))
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)
