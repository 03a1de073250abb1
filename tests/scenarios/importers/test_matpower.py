import numpy as np
import pytest

from scenarios import InputError

FIRST_COST = "2 700 0 2 10 5;"


def hourly_cost(case, plant, output_mw):
    curve = case.cost_curve(plant)
    ends = np.cumsum([0, *curve.widths])
    costs = np.cumsum([0, *np.multiply(curve.widths, curve.costs)])
    return plant.no_load_cost_per_hour + np.interp(output_mw, ends, costs)


def test_a_rating_of_zero_is_no_limit_and_taps_and_shifts_count(imported):
    plain, transformer = imported("power").case.lines
    assert (plain.capacity_mw, plain.reactance) == (None, 0.1)
    assert (transformer.capacity_mw, transformer.phase_shift_degrees) == (80, 3)
    assert transformer.reactance == pytest.approx(0.2 * 1.05)


def test_rows_out_of_service_are_left_out_and_listed(imported):
    result = imported("power")
    assert [plant.id for plant in result.case.plants] == ["gen-1", "gen-3"]
    assert "Generators out of service are left out: gen-2." in result.notes
    assert "Lines out of service are left out: line-3." in result.notes


def test_an_isolated_bus_takes_its_lines_and_plants_with_it(imported):
    case = imported(power=[("3 1 50", "3 4 50")]).case
    assert [len(rows) for rows in (case.buses, case.lines, case.plants)] == [2, 1, 1]
    assert case.power_demand.rates[:, 0].sum() == 100


def test_shunts_and_consuming_generators_are_demand(imported):
    case = imported(power=[("1 100 1 100 0;", "1 100 1 -25 -25;")]).case
    assert case.power_demand.rates.T.tolist() == [[0, 90 + 10, 50 + 25]] * 24


def test_commitment_columns_are_filled(imported):
    plant = imported("power").case.plants[0]
    assert (plant.cost_per_mwh, plant.min_output_mw, plant.start_cost, plant.no_load_cost_per_hour) == (
        10,
        20,
        700,
        5,
    )


def with_tables(text):
    return [("mpc.gencost", f"{text}\nmpc.gencost")]


def test_the_study_has_commitment_only_where_a_plant_needs_it(imported):
    result = imported("power")
    assert result.study["power.commitment"] and result.case.plants[0].hours_on_before
    assert (
        "power.commitment" not in imported(power=[("200 20", "200 0"), (FIRST_COST, "2 0 0 2 10 0;")]).study
    )


def test_a_dispatchable_load_bids_the_slopes_of_its_cost(imported):
    bids = [("1 100 1 100 0;", "1 100 1 -10 -50;"), ("2 0 0 2 30 0;", "1 0 0 3 -50 -3000 -30 -2400 0 0;")]
    case = imported(power=bids).case
    assert case.power_demand.rates[2, 0] == 50 + 50
    assert [(step.share, step.value_per_mwh) for step in case.power_demand_steps] == [(0.2, 80), (0.2, 30)]


def test_a_generator_that_also_consumes_is_a_plant_and_an_export(imported):
    case = imported(power=[("1 100 1 100 0;", "1 100 1 100 -40;")]).case
    assert [(sale.bus, sale.capacity_mw, sale.price_per_mwh) for sale in case.power_exports] == [
        ("3", 40, 30)
    ]
    assert case.plants[1].capacity_mw == 100


def test_a_dc_line_has_its_limits_losses_and_cost(imported):
    tables = "mpc.dcline = [1 3 1 0 0 0 0 1 1 5 70 0 0 0 0 2 0.03];\nmpc.dclinecost = [2 0 0 2 1.5 0];"
    case = imported(power=with_tables(tables)).case
    (link,) = case.links
    assert (link.must_run_mw, link.capacity_mw, link.efficiency, link.cost_per_mwh) == (5, 70, 0.97, 1.5)
    assert case.power_demand.rates[2, 0] == 50 + 2


def test_a_limit_on_the_angle_is_one_on_the_flow(imported):
    case = imported(power=[("-360 360", "-9 9")]).case
    assert case.lines[0].capacity_mw == pytest.approx(np.pi / 20 / 0.1 * 100)
    lopsided = imported(power=[("-360 360", "-360 9")]).case
    assert lopsided.lines[0].capacity_mw is None
    assert any("angle" in loss and "line-1" in loss for loss in lopsided.settings.import_losses)


def test_names_fuels_and_areas_are_labels(imported):
    tables = "mpc.bus_name = {'Ash'; 'Elm'; 'Oak'};\nmpc.genfuel = {'coal'; 'ng'; 'hydro'};"
    case = imported(power=[*with_tables(tables), ("50 0 0 0 1", "50 0 0 0 2")]).case
    assert [(bus.name, bus.zone) for bus in case.buses] == [("Ash", "1"), ("Elm", "1"), ("Oak", "2")]
    assert [plant.carrier for plant in case.plants] == ["coal", "hydro"]


def test_whatever_the_file_holds_beyond_that_is_named(imported):
    wider = [("1.1 0.9;", f"1.1 0.9 0 0 0 0 {value};") for value in (0, 7, 0)]
    result = imported(
        power=[*wider, *with_tables("mpc.reserves.req = 60; mpc.own = [1 2; 3 4]; mpc.none = 0;")]
    )
    losses = result.case.settings.import_losses
    assert "These fields of power.dat are left out: reserves.req, own." in losses
    assert "The column 18 of bus is left out: 2." in losses
    assert "These inputs of branch have no part in the dispatch, and are left out: r." in result.notes


