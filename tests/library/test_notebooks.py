"""The notebooks run in a real kernel. Each then has one more cell, which checks what it found."""

import os
from pathlib import Path

import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")

ROOT = Path(__file__).parents[2]
CHECKS = {
    "build-a-system": """
# With equal reactances and only the direct line full, the middle bus's price lies midway.
by_node = prices.pivot(index="period", columns="node", values="price")
assert np.allclose(by_node.middle, (by_node.north + by_node.south) / 2, atol=0.01)
assert (by_node.south - by_node.north).max() > 1
""",
    "sweep-a-strategy": """
# The widest pipe fuels all demand, at 0.14 × 250. Else coal asks 45 and a quarter more each day, until imports win.
probed = sum([45, 56.25, 67.5, 78.75, 90, 100, 90, 100]) / 8
assert abs(prices.values - ([[45, probed]] * 3 + [[35, 35]])).max() < 0.01
""",
    "train-a-learner": "assert best_price == 90 and abs(means.max() - 30 * (90 - 30)) < 0.01",
}


def test_every_notebook_is_checked():
    assert {path.stem for path in ROOT.glob("examples/*.ipynb")} == set(CHECKS)


@pytest.mark.parametrize("name", CHECKS)
def test_a_notebook_is_stored_without_outputs_and_runs(name, monkeypatch):
    if name == "train-a-learner":
        pytest.importorskip("pettingzoo")
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / f"{name}.ipynb", as_version=4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS[name]))
    nbclient.NotebookClient(notebook, timeout=300).execute()
    assert any(
        "image/png" in out.get("data", ()) for cell in notebook.cells for out in cell.get("outputs", ())
    )
