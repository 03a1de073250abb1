import numpy as np
import pytest

from scenarios import Case, InputError
from scenarios.case.case import CaseSettings, Demand
from scenarios.case.gas import Compressor, GasNode
from scenarios.case.power import Bus, Line
from tests.random_systems import tables_of


def message_of(case, backend):
    with pytest.raises(InputError) as refusal:
        tables_of(case.in_order(), "seq-coup", {"days": 2, "solver.backend": backend})
    return str(refusal.value)


@pytest.mark.parametrize("backend", ["fast", "pyomo"])
def test_a_supply_that_a_line_cannot_take_away(backend):
    case = Case(
        CaseSettings(periods_per_day=2),
        buses=(Bus(id="north"), Bus(id="south")),
        lines=(Line(id="link", from_bus="north", to_bus="south", reactance=0.1, capacity_mw=50),),
        power_demand=Demand(np.array([[0.0, 0, 0, -80], [100, 100, 100, 100]])),
    )
    message = message_of(case, backend)
    assert "seq-coup, day 2: the coupled day-ahead market has no solution" in message
    assert "the upper limit (50) of the flow on line link in period 2 must be relaxed by 30" in message


def test_a_compressor_that_cannot_reach_its_outlets_pressure():
    """The outlet needs 300, and gets 1.25 × 200. Raising the inlet by 40 is less than lowering the outlet by 50."""
    case = Case(
        CaseSettings(periods_per_day=1),
        gas_nodes=(
            GasNode(id="in", pressure_min=100, pressure_max=200),
            GasNode(id="out", pressure_min=300, pressure_max=400),
        ),
        compressors=(Compressor(id="K", from_node="in", to_node="out", max_ratio=1.25),),
    )
    message = message_of(case, "fast")
    assert "the upper limit (200) of the pressure at node in in period 1 must be relaxed by 40" in message
    assert "the lower limit (300) of the pressure at node out in period 1" in message
    assert "the pressure ratio of compressor K in period 1" in message
