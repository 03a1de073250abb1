import sys

import pytest

from scenarios import InputError, limits
from scenarios.importers import import_case

pypsa = pytest.importorskip("pypsa")


@pytest.fixture
def network():
    """One day of four periods, of six hours each."""
    n = pypsa.Network()
    n.set_snapshots(range(4))
    n.snapshot_weightings.loc[:, :] = 6.0
    n.add("Carrier", "coal", co2_emissions=0.36)
    n.add("Bus", ["north", "south"], v_nom=200)
    n.add("Bus", "town", v_nom=100)
    n.add("Bus", "heat", carrier="heat")
    n.add("Line", "ns", bus0="north", bus1="south", x=40, s_nom=500, s_max_pu=0.7)
    n.add("Transformer", "st", bus0="south", bus1="town", x=0.1, s_nom=200, tap_ratio=1.1)
    n.add("Link", "pump", bus0="town", bus1="heat", p_nom=10)
    n.add("Load", "homes", bus="town", p_set=[50, 80, 120, 70])
    n.add("Load", "works", bus="town", p_set=5)
    n.add("Load", "radiators", bus="heat", p_set=30)
    commitment = {"committable": True, "p_min_pu": 0.25, "min_up_time": 2, "start_up_cost": 900}
    n.add(
        "Generator",
        "coal",
        bus="north",
        carrier="coal",
        efficiency=0.4,
        p_nom=200,
        marginal_cost=30,
        ramp_limit_up=0.3,
        ramp_limit_shut_down=0.5,
        shut_down_cost=5,
        **commitment,
    )
    n.add("Generator", "river", bus="south", p_nom=40, p_max_pu=[1, 0.5, 0.25, 0.25])
    n.add("Generator", "hill", bus="south", carrier="onwind", p_nom=90, p_max_pu=[0.1, 0.2, 0.3, 0.4])
    n.add("Generator", "roof", bus="town", carrier="solar", p_nom=20, p_max_pu=[0, 0.5, 0.5, 0])
    n.add("Generator", "old", bus="south", p_nom=90, active=False)
    n.add("StorageUnit", "cell", bus="town", p_nom=10, max_hours=4, efficiency_store=0.9)
    return n


def series(case, name):
    return dict(zip(case.series[name].ids, case.series[name].values.tolist(), strict=True))


def through_netcdf(network, tmp_path):
    network.export_to_netcdf(tmp_path / "network.nc")
    return import_case([(tmp_path / "network.nc").rename(tmp_path / "network.dat")])


def test_a_network_keeps_its_physics_in_the_cases_units(network, tmp_path):
    case = through_netcdf(network, tmp_path).case
    assert (case.settings.periods_per_day, case.settings.period_hours) == (4, 6)
    assert [line.reactance for line in case.lines] == pytest.approx(
        [40 / (200**2 / 100), 0.1 * 1.1 * 100 / 200]
    )
    assert [line.capacity_mw for line in case.lines] == pytest.approx([350, 200])
    assert case.power_demand.rates.tolist() == [[0] * 4, [0] * 4, [55, 85, 125, 75]]
    coal, river = case.plants
    assert (coal.cost_per_mwh, coal.min_output_mw, coal.min_up_hours, coal.start_cost) == (30, 50, 12, 900)
    assert (coal.ramp_up_mw_per_hour, coal.ramp_down_mw_per_hour) == (pytest.approx(10), None)
    assert (coal.start_ramp_mw, coal.stop_ramp_mw) == (200, 100)
    assert coal.co2_per_mwh == pytest.approx(0.9)
    assert (coal.stop_cost, coal.hours_on_before, coal.carrier) == (5, 6, "coal")
    assert (river.capacity_mw, series(case, "plants-availability")) == (40, {"river": [1, 0.5, 0.25, 0.25]})
    assert series(case, "solar_farms-availability") == {"roof": [0, 0.5, 0.5, 0]}
    assert [(kind, farm.capacity_mw) for kind, farm in case.farms] == [("wind", 90), ("solar", 20)]
    assert [(b.power_mw, b.energy_mwh, b.charge_efficiency) for b in case.batteries] == [(10, 40, 0.9)]


