"""Runs the named groups of benchmarks, or all of them, and prints a Markdown table."""

import argparse
import os
import platform
from importlib import import_module

GROUPS = {
    "sequential": "benchmarks.backends",
    "dispatch": "benchmarks.against_pypsa",
    "commitment": "benchmarks.against_pypsa",
    "grid": "benchmarks.grid",
    "outer": "benchmarks.outer",
    "year": "benchmarks.scaling",
    "scenarios": "benchmarks.scaling",
    "sweeps": "benchmarks.scaling",
    "size": "benchmarks.size",
    "series": "benchmarks.series",
    "exact": "benchmarks.exact_flow",
    "ipopt": "benchmarks.exact_flow",
    "week": "benchmarks.exact_flow",
    "stochastic": "benchmarks.backends",
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    chosen = parser.parse_args().groups or list(GROUPS)
    if unknown := set(chosen) - set(GROUPS):
        parser.error(f"there is no group {', '.join(sorted(unknown))}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Ours | Against | Ratio | Target | |\n|---|---|---|---|---|---|", flush=True)
    for group in chosen:
        for row in getattr(import_module(GROUPS[group]), group)():
            print(
                f"| {row.work} | {row.ours} | {row.other} | {row.figure:.4g} | {row.target} | {row.verdict} |",
                flush=True,
            )
