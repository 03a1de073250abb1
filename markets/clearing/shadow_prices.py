"""What each limit of a day-ahead clearing costs it.

The backends keep only the duals that are prices. So the market is solved once more as a linear program, with its
integers and last resorts where they were, and with energy on offer at each node's price. That makes its duals agree
with the prices even where several sets are optimal.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pyomo.environ import ConcreteModel
from scipy import sparse

from markets.clearing.market import ScenarioModel, links_of, network_of
from markets.model.compiled import DEMAND, PYOMO_LOCK, CompiledModel, compile_rows, variables_of
from markets.model.submodel import Submodel, name_of
from markets.outcomes import Outcome
from markets.solver.linear import Simplex
from markets.solver.program import Assembly, Floats, Mask, Matrix, Program, Rows, Terms
from markets.solver.risk import widened
from scenarios.errors import is_built_in

NEGLIGIBLE = 1e-6
EASED = 1e-5
"""What only repeats a variable's bound gives by this share, so that the bound takes a dual which either could."""
GAS_NETWORK = ("nodes", "pipes", "stations")
TARGETS = ("pipes.closing_target", "storage.closing_level")
BOOKKEEPING = (
    "limit of shedding at node",
    "limit of unserved fuel of",
    "unserved fuel of",
    "end pressure of pipe",
)
"""Rows and bounds that no user could ease."""


class Limit(NamedTuple):
    """A variable or a constraint of a submodel, in words."""

    limit: str
    id: str | None
    part: str | None
    """Any other index, such as the step of an offer."""
    period: int | None


class Limits(NamedTuple):
    """A submodel's columns or its rows, and which of them a user is told of."""

    limits: list[Limit]
    listed: Mask


class ShadowPrice(NamedTuple):
    """What a market would save, in offered costs, if one limit gave way by one unit."""

    good: str
    limit: Limit
    side: str
    value: float


def shadow_prices(outcomes: Sequence[Outcome]) -> Iterator[ShadowPrice]:
    """Of the limits that bind in one single-stage clearing, whose outcomes these are."""
    programs = [outcome.model.program for outcome in outcomes]
    links = links_of(tuple(ScenarioModel(outcome.model, 0) for outcome in outcomes))
    assembly = Assembly([len(program.parameter) for program in programs], links)
    pieces = [_as_cleared(outcome) for outcome in outcomes]
    program, terms = _at_its_prices(
        assembly.program(programs), assembly.terms(pieces, [1.0] * len(pieces)), outcomes, assembly
    )
    simplex = Simplex(program)
    marginals = simplex.solve_without_ties(terms).marginals
    by_row = np.split(simplex.row_duals(), np.cumsum([len(own.rows.lower) for own in programs])[:-1])
    for outcome, places, duals in zip(outcomes, assembly.places, by_row, strict=True):
        columns, rows = _limits_of(outcome.model)
        own = np.where(_under_flow_law(outcome.model), outcome.marginals, marginals[places])
        for (limits, listed), values in (columns, own * _is_stated(outcome, own)), (rows, duals):
            for k in np.flatnonzero(listed & (np.abs(values) > NEGLIGIBLE)):
                side = "lower" if values[k] > 0 else "upper"
                yield ShadowPrice(outcome.good, limits[k], side, abs(float(values[k])))


def last_resorts(outcome: Outcome) -> dict[str, float]:
    """How much of each was used, such as a shortfall of closing linepack, summed over ids and periods."""
    amounts: dict[str, float] = {}
    for k in np.flatnonzero(_terms_of(outcome)[1] & (outcome.values > NEGLIGIBLE)):
        name = _limits_of(outcome.model)[0].limits[k].limit
        amounts[name] = amounts.get(name, 0.0) + float(outcome.values[k])
    return amounts


def _terms_of(outcome: Outcome) -> tuple[Terms, Mask]:
    """Those that it was cleared on, and which columns are last resorts."""
    terms, _, penalties = outcome.model.load(outcome.book)
    return terms, penalties.columns & (terms.cost > 0)


def _as_cleared(outcome: Outcome) -> Terms:
    (terms, penalised), program = _terms_of(outcome), outcome.model.program
    unlisted = ~_limits_of(outcome.model)[0].listed & ~program.parameter
    terms = replace(terms, upper=terms.upper * (1 + EASED * unlisted))
    fixed = program.integer | penalised | _under_flow_law(outcome.model)
    return terms.fixing(fixed, np.where(program.integer, np.round(outcome.values), outcome.values)[fixed])


