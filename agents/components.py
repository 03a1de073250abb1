"""The components that a study has: the built-in ones, and those that its extensions declare."""

import inspect
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from agents.participants.farms import SolarFarm, WindFarm
from agents.participants.gas_traders import Converter
from agents.participants.participant import Participant
from agents.participants.plants import GasFiredPlant, ThermalPlant
from agents.participants.sellers import Export, GasExport, GasResponder, Import, Producer, Responder
from agents.participants.stores import Battery, GasStore, Reservoir
from agents.participants.virtual import GasVirtualBidder, VirtualBidder
from agents.strategies.registry import users_own
from markets.blocks.registry import BLOCKS
from markets.model.compiled import WITHOUT_BIDS
from markets.model.submodel import Block
from markets.settlement import GOODS
from scenarios.case.case import ROW_CLASSES, Case
from scenarios.case.loading import TABLES
from scenarios.case.row import Row, columns
from scenarios.errors import InputError, is_built_in
from scenarios.files.names import did_you_mean

PARTICIPANTS: tuple[type[Participant[Any]], ...] = (
    *(ThermalPlant, GasFiredPlant, Producer, WindFarm, SolarFarm),
    *(Battery, GasStore, Converter, Responder, GasResponder),
    *(Reservoir, Import, Export, GasExport, VirtualBidder, GasVirtualBidder),
)
"""Charts stack the kinds in this order."""


@dataclass(frozen=True)
class Components:
    """The three registries: the added tables, all blocks, and all participants."""

    added_tables: tuple[type[Row], ...] = ()
    blocks: tuple[type[Block], ...] = BLOCKS
    participants: tuple[type[Participant[Any]], ...] = PARTICIPANTS

    @property
    def kinds(self) -> dict[str, type[Participant[Any]]]:
        return {participant.kind: participant for participant in self.participants}

    @property
    def outage_kinds(self) -> list[str]:
        return [row.kind for row in (*ROW_CLASSES.values(), *self.added_tables) if row.kind]

    def check_taken(self, case: Case) -> None:
        """Refuse rows that nothing would act on."""
        read = {table for block in self.blocks for table in block.tables}
        read |= {table for participant in self.participants for table in participant.other_tables}
        for table, rows in case.rows.items():
            players = [participant for participant in self.participants if participant.table == table]
            if table not in read and not all(any(p.plays(row) for p in players) for row in rows):
                raise InputError(f"The table {table} has rows that no participant and no block takes.")


def components_of(extensions: Sequence[str]) -> Components:
    """Only these modules count, so that no study is changed by what another has imported."""
    found: dict[type[Any], None] = {}
    for name in extensions:
        named = users_own(name, "extensions")
        members = filter(inspect.isclass, vars(named).values() if inspect.ismodule(named) else [named])
        own = [c for c in members if issubclass(c, Row | Block | Participant) and not is_built_in(c)]
        if not own:
            raise InputError(f'extensions: "{name}" declares no table, block, constraint or participant.')
        found |= dict.fromkeys(own)

    def declared(base: type, key: str) -> Iterator[Any]:
        for member in (member for member in found if issubclass(member, base)):
            if key in vars(member):
                yield member
            elif not any(other is not member and issubclass(other, member) for other in found):
                raise InputError(f"extensions: the class {member.__name__} needs a {key} of its own.")

    components = Components(
        tuple(declared(Row, "table")),
        (*BLOCKS, *declared(Block, "name")),
        (*PARTICIPANTS, *declared(Participant, "kind")),
    )
    if faults := [f"extensions: {fault}" for fault in _faults(components)]:
        raise InputError(*faults)
    return components


def _faults(components: Components) -> Iterator[str]:
    blocks, participants = components.blocks, components.participants[len(PARTICIPANTS) :]
    added = [row.table for row in components.added_tables]
    built_in_kinds = {*Components().kinds, *WITHOUT_BIDS, "fuel", "consumers", "operator", "firm"}
    for what, names in {
        "table": [*filter(str.isidentifier, TABLES), *added],
        "kind of outage": ["cold", *components.outage_kinds],
        "kind of participant": [*built_in_kinds, *(participant.kind for participant in participants)],
        "block": ["balance", "periods", *(block.name for block in blocks)],
        "block that takes the bid": [block.takes.__name__ for block in blocks if block.takes],
    }.items():
        for name, count in Counter(names).items():
            if count > 1 or not name.isidentifier():
                yield f'there is already a {what} "{name}", or that is not a name of letters, digits and _.'
    tables = [*ROW_CLASSES, *added]
    for member, goods, read in (
        *((block, block.goods, block.tables) for block in blocks),
        *((p, [getattr(p, "good", "")], (getattr(p, "table", ""), *p.other_tables)) for p in participants),
        *((row, (), [c.refers_to for c in columns(row) if c.refers_to]) for row in components.added_tables),
    ):
        if not set(goods) <= set(GOODS):
            yield f'the good of {member.__name__} must be "power" or "gas".'
        for table in set(read) - set(tables):
            yield f'{member.__name__} reads the table "{table}", which nothing declares.{did_you_mean(table, tables)}'
    for participant in participants:
        if missing := getattr(participant, "__abstractmethods__", ()):
            yield f"{participant.__name__} needs the method {min(missing)}."
        if not is_built_in(participant.close_day) and any(
            map(is_built_in, (participant.state, participant.restore))
        ):
            yield f"{participant.__name__} has a close_day of its own, so it needs state and restore, for --resume."
        if not re.fullmatch(r"#[0-9a-fA-F]{6}", participant.colour):
            yield f'the colour of {participant.__name__} must be written as in "#44AA99".'
