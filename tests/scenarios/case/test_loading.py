import csv
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook

from scenarios import InputError, load_case, write_case
from scenarios.case.case import ROW_CLASSES, Case, CaseSettings, Demand, Series
from scenarios.case.loading import load_stored_case
from scenarios.case.power import Bus, Plant
from scenarios.case.row import Component, NodeId
from scenarios.case.suspicions import omissions
from scenarios.case.writing import case_files

TINY_CASES = Path(__file__).parents[2] / "cases"
REFUSED = {
    path.parent.name: names
    for path in TINY_CASES.glob("*/expected.json")
    if (names := json.loads(path.read_text()).get("error_names"))
}
PLANTS = "id,bus,capacity_mw,cost_per_mwh\n"
STEPS = "plant,up_to_mw,cost_per_mwh\n"
SIZED = "id,from,to,length_km,diameter_m,friction\nP1,field,town,100,1,0.01\n"
CLOCK = "periods_per_day = 2\nperiod_hours = 12\n"


def assert_same(one, other):
    for table in ("settings", *ROW_CLASSES):
        assert getattr(one, table) == getattr(other, table)
    np.testing.assert_array_equal(one.power_demand.rates, other.power_demand.rates)
    np.testing.assert_array_equal(one.gas_demand.rates, other.gas_demand.rates)
    assert one.demand_start == other.demand_start


@pytest.mark.parametrize("name", sorted(REFUSED))
def test_a_tiny_case_is_refused_by_name(name):
    with pytest.raises(InputError) as caught:
        load_case(TINY_CASES / name)
    assert all(word in str(caught.value) for word in REFUSED[name])


def test_all_faults_come_at_once_each_with_its_place(refusal):
    faults = refusal(
        buses="id\nNorth\nSouth\nNorth\n",
        lines="id,from,to,reactance\nL1,North,North,0\n",
        plants=PLANTS + "coal,Nort,-5,abc\nfree,South,10,\n",
        pipes="id,from,to,flow_konstant\nP1,field,town,20\n",
        gas_demand="period,twon\n1,5\n2,x\n",
    )
    expected = [
        'pipes.csv, column flow_konstant: there is no such column. Did you mean "flow_constant"?',
        "pipes.csv: the column flow_constant is missing",
        'buses.csv, row 4, column id: the id "North" is already used',
        'lines.csv, row 2, column to: line "L1" runs from bus "North" to itself',
        'lines.csv, row 2, column reactance: line "L1" has no reactance',
        'plants.csv, row 2, column cost_per_mwh: "abc" is not a number',
        "plants.csv, row 2, column capacity_mw: it should be greater than or equal to 0, and is -5",
        'plants.csv, row 2, column bus: there is no bus "Nort". Did you mean "North"?',
        'plants.csv, row 3, column cost_per_mwh: plant "free" has no cost',
        'gas_demand.csv, column twon: there is no gas node "twon"',
        'gas_demand.csv, row 3, column twon: "x" is not a number',
    ]
    assert len(faults) == len(expected)
    assert [part for part in expected if not any(part in fault for fault in faults)] == []


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"case": "format = 3\nnew_key = 1"}, "has format 3"),
        ({"case": "period_hour = 1"}, 'key period_hour: there is no such key. Did you mean "period_hours"?'),
        ({"case": None}, "case.toml: there is no such file"),
        ({"case": "period_hours = 0,5"}, "decimal point"),
        ({"plants": None, "plant": PLANTS}, 'plant.csv: a case has no such table. Did you mean "plants"?'),
        ({"plants": None, "files": {"plants.csv.txt": PLANTS}}, 'Did you mean "plants"?'),
        ({"plants": None, "files": {"plants.xls": PLANTS}}, "Save it as plants.csv"),
        ({"files": {"plants.tsv": PLANTS}}, "Keep only one"),
        (
            {
                "buses": "id\n1\n10\n",
                "plants": PLANTS + "coal,1.0,200,10\n",
                "lines": None,
                "power_demand": None,
            },
            'there is no bus "1.0". Did you mean "1"?',
        ),
        ({"plants": ""}, "plants.csv: the file is empty"),
        ({"buses": "id\nKøge\n".encode() + b"\xe5"}, "line 3: the file mixes UTF-8"),
        ({"buses": "id,colour\nNorth,red\n"}, "there is no such column"),
        ({"plants": "id,bus,capacity_mw,cost_per_mwh,bus\ncoal,North,1,1,South\n"}, "appears twice"),
        ({"plants": PLANTS + "coal,North,200,10,5\n"}, "more cells than the header"),
        ({"plants": "id,bus,capacity_mw,gas_node\nccgt,North,1,town\n"}, "needs the gas that it burns"),
        ({"gas_producers": "id,node,capacity\nwell,field,5\n"}, 'producer "well" has no cost'),
        ({"gas_nodes": "id,pressure_min,pressure_max\nfield,5,3\ntown,1,3\n"}, "5 is above pressure_max"),
        ({"plant_steps": STEPS + "coal,200,10\n"}, "Give only one of the two"),
        ({"plant_steps": STEPS + "ccgt,50,10\nccgt,100,9\n"}, 'plant "ccgt" falls from 10 to 9'),
        ({"plant_steps": STEPS + "ccgt,50,10\nccgt,90,11\n"}, "ends at 90, and its capacity is 100"),
        ({"plant_steps": STEPS + "ccgt,100,10\nccgt,100,11\n"}, "two steps that end at 100"),
        (
            {
                "wind_farms": "id,bus,capacity_mw\nA,North,5\n",
                "solar_farms": "id,bus,capacity_mw\nA,North,5\n",
            },
            'the id "A" is already used',
        ),
        ({"pipes": SIZED, "case": CLOCK + 'gas_unit = "kg"'}, "need absolute pressures"),
        ({"pipes": SIZED, "case": CLOCK + 'pressure_unit = "bar"'}, "key kg_per_gas_unit"),
        ({"pipes": SIZED.replace("100,1,", "100,900,")}, "column diameter_m"),
    ],
)
def test_a_fault_is_named(refusal, tables, cause):
    assert cause in "\n".join(refusal(**tables))


