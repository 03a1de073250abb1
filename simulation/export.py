"""Writes results' tables for spreadsheets."""

import math
import re
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from scenarios.errors import InputError
from scenarios.files.workbook import LAST_EXCEL_ROW
from simulation.results import Results
from simulation.store.journal import replacing

# A spreadsheet takes such text for a formula. A signed number is harmless.
FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]+$)")


def export(results: Results, out: Path, *, force: bool = False) -> None:
    """Write every table as CSV in a folder, or as the sheets of one `.xlsx`."""
    names = results.summary["tables"]
    is_workbook = out.suffix.lower() == ".xlsx"
    if not names:
        raise InputError(f"{results.folder}: no day is finished, so there is nothing to export.")
    if not is_workbook and (out.is_file() or out.suffix.lower() in (".csv", ".xls", ".xlsm", ".ods")):
        raise InputError(f"{out}: --out is a folder for the CSV files, or a name that ends in .xlsx.")
    paths = [out] if is_workbook else [out / f"{name}.csv" for name in names]
    for path in filter(Path.exists, paths):
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, and a file is to be written there.")
        if not force:
            raise InputError(f"{path}: the file exists. Replace it with --force, or choose another --out.")
    if is_workbook:
        with replacing(out) as draft:
            _write_workbook(results, draft)
        return
    for name, path in zip(names, paths, strict=True):
        with replacing(path) as draft:
            _write_csv(results.table(name), draft)


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    for column in table.select_dtypes(exclude="number"):
        risky = [text for text in table[column].unique() if isinstance(text, str) and FORMULA.match(text)]
        if risky:
            table[column] = table[column].replace({text: f"'{text}" for text in risky})
    table.to_csv(path, index=False, lineterminator="\n")


def _write_workbook(results: Results, path: Path) -> None:
    book = Workbook(write_only=True)
    rows_per_sheet = LAST_EXCEL_ROW - 1
    for name in results.summary["tables"]:
        table = results.table(name)
        for part, first in enumerate(range(0, max(len(table), 1), rows_per_sheet), start=1):
            sheet = book.create_sheet(name if part == 1 else f"{name} {part}")
            sheet.append([_cell(sheet, column) for column in table.columns])
            for row in table.iloc[first : first + rows_per_sheet].itertuples(index=False, name=None):
                sheet.append([_cell(sheet, value) for value in row])
    book.save(path)


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, datetime) and value.tzinfo:
        # A spreadsheet's times have no UTC offset.
        value = value.isoformat(" ")
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
    cell.data_type = "s"
    return cell
