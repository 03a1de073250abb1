"""The times of a dated table: how each is spelt, and the even steps that they make."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone
from functools import cache, cached_property
from itertools import pairwise
from zoneinfo import ZoneInfo

from scenarios.errors import InputError
from scenarios.files.names import fold
from scenarios.files.tables import MOST_CELL_FAULTS, Table

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
FIRST_YEAR, LAST_YEAR = 1800, 2999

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


class TimeReader:
    """Reads the times of one column, whose other cells tell the month of `01/02/2024`."""

    def __init__(self, cells: Sequence[str]) -> None:
        self._cells = cells
        self._date = cache(self._read_date)

    def __call__(self, cell: str) -> datetime:
        """The cell's time, with its UTC offset if it has one. A `ValueError` gives the cause for the user."""
        day, clock = _split(cell)
        if clock is None:
            return datetime.combine(self._date(day), time())
        hour = int(clock["hour"])
        if hour == 24:
            raise ValueError(f'"{cell}" ends an interval. Each time must be the start of its interval.')
        if clock["half"] and hour <= 12:
            hour = hour % 12 + 12 * (clock["half"] == "p")
        # A spreadsheet's times are fractions of a day, which can fall a hair short of the second.
        seconds = timedelta(seconds=round(float((clock["second"] or "0").replace(",", "."))))
        try:
            moment = time(hour, int(clock["minute"]), tzinfo=_offset(clock))
        except ValueError:
            raise ValueError(f'"{cell}" is not a time of day.') from None
        return datetime.combine(self._date(day), moment) + seconds

    def _read_date(self, text: str) -> date:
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
        dates = [found for day in {_split(c)[0] for c in self._cells} if (found := _YEAR_LAST.fullmatch(day))]
        firsts, seconds = {int(found[1]) for found in dates}, {int(found[3]) for found in dates}
        if max(firsts) > 12 or max(seconds) > 12:
            return max(firsts) > 12
        # With a row for each date, 01/01, 01/02 and 01/03 could as well be the first days of months.
        if len(dates) == len(self._cells) > 1 and {1} in (firsts, seconds):
            return None
        # A series has no gaps, so within one month it is the day that changes.
        if (len(firsts) > 1) != (len(seconds) > 1):
            return len(firsts) > 1
        return True if firsts == seconds and len(firsts) == 1 else None


def _split(cell: str) -> tuple[str, re.Match[str] | None]:
    text = _WEEKDAY.sub("", " ".join(cell[:100].lower().split()))
    clock = _CLOCK.search(text)
    return (text[: clock.start()] if clock else text).strip(" ,"), clock


def _offset(clock: re.Match[str]) -> timezone | None:
    if not clock["utc"] and not clock["sign"]:
        return None
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    return timezone(-offset if clock["sign"] == "-" else offset)


DAY, HOUR = timedelta(days=1), timedelta(hours=1)
STAMP_COLUMNS = ("time", "datetime", "timestamp", "date")
COUNT_COLUMNS = ("period", "hour")
TIME_COLUMNS = (*STAMP_COLUMNS, "year", "month", "day", *COUNT_COLUMNS)


@dataclass(frozen=True)
class Timeline:
    """Evenly spaced rows. The start has a fixed UTC offset, if one is known, so steps are real time."""

    start: datetime
    step: timedelta
    order: list[int]
    """The positions of the table's records, earliest first."""
    columns: list[int]
    """The columns that gave the times."""


def is_dated(table: Table) -> bool:
    return bool(_stamp_columns(table))


def read_timeline(table: Table, zone: str | None) -> Timeline:
    """The times of a table's rows. Those without a UTC offset are on the clock of `zone`."""
    columns = _stamp_columns(table)
    if not columns or not table.records:
        raise InputError(
            f"{table.place}: dated rows are needed, under a column time, or date and period, "
            "or year, month, day and period."
        )
    stamps = _read_stamps(table, columns)
    counter = next((i for i, name in enumerate(table.header) if fold(name) in COUNT_COLUMNS), None)
    daily = all(stamp.time() == time() for stamp in stamps)
    if counter is not None and daily:
        times, step = _counted_times(table, counter, stamps, zone)
    elif daily:
        # A day's value holds for the day, whether the clock gave it 23 hours or 25.
        offset = min(stamps).tzinfo or on_clock(min(stamps), zone).tzinfo
        times, step = [stamp.replace(tzinfo=offset) for stamp in stamps], DAY
    else:
        times = _clock_times(table, columns[0], stamps, zone)
        step = _usual_step(table, times)
    order = sorted(range(len(times)), key=times.__getitem__)
    table.refuse(list(_unevenness(table, columns[0], times, order, step, zone)))
    return Timeline(times[order[0]], step, order, columns if counter is None else [*columns, counter])


