"""The Mesa model: one design, day after day."""

import logging
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from mesa import Agent, DataCollector, Model

from agents.accounts import Accounts, accounts_of
from agents.agent import MarketAgent
from agents.balancing import realisations_of
from agents.components import Components, components_of
from agents.day import Day
from agents.designs import design_named, values_of_information
from agents.firms import firms_of
from agents.operators.electricity import ElectricityOperator
from agents.operators.gas import GasOperator, inventory_prices
from agents.participants.participant import Participant
from agents.settings import CoordinationSettings, GasSettings, PowerSettings, Rules, horizon_periods
from agents.strategies.registry import strategy_of
from agents.trading import TradingDay, schedule_by
from markets import SolverError
from markets.blocks.pipes import MidPressures
from markets.clearing.conflicts import NoSolutionError
from markets.clearing.house import ClearingHouse
from markets.outcomes import Clearing, Schedule
from markets.settlement import Account
from markets.solver.linear import WarmStart
from scenarios.case.case import Case, Floats
from scenarios.case.suspicions import omissions
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.wind.forecast import WindSource
from scenarios.wind.sources import wind_source
from scenarios.world import Outlook, World, case_for_run, stretched_values
from simulation.records.daily import Tally, daily_figures, inventory_figures
from simulation.records.firms import firm_rows
from simulation.records.labels import Labeller
from simulation.records.tables import NEGLIGIBLE, hourly_tables, record_of
from simulation.results import Results, ResultsInMemory
from simulation.store.days import Checkpoint, DayRecord
from simulation.study.idle import idle_settings
from simulation.study.inputs import read_inputs
from simulation.study.loading import load_study
from simulation.study.settings import Study

SAMPLED_DAYS = 9


