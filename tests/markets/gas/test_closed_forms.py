"""Exact flow, and the audit of the relaxation, against arithmetic."""

from math import sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from markets.blocks.pipes import FlowLaw
from scenarios import InputError

WIDE = (100, 500)


def pipes(**constants):
    return {name.replace("_", "-"): {"flow_constant": value} for name, value in constants.items()}


@pytest.mark.parametrize("stage", ["day_ahead", "balancing"])
def test_squared_pressures_fall_along_pipes_in_series(gas_case, simulate, stage):
    limits = {"A": (500, 500), "B": WIDE, "C": WIDE}
    run = simulate(gas_case(limits, {"B": 1000, "C": 2000}, {"A": (9000, 2)}, pipes=pipes(A_B=10, C_B=8)))
    assert run.flows(stage) == approx({"A-B": 3000, "C-B": -2000})
    assert run.pressures(stage) == approx({"A": 500, "B": 400, "C": sqrt(400**2 - 250**2)})
    assert run.figures.total_cost == approx(6000)
    assert not run.warnings


def test_pipes_in_series_carry_what_their_joint_constant_allows(gas_case, simulate):
    limits = {"A": WIDE, "B": WIDE, "C": (300, 500)}
    producers = {"A": (9000, 2), "C": (9000, 5)}
    run = simulate(gas_case(limits, {"C": 5000}, producers, pipes=pipes(A_B=15, B_C=20)))
    carried = (15**-2 + 20**-2) ** -0.5 * sqrt(500**2 - 300**2)
    assert run.figures.total_cost == approx(2 * carried + 5 * (5000 - carried))
    # One unit more at B costs C the share of it that keeps the whole fall in squared pressure as it was.
    assert run.prices() == approx({"A": 2, "B": 2 + 3 * 15**-2 / (15**-2 + 20**-2), "C": 5}, rel=1e-3)
    assert run.figures.schedule_bound <= run.figures.schedule_objective


def test_parallel_pipes_share_a_flow_by_their_constants(gas_case, simulate):
    case = gas_case({"A": (500, 500), "B": WIDE}, {"B": 3000}, {"A": (9000, 2)}, pipes=pipes(A_B=7, B_A=3))
    run = simulate(case)
    assert run.flows() == approx({"A-B": 2100, "B-A": -900})
    assert run.pressures()["B"] == approx(400)


def test_pressures_can_force_dear_gas_that_the_relaxation_avoids(gas_case, simulate):
    """B's pressure cannot pass 400, so A, held at 500, sends it 3,000 whatever that costs."""
    case = gas_case(
        {"A": (500, 500), "B": (100, 400)}, {"B": 5000}, {"A": (9000, 5), "B": (9000, 2)}, pipes=pipes(A_B=10)
    )
    exact, outer = simulate(case), simulate(case, {"gas.flow": "outer"})
    assert exact.figures.total_cost == approx(5 * 3000 + 2 * 2000)
    assert [exact.figures.schedule_bound, outer.figures.total_cost] == approx([2 * 5000] * 2)
    assert "local search" in exact.warnings["gap"]


def test_a_pipe_with_no_flow_has_equal_pressures(gas_case, simulate):
    limits = {"A": (450, 450), "B": WIDE, "C": WIDE}
    run = simulate(gas_case(limits, {"A": 100}, {"A": (900, 2)}, pipes=pipes(A_B=10, B_C=10)))
    assert run.pressures() == approx(dict.fromkeys("ABC", 450))


def test_a_pipe_may_fill_from_both_ends(gas_case, simulate):
    """Both ends are held at 400, so nothing flows through, and each end takes in half of the 1,000 lacking."""
    pipe = {"A-B": {"flow_constant": 10, "linepack_constant": 10, "opening_linepack": 3000}}
    case = gas_case(dict.fromkeys("AB", (400, 400)), {"A": 0}, {"A": (900, 2), "B": (900, 3)}, pipes=pipe)
    run = simulate(case)
    assert run.by("pipes", "pipe", "inflow") == approx({"A-B": 500})
    assert run.by("pipes", "pipe", "outflow") == approx({"A-B": -500})


def test_a_pipe_out_of_service_obeys_no_law(gas_case, simulate):
    limits = {"A": (500, 500), "B": WIDE}
    case = gas_case(limits, {"B": [1200, 1200]}, {"A": (9000, 2)}, hours=12, pipes=pipes(A_B=3, B_A=4))
    outage = {"kind": "pipe", "id": "A-B", "days": [1]}
    run = simulate(case, {"shocks": [outage]})
    assert run.flows("balancing")["A-B"] == approx([0, 0])
    assert run.pressures("balancing")["B"] == approx([400, 400])
    assert run.figures.weymouth_error < 1e-6


def test_demand_is_shed_before_a_pressure_limit_gives(gas_case, simulate):
    run = simulate(gas_case({"A": WIDE, "B": (300, 500)}, {"B": 5000}, {"A": (9000, 2)}, pipes=pipes(A_B=10)))
    assert run.figures.gas_shed == approx(1000)
    assert run.prices()["B"] == approx(600)
    assert run["pressure_limits"].empty