def test_an_unknown_source_suggests_the_nearest(tmp_path):
    with pytest.raises(InputError, match='Did you mean "ieee24-gas12"'):
        load_case("ieee24_gas21")
    with pytest.raises(InputError, match="not a case"):
        load_case(tmp_path)


def test_a_file_that_is_no_table_is_told_of(small_case, caplog):
    load_case(small_case(generators=PLANTS))
    assert "generators.csv is not one of a case's tables" in caplog.text


def test_too_many_components_are_refused(refusal, monkeypatch):
    monkeypatch.setattr("scenarios.case.loading.MAX_COMPONENTS", 4)
    assert "limit of 4 components" in refusal()[0]


def test_a_dip_from_rounding_is_accepted_and_levelled(small_case):
    case = load_case(small_case(plant_steps=STEPS + "ccgt,100,19.9999\nccgt,30,20\n"))
    curve = case.cost_curve(case.plants[0])
    assert (curve.widths, curve.costs) == ((30, 70), (20, 20))


def test_ids_are_text(small_case):
    case = load_case(small_case(buses="id\nNorth\nSouth\n1\n01\nNA\n"))
    assert {bus.id for bus in case.buses} == {"North", "South", "1", "01", "NA"}


def test_farms_are_wind_and_then_solar(small_case):
    header = "id,bus,capacity_mw\n"
    case = load_case(small_case(wind_farms=header + "Z,North,5\n", solar_farms=header + "A,South,7\n"))
    assert [(kind, farm.id) for kind, farm in case.farms] == [("wind", "Z"), ("solar", "A")]


def test_a_sized_pipe_obeys_darcy_and_the_gas_law(small_case):
    settings = CLOCK + 'gas_unit = "t"\npressure_unit = "bar"\nsound_speed_m_s = 340'
    (pipe,) = load_case(small_case(pipes=SIZED, case=settings)).pipes
    # At 60 and 59.99 bar the density is as good as even, so Δp = f L / D × density × v² / 2 holds.
    density, area = 59.995e5 / 340**2, math.pi / 4
    speed = math.sqrt(2 * 0.01e5 / (0.01 * 100e3 * density))
    tonnes_per_hour = density * area * speed * 3600 / 1000
    assert pipe.flow_constant * math.sqrt(60**2 - 59.99**2) == pytest.approx(tonnes_per_hour)
    assert pipe.linepack_constant * 59.995 == pytest.approx(density * area * 100e3 / 1000)


def test_a_written_case_reads_back_exactly(tmp_path):
    case = load_case("ieee24-gas12")
    write_case(case, tmp_path)
    assert_same(load_case(tmp_path), case)


