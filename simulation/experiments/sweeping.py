"""Runs a study's `[sweep]`, and finds the differences between designs and between values, and the keys that matter."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios import InputError
from scenarios.case.case import Floats
from scenarios.limits import MAX_SWEEP_RUNS
from scenarios.wind.forecast import stream
from simulation.experiments.baselines import VARIANT, designs_of
from simulation.experiments.differences import RUN, gains, loss_of_load, paired_differences, shares
from simulation.experiments.logbook import Logbook, open_workers
from simulation.experiments.workers.job import Row, measures_of
from simulation.extras import require
from simulation.records.daily import compared_cost
from simulation.report.intervals import CONFIDENCE
from simulation.report.measures import group_of
from simulation.report.writing import try_report
from simulation.results import Results
from simulation.runner import Progress, build_models
from simulation.store.folder import Folder, open_folder, read_csv, write_rows
from simulation.study.inputs import StudyInputs, read_inputs
from simulation.study.keys import flattened
from simulation.study.loading import require_study, variant
from simulation.study.objects import check_sendable
from simulation.study.settings import Study, SweepSettings

POINTS_TRIED_PER_VALUE = 100
LABELS = ("run", "point", "replication", "seed", "design", "status")
CLOSING_COLUMNS = ("seconds", "reason", "warnings")


class Plan:
    """The runs of a sweep, numbered from 0: by variant, by point of the grid, by sample and then by replication."""

    def __init__(self, study: Study, settings: SweepSettings) -> None:
        self.study, self.settings = study, settings
        self.grid = ({VARIANT: tuple(settings.variants)} if settings.variants else {}) | settings.grid
        self.keys = [*self.grid, *settings.ranges]
        per_sample = len(settings.ranges) + 2 if settings.method == "sobol" else 1
        self.samples = settings.samples * per_sample if settings.ranges else 1
        self.points = math.prod(map(len, self.grid.values())) * self.samples
        self.runs = self.points * settings.replications
        if self.runs > MAX_SWEEP_RUNS:
            raise InputError(f"[sweep]: it has {self.runs:,} runs, and the limit is {MAX_SWEEP_RUNS:,}.")
        self._shares = _sample(settings, study.seed)

    def values(self, point: int) -> dict[str, Any]:
        """What the swept keys are at a point."""
        cell, sample = divmod(point, self.samples)
        indices = np.unravel_index(cell, [len(values) for values in self.grid.values()])
        gridded = [values[i] for values, i in zip(self.grid.values(), indices, strict=True)]
        return dict(zip(self.keys, [*gridded, *self._sampled(sample)], strict=True))

    def changes(self, run: int) -> dict[str, Any]:
        """A run's keys. Its seed follows from its replication alone: common random numbers."""
        point, replication = divmod(run, self.settings.replications)
        return {"seed": self.study.seed + replication} | self.values(point)

    def designs_of(self, run: int) -> list[str]:
        name = self.changes(run).get(VARIANT)
        return list(self.study.designs) if name is None else designs_of(self.study, name)

    def study_of(self, run: int) -> Study:
        return self._variant(self.changes(run))

    def witnesses(self, only_variant: str | None = None) -> Iterator[Study]:
        """A valid study for each value of the grid. Together they name every file that the sweep reads.

        A key or a value that is valid in no combination is a mistake, and is refused before anything runs.
        """
        spans = zip(self.settings.ranges.items(), self._sampled(0), strict=True)
        choices = self.grid | {key: (drawn, span.at(0), span.at(1)) for (key, span), drawn in spans}
        if only_variant is not None:
            choices[VARIANT] = (only_variant,)
        for key, values in choices.items():
            for value in values:
                points = product(*(choices | {key: (value,)}).values())
                yield self._first_valid(dict(zip(choices, point, strict=True)) for point in points)
        if not self.keys:
            yield self.study_of(0)

    def _variant(self, changes: dict[str, Any]) -> Study:
        """Of the sweep's own keys, a worker needs only those that say what to keep."""
        place = "[sweep]"
        wanted = SweepSettings(keep=self.settings.keep, measures=self.settings.measures)
        if VARIANT in changes:
            changes = dict(changes)
            name = changes.pop(VARIANT)
            place, changes = f'[sweep], variant "{name}"', flattened(self.settings.variants[name]) | changes
        return variant(self.study, changes, place).model_copy(update={"sweep": wanted})

    def _sampled(self, sample: int) -> list[float]:
        spans = self.settings.ranges.values()
        return [span.at(float(share)) for span, share in zip(spans, self._shares[sample], strict=True)]

    def _first_valid(self, points: Iterable[dict[str, Any]]) -> Study:
        errors = []
        for values in islice(points, POINTS_TRIED_PER_VALUE):
            try:
                return self._variant(values)
            except InputError as error:
                errors.append(error)
        raise _with_whole_hint(errors[0]) if self.settings.ranges else errors[0]


def _with_whole_hint(error: InputError) -> InputError:
    if "a whole number" not in str(error):
        return error
    return InputError(*error.faults, "Write its range as { low = …, high = …, whole = true }.")


