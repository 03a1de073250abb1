from markets.solver import thresholds
from simulation import MarketModel, load_study
from tests.random_systems import random_case


def test_a_run_warns_where_a_decomposition_s_prices_stand(monkeypatch):
    monkeypatch.setattr(thresholds, "PRICED_WHOLE_UP_TO_SIZE", 0)
    study = load_study(None, {"days": 1, "gas.flow": "exact", "wind.scenarios": 3})
    model = MarketModel(study, "stoch-coup", random_case(0, periods=4))
    model.step()
    assert "was not priced" in model.record.warnings["prices"]


def test_the_masters_prices_change_no_cost():
    models = []
    for prices in ("whole", "master"):
        keys = {"days": 1, "gas.flow": "exact", "wind.scenarios": 3, "solver.two_stage_prices": prices}
        models.append(MarketModel(load_study(None, keys), "stoch-coup", random_case(0, periods=4)))
        models[-1].step()
    assert ["prices" in model.record.warnings for model in models] == [False, True]
    assert models[0].costs["adjusted_cost"] == models[1].costs["adjusted_cost"]
