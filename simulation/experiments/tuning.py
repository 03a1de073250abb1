"""Runs a study's `[tune]`: the search for the cheapest policy, judged on wind that it was not tuned on."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from pathlib import Path
from statistics import fmean
from typing import Any

import tomli_w

from scenarios import Case, InputError
from scenarios.bundled import bundled_case_folder
from scenarios.case.case import Floats
from scenarios.limits import MAX_SWEEP_RUNS
from scenarios.wind.forecast import stream
from scenarios.wind.scenario_files import read_scenarios
from simulation.experiments.logbook import Logbook, open_workers
from simulation.extras import require
from simulation.results import Results
from simulation.runner import Progress, build_models
from simulation.store.folder import Folder, open_folder, write_rows
from simulation.study.inputs import read_inputs
from simulation.study.loading import require_study, variant
from simulation.study.objects import check_sendable
from simulation.study.settings import Study, TuneRange, TuneSettings


class Space:
    """The policies that tuning may try. Each is a point: a share of its range for every tuned number."""

    def __init__(self, ranges: Mapping[str, TuneRange], case: Case) -> None:
        self._ranges = ranges
        self._periods = case.settings.periods_per_day
        self._farms = [farm.id for farm in case.wind_farms]
        for key, span in ranges.items():
            if span.by_farm and not self._farms:
                raise InputError(f"[tune], range {key}: by_farm is set, and the case has no wind farms.")
        self.sizes = [
            self._blocks(span) * (len(self._farms) if span.by_farm else 1) for span in ranges.values()
        ]
        """How many numbers each key has."""

    def policy(self, point: Sequence[float]) -> dict[str, Any]:
        """The study keys that a point stands for."""
        shares = iter(point)
        return {
            key: {farm: self._day(span, shares) for farm in self._farms}
            if span.by_farm
            else self._day(span, shares)
            for key, span in self._ranges.items()
        }

    def _blocks(self, span: TuneRange) -> int:
        return math.ceil(self._periods / (span.block_periods or self._periods))

    def _day(self, span: TuneRange, shares: Iterator[float]) -> float | list[float]:
        values = [span.at(share) for share in islice(shares, self._blocks(span))]
        if span.block_periods is None:
            return values[0]
        return [values[period // span.block_periods] for period in range(self._periods)]


@dataclass(frozen=True)
class Trial:
    """One policy, and what it cost."""

    keys: dict[str, Any]
    total_cost: float
    adjusted_cost: float
    """Both are means over the replications, or infinity if one failed."""
    reason: str
    warnings: str


class Trials:
    """The runs of a tuning, numbered as asked for. The search is seeded, so a resumed one asks in the same order."""

    def __init__(self, study: Study, replications: int, logbook: Logbook) -> None:
        self._study = study
        self._replications = replications
        self._logbook = logbook
        self._next_run = 0

    def run(self, batch: list[dict[str, Any]]) -> list[Trial]:
        """Each item is study keys, with `designs` naming one design."""
        first, each = self._next_run, self._replications
        self._next_run += len(batch) * each

        def study_of(run: int) -> Study:
            item, replication = divmod(run - first, each)
            seed = batch[item].get("seed", self._study.seed) + replication
            return variant(self._study, batch[item] | {"seed": seed}, "[tune]")

        self._logbook.complete(range(first, self._next_run), study_of, lambda _: self._study.designs[:1])
        return [self._trial(keys, first + item * each) for item, keys in enumerate(batch)]

    def _trial(self, keys: dict[str, Any], first_run: int) -> Trial:
        rows = [self._logbook.rows(first_run + k)[0] for k in range(self._replications)]
        totals = [row["figures"].get("total_cost", math.inf) for row in rows]
        # A run that release 0.1 stored has only its total.
        adjusted = (
            row["figures"].get("adjusted_cost", total) for row, total in zip(rows, totals, strict=True)
        )
        reason, warnings = (
            next(filter(None, (row[key] for row in rows)), "") for key in ("reason", "warnings")
        )
        return Trial(keys, fmean(totals), fmean(adjusted), reason, warnings)


OTHERWISE = "or say in tune.held_out which keys give the wind that the winner is judged on."


def held_out_keys(study: Study, settings: TuneSettings) -> dict[str, Any]:
    """The study keys that change. The seeds always do, since agents draw from them too."""
    return {"seed": study.seed + settings.replications} | (settings.held_out or _other_wind(study))


def _other_wind(study: Study) -> dict[str, Any]:
    wind = study.wind
    if wind.source == "history":
        if wind.first_day is None:
            raise InputError(
                f"[tune]: set wind.first_day, so that the days after can be held out, {OTHERWISE}"
            )
        return {"wind.first_day": wind.first_day + timedelta(days=study.days)}
    if wind.source != "scenarios":
        return {}
    if study.evaluate == "realised":
        raise InputError(
            "[tune]: the realised wind is drawn from all the other scenarios, so none is held out. "
            f'Set evaluate = "scenarios", {OTHERWISE}'
        )
    file = wind.files[0] if wind.files else min((bundled_case_folder(Study().case) / "wind").glob("*.csv"))
    before, next_one = wind.first_scenario - 1, wind.first_scenario + wind.scenarios
    after = len(read_scenarios(file)) - next_one + 1
    if max(before, after) < 1:
        raise InputError(
            f"[tune]: the study uses every scenario of {file}. Lower wind.scenarios, {OTHERWISE}"
        )
    return {"wind.first_scenario": next_one if after >= before else 1, "wind.scenarios": max(before, after)}


logger = logging.getLogger(__name__)

SEQUENTIAL, STOCHASTIC, TUNED = "seq-coup", "stoch-coup", "tuned"
COSTS = ("total_cost", "adjusted_cost")
WIND_NAMES = {"tuning_wind": "tuning wind", "held_out_wind": "held-out wind"}


def tune(
    study: Study,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Search a study's `[tune]` ranges for the lowest adjusted cost, and judge the winner on held-out wind.

    The results' `summary` holds `best`, `tuning_wind` and `held_out_wind`, and their table is `trials`.

    >>> keys = {"tune.ranges": {"scale.plants.capacity_mw": [1, 2]}, "tune.trials": 4}
    >>> tuned = sp.tune(sp.load_study(study, keys), workers=1)
    >>> tuned.summary["held_out_wind"]["total_cost"]["tuned"] < 7000
    True
    """
    require_study(study)
    check_sendable(study)
    settings = study.tune
    if settings is None:
        raise InputError(
            'The study has no [tune]. Add one, such as ranges = { "coordination.wind_share" = [0, 1] }.'
        )
    require("optuna", "tune")
    winds = {"tuning_wind": {}, "held_out_wind": held_out_keys(study, settings)}
    rivals = list(dict.fromkeys([settings.design, SEQUENTIAL, STOCHASTIC]))
    runs = (settings.trials + len(winds) * len(rivals) + 1) * settings.replications
    if runs > MAX_SWEEP_RUNS:
        raise InputError(f"[tune]: it has {runs:,} runs, and the limit is {MAX_SWEEP_RUNS:,}.")
    untuned = [variant(study, {"designs": rivals} | keys, "[tune]") for keys in winds.values()]
    inputs = read_inputs(untuned)
    space = Space(settings.ranges, inputs.case_of(study))
    for checked in (*untuned, *_samples(study, settings, space)):
        build_models(checked, inputs.case_of(checked))
    with (
        open_workers(workers, scheduler, inputs) as pool,
        open_folder(out, "tune", study, inputs, resume=resume, force=force) as folder,
    ):
        if not folder.finished:
            trials = Trials(study, settings.replications, Logbook(folder.journal, runs, pool, progress))
            tried = _search(study.seed, settings, space, trials)
            best = _write_trials(folder, study, settings, tried)
            folder.finish(_judge(settings, trials, best, tried, winds, rivals))
        results = Results(folder.path)
    for line in results.warnings:
        logger.warning("%s", line)
    return results


