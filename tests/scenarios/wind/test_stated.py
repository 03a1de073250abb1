from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from scenarios import Case, InputError
from scenarios.case.case import CaseSettings, Series
from scenarios.case.power import Bus, Farm
from scenarios.wind.settings import WindSettings
from scenarios.wind.sources import wind_source

SHARES = [0.0, 0.2, 0.5, 1.0]
FARMS = tuple(Farm(id=name, bus="A", capacity_mw=100) for name in "VW")
CASE = Case(
    CaseSettings(periods_per_day=4, period_hours=6),
    (Bus(id="A"),),
    wind_farms=FARMS,
    series={"wind_farms-availability": Series(("W",), np.array([SHARES]))},
)


def test_a_farm_follows_its_series_and_the_others_keep_their_weather():
    own, named = (wind_source(WindSettings(**keys), CASE, 1) for keys in ({}, {"source": "generated"}))
    assert own.realised(3)[1].tolist() == own.forecast(3, 4).scenarios[5, 1].tolist() == SHARES
    assert own.realised(3)[0].tolist() == named.realised(3)[0].tolist()
    assert named.realised(3)[1].tolist() != SHARES


def test_the_forecast_error_has_the_size_asked_for_and_no_bias():
    wind = wind_source(WindSettings(forecast_error=0.15, scenarios=10_000), CASE, 1)
    drawn = wind.forecast(1, 4).scenarios[:, 1]
    assert drawn.mean(axis=0) == approx(SHARES, abs=0.005)
    assert drawn.std(axis=0)[[0, 2, 3]] == approx([0, 0.15, 0], abs=0.005)
    assert np.std([wind.realised(day)[1, 2] for day in range(1, 400)]) == approx(0.15, abs=0.02)


def test_a_capacity_that_grows_scales_the_weather():
    built = {"wind_farms-capacity_mw": Series(("W",), np.array([[0.0, 50, 50, 100]]))}
    wind = wind_source(WindSettings(), replace(CASE, series=CASE.series | built), 1)
    assert wind.realised(1)[1] == approx([0, 0.1, 0.25, 1])


def test_an_error_with_no_series_to_act_on_is_refused():
    with pytest.raises(InputError, match="no farm does"):
        wind_source(WindSettings(source="generated", forecast_error=0.1), CASE, 1)
