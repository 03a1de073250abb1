"""What holds a power plant beyond its offer: reserve, must-run output, unit commitment and ramp limits."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import Binary, Constraint, NonNegativeReals, Set, UnitInterval, Var

from markets.bids import CommitmentTerms, Offer, PlantOffer
from markets.blocks.offers import stacked
from markets.books import Book, PowerBook
from markets.model.submodel import Block, Inputs, Position, Relation, ResultTable, Source, Submodel, Term

DIRECTIONS = ("up", "down")


@dataclass(frozen=True)
class Reserves(Block):
    """The reserve market. Its price is the derivative of the cost by its `requirement`."""

    name, goods = "reserves", ("power",)
    results = (
        ResultTable("reserves", {"up_mw": "up", "down_mw": "down"}),
        ResultTable(
            "reserve_prices",
            {"price": lambda o: o.reserve_prices, "requirement_mw": "requirement", "shortage_mw": "shortage"},
            ("direction",),
            ids_from="requirement",
        ),
    )
    plants: tuple[str, ...]

    @classmethod
    def of(cls, book: PowerBook) -> Self | None:
        return cls(tuple(offer.agent for offer in book.plants)) if book.reserve else None

    def build(self, block: BlockData, model: Submodel) -> None:
        """Σ reserve + shortage = requirement, each way. 0 ≤ output − down, and output + up ≤ offered."""
        plants, periods = list(self.plants), model.periods
        block.up = Var(plants, periods, within=NonNegativeReals, doc="up reserve of")
        block.down = Var(plants, periods, within=NonNegativeReals, doc="down reserve of")
        block.offered = model.parameter(plants, periods, doc="offered output of")
        block.requirement = model.parameter(DIRECTIONS, periods, doc="requirement for reserve")
        block.shortage = Var(DIRECTIONS, periods, within=NonNegativeReals, doc="shortage of reserve")

        @block.Constraint(DIRECTIONS, periods, doc="requirement for reserve")
        def requirement_met(b: BlockData, direction: str, t: int) -> Relation:
            held = sum(b.component(direction)[plant, t] for plant in plants)
            return held + b.shortage[direction, t] == b.requirement[direction, t]

        @block.Constraint(plants, periods, doc="room for up reserve of")
        def headroom(b: BlockData, plant: str, t: int) -> Relation:
            return highest_output(model, plant, t) <= b.offered[plant, t]

        @block.Constraint(plants, periods, doc="room for down reserve of")
        def footroom(_: BlockData, plant: str, t: int) -> Relation:
            return lowest_output(model, plant, t) >= 0

        model.priced_variables.append(block.requirement)
        model.perturb(block.up, 1)
        model.perturb(block.down, 1)

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        assert book.reserve is not None
        offers, hours = book.plants, book.period_hours
        inputs.fix("requirement", [book.reserve.up_mw, book.reserve.down_mw])
        inputs.cost("shortage", hours * book.reserve.shortage_cost)
        inputs.fix("offered", stacked([offer.quantity.sum(axis=0) for offer in offers]))
        backed = [book.reserve.backed_mw.get(offer.agent, np.inf) for offer in offers]
        inputs.limit(
            "up", upper=stacked([np.minimum(o.reserve_up, b) for o, b in zip(offers, backed, strict=True)])
        )
        inputs.limit("down", upper=stacked([offer.reserve_down for offer in offers]))
        inputs.share("up", stacked([offer.reserve_up for offer in offers]))
        inputs.share("down", stacked([offer.reserve_down for offer in offers]))
        inputs.cost("up", hours * stacked([offer.reserve_up_price for offer in offers]))
        inputs.cost("down", hours * stacked([offer.reserve_down_price for offer in offers]))


def highest_output(model: Submodel, plant: str, t: int) -> Term:
    """A plant's output if its up reserve is called."""
    reserves = model.block.component("reserves")
    return model.block.plants.output[plant, t] + (0 if reserves is None else reserves.up[plant, t])


