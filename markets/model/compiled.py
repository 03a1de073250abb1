"""A submodel, compiled once to sparse matrices."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException, InvalidConstraintError
from pyomo.common.gc_manager import PauseGC
from pyomo.environ import ConcreteModel, Expression, Objective, Var
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from markets.books import Book, Past
from markets.model.submodel import Inputs, Penalties, Position, Source, Structure, Submodel, Term, name_of
from markets.solver.presolve import Elimination, eliminate
from markets.solver.program import EAGER, Floats, Indices, Matrix, Program, Rows, Terms, spread
from markets.solver.ties import TieRule
from scenarios.case.row import Branch
from scenarios.errors import InputError, blaming, is_built_in

# Both are far above HiGHS's tolerances of 1e-7, and far below any real difference in price or demand.
TIE_COST = 1e-5
TIE_SHIFT = 1e-4
USUAL_LOST_LOAD, USUAL_SIZE_MW = 2000.0, 100.0
"""They scale the tie rule's objectives to about 1, and give a size to what has no limit."""
LIGHT = 0.01
"""The weight of a network's variable in the tie rule, beside an offer's size in MW."""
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
    preference: Floats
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

    def load(self, book: Book) -> tuple[Terms, TieRule, Penalties]:
        """The bounds and costs of a book's clearing, its tie rule, and which of the costs are penalties."""
        self._check_positions(book)
        inputs = Inputs(self.defaults, self.preference, self.columns, self.structure.balancing)
        terms = inputs.terms
        for block in self.structure.blocks:
            inputs.block, inputs.strict = block.name, not is_built_in(block.load)
            with blaming(f'The block "{block.name}"', block.load):
                block.load(inputs, book)
        for branch, columns in self.branches:
            out = columns[[period - 1 for name, period in book.out(branch.kind) if name == branch.id]]
            terms.lower[out] = terms.upper[out] = 0.0
        self._check_terms(inputs)
        rule = self._tie_rule(inputs, book.shed_cost / USUAL_LOST_LOAD)
        if book.past is not None:
            self._fix(book.past, terms)
        return terms, rule, inputs.penalties

    def _tie_rule(self, inputs: Inputs, value: float) -> TieRule:
        """Σ (x + size)² / size is least where equal offers run at equal shares of their sizes.

        A block that shares nothing, as a network's does, has its variables drawn lightly towards their least. Each
        good counts by its `value` of lost load, so that the rule does not depend on the unit of gas.
        """
        lower, upper, sizes = inputs.terms.lower, inputs.terms.upper, inputs.sizes
        sharing = {
            name.partition(".")[0] for name, at in self.columns.items() if not np.isnan(sizes[at]).all()
        }
        light = np.zeros(len(lower), dtype=bool)
        for name, columns in self.columns.items():
            light[columns] = name.partition(".")[0] not in sharing
        spans = np.where(np.isnan(sizes), upper - lower, sizes)
        spans = np.where(np.isfinite(spans) & (spans > 0), spans, USUAL_SIZE_MW / value)
        curvature = np.where(light, LIGHT / spans**2, value * (sizes >= 0) / spans) * ~self.program.parameter
        least = np.where(lower >= 0, lower - spans, 0.0)
        # A GFPP shares with an equal thermal offer by its MW, whatever that does to the shares of gas producers.
        # GFPPs share a shortfall of fuel by their nominations, whatever that does to the flows.
        first = 1.0 * (sizes >= 0) * ((self.structure.good == "power") | inputs.penalties.columns)
        return TieRule(value * inputs.preference, curvature, -curvature * least, first)

    def _check_terms(self, inputs: Inputs) -> None:
        terms, unpaid = (
            inputs.terms,
            {b.name for b in self.structure.blocks if not (b.takes or is_built_in(b.load))},
        )
        for name, columns in self.columns.items():
            lower, upper, cost = terms.lower[columns], terms.upper[columns], terms.cost[columns]
            if not ((lower <= upper + 1e-9).all() and np.isfinite(cost).all()):
                raise InputError(f"{name} has a limit or a cost that is not a number, or its limits cross.")
            if name not in self.sources and (self.program.parameter[columns] & (lower != upper)).any():
                raise InputError(f"The parameter {name} has no value. Give it one in load, with inputs.fix.")
            if name.partition(".")[0] in unpaid and (cost * ~inputs.penalties.columns[columns]).any():
                raise InputError(
                    f"{name} has a cost that no participant bears. Bid for it, or use inputs.penalty."
                )

    def _check_positions(self, book: Book) -> None:
        """A bid that no block clears would be ignored, and a supply without a bid would cost nothing."""
        cleared = {(kind, agent) for kind, agent, _ in self.positions if kind not in WITHOUT_BIDS}
        for bid in book.bids:
            if (bid.kind, bid.agent) not in cleared:
                raise InputError(
                    f'No block of the {book.good} market clears the {type(bid).__name__} of {bid.kind} "{bid.agent}".'
                )
        carried = {branch for branch, _ in self.branches}
        for row in chain(*book.tables.values()):
            if isinstance(row, Branch) and not is_built_in(type(row)) and row not in carried:
                raise InputError(f'No block carries the {row.noun()} "{row.id}". Call model.carry for it.')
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
    # The garbage collector would search Pyomo's many new objects again and again, for a third of the time.
    with PYOMO_LOCK, PauseGC():
        return _compile(structure)


