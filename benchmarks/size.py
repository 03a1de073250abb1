"""How a day's time and memory grow with the system."""

import logging
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd

from benchmarks.measuring import SHARED_DATA, Row, in_fresh_process, peak_mb, within
from markets.solver.parallel import cpu_seconds
from scenarios import load_case
from scenarios.bundled import bundled_case_folder
from simulation import load_study
from simulation.model import MarketModel
from tests.systems import published

COPIES = 10
DAYS = 3
GAP = 1e-3
BUNDLED = bundled_case_folder("ieee24-gas12")
NAMING = ("id", "from", "to", "bus", "node", "gas_node")
# Each copy is tied to the next by these. The pipe holds no gas, and may flow either way.
TIES = {
    "lines": ("23", {"reactance": 0.05, "capacity_mw": 200}),
    "pipes": ("5", {"flow_constant": 21, "linepack_constant": 0, "opening_linepack": 0}),
}


class Days(NamedTuple):
    seconds: list[float]
    """CPU time of each day. The first includes building the models."""
    peak_mb: float
    gap: float


def size() -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        one, many = (in_fresh_process(_days, copied(Path(scratch, str(n)), n), DAYS) for n in (1, COPIES))
        work = f"A seq-coup day of {COPIES} joined copies (gap {many.gap:.1e}), against one: the first"
        yield within(work, many.seconds[0], one.seconds[0], "s", 30)
        yield within("The same: later days", fmean(many.seconds[1:]), fmean(one.seconds[1:]), "s", 30)
        yield within("The same: peak memory", many.peak_mb, one.peak_mb, "MB", 10)
        for fuel in (False, True) if SHARED_DATA.is_dir() else ():
            case = published.ratha_118(SHARED_DATA, Path(scratch, f"118-{fuel}"), compressor_fuel=fuel)
            day = in_fresh_process(_days, {"case": str(case), "solver.gap": GAP}, 1)
            work = f"The 118-bus, 48-node day, {'with' if fuel else 'without'} compressor fuel"
            yield within(f"{work} ({day.seconds[0]:.0f} s): proven gap", day.gap, GAP, "", 1)


def copied(folder: Path, count: int) -> dict[str, Any]:
    """Writes a chain of copies of the bundled case. Returns the keys that run it."""
    folder.mkdir()
    for path in BUNDLED.glob("*.csv"):
        table = pd.read_csv(path, dtype=str)
        if "period" in table:
            demands = [table.set_index("period").add_suffix(f"-{k}") for k in range(count)]
            pd.concat(demands, axis=1).to_csv(folder / path.name)
            continue
        parts = [table.assign(**{c: table[c] + f"-{k}" for c in NAMING if c in table}) for k in range(count)]
        if path.stem in TIES:
            end, sizes = TIES[path.stem]
            ties = [{"id": f"tie-{k}", "from": f"{end}-{k - 1}", "to": f"{end}-{k}"} for k in range(1, count)]
            parts.append(pd.DataFrame([tie | sizes for tie in ties]))
        pd.concat(parts).to_csv(folder / path.name, index=False)
    # Left out, the closing linepack is the opening one, as it is in the bundled case.
    settings = (BUNDLED / "case.toml").read_text().splitlines()
    (folder / "case.toml").write_text("\n".join(line for line in settings if "closing_linepack" not in line))
    return {"case": str(folder)}


def _days(keys: dict[str, Any], days: int) -> Days:
    logging.disable(logging.WARNING)
    study = load_study(None, keys | {"days": days, "solver.threads": 1})
    model, seconds, gaps = MarketModel(study, "seq-coup", load_case(study.case)), [], []
    for _ in range(days):
        began = cpu_seconds()
        model.step()
        seconds.append(cpu_seconds() - began)
        gaps += model.record.tables["costs"]["gap"].to_pylist()
    return Days(seconds, peak_mb(), max(gaps))
