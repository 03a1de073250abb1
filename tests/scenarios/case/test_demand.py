from datetime import date, datetime

import pytest

from scenarios import InputError, load_case, write_case
from scenarios.world import case_for_run

THREE_DAYS = "date,South\n2024-02-28,10\n2024-02-29,20\n2024-03-01,30\n"


def test_shares_spread_a_profile(small_case, caplog):
    folder = small_case(
        power_demand="period,total\n1,100\n2,200\n", power_demand_shares="bus,share\nNorth,0.25\nSouth,0.75\n"
    )
    assert load_case(folder).power_demand.rates.tolist() == [[25, 50], [75, 150]]
    assert not caplog.text


def test_profiles_and_a_nodes_own_column_add_up(small_case):
    folder = small_case(
        gas_demand="period,homes,works,town\n1,100,1,5\n2,200,0.5,5\n",
        gas_demand_shares="node,share,profile\ntown,1,homes\ntown,40,works\nfield,10,works\n",
    )
    assert load_case(folder).gas_demand.rates.tolist() == [[10, 5], [145, 225]]


def test_shares_in_percent_are_told_of(small_case, caplog):
    shares = "bus,share\nNorth,25\nSouth,75\n"
    load_case(small_case(power_demand="period,total\n1,100\n2,200\n", power_demand_shares=shares))
    assert "add up to 100" in caplog.text


@pytest.mark.parametrize(
    ("demand", "shares", "cause"),
    [
        ("period,South\n1,5\n", None, "not a whole number of days"),
        ("period,South\n", None, "it has 0 periods"),
        ("period,South\n1,5\n1,6\n", None, "period 1 appears twice"),
        ("period,South\n1,5\n3,6\n", None, "there is no period 2"),
        ("period,South\n1,5\n2,\n", None, "row 3, column South: a number is needed"),
        ("period,South,south\n1,5,5\n2,6,6\n", None, "appears twice"),
        ("South,North\n1,5\n2,6\n", None, "the column period is missing"),
        ("time,South\n2024-01-01 12:00,5\n2024-01-02 00:00,6\n", None, "must begin at midnight"),
        ("period,a,b\n1,1,1\n2,1,1\n", "bus,share\nNorth,1\n", "name one of the 2 columns"),
        ("period,a,b\n1,1,1\n2,1,1\n", "bus,share,profile\nNorth,1,a\n", 'there is no bus "b"'),
        ("period,total\n1,1\n2,1\n", "bus,share,profile\nNorth,1,totl\n", 'Did you mean "total"'),
        ("period,total\n1,1\n2,1\n", "bus,share\nNort,1\n", 'Did you mean "North"'),
        ("period,total\n1,1\n2,1\n", "bus,share\nNorth,1\nNorth,1\n", "already has a share"),
        (None, "bus,share\nNorth,1\n", "there is no table power_demand"),
    ],
)
def test_a_fault_of_demand_is_named(refusal, demand, shares, cause):
    assert cause in "\n".join(refusal(power_demand=demand, power_demand_shares=shares))


def test_dated_demand_is_averaged_to_the_periods(small_case):
    rows = "".join(f"2024-05-01 {hour:02}:00,{hour}\n" for hour in range(24))
    demand = load_case(small_case(power_demand="time,South\n" + rows)).power_demand
    assert demand.rates[1].tolist() == [5.5, 17.5]
    assert demand.start == datetime(2024, 5, 1)


def test_dated_demand_reads_back_on_its_clock(small_case, tmp_path):
    settings = 'periods_per_day = 2\nperiod_hours = 12\ntimezone = "Europe/Copenhagen"'
    case = load_case(small_case(case=settings, power_demand="date,South\n2024-03-31,10\n2024-04-01,20\n"))
    write_case(case, tmp_path / "copy")
    copy = load_case(tmp_path / "copy").power_demand
    assert (copy.start.isoformat(), copy.rates[1].tolist()) == ("2024-03-31T00:00:00+01:00", [10, 10, 20, 20])


def test_the_two_demands_must_begin_together(refusal):
    assert (
        "must begin together" in refusal(power_demand=THREE_DAYS, gas_demand="date,town\n2024-02-29,1\n")[0]
    )


def test_a_run_takes_dated_demand_from_its_first_day(small_case):
    case = case_for_run(load_case(small_case(power_demand=THREE_DAYS)), date(2024, 2, 29), days=2)
    assert case.power_demand.window(0, 4)[1].tolist() == [20, 20, 30, 30]
    assert case.gas_demand.window(0, 4)[1].tolist() == [1000, 1200, 1000, 1200]


@pytest.mark.parametrize(("first_day", "days"), [(None, 4), (date(2024, 2, 29), 3), (date(2024, 2, 27), 1)])
def test_a_run_outside_dated_demand_is_refused(small_case, first_day, days):
    with pytest.raises(InputError, match="runs from 2024-02-28 to 2024-03-01"):
        case_for_run(load_case(small_case(power_demand=THREE_DAYS)), first_day, days)


def test_a_look_beyond_the_last_date_sees_that_day_again(small_case):
    demand = load_case(small_case(power_demand=THREE_DAYS)).power_demand
    assert demand.window(4, 4)[1].tolist() == [30] * 4


def test_demand_by_gas_day_begins_with_the_first_whole_day(small_case, caplog):
    days = "time,town\n2024-01-08 06:00,100\n2024-01-09 06:00,200\n"
    demand = load_case(small_case(gas_demand=days)).gas_demand
    assert (demand.start, demand.rates[1].tolist()) == (datetime(2024, 1, 9), [150, 200])
    assert "its first day begins late" in caplog.text
