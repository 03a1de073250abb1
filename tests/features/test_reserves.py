import pytest
from pytest import approx

from scenarios import InputError
from simulation import load_study

CHEAP = {"capacity_mw": 100, "cost_per_mwh": 10}
DEAR = {"capacity_mw": 100, "cost_per_mwh": 30, "reserve_up_mw": 20, "reserve_up_cost_per_mw": 2}


def cost_of_a_swap(design):
    """Of scheduling a MW on the dear plant and not the cheap. A two-stage market knows that balancing swaps back."""
    return 30 - 10 - (0.91 * 30 - 1.1 * 10) * design.startswith("stoch")


@pytest.mark.parametrize("hours", [1, 0.25])
def test_reserve_is_priced_at_the_energy_profit_that_it_forgoes(case_of, clear, design, hours):
    swap = cost_of_a_swap(design)
    case = case_of([120, 120], hours=hours, plants={"cheap": CHEAP, "dear": DEAR})
    run = clear(case, coordination={"reserve_up_mw": [10, 50]})
    assert run.output("cheap", "day_ahead") == approx([100, 70])
    assert run.series("reserve_prices", "price", "day_ahead", direction="up") == approx([2, swap])
    assert run.total("day_ahead_cost") == approx(hours * (170 * 10 + 70 * 30 + 30 * 2))
    assert run.paid("cheap", "reserve") == approx(hours * 30 * swap)
    assert run.paid("power consumers", "reserve") == approx(-hours * (10 * 2 + 50 * swap))


def test_down_reserve_keeps_a_plant_above_its_least_output(case_of, clear, design):
    dear = DEAR | {"min_output_mw": 10, "reserve_down_cost_per_mw": 1}
    case = case_of([90], plants={"cheap": CHEAP | {"reserve_down_mw": 0}, "dear": dear})
    run = clear(case, coordination={"reserve_down_mw": 25}, power={"commitment": True})
    assert run.output("dear", "day_ahead") == approx([35])
    assert run.series("reserve_prices", "price", "day_ahead", direction="down") == approx(
        [cost_of_a_swap(design) + 1]
    )
    assert run.paid("dear", "make_whole") + run.paid("dear", "reserve") == approx(35 * (30 - 10) + 25)


def test_reserve_must_be_within_the_ramp_and_a_shortage_is_priced_and_reported(case_of, clear):
    slow = CHEAP | {"ramp_up_mw_per_hour": 15, "opening_output_mw": 40}
    run = clear(
        case_of([50], plants={"slow": slow}), coordination={"reserve_up_mw": 20, "reserve_shortage_cost": 300}
    )
    assert run.series("reserves", "up_mw", "day_ahead") == approx([5])
    assert run.series("reserve_prices", "price", "day_ahead", direction="up") == approx([300])
    assert (run.total("reserve_shortage_mwh"), run.total()) == approx((15, 500))
    assert "reserve_shortage_mwh" in run.records[0].warnings


def test_a_quantile_of_the_wind_error_adds_to_the_requirement(case_of, clear, wind_of):
    """The errors are −30, −20, −10, 10 and 50 MW. A sixth falls below the k-th of five with a chance of k / 6."""
    case = case_of([100], plants={"cheap": CHEAP, "dear": DEAR}, wind_farms={"W": {"capacity_mw": 100}})
    wind = wind_of([0.1], [0.2], [0.3], [0.5], [0.9])
    run = clear(case, coordination={"reserve_quantile": 0.75, "reserve_up_mw": 5}, **wind)
    assert run.series("reserve_prices", "requirement_mw", "day_ahead") == approx([30, 30])


@pytest.mark.parametrize(("backed", "backup", "held"), [(False, None, 50), (True, None, 20), (True, 90, 50)])
def test_gas_backs_only_the_reserve_that_a_pipe_can_carry(case_of, clear, backed, backup, held):
    """The pipe carries 100 √(5² − 4²) = 300, of which homes take 100. That leaves fuel for 20 MW."""
    gfpp = {"capacity_mw": 100, "gas_node": "N", "fuel_per_mwh": 10, "backup_fuel_cost_per_mwh": backup}
    case = case_of(
        [50],
        plants={"cheap": CHEAP | {"reserve_up_cost_per_mw": 4}, "gfpp": gfpp},
        gas_nodes={"M": {"pressure_min": 4, "pressure_max": 5}, "N": {"pressure_min": 4, "pressure_max": 5}},
        pipes={"P": {"from": "M", "to": "N", "flow_constant": 100}},
        gas_producers={"G": {"node": "M", "capacity": 5000, "cost": 2}},
    )
    case.gas_demand.rates[1] = 100
    run = clear(case, coordination={"reserve_up_mw": 50, "gas_backed_reserve": backed})
    assert run.series("reserves", "up_mw", "day_ahead") == approx([50 - held, held], abs=1e-4)
    assert run.total() == approx(500 + 200 + 4 * (50 - held))


@pytest.mark.parametrize("key", [{"gas_backed_reserve": True}, {"reserve_shortage_cost": 100}])
def test_a_reserve_setting_without_a_requirement_is_refused(key):
    with pytest.raises(InputError, match=f"{next(iter(key))} needs"):
        load_study(None, {"coordination": key})


def test_reserve_may_not_come_before_demand(case_of, simulate):
    with pytest.raises(InputError, match=r"reserve_shortage_cost.*below power_shed_cost"):
        simulate(
            case_of([50], plants={"cheap": CHEAP}),
            coordination={"reserve_up_mw": 1, "reserve_shortage_cost": 2000},
        )