@pytest.mark.parametrize(
    ("ramps", "per_hour"), [("2 0 0", 120), ("0 0 25", 50), ("0 15 0", 90), ("0 0 0", None)]
)
def test_ramps_are_per_hour(imported, ramps, per_hour):
    longer = [(f"{end};", f"{end} 0 0 0 0 0 0 {ramps};") for end in ("200 20", "500 0", "1 100 0")]
    plant = imported(power=longer).case.plants[0]
    assert plant.ramp_up_mw_per_hour == plant.ramp_down_mw_per_hour == per_hour


@pytest.mark.parametrize(
    "terms", [(0.01, 40, 0), (1, 14, 3), (0.5, 0, 0), (1e-9, 20, 100), (1e-4, 0.01, 9, 0)]
)
def test_polynomial_steps_lie_within_a_thousandth_of_the_curve(imported, terms):
    case = imported(power=[(FIRST_COST, f"2 0 0 {len(terms)} {' '.join(map(str, terms))};")]).case
    outputs = np.linspace(10, 200, 1000)
    assert hourly_cost(case, case.plants[0], outputs) == pytest.approx(np.polyval(terms, outputs), rel=1e-3)


@pytest.mark.parametrize("last_mw", [150, 200, 300])
def test_a_piecewise_cost_is_extended_or_cut_to_the_capacity(imported, last_mw):
    points = f"20 500 100 1300 {last_mw} {1300 + 25 * (last_mw - 100)}"
    case = imported(power=[(FIRST_COST, f"1 0 0 3 {points};")]).case
    assert hourly_cost(case, case.plants[0], [0, 20, 100, 200]) == pytest.approx([300, 500, 1300, 3800])


def test_a_cost_that_rounding_made_non_convex_is_accepted(imported):
    result = imported(power=[(FIRST_COST, "1 0 0 4 0 0 66.67 822.7 133.33 1645.3 200 2467.9;")])
    assert result.case.plants[0].cost_per_mwh == pytest.approx(12.34, rel=1e-4)
    assert any("not quite convex" in note and "gen-1" in note for note in result.notes)


@pytest.mark.parametrize("cost", ["1 0 0 3 0 0 100 3000 200 4000;", "2 0 0 3 -0.02 30 0;"])
def test_a_truly_non_convex_cost_is_refused_by_name(imported, cost):
    with pytest.raises(InputError, match=r'line 21 \(gencost row 1\), plant "gen-1": the cost is not convex'):
        imported(power=[(FIRST_COST, cost)])


def test_shedding_stays_dearer_than_the_dearest_plant(imported):
    assert imported(power=[("2 30 0", "2 2800 0")]).case.settings.power_shed_cost > 1.1 * 2800


@pytest.mark.parametrize(
    "spelling",
    [
        [("1 2 0.01 0.1 0 0", "1, 2, 0.01, 1D-1, ... the rest\n 0, Inf")],
        [("mpc.gen = [\n", "%{\nmpc.bus = [];\n%}\nmpc.gen = [ % it's ]; a comment\n")],
        [("mpc.version = '2';\n", "mpc.version = '2'; mpc.note = 'it''s 100% [so]'; ")],
        [(f"mpc.{name}", name) for name in ("baseMVA", "bus", "gen ", "branch", "gencost")],
        [("0.9;\n    2 1", "0.9; 2.0 1")],
    ],
)
def test_other_matlab_spellings_give_the_same_case(imported, spelling):
    clean, other = imported("power").case, imported(power=spelling).case
    assert (other.lines, other.plants, other.buses) == (clean.lines, clean.plants, clean.buses)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(:, 4) = mpc.branch(:, 4) / 16;",
        "mpc.baseMVA = 50 * 2;",
        "mpc.areas = [1 2]';",
        "mpc.areas = [1 - 2];",
        "mpc.areas = [1-2];",
        "mpc = scale_load(2, mpc);",
        "disp('hello')",
    ],
)
def test_a_file_that_computes_is_refused_and_not_half_read(imported, code):
    with pytest.raises(InputError, match=r"line 20: .* is not plain data.*savecase"):
        imported(power=[("mpc.gencost", f"{code}\nmpc.gencost")])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 2 0.01 0.1", "1 2 0.01 0", r'branch row 1\).*"line-1" has no reactance'),
        ("1 2 0.01 0.1", "1 1 0.01 0.1", r"branch row 1\).*to itself"),
        ("1 3 0.01", "1 7 0.01", r'line 17 \(branch row 2\): there is no "7" among the buses'),
        ("3 1 50 0", "2 1 50 0", r'bus row 3\): the id "2" appears twice'),
        ("3 1 50 0", "3 1 50", r"bus row 3\): it has 12 values, and row 1 has 13"),
        ("3 1 50", "3 1 NaN", r"bus row 3\), column Pd"),
        ("200 20", "200 300", r"gen row 1\), column Pmin"),
        ("    2 0 0 2 1 0;\n", "", "gen has 3 rows, and gencost has 2"),
        (FIRST_COST, "2 0 0 3 10 5;", "column n: it asks for 3 values, and 2 follow"),
        ("2 30 0;\n];", "2 30 0;", "line 20: this . is never closed"),
        ("mpc.baseMVA = 100;", "", "baseMVA: a value is needed"),
    ],
)
def test_a_fault_names_its_place(imported, old, new, message):
    with pytest.raises(InputError, match=rf"power\.dat.*{message}"):
        imported(power=[(old, new)])
