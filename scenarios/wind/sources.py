"""Chooses a study's wind, and lays the case's own series over it."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from scenarios.case.case import Case, Floats
from scenarios.case.timetable import Timetable
from scenarios.errors import InputError
from scenarios.limits import MAX_FORECAST_VALUES
from scenarios.wind.forecast import Forecast, WindSource, equally_likely
from scenarios.wind.generated import SKY, WIND, GeneratedWind, Sampler
from scenarios.wind.history import HistoryWind
from scenarios.wind.scenario_files import ScenarioWind
from scenarios.wind.settings import WindSettings


def wind_source(settings: WindSettings, case: Case, seed: int) -> WindSource:
    """The weather at the case's farms. A case without farms gets one empty scenario.

    A history in MW is divided by the capacities of this case: apply `wind.capacity_mw` only afterwards.
    """
    if (settings.source == "case" or settings.forecast_error) and not settings.follows(case):
        raise InputError(
            'wind.source = "case" and wind.forecast_error are for farms that follow the case\'s availability, '
            "and no farm does."
        )
    if not case.farms:
        return GeneratedWind(case, settings.scenarios, seed)
    if (size := settings.scenarios * len(case.farms) * case.settings.periods_per_day) > MAX_FORECAST_VALUES:
        raise InputError(
            f"wind.scenarios × farms × periods is {size:,}, and the limit is {MAX_FORECAST_VALUES:,}."
        )
    source: WindSource
    if settings.source == "scenarios":
        source = ScenarioWind(settings, case, seed)
    elif settings.source == "history":
        start = case.settings.start
        source = HistoryWind(
            settings.model_copy(update={"first_day": start.date()}) if start else settings, case
        )
    elif settings.follows(case):
        source = StatedWind(settings, case, seed)
    else:
        source = GeneratedWind(case, settings.scenarios, seed)
    if not any(f"{kind}_farms-capacity_mw" in case.series for kind, _ in case.farms):
        return source
    return ChangingCapacity(
        source, case, metered=settings.source == "history" and settings.history_unit == "mw"
    )


class FarmSeries:
    """One column of both tables of farms, as farms × periods."""

    def __init__(self, case: Case, column: str) -> None:
        names = {f"{kind}_farms-{column}" for kind, _ in case.farms}
        self._timetable = Timetable(
            replace(case, series={n: s for n, s in case.series.items() if n in names})
        )
        self._farms, self._column, self._periods = case.farms, column, case.settings.periods_per_day

    def __call__(self, day: int, periods: int) -> Floats:
        window = self._timetable.window((day - 1) * self._periods, periods)
        return np.array([window.of(f"{kind}_farms", farm, self._column, 0.0) for kind, farm in self._farms])


class StatedWind:
    """Farms follow the case's availability, which is their forecast. Those without one have generated weather.

    With an error e of deviation d, what arrives is Φ(√(1 + d²) Φ⁻¹(forecast) + e). Its mean is the forecast, it stays
    within 0 and 1, and the night stays dark. At a forecast of ½ its variance is arcsin(d² / (1 + d²)) / 2π.
    """

    def __init__(self, settings: WindSettings, case: Case, seed: int) -> None:
        self._stated, self._periods = FarmSeries(case, "availability"), case.settings.periods_per_day
        self._follows = np.isin(np.arange(len(case.farms)), case.farms_with_availability)[:, None]
        self._others = None if self._follows.all() else GeneratedWind(case, settings.scenarios, seed)
        self.scenarios = settings.scenarios
        self._drawn = settings.scenarios if self._others or settings.forecast_error else 1
        ratio = math.sin(2 * math.pi * settings.forecast_error**2)
        self._deviation = math.sqrt(ratio / (1 - ratio))
        self._errors = [
            Sampler(
                replace(climate.error, deviation=self._deviation), [f.id for f in farms], case.settings, seed
            )
            for climate, farms in ((WIND, case.wind_farms), (SKY, case.solar_farms))
        ]

    def check_days(self, days: int) -> None:
        """`case_for_run` has held the series against the run."""

    def forecast(self, day: int, periods: int) -> Forecast:
        expected = self._stated(day, periods)
        scenarios = np.repeat(expected[None], self._drawn, axis=0)
        if self._deviation:
            days = math.ceil(periods / self._periods)
            errors = np.concatenate([each.scenarios(day, days, self._drawn) for each in self._errors], axis=1)
            scenarios = self._missed(expected, errors[..., :periods])
        if self._others:
            drawn = self._others.forecast(day, periods)
            expected = np.where(self._follows, expected, drawn.expected)
            scenarios = np.where(self._follows, scenarios, drawn.scenarios)
        return equally_likely(expected, scenarios)

    def realised(self, day: int) -> Floats:
        shares = self._stated(day, self._periods)
        if self._deviation:
            shares = self._missed(shares, np.concatenate([each.path(day) for each in self._errors]))
        return np.where(self._follows, shares, self._others.realised(day)) if self._others else shares

    def _missed(self, forecast: Floats, errors: Floats) -> Floats:
        return np.asarray(ndtr(math.hypot(1, self._deviation) * ndtri(forecast) + errors))


class ChangingCapacity:
    """A source whose shares are of each farm's greatest capacity, where a series gives it less at times."""

    def __init__(self, source: WindSource, case: Case, *, metered: bool) -> None:
        self._source, self._capacity_mw = source, FarmSeries(case, "capacity_mw")
        self.scenarios = source.scenarios
        self._greatest_mw = np.array([[farm.capacity_mw or 1.0] for _, farm in case.farms])
        # Output that was metered in MW already shows the capacity of its time.
        self._within = np.minimum if metered else np.multiply

    def check_days(self, days: int) -> None:
        self._source.check_days(days)

    def forecast(self, day: int, periods: int) -> Forecast:
        whole = self._source.forecast(day, periods)
        return replace(
            whole, expected=self._built(day, whole.expected), scenarios=self._built(day, whole.scenarios)
        )

    def realised(self, day: int) -> Floats:
        return self._built(day, self._source.realised(day))

    def _built(self, day: int, shares: Floats) -> Floats:
        return np.asarray(self._within(shares, self._capacity_mw(day, shares.shape[-1]) / self._greatest_mw))
