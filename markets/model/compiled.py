"""A submodel, compiled once to sparse matrices."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException, InvalidConstraintError
from pyomo.environ import ConcreteModel, Expression, Objective, Var
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from markets.books import Book, Past
from markets.model.submodel import Inputs, Position, Source, Structure, Submodel, Term, name_of
from markets.solver.presolve import Elimination, eliminate
from markets.solver.program import EAGER, Floats, Indices, Matrix, Program, Rows, Terms, spread
from scenarios.case.row import Branch
from scenarios.errors import InputError, blaming

# Both are far above HiGHS's tolerances of 1e-7, and far below any real difference in price or demand.
TIE_COST = 1e-5
TIE_SHIFT = 1e-4
DEMAND = "demand.rate"
SHED = "demand.newly_shed"
WITHOUT_BIDS = ("demand", "shed", "network", "dumped")
"""The kinds of position that belong to the consumers and the operator."""

# Pyomo keeps global state while it builds and solves.
PYOMO_LOCK = threading.RLock()


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A submodel as sparse matrices, with the names that its columns had in Pyomo."""

    structure: Structure
    program: Program
    elimination: Elimination
    defaults: Terms
    columns: Mapping[str, Indices]
    """Each variable's columns, shaped as its index sets."""
    expressions: Mapping[str, Indices]
    """Each named expression's rows of `readout`, shaped likewise."""
    readout: Matrix
    labels: Mapping[str, tuple[Any, ...]]
    """The first index set of each variable and expression."""
    sources: Mapping[str, Source]
    positions: tuple[Position, ...]
    position_matrix: Matrix
    branches: tuple[tuple[Branch, Indices], ...]
    """Those that a block carries, each with the columns of its flow by period."""
    decisions: tuple[str, ...]
    """The variables that are chosen period by period, which is their last index."""

    def terms(self, book: Book) -> Terms:
        """The bounds and costs of a book's clearing."""
        self._check_positions(book)
        terms = Terms(self.defaults.lower.copy(), self.defaults.upper.copy(), self.defaults.cost.copy())
        for block in self.structure.blocks:
            with blaming(f'The block "{block.name}"', block.load):
                block.load(Inputs(terms, self.columns, block.name, self.structure.balancing), book)
        for branch, columns in self.branches:
            out = columns[[period - 1 for name, period in book.out(branch.kind) if name == branch.id]]
            terms.lower[out] = terms.upper[out] = 0.0
        if np.isnan(terms.lower).any() or np.isnan(terms.upper).any() or not np.isfinite(terms.cost).all():
            raise ValueError("A bound or a cost is not a number.")
        for name, columns in self.columns.items():
            unset = self.program.parameter[columns] & (terms.lower[columns] != terms.upper[columns])
            if name not in self.sources and unset.any():
                raise InputError(f"The parameter {name} has no value. Give it one in load, with inputs.fix.")
        if book.past is not None:
            self._fix(book.past, terms)
        return terms

    def _check_positions(self, book: Book) -> None:
        """A bid that no block clears would be ignored, and a supply without a bid would cost nothing."""
        cleared = {(kind, agent) for kind, agent, _ in self.positions if kind not in WITHOUT_BIDS}
        for bid in book.bids:
            if (bid.kind, bid.agent) not in cleared:
                raise InputError(
                    f'No block of the {book.good} market clears the {type(bid).__name__} of {bid.kind} "{bid.agent}".'
                )
        for kind, agent in sorted(cleared - {(bid.kind, bid.agent) for bid in book.bids}):
            raise InputError(f'A block supplies {book.good} as {kind} "{agent}", and no such agent has bid.')

    def _fix(self, past: Past, terms: Terms) -> None:
        for name in self.decisions:
            if name in past.values:
                columns, values = (
                    self.columns[name][..., : past.periods],
                    past.values[name][..., : past.periods],
                )
                terms.lower[columns] = values
                # The balance leaves shedding no choice. It stays open, to take up the perturbation that breaks ties.
                if name != SHED:
                    terms.upper[columns] = values


def compiled_model(structure: Structure) -> CompiledModel:
    with PYOMO_LOCK:
        return _compile(structure)


def variables_of(submodel: Submodel) -> list[Var]:
    """A submodel's variables, in the order of its model's columns."""
    return [variable for family in submodel.block.component_objects(Var) for variable in family.values()]


