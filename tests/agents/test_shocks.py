import pytest
from pytest import approx

from scenarios import InputError

pytestmark = pytest.mark.parametrize("design", ["seq-dec", "seq-coup", "stoch-coup", "stoch-dec"])

POWER = {
    "periods": 2,
    "buses": ["A", "B"],
    "lines": ["link,A,B,0.1"],
    "plants": ["cheap,A,500,10", "dear,B,500,40"],
    "power_demand": {"B": [100, 100]},
}
GAS = {
    "periods": 2,
    "gas_nodes": ["X,350,450", "Y,150,250"],
    "pipes": ["link,X,Y,100,0"],
    "gas_producers": ["cheap,X,500,10", "dear,Y,500,40"],
    "gas_demand": {"Y": [100, 100]},
}
COMPRESSED = {key: rows for key, rows in GAS.items() if key != "pipes"} | {"compressors": ["link,X,Y,1.5"]}


@pytest.mark.parametrize("foreseen", [True, False])
@pytest.mark.parametrize(
    ("case", "kind", "name"),
    [
        (POWER, "plant", "cheap"),
        (POWER, "line", "link"),
        (GAS, "producer", "cheap"),
        (GAS, "pipe", "link"),
        (COMPRESSED, "compressor", "link"),
    ],
)
def test_an_outage_moves_its_period_to_the_dear_source(simulate, design, case, kind, name, foreseen):
    shock = {"kind": kind, "id": name, "days": [2], "periods": [2], "foreseen": foreseen}
    run = simulate(case, design, 3, shocks=[shock])
    assert run.delivered("dear", "power" if case is POWER else "gas") == approx([0, 0, 0, 100, 0, 0])
    assert run.daily("day_ahead_cost") == approx([2000, 5000 if foreseen else 2000, 2000])
    assert run.daily("balancing_cost") == approx([0, 0 if foreseen else 100 * (44 - 9.1), 0], abs=1e-6)


@pytest.mark.parametrize("foreseen", [True, False])
@pytest.mark.parametrize(("case", "key"), [(POWER, "power_demand_scale"), (GAS, "gas_demand_scale")])
def test_a_cold_spell_raises_demand_on_its_days_alone(simulate, design, case, key, foreseen):
    run = simulate(case, design, 3, shocks=[{"kind": "cold", "days": [2], key: 1.5, "foreseen": foreseen}])
    assert run.daily("day_ahead_cost") == approx([2000, 3000 if foreseen else 2000, 2000])
    assert run.daily("balancing_cost") == approx([0, 0 if foreseen else 100 * 11, 0], abs=1e-6)


def test_cold_spells_multiply_each_other_and_the_demand_scale(simulate, design):
    cold = {"kind": "cold", "days": [1], "gas_demand_scale": 1.5}
    run = simulate(GAS, design, shocks=[cold, cold | {"periods": [2]}], gas={"demand_scale": 2})
    assert run.delivered("cheap", "gas") == approx([300, 450])


def test_a_plant_that_cannot_regulate_still_trips(simulate, design):
    case = POWER | {"plants": ["cheap,A,500,10,,,0,0", "dear,B,500,40,,,60,60"]}
    run = simulate(case, design, shocks=[{"kind": "plant", "id": "cheap", "days": [1], "foreseen": False}])
    assert run.daily("power_shed_mwh") == approx([2 * 40])
    assert run.daily("balancing_cost") == approx([2 * (60 * 44 + 40 * 2000 - 100 * 9.1)])


def test_a_plant_that_is_cut_off_and_cannot_regulate_is_reported(simulate, design):
    case = POWER | {"plants": ["cheap,A,500,10,,,0,0", "dear,B,500,40"]}
    run = simulate(case, design, shocks=[{"kind": "line", "id": "link", "days": [1], "foreseen": False}])
    assert run.daily("power_dumped_mwh") == approx([200])
    assert "surplus power could be neither used nor curtailed" in run.warnings()


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_pipe_that_is_out_keeps_its_gas(simulate, piped, design, foreseen):
    shock = {"kind": "pipe", "id": "pipe", "days": [2], "foreseen": foreseen}
    run = simulate(piped, design, 3, shocks=[shock])
    assert run.daily("closing_linepack") == approx([3000] * 3)
    assert run.daily("gas_shed") == approx([0, 1000, 0])
    assert run.daily("total_cost") == approx([2000, 600_000 + (0 if foreseen else 2000 - 1820), 2000])


def test_a_gfpp_whose_producer_fails_gives_way_to_coal(simulate, coupled, design):
    run = simulate(
        coupled, design, shocks=[{"kind": "producer", "id": "well", "days": [1], "foreseen": False}]
    )
    assert (run.scheduled("gas"), run.delivered("gas")) == (approx([100]), approx([0]))
    assert run.daily("balancing_cost") == approx([100 * 33 - 1000 * 1.82])
    assert run.daily("unserved_fuel") == approx([1000 if design.endswith("dec") else 0])


@pytest.mark.parametrize("foreseen", [True, False])
def test_look_ahead_sees_only_a_foreseen_shock(simulate, piped, design, foreseen):
    case = piped | {"gas_producers": ["well,X,1000,2", "field,X,400,3", "import,X,5000,5"]}
    cold = {"kind": "cold", "days": [2], "gas_demand_scale": 1.8, "foreseen": foreseen}
    run = simulate(case, design, 2, shocks=[cold], coordination={"look_ahead_hours": 1})
    assert run.daily("closing_linepack")[0] == approx(3400 if foreseen else 3000)


def test_a_shock_after_the_last_day_is_reported(simulate, design):
    run = simulate(POWER, design, shocks=[{"kind": "line", "id": "link", "days": [5]}])
    assert "shocks (item 1) has no effect" in run.warnings()


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"kind": "line", "id": "lnk"}, 'no line "lnk". Did you mean "link"'),
        ({"kind": "line", "id": "link", "periods": [3]}, "only 2 periods"),
        ({"kind": "line"}, "the id of a line"),
        ({"kind": "cold"}, "a cold spell has"),
        ({"kind": "cold", "gas_demand_scale": 2}, "no gas demand"),
    ],
)
def test_a_shock_that_makes_no_sense_is_refused(build, design, shock, message):
    with pytest.raises(InputError, match=message):
        build(POWER, design, shocks=[shock | {"days": [1]}])


@pytest.mark.parametrize(("case", "kind"), [(POWER, "line"), (GAS, "pipe"), (COMPRESSED, "compressor")])
def test_a_network_may_change_between_the_steps_of_balancing(simulate, design, case, kind):
    shock = {"kind": kind, "id": "link", "days": [1], "periods": [2], "foreseen": False}
    run = simulate(case, design, shocks=[shock], coordination={"balancing_step_hours": 1})
    assert run.delivered("dear", "power" if case is POWER else "gas") == approx([0, 100])
    assert run.daily("balancing_cost") == approx([100 * (44 - 9.1)])