def lowest_output(model: Submodel, plant: str, t: int) -> Term:
    """A plant's output if its down reserve is called."""
    reserves = model.block.component("reserves")
    return model.block.plants.output[plant, t] - (0 if reserves is None else reserves.down[plant, t])


@dataclass(frozen=True)
class MustRun(Block):
    """The output of plants and gas producers that is taken whatever the price."""

    name = "must_run"
    sellers: tuple[Position, ...]

    @classmethod
    def of(cls, book: Book) -> Self | None:
        sellers = tuple(Position(offer.kind, offer.agent, offer.node) for offer, _ in _must_run(book))
        return cls(sellers) if sellers else None

    def build(self, block: BlockData, model: Submodel) -> None:
        """output + shortfall ≥ required, even if a plant's down reserve is called."""
        sellers = {seller.agent: seller for seller in self.sellers}
        block.required = model.parameter(list(sellers), model.periods, doc="must-run output of")
        block.shortfall = Var(
            list(sellers), model.periods, within=NonNegativeReals, doc="missed must-run output of"
        )

        @block.Constraint(list(sellers), model.periods, doc="must-run output of")
        def met(b: BlockData, agent: str, t: int) -> Relation:
            output = (
                lowest_output(model, agent, t)
                if model.good == "power"
                else model.positions[sellers[agent]][t - 1]
            )
            return output + b.shortfall[agent, t] >= b.required[agent, t]

    def load(self, inputs: Inputs, book: Book) -> None:
        inputs.fix("required", [required for _, required in _must_run(book)])
        inputs.penalty("shortfall", book.miss_penalty * book.period_hours)


def _must_run(book: Book) -> list[tuple[Offer, np.ndarray]]:
    """Each offer that has such output, with as much of it as outages and fuel caps leave."""
    return [
        (
            bid,
            np.minimum(
                np.minimum(bid.must_run, bid.quantity.sum(axis=0)), getattr(bid, "ceiling_mw", np.inf)
            ),
        )
        for bid in book.bids
        if isinstance(bid, Offer) and bid.must_run is not None
    ]


class Unit(NamedTuple):
    """The structure of one committed plant."""

    agent: str
    step_widths_mw: tuple[float, ...]
    min_output_mw: float
    min_up_periods: int
    min_down_periods: int
    fast_start: bool


