"""The model as Mesa's page needs it: built from keywords, and keeping the days that it has done."""

from collections.abc import Callable
from threading import Lock
from typing import Any

from agents.designs import DESIGNS
from agents.strategies.registry import GAS_TRADERS, strategy_of
from markets import SolverError
from scenarios import Case, InputError
from simulation.model import DayLoop
from simulation.records.daily import Tally
from simulation.report.charts.shapes import Legend
from simulation.report.days import Days
from simulation.store.days import DayRecord
from simulation.study.loading import variant
from simulation.study.settings import Study

# Each browser tab has a thread, and Pyomo's solver interface hangs when two threads use it.
_stepping = Lock()


class ExploredModel(DayLoop):
    """The model behind the page, which keeps the records of its days."""

    def __init__(
        self,
        study: Study,
        case: Case,
        design: str,
        price_error: float | None = None,
        wind_capacity_mw: float | None = None,
        announce: Callable[[str], None] | None = None,
    ) -> None:
        """`announce` is told what the model is about to be busy with."""
        self._announce = announce or (lambda work: None)
        self._announce("Starting again…")
        asked = {"agents.gfpp.price_error": price_error, "wind.capacity_mw": wind_capacity_mw}
        opening = {
            "agents.gfpp.price_error": _price_error(study, case),
            "wind.capacity_mw": _capacity(study, case),
        }
        # A slider left alone changes nothing, so that farms of unequal sizes stay so.
        changes = {key: value for key, value in asked.items() if value not in (None, opening[key])}
        super().__init__(variant(study, changes | {"designs": [design]}, "The page"), design, case)
        self.price_error = _price_error(self.study, case)
        self.tally, self.failure = Tally(), ""
        self._records: list[DayRecord] = []

    def step(self) -> None:
        self._announce(f"Clearing day {min(self.day + 1, self.study.days)}…")
        with _stepping:
            # Clicks may have queued up while the last day was clearing.
            if self.day >= self.study.days or self.failure:
                return
            try:
                super().step()
            except (InputError, SolverError) as error:
                self.failure = str(error)
            else:
                self._records.append(self.record)
                self.tally.add_day({self.design: self.record.warnings})
            self.running = self.day < self.study.days and not self.failure

    def days_done(self) -> Days:
        records = list(self._records)
        return Days(
            self.case,
            self.study,
            (self.design,),
            len(records),
            lambda name: (r.tables[name] for r in records if name in r.tables),
            Legend(
                {kind: (own.label, own.colour) for kind, own in self.components.kinds.items()},
                {self.design: ""},
            ),
        )


def controls(study: Study, case: Case, announce: Callable[[str], None] | None = None) -> dict[str, Any]:
    """Mesa's description of the model's parameters. There is a slider only for what the case has."""
    design = {
        "type": "Select",
        "label": "Design",
        "value": study.designs[0],
        "values": list(dict.fromkeys([*DESIGNS, *study.designs])),
    }
    parameters: dict[str, Any] = {"study": study, "case": case, "design": design, "announce": announce}
    if (error := _price_error(study, case)) is not None:
        parameters["price_error"] = _slider("Gas price error", error, min(-0.5, error), max(0.5, error), 0.01)
    if (capacity := _capacity(study, case)) is not None:
        most = max(2 * capacity, 1.0)
        parameters["wind_capacity_mw"] = _slider("MW of each wind farm", capacity, 0, most, most / 40)
    return parameters


def opening_model(study: Study, case: Case, announce: Callable[[str], None] | None = None) -> ExploredModel:
    return ExploredModel(study, case, study.designs[0], announce=announce)


def _slider(label: str, value: float, least: float, most: float, step: float) -> dict[str, Any]:
    return {"type": "SliderFloat", "label": label, "value": value, "min": least, "max": most, "step": step}


def _price_error(study: Study, case: Case) -> float | None:
    if not any(plant.is_gfpp for plant in case.plants):
        return None
    return getattr(strategy_of("gfpp", GAS_TRADERS, study.agents.of("gfpp")), "price_error", None)


def _capacity(study: Study, case: Case) -> float | None:
    if not case.wind_farms:
        return None
    mean = sum(farm.capacity_mw for farm in case.wind_farms) / len(case.wind_farms)
    return mean if study.wind.capacity_mw is None else study.wind.capacity_mw