def _under_flow_law(model: CompiledModel) -> Mask:
    """No linear program has the exact law, so these columns keep the values and marginals of its own solver."""
    network = network_of(model)
    exact = network is not None and network.flow == "exact" and network.pipes
    return _columns(
        model, [name for name in model.columns if exact and name.partition(".")[0] in GAS_NETWORK]
    )


def _columns(model: CompiledModel, names: Sequence[str]) -> Mask:
    mask = np.zeros(len(model.program.parameter), dtype=bool)
    for name in model.columns.keys() & names:
        mask[model.columns[name]] = True
    return mask


def _at_its_prices(
    program: Program, terms: Terms, outcomes: Sequence[Outcome], assembly: Assembly
) -> tuple[Program, Terms]:
    """With a column for each node and period, which takes or gives up to a unit at the price there."""
    demands, prices = [], []
    for outcome, places in zip(outcomes, assembly.places, strict=True):
        # Where demand is shed, its price is no longer the dual of the balance alone.
        served = outcome.model.columns[DEMAND][outcome.prices < outcome.book.shed_cost * (1 - NEGLIGIBLE)]
        demands += places[served].tolist()
        prices += outcome.marginals[served].tolist()
    rows, ones = program.rows, np.ones(len(prices))
    equation = rows.lower == rows.upper
    trades = sparse.diags_array(1.0 * equation) @ rows.matrix[:, demands]
    fixed = terms.lower == terms.upper
    movable = rows.matrix.astype(bool) @ (1.0 * ~fixed) + trades.astype(bool) @ ones
    unlisted = ~np.concatenate([_limits_of(outcome.model)[1].listed for outcome in outcomes])
    repeats = ~equation & ((movable == 1) | (program.switched & unlisted))
    bound = np.where(np.isfinite(rows.upper), rows.upper, rows.lower)
    size = np.abs(bound - rows.matrix @ np.where(fixed, terms.lower, 0.0))
    give = np.select([movable == 0, repeats], [np.inf, EASED * size])
    joined = Rows(Matrix(sparse.hstack([rows.matrix, trades])), rows.lower - give, rows.upper + give)
    return replace(widened(program, len(prices)), rows=joined), Terms(
        np.r_[terms.lower, -ones], np.r_[terms.upper, ones], np.r_[terms.cost, np.negative(prices)]
    )


def _is_stated(outcome: Outcome, marginals: Floats) -> Mask:
    """The columns that press on a stated bound. That a quantity cannot be negative is no limit."""
    model, (terms, penalised) = outcome.model, _terms_of(outcome)
    bound = np.where(marginals > 0, terms.lower, terms.upper)
    stated = np.isfinite(bound) & ((marginals < 0) | (bound != 0))
    decided = ~(model.program.parameter | model.program.integer | penalised)
    return np.asarray((stated & decided) | _columns(model, TARGETS))


@lru_cache(maxsize=4)
def _limits_of(model: CompiledModel) -> tuple[Limits, Limits]:
    """Its columns, and its rows. A built-in equation states a law, and is no limit."""
    with PYOMO_LOCK:
        submodel = Submodel(ConcreteModel(), model.structure)
        constraints = compile_rows(submodel)[1]
    own = {block.name for block in model.structure.blocks if not is_built_in(type(block))}

    def is_listed(item: Any) -> bool:
        family = item.parent_component()
        left_out = family.doc in BOOKKEEPING or getattr(item, "equality", False)
        return not left_out or family.parent_block().local_name in own

    def limits(items: Sequence[Any]) -> Limits:
        return Limits([*map(_in_words, items)], np.array([*map(is_listed, items)], dtype=bool))

    return limits(variables_of(submodel)), limits(constraints)


def _in_words(item: Any) -> Limit:
    family, index = item.parent_component(), item.index()
    parts, period, first = [] if index is None else [*index] if isinstance(index, tuple) else [index], None, 0
    for indices in family.index_set().subsets(expand_all_set_operators=False) if parts else ():
        if indices.local_name == "periods":
            period = parts.pop(first)
            break
        first += indices.dimen or 1
    name, *others = [str(part) for part in parts] or [""]
    words = (family.doc or name_of(family)).removesuffix(" of")
    return Limit(words, name or None, " ".join(others) or None, period)
