from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest

from scenarios import InputError, load_case, write_case
from scenarios.case.case import Series
from scenarios.case.faults import case_faults
from scenarios.case.timetable import Timetable
from scenarios.world import case_for_run, stretched_values

COST, SHARE = "plants-cost_per_mwh.csv", "plants-availability.csv"


def test_all_that_is_new_is_written_and_read_back(small_case, tmp_path):
    files = {
        COST: "period,coal,ccgt\n2,20,2\n1,10,1\n",
        "gas_producers-cost.csv": "Date,well\n2021-02-16,11.32\n2021-02-15,\n2021-02-12,6.12\n",
    }
    case = load_case(
        small_case(
            files,
            case='format = 2\nperiods_per_day = 2\nperiod_hours = 12\ncurrency = "€"\nstart = 2021-02-13\n'
            'import_losses = ["A cap on CO₂ is left out."]',
            buses="id,name,lon,lat,zone\nNorth,Aalborg,9.9,57,DK1\nSouth,,9,55,DK1\n",
            links="id,from,to,capacity_mw,efficiency\ndc,North,South,80,0.97\n",
            reservoirs="id,bus,power_mw,inflow_mw,cyclic\nlake,North,50,20,true\n",
        )
    )
    write_case(case, tmp_path / "copy")
    for each in (case, load_case(tmp_path / "copy")):
        assert (each.settings, each.rows) == (case.settings, case.rows)
        assert each.settings.start == datetime(2021, 2, 13)
        cost, gas = each.series["plants-cost_per_mwh"], each.series["gas_producers-cost"]
        assert (cost.ids, cost.values.tolist()) == (("ccgt", "coal"), [[1, 2], [10, 20]])
        assert ([time.day for time in gas.times], gas.values.tolist()) == (
            [12, 15, 16],
            [[6.12, 6.12, 11.32]],
        )
    write_case(replace(case, series={}), tmp_path / "copy")
    assert not load_case(tmp_path / "copy").series


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({SHARE: "period,coal\n1,1\n2,90\n"}, "row 3, column coal: it should be less than or equal to 1"),
        (
            {COST: "period,cole\n1,1\n2,9\n"},
            'no plant "cole". Head each column with an id. Did you mean "coal"?',
        ),
        ({COST: "period,coal,COAL\n1,1,1\n2,9,9\n"}, "the column appears twice"),
        ({COST: "period,coal\n1,1\n2,\n"}, "row 3, column coal: a number is needed"),
        ({COST: "date,coal\n2024-01-01,\n2024-01-02,3\n"}, "row 2, column coal: a number is needed"),
        (
            {COST: "time,coal\n" + "".join(f"2024-01-0{1 + h // 24} {h % 24}:00,1\n" for h in range(1, 25))},
            "ended its interval",
        ),
        ({COST: "period,coal\n1,1\n"}, "not a whole number of days"),
        ({SHARE: "date,coal\n2024-01-01,1\n2024-01-02,1\n2024-01-04,1\n"}, "Only a price may skip days"),
        ({"plants-fuel_per_mwh.csv": "period,ccgt\n1,7\n2,8\n"}, "the series that plants can have are"),
        ({"plants-cost.csv": "period,ccgt\n1,7\n2,8\n"}, "plants-cost_per_mwh"),
        (
            {COST: "period,ccgt\n1,7\n2,8\n", "plant_steps.csv": "plant,up_to_mw,cost_per_mwh\nccgt,100,3\n"},
            "use plants-cost_scale",
        ),
        ({"buses.csv": "id,x\nNorth,1\nSouth,2\n"}, "a place needs both x and y"),
    ],
)
def test_a_fault_is_named(refusal, files, cause):
    assert cause in "\n".join(refusal(files))


def test_an_old_copy_of_a_table_is_no_series(small_case, caplog):
    assert not load_case(small_case({"plants-old.csv": "id\n1\n", "plants - Copy.csv": "id\n1\n"})).series
    assert "is not read" in caplog.text


