"""How a day's CPU time and memory grow with the system and with the scenarios, under exact flow."""

import logging
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from zipfile import ZipFile

import pandas as pd

from benchmarks.measuring import SHARED_DATA, Row, in_fresh_process, peak_mb, within
from markets.solver.parallel import cpu_seconds
from markets.solver.program import relative_gap
from scenarios import load_case, write_case
from scenarios.bundled import bundled_case_folder
from scenarios.importers import import_case
from simulation import load_study
from simulation.model import DayLoop
from tests.systems import published

COPIES = 10
DAYS = 3
EXACT = {"gas.flow": "exact", "solver.threads": 1}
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
    unconverged: int
    unforeseen: float
    """By what share the expected total missed the day-ahead market's objective, at worst."""

    @property
    def later(self) -> float:
        return fmean(self.seconds[1:])


def size() -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        one, many = (
            in_fresh_process(_days, copied(Path(scratch, str(n)), n) | {"gas.pressure_margin": 10})
            for n in (1, COPIES)
        )
        work = f"A later day of {COPIES} joined copies, against one (unconverged: {many.unconverged})"
        yield within(work, many.later, one.later, "s", 50)
        yield within("The same: peak memory", many.peak_mb, one.peak_mb, "MB", 10)
        if not SHARED_DATA.is_dir():
            return
        keys = {"case": str(published.elma(SHARED_DATA, Path(scratch, "elma")))}
        elma = in_fresh_process(_days, keys)
        with ZipFile(SHARED_DATA / "gaslib" / "GasLib-135.zip") as archive:
            gaslib = [
                Path(archive.extract(name, scratch))
                for name in archive.namelist()
                if name.endswith((".net", ".scn"))
            ]
        linked = [SHARED_DATA / "gaspowermodels" / name for name in ("NG146.m", "EP36.m", "NG146-EP36.json")]
        for name, files in {"NG146 with EP36": linked, "GasLib-135": gaslib}.items():
            write_case(import_case(files).case, Path(scratch, "cases", name))
            days = in_fresh_process(_days, {"case": str(Path(scratch, "cases", name))})
            work = f"A later day of {name}, against one of elma (unconverged: {days.unconverged})"
            yield within(work, days.later, elma.later, "s", 15)
        days = in_fresh_process(_days, keys, "stoch-coup")
        yield within(
            "A later stoch-coup day of elma, against a seq-coup day", days.later, elma.later, "s", 25
        )
        days = in_fresh_process(_days, keys | {"days": 1, "evaluate": "scenarios"}, "stoch-coup")
        yield Row(
            "Its anticipated cost, against balancing its scenarios: % apart",
            "",
            "",
            100 * days.unforeseen,
            "<= 0.2",
        )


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


def _days(keys: dict[str, Any], design: str = "seq-coup") -> Days:
    logging.disable(logging.WARNING)
    study = load_study(None, EXACT | {"days": DAYS} | keys)
    model, seconds, costs = DayLoop(study, design, load_case(study.case)), [], []
    for _ in range(study.days):
        began = cpu_seconds()
        model.step()
        seconds.append(cpu_seconds() - began)
        costs += model.record.tables["costs"].to_pylist()
    unforeseen = max(
        relative_gap(*sorted((day["total_cost"], day["schedule_objective"]))[::-1]) for day in costs
    )
    return Days(seconds, peak_mb(), sum(int(day["flows_unconverged"]) for day in costs), unforeseen)
