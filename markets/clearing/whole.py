"""A market as one Pyomo model: for the `pyomo` backend to solve, or to be written as an `.lp` file."""

import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.environ import (
    Block,
    ConcreteModel,
    Constraint,
    ConstraintList,
    Objective,
    Param,
    Reals,
    Var,
    quicksum,
)
from pyomo.repn.plugins.lp_writer import LPWriter

from markets.clearing.exact.one_stage import PRESSURE, law_of, obeys_law
from markets.clearing.fast import with_ties_broken
from markets.clearing.market import Cleared, Market, links_of
from markets.model.compiled import PYOMO_LOCK, variables_of
from markets.model.submodel import Submodel
from markets.solver.integers import StoppingRule
from markets.solver.linear import WarmStart, run
from markets.solver.program import Assembly, Floats, Indices, InfeasibleError, SolverError, Terms
from markets.solver.risk import Cvar, widened
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean

NO_SOLUTION = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)
OPTIMAL = TerminationCondition.convergenceCriteriaSatisfied


class PyomoBackend:
    """The backend that hands each market, whole, to a solver through Pyomo's own interface."""

    def __init__(self, solver_name: str) -> None:
        self._name = solver_name
        if solver_name not in (known := list(SolverFactory)):
            raise InputError(
                f'solver.pyomo_solver: Pyomo has no "{solver_name}".{did_you_mean(solver_name, known)}'
            )
        if not SolverFactory(solver_name).available():
            raise InputError(f'solver.pyomo_solver: "{solver_name}" is not installed.')

    def warm_starts(self) -> dict[str, WarmStart]:
        return {}

    def solve(self, market: Market, rule: StoppingRule) -> Cleared:
        if not any(len(terms.cost) for terms in market.terms):
            nothing = [terms.cost for terms in market.terms]
            return Cleared(nothing, nothing, 0.0, 0.0, False)
        with PYOMO_LOCK:
            cleared = _Solve(market, self._new_solver).clear(rule)
        return with_ties_broken(market, cleared)

    def _new_solver(self) -> Any:
        if self._name != "highs":
            return SolverFactory(self._name)
        solver = _InterruptibleHighs()
        # Pyomo does not catch what HiGHS prints while a model is updated.
        solver.config.solver_options["log_to_console"] = False
        return solver


class _InterruptibleHighs(Highs):  # type: ignore[misc]
    """Pyomo's interface to HiGHS, which by itself would hear Ctrl-C only after presolve."""

    def _solve(self) -> Any:
        self._solver_model.run = partial(run, self._solver_model)
        return super()._solve()


def lp_text(market: Market, solution: Sequence[Floats] = ()) -> str:
    """The market in the LP format, with names such as `power.plants.accepted(coal,1,24)`.

    The exact flow law is not linear. Its tangents at the `solution` stand for it, and without one it is left out.
    """
    used: Counter[str] = Counter()

    def label(item: Any) -> str:
        plain = unicodedata.normalize("NFKD", item.name).encode("ascii", "ignore").decode()
        name = re.sub(r"[^\w.,()]", "_", plain.translate(str.maketrans("[]", "()", "'\"")))[:200]
        used[name] += 1
        return name if used[name] == 1 else f"{name}#{used[name]}"

    with PYOMO_LOCK:
        whole = _WholeModel(market)
        whole.set_bounds(np.arange(len(whole._variables)))
        whole.set_objective(whole._terms)
        whole._model.name = market.name
        exact = [k for k, (model, _) in enumerate(market.submodels) if obeys_law(model)]
        if exact and solution:
            whole._model.name += ": with the flow law's tangents at the solution"
            for k in exact:
                whole.add_tangents(market, k, solution[k])
        elif exact:
            whole._model.name += ": without the flow law"
        LPWriter().write(whole._model, text := io.StringIO(), labeler=label, symbolic_solver_labels=True)
    return text.getvalue()


