"""Wind from files of scenarios: one for each farm, with hours in rows and scenarios in columns."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from scenarios.bundled import bundled_case_folder
from scenarios.case.case import Case, Floats
from scenarios.errors import InputError
from scenarios.files.names import fold, split_unit
from scenarios.files.numbers import looks_numeric
from scenarios.files.tables import NOTE_COLUMNS, Table, read_sheet
from scenarios.files.units import SHARE, Units
from scenarios.resampling import period_means, whole_periods
from scenarios.wind.forecast import Forecast, equally_likely, repeated, stream
from scenarios.wind.settings import WindSettings

logger = logging.getLogger(__name__)

HOUR_COLUMNS = {"hour", "hours", "h", "t", "period", "time", "index"}
STATISTICS: dict[str, Callable[..., Floats]] = {
    **dict.fromkeys(("mean", "average", "avg", "expected"), np.mean),
    **dict.fromkeys(("sum", "total"), np.sum),
    **dict.fromkeys(("min", "minimum"), np.min),
    **dict.fromkeys(("max", "maximum"), np.max),
    "median": np.median,
}
SPREADS = {"std", "stdev", "stddev", "sd", "variance"}
# A statistic is often saved with two decimals.
ROUNDING = 0.0051


class ScenarioWind:
    """The market sees some columns, and the wind that arrives is one of the others, drawn for each day."""

    def __init__(self, settings: WindSettings, case: Case, seed: int) -> None:
        if case.solar_farms and not settings.files:
            raise InputError(
                "wind.files: the bundled files hold wind alone. Name a file for each farm, solar too."
            )
        paths = _files_by_farm(settings.files, [farm.id for _, farm in case.farms])
        hourly = _read_alike(paths, case.settings.period_hours, settings.encoding)
        columns, _, hours = hourly.shape
        first, last = settings.first_scenario, settings.first_scenario + settings.scenarios - 1
        if last > columns:
            raise InputError(
                f"{paths[0]}: it has {columns} scenarios, and the study asks for {first} to {last}."
            )
        self.scenarios, self._periods = settings.scenarios, case.settings.periods_per_day
        day_hours = self._periods * case.settings.period_hours
        self._days = whole_periods(hours, settings.first_hour - 1, day_hours)
        if self._days < 1:
            raise InputError(
                f"{paths[0]}: it has {hours} hours, too few for a day of {day_hours:g} hours "
                f"from wind.first_hour = {settings.first_hour}."
            )
        shares = period_means(
            hourly, settings.first_hour - 1, case.settings.period_hours, self._days * self._periods
        ).clip(0, 1)
        self._seen = shares[first - 1 : last]
        self._spare = np.delete(shares, slice(first - 1, last), axis=0)
        self._seed = seed
        self._place = paths[0]

    def forecast(self, day: int, periods: int) -> Forecast:
        scenarios = self._window(self._seen, day, periods)
        return equally_likely(scenarios.mean(axis=0), scenarios)

    def realised(self, day: int) -> Floats:
        if not len(self._spare):
            raise InputError(
                f"{self._place}: the market sees all {len(self._seen)} scenarios, so none is left to be the "
                'wind that arrives. Lower wind.scenarios, or set evaluate = "scenarios".'
            )
        column = stream(self._seed, "spare scenario", day).integers(len(self._spare))
        return self._window(self._spare[column], day, self._periods)

    def check_days(self, days: int) -> None:
        if 1 < self._days < days:
            raise InputError(
                f"{self._place}: it holds {self._days} days of wind, and the study asks for {days}."
            )

    def _window(self, shares: Floats, day: int, periods: int) -> Floats:
        self.check_days(day)
        first = (day - 1) % self._days * self._periods
        return repeated(shares[..., first : first + self._periods], periods)


def read_scenarios(path: Path, period_hours: float = 1.0, encoding: str | None = None) -> Floats:
    """One file's shares of capacity: scenarios × hours. A header and a column of hours are both optional."""
    table = _scenario_table(path, encoding)
    names = [fold(name) for name in table.header]
    if "period" in names and period_hours != 1:
        raise InputError(
            f"{path}, column period: a row must be an hour, and the case's periods are {period_hours:g} hours. "
            "Give a row for each hour, under a column hour."
        )
    hours = next((i for i, name in enumerate(names) if name in HOUR_COLUMNS), None)
    if hours is None and (not names[0] or (len(table.records) > 2 and table.counts_rows(0))):
        hours = 0
    columns = [i for i, name in enumerate(names) if i != hours and name not in NOTE_COLUMNS]
    titles = [split_unit(table.header[i]) for i in columns]
    # Any other brackets may be part of a scenario's name.
    ids = [name if unit == "%" else table.header[i] for i, (name, unit) in zip(columns, titles, strict=True)]
    table = Units().of_series(table, ids, SHARE)
    columns = _without_statistics(table, columns)
    shares = table.numbers(columns)
    for i, j in np.argwhere((shares < 0) | (shares > 1))[:1]:
        cause = f"{shares[i, j]:g} is not a share of capacity, from 0 to 1. Is the file in MW or in percent?"
        raise InputError(table.fault(table.records[i].row, columns[j], cause))
    return (shares if hours is None else shares[_hour_order(table, hours)]).T