def _samples(study: Study, settings: TuneSettings, space: Space) -> list[Study]:
    """The ends of the ranges, and a point between them, which shows up a key that needs `whole`."""
    policies = (space.policy([share] * sum(space.sizes)) for share in (0, 1 / math.e, 1))
    return [variant(study, {"designs": settings.design} | policy, "[tune]") for policy in policies]


def _search(seed: int, settings: TuneSettings, space: Space, trials: Trials) -> list[Trial]:
    from simulation.experiments.search import search

    tried: list[Trial] = []

    def costs(points: list[Floats]) -> list[float]:
        batch = trials.run([{"designs": settings.design} | space.policy(p.tolist()) for p in points])
        tried.extend(batch)
        return [trial.adjusted_cost for trial in batch]

    search(space.sizes, settings.trials, int(stream(seed, "tune").integers(2**31)), costs)
    return tried


def _write_trials(folder: Folder, study: Study, settings: TuneSettings, tried: list[Trial]) -> Trial:
    """Write every trial, and the study with the cheapest one's keys. Returns that trial."""
    rows = (
        {"trial": number}
        | {key: trial.keys[key] for key in settings.ranges}
        | (
            {"status": "failed"}
            if trial.reason
            else {"status": "ok", **{name: getattr(trial, name) for name in COSTS}}
        )
        | {"reason": trial.reason, "warnings": trial.warnings}
        for number, trial in enumerate(tried, start=1)
    )
    write_rows(folder, "trials", ["trial", *settings.ranges, "status", *COSTS, "reason", "warnings"], rows)
    best = min(tried, key=lambda trial: trial.adjusted_cost)
    if best.reason:
        raise InputError(f"[tune]: every trial failed. The first: {best.reason}")
    keys = variant(study, best.keys, "[tune]").model_dump(mode="json", exclude_unset=True, exclude_none=True)
    with folder.writing("best.toml") as draft:
        draft.write_text(tomli_w.dumps({"format": study.format} | keys), encoding="utf-8")
    return best


