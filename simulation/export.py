"""Writes results' tables for spreadsheets."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from scenarios.errors import InputError
from scenarios.files.workbook import LAST_EXCEL_ROW
from simulation.results import Results
from simulation.store.journal import replacing
from simulation.workbooks import write_workbook

# A spreadsheet takes such text for a formula. A signed number is harmless.
FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]+$)")


def export(
    results: Results, out: Path, *, force: bool = False, progress: Callable[[int, int], None] | None = None
) -> None:
    """Write every table as CSV in a folder, or as the sheets of one `.xlsx`. `progress` counts rows."""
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
    total, done = sum(len(piece) for name in names for piece in results.pieces(name)), 0

    def written(rows: int) -> None:
        nonlocal done
        done += rows
        if progress and rows:
            progress(done, total)

    if progress:
        progress(0, total)
    if is_workbook:
        with replacing(out) as draft:
            write_workbook(draft, _sheets(results), written)
        return
    for name, path in zip(names, paths, strict=True):
        with replacing(path) as draft:
            _write_csv(table := results.table(name), draft)
        written(len(table))


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    for column in table.select_dtypes(exclude="number"):
        risky = [text for text in table[column].unique() if isinstance(text, str) and FORMULA.match(text)]
        if risky:
            table[column] = table[column].replace({text: f"'{text}" for text in risky})
    table.to_csv(path, index=False, lineterminator="\n")


def _sheets(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    """A table with more rows than a sheet holds goes on in the next."""
    rows_per_sheet = LAST_EXCEL_ROW - 1
    for name in results.summary["tables"]:
        table = results.table(name)
        for part, first in enumerate(range(0, max(len(table), 1), rows_per_sheet), start=1):
            yield name if part == 1 else f"{name} {part}", table.iloc[first : first + rows_per_sheet]
