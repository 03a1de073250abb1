"""The design gas-first, imbalance charges, regulation factors and contracts, on one bus and one gas node."""

from dataclasses import replace

import pytest
from pytest import approx

from scenarios import InputError
from tests.random_systems import random_case, tables_of

GFPP = {"gas_node": "N", "fuel_per_mwh": 10}
PLANTS = {"gas": {"capacity_mw": 200, **GFPP}, "coal": {"capacity_mw": 200, "cost_per_mwh": 24}}
WELL = {"well": {"capacity": 5000, "cost": 2}}
DECOUPLED = ["seq-dec", "stoch-dec", "gas-first"]


def believing(price, **keys):
    return {"gfpp": {"strategy": "contract", "price": price, **keys}}


def cold(scale, good="power", **keys):
    return [{"kind": "cold", "days": [1], "foreseen": False, f"{good}_demand_scale": scale, **keys}]


@pytest.mark.parametrize("flow", ["outer", "exact"])
@pytest.mark.parametrize("seed", [0, 1, 2, 11])
def test_with_right_expectations_and_nothing_uncertain_gas_first_costs_what_the_coupled_market_does(
    seed, flow
):
    case = replace(random_case(seed), wind_farms=())
    keys = {"gas.flow": flow, "solver.gap": 1e-9, "coordination.closing_targets": "hard"}
    first, coupled = (tables_of(case, design, keys)["costs"] for design in ("gas-first", "seq-coup"))
    assert first.adjusted_cost.item() == approx(coupled.adjusted_cost.item(), rel=1e-5)


def test_gas_first_finds_the_coupled_output_of_a_gfpp_that_scarce_gas_makes_marginal(
    case_of, simulate, backend
):
    case = case_of([100], plants=PLANTS, gas_producers={"well": {"capacity": 700, "cost": 2}})
    run = simulate(case, "gas-first", solver={"backend": backend})
    assert run.output("gas") == approx([70])
    assert run.total() == approx(700 * 2 + 30 * 24)


@pytest.mark.parametrize(
    "keys", [{"agents": {"gfpp": {"markup_per_mwh": 2}}}, {"coordination": {"price_rounds": 5}}]
)
def test_it_still_does_with_a_mark_up_or_with_price_rounds(case_of, simulate, keys):
    case = case_of([100], plants=PLANTS, gas_producers={"well": {"capacity": 700, "cost": 2}})
    assert simulate(case, "gas-first", **keys).total() == approx(700 * 2 + 30 * 24)


@pytest.mark.parametrize("charge", [0, 2])
def test_a_gfpp_that_holds_just_its_gas_sets_the_price_at_its_cost(case_of, simulate, backend, charge):
    case, keys = case_of([100], plants=PLANTS, gas_producers=WELL), {"solver": {"backend": backend}}
    assert simulate(case, "gas-first", coordination={"imbalance_charge": charge}, **keys).prices() == approx(
        [20]
    )


def test_a_gfpp_buys_no_gas_above_the_price_that_it_names(case_of, simulate):
    """It expects gas at 1, and to be marginal, so it bids 1. With gas at 2, its power would cost 22 and coal's 21."""
    plants = PLANTS | {"coal": {"capacity_mw": 200, "cost_per_mwh": 21}}
    case = case_of([100], [50], plants=plants, gas_producers=WELL)
    shy, bold = (simulate(case, "gas-first", agents=believing(1, gas_bid_markup=m)) for m in (0, 1.5))
    assert shy.series("fuel", "delivered", "day_ahead") + shy.output("gas") == approx([0, 0], abs=1e-6)
    assert bold.series("fuel", "delivered", "day_ahead") + bold.output("gas") == approx([1000, 100])


def test_a_gfpp_that_holds_no_gas_offers_at_the_up_price_of_gas(case_of, simulate):
    run = simulate(case_of([100], [50], plants=PLANTS, gas_producers=WELL), "gas-first", agents=believing(9))
    assert run.prices() == approx([22])
    assert run.total() == approx(50 * 2 + 1000 * 2.2)


@pytest.mark.parametrize(("scale", "move"), [(1.5, 50 * 20 * 1.3), (1.0, 0)])
def test_the_up_factor_prices_a_rise(case_of, simulate, design, scale, move):
    case = case_of([100], plants={"gas": PLANTS["gas"]}, gas_producers=WELL)
    run = simulate(case, design, coordination={"up_factor": 1.3}, shocks=cold(scale) if move else [])
    assert run.total("balancing_cost") == approx(move, abs=1e-6)


