import math

import pytest

from scenarios import InputError
from scenarios.importers import import_case


def with_table(text):
    return [("\nend", f"\n{text}\nend")]


def test_pipe_constants_follow_from_darcy_and_the_gas_law(imported):
    pipe = imported("gas").case.pipes[0]
    area_m2, flow_kg_s, inlet_pa = math.pi * 0.25**2, 40, 6e6
    outlet_pa = math.sqrt(inlet_pa**2 - 0.01 * 50_000 / 0.5 * 350**2 * (flow_kg_s / area_m2) ** 2)
    assert pipe.flow_constant * math.sqrt(60**2 - (outlet_pa / 1e5) ** 2) == pytest.approx(flow_kg_s * 3.6)
    assert pipe.linepack_constant * 60 == pytest.approx(area_m2 * 50_000 * inlet_pa / 350**2 / 1000)


def test_rates_and_prices_are_in_tonnes_and_hours(imported):
    case = imported("gas").case
    assert (case.settings.gas_unit, case.settings.pressure_unit) == ("t", "bar")
    assert (case.gas_producers[0].capacity, case.gas_producers[0].cost) == (180, 250)
    assert case.gas_demand.rates[:, 0].tolist() == [0, 36, 18]


def test_one_network_in_si_and_in_per_unit_is_one_case(shared_data):
    si, per_unit = (
        import_case([shared_data / f"gaspowermodels/GasLib-11-{n}.m"]).case for n in ("SI", "GPF")
    )
    for column in ("flow_constant", "linepack_constant"):
        assert [getattr(p, column) for p in si.pipes] == pytest.approx(
            [getattr(p, column) for p in per_unit.pipes]
        )
    assert {(node.pressure_min, node.pressure_max) for node in si.gas_nodes} == {(40, 70)}
    different = {
        b.id: (b.pressure_min, b.pressure_max)
        for a, b in zip(si.gas_nodes, per_unit.gas_nodes, strict=True)
        if a != b
    }
    assert different == {"4": (40, 60), "8": (40, 60)}
    assert si.gas_demand.rates == pytest.approx(per_unit.gas_demand.rates)
    assert [c.flow_max for c in si.compressors] == pytest.approx([c.flow_max for c in per_unit.compressors])


def test_us_customary_units_are_converted(imported):
    customary = [
        ("'si'", "'usc'"),
        ("1 4e6 7e6", "1 500 1000"),
        ("2 3e6 7e6", "2 500 1000"),
        ("3 3e6 6e6", "3 500 1000"),
        ("0.5 50000 0.01 3e6 7e6", f"{0.5 / 0.0254} {50 / 1.609344} 0.01 500 1000"),
        ("3e6 7e6 3e6 6e6", "500 1000 500 1000"),
    ]
    case, metric = imported(gas=customary).case, imported("gas").case
    assert case.gas_nodes[0].pressure_max == pytest.approx(68.9476)
    assert case.pipes[0].flow_constant == pytest.approx(metric.pipes[0].flow_constant)
    assert case.gas_producers[0].capacity == pytest.approx(50e6 * 0.3048**3 * 0.8 / 1000 / 24)


@pytest.mark.parametrize(
    ("flow_min", "directionality", "bypass"), [(-40, 2, True), (-40, 0, True), (-40, 1, False), (0, 2, False)]
)
def test_a_compressor_has_a_bypass_where_gas_may_flow_back(imported, flow_min, directionality, bypass):
    compressor = imported(
        gas=[("-40", str(flow_min)), ("10 2\n", f"10 {directionality}\n")]
    ).case.compressors[0]
    assert (compressor.min_ratio, compressor.max_ratio, compressor.flow_max, compressor.bypass) == (
        1,
        1.5,
        144,
        bypass,
    )


def test_valves_regulators_and_resistors(imported):
    tables = (
        "mgc.valve = [1 1 3 1; 2 1 3 0]; mgc.short_pipe = [1 2 3 1 1];\n"
        "mgc.regulator = [1 1 3 0.5 0.9 -10 20 1; 2 1 3 0 1 0 20 1]; mgc.resistor = [1 1 2 1000 0.5 1 1];"
    )
    case = imported(gas=with_table(tables)).case
    valves = {valve.id: (valve.open, valve.flow_max) for valve in case.valves}
    assert valves == {"valve-1": (None, None), "short-pipe-1": (True, None), "regulator-1-bypass": (None, 36)}
    assert [(r.min_ratio, r.max_ratio, r.flow_max) for r in case.regulators] == [(0.5, 0.9, 72), (0, 1, 72)]
    # The pipe's friction × length / diameter is 1000 too.
    pipe, resistor = case.pipes
    assert (resistor.flow_constant, resistor.linepack_constant) == (pytest.approx(pipe.flow_constant), 0)


