"""The one reader of tables, whether delimited text or a workbook's sheet. Every cell stays text."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import InputError
from scenarios.files.names import did_you_mean, fold, split_unit
from scenarios.files.numbers import NumberReader, StoredNumber, looks_numeric
from scenarios.files.rows import NOTE_COLUMNS as NOTE_COLUMNS
from scenarios.files.rows import (
    TEXT_COLUMNS,
    filled,
    is_short_text,
    is_title,
    misfits,
    unmarked,
    without_remarks,
)
from scenarios.files.rows import Record as Record
from scenarios.files.text import read_text
from scenarios.files.workbook import WORKBOOK_SUFFIXES, read_workbook
from scenarios.limits import MAX_TABLE_CELLS

DELIMITERS = ",;\t|"
ROWS_TO_SEARCH = 50
MOST_CELL_FAULTS = 20


@dataclass(frozen=True)
class Table:
    """A header, and the rows under it, each with a cell for every column."""

    place: str
    header: list[str]
    records: list[Record]
    delimiter: str | None
    origins: Mapping[int, tuple[str, Mapping[int, int]]] = field(default_factory=dict)
    """For a column that was gathered from other rows: its title in the file, and the file's row for each."""

    @cached_property
    def number(self) -> NumberReader:
        rows = [record.cells for record in self.records]
        # A bus "1.1" says nothing of how its table writes numbers.
        numeric = [i for i, title in enumerate(self.header) if fold(title) not in TEXT_COLUMNS]
        if len(numeric) < len(self.header):
            rows = [[cells[i] for i in numeric] for cells in rows]
        return NumberReader(rows, self.delimiter)

    def unmarked(self) -> "Table":
        """Without the apostrophes that keep text from being taken for a formula or a remark."""
        records = [Record(row, unmarked(cells)) for row, cells in self.records]
        return replace(self, header=unmarked(self.header), records=records)

    def fault(self, row: int, column: int, cause: str) -> str:
        if column in self.origins:
            title, rows = self.origins[column]
            return f"{self.place}, row {rows[row]}, column {title}: {cause}"
        return f"{self.place}, row {row}, column {self.header[column] or column + 1}: {cause}"

    def refuse(self, faults: Sequence[str]) -> None:
        """Raise the faults, if there are any, but not more than a user would read."""
        if len(faults) > MOST_CELL_FAULTS:
            raise InputError(*faults[:MOST_CELL_FAULTS], f"{self.place}: more such faults follow.")
        if faults:
            raise InputError(*faults)

    def match_header(self, names: Iterable[str]) -> tuple[dict[str, int], list[str]]:
        """The position of each of the names that it has, and a fault for each column that would go unread."""
        known = {fold(name): name for name in names}
        positions: dict[str, int] = {}
        faults = []
        for i, title in enumerate(self.header):
            name = known.get(fold(title))
            if name in positions:
                faults.append(f"{self.place}, column {title}: the column appears twice.")
            elif name:
                positions[name] = i
            elif not title and not self.counts_rows(i):
                faults.append(f"{self.place}, column {i + 1}: the column holds values and has no name.")
            elif title and fold(title) not in NOTE_COLUMNS:
                hint = did_you_mean(title, known.values()) or f" The columns are {', '.join(known.values())}."
                faults.append(f"{self.place}, column {title}: there is no such column.{hint}")
        return positions, faults

    def counts_rows(self, column: int) -> bool:
        """Whether a column just counts the rows, from 0 as pandas writes it or from 1 as R does."""
        cells = [record.cells[column] for record in self.records]
        return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))

    def numbers(self, columns: Sequence[int], order: Sequence[int] | None = None) -> NDArray[np.float64]:
        """Rows × the given columns, all of whose cells must be numbers. `order` picks rows by position."""
        records = self.records if order is None else [self.records[i] for i in order]
        values = np.empty((len(records), len(columns)))
        faults = []
        for i, (row, cells) in enumerate(records):
            if (plain := self.number.plain([cells[column] for column in columns])) is not None:
                values[i] = plain
                continue
            for j, column in enumerate(columns):
                try:
                    values[i, j] = self.number(cells[column])
                except ValueError as error:
                    faults.append(self.fault(row, column, str(error)))
            if len(faults) > MOST_CELL_FAULTS:
                break
        self.refuse(faults)
        return values


