"""Puts a case together from its tables, and gathers all its faults."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from scenarios.bundled import bundled_case_folder, bundled_case_names
from scenarios.case.case import DEMAND_NODES, FORMAT, ROW_CLASSES, Case, CaseSettings, Demand
from scenarios.case.demand import SHARE_CLASSES, read_demand
from scenarios.case.faults import Entry, Tables, entry_faults, ids_of, unknown_references, whole_case_faults
from scenarios.case.row import Column, Row, columns
from scenarios.case.series import series_columns
from scenarios.case.series_files import read_series
from scenarios.case.sized_pipes import SizedPipe, derive_constants, sizes_of
from scenarios.errors import InputError
from scenarios.files.downloads import NamedColumns
from scenarios.files.names import did_you_mean, fold, nearest
from scenarios.files.numbers import NumberReader
from scenarios.files.tables import ROWS_TO_SEARCH, Sheet, Table, read_sheet, read_sheets
from scenarios.files.text import Encoding, read_toml
from scenarios.files.timeline import TIME_COLUMNS
from scenarios.files.units import Units, unit_of
from scenarios.files.validation import describe, validated
from scenarios.files.workbook import WORKBOOK_SUFFIXES
from scenarios.limits import MAX_COMPONENTS

logger = logging.getLogger(__name__)

TABLES = (
    *ROW_CLASSES,
    *DEMAND_NODES,
    *(f"{name}_shares" for name in DEMAND_NODES),
    *series_columns(ROW_CLASSES),
)
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)
PROSE = {"readme", "credits", "notes", "notice", "license", "licence"}
# Near enough to catch a slip or a plural, and far enough to let `wind_forecast` be.
MISSPELLING_LIKENESS = 0.75
# `plants-cost` is meant as a series, and `plants-old` is not.
COLUMN_LIKENESS = 0.57


class CaseFile(CaseSettings):
    """The keys of `case.toml`. Those that say how to read its files are no part of the case that is read."""

    encoding: Encoding | None = None
    """The code page of the files that are not Unicode, such as `cp1250`."""
    text_marks: bool = False
    """Whether a leading `'` [marks text](files.md#text-that-looks-like-something-else), and is taken off."""
    columns: dict[str, NamedColumns] | None = None
    """By a table's name: where [a download](files.md#downloads) holds the demand or the series."""


@dataclass
class CaseSource:
    """Where a case's parts are. Nothing is parsed until it is asked for, so each part can fail alone."""

    place: str
    settings_place: str
    settings: Callable[[], dict[str, Any]]
    parts: dict[str, Path | Sheet | Table] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    stated: CaseFile = field(default_factory=CaseFile)
    units: Units = field(default_factory=Units)
    verbatim: bool = False
    """Whether Sparkspread wrote it, so that no row is a title or a remark."""
    unread_tables: set[str] = field(default_factory=set)

    def follow(self, stated: CaseFile) -> None:
        """Read the tables from now on as `case.toml` says."""
        self.stated, self.units = stated, Units(stated.gas_unit, stated.pressure_unit, stated.currency)
        dated = [name for name in self.parts if name in DEMAND_NODES or "-" in name]
        for name in (name for name in stated.columns or () if name not in dated):
            raise InputError(
                f"{self.settings_place}, key columns.{name}: the case has no such file of demand or of a series."
                + did_you_mean(name, dated)
            )

    def table(self, name: str, known: Collection[str]) -> Table:
        """A table, which is empty if the case has none. `known` are names that its header may hold."""
        part = self.parts.get(name, Sheet(name, []))
        if isinstance(part, Table):
            return part
        sheet = read_sheet(part, known, self.stated.encoding) if isinstance(part, Path) else part
        table = sheet.verbatim() if self.verbatim and sheet.records else sheet.table(known)
        if name in self.parts and not table.header:
            raise InputError(f"{table.place}: the file is empty. If the case has no {name}, remove it.")
        return table.unmarked() if self.stated.text_marks else table

    def series_table(self, name: str, ids: list[str]) -> Table:
        """A table of periods or times, with a column of bare numbers for each id that it names."""
        if named := (self.stated.columns or {}).get(name):
            table, ids = named.pick(self.table(name, named.titles), self.stated.timezone), [*named.series]
        else:
            table = self.table(name, [*TIME_COLUMNS, *ids])
        return self.units.of_series(table, ids, unit_of(name.rpartition("-")[2]))


def open_case(source: str | Path, added: Iterable[str]) -> CaseSource:
    """A bundled case by its name, a folder or its `case.toml`, or a workbook."""
    path, tables = Path(source), (*TABLES, *added)
    try:
        if isinstance(source, str) and source in bundled_case_names():
            if (path / "case.toml").exists():
                logger.warning('"%s" is the bundled case. For the folder, write "./%s".', source, source)
            return _open_folder(bundled_case_folder(source), tables)
        if path.is_dir():
            return _open_folder(path, tables)
        if not path.exists():
            if str(source) in bundled_case_names():
                return _open_folder(bundled_case_folder(str(source)), tables)
            near = did_you_mean(path.name, [*bundled_case_names(), *(p.name for p in path.parent.glob("*"))])
            raise InputError(f"{source}: there is no such folder, workbook or bundled case.{near}")
        if path.name.lower() == "case.toml":
            return _open_folder(path.parent, tables)
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: the case cannot be read: {error}.") from error
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return _open_workbook(path, tables)
    raise InputError(
        f"{source}: a case is a folder or an .xlsx workbook. `sparkspread import` converts other files."
    )


def _open_folder(folder: Path, tables: Collection[str]) -> CaseSource:
    # Hidden files and an office suite's lock files are not the user's.
    files = sorted(p for p in folder.iterdir() if not p.is_dir() and not p.name.startswith((".", "~$")))
    settings = next((path for path in files if path.name.lower() == "case.toml"), folder / "case.toml")
    if not settings.exists() and not any(_table_named(path.stem, tables) for path in files):
        raise InputError(f"{folder}: this folder is not a case: it has no case.toml and none of the tables.")
    source = CaseSource(str(folder), str(settings), lambda: read_toml(settings))
    _sort_out(
        source,
        tables,
        [(path.stem, str(path), path) for path in files if path.suffix.lower() in TABLE_SUFFIXES],
    )
    for path in files:
        name = _table_named(path.name.partition(".")[0], tables)
        if name and name not in source.parts and path.suffix.lower() not in TABLE_SUFFIXES:
            source.faults.append(f"{path}: this kind of file is not read. Save it as {name}.csv.")
    return source


def _open_workbook(path: Path, tables: Collection[str]) -> CaseSource:
    sheets = {name: sheet for name, sheet in read_sheets(path).items() if sheet.records}
    title = next((name for name in sheets if fold(name) in ("case", "casetoml")), None)
    if title is None:
        raise InputError(
            f'{path}: the workbook has no sheet "case", with a key and its value in each row. '
            "`sparkspread import` converts a workbook laid out as the paper's."
        )
    settings = sheets.pop(title)
    source = CaseSource(str(path), settings.place, lambda: _sheet_settings(settings))
    _sort_out(source, tables, [(name.lower().removesuffix(".csv"), s.place, s) for name, s in sheets.items()])
    return source


def _table_named(name: str, tables: Collection[str]) -> str | None:
    return next((table for table in tables if fold(table) == fold(name)), None)


def _sort_out(
    source: CaseSource, tables: Collection[str], candidates: Iterable[tuple[str, str, Path | Sheet]]
) -> None:
    """Give each candidate, a name with its place and content, to its table. None is dropped in silence."""
    places: dict[str, str] = {}
    strays = []
    for name, place, content in candidates:
        if (table := _table_named(name, tables)) in places:
            source.faults.append(f"{place}: the table {table} is also in {places[table]}. Keep only one.")
        elif table:
            source.parts[table], places[table] = content, place
        elif fold(name) not in PROSE:
            strays.append((name, place, content))
    for name, place, content in strays:
        # `linse` is as like `links` as `lines`, and swapped letters are the likelier slip.
        swapped = next((table for table in tables if sorted(fold(table)) == sorted(fold(name))), None)
        meant = swapped or nearest(name.partition(".")[0], tables, MISSPELLING_LIKENESS)
        owner, column = _table_named(name.partition("-")[0], ROW_CLASSES), name.partition("-")[2]
        varying = [table for table in tables if table.startswith(f"{owner}-")]
        if owner and nearest(column, [own.name for own in columns(ROW_CLASSES[owner])], COLUMN_LIKENESS):
            source.faults.append(
                f"{place}: the series that {owner} can have are {', '.join(varying) or 'none'}."
            )
        elif meant and meant not in source.parts:
            source.faults.append(f'{place}: a case has no such table. Did you mean "{meant}"?')
        else:
            logger.warning(
                "%s is not one of a case's tables, and is not read as part of the case. "
                "If an extension declares it, name that extension.",
                place,
            )
            if _lists_components(content):
                source.unread_tables.add(name)


def _lists_components(part: Path | Sheet) -> bool:
    """Whether a file has a column `id`, as a table of components has and a file of wind has not."""
    try:
        sheet = read_sheet(part, ["id"]) if isinstance(part, Path) else part
    except InputError:
        return False
    return any(fold(cell) == "id" for _, cells in sheet.records[:ROWS_TO_SEARCH] for cell in cells)


def _sheet_settings(sheet: Sheet) -> dict[str, Any]:
    rows = [(row, [cell for cell in cells if cell]) for row, cells in sheet.records]
    keys = {fold(key): key for key in CaseSettings.model_fields}
    number = NumberReader([cells for _, cells in rows], None)
    settings: dict[str, Any] = {}
    for row, (name, *values) in rows:
        key = keys.get(fold(name), name)
        if not values or fold(values[0]) == "value" or name.startswith("#"):
            continue
        if key in settings or len(values) > 1:
            raise InputError(f"{sheet.place}, row {row}: the key {key} has more than one value.")
        is_text = key in (
            "name",
            "gas_unit",
            "pressure_unit",
            "timezone",
            "currency",
            "start",
            "import_losses",
        )
        try:
            settings[key] = values[0] if is_text or key not in keys.values() else number(values[0])
        except ValueError as error:
            raise InputError(f"{sheet.place}, row {row}, key {key}: {error}") from error
    return settings


FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)


