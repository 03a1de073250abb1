"""The Mesa model: one design, day after day."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from mesa import Agent, Model

from agents.accounts import accounts_of
from agents.balancing import realisations_of
from agents.components import Components, components_of
from agents.day import Day
from agents.designs import design_named, values_of_information
from agents.operators.electricity import ElectricityOperator
from agents.operators.gas import GasOperator, inventory_prices
from agents.settings import CoordinationSettings, GasSettings, PowerSettings, Rules, horizon_periods
from agents.strategies.registry import strategy_of
from agents.trading import TradingDay, schedule_by
from markets import SolverError
from markets.blocks.pipes import MidPressures
from markets.clearing.conflicts import NoSolutionError
from markets.clearing.house import ClearingHouse
from markets.outcomes import Clearing
from markets.settlement import Account
from markets.solver.linear import WarmStart
from scenarios.case.case import Case, Floats
from scenarios.case.suspicions import omissions
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.wind.forecast import WindSource
from scenarios.wind.sources import wind_source
from scenarios.world import Outlook, World, case_for_run, stretched_values
from simulation.records.daily import daily_figures, inventory_figures
from simulation.records.labels import Labeller
from simulation.records.tables import NEGLIGIBLE, hourly_tables, record_of
from simulation.store.days import Checkpoint, DayRecord
from simulation.study.idle import idle_settings
from simulation.study.settings import Study

SAMPLED_DAYS = 9


class MarketModel(Model):  # type: ignore[misc]
    """The Mesa model of one design. Each `step` is a day: bids, day-ahead markets, balancing, ledger and learning."""

    record: DayRecord
    """The results of the last day."""
    clearings: list[Clearing]
    """Those of the last day, in the order of its table `clearings`."""

    def __init__(self, study: Study, design: str, case: Case) -> None:
        super().__init__(rng=abs(study.seed))
        self.study, self.design, self.day = study, design, 0
        with _blaming_extensions(study):
            self._build(study, design, case)

    def step(self) -> None:
        with _blaming_extensions(self.study):
            self._trade()

    def _build(self, study: Study, design: str, case: Case) -> None:
        self.components, self._design = components_of(study.extensions), design_named(design)
        self._hourly_tables = hourly_tables(self.components.blocks)
        if faults := list(study.unknown_kinds(self.components)):
            raise InputError(*faults)
        added = dict.fromkeys((row.table for row in self.components.added_tables), ())
        case = replace(case, added_tables={**added, **case.added_tables})
        self.components.check_taken(case)
        case = case_for_run(case, study.wind.first_day, study.days)
        wind = wind_source(study.wind, case, study.seed)
        wind.check_days(study.days)
        if study.wind.capacity_mw is not None:
            farms = (
                farm.model_copy(update={"capacity_mw": study.wind.capacity_mw}) for farm in case.wind_farms
            )
            case = replace(case, wind_farms=tuple(farms))
        self.case = case = _opened(case, study, self.components, wind)
        self.world = World(
            case, wind, study.shocks, horizon_periods(study.coordination, case), study.wind.reduce_to
        )
        self.electricity, self.gas = _operators(self, case, study, self.components)
        self.participants = [*self.electricity.participants, *self.gas.participants]
        self._labeller = Labeller(case, self.participants)
        self._starts: dict[str, WarmStart] = {}
        self._check_study()
        self._inventory_prices = inventory_prices(self.electricity, self.gas, study, self._calm_days(wind))
        self._stock_value = self._value_of_stocks()

    def trading_day(self) -> TradingDay:
        """The next day, with a clearing house of its own."""
        house = ClearingHouse(self.study.solver, self._starts, self.components.blocks)
        return TradingDay(self.electricity, self.gas, house, self.study, self.world.outlook(self.day + 1))

    def _trade(self) -> None:
        trading, study, settings = self.trading_day(), self.study, self.case.settings
        house, outlook = trading.house, trading.outlook
        try:
            values, measured = self._values_of_information()
            schedule = schedule_by(self._design.day_ahead, trading)
            realised = study.evaluate == "realised"
            arrivals = [self.world.realised(outlook)] if realised else self.world.every_scenario(outlook)
            realisations = realisations_of(trading, schedule, arrivals)
        except NoSolutionError as error:
            raise InputError(f"{self.design}, day {outlook.day}: {error}") from error
        clearings = [*house.clearings, *measured]
        day = Day(
            outlook.day, settings.periods_per_day, settings.period_hours, schedule, realisations, clearings
        )
        accounts = accounts_of(day, self.participants)
        figures = daily_figures(day, accounts, self.participants, study) | values
        for agent in self.participants:
            agent.close_day(day, accounts.profit(Account(agent.kind, agent.name)))
        self.gas.close_day(day)
        opening, self._stock_value = self._stock_value, self._value_of_stocks()
        figures |= inventory_figures(
            figures["total_cost"], opening - self._stock_value, self._inventory_prices
        )
        self.record = record_of(self.design, day, accounts, figures, self._hourly_tables, study, settings)
        self.record.tables.update(
            {name: self._labeller(table, day.number) for name, table in self.record.tables.items()}
        )
        self.clearings = [clearing for _, clearing in day.all_clearings]
        if outlook.day == 1:
            seen = replace(self._design, coupled=schedule.coupled, two_stage=schedule.two_stage)
            designs = [seen if name == self.design else design_named(name) for name in study.designs]
            kinds = {agent.kind for agent in self.participants}
            self.record.warnings.update(idle_settings(study, self.case, kinds, designs))
            if self.design not in study.designs[1:]:
                notes = *omissions(self.case), *stretched_values(self.case, study.days)
                self.record.warnings.update({note: note for note in notes})
        self._starts, self.day = house.warm_starts(), outlook.day

    def checkpoint(self) -> Checkpoint:
        state = {
            "day": self.day,
            "stock_value": self._stock_value,
            **self.gas.state(),
            "agents": {f"{agent.kind} {agent.name}": agent.state() for agent in self.participants},
        }
        arrays = {
            f"{name}.{part}": array
            for name, start in self._starts.items()
            for part, array in vars(start).items()
        }
        return Checkpoint(state, arrays)

    def restore(self, checkpoint: Checkpoint) -> None:
        self.day = checkpoint.state["day"]
        self.gas.restore(checkpoint.state)
        # Days that an earlier release stored counted no stock, so the next day counts all that they used.
        self._stock_value = checkpoint.state.get("stock_value", self._stock_value)
        for agent in self.participants:
            agent.restore(checkpoint.state["agents"][f"{agent.kind} {agent.name}"])
        parts: dict[str, dict[str, Any]] = defaultdict(dict)
        for key, array in checkpoint.arrays.items():
            name, part = key.split(".")
            parts[name][part] = array.astype(np.int64)
        self._starts = {name: WarmStart(**arrays) for name, arrays in parts.items()}

    def _calm_days(self, wind: WindSource) -> list[Outlook]:
        """A few days from all over the run, without its shocks."""
        calm = World(self.case, wind, (), self.case.settings.periods_per_day, None)
        return [
            calm.outlook(int(day)) for day in np.unique(np.linspace(1, self.study.days, SAMPLED_DAYS).round())
        ]

    def _value_of_stocks(self) -> float:
        return sum(self._inventory_prices[each.good] * each.stock() for each in (self.electricity, self.gas))

    def _values_of_information(self) -> tuple[dict[str, float], list[Clearing]]:
        """In a clearing house of their own, so that asking for them changes no schedule."""
        if not self.study.risk.measure_value:
            return {}, []
        day = self.trading_day()
        values = values_of_information(self._design, day, self.case.settings.period_hours)
        return values, [
            replace(c, market=f"{c.market}, for the value of information") for c in day.house.clearings
        ]

    def _check_study(self) -> None:
        """Refuse now what would otherwise fail on a later day, or be ignored."""
        faults = []
        for kind, settings in self.study.agents:
            ids = [agent.name for agent in self.participants if agent.kind == kind]
            if not ids or set(ids) - set(settings.by_id):
                strategy_of(kind, self.components.kinds[kind].strategies, settings)
            faults += [
                f'[agents.{kind}.by_id]: there is no {kind} "{name}".{did_you_mean(name, ids)}'
                for name in settings.by_id
                if name not in ids
            ]
        if faults:
            raise InputError(*faults)
        ClearingHouse(self.study.solver, {})
        if self.study.evaluate == "realised":
            self.world.realised(self.world.outlook(1))


@contextmanager
def _blaming_extensions(study: Study) -> Iterator[None]:
    """A slip in an extension may come to light only in our own code, where no line of the user's can be named."""
    try:
        yield
    except Exception as error:
        if not study.extensions or isinstance(error, InputError | SolverError):
            raise
        raise InputError(
            f"extensions: something in {', '.join(study.extensions)} may not be declared as docs/extending.md says. "
            f"{type(error).__name__}: {error}"
        ) from error