class DayLoop(Model):  # type: ignore[misc]
    """A Mesa model that keeps only its last day. Each `step` has bids, markets, balancing, ledger and learning."""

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
        as_read, self._undated_case = case, study.edited(case)
        self.components.check_taken(self._undated_case)
        case = case_for_run(self._undated_case, study.wind.first_day, study.days)
        # A history in MW is of the farms as they were, so a larger farm makes more.
        metered = study.wind.source == "history" and study.wind.history_unit == "mw"
        weathered = case_for_run(as_read, study.wind.first_day, study.days) if metered else case
        self._wind = wind = wind_source(study.wind, weathered, study.seed)
        wind.check_days(study.days)
        if study.wind.capacity_mw is not None:
            farms = (
                farm.model_copy(update={"capacity_mw": study.wind.capacity_mw}) for farm in case.wind_farms
            )
            case = replace(case, wind_farms=tuple(farms))
        self.case = case = _opened(case, study, self.components, wind)
        self.world = World(
            case,
            wind,
            study.shocks,
            horizon_periods(study.coordination, case),
            study.wind.reduce_to,
            study.uncertainty,
            study.seed,
        )
        with _uncounted(self):
            self.electricity, self.gas = _operators(self, case, study, self.components)
            self.participants = [*self.electricity.participants, *self.gas.participants]
            self.firms = firms_of(self, case, study, self.participants, self.gas)
        self._labeller = Labeller(case, self.participants)
        self._starts: dict[str, WarmStart] = {}
        self._check_study()
        self._inventory_prices = inventory_prices(self.electricity, self.gas, study, self._calm_days(wind))
        self._stock_value = self._value_of_stocks()

    def trading_day(self) -> TradingDay:
        """The next day, with a clearing house of its own, and with the firms' instructions to their units."""
        outlook = self.world.outlook(self.day + 1)
        for firm in self.firms:
            firm.instruct(outlook)
        return TradingDay(self.electricity, self.gas, self._new_house(), self.study, outlook)

    def check_days(self, days: int) -> None:
        """Refuse to go beyond the study's days where its dated demand, series or wind end."""
        if days > self.study.days:
            case_for_run(self._undated_case, self.study.wind.first_day, days)
            self._wind.check_days(days)

    def dismiss(self, agent: Participant[Any]) -> None:
        """Take a participant out of the markets. Its stock leaves with it, and is not counted as used."""
        self.participants.remove(agent)
        (self.electricity if agent.good == "power" else self.gas).dismiss(agent)
        for firm in self.firms:
            firm.dismiss(agent)
        self._stock_value -= self._inventory_prices[agent.good] * agent.stock()

    def _new_house(self) -> ClearingHouse:
        return ClearingHouse(self.study.solver, self._starts, self.components.blocks)

    def _trade(self) -> None:
        trading, study, settings = self.trading_day(), self.study, self.case.settings
        house, outlook = trading.house, trading.outlook
        try:
            values, measured = self._values_of_information()
            # Trials come first, since each strategy learns with the memory that its last offer left.
            tried = self._firms_trials(trading)
            day, accounts = self._traded(trading)
        except NoSolutionError as error:
            raise InputError(f"{self.design}, day {outlook.day}: {error}") from error
        day, schedule = replace(day, clearings=[*day.clearings, *measured, *tried]), day.schedule
        firms = firm_rows(self.firms, day, accounts)
        figures = daily_figures(day, accounts, self.participants, study) | values
        for agent in self.participants:
            agent.close_day(day, accounts.profit(Account(agent.kind, agent.name)))
        for firm in self.firms:
            firm.close_day(day, accounts)
        self.gas.close_day(day)
        opening, self._stock_value = self._stock_value, self._value_of_stocks()
        figures |= inventory_figures(
            figures["total_cost"], opening - self._stock_value, self._inventory_prices
        )
        self.record = record_of(
            self.design, day, accounts, figures, firms, self._hourly_tables, study, settings
        )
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
        if outlook.day == study.days:
            self.record.warnings.update(self._unsettled_firms())
        self._starts, self.day = house.warm_starts(), outlook.day

    def _traded(self, trading: TradingDay) -> tuple[Day, Accounts]:
        """Both stages of a day, and its accounts. Nothing is carried to the next day yet."""
        outlook, settings = trading.outlook, self.case.settings
        schedule = schedule_by(self._design.day_ahead, trading)
        realised = self.study.evaluate == "realised"
        arrivals = [self.world.realised(outlook)] if realised else self.world.every_scenario(outlook)
        realisations = realisations_of(trading, schedule, arrivals)
        clearings = trading.house.clearings
        day = Day(
            outlook.day, settings.periods_per_day, settings.period_hours, schedule, realisations, clearings
        )
        transfers = [transfer for firm in self.firms for transfer in firm.transfers(day)]
        return day, accounts_of(day, self.participants, transfers)

    def _firms_trials(self, trading: TradingDay) -> list[Clearing]:
        """Each has a clearing house of its own, so that it changes no schedule."""
        clearings: list[Clearing] = []

        def trade() -> Accounts:
            day, accounts = self._traded(replace(trading, house=self._new_house()))
            clearings.extend(
                replace(c, market=f"{c.market}, for a firm's trial") for _, c in day.all_clearings
            )
            return accounts

        for firm in self.firms:
            firm.experiment(trading.outlook, trade)
        return clearings

    def _unsettled_firms(self) -> dict[str, str]:
        return {
            f"firm {firm.name}": f'The firm "{firm.name}" was still learning its {" and ".join(keys)} on the last '
            "day, so the results may not be those of an equilibrium. Run more days, though there may be none."
            for firm in self.firms
            if (keys := firm.unsettled())
        }

    def checkpoint(self) -> Checkpoint:
        state = {
            "day": self.day,
            "stock_value": self._stock_value,
            **self.gas.state(),
            "agents": {f"{agent.kind} {agent.name}": agent.state() for agent in self.participants},
            "firms": {firm.name: firm.state() for firm in self.firms},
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
        for firm in self.firms:
            # An earlier release stored no firms.
            if state := checkpoint.state.get("firms", {}).get(firm.name):
                firm.restore(state)
        parts: dict[str, dict[str, Any]] = defaultdict(dict)
        for key, array in checkpoint.arrays.items():
            name, part = key.split(".")
            parts[name][part] = array if part == "point" else array.astype(np.int64)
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


@contextmanager
def _uncounted(model: Model) -> Iterator[Model]:
    """Mesa 3.3 counts each model's agents in a global dict, which would keep every model alive."""
    try:
        yield model
    finally:
        getattr(Agent, "_ids", {}).pop(model, None)


def _operators(
    model: Model, case: Case, rules: Rules, components: Components
) -> tuple[ElectricityOperator, GasOperator]:
    return ElectricityOperator(model, case, rules, components), GasOperator(model, case, rules, components)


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
    with _uncounted(Model()) as model:
        operators = _operators(model, case, rules, components)
    try:
        steady = TradingDay(*operators, house, rules, outlook).clear_together()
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
        schedule = DayLoop(study, "seq-coup", opened).trading_day().clear_together()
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
    return [f"{opening}, {cause}. {remedy} to open in steady state."] if lost else []


logger = logging.getLogger(__name__)

DEFAULT_DESIGN = "seq-coup"


class MarketModel(DayLoop):
    """The Mesa model of one design. Each `step` is a day: bids, day-ahead markets, balancing, ledger and learning.

    `study` is whatever `load_study` takes, and any other keyword is a study key, such as `days` or
    `"gas.demand_scale"`. `design` may be left out if the study has only one, and without a study it is `seq-coup`.
    The seed is the study's, so that a model repeats. With `seed=None` it draws one, which `study.seed` then has.

    `datacollector` has the columns of `costs`, and each agent's `kind`, `name` and `profit`, with a firm's
    `joint_profit`. Its steps count from 0, as those of `mesa.batch_run` do, so step 0 is day 1.
    `running` is false after the study's last day.

    Between steps you may set a participant's `strategy`, edit its `strategy.memory`, or `remove` it. A change that
    could not take effect raises. A step that fails or is interrupted leaves the model as it was.

    >>> model = sp.MarketModel(case=case, design="seq-coup", days=2)
    >>> model.step()
    >>> (base,) = model.agents.select(lambda agent: agent.name == "base")
    >>> base.profit
    4000.0
    >>> base.remove()
    >>> model.run_model()
    >>> model.datacollector.get_model_vars_dataframe().power_shed_mwh.tolist()
    [0.0, 50.0]
    """

    between_days = False
    running: bool
    study: Study
    design: str
    day: int
    """How many days are done."""
    datacollector: DataCollector
    costs: dict[str, Any]
    """The last day's row of the table `costs`."""

    def __init__(
        self,
        study: Study | Case | str | Path | None = None,
        design: str | Callable[[TradingDay], Schedule] | None = None,
        case: Case | str | Path | None = None,
        **keys: Any,
    ) -> None:
        study, design = _study_and_design(study, design, keys | ({} if case is None else {"case": case}))
        self._inputs, self._agent_ids = read_inputs([study]), count(1)
        super().__init__(study, design, self._inputs.case_of(study))
        self._records: list[DayRecord] = []
        self.tally, self.costs = Tally(), {}
        of_agents = ["kind", "name", "profit", *["joint_profit"] * bool(self.firms)]
        self.datacollector = self._own_collector = DataCollector(
            {"design": "design", "day": "day"}, {name: name for name in of_agents}
        )
        self.between_days = True

    def step(self) -> None:
        """Trade one day."""
        with self._at_work(), self._undone_on_failure():
            self.check_days(self.day + 1)
            super().step()
        self._records.append(self.record)
        for line in self.tally.add_day({self.design: self.record.warnings}):
            logger.warning("%s", line)
        self.running = self.running and self.day < self.study.days
        self._collect()

    def results(self) -> Results:
        """The days so far, as `simulate` would give them."""
        days = [{self.design: record} for record in self._records]
        study = self.study.model_copy(update={"designs": (self.design,)})
        return ResultsInMemory.of_days(study, self._inputs, days)

    def restore(self, checkpoint: Checkpoint) -> None:
        with self._at_work():
            super().restore(checkpoint)

    def register_agent(self, agent: Agent) -> None:
        if self.between_days and isinstance(agent, MarketAgent):
            raise InputError("A participant cannot join a model that is built. Add its row to the case.")
        # Mesa's own count is dropped, so that it does not keep the model alive.
        agent.unique_id = next(self._agent_ids)
        super().register_agent(agent)

    def deregister_agent(self, agent: Agent) -> None:
        if isinstance(agent, MarketAgent):
            if not (self.between_days and isinstance(agent, Participant)):
                raise InputError(
                    f"{agent!r} cannot be removed. Only a participant can, and only between steps."
                )
            if agent in self.participants:
                with self._at_work():
                    self.dismiss(agent)
                standing = self.gas.standing.positions if self.gas.standing else {}
                if any(name == agent.name and rates.any() for (_, name, _), rates in standing.items()):
                    logger.warning(
                        "%r has gas scheduled until the gas day ends. It settles that at the next day's prices, "
                        "which its leaving may drive very high.",
                        agent,
                    )
        super().deregister_agent(agent)

    def __setattr__(self, name: str, value: Any) -> None:
        if self.between_days and name in {"study", "design", "day", *Study.model_fields} - {"agents"}:
            raise AttributeError(
                f"Setting {name} of a model that is built would change nothing. Build another."
            )
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<MarketModel {self.design}: {len(self.agents)} agents, {self.day} of {self.study.days} days done>"

    @contextmanager
    def _at_work(self) -> Iterator[None]:
        before, self.between_days = self.between_days, False
        try:
            yield
        finally:
            self.between_days = before

    @contextmanager
    def _undone_on_failure(self) -> Iterator[None]:
        before = None
        try:
            for agent in self.participants:
                if agent not in self.agents:
                    raise InputError(f"{agent!r} is not in model.agents, and still bids. Call its remove().")
                agent.keep_edited_memory()
            before = self.checkpoint()
            yield
        except BaseException:
            self.steps -= 1
            if before:
                self.restore(before)
            raise

    def _collect(self) -> None:
        (self.costs,) = self.record.tables["costs"].to_pylist()
        profits = {
            (row["kind"], row["account"]): row["profit"] for row in self.record.tables["profits"].to_pylist()
        }
        with self._at_work():
            for agent in (*self.participants, *self.firms, self.electricity, self.gas):
                agent.profit = profits.get((agent.kind, agent.name), 0.0)
        # Which figures a day has is known only once there is one.
        for name in (name for name in self.costs if name not in self._own_collector.model_reporters):
            self._own_collector.model_reporters[name] = partial(_figure, name)
            self._own_collector.model_vars[name] = [None] * len(self._own_collector.model_vars["day"])
        # `batch_run` finds the model's figures by their position, and the agents' by this number.
        self.steps -= 1
        try:
            self.datacollector.collect(self)
        finally:
            self.steps += 1


def _figure(name: str, model: MarketModel) -> Any:
    return model.costs[name]


def _study_and_design(source: Any, design: Any, keys: Mapping[str, Any]) -> tuple[Study, str]:
    if isinstance(source, tuple):
        raise InputError('study: batch_run takes a Study apart. Put it in a list, as in {"study": [study]}.')
    keys = dict(keys)
    # Later versions of Mesa call the seed so.
    if (seed := keys.pop("rng", None)) is not None:
        keys["seed"] = seed
    if "seed" in keys and keys["seed"] is None:
        keys["seed"] = secrets.randbelow(2**31)
    study = load_study(source, keys)
    if design is not None:
        alone = load_study(study, {"designs": [design]})
        return (
            study if alone.designs[0] in study.designs and isinstance(design, str) else alone
        ), alone.designs[0]
    if len(study.designs) > 1 and "designs" in study.model_fields_set:
        raise InputError(
            f"design: a model has one, and the study has {', '.join(study.designs)}. Choose one."
        )
    return study, study.designs[0] if len(study.designs) == 1 else DEFAULT_DESIGN
