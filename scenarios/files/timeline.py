"""The times of a dated table: how each is spelt, and the even steps that they make."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from scenarios.errors import InputError
from scenarios.files.names import fold
from scenarios.files.numbers import looks_numeric
from scenarios.files.tables import MOST_CELL_FAULTS, Table
from scenarios.limits import MAX_SPLIT_INTERVALS, MAX_TABLE_CELLS

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
FIRST_YEAR, LAST_YEAR = 1800, 2999
DAY, HOUR = timedelta(days=1), timedelta(hours=1)
SERIAL_EPOCH = datetime(1899, 12, 30)
# ENTSO-E writes CET for the clock of Central Europe in summer too.
CLOCKS = {
    **dict.fromkeys(("utc", "gmt"), "UTC"),
    **dict.fromkeys(("cet", "cest"), "Europe/Brussels"),
    **dict.fromkeys(("eet", "eest"), "Europe/Athens"),
    **dict.fromkeys(("wet", "west"), "Europe/Lisbon"),
}

_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_CLOCK = re.compile(
    r"(?:^|t|\s)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>[0-9]{1,2})(?::?(?P<minutes>[0-9]{2}))?)?$"
)
_YEAR_FIRST = re.compile(r"([0-9]{4})(?:[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})|([0-9]{2})([0-9]{2}))")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.])\s?([0-9]{1,2})\2\s?([0-9]{4})")
_DAY_MONTH = re.compile(
    r"(?P<day>[0-9]{1,2})[a-z]{0,2}?[-/. ]*(?P<month>[a-z]{3,})[-/., ]*(?P<year>[0-9]{4})"
)
_MONTH_DAY = re.compile(r"(?P<month>[a-z]{3,})[-/. ]+(?P<day>[0-9]{1,2})[a-z]{0,2}[-/., ]+(?P<year>[0-9]{4})")
# Excel's count of days, from 1954 to 2118. A smaller number is more likely a year or a period.
_SERIAL = re.compile(r"[2-7][0-9]{4}(?:[.,][0-9]+)?")
_UNTIL = re.compile(r"\s(?:-|\u2013|to)\s|(?<=:[0-9]{2})/|(?<=z)/")
_LABEL = re.compile(rf"\(({'|'.join(CLOCKS)})(?:/[cew]est)?\)$")
_CLOCK_IN_TITLE = re.compile(
    rf"(?:(?<![a-z])|(?-i:(?=UTC)))(?!west)({'|'.join(CLOCKS)})(?:[/_][cew]est)?(?![a-z])\s?([+-][0-9:]+)?",
    re.IGNORECASE,
)


class Stamp(NamedTuple):
    """What a cell says of time: a start, and perhaps an end and the name of a clock, such as `cet`."""

    start: datetime
    end: datetime | None
    clock: str | None
    is_second_pass: bool | None
    """Whether the start is labelled as winter time, which tells apart the two hours as the clock goes back."""


class TimeReader:
    """Reads the times of one column, whose other cells tell the month of `01/02/2024`."""

    def __init__(self, cells: Sequence[str]) -> None:
        self._cells = cells
        self._date = cache(self._read_date)

    def __call__(self, cell: str) -> datetime:
        """The cell's time, with its UTC offset if it has one. A `ValueError` gives the cause for the user."""
        return self.stamp(cell).start

    def stamp(self, cell: str) -> Stamp:
        """The cell's time, or its interval: `start - end`."""
        (first, label), *rest = _ends(cell)
        start, end = self._moment(first, cell), None
        for last, _ in rest:
            end = self._moment(last, cell, start if ":" in first or _split(last)[0] else None)
            if (start.tzinfo is None) != (end.tzinfo is None):
                raise ValueError(f'"{cell}" needs a UTC offset at both ends, or at neither.')
        clock = label or (rest[0][1] if rest else None)
        return Stamp(start, end, clock, label in ("cet", "eet", "wet") if label and rest else None)

    def _moment(self, text: str, cell: str, start: datetime | None = None) -> datetime:
        """A time, or the end of an interval that begins at `start`."""
        if _SERIAL.fullmatch(text):
            # A fraction of a day is seldom saved with enough digits to give the second.
            return SERIAL_EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
        day, clock = _split(text)
        if clock is None:
            return datetime.combine(self._date(day), time())
        hour = int(clock["hour"])
        if hour == 24 and not start:
            raise ValueError(f'"{cell}" ends an interval. Each time must be the start of its interval.')
        if clock["half"] and hour <= 12:
            hour = hour % 12 + 12 * (clock["half"] == "p")
        # A spreadsheet's times are fractions of a day, which can fall just short of the second.
        seconds = timedelta(seconds=round(float((clock["second"] or "0").replace(",", "."))))
        try:
            moment = time(0 if hour == 24 else hour, int(clock["minute"]), tzinfo=_offset(clock))
        except ValueError:
            raise ValueError(f'"{cell}" is not a time of day.') from None
        if start and not day:
            return datetime.combine(start.date(), moment) + seconds + DAY * (moment.hour == 0 < start.hour)
        return datetime.combine(self._date(day), moment) + seconds + DAY * (hour == 24)

    def _read_date(self, text: str) -> date:
        if _SERIAL.fullmatch(text) and text.isdigit():
            return (SERIAL_EPOCH + int(text) * DAY).date()
        if found := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(part) for part in found.groups() if part)
        elif found := _YEAR_LAST.fullmatch(text):
            day, month, year = int(found[1]), int(found[3]), int(found[4])
            if self._day_is_first is None:
                raise ValueError(
                    f'"{text}" could have the day or the month first. Write it as year-month-day.'
                )
            if not self._day_is_first:
                day, month = month, day
        elif found := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text):
            month = next((i + 1 for i, name in enumerate(MONTHS) if name.startswith(found["month"])), 0)
            year, day = int(found["year"]), int(found["day"])
        else:
            what = f'"{text[:50]}" is not a date' if text else "a date is needed"
            raise ValueError(f"{what}. Write a time as 2024-01-31 18:00, with the year in full.")
        if not FIRST_YEAR <= year <= LAST_YEAR:
            raise ValueError(f'"{text}" is not between the years {FIRST_YEAR} and {LAST_YEAR}.')
        try:
            return date(year, month, day)
        except ValueError:
            raise ValueError(f'there is no date "{text}".') from None

    @cached_property
    def _day_is_first(self) -> bool | None:
        days = {_split(text)[0] for cell in self._cells for text, _ in _ends(cell)}
        dates = [found for day in days if (found := _YEAR_LAST.fullmatch(day))]
        firsts, seconds = {int(found[1]) for found in dates}, {int(found[3]) for found in dates}
        if max(firsts) > 12 or max(seconds) > 12:
            return max(firsts) > 12
        # With a row for each date, 01/01, 01/02 and 01/03 could as well be the first days of months.
        if len(dates) >= len(self._cells) > 1 and {1} in (firsts, seconds):
            return None
        # A series has no gaps, so within one month it is the day that changes.
        if (len(firsts) > 1) != (len(seconds) > 1):
            return len(firsts) > 1
        return True if firsts == seconds and len(firsts) == 1 else None


