"""A run's days, read in pieces and boiled down, so that memory does not grow with the run."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scenarios import Case, InputError
from scenarios.case.case import Floats
from scenarios.case.timetable import period_length, run_start
from simulation.report.charts.shapes import Legend
from simulation.report.intervals import denoised
from simulation.report.measures import currency_of, spelt_date
from simulation.results import Results
from simulation.study.settings import Study

DAY_AHEAD, BALANCING = 0, 1
STAGES = ("day_ahead", "balancing")
# More than these blur into a band at the width of a panel.
MOST_POINTS, MOST_MEANS = 400, 100

Label = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Clock:
    """Gathers periods into slots, of which a figure shows the means."""

    slots: NDArray[np.int64]
    """Days × periods. −1 leaves a period out."""
    label: str = ""
    step: float = 1.0
    origin: datetime | None = None
    """Where x counts calendar days: the date at 0."""

    @property
    def size(self) -> int:
        return int(self.slots.max()) + 1

    @property
    def x(self) -> Floats:
        """Where each slot starts."""
        return self.step * np.arange(self.size, dtype=float)


@dataclass(frozen=True, eq=False)
class Days:
    """A run's finished days, as the figures read them."""

    case: Case
    study: Study
    designs: tuple[str, ...]
    count: int
    pieces: Callable[[str], Iterable[pa.Table]]
    """Given a table's name, its rows, some at a time."""
    legend: Legend

    @property
    def currency(self) -> str:
        return currency_of(self.case.settings)

    @cached_property
    def start(self) -> datetime | None:
        """When the run begins, on its own clock. None for a case without dates."""
        start = run_start(self.case, self.study.wind.first_day)
        return start and start.replace(tzinfo=None)

    @property
    def day_length(self) -> timedelta:
        return self.case.settings.periods_per_day * period_length(self.case.settings)

    @property
    def origin(self) -> datetime | None:
        """The start, if days can be labelled with dates."""
        return self.start if self.case.settings.has_calendar_days else None

    def start_of(self, day: int) -> datetime | None:
        return self.start and self.start + (day - 1) * self.day_length

    @cached_property
    def clock(self) -> Clock:
        """Every period of a short run, and whole days or weeks of a long one."""
        periods, hours = self.case.settings.periods_per_day, self.case.settings.period_hours
        each = np.arange(self.count * periods).reshape(self.count, periods)
        if self.count == 1:
            return Clock(
                each, f"Hours from {spelt_date(self.start)}" if self.start else "Hour of the day", hours
            )
        label = "Date" if self.origin else "Days from the start"
        if each.size <= MOST_POINTS:
            return Clock(each, label, 1 / periods, self.origin)
        days = 1 if self.count <= MOST_MEANS else 7 * math.ceil(self.count / (7 * MOST_MEANS))
        return Clock(each // (periods * days), f"{label} ({days}-day means)", days, self.origin)

    def clock_of(self, days: Sequence[int]) -> Clock:
        """Every period of these days, and no others."""
        periods = self.case.settings.periods_per_day
        slots = np.full((self.count, periods), -1)
        slots[np.array(days) - 1] = np.arange(len(days) * periods).reshape(-1, periods)
        return Clock(slots)

    def has(self, table: str, column: str) -> bool:
        """Whether a table has a column, as it has a label only if the case gives it."""
        return any(column in piece.column_names for piece in islice(self.pieces(table), 1))

    def daily(self, column: str) -> Floats:
        """Designs × days, from the table `costs`. NaN on days that an earlier release stored without the column."""
        values = np.full((len(self.designs), self.count), np.nan)
        for piece in self.pieces("costs"):
            if column in piece.column_names:
                values[self._places(piece)] = piece[column].to_numpy()
        # Days that release 0.1 stored valued no inventory.
        return np.nan_to_num(values) if column == "inventory_cost" else values

    def denoised(self, amounts: Any) -> Any:
        """Sums of money, with zero for those that are only the solver's tolerance beside the run's cost."""
        return denoised(amounts, self._cost)

    @cached_property
    def _cost(self) -> float:
        return float(np.abs(self.daily("total_cost")).sum(axis=1).max())

    def totals(self, table: str, column: str, by: Sequence[str]) -> dict[Label, Floats]:
        """For each label, the sum over all days in each design."""
        sums: dict[Label, Floats] = defaultdict(lambda: np.zeros(len(self.designs)))
        for piece in self.pieces(table):
            for row in (
                piece.group_by(["design", *by], use_threads=False).aggregate([(column, "sum")]).to_pylist()
            ):
                sums[tuple(row[name] or "" for name in by)][self.designs.index(row["design"])] += row[
                    f"{column}_sum"
                ]
        return dict(sums)

    def daily_by(self, table: str, column: str, by: Sequence[str]) -> dict[Label, Floats]:
        """For each label, designs × days, from a table by day. Rows of one label and day are summed."""
        sums: dict[Label, Floats] = defaultdict(lambda: np.zeros((len(self.designs), self.count)))
        for piece in filter(len, self.pieces(table)):
            (design, day), values = self._places(piece), piece[column].to_numpy()
            labels, which = _labels(piece, by)
            for k, label in enumerate(labels):
                rows = which == k
                np.add.at(sums[label], (design[rows], day[rows]), values[rows])
        return dict(sums)

    def means(
        self, table: str, columns: Sequence[str], by: Sequence[str], clock: Clock | None = None
    ) -> dict[Label, Floats]:
        """For each label, columns × designs × stages × slots, from a table that has periods.

        Rows of one label and period are summed, scenarios are weighted by their probabilities, and a slot is the
        mean of its periods.
        """
        clock = clock or self.clock
        shape = (len(self.designs), len(STAGES), clock.size)
        periods_in = np.bincount(clock.slots[clock.slots >= 0])
        rows: dict[Label, int] = {}
        sums = np.zeros((len(columns), 0, *shape))
        for piece in filter(len, self.pieces(table)):
            design, day = self._places(piece)
            slot, stage = clock.slots[day, piece["period"].to_numpy() - 1], _index(piece["stage"], STAGES)
            kept = slot >= 0
            if not kept.any():
                continue
            labels, label = _labels(piece, by)
            row = np.array([rows.setdefault(name, len(rows)) for name in labels])[label]
            if (new := len(rows) - sums.shape[1]) > 0:
                sums = np.concatenate([sums, np.zeros((len(columns), new, *shape))], axis=1)
            chance = self._probabilities[design, day, piece["scenario"].to_numpy()]
            weight = np.where(stage == DAY_AHEAD, 1.0, chance) / periods_in[slot]
            place = np.ravel_multi_index((row[kept], design[kept], stage[kept], slot[kept]), sums.shape[1:])
            for total, column in zip(sums, columns, strict=True):
                np.add.at(total.reshape(-1), place, (piece[column].to_numpy() * weight)[kept])
        return {label: sums[:, row] for label, row in rows.items()}

    @cached_property
    def _probabilities(self) -> Floats:
        """Designs × days × scenarios."""
        last = max(int(piece["scenario"].to_numpy().max(initial=0)) for piece in self.pieces("scenarios"))
        chances = np.zeros((len(self.designs), self.count, last + 1))
        for piece in self.pieces("scenarios"):
            chances[*self._places(piece), piece["scenario"].to_numpy()] = piece["probability"].to_numpy()
        return chances

    def _places(self, piece: pa.Table) -> tuple[Any, Any]:
        return _index(piece["design"], self.designs), piece["day"].to_numpy() - 1


def days_of(results: Results) -> Days:
    """Of a run that has done at least one day."""
    place, kind = results.folder or "results", results.summary["kind"]
    if kind != "run":
        raise InputError(f"{place}: this figure is of a run, and these are a {kind}'s results.")
    if not results.summary["days"]:
        raise InputError(f"{place}: no day is finished, so there is nothing to draw.")
    designs = tuple(results.summary["designs"])

    def pieces(name: str) -> Iterable[pa.Table]:
        """An earlier release wrote fewer tables."""
        return results.pieces(name) if name in results.summary["tables"] else ()

    return Days(
        results.case, results.study, designs, results.summary["days"], pieces, Legend.of(results.summary)
    )


def _index(column: pa.ChunkedArray, names: Sequence[str]) -> Any:
    return pc.index_in(column, pa.array(names)).to_numpy()


def _labels(piece: pa.Table, by: Sequence[str]) -> tuple[list[Label], Any]:
    """The labels that occur, and which of them each row has."""
    encoded = [piece[name].fill_null("").combine_chunks().dictionary_encode() for name in by]
    names = [column.dictionary.to_pylist() for column in encoded]
    sizes = [len(known) for known in names]
    codes = np.ravel_multi_index([column.indices.to_numpy() for column in encoded], sizes)
    found, which = np.unique(codes, return_inverse=True)
    places = zip(*np.unravel_index(found, sizes), strict=True)
    return [tuple(known[k] for known, k in zip(names, place, strict=True)) for place in places], which
