"""Virtual bidders, in newsvendor cases."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from agents import Strategy
from scenarios import InputError
from simulation import clear_market

PLANTS = {
    "slow": {"capacity_mw": 300, "cost_per_mwh": 30, "reserve_up_mw": 0},
    "fast": {"capacity_mw": 300, "cost_per_mwh": 80},
}


class Fixed(Strategy):
    sold: float = 0.0
    bought: float = 0.0
    most: float = 100.0

    def offer(self, truthful, view):
        return replace(truthful, price=np.c_[[0.0, self.most]], quantity=np.c_[[self.sold, self.bought]])


def spreads(run, market):
    prices = run["prices"].query("market == @market").groupby(["stage", "day"]).price.mean()
    return (prices["day_ahead"] - prices["balancing"]).to_numpy()


def profits(run):
    return run["profits"].query("kind == 'virtual'").profit.to_numpy()


@pytest.mark.parametrize("design", ["seq-coup", "seq-dec", "gas-first"])
def test_a_virtual_purchase_is_sold_back_at_the_balancing_price(case_of, simulate, design, backend):
    keys = {"agents": {"virtual": {"strategy": Fixed, "bought": 20}}, "solver": {"backend": backend}}
    run = simulate(case_of([100], plants=PLANTS), design, virtual_bids={"power_mw": {"A": 50}}, **keys)
    assert run.output("slow", "day_ahead") + run.output("slow") == approx([120, 100])
    assert profits(run) == approx([20 * (27.3 - 30)])
    assert run.total() == approx(120 * 30 - 20 * 27.3)


def test_no_demand_is_shed_for_a_virtual_purchase(case_of, simulate):
    keys = {"agents": {"virtual": {"strategy": Fixed, "bought": 50, "most": 9000}}}
    run = simulate(case_of([580], plants=PLANTS), virtual_bids={"power_mw": {"A": 50}}, **keys)
    assert run.output("power at A", "day_ahead") == approx([-20])


def test_a_runs_virtual_bids_can_be_cleared_again(case_of, simulate):
    case, allowed = case_of([100], plants=PLANTS), {"virtual_bids": {"power_mw": {"A": 50}}}
    run = simulate(case, agents={"virtual": {"strategy": Fixed, "bought": 20}}, **allowed)
    dispatch = clear_market(case, run["bids"], overrides=allowed).dispatch
    assert dispatch.query("agent == 'slow'").quantity.tolist() == approx([120])


def test_a_two_stage_market_takes_no_virtual_bid_that_would_only_raise_its_cost(case_of, simulate, backend):
    """It offers at 0, and to replace it in balancing would cost 88 where the slow plant asks 30."""
    keys = {"agents": {"virtual": {"strategy": Fixed, "sold": 20}}, "solver": {"backend": backend}}
    run = simulate(case_of([100], plants=PLANTS), "stoch-coup", virtual_bids={"power_mw": {"A": 50}}, **keys)
    assert run.total() == approx(3000)


def test_they_bring_the_spread_and_their_profit_near_zero_at_the_newsvendors_quantile(
    case_of, simulate, wind_of
):
    """A shortfall costs 88 − 30, and a surplus 30 − 12. So 18 / 76 of days should be short: 2.4 of these 10."""
    case = case_of([200], plants=PLANTS, wind_farms={"W": {"capacity_mw": 100}})
    keys = {"days": 40, "coordination": {"down_factor": 0.4}, "virtual_bids": {"power_mw": {"A": 60}}}
    run = simulate(case, **keys, **wind_of(*([share] * 40 for share in np.linspace(0.05, 0.95, 10))))
    assert spreads(run, "power")[0] == approx(30 - (88 + 12) / 2)
    assert abs(spreads(run, "power")[-20:].mean()) < 0.5
    assert abs(profits(run)[-20:].mean()) < 0.1 * profits(run).max()
    assert np.mean(run.output("slow", "day_ahead")[-20:]) == approx(200 - 25, abs=2)


def test_they_do_so_in_gas_on_a_demand_that_comes_on_every_third_day(case_of, simulate):
    """Gas costs 2 day ahead, and 5.5 or 1 in balancing. Buying all 100 units of the rise ahead pays."""
    wells = {"slow": {"capacity": 1000, "cost": 2, "reserve_up": 0}, "fast": {"capacity": 1000, "cost": 5}}
    shocks = [{"kind": "cold", "days": list(range(1, 91, 3)), "foreseen": False, "gas_demand_scale": 1.5}]
    keys = {"days": 90, "shocks": shocks, "coordination": {"down_factor": 0.5}}
    case = case_of([0], [200], gas_producers=wells, checked=False)
    run = simulate(case, "seq-dec", virtual_bids={"gas": {"N": 200}}, **keys)
    assert abs(spreads(run, "gas")[-45:].mean()) < 0.15
    assert np.mean(run.output("slow", "day_ahead", "gas")[-45:]) == approx(300, abs=15)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"virtual_bids": {"gas": {"A": 1}}}, 'virtual_bids.gas: there is no gas node "A"'),
        (
            {"virtual_bids": {"power_mw": {"A": 5}}, "agents": {"virtual": {"strategy": Fixed, "sold": 6}}},
            "no quantity above its limit of 5",
        ),
    ],
)
def test_a_fault_is_named(case_of, simulate, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(case_of([100], plants=PLANTS), **keys)
