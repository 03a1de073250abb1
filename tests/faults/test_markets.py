"""Small markets that scarcity, ties or stock once got wrong. Each folder's NOTE.txt has the arithmetic."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

from simulation import load_study, run

FOLDERS = sorted((Path(__file__).parent / "markets").iterdir())


def figures(results, name):
    return {design: own[name] for design, own in results.summary["designs"].items()}


SLOW = ("penalty-is-a-price", "pyomo")


@pytest.mark.parametrize(
    ("folder", "backend"),
    [
        pytest.param(
            folder,
            backend,
            id=f"{folder.name}-{backend}",
            marks=[pytest.mark.slow] * ((folder.name, backend) == SLOW),
        )
        for folder in FOLDERS
        for backend in ("fast", "pyomo")
    ],
)
def test_a_small_market(folder, backend, tmp_path):
    expected, keys = json.loads((folder / "expected.json").read_text()), {"solver.backend": backend}
    results = run(load_study(folder, keys), tmp_path / "out")
    assert not any(figures(results, "ties_unbroken").values())
    for name in ("total_cost", "adjusted_cost"):
        if name in expected:
            assert figures(results, name) == approx(expected[name])
    for design, most in expected.get("at_most", {}).items():
        assert figures(results, "total_cost")[design] <= most
    for node, most in expected.get("price_at_most", {}).items():
        assert results.prices[results.prices.node == node].price.max() == approx(most)
    if "producer_profit" in expected:
        assert results.profits.query("kind == 'producer'").profit.sum() == approx(0, abs=1e-6)
    if "same_after" in expected:
        name, old, new = expected["same_after"]
        path = shutil.copytree(folder, tmp_path / "changed") / name
        path.write_text(path.read_text().replace(old, new))
        changed = run(load_study(path.parent, keys), tmp_path / "again")
        assert figures(changed, "total_cost") == approx(figures(results, "total_cost"))