def test_the_order_of_rows_and_columns_does_not_matter(tmp_path):
    case = load_case("ieee24-gas12")
    write_case(case, tmp_path)
    for path in tmp_path.glob("*.csv"):
        header, *rows = csv.reader(path.read_text().splitlines())
        path.write_text("\n".join(",".join(row[::-1]) for row in [header, *rows[::-1]]))
    assert_same(load_case(tmp_path), case)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: ("Données du réseau\n\n" + text.replace("\n", "\n\n")).encode("cp1252"),
        lambda text: text.replace(",", " , ").encode(),
        lambda text: (text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2]).encode(),
    ],
    ids=["mark", "utf-16 tabs", "decimal commas", "title in a code page", "spaces", "capitals"],
)
def test_tables_as_people_save_them(small_case, save):
    clean = small_case()
    saved = {path.name: save(path.read_text()) for path in clean.glob("*.csv")}
    assert_same(load_case(small_case(saved)), load_case(clean))


def as_workbook(folder, **titles):
    book = Workbook()
    book.active.title = "Case"
    for row in (["key", "value"], ["format", 1], ["periods_per_day", 2], ["Period hours", 12]):
        book.active.append(row)
    for path in folder.glob("*.csv"):
        sheet = book.create_sheet(titles.get(path.stem, path.stem))
        for row in csv.reader(path.read_text().splitlines()):
            sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    book.save(folder.with_suffix(".xlsx"))
    return folder.with_suffix(".xlsx")


def test_a_workbook_is_the_same_case(small_case):
    folder = small_case()
    assert_same(load_case(as_workbook(folder, gas_nodes="Gas nodes")), load_case(folder))


def test_a_workbook_names_the_sheet_at_fault(small_case):
    with pytest.raises(InputError) as caught:
        load_case(as_workbook(small_case(plants=PLANTS + "coal,East,1,1\n"), lines="linse"))
    assert 'sheet linse: a case has no such table. Did you mean "lines"?' in str(caught.value)
    assert "sheet plants, row 2, column bus" in str(caught.value)


AWKWARD_IDS = [
    "#old",
    "# 2",
    "=1+1",
    "'=1+1",
    "'a",
    "@a",
    "-2+3",
    "-2",
    "+w",
    "Total",
    "zz",
    "Source: A",
    "period",
    "note",
]


def case_named(name):
    return Case(
        CaseSettings(periods_per_day=1),
        buses=(Bus(id="1"), Bus(id=name, name=name)),
        plants=tuple(Plant(id=own, bus=name, capacity_mw=9, cost_per_mwh=2) for own in ("3", name)),
        power_demand=Demand(np.array([[0.0], [5.0]])),
        series={"plants-availability": Series((name,), np.array([[0.5]]))},
    ).in_order()


@pytest.mark.parametrize("name", AWKWARD_IDS)
def test_an_id_that_looks_like_something_else_reads_back(name, tmp_path):
    case = case_named(name)
    write_case(case, tmp_path)
    back = load_case(tmp_path)
    assert (back.buses, back.plants) == (case.buses, case.plants)
    assert back.power_demand.rates.tolist() == case.power_demand.rates.tolist()
    assert back.series["plants-availability"].ids == (name,)
    for file in tmp_path.glob("*.csv"):
        assert not re.search(r"(^|,)([=@+]|-2\+)", file.read_text(), re.MULTILINE)


@pytest.mark.parametrize("name", AWKWARD_IDS)
def test_a_stored_copy_without_marks_reads_back(name, tmp_path):
    case = case_named(name)
    for file, content in case_files(case, marks=False).items():
        (tmp_path / file).write_bytes(content)
    assert load_stored_case(tmp_path, []).plants == case.plants


def test_a_table_that_nothing_declares_is_named_with_the_case(tmp_path):
    write_case(case_named("a"), tmp_path)
    (tmp_path / "terminals.csv").write_text("id,bus\nT,a\n")
    (tmp_path / "gusts.csv").write_text("hour,s1\n1,0.5\n")
    assert omissions(load_case(tmp_path)) == [
        'No extension declares "terminals", so those rows are left out of the case.'
    ]


def test_an_optional_reference_is_checked(tmp_path):
    class Boiler(Component):
        table = "boilers"
        node: NodeId | None = None

    write_case(case_named("a"), tmp_path)
    (tmp_path / "boilers.csv").write_text("id,node\nB,nowhere\nC,\n")
    with pytest.raises(InputError, match=r'boilers.csv, row 2, column node: .*"nowhere"'):
        load_case(tmp_path, added_tables=[Boiler])
