"""What an import approximated or left out, and which of that can move a total."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from scenarios.importers.source_row import SourceRow

NAMES_IN_A_NOTE = 8

Names = dict[str, None]
"""A set that keeps its order."""


class Notes:
    """The notes of one import. Those with one text become one, which lists the components that it is about."""

    def __init__(self) -> None:
        self._notes: defaultdict[str, Names] = defaultdict(dict)
        self._losses: defaultdict[str, Names] = defaultdict(dict)
        self._lost_inputs: defaultdict[tuple[str, str], Names] = defaultdict(dict)
        self._idle_inputs: defaultdict[str, Names] = defaultdict(dict)

    def note(self, text: str, *names: str) -> None:
        """Record a change that leaves the source's totals as they are."""
        self._notes[text].update(dict.fromkeys(names))

    def loss(self, text: str, *names: str) -> None:
        """Record a change that can move a total. It stays with the case."""
        self._losses[text].update(dict.fromkeys(names))

    def unread(self, table: str, column: str, name: str, idle: bool) -> None:
        """Record an input that differs from its default. An idle one has no part in the source's dispatch."""
        if idle:
            self._idle_inputs[table][column] = None
        else:
            self._lost_inputs[table, column][name] = None

    def unread_cells(
        self,
        table: str,
        name: str,
        row: SourceRow,
        idle: Collection[str],
        defaults: Mapping[str, float] | None = None,
    ) -> None:
        """Record all that a row holds and that was not asked for."""
        for column in row.unread(defaults or {}):
            self.unread(table, column, name, column in idle)

    def losses(self) -> tuple[str, ...]:
        together: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
        for (table, column), names in self._lost_inputs.items():
            together[table, *names].append(column)
        inputs = (
            _sentence(f"The {', '.join(columns)} of {table} {'are' if columns[1:] else 'is'} left out", names)
            for (table, *names), columns in together.items()
        )
        return (*(_sentence(text, list(names)) for text, names in self._losses.items()), *inputs)

    def notes(self) -> tuple[str, ...]:
        """The losses, and then the rest."""
        idle = (
            f"These inputs of {table} have no part in the dispatch, and are left out: {', '.join(columns)}."
            for table, columns in self._idle_inputs.items()
        )
        return (*self.losses(), *(_sentence(text, list(names)) for text, names in self._notes.items()), *idle)


def _sentence(text: str, names: list[str]) -> str:
    if not names:
        return text
    more = len(names) - NAMES_IN_A_NOTE
    return f"{text}: {', '.join(names[:NAMES_IN_A_NOTE])}{f' and {more:,} more' if more > 0 else ''}."
