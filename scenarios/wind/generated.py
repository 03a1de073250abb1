"""Seeded normal processes over farms and periods, from which any day can be drawn without those before it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from scenarios.case.case import Case, CaseSettings, Floats
from scenarios.case.power import Farm
from scenarios.wind.forecast import Forecast, equally_likely, repeated, stream

# A shock older than this many memories has decayed to 5e-5 of its size, so a day need not look further back.
MEMORIES_KEPT = 10


@dataclass(frozen=True)
class Process:
    """A stationary normal process for each farm, with exponential memory and a part common to all farms."""

    name: str
    deviation: float
    memory_hours: float
    farm_correlation: float


class Sampler:
    """Draws one process at some farms. Each farm has streams of its own, named by its id."""

    def __init__(self, process: Process, farms: Sequence[str], settings: CaseSettings, seed: int) -> None:
        self._process = process
        self._seed = seed
        self._periods = settings.periods_per_day
        self._streams = ["all farms", *(f"farm {farm}" for farm in farms)]
        memory_periods = process.memory_hours / settings.period_hours
        self.persistence = math.exp(-1 / memory_periods)
        self._renewal = math.sqrt(1 - self.persistence**2)
        ages = np.arange(math.ceil(MEMORIES_KEPT * memory_periods))[::-1]
        self._past_weights = self._renewal * self.persistence**ages

    def path(self, day: int) -> Floats:
        """Farms × the day's periods, from the one path that runs through all days."""
        past = len(self._past_weights)
        uniform = []
        for name in self._streams:
            generator = stream(self._seed, self._process.name, name)
            # A uniform takes exactly one step of the generator, so it can jump straight to the day.
            generator.bit_generator.advance((day - 1) * self._periods)  # type: ignore[attr-defined]
            uniform.append(generator.random(past + self._periods))
        shocks = self._mix(ndtri(np.maximum(uniform, 1e-17)))
        return self._run_on((shocks[:, :past] * self._past_weights).sum(axis=1), shocks[:, past:])

    def scenarios(self, day: int, days: int, count: int, before: Floats | None = None) -> Floats:
        """Scenarios × farms × periods, independent of the path but for the values just before them."""
        blocks = [self._normals(day, ahead, count) for ahead in range(days)]
        shocks = np.concatenate([block[..., 1:] for block in blocks], axis=-1)
        return self._run_on(blocks[0][..., 0] if before is None else before, shocks)

    def _normals(self, day: int, ahead: int, count: int) -> Floats:
        """An opening value and a day's shocks. With a stream for each day ahead, horizons share a start."""
        streams = [stream(self._seed, self._process.name, name, day, ahead) for name in self._streams]
        return self._mix(np.stack([s.standard_normal((count, 1 + self._periods)) for s in streams], axis=1))

    def _mix(self, normals: Floats) -> Floats:
        common, own, share = normals[..., :1, :], normals[..., 1:, :], self._process.farm_correlation
        return self._process.deviation * (math.sqrt(share) * common + math.sqrt(1 - share) * own)

    def _run_on(self, before: Floats, shocks: Floats) -> Floats:
        values = self._renewal * shocks
        for t in range(values.shape[-1]):
            values[..., t] += self.persistence * before
            before = values[..., t]
        return values


@dataclass(frozen=True)
class Climate:
    """The terms of one kind of farm."""

    level: float
    weather: Process
    error: Process


# Moments of the 15 Danish zones. The tests estimate them again from the data.
WIND = Climate(
    level=-0.18,
    weather=Process("weather", deviation=0.79, memory_hours=21.0, farm_correlation=0.90),
    error=Process("error", deviation=0.39, memory_hours=6.0, farm_correlation=0.24),
)
# Plausible, and fitted to nothing.
SKY = Climate(
    level=0.4,
    weather=Process("cloud", deviation=0.7, memory_hours=24.0, farm_correlation=0.8),
    error=Process("cloud error", deviation=0.35, memory_hours=3.0, farm_correlation=0.3),
)
SUNRISE_HOUR, DAYLIGHT_HOURS = 6, 12


class GeneratedWind:
    """A source of drawn weather. Each farm's output depends only on the seed, its id and the day."""

    def __init__(self, case: Case, scenarios: int, seed: int) -> None:
        self.scenarios, self._drawn = scenarios, scenarios if case.farms else 1
        self._wind = _Farms(WIND, case.wind_farms, case.settings, seed)
        self._sky = _Farms(SKY, case.solar_farms, case.settings, seed)
        self._clear_day = _clear_day(case.settings)

    def check_days(self, days: int) -> None:
        """The process has no end."""

    def forecast(self, day: int, periods: int) -> Forecast:
        wind, sky = (farms.forecast(day, periods, self._drawn) for farms in (self._wind, self._sky))
        return equally_likely(
            self._join(wind.expected, sky.expected), self._join(wind.scenarios, sky.scenarios)
        )

    def realised(self, day: int) -> Floats:
        return self._join(self._wind.realised(day), self._sky.realised(day))

    def _join(self, wind: Floats, sky: Floats) -> Floats:
        return np.concatenate([wind, sky * repeated(self._clear_day, sky.shape[-1])], axis=-2)


class _Farms:
    """Φ(level + weather + error) at the farms of one kind."""

    def __init__(self, climate: Climate, farms: Sequence[Farm], settings: CaseSettings, seed: int) -> None:
        self._climate = climate
        self._periods = settings.periods_per_day
        ids = [farm.id for farm in farms]
        self._weather = Sampler(climate.weather, ids, settings, seed)
        self._error = Sampler(climate.error, ids, settings, seed)

    def forecast(self, day: int, periods: int, count: int) -> Forecast:
        climate, days = self._climate, math.ceil(periods / self._periods)
        known = self._weather.path(day)
        error = self._error.scenarios(day, days, count)
        weather = np.broadcast_to(known, (count, *known.shape))
        mean, unknown = known, np.zeros(self._periods)
        if days > 1:
            # Later days' weather is not yet known: it is drawn onward from the day's last period.
            later = self._weather.scenarios(day, days - 1, count, before=known[:, -1])
            decay = self._weather.persistence ** np.arange(1, later.shape[-1] + 1)
            weather = np.concatenate([weather, later], axis=-1)
            mean = np.concatenate([known, known[:, -1:] * decay], axis=-1)
            unknown = np.concatenate([unknown, 1 - decay**2])
        variance = climate.error.deviation**2 + unknown * climate.weather.deviation**2
        # For a normal X, the mean of Φ(X) is Φ(mean / √(1 + variance)).
        expected = ndtr((climate.level + mean) / np.sqrt(1 + variance))
        return equally_likely(expected[:, :periods], ndtr(climate.level + weather + error)[..., :periods])

    def realised(self, day: int) -> Floats:
        shares: Floats = ndtr(self._climate.level + self._weather.path(day) + self._error.path(day))
        return shares


def _clear_day(settings: CaseSettings) -> Floats:
    """Each period's mean of a half sine wave from sunrise to sunset. The day begins at midnight."""
    days, hour = np.divmod(np.arange(settings.periods_per_day + 1) * settings.period_hours, 24)
    angle = np.pi * np.clip((hour - SUNRISE_HOUR) / DAYLIGHT_HOURS, 0, 1)
    energy = (2 * days + 1 - np.cos(angle)) * DAYLIGHT_HOURS / np.pi
    shares: Floats = np.diff(energy) / settings.period_hours
    return shares
