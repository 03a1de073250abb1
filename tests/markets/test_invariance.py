"""What must not move a total: names, the split of a plant, an offer out of reach, and the unit of gas."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from agents.designs import DESIGNS
from scenarios import load_case
from scenarios.case.case import Demand
from scenarios.case.gas import GasDemandStep, GasNode, GasProducer
from scenarios.case.power import Battery, Plant, PowerToGasPlant
from scenarios.case.row import columns
from simulation import load_study
from simulation.model import DayLoop
from tests.random_systems import random_case, tables_of

SEEDS = range(4)
IN_GAS = {
    "plants": {"fuel_per_mwh": 1, "start_fuel": 1},
    "pipes": {"flow_constant": 1, "linepack_constant": 1},
    "gas_producers": {"capacity": 1, "cost": -1},
    "gas_storage": {"cost": -1}
    | dict.fromkeys(("level_min", "level_max", "opening_level", "injection_max", "withdrawal_max"), 1),
    "gas_demand_steps": {"value": -1},
    "power_to_gas": {"gas_per_mwh": 1},
}
"""Each column that holds gas (1), or money for a unit of it (−1)."""


def scarce_case(seed):
    """Little gas, offers that tie, and a draw of other features."""
    case, rng = random_case(seed, two_way=seed % 2 == 1), np.random.default_rng([seed, 1])
    share = rng.uniform(0.3, 0.6)
    coal, _, *gfpps, slow = case.plants
    twin = Plant(id="twin", bus="C", capacity_mw=70, cost_per_mwh=coal.cost_per_mwh, reserve_up_mw=20)
    extras = [{}, {"backup_fuel_cost_per_mwh": 90.0}, {"min_output_mw": 20.0, "start_fuel": 30.0}]
    gfpps[0] = gfpps[0].model_copy(update=extras[rng.integers(3)])
    features = {
        "batteries": (
            Battery(id="b", bus="A", power_mw=20, energy_mwh=60, opening_level_mwh=30, charge_efficiency=0.9),
        ),
        "power_to_gas": (PowerToGasPlant(id="p", bus="B", gas_node="Y", capacity_mw=20, gas_per_mwh=2),),
        "gas_demand_steps": (GasDemandStep(id="mill", node="Y", share=0.2, value=12),),
    }
    return replace(
        case,
        plants=(*case.plants[:2], *gfpps, slow, twin),
        gas_producers=tuple(
            p.model_copy(update={"capacity": share * p.capacity}) for p in case.gas_producers
        ),
        **{table: rows for table, rows in features.items() if rng.random() < 0.5},
    ).in_order()


def renamed(case):
    """Every table in reverse order. A farm keeps its id, which seeds its weather."""
    names = {
        table: {row.id: f"x{len(rows) - k}" for k, row in enumerate(rows)}
        for table, rows in case.rows.items()
        if rows and table != "wind_farms"
    }

    def new(table, row):
        places = {c.field: c.refers_to for c in columns(type(row))} | {"id": table}
        ids = {field: names[to].get(getattr(row, field)) for field, to in places.items() if to in names}
        return row.model_copy(update=ids)

    return replace(
        case, **{t: tuple(new(t, row) for row in rows) for t, rows in case.rows.items()}
    ).in_order()


def split(case):
    """Each plant without commitment becomes two, of 30% and 70%."""

    def part(plant, share):
        sizes = ("capacity_mw", "reserve_up_mw", "reserve_down_mw")
        scaled = {name: share * value for name in sizes if (value := getattr(plant, name)) is not None}
        return plant.model_copy(update=scaled | {"id": f"{share}-{plant.id}"})

    whole = [plant for plant in case.plants if plant.has_commitment_terms]
    parts = [part(plant, share) for plant in case.plants if plant not in whole for share in (0.3, 0.7)]
    return replace(case, plants=(*whole, *parts)).in_order()


def with_an_offer_out_of_reach(case):
    rates = case.gas_demand.rates
    return replace(
        case,
        gas_nodes=(*case.gas_nodes, GasNode(id="island", pressure_min=1, pressure_max=900)),
        gas_producers=(*case.gas_producers, GasProducer(id="far", node="island", capacity=5000, cost=200)),
        gas_demand=Demand(np.vstack([rates, 0 * rates[:1]])),
    ).in_order()


def in_another_unit(case, factor=28.3):
    tables = {
        table: tuple(
            row.model_copy(
                update={c: getattr(row, c) * factor**n for c, n in powers.items() if getattr(row, c)}
            )
            for row in getattr(case, table)
        )
        for table, powers in IN_GAS.items()
    }
    settings = case.settings.model_copy(update={"gas_shed_cost": case.settings.gas_shed_cost / factor})
    return replace(case, settings=settings, gas_demand=Demand(factor * case.gas_demand.rates), **tables)


def costs_of(case, design, seed):
    keys = {"days": 2, "seed": seed, "wind.scenarios": 3, "solver.gap": 1e-9, "power.commitment": True}
    keys |= {"agents.gfpp.price_error": [0, 0, -0.3][seed % 3], "solver.threads": 1}
    keys["shocks"] = [{"kind": "cold", "days": [1], "gas_demand_scale": 1.2, "foreseen": False}]
    costs = tables_of(case, design, keys)["costs"]
    assert not costs.ties_unbroken.any()
    return costs[["total_cost", "adjusted_cost"]].to_numpy()


@cache
def as_drawn(design, seed):
    return costs_of(scarce_case(seed), design, seed)


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 1)) for seed in SEEDS]
)
@pytest.mark.parametrize("design", DESIGNS)
def test_no_total_moves(design, seed):
    for change in (renamed, split, with_an_offer_out_of_reach, in_another_unit):
        assert costs_of(change(scarce_case(seed)), design, seed) == approx(
            as_drawn(design, seed), rel=1e-5
        ), change


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_reversing_all_ids_moves_no_total_of_the_papers_day_by_more_than_twice_the_gap(design):
    study = load_study("paper", {"wind.capacity_mw": 750, "designs": [design]})
    case, totals = load_case(study.case), []
    for each in (case, renamed(case)):
        model = DayLoop(study, design, each)
        model.step()
        (costs,) = model.record.tables["costs"].to_pylist()
        assert not costs["ties_unbroken"]
        totals.append(costs["total_cost"])
    assert totals[1] == approx(totals[0], rel=2 * study.solver.gap)


def certain(seed):
    return replace(scarce_case(seed), wind_farms=())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("design", ["seq-coup", "stoch-coup"])
def test_with_nothing_uncertain_coupled_balancing_costs_nothing(design, seed):
    costs = tables_of(certain(seed), design, {"days": 2, "solver.gap": 1e-9, "power.commitment": True})[
        "costs"
    ]
    assert costs.balancing_cost.to_numpy() == approx(0, abs=1e-6 * costs.total_cost.max())


@pytest.mark.parametrize("seed", SEEDS)
def test_no_design_that_closes_its_stocks_beats_the_optimum_of_the_whole_run(seed):
    case, keys = certain(seed), {"solver.gap": 1e-9, "coordination.closing_targets": "hard"}
    whole = replace(
        case,
        settings=case.settings.model_copy(update={"periods_per_day": 2 * case.settings.periods_per_day}),
        **{name: Demand(np.tile(getattr(case, name).rates, 2)) for name in ("power_demand", "gas_demand")},
    )
    optimum = tables_of(whole, "seq-coup", keys)["costs"].day_ahead_cost.item()
    for design in DESIGNS:
        costs = tables_of(case, design, keys | {"days": 2})["costs"]
        assert costs.inventory_cost.sum() == approx(0, abs=1e-3)
        assert costs.total_cost.sum() >= optimum * (1 - 1e-7)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("targets", ["soft", "hard"])
def test_no_gas_price_passes_the_value_of_lost_load(design, seed, targets):
    case, keys = scarce_case(seed), {"wind.scenarios": 2, "coordination.closing_targets": targets}
    case = replace(case, gas_demand=Demand(1.3 * case.gas_demand.rates))
    prices = tables_of(case, design, keys)["prices"]
    assert prices.query("market == 'gas'").price.between(0, case.settings.gas_shed_cost * (1 + 1e-9)).all()