def _judge(
    settings: TuneSettings,
    trials: Trials,
    best: Trial,
    tried: list[Trial],
    winds: dict[str, dict[str, Any]],
    rivals: list[str],
) -> dict[str, Any]:
    """Set the winner beside the untuned designs, on each wind."""
    asked = {(wind, design): keys | {"designs": design} for wind, keys in winds.items() for design in rivals}
    asked["held_out_wind", TUNED] = winds["held_out_wind"] | best.keys
    found = dict(zip(asked, trials.run(list(asked.values())), strict=True)) | {("tuning_wind", TUNED): best}
    warnings = [
        f"{name}, {WIND_NAMES[wind]}: " + (f"failed: {trial.reason}" if trial.reason else trial.warnings)
        for (wind, name), trial in found.items()
        if trial.reason or (name == TUNED and trial.warnings)
    ]
    if failures := sum(bool(trial.reason) for trial in tried):
        warnings.append(f"{failures} of {len(tried)} trials failed. Their reasons are in trials.csv.")
    summary: dict[str, Any] = {"design": settings.design, "best": {k: best.keys[k] for k in settings.ranges}}
    for wind, keys in winds.items():
        by_cost = {
            cost: {name: getattr(found[wind, name], cost) for name in (*rivals, TUNED)} for cost in COSTS
        }
        costs = by_cost["adjusted_cost"]
        summary[wind] = {"keys": keys, **by_cost, "gap_closed_percent": _gap_closed_percent(costs)}
        if costs[TUNED] >= costs[settings.design]:
            warnings.append(f"On the {WIND_NAMES[wind]}, the winner is no cheaper than the study as written.")
    return summary | {"warnings": warnings, "tables": ["trials"]}


def _gap_closed_percent(costs: dict[str, float]) -> float | None:
    """Nothing if a run failed, or if stochastic clearing saves nothing, so that there is no gap."""
    gap = costs[SEQUENTIAL] - costs[STOCHASTIC]
    if not all(map(math.isfinite, costs.values())) or gap <= 1e-9 * abs(costs[SEQUENTIAL]):
        return None
    return 100 * (costs[SEQUENTIAL] - costs[TUNED]) / gap
