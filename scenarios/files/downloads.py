"""Downloads as they come: the user names the columns, and gets a table of times with a column for each id."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field

from scenarios.errors import InputError
from scenarios.files.names import did_you_mean, fold
from scenarios.files.numbers import StoredNumber, StoredPercentage, looks_numeric
from scenarios.files.tables import Record, Table
from scenarios.files.timeline import DAY, HOUR, TIME_COLUMNS, is_dated, on_clock, read_times, spell
from scenarios.limits import MAX_TABLE_CELLS
from scenarios.settings import Settings, Timezone

logger = logging.getLogger(__name__)

# ENTSO-E writes n/e where it expects no value, and N/A or a dash where it has none yet.
NO_VALUE = {"", "-", "n/e", "n/a", "na", "nan", "null"}
MOST_NAMES_SHOWN = 12

_UNIT = re.compile(r"\[([^\[\]]+)\]|\(([^()]+)\)$|([kMG]Wh?)$")


def not_a_number(value: object) -> object:
    """Refuse a number as a date, since pydantic would take it for seconds since 1970."""
    if isinstance(value, int | float):
        raise ValueError(f"it should be a date, such as 2024-01-31, and is {value}.")
    return value


Day = Annotated[date, BeforeValidator(not_a_number)]


class NamedSeries(Settings):
    """Where a download holds the series of one id."""

    column: str
    """The title of its column."""
    where: dict[str, str] | None = None
    """The text that its rows have in other columns, such as `{ PriceArea = "DK1" }`. If absent, all rows."""
    factor: float | None = None
    """A factor on its values. If absent, a unit in the title must be the one that is needed."""


class _Rows(NamedTuple):
    """The rows that one `where` picks, by the time at which each begins."""

    at: dict[datetime, Record]
    step: timedelta | None
    """Their length, if the file states it."""
    time_title: str


class NamedColumns(Settings):
    """Where a dated table holds its times and its series. No other column is read."""

    series: Annotated[
        dict[
            str, Annotated[NamedSeries, BeforeValidator(lambda v: {"column": v} if isinstance(v, str) else v)]
        ],
        Field(min_length=1),
    ]
    """For each id: the title of its column, or a table of `column`, `where` and `factor`."""
    time: str | None = None
    """The title of the column with each row's start, or its start and end. If absent, the usual names."""
    timezone: Timezone | None = None
    """The time zone of those times. If absent, the one that the title or the cells name, or else the case's."""
    first_day: Day | None = None
    """The first date to read, in the case's time zone. If absent, the first at which every series has a value."""
    last_day: Day | None = None
    """The last date to read. If absent, the last at which every series has a value."""

    @property
    def titles(self) -> list[str]:
        """What the file's header holds."""
        named = [title for series in self.series.values() for title in (series.column, *(series.where or ()))]
        return [*named, *([self.time] if self.time else TIME_COLUMNS)]

    def pick(self, table: Table, zone: str | None) -> Table:
        """A table with the column `time`, earliest first, and a column for each series, under its id and unit.

        A missing value is an empty cell. A fault in that table still names the file's own row and column.
        """
        columns = [_position(table, series.column) for series in self.series.values()]
        wheres = [tuple(sorted((series.where or {}).items())) for series in self.series.values()]
        by_where = {where: self._rows(table, dict(where), columns, zone) for where in dict.fromkeys(wheres)}
        picked = [by_where[where] for where in wheres]
        times = self._span(table, picked, columns, zone)
        if len(times) * len(columns) > MAX_TABLE_CELLS:
            raise InputError(
                f"{table.place}: its series have more than the limit of {MAX_TABLE_CELLS:,} cells."
            )
        step = picked[0].step
        is_hourly = (step or min((b - a for a, b in pairwise(times)), default=None)) == HOUR
        header, origins = ["time"], {}
        records = [Record(k, [_written(moment, step)]) for k, moment in enumerate(times)]
        for (name, series), column, rows in zip(self.series.items(), columns, picked, strict=True):
            sources = [_row_at(table, rows, moment, name) for moment in times]
            for record, cell in zip(records, _values(table, sources, column, series.factor), strict=True):
                record.cells.append(cell)
            origins[len(header)] = (table.header[column], dict(enumerate(source.row for source in sources)))
            unit = _unit(table.header[column], is_hourly) if series.factor is None else ""
            header.append(f"{name} ({unit})" if unit else name)
        origins[0] = (picked[0].time_title, origins[1][1])
        return Table(table.place, header, records, ",", origins)

    def _rows(self, table: Table, where: dict[str, str], columns: list[int], zone: str | None) -> _Rows:
        if not (records := table.records):
            raise InputError(f"{table.place}: the table has no rows.")
        for title, text in where.items():
            i = _position(table, title)
            present = sorted({cells[i] for _, cells in records})
            if not (records := [record for record in records if record.cells[i] == text]):
                raise InputError(
                    f'{table.place}, column {title}: no row has "{text}". There are {_listed(present)}.'
                )
        if self.time is None and not is_dated(table):
            raise InputError(
                f"{table.place}: name its column of times, with time. It has {_listed(table.header)}."
            )
        column = None if self.time is None else _position(table, self.time)
        times = read_times(replace(table, records=records), zone, column, self.timezone)
        at: dict[datetime, Record] = {}
        for start, position in zip(times.starts, times.positions, strict=True):
            if (earlier := at.setdefault(start, records[position])) is not records[position]:
                cause = _doubled(table, earlier, records[position], start, [*times.columns, *columns])
                raise InputError(table.fault(records[position].row, times.columns[0], cause))
        if not times.step and _look_like_ends(sorted(at), zone):
            raise InputError(
                f"{table.place}: it runs from {spell(min(at))} to a midnight, as if each time ended its interval. "
                "Each time must be the start of its interval."
            )
        return _Rows(at, times.step, table.header[times.columns[0]])

    def _span(
        self, table: Table, picked: list[_Rows], columns: list[int], zone: str | None
    ) -> list[datetime]:
        """The times within the chosen days, less those at either end at which some series has no value."""
        times = sorted({moment for rows in picked for moment in rows.at})
        if self.first_day or self.last_day:
            first, last = self.first_day or date.min, self.last_day or date.max
            times = [moment for moment in times if first <= on_clock(moment, zone).date() <= last]

        def is_whole(moment: datetime) -> bool:
            found = zip((rows.at.get(moment) for rows in picked), columns, strict=True)
            return all(record and record.cells[column].lower() not in NO_VALUE for record, column in found)

        begin = next((k for k, moment in enumerate(times) if is_whole(moment)), None)
        if begin is None:
            days = " from first_day to last_day" if self.first_day or self.last_day else ""
            raise InputError(f"{table.place}: at no time{days} do all the named series have a value.")
        end = next(k for k in range(len(times), 0, -1) if is_whole(times[k - 1]))
        if end - begin < len(times):
            logger.warning(
                "%s: values are missing at its start or end, so it is read from %s to %s.",
                *(table.place, spell(times[begin]), spell(times[end - 1])),
            )
        return times[begin:end]


