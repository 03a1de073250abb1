"""Results, stored or in memory, as Python sees them."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any, Self, cast

import pandas as pd
import pyarrow as pa
from pydantic import create_model

from scenarios import Case, InputError
from scenarios.case.loading import load_stored_case
from scenarios.case.row import Component, Row
from scenarios.errors import option
from scenarios.files.names import did_you_mean
from scenarios.files.validation import validated
from simulation.records.daily import Tally
from simulation.records.tables import as_frame
from simulation.store.days import DayRecord, finished_pieces, tables_in, unfinished_pieces
from simulation.store.folder import JOURNAL, MANIFEST, SUMMARY, heading, provenance, read_csv, read_manifest
from simulation.store.journal import STORE_FORMAT, Journal, as_document, read_document
from simulation.study.inputs import StudyInputs
from simulation.study.objects import STORED_CASES
from simulation.study.settings import Study

logger = logging.getLogger(__name__)

HEADLINE_FIGURES = (
    "adjusted_cost",
    "total_cost",
    "day_ahead_cost",
    "balancing_cost",
    "power_shed_mwh",
    "gas_shed",
)


class Results:
    """The results of a run, a sweep or a tuning. Each table is an attribute, read when first used.

    >>> results = sp.simulate(study)
    >>> results.summary["designs"]["seq-coup"]["total_cost"]
    7000.0
    >>> results.profits.query("account == 'base'").profit.tolist()
    [4000.0, 4000.0]
    """

    folder: Path
    """Where they are stored. None for those of `simulate`, of a model and of `clear_market`."""
    summary: dict[str, Any]
    """What `summary.json` holds: each design's totals, the warnings, and the names of the tables."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        if not (self.folder / MANIFEST).is_file():
            cause = "this folder holds no results" if self.folder.is_dir() else "there is no such folder"
            raise InputError(f"{folder}: {cause}.")
        self._manifest = read_manifest(self.folder)
        if not self._manifest["fingerprint"]:
            raise InputError(f"{folder}: these results were being replaced, and are no longer whole.")
        if (self.folder / SUMMARY).exists():
            self.summary = read_document(self.folder / SUMMARY, "kind", "finished", "tables", "warnings")
        elif self._manifest["kind"] == "run":
            self.summary = self._summary_so_far()
            logger.warning("%s: %s", folder, self.warnings[0])
        else:
            raise InputError(
                f"{folder}: `{self._manifest['kind']}` has not finished. Go on with {option('resume=True')}."
            )

    @cached_property
    def study(self) -> Study:
        """The study as it was run. A case that was in memory is now in the folder, and code is there by name alone."""

        def located(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: located(inner) for key, inner in value.items()}
            if isinstance(value, list):
                return [located(item) for item in value]
            is_case = (
                isinstance(value, str) and value.startswith(STORED_CASES) and (self.folder / value).is_dir()
            )
            return str(self.folder / value) if is_case else value

        return validated(Study, located(self._manifest["study"]), self.folder / MANIFEST)

    @cached_property
    def case(self) -> Case:
        """The case. That of a run has the study's `change` and `scale`. A sweep over several cases has none."""
        self._check_not_replaced()
        tables = self._manifest.get("legend", {}).get("tables", {})
        return load_stored_case(self.folder / "case", [_stored_row(*table) for table in tables.items()])

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the results."""
        return list(self.summary["warnings"])

    def table(self, name: str) -> pd.DataFrame:
        """Read one of the tables that `summary["tables"]` names."""
        if self.summary["kind"] in ("run", "clearing"):
            return as_frame(self.pieces(name))
        self._check_table(name)
        return read_csv(self.folder / f"{name}.csv")

    def pieces(self, name: str) -> Iterator[pa.Table]:
        """Read a table some rows at a time, as Arrow tables, for a run that is too long to hold in memory."""
        if self.summary["kind"] != "run":
            return iter([pa.Table.from_pandas(self.table(name))])
        self._check_table(name)
        if self.summary["finished"]:
            return finished_pieces(self.folder, name)
        return unfinished_pieces(self.folder, name, self.summary["days"])

    def __getattr__(self, name: str) -> pd.DataFrame:
        if "summary" not in vars(self):
            raise AttributeError(name)
        if name not in self.summary["tables"]:
            raise AttributeError(self._no_table(name))
        table = vars(self)[name] = self.table(name)
        return table

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.summary["tables"]})

    def __repr__(self) -> str:
        return f"<Results {self._extent()}: {', '.join(self.summary['tables'])}>"

    def _repr_html_(self) -> str:
        if designs := self.summary.get("designs"):
            table = pd.DataFrame(designs).T.filter(HEADLINE_FIGURES)
        else:
            table = self.table(self.summary["tables"][0]) if self.summary["tables"] else pd.DataFrame()
        lines = [f"Results {self._extent()}", f"Tables: {', '.join(self.summary['tables'])}"]
        first, *others = (
            f"<p>{escape(line)}</p>" for line in (*lines, *(f"Warning: {w}" for w in self.warnings))
        )
        return (
            first + table.to_html(max_rows=12, max_cols=14, float_format="{:z,.6g}".format) + "".join(others)
        )

    def _extent(self) -> str:
        counts = [
            f"{n:,} {unit}{'s' * (n != 1)}" for unit in ("day", "run") if (n := self.summary.get(f"{unit}s"))
        ]
        return f"of {counts[0] if counts else 'a ' + self.summary['kind']}, in {self.folder or 'memory'}"

    def _no_table(self, name: str) -> str:
        names = self.summary["tables"]
        return f'There is no table "{name}".{did_you_mean(name, names)} The tables are {", ".join(names)}.'

    def _check_table(self, name: str) -> None:
        if name not in self.summary["tables"]:
            raise InputError(self._no_table(name))
        self._check_not_replaced()

    def _check_not_replaced(self) -> None:
        if read_manifest(self.folder)["fingerprint"] != self._manifest["fingerprint"]:
            raise InputError(f"{self.folder}: these results have been replaced since they were opened.")

    def _summary_so_far(self) -> dict[str, Any]:
        tally, costs = Tally(), []
        names: dict[str, None] = {}
        for entry in Journal(self.folder / JOURNAL).entries():
            tally.add_day(entry.note["warnings"])
            costs += [part for _, part in tables_in([entry], "costs")]
            names |= dict.fromkeys(entry.note["tables"])
        summary = tally.summary(as_frame(costs), names)
        unfinished = f"The run is unfinished, with {tally.days} of its {self.study.days} days done."
        summary["warnings"].insert(0, unfinished)
        return {"format": STORE_FORMAT, **heading(self._manifest, finished=False), **summary}


class ResultsInMemory(Results):
    """Results that no folder holds."""

    def __init__(
        self,
        kind: str,
        study: Study,
        inputs: StudyInputs,
        tables: Mapping[str, Sequence[pa.Table]],
        summary: dict[str, Any],
    ) -> None:
        self.folder = None  # type: ignore[assignment]
        self.study, self._case_as_read, self._tables = study, inputs.case_of(study), tables
        self.summary = as_document(heading(provenance(kind, study, inputs), finished=True) | summary)

    @classmethod
    def of_days(cls, study: Study, inputs: StudyInputs, days: Sequence[Mapping[str, DayRecord]]) -> Self:
        """Each day has a record for each design."""
        tally, tables = Tally(), dict[str, list[pa.Table]]()
        for records in days:
            tally.add_day({design: record.warnings for design, record in records.items()})
            for name, table in (item for record in records.values() for item in record.tables.items()):
                tables.setdefault(name, []).append(table)
        summary = tally.summary(as_frame(tables.get("costs", ())), tables) | {
            "finished": len(days) >= study.days
        }
        return cls("run", study, inputs, tables, summary)

    @cached_property
    def case(self) -> Case:
        return self.study.edited(self._case_as_read)

    def pieces(self, name: str) -> Iterator[pa.Table]:
        self._check_table(name)
        return iter(self._tables[name])

    def _check_not_replaced(self) -> None:
        """Nothing can replace them."""


def _stored_row(table: str, kinds: dict[str, str]) -> type[Row]:
    """A stand-in for an extension's row class. Opening results runs none of the user's code."""
    types = {"float": float, "int": int, "bool": bool}
    fields: dict[str, Any] = {name: (types.get(kind, str) | None, None) for name, kind in kinds.items()}
    base: Any = Component if fields.pop("id", None) else Row
    row = cast(type[Row], create_model("StoredRow", __base__=base, **fields))
    row.table = table
    return row


def load_results(folder: str | Path) -> Results:
    """Open the results of a run, a sweep or a tuning. An unfinished run gives the days that it has done.

    >>> folder = sp.run(study).folder
    >>> sp.load_results(folder).study.days
    2
    """
    return Results(folder)