def sobol_problem(settings: SweepSettings) -> dict[str, Any]:
    """The ranges as SALib takes them, each as a share from 0 to 1."""
    count = len(settings.ranges)
    return {"num_vars": count, "names": list(settings.ranges), "bounds": [[0.0, 1.0]] * count}


def _sample(settings: SweepSettings, seed: int) -> Floats:
    """Samples × ranges, as shares of each range."""
    if not settings.ranges:
        return np.zeros((1, 0))
    draws = stream(seed, "sweep sample")
    if settings.method == "latin-hypercube":
        from scipy.stats import qmc

        return np.asarray(qmc.LatinHypercube(len(settings.ranges), rng=draws).random(settings.samples))
    require("SALib", 'sweep.method = "sobol"')
    from SALib.sample import sobol

    problem, number = sobol_problem(settings), int(draws.integers(1, 2**31))
    return np.asarray(sobol.sample(problem, settings.samples, calc_second_order=False, seed=number))


MEASURES = (
    "adjusted_cost",
    "total_cost",
    "day_ahead_cost",
    "balancing_cost",
    "gfpp_share_percent",
    "power_shed_mwh",
    "gas_shed",
    "unserved_fuel",
    "loss_of_load_hours",
    "redispatch_cost",
)
SOBOL_COLUMNS = {
    "S1": "first_order",
    "S1_conf": "first_order_margin",
    "ST": "total",
    "ST_conf": "total_margin",
}


def _measured(runs: pd.DataFrame, own: Iterable[str]) -> tuple[str, ...]:
    return tuple(name for name in (*MEASURES[MEASURES.index(compared_cost(runs)) :], *own) if name in runs)


