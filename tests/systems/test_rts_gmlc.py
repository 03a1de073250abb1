"""RTS-GMLC from its source tables, against PLEXOS's day-ahead solution for 5 to 18 July 2020."""

import pandas as pd
import pytest
from pytest import approx

PLEXOS_COST = 27_012_409


@pytest.mark.slow
def test_two_weeks_of_july_cost_about_what_they_do_in_plexos(shared_data, run_imported):
    folder = shared_data / "rts_gmlc"
    results = run_imported(folder, **{"wind.first_day": "2020-07-05", "days": 14})
    theirs = pd.read_csv(folder / "plexos/PLEXOS_DA_solution_generation.csv", index_col="time").sum()
    ours = results.dispatch.query("stage == 'balancing'").groupby("agent").quantity.sum()
    fixed = theirs.filter(regex="HYDRO|RTPV")
    assert ours[fixed.index].to_numpy() == approx(fixed.to_numpy())
    assert -results.dispatch.query("stage == 'balancing' and kind == 'demand'").quantity.sum() == approx(
        theirs.sum()
    )
    assert results.costs.power_shed.sum() == approx(0, abs=1e-3)
    assert results.costs.total_cost.sum() == approx(PLEXOS_COST, rel=0.03)
