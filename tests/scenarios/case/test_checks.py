from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from scenarios import Case, load_case
from scenarios.case.case import Demand
from scenarios.case.faults import case_faults
from scenarios.case.suspicions import case_warnings
from scenarios.case.topology import gas_graph, power_graph

CLOCK = "periods_per_day = 2\nperiod_hours = 12\n"
PIPES = "id,from,to,flow_constant,linepack_constant,opening_linepack\n"


def test_a_sound_case_has_no_faults_or_warnings(small_case):
    case = load_case(small_case())
    assert (case_faults(case), case_warnings(case)) == ([], [])


def test_a_case_in_memory_is_held_to_the_same_rules(small_case):
    case = load_case(small_case())
    plant = case.plants[1].model_copy(update={"bus": "Nort", "capacity_mw": float("nan")})
    demands = {"power_demand": Demand(np.ones((3, 2))), "gas_demand": Demand(np.full((2, 2), np.inf))}
    assert case_faults(replace(case, plants=(plant,), **demands)) == [
        'plants, "coal", column capacity_mw: it should be a finite number, and is nan.',
        'plants, "coal", column bus: there is no bus "Nort". Did you mean "North"?',
        "power_demand: its shape is (3, 2), and it needs a row for each of 2 nodes.",
        'gas_demand, "field", period 1: inf is not a number.',
    ]
    assert case_faults(Case()) == ["the case has neither buses nor gas_nodes."]


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"lines": None, "plants": "id,bus,capacity_mw,cost_per_mwh\nA,North,99,1"}, 'reach bus "South"'),
        ({"pipes": None, "compressors": "id,from,to,max_ratio\nC,town,field,2"}, 'reach node "town"'),
        ({"pipes": None, "valves": "id,from,to,open\nV,field,town,no"}, 'gas_node of "ccgt"'),
        # 10 × (300 + 100) / 2 and 10 × (500 + 300) / 2.
        ({"pipes": PIPES + "P1,field,town,20,10,4001"}, "let it hold 2000 to 4000"),
        ({"case": CLOCK + "closing_linepack = 1999"}, "let the pipes hold 2000 to 4000"),
        ({"power_demand": "period,South\n1,80000\n2,90000"}, "another unit"),
        ({"power_demand": "period,South\n1,0.08\n2,0.09"}, "another unit"),
        ({"power_demand": "period,South\n1,80\n2,-1"}, 'negative at "South"'),
        ({"power_demand": None}, "no demand for power"),
        ({"case": CLOCK + 'pressure_unit = "MPa"'}, "pressures reach 500 MPa"),
        ({"case": CLOCK + 'gas_unit = "kg"'}, 'fuel_per_mwh of "ccgt"'),
        ({"case": CLOCK + "power_shed_cost = 10"}, '"coal" costs more than power_shed_cost'),
        # 7 × 1.4 is less than coal's 10.5.
        (
            {"case": CLOCK + "gas_shed_cost = 1.4"},
            '"coal" costs more than power from gas at gas_shed_cost, 9.8',
        ),
    ],
)
def test_a_suspect_case_is_warned_of(small_case, tables, warning):
    assert warning in "\n".join(case_warnings(load_case(small_case(**tables))))


def test_the_bundled_networks_as_graphs():
    case = load_case("ieee24-gas12")
    power, gas = power_graph(case), gas_graph(case)
    assert (len(power), power.number_of_edges(), nx.is_connected(power)) == (24, 34, True)
    assert (len(gas), gas.number_of_edges()) == (12, 2 * 10 + 2)
    # Nothing flows back through the compressor from 8 to 9.
    assert nx.descendants(gas, "11") == {"9", "10", "12"}