def test_the_factors_reach_a_marked_up_offer_and_a_fall(case_of, simulate, wind_of):
    case = case_of([100], plants={"coal": PLANTS["coal"]}, wind_farms={"W": {"capacity_mw": 40}})
    keys = {"coordination": {"up_factor": 1.5, "down_factor": 0.25}, **wind_of([0], [1])}
    run = simulate(case, agents={"thermal": {"strategy": "markup", "markup": 0.5}}, **keys)
    assert run.total("balancing_cost") == approx(20 * 24 * (1.5 - 0.25) / 2)
    assert run.prices("balancing") == approx([36 * 1.5, 36 * 0.25])


@pytest.mark.parametrize("design", ["seq-coup", *DECOUPLED])
@pytest.mark.parametrize(("charge", "gas_mw", "paid"), [(0.1, 150, 0.1 * 400), (1.0, 110, 0)])
def test_a_gfpp_pays_for_an_imbalance_unless_coal_is_cheaper(case_of, simulate, design, charge, gas_mw, paid):
    """A rise costs it 22 and the charge on 10 units, and coal 26.4."""
    coordination = {"imbalance_charge": charge, "imbalance_tolerance": 0.1}
    case = case_of([100], plants=PLANTS, gas_producers=WELL)
    run = simulate(case, design, coordination=coordination, shocks=cold(1.5))
    assert run.output("gas") == approx([gas_mw])
    assert run.paid("gas operator", "imbalance") == approx(paid, abs=1e-5)
    assert run.total() == approx(2000 + (gas_mw - 100) * 22 + (150 - gas_mw) * 26.4)


def test_a_two_stage_market_plans_for_the_imbalance_charge(case_of, clear, design, wind_of):
    """Gas must cover 100 MW or 60. Whatever it nominates between them, it is off by 200 units on average."""
    case = case_of(
        [100], plants={"gas": PLANTS["gas"]}, gas_producers=WELL, wind_farms={"W": {"capacity_mw": 40}}
    )
    run = clear(case, coordination={"imbalance_charge": 0.5}, **wind_of([0], [1]))
    assert run.paid("gas", "imbalance") == approx(-0.5 * 200)


def test_a_gfpp_is_not_charged_for_gas_that_it_was_refused(case_of, simulate):
    case = case_of([100], [500], plants=PLANTS, gas_producers={"well": {"capacity": 1500, "cost": 2}})
    run = simulate(
        case, "seq-dec", agents=believing(2), coordination={"imbalance_charge": 1}, shocks=cold(2, "gas")
    )
    assert run.output("gas") == approx([50])
    assert run.paid("gas", "imbalance") == approx(0, abs=1e-5)


@pytest.mark.parametrize("step", [None, 1])
@pytest.mark.parametrize(("hours", "periods_charged"), [([], 3), ([1], 3), ([2], 1), ([1, 3], 2)])
def test_a_nomination_is_revised_on_what_is_known_by_then(case_of, simulate, step, hours, periods_charged):
    """The cold begins in the second of four hours, so a revision after the first knows nothing of it."""
    case = case_of([100] * 4, plants={"gas": PLANTS["gas"]}, gas_producers=WELL)
    coordination = {"imbalance_charge": 1, "renomination_hours": hours, "balancing_step_hours": step}
    run = simulate(case, "gas-first", coordination=coordination, shocks=cold(1.5, periods=[2, 3, 4]))
    assert run.paid("gas", "imbalance") == approx(-500 * periods_charged)


TWINS = {name: {"capacity_mw": 100, **GFPP} for name in ("firm", "loose", "other")}
COSTLY = {"coal": {"capacity_mw": 300, "cost_per_mwh": 50}}


@pytest.mark.parametrize("design", DECOUPLED)
@pytest.mark.parametrize(
    ("homes", "capacity", "outputs"),
    [(2000, 1000, [100, 50, 50]), (2000, 500, [80, 60, 60]), (3400, 1000, [60, 0, 0])],
)
def test_a_firm_plant_keeps_its_gas_while_interruptible_ones_are_cut(
    case_of, clear, design, homes, capacity, outputs
):
    """The cut is shared by interruptible gas, and homes still come first."""
    case = case_of(
        [300], [1000], plants=TWINS | COSTLY, gas_producers={"well": {"capacity": 4000, "cost": 2}}
    )
    contracts = {"transport": {"firm": {"firm_capacity": capacity, "reservation_fee": 0.3}}}
    run = clear(case, agents=believing(2), contracts=contracts, shocks=cold(homes / 1000, "gas"))
    assert [run.output(name)[0] for name in TWINS] == approx(outputs, abs=1e-3)
    assert run.total("gas_shed") == approx(0, abs=1e-6)
    assert run.paid("firm", "transport") == approx(-0.3 * capacity)
    assert run.prices("balancing", "gas") == approx([1.1 * 50 / 10], rel=1e-3)


