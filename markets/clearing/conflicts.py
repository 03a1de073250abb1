"""Why a market has no solution: which limits must be relaxed, by how much, and which others they are up against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.environ import ConcreteModel
from scipy import sparse

from markets.clearing.market import Market, links_of
from markets.model.compiled import PYOMO_LOCK, compile_rows, variables_of
from markets.model.submodel import Submodel, name_of
from markets.solver.linear import Simplex
from markets.solver.problem import Problem
from markets.solver.program import EAGER, Assembly, Floats, Mask, Matrix, Program, Terms

MOST_LINES = 8


class NoSolutionError(Exception):
    """A market that no dispatch can clear, with the limits that conflict."""

    def __init__(self, market: str, conflicts: Sequence[str], lp: Callable[[], str]) -> None:
        super().__init__(market, conflicts, lp)
        self.market, self.conflicts, self.lp = market, conflicts, lp

    def __str__(self) -> str:
        return "\n  ".join([f"the {self.market} market has no solution.", *self.conflicts])


def conflicts_of(market: Market) -> list[str]:
    """A two-stage market is tried with one scenario at a time, which keeps the search small."""
    for scenario in range(1, max(len(market.probabilities), 1) + 1):
        chosen = [k for k, submodel in enumerate(market.submodels) if submodel.scenario in (0, scenario)]
        if found := _conflicts(market.part(chosen)):
            return found
    causes = "letting gas flow both ways at once, or a plant be partly on"
    if market.probabilities:
        causes += ", or by a schedule of its own for each scenario"
    return [f"Its limits can be met only by {causes}."]


def _conflicts(market: Market) -> list[str]:
    programs = [submodel.model.program for submodel in market.submodels]
    assembly = Assembly([len(program.parameter) for program in programs], links_of(market.submodels))
    terms = assembly.terms(market.terms, market.weights)
    columns: dict[int, Any] = {}
    rows: list[Any] = []
    with PYOMO_LOCK:
        built = [Submodel(ConcreteModel(), submodel.model.structure) for submodel in market.submodels]
        for submodel, places in zip(built, assembly.places, strict=True):
            columns = dict(zip(places.tolist(), variables_of(submodel), strict=True)) | columns
            rows += compile_rows(submodel)[1]
    violation = least_violation(assembly.program(programs), terms)

    def limit(column: int, side: float) -> str:
        which, value = ("upper", terms.upper[column]) if side > 0 else ("lower", terms.lower[column])
        return f"the {which} limit ({value:.6g}) of the {_named(columns[column])}"

    violated = [
        f"{limit(k, violation.bounds[k])} must be relaxed by {abs(violation.bounds[k]):.4g}"
        for k in np.flatnonzero(violation.bounds).tolist()
    ]
    violated += [
        f"the {_named(rows[k])} is missed by {abs(violation.rows[k]):.4g}"
        for k in np.flatnonzero(violation.rows)
    ]
    pressed = np.flatnonzero((violation.pressed_bounds != 0) & (violation.bounds == 0)).tolist()
    against = [
        limit(k, violation.pressed_bounds[k])
        for k in pressed
        if terms.lower[k] or violation.pressed_bounds[k] > 0
    ]
    against += [
        f"the {_named(rows[k])}" for k in np.flatnonzero(violation.pressed_rows & (violation.rows == 0))
    ]
    if not violated:
        return []
    return ["At least:", *_listed(violated), "That conflicts with:", *_listed(list(dict.fromkeys(against)))]


def _named(item: Any) -> str:
    """As in "pressure at node 7 in period 3": a component's first index is its id, and its periods are a set."""
    family, index = item.parent_component(), item.index()
    if index is None:
        return str(family.doc or name_of(family))
    index = index if isinstance(index, tuple) else (index,)
    first, period = 0, ""
    for part in family.index_set().subsets(expand_all_set_operators=False):
        if part.local_name == "periods":
            period = f" in period {index[first]}"
        first += part.dimen or 1
    own_id = "" if period and len(index) == 1 else f" {index[0]}"
    return f"{family.doc or name_of(family)}{own_id}{period}"


def _listed(lines: Sequence[str]) -> list[str]:
    more = [f"- and {len(lines) - MOST_LINES} more"] if len(lines) > MOST_LINES else []
    return [f"- {line}" for line in lines[:MOST_LINES]] + more


# A bound is a limit that a user wrote, and a row is mostly a law of nature, so bounds are relaxed first.
ROW_WEIGHT = 1e4
NEGLIGIBLE = 1e-7


@dataclass(frozen=True, eq=False)
class Violation:
    """The least by which a program's limits must be missed for it to have a solution."""

    bounds: Floats
    """By column: how far above its upper bound (positive) or below its lower one (negative)."""
    rows: Floats
    pressed_bounds: Floats
    """By column: positive where a higher upper bound would lessen the violation, negative for a lower one."""
    pressed_rows: Mask


def least_violation(program: Program, terms: Terms) -> Violation:
    """Of the relaxation. A bound of zero is a matter of sign, and is never relaxed."""
    matrix, free = program.rows.matrix, ~program.parameter
    soft = free & ~program.integer
    above = np.flatnonzero(soft & np.isfinite(terms.upper) & (terms.upper != 0))
    below = np.flatnonzero(soft & np.isfinite(terms.lower) & (terms.lower != 0))
    hard = np.flatnonzero(program.lazy_group == EAGER)
    slack = Matrix(sparse.eye_array(matrix.shape[0], format="csr"))[:, hard]
    entries = Matrix(sparse.hstack([matrix[:, above], -matrix[:, below], slack, -slack], format="csr"))
    cost = np.r_[np.ones(len(above) + len(below)), np.full(2 * len(hard), ROW_WEIGHT)]
    elastic = Problem(program, Terms(terms.lower, terms.upper, np.zeros(len(free)))).with_columns(
        entries, np.inf, cost
    )
    simplex = Simplex(elastic.program)
    solution = simplex.solve(elastic.terms)
    over, under, plus, minus = np.split(
        solution.values[len(free) :], np.cumsum([len(above), len(below), len(hard)])
    )
    bounds, rows = np.zeros(len(free)), np.zeros(matrix.shape[0])
    bounds[above] += over
    bounds[below] -= under
    rows[hard] = minus - plus
    duals = simplex.row_duals()
    return Violation(_clean(bounds), _clean(rows), _clean((duals @ matrix) * free), _clean(duals) != 0)


def _clean(values: Floats) -> Floats:
    return np.where(np.abs(values) > NEGLIGIBLE, values, 0.0)
