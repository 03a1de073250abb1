"""A folder of results. It has one writer, and a manifest of its study and of the files that are its own."""

import csv
import json
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import datetime
from functools import cache
from importlib.metadata import version
from itertools import count
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from scenarios.case.writing import case_files
from scenarios.errors import InputError, option
from simulation.store.journal import Journal, draft_of, read_document, replacing, write_document
from simulation.study.inputs import StudyInputs
from simulation.study.keys import flattened
from simulation.study.settings import Study, SweepSettings

MANIFEST = "manifest.json"
SUMMARY = "summary.json"
JOURNAL = "journal.bin"
REPORT = "report.html"
NAMES_OF_KIND = {
    "run": ("tables",),
    "sweep": ("runs.csv", "differences.csv", "loss_of_load.csv", "shares.csv", "gains.csv", "sobol.csv"),
    "tune": ("trials.csv", "best.toml"),
    "reproduce": ("reproduction.csv", "figures"),
}
LIBRARIES = ("sparkspread", "highspy", "piqp", "pyomo", "mesa", "numpy", "scipy", "pandas")
# A spreadsheet would run such text as a formula, or any reader would respell it as a number or a flag.
_NOT_READ_AS_TEXT = (
    r"[=@\t\r+]|-(?![0-9.]+$)|(?i:true|false)$|-?0[0-9][0-9.]*$|-?[0-9]*\.[0-9]*0$|-?[0-9.]+[eE][+-]?[0-9]+$"
)
_NEEDS_MARK = re.compile(f"'*(?:{_NOT_READ_AS_TEXT})")


class Folder:
    """A locked folder that is ready for the results of one run, sweep or tuning."""

    def __init__(self, path: Path, manifest: dict[str, Any]) -> None:
        self.path = path
        self.journal = Journal(path / JOURNAL)
        self._manifest = manifest

    @property
    def finished(self) -> bool:
        return (self.path / SUMMARY).exists()

    def writing(self, name: str) -> AbstractContextManager[Path]:
        """A draft of one of the results' files."""
        if name not in self._manifest["files"]:
            _refuse_strangers(self.path, [name], self._manifest["files"])
            self._manifest["files"].append(name)
            write_document(self.path / MANIFEST, self._manifest)
        return replacing(self.path / name)

    def finish(self, summary: dict[str, Any]) -> None:
        """Write the summary, which marks the results as whole."""
        summary = summary | {"warnings": [*summary["warnings"], *self._manifest.get("resumed_with", ())]}
        write_document(self.path / SUMMARY, {**heading(self._manifest, finished=True), **summary})


def heading(manifest: dict[str, Any], finished: bool) -> dict[str, Any]:
    """The keys with which every summary opens."""
    keys = (key for key in ("kind", "study", "versions", "legend") if key in manifest)
    return {key: manifest[key] for key in keys} | {"finished": finished}


def provenance(kind: str, study: Study, inputs: StudyInputs) -> dict[str, Any]:
    """What was run, and with which libraries."""
    return {
        "kind": kind,
        "study": study.model_dump(mode="json") | {"wind": inputs.wind_keys(study)},
        "versions": {"python": python_version()} | {name: _version(name) for name in LIBRARIES},
        "legend": inputs.legend,
    }


_version = cache(version)


def read_manifest(folder: Path) -> dict[str, Any]:
    return read_document(folder / MANIFEST, "kind", "study", "versions", "fingerprint", "files")


@contextmanager
def open_folder(
    out: str | Path | None, kind: str, study: Study, inputs: StudyInputs, *, resume: bool, force: bool
) -> Iterator[Folder]:
    """Lock a folder, and start results in it, go on with them, or replace them."""
    if resume and force:
        raise InputError(
            f"{option('resume=True')} keeps earlier results and {option('force=True')} deletes them. Choose one."
        )
    if resume and out is None:
        raise InputError(
            f"{option('resume=True')} needs {option('out')}, the folder of the results to go on with."
        )
    cases = inputs.cases_in_memory()
    if len(inputs.cases) == 1:
        cases["case"] = (
            study.edited(inputs.case_of(study)) if kind == "run" else next(iter(inputs.cases.values()))
        )
    kept = [f"{name}.csv" for name in study.sweep.keep] if study.sweep and kind == "sweep" else []
    manifest: dict[str, Any] = provenance(kind, study, inputs) | {
        "fingerprint": inputs.fingerprint(study, None if kind == "run" else kind),
        "files": [SUMMARY, JOURNAL, REPORT, "case", *NAMES_OF_KIND[kind], *kept],
    }
    with _locked(out) as path:
        earlier = read_manifest(path) if (path / MANIFEST).exists() else {"fingerprint": None, "files": []}
        if earlier["fingerprint"] and resume:
            _refuse_changes(path, earlier, manifest)
            manifest = earlier | {"resumed_with": _other_versions(earlier, manifest)}
        elif earlier["fingerprint"] and not force:
            raise InputError(
                f"{path}: this folder holds earlier results. Go on with them with {option('resume=True')}, "
                f"replace them with {option('force=True')}, or choose another {option('out')}."
            )
        else:
            _refuse_strangers(path, manifest["files"], earlier["files"])
            _clear(path, earlier, inputs)
            write_document(path / MANIFEST, manifest)
        folder = Folder(path, manifest)
        for place, case in () if folder.finished else cases.items():
            for name, content in case_files(case).items():
                with folder.writing(f"{place}/{name}") as draft:
                    draft.write_bytes(content)
        yield folder
        if folder.finished:
            folder.journal.path.unlink(missing_ok=True)