class _WholeModel:
    """A market's submodels, built into one Pyomo model."""

    def __init__(self, market: Market) -> None:
        self._model = ConcreteModel()
        model, programs = self._model, [submodel.model.program for submodel in market.submodels]
        self._assembly = Assembly(
            [len(program.parameter) for program in programs], links_of(market.submodels)
        )
        self._program = widened(self._assembly.program(programs), Cvar.width(len(market.probabilities)))
        self._terms, rows = market.whole_terms(self._assembly)
        model.links, model.cost = ConstraintList(), Objective(expr=0)
        columns: dict[int, Any] = {}
        for k, submodel in enumerate(market.submodels):
            name = submodel.name
            model.add_component(name, Block())
            variables = variables_of(Submodel(model.component(name), submodel.model.structure))
            for place, variable in zip(self._assembly.places[k].tolist(), variables, strict=True):
                if columns.setdefault(place, variable) is not variable:
                    model.links.add(variable == columns[place])
        self._variables = [columns[place] for place in range(self._assembly.width)]
        model.cvar, model.risk = Var(range(len(self._terms.cost) - self._assembly.width)), ConstraintList()
        self._variables += model.cvar.values()
        if rows is not None:
            for scenario, least in enumerate(rows.lower):
                row = rows.matrix[[scenario]]
                entries = zip(row.data.tolist(), row.indices.tolist(), strict=True)
                model.risk.add(quicksum(factor * self._variables[k] for factor, k in entries) >= least)

    def set_bounds(self, columns: Indices) -> None:
        for place in columns:
            self._variables[place].bounds = self._terms.lower[place], self._terms.upper[place]

    def add_tangents(self, market: Market, k: int, values: Floats) -> None:
        """Of one submodel's flow law. Its pressure limits are widened to what the `values` reached."""
        submodel, places = market.submodels[k], self._assembly.places[k]
        law, variables = law_of(submodel.model), [self._variables[place] for place in places]
        rows, pipes = law.tangents(values), self._model.component(submodel.name).pipes

        def tangent(_: Block, *index: object) -> Any:
            row = rows.matrix[[at := row_of[index]]]
            entries = zip(row.data.tolist(), row.indices.tolist(), strict=True)
            return quicksum(factor * variables[column] for factor, column in entries) == float(rows.lower[at])

        row_of = {variables[column].index(): row for row, column in enumerate(law.flows)}
        pipes.weymouth_tangent = Constraint(list(row_of), rule=tangent)
        for column in submodel.model.columns[PRESSURE].ravel():
            pressure, reached = variables[column], float(values[column])
            pressure.bounds = min(pressure.lb, reached), max(pressure.ub, reached)

    def set_objective(self, terms: Terms) -> None:
        costs = (float(terms.cost[k]) * self._variables[k] for k in np.flatnonzero(terms.cost))
        self._model.cost.expr = terms.offset + quicksum(costs)


class _Solve(_WholeModel):
    """One solve of a whole model. Each parameter is held by a row, whose dual is its price."""

    def __init__(self, market: Market, new_solver: Callable[[], Any]) -> None:
        super().__init__(market)
        self._new_solver, self._solver, model = new_solver, new_solver(), self._model
        self._parameters = np.flatnonzero(self._program.parameter).tolist()
        self.set_bounds(np.flatnonzero(~self._program.parameter))
        model.parameter, model.data = Param(self._parameters, mutable=True, initialize=0.0), ConstraintList()
        self._data_rows = [model.data.add(self._variables[k] == model.parameter[k]) for k in self._parameters]

    def clear(self, rule: StoppingRule) -> Cleared:
        terms, program, bound, timed_out = self._terms, self._program, np.inf, False
        if program.integer.any():
            result = self._solve(terms, rel_gap=rule.gap, time_limit=max(rule.seconds_left, 0.0))
            bound = -np.inf if result.objective_bound is None else result.objective_bound
            timed_out = result.termination_condition == TerminationCondition.maxTimeLimit
            for place, value in zip(
                np.flatnonzero(program.integer), self._values()[program.integer], strict=True
            ):
                self._variables[place].domain = Reals
                self._variables[place].fix(round(value))
        # The tiny shifts choose among prices the cost of one unit more.
        self._solve(terms, time_limit=np.inf)
        values = self._values()
        try:
            result = self._solve(
                Terms(terms.lower + program.tie_shift, terms.upper, terms.cost, terms.offset)
            )
        except InfeasibleError:
            result = self._solve(terms)
        duals = result.solution_loader.get_duals(self._data_rows) if self._parameters else {}
        reduced = result.solution_loader.get_reduced_costs()
        marginals = np.array(
            [reduced.get(v, cost) for v, cost in zip(self._variables, terms.cost, strict=True)]
        )
        marginals[self._parameters] = [duals[row] for row in self._data_rows]
        objective, places = terms.cost_of(values), self._assembly.places
        return Cleared(
            [values[at] for at in places],
            [marginals[at] for at in places],
            objective,
            min(bound, objective),
            timed_out,
        )

    def _solve(self, terms: Terms, **limits: float) -> Any:
        model = self._model
        model.parameter.store_values({place: float(terms.lower[place]) for place in self._parameters})
        self.set_objective(terms)
        options = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False, **limits}
        result = self._solver.solve(model, **options)
        if result.termination_condition == TerminationCondition.unknown:
            # A warm solve can end undecided where a cold one does not.
            self._solver = self._new_solver()
            result = self._solver.solve(model, **options)
        if result.termination_condition in NO_SOLUTION:
            raise InfeasibleError
        # HiGHS judges an optimum by relative tolerances, and Pyomo an incumbent by absolute ones.
        if result.incumbent_objective is None and result.termination_condition != OPTIMAL:
            raise SolverError(f"The solver stopped without a solution: {result.termination_condition.name}.")
        result.solution_loader.load_vars()
        return result

    def _values(self) -> Floats:
        """A variable that nothing uses has no value, and takes the one nearest to zero."""
        values = np.array([variable.value or 0.0 for variable in self._variables])
        return np.asarray(np.clip(values, self._terms.lower, self._terms.upper))
