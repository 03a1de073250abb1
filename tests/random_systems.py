"""Small coupled systems, drawn from a seed, and a way to run them in memory."""

import numpy as np
import pandas as pd

from scenarios import Case
from scenarios.case.case import CaseSettings, Demand
from scenarios.case.faults import case_faults
from scenarios.case.gas import GasNode, GasProducer, GasStorage, Pipe
from scenarios.case.power import Bus, Farm, Line, Plant
from simulation import load_study
from simulation.model import MarketModel


def random_case(seed, periods=3, two_way=True):
    """A meshed power network and a chain of pipes. Without `two_way`, pressure limits fix every direction."""
    rng = np.random.default_rng(seed)
    between, buses, nodes = rng.uniform, ["A", "B", "C", "D"], ["X", "Y", "Z"]
    limits = [(300, 400), (280, 380), (260, 360)] if two_way else [(400, 440), (350, 390), (280, 340)]
    case = Case(
        CaseSettings(periods_per_day=periods, period_hours=float(rng.choice([0.5, 1, 2]))),
        buses=tuple(Bus(id=bus) for bus in buses),
        lines=tuple(
            Line(id=a + b, from_bus=a, to_bus=b, reactance=between(0.05, 0.3), capacity_mw=between(40, 150))
            for a, b in ("AB", "BC", "CD", "DA", "AC")
        ),
        plants=(
            *(
                Plant(id=f"coal-{bus}", bus=bus, capacity_mw=between(60, 160), cost_per_mwh=between(15, 60))
                for bus in "AB"
            ),
            Plant(
                id="slow",
                bus="D",
                capacity_mw=90,
                cost_per_mwh=between(10, 30),
                reserve_up_mw=10,
                reserve_down_mw=10,
            ),
            *(
                Plant(
                    id=f"gas-{bus}",
                    bus=bus,
                    capacity_mw=between(50, 120),
                    gas_node=node,
                    fuel_per_mwh=between(7, 13),
                )
                for bus, node in ("CY", "DZ")
            ),
        ),
        wind_farms=(Farm(id="wind", bus="B", capacity_mw=between(80, 200)),),
        gas_nodes=tuple(
            GasNode(id=node, pressure_min=low, pressure_max=high)
            for node, (low, high) in zip(nodes, limits, strict=True)
        ),
        pipes=tuple(
            Pipe(
                id=a + b,
                from_node=a,
                to_node=b,
                flow_constant=between(4, 12),
                linepack_constant=between(2, 10),
            )
            for a, b in ("XY", "YZ")
        ),
        gas_producers=(
            GasProducer(id="field", node="X", capacity=between(1200, 2500), cost=between(1.5, 2.5)),
            GasProducer(id="port", node="Z", capacity=between(300, 900), cost=between(3, 5)),
        ),
        gas_storage=(
            GasStorage(
                id="cavern",
                node="Y",
                level_min=0,
                level_max=600,
                opening_level=300,
                injection_max=150,
                withdrawal_max=150,
                cost=between(0.05, 1),
            ),
        ),
        power_demand=Demand(between(30, 110, (len(buses), periods))),
        gas_demand=Demand(between(50, 450, (len(nodes), periods))),
    ).in_order()
    assert not case_faults(case)
    return case


def tables_of(case, design, keys):
    """Every table of a run, over all its days."""
    study = load_study(None, {"days": 1, "designs": [design], **keys})
    model, days = MarketModel(study, design, case), []
    for _ in range(study.days):
        model.step()
        days.append(model.record.tables)
    return {name: pd.concat([day[name].to_pandas() for day in days], ignore_index=True) for name in days[0]}
