"""Compressors, regulators and valves, by arithmetic, under both flow laws.

Cheap gas at A passes a station to B, and then a pipe of K = 10 to C, which is held at 300 and has dear gas of its
own. The pipe carries 10 √(pB² − 300²): 4,000 at 500, and 2,250 at 375.
"""

import pytest
from pytest import approx

PLANES = {"gas.planes": 400}


@pytest.fixture
def through(gas_case, simulate, flow):
    def run(inlet, keys=None, *, outlet=(100, 600), **station):
        limits = {"A": (inlet, inlet), "B": outlet, "C": (300, 300)}
        producers, pipes = {"A": (9000, 2), "C": (9000, 5)}, {"B-C": {"flow_constant": 10}}
        case = gas_case(limits, {"C": 6000}, producers, hours=24, pipes=pipes, **station)
        return simulate(case, flow | PLANES | (keys or {}))

    return run


def passing(run, stage="day_ahead"):
    return approx(run.by("stations", "station", "flow", stage), rel=1e-4, abs=1e-3)


def test_a_compressor_raises_the_pressure_by_at_most_its_ratio(through):
    assert passing(through(250, compressors={"A-B": {"max_ratio": 1.5}})) == {"A-B": 2250}


def test_a_compressor_keeps_to_its_flow_limit(through):
    assert passing(through(250, compressors={"A-B": {"max_ratio": 2, "flow_max": 700}})) == {"A-B": 700}


def test_a_compressor_keeps_to_its_least_ratio(through):
    run = through(250, compressors={"A-B": {"min_ratio": 2, "max_ratio": 2}})
    assert run.pressures()["B"] == approx(500)


@pytest.mark.parametrize(("fuel_node", "fuel_price"), [(None, 2), ("C", 5)])
def test_a_compressor_burns_a_share_of_its_flow_at_its_fuel_node(through, fuel_node, fuel_price):
    compressor = {"max_ratio": 2, "flow_max": 1000, "fuel_share": 0.03, "fuel_node": fuel_node}
    run = through(250, compressors={"A-B": compressor})
    assert run.by("stations", "station", "fuel") == approx({"A-B": 30})
    assert run.figures.total_cost == approx(24 * (2 * 1000 + 5 * 5000 + 30 * fuel_price))


def test_gas_beyond_a_compressor_costs_its_fuel_too(gas_case, simulate, flow):
    limits, compressors = dict.fromkeys("AB", (100, 500)), {"A-B": {"max_ratio": 2, "fuel_share": 0.03}}
    run = simulate(gas_case(limits, {"B": 100}, {"A": (900, 2)}, compressors=compressors), flow)
    assert run.prices() == approx({"A": 2, "B": 2.06})


@pytest.mark.parametrize(("bypass", "backward"), [(False, 0), (True, -4000)])
def test_only_a_bypass_lets_gas_back_through_a_compressor(through, bypass, backward):
    run = through(500, compressors={"B-A": {"max_ratio": 2, "fuel_share": 0.03, "bypass": bypass}})
    assert passing(run) == {"B-A": backward}
    assert run.by("stations", "station", "fuel") == approx({"B-A": 0})


@pytest.mark.parametrize(("inlet", "fuel"), [(500, 0), (250, 120)])
def test_a_compressor_is_bypassed_unless_it_is_needed(through, inlet, fuel):
    compressors = {"A-B": {"max_ratio": 2, "fuel_share": 0.03, "bypass": True}}
    run = through(inlet, outlet=(100, 500), compressors=compressors)
    assert passing(run) == {"A-B": 4000}
    assert run.by("stations", "station", "fuel") == approx({"A-B": fuel}, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("bypass", [False, True])
def test_a_compressor_out_of_service_passes_nothing(through, bypass):
    outage = {"shocks": [{"kind": "compressor", "id": "A-B", "days": [1]}]}
    run = through(250, outage, compressors={"A-B": {"min_ratio": 2, "max_ratio": 2, "bypass": bypass}})
    assert passing(run, "balancing") == {"A-B": 0}
    assert run["pressure_limits"].empty


def test_a_regulator_lowers_the_pressure(through):
    assert passing(through(750, regulators={"A-B": {"max_ratio": 0.5}})) == {"A-B": 2250}


def test_a_regulator_passes_gas_one_way(through):
    assert passing(through(250, regulators={"B-A": {}})) == {"B-A": 0}


@pytest.mark.parametrize(("position", "rate"), [(True, 4000), (None, 4000), (False, 0)])
def test_a_valve_passes_gas_either_way_unless_it_is_shut(through, position, rate):
    assert passing(through(500, valves={"B-A": {"open": position}})) == {"B-A": -rate}


def test_the_operator_shuts_a_valve_whose_ends_cannot_have_one_pressure(through):
    assert passing(through(700, valves={"A-B": {}})) == {"A-B": 0}


def test_a_valve_that_only_the_relaxation_could_leave_open_is_shut(gas_case, simulate):
    """Open, it puts 500 on the pipe, which would then carry 4,000 where only 1,000 is wanted."""
    limits = {"A": (500, 500), "B": (100, 600), "C": (300, 300)}
    producers, pipes = {"A": (9000, 2), "C": (9000, 5)}, {"B-C": {"flow_constant": 10}}
    run = simulate(gas_case(limits, {"C": 1000}, producers, pipes=pipes, valves={"A-B": {}}))
    assert run.figures.total_cost == approx(5000)
    assert run["pressure_limits"].empty


@pytest.mark.parametrize("bypass", [False, True])
def test_a_two_way_compressor_lifts_gas_against_its_drawn_direction(gas_case, simulate, flow, bypass):
    station = {
        "B-A": {"min_ratio": 1.1, "max_ratio": 1.5, "fuel_share": 0.02, "two_way": True, "bypass": bypass}
    }
    case = gas_case(
        {"A": (40, 45), "B": (50, 60)}, {"B": 100}, {"A": (500, 2), "B": (500, 5)}, compressors=station
    )
    run = simulate(case, flow)
    assert run.figures.total_cost == pytest.approx(102 * 2)
    assert run.by("stations", "station", "flow")["B-A"] == pytest.approx(-100)
    assert run.by("stations", "station", "fuel")["B-A"] == pytest.approx(2)


def test_a_two_way_compressor_is_bypassed_where_that_saves_its_fuel(gas_case, simulate, flow):
    station = {
        "B-A": {"min_ratio": 1.1, "max_ratio": 1.5, "fuel_share": 0.02, "two_way": True, "bypass": True}
    }
    case = gas_case(
        {"A": (40, 55), "B": (50, 60)}, {"B": 100}, {"A": (500, 2), "B": (500, 5)}, compressors=station
    )
    assert simulate(case, flow).figures.total_cost == pytest.approx(100 * 2)
