"""Settings that have nothing to act on. They are reported and not refused, as a sweep may pass through them."""

from collections.abc import Collection

from agents.designs import DESIGNS, Design
from scenarios.case.case import Case
from simulation.study.settings import Study


def idle_settings(
    study: Study, case: Case, agent_kinds: Collection[str], designs: Collection[Design]
) -> dict[str, str]:
    """A warning for each, by topic."""
    stochastic = any(design.two_stage is not False for design in designs)
    decoupled = not all(design.coupled for design in designs)
    gfpp = any(plant.is_gfpp for plant in case.plants), "a GFPP"
    guessing = decoupled and (gfpp[0] or bool(case.power_to_gas))
    # A stochastic design clears a sequential market too: to measure its value, or for a guess of the gas price.
    sequential = not all(design.two_stage for design in designs) or study.risk.measure_value or guessing
    wind = bool(case.wind_farms) and sequential, "a wind farm and a sequential design"
    linepack = study.gas.linepack and any(p.linepack_constant for p in case.pipes), "pipes that hold linepack"
    uncertain = study.uncertainty.random_outages or bool(study.uncertainty.demand_errors)
    surprises = uncertain or not all(shock.foreseen for shock in study.shocks)
    gfpps, stored_power = sum(plant.is_gfpp for plant in case.plants), bool(case.batteries or case.reservoirs)
    stored_gas = bool(linepack[0] or case.gas_storage)
    charged = study.coordination.imbalance_charge > 0, "coordination.imbalance_charge"
    zonal = study.power.pricing == "zonal", 'power.pricing = "zonal"'
    needs = {
        "coordination.wind_share": wind,
        "coordination.wind_quantile": wind,
        "coordination.gfpp_gas_cap": gfpp,
        "coordination.gfpp_gas_price_adjustment": gfpp,
        "coordination.price_rounds": (guessing, "a GFPP and a decoupled design"),
        "coordination.linepack_held_back": linepack,
        "coordination.closing_rule": linepack,
        "coordination.closing_linepack": linepack,
        "coordination.closing_targets": (stored_gas or stored_power, "linepack or a store"),
        "coordination.storage_regulation": (bool(case.gas_storage), "a gas store"),
        "coordination.gas_day_start_hour": (bool(case.gas_producers), "a gas producer"),
        "coordination.reserve_quantile": (
            bool(case.farms or study.uncertainty.power_demand_error),
            "a farm or a power demand error",
        ),
        "coordination.gas_backed_reserve": gfpp,
        "coordination.balancing_step_hours": (
            bool(case.farms) or surprises,
            "a farm, a demand error, random outages or an unforeseen shock",
        ),
        "coordination.imbalance_charge": gfpp,
        "coordination.imbalance_tolerance": charged,
        "coordination.renomination_hours": charged,
        "power.pricing": (len(case.buses) > 1, "two buses"),
        "power.transfer_limits_mw": zonal,
        "power.transfer_share": zonal,
        "gas.opening_linepack_scale": linepack,
        "gas.ties": linepack if study.gas.flow == "outer" else (False, 'gas.flow = "outer"'),
        "gas.curtailment": (gfpps > 1, "two GFPPs"),
        "gas.fuel_cap": gfpp,
        # It also values a battery's energy, where a GFPP would replace that.
        "gas.inventory_price": (stored_gas or (stored_power and gfpps > 0), "linepack or a gas store"),
        "power.ties": (len(case.plants) > 1, "two plants") if study.power.ties == "id" else gfpp,
        "power.inventory_price_per_mwh": (stored_power, "a battery or a reservoir"),
        "solver.two_stage_prices": (
            stochastic and study.gas.flow == "exact",
            "a stochastic design and exact flow",
        ),
        "wind.capacity_mw": (bool(case.wind_farms), "a wind farm"),
    }
    given = {
        f"{table}.{key}"
        for table in ("coordination", "gas", "power", "wind", "solver")
        for key in getattr(study, table).model_dump(exclude_defaults=True)
    }
    idle = {key: f"it needs {need}" for key, (met, need) in needs.items() if key in given and not met}
    idle |= study.uncertainty.idle_keys(case, study.shocks)
    if case.farms_with_availability and not study.wind.follows(case):
        idle["The farms' availability"] = f'the study names wind.source = "{study.wind.source}"'
    if study.power.always_on and study.power.commitment:
        idle["power.commitment"] = "power.always_on keeps every plant on"
    elif study.power.commitment and not any(plant.has_commitment_terms for plant in case.plants):
        idle["power.commitment"] = (
            "it needs a plant with a minimum output, a minimum time or a cost of being on"
        )
    if study.power.co2_price and not any(p.co2_per_mwh or p.backup_co2_per_mwh for p in case.plants):
        idle["power.co2_price"] = "it needs a plant with a co2_per_mwh"
    if not decoupled and any(contract.firm_capacity for contract in study.contracts.transport.values()):
        idle["The priority of firm transport"] = (
            "it needs a decoupled design, where the gas operator curtails fuel"
        )
    if zonal[0] and any(design.two_stage for design in designs):
        idle["In a two-stage market, power.pricing"] = "it plans on the real grid, so it stays nodal"
    for plant, contract in study.contracts.transport.items():
        if contract.reservation_fee and not contract.firm_capacity:
            idle[f"contracts.transport.{plant}.reservation_fee"] = "it needs a firm_capacity"
    gfpp_keys = study.agents.of("gfpp")
    if any(own.get("gas_bid_markup") for own in (dict(gfpp_keys), *gfpp_keys.by_id.values())) and all(
        name in DESIGNS and name != "gas-first" for name in study.designs
    ):
        idle["agents.gfpp.gas_bid_markup"] = "it needs the design gas-first"
    if not stochastic:
        for key in study.risk.model_dump(exclude_defaults=True):
            idle[f"risk.{key}"] = "it needs a stochastic design"
    for kind, settings in study.agents:
        if kind not in agent_kinds and settings.model_dump(exclude_defaults=True):
            idle[f"[agents.{kind}]"] = "the case has no such agent"
    for number, shock in enumerate(study.shocks, 1):
        if min(shock.days) > study.days:
            idle[f"shocks (item {number})"] = f"the run ends before day {min(shock.days)}"
    return {key: f"{key} has no effect: {cause}." for key, cause in idle.items()}
