"""Tells a table's own rows from titles, comments, totals and sources, and finds those that do not fit."""

import logging
import math
import re
from itertools import pairwise
from typing import NamedTuple

from scenarios.files.names import fold
from scenarios.files.numbers import NumberReader, looks_numeric

logger = logging.getLogger(__name__)

NOTE_COLUMNS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
TEXT_COLUMNS = {"id", "name", "bus", "node", "gasnode", "from", "to", "plant", "producer", *NOTE_COLUMNS}
MOST_CLOSING_ROWS = 20
# A total of rounded numbers is not quite their sum.
TOTAL_TOLERANCE = 0.005

_TOTAL = re.compile(r"(?:grand |sub)?totals?|sum|summe|gesamt|i alt|(?P<mean>average|mean)", re.IGNORECASE)
_REMARK = re.compile(
    r"(?:(?:data )?sources?|notes?|totals?|quelle|kilde|fuente)\s*:|©|copyright\s|\*+\s", re.IGNORECASE
)


class Record(NamedTuple):
    """A row's cells, and its number as a spreadsheet shows it."""

    row: int
    cells: list[str]


def needs_mark(text: str) -> bool:
    """Whether a spreadsheet would run it as a formula, or a table's reader take its row for a remark."""
    text = text.lstrip("'")
    return bool(
        re.match(r"[=@#]|[+-](?![0-9.]+$)", text) or _REMARK.match(text) or _TOTAL.fullmatch(text.rstrip(":"))
    )


def unmarked(cells: list[str]) -> list[str]:
    return [cell[1:] if cell[:1] == "'" and needs_mark(cell) else cell for cell in cells]


def filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def is_short_text(cells: list[str], table_width: int) -> bool:
    """Whether a row is a comment, or holds words and is narrower than the table."""
    first, *rest = filter(None, cells)
    if first.startswith("#"):
        return True
    if looks_numeric(first):
        return False
    return not rest or (len(rest) + 1 < table_width and sum(map(looks_numeric, rest)) < 2)


def is_title(cells: list[str], table_width: int, *, stands_apart: bool) -> bool:
    """Whether a row above the header is no row of the table. A title's commas can make it as wide."""
    first, *rest = filter(None, cells)
    numbers = sum(map(looks_numeric, rest))
    unlike_a_row = stands_apart or len(rest) >= table_width or (" " in first and not numbers)
    return is_short_text(cells, table_width) or (unlike_a_row and numbers < 2 and not first[0].isdigit())


def without_remarks(
    place: str, header: list[str], records: list[Record], delimiter: str | None
) -> list[Record]:
    """The rows less comments, and less the totals and sources below them. None goes in silence."""
    rows = [record for record in records if not _is_comment(record.cells, len(header))]
    for row, cells in records:
        if _is_comment(cells, len(header)):
            logger.warning("%s, row %d is taken for a comment, and is not read.", place, row)
    for _ in range(min(MOST_CLOSING_ROWS, len(rows) - 1)):
        last, label = rows[-1], next(filter(None, rows[-1].cells))
        if not (_is_remark(header, rows, delimiter) or _is_total(header, rows, delimiter)):
            if filled(last.cells) == 1 and (_TOTAL.fullmatch(label) or _stands_apart(rows)):
                logger.warning(
                    '%s, row %d: "%s" is read as a row of the table. If it is a total or a note, delete it.',
                    *(place, last.row, label[:50]),
                )
            break
        logger.warning(
            '%s, row %d: "%s" is taken for a total or a note, and is not read.', place, last.row, label[:50]
        )
        rows.pop()
    return rows


def _is_comment(cells: list[str], width: int) -> bool:
    # A spreadsheet's errors, such as #N/A, are no comments.
    if not re.match(r"#(?![A-Z/0]+[!?]$|N/A$)", cells[0]):
        return False
    return filled(cells) == 1 and (width > 2 or not cells[0][1:2].isalnum())


def _stands_apart(rows: list[Record]) -> bool:
    """Whether the last row is words after an empty row, in a table that is not spaced throughout."""
    gaps = [below.row > above.row + 1 for above, below in pairwise(rows)]
    label = next(filter(None, rows[-1].cells))
    return gaps[-1] and not any(gaps[:-1]) and " " in label and not label[0].isdigit()


