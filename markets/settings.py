"""The `[solver]` and `[risk]` tables of a study."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from markets.solver.parallel import usable_cores
from scenarios.settings import Settings


class SolverSettings(Settings):
    """How the markets are cleared."""

    backend: Literal["fast", "pyomo"] = "fast"
    """`pyomo` hands each model, whole, to Pyomo's own solver interface."""
    gap: Annotated[float, Field(ge=0, lt=1)] = 1e-4
    """The relative optimality gap at which a clearing may stop."""
    time_limit_seconds: PositiveFloat = 120.0
    """The time limit of one clearing. It then keeps the best solution found, and the run warns."""
    threads: PositiveInt | None = None
    """How many designs or scenarios are cleared at once. Results do not depend on it. If absent, one for each core."""
    two_stage_prices: Literal["whole", "master"] = "whole"
    """Under exact flow: `master` saves the time of [pricing a two-stage market](exact-flow.md#two-stage-markets) on all
    its networks. Its costs stay the same, and the run warns where its prices may be off."""
    pyomo_solver: str = "highs"
    """For the `pyomo` backend: a solver of Pyomo's `contrib.solver` interface, such as `gurobi_persistent`."""


def usable_threads(solver: SolverSettings) -> int:
    # Pyomo's solver interface hangs when two threads use it.
    return 1 if solver.backend == "pyomo" else solver.threads or usable_cores()


class RiskSettings(Settings):
    """How the stochastic designs weigh their scenarios."""

    weight: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """A two-stage market minimises (1 − weight) × the expected cost + weight × its CVaR."""
    level: Annotated[float, Field(ge=0, lt=1)] = 0.9
    """CVaR is the mean cost of the most expensive scenarios, those beyond this cumulative probability."""
    measure_value: bool = False
    """Also find the value of the stochastic solution and of perfect information. It takes much longer."""