def test_what_can_move_a_total_stays_with_the_case_and_the_rest_is_noted(network, tmp_path):
    network.generators.loc["river", ["e_sum_max", "capital_cost", "start_up_cost"]] = 100, 7, 9
    network.generators["colour"] = "blue"
    network.storage_units_t.efficiency_store["cell"] = [0.8, 0.8, 1, 1]
    network.storage_units_t.marginal_cost_storage["cell"] = [0, 0, 1, 0]
    network.add("Link", "tie", bus0="north", bus1="town", bus2="heat", efficiency2=0.1, p_nom=5, delay=1)
    network.add("Link", "plain", bus0="north", bus1="town", p_nom=5)
    result = through_netcdf(network, tmp_path)
    assert set(result.case.settings.import_losses) == {
        "PyPSA's links are left out: pump.",
        "Buses of other carriers are left out, with all that is on them: heat.",
        "PyPSA also keeps output above ramp_limit_start_up less ramp_limit_up before a stop, "
        "and the case does not: coal.",
        "The e_sum_max of generators is left out: river.",
        "The efficiency_store of storage_units varies in time, and its mean is used: cell.",
        "The marginal_cost_storage of storage_units is left out: cell.",
        "The bus2, delay, efficiency2 of links are left out: tie.",
    }
    assert "Components that are not active are left out: old." in result.notes
    idle = next(note for note in result.notes if note.startswith("These inputs of generators"))
    assert all(column in idle for column in ("capital_cost", "start_up_cost", "colour"))


def test_what_a_later_release_added_is_named(network, tmp_path):
    network.generators["new_limit"] = [0, 3, 0, 0, 0]
    network.export_to_csv_folder(folder := tmp_path / "csv")
    (folder / "network.csv").write_text("name,pypsa_version\nlater,99.0.0\n")
    (folder / "reactors.csv").write_text("name,bus\nfusion,town\n")
    losses = import_case([folder]).case.settings.import_losses
    assert "The new_limit of generators is left out: river." in losses
    assert any(loss.endswith("which are left out: reactors.csv.") for loss in losses)


def test_a_store_between_two_links_is_a_battery(network, tmp_path):
    network.add("Bus", "pack", carrier="battery")
    network.add("Store", "pack", bus="pack", e_nom=80, e_cyclic=True)
    network.add("Link", "in", bus0="town", bus1="pack", p_nom=30, efficiency=0.9)
    network.add("Link", "out", bus0="pack", bus1="town", p_nom=25, efficiency=0.8, marginal_cost=4)
    case = through_netcdf(network, tmp_path).case
    pack = case.batteries[1]
    assert (pack.bus, pack.charge_mw, pack.power_mw, pack.energy_mwh) == ("town", 30, 20, 80)
    assert (pack.cost_per_mwh, pack.cyclic, len(case.buses), case.links) == (5, True, 3, ())


def test_a_link_from_a_gas_bus_is_a_gfpp_unless_another_file_holds_the_gas(network, tmp_path, texts):
    network.add("Carrier", "gas", co2_emissions=0.2)
    network.add("Bus", "hub", carrier="gas")
    network.add("Generator", "well", bus="hub", p_nom_extendable=True, marginal_cost=25)
    network.add("Link", "ccgt", bus0="hub", bus1="town", p_nom=400, efficiency=0.5, marginal_cost=1)
    case = through_netcdf(network, tmp_path).case
    plant = case.plants[0]
    assert (plant.gas_node, plant.fuel_per_mwh, plant.capacity_mw, plant.cost_per_mwh) == ("hub", 2, 200, 2)
    assert (plant.co2_per_mwh, case.settings.gas_unit) == (0.4, "MWh")
    assert case.gas_producers[0].capacity > 400
    (tmp_path / "gas.m").write_text(texts["gas"])
    joined = import_case([tmp_path / "network.dat", tmp_path / "gas.m"]).case
    assert (joined.plants[0].gas_node, joined.plants[0].cost_per_mwh, joined.settings.gas_unit) == (
        None,
        52,
        "t",
    )