def _ends(cell: str) -> list[tuple[str, str | None]]:
    """The one time of a cell or its two, in lower case, each with the clock that it is labelled with."""
    texts = _UNTIL.split(" ".join(cell[:200].lower().split()), maxsplit=1)
    labels = [_LABEL.search(text) for text in texts]
    return [
        (text[: label.start()].strip(), label[1]) if label else (text, None)
        for text, label in zip(texts, labels, strict=True)
    ]


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = _WEEKDAY.sub("", text)
    clock = _CLOCK.search(text)
    return (text[: clock.start()] if clock else text).strip(" ,"), clock


def _offset(clock: re.Match[str]) -> timezone | None:
    if not clock["utc"] and not clock["sign"]:
        return None
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    return timezone(-offset if clock["sign"] == "-" else offset)


STAMP_COLUMNS = ("time", "datetime", "timestamp", "date")
COUNT_COLUMNS = ("period", "hour")
TIME_COLUMNS = (*STAMP_COLUMNS, "year", "month", "day", "start", "end", *COUNT_COLUMNS)


@dataclass(frozen=True)
class Timeline:
    """Evenly spaced rows. The start has a fixed UTC offset, if one is known, so steps are real time."""

    start: datetime
    step: timedelta
    order: list[int]
    """The position of each step's record, earliest first. A long interval has several steps."""
    columns: list[int]
    """The columns that gave the times."""
    may_be_ends: bool
    """Whether the first time is one step past midnight, as it is where each time ends its interval."""