def forget_compiled_models() -> None:
    _compile.cache_clear()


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
    for family in families:
        if any(indices is submodel.periods for indices in _index_sets(family)[:-1]):
            raise InputError(f"{family.name}: the periods must be its last index.")
    named = list(submodel.block.component_objects(Expression))
    columns, expressions = _numbered(families), _numbered(named)
    readout = _linear_rows((item.expr for family in named for item in family.values()), place)
    rows, constraints = compile_rows(submodel)
    row_of = {id(constraint): row for row, constraint in enumerate(constraints)}

    parameter = np.zeros(len(place), dtype=bool)
    tie_shift = np.zeros(len(place))
    for variable, _ in submodel.parameters:
        parameter[columns[name_of(variable)]] = True
    for priced in (DEMAND, *map(name_of, submodel.priced_variables)):
        tie_shift[columns[priced]] = TIE_SHIFT

    def weighted(quantities: Iterable[tuple[Term, float]], rise: float) -> Floats:
        """By column. The weights `rise` by this share over the periods."""
        sums = np.zeros(len(place))
        for quantity, weight in quantities:
            if not quantity.is_indexed():
                sums[place[id(quantity)]] += weight
                continue
            numbers = {**columns, **expressions}[name := name_of(quantity)]
            by_id = np.linspace(1, 1 + 2 * rise, len(numbers))[:: 1 if weight > 0 else -1]
            weights = weight * np.outer(by_id, np.linspace(1, 1 + rise, numbers.shape[-1]))
            if name in columns:
                sums[numbers] += weights
            else:
                sums += weights.ravel() @ readout[numbers.ravel()]
        return sums

    guides = {id(binary[index]): guide(*index) for binary, guide in submodel.roundings for index in binary}
    program = Program(
        rows=rows,
        lazy_group=_lazy_groups(submodel, row_of),
        integer=np.array([variable.is_binary() for variable in variables], dtype=bool),
        parameter=parameter,
        rounding=_linear_rows((guides.get(id(v), v) for v in variables if v.is_binary()), place),
        tie_cost=TIE_COST
        * (weighted(submodel.perturbations, 0.5) + weighted(submodel.even_perturbations, 0.0)),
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
    period = np.full(len(place), -1)
    period[derived] = [variable.index()[-1] for variable in submodel.derived_variables]
    by_period = [
        name_of(family)
        for family in families
        if any(list(indices) == list(submodel.periods) for indices in _index_sets(family)[-1:])
    ]
    for name in by_period:
        period[columns[name]] = list(submodel.periods)
    return CompiledModel(
        structure=structure,
        program=program,
        elimination=eliminate(program, defaults, derived, equations, period),
        defaults=defaults,
        preference=weighted(submodel.preferences, 0.0),
        columns=columns,
        expressions=expressions,
        readout=readout,
        labels={name_of(f): tuple(_index_sets(f)[0]) for f in families + named if f.is_indexed()},
        sources={name_of(variable): source for variable, source in submodel.parameters if source},
        positions=tuple(submodel.positions),
        position_matrix=_linear_rows(chain(*submodel.positions.values()), place),
        branches=tuple((b, np.array([place[id(rate)] for rate in rates])) for b, rates in submodel.branches),
        decisions=tuple(
            name
            for name in by_period
            if not (parameter[columns[name]].any() or np.isin(columns[name], derived).any())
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
