from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sparkspread as sp
from scenarios.case.writing import case_files
from simulation.cli.terminal import overrides_from

VALID = [
    file.parent
    for file in sorted(Path(__file__).parents[1].glob("cases/*/expected.json"))
    if "total_cost" in file.read_text()
]


def cost(case, keys):
    study = sp.load_study(None, {"case": case, "days": 1, "designs": "seq-coup", **keys})
    return sp.simulate(study).costs.total_cost.item()


@pytest.mark.parametrize("source", ["ieee24-gas12", *VALID], ids=lambda s: Path(s).name)
def test_a_case_comes_back_from_its_tables(source):
    case = sp.load_case(source)
    assert case_files(sp.Case.from_tables(**case.tables())) == case_files(case)


def test_ids_and_times_may_be_the_index_and_numbers_may_be_ids():
    hours = pd.date_range("2031-03-01", periods=4, freq="12h")
    case = sp.Case.from_tables(
        buses=pd.DataFrame({"id": [7]}),
        plants=pd.DataFrame({"bus": 7.0, "capacity_mw": 100, "cost_per_mwh": 0}, index=["NA"]),
        power_demand=pd.DataFrame({7: [10, 20, 30, 40]}, hours),
        periods_per_day=2,
        period_hours=12,
        **{"plants-cost_per_mwh": pd.DataFrame({"NA": [1, 2, 3, 4]}, hours)},
    )
    for each in (case, sp.Case.from_tables(**case.tables())):
        results = sp.simulate(sp.load_study(None, {"case": each, "days": 2, "designs": "seq-coup"}))
        assert list(results.costs.total_cost) == approx([12 * 50, 12 * 250])
        assert set(results.prices.time) == set(hours)


def test_faults_are_named_by_table_row_and_column(tables):
    plants = tables["plants"].assign(bus=["A", "B"], capacity_mw=[-1, 100])
    with pytest.raises(sp.InputError) as refusal:
        sp.Case.from_tables(**tables | {"plants": plants, "pipe": pd.DataFrame()})
    for words in ("plants, row 0, column capacity_mw", "plants, row 1, column bus", 'Did you mean "pipes"'):
        assert words in str(refusal.value)


def test_editing_the_tables_leaves_the_case_alone(case):
    tables = case.tables()
    tables["power_demand"] *= 0
    tables["plants"].loc[0, "cost_per_mwh"] = 0
    assert cost(case, {}) == approx(3500)


def test_simulate_gives_the_tables_of_run_and_writes_nothing(windy):
    study = sp.load_study(
        None, {"case": windy, "days": 2, "wind.scenarios": 2, "scale.pipes.flow_constant": 0.5}
    )
    simulated = sp.simulate(study)
    assert not list(Path().iterdir())
    stored = sp.run(study, "out")
    assert simulated.summary == stored.summary
    for name in stored.summary["tables"]:
        pd.testing.assert_frame_equal(simulated.table(name), stored.table(name), check_exact=True)
    assert case_files(simulated.case) == case_files(stored.case)
    # The stored study finds the case as it was before the scale, so it can be run again.
    pd.testing.assert_frame_equal(sp.simulate(sp.load_results("out").study).costs, stored.costs)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"change.plants.base.cost_per_mwh": 30}, 5500),
        ({"change.plants.peak.fuel_per_mwh": np.int64(8)}, 3000),
        ({"change.power_demand.1.A": 110}, 1500),
        ({"scale.gas_producers.cost": 2}, 6000),
        ({"scale.power_demand.A": 0.5}, 750),
        ({"change.plants.base.capacity_mw": 60, "scale.plants.capacity_mw": 2}, 1200 + 30 * 50),
        (overrides_from(["change.plants.base.capacity_mw=150", "scale.plants.cost_per_mwh=2"]), 3000),
    ],
)
def test_change_and_scale(case, keys, expected):
    assert cost(case, keys) == approx(expected)


def test_a_pipes_diameter_can_change(tables):
    def flow_constant(diameter_m, keys):
        pipes = [
            {"id": "P", "from": "W", "to": "X", "length_km": 50, "diameter_m": diameter_m, "friction": 0.01}
        ]
        nodes = pd.DataFrame({"id": ["W", "X"], "pressure_min": 30, "pressure_max": 70})
        units = {"gas_unit": "kg", "pressure_unit": "bar", "sound_speed_m_s": 350}
        case = sp.Case.from_tables(**tables | {"pipes": pipes, "gas_nodes": nodes} | units)
        (pipe,) = sp.MarketModel(case=case, **keys).case.pipes
        return pipe.flow_constant, pipe.linepack_constant

    assert flow_constant(0.5, {"change.pipes.P.diameter_m": 0.8}) == approx(flow_constant(0.8, {}))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("change.plant.base.cost_per_mwh", 1, 'Did you mean "plants"'),
        ("change.plants.bas.cost_per_mwh", 1, 'Did you mean "base"'),
        ("change.plants.base.cost", 1, 'has no column "cost"'),
        ("change.plants.base.capacity_mw", -1, "change.plants.base.capacity_mw"),
        ("change.plants.base.bus", "B", '"B"'),
        ("change.plants.base", 1, "does not name a cell"),
        ("scale.plants.bus", 2, "does not hold numbers"),
        ("scale.plants.start_cost", 2, "would do nothing"),
    ],
)
def test_an_edit_that_cannot_be_made_is_refused(case, key, value, words):
    with pytest.raises(sp.InputError, match=words):
        cost(case, {key: value})


def test_reprs_are_short_and_keep_text_as_text(tables):
    case = sp.Case.from_tables(**tables, name="<b>ours")
    study = sp.load_study(
        None, {"case": case, "days": 1, "designs": "seq-coup", "change.plants.base.owner": "<b>o"}
    )
    for each in (
        case,
        study,
        sp.simulate(study),
        sp.clear_market(case, market="gas"),
        sp.load_study("paper"),
    ):
        assert len(repr(each)) < 400 and "\n" not in repr(each)
        assert "<table" in each._repr_html_() and "<b>o" not in each._repr_html_()


def test_errors_name_arguments_and_not_flags(case):
    study = sp.load_study(None, {"case": case, "sweep.replications": 1})
    for call, words in (
        (lambda: sp.run(study, resume=True), "resume=True needs out"),
        (lambda: sp.sweep(study, workers=0), "^workers is 0"),
        (lambda: sp.simulate(case), "study: it should be a Study"),
    ):
        with pytest.raises(sp.InputError, match=words):
            call()
