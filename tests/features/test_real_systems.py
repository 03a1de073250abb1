"""Series, links, trade, reservoirs and opening states. Each expected value is arithmetic on a tiny case."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from markets.model.compiled import _compile
from scenarios.case.case import Demand, Series
from scenarios.case.faults import case_faults
from simulation.model import MarketModel
from simulation.study.settings import Study

COAL = {"capacity_mw": 200, "cost_per_mwh": 45}
UNITS = {"power": {"commitment": True}}


def varying(case, **series):
    """Each keyword is `TABLE__COLUMN`, with the values by id."""
    tables = {
        name.replace("__", "-"): Series(tuple(own), np.array(list(own.values()), float))
        for name, own in series.items()
    }
    case = replace(case, series=tables).in_order()
    assert not case_faults(case)
    return case


def two_buses(case_of, demand, link, a=10, b=60, **tables):
    """A link from A to B, with a plant at each end. The demand is A's and then B's."""
    plants = {
        "a": {"capacity_mw": 200, "cost_per_mwh": a},
        "b": {"bus": "B", "capacity_mw": 200, "cost_per_mwh": b},
    }
    links = {"dc": {"from": "A", "to": "B", **link}} if link else {}
    case = case_of([0] * len(demand[0]), plants=plants, links=links, **tables)
    return replace(case, power_demand=Demand(np.array(demand, float)))


@pytest.fixture(name="linked")
def linked_fixture(case_of):
    def with_bus(demand, **tables):
        case = case_of(demand, checked=False, **tables)
        return replace(case, buses=(*case.buses, case.buses[0].model_copy(update={"id": "B"})))

    return lambda *arguments, **keys: two_buses(with_bus, *arguments, **keys)


def test_bids_and_true_costs_follow_a_series(case_of, clear):
    case = case_of([100, 100], plants={"coal": COAL, "gas": COAL})
    case = varying(
        case, plants__cost_per_mwh={"gas": [20, 80, 30, 30]}, plants__availability={"gas": [1, 1, 0.25, 0]}
    )
    run = clear(case, days=2)
    assert run["costs"].total_cost.tolist() == approx([2000 + 4500, 50 * 30 + 50 * 45 + 4500])
    assert run.prices() == approx([20, 45, 45, 45], abs=1e-3)


def test_a_gas_price_reaches_the_plants_that_burn_it(case_of, clear):
    plants = {"coal": COAL, "ccgt": {"capacity_mw": 200, "gas_node": "N", "fuel_per_mwh": 10}}
    case = case_of([100, 100], [50, 50], plants=plants, gas_producers={"hub": {"capacity": 5000, "cost": 1}})
    assert clear(varying(case, gas_producers__cost={"hub": [3, 20]})).total() == approx(
        1050 * 3 + 4500 + 50 * 20
    )


def test_a_capacity_may_pass_its_fixed_value_and_a_factor_moves_steps(case_of, simulate):
    case = case_of([300, 300], plants={"coal": COAL, "oil": {"capacity_mw": 200, "cost_per_mwh": 90}})
    case = varying(case, plants__capacity_mw={"coal": [300, 150]}, plants__cost_scale={"oil": [1, 2]})
    assert simulate(case).total() == approx(450 * 45 + 150 * 180)


def test_must_run_output_displaces_cheaper_output(case_of, clear):
    chp = {"capacity_mw": 80, "cost_per_mwh": 70, "must_run_mw": 40}
    case = case_of([100, 100], plants={"chp": chp, "coal": COAL})
    run = clear(varying(case, plants__availability={"chp": [1, 0.25]}))
    assert run.output("chp") == approx([40, 20])
    assert run.total() == approx(60 * 70 + 140 * 45)


def test_must_run_output_with_nowhere_to_go_is_named(case_of, simulate):
    run = simulate(
        case_of(
            [10],
            [5],
            plants={"chp": COAL | {"must_run_mw": 40}},
            gas_producers={"well": {"capacity": 9, "cost": 2, "must_run": 8}},
        )
    )
    assert '"chp" (30 short), "well" (3 short)' in run.records[0].warnings["must run"]
    assert run.total() == approx(10 * 45 + 5 * 2)


def test_a_committed_plant_follows_its_changing_minimum_output(case_of, simulate):
    cheap = {"capacity_mw": 100, "cost_per_mwh": 10, "stop_cost": 7}
    case = case_of([30] * 4, plants={"cheap": cheap, "coal": COAL})
    case = varying(
        case,
        plants__min_output_mw={"cheap": [20, 50, 20, 20]},
        plants__availability={"cheap": [1, 1, 1, 0.1]},
    )
    run = simulate(case, **UNITS)
    assert run.output("cheap") == approx([30, 0, 30, 0])
    assert run.total() == approx(60 * 10 + 60 * 45 + 2 * 7)


@pytest.mark.parametrize(
    ("before", "expected"),
    [
        ({"cost_per_mwh": 10, "hours_off_before": 1}, [0, 0, 0, 50, 50, 50]),
        ({"cost_per_mwh": 90, "hours_on_before": 1}, [20, 20, 20, 0, 0, 0]),
        ({"cost_per_mwh": 90, "hours_on_before": 4}, [0] * 6),
    ],
)
def test_minimum_times_count_the_hours_before_the_run(case_of, simulate, before, expected):
    unit = {"capacity_mw": 100, "min_output_mw": 20, "min_up_hours": 4, "min_down_hours": 4} | before
    run = simulate(case_of([50, 50], plants={"unit": unit, "coal": COAL}), days=3, **UNITS)
    assert run.output("unit") == approx(expected)


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"ramp_down_mw_per_hour": 20}, [40, 20, 0, 90]),
        ({"ramp_down_mw_per_hour": 20, "opening_output_mw": 100}, [90, 90, 0, 90]),
        ({"min_output_mw": 10, "min_up_hours": 3}, [0, 0, 0, 90]),
        ({"min_output_mw": 10, "min_up_hours": 4, "hours_on_before": 1}, [90, 90, 0, 90]),
    ],
)
def test_a_plant_stops_in_time_for_a_series_if_it_can(case_of, simulate, limits, expected):
    case = case_of([90] * 4, plants={"unit": {"capacity_mw": 100, "cost_per_mwh": 10} | limits, "coal": COAL})
    run = simulate(varying(case, plants__availability={"unit": [1, 1, 0, 1]}), **UNITS)
    assert run.output("unit") == approx(expected)
    assert run.total("plant_limits_missed_mwh") == 0


def test_a_gas_store_may_run_empty(case_of, simulate):
    limits = {"level_min": 0, "level_max": 90, "injection_max": 90, "withdrawal_max": 90}
    store = limits | {"node": "N", "cost": 1, "opening_level": 70, "closing_level": 0}
    case = case_of([0], [100], gas_producers={"hub": {"capacity": 500, "cost": 3}}, gas_storage={"S": store})
    run = simulate(case)
    assert (run.total(), run.total("inventory_cost")) == approx((70 + 30 * 3, 70 * 3))


def test_a_plant_that_is_always_on_pays_for_it(case_of, simulate):
    oil = {
        "capacity_mw": 100,
        "cost_per_mwh": 90,
        "min_output_mw": 20,
        "no_load_cost_per_hour": 5,
        "start_cost": 99,
    }
    run = simulate(case_of([50], plants={"oil": oil, "coal": COAL}), days=2, power={"always_on": True})
    assert run.total() == approx(2 * (20 * 90 + 5 + 30 * 45))


def test_a_link_has_losses_and_a_cost_either_way(linked, clear):
    link = {"capacity_mw": 80, "capacity_back_mw": 30, "efficiency": 0.9, "cost_per_mwh": 1}
    case = varying(linked([[0, 100], [100, 0]], link), plants__cost_per_mwh={"a": [10, 100]})
    run = clear(case)
    assert run.series("branches", "sent", "balancing") == approx([80, -27])
    assert run.total() == approx(80 * 11 + 28 * 60 + 30 * 61 + 73 * 100)
    assert run["profits"].cost.sum() == approx(run.total())


def test_a_link_fails_and_follows_its_series(linked, simulate):
    case = varying(linked([[0] * 3, [100] * 3], {"capacity_mw": 80}), links__availability={"dc": [1, 0.5, 1]})
    run = simulate(
        case, shocks=[{"kind": "link", "id": "dc", "days": [1], "periods": [3], "foreseen": False}]
    )
    assert run.series("branches", "received", "balancing") == approx([80, 40, 0])


def test_a_link_does_not_burn_subsidised_power_by_sending_it_both_ways(linked, simulate):
    run = simulate(
        linked([[0], [45]], {"capacity_mw": 100, "capacity_back_mw": 100, "efficiency": 0.9}, a=-20)
    )
    assert run.total() == approx(-20 * 50)


def test_a_lines_capacity_follows_its_series(linked, clear):
    case = linked([[0, 0], [100, 100]], None, lines={"ac": {"from": "B", "to": "A", "reactance": 0.1}})
    assert clear(varying(case, lines__capacity_mw={"ac": [70, 20]})).total() == approx(90 * 10 + 110 * 60)


def test_trade_follows_the_price_abroad(case_of, clear):
    border = {"border": {"bus": "A", "capacity_mw": 60, "price_per_mwh": 0}}
    case = case_of([100, 100], plants={"coal": COAL}, power_imports=border, power_exports=border)
    case = varying(
        case,
        power_imports__price_per_mwh={"border": [30, 71]},
        power_exports__price_per_mwh={"border": [29, 70]},
    )
    run = clear(case)
    assert run.total() == approx(60 * 30 + 40 * 45 + 160 * 45 - 60 * 70)
    assert run["profits"].set_index("kind").profit["export"] == approx(60 * (70 - 45), abs=0.1)


def test_gas_is_exported_only_after_the_plants_have_theirs(case_of, clear):
    case = case_of(
        [10],
        plants={"ccgt": {"capacity_mw": 20, "gas_node": "N", "fuel_per_mwh": 10}},
        gas_producers={"well": {"capacity": 150, "cost": 2}},
        gas_exports={"lng": {"node": "N", "capacity": 500, "price": 100}},
    )
    assert clear(case).total() == approx(150 * 2 - 50 * 100)


def test_a_farm_follows_its_series_at_its_cost(case_of, clear):
    case = case_of(
        [100, 100], plants={"coal": COAL}, wind_farms={"W": {"capacity_mw": 200, "cost_per_mwh": 3}}
    )
    assert clear(varying(case, wind_farms__availability={"W": [0.1, 0.9]})).total() == approx(
        120 * 3 + 80 * 45
    )


def test_a_named_source_says_that_it_replaces_the_series(case_of, simulate):
    case = case_of([100], plants={"coal": COAL}, wind_farms={"W": {"capacity_mw": 200, "availability": 0.1}})
    assert "The farms' availability" in simulate(case, wind={"source": "generated"}).records[0].warnings


def test_a_reservoir_saves_its_inflow_for_the_dear_hours_and_spills_the_rest(case_of, clear):
    lake = {"bus": "A", "power_mw": 100, "energy_mwh": 50, "discharge_efficiency": 0.9}
    case = case_of([0, 100, 100], plants={"coal": COAL}, reservoirs={"lake": lake})
    case = varying(
        case, reservoirs__inflow_mw={"lake": [80, 0, 10]}, plants__cost_per_mwh={"coal": [45, 45, 70]}
    )
    run = clear(case)
    assert run.output("lake") == approx([0, 0, 54], abs=1e-3)
    assert run.total() == approx(100 * 45 + 46 * 70)


def test_a_battery_leaks_and_may_run_empty(case_of, simulate):
    battery = {
        "energy_mwh": 100,
        "opening_level_mwh": 100,
        "closing_level_mwh": 0,
        "standing_loss_per_hour": 0.1,
    }
    run = simulate(case_of([0, 100], hours=2, plants={"coal": COAL}, batteries={"B": battery}))
    assert run.total() == approx((200 - 100 * 0.9**4) * 45)
    assert not run.records[0].warnings


def cyclic_case(case_of):
    plants = {"coal": COAL | {"capacity_mw": 100}, "oil": COAL | {"cost_per_mwh": 200}}
    return case_of(
        [150, 50], plants=plants, batteries={"B": {"power_mw": 50, "energy_mwh": 80, "cyclic": True}}
    )


def test_cyclic_storage_opens_at_the_level_that_suits_it(case_of, clear):
    costs = clear(cyclic_case(case_of), days=2)["costs"]
    assert costs.total_cost.tolist() == costs.adjusted_cost.tolist() == approx([200 * 45] * 2)


def test_cyclic_storage_keeps_its_level_over_a_restart(case_of):
    first, second = (MarketModel(Study(days=2), "seq-coup", cyclic_case(case_of)) for _ in range(2))
    first.step()
    stored = first.checkpoint()
    second.restore(replace(stored, state=json.loads(json.dumps(stored.state))))
    first.step(), second.step()
    assert second.record.tables["storage"] == first.record.tables["storage"]
    assert second.record.tables["costs"] == first.record.tables["costs"]


def test_demand_gives_way_at_a_changing_value(case_of, simulate):
    case = case_of(
        [100, 100], plants={"coal": COAL}, power_demand_steps={"works": {"share": 1, "value_per_mwh": 1}}
    )
    case = varying(
        case,
        power_demand_steps__share={"works": [0.5, 0.2]},
        power_demand_steps__value_per_mwh={"works": [90, 30]},
    )
    assert simulate(case).total() == approx(180 * 45 + 20 * 30)


def test_days_that_differ_only_in_their_series_share_one_model(case_of):
    unit = COAL | {"min_output_mw": 10, "ramp_up_mw_per_hour": 50, "must_run_mw": 5}
    case = case_of([100, 100], plants={"unit": unit, "coal": COAL})
    shares = np.linspace(0.3, 1, 6)
    case = varying(case, plants__availability={"unit": shares}, plants__min_output_mw={"unit": 20 * shares})
    model = MarketModel(Study(days=3, **UNITS), "seq-coup", case)
    model.step()
    compiled = _compile.cache_info().misses
    model.step(), model.step()
    assert _compile.cache_info().misses == compiled


def test_a_reservoir_is_a_plant_in_the_gas_fired_share_and_its_water_is_stock(case_of, simulate):
    lake = {"bus": "A", "power_mw": 30, "opening_level_mwh": 100, "closing_level_mwh": 0}
    case = case_of(
        [100],
        plants={"ccgt": {"capacity_mw": 200, "gas_node": "N", "fuel_per_mwh": 10}},
        gas_producers={"hub": {"capacity": 5000, "cost": 1}},
        reservoirs={"lake": lake},
        power_imports={"border": {"bus": "A", "capacity_mw": 10, "price_per_mwh": 5}},
    )
    costs = simulate(varying(case, gas_producers__cost={"hub": [3, 20, 4]}), days=3)["costs"]
    assert costs.gfpp_share_percent.tolist() == approx([100 * 60 / 90] * 3)
    assert costs.inventory_cost.tolist() == approx([30 * 10 * 4] * 3)


@pytest.mark.parametrize(("wind", "must_run_mw", "price"), [(0, 0, 80), (0.5, 0, 20), (0, 50, 20)])
def test_stored_water_counts_for_the_output_that_it_replaces(case_of, simulate, wind, must_run_mw, price):
    lake = {"power_mw": 9, "discharge_efficiency": 0.9, "opening_level_mwh": 100, "closing_level_mwh": 0}
    case = case_of(
        [100],
        plants={
            "coal": {"capacity_mw": 60, "cost_per_mwh": 20},
            "oil": {"capacity_mw": 90, "cost_per_mwh": 80, "must_run_mw": must_run_mw},
        },
        wind_farms={"W": {"capacity_mw": 100}},
        reservoirs={"lake": {"bus": "A"} | lake},
    )
    assert simulate(varying(case, wind_farms__availability={"W": [wind]})).total("inventory_cost") == approx(
        9 * price
    )
