"""Stored results, as Python sees them."""

import logging
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import pandas as pd
import pyarrow as pa
from pydantic import create_model

from scenarios import Case, InputError
from scenarios.case.loading import load_stored_case
from scenarios.case.row import Component, Row
from scenarios.files.names import did_you_mean
from scenarios.files.validation import validated
from simulation.records.daily import Tally
from simulation.records.tables import as_frame
from simulation.store.days import finished_pieces, tables_in, unfinished_pieces
from simulation.store.folder import JOURNAL, MANIFEST, SUMMARY, heading, read_csv, read_manifest
from simulation.store.journal import STORE_FORMAT, Journal, read_document
from simulation.study.settings import Study

logger = logging.getLogger(__name__)


class Results:
    """The results of a run, a sweep or a tuning. Each table is an attribute, read when first used."""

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
            raise InputError(f"{folder}: `{self._manifest['kind']}` has not finished. Go on with --resume.")

    @cached_property
    def study(self) -> Study:
        """The study as it was run."""
        return validated(Study, self._manifest["study"], self.folder / MANIFEST)

    @cached_property
    def case(self) -> Case:
        """The case as it was run. A sweep over several cases has none."""
        self._check_not_replaced()
        tables = self._manifest.get("legend", {}).get("tables", {})
        return load_stored_case(self.folder / "case", [_stored_row(*table) for table in tables.items()])

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the results."""
        return list(self.summary["warnings"])

    def table(self, name: str) -> pd.DataFrame:
        """Read one of the tables that `summary["tables"]` names."""
        if self.summary["kind"] == "run":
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
        return f"<Results in {self.folder}: {', '.join(self.summary['tables'])}>"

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


def _stored_row(table: str, kinds: dict[str, str]) -> type[Row]:
    """A stand-in for an extension's row class. Opening results runs none of the user's code."""
    types = {"float": float, "int": int, "bool": bool}
    fields: dict[str, Any] = {name: (types.get(kind, str) | None, None) for name, kind in kinds.items()}
    base: Any = Component if fields.pop("id", None) else Row
    row = cast(type[Row], create_model("StoredRow", __base__=base, **fields))
    row.table = table
    return row


def load_results(folder: str | Path) -> Results:
    """Open the results of a run, a sweep or a tuning. An unfinished run gives the days that it has done."""
    return Results(folder)
