"""The two operators. Each owns its network, and gathers its participants' bids into a book."""

from dataclasses import replace
from typing import Any, ClassVar, TypeVar

from mesa import Agent, Model

from agents.components import Components
from agents.participants.participant import Participant
from agents.settings import Rules
from markets.books import Book
from markets.outcomes import Outcome
from scenarios.case.case import Case
from scenarios.errors import blaming
from scenarios.world import Conditions

AnyBook = TypeVar("AnyBook", bound=Book)


class Operator(Agent):  # type: ignore[misc]
    """The system operator of one good. It makes a participant of each row that one plays."""

    good: ClassVar[str]

    def __init__(self, model: Model, case: Case, rules: Rules, components: Components) -> None:
        super().__init__(model)
        self._settings, self._coordination, rows = case.settings, rules.coordination, case.rows
        blocks = [block for block in components.blocks if self.good in block.goods]
        self._tables = {table: rows[table] for block in blocks for table in block.tables}
        kinds = [kind for kind in components.participants if kind.good == self.good]
        self.participants: list[Participant[Any]] = []
        for table in dict.fromkeys(kind.table for kind in kinds):
            for row in rows[table]:
                for kind in (kind for kind in kinds if kind.table == table and kind.plays(row)):
                    with blaming(f'The {kind.kind} "{row.id}"', kind.__init__):
                        self.participants.append(kind(model, case, rules, row))

    def _reopened(self, book: AnyBook, conditions: Conditions, scheduled: Outcome | None) -> AnyBook:
        """A book holds its participants' bids first, in their order, and then any nominations."""
        pairs = zip(self.participants, book.bids, strict=False)
        bids = [agent.rebid(bid, conditions, scheduled) for agent, bid in pairs]
        return replace(book, outages=conditions.outages, bids=(*bids, *book.bids[len(bids) :]))