class Times(NamedTuple):
    """When a table's rows begin, in the order of the rows, with no check that they are evenly spaced."""

    starts: list[datetime]
    positions: list[int]
    """The record of each start."""
    step: timedelta | None
    """The length of each, if the table states it."""
    columns: list[int]
    are_dates: bool


def is_dated(table: Table) -> bool:
    return bool(_stamp_columns(table))


def read_timeline(table: Table, zone: str | None) -> Timeline:
    """The times of a table's rows. Those without a UTC offset or a named clock are on the clock of `zone`."""
    times, positions, stated_step, columns, are_dates = read_times(table, zone)
    step = stated_step or (DAY if are_dates else _usual_step(table, times))
    written = min(times)
    if abs(step - DAY) <= HOUR:
        local = times if are_dates else [on_clock(moment, zone) for moment in times]
        # A day's value holds for the day, whether the clock gave it 23 hours or 25. So does a gas day's.
        if len({moment.time() for moment in local}) == 1:
            offset = min(local).tzinfo
            times, step = [moment.replace(tzinfo=offset) for moment in local], DAY
    order = sorted(range(len(times)), key=times.__getitem__)
    rows = [table.records[i].row for i in positions]
    table.refuse(list(_unevenness(table, columns[0], times, rows, order, step, zone)))
    start = times[order[0]] if are_dates else on_clock(times[order[0]], zone)
    may_be_ends = (
        not stated_step and step < DAY and (written - step).time() == (start - step).time() == time()
    )
    return Timeline(start, step, [positions[i] for i in order], columns, may_be_ends)


def read_times(table: Table, zone: str | None, column: int | None = None, clock: str | None = None) -> Times:
    """The times in a column, or in those whose names say so, each on the clock that the file follows.

    That is `clock`, else the one that the file names, else `zone`.
    """
    columns = _stamp_columns(table) if column is None else [column]
    if not columns or not table.records:
        raise InputError(
            f"{table.place}: dated rows are needed, under a column time, or date and period, "
            "or year, month, day and period."
        )
    stamps = _read_stamps(table, columns)
    clock = clock or _named_clock(table, columns, stamps) or zone
    starts, positions = [stamp.start for stamp in stamps], list(range(len(stamps)))
    counter = next((i for i, name in enumerate(table.header) if fold(name) in COUNT_COLUMNS), None)
    used = columns if counter is None else [*columns, counter]
    are_dates = all(start.time() == time() for start in starts)
    if counter is not None and are_dates:
        starts, step = _counted_times(table, counter, starts, clock)
        return Times(starts, positions, step, used, are_dates=False)
    if clock and not starts[0].tzinfo and are_dates:
        starts = [on_clock(start, clock) for start in starts]
    elif clock and not starts[0].tzinfo:
        placed = _clock_times(table, used, stamps, clock)
        starts, positions = list(placed.values()), list(placed)
    if stamps[0].end is None:
        return Times(starts, positions, None, used, are_dates)
    lengths = [_length(stamps[i], start, clock) for i, start in zip(positions, starts, strict=True)]
    return _split_evenly(table, Times(starts, positions, min(lengths), used, are_dates), lengths)


def on_clock(moment: datetime, zone: str | None) -> datetime:
    """The moment with the fixed UTC offset that the zone has at it."""
    if zone is None:
        return moment
    local = moment.astimezone(ZoneInfo(zone)) if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone))
    return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)


def spell(moment: datetime) -> str:
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")


def _stamp_columns(table: Table) -> list[int]:
    names = _time_names(table)
    for wanted in (("year", "month", "day"), ("date", "time"), *((name,) for name in STAMP_COLUMNS)):
        if set(wanted) <= set(names):
            return [names.index(name) for name in wanted]
    # Beside a column period, these are two nodes.
    if {"start", "end"} <= set(names) and "period" not in names:
        return [names.index("start"), names.index("end")]
    # pandas leaves its index of times unnamed.
    unnamed = table.records and names[:1] == [""] and not table.counts_rows(0)
    return [0] if unnamed and "period" not in names else []


