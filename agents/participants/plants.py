"""Thermal and gas-fired plants, the state that they carry across midnight, and what interrupts them."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from mesa import Model
from numpy.typing import NDArray

from agents.day import Day
from agents.participants.gas_traders import GasTrader
from agents.participants.participant import trades
from agents.participants.sellers import Columns, Seller
from agents.settings import PowerSettings, Rules
from agents.strategies.strategy import FuelObservation
from markets.bids import CommitmentTerms, FuelUse, Nomination, PlantOffer, PricedBid, RampLimits
from markets.model.submodel import Position
from markets.outcomes import Outcome
from markets.settlement import NEGLIGIBLE_MW
from scenarios.case.case import Case, Floats
from scenarios.case.power import Plant
from scenarios.case.timetable import Window
from scenarios.world import Conditions, Outlook


@dataclass(frozen=True)
class PlantState:
    """How a plant stands as a day opens."""

    output_mw: float | None
    """None: not known, so that the first period has no ramp limit."""
    on: bool
    held_periods: int = 0
    """How much longer its minimum up or down time keeps it as it is."""


class UnitCommitment:
    """One plant's state from day to day, and its ramps and minimum times as terms for the market, in periods."""

    def __init__(self, plant: Plant, period_hours: float, rules: PowerSettings) -> None:
        self._plant, self._hours, self._always_on = plant, period_hours, rules.always_on
        self.committed = (rules.commitment or rules.always_on) and plant.has_commitment_terms

        def periods(hours: float) -> int:
            return 0 if rules.always_on else max(math.ceil(hours / period_hours - 1e-9), 0)

        self._up_periods, self._down_periods = (
            max(periods(h), 1) for h in (plant.min_up_hours, plant.min_down_hours)
        )
        if plant.hours_off_before and not rules.always_on:
            self.state = PlantState(0.0, False, periods(plant.min_down_hours - plant.hours_off_before))
        elif plant.hours_on_before:
            self.state = PlantState(
                plant.opening_output_mw, True, periods(plant.min_up_hours - plant.hours_on_before)
            )
        else:
            self.state = PlantState(plant.opening_output_mw, rules.always_on or bool(plant.opening_output_mw))

    def ramp_limits(self, series: Window) -> RampLimits | None:
        """None if no limit could ever bind."""
        plant, least_mw = self._plant, self._plant.min_output_mw
        up, down = (
            math.inf if rate is None else rate * self._hours
            for rate in (plant.ramp_up_mw_per_hour, plant.ramp_down_mw_per_hour)
        )
        start, stop = up, down
        opening_mw = self.state.output_mw
        if self.committed:
            start = max(up, least_mw) if plant.start_ramp_mw is None else plant.start_ramp_mw
            stop = max(down, least_mw) if plant.stop_ramp_mw is None else plant.stop_ramp_mw
            if self.state.on and opening_mw is not None:
                # A fuel cap may have left it lower, from where it might not reach its minimum output in time.
                opening_mw = max(opening_mw, series.of("plants", plant, "min_output_mw")[0])
        if min(up, down, start, stop) >= plant.capacity_mw:
            return None
        return RampLimits(
            capacity_mw=plant.capacity_mw,
            up_mw=up,
            down_mw=down,
            start_mw=start,
            stop_mw=stop,
            opening_output_mw=opening_mw,
        )

    def commitment_terms(
        self, series: Window, widths: Floats, gas_price: Floats | float
    ) -> CommitmentTerms | None:
        if not self.committed:
            return None
        plant = self._plant
        return CommitmentTerms(
            min_output_mw=plant.min_output_mw,
            min_output_by_period_mw=series.of("plants", plant, "min_output_mw"),
            step_widths_mw=tuple(widths.tolist()),
            start_cost=series.of("plants", plant, "start_cost") + plant.start_fuel * gas_price,
            stop_cost=series.of("plants", plant, "stop_cost"),
            no_load_cost_per_hour=series.of("plants", plant, "no_load_cost_per_hour"),
            always_on=self._always_on,
            min_up_periods=self._up_periods,
            min_down_periods=self._down_periods,
            fast_start=plant.fast_start,
            opening_on=self.state.on,
            held_periods=self.state.held_periods,
        )

    def cost(self, series: Window, status: Floats) -> float:
        """The true cost of being on, of starting and of stopping, without the gas."""
        change = np.diff(status, prepend=self.state.on)
        used: dict[str, Any] = {
            "no_load_cost_per_hour": self._hours * status,
            "start_cost": change > 0.5,
            "stop_cost": change < -0.5,
        }
        return sum(float(series.of("plants", self._plant, name)[: len(status)] @ used[name]) for name in used)

    def close_day(self, output_mw: float, status: Floats | None) -> None:
        if status is None:
            self.state = PlantState(output_mw, on=False)
            return
        on = bool(status[-1] > 0.5)
        switches = np.flatnonzero(np.abs(np.diff(status, prepend=self.state.on)) > 0.5)
        held_until = self.state.held_periods
        if len(switches):
            held_until = int(switches[-1]) + (self._up_periods if on else self._down_periods)
        self.state = PlantState(output_mw * on, on, max(held_until - len(status), 0))


