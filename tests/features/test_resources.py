"""Batteries, solar, CO₂, power-to-gas, price-responsive demand and dual fuel."""

import pytest
from pytest import approx

from scenarios import load_case, write_case
from scenarios.case.faults import case_faults

CHEAP = {"capacity_mw": 100, "cost_per_mwh": 10}
PEAKER = {"capacity_mw": 200, "cost_per_mwh": 90}
DUAL = {"capacity_mw": 100, "gas_node": "N", "fuel_per_mwh": 10, "backup_fuel_cost_per_mwh": 60}
GAS = {"G": {"capacity": 1000, "cost": 2}}
ELECTROLYSER = {"capacity_mw": 30, "gas_per_mwh": 3, "cost_per_mwh": 1}


def cold(**scales):
    return [{"kind": "cold", "days": [1], "foreseen": False, **scales}]


def test_a_battery_moves_energy_and_loses_some(case_of, clear):
    battery = {"power_mw": 40, "charge_efficiency": 0.9, "discharge_efficiency": 0.8, "cost_per_mwh": 1}
    run = clear(case_of([50, 150], plants={"cheap": CHEAP, "peaker": PEAKER}, batteries={"B": battery}))
    assert run.output("B") == approx([-40, 28.8])
    assert run.total() == approx(190 * 10 + 21.2 * 90 + 28.8)


def test_solar_is_scheduled_and_balanced_as_wind_is(case_of, simulate, wind_of, design):
    def cost(table):
        case = case_of(
            [120, 120], plants={"cheap": CHEAP, "peaker": PEAKER}, **{table: {"W": {"capacity_mw": 100}}}
        )
        return simulate(case, design, **wind_of([0, 0.4], [0, 0.8])).total()

    # A sequential market schedules 60 MW and moves 20 either way. A stochastic one finds 80 no dearer to plan on.
    second_hour = 600 + (20 * 11 - 20 * 9.1) / 2 if design.startswith("seq") else 400 + 40 * 11 / 2 - 2
    assert cost("solar_farms") == approx(cost("wind_farms")) == 1000 + 20 * 90 + second_hour


@pytest.mark.parametrize(("price", "cost", "tonnes"), [(0, 800, 80), (50, 80 * (20 + 20), 32)])
def test_a_co2_price_turns_coal_to_gas(case_of, clear, price, cost, tonnes):
    gfpp = {"capacity_mw": 100, "gas_node": "N", "fuel_per_mwh": 10, "co2_per_mwh": 0.4}
    case = case_of([80], plants={"coal": CHEAP | {"co2_per_mwh": 1}, "gfpp": gfpp}, gas_producers=GAS)
    run = clear(case, power={"co2_price": price})
    assert (run.total(), run.total("co2_tonnes")) == approx((cost, tonnes))


def test_power_to_gas_runs_while_its_gas_is_worth_more_than_its_power(case_of, clear):
    """A MWh makes gas worth 3 × 8, less 1 of running cost: above the cheap plant's 10 and below the peaker's 90."""
    case = case_of(
        [50, 150],
        [500, 500],
        plants={"cheap": CHEAP, "peaker": PEAKER},
        gas_producers={"G": {"capacity": 1000, "cost": 8}},
        power_to_gas={"E": ELECTROLYSER},
    )
    run = clear(case)
    assert run.output("E") == approx([-30, 0])
    assert run.output("E", market="gas") == approx([90, 0])
    assert run.total() == approx(180 * 10 + 50 * 90 + 910 * 8 + 30)
    assert run["profits"].set_index("account").profit["E"] == approx(30 * (24 - 10 - 1))


def test_power_to_gas_gives_way_in_balancing(case_of, clear):
    case = case_of(
        [50],
        [500],
        plants={"cheap": CHEAP, "peaker": PEAKER},
        gas_producers={"G": {"capacity": 1000, "cost": 8}},
        power_to_gas={"E": ELECTROLYSER},
    )
    run = clear(case, shocks=cold(power_demand_scale=1.8))
    assert run.output("E", market="gas") == approx([30])
    assert run.total("balancing_cost") == approx(20 * 11 + 60 * 8.8 - 20 * 0.91)