def _time_names(table: Table) -> list[str]:
    """The header without the names of clocks: `Time (UTC)` is `time`."""
    return [fold(_CLOCK_IN_TITLE.sub("", title)) or fold(title) for title in table.header]


def _named_clock(table: Table, columns: list[int], stamps: list[Stamp]) -> str | None:
    clocks = {CLOCKS[stamp.clock] for stamp in stamps if stamp.clock}
    for found in filter(None, (_CLOCK_IN_TITLE.search(table.header[i]) for i in columns)):
        clock, hours = (
            CLOCKS[found[1].lower()],
            re.fullmatch(r"([+-](?:0?[0-9]|1[0-2]))(?::?00)?", found[2] or ""),
        )
        if found[2] and not (hours and clock == "UTC"):
            raise InputError(f"{table.place}, column {found.string}: give each time its UTC offset instead.")
        # These zones count their hours westwards.
        clocks.add(f"Etc/GMT{-int(hours[1]):+}" if hours else clock)
    if len(clocks) > 1:
        raise InputError(f"{table.place}: its times name several clocks: {', '.join(sorted(clocks))}.")
    return next(iter(clocks), None)


def _read_stamps(table: Table, columns: list[int]) -> list[Stamp]:
    if len(columns) == 3:
        texts = ["-".join(cells[i] for i in columns) for _, cells in table.records]
    elif len(columns) == 2 and _time_names(table)[columns[0]] == "start":
        texts = [" - ".join(cells[i] for i in columns) for _, cells in table.records]
    elif len(columns) == 2:
        # A workbook's date comes with a time of midnight.
        texts = [f"{c[columns[0]].removesuffix('T00:00:00')} {c[columns[1]]}" for _, c in table.records]
    else:
        texts = [cells[columns[0]] for _, cells in table.records]
    read, by_text = TimeReader(texts), {}
    faults: list[str] = []
    for text, record in zip(texts, table.records, strict=True):
        try:
            if text not in by_text and len(faults) <= MOST_CELL_FAULTS:
                by_text[text] = read.stamp(text)
        except ValueError as error:
            faults.append(table.fault(record.row, columns[0], str(error)))
    table.refuse(faults)
    stamps = [by_text[text] for text in texts]
    for stamp, record in zip(stamps, table.records, strict=True):
        if (stamp.start.tzinfo is None) != (stamps[0].start.tzinfo is None):
            faults.append(table.fault(record.row, columns[0], "give a UTC offset on every time, or on none."))
        if (stamp.end is None) != (stamps[0].end is None):
            faults.append(table.fault(record.row, columns[0], "give an end to every time, or to none."))
        table.refuse(faults)
    return stamps


def _counted_times(
    table: Table, counter: int, days: list[datetime], zone: str | None
) -> tuple[list[datetime], timedelta]:
    """Periods count real time from midnight, so a day on which the clock changes has more or fewer."""
    counts = table.numbers([counter])[:, 0].tolist()
    first = 0 if min(counts) == 0 else 1
    hourly = fold(table.header[counter]) == "hour"
    lengths = Counter(Counter(days).values())
    per_day = 24 if hourly else max(lengths, key=lambda rows: (_divides_day(rows), lengths[rows], rows))
    step = DAY / per_day
    if not _divides_day(per_day):
        raise InputError(f"{table.place}: a day has {per_day} rows, which do not divide 24 hours evenly.")
    for count, record in zip(counts, table.records, strict=True):
        if not count.is_integer() or not 0 <= count - first < (DAY + HOUR) / step:
            raise InputError(table.fault(record.row, counter, f"a day has no period {count:g}."))
    midnights = {day: on_clock(day, zone) for day in set(days)}
    return [midnights[day] + (count - first) * step for day, count in zip(days, counts, strict=True)], step


