"""The power network as a zonal market sees it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import Var

from markets.books import PowerBook
from markets.model.submodel import Block, Inputs, Relation, ResultTable, Submodel


@dataclass(frozen=True)
class Zones(Block):
    """Bidding zones, within which power moves freely, and the transfers between them."""

    name, goods = "zones", ("power",)
    results = (ResultTable("transfers", {"flow_mw": "transfer"}, ("border",)),)
    zone_of_bus: tuple[str, ...]
    borders: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, book: PowerBook) -> Self | None:
        return cls(book.zones.of_bus, tuple(book.zones.limits_mw)) if book.zones else None

    def build(self, block: BlockData, model: Submodel) -> None:
        """What a zone's buses draw from the grid, net, is what its borders bring in."""
        borders = {f"{start} to {end}": (start, end) for start, end in self.borders}
        buses: dict[str, list[str]] = {zone: [] for zone in self.zone_of_bus}
        block.drawn = Var(model.nodes, model.periods, doc="net import of bus")
        block.transfer = Var(list(borders), model.periods, doc="transfer from zone")
        for bus, zone in zip(model.nodes, self.zone_of_bus, strict=True):
            buses[zone].append(bus)
            model.supply("network", f"zone {zone}", bus, (block.drawn[bus, t] for t in model.periods))

        @block.Constraint(list(buses), model.periods, doc="balance of zone")
        def balance(b: BlockData, zone: str, t: int) -> Relation:
            signs = {name: (end == zone) - (start == zone) for name, (start, end) in borders.items()}
            brought = sum(sign * b.transfer[name, t] for name, sign in signs.items() if sign)
            return sum(b.drawn[bus, t] for bus in buses[zone]) == brought

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        assert book.zones is not None
        if limits := list(book.zones.limits_mw.values()):
            forward_mw, back_mw = np.swapaxes(limits, 0, 1)
            inputs.limit("transfer", lower=-back_mw, upper=forward_mw)