def read_entries(table: Table, forms: tuple[type[Row], ...]) -> list[Entry]:
    """Each row, read as the first of the row classes that has all the columns it fills."""
    if not table.header:
        return []
    positions = _match_header(table, forms)
    entries = []
    for number, cells in table.records:
        filled = {name: cells[i] for name, i in positions.items() if cells[i]}
        form = max(forms, key=lambda form: sum(column.name in filled for column in columns(form)))
        entry = Entry(f"{table.place}, row {number}", filled)
        if filled:
            _build(entry, form, table)
            entries.append(entry)
    return entries


def _match_header(table: Table, forms: tuple[type[Row], ...]) -> dict[str, int]:
    positions, faults = table.match_header(column.name for form in forms for column in columns(form))
    missing = min(
        ([c.name for c in columns(f) if c.required and c.name not in positions] for f in forms), key=len
    )
    faults += [f"{table.place}: the column {name} is missing." for name in missing]
    if faults:
        raise InputError(*faults)
    return positions


def _build(entry: Entry, form: type[Row], table: Table) -> None:
    by_name = {column.name: column for column in columns(form)}
    values, causes = {}, {}
    for name, text in entry.cells.items():
        try:
            if name not in by_name:
                required = ", ".join(column.name for column in by_name.values() if column.required)
                raise ValueError(f"it must be empty in a row that is given by {required}.")
            values[name] = _value(text, by_name[name], table)
        except ValueError as error:
            causes[name] = str(error)
    try:
        row = form.model_validate(values)
        entry.row = None if causes else row
    except ValidationError as invalid:
        for detail in invalid.errors():
            causes.setdefault(".".join(map(str, detail["loc"])), describe(detail))
    entry.faults = [entry.fault(name, cause) for name, cause in causes.items()]