@dataclass(frozen=True)
class Sheet:
    """The rows of a file or a worksheet that hold anything, before a header is found among them."""

    place: str
    records: list[Record]
    delimiter: str | None = None

    def table(self, known: Collection[str] = ()) -> Table:
        """The table whose header is the first row with most of the known names. Titles are passed over."""
        if not self.records:
            return Table(self.place, [], [], self.delimiter)
        counts = _known_counts(self.records, known)
        # A title such as `Start, 1 May` holds a known name too, but is narrower.
        best = max(range(len(counts)), key=lambda i: (counts[i], filled(self.records[i].cells)))
        start = best if any(counts) else self.first_full_row()
        header = self.records[start]
        for (row, cells), below in zip(self.records[:start], self.records[1:], strict=False):
            if not is_title(cells, filled(header.cells), stands_apart=below.row > row + 1):
                raise InputError(
                    f"{self.place}, row {row}: this row stands above the header, row {header.row}."
                )
        return self.table_under(header.cells, self.records[start + 1 :])

    def verbatim(self) -> Table:
        """The table of a file that a program wrote: a header, and rows of which none is a remark."""
        header, *records = self.records
        return Table(self.place, header.cells, records, self.delimiter)

    def first_full_row(self) -> int:
        """The position of the first row that is not a title."""
        opening = self.records[:ROWS_TO_SEARCH]
        width = max(filled(cells) for _, cells in opening)
        # A header may lack one name, that of the column which numbers the rows.
        full = (
            i for i, (_, cells) in enumerate(opening) if not is_short_text(cells, width - 1) or width == 1
        )
        return next(full, 0)

    def table_under(self, header: list[str], records: list[Record]) -> Table:
        """The given rows under the given header, less comments, closing remarks and wholly empty columns."""
        width = max((i + 1 for i, name in enumerate(header) if name), default=0)
        records = without_remarks(self.place, header[:width], records, self.delimiter)
        faults = misfits(self.place, header, records, self.delimiter)
        if width * len(records) > MAX_TABLE_CELLS:
            faults.append(f"{self.place}: the table has more than the limit of {MAX_TABLE_CELLS:,} cells.")
        if faults:
            raise InputError(*faults[:MOST_CELL_FAULTS])
        kept = [
            r if len(r.cells) == width else Record(r.row, [*r.cells, *[""] * width][:width]) for r in records
        ]
        used = [i for i in range(width) if header[i] or any(cells[i] for _, cells in kept)]
        if len(used) < width:
            kept = [Record(row, [cells[i] for i in used]) for row, cells in kept]
        return Table(self.place, [header[i] for i in used], kept, self.delimiter)


def read_table(path: Path, known: Collection[str] = (), encoding: str | None = None) -> Table:
    """A file's one table. Names that its header may hold help to find the header and the delimiter."""
    return read_sheet(path, known, encoding).table(known)


def read_sheet(path: Path, known: Collection[str] = (), encoding: str | None = None) -> Sheet:
    """The rows of a delimited file, or of a workbook with one sheet."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        sheets = [sheet for sheet in read_sheets(path).values() if sheet.records]
        if len(sheets) != 1:
            raise InputError(f"{path}: one sheet is needed here, and the workbook has {len(sheets)} in use.")
        return sheets[0]
    text = read_text(path, encoding)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda candidate: _fit(text[:1_000_000], candidate, known))
    if text.count(delimiter) + text.count("\n") > MAX_TABLE_CELLS:
        raise InputError(f"{path}: the table has more than the limit of {MAX_TABLE_CELLS:,} cells.")
    try:
        return Sheet(str(path), list(_split(text, delimiter)), delimiter)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}: this is not a table: {error}.") from error


def read_sheets(path: Path) -> dict[str, Sheet]:
    """Every sheet of a workbook, by name."""
    return {
        name: Sheet(
            f"{path}, sheet {name}", [r for row, cells in rows if any((r := _tidy(row, cells)).cells)]
        )
        for name, rows in read_workbook(path).items()
    }


def _split(text: str, delimiter: str) -> Iterator[Record]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    is_ascii = text.isascii()
    for row, cells in enumerate(reader, start=1):
        record = Record(row, list(map(str.strip, cells))) if is_ascii else _tidy(row, cells)
        if any(record.cells):
            yield record


def _tidy(row: int, cells: list[str]) -> Record:
    return Record(row, [cell if isinstance(cell, StoredNumber) else _trimmed(cell) for cell in cells])


def _trimmed(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", cell))
    return cell.strip()


def _fit(text: str, delimiter: str, known: Collection[str]) -> tuple[int, int, bool]:
    """How well a delimiter explains the opening rows: by the names that it finds, else by even rows."""
    try:
        records = list(islice(_split(text, delimiter), ROWS_TO_SEARCH))
    except csv.Error:
        return -1, 0, False
    # Names are matched without their punctuation, so `;id` would pass for `id` under the wrong delimiter.
    whole = [Record(row, [c for c in cells if c == c.strip(DELIMITERS)]) for row, cells in records]
    if found := max(_known_counts(whole, known), default=0):
        return found, 0, False
    widths = Counter(len(cells) for _, cells in records if len(cells) > 1)
    # Decimal commas split rows evenly too, so a comma loses a tie with a delimiter that is there.
    return 0, max(widths.values(), default=0), bool(widths) and delimiter != ","


def _known_counts(records: list[Record], known: Collection[str]) -> list[int]:
    names = {fold(name) for name in known} - {""}
    titles = ([cell for cell in cells if not looks_numeric(cell)] for _, cells in records[:ROWS_TO_SEARCH])
    return [
        len(names & {fold(name) for cell in cells for name in (cell, split_unit(cell)[0])})
        for cells in titles
    ]
