"""What exact gas flow costs in CPU time, beside the relaxation and beside Ipopt: `python -m benchmarks.exact_flow`."""

import time
from statistics import median

from benchmarks.ipopt_market import clear_with_ipopt
from scenarios import load_case
from simulation import load_study
from simulation.model import MarketModel

DAYS = 10
REPEATS = 3
MARGIN = 10


def measure() -> list[tuple[str, float, float]]:
    """Rows of a label, our seconds and the other's seconds."""
    return [
        ("An exact day, against an outer day", _mean_day("exact"), _mean_day("outer")),
        ("The paper's exact day-ahead market, against Ipopt", *_against_ipopt()),
    ]


def _model(name: str | None, flow: str, days: int) -> MarketModel:
    # The outer day keeps the case's own limits. Wider ones leave it more directions to branch on, and would flatter us.
    keys = {
        "gas.flow": flow,
        "gas.pressure_margin": MARGIN if flow == "exact" else 0,
        "solver.threads": 1,
        "days": days,
    }
    study = load_study(name, keys)
    return MarketModel(study, "seq-coup", load_case(study.case))


def _mean_day(flow: str) -> float:
    """The first day also builds the models, and is not counted."""
    model = _model(None, flow, 1 + DAYS)
    model.step()
    began = time.process_time()
    for _ in range(DAYS):
        model.step()
    return (time.process_time() - began) / DAYS


def _against_ipopt() -> tuple[float, float]:
    """Both start cold, with their models already built."""
    model = _model("paper", "exact", 1)
    outlook = model.world.outlook(1)
    wind_mw = outlook.expected.weather * [[farm.capacity_mw] for farm in model.case.wind_farms]

    def ours() -> float:
        day, began = model.trading_day(), time.process_time()
        day.clear_together()
        return time.process_time() - began

    ours()
    theirs = [clear_with_ipopt(model.case, wind_mw, margin=MARGIN).seconds for _ in range(REPEATS)]
    return median(ours() for _ in range(REPEATS)), median(theirs)


if __name__ == "__main__":
    for label, our_seconds, other_seconds in measure():
        print(f"{label}: {our_seconds:.2f} s and {other_seconds:.2f} s")