@contextmanager
def _locked(out: str | Path | None) -> Iterator[Path]:
    try:
        path = _new_folder() if out is None else Path(out)
        path.mkdir(parents=True, exist_ok=True)
        # The system frees this lock when its holder dies, so none is ever stale.
        lock = FileLock(path / ".lock", timeout=0)
        lock.acquire()
    except Timeout as error:
        raise InputError(f"{out}: another process is writing results in this folder.") from error
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{out or 'results'}: this cannot be a folder of results: {error.strerror}."
        ) from error
    try:
        yield path
    finally:
        lock.release()


def _new_folder() -> Path:
    stamp, numbers = datetime.now().strftime("%Y-%m-%d-%H%M%S"), count(2)
    path = Path("results", stamp)
    path.parent.mkdir(exist_ok=True)
    while True:
        with suppress(FileExistsError):
            path.mkdir()
            return path
        path = path.with_name(f"{stamp}-{next(numbers)}")


def _refuse_changes(path: Path, earlier: dict[str, Any], now: dict[str, Any]) -> None:
    if earlier["kind"] != now["kind"]:
        raise InputError(f"{path}: these results are from `{earlier['kind']}`, and not from `{now['kind']}`.")
    # Earlier releases knew fewer keys, which stood at their defaults, and counted their own versions.
    unset = Study(sweep=SweepSettings()).model_dump(mode="json")
    defaults = {key: json.dumps(value) for key, value in flattened(unset).items()}
    new = now["fingerprint"]
    old = {key: value for key, value in defaults.items() if key in new}
    old |= {
        key: value for key, value in earlier["fingerprint"].items() if not key.startswith("the version of")
    }
    changes = [
        f"  {key} was {old.get(key, 'not set')[:200]}, and is {new.get(key, 'not set')[:200]}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    if changes:
        raise InputError(
            f"{path}: these results cannot be resumed, because the study or its input files have changed:",
            *changes,
        )


def _other_versions(earlier: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [
        f"These results were begun with {name} {earlier['versions'][name]} and resumed with {now['versions'][name]}, "
        "so they may differ from those of one unbroken run."
        for name in ("sparkspread", "highspy")
        if earlier["versions"][name] != now["versions"][name]
    ]


def _refuse_strangers(path: Path, names: list[str], own: Collection[str]) -> None:
    if taken := [name for name in names if name not in own and os.path.lexists(path / name)]:
        raise InputError(
            f"{path}: the results would overwrite {', '.join(taken)}, which Sparkspread did not write there. "
            f"Choose another {option('out')}."
        )


def _clear(path: Path, earlier: dict[str, Any], inputs: StudyInputs) -> None:
    """Delete the files that the manifest lists, and no others."""
    root = path.resolve()
    own = [root / name for name in earlier["files"] if root in (root / name).resolve().parents]
    for source in {source.resolve() for source in inputs.paths()} & set(own):
        raise InputError(
            f"{source}: the study reads this, and {option('force=True')} would delete it. "
            f"Choose another {option('out')}."
        )
    if own:
        # Should this be killed, what is left must not pass for results.
        write_document(path / MANIFEST, {**earlier, "fingerprint": None})
    for file in sorted(own, reverse=True):
        draft_of(file).unlink(missing_ok=True)
        if not file.is_dir():
            file.unlink(missing_ok=True)
            with suppress(OSError):
                # The manifest keeps the folder itself from being empty.
                os.removedirs(file.parent)
        elif not any(file.iterdir()):
            file.rmdir()


def write_rows(folder: Folder, name: str, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write a table one row at a time. A list or a table in a cell is written as JSON.

    Text that would not stay text gets the leading apostrophe that spreadsheets know, and `read_csv` takes it off.
    """
    with folder.writing(f"{name}.csv") as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows({column: _cell(value) for column, value in row.items()} for row in rows)


def read_csv(path: Path) -> pd.DataFrame:
    """One of our own CSV files, with its numbers exact and only its empty cells missing."""
    try:
        table = pd.read_csv(
            path,
            dtype={"account": str, "variant": str},
            keep_default_na=False,
            na_values=[""],
            float_precision="round_trip",
            low_memory=False,
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the file is missing or damaged.") from error
    for column in table.select_dtypes(exclude=["number", "bool"]):
        texts = (cell for cell in table[column].unique() if isinstance(cell, str))
        if marked := {text: text[1:] for text in texts if text[0] == "'" and _NEEDS_MARK.match(text)}:
            table[column] = table[column].replace(marked)
    return table


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple | dict | bool):
        return json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, str) and _NEEDS_MARK.match(value):
        return f"'{value}"
    return "" if value != value else value
