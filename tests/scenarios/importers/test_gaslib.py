import math
import zipfile

import pandas as pd
import pytest

from scenarios import InputError
from scenarios.importers import import_case

SHORT_PIPE = '<shortPipe id="s" from="mid" to="out"/>'


def station(kind, flow_min, attributes=""):
    element = (
        f'<{kind} id="s" from="mid" to="out" {attributes}><flowMin unit="m_cube_per_s" value="{flow_min}"/>'
        '<flowMax unit="m_cube_per_s" value="100"/><pressureInMin unit="bar" value="32"/>'
        f'<pressureOutMax unit="bar" value="64"/></{kind}>'
    )
    return [(SHORT_PIPE, element)]


def test_gauge_pressures_become_absolute(imported):
    limits = {n.id: (n.pressure_min, n.pressure_max) for n in imported("net", "scn").case.gas_nodes}
    assert limits["in"] == pytest.approx((40.01325, 70))
    assert limits["out"] == pytest.approx((20, 51.01325))


def test_normal_volumes_become_tonnes(imported):
    case = imported("scn", "net").case
    assert case.gas_producers[0].capacity == pytest.approx(500 * 0.8)
    assert case.gas_demand.rates[:, 0] == pytest.approx([0, 0, 100 * 0.8])
    assert case.valves[0].open is True


def test_the_gas_is_a_little_denser_than_an_ideal_one(imported):
    held_t = imported("net").case.pipes[0].linepack_constant * 50
    ideal_t = 50e5 * math.pi * 0.25**2 * 50_000 * 0.018 / (8.314 * 283.15) / 1000
    # Standing and Katz's chart has 0.89 at a reduced pressure of 1.09 and a reduced temperature of 1.49.
    assert ideal_t / held_t == pytest.approx(0.89, abs=0.01)


def test_friction_agrees_with_that_which_elma_derived_from_the_same_network(shared_data):
    case = import_case([shared_data / "gaslib/GasLib-40.zip"]).case
    pipe = next(pipe for pipe in case.pipes if pipe.id == "pipe_1")
    theirs = pd.read_csv(shared_data / "elma/gas/gas_pipes.csv").query("13071 < Length_m < 13072").iloc[0]
    # In K² / Kh = A D / (f L²) the speed of sound cancels.
    flow_si, linepack_si = pipe.flow_constant / 3.6e5, pipe.linepack_constant / 100
    friction = math.pi / 4 * theirs.Diameter_m**3 * linepack_si / (flow_si * theirs.Length_m) ** 2
    assert friction == pytest.approx(theirs.friction, rel=1e-3)


def test_the_exits_of_gaslib_40_take_what_its_entries_nominate(shared_data):
    case = import_case([shared_data / "gaslib/GasLib-40.zip"]).case
    assert (len(case.gas_nodes), len(case.pipes), len(case.compressors)) == (40, 39, 6)
    assert case.gas_demand.rates[:, 0].sum() == pytest.approx(3 * 725 * 0.785)


@pytest.mark.parametrize(
    ("flow_min", "attributes", "bypass"),
    [(-100, "", True), (0, "", False), (-100, 'internalBypassRequired="0"', False)],
)
def test_a_compressor_station(imported, flow_min, attributes, bypass):
    case = imported(net=station("compressorStation", flow_min, f'fuelGasVertex="out" {attributes}')).case
    (c,) = case.compressors
    assert (c.min_ratio, c.max_ratio, c.bypass, c.fuel_node) == (1, 2, bypass, "out")
    assert c.flow_max == pytest.approx(100 * 0.8 * 3.6)
    assert (case.gas_nodes[1].pressure_min, case.gas_nodes[2].pressure_max) == (32, 64)


def test_a_control_valve_is_a_regulator_with_its_bypass(imported):
    case = imported(net=station("controlValve", -100)).case
    assert [branch.id for branch in (*case.regulators, *case.valves)] == ["s", "s-bypass"]


def test_a_resistor_drops_the_pressure_as_its_drag_factor_says(imported):
    sizes = '<dragFactor value="5"/><diameter unit="mm" value="400"/>'
    element = f'<resistor id="s" from="mid" to="out">{sizes}</resistor>'
    pipe, resistor = imported(net=[(SHORT_PIPE, element)]).case.pipes
    density_kg_m3 = 1000 * pipe.linepack_constant * 50 / (math.pi * 0.25**2 * 50_000)
    drop_bar = 8 * 5 * 30**2 / (math.pi**2 * 0.4**4 * density_kg_m3) / 1e5
    driven = resistor.flow_constant * math.sqrt((50 + drop_bar / 2) ** 2 - (50 - drop_bar / 2) ** 2)
    assert driven == pytest.approx(30 * 3.6)


def test_an_archive_gives_its_first_scenario_unless_one_is_given(tmp_path, texts):
    archive, loose = tmp_path / "network.bin", tmp_path / "winter.scn"
    with zipfile.ZipFile(archive, "w") as out:
        out.writestr("a/b.scn", texts["scn"].replace('"100"', '"200"'))
        out.writestr("a/a.scn", texts["scn"])
        out.writestr("a/a.net", texts["net"])
        out.writestr("a/README", "Not XML.")
    loose.write_text(texts["scn"].replace('"100"', '"300"'))
    result = import_case([archive])
    assert result.case.gas_demand.rates.max() == pytest.approx(80)
    assert any("left out" in note and "b.scn" in note for note in result.notes)
    assert import_case([archive, loose]).case.gas_demand.rates.max() == pytest.approx(240)


def test_heights_places_and_least_supplies_are_read_and_the_rest_is_named(imported):
    edits = [
        ('<innode id="mid">', '<innode id="mid" alias="Pass" x="3" y="4"><height unit="km" value="1.2"/>'),
        ("</pipe>", '<speedLimit value="20"/><heatTransferCoefficient value="2"/></pipe>'),
        ('hour" value="0"', 'hour" value="50"'),
    ]
    case = imported("scn", net=edits).case
    node = case.gas_nodes[1]
    assert (node.name, node.x, node.y, node.height_m) == ("Pass", 3, 4, 1200)
    assert case.gas_producers[0].must_run == pytest.approx(50 * 0.8)
    assert case.settings.import_losses[1:] == ("The speedLimit of pipe is left out: p.",)


def test_xml_entities_are_refused(imported):
    declared = [
        ("<network ", '<!DOCTYPE network [<!ENTITY long "50">]><network '),
        ('"km" value="50"', '"km" value="&long;"'),
    ]
    with pytest.raises(InputError, match="declares XML entities"):
        imported(net=declared)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('unit="km"', 'unit="mile"', 'pipe "p", column length: the unit should be one of'),
        ('"km" value="50"', '"km" value="5,0"', 'pipe "p", column length: "5,0" is not a number'),
        ('to="mid"', 'to="mud"', 'pipe "p": there is no "mud" among the gas nodes. Did you mean "mid"'),
        ("<shortPipe", "<turbine", 'turbine "s": this kind of connection is not known'),
        ("</network>", "", "not valid XML"),
    ],
)
def test_a_fault_names_its_place(imported, old, new, message):
    with pytest.raises(InputError, match=rf"net\.dat.*{message}"):
        imported(net=[(old, new)])
