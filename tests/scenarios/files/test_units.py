import pytest
from openpyxl import Workbook

from scenarios import InputError
from scenarios.files.tables import read_table
from scenarios.files.units import Units

GAS = {"gas_nodes": "id,Pressure min [psig],Pressure (max)\nG,1,2\n"}


@pytest.mark.parametrize(
    "plants",
    [
        "id,bus,Capacity [MW],Cost (€/MWh)\np,A,1250,-40.5",
        "id,bus,capacity_mw (MW),cost_per_mwh (EUR per MWh)\np,A,1250,-40.5",
        "id,bus,capacity_mw,Cost per MWh ($)\np,A,1250 MW,-$40.5",
        "id;bus;capacity_mw;cost_per_mwh\np;A;1 250 MW;-40,5 €/MWh",
    ],
)
def test_a_columns_own_unit_may_be_stated(case_of, plants):
    (plant,) = case_of(plants=plants).plants
    assert (plant.capacity_mw, plant.cost_per_mwh) == (1250, -40.5)


@pytest.mark.parametrize(
    ("title", "cell"),
    [("charge_efficiency", "90%"), ("Charge efficiency (%)", "90"), ("Charge efficiency %", "90 %")],
)
def test_a_share_may_be_a_percentage(case_of, title, cell):
    assert case_of(batteries=f"id,bus,{title}\nb,A,{cell}").batteries[0].charge_efficiency == 0.9


def test_a_workbooks_percentage_is_not_divided_twice(tmp_path):
    book = Workbook()
    for row in (["Share (%)"], [0.005], [40]):
        book.active.append(row)
    book.active["A2"].number_format = "0.0%"
    book.save(tmp_path / "book.xlsx")
    table = Units().of_components(read_table(tmp_path / "book.xlsx"), ["share"])
    assert table.numbers([0]).tolist() == [[0.005], [0.4]]


def test_demand_and_series_may_state_their_units(case_of):
    case = case_of(
        buses="id\nA\nA (north)\n",
        plants="id,bus,capacity_mw,cost_per_mwh\np,A,1,1",
        power_demand="period,A (MW),A (north)\n1,5,6",
        gas_demand="period,G [kcf/h]\n1,7",
        **GAS | {"plants-availability": "period,p\n1,80%"},
    )
    assert (case.power_demand.rates.tolist(), case.gas_demand.rates.tolist()) == ([[5], [6]], [[7]])
    assert case.series["plants-availability"].values.tolist() == [[0.8]]


@pytest.mark.parametrize(
    ("tables", "fault"),
    [
        (
            {"plants": "id,bus,Capacity (GW),cost_per_mwh\np,A,1,1"},
            r'Capacity \(GW\): the unit is "GW", .* in MW',
        ),
        (
            {"plants": "id,bus,capacity_mw,cost_per_mwh\np,A,90%,1"},
            'row 2, column capacity_mw: the unit is "%"',
        ),
        ({"plants": "id,bus,capacity_mw (%),cost_per_mwh\np,A,90,1"}, 'the unit is "%"'),
        ({"plants": "id,bus,capacity_mw,Cost (€/kWh)\np,A,1,1"}, "must be in €/MWh"),
        ({"plants": "id,bus,capacity_mw,Cost (k€/MWh)\np,A,1,1"}, 'the unit is "k€/MWh"'),
        ({"gas_nodes": "id,pressure_min (bar),pressure_max\nG,1,2"}, "must be in psig"),
        ({"power_demand": "period,A (kW)\n1,5"}, "must be in MW"),
        ({"case": 'currency = "EUR"', "plants": "id,bus,capacity_mw,cost_per_mwh\np,A,1,$1"}, "not in EUR"),
        (
            GAS
            | {
                "plants": "id,bus,capacity_mw,Cost (€/MWh)\np,A,1,1",
                "gas_producers": "id,node,capacity,Cost ($/kcf)\nw,G,1,1",
            },
            "gas_producers.csv.* is not in €",
        ),
    ],
)
def test_another_unit_is_refused(case_of, tables, fault):
    with pytest.raises(InputError, match=fault):
        case_of(**tables)
