"""All that a study reads, held in memory, so that it can be fingerprinted and sent to another machine."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from agents.components import components_of
from agents.designs import design_named
from scenarios import Case, InputError, load_case
from scenarios.case.faults import case_faults
from scenarios.case.row import Row, columns
from scenarios.case.writing import case_files
from scenarios.files.text import read_bytes
from scenarios.files.validation import validated
from scenarios.objects import Named, digest
from simulation.study.keys import WIND_FILE_KEYS, flattened
from simulation.study.loading import import_modules, module_sources
from simulation.study.objects import objects_in
from simulation.study.settings import Study


@dataclass(frozen=True, eq=False)
class StudyInputs:
    """The cases, wind files and user's modules of one or more studies, as they were when read."""

    cases: dict[str, Case]
    wind_files: dict[Path, bytes]
    modules: dict[str, tuple[Path, bytes]]
    legend: dict[str, dict[str, Any]]
    """What results need of those modules to be read and drawn without them."""

    def case_of(self, study: Study) -> Case:
        """Its case, with the tables of its own extensions, in the classes that are now imported."""
        case, classes = self.cases[study.case], components_of(study.extensions).added_tables
        return _in_classes(case, classes)

    def cases_in_memory(self) -> dict[str, Case]:
        return {name: case for name, case in self.cases.items() if isinstance(name, Named)}

    def portable(self) -> "StudyInputs":
        """Without a class of the user's, which a worker cannot import until it has placed the modules."""
        cases = {
            str(source): replace(
                case, added_tables={name: tuple(map(dict, rows)) for name, rows in case.added_tables.items()}
            )
            for source, case in self.cases.items()
        }
        return replace(self, cases=cases)

    def paths(self) -> list[Path]:
        return [*map(Path, self.cases), *self.wind_files]

    def wind_keys(self, study: Study) -> dict[str, Any]:
        """The study's `[wind]` in full. Written out, an absent source must not turn into `generated`."""
        follows = any(study.wind.follows(case) for case in self.cases.values())
        return study.wind.model_dump(mode="json") | ({"source": "case"} if follows else {})

    def fingerprint(self, study: Study, experiment: str | None = None) -> dict[str, Any]:
        """All that the results depend on. Files count by their content, so a project may be moved."""
        # Without marks, as the first release counted a case.
        digests = {
            source: _digest(*case_files(case, marks=False).items()) for source, case in self.cases.items()
        }
        # A file's name counts too, because it says which farm the file is for.
        digests |= {str(path): _digest((path.name, content)) for path, content in self.wind_files.items()}

        def by_content(value: Any) -> Any:
            if isinstance(value, list):
                return [by_content(item) for item in value]
            if isinstance(value, dict):
                return {name: by_content(inner) for name, inner in value.items()}
            return digests.get(value, value)

        keys = study.model_dump(mode="json", exclude={"strategy_folders", "sweep", "tune"} - {experiment})
        del keys["solver"]["threads"]
        keys["wind"] = self.wind_keys(study)
        fingerprint = flattened(by_content(keys))
        fingerprint |= {f"the module {name}": _digest((name, file[1])) for name, file in self.modules.items()}
        for name in objects_in(study.model_dump(include=set(keys))):
            if name not in self.cases:
                fingerprint[f"the code of {name}"] = f"content {digest(name.value)}"
        if experiment in ("sweep", "tune"):
            # Runs are numbered in the order of these keys.
            table = keys[experiment]
            fingerprint["the order of the varied keys"] = [*table.get("grid", ()), *table["ranges"]]
            if table.get("variants"):
                fingerprint["the order of the variants"] = list(table["variants"])
        return {key: json.dumps(value) for key, value in fingerprint.items()}

    def placed(self, study: Study, scratch: Path) -> Study:
        """The study, reading copies in `scratch` of any files that are absent here, or have changed."""
        moved = {}
        for number, (path, content) in enumerate(self.wind_files.items()):
            if path in wind_files(study) and not _holds(path, content):
                moved[path] = _copy(scratch / f"wind{number}" / path.name, content)
        wind: dict[str, Any] = {}
        for key in WIND_FILE_KEYS if moved else ():
            value = getattr(study.wind, key)
            wind[key] = (
                tuple(moved.get(p, p) for p in value) if isinstance(value, tuple) else moved.get(value, value)
            )
        changes: dict[str, Any] = {"wind": study.wind.model_copy(update=wind)}
        if not all(_holds(*file) for file in self.modules.values()):
            for name, (path, source) in self.modules.items():
                stem = scratch.joinpath("modules", *name.split("."))
                _copy(stem / path.name if path.stem == "__init__" else stem.with_suffix(".py"), source)
            changes["strategy_folders"] = (scratch / "modules",)
        return study.model_copy(update=changes)


def read_inputs(studies: Iterable[Study]) -> StudyInputs:
    inputs, loaded = StudyInputs({}, {}, {}, {"kinds": {}, "designs": {}, "tables": {}}), set()
    for study in studies:
        import_modules(study)
        components = components_of(study.extensions)
        if (study.case, study.extensions) not in loaded:
            loaded.add((study.case, study.extensions))
            case = _case_of(study, components.added_tables)
            earlier = inputs.cases.get(study.case, case).added_tables
            inputs.cases[study.case] = replace(case, added_tables={**earlier, **case.added_tables})
        inputs.legend["kinds"] |= {kind: (own.label, own.colour) for kind, own in components.kinds.items()}
        inputs.legend["designs"] |= {name: design_named(name).meaning for name in study.designs}
        for row in components.added_tables:
            inputs.legend["tables"][row.table] = {
                column.name: column.kind.__name__ for column in columns(row)
            }
        inputs.wind_files.update({p: read_bytes(p) for p in wind_files(study) if p not in inputs.wind_files})
        inputs.modules.update(module_sources(study))
    return inputs


def _case_of(study: Study, classes: Sequence[type[Row]]) -> Case:
    if not isinstance(study.case, Named):
        return load_case(study.case, added_tables=classes)
    if not isinstance(case := study.case.value, Case):
        raise InputError(f'case: "{study.case}" is not a Case.')
    for table in {name for name, rows in case.added_tables.items() if rows} - {row.table for row in classes}:
        raise InputError(
            f"extensions: the case has the table {table}, and no extension of the study declares it."
        )
    # It may have been put together by hand.
    if faults := case_faults(case := _in_classes(case, classes)):
        raise InputError(*faults)
    return case.in_order()


def _in_classes(case: Case, classes: Sequence[type[Row]]) -> Case:
    def rebuilt(row_class: type[Row], row: Any) -> Row:
        cells = {column: value for column, value in dict(row).items() if value is not None}
        return validated(row_class, cells, row_class.table)

    added = {c.table: tuple(rebuilt(c, row) for row in case.added_tables.get(c.table, ())) for c in classes}
    return replace(case, added_tables=added)


def wind_files(study: Study) -> list[Path]:
    values = [getattr(study.wind, key) for key in WIND_FILE_KEYS]
    return [path for value in values if value for path in (value if isinstance(value, tuple) else [value])]


def _digest(*files: tuple[str, bytes]) -> str:
    listing = "".join(name + hashlib.sha256(content).hexdigest() for name, content in files)
    return f"content {hashlib.sha256(listing.encode()).hexdigest()[:16]}"


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False


def _copy(path: Path, content: bytes) -> Path:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return path
