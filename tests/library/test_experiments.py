import threading
from pathlib import Path

import pytest
from pytest import approx

import sparkspread as sp

FLOOR = 60


class Asks(sp.Strategy):
    more: float = 0.0

    def offer(self, truthful, view):
        return truthful.repriced(FLOOR + self.more)


def power_price(results):
    return results.prices.query("market == 'power' and stage == 'day_ahead'").price.max()


@pytest.fixture
def study(case):
    return sp.load_study(
        None,
        {
            "case": case,
            "days": 2,
            "designs": ["seq-dec", "seq-coup"],
            "agents.thermal.strategy": Asks,
            "sweep.grid": {"agents.thermal.more": [0, 10], "change.plants.base.cost_per_mwh": [20]},
            "sweep.keep": ["costs", "profits"],
            "sweep.measures": {"price": power_price},
        },
    )


def check(results):
    assert list(results.runs.price) == approx([60, 60, 70, 70])
    assert list(results.costs.total_cost) == approx([100 * 50 + 50 * 20] * 8)
    base = results.profits.query("account == 'base' and design == 'seq-coup'")
    assert base[["run", "agents.thermal.more", "day", "profit"]].values.tolist() == [
        approx([run, more, day, 50 * (40 + more)]) for run, more in ((1, 0), (2, 10)) for day in (1, 2)
    ]
    assert list(
        results.differences.query("measure == 'price' and design != baseline").mean_difference
    ) == approx([0, 0])


def test_a_sweep_keeps_days_and_measures_and_resumes_only_the_same_code(
    study, no_processes_or_reports, monkeypatch
):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sp.sweep(study, "out", progress=stop)
    with monkeypatch.context() as patch, pytest.raises(sp.InputError, match=r"the code of \S+Asks"):
        patch.setitem(globals(), "FLOOR", 61)
        sp.sweep(study, "out", resume=True)
    check(sp.sweep(study, "out", resume=True))
    assert not any(b"cloudpickle" in file.read_bytes() for file in Path("out").rglob("*") if file.is_file())


def test_a_bad_measure_is_named(study, no_processes_or_reports):
    with pytest.raises(sp.InputError, match="already has this column"):
        sp.sweep(sp.load_study(study, {"sweep.measures.total_cost": power_price}))
    runs = sp.sweep(sp.load_study(study, {"sweep.measures.odd": lambda results: results.costs})).runs
    assert "odd must return a number, and returned a DataFrame" in runs.reason[0]


def test_code_that_cannot_be_sent_is_refused_before_any_run(study):
    lock = threading.Lock()
    with pytest.raises(sp.InputError, match=r"<lambda>.* cannot be sent to a worker"):
        sp.sweep(sp.load_study(study, {"sweep.measures.odd": lambda results: lock.locked()}))
    assert not list(Path().iterdir())


def test_tuning_a_cell_with_a_class_and_a_case_in_memory(case, no_processes_or_reports):
    pytest.importorskip("optuna")
    keys = {"case": case, "days": 1, "agents.thermal.strategy": Asks, "tune.trials": 3}
    results = sp.tune(sp.load_study(None, keys | {"tune.ranges": {"change.gas_producers.well.cost": [1, 5]}}))
    trials = results.trials
    assert list(trials.total_cost) == approx(list(1000 * trials["change.gas_producers.well.cost"] + 500))
    assert sp.load_case(sp.load_study(results.folder / "best.toml").case).plants == case.plants
