"""Writes tables as an Excel workbook, a column at a time.

A day of a study has millions of cells, and libraries that make an object of each take a minute over it.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from openpyxl.utils import get_column_letter

ROWS_AT_A_TIME = 20_000
LONGEST_TITLE, LONGEST_TEXT = 31, 32_767
EPOCH = datetime(1899, 12, 30)
EMPTY = "<c/>"
ILLEGAL_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

SCHEMAS = "http://schemas.openxmlformats.org"
SPREADSHEET = f'xmlns="{SCHEMAS}/spreadsheetml/2006/main"'
RELATIONSHIPS = f"{SCHEMAS}/officeDocument/2006/relationships"
DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
# The second style is that of a time.
STYLES = (
    f'<styleSheet {SPREADSHEET}><numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy-mm-dd hh:mm"/></numFmts>'
    '<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    '</fills><borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>'
    '<cellXfs count="2"><xf xfId="0"/><xf xfId="0" numFmtId="164" applyNumberFormat="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


def write_workbook(
    path: Path, sheets: Iterable[tuple[str, pd.DataFrame]], written: Callable[[int], None]
) -> None:
    """Each table becomes a sheet. Text is never a formula. `written` is told of each batch of rows."""
    titles: list[str] = []
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, table in sheets:
            titles.append(_title(name, titles))
            with archive.open(f"xl/worksheets/sheet{len(titles)}.xml", "w") as part:
                for text in _sheet(table, written):
                    part.write(text.encode())
        for name, text in _package(titles).items():
            archive.writestr(name, DECLARATION + text)


def _title(name: str, taken: list[str]) -> str:
    title, folded = name[:LONGEST_TITLE], {own.casefold() for own in taken}
    mark = f" ({len(taken) + 1})"
    return title[: LONGEST_TITLE - len(mark)] + mark if title.casefold() in folded else title


def _sheet(table: pd.DataFrame, written: Callable[[int], None]) -> Iterator[str]:
    columns = max(len(table.columns), 1)
    yield (
        f'{DECLARATION}<worksheet {SPREADSHEET}><dimension ref="A1:{get_column_letter(columns)}{len(table) + 1}"/>'
        '<sheetViews><sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" state="frozen"/></sheetView>'
        f'</sheetViews><cols><col min="1" max="{columns}" width="17" customWidth="1"/></cols>'
        f'<sheetData><row r="1">{"".join(map(_cell, table.columns))}</row>'
    )
    for first in range(0, len(table), ROWS_AT_A_TIME):
        rows = table.iloc[first : first + ROWS_AT_A_TIME]
        numbers = pa.array(np.arange(len(rows)) + first + 2).cast(pa.string())
        cells = (_cells(column) for _, column in rows.items())
        yield "".join(
            pc.binary_join_element_wise('<row r="', numbers, '">', *cells, "</row>", "").to_pylist()
        )
        written(len(rows))
    yield "</sheetData></worksheet>"


def _cells(column: "pd.Series[Any]") -> pa.Array:
    if column.dtype == float and not np.isinf(column).any():
        digits = pa.array(column.to_numpy(), from_pandas=True).cast(pa.string())
        return pc.binary_join_element_wise("<c><v>", digits, "</v></c>", "").fill_null(EMPTY)
    codes, values = pd.factorize(column)
    # A missing value has the code −1.
    return pa.array([EMPTY, *map(_cell, values.tolist())]).take(codes + 1)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    if isinstance(value, int | float) and math.isfinite(value):
        return f"<c><v>{value}</v></c>"
    # A spreadsheet's times have no UTC offset, so one that has is kept as text.
    if isinstance(value, datetime) and not value.tzinfo and value.year > EPOCH.year + 1:
        return f'<c s="1"><v>{(value - EPOCH) / timedelta(days=1)}</v></c>'
    text = escape(ILLEGAL_IN_XML.sub("\ufffd", str(value))[:LONGEST_TEXT], {"\r": "&#13;"})
    return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'


def _package(titles: list[str]) -> dict[str, str]:
    """The parts that name the sheets, by their paths in the archive."""
    parts = {f"worksheets/sheet{k}.xml": "worksheet" for k in range(1, len(titles) + 1)} | {
        "styles.xml": "styles"
    }
    types = "".join(
        f'<Override PartName="/xl/{name}" '
        f'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>'
        for name, kind in (parts | {"workbook.xml": "sheet.main"}).items()
    )
    sheets = "".join(
        f'<sheet name={quoteattr(title)} sheetId="{k}" r:id="rId{k}"/>' for k, title in enumerate(titles, 1)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
        f'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>{types}</Types>',
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": f'<workbook {SPREADSHEET} xmlns:r="{RELATIONSHIPS}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{sheets}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "xl/styles.xml": STYLES,
    }


def _relationships(parts: dict[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{k}" Type="{RELATIONSHIPS}/{kind}" Target="{name}"/>'
        for k, (name, kind) in enumerate(parts.items(), 1)
    )
    return f'<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{links}</Relationships>'