def _without_statistics(table: Table, columns: list[int]) -> list[int]:
    """The columns less those that sum up the others. A scenario may also just be called `max`."""
    named = [i for i in columns if fold(table.header[i]) in {*STATISTICS, *SPREADS}]
    others = [i for i in columns if i not in named]
    if not named or not others:
        return columns
    scenarios = table.numbers(others)
    for i, values in zip(named, table.numbers(named).T, strict=True):
        title = table.header[i]
        statistic = STATISTICS.get(fold(title))
        if statistic is None or np.allclose(values, statistic(scenarios, axis=1), rtol=0, atol=ROUNDING):
            logger.warning("%s, column %s sums up the scenarios, and is not read as one.", table.place, title)
        else:
            logger.warning(
                "%s, column %s is read as a scenario. If it is none, delete it.", table.place, title
            )
            others.append(i)
    return sorted(others)


def _scenario_table(path: Path, encoding: str | None) -> Table:
    sheet = read_sheet(path, encoding=encoding)
    records = sheet.records[sheet.first_full_row() :] if sheet.records else []
    if records and fold("".join(records[-1].cells)) == "end":
        records = records[:-1]
    if not records:
        raise InputError(f"{path}: the file holds no wind.")
    header = records[0].cells
    if not _is_header(header):
        width = max(i + 1 for _, cells in records for i, cell in enumerate(cells) if cell)
        return sheet.table_under([str(i + 1) for i in range(width)], records)
    return sheet.table_under(header, records[1:])


def _is_header(cells: list[str]) -> bool:
    """A header is words, or scenario numbers. A row of shares with one bad cell is neither."""
    names = [cell.rstrip("% ") for cell in cells if cell and fold(cell) not in {*STATISTICS, *SPREADS}]
    if fold(cells[0]) in HOUR_COLUMNS or not any(map(looks_numeric, names)):
        return True
    counts = any(names == [str(first + i) for i in range(len(names))] for first in (0, 1))
    return counts and (not cells[0] or int(names[-1]) > 1)


def _hour_order(table: Table, column: int) -> list[int]:
    hours = table.numbers([column])[:, 0]
    order = np.argsort(hours, kind="stable")
    for i in np.flatnonzero(np.diff(hours[order]) != 1)[:1]:
        before, after = hours[order[i]], hours[order[i + 1]]
        cause = f"hour {after:g} follows hour {before:g}. Each hour must appear once."
        raise InputError(table.fault(table.records[order[i + 1]].row, column, cause))
    return [int(i) for i in order]


def _files_by_farm(files: Sequence[Path], farms: list[str]) -> list[Path]:
    """A file that is named after a farm goes to it. The others go to the other farms in order."""
    if not files:
        files = sorted((bundled_case_folder("ieee24-gas12") / "wind").glob("*.csv"))[: len(farms)]
    if len(files) != len(farms):
        raise InputError(
            f"wind.files: each of the case's {len(farms)} farms needs a file of scenarios, "
            f"and there are {len(files)}."
        )
    left = list(files)
    named = {}
    for spelling in (str, fold):
        for farm in farms:
            match = next((path for path in left if spelling(path.stem) == spelling(farm)), None)
            if match and farm not in named:
                named[farm] = match
                left.remove(match)
    return [named[farm] if farm in named else left.pop(0) for farm in farms]


def _read_alike(paths: list[Path], period_hours: float, encoding: str | None) -> Floats:
    """Scenarios × farms × hours."""
    farms = [read_scenarios(path, period_hours, encoding) for path in paths]
    for path, shares in zip(paths, farms, strict=True):
        if shares.shape != farms[0].shape:
            raise InputError(
                f"{path}: it has {shares.shape[1]} hours × {len(shares)} scenarios, "
                f"and {paths[0]} has {farms[0].shape[1]} × {len(farms[0])}. They must be alike."
            )
    return np.stack(farms, axis=1)
