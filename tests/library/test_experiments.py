from pathlib import Path

import pytest
from pytest import approx

import sparkspread as sp
from simulation.experiments import logbook
from simulation.experiments.workers.job import simulate

FLOOR = 60


class Asks(sp.Strategy):
    more: float = 0.0

    def offer(self, truthful, view):
        return truthful.repriced(FLOOR + self.more)


def power_price(results):
    return results.prices.query("market == 'power' and stage == 'day_ahead'").price.max()


@pytest.fixture
def in_this_process(monkeypatch):
    """The notebooks' test starts real workers, which take seconds each."""

    class Workers:
        def __init__(self, count, inputs):
            self.do = lambda jobs: ((job.number, simulate(job.study, inputs, Path())) for job in jobs)
            self.close = lambda: None

    monkeypatch.setattr(logbook, "LocalWorkers", Workers)
    monkeypatch.setattr("simulation.experiments.sweeping.try_report", lambda results: None)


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
    assert list(results.differences.query("measure == 'price'").mean_difference) == approx([0, 0])


def test_a_sweep_keeps_days_and_measures_and_resumes_only_the_same_code(study, in_this_process, monkeypatch):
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


def test_a_bad_measure_is_named(study, in_this_process):
    with pytest.raises(sp.InputError, match="already has this column"):
        sp.sweep(sp.load_study(study, {"sweep.measures.total_cost": power_price}))
    runs = sp.sweep(sp.load_study(study, {"sweep.measures.odd": lambda results: results.costs})).runs
    assert "odd must return a number, and returned a DataFrame" in runs.reason[0]


def test_tuning_a_cell_with_a_class_and_a_case_in_memory(case, in_this_process):
    pytest.importorskip("optuna")
    keys = {"case": case, "days": 1, "agents.thermal.strategy": Asks, "tune.trials": 3}
    results = sp.tune(sp.load_study(None, keys | {"tune.ranges": {"change.gas_producers.well.cost": [1, 5]}}))
    trials = results.trials
    assert list(trials.total_cost) == approx(list(1000 * trials["change.gas_producers.well.cost"] + 500))
    assert sp.load_case(sp.load_study(results.folder / "best.toml").case).plants == case.plants
