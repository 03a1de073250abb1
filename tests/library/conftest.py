"""Two small systems whose answers follow from arithmetic.

In `case`, a bus takes 150 MW for an hour. `base` has 100 MW at 10, and `peak` has 100 MW and burns 10 kcf a MWh at 5.
So the price is 50, the day costs 3,500, and `base` earns 4,000.
"""

from pathlib import Path

import pandas as pd
import pytest

import sparkspread as sp
from simulation.experiments import logbook, sweeping
from simulation.experiments.workers.job import simulate


@pytest.fixture
def tables():
    plants = {
        "id": ["base", "peak"],
        "bus": "A",
        "capacity_mw": 100,
        "cost_per_mwh": [10, None],
        "gas_node": [None, "X"],
        "fuel_per_mwh": [None, 10],
    }
    return {
        "buses": pd.DataFrame({"id": ["A"]}),
        "plants": pd.DataFrame(plants),
        "power_demand": pd.DataFrame({"A": [150]}),
        "gas_nodes": pd.DataFrame({"id": ["X"], "pressure_min": 100, "pressure_max": 500}),
        "gas_producers": pd.DataFrame({"id": ["well"], "node": "X", "capacity": 5000, "cost": 5}),
        "periods_per_day": 1,
    }


@pytest.fixture
def case(tables):
    return sp.Case.from_tables(**tables)


@pytest.fixture
def windy(tables):
    """With a farm and a pipe that holds gas, so that each day hangs on the seed and on the day before."""
    return sp.Case.from_tables(
        **tables
        | {
            "power_demand": pd.DataFrame({"A": [120, 190]}),
            "wind_farms": pd.DataFrame({"id": ["wind"], "bus": "A", "capacity_mw": 60}),
            "gas_nodes": pd.DataFrame({"id": ["W", "X"], "pressure_min": 100, "pressure_max": 500}),
            "pipes": pd.DataFrame(
                [{"id": "P", "from": "W", "to": "X", "flow_constant": 5, "linepack_constant": 2}]
            ),
            "gas_producers": pd.DataFrame({"id": ["well"], "node": "W", "capacity": 5000, "cost": 5}),
            "periods_per_day": 2,
        }
    )


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_processes_or_reports(monkeypatch):
    """Each would take seconds. A notebook's sweep has both."""

    class Workers:
        def __init__(self, count, inputs):
            self.do = lambda jobs: ((job.number, simulate(job.study, inputs, Path())) for job in jobs)
            self.close = lambda: None

    monkeypatch.setattr(logbook, "LocalWorkers", Workers)
    monkeypatch.setattr(sweeping, "try_report", lambda results: None)
    monkeypatch.setattr("simulation.runner.try_report", lambda results: None)
