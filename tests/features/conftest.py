from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from scenarios import Case
from scenarios.case.case import ROW_CLASSES, CaseSettings, Demand
from scenarios.case.faults import case_faults
from simulation import run as run_study
from simulation.model import DayLoop, MarketModel
from simulation.study.settings import Study

PLACES = {
    "plants": {"bus": "A"},
    "wind_farms": {"bus": "A"},
    "solar_farms": {"bus": "A"},
    "batteries": {"bus": "A"},
    "power_demand_steps": {"bus": "A"},
    "power_to_gas": {"bus": "A", "gas_node": "N"},
    "gas_producers": {"node": "N"},
    "gas_demand_steps": {"node": "N"},
}


def one_bus(demand, gas_demand=None, *, periods=None, hours=1.0, checked=True, **tables):
    """The bus A and, with producers, the gas node N. Each table maps ids to columns."""
    tables = {"buses": {"A": {}}, **tables}
    if "gas_producers" in tables:
        tables.setdefault("gas_nodes", {"N": {"pressure_min": 1, "pressure_max": 2}})
    case = Case(
        CaseSettings(periods_per_day=periods or len(demand), period_hours=hours),
        power_demand=Demand(np.array([demand], dtype=float)),
        gas_demand=Demand() if gas_demand is None else Demand(np.array([gas_demand], dtype=float)),
        **{
            table: tuple(
                ROW_CLASSES[table](id=name, **PLACES.get(table, {}) | row) for name, row in rows.items()
            )
            for table, rows in tables.items()
        },
    ).in_order()
    assert not checked or not case_faults(case)
    return case


@dataclass
class Run:
    records: list
    states: list
    """The checkpoint's state as each day opened."""

    def __getitem__(self, table):
        return pd.concat([record.tables[table].to_pandas() for record in self.records], ignore_index=True)

    def total(self, figure="total_cost"):
        return self["costs"][figure].sum()

    def series(self, table, column, stage, **labels):
        rows = self[table].query("stage == @stage")
        for name, label in labels.items():
            rows = rows[rows[name] == label]
        return rows[column].tolist()

    def output(self, agent, stage="balancing", market="power"):
        return self.series("dispatch", "quantity", stage, agent=agent, market=market)

    def prices(self, stage="day_ahead", market="power"):
        return self.series("prices", "price", stage, market=market)

    def paid(self, account, market):
        return self["ledger"].query("account == @account and market == @market").amount.sum()


def simulate(case, design="seq-coup", **keys):
    """Every run must also close its books, market by market."""
    study = Study(**{"days": 1, "designs": [design]} | keys)
    model, run = MarketModel(study, design, case), Run([], [])
    for _ in range(study.days):
        run.states.append(model.checkpoint().state)
        model.step()
        run.records.append(model.record)
    ledger = run["ledger"]
    sums = ledger.groupby(["day", "market", "stage"]).amount.sum()
    assert sums.abs().max() <= 1e-7 * ledger.amount.abs().max() + 1e-6
    return run


@pytest.fixture(name="case_of")
def case_of_fixture():
    return one_bus


@pytest.fixture(name="simulate")
def simulate_fixture():
    return simulate


@pytest.fixture
def resumed_after(tmp_path, monkeypatch):
    """Runs a study, interrupts it after some days, and gives the results of resuming it."""
    step = DayLoop.step

    def resumed(study, days):
        def stop(model):
            if model.day == days:
                raise KeyboardInterrupt
            step(model)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(DayLoop, "step", stop)
            run_study(study, out=tmp_path / "parts")
        return run_study(study, out=tmp_path / "parts", resume=True)

    return resumed


@pytest.fixture(params=["fast", "pyomo"])
def backend(request):
    return request.param


@pytest.fixture(params=["seq-dec", "seq-coup", "stoch-coup", "stoch-dec"])
def design(request):
    return request.param


@pytest.fixture
def clear(design, backend):
    """Runs a case, in each design on each backend."""
    return lambda case, **keys: simulate(case, design, solver={"backend": backend, "gap": 1e-7}, **keys)


@pytest.fixture
def wind_of(tmp_path):
    """The keys of a study in which the only farm meets each of these scenarios."""

    def keys(*scenarios):
        path = tmp_path / "W.csv"
        pd.DataFrame({f"s{k}": shares for k, shares in enumerate(scenarios)}).to_csv(path, index=False)
        wind = {"source": "scenarios", "files": [path], "scenarios": len(scenarios)}
        return {"evaluate": "scenarios", "wind": wind}

    return keys
