"""Rewrites the reference tables of cases.md and files.md from the classes that validate the input.

Run it after a change to a row class or a settings class: `python docs/render_columns.py`.
"""

import re
from collections.abc import Collection, Iterator
from inspect import cleandoc
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from scenarios import limits
from scenarios.case.case import ROW_CLASSES
from scenarios.case.demand import SHARE_CLASSES
from scenarios.case.loading import OTHER_FORMS, CaseFile
from scenarios.case.row import Component, Fallible, Varies
from scenarios.files.downloads import NamedColumns, NamedSeries

PAGES = [Path(__file__).with_name(name) for name in ("cases.md", "files.md")]
SECTION = re.compile(r"(<!-- rendered: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
SHARED = [name for name in Fallible.model_fields if name != "id"]
LIMITS = {
    "Bytes in a file": limits.MAX_FILE_BYTES,
    "Bytes in an unpacked workbook or archive": limits.MAX_UNPACKED_BYTES,
    "Cells in a table, or nodes × periods of demand": limits.MAX_TABLE_CELLS,
    "Steps that intervals of mixed lengths are split into": limits.MAX_SPLIT_INTERVALS,
    "Components in a case": limits.MAX_COMPONENTS,
    "Periods in a day": limits.MAX_PERIODS_PER_DAY,
    "Forecast scenarios": limits.MAX_SCENARIOS,
    "Scenarios × farms × periods in a day": limits.MAX_FORECAST_VALUES,
    "Runs in a sweep": limits.MAX_SWEEP_RUNS,
}


def rendered(page: str) -> str:
    sections = {
        "settings": _fields(CaseFile, "Key"),
        "columns": _fields(NamedColumns, "Key"),
        "series": _fields(NamedSeries, "Key"),
        "tables": "\n".join(_tables()),
        "labels": _fields(Component, "Column", hidden=["id"]),
        "outages": _fields(Fallible, "Column", hidden=Component.model_fields),
        "limits": "| What | At most |\n|---|---|\n"
        + "".join(f"| {k} | {v:,} |\n" for k, v in LIMITS.items()),
    }
    return SECTION.sub(lambda found: found[1] + sections[found[2]] + found[3], page)


def _tables() -> Iterator[str]:
    for name, row_class in (ROW_CLASSES | {f"{k}_shares": v for k, v in SHARE_CLASSES.items()}).items():
        yield f"### `{name}`\n"
        for form in (row_class, *OTHER_FORMS.get(name, ())):
            opening = "" if form is row_class else "A row may instead take this form. "
            yield f"{opening}{cleandoc(form.__doc__ or '')}\n\n{_fields(form, 'Column', SHARED)}"
            if issubclass(form, Fallible):
                yield "It may also have the columns for [random outages](#outage-rates).\n"


def _fields(model: type[BaseModel], title: str, hidden: Collection[str] = ()) -> str:
    rows = (
        f"| `{info.alias or name}`{_mark(info)} | {_default(info)} | {' '.join((info.description or '').split())} |\n"
        for name, info in model.model_fields.items()
        if name not in hidden
    )
    return f"| {title} | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"


def _mark(info: FieldInfo) -> str:
    return " ~" * any(isinstance(mark, Varies) for mark in info.metadata)


def _default(info: FieldInfo) -> str:
    if info.is_required():
        return "required"
    if info.default in (None, "", ()):
        return ""
    return f"`{info.default:g}`" if isinstance(info.default, float) else f"`{str(info.default).lower()}`"


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(rendered(path.read_text(encoding="utf-8")), encoding="utf-8")