def _position(table: Table, title: str) -> int:
    for spelling in (str, fold):
        found = [i for i, name in enumerate(table.header) if spelling(name) == spelling(title)]
        if len(found) > 1:
            raise InputError(f"{table.place}, column {title}: the column appears twice.")
        if found:
            return found[0]
    hint = did_you_mean(title, table.header) or f" It has {_listed(table.header)}."
    raise InputError(f'{table.place}: there is no column "{title}".{hint}')


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(f'"{name[:60]}"' for name in names[:MOST_NAMES_SHOWN])
    return shown + " and more" * (len(names) > MOST_NAMES_SHOWN)


def _doubled(table: Table, one: Record, other: Record, start: datetime, named: list[int]) -> str:
    cause = f"{spell(start)} is also in row {one.row}."
    for i, (title, own) in enumerate(zip(table.header, one.cells, strict=True)):
        if i not in named and own and own != other.cells[i] and not looks_numeric(own):
            return f'{cause} Choose each series\' rows, as with where = {{ "{title}" = "{own}" }}.'
    return cause + ' If the clock changed, set timezone, such as "Europe/Copenhagen".' * (not start.tzinfo)


def _look_like_ends(times: list[datetime], zone: str | None) -> bool:
    """Whether times run from one step past midnight to midnight. Once cut to some days, they cannot show it."""
    if len(times) < 2 or (step := times[1] - times[0]) >= DAY - HOUR:
        return False
    edges = (times[0] - step, times[-1])
    return all(edge.time() == on_clock(edge, zone).time() == time() for edge in edges)


def _written(start: datetime, step: timedelta | None) -> str:
    return f"{start.isoformat()}/{(start + step).isoformat()}" if step else start.isoformat()


def _row_at(table: Table, rows: _Rows, moment: datetime, name: str) -> Record:
    if moment not in rows.at:
        raise InputError(f'{table.place}: "{name}" has no row for {spell(moment)}, as another series has.')
    return rows.at[moment]


def _values(table: Table, records: list[Record], column: int, factor: float | None) -> list[str]:
    """The cells as sure numbers, since only the whole file tells what its points and commas mean."""
    position_of = {record.row: i for i, record in enumerate(table.records)}
    present = [record for record in records if record.cells[column].lower() not in NO_VALUE]
    numbers = table.numbers([column], [position_of[record.row] for record in present])[:, 0]
    values = {
        row: (StoredPercentage if isinstance(cells[column], StoredPercentage) else StoredNumber)(number)
        for (row, cells), number in zip(
            present, (numbers * (1 if factor is None else factor)).tolist(), strict=True
        )
    }
    return [values.get(record.row, "") for record in records]


def _unit(title: str, is_hourly: bool) -> str:
    """The unit in a title such as `Load [MW] - BZN|DK1` or `ConsumptionMWh`. An hour's energy is its power."""
    unit = next(filter(None, found.groups())) if (found := _UNIT.search(title)) else ""
    return unit.removesuffix("h") if is_hourly and re.fullmatch("[kMG]Wh", unit) else unit
