"""Dotted keys, such as `agents.gfpp.by_id."plant 7".price_error`, the values that they reach, and their paths."""

import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from scenarios.bundled import bundled_case_names
from scenarios.errors import InputError
from scenarios.objects import Named
from scenarios.wind.settings import WindSettings

PART = r"""\s*(?:"((?:[^"\\]|\\["\\])*)"|'([^']*)'|([^."'=\s](?:[^."'=]*[^."'=\s])?))\s*"""
KEY = rf"{PART}(?:\.{PART})*"


def split_key(key: str) -> tuple[str, ...]:
    if not re.fullmatch(KEY, key):
        raise InputError(f'"{key}" is not a key. A key is names joined by dots, such as wind.capacity_mw.')
    return tuple(
        re.sub(r"\\(.)", r"\1", double) or single or bare for double, single, bare in re.findall(PART, key)
    )


def join_key(parts: Sequence[str]) -> str:
    return ".".join(p if re.fullmatch(r"[\w-]+", p) else json.dumps(p, ensure_ascii=False) for p in parts)


def flattened(table: Mapping[str, Any], leaf_keys: Collection[str] = ()) -> dict[str, Any]:
    """A table of dotted keys, whether or not TOML has nested them. A table with a leaf key stays whole."""
    flat: dict[str, Any] = {}

    def visit(parts: tuple[str, ...], value: Any) -> None:
        if isinstance(value, Mapping) and value and not any(key in leaf_keys for key in value):
            for name, inner in value.items():
                visit((*parts, str(name)), inner)
        elif join_key(parts) in flat:
            raise InputError(f"{join_key(parts)} is given twice.")
        else:
            flat[join_key(parts)] = value

    for key, value in table.items():
        visit(split_key(key), value)
    return flat


def with_value(tree: Any, parts: Sequence[str], value: Any, depth: int = 0) -> Any:
    """A copy of nested tables and lists with one value set. `None` takes a key back to its default."""
    if depth == len(parts):
        # Replacing a whole table such as `wind` would quietly reset the keys that were not named.
        merge = depth == 1 and isinstance(tree, Mapping) and isinstance(value, Mapping)
        return {**tree, **value} if merge else value
    part, above = parts[depth], join_key(parts[:depth])
    if isinstance(tree, list | tuple):
        if part not in map(str, range(1, len(tree) + 1)):
            raise InputError(
                f"{join_key(parts)}: {above} is a list of {len(tree)}, counted from 1, "
                f'and has no item "{part}".'
            )
        index = int(part) - 1
        return [*tree[:index], with_value(tree[index], parts, value, depth + 1), *tree[index + 1 :]]
    if not isinstance(tree, Mapping | None):
        raise InputError(f"{join_key(parts)}: {above} is the single value {tree!r}, and has no parts to set.")
    table = dict(tree or {})
    table[part] = with_value(table.get(part), parts, value, depth + 1)
    return {name: inner for name, inner in table.items() if inner is not None}


WIND_FILE_KEYS = [
    name for name, field in WindSettings.model_fields.items() if Path in get_args(field.annotation)
]
PATH_KEYS = {("case",), ("strategy_folders",), *(("wind", name) for name in WIND_FILE_KEYS)}
TABLES_OF_KEYS = {("sweep", "grid"), ("tune", "held_out")}


def anchored(parts: tuple[str, ...], value: Any, folder: Path) -> Any:
    """The value of a key, with every path in it taken from the folder."""
    if parts[:2] == ("sweep", "variants") and len(parts) > 3:
        return anchored((*split_key(parts[3]), *parts[4:]), value, folder)
    if parts[:2] in TABLES_OF_KEYS and len(parts) > 2:
        return anchored((*split_key(parts[2]), *parts[3:]), value, folder)
    if isinstance(value, Mapping):
        return {name: anchored((*parts, name), inner, folder) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [anchored(parts, item, folder) for item in value]
    if isinstance(value, Named):
        return value
    if not isinstance(value, str | Path) or not value or not PATH_KEYS & {parts[:1], parts[:2]}:
        return value
    if parts == ("case",) and value in bundled_case_names():
        return value
    return os.path.realpath(folder / os.path.expanduser(str(value).replace("\0", "")))  # noqa: PTH111