def _in_time_to_stop(offer: PlantOffer) -> NDArray[np.bool_]:
    """The periods in which the plant can be at zero, from how it opens, within its ramps and its minimum up time."""
    periods, unit, ramps = np.arange(len(offer.ceiling_mw)), offer.commitment, offer.ramps
    able = np.ones(len(periods), dtype=bool)
    if unit:
        able &= (periods >= unit.held_periods * unit.opening_on) & (not unit.always_on)
    if ramps and ramps.opening_output_mw is not None:
        able &= ramps.opening_output_mw <= ramps.stop_mw + periods * min(ramps.down_mw, ramps.capacity_mw)
    return able


# A ceiling that excuses a plant from all of its output, and yet does not switch it off.
STAYS_ON_MW = 1e-12
# Less than this is what the solver's tolerance leaves in a tank.
EMPTY_MWH = 1e-3


def may_lack_backup(offer: PlantOffer, hours: float) -> NDArray[np.bool_]:
    """The periods in which a GFPP cannot count on a backup fuel: all without one, or else those by whose end running
    flat out would have emptied its tank.
    """
    if offer.backup is None or offer.backup_stock_mwh is None:
        return np.full(len(offer.ceiling_mw), offer.backup is None)
    return np.asarray(hours * offer.quantity.sum(axis=0).cumsum() > offer.backup_stock_mwh)


def _on_gas_alone(offer: PlantOffer, gas: Floats | float) -> Floats:
    """The ceiling that this much gas sets. With fuel in its tank, a plant may pass it, and so is not switched off."""
    assert offer.fuel is not None
    return np.asarray(np.maximum(gas / offer.fuel.per_mwh, STAYS_ON_MW if offer.backup else 0.0))


def interrupted(offer: PlantOffer, scheduled_mw: Floats, hours: float) -> PlantOffer:
    """The offer with the ceiling that its outages and fuel caps set, and the down reserve to get under it.

    An outage's ceiling is known by being no more than what is available. All others are worked out afresh.
    """
    ceiling = np.where(offer.ceiling_mw <= offer.available_mw, offer.available_mw, np.inf)
    if offer.fuel:
        on_gas = _on_gas_alone(offer, offer.fuel.limit)
        ceiling = np.minimum(ceiling, np.where(may_lack_backup(offer, hours), on_gas, np.inf))
    if not offer.backup:
        ceiling[ceiling < NEGLIGIBLE_MW] = 0.0
    capped = offer.fuel is not None and np.isfinite(offer.fuel.limit).any()
    if (offer.ramps or offer.commitment) and (capped or np.isfinite(ceiling).any()):
        ceiling = _with_recovery(offer, ceiling, scheduled_mw, hours)
    return replace(
        offer, ceiling_mw=ceiling, reserve_down=np.maximum(offer.reserve_down, scheduled_mw - ceiling)
    )


def _with_recovery(offer: PlantOffer, ceiling: Floats, scheduled_mw: Floats, hours: float) -> Floats:
    """Follow the schedule as closely as the plant can, and lower the ceiling wherever it is still on its way back.

    It waits out its minimum down time, needs its start fuel, restarts only for a run that lasts its minimum up
    time, and climbs no faster than its ramp.
    """
    ceiling, unit, ramps, fuel = ceiling.copy(), offer.commitment, offer.ramps, offer.fuel
    wanted = np.ones(len(ceiling), bool) if unit is None or unit.scheduled is None else unit.scheduled > 0.5
    on, waiting = unit is None or unit.opening_on, 0
    output_mw = np.inf if ramps is None or ramps.opening_output_mw is None else ramps.opening_output_mw
    needs_gas = may_lack_backup(offer, hours)
    for t in range(len(ceiling)):
        starting = wanted[t] and not on
        if unit and starting:
            spare_gas = fuel.limit[t] - fuel.per_start / hours if fuel else np.inf
            too_late = t > 0 and wanted[t - 1] and not wanted[t : t + unit.min_up_periods].all()
            if waiting > 0 or spare_gas < 0 or too_late:
                ceiling[t] = 0.0
            elif fuel and needs_gas[t]:
                ceiling[t] = min(ceiling[t], float(_on_gas_alone(offer, spare_gas)))
        if ramps:
            reach_mw = output_mw + (ramps.start_mw if starting else ramps.up_mw)
            if reach_mw < scheduled_mw[t] - NEGLIGIBLE_MW:
                ceiling[t] = min(ceiling[t], reach_mw)
        output_mw = min(scheduled_mw[t], ceiling[t])
        if unit:
            was_on, on = on, bool(wanted[t] and ceiling[t] > 0)
            waiting = (unit.min_down_periods if was_on and not on else waiting) - 1
    return ceiling


