"""Every reform and every risk at once: the books close, ids do not matter, and an interrupted run goes on alike."""

from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from simulation import load_study, run, simulate
from tests.markets.test_invariance import renamed, scarce_case

DESIGNS = ["seq-dec", "gas-first", "seq-coup", "stoch-coup", "stoch-dec"]


def labelled(seed):
    """Each row keeps its first id as its name, so that a study can find it under any other."""
    case, tables = scarce_case(seed), {}
    changes = {
        "A": {"zone": "north"},
        "B": {"zone": "north"},
        "C": {"zone": "south"},
        "D": {"zone": "south"},
        "coal-A": {"owner": "firm"},
        "gas-C": {"owner": "firm"},
        "port": {"owner": "firm"},
        "gas-D": {"backup_fuel_cost_per_mwh": 120.0, "backup_stock_mwh": 25.0},
    }
    for table in ("buses", "plants", "gas_nodes", "gas_producers"):
        rows = getattr(case, table)
        tables[table] = tuple(
            row.model_copy(update={"name": row.id} | changes.get(row.id, {})) for row in rows
        )
    return replace(case, **tables)


def study_of(case, designs, **keys):
    ids = {row.name: row.id for rows in case.rows.values() for row in rows}
    hours = case.settings.period_hours
    swing = {"buyer": ids["gas-D"], "seller": ids["field"], "price": 2.2, "daily_min": 100, "daily_max": 900}
    cold = {"kind": "cold", "days": [2], "foreseen": False, "gas_demand_scale": 1.2, "freeze_off_share": 0.1}
    derated = {"kind": "plant", "id": ids["coal-B"], "days": [1], "periods": [2, 3], "foreseen": False}
    tables = {
        "power": {"pricing": "zonal", "transfer_share": 0.4},
        "coordination": {
            "imbalance_charge": 0.3,
            "imbalance_tolerance": 0.05,
            "renomination_hours": [hours],
            "up_factor": 1.2,
            "down_factor": 0.8,
        },
        "contracts": {
            "transport": {
                ids["gas-C"]: {"firm_capacity": 200, "reservation_fee": 0.2, "interruptible_fee": 0.1}
            },
            "swing": {"winter": swing},
        },
        "virtual_bids": {"power_mw": {ids["B"]: 20}, "gas": {ids["Y"]: 50}},
        "firms": {
            "firm": {
                "power_markup_per_mwh": 2,
                "learn": {"gas_withheld_share": [0, 0.3]},
                "forwards": [{"price": 40, "quantity": 30}],
            }
        },
        "uncertainty": {"power_demand_error": 0.05, "gas_demand_error": 0.05},
        "shocks": [cold, derated | {"share_lost": 0.5}],
    }
    general = {"designs": designs, "days": 2, "wind.scenarios": 2, "solver.gap": 1e-9, "solver.threads": 1}
    return load_study(case, general | tables | keys)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_the_ledger_sums_to_zero_and_ids_do_not_matter(seed, design):
    first, second = (simulate(study_of(case, design)) for case in (labelled(seed), renamed(labelled(seed))))
    ledger = first.ledger
    assert {"imbalance", "transport", "swing", "forward"} <= set(ledger.market)
    assert (
        ledger.groupby(["day", "market", "stage"]).amount.sum().abs().max() < 1e-7 * ledger.amount.abs().max()
    )
    assert first.profits.profit.sum() == approx(-first.costs.total_cost.sum())
    assert second.costs.adjusted_cost.to_numpy() == approx(first.costs.adjusted_cost.to_numpy(), rel=1e-5)


def test_an_interrupted_run_resumes_to_the_same_results(tmp_path):
    outages = {
        "random_outages": True,
        "forced_outage_rate": {"plant": 0.2},
        "mean_repair_hours": {"plant": 4},
    }
    keys = {f"uncertainty.{key}": value for key, value in outages.items()} | {"days": 3, "gas.flow": "exact"}
    study = study_of(labelled(2), ["gas-first", "seq-coup"], **keys, **{"solver.gap": 1e-4})

    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(study, tmp_path / "out", progress=interrupt)
    resumed, whole = run(study, tmp_path / "out", resume=True), simulate(study)
    for table in ("costs", "ledger", "dispatch", "prices", "firms"):
        pd.testing.assert_frame_equal(getattr(resumed, table), getattr(whole, table), check_exact=True)