@dataclass(frozen=True)
class Commitment(Block):
    """Unit commitment: each plant's status, starts and stops."""

    name, goods = "commitment", ("power",)
    results = (
        ResultTable(
            "commitment",
            {"on": lambda o: o["commitment.on"].round(), "start": lambda o: o["commitment.start"].round()},
            ids_from="on",
        ),
    )
    units: tuple[Unit, ...]

    @classmethod
    def of(cls, book: PowerBook) -> Self | None:
        units = tuple(
            Unit(
                offer.agent,
                _widths(offer, terms),
                terms.min_output_mw,
                terms.min_up_periods,
                terms.min_down_periods,
                terms.fast_start,
            )
            for offer, terms in _committed(book)
        )
        return cls(units) if units else None

    def build(self, block: BlockData, model: Submodel) -> None:
        ids, periods = [unit.agent for unit in self.units], model.periods
        if self._switches(model.balancing):
            block.on = Var(ids, periods, within=Binary, doc="status of")
            # The status and the minimum times leave these two no choice but 0 or 1.
            block.start = Var(ids, periods, within=UnitInterval, doc="start of")
            block.stop = Var(ids, periods, within=UnitInterval, doc="stop of")
            model.round_up_where_positive(block.on, lambda plant, t: block.on[plant, t])
            self._add_switching(block, model)
            if model.balancing:
                block.scheduled_on = model.scheduled(block.on)
                block.scheduled_start = model.scheduled(block.start)
                block.scheduled_stop = model.scheduled(block.stop)
        else:
            for name in ("on", "start", "stop"):
                source = Source(f"commitment.{name}", "anticipated")
                block.add_component(name, model.parameter(ids, periods, doc="status of", source=source))
        self._add_output_limits(block, model)

    def _switches(self, balancing: bool) -> bool:
        """Without fast starters, balancing takes the commitment as data and stays a linear program."""
        return not balancing or any(unit.fast_start for unit in self.units)

    def _add_switching(self, block: BlockData, model: Submodel) -> None:
        """on(t) − on(t − 1) = start(t) − stop(t).

        Starts within the minimum up time ≤ on(t), and stops within the minimum down time ≤ 1 − on(t). That is the
        convex hull of the minimum times. A plant that was forced off within its up time is released from it.
        """
        units, periods = {unit.agent: unit for unit in self.units}, model.periods
        block.opening_on = model.parameter(list(units), doc="opening status of")
        block.released = model.parameter(list(units), periods, doc="release from the minimum up time of")

        @block.Constraint(list(units), periods, doc="switching of")
        def switching(b: BlockData, plant: str, t: int) -> Relation:
            before = b.opening_on[plant] if t == 1 else b.on[plant, t - 1]
            return b.on[plant, t] - before == b.start[plant, t] - b.stop[plant, t]

        @block.Constraint(list(units), periods, doc="minimum up time of")
        def least_up_time(b: BlockData, plant: str, t: int) -> Relation:
            recent = range(max(t - units[plant].min_up_periods, 0) + 1, t + 1)
            return sum(b.start[plant, k] for k in recent) <= b.on[plant, t] + b.released[plant, t]

        @block.Constraint(list(units), periods, doc="minimum down time of")
        def least_down_time(b: BlockData, plant: str, t: int) -> Relation:
            recent = range(max(t - units[plant].min_down_periods, 0) + 1, t + 1)
            return sum(b.stop[plant, k] for k in recent) <= 1 - b.on[plant, t]

        @block.Constraint(list(units), periods, doc="start of")
        def starts_only_into_on(b: BlockData, plant: str, t: int) -> Relation:
            return b.start[plant, t] <= b.on[plant, t]

        # The minimum up time implies it wherever the plant is not released.
        model.lazy(block.starts_only_into_on)

    def _add_output_limits(self, block: BlockData, model: Submodel) -> None:
        """minimum output × on ≤ output ≤ capacity × on, with reserves, and each step ≤ its width × on.

        The last tightens the relaxation: half a plant may not have the whole of its cheapest step.
        """
        units, periods = {unit.agent: unit for unit in self.units}, model.periods
        block.waived = model.parameter(list(units), periods, doc="waived minimum output of")
        block.shortfall = Var(list(units), periods, within=NonNegativeReals, doc="missed minimum output of")
        steps = [(u.agent, k) for u in self.units for k in range(1, len(u.step_widths_mw) + 1)]
        block.steps = Set(initialize=steps, dimen=2)

        @block.Constraint(list(units), periods, doc="minimum output of")
        def least_output(b: BlockData, plant: str, t: int) -> Relation:
            excused = b.waived[plant, t] + b.shortfall[plant, t]
            return lowest_output(model, plant, t) + excused >= units[plant].min_output_mw * b.on[plant, t]

        @block.Constraint(list(units), periods, doc="capacity of")
        def capacity(b: BlockData, plant: str, t: int) -> Relation:
            return highest_output(model, plant, t) <= sum(units[plant].step_widths_mw) * b.on[plant, t]

        @block.Constraint(block.steps, periods, doc="offer step of")
        def step_while_on(b: BlockData, plant: str, k: int, t: int) -> Relation:
            widths = units[plant].step_widths_mw
            if len(widths) == 1 or not self._switches(model.balancing):
                return Constraint.Skip
            return model.block.plants.accepted[plant, k, t] <= widths[k - 1] * b.on[plant, t]

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        offers, units = zip(*_committed(book), strict=True)
        ceiling = np.array([offer.ceiling_mw for offer in offers])
        opening, able = np.c_[[float(unit.opening_on) for unit in units]], ceiling > 0
        held = np.arange(ceiling.shape[1]) < np.c_[[unit.held_periods for unit in units]]
        held_on = np.where(
            np.c_[[unit.always_on for unit in units]], able, held * opening * able.cumprod(axis=1)
        )
        least_mw = np.array([unit.min_output_by_period_mw for unit in units])
        inputs.fix(
            "waived",
            able
            * np.maximum(np.c_[[unit.min_output_mw for unit in units]] - np.minimum(ceiling, least_mw), 0.0),
        )
        # Yesterday's start can bind a plant to an output that today has no demand or no gas for.
        inputs.limit("shortfall", upper=held_on * least_mw)
        inputs.penalty("shortfall", book.miss_penalty * book.period_hours)

        status = able * np.array(
            [np.zeros(len(able[0])) if u.scheduled is None else u.scheduled for u in units]
        )
        if not self._switches(inputs.balancing):
            change = np.diff(status, prepend=opening)
            inputs.fix("on", status)
            inputs.fix("start", change > 0)
            inputs.fix("stop", change < 0)
            return
        free = np.c_[[unit.fast_start or not inputs.balancing for unit in units]]
        may_run = able & ~(held & (opening == 0))
        inputs.limit("on", lower=np.where(free, held_on, status), upper=np.where(free, may_run, status))
        inputs.fix("opening_on", opening[:, 0])
        inputs.fix("released", [_within(~row, u.min_up_periods) for row, u in zip(able, units, strict=True)])
        costs = {
            "on": book.period_hours * np.array([unit.no_load_cost_per_hour for unit in units]),
            "start": np.array([unit.start_cost for unit in units]),
            "stop": np.array([unit.stop_cost for unit in units]),
        }
        for name, cost in costs.items():
            inputs.cost(name, cost)
            if inputs.balancing:
                inputs.cost(f"scheduled_{name}", -cost)