def _divides_day(periods: int) -> bool:
    return 24 % periods == 0 or (periods % 24 == 0 and 3600 % (periods // 24) == 0)


def _clock_times(table: Table, columns: list[int], stamps: list[Stamp], zone: str) -> dict[int, datetime]:
    """Each record's time by its position. An empty row for the hour that the clock skips has none."""
    # When the clock goes back an hour comes twice, and only labels or the order of rows tell which is which.
    positions = range(len(stamps))[:: 1 if stamps[0].start <= stamps[-1].start else -1]
    times, seen, doubled = {}, set(), None
    for i in positions:
        (row, cells), (start, _, _, is_second_pass) = table.records[i], stamps[i]
        moment = on_clock(
            start.replace(fold=int(start in seen if is_second_pass is None else is_second_pass)), zone
        )
        if on_clock(moment, zone).replace(tzinfo=None) == start:
            times[i] = moment
        elif len(stamps) == 1 or any(looks_numeric(c) for k, c in enumerate(cells) if k not in columns):
            cause = f"the clock of {zone} skips {spell(start)}. Does the file follow another clock?"
            raise InputError(table.fault(row, columns[0], cause))
        if start in seen and is_second_pass is None and moment != on_clock(start, zone):
            doubled = i
        seen.add(start)
    if not times:
        raise InputError(f"{table.place}: the clock of {zone} skips all of its times.")
    if doubled is not None and any(earlier > later for earlier, later in pairwise(times.values())):
        cause = f"{spell(stamps[doubled].start)} comes twice as the clock goes back. Put the rows in order of time."
        raise InputError(table.fault(table.records[doubled].row, columns[0], cause))
    return dict(sorted(times.items()))


def _length(stamp: Stamp, start: datetime, clock: str | None) -> timedelta:
    """An interval's real length. As the clock changes, its end may be written on the old time or the new."""
    assert stamp.end
    lengths = [stamp.end - stamp.start]
    if clock and not stamp.end.tzinfo:
        first, second = (on_clock(stamp.end.replace(fold=fold), clock) for fold in (0, 1))
        lengths += [first - start, max(first, second) - start]
    length = min((length for length in lengths if length > timedelta()), default=timedelta())
    is_whole_days = length >= DAY - HOUR and stamp.end.time() == stamp.start.time()
    return round(length / DAY) * DAY if is_whole_days else length


def _split_evenly(table: Table, times: Times, lengths: list[timedelta]) -> Times:
    """Intervals of mixed lengths as steps of the shortest, as where a market went from hours to quarters."""
    step = DAY if times.are_dates and min(lengths) > DAY else min(lengths)
    for position, length in zip(times.positions, lengths, strict=True):
        if not length or (step and length % step):
            cause = f"it lasts {length}, which is no multiple of the shortest interval, {step}."
            cause = cause if length else "the interval must end after it starts."
            raise InputError(table.fault(table.records[position].row, times.columns[0], cause))
    counts = [length // step for length in lengths]
    limit = min(MAX_SPLIT_INTERVALS, MAX_TABLE_CELLS // len(table.header))
    if sum(counts) > max(limit, len(counts)):
        raise InputError(
            f"{table.place}: its intervals make more than the limit of {limit:,} steps of {step}."
        )
    steps = [
        (start + k * step, position)
        for start, position, count in zip(times.starts, times.positions, counts, strict=True)
        for k in range(count)
    ]
    starts, positions = map(list, zip(*steps, strict=True))
    return Times(starts, positions, step, times.columns, times.are_dates and step == DAY)


def _usual_step(table: Table, times: list[datetime]) -> timedelta:
    steps = Counter(later - earlier for earlier, later in pairwise(sorted(set(times))))
    if not steps:
        raise InputError(f"{table.place}: the only time is {spell(times[0])}, so its length is not known.")
    return min(steps, key=lambda step: (-steps[step], step))


def _unevenness(
    table: Table,
    column: int,
    times: list[datetime],
    rows: list[int],
    order: list[int],
    step: timedelta,
    zone: str | None,
) -> Iterator[str]:
    for before, after in pairwise(order):
        if (distance := times[after] - times[before]) == step:
            continue
        moment = spell(on_clock(times[after], zone))
        if not distance:
            cause = f"{moment} is also in row {rows[before]}."
        elif distance > step:
            cause = (
                f"there is no row for {spell(on_clock(times[before] + step, zone))}; the next is {moment}."
            )
        else:
            cause = f"{moment} is {distance} after the time before it, and most rows are {step} apart."
        if times[after].tzinfo is None and step <= HOUR and distance - step in (HOUR, -step):
            cause += ' If the clock changed for daylight saving, set timezone, such as "Europe/Copenhagen".'
        yield table.fault(rows[after], column, cause)