def _held_to_available(offer: PlantOffer, periods: NDArray[np.bool_]) -> PlantOffer:
    """The offer with a ceiling at what is available in these periods, which `interrupted` keeps."""
    ceiling = np.minimum(offer.ceiling_mw, offer.available_mw)
    held = periods | np.isfinite(offer.ceiling_mw)
    return replace(offer, ceiling_mw=np.where(held, ceiling, np.inf))


class ThermalPlant(Seller[PlantOffer]):
    """A plant that buys no gas."""

    kind, table, other_tables, good = "thermal", "plants", ("plant_steps",), "power"
    label, colour = "Thermal plants", "#6f757c"
    columns = Columns("capacity_mw", "cost_per_mwh", "must_run_mw")

    @classmethod
    def plays(cls, row: Plant) -> bool:
        return not row.is_gfpp

    def __init__(self, model: Model, case: Case, rules: Rules, plant: Plant) -> None:
        super().__init__(model, case, rules, plant)
        self.plant = plant
        self._co2_price = rules.power.co2_price
        self.reserves = plant.reserve_up_mw, plant.reserve_down_mw
        self.running = UnitCommitment(plant, case.settings.period_hours, rules.power)

    def available(self, series: Window) -> Floats:
        return self._above_minimum(super().available(series), series)

    def truthful_bid(self, outlook: Outlook) -> PlantOffer:
        terms = self._with_co2(self.offer_terms(outlook), self.plant.co2_per_mwh)
        return PlantOffer(**terms, **self._plant_terms(outlook.expected.series, 0.0))

    def rebid(self, bid: PlantOffer, conditions: Conditions, scheduled: Outcome | None) -> PlantOffer:
        offer = super().rebid(bid, conditions, scheduled)
        if scheduled is not None and (self.row.kind, self.name) in conditions.shares_left:
            held_back = offer.available_mw < scheduled.positions[self.position] - NEGLIGIBLE_MW
            offer = _held_to_available(offer, held_back)
        if scheduled is None and offer.commitment:
            # A two-stage market plans for no fast start, so that each of its scenarios is a linear program.
            return replace(offer, commitment=replace(offer.commitment, fast_start=False))
        if scheduled is None or not (offer.ramps or offer.commitment):
            return offer
        if offer.commitment:
            offer = replace(offer, commitment=replace(offer.commitment, scheduled=self._status(scheduled)))
        return interrupted(offer, scheduled.positions[self.position], self._case_settings.period_hours)

    def cost(self, day: Day, schedule: Outcome, final: Outcome) -> tuple[float, float]:
        day_ahead, balancing = super().cost(day, schedule, final)
        emitted, finally_emitted = (
            self._co2_price * self.emissions(day, stage) for stage in (schedule, final)
        )
        day_ahead, balancing = day_ahead + emitted, balancing + finally_emitted - emitted
        if self.running.committed:
            planned, done = (
                self.running.cost(schedule.book.series, self._status(stage)[: day.periods])
                for stage in (schedule, final)
            )
            day_ahead, balancing = day_ahead + planned, balancing + done - planned
        if "reserves.up" in schedule:
            for way in ("up", "down"):
                cost = self.column(schedule.book.series, f"reserve_{way}_cost_per_mw")
                day_ahead += day.total(cost * schedule.by_id(f"reserves.{way}")[self.name])
        return day_ahead, balancing

    def emissions(self, day: Day, outcome: Outcome) -> float:
        rate = self.plant.co2_per_mwh
        return rate * day.total(outcome.positions[self.position]) if rate else 0.0

    def close_day(self, day: Day, profit: float) -> None:
        super().close_day(day, profit)
        final = day.typical_realisation.final.power
        self.running.close_day(
            float(final.positions[self.position][day.periods - 1]),
            self._status(final)[: day.periods] if self.running.committed else None,
        )

    def state(self) -> dict[str, Any]:
        return super().state() | {"running": asdict(self.running.state)}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.running.state = PlantState(**state["running"])

    def _under(self, conditions: Conditions, bid: PlantOffer) -> PlantOffer:
        """A plant drops at once to what an outage leaves, and from there on its ramps hold again.

        A period that its series make unavailable is planned for, and is an outage only if it comes too soon for that.
        Whatever a strategy withholds is never one.
        """
        offer, whole = super()._under(conditions, bid), self.available(conditions.series)
        working = conditions.in_service(self.row.kind, self.name) * np.minimum(whole, self.widths.sum()) > 0
        most = np.where(working, np.inf, 0.0)
        if (derated := self._derated(conditions)) is not None:
            most = np.minimum(most, derated)
        if np.isinf(most).all():
            return offer
        planned = (whole == 0) & _in_time_to_stop(offer)
        falls = most < np.r_[self.running.state.output_mw or 0.0, most[:-1]]
        offer = replace(offer, available_mw=np.minimum(offer.available_mw, most))
        return _held_to_available(offer, (falls | (most == 0)) & ~planned)

    def _derated(self, conditions: Conditions) -> Floats | None:
        most = super()._derated(conditions)
        return None if most is None else self._above_minimum(most, conditions.series)

    def _above_minimum(self, most: Floats, series: Window) -> Floats:
        """A committed plant cannot be on with less than its minimum output."""
        if not self.running.committed:
            return most
        least = self.column(series, "min_output_mw") - NEGLIGIBLE_MW
        return np.where(np.minimum(most, self.plant.capacity_mw) >= least, most, 0.0)

    def _with_co2(self, prices: dict[str, Any], co2_per_mwh: float) -> dict[str, Any]:
        """CO₂ is paid for as it is emitted, so it has no premium up and no discount down."""
        cost = self._co2_price * co2_per_mwh
        return prices | {name: prices[name] + cost for name in ("price", "up_price", "down_price")}

    def _plant_terms(self, series: Window, gas_price: Floats | float) -> dict[str, Any]:
        return {
            "reserve_up_price": self.column(series, "reserve_up_cost_per_mw"),
            "reserve_down_price": self.column(series, "reserve_down_cost_per_mw"),
            "available_mw": self.available(series),
            "ceiling_mw": np.full(series.periods, np.inf),
            "ramps": self.running.ramp_limits(series),
            "commitment": self.running.commitment_terms(series, self.widths, gas_price),
        }

    def _status(self, outcome: Outcome) -> Floats:
        return outcome.by_id("commitment.on")[self.name].round()


