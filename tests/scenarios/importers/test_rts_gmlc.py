from datetime import datetime

import pytest
from pytest import approx

from scenarios import InputError
from scenarios.importers import import_case

UNIT_COLUMNS = (
    "GEN UID,Bus ID,Unit Type,Category,MW Inj,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,"
    "Start Heat Cold MBTU,Non Fuel Start Cost $,Non Fuel Shutdown Cost $,Fuel Price $/MMBTU,Output_pct_0,"
    "Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM,Emissions CO2 Lbs/MMBTU,Water Use"
)
FILES = {
    "SourceData/bus.csv": "Bus ID,Bus Name,MW Load,MW Shunt G,Area,lat,lng\n"
    "101,Ash,30,0,1,33,-113\n102,Elm,10,0,1,34,-114\n",
    "SourceData/branch.csv": "UID,From Bus,To Bus,X,Cont Rating,Tr Ratio\nA1,101,102,0.1,175,1.05\n",
    "SourceData/dc_branch.csv": "UID,From Bus,To Bus,MW Load\nDC1,101,102,100\n",
    "SourceData/storage.csv": "GEN UID,position\n",
    "SourceData/gen.csv": f"{UNIT_COLUMNS}\n"
    "steam,101,STEAM,Coal,50,100,40,4,8,2,500,30,0,2,0.4,1,NA,12000,9000,NA,1,200,7\n"
    "dam,102,HYDRO,Hydro,50,50,0,0,0,50,0,0,0,0,1,0,NA,3412,0,NA,0,0,0\n",
    "series/Load/DAY_AHEAD_regional_Load.csv": "Year,Month,Day,Period,1\n"
    + "".join(f"2020,7,5,{hour},{100 + hour}\n" for hour in range(1, 25)),
    "series/Hydro/DAY_AHEAD_hydro.csv": "Year,Month,Day,Period,dam\n"
    + "".join(f"2020,7,5,{hour},{hour}\n" for hour in range(1, 25)),
}


def imported_tables(folder, old="", new=""):
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace(old, new, 1))
    return import_case([folder])


def test_heat_rates_become_costs_and_series_are_dated(tmp_path):
    result = imported_tables(tmp_path)
    case = result.case
    dam, steam = case.plants
    # At 40 MW it burns 480 MMBtu an hour, which is 120 more than 40 MW at the incremental rate.
    assert (steam.cost_per_mwh, steam.no_load_cost_per_hour, steam.start_cost) == approx((19, 240, 1030))
    assert steam.co2_per_mwh == approx(10.2 * 200 / 2204.62, rel=1e-5)
    assert (dam.must_run_mw, case.series["plants-availability"].values[0, 9]) == (50, 0.2)
    assert case.power_demand.rates[:, 19].tolist() == [90, 30]
    assert case.power_demand.start == case.series["plants-availability"].times[0] == datetime(2020, 7, 5)
    assert (case.links[0].capacity_back_mw, case.buses[0].name, result.study["power.commitment"]) == (
        100,
        "Ash",
        True,
    )
    assert "The Water Use of gen.csv is left out: steam." in case.settings.import_losses


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Period,dam", "Period,weir", 'gen.csv, row 3, column GEN UID: no DAY_AHEAD file .* for "dam"'),
        ("2020,7,5,3,3\n", "", "hydro.csv, row 4, column Period: period 3 of 2020-07-05 should be here"),
        ("2020,7,5,24,24\n", "", "it has 23 hours"),
        ("2020,7,5,1,1\n", "2020,17,5,1,1\n", "hydro.csv, row 2, column Year: this is no date"),
        ("12000", "high", 'gen.csv, row 2, column HR_avg_0: "high" is not a number'),
        ("dam,102,HYDRO", "dam,102,STORAGE", 'storage.csv has no head storage for "dam"'),
    ],
)
def test_a_fault_names_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        imported_tables(tmp_path, old, new)
