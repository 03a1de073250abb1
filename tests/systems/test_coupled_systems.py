"""Published systems with gas networks, run for three days and checked by the conservation of gas."""

import pytest

from simulation import load_study, run
from tests.systems import published

DAYS = 3
DESIGNS = ["seq-coup", "seq-dec"]
LINKED = {
    "gaslib11-case5": ("GasLib-11-GPF.m", "case5-GPF.m", "GasLib-11-case5.json"),
    "ng146-ep36": ("NG146.m", "EP36.m", "NG146-EP36.json"),
}


def three_days(folder, design):
    solver = {"solver.gap": 1e-3, "solver.time_limit_seconds": 120, "solver.threads": 1}
    study = load_study(None, {"case": str(folder), "designs": [design], "days": DAYS, **solver})
    return run(study, out=folder.parent / "results")


def check_conservation(results):
    """Power balances in each period, and gas that is neither used nor burnt is in the pipes."""
    case = results.case
    assert sorted(results.costs.day) == [1, 2, 3]
    assert results.costs.gas_shed.sum() == pytest.approx(0, abs=1e-3)
    realised = results.dispatch.query("stage == 'balancing'")
    power, gas = (realised[realised.market == market] for market in ("power", "gas"))
    assert power.groupby(["day", "period"]).quantity.sum().to_numpy() == pytest.approx(0, abs=1e-3)
    assert -power.query("kind == 'demand'").quantity.sum() == pytest.approx(
        DAYS * case.power_demand.rates.sum()
    )
    burnt = results.stations.query("stage == 'balancing'").fuel.sum() if case.compressors else 0
    closing = results.pipes.query("stage == 'balancing' and day == @DAYS and period == 24").linepack.sum()
    assert gas.quantity.sum() - burnt + case.opening_linepack().sum() == pytest.approx(closing, rel=1e-6)
    output_mwh = power.query("kind == 'gfpp'").groupby("agent").quantity.sum()
    fuel = sum(plant.fuel_per_mwh * output_mwh[plant.id] for plant in case.plants if plant.is_gfpp)
    assert -gas.query("kind == 'fuel'").quantity.sum() == pytest.approx(fuel, rel=1e-6)
    assert fuel > 0


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", LINKED)
def test_a_gaspowermodels_system_runs(shared_data, imported_folder, name, design):
    folder = imported_folder(*(shared_data / "gaspowermodels" / file for file in LINKED[name]))
    results = three_days(folder, design)
    check_conservation(results)
    if design == "seq-coup":
        # Neither system has wind, so the day-ahead schedule can stand at no cost.
        assert results.costs.balancing_cost.sum() <= 1e-3 * results.costs.day_ahead_cost.sum()


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("convert", [published.elma, published.ratha_24, published.ratha_118])
def test_a_system_converted_with_pandas_runs(shared_data, tmp_path, convert, design):
    check_conservation(three_days(convert(shared_data, tmp_path / "case"), design))


@pytest.mark.slow
@pytest.mark.parametrize("flow", ["outer", "exact"])
def test_the_belgian_network_sheds_nothing_from_a_steady_opening(shared_data, run_imported, flow):
    files = ("belgian_ne.m", "case14-ne.m", "belgian-case14-ne.json")
    costs = run_imported(
        *(shared_data / "gaspowermodels" / file for file in files), **{"gas.flow": flow}
    ).costs
    assert (costs.gas_shed[0], costs.power_shed_mwh[0]) == pytest.approx((0, 0), abs=1e-3)
    assert costs.total_cost[0] == pytest.approx(238_324, rel=1e-4)