def compile_rows(submodel: Submodel) -> tuple[Rows, list[Any]]:
    """A submodel's rows, and the Pyomo constraint that each stands for."""
    variables = variables_of(submodel)
    place = {id(variable): column for column, variable in enumerate(variables)}
    try:
        form = LinearStandardFormCompiler().write(
            submodel.block, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
    except (ValueError, InvalidConstraintError, InfeasibleConstraintException) as error:
        raise InputError(f"The {submodel.good} market cannot be built. {error}") from error
    # The compiler leaves out unused variables, and has an order of its own.
    columns = np.array([place[id(variable)] for variable in form.columns], dtype=np.int64)
    sides, right = np.array([row.bound_type for row in form.rows], dtype=int), np.array(form.rhs, dtype=float)
    rows = Rows(
        spread(Matrix(form.A), columns, len(variables)),
        np.where(sides <= 0, right, -np.inf),
        np.where(sides >= 0, right, np.inf),
    )
    return rows, [row.constraint for row in form.rows]


@lru_cache(maxsize=16)
def _compile(structure: Structure) -> CompiledModel:
    submodel = Submodel(ConcreteModel(), structure)
    variables = variables_of(submodel)
    for item in (*submodel.block.component_objects(Objective), *filter(_is_unsupported, variables)):
        raise InputError(
            f"{item.name}: a block may have only continuous and binary variables, none fixed, and no objective. "
            "Enter values and costs in its load."
        )
    place = {id(variable): column for column, variable in enumerate(variables)}
    families = list(submodel.block.component_objects(Var))
    named = list(submodel.block.component_objects(Expression))
    columns, expressions = _numbered(families), _numbered(named)
    readout = _linear_rows((item.expr for family in named for item in family.values()), place)
    rows, constraints = compile_rows(submodel)
    row_of = {id(constraint): row for row, constraint in enumerate(constraints)}

    parameter = np.zeros(len(place), dtype=bool)
    tie_cost, tie_shift = np.zeros((2, len(place)))
    for variable, _ in submodel.parameters:
        parameter[columns[name_of(variable)]] = True
    for priced in (DEMAND, *map(name_of, submodel.priced_variables)):
        tie_shift[columns[priced]] = TIE_SHIFT
    for quantity, weight in submodel.tie_breakers:
        if (name := name_of(quantity)) in columns:
            tie_cost[columns[name]] += _tie_costs(columns[name], weight)
        else:
            tie_cost += _tie_costs(expressions[name], weight).ravel() @ readout[expressions[name].ravel()]
    guides = {id(binary[index]): guide(*index) for binary, guide in submodel.roundings for index in binary}
    program = Program(
        rows=rows,
        lazy_group=_lazy_groups(submodel, row_of),
        integer=np.array([variable.is_binary() for variable in variables], dtype=bool),
        parameter=parameter,
        rounding=_linear_rows((guides.get(id(v), v) for v in variables if v.is_binary()), place),
        tie_cost=tie_cost,
        tie_shift=tie_shift,
    )
    defaults = Terms(
        np.array([-np.inf if variable.lb is None else variable.lb for variable in variables], dtype=float),
        np.array([np.inf if variable.ub is None else variable.ub for variable in variables], dtype=float),
        np.zeros(len(place)),
    )
    balances = [submodel.block.balance[index] for index in submodel.defining_balances]
    derived = np.array([place[id(variable)] for variable in submodel.derived_variables], dtype=np.int64)
    equations = np.array([row_of[id(row)] for row in submodel.defining_rows + balances], dtype=np.int64)
    return CompiledModel(
        structure=structure,
        program=program,
        elimination=eliminate(program, defaults, derived, equations),
        defaults=defaults,
        columns=columns,
        expressions=expressions,
        readout=readout,
        labels={name_of(f): tuple(_index_sets(f)[0]) for f in families + named if f.is_indexed()},
        sources={name_of(variable): source for variable, source in submodel.parameters if source},
        positions=tuple(submodel.positions),
        position_matrix=_linear_rows(chain(*submodel.positions.values()), place),
        branches=tuple((b, np.array([place[id(rate)] for rate in rates])) for b, rates in submodel.branches),
        decisions=tuple(
            name_of(family)
            for family in families
            if any(indices is submodel.periods for indices in _index_sets(family)[-1:])
            and not parameter[columns[name_of(family)]].any()
            and not np.isin(columns[name_of(family)], derived).any()
        ),
    )


def _is_unsupported(variable: Var) -> bool:
    return bool(variable.fixed or not (variable.is_continuous() or variable.is_binary()))


def _index_sets(family: Term) -> list[Any]:
    return list(family.index_set().subsets(expand_all_set_operators=False)) if family.is_indexed() else []


def _numbered(families: Iterable[Term]) -> dict[str, Indices]:
    numbers, first = {}, 0
    for family in families:
        shape = [len(indices) for indices in _index_sets(family)]
        numbers[name_of(family)] = np.arange(first, first + len(family)).reshape(shape)
        first += len(family)
    return numbers


def _linear_rows(expressions: Iterable[Term], place: Mapping[int, int]) -> Matrix:
    values: list[float] = []
    columns: list[int] = []
    starts = [0]
    for expression in expressions:
        form = generate_standard_repn(expression, quadratic=False)
        if form.constant or not form.is_linear():
            raise InputError(f"{expression}: a supply or a named expression must be a sum of variables.")
        values.extend(form.linear_coefs)
        columns.extend(place[id(variable)] for variable in form.linear_vars)
        starts.append(len(values))
    return Matrix((np.array(values, dtype=float), columns, starts), shape=(len(starts) - 1, len(place)))


def _lazy_groups(submodel: Submodel, row_of: Mapping[int, int]) -> Indices:
    groups = np.full(len(row_of), EAGER)
    numbers: dict[object, int] = {}
    for constraint, alternatives in submodel.lazy_constraints:
        for index, row in constraint.items():
            if id(row) in row_of:
                key = (id(constraint), index[:-1] if alternatives else index)
                groups[row_of[id(row)]] = numbers.setdefault(key, len(numbers))
    return groups


def _tie_costs(numbers: Indices, weight: float) -> Floats:
    """Rising by id and by period, as a product, so that no swap between two ids and two periods is free."""
    ids, periods = numbers.shape
    by_id = np.linspace(1, 2, ids) if weight > 0 else np.linspace(2, 1, ids)
    return TIE_COST * weight * np.outer(by_id, np.linspace(1, 1.5, periods))
