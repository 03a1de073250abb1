"""The decomposition, against the same two-stage model solved whole."""

import pandas as pd
import pytest
from pytest import approx

from markets.solver import thresholds
from tests.random_systems import random_case, tables_of


def both_ways(monkeypatch, case, design, keys):
    for columns in (1, 10**9):
        monkeypatch.setattr(thresholds, "BENDERS_FROM_COLUMNS", columns)
        yield tables_of(case, design, {"wind.scenarios": 5, **keys})


@pytest.mark.parametrize("risk", [0.0, 0.6])
@pytest.mark.parametrize("design", ["stoch-coup", "stoch-dec"])
@pytest.mark.parametrize("seed", range(4))
def test_it_reaches_the_whole_models_optimum(monkeypatch, seed, design, risk):
    keys = {"solver.gap": 1e-6, "risk.weight": risk, "risk.level": 0.7}
    runs = both_ways(monkeypatch, random_case(seed, two_way=False), design, keys)
    split, whole = (run["clearings"].query("market.str.endswith('day-ahead')").iloc[-1] for run in runs)
    assert split.objective == approx(whole.objective, rel=2e-6)
    assert split.bound <= whole.objective * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_its_bound_is_true_where_directions_are_free(monkeypatch, seed):
    split, whole = (
        run["clearings"].iloc[0] for run in both_ways(monkeypatch, random_case(seed), "stoch-coup", {})
    )
    assert split.bound <= whole.objective * (1 + 1e-9)
    assert whole.bound * (1 - 1e-9) <= split.objective <= whole.objective * 1.005


@pytest.mark.parametrize("seed", range(3))
def test_its_prices_are_the_whole_models(monkeypatch, seed):
    runs = both_ways(monkeypatch, random_case(seed, two_way=False), "stoch-coup", {"solver.gap": 1e-7})
    split, whole = (run["prices"].query("stage == 'day_ahead'").price.to_numpy() for run in runs)
    assert split == approx(whole, rel=1e-2)


def test_the_number_of_threads_changes_nothing(monkeypatch):
    monkeypatch.setattr(thresholds, "BENDERS_FROM_COLUMNS", 1)
    keys = {"days": 2, "wind.scenarios": 6, "evaluate": "scenarios"}
    one, three = (tables_of(random_case(1), "stoch-coup", keys | {"solver.threads": n}) for n in (1, 3))
    for name, table in one.items():
        pd.testing.assert_frame_equal(table, three[name], check_exact=True)
