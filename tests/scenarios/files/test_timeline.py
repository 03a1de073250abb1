from datetime import datetime, timedelta

import pandas as pd
import pytest

from scenarios import InputError
from scenarios.files.tables import read_table
from scenarios.files.timeline import TIME_COLUMNS, read_timeline

ZONE = "Europe/Copenhagen"
HOUR = timedelta(hours=1)


@pytest.fixture
def timeline(tmp_path):
    def read(times, zone=None, header="time"):
        (tmp_path / "series.csv").write_text(f"{header};x\n" + "".join(f"{time};1\n" for time in times))
        return read_timeline(read_table(tmp_path / "series.csv", [*TIME_COLUMNS, "x"]), zone)

    return read


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.000"),
        ("Timestamp", "%Y/%m/%d %H:%M"),
        ("", "%Y%m%d %H:%M"),
        ("Date Time", "%d.%m.%Y %H:%M"),
        ("time", "%d/%m/%Y %H:%M"),
        ("time", "%m/%d/%Y %I:%M %p"),
        ("time", "%d-%b-%Y %H:%M"),
        ("time", "%A, %B %d, %Y %H:%M"),
        ("date;time", "%Y-%m-%d;%H:%M"),
        ("date;hour", "%Y-%m-%d;%H"),
        ("Year;Month;Day;Period", "%Y;%m;%d;%H"),
    ],
)
def test_spellings_of_times(timeline, header, spelling):
    found = timeline(pd.date_range("2024-02-03", periods=48, freq="h").strftime(spelling), header=header)
    assert (found.start, found.step, found.order) == (datetime(2024, 2, 3), HOUR, list(range(48)))


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["01/02/2024 00:00", "01/02/2024 01:00"], "could have the day or the month first"),
        (["01/01/2024", "01/02/2024", "01/03/2024"], "could have the day or the month first"),
        (["01/02/24 00:00", "01/02/24 01:00"], "with the year in full"),
        (["2023-02-29 00:00"], 'there is no date "2023-02-29"'),
        (["2024-01-01 23:00", "2024-01-01 24:00"], "ends an interval"),
        (["2024-01-01 01:00Z", "2024-01-01 02:00"], "on every time, or on none"),
        (
            [f"2024-01-01 0{h}:00" for h in (0, 1, 2, 5)],
            "row 5, column time: there is no row for 2024-01-01 03:00",
        ),
        ([f"2024-01-01 0{h}:00" for h in (0, 1, 1, 2)], "2024-01-01 01:00 is also in row 3"),
    ],
)
def test_a_fault_of_time_is_named(timeline, times, cause):
    with pytest.raises(InputError, match=cause):
        timeline(times)


@pytest.mark.parametrize(
    ("day", "hours", "offset"), [("2024-03-30", 71, "+01:00"), ("2024-10-26", 73, "+02:00")]
)
def test_days_on_which_the_clock_changes(timeline, day, hours, offset):
    times = pd.date_range(day, periods=hours, freq="h", tz=ZONE)
    local = list(times.strftime("%Y-%m-%d %H:%M"))
    counted = [f"{time.date()};{(time - time.normalize()) // HOUR + 1}" for time in times]
    for found in (
        timeline(local, ZONE),
        timeline(times),
        timeline(times.tz_convert("UTC"), ZONE),
        timeline(counted, ZONE, "date;period"),
    ):
        assert found.start.isoformat() == f"{day}T00:00:00{offset}"
        assert (found.step, found.order) == (HOUR, list(range(hours)))
    assert timeline(local[::-1], ZONE).order == list(range(hours))[::-1]
    with pytest.raises(InputError, match=r"02:00.* set timezone"):
        timeline(local)


def test_a_file_without_daylight_saving_is_not_taken_for_one_with_it(timeline):
    with pytest.raises(InputError, match="skips 2024-03-31 02:00"):
        timeline(pd.date_range("2024-03-31", periods=24, freq="h"), ZONE)
    with pytest.raises(InputError, match=r"no row for 2024-10-27 02:00\+01:00"):
        timeline(pd.date_range("2024-10-27", periods=24, freq="h"), ZONE)


def test_an_hour_that_comes_twice_needs_rows_in_order(timeline):
    local = pd.date_range("2024-10-27", periods=25, freq="h", tz=ZONE).strftime("%Y-%m-%d %H:%M")
    with pytest.raises(InputError, match="comes twice"):
        timeline([local[1], local[0], *local[2:]], ZONE)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", ["45325", "45325,04167", "45325,08333"]),
        ("date;hour", ["45325;1", "45325;2"]),
        ("start;end", ["2024-02-03 00:00;2024-02-03 01:00"]),
        ("time", ["2024-02-03T00:00/2024-02-03T01:00"]),
        ("date;time", ["2024-02-03;00:00 - 01:00", "2024-02-03;01:00 - 24:00"]),
    ],
)
def test_serial_dates_and_intervals(timeline, header, times):
    found = timeline(times, header=header)
    assert (found.start, found.step) == (datetime(2024, 2, 3), HOUR)


@pytest.mark.parametrize(
    ("header", "hour"),
    [("Time (UTC)", 14), ("time (UTC+1)", 13), ("Time (CET)", 12), ("Time (EET/EEST)", 11)],
)
def test_a_header_may_name_its_clock(timeline, header, hour):
    found = timeline(["2024-07-01 12:00", "2024-07-01 13:00"], ZONE, header)
    assert found.start.isoformat() == f"2024-07-01T{hour}:00:00+02:00"


def test_gas_days_run_on_through_a_change_of_the_clock(timeline):
    days = pd.date_range("2024-03-29 06:00", periods=5, tz=ZONE)
    for spelt in (days.tz_localize(None), days.tz_convert("UTC")):
        found = timeline(spelt, ZONE)
        assert (found.start.isoformat(), found.step) == ("2024-03-29T06:00:00+01:00", 24 * HOUR)


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["2024-01-01 01:00 - 2024-01-01 00:00"], "must end after it starts"),
        (["2024-01-01 00:00 - 01:00", "2024-01-01 02:00 - 03:00"], "no row for 2024-01-01 01:00"),
        (["2024-01-01 00:00 - 02:00", "2024-01-01 01:00 - 02:00"], "01:00 is also in row 2"),
        (["2024-01-01 00:00 - 01:00", "2024-01-01 01:00 - 01:45"], "no multiple of the shortest"),
        (["2024-01-01 00:00 - 01:00", "2024-01-01 01:00"], "an end to every time"),
        (["2024-01-01 00:00 - 00:01", "2024-01-01 00:01 - 2030-01-01 00:00"], "limit of 1,000,000 steps"),
    ],
)
def test_a_fault_of_intervals_is_named(timeline, times, cause):
    with pytest.raises(InputError, match=cause):
        timeline(times)
