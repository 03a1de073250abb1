"""Reads a study, makes variants of one, and finds the user's own modules that it names."""

import ast
import importlib
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from markets.model.compiled import forget_compiled_models
from scenarios.case.case import Case
from scenarios.errors import OWN_PACKAGES, InputError, in_command
from scenarios.files.names import did_you_mean
from scenarios.files.text import read_bytes, read_toml
from scenarios.files.validation import validated
from scenarios.objects import Named, digest
from simulation.study.keys import anchored, split_key, with_value
from simulation.study.objects import from_main
from simulation.study.settings import STUDY_FORMAT, Study

BUNDLED = Path(__file__).parent.parent / "studies"
CODE_KEYS = ("strategy", "designs", "design", "measures")


def load_study(
    source: str | Path | Study | Case | None = None, overrides: Mapping[str, Any] | None = None
) -> Study:
    """A study from a TOML file, a bundled study's name, another `Study` or the defaults, with some dotted keys set.

    Paths in the file are relative to its folder, and paths in `overrides` to the working folder. A value may be a
    `Case` where a file would have a path, and a class or a function where it would have `module:name`. A `Case` as
    `source` stands for the default study of that case.

    >>> study = sp.load_study(case, {"days": 1, "change.plants.peak.cost_per_mwh": 80})
    >>> sp.load_study(study, {"days": 30}).days
    30
    """
    if isinstance(source, Case):
        source, overrides = None, {"case": source, **(overrides or {})}
    if not isinstance(source, str | PathLike | Study | None):
        raise InputError(
            f"source: it should be a file, a name, a Study or a Case, and is of class {type(source).__name__}. "
            'Keys come second: load_study(None, {"days": 3}).'
        )
    working = Path.cwd()
    path = None if source is None or isinstance(source, Study) else _find(source)
    folder = path.absolute().parent if path else working
    keys = anchored((), read_toml(path), folder) if path else {}
    if isinstance(source, Study):
        keys, source = source.model_dump(exclude_unset=True), "the study"
    # The keys of another format would only give faults that mislead.
    if isinstance(version := keys.get("format"), int) and version > STUDY_FORMAT:
        raise InputError(
            f"{source}: the study has format {version}, and this Sparkspread reads up to {STUDY_FORMAT}. "
            "Upgrade Sparkspread."
        )
    for key, value in (overrides or {}).items():
        keys = with_value(keys, split_key(key), anchored(split_key(key), value, working))
    place = str(source or "the default study") + (" with the keys set" if overrides else "")
    study = validated(Study, from_main(keys), place)
    if named_modules(study) and not study.strategy_folders:
        folders = [working] if folder in (working, BUNDLED) else [folder, working]
        study = study.model_copy(update={"strategy_folders": tuple(folders)})
    import_modules(study)
    return study


def require_study(study: object) -> None:
    if not isinstance(study, Study):
        raise InputError(
            f"study: it should be a Study, and is of class {type(study).__name__}. "
            'Make one with load_study, as in load_study("paper") or load_study(case).'
        )


def variant(study: Study, changes: Mapping[str, Any], place: str) -> Study:
    """A study with some dotted keys changed, and without its `[sweep]` and `[tune]`."""
    keys = study.model_dump(exclude_unset=True, exclude={"sweep", "tune"})
    for key, value in changes.items():
        keys = with_value(keys, split_key(key), value)
    return validated(Study, keys, place)


def _find(source: str | Path) -> Path:
    path = Path(source)
    bundled = {file.stem: file for file in BUNDLED.glob("*.toml")}
    if isinstance(source, str) and source in bundled and not path.is_file():
        return bundled[source]
    if path.is_dir():
        if not (path / "study.toml").exists():
            how = f"--set case={path}" if in_command.get() else f"load_study(None, {{'case': {str(path)!r}}})"
            raise InputError(f"{path}: this folder has no study.toml. To run a case, use {how}.")
        return path / "study.toml"
    if not path.exists() and not path.suffix:
        hint = did_you_mean(path.name, [*bundled, *(file.name for file in path.parent.glob("*.toml"))])
        raise InputError(
            f"{source}: there is no such file or bundled study.{hint} "
            f"The bundled studies are {', '.join(sorted(bundled))}."
        )
    return path


_lock = threading.Lock()
_folders_added: list[str] = []
_sources_in_use: dict[str, tuple[Path, bytes]] = {}
_extensions_in_use: dict[str, str] = {}


def named_modules(study: Study) -> list[str]:
    """The modules that a study names, those in its sweep's grid included."""
    return sorted(set(_modules_in(study.model_dump(exclude_unset=True), "")))


def module_sources(study: Study) -> dict[str, tuple[Path, bytes]]:
    """Each module's file and source: those named, and all that they import from the same folders."""
    sources: dict[str, tuple[Path, bytes]] = {}
    wanted = named_modules(study)
    while wanted:
        name = wanted.pop()
        if not name or name in sources or name.partition(".")[0] in OWN_PACKAGES:
            continue
        wanted.append(name.rpartition(".")[0])
        stems = [folder.joinpath(*name.split(".")) for folder in study.strategy_folders]
        files = (file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py")))
        if path := next(filter(Path.is_file, files), None):
            sources[name] = path, read_bytes(path)
            wanted += _imports(sources[name][1], name if path.stem == "__init__" else name.rpartition(".")[0])
    return sources


def import_modules(study: Study) -> None:
    """Let Python import the study's modules as they now are, and not another study's of the same name."""
    for named in (name for name in study.extensions if isinstance(name, Named)):
        # A notebook can change a global of a constraint, and leave the class that its compiled model is found by.
        if _extensions_in_use.get(named) != (now := digest(named.value)):
            forget_compiled_models()
            _extensions_in_use[str(named)] = now
    sources = module_sources(study)
    if not sources:
        return
    with _lock:
        others = path_without_modules()
        _folders_added[:] = map(str, study.strategy_folders)
        sys.path[:] = _folders_added + others
        if any(_sources_in_use.get(name, source) != source for name, source in sources.items()):
            stale = {name.partition(".")[0] for name in _sources_in_use}
            for name in [name for name in sys.modules if name.partition(".")[0] in stale]:
                del sys.modules[name]
            _sources_in_use.clear()
        _sources_in_use.update(sources)
        importlib.invalidate_caches()


def path_without_modules() -> list[str]:
    """Python's path for a worker, which must not take a user's `simulation.py` or `scenarios/` for ours."""
    path = list(sys.path)
    for folder in _folders_added:
        with suppress(ValueError):
            path.remove(folder)
    return path


def _modules_in(value: Any, key: str) -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _modules_in(inner, key if key == "measures" else name)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _modules_in(item, key)
    elif type(value) is str and (
        key == "extensions" or (key.rpartition(".")[2] in CODE_KEYS and ":" in value)
    ):
        module = value.partition(":")[0]
        if all(part.isidentifier() for part in module.split(".")):
            yield module


def _imports(source: bytes, package: str) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # Importing it will say what is wrong.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package.rsplit(".", node.level - 1)[0] if node.level else ""
            yield from (".".join(filter(None, (base, node.module, alias.name))) for alias in node.names)
