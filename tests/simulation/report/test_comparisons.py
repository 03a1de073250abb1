"""Intervals against theory, and the verdicts that are drawn from them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import signal, stats

from scenarios import InputError, load_case
from simulation import load_study, simulate, sweep
from simulation.experiments.baselines import compared_points
from simulation.experiments.differences import loss_of_load, paired_differences
from simulation.experiments.sweeping import Plan
from simulation.report.charts.runs import costs
from simulation.report.charts.shapes import Curves, Legend, Series
from simulation.report.charts.sweeps import Sweep
from simulation.report.comparisons import run_answer, sweep_answer
from simulation.report.days import Days, days_of
from simulation.report.intervals import draws_needed, ratio_of_means, total_of_days


@pytest.mark.parametrize("correlation", [0.0, 0.3, 0.6])
def test_an_interval_over_thirty_correlated_days_covers_the_truth(correlation):
    noise = np.random.default_rng(1).normal(size=(1000, 80))
    found = map(total_of_days, signal.lfilter([1], [1, -correlation], noise)[:, 50:])
    # Three standard errors of a share of 1,000 are 0.02. Student's plain interval covers 68% at 0.6.
    assert np.mean([own.low < 0 < own.high for own in found]) == pytest.approx(0.95, abs=0.03)


def test_alternating_days_get_students_interval():
    days = np.array([1.0, 5, 2, 6, 1, 4])
    found = total_of_days(days)
    assert (found.low, found.high) == pytest.approx(
        6 * np.array(stats.ttest_1samp(days, 0).confidence_interval())
    )


@pytest.mark.parametrize("effect", [0.2, 0.5, 0.8])
def test_the_replications_needed_are_the_fewest_with_a_power_of_four_in_five(effect):
    def power(count):
        return stats.nct.sf(stats.t.ppf(0.975, count - 1), count - 1, effect * count**0.5)

    needed = draws_needed(effect, 1 / 3**0.5, 3)
    assert power(needed - 1) < 0.8 <= power(needed)


@pytest.fixture(scope="module")
def days_costing(study_of):
    """Days on which seq-coup costs a million, and each other design so much less."""
    study = study_of()
    case = load_case(study.case)

    def make(savings, gap=0.0, **columns):
        count = len(next(iter(savings.values())))
        savings = {"seq-coup": np.zeros(count)} | savings
        parts = [
            pa.Table.from_pandas(
                pd.DataFrame({"day": range(1, count + 1), "total_cost": 1e6 - np.array(saved), **columns})
                .assign(design=design, gap=gap, balancing_cost=0.0)
                .eval("day_ahead_cost = total_cost")
            )
            for design, saved in savings.items()
        ]
        return Days(
            case, study, tuple(savings), count, lambda name: parts * (name == "costs"), Legend({}, {})
        )

    return make


def answer_of(days):
    return run_answer(days, {design: {"gap": 0} for design in days.designs})


@pytest.mark.parametrize(
    ("savings", "gap", "verdict", "words"),
    [
        ([2e4, 3e4, 2e4, 3e4], 0, "Cheaper", "stoch-coup was cheapest: $100,000 (2.5%) less than seq-coup"),
        ([1e4, 69e3, 1e4, 11e3], 0, "Cannot be told apart: weather", "Day 2 alone gave 69% of the saving"),
        ([2e4, 3e4, 2e4, 3e4], 0.03, "Cannot be told apart: optimality gap", "allows for $120,000"),
        ([2e3, 3e3, 2e3, 3e3], 0, "Cannot be told apart: ties", "under 0.5%"),
        ([9e4, -9e4] * 2, 0, "Cannot be told apart: weather, ties", "over 10,000 days"),
        ([9e4], 0, "Cannot be told apart: weather", "One day cannot separate"),
        ([0.02, 0.01, 0.02], 0, "Same cost", "Every design cost the same"),
    ],
)
def test_a_winner_is_named_only_if_it_stands_clear(days_costing, savings, gap, verdict, words):
    answer = answer_of(days_costing({"stoch-coup": savings}, gap))
    assert words in " ".join([answer.headline, *answer.paragraphs])
    assert ("cheapest" in answer.headline) == (verdict == "Cheaper")
    assert answer.against_first["stoch-coup"].verdict == verdict


def test_the_cheapest_must_also_beat_the_next(days_costing):
    answer = answer_of(days_costing({"stoch-coup": [5e4, 6e4] * 3, "stoch-dec": [6e4, 4.9e4] * 3}))
    assert answer.headline.endswith(
        "less than seq-coup over 6 days, but cannot be told apart from stoch-dec."
    )


def test_loss_of_load_has_an_interval_over_days_that_stops_at_zero(days_costing):
    days = days_costing(
        {"stoch-coup": [0] * 4}, power_shed_mwh=[0, 40.0, 0, 0], loss_of_load_hours=[1, 2.0] * 2
    )
    (listing,) = answer_of(days).loss_of_load
    # Student's factor for 3 degrees of freedom is 3.182, and the totals' standard errors are 40 and 1.155.
    assert listing.rows[0] == ["seq-coup", "40 (0 to 167)", "6 (2.33 to 9.67)"]
    assert not answer_of(days_costing({"stoch-coup": [0] * 2}, power_shed_mwh=[1e-9, 0])).loss_of_load


def test_the_solvers_tolerance_is_not_drawn(days_costing):
    by_stage = costs(days_costing({"stoch-coup": [0.0194, 0]})).panels[0]
    assert not by_stage.series[0].values.any()
    low, high = curves([2.39975, 2.4]).y_limits
    assert high - low > 100 * (2.4 - 2.39975)


def curves(values):
    return Curves("", "", "", np.arange(len(values)), [Series("", "", np.array(values))], cuts_spikes=True)


def test_a_spike_is_left_off_the_axis_and_named():
    spiked = curves([*range(20, 40), *[2000] * 4, -500])
    assert (spiked.y_limits, spiked.spikes) == ((20, 39), "Off the scale: up to 2,000 and down to −500")
    assert replace(spiked, cuts_spikes=False).y_limits == (-500, 2000)
    assert not curves([*[30] * 20, 65, 0]).spikes


def planned(keys):
    study = load_study(None, keys)
    plan = Plan(study, study.sweep)
    count = study.sweep.replications
    rows = [
        {"point": k // count + 1, "replication": k % count + 1} | plan.changes(k) for k in range(plan.runs)
    ]
    return study, pd.DataFrame(rows).assign(design="seq-coup", status="ok")


@pytest.mark.parametrize(
    ("keys", "baselines"),
    [
        ({"sweep.grid": {"coordination.wind_share": [0.5, 1.0, 0.7]}}, [2, 2, 2]),
        (
            {"sweep.grid": {"coordination.wind_share": [0.5, 1.0, 0.7]}, "coordination.wind_share": 0.7},
            [3] * 3,
        ),
        ({"sweep.grid": {"wind.capacity_mw": [5, 6], "scale.pipes.flow_constant": [2, 1]}}, [2] * 4),
        ({"sweep.grid": {"seed": [4, 5], "gas.linepack": [False, True]}}, [2, 2, 4, 4]),
        (
            {"sweep": {"grid": {"days": [1, 7]}, "ranges": {"power.co2_price": [0, 9]}, "samples": 2}},
            [3, 4] * 2,
        ),
    ],
)
def test_the_baseline_is_the_studys_own_value_or_else_the_first(keys, baselines):
    assert list(compared_points(*planned(keys)).baseline_point) == baselines


def test_pairing_takes_out_the_weather_that_values_share():
    study, runs = planned({"sweep.grid": {"wind.capacity_mw": [1, 2, 3]}, "sweep.replications": 3})
    runs["total_cost"] = np.tile([1e5, 9e5, 5e5], 3) + np.array([0, 0, 0, -9, -10, -11, -15, 5, -5])
    runs["power_shed_mwh"] = [9, 10, 11] * 3
    clear, unclear = paired_differences(runs, [], study, ["total_cost"]).itertuples()
    margin = 4.3027 / 3**0.5
    assert (clear.ci_low, clear.ci_high) == pytest.approx((-10 - margin, -10 + margin), rel=1e-4)
    # Tables of power give 34 pairs for half a standard deviation.
    assert pd.isna(clear.replications_needed) and unclear.replications_needed == 34
    shed = loss_of_load(runs, []).iloc[0]
    assert (shed["mean"], shed.ci_high) == pytest.approx((10, 10 + margin), rel=1e-4)


def test_a_sweep_opens_with_its_cheapest_value(study_of, tmp_path):
    files = {"plants.csv": "id,bus,capacity_mw,cost_per_mwh\ncoal,<!--B,150,32\n", "wind_farms.csv": None}
    keys = {"days": 1, "designs": ["seq-coup"], "sweep.grid": {"scale.plants.cost_per_mwh": [2, 1, 0.5]}}
    answer = sweep_answer(Sweep(sweep(study_of(keys, files), tmp_path, workers=1), "adjusted_cost"))
    # The demand is 12 × (90 + 130) MWh, and each costs 16 less.
    assert answer.headline.startswith("scale.plants.cost_per_mwh = 0.5 was cheapest: $42,240 (")
    assert answer.headline.endswith("less than the baseline, 1.")


def test_fiellers_ends_are_the_ratios_that_a_t_test_just_rejects():
    draws = np.random.default_rng(2)
    below = draws.normal(10, 3, 8)
    above = 0.6 * below + draws.normal(0, 2, 8)
    found = ratio_of_means(above, below)
    assert found.low < found.value == above.mean() / below.mean() < found.high
    for end in (found.low, found.high):
        assert stats.ttest_1samp(above - end * below, 0).pvalue == pytest.approx(0.05)
    assert np.isnan(ratio_of_means(above, below - below.mean() + 0.1).low)


COAL_ONLY = {"plants.csv": "id,bus,capacity_mw,cost_per_mwh\ncoal,<!--B,150,32\n", "wind_farms.csv": None}


def test_variants_close_shares_of_the_gap_whatever_their_designs(study_of, tmp_path):
    variants = {
        "today": {},
        "<b>some</b>": {"change": {"plants": {"coal": {"cost_per_mwh": 28}}}},
        "2030": {"change.plants.coal.cost_per_mwh": 20, "designs": ["seq-dec", "seq-coup"]},
        "ideal": {"change.plants.coal.cost_per_mwh": 16, "designs": "seq-coup"},
    }
    table = {"variants": variants, "benchmark": "ideal", "keep": ["profits", "firms"], "replications": 2}
    results = sweep(
        study_of({"days": 1, "designs": "seq-dec", "sweep": table}, COAL_ONLY), tmp_path, workers=1
    )
    assert list(results.shares.variant) == ["<b>some</b>", "2030", "2030"]
    assert list(results.shares.share_percent) == pytest.approx([100 * 4 / 16, 100 * 12 / 16, 100 * 12 / 16])
    # The demand is 2,640 MWh, and the price is the plant's cost.
    ideal = results.differences.query("variant == 'ideal' and measure == 'total_cost'").squeeze()
    assert (ideal.design, ideal.baseline, ideal.mean_difference) == (
        "seq-coup",
        "seq-dec",
        pytest.approx(-16 * 2640),
    )
    gains = results.gains.query("variant == 'ideal'").set_index("group").mean_difference
    assert [gains["power consumers"], gains.sum()] == pytest.approx([16 * 2640] * 2)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "closes the most of the gap from “today” to “ideal”: 75%" in page and "<b>" not in page


@pytest.fixture(scope="module")
def variants_costing(study_of, tmp_path_factory):
    """A sweep in which "today" costs a million, and each other variant so much less in each replication."""
    variants = {"today": {}, "coupled": {"designs": "seq-coup"}, "other": {}}
    keys = {"days": 1, "designs": "seq-dec", "sweep": {"variants": variants, "replications": 3}}
    results = sweep(study_of(keys), tmp_path_factory.mktemp("variants"), workers=1)

    def make(coupled, other, gap_cost=0.0):
        results.runs["adjusted_cost"] = 1e6 - np.array([0, 0, 0, *coupled, *other])
        results.runs["gap_cost"] = gap_cost
        return sweep_answer(Sweep(results, "adjusted_cost"))

    return make


def test_a_sweeps_headline_names_the_rival_that_its_winner_does_not_beat(variants_costing):
    answer = variants_costing([9e4, 10e4, 11e4], [10e4, 9e4, 10e4])
    assert answer.headline.endswith("the baseline, “today”, but cannot be told apart from “other”.")
    assert "told apart" not in variants_costing([9e4, 10e4, 11e4], [1e4, 2e4, 2e4]).headline


def test_a_variant_of_another_design_is_held_to_the_limit_for_ties(variants_costing):
    (listing,) = variants_costing([7e3, 7.1e3, 7.2e3], [6e3, 6.1e3, 6.2e3]).listings
    assert [row[-1] for row in listing.rows] == ["Cannot be told apart: ties", "Cheaper"]


def test_replications_are_not_promised_to_settle_what_the_gap_leaves_open(variants_costing):
    answer = variants_costing([1e4, 9e4, 2e4], [0, 0, 0], gap_cost=5e4)
    assert "would remove that doubt, but no other" in answer.paragraphs[0]
    assert "allows for up to $50,000. More replications do not" in answer.listings[0].note


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"dayz": 1}, 'variant "other"'),
        ({"agents.gfpp.price_eror": 0.1}, 'Did you mean "price_error"'),
        ({"designs": ["seq-dec", "stoch-coup"]}, "needs one design"),
    ],
)
def test_a_mistake_in_a_variant_is_refused_before_anything_runs(study_of, tmp_path, keys, words):
    table = {"variants": {"today": {}, "other": keys}, "benchmark": "other"}
    with pytest.raises(InputError, match=words):
        sweep(study_of({"sweep": table}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_what_has_no_carrier_is_shown_under_its_kind(study_of):
    plants = "id,bus,capacity_mw,cost_per_mwh,carrier\ncoal,<!--B,80,32,coal\noil,<!--B,80,50,\n"
    study = study_of({"days": 1, "designs": "seq-coup"}, COAL_ONLY | {"plants.csv": plants})
    (bars,) = (panel for panel in costs(days_of(simulate(study))).panels if panel.title == "By carrier")
    shown = dict(zip(bars.categories, bars.series[0].values, strict=True))
    # Beyond coal's 80 MW, the demand is 10 MW for 12 hours and 50 MW for the other 12.
    assert shown["coal"] == pytest.approx(24 * 80 * 32)
    assert shown["Thermal plants, no carrier"] == pytest.approx(12 * 60 * 50)
