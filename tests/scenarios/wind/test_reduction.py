import numpy as np

from scenarios.wind.forecast import equally_likely, reduce_scenarios


def forecast_of(*points):
    """A scenario for each point, with a coordinate for each farm, in one period."""
    scenarios = np.array(points, dtype=float).reshape(len(points), -1, 1)
    return equally_likely(scenarios.mean(axis=0), scenarios)


def test_each_cluster_keeps_one_scenario_and_its_probability():
    # The median, 0.2, comes first. Then 0.9 leaves 0.1 + 0.1 of distance in its cluster, the least.
    whole = forecast_of(0.0, 0.1, 0.15, 0.2, 0.8, 0.9, 1.0)
    reduced = reduce_scenarios(whole, 2, [1])
    assert reduced.scenarios.ravel().tolist() == [0.2, 0.9]
    np.testing.assert_allclose(reduced.probabilities, [4 / 7, 3 / 7])
    np.testing.assert_allclose(reduced.expected, [[0.45]])


def test_a_large_farm_counts_for_more():
    whole = forecast_of((0.0, 0.5), (0.5, 1.0), (1.0, 0.0))
    assert reduce_scenarios(whole, 1, [1000, 1]).scenarios.ravel().tolist() == [0.5, 1.0]
    assert reduce_scenarios(whole, 1, [1, 1000]).scenarios.ravel().tolist() == [0.0, 0.5]


def test_no_kept_scenario_is_left_without_probability():
    reduced = reduce_scenarios(forecast_of(0.5, 0.5, 0.5, 0.5), 2, [1])
    assert reduced.probabilities.tolist() == [0.75, 0.25]
