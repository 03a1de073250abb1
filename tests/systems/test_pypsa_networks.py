"""PyPSA's optimum, from the study that an import writes."""

import pytest
from pytest import approx

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore:::pypsa")

from tests.systems.random_pypsa import random_network, value_of_bids  # noqa: E402

QUICK_SEEDS, ALL_SEEDS = 2, 60


def optimum(network):
    options = {"include_objective_constant": False, "log_to_console": False, "mip_rel_gap": 1e-7}
    assert network.optimize(**options) == ("ok", "optimal")
    return network.objective


def example(shared_data, name):
    with pypsa.option_context("general.allow_network_requests", False):
        return pypsa.Network(shared_data / f"pypsa/{name}.nc")


@pytest.mark.parametrize(
    "seed",
    [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= QUICK_SEEDS)) for seed in range(ALL_SEEDS)],
)
def test_a_random_network(seed, run_imported, tmp_path):
    network, path = random_network(seed), tmp_path / "network"
    (network.export_to_csv_folder if seed % 3 == 0 else network.export_to_netcdf)(path)
    results = run_imported(path, **{"solver.gap": 1e-7})
    assert results.costs.total_cost.sum() - value_of_bids(network) == approx(optimum(network), rel=1e-4)


@pytest.mark.parametrize("name", ["ac-dc-meshed", "storage-hvdc"])
@pytest.mark.slow
def test_a_planning_example_at_its_optimised_sizes_and_without_its_cap(
    name, shared_data, run_imported, tmp_path
):
    network = example(shared_data, name)
    optimum(network)
    network.export_to_netcdf(tmp_path / "solved.nc")
    results = run_imported(tmp_path / "solved.nc")
    network.optimize.fix_optimal_capacities()
    network.remove("GlobalConstraint", "co2_limit")
    assert results.costs.total_cost.sum() == approx(optimum(network), rel=1e-3)
    assert "PyPSA's global_constraints are left out: co2_limit." in results.case.settings.import_losses


@pytest.mark.slow
def test_the_german_grid(shared_data, run_imported):
    results = run_imported(shared_data / "pypsa/scigrid-de.nc")
    assert results.costs.total_cost.sum() == approx(6_684_817, rel=1e-3)
    assert not results.case.settings.import_losses