def _operators(
    model: Model, case: Case, rules: Rules, components: Components
) -> tuple[ElectricityOperator, GasOperator]:
    try:
        return ElectricityOperator(model, case, rules, components), GasOperator(
            model, case, rules, components
        )
    finally:
        # Mesa 3.3 counts each model's agents in a global dict, which would keep every model alive.
        getattr(Agent, "_ids", {}).pop(model, None)


def _opened(case: Case, study: Study, components: Components, wind: WindSource) -> Case:
    """The case with a steady state's linepack in each pipe that states none, as format 2 asks.

    That state is the first period of a truthful coupled market without linepack, shocks or coordination rules. So
    every design, strategy and rule opens with the same gas.
    """
    unstated = [pipe for pipe in case.pipes if pipe.linepack_constant and pipe.opening_linepack is None]
    if case.settings.format == 1 or not unstated or not study.gas.linepack:
        return case
    physics = study.gas.model_dump(include={"flow", "planes", "demand_scale", "pressure_margin"})
    power = PowerSettings(co2_price=study.power.co2_price)
    rules = Rules(seed=study.seed, power=power, gas=GasSettings(linepack=False, **physics))
    house = ClearingHouse(study.solver, {}, (*components.blocks, MidPressures))
    outlook = World(case, wind, (), case.settings.periods_per_day, None).outlook(1)
    try:
        steady = TradingDay(
            *_operators(Model(), case, rules, components), house, rules, outlook
        ).clear_together()
    except NoSolutionError as error:
        raise InputError(f"The pipes have no steady state to open in: {error}") from error
    pressures = steady.gas.by_id("nodes.pressure")
    held = {
        p.id: p.linepack_constant * float(np.mean([pressures[end][0] for end in p.ends])) for p in unstated
    }
    pipes = (p.model_copy(update={"opening_linepack": held[p.id]}) if p.id in held else p for p in case.pipes)
    return replace(case, pipes=tuple(pipes))