@pytest.mark.parametrize("design", DECOUPLED)
@pytest.mark.parametrize(("capacity", "sent"), [(0, [500, 500, 500]), (1000, [1000, 250, 250])])
def test_scarce_gas_goes_to_the_firm_plant_day_ahead_at_its_worth(case_of, clear, design, capacity, sent):
    """Gas saves coal at 50 for each 10 units. Gas first, all three bid that."""
    case = case_of([350], [500], plants=TWINS | COSTLY, gas_producers={"well": {"capacity": 2000, "cost": 2}})
    run = clear(case, agents=believing(2), contracts={"transport": {"firm": {"firm_capacity": capacity}}})
    assert run.series("fuel", "delivered", "day_ahead") == approx(sent, abs=1e-3)
    assert run.prices(market="gas") == approx([5])


@pytest.mark.parametrize("design", DECOUPLED)
def test_gas_that_just_covers_the_nominations_is_priced_at_its_worth(case_of, clear, design):
    plants = TWINS | {"coal": {"capacity_mw": 300, "cost_per_mwh": 50}}
    case = case_of([300], [500], plants=plants, gas_producers={"well": {"capacity": 2000, "cost": 2}})
    assert clear(case).prices(market="gas") == approx([5], rel=2e-4)


def test_uplift_covers_the_fee_that_is_in_the_offer(case_of, simulate, design):
    plants = {"gas": PLANTS["gas"] | {"min_output_mw": 10, "no_load_cost_per_hour": 500}}
    keys = {"power": {"commitment": True}, "contracts": {"transport": {"gas": {"interruptible_fee": 1}}}}
    run = simulate(case_of([100], plants=plants, gas_producers=WELL), design, **keys)
    assert run.paid("gas", "make_whole") == approx(500)


def test_a_fee_leaves_equal_offers_to_the_tie_rule(case_of, simulate):
    contracts = {"transport": {"gas": {"interruptible_fee": 0.4}}}
    run = simulate(case_of([100], plants=PLANTS, gas_producers=WELL), contracts=contracts)
    assert run.output("gas") == approx([50])


@pytest.mark.parametrize(("fee", "gas_mw"), [(0.1, 100), (1.0, 60)])
def test_an_interruptible_fee_enters_the_offer_beyond_the_firm_capacity(case_of, clear, fee, gas_mw):
    contracts = {"transport": {"gas": {"firm_capacity": 600, "interruptible_fee": fee}}}
    run = clear(case_of([100], plants=PLANTS, gas_producers=WELL, hours=2), contracts=contracts)
    assert run.output("gas") == approx([gas_mw])
    assert run.paid("gas", "transport") == approx(-2 * fee * (10 * gas_mw - 600), abs=1e-5)
    assert run.total() == approx(2 * (20 * gas_mw + 24 * (100 - gas_mw)))


@pytest.mark.parametrize(("price", "gain"), [(1.5, 0.5 * 900), (2.25, -0.25 * 300)])
def test_swing_is_taken_in_full_only_below_the_market_price(case_of, simulate, design, price, gain):
    swing = {"buyer": "gas", "seller": "well", "price": price, "daily_min": 300, "daily_max": 900}
    run = simulate(
        case_of([100, 50], plants=PLANTS, gas_producers=WELL), design, contracts={"swing": {"s": swing}}
    )
    assert (run.paid("gas", "swing"), run.paid("well", "swing")) == approx((gain, -gain))
    assert run.total() == approx(3000)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"contracts": {"transport": {"coal": {}}}}, 'contracts.transport: there is no GFPP "coal"'),
        (
            {"contracts": {"swing": {"s": {"buyer": "gas", "seller": "wel", "price": 1, "daily_max": 1}}}},
            'swing.s.seller: there is no gas producer "wel".*"well"',
        ),
        ({"coordination": {"renomination_hours": [2]}}, "renomination_hours: each must lie within the day"),
        ({"coordination": {"renomination_hours": [0.5]}}, "no whole number of 1-hour periods"),
    ],
)
def test_a_fault_names_its_key(case_of, simulate, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(case_of([100, 50], plants=PLANTS, gas_producers=WELL), **keys)
