"""A study's `change` and `scale`: a case with some cells replaced, and some columns multiplied."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from scenarios.case.case import CURVES, DEMAND_NODES, Case, Floats, Series
from scenarios.case.faults import case_faults
from scenarios.case.row import Column, Component, Row, columns
from scenarios.case.sized_pipes import SIZE_POWERS
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.files.validation import describe

Changes = Mapping[str, Mapping[str, Mapping[str, Any]]]
"""New values by table, row and column."""
Factors = Mapping[str, float | Mapping[str, float]]
"""Factors by table and column. A demand or a series may have one for all its columns."""


def edited(case: Case, changes: Changes, factors: Factors) -> Case:
    """The case after the changes and then the factors, checked as a folder is."""
    if not changes and not factors:
        return case
    draft, faults = Draft(case), list[str]()
    for table, rows in changes.items():
        for row, cells in rows.items():
            for column, value in cells.items():
                with _gathered(faults, "change", table, row, column):
                    draft.change(table, row, column, value)
    for table, own in factors.items():
        for name, factor in own.items() if isinstance(own, Mapping) else [(None, own)]:
            with _gathered(faults, "scale", table, name):
                draft.scale(table, name, factor)
    if faults:
        raise InputError(*faults)
    case, keys = draft.case(), " and ".join(["change"] * bool(changes) + ["scale"] * bool(factors))
    if faults := [f"With the study's {keys}: {fault}" for fault in case_faults(case)]:
        raise InputError(*faults)
    return case.in_order()


@contextmanager
def _gathered(faults: list[str], *parts: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults.append(f"{'.'.join(filter(None, parts))}: {error}")


class Draft:
    """A case while it is edited. A demand is held as a series with a row for each node."""

    def __init__(self, case: Case) -> None:
        self._case, self._classes = case, case.row_classes
        self._rows = {name: list(rows) for name, rows in case.rows.items()}
        self._sizes = {pipe: dict(sizes) for pipe, sizes in case.pipe_sizes.items()}
        self._series = dict(case.series) | {
            name: Series(tuple(node.id for node in case.rows[nodes]), getattr(case, name).rates)
            for name, nodes in DEMAND_NODES.items()
            if case.rows[nodes]
        }

    def case(self) -> Case:
        rows: dict[str, Any] = {name: tuple(own) for name, own in self._rows.items()}
        series = dict(self._series)
        demands: dict[str, Any] = {
            name: replace(getattr(self._case, name), rates=series.pop(name).values)
            for name in DEMAND_NODES
            if name in series
        }
        added = {name: rows.pop(name) for name in self._case.added_tables}
        return replace(
            self._case, **rows, **demands, series=series, added_tables=added, pipe_sizes=self._sizes
        )

    def change(self, table: str, row: str, name: str, value: Any) -> None:
        """The new value holds in every period, so the row's series of that column goes."""
        if table in self._series:
            series = self._series[table]
            values = series.values.copy()
            values[_position(name, series.ids, table), _counted(row, values.shape[1], table)] = _number(value)
            self._series[table] = replace(series, values=values)
            return
        rows = self._table(table)
        if isinstance(rows[0], Component):
            at = _position(row, [each.id for each in rows], table)
        else:
            at = _counted(row, len(rows), table)
        if table == "pipes" and name in SIZE_POWERS:
            self._resize(at, name, _number(value) / self._size(row, name))
            return
        self._set(table, at, self._column(table, name), value)
        if (own := self._series.get(key := f"{table}-{name}")) and row in own.ids:
            kept = [k for k, other in enumerate(own.ids) if other != row]
            self._series[key] = replace(own, ids=tuple(own.ids[k] for k in kept), values=own.values[kept])
            if not kept:
                del self._series[key]

    def scale(self, table: str, name: str | None, factor: float) -> None:
        """What stands in for a column is multiplied with it: its series, and the steps of a cost curve."""
        if table in self._series:
            found = self._scale_series(table, name, factor)
        elif name is None:
            self._table(table)
            raise InputError(f"name a column, as in scale.{table}.COLUMN.")
        elif table == "pipes" and name in SIZE_POWERS:
            for at in range(found := len(self._table(table))):
                self._resize(at, name, factor)
        else:
            found = self._scale_column(table, self._column(table, name), factor)
            if f"{table}-{name}" in self._series:
                found += self._scale_series(f"{table}-{name}", None, factor)
            for curve in (curve for curve in CURVES if curve.sellers == table and self._rows[curve.steps]):
                if stepped := {curve.cost: curve.cost, curve.capacity: curve.up_to}.get(name):
                    found += self._scale_column(curve.steps, self._column(curve.steps, stepped), factor)
        if not found:
            raise InputError("every cell is empty or 0, so a factor would do nothing. Use change.")

    def _table(self, table: str) -> list[Any]:
        if self._rows.get(table):
            return self._rows[table]
        if table.removesuffix("_shares") in DEMAND_NODES.keys() & self._series:
            raise InputError(
                f"a case keeps only what its shares come to. Use {table.removesuffix('_shares')}."
            )
        held = [*(name for name, rows in self._rows.items() if rows), *self._series]
        hint = "" if table in self._rows else did_you_mean(table, held)
        raise InputError(f'the case has no table "{table}".{hint} It has {", ".join(held)}.')

    def _column(self, table: str, name: str) -> Column:
        self._table(table)
        known = {column.name: column for column in columns(self._classes[table]) if column.name != "id"}
        if name not in known:
            hint = did_you_mean(name, known) or f" It has {', '.join(known)}."
            raise InputError(
                "an id cannot change." if name == "id" else f'{table} has no column "{name}".{hint}'
            )
        return known[name]

    def _set(self, table: str, at: int, column: Column, value: Any) -> None:
        """Empty text empties the cell."""
        row: Row = self._rows[table][at]
        cells = row.model_dump(by_alias=True, exclude={column.field})
        if value != "":
            as_kind = {str: _text, float: _number, int: _number}.get(column.kind)
            cells[column.name] = as_kind(value) if as_kind else value
        try:
            self._rows[table][at] = type(row).model_validate(cells)
        except ValidationError as invalid:
            place = f'"{row.id}"' if isinstance(row, Component) else f"row {at + 1}"
            raise InputError(f"for {place}, {describe(invalid.errors()[0])}") from invalid

    def _scale_column(self, table: str, column: Column, factor: float) -> int:
        if column.kind not in (float, int):
            raise InputError("the column does not hold numbers.")
        values = {at: v for at, row in enumerate(self._rows[table]) if (v := getattr(row, column.field))}
        for at, value in values.items():
            self._set(table, at, column, value * factor)
        return len(values)

    def _scale_series(self, table: str, name: str | None, factor: float) -> int:
        series = self._series[table]
        values: Floats = series.values.copy()
        chosen = slice(None) if name is None else _position(name, series.ids, table)
        values[chosen] *= factor
        self._series[table] = replace(series, values=values)
        return int(np.count_nonzero(series.values[chosen]))

    def _size(self, pipe: str, name: str) -> float:
        if pipe not in self._sizes:
            raise InputError(
                f'the pipe "{pipe}" is not given by its size. Use flow_constant and linepack_constant.'
            )
        return self._sizes[pipe][name]

    def _resize(self, at: int, name: str, ratio: float) -> None:
        pipe = self._rows["pipes"][at]
        self._sizes[pipe.id][name] = size = self._size(pipe.id, name) * ratio
        if not size > 0:
            raise InputError(f"it should be greater than 0, and is {size:g}.")
        for constant, power in zip(("flow_constant", "linepack_constant"), SIZE_POWERS[name], strict=True):
            self._set("pipes", at, self._column("pipes", constant), getattr(pipe, constant) * ratio**power)


def _position(name: str, ids: Collection[str], table: str) -> int:
    if name not in ids:
        raise InputError(f'{table} has no "{name}".{did_you_mean(name, ids)}')
    return list(ids).index(name)


def _counted(row: str, count: int, table: str) -> int:
    if not row.isdecimal() or not 1 <= int(row) <= count:
        raise InputError(
            f'the rows of {table} go by their numbers, from 1 to {count}, and "{row}" is not one.'
        )
    return int(row) - 1


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"it should be a number, and is {value!r}.")
    return value


def _text(value: Any) -> Any:
    """`--set` takes the bus 7 for a number."""
    return str(value) if type(value) is int else value
