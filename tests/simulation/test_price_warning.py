from markets.solver import thresholds
from simulation import MarketModel, load_study
from tests.random_systems import random_case


def test_a_run_warns_where_a_decomposition_s_prices_stand(monkeypatch):
    monkeypatch.setattr(thresholds, "PRICED_WHOLE_UP_TO_SIZE", 0)
    study = load_study(None, {"days": 1, "gas.flow": "exact", "wind.scenarios": 3})
    model = MarketModel(study, "stoch-coup", random_case(0, periods=4))
    model.step()
    assert "could not be priced" in model.record.warnings["prices"]
