import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sparkspread as sp


def sold(results):
    return results.dispatch.query("kind not in ('demand', 'shed')").groupby("agent").quantity.sum().to_dict()


def shadows(results):
    return {(row.limit, row.id, row.side): row.shadow_price for row in results.shadow_prices.itertuples()}


@pytest.fixture
def triangle():
    """Equal lines, and no plant. A third of what A sends to C goes by way of B."""
    lines = {"id": ["AB", "BC", "AC"], "from": [*"ABA"], "to": [*"BCC"], "capacity_mw": [500, 500, 80]}
    return sp.Case.from_tables(
        buses=pd.DataFrame({"id": [*"ABC"]}),
        lines=pd.DataFrame(lines).assign(reactance=0.1),
        power_demand=pd.DataFrame({"C": [150]}),
        periods_per_day=1,
    )


def test_newcomers_on_a_congested_triangle(triangle):
    bids = pd.DataFrame({"agent": ["a", "b"], "node": ["A", "B"], "price": [10, 30], "quantity": 200})
    cleared = sp.clear_market(triangle, bids)
    # 2a/3 + b/3 = 80 and a + b = 150. One more MW at C takes 2 more from b and 1 less from a.
    assert sold(cleared) == approx({"a": 90, "b": 60})
    assert list(cleared.prices.price) == approx([10, 30, 50])
    # One more MW on the line lets a replace 3 MW of b.
    assert shadows(cleared) == approx({("flow on line", "AC", "upper"): 60})
    assert cleared.summary["offered_cost"] == approx(2700)


def test_a_buyer_sets_the_price(triangle):
    bids = pd.DataFrame({"agent": ["c", "mill"], "node": "C", "price": [10, 25], "quantity": [170, -50]})
    cleared = sp.clear_market(triangle, bids)
    assert sold(cleared) == approx({"c": 170, "mill": -20})
    assert list(cleared.prices.price) == approx([25] * 3)


def test_each_market_by_itself(case):
    bids = pd.DataFrame({"agent": "well", "price": [2, 7], "quantity": [300, 1000]})
    gas = sp.clear_market(case, bids, market="gas")
    assert gas.prices[["market", "price"]].values.tolist() == [["gas", approx(7)]]
    assert shadows(gas) == approx({("output", "well", "upper"): 5})
    assert list(sp.clear_market(case, bids, market="coupled").prices.price) == approx([70, 7])
    contract = {"agents.gfpp": {"strategy": "contract", "price": 8}}
    assert list(sp.clear_market(case, market="power", overrides=contract).prices.price) == approx([80])


def test_a_runs_own_bids_clear_as_they_did(windy):
    keys = {"case": windy, "days": 1, "designs": "seq-dec", "agents.thermal.strategy": "markup"}
    run = sp.simulate(sp.load_study(None, keys))
    again = sp.clear_market(windy, run.bids.query("kind != 'producer'"), market="power")
    for table, column in (("prices", "price"), ("dispatch", "quantity")):
        first = run.table(table).query("stage == 'day_ahead' and market == 'power'")
        assert list(again.table(table)[column]) == approx(list(first[column]))


def test_a_bid_for_one_period_leaves_the_others(windy):
    bids = pd.DataFrame({"agent": ["base"], "period": 2, "price": 44})
    offers = sp.clear_market(windy, bids, market="power").bids.query("agent == 'base'")
    assert offers[["price", "quantity"]].values.tolist() == [[10, 100], [44, 100]]


def test_a_farms_shadow_price_is_its_nodes_price(windy):
    cleared = sp.clear_market(windy, market="power")
    assert list(cleared.shadow_prices.query("id == 'wind'").shadow_price) == approx(
        list(cleared.prices.price)
    )


def test_a_constraint_of_ones_own_has_a_shadow_price(case):
    @sp.constraint("power")
    def coal(block, model):
        @block.Constraint()
        def cap(_):
            return model.total("thermal", 1) <= 80

    cleared = sp.clear_market(case, market="coupled", overrides={"extensions": [coal]})
    assert shadows(cleared) == approx({("coal.cap", None, "upper"): 40})