def _value(text: str, column: Column, table: Table) -> str | float | bool:
    if column.kind is str:
        return str(text)
    if column.kind is bool:
        if text.lower() not in FLAGS:
            raise ValueError(f'"{text}" is neither true nor false.')
        return FLAGS[text.lower()]
    if not column.required and fold(text) in ("", "na", "nan", "none", "null", "inf", "infinity"):
        raise ValueError(f'"{text}" is not a number. For no value, leave the cell empty.')
    return table.number(text)


OTHER_FORMS: dict[str, tuple[type[Row], ...]] = {"pipes": (SizedPipe,)}


def load_case(source: str | Path, *, added_tables: Iterable[type[Row]] = ()) -> Case:
    """Read a bundled case by its name, a folder, or a workbook. One `InputError` lists all its faults.

    `added_tables` are the row classes of an extension's tables.

    >>> len(sp.load_case("ieee24-gas12").buses)
    24
    """
    added = {row_class.table: row_class for row_class in added_tables}
    return read_case(open_case(source, [*added, *series_columns(added)]), added)


def load_stored_case(folder: Path, added_tables: Iterable[type[Row]]) -> Case:
    """Read the copy of a case that results hold. Every row of it is a component, whatever its id looks like."""
    added = {row_class.table: row_class for row_class in added_tables}
    return read_case(replace(open_case(folder, [*added, *series_columns(added)]), verbatim=True), added)


