from types import SimpleNamespace

import numpy as np

from scenarios.case.case import Case, CaseSettings
from scenarios.case.power import Bus, Farm
from scenarios.wind.forecast import equally_likely
from scenarios.world import World


def reduced(points, keep, capacities_mw=(1,)):
    """The outlook, given a scenario for each point, with a coordinate for each farm, in one period."""
    scenarios = np.array(points, dtype=float).reshape(len(points), -1, 1)
    wind = SimpleNamespace(forecast=lambda day, periods: equally_likely(scenarios.mean(axis=0), scenarios))
    farms = tuple(Farm(id=f"w{k}", bus="A", capacity_mw=mw) for k, mw in enumerate(capacities_mw))
    case = Case(CaseSettings(periods_per_day=1), buses=(Bus(id="A"),), wind_farms=farms).in_order()
    return World(case, wind, (), 1, keep).outlook(1)


def weathers(outlook):
    return np.ravel([scenario.weather for scenario in outlook.scenarios]).tolist()


def test_each_cluster_keeps_one_scenario_and_its_probability():
    # The median, 0.2, comes first. Then 0.9 leaves 0.1 + 0.1 of distance in its cluster, the least.
    outlook = reduced([0.0, 0.1, 0.15, 0.2, 0.8, 0.9, 1.0], 2)
    assert weathers(outlook) == [0.2, 0.9]
    np.testing.assert_allclose([scenario.probability for scenario in outlook.scenarios], [4 / 7, 3 / 7])
    np.testing.assert_allclose(outlook.expected.weather, [[0.45]])


def test_a_large_farm_counts_for_more():
    points = (0.0, 0.5), (0.5, 1.0), (1.0, 0.0)
    assert weathers(reduced(points, 1, [1000, 1])) == [0.5, 1.0]
    assert weathers(reduced(points, 1, [1, 1000])) == [0.0, 0.5]


def test_no_kept_scenario_is_left_without_probability():
    assert [scenario.probability for scenario in reduced([0.5] * 4, 2).scenarios] == [0.75, 0.25]