def test_places_and_zones_are_labels(network, tmp_path):
    network.buses.loc["north", ["x", "y"]] = 10.0, 56.0
    network.buses["country"] = ["DK", "DE", "", ""]
    north, south, _ = through_netcdf(network, tmp_path).case.buses
    assert (north.lon, north.lat, north.zone, south.lon, south.zone) == (10, 56, "DK", None, "DE")


@pytest.mark.parametrize(
    ("snapshots", "storage", "periods_per_day", "days", "words"),
    [
        (48, False, 24, 2, ""),
        (48, True, 48, 1, "all 48 snapshots"),
        (30, False, 30, 1, "all 30 snapshots"),
        (192, True, 24, 8, "one day at a time"),
        (200, False, 24, 8, "after the last whole day are left out: 8"),
    ],
)
def test_the_study_covers_the_snapshots(tmp_path, snapshots, storage, periods_per_day, days, words):
    n = pypsa.Network(snapshots=range(snapshots))
    n.add("Bus", "a")
    n.add("Store", ["cell"] * storage, bus="a", e_nom=1)
    result = through_netcdf(n, tmp_path)
    assert (result.case.settings.periods_per_day, result.study["days"]) == (periods_per_day, days)
    assert [words in loss for loss in result.case.settings.import_losses] == [True] * bool(words)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("generators", "south", "sooth", 'generators "river", column bus: there is no bus "sooth"'),
        ("generators", ",200.0", ",-200.0", 'generators "coal", column p_nom: it should be zero or more'),
        ("generators", ",200.0", ",big", "big"),
        ("generators", "river", "coal", 'generators "coal": the name appears twice'),
        ("loads-p_set", ",", ";", "loads-p_set.csv, row 1: PyPSA reads only commas"),
        ("generators-p_max_pu", "0.25", "much", "much"),
        (
            "loads-p_set",
            "80.0",
            "inf",
            'loads "homes", column p_set: a finite number is needed, and at snapshot 2',
        ),
    ],
)
def test_a_fault_names_its_place(network, tmp_path, file, old, new, message):
    network.export_to_csv_folder(tmp_path)
    path = tmp_path / f"{file}.csv"
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        import_case([tmp_path])


@pytest.mark.parametrize(
    ("file", "old", "new", "loss"),
    [
        (
            "loads-p_set",
            "homes",
            "Homes",
            'series of p_set name none of the loads, and are left out: "Homes"',
        ),
        ("generators", "marginal_cost", "Marginal cost", "The Marginal cost of generators is left out: coal"),
    ],
)
def test_a_misspelt_name_is_a_loss(network, tmp_path, file, old, new, loss):
    network.export_to_csv_folder(tmp_path)
    path = tmp_path / f"{file}.csv"
    path.write_text(path.read_text().replace(old, new, 1))
    assert loss in " ".join(import_case([tmp_path]).case.settings.import_losses)


def test_a_csv_folder_gives_the_same_case(network, tmp_path):
    network.export_to_csv_folder(tmp_path / "csv")
    folder, netcdf = import_case([tmp_path / "csv"]).case, through_netcdf(network, tmp_path).case
    assert (folder.plants, folder.lines, folder.batteries) == (netcdf.plants, netcdf.lines, netcdf.batteries)


def test_uneven_snapshots_are_refused(network, tmp_path):
    network.snapshot_weightings.iloc[0] = 3.0
    with pytest.raises(InputError, match=r"snapshot_weightings.*from 3 to 6"):
        through_netcdf(network, tmp_path)


def test_a_network_that_unpacks_past_the_limit_is_refused(network, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="the limit is 100"):
        through_netcdf(network, tmp_path)


def test_a_damaged_file_and_a_missing_extra_are_told_plainly(tmp_path, monkeypatch):
    path = tmp_path / "cut.nc"
    path.write_bytes(b"\x89HDF\r\n\x1a\n")
    with pytest.raises(InputError, match="PyPSA cannot read this"):
        import_case([path])
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(InputError, match=r"pip install .\.\[pypsa\]"):
        import_case([path])
