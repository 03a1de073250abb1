"""Damaged files must give an `InputError` or a sound result, and never another exception."""

import os
import random
import re
import zipfile

import pytest
from openpyxl import Workbook

from scenarios import InputError, load_case
from scenarios.case.faults import case_faults
from scenarios.case.suspicions import case_warnings
from scenarios.files.tables import read_table
from scenarios.wind.settings import WindSettings
from scenarios.wind.sources import wind_source

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "200"))
SCRAPS = [
    *(
        b"",
        b",",
        b";",
        b"\t",
        b"\n",
        b'"',
        b"\0",
        b"\xff\xfe",
        b"\xc3",
        b"-",
        b"0",
        b"-1",
        b"1e308",
        b"1e-320",
    ),
    *(b"nan", b"9" * 400, b"1,234", b"[", b"=", b"true", b"period", b"time", b"id", b"North", b"24:00", b"#"),
    *(b"0001-01-01", b"9999-12-31 23:59", b"+99:99", b"Z", b"01/02/2024", b"sep=\n", "²".encode(), b"END"),
    *(
        b"%",
        b"90%",
        b"(%)",
        b"[MW]",
        "€".encode(),
        b"Total",
        b"Source:",
        b"45292.5",
        b" - ",
        b"(CET)",
        b"(UTC+99)",
    ),
    *(b"n/e", b"02:00", b"DK2", b"31.12.2999", b"\xb3", b"idna", b"utf-16", b"1e-9%"),
]
HISTORY = "time,W\n" + "".join(f"2024-03-{day} {h}:00,{day}\n" for day in (29, 30, 31) for h in ("00", "12"))
FILES = {
    "case.toml": "periods_per_day = 2\nperiod_hours = 12\n"
    'timezone = "UTC"\ngas_unit = "kg"\npressure_unit = "bar"',
    "wind_farms.csv": "id,bus,capacity_mw\nW,North,50\n",
    "plant_steps.csv": "plant,up_to_mw,cost_per_mwh\nccgt,50,1\nccgt,100,2\n",
    "pipes.csv": "id,from,to,length_km,diameter_m,friction\nP1,field,town,100,1,0.01\n",
    "power_demand.csv": "year,month,day,period,all\n2024,3,31,1,80\n2024,3,31,2,90\n",
    "power_demand_shares.csv": "bus,share\nNorth,0.5\nSouth,0.5\n",
}


def damaged(content, rng):
    pieces = re.split(rb"([,\n= ])", content)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(pieces))
        pieces[at : at + rng.choice([0, 1, 1, 1, 5, 1000])] = [rng.choice([*SCRAPS, rng.choice(pieces)])]
    return b"".join(pieces)


def refusals(paths, read):
    """How many of the rounds are refused. Each damages one of the files."""
    rng, count = random.Random(1), 0
    for _ in range(ROUNDS):
        path = rng.choice(sorted(paths))
        sound = path.read_bytes()
        path.write_bytes(damaged(sound, rng))
        try:
            read()
        except InputError as error:
            count += bool(error.faults)
        path.write_bytes(sound)
    return count


def test_damaged_cases(small_case):
    folder = small_case(FILES)

    def read():
        case = load_case(folder)
        assert case_faults(case) == []
        case_warnings(case)

    read()
    assert refusals(list(folder.iterdir()), read) > ROUNDS / 2


DOWNLOADS = {
    "case.toml": 'periods_per_day = 2\nperiod_hours = 12\ntimezone = "Europe/Copenhagen"\nencoding = "cp1250"\n'
    '[columns.power_demand]\ntime = "MTU (CET/CEST)"\nfirst_day = 2024-03-31\n'
    'series.North = { column = "Load [MW]", where = { Area = "DK1" } }\n'
    'series.South = { column = "Load [MW]", where = { Area = "DK2" }, factor = 2 }\n',
    "power_demand.csv": "MTU (CET/CEST),Area,Load [MW]\n"
    + "".join(
        f"{interval},{area},{load}\n"
        for area in ("DK1", "DK2")
        for interval, load in (
            ("31.03.2024 00:00 - 31.03.2024 02:00", 5),
            ("31.03.2024 02:00 - 31.03.2024 03:00", ""),
            ("31.03.2024 03:00 - 31.03.2024 04:00", 6),
            ("31.03.2024 04:00 - 01.04.2024 01:00", 7),
        )
    ),
    "gas_demand.csv": "Gas days, 2024\n\ntime,town (kcf/h)\n45381.25,1\n45382.25,2\n45383.25,3\nTotal,6\n",
    "power_demand_steps.csv": "id,bus,Share (%),Value (€/MWh)\na,North,5,€10\nb,South,7%,20\n\nSource: us\n",
}


def test_damaged_downloads_and_units(small_case):
    folder = small_case(DOWNLOADS)

    def read():
        assert case_faults(load_case(folder)) == []

    read()
    assert refusals([folder / name for name in DOWNLOADS], read) > ROUNDS / 2


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (HISTORY, lambda path: {"source": "history", "forecast_file": path, "actual_file": path}),
        (
            "hour,a,b,c,mean\n" + "".join(f"{h},0.1,20%,0.3,0.2\n" for h in range(24)),
            lambda path: {"source": "scenarios", "files": [path]},
        ),
    ],
    ids=["history", "scenarios"],
)
def test_damaged_wind(small_case, tmp_path, content, keys):
    case, path = load_case(small_case(FILES)), tmp_path / "wind.csv"
    path.write_text(content)

    def read():
        wind = wind_source(WindSettings(scenarios=2, **keys(path)), case, seed=1)
        for shares in (wind.realised(1), *wind.forecast(1, 2).scenarios):
            assert shares.shape == (1, 2)
            assert ((shares >= 0) & (shares <= 1)).all()

    read()
    assert refusals([path], read) > ROUNDS / 2


def test_damaged_workbooks(tmp_path):
    book = Workbook()
    book.active.append(["id", 1.5])
    book.active.append(["a", 2])
    book.active.append(["b"])
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "sound.xlsx")
    with zipfile.ZipFile(tmp_path / "sound.xlsx") as archive:
        archive.extractall(tmp_path / "parts")
    parts = [path for path in (tmp_path / "parts").rglob("*.xml") if path.stem in ("sheet1", "workbook")]

    def read():
        with zipfile.ZipFile(tmp_path / "damaged.xlsx", "w") as archive:
            for path in (tmp_path / "parts").rglob("*.*"):
                archive.write(path, path.relative_to(tmp_path / "parts"))
        read_table(tmp_path / "damaged.xlsx")

    read()
    assert refusals(parts, read) > ROUNDS / 2
