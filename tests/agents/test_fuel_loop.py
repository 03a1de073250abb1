import pytest
from pytest import approx

CONTRACT = {"gfpp": {"strategy": "contract", "price": 2}}


@pytest.mark.parametrize("design", ["seq-dec", "stoch-dec"])
@pytest.mark.parametrize("second_node", ["Y", "Z"])
def test_a_gfpp_does_not_take_the_gas_that_another_was_refused(simulate, design, second_node):
    """The two GFPPs are scheduled for 150 MW, and the well has gas for 149. They share the shortfall 2 to 1."""
    case = {
        "buses": ["A"],
        "plants": ["first,A,100,0,Y,10", f"second,A,100,1,{second_node},10", "coal,A,200,30"],
        "power_demand": {"A": [150]},
        "gas_nodes": ["X,100,200", "Y,100,200", "Z,100,200"],
        "compressors": ["XY,X,Y,2", "XZ,X,Z,2"],
        "gas_producers": ["well,X,1490,2"],
    }
    run = simulate(case, design, agents=CONTRACT)
    assert (run.daily("unserved_fuel"), run.daily("fuel_rounds")) == (approx([10]), [2])
    delivered = [run.delivered(plant)[0] for plant in ("first", "second", "coal")]
    assert delivered == approx([100 - 2 / 3, 50 - 1 / 3, 1])


def test_an_efficient_gfpp_that_stands_in_does_not_have_the_other_cut_again(simulate):
    """The well is 11 short, which is 1 MW of `old`. Were `new` sent gas for that MW, `old` would lose 10 more."""
    case = {
        "buses": ["A"],
        "plants": ["old,A,100,0,X,11", "new,A,100,3,X,10", "coal,A,200,30"],
        "power_demand": {"A": [150]},
        "gas_nodes": ["X,100,200"],
        "gas_producers": ["well,X,1589,2"],
    }
    run = simulate(case, "seq-dec", agents=CONTRACT, gas={"curtailment": "least-efficient"})
    assert [run.delivered(plant)[0] for plant in ("old", "new", "coal")] == approx([99, 50, 1])
    assert run.daily("fuel_rounds") == [3]


def test_a_gfpp_with_gas_of_its_own_stands_in_for_one_that_is_short(simulate):
    case = {
        "buses": ["A"],
        "plants": ["first,A,100,0,Y,10", "second,A,100,1,Z,10", "coal,A,200,30"],
        "power_demand": {"A": [150]},
        "gas_nodes": ["Y,100,200", "Z,100,200"],
        "gas_producers": ["well,Y,900,2", "field,Z,5000,2"],
    }
    run = simulate(case, "seq-dec", agents=CONTRACT)
    assert [run.delivered(plant)[0] for plant in ("first", "second", "coal")] == approx([90, 60, 0])
