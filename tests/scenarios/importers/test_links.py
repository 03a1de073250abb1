import pytest

from scenarios import InputError
from scenarios.importers import import_case


def test_a_link_turns_a_delivery_into_a_plants_fuel(imported):
    case = imported("links", "gas", "power").case
    plant = case.plants[1]
    # 2 MJ of gas for each MJ of power is 7,200 MJ for each MWh, at 40 MJ/m³ and 0.8 kg/m³.
    assert (plant.id, plant.gas_node, plant.fuel_per_mwh) == (
        "gen-3",
        "3",
        pytest.approx(7200 / 40 * 0.8 / 1000),
    )
    assert case.gas_demand.rates[:, 0].tolist() == [0, 36, 0]


def test_a_curved_heat_rate_becomes_its_mean_at_full_output(imported):
    curved = imported("power", "gas", links=[("[0, 2e6, 0]", "[5e3, 1e6, 5e7]")])
    assert curved.case.plants[1].fuel_per_mwh == pytest.approx(0.144)
    assert "Heat rate curves become the mean rate at full output: gen-3." in curved.notes


def test_a_link_with_status_zero_takes_its_plant_out_and_leaves_its_delivery(imported):
    case = imported("power", "gas", links=[('"status": 1', '"status": 0')]).case
    assert [plant.id for plant in case.plants] == ["gen-1"]
    assert case.gas_demand.rates[:, 0].tolist() == [0, 36, 18]


def test_the_fuel_is_the_same_from_si_and_from_per_unit(shared_data):
    folder = shared_data / "gaspowermodels"
    others = [folder / "case5-GPF.m", folder / "GasLib-11-case5.json"]
    si, per_unit = (import_case([folder / f"GasLib-11-{name}.m", *others]).case for name in ("SI", "GPF"))
    assert [plant.gas_node for plant in si.plants] == [None, None, "8", None, "1"]
    assert [p.fuel_per_mwh for p in si.plants] == pytest.approx([p.fuel_per_mwh for p in per_unit.plants])


@pytest.mark.parametrize("name", ["gen-3", "3"])
def test_a_table_joins_by_id_or_row_and_does_not_count_fuel_twice(imported, name):
    plant = imported("power", "gas", gfpps=[("gen-3", name)]).case.plants[1]
    assert (plant.gas_node, plant.fuel_per_mwh, plant.cost_per_mwh) == ("2", 0.15, 2.5)


def test_a_table_joins_a_gaslib_network(imported):
    assert imported("power", "net", "scn", gfpps=[(",2,", ",out,")]).case.plants[1].gas_node == "out"


def test_networks_with_no_links_are_noted(imported):
    assert any("No file links" in note for note in imported("power", "gas").notes)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "gfpps",
            "gen-3",
            "gen3",
            'row 2, column plant: there is no "gen3" among the plants. Did you mean "gen-3"',
        ),
        ("gfpps", ",2,", ",7,", 'row 2, column gas_node: there is no "7"'),
        ("gfpps", "cost_per_mwh", "cost_per_mw", 'no such column. Did you mean "cost_per_mwh"'),
        ("gfpps", "0.15", "", "row 2, column fuel_per_mwh: a value is needed"),
        ("gfpps", "2.5\n", "2.5\n3,1,0.2,\n", 'row 3: plant "gen-3" is linked twice'),
        ("links", '"2"', '"9"', 'link "1", column delivery: the matgas file has no delivery 9'),
        ("links", '"3"', '"9"', 'link "1", column gen: there is no "9"'),
        ("links", "[0, 2e6, 0]", "[2e6]", "a list of three numbers"),
        ("links", '"1": {', '"1": {}, "1": {', 'the key "1" appears twice'),
        ("links", '"dep"', '"deps"', "needs its links under it, dep, delivery_gen"),
    ],
)
def test_a_fault_names_its_place(imported, file, old, new, message):
    with pytest.raises(InputError, match=rf"{file}\.dat.*{message}"):
        imported("power", "gas", **{file: [(old, new)]})


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ((), "at least one file"),
        (("power", "gfpps"), "no file given holds a gas network"),
        (("gas", "net"), "each hold a gas network"),
        (("power", "gas", "links", "gfpps"), "each hold the links"),
        (("power", "net", "links"), "links a MATPOWER file to a matgas file"),
        (("scn",), r"one GasLib network \(.net\) is needed"),
    ],
)
def test_files_that_do_not_make_one_system_are_refused(imported, names, message):
    with pytest.raises(InputError, match=message):
        imported(*names)


def test_a_table_may_have_a_column_of_notes_and_one_that_counts_its_rows(imported):
    edits = [("plant,", ",Remarks,plant,"), ("gen-3,", "0,built in 1998,gen-3,")]
    assert imported("power", "gas", gfpps=edits).case.plants[1].fuel_per_mwh == 0.15


def test_gas_demand_is_not_shed_to_spare_a_dear_plant(imported):
    # A tonne of gas could replace 1 / 0.15 MWh at 3,000, which is 20,000.
    case = imported("gas", "gfpps", power=[("2 10 5", "2 3000 5")]).case
    assert case.settings.gas_shed_cost == pytest.approx(10 * 20_000)