@pytest.mark.parametrize("flow", ["outer", "exact"])
def test_a_pressure_limit_is_worth_what_easing_it_saves(flow):
    nodes = {"id": ["X", "Y"], "pressure_min": [100, 300], "pressure_max": 500}
    wells = {"id": ["far", "near"], "node": ["X", "Y"], "capacity": 9000, "cost": [2, 3]}
    case = sp.Case.from_tables(
        gas_nodes=pd.DataFrame(nodes),
        pipes=pd.DataFrame([{"id": "P", "from": "X", "to": "Y", "flow_constant": 5, "linepack_constant": 0}]),
        gas_producers=pd.DataFrame(wells),
        gas_demand=pd.DataFrame({"Y": [3000]}),
        periods_per_day=1,
    )
    found = shadows(sp.clear_market(case, overrides={"gas.flow": flow}))
    # The flow is 5 √(500² − 300²), and each unit of it saves 1.
    assert found["pressure at node", "X", "upper"] == approx(5 * 500 / 400, rel=0.02)
    assert found["pressure at node", "Y", "lower"] == approx(5 * 300 / 400, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_shadow_prices_of_lines_add_up_to_the_congestion_rent(seed):
    draw, buses = np.random.default_rng(seed), [*"ABCDE"]
    ends = ["AB", "BC", "CD", "DE", "EA", "AC", "BD"]
    lines = pd.DataFrame({"id": ends, "from": [e[0] for e in ends], "to": [e[1] for e in ends]}).assign(
        reactance=draw.uniform(0.1, 0.3, 7), capacity_mw=draw.integers(2, 5, 7) * 10
    )
    case = sp.Case.from_tables(
        buses=pd.DataFrame({"id": buses}),
        lines=lines,
        plants=pd.DataFrame(
            {"id": buses, "bus": buses, "capacity_mw": 100, "cost_per_mwh": [5, 20, 40, 60, 90]}
        ),
        power_demand=pd.DataFrame(draw.integers(2, 12, (3, 5)) * 10, columns=buses),
        periods_per_day=3,
        period_hours=2,
    )
    cleared = sp.clear_market(case)
    paid = cleared.dispatch.merge(cleared.prices, on=["period", "node"])
    limits = cleared.shadow_prices.query("limit == 'flow on line'").merge(lines, on="id")
    rent = -2 * (paid.quantity * paid.price).sum()
    assert rent > 0 and (limits.shadow_price * limits.capacity_mw).sum() == approx(rent)


@pytest.mark.parametrize(
    ("bids", "words"),
    [
        ({"agent": ["bas"], "price": 1}, 'row 0, column agent: the case has no "bas". Did you mean "base"'),
        ({"agent": ["base"], "quantity": 101}, "offers 101 in period 1, and has only 100"),
        ({"agent": ["base"], "price": "dear"}, "column price: it should be a number"),
        ({"agent": ["base"], "price": 1, "period": 2}, "periods run from 1 to 1"),
        ({"agent": ["base"], "prize": 1}, 'Did you mean "price"'),
        ({"agent": ["base"], "price": 1, "node": "B"}, 'stands at "A"'),
        ({"agent": ["base"], "quantity": -1}, "negative only"),
        ({"agent": ["well"], "price": 1}, "makes offers in this market"),
        ({"agent": ["new"], "price": 1, "quantity": 1, "node": "X"}, 'no node "X"'),
    ],
)
def test_a_bad_bid_is_named(case, bids, words):
    with pytest.raises(sp.InputError, match=words):
        sp.clear_market(case, pd.DataFrame(bids), market="power")


def test_a_case_with_two_networks_needs_a_choice(case):
    with pytest.raises(sp.InputError, match='choose "power", "gas" or "coupled"'):
        sp.clear_market(case)