def test_gas_that_the_network_cannot_take_is_vented(case_of, simulate):
    case = case_of([50], [40], plants={"cheap": CHEAP}, gas_producers=GAS, power_to_gas={"E": ELECTROLYSER})
    run = simulate(case, "seq-dec", agents={"power_to_gas": {"strategy": "contract", "price": 8}})
    assert run.output("E") + run.output("E", market="gas") == approx([-30, 40])
    assert run.prices(market="gas") == approx([0])


def test_demand_for_both_goods_gives_way_in_steps(case_of, clear):
    case = case_of(
        [80, 120, 200],
        [500, 1100, 500],
        plants={"cheap": CHEAP, "peaker": PEAKER},
        gas_producers=GAS,
        power_demand_steps={
            "mill": {"share": 0.1, "value_per_mwh": 30},
            "shop": {"share": 0.2, "value_per_mwh": 60},
        },
        gas_demand_steps={"kiln": {"share": 0.5, "value": 7}},
    )
    run = clear(case)
    assert run.output("mill") + run.output("shop") == approx([0, 12, 20, 0, 8, 40])
    assert run.prices() + run.prices(market="gas") == approx([10, 60, 90, 2, 7, 2])
    assert run.total() == approx(280 * 10 + 32 * 30 + 48 * 60 + 40 * 90 + 2000 * 2 + 100 * 7)


def test_a_step_grows_with_a_cold_spell_and_is_not_also_shed(case_of, clear):
    case = case_of(
        [100], plants={"cheap": CHEAP}, power_demand_steps={"mill": {"share": 0.2, "value_per_mwh": 30}}
    )
    run = clear(case, shocks=cold(power_demand_scale=1.5))
    assert (*run.output("mill"), run.total("power_shed_mwh")) == approx((30, 20))
    assert run.total("balancing_cost") == approx(30 * 33 + 20 * 2000)


def test_a_dual_fuel_plant_switches_when_gas_is_short(case_of, clear):
    dual = DUAL | {"co2_per_mwh": 0.4, "backup_co2_per_mwh": 0.7, "reserve_down_mw": 0}
    case = case_of([80], [100], plants={"dual": dual, "peaker": PEAKER}, gas_producers=GAS)
    run = clear(case, shocks=cold(gas_demand_scale=7), power={"co2_price": 10})
    assert run.output("dual") == approx([80])
    assert run.series("backup_fuel", "output_mw", "balancing") == approx([50])
    assert run.total("co2_tonnes") == approx(30 * 0.4 + 50 * 0.7)
    assert run.total("balancing_cost") == approx(100 * 2.2 + 50 * (1.1 * 60 + 3))


def test_a_dual_fuel_plant_burns_the_cheaper_fuel_day_ahead(case_of, clear):
    case = case_of([80], [100], plants={"dual": DUAL}, gas_producers={"G": {"capacity": 1000, "cost": 7}})
    run = clear(case)
    assert run.series("backup_fuel", "output_mw", "day_ahead") == approx([80])
    assert (run.total(), *run.prices()) == approx((80 * 60 + 700, 60))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"plants": {"P": CHEAP | {"backup_fuel_cost_per_mwh": 5}}}, "no gas to replace"),
        ({"plants": {"P": CHEAP | {"backup_co2_per_mwh": 1}}}, "has no backup"),
        ({"plants": {"P": CHEAP | {"min_output_mw": 40, "start_ramp_mw": 30}}}, "above start_ramp_mw"),
        ({"power_to_gas": {"E": ELECTROLYSER}}, 'no gas node "N"'),
        (
            {"power_demand_steps": {k: {"share": 0.6, "value_per_mwh": 1} for k in "ab"}},
            'at bus "A" come to 1.2',
        ),
    ],
)
def test_faulty_columns_are_named(case_of, tables, words):
    (fault,) = case_faults(case_of([50], checked=False, **tables))
    assert words in fault


def test_the_tables_are_read_from_files(case_of, tmp_path):
    case = case_of(
        [50],
        plants={"dual": DUAL},
        gas_producers=GAS,
        power_to_gas={"E": ELECTROLYSER},
        power_demand_steps={"mill": {"share": 0.2, "value_per_mwh": 30}},
        gas_demand_steps={"kiln": {"share": 0.5, "value": 7}},
    )
    write_case(case, tmp_path)
    for table in ("plants", "power_to_gas", "power_demand_steps", "gas_demand_steps"):
        assert getattr(load_case(tmp_path), table) == getattr(case, table)