def test_a_slack_junction_has_a_fixed_pressure_and_branches_narrow_their_nodes(imported):
    case = imported(gas=[("4e6 7e6 5e6 0", "4e6 7e6 5e6 1"), ("0.01 3e6 7e6", "0.01 3.5e6 6.5e6")]).case
    assert [(node.pressure_min, node.pressure_max) for node in case.gas_nodes] == [
        (50, 50),
        (35, 65),
        (30, 60),
    ]


@pytest.mark.parametrize("mark", ["%", "%column_names%"])
def test_a_heading_gives_the_order_of_the_columns(imported, mark):
    heading = f"{mark} status length diameter id to_junction fr_junction friction_factor\n"
    moved = [("mgc.pipe", f"{heading}mgc.pipe"), ("1 1 2 0.5 50000 0.01 3e6 7e6 1", "1 50000 0.5 1 2 1 0.01")]
    assert imported(gas=moved).case.pipes == imported("gas").case.pipes


def test_a_junction_out_of_service_takes_what_is_on_it(imported):
    result = imported(gas=[("6e6 5e6 0 1", "6e6 5e6 0 0")])
    assert "Gas components out of service are left out: junction-3, compressor-1, delivery-2." in result.notes
    assert not result.case.compressors


def test_a_dispatchable_withdrawal_with_a_bid_is_a_step_of_its_nodes_demand(imported):
    case = imported(gas=with_table("mgc.transfer = [1 2 10 30 0 1 1 0.4 0.2];")).case
    (step,) = case.gas_demand_steps
    assert case.gas_demand.rates[1, 0] == pytest.approx((10 + 30) * 3.6)
    assert (step.node, step.share, step.value) == ("2", pytest.approx(20 / 40), 400)


def test_a_fixed_receipt_must_run_and_a_two_way_compressor_says_so(imported):
    case = imported(gas=[("0 50 30 1 1", "0 50 30 0 1"), ("10 2\n", "10 0\n")]).case
    assert (case.gas_producers[0].must_run, case.gas_producers[0].capacity) == (108, 108)
    assert case.compressors[0].two_way


def test_whatever_the_file_holds_beyond_the_case_is_named(imported):
    tables = (
        "%column_names% roughness\nmgc.pipe_data = [0.1];\nmgc.loss_resistor = [1 1 3 5e4 1 1];\nmgc.tax = 3;"
    )
    assert set(imported(gas=with_table(tables)).case.settings.import_losses) == {
        "Dispatchable withdrawals with no bid are fixed at their nominal rates: delivery-2.",
        "These fields of gas.dat are left out: tax.",
        "The roughness of pipe is left out: pipe-1.",
        "The operating_cost of compressor is left out: compressor-1.",
        "The p_loss of loss_resistor is left out: loss-resistor-1.",
    }


@pytest.mark.parametrize("name", ["case-6", "case-6-elevation", "case-30", "direction", "gaslib-40-E"])
def test_a_published_file_has_its_places(shared_data, name):
    nodes = import_case([shared_data / f"matgas/{name}.m"]).case.gas_nodes
    assert all(node.lon is not None or node.x is not None for node in nodes)
    assert max(node.height_m for node in nodes) == 10_000 * name.endswith("elevation")


def test_storage(shared_data):
    (store,) = import_case([shared_data / "matgas/case-6-storage.m"]).case.gas_storage
    assert (store.level_min, store.opening_level, store.level_max) == (350_000, 0.8 * 620_000, 620_000)
    assert store.withdrawal_max == 3600


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5 50000", "0.5 0", r"pipe row 1\), column length: it should be above zero"),
        ("1 1 2 0.5", "1 1 9 0.5", r'pipe row 1\): there is no "9" among the gas nodes'),
        ("'si'", "'metric'", "units: it should be 'si' or 'usc'"),
        ("is_per_unit = 0", "is_per_unit = 1", "base_pressure: a value is needed"),
        ("0.01 3e6 7e6", "0.01 1e6 2e6", 'node "1" would need at least 40 bar, and at most 20'),
    ],
)
def test_a_fault_names_its_place(imported, old, new, message):
    with pytest.raises(InputError, match=rf"gas\.dat.*{message}"):
        imported(gas=[(old, new)])
