from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError, load_case
from scenarios.case.case import Demand
from scenarios.wind.settings import WindSettings
from scenarios.wind.sources import wind_source
from scenarios.world import case_for_run

DAILY = {"periods_per_day": 1, "period_hours": 24}
ZONE = "Europe/Copenhagen"


def by_day(*values, column="A"):
    return f"date,{column}\n" + "".join(f"2024-01-0{i + 1},{value}\n" for i, value in enumerate(values))


@pytest.fixture
def history(tmp_path):
    def source(case, forecasts, actuals, **keys):
        files = {"forecast_file": tmp_path / "forecast.csv", "actual_file": tmp_path / "actual.csv"}
        for path, text in zip(files.values(), (forecasts, actuals), strict=True):
            path.write_text(text)
        keys = {"scenarios": 2, "first_day": date(2024, 1, 3)} | keys
        return wind_source(WindSettings(source="history", **files, **keys), case, seed=1)

    return source


def test_a_scenario_is_the_forecast_plus_an_earlier_error(farms, history):
    wind = history(farms("A", **DAILY), by_day(50, 50, 30, 90), by_day(60, 10, 55, 80))
    np.testing.assert_allclose(wind.forecast(1, 1).scenarios.ravel(), [0, 0.4])
    np.testing.assert_allclose(wind.forecast(2, 1).scenarios.ravel(), [1, 0.5])
    np.testing.assert_allclose([wind.forecast(1, 1).expected, wind.realised(1)], [[[0.3]], [[0.55]]])
    with pytest.raises(InputError, match="holds 2 days from 2024-01-03, and the study asks for 3"):
        wind.check_days(3)


def test_no_forecast_sees_its_own_day_or_a_later_one(farms, history):
    case = farms("A", **DAILY)
    one = history(case, by_day(50, 50, 30, 90), by_day(60, 40, 55, 80)).forecast(1, 2)
    other = history(case, by_day(50, 50, 30, 5), by_day(60, 40, 5, 5)).forecast(1, 2)
    np.testing.assert_array_equal(one.scenarios, other.scenarios)
    np.testing.assert_array_equal(one.expected, other.expected)


def test_an_earlier_error_puts_no_sun_into_the_dark(farms, history):
    forecasts, actuals = (by_day(f"9,{sun}", f"9,{sun}", "0,0", column="S,A") for sun in (10, 20))
    wind = history(farms("A", "S", **DAILY), forecasts, actuals.replace("9,", "30,"))
    np.testing.assert_allclose(wind.forecast(1, 1).scenarios[0].ravel(), [0.1, 0])


@pytest.mark.parametrize(
    ("actuals", "keys", "cause"),
    [
        (by_day(5, 5, 5), {"first_day": None}, "Set wind.first_day to 2024-01-03 or later"),
        (by_day(5, 5, 5), {"scenarios": 3}, "Set wind.first_day to 2024-01-04 or later"),
        (by_day(5, 5), {}, "actual.csv: it ends at 2024-01-03"),
        (by_day(5, 5, 5, column="AA"), {}, 'farm "A" has no column. Did you mean "AA"'),
        (by_day(5, 500, 5), {}, "row 3, column A: 500 is outside 0 to 100"),
        (by_day(0.5, 0.5, 0.5), {}, 'history_unit = "share"'),
        (by_day(5, 5, 5).replace(",5", " 00:00Z,5"), {}, "forecast.csv have no UTC offset"),
        ("time,A\n2024-01-01 12:00,5\n2024-01-02 00:00,5\n", {}, "as if each time ended its interval"),
    ],
)
def test_a_fault_of_history_is_named(farms, history, actuals, keys, cause):
    with pytest.raises(InputError, match=cause):
        history(farms("A", **DAILY), by_day(5, 5, 5), actuals, **keys)


def test_demand_that_is_not_lined_up_is_refused(farms, history):
    case = replace(farms("A", **DAILY), power_demand=Demand(np.ones((1, 3)), datetime(2024, 1, 1)))
    with pytest.raises(InputError, match="demand begins on 2024-01-01"):
        history(case, by_day(5, 5, 5), by_day(5, 5, 5))


@pytest.mark.parametrize("first", ["2024-03-29", "2024-10-25"])
def test_files_on_two_clocks_meet_through_daylight_saving(farms, history, first):
    times = pd.date_range(first, periods=96, freq="h", tz=ZONE)
    local, utc = (
        "time,A\n" + "".join(f"{time},{hour}\n" for hour, time in enumerate(spelt))
        for spelt in (times.tz_localize(None), times.tz_convert("UTC"))
    )
    wind = history(farms("A", timezone=ZONE), local, utc, scenarios=1, first_day=times[24].date())
    for day in (1, 2, 3):
        hours = np.arange(24 * day, 24 * day + 24)
        np.testing.assert_allclose(100 * wind.realised(day)[0], hours)
        np.testing.assert_allclose(100 * wind.forecast(day, 24).scenarios[0, 0], hours)


def test_the_year_of_rts_gmlc(shared_data, tmp_path):
    folder = shared_data / "rts_gmlc"
    capacities = pd.Series({"122_WIND_1": 713.5, "303_WIND_1": 847, "309_WIND_1": 148.3, "317_WIND_1": 799.1})
    (tmp_path / "case.toml").write_text("format = 1")
    (tmp_path / "buses.csv").write_text("id\n1\n2\n3\n")
    pd.DataFrame({"bus": 1, "capacity_mw": capacities}).to_csv(tmp_path / "wind_farms.csv", index_label="id")
    (tmp_path / "power_demand.csv").write_bytes((folder / "DAY_AHEAD_regional_Load.csv").read_bytes())
    files = {"forecast_file": folder / "DAY_AHEAD_wind.csv", "actual_file": folder / "REAL_TIME_wind.csv"}
    settings = WindSettings(source="history", scenarios=10, first_day=date(2020, 1, 11), **files)

    case = case_for_run(load_case(tmp_path), settings.first_day, days=356)
    wind = wind_source(settings, case, seed=1)

    forecasts, actuals = (
        pd.read_csv(path)[capacities.index].div(capacities).to_numpy().reshape(366, 24, -1, 4).mean(axis=2)
        for path in files.values()
    )
    for day in range(1, 357):
        today = day + 9
        np.testing.assert_allclose(wind.realised(day).T, actuals[today], atol=1e-9)
        oldest = (forecasts[today] + actuals[today - 10] - forecasts[today - 10]).clip(0, 1)
        np.testing.assert_allclose(wind.forecast(day, 24).scenarios[-1].T, oldest, atol=1e-9)
    load = pd.read_csv(tmp_path / "power_demand.csv").query("Month == 1 and Day == 11")
    np.testing.assert_allclose(case.power_demand.window(0, 24).T, load[["1", "2", "3"]])
    with pytest.raises(InputError, match="holds 356 days"):
        wind.check_days(357)
