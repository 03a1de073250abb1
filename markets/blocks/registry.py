"""The blocks that every market has, and the submodel that a book makes of them."""

from collections import Counter
from collections.abc import Sequence

from markets.blocks.backup import Backup, OnGas
from markets.blocks.coupling import Burners, Converters, Fuel, Injections
from markets.blocks.demand import Demand, Dumping
from markets.blocks.lines import Lines, Links
from markets.blocks.nominations import Holdings, Imbalances, Interruptible
from markets.blocks.offers import Exports, Farms, Offers, Plants, Responses
from markets.blocks.pipes import Pipes, Pressures
from markets.blocks.plants import Commitment, MustRun, Ramps, Reserves
from markets.blocks.stations import Stations
from markets.blocks.storage import Storage
from markets.blocks.virtual import VirtualBids
from markets.blocks.zones import Zones
from markets.books import Book
from markets.model.compiled import CompiledModel, compiled_model
from markets.model.submodel import Block, Structure
from scenarios.errors import InputError, blaming

BLOCKS: tuple[type[Block], ...] = (
    *(Plants, Reserves, Commitment, Ramps, Backup, OnGas, Burners, Converters),
    *(Holdings, Imbalances, Interruptible, Farms, Offers, Fuel, Injections, Exports, VirtualBids, MustRun),
    *(Storage, Lines, Zones, Links, Pressures, Pipes, Stations, Responses, Demand, Dumping),
)
"""A block may use the variables of those before it. An extension's blocks come after these."""


def model_of(book: Book, blocks: Sequence[type[Block]], *, balancing: bool) -> CompiledModel:
    for (bid_class, agent), count in Counter((type(bid), bid.agent) for bid in book.bids).items():
        if count > 1:
            raise InputError(f'Two agents "{agent}" each make a {bid_class.__name__}. Give one another id.')
    used = []
    for block in sorted(blocks, key=lambda block: block.last):
        with blaming(f'The block "{block.name}"', block.of):
            if book.good not in block.goods:
                continue
            if own := block.of(book):
                # Equal blocks are compiled once, so one that holds a list or an array must fail here.
                hash(own)
                used.append(own)
            elif any(book.tables[table] for table in block.tables):
                raise InputError(
                    f'The block "{block.name}" has rows to model, and its method of returned None.'
                )
    periods = book.demand.shape[1]
    return compiled_model(
        Structure(
            book.good, balancing, book.nodes, periods, book.periods_per_day, book.period_hours, tuple(used)
        )
    )
