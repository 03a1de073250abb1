"""Gives a day's tables the case's dates and labels."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agents.firms import Firm
from agents.participants.participant import Participant
from scenarios.case.case import Case
from scenarios.case.row import LABELS, Branch, Component
from scenarios.case.timetable import period_length

Key = tuple[str, str]
"""A kind and an id."""


class Labels:
    """The labels of some components, as columns. A label that none of them has makes no column."""

    def __init__(self, labelled: Mapping[Key, Mapping[str, Any]]) -> None:
        self._keys = pa.array([" ".join(key) for key in labelled], pa.string())
        values = {label: [own[label] for own in labelled.values()] for label in LABELS}
        self._columns = {
            label: pa.array(own) for label, own in values.items() if any(v is not None for v in own)
        }

    def added_to(self, table: pa.Table, kinds: Any, ids: pa.ChunkedArray) -> pa.Table:
        if not self._columns:
            return table
        rows = pc.index_in(pc.binary_join_element_wise(kinds, ids, " "), self._keys)
        for label, values in self._columns.items():
            if label not in table.column_names:
                table = table.append_column(label, values.take(rows))
        return table


class Labeller:
    """Adds `time` to the tables by period, and labels to those whose rows are agents, nodes or branches."""

    def __init__(self, case: Case, participants: Iterable[Participant[Any]]) -> None:
        self._settings = case.settings
        nodes: dict[Key, Component] = {("power", bus.id): bus for bus in case.buses}
        nodes |= {("gas", node.id): node for node in case.gas_nodes}
        agents = {}
        for agent in participants:
            own = _labels(agent.row) | {
                "zone": getattr(agent.row, "zone", None) or nodes[agent.good, agent.node].zone
            }
            agents[agent.kind, agent.name] = own
            if own["owner"]:
                agents[Firm.kind, own["owner"]] = dict.fromkeys(LABELS) | {"owner": own["owner"]}
            if getattr(agent.row, "fuel_per_mwh", None):
                agents["fuel", agent.name] = own
        branches = [row for rows in case.rows.values() for row in rows if isinstance(row, Branch)]
        self._agents, self._nodes = Labels(agents), Labels({key: _labels(row) for key, row in nodes.items()})
        self._branches = Labels({(row.kind or row.noun(), row.id): _labels(row) for row in branches})
        self._branch_kinds = {row.kind for row in branches}

    def __call__(self, table: pa.Table, day: int) -> pa.Table:
        table = self._labelled(table, table.column_names)
        if (start := self._settings.start) is None or "period" not in table.column_names:
            return table
        periods, length = self._settings.periods_per_day, period_length(self._settings)
        times = pa.array([start + ((day - 1) * periods + t) * length for t in range(periods)])
        return table.append_column("time", times.take(np.asarray(table["period"]) - 1))

    def _labelled(self, table: pa.Table, columns: Sequence[str]) -> pa.Table:
        for labels, kind, name in (
            (self._agents, "kind", "agent"),
            (self._agents, "kind", "account"),
            (self._nodes, "market", "node"),
            (self._branches, "kind", "branch"),
            (self._branches, "kind", "station"),
        ):
            if kind in columns and name in columns:
                return labels.added_to(table, table[kind], table[name])
        for kind in self._branch_kinds.intersection(columns):
            return self._branches.added_to(table, kind, table[kind])
        return table


def _labels(row: Any) -> dict[str, Any]:
    return {label: getattr(row, label, None) for label in LABELS}