def _is_remark(header: list[str], rows: list[Record], delimiter: str | None) -> bool:
    cells = rows[-1].cells
    label = next(filter(None, cells))
    if _REMARK.match(label):
        return sum(map(looks_numeric, cells)) < 2
    # In a table of one column, any words could be an id.
    if len(header) == 1 or filled(cells) > 1 or label[0].isdigit():
        return False
    return _stands_apart(rows) or (bool(delimiter) and len(cells) == 1 and label.count(" ") > 1)


def _is_total(header: list[str], rows: list[Record], delimiter: str | None) -> bool:
    """A producer may well be called Total, so the label alone does not settle it."""
    *above, (_, cells) = rows
    (at, label), *figures = [(i, cell) for i, cell in enumerate(cells) if cell]
    kind = _TOTAL.fullmatch(label.rstrip(":"))
    if not kind or not all(looks_numeric(cell) for _, cell in figures):
        return False
    own = [row.cells for row in above if not _TOTAL.fullmatch(row.cells[0].rstrip(":"))]
    if not own or any(row.cells[at : at + 1] == [label] for row in above):
        return False

    def column(i: int) -> list[str]:
        return [cell for row in own for cell in row[i : i + 1] if cell]

    names_rows = any(fold(title) in TEXT_COLUMNS - NOTE_COLUMNS for title in header)
    if not names_rows and all(cell[0].isdigit() for cell in column(at)):
        return True
    if not figures:
        return len(cells) == 1 < len(header) or rows[-1].row > above[-1].row + 1
    if len(own) == 1 and filled(cells) == filled(own[0]):
        return False
    number = NumberReader([row.cells for row in rows], delimiter)
    try:
        pairs = [(number(cell), [*map(number, column(i))]) for i, cell in figures]
    except ValueError:
        return False
    sums = [math.isclose(figure, sum(values), rel_tol=TOTAL_TOLERANCE) for figure, values in pairs]
    means = [
        math.isclose(figure * len(values), sum(values), rel_tol=TOTAL_TOLERANCE) for figure, values in pairs
    ]
    # A row of totals often gives the mean of a cost.
    return all(means) if kind["mean"] else any(sums) and all(map(max, sums, means))


def misfits(place: str, header: list[str], records: list[Record], delimiter: str | None) -> list[str]:
    """A fault for each row whose cells may stand under the wrong names."""
    width = max((i + 1 for i, name in enumerate(header) if name), default=0)
    causes = dict.fromkeys(
        _commented_out(records),
        "the row begins with #, so it may be a comment or not. Delete the row or the #. "
        "For an id that begins with #, see text_marks in docs/files.md.",
    )
    if delimiter:
        causes |= _short_rows(place, header[:width], records)
    # Some programs close every row with a delimiter.
    is_habit = len(records) > 1 and len({len(cells) for _, cells in records}) == 1
    for row, cells in records:
        may_be_split = delimiter == "," and len(cells) > len(header) and not is_habit
        if any(cells[width:]) or (may_be_split and re.search(r"[0-9],[0-9]+,", ",".join(cells))):
            causes[row] = (
                "the row has more cells than the header has names. Does a number or a name hold the delimiter?"
            )
        if delimiter and "\n" in "".join(cells):
            causes[row] = "a cell runs over several lines. Is a quotation mark left open?"
    return [f"{place}, row {row}: {causes[row]}" for row in sorted(causes)]


def _commented_out(records: list[Record]) -> list[int]:
    """Full rows that begin with #. Units are often called #1 and #2, though not beside one called 3."""
    has_numbers = any(cells[0][:1].isdigit() for _, cells in records)
    marked = (record for record in records if record.cells[0].startswith("#"))
    return [row for row, cells in marked if has_numbers or not cells[0][1:2].isdigit()]


def _short_rows(place: str, header: list[str], records: list[Record]) -> dict[int, str]:
    """Rows that may have lost a cell anywhere, unless the file plainly leaves out its last empty cells."""
    needed = max((i + 1 for i, name in enumerate(header) if fold(name) not in NOTE_COLUMNS), default=0)
    short = [record for record in records if len(record.cells) < needed]
    if not short:
        return {}
    is_odd_one = len(short) == 1 < len(records) and len(short[0].cells) == len(header) - 1
    if is_odd_one or any(not cells[-1] for _, cells in records if len(cells) >= needed):
        return {
            row: f"the row has {len(cells)} of the header's {len(header)} cells. "
            "Which is missing? Keep the delimiter of each empty cell."
            for row, cells in short
        }
    logger.warning(
        "%s, row %d: the row has fewer cells than the header. In such rows, the last columns are taken as empty.",
        *(place, short[0].row),
    )
    return {}
