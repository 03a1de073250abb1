"""The `[wind]` table of a study."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from scenarios.case.case import Case
from scenarios.files.downloads import Day, NamedColumns
from scenarios.files.text import Encoding
from scenarios.limits import MAX_SCENARIOS
from scenarios.settings import Settings, Timezone

KEYS_OF_SOURCE = {
    "scenarios": ("files", "first_hour", "first_scenario"),
    "history": (
        "forecast_file",
        "actual_file",
        "forecast_columns",
        "actual_columns",
        "history_unit",
        "timezone",
    ),
}


class WindSettings(Settings):
    """Where the wind comes from."""

    source: Literal["generated", "scenarios", "history", "case"] = "generated"
    """`generated` (a stochastic process), `scenarios` (files of scenarios), `history` (dated forecasts and actuals) or
    `case` (the case's `availability`). If absent, farms that have an `availability` follow it."""
    forecast_error: Annotated[float, Field(ge=0, le=0.4)] = 0.0
    """For `case`: the standard deviation of the forecast error, as a share of capacity, at half output."""
    scenarios: Annotated[int, Field(ge=1, le=MAX_SCENARIOS)] = 10
    """How many scenarios each day's forecast has."""
    reduce_to: PositiveInt | None = None
    """Reduce the scenarios to this many, by fast forward selection. If absent, all are kept."""
    capacity_mw: NonNegativeFloat | None = None
    """The capacity of every wind farm. Absent: the case's."""
    files: tuple[Path, ...] = ()
    """For `scenarios`: a file for each farm, of hours × scenarios. Absent: the two bundled Danish zones."""
    first_hour: PositiveInt = 1
    """For `scenarios`: the row at which day 1 begins, counted from 1."""
    first_scenario: PositiveInt = 1
    """For `scenarios`: the first column that the market sees, counted from 1."""
    forecast_file: Path | None = None
    """For `history`: dated day-ahead forecasts, with a column for each farm."""
    actual_file: Path | None = None
    """For `history`: dated actual output, with a column for each farm."""
    forecast_columns: NamedColumns | None = None
    """For `history`: where a download holds each farm's forecast. Absent: under the farm's id."""
    actual_columns: NamedColumns | None = None
    """For `history`: where a download holds each farm's output. Absent: under the farm's id."""
    first_day: Day | None = None
    """The date of day 1. Absent: the case's `start`, or the first date of its demand or series."""
    history_unit: Literal["mw", "share"] = "mw"
    """For `history`: whether the files hold MW, at the case's own capacities, or shares of capacity."""
    timezone: Timezone | None = None
    """For `history`: the clock that the files follow, such as `Europe/Copenhagen`. Absent: the case's."""
    encoding: Encoding | None = None
    """The code page of wind files that are not Unicode, such as `cp1250`."""

    def follows(self, case: Case) -> bool:
        """Whether any farm follows the availability that the case gives it."""
        unnamed = "source" not in self.model_fields_set
        return (unnamed or self.source == "case") and bool(case.farms_with_availability)

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        for source, keys in KEYS_OF_SOURCE.items():
            given = [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]
            if given and source != self.source:
                raise ValueError(f'{", ".join(given)} would be ignored, unless source = "{source}".')
        if self.encoding and self.source not in KEYS_OF_SOURCE:
            raise ValueError('encoding would be ignored, unless source = "scenarios" or "history".')
        if self.source == "history" and not (self.forecast_file and self.actual_file):
            raise ValueError('source = "history" needs both forecast_file and actual_file.')
        if self.reduce_to is not None and self.reduce_to > self.scenarios:
            raise ValueError(f"reduce_to is {self.reduce_to}, and there are only {self.scenarios} scenarios.")
        return self
