"""RTS-GMLC from its source tables, against PLEXOS's day-ahead solution for 5 to 18 July 2020."""

import pandas as pd
import pytest
from pytest import approx

from simulation import load_study, run
from simulation.cli.files import import_files

PLEXOS_COST = 27_012_409
NOT_IN_PLEXOS = ("reservoirs.csv", "reservoirs-inflow_mw.csv", "batteries.csv")


def check_against_plexos(results, folder):
    theirs = pd.read_csv(folder / "plexos/PLEXOS_DA_solution_generation.csv", index_col="time")
    theirs = theirs[: 24 * len(results.costs)].sum()
    made = results.dispatch.query("stage == 'balancing'")
    fixed = theirs.filter(regex="HYDRO|RTPV")
    assert made.groupby("agent").quantity.sum()[fixed.index].to_numpy() == approx(fixed.to_numpy())
    assert -made.query("kind == 'demand'").quantity.sum() == approx(theirs.sum())
    assert results.costs.power_shed_mwh.sum() == approx(0, abs=1e-3)


@pytest.mark.slow
def test_the_whole_system_serves_the_same_load(shared_data, run_imported):
    folder = shared_data / "rts_gmlc"
    check_against_plexos(run_imported(folder, **{"wind.first_day": "2020-07-05", "days": 2}), folder)


@pytest.mark.slow
def test_the_units_that_plexos_ran_cost_about_the_same(shared_data, tmp_path):
    folder, case = shared_data / "rts_gmlc", tmp_path / "case"
    import_files([folder], case)
    for name in NOT_IN_PLEXOS:
        (case / name).unlink()
    study = load_study(case / "study.toml", {"wind.first_day": "2020-07-05", "days": 14})
    results = run(study, tmp_path / "results")
    check_against_plexos(results, folder)
    assert results.costs.total_cost.sum() == approx(PLEXOS_COST, rel=0.03)