def read_case(files: CaseSource, added: dict[str, type[Row]]) -> Case:
    faults = list(files.faults)
    settings = _read_settings(files, faults)
    tables = _read_tables(files, ROW_CLASSES | added, faults)
    sizes = sizes_of(tables.get("pipes", []))
    if settings:
        faults += derive_constants(tables.get("pipes", []), settings, files.settings_place)
    faults += entry_faults(tables, ROW_CLASSES | added)
    parts: dict[str, Any] = {name: tuple(entry.row for entry in entries) for name, entries in tables.items()}
    for name, nodes in DEMAND_NODES.items():
        if settings and nodes in tables:
            with _gathered(faults):
                parts[name] = _read_demand(files, name, tables, settings)
    parts["series"] = {}
    for name, (owner, column) in series_columns(classes := ROW_CLASSES | added).items():
        if settings and owner in tables and name in files.parts:
            with _gathered(faults):
                ids = ids_of(tables[owner])
                table = files.series_table(name, ids)
                parts["series"][name] = read_series(table, classes[owner], column, ids, settings)
    if faults or settings is None:
        raise InputError(*faults)
    parts["added_tables"] = {name: parts.pop(name) for name in added}
    case = Case(settings, pipe_sizes=sizes, unread_tables=frozenset(files.unread_tables), **parts).in_order()
    if faults := [f"{files.place}: {fault}" for fault in whole_case_faults(case)]:
        raise InputError(*faults)
    return case


@contextmanager
def _gathered(faults: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults += error.faults


def _read_settings(files: CaseSource, faults: list[str]) -> CaseSettings | None:
    keys = None
    with _gathered(faults):
        keys = files.settings()
    if keys is None:
        return None
    # The tables of another format would only give faults that mislead.
    if isinstance(version := keys.get("format"), int | float) and version not in range(1, FORMAT + 1):
        raise InputError(
            f"{files.settings_place}, key format: the case has format {version}, "
            f"and this version of Sparkspread reads formats 1 to {FORMAT}."
        )
    with _gathered(faults):
        files.follow(validated(CaseFile, keys, files.settings_place))
        return CaseSettings(**{key: value for key, value in keys.items() if key in CaseSettings.model_fields})
    return None


def _read_tables(files: CaseSource, classes: dict[str, type[Row]], faults: list[str]) -> Tables:
    tables: dict[str, list[Entry]] = {}
    for name, row_class in classes.items():
        room = MAX_COMPONENTS - sum(map(len, tables.values()))
        with _gathered(faults):
            tables[name] = _read_entries(files, name, (row_class, *OTHER_FORMS.get(name, ())), room)
    return tables


def _read_entries(files: CaseSource, name: str, forms: tuple[type[Row], ...], room: int) -> list[Entry]:
    names = [column.name for form in forms for column in columns(form)]
    table = files.table(name, names)
    if len(table.records) > room:
        raise InputError(f"{table.place}: the case has more than the limit of {MAX_COMPONENTS:,} components.")
    return read_entries(files.units.of_components(table, names), forms)


def _read_demand(files: CaseSource, name: str, tables: Tables, settings: CaseSettings) -> Demand:
    shares = _read_entries(files, f"{name}_shares", (SHARE_CLASSES[name],), MAX_COMPONENTS)
    faults = [fault for entry in shares for fault in entry.faults]
    if faults := [*faults, *unknown_references(shares, SHARE_CLASSES[name], tables)]:
        raise InputError(*faults)
    nodes = ids_of(tables[DEMAND_NODES[name]])
    table = files.series_table(name, nodes)
    return read_demand(table, shares, nodes, ROW_CLASSES[DEMAND_NODES[name]].noun(), settings)
