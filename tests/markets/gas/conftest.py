import numpy as np
import pandas as pd
import pytest

from scenarios import Case
from scenarios.case.case import ROW_CLASSES, CaseSettings, Demand
from scenarios.case.faults import case_faults
from simulation import load_study
from simulation.model import MarketModel


def gas_case(limits, demand, producers, *, hours=1.0, **branches):
    """`limits` and `demand` are by node, `producers` maps a node to (capacity, cost), and a branch's id is "X-Y"."""
    periods = max(np.size(rates) for rates in demand.values())
    tables = {
        "gas_nodes": {
            node: {"pressure_min": low, "pressure_max": high} for node, (low, high) in limits.items()
        },
        "gas_producers": {
            node: {"node": node, "capacity": capacity, "cost": cost}
            for node, (capacity, cost) in producers.items()
        },
    }
    for table, rows in branches.items():
        tables[table] = {
            name: dict(zip(("from", "to"), name.split("-"), strict=False)) | row for name, row in rows.items()
        }
    case = Case(
        CaseSettings(periods_per_day=periods, period_hours=hours),
        gas_demand=Demand(
            np.array([np.broadcast_to(demand.get(node, 0), periods) for node in limits], float)
        ),
        **{
            table: tuple(ROW_CLASSES[table](id=name, **row) for name, row in rows.items())
            for table, rows in tables.items()
        },
    ).in_order()
    assert not case_faults(case)
    return case


class Run:
    """One design's days, with its tables as frames."""

    def __init__(self, case, keys=None, design="seq-coup", study=None):
        keys = {"days": 1, "gas.flow": "exact", "solver.threads": 1} | (keys or {})
        self.model, self.records = MarketModel(load_study(study, keys), design, case), []
        for _ in range(keys["days"]):
            self.model.step()
            self.records.append(self.model.record)
        self.warnings, self.figures = self.records[0].warnings, self["costs"].iloc[0]

    def __getitem__(self, table):
        return pd.concat([record.tables[table].to_pandas() for record in self.records], ignore_index=True)

    def by(self, table, label, column, stage="day_ahead"):
        """A value for each id, or where the day has several periods, an array."""
        rows = self[table].query("stage == @stage")
        rows = rows[rows.market == "gas"] if "market" in rows else rows
        return {name: part[column].to_numpy().squeeze()[()] for name, part in rows.groupby(label)}

    def flows(self, stage="day_ahead"):
        inflows, outflows = (self.by("pipes", "pipe", end, stage) for end in ("inflow", "outflow"))
        return {pipe: (inflows[pipe] + outflows[pipe]) / 2 for pipe in inflows}

    def pressures(self, stage="day_ahead"):
        return self.by("pressures", "node", "pressure", stage)

    def prices(self, stage="day_ahead"):
        return self.by("prices", "node", "price", stage)


@pytest.fixture(name="gas_case")
def gas_case_fixture():
    return gas_case


@pytest.fixture
def simulate():
    return Run


@pytest.fixture(params=["outer", "exact"])
def flow(request):
    return {"gas.flow": request.param}
