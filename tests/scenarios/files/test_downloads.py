"""Files laid out as ENTSO-E, Energinet and Open Power System Data serve them. Each value counts real hours."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError, load_case, write_case
from scenarios.wind.settings import WindSettings
from scenarios.wind.sources import wind_source

ZONE = "Europe/Copenhagen"
HOUR = pd.Timedelta(hours=1)
CHANGES = ["2024-03-30", "2024-10-26"]
LOAD = "Actual Total Load [MW] - BZN|DK1"
ENERGINET = """time = "HourUTC"
series.A = { column = "GrossConsumptionMWh", where = { PriceArea = "DK1" } }
series.B = { column = "GrossConsumptionMWh", where = { PriceArea = "DK2" } }
"""


def hours(first, count=72):
    return pd.date_range(first, periods=count, freq="h", tz=ZONE)


def settings(columns, table="power_demand"):
    return f'timezone = "{ZONE}"\n[columns.{table}]\n{columns}'


def entsoe(first):
    rows = [f'"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|DK1","{LOAD}"']
    for k, start in enumerate(hours(first).tz_localize(None)):
        if start == pd.Timestamp("2024-03-31 03:00"):
            rows.append('"31.03.2024 02:00 - 31.03.2024 03:00","",""')
        rows.append(f'"{start:%d.%m.%Y %H:%M} - {start + HOUR:%d.%m.%Y %H:%M}","N/A","{k}"')
    return "\n".join(rows)


def energinet(first, count=72):
    rows = [
        f"{start.tz_convert('UTC'):%Y-%m-%d %H:%M};{start:%Y-%m-%d %H:%M};{area};{k + extra},500000;"
        for k, start in enumerate(hours(first, count))
        for area, extra in (("DK2", 100), ("DK1", 0))
    ]
    return "\n".join(["HourUTC;HourDK;PriceArea;GrossConsumptionMWh;SolarMWh", *rows[::-1]])


@pytest.mark.parametrize("first", CHANGES)
def test_entsoe_through_a_change_of_the_clock(case_of, first):
    case = case_of(settings(f'time = "Time (CET/CEST)"\nseries.A = "{LOAD}"'), power_demand=entsoe(first))
    assert case.power_demand.rates[0].tolist() == list(range(72))
    assert case.power_demand.start == hours(first)[0]


@pytest.mark.parametrize("first", CHANGES)
def test_entsoe_with_labelled_times_that_go_from_hours_to_quarters(case_of, first):
    edges = [*hours(first, 12), *pd.date_range(hours(first)[12], periods=4 * 36 + 1, freq="15min")]
    spelt = [f"{edge:%d/%m/%Y %H:%M:%S}" + f" ({edge:%Z})" * (edge.hour in (1, 2, 3)) for edge in edges]
    rows = [
        f'"{spelt[k]} - {spelt[k + 1]}","BZN|DK1","{(edge - edges[0]) / HOUR}"'
        for k, edge in enumerate(edges[:-1])
    ]
    text = "\n".join(['"MTU (CET/CEST)","Area","Actual Total Load (MW)"', *rows])
    case = case_of(
        settings('time = "MTU (CET/CEST)"\nseries.A = "Actual Total Load (MW)"'), power_demand=text
    )
    assert case.power_demand.rates[0].tolist() == [*range(12), *(k + 0.375 for k in range(12, 48))]


@pytest.mark.parametrize("first", CHANGES)
@pytest.mark.parametrize("time", ["HourUTC", "HourDK"])
def test_energinet_newest_first_with_two_areas(case_of, first, time, tmp_path):
    case = case_of(settings(ENERGINET.replace("HourUTC", time)), power_demand=energinet(first))
    write_case(case, tmp_path / "copy")
    for demand in (case.power_demand, load_case(tmp_path / "copy").power_demand):
        np.testing.assert_array_equal(demand.rates, [np.arange(72) + 0.5, np.arange(72) + 100.5])
        assert demand.start == hours(first)[0]


@pytest.mark.parametrize("time", ["utc_timestamp", "cet_cest_timestamp"])
def test_open_power_system_data_with_missing_values(case_of, time, caplog):
    rows = [
        f"{start.tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ},{start:%Y-%m-%dT%H:%M:%S%z},,{'' if k in (0, 1, 60) else k}"
        for k, start in enumerate(hours("2015-01-01", 97))
    ]
    files = {
        "power_demand": "\n".join(["utc_timestamp,cet_cest_timestamp,AT_solar,DK_1_load", *rows]),
        "power_demand_shares": "bus,share\nA,25%\nB,75%",
    }
    columns = f'time = "{time}"\nseries.all = "DK_1_load"\n'
    with pytest.raises(InputError, match="row 62, column DK_1_load: a number is needed"):
        case_of(settings(columns), **files)
    demand = case_of(settings(columns + "last_day = 2015-01-02"), **files).power_demand
    assert demand.rates[0].tolist() == [k / 4 for k in range(24, 48)]
    assert demand.start.isoformat() == "2015-01-02T00:00:00+01:00"
    assert "read from 2015-01-01" in caplog.text


def test_a_series_is_read_from_a_download_too(case_of):
    columns = (
        'time = "HourUTC"\nseries.p = { column = "GrossConsumptionMWh", where.PriceArea = "DK2", factor = 2 }'
    )
    case = case_of(
        settings(columns, "plants-capacity_mw"),
        plants="id,bus,capacity_mw,cost_per_mwh\np,A,500,1",
        **{"plants-capacity_mw": energinet("2024-01-01", 24)},
    )
    assert case.series["plants-capacity_mw"].values.tolist() == [list(range(201, 249, 2))]


def test_wind_history_from_two_sources(case_of, tmp_path_factory):
    case, folder = (
        case_of(f'timezone = "{ZONE}"', wind_farms="id,bus,capacity_mw\nW,A,100"),
        tmp_path_factory.mktemp("wind"),
    )
    (folder / "forecast.csv").write_text(entsoe(CHANGES[0]))
    (folder / "actual.csv").write_text(energinet(CHANGES[0]))
    keys = {
        "forecast_file": folder / "forecast.csv",
        "forecast_columns": {"time": "Time (CET/CEST)", "series": {"W": LOAD}},
        "actual_file": folder / "actual.csv",
        "actual_columns": {
            "time": "HourUTC",
            "series": {"W": {"column": "GrossConsumptionMWh", "where": {"PriceArea": "DK1"}}},
        },
    }
    wind = wind_source(
        WindSettings(source="history", scenarios=1, first_day=date(2024, 3, 31), **keys), case, 1
    )
    np.testing.assert_allclose(100 * wind.forecast(2, 24).expected[0], np.arange(48, 72))
    np.testing.assert_allclose(100 * wind.realised(2)[0], np.arange(48, 72) + 0.5)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (', where = { PriceArea = "DK1" }', "", 'row 3, column HourUTC: .* where = { "PriceArea" = "DK1" }'),
        ('"DK2"', '"DK3"', 'column PriceArea: no row has "DK3". There are "DK1", "DK2"'),
        ('time = "HourUTC"', "", "name its column of times"),
        ('"HourUTC"', '"HoursUTC"', 'there is no column "HoursUTC". Did you mean "HourUTC"'),
        ("series.B", "series.C", 'there is no bus "C"'),
        ("columns.power_demand", "columns.power_demands", 'key columns.power_demands: .* "power_demand"'),
        ('"GrossConsumptionMWh"', '"SolarMWh"', "at no time do all the named series have a value"),
        ("ConsumptionMWh", "ConsumptionkWh", 'column GrossConsumptionkWh: the unit is "kW".* factor'),
        ("DK2;105,500000", "DK2;n/e", "row 39, column GrossConsumptionMWh: a number is needed"),
        ("DK2;105,500000", "DK2;1.055", 'row 39, column GrossConsumptionMWh: "1.055" could mean'),
        ("DK2;105,500000", "DK3;1", '"B" has no row for 2024-01-01 04:00'),
    ],
)
def test_a_fault_names_the_downloads_own_place(case_of, old, new, fault):
    with pytest.raises(InputError, match=fault):
        case_of(
            settings(ENERGINET).replace(old, new), power_demand=energinet("2024-01-01", 24).replace(old, new)
        )


def test_the_energy_of_a_quarter_is_not_taken_for_power(case_of):
    text = "time,LoadMWh\n" + "".join(
        f"{t},5\n" for t in pd.date_range("2024-01-01", periods=96, freq="15min")
    )
    with pytest.raises(InputError, match='the unit is "MWh"'):
        case_of(settings('series.A = "LoadMWh"'), power_demand=text)
    case = case_of(settings('series.A = { column = "LoadMWh", factor = 4 }'), power_demand=text)
    assert case.power_demand.rates[0].tolist() == [20] * 24


def test_chosen_days_do_not_hide_times_that_end_their_intervals(case_of):
    text = "time,load\n" + "".join(
        f"{t},5\n" for t in pd.date_range("2024-01-01 01:00", periods=72, freq="h")
    )
    with pytest.raises(InputError, match="as if each time ended its interval"):
        case_of(settings('series.A = "load"\nfirst_day = 2024-01-02'), power_demand=text)


def test_series_past_the_limit_are_refused(case_of, monkeypatch):
    monkeypatch.setattr("scenarios.files.downloads.MAX_TABLE_CELLS", 47)
    with pytest.raises(InputError, match="limit of 47 cells"):
        case_of(settings(ENERGINET), power_demand=energinet("2024-01-01", 24))