def on_clock(moment: datetime, zone: str | None) -> datetime:
    """The moment with the fixed UTC offset that the zone has at it."""
    if zone is None:
        return moment
    local = moment.astimezone(ZoneInfo(zone)) if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone))
    return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)


def spell(moment: datetime) -> str:
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")


def _stamp_columns(table: Table) -> list[int]:
    names = [fold(name) for name in table.header]
    for wanted in (("year", "month", "day"), ("date", "time"), *((name,) for name in STAMP_COLUMNS)):
        if set(wanted) <= set(names):
            return [names.index(name) for name in wanted]
    # pandas leaves its index of times unnamed.
    unnamed = table.records and names[:1] == [""] and not table.counts_rows(0)
    return [0] if unnamed and "period" not in names else []


def _read_stamps(table: Table, columns: list[int]) -> list[datetime]:
    if len(columns) == 3:
        texts = ["-".join(cells[i] for i in columns) for _, cells in table.records]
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
                by_text[text] = read(text)
        except ValueError as error:
            faults.append(table.fault(record.row, columns[0], str(error)))
    table.refuse(faults)
    stamps = [by_text[text] for text in texts]
    for stamp, record in zip(stamps, table.records, strict=True):
        if (stamp.tzinfo is None) != (stamps[0].tzinfo is None):
            raise InputError(
                table.fault(record.row, columns[0], "give a UTC offset on every time, or on none.")
            )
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


def _clock_times(table: Table, column: int, stamps: list[datetime], zone: str | None) -> list[datetime]:
    if zone is None or stamps[0].tzinfo:
        return [on_clock(stamp, zone) for stamp in stamps]
    # When the clock goes back an hour comes twice, and only the order of the rows tells which is which.
    positions = range(len(stamps))[:: 1 if stamps[0] <= stamps[-1] else -1]
    times, seen, doubled = list(stamps), set(), None
    for i in positions:
        times[i] = on_clock(stamps[i].replace(fold=int(stamps[i] in seen)), zone)
        if on_clock(times[i], zone).replace(tzinfo=None) != stamps[i]:
            cause = f"the clock of {zone} skips {spell(stamps[i])}. Does the file follow another clock?"
            raise InputError(table.fault(table.records[i].row, column, cause))
        if stamps[i] in seen and times[i] != on_clock(stamps[i], zone):
            doubled = i
        seen.add(stamps[i])
    if doubled is not None and any(times[a] > times[b] for a, b in pairwise(positions)):
        cause = f"{spell(stamps[doubled])} comes twice as the clock goes back. Put the rows in order of time."
        raise InputError(table.fault(table.records[doubled].row, column, cause))
    return times


def _usual_step(table: Table, times: list[datetime]) -> timedelta:
    steps = Counter(later - earlier for earlier, later in pairwise(sorted(set(times))))
    if not steps:
        raise InputError(f"{table.place}: the only time is {spell(times[0])}, so its length is not known.")
    return min(steps, key=lambda step: (-steps[step], step))


def _unevenness(
    table: Table, column: int, times: list[datetime], order: list[int], step: timedelta, zone: str | None
) -> Iterator[str]:
    for before, after in pairwise(order):
        if (distance := times[after] - times[before]) == step:
            continue
        moment = spell(on_clock(times[after], zone))
        if not distance:
            cause = f"{moment} is also in row {table.records[before].row}."
        elif distance > step:
            cause = (
                f"there is no row for {spell(on_clock(times[before] + step, zone))}; the next is {moment}."
            )
        else:
            cause = f"{moment} is {distance} after the time before it, and most rows are {step} apart."
        if times[after].tzinfo is None and step <= HOUR and distance - step in (HOUR, -step):
            cause += ' If the clock changed for daylight saving, set timezone, such as "Europe/Copenhagen".'
        yield table.fault(table.records[after].row, column, cause)