def opening_warnings(case: Case, study: Study) -> list[str]:
    """A warning if the pipes open with gas that cannot serve day 1's demand, where a steady opening could.

    The closing target is held. Otherwise a day could live on linepack, and leave the shortage to the next.
    """
    holding = [pipe for pipe in case.pipes if pipe.linepack_constant]
    at_mid = case.settings.format == 1 and any(pipe.opening_linepack is None for pipe in holding)
    if not at_mid and all(pipe.opening_linepack is None for pipe in holding):
        return []

    study = study.model_copy(update={"coordination": CoordinationSettings(closing_targets="hard")})

    def shed(opened: Case) -> Floats:
        schedule = MarketModel(study, "seq-coup", opened).trading_day().clear_together()
        return np.array([case.settings.period_hours * outcome["demand.shed"].sum() for outcome in schedule])

    remedy = (
        "Set format = 2 in case.toml" if at_mid else "Empty opening_linepack, and set format = 2 in case.toml"
    )
    opening = f"pipes: from their {'opening at mid pressures' if at_mid else 'opening_linepack'}"
    try:
        stated = shed(case)
    except NoSolutionError as error:
        return [f"{opening}, day 1 has no schedule: {error}"]
    if stated.max() <= NEGLIGIBLE:
        return []
    steady = replace(
        case,
        settings=case.settings.model_copy(update={"format": 2, "closing_linepack": None}),
        pipes=tuple(pipe.model_copy(update={"opening_linepack": None}) for pipe in case.pipes),
    )
    try:
        more = stated - shed(steady)
    except InputError:
        return []
    units = "MWh", case.settings.gas_unit
    lost = " and ".join(
        f"{amount:,.6g} {unit}" for amount, unit in zip(more, units, strict=True) if amount > NEGLIGIBLE
    )
    cause = f"day 1 cannot meet its closing target without shedding {lost} that a steady opening would serve"
    return [f"{opening}, {cause}. {remedy} to open so."] if lost else []