def sobol_indices(runs: pd.DataFrame, settings: SweepSettings, samples: int) -> pd.DataFrame:
    """For each point of the grid, the share of each measure's variance that each range explains.

    The estimator needs every sample, so a design with a failed run has no indices there.
    """
    from SALib.analyze import sobol

    rows = []
    for (_, design), group in runs.groupby([(runs["point"] - 1) // samples, "design"], sort=False):
        if (group["status"] != "ok").any():
            continue
        labels = {key: group[key].iloc[0] for key in (VARIANT, *settings.grid) if key in group} | {
            "design": design
        }
        for measure in _measured(runs, settings.measures):
            means = group[measure].to_numpy().reshape(samples, -1).mean(axis=1)
            # A measure that moves only by the solver's rounding has no variance to share out.
            if not np.ptp(means) > 1e-9 * max(1.0, np.abs(means).max()):
                continue
            found = sobol.analyze(
                sobol_problem(settings), means, calc_second_order=False, conf_level=CONFIDENCE, seed=1
            )
            for i, key in enumerate(settings.ranges):
                indices = {column: found[name][i] for name, column in SOBOL_COLUMNS.items()}
                rows.append(labels | {"measure": measure, "key": key} | indices)
    return pd.DataFrame(rows)


logger = logging.getLogger(__name__)


def sweep(
    study: Study,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Run a study's `[sweep]` on local processes, or on the Dask cluster at the address `scheduler`.

    The results have `runs`, and where they apply `loss_of_load`, `differences`, `shares`, `gains` and `sobol`.

    >>> grid = {"change.gas_producers.well.cost": [5, 6]}
    >>> sp.sweep(sp.load_study(study, {"sweep.grid": grid}), workers=1).runs.total_cost.tolist()
    [7000.0, 8000.0]
    """
    require_study(study)
    check_sendable(study)
    if study.sweep is None:
        raise InputError(
            'The study has no [sweep]. Add one, such as grid = { "wind.capacity_mw" = [600, 750] }.'
        )
    plan = Plan(study, study.sweep)
    inputs = read_inputs(own for name in study.sweep.variants or (None,) for own in plan.witnesses(name))
    _check_some_run_builds(plan, inputs)
    _check_benchmark(study, study.sweep)
    for name in measures_of(study).keys() & {*LABELS, *plan.keys, *MEASURES, *CLOSING_COLUMNS}:
        raise InputError(f"sweep.measures.{name}: runs.csv already has this column. Choose another name.")
    with (
        open_workers(workers, scheduler, inputs) as pool,
        open_folder(out, "sweep", study, inputs, resume=resume, force=force) as folder,
    ):
        if not folder.finished:
            logbook = Logbook(folder.journal, plan.runs, pool, progress)
            logbook.complete(range(plan.runs), plan.study_of, plan.designs_of)
            _write_runs(folder, plan, logbook)
            kept = [
                name for name in dict.fromkeys(plan.settings.keep) if _write_kept(folder, plan, logbook, name)
            ]
            folder.finish(_analyse(folder, plan, logbook, kept))
        results = Results(folder.path)
        try_report(results)
    for line in results.warnings:
        logger.warning("%s", line)
    return results


def _check_benchmark(study: Study, settings: SweepSettings) -> None:
    if settings.benchmark is None:
        return
    own, first = (designs_of(study, name) for name in (settings.benchmark, next(iter(settings.variants))))
    if len(own) > 1 and set(own) != set(first):
        raise InputError(
            f'sweep.benchmark: the variant "{settings.benchmark}" needs one design, or those of the first variant.'
        )


def _check_some_run_builds(plan: Plan, inputs: StudyInputs) -> None:
    """A fault that every run of a variant has, such as a misspelt setting of a strategy, is bad input."""
    for name in plan.settings.variants or (None,):
        errors = []
        for study in plan.witnesses(name):
            try:
                build_models(study, inputs.case_of(study))
            except InputError as error:
                errors.append(error)
            except Exception:  # A user's strategy can raise anything, which its run's row will tell.
                break
            else:
                break
        else:
            if name is not None:
                errors[0].add_note(f'This is in the variant "{name}".')
            raise errors[0]


def _labelled_rows(plan: Plan, logbook: Logbook) -> Iterator[tuple[dict[str, Any], Row]]:
    for run in range(plan.runs):
        point, replication = divmod(run, plan.settings.replications)
        labels = {"run": run + 1, "point": point + 1, "replication": replication + 1} | plan.changes(run)
        for row in logbook.rows(run):
            yield labels, row


def _label_columns(plan: Plan) -> list[str]:
    return list(dict.fromkeys([*LABELS[:2], *plan.keys, *LABELS[2:]]))


def _write_runs(folder: Folder, plan: Plan, logbook: Logbook) -> None:
    # Some figures, such as the value of the stochastic solution, are only in some designs' rows.
    figures = dict.fromkeys(
        name for run in range(plan.runs) for row in logbook.rows(run) for name in row["figures"]
    )
    rows = (
        labels | row["figures"] | {name: row[name] for name in ("design", "status", *CLOSING_COLUMNS)}
        for labels, row in _labelled_rows(plan, logbook)
    )
    write_rows(folder, "runs", [*_label_columns(plan), *figures, *CLOSING_COLUMNS], rows)


def _write_kept(folder: Folder, plan: Plan, logbook: Logbook, name: str) -> bool:
    """One table by day, of every run that did not fail. Returns whether there was any."""

    def parts() -> Iterator[tuple[dict[str, Any], dict[str, list[Any]]]]:
        rows = _labelled_rows(plan, logbook)
        return ((labels, row["kept"][name]) for labels, row in rows if name in row.get("kept", ()))

    if columns := dict.fromkeys(column for _, table in parts() for column in table):
        rows = (
            labels | dict(zip(table, cells, strict=True))
            for labels, table in parts()
            for cells in zip(*table.values(), strict=True)
        )
        labels = [label for label in _label_columns(plan) if label not in ("status", *columns)]
        write_rows(folder, name, [*labels, *columns], rows)
    return bool(columns)


def _profits_by_group(plan: Plan, logbook: Logbook) -> pd.DataFrame:
    """Each run's and design's profits over all days. A group that a run lacks made none."""
    rows = []
    for labels, row in _labelled_rows(plan, logbook):
        if table := row.get("kept", {}).get("profits"):
            sums = (
                pd.Series(table["profit"])
                .groupby([*map(group_of, table["kind"], table["account"])], sort=False)
                .sum()
            )
            rows.append(((labels["point"], row["design"], labels["replication"]), sums))
    index = pd.MultiIndex.from_tuples([run for run, _ in rows], names=RUN)
    return pd.DataFrame([sums.to_dict() for _, sums in rows], index).fillna(0.0)


def _analyse(folder: Folder, plan: Plan, logbook: Logbook, kept: Sequence[str]) -> dict[str, Any]:
    runs = read_csv(folder.path / "runs.csv")
    derived = {
        "differences": paired_differences(
            runs, plan.keys, plan.study, _measured(runs, plan.settings.measures)
        ),
        "loss_of_load": loss_of_load(runs, plan.keys),
    }
    if plan.settings.benchmark is not None and "total_cost" in runs:
        derived["shares"] = shares(runs, plan.keys, plan.study)
    if plan.settings.variants and "profits" in kept:
        derived["gains"] = gains(runs, plan.keys, plan.study, _profits_by_group(plan, logbook))
    if plan.settings.method == "sobol":
        derived["sobol"] = sobol_indices(runs, plan.settings, plan.samples)
    derived = {name: table for name, table in derived.items() if len(table)}
    for name, table in derived.items():
        columns, table = list(table.columns), table.astype(object).where(table.notna(), None)
        write_rows(
            folder, name, columns, (dict(zip(columns, row, strict=True)) for row in table.itertuples(False))
        )
    failed, warned = runs[runs["status"] != "ok"], runs[runs["warnings"].notna()]
    warnings = [
        f"{rows['run'].nunique():,} of {plan.runs:,} runs {what}. The first is run {rows['run'].iloc[0]}: "
        f"{rows[column].iloc[0]}"
        for rows, what, column in ((failed, "failed", "reason"), (warned, "gave warnings", "warnings"))
        if len(rows)
    ]
    if len(failed) and plan.settings.method == "sobol":
        warnings.append("Sobol indices need every sample, so a design with a failed run has none.")
    counts = {"points": plan.points, "runs": plan.runs, "failed_runs": failed["run"].nunique()}
    return {"keys": plan.keys, **counts, "warnings": warnings, "tables": ["runs", *derived, *kept]}