@pytest.mark.parametrize(
    ("name", "series", "cause"),
    [
        ("plants-bus", Series(("coal",), np.ones((1, 2))), "no such column can be a series"),
        ("plants-availability", Series(("coal",), np.ones((2, 2))), "its shape is (2, 2)"),
        ("plants-availability", Series(("oil",), np.ones((1, 2))), 'there is no plant "oil"'),
        ("plants-cost_per_mwh", Series(("coal",), np.array([[1, np.nan]])), "period 2: nan is not a number"),
    ],
)
def test_a_series_in_memory_is_checked(small_case, name, series, cause):
    assert cause in case_faults(replace(load_case(small_case()), series={name: series}))[0]


def seen(folder, name, days, first_day=None):
    """The first id's values in each period of a run, when the run begins, and what it warns of."""
    case = case_for_run(load_case(folder), first_day, days)
    values = Timetable(case).window(0, 2 * days).values[name]
    return next(iter(values.values())).tolist(), case.settings.start, list(stretched_values(case, days))


def gas_prices(*rows):
    return {"gas_producers-cost.csv": "\n".join(("time,well", *rows))}


def test_trading_days_hold_over_weekends_and_holidays(small_case):
    quotes = gas_prices(*(f"2021-02-{day},{day}" for day in (11, 12, 16, 17, 18, 19)))
    values, start, warnings = seen(small_case(quotes), "gas_producers-cost", 11)
    assert values[::2] == values[1::2] == [11, 12, 12, 12, 12, 16, 17, 18, 19, 19, 19]
    assert (start, warnings) == (datetime(2021, 2, 11), [])
    with pytest.raises(InputError, match="it runs from 2021-02-11 00:00 to 2021-02-22 00:00"):
        seen(small_case(quotes), "gas_producers-cost", 12)


def test_a_gas_day_begins_at_six(small_case):
    folder = small_case(gas_prices("2024-01-01 06:00,2", "2024-01-02 06:00,4", "2024-01-03 06:00,8"))
    values, _, warnings = seen(folder, "gas_producers-cost", 3)
    assert values == [2, 2, 3, 4, 6, 8]
    assert "also stands for the hours before" in warnings[0]
    assert seen(folder, "gas_producers-cost", 1, date(2024, 1, 2))[::2] == ([3, 4], [])


def test_a_long_gap_in_prices_is_held_and_named(small_case):
    folder = small_case(gas_prices(*(f"2024-01-{day:02},{day}" for day in (1, 2, 3, 20))))
    assert seen(folder, "gas_producers-cost", 2)[2] == []
    assert "no row from 2024-01-03 00:00 to 2024-01-20" in seen(folder, "gas_producers-cost", 5)[2][0]


def test_monthly_values_hold_to_the_end_of_their_months(small_case):
    folder = small_case({SHARE: "date,coal\n2023-01-01,1\n2023-02-01,0.5\n2023-03-01,0.25\n"})
    assert sum(seen(folder, "plants-availability", 90)[0]) == 2 * (31 + 28 * 0.5 + 31 * 0.25)


def test_each_period_gets_the_mean_of_an_hourly_series(small_case):
    folder = small_case({COST: "time,coal\n" + "".join(f"2024-01-01 {h}:00,{h}\n" for h in range(24))})
    assert seen(folder, "plants-cost_per_mwh", 1)[0] == [5.5, 17.5]


def test_periods_count_from_the_cases_start(small_case):
    clock = "periods_per_day = 2\nperiod_hours = 12\nstart = 2024-01-01"
    folder = small_case({COST: "period,coal\n1,1\n2,2\n3,3\n4,4\n"}, case=clock)
    assert seen(folder, "plants-cost_per_mwh", 2, date(2024, 1, 2))[0] == [3, 4, 1, 2]


def test_limits_that_cross_are_refused(small_case):
    battery = "id,bus,energy_mwh,opening_level_mwh\nB,North,10,5\n"
    folder = small_case({"batteries-level_min_mwh.csv": "period,B\n1,0\n2,12\n"}, batteries=battery)
    with pytest.raises(InputError, match="in period 2 of the run, level_min_mwh is 12"):
        case_for_run(load_case(folder), None, 1)