def _widths(offer: PlantOffer, terms: CommitmentTerms) -> tuple[float, ...]:
    """The plant's own steps where they bound the offer, so that a change in availability needs no new model."""
    offered, own = offer.quantity.max(axis=1), terms.step_widths_mw
    return own if len(own) == len(offered) and (offered <= own).all() else tuple(offered.tolist())


def _committed(book: PowerBook) -> list[tuple[PlantOffer, CommitmentTerms]]:
    return [(offer, offer.commitment) for offer in book.plants if offer.commitment]


def _within(events: np.ndarray, periods: int) -> np.ndarray:
    """For each period, whether an event lies in it or in the `periods` − 1 before it."""
    return np.convolve(events, np.ones(periods))[: len(events)] > 0


class Ramp(NamedTuple):
    """A plant's ramp limits, in MW from one period to the next. Its capacity stands for no limit."""

    capacity: float
    up: float
    down: float
    start: float
    stop: float
    committed: bool


@dataclass(frozen=True)
class Ramps(Block):
    """Ramp limits."""

    name, goods = "ramps", ("power",)
    ramps: tuple[tuple[str, Ramp], ...]

    @classmethod
    def of(cls, book: PowerBook) -> Self | None:
        ramps = []
        for offer in book.plants:
            if limits := offer.ramps:
                most = limits.capacity_mw
                steps = (
                    min(mw, most) for mw in (limits.up_mw, limits.down_mw, limits.start_mw, limits.stop_mw)
                )
                ramps.append((offer.agent, Ramp._make((most, *steps, offer.commitment is not None))))
        return cls(tuple(ramps)) if ramps else None

    def build(self, block: BlockData, model: Submodel) -> None:
        """−down ≤ output(t) − output(t − 1) ≤ up, even if the period's reserves are called.

        A committed plant has its start ramp in place of `up` as it starts, and its stop ramp as it stops.
        """
        ramps, periods = dict(self.ramps), model.periods
        ids, status = list(ramps), model.block.component("commitment")
        block.opening_output = model.parameter(ids, doc="opening output of")
        block.rise_waived = model.parameter(ids, periods, doc="waived ramp up of")
        block.fall_waived = model.parameter(ids, periods, doc="waived ramp down of")
        block.overshoot = Var(ids, within=NonNegativeReals, doc="missed ramp down of")

        def before(plant: str, t: int) -> Term:
            return block.opening_output[plant] if t == 1 else model.block.plants.output[plant, t - 1]

        @block.Constraint(ids, periods, doc="ramp up of")
        def ramp_up(b: BlockData, plant: str, t: int) -> Relation:
            ramp = ramps[plant]
            most: Term = ramp.up
            if ramp.committed:
                most = ramp.up * status.on[plant, t] + (ramp.start - ramp.up) * status.start[plant, t]
            return highest_output(model, plant, t) - before(plant, t) <= most + b.rise_waived[plant, t]

        @block.Constraint(ids, periods, doc="ramp down of")
        def ramp_down(b: BlockData, plant: str, t: int) -> Relation:
            ramp = ramps[plant]
            most: Term = ramp.down
            if ramp.committed:
                most = ramp.down * status.on[plant, t] + ramp.stop * status.stop[plant, t]
            excused = b.fall_waived[plant, t] + (b.overshoot[plant] if t == 1 else 0)
            return before(plant, t) - lowest_output(model, plant, t) <= most + excused

        if status is None or model.balancing:
            model.lazy(block.ramp_up)
            model.lazy(block.ramp_down)
        else:
            self._tighten(block, model)

    def _tighten(self, block: BlockData, model: Submodel) -> None:
        """output(t) ≤ capacity × on(t) − (capacity − start ramp) × start(t), and likewise before a stop.

        The ramps imply both of a whole plant, but not of the fraction of one that a relaxation would start.
        """
        ramps = {plant: ramp for plant, ramp in self.ramps if ramp.committed}
        status, output = model.block.commitment, model.block.plants.output

        @block.Constraint(list(ramps), model.periods, doc="start ramp of")
        def after_start(b: BlockData, plant: str, t: int) -> Relation:
            ramp = ramps[plant]
            if math.isclose(ramp.start, ramp.capacity):
                return Constraint.Skip
            most = ramp.capacity * status.on[plant, t] - (ramp.capacity - ramp.start) * status.start[plant, t]
            return output[plant, t] <= most + b.rise_waived[plant, t]

        @block.Constraint(list(ramps), model.periods, doc="stop ramp of")
        def before_stop(b: BlockData, plant: str, t: int) -> Relation:
            ramp = ramps[plant]
            if t == 1 or math.isclose(ramp.stop, ramp.capacity):
                return Constraint.Skip
            most = (
                ramp.capacity * status.on[plant, t - 1] - (ramp.capacity - ramp.stop) * status.stop[plant, t]
            )
            return output[plant, t - 1] <= most + b.fall_waived[plant, t]

    def load(self, inputs: Inputs, book: PowerBook) -> None:
        openings = [offer.ramps.opening_output_mw for offer in book.plants if offer.ramps]
        forced = np.isfinite([offer.ceiling_mw for offer in book.plants if offer.ramps])
        unknown = np.zeros_like(forced)
        unknown[:, 0] = [opening is None for opening in openings]
        capacity = np.c_[[ramp.capacity for _, ramp in self.ramps]]
        inputs.fix("opening_output", [opening or 0.0 for opening in openings])
        inputs.fix("rise_waived", capacity * unknown)
        inputs.fix("fall_waived", capacity * forced)
        # Yesterday can leave a plant higher than today has demand or gas for. A MW dropped at midnight saves
        # one in every period, so its penalty is that of them all.
        inputs.penalty("overshoot", book.miss_penalty * book.period_hours * forced.shape[1])