class GasFiredPlant(GasTrader[PlantOffer], ThermalPlant):
    """A gas-fired plant (GFPP). Its true cost leaves out its gas, which is counted once, where it is produced."""

    kind, label, colour, gas_variable = "gfpp", "Gas-fired plants", "#DDAA33", "burners.fuel"

    @classmethod
    def plays(cls, row: Plant) -> bool:
        return row.is_gfpp

    def __init__(self, model: Model, case: Case, rules: Rules, plant: Plant) -> None:
        super().__init__(model, case, rules, plant)
        assert plant.gas_node is not None and plant.fuel_per_mwh is not None
        self.fuel_position, self.fuel_per_mwh = Position("fuel", plant.id, plant.gas_node), plant.fuel_per_mwh
        self._backup_co2 = (
            0.0 if plant.backup_co2_per_mwh is None else plant.backup_co2_per_mwh - plant.co2_per_mwh
        )
        """What a MWh on the backup fuel emits beyond one on gas."""
        self._co2_per_gas = plant.co2_per_mwh / plant.fuel_per_mwh
        self._tank_mwh = plant.backup_stock_mwh
        """What it can still make on the backup fuel. None: no limit."""

    @property
    def _has_backup(self) -> bool:
        return self.plant.backup_fuel_cost_per_mwh is not None and self._tank_mwh != 0

    def nominate(self, quantity: Floats, power: Outcome | None) -> Nomination:
        """Gas is worth the margin that it earns at the power price, or the backup fuel that it saves if less."""
        worth = np.zeros(len(quantity))
        if power is not None:
            step = np.searchsorted(np.cumsum(self.widths)[:-1], power.positions[self.position])
            worth = (
                power.price_at(self.node)
                - self.costs_by_period(power.book.series)[step, np.arange(len(step))]
                - self._co2_price * self.plant.co2_per_mwh
            )
            runs_dry = self._tank_mwh and power.by_id("backup.level")[self.name][-1] < EMPTY_MWH
            if self._has_backup and not runs_dry:
                worth = np.minimum(
                    worth, self._backup_cost(power.book.series) + self._co2_price * self._backup_co2
                )
        return Nomination(
            agent=self.name,
            node=self.fuel_position.node,
            kind="fuel",
            quantity=quantity,
            per_mwh=self.fuel_per_mwh,
            worth=np.maximum(worth, 0.0) / self.fuel_per_mwh,
        )

    def truthful_bid(self, outlook: Outlook, gas_price: Floats | None = None) -> PlantOffer:
        fuel = FuelUse(
            gas_node=self.fuel_position.node,
            per_mwh=self.fuel_per_mwh,
            per_start=self.plant.start_fuel * self.running.committed,
            limit=np.full(outlook.periods, np.inf),
            price=gas_price,
        )
        gas_price = np.zeros(outlook.periods) if gas_price is None else gas_price
        fuel_cost, backup = gas_price * self.fuel_per_mwh, None
        if self._has_backup:
            own = self._with_co2(
                self.regulation.priced(self._backup_cost(outlook.expected.series)[None]), self._backup_co2
            )
            backup = PricedBid(agent=self.name, node=self.node, **own | {"price": own["price"] - fuel_cost})
        terms = self._with_co2(self.offer_terms(outlook, fuel_cost), self.plant.co2_per_mwh)
        start_price = gas_price + self._co2_price * self._co2_per_gas
        return PlantOffer(
            **terms,
            **self._plant_terms(outlook.expected.series, start_price),
            fuel=fuel,
            backup=backup,
            backup_stock_mwh=self._tank_mwh,
        )

    def rebid(self, bid: PlantOffer, conditions: Conditions, scheduled: Outcome | None) -> PlantOffer:
        """A dual-fuel plant moves at the price of the fuel that it burns, so its gas is taken out of its offer."""
        offer = super().rebid(bid, conditions, scheduled)
        if not (offer.backup and offer.fuel):
            return offer
        price = 0.0 if offer.fuel.price is None else offer.fuel.price
        gas = offer.backup.repriced(price * self.fuel_per_mwh)
        up = offer.up_price - gas.up_price
        return replace(
            offer, up_price=up, down_price=np.minimum(offer.down_price - gas.down_price, up), on_gas=gas
        )

    def cost(self, day: Day, schedule: Outcome, final: Outcome) -> tuple[float, float]:
        day_ahead, balancing = super().cost(day, schedule, final)
        if self.plant.backup_fuel_cost_per_mwh is not None:
            planned, done = (self._on_backup(outcome) for outcome in (schedule, final))
            cost = self._backup_cost(schedule.book.series)
            day_ahead += day.total(cost * planned)
            balancing += day.total(self.regulation.cost_of_moving(cost, done - planned))
        return day_ahead, balancing

    def emissions(self, day: Day, outcome: Outcome) -> float:
        extra = self._backup_co2 * day.total(self._on_backup(outcome)) if self._backup_co2 else 0.0
        if self.plant.start_fuel and self.running.committed:
            starts = outcome.by_id("commitment.start")[self.name][: day.periods].round().sum()
            extra += self._co2_per_gas * self.plant.start_fuel * float(starts)
        return super().emissions(day, outcome) + extra

    def gas_observation(self, day: Day) -> FuelObservation:
        row = [nomination.agent for nomination in day.schedule.gas_book.of(Nomination)].index(self.name)
        unserved = day.expected(lambda each: each.refused[row, : day.periods])
        return FuelObservation(unserved=unserved, **trades(day, "gas", self.fuel_position, -1.0))

    def close_day(self, day: Day, profit: float) -> None:
        super().close_day(day, profit)
        if self._tank_mwh:
            level = day.expected(
                lambda each: each.final.power.by_id("backup.level")[self.name][day.periods - 1]
            )
            self._tank_mwh = float(level) if level >= EMPTY_MWH else 0.0

    def state(self) -> dict[str, Any]:
        return super().state() | ({} if self._tank_mwh is None else {"backup_stock_mwh": self._tank_mwh})

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._tank_mwh = state.get("backup_stock_mwh")

    def _on_backup(self, outcome: Outcome) -> Floats:
        return outcome.by_id("backup.output").get(self.name, np.zeros(outcome.book.series.periods))

    def _backup_cost(self, series: Window) -> Floats:
        return self.column(series, "backup_fuel_cost_per_mwh")