def test_the_limit_that_must_give_is_named_with_its_amount(gas_case, simulate):
    """1,000 needs 316.2 at A if B has 300. To raise B to 489.9 instead would be a larger change."""
    case = gas_case({"A": (500, 600), "B": (100, 300)}, {"B": 1000}, {"A": (9000, 2)}, pipes=pipes(A_B=10))
    run = simulate(case)
    least = 500 - sqrt(300**2 + 100**2)
    for give in run["pressure_limits"].itertuples():
        assert (give.node, give.limit, give.stated) == ("A", "pressure_min", 500)
        assert least - 1e-3 <= give.give <= 1.01 * least + 1e-3
        assert give.reached == approx(500 - give.give)
    assert list(run["pressure_limits"].stage) == ["day_ahead", "balancing"]
    assert 'pressure_min of node "A" by 18' in run.warnings["pressure limits"]
    assert (run.figures.total_cost, run.figures.flows_unconverged) == approx((2000, 0))
    assert run.prices() == approx({"A": 2, "B": 2})


def test_limits_give_where_even_the_relaxation_has_no_solution(gas_case, simulate):
    """The pipe opens at a mean pressure of 600, and its gas has nowhere to go."""
    pipe = {"A-B": {"flow_constant": 10, "linepack_constant": 10, "opening_linepack": 4000}}
    case = gas_case(dict.fromkeys("AB", WIDE), {"B": 0}, {"A": (900, 2)}, pipes=pipe)
    run = simulate(case, {"gas.opening_linepack_scale": 1.5})
    assert run.pressures() == approx({"A": 600, "B": 600})
    assert run.figures.pressure_give == approx(100)


@pytest.mark.parametrize("design", ["seq-coup", "stoch-coup"])
def test_a_supply_that_must_be_taken_raises_the_greatest_pressure(gas_case, simulate, design):
    case = gas_case({"A": WIDE, "B": (300, 500)}, {"A": -5000, "B": 5000}, {}, pipes=pipes(A_B=10))
    run = simulate(case, design=design)
    assert run.figures.pressure_give == approx(sqrt(300**2 + 500**2) - 500, rel=0.011)
    assert set(run["pressure_limits"].limit) == {"pressure_max"}
    assert (run.figures.gas_dumped, run.figures.flows_unconverged) == approx((0, 0))


def test_a_day_on_which_the_law_cannot_hold_says_so(gas_case, simulate):
    """The open valve makes the two pressures equal, and lets by only 100 of the 1,000 that must leave A."""
    valves = {"A-B": {"open": True, "flow_max": 100}}
    case = gas_case(
        dict.fromkeys("AB", WIDE), {"A": -1000, "B": 1000}, {}, pipes=pipes(B_A=10), valves=valves
    )
    run = simulate(case)
    assert run.figures.flows_unconverged
    assert "Do not trust" in run.warnings["weymouth"]


def test_the_audit_measures_the_relaxation(gas_case, simulate):
    """The pressures would drive 4,000, which is also the most that they allow, and 1,000 flows."""
    case = gas_case({"A": (500, 500), "B": (300, 300)}, {"B": 1000}, {"A": (9000, 2)}, pipes=pipes(B_A=10))
    run = simulate(case, {"gas.flow": "outer"})
    assert list(run["pipes"].weymouth_error) == approx([0.75, 0.75])
    assert run.figures.weymouth_error == approx(0.75)
    assert "carries -1,000 kcf/h where its pressures imply -4,000" in run.warnings["weymouth"]


def test_the_pyomo_backend_refuses_exact_flow(gas_case, simulate):
    case = gas_case(dict.fromkeys("AB", WIDE), {"B": 1000}, {"A": (9000, 2)}, pipes=pipes(A_B=10))
    with pytest.raises(InputError, match=r'needs solver\.backend = "fast"'):
        simulate(case, {"solver.backend": "pyomo"})


@given(st.lists(st.integers(1, 900), min_size=4, max_size=4, unique=True), st.floats(0, 1), st.floats(0, 1))
def test_no_plane_of_the_bound_cuts_off_a_physical_flow_in_either_direction(limits, at_start, at_end):
    lower, upper = np.sort(np.reshape(limits, (2, 2)), axis=1).T.astype(float)
    law = FlowLaw(np.array([10.0]), np.ones(1), np.array([9000.0]), *np.array([[2], [0], [1]]))

    def physical(start, end):
        return np.array([start, end, 10 * np.sign(start - end) * np.sqrt(np.abs(start**2 - end**2))])

    plane = law.planes(physical(*(lower + np.array([at_start, at_end]) * (upper - lower))), lower, upper)
    points = physical(*np.meshgrid(*np.linspace(lower, upper, 40).T)).reshape(3, -1)
    assert (plane.matrix @ points <= plane.upper + 1e-6).all()
