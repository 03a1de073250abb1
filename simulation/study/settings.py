"""A study, and its `[sweep]` and `[tune]` tables."""

import reprlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import permutations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, PositiveInt, create_model, field_validator, model_validator

from agents.components import Components
from agents.designs import DESIGNS
from agents.participants.sellers import Seller
from agents.settings import AgentsSettings, KindSettings, Rules
from markets.settings import SolverSettings
from scenarios.case.case import Case
from scenarios.case.editing import edited
from scenarios.files.names import did_you_mean
from scenarios.limits import MAX_SWEEP_RUNS
from scenarios.objects import Name
from scenarios.settings import Settings
from scenarios.shocks import PLANT_KINDS, Shock
from scenarios.uncertainty import UncertaintySettings
from scenarios.wind.settings import WindSettings
from simulation.study.keys import flattened, split_key
from simulation.study.objects import with_names

Count = Annotated[int, Field(ge=1, le=MAX_SWEEP_RUNS)]


class Range(Settings):
    """The values that one key may take. `[low, high]` is short for `{ low = …, high = … }`."""

    low: float
    """The least value."""
    high: float
    """The greatest value."""
    whole: bool = False
    """Whether to take whole numbers only, as a key such as `gas.planes` needs."""

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        if len(given) != 2:
            raise ValueError("a range is two numbers: [low, high].")
        return {"low": given[0], "high": given[1]}

    @model_validator(mode="after")
    def _ends_are_sound(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low is {self.low:g}, and must be below high, {self.high:g}.")
        if self.whole and not (self.low.is_integer() and self.high.is_integer()):
            raise ValueError("with whole = true, low and high are whole numbers.")
        return self

    def at(self, share: float) -> float:
        """The value that lies this share of the way up. Each whole number takes an equal share."""
        if self.whole:
            return int(min(self.low + share * (self.high - self.low + 1) // 1, self.high))
        return min(self.low + share * (self.high - self.low), self.high)


class TuneRange(Range):
    """The values that tuning may give one key. `[low, high]` is short for `{ low = …, high = … }`."""

    block_periods: PositiveInt | None = None
    """Tune a list by period, with one value for each block of this many periods. Absent: one for the day."""
    by_farm: bool = False
    """Whether each wind farm gets values of its own."""


class SweepSettings(Settings):
    """The runs of `sparkspread sweep`: each point of the grid, with each sample of the ranges."""

    replications: Count = 1
    """How often each point is run, with `seed`, `seed` + 1 and so on. All points meet the same seeds."""
    grid: dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Study keys, each with a list of values. Every combination is run."""
    ranges: dict[str, Range] = Field(default_factory=dict)
    """Study keys, each with a range to sample."""
    method: Literal["latin-hypercube", "sobol"] = "latin-hypercube"
    """How the ranges are sampled. `sobol` gives Sobol indices, from `samples` × (ranges + 2) points."""
    samples: Count = 64
    """How many samples to draw from the ranges. For `sobol`, a power of two."""
    keep: tuple[Literal["costs", "profits", "firms"], ...] = ()
    """Which tables by day to keep of each run: any of `costs`, `profits` and `firms`."""
    measures: dict[str, Name] = Field(default_factory=dict)
    """Columns to add to `runs.csv`. Each is a `module:function` from one design's `Results` to a number."""
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Named sets of study keys, each run at every point. The first is the baseline."""
    benchmark: str | None = None
    """The variant that stands for the ideal. Each other one is then given the share of the gap to it that it closes."""

    @field_validator("keep", mode="before")
    @classmethod
    def _one_name_is_a_list(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @field_validator("grid", "ranges", mode="before")
    @classmethod
    def _flatten(cls, table: Any) -> Any:
        return flattened(table, Range.model_fields) if isinstance(table, dict) else table

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        _check_keys([*self.grid, *self.ranges])
        for name, keys in self.variants.items():
            if "seed" in keys:
                raise ValueError(f'the variant "{name}" sets the seed, and all must meet the same ones.')
            _check_keys([*self.grid, *self.ranges, *flattened(keys)])
        if self.benchmark is not None and self.benchmark not in (others := list(self.variants)[1:]):
            raise ValueError(
                f'benchmark is "{self.benchmark}", and must name a variant other than the first.'
                f"{did_you_mean(self.benchmark, others)}"
            )
        if "seed" in (*self.grid, *self.ranges) and self.replications > 1:
            raise ValueError("replications already vary the seed. Sweep the seed or replicate, not both.")
        if not self.ranges and (self.method, self.samples) != ("latin-hypercube", 64):
            raise ValueError("method and samples would be ignored, as there are no ranges.")
        if self.method == "sobol" and (self.samples < 2 or self.samples.bit_count() != 1):
            raise ValueError(f"samples is {self.samples}, and sobol needs a power of two, such as 64 or 128.")
        return self


class TuneSettings(Settings):
    """The search of `sparkspread tune`."""

    ranges: Annotated[dict[str, TuneRange], Field(min_length=1)]
    """Study keys, each with the range to search."""
    design: Name = "seq-coup"
    """The design whose cost is minimised."""
    trials: Count = 100
    """How many policies to try."""
    replications: Count = 1
    """How many seeds each policy's cost is averaged over, in the search and on the held-out wind."""
    held_out: dict[str, Any] = Field(default_factory=dict)
    """Study keys that give the wind on which the winner is judged. Absent: other seeds, the files' other
    scenarios, or the history's next days."""

    @field_validator("ranges", "held_out", mode="before")
    @classmethod
    def _flatten(cls, table: Any) -> Any:
        return flattened(table, TuneRange.model_fields) if isinstance(table, dict) else table

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        _check_keys([*self.ranges, *self.held_out])
        if fixed := {"seed", "designs"} & set(self.ranges):
            raise ValueError(f"{min(fixed)} is not a policy, and cannot be tuned.")
        return self


def _check_keys(keys: Iterable[str]) -> None:
    parts = [(key, split_key(key)) for key in keys]
    for key, path in parts:
        if path[0] in ("sweep", "tune", "format", "strategy_folders") or path == ("solver", "threads"):
            raise ValueError(f"{key} cannot be varied.")
    for (key, path), (other, other_path) in permutations(parts, 2):
        if other_path[: len(path)] == path:
            raise ValueError(f"{key} and {other} set the same value.")


STUDY_FORMAT = 1
MAX_DAYS = 100_000

if TYPE_CHECKING:
    Agents = AgentsSettings
else:
    # A field for each built-in kind, so that a stored study shows their defaults.
    Agents = create_model(
        "Agents", __base__=AgentsSettings, **dict.fromkeys(Components().kinds, (KindSettings, KindSettings()))
    )


class Study(Rules):
    """A study: the case, the designs, the rules and the days to simulate. Each key is an attribute.

    >>> study.days, study.gas.demand_scale
    (2, 1.0)
    """

    format: Annotated[int, Field(ge=1, le=STUDY_FORMAT)] = STUDY_FORMAT
    """The version of the study format."""
    case: Name = "ieee24-gas12"
    """A bundled case's name, a folder or a workbook. In Python, also a `Case`."""
    designs: Annotated[tuple[Name, ...], Field(min_length=1)] = ("seq-dec", "seq-coup", "stoch-coup")
    """The [market designs](model.md#the-designs) to compare on the same weather: `seq-dec`, `seq-coup`, `stoch-coup`,
    `stoch-dec`, `gas-first`, or `module:function`."""
    days: Annotated[int, Field(ge=1, le=MAX_DAYS)] = 7
    """How many days to simulate."""
    evaluate: Literal["realised", "scenarios"] = "realised"
    """`realised` balances one out-of-sample realisation of each day. `scenarios` balances every forecast scenario, and
    reports expected values."""
    extensions: tuple[Name, ...] = ()
    """Your own modules that add components or constraints."""
    strategy_folders: tuple[Path, ...] = ()
    """Where your own modules are looked for. If absent, the study's folder, then the working folder."""
    change: dict[str, dict[str, dict[str, Any]]] = Field(default_factory=dict)
    """`change.TABLE.ID.COLUMN`: [a new value](#changing-the-case) for one cell of the case."""
    scale: dict[str, float | dict[str, float]] = Field(default_factory=dict)
    """`scale.TABLE.COLUMN`: [a factor](#changing-the-case) on a whole column of the case."""
    agents: Agents = Agents()
    wind: WindSettings = WindSettings()
    solver: SolverSettings = SolverSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    shocks: tuple[Shock, ...] = ()
    sweep: SweepSettings | None = None
    tune: TuneSettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_objects(cls, keys: Any) -> Any:
        return with_names(keys) if isinstance(keys, Mapping) else keys

    @field_validator("change", mode="before")
    @classmethod
    def _changes_name_cells(cls, table: Any) -> Any:
        for key in flattened({"change": table}) if table else ():
            if len(split_key(key)) != 4:
                raise ValueError(
                    f"{key} does not name a cell. Write change.TABLE.ID.COLUMN, with an id that holds a dot in quotes."
                )
        return table

    @field_validator("scale", mode="before")
    @classmethod
    def _factors_name_columns(cls, table: Any) -> Any:
        for key, factor in flattened({"scale": table}).items() if table else ():
            if len(split_key(key)) > 3:
                raise ValueError(
                    f"{key} does not name a column. Write scale.TABLE.COLUMN, or use change for one cell."
                )
            if isinstance(factor, bool) or not isinstance(factor, int | float):
                raise ValueError(f"{key} should be a number, and is {factor!r}.")
        return table

    @field_validator("designs", "extensions", mode="before")
    @classmethod
    def _one_name_is_a_list(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @field_validator("designs")
    @classmethod
    def _designs_exist(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in DESIGNS and ":" not in name:
                hint = did_you_mean(name, DESIGNS)
                raise ValueError(
                    f'there is no design "{name}".{hint} The designs are {", ".join(DESIGNS)}, '
                    "or your own as module:function."
                )
            if names.count(name) > 1:
                raise ValueError(f'"{name}" is listed twice.')
        return names

    @model_validator(mode="after")
    def _kinds_exist(self) -> Self:
        """An extension's kinds are checked as a model is built, so that its results open without it."""
        swept = self.sweep is not None and "extensions" in self.sweep.grid
        if not (self.extensions or swept) and (faults := list(self.unknown_kinds(Components()))):
            raise ValueError(" ".join(faults))
        return self

    @model_validator(mode="after")
    def _no_edit_is_overridden(self) -> Self:
        factors = self.scale.get("wind_farms")
        columns = [*self.change.get("wind_farms", {}).values(), factors if isinstance(factors, dict) else {}]
        if self.wind.capacity_mw is not None and any("capacity_mw" in own for own in columns):
            raise ValueError(
                "wind.capacity_mw would undo the change or the scale of the farms' capacity_mw. Keep one."
            )
        return self

    def edited(self, case: Case) -> Case:
        """A case with the study's `change` and `scale`."""
        return edited(case, self.change, self.scale)

    def __repr__(self) -> str:
        return f"<Study: {', '.join(f'{key} = {value}' for key, value in self._shown().items())}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return pd.Series(self._shown(), name="Study").to_frame().to_html()

    def _shown(self) -> dict[str, str]:
        """The main keys, and those that are not at their defaults."""
        main = self.model_dump(mode="json", include={"case", "designs", "days"})
        others = self.model_dump(mode="json", exclude_defaults=True, exclude={"strategy_folders"})
        short = reprlib.Repr()
        short.maxstring = 80
        return {key: short.repr(value) for key, value in flattened(main | others).items() if value != {}}

    def unknown_kinds(self, components: Components) -> Iterator[str]:
        named = [(f"agents.{kind}", kind, list(components.kinds)) for kind, _ in self.agents]
        shocks = ["cold", *components.outage_kinds]
        named += [(f"shocks (item {k}).kind", shock.kind, shocks) for k, shock in enumerate(self.shocks, 1)]
        by_kind = {
            f"uncertainty.{key}": getattr(self.uncertainty, key)
            for key in ("forced_outage_rate", "mean_repair_hours")
        }
        for k, shock in enumerate(self.shocks, 1):
            by_kind[f"shocks (item {k}).outage_rate_scale"] = shock.outage_rate_scales
            tables = [row.table for row in components.added_tables if row.kind == shock.kind]
            players = [player for player in components.participants if player.table in tables]
            if (
                shock.share_lost < 1
                and tables
                and not (players and all(issubclass(p, Seller) for p in players))
            ):
                yield f"shocks (item {k}).share_lost: a {shock.kind} is no Seller, so it can only be out whole."
        failing = [*PLANT_KINDS, *components.outage_kinds]
        named += [(key, kind, failing) for key, table in by_kind.items() for kind in table]
        for key, kind, known in named:
            if kind not in known:
                yield f'{key}: there is no kind "{kind}".{did_you_mean(kind, known)} The kinds are {", ".join(known)}.'
