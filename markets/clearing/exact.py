"""Exact gas flow: from a market's relaxation, which gives a bound and a start, to a schedule that obeys the law."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from markets.blocks.pipes import FlowLaw, Pipes
from markets.clearing.fast import FastBackend, with_ties_broken
from markets.clearing.market import Cleared, Market, ScenarioModel, compile_market, links_of, network_of
from markets.model.compiled import CompiledModel, compiled_model
from markets.outcomes import Outcome
from markets.solver.integers import StoppingRule
from markets.solver.linear import WarmStart
from markets.solver.nonlinear import TOLERANCE, Point, Problem, Search, moved, short_step, with_rows
from markets.solver.program import Floats, Indices, InfeasibleError, Mask, Rows, Terms, relative_gap

FLOW, PRESSURE, MODE = "pipes.flow", "nodes.pressure", "stations.in_first_mode"
CEILING = 3
"""No pressure gives past this multiple of the highest limit."""


class ExactStage:
    """The stage that is being cleared, without the flow law's planes. Its columns are the market's own."""

    def __init__(self, market: Market) -> None:
        chosen = [k for k, submodel in enumerate(market.submodels) if not submodel.scenario]
        own = without_planes(market.part(chosen))
        self.gas_submodel = next(k for k, submodel in enumerate(own.submodels) if submodel.good == "gas")
        compiled = compile_market(own.submodels, 0)
        self.name = f"exact-{compiled.name}"
        self.places, self.by_submodel = compiled.assembly.places, compiled.by_submodel
        self.problem = Problem(compiled.program, compiled.assembly.terms(own.terms, own.weights))
        self.model = own.submodels[self.gas_submodel].model
        self.law = law_of(self.model, self.places[self.gas_submodel])
        self.may_violate = _as_stated(own.terms[self.gas_submodel], self.model)[self.model.columns[PRESSURE]]
        """Nodes × periods: the pressures that are not already fixed as past."""

    def gas(self, variable: str) -> Indices:
        """The columns of a variable of the gas submodel. Empty if it has no such variable."""
        return self.places[self.gas_submodel][self.model.columns.get(variable, np.zeros(0, dtype=int))]

    def gathered(self, by_submodel: Sequence[Floats]) -> Floats:
        values = np.zeros(self.problem.width)
        for places, own in zip(self.places, by_submodel, strict=False):
            values[places] = own
        return values


def law_of(model: CompiledModel, places: Indices) -> FlowLaw:
    network = network_of(model)
    assert network is not None
    return FlowLaw.of(network, places[model.columns[FLOW]], places[model.columns[PRESSURE]])


def highest_pressure(model: CompiledModel) -> float:
    return float(model.defaults.upper[model.columns[PRESSURE]].max())


def without_planes(market: Market) -> Market:
    """Nor the limits on flows, which only follow from the law and the pressure limits."""
    submodels, terms = list(market.submodels), list(market.terms)
    for k, (model, scenario) in enumerate(market.submodels):
        if network_of(model) is not None:
            blocks = (
                replace(b, relaxed=False) if isinstance(b, Pipes) else b for b in model.structure.blocks
            )
            bare = compiled_model(replace(model.structure, blocks=tuple(blocks)))
            stated = _as_stated(terms[k], model)
            submodels[k] = ScenarioModel(bare, scenario)
            terms[k] = replace(
                terms[k],
                lower=np.where(stated, bare.defaults.lower, terms[k].lower),
                upper=np.where(stated, bare.defaults.upper, terms[k].upper),
            )
    return replace(market, submodels=tuple(submodels), terms=tuple(terms))


def without_limits(market: Market) -> Market:
    """With no flow law, and with the pressure limits open."""
    market = without_planes(market)
    terms = list(market.terms)
    for k, (model, _) in enumerate(market.submodels):
        if network_of(model) is not None:
            pressures = model.columns[PRESSURE].ravel()
            stated = pressures[_as_stated(terms[k], model)[pressures]]
            terms[k] = (
                Problem(model.program, terms[k]).within(stated, 0.0, CEILING * highest_pressure(model)).terms
            )
    return replace(market, terms=tuple(terms))


def _as_stated(terms: Terms, model: CompiledModel) -> Mask:
    """The columns that have the bounds which the submodel was built with."""
    return np.asarray((terms.lower == model.defaults.lower) & (terms.upper == model.defaults.upper))


LAW_PENALTY = 100
"""For missing the law by a unit of flow, as a multiple of the market's largest cost."""
VIOLATION_PENALTY = 3
"""For a limit that gives by a whole pressure, as a multiple of the market's cost: dearer than any redispatch,
and cheaper than shedding."""
HEADROOM = 0.01
"""A limit gives by this share more than it must. With no room at all, one unit more would have no price."""
MODE_ROUNDS = 4


class PhysicalSearch:
    """One search for a physical schedule: within the pressure limits if it can be, and else past as few as must be."""

    def __init__(self, stage: ExactStage, bound: float, rule: StoppingRule, start: WarmStart | None) -> None:
        self._stage, self._bound, self._rule = stage, bound, rule
        self._scale = max(abs(bound), 1.0)
        self._penalty = LAW_PENALTY * max(float(np.abs(stage.problem.terms.cost).max()), 1.0)
        self.within_limits = Search(stage.law, self._penalty, start)

    def solve(self, problem: Problem, start: Floats) -> tuple[Point, Problem]:
        """Also the problem that the point solves, with the limits that gave. Integers begin as in `start`."""
        within = None
        with contextlib.suppress(InfeasibleError):
            within = self._descend(self.within_limits, problem, start)
            if within.holds:
                return within, problem
            start = within.values
        soft = self._softened(problem)
        least = self._descend(
            Search(self._stage.law, self._penalty), soft, np.pad(start, (0, soft.width - problem.width))
        )
        if within is not None and not least.holds:
            # The limits are not what stands in the way, so none is said to give.
            return within, problem
        start = least.values[: problem.width]
        problem = self.widened(problem, start, HEADROOM)
        return self._descend(self.within_limits, problem, start), problem

    def widened(self, problem: Problem, values: Floats, headroom: float) -> Problem:
        """Each node's limits give, for the whole day, by the most that its pressure in `values` passes them."""
        columns, may_violate = self._stage.gas(PRESSURE), self._stage.may_violate
        lower, upper = problem.terms.lower[columns], problem.terms.upper[columns]
        below, above = (
            (1 + headroom) * may_violate * excess.max(axis=1, initial=0.0, where=may_violate, keepdims=True)
            for excess in (lower - values[columns], values[columns] - upper)
        )
        return problem.within(columns, np.maximum(lower - below, 0.0), upper + above)

    def _softened(self, problem: Problem) -> Problem:
        columns, may_violate = self._stage.gas(PRESSURE), self._stage.may_violate
        highest = highest_pressure(self._stage.model)
        penalties = np.full(len(columns), VIOLATION_PENALTY * self._scale / highest)
        return problem.with_soft_bounds(
            columns[may_violate], np.nonzero(may_violate)[0], penalties, CEILING * highest
        )

    def _descend(self, search: Search, problem: Problem, start: Floats) -> Point:
        """The relaxation may have set a valve or a bypass as only it could afford, so they are chosen anew."""
        integers, modes = np.flatnonzero(problem.program.integer), self._stage.gas(MODE).ravel()
        others = np.setdiff1d(integers, modes)
        problem = problem.fixing(others, np.round(start[others]))

        def from_(values: Floats) -> Point:
            fixed = problem.fixing(modes, np.round(values[modes]))
            return search.solve(fixed, values, self._scale, self._rule)

        best = latest = from_(start)
        for _ in range(MODE_ROUNDS if len(modes) else 0):
            if best.timed_out or (best.holds and relative_gap(best.objective, self._bound) <= self._rule.gap):
                break
            chosen = search.choose_integers(problem, latest.values, self._rule)
            if np.array_equal(np.round(chosen[modes]), latest.values[modes]):
                break
            latest = from_(chosen)
            best = min(best, latest, key=lambda point: (0.0 if point.holds else point.error, point.objective))
        return best


ROOMS = (1.0, 0.1, TOLERANCE)
"""How far flows and pressures may move in each new clearing, as shares of their sizes. The last keeps the law."""
UNPRICED_MOVE_COST = 0.1
"""For moving what costs nothing itself, such as wind, as a share of the least price."""
UNMOVED = 1e-6
"""As a share of the objective."""


def made_physical(
    market: Market, stage: ExactStage, relaxed: Cleared, backend: FastBackend, rule: StoppingRule
) -> Cleared:
    """Move to the nearest physical schedule, clear again on the tangents there, and repeat within less room."""
    problem, (traded, move_cost) = stage.problem, _trades(market, stage)
    free = Problem(problem.program, replace(problem.terms, cost=np.zeros(problem.width), offset=0.0))
    search = PhysicalSearch(stage, relaxed.bound, rule, None)
    cleared, timed_out = relaxed, relaxed.timed_out
    for room in ROOMS:
        start = stage.gathered(cleared.values)
        nearest = free.anchored(traded, start[traded], move_cost)
        point, solved = search.solve(nearest, np.pad(start, (0, nearest.width - problem.width)))
        values = stage.by_submodel(moved(point.values, traded, problem.width))
        timed_out |= point.timed_out
        if point.objective <= UNMOVED * abs(relaxed.objective):
            # The same trades can be carried physically, so their prices and the scenarios' plans stand.
            cleared = replace(cleared, values=values + cleared.values[len(values) :])
            break
        cleared = backend.solve(_held_to(market, stage, solved, values[stage.gas_submodel], room), rule)
        timed_out |= cleared.timed_out
    return replace(cleared, bound=relaxed.bound, timed_out=timed_out)


def _trades(market: Market, stage: ExactStage) -> tuple[Indices, Floats]:
    """The columns that have a price or that the scenarios start from, and what a move of each counts for."""
    prices = np.abs(stage.problem.terms.cost)
    traded = prices > 0
    least = prices[traded].min() if traded.any() else 1.0
    for link in links_of(market.submodels):
        if market.submodels[link.piece].scenario and not market.submodels[link.source_piece].scenario:
            traded[stage.places[link.source_piece][link.source_columns]] = True
    columns = np.flatnonzero(traded & ~stage.problem.program.parameter & ~stage.problem.program.integer)
    return columns, np.maximum(prices[columns], UNPRICED_MOVE_COST * least)


def _held_to(market: Market, stage: ExactStage, solved: Problem, gas: Floats, room: float) -> Market:
    """The market, with its day-ahead gas network on the tangents through `gas`, and within `room` of it."""
    model, own = stage.model, stage.gas_submodel
    law, places = law_of(model, np.arange(len(gas))), stage.places[own]
    tangents = law.tangents(gas).matrix
    program = with_rows(model.program, Rows(tangents, tangents @ gas, tangents @ gas))
    held = replace(model, program=program, elimination=replace(model.elimination, program=program))
    steered, modes = np.concatenate([law.curved, law.inputs]), model.columns[MODE].ravel()
    lower, upper = solved.terms.lower[places[steered]], solved.terms.upper[places[steered]]
    step = short_step(law, gas) * room / TOLERANCE
    problem = Problem(program, market.terms[own]).fixing(modes, gas[modes])
    problem = problem.within(
        steered, np.maximum(lower, gas[steered] - step), np.minimum(upper, gas[steered] + step)
    )
    submodels, terms = list(market.submodels), list(market.terms)
    submodels[own], terms[own] = ScenarioModel(held, 0), problem.terms
    return replace(market, submodels=tuple(submodels), terms=tuple(terms))


def is_exact(market: Market) -> bool:
    """Whether the stage that is being cleared has a pipe in service that must obey the law."""
    for model, scenario in market.submodels:
        if not scenario and (network := network_of(model)) and network.flow == "exact":
            return bool(law_of(model, np.arange(len(model.program.parameter))).curved.size)
    return False


class ExactFlow:
    """The backend for exact flow. Its answers depend only on the day's warm starts, and on what it has solved since."""

    def __init__(self, backend: FastBackend, starts: Mapping[str, WarmStart]) -> None:
        self._backend, self._starts = backend, starts
        self.warm_starts: dict[str, WarmStart] = {}

    def solve(self, market: Market, rule: StoppingRule, schedule: Outcome | None) -> Cleared:
        """The bound is the relaxation's. Balancing starts from the gas `schedule`, and keeps its limits."""
        stage = ExactStage(market)
        try:
            relaxed = self._backend.solve(market, rule)
        except InfeasibleError:
            # Not even the relaxation fits within the pressure limits. They may yet give.
            market = without_limits(market)
            relaxed = self._backend.solve(market, rule)
        if market.probabilities:
            return made_physical(market, stage, relaxed, self._backend, rule)
        warm = self.warm_starts.get(stage.name) or self._starts.get(stage.name)
        search = PhysicalSearch(stage, relaxed.bound, rule, warm)
        problem, start = stage.problem, stage.gathered(relaxed.values)
        # No gas is thrown away just to keep a pressure within its limit.
        dumping = stage.gas("dumping.rate")
        problem = problem.within(dumping, problem.terms.lower[dumping], start[dumping])
        if schedule is not None:
            start[stage.gas(FLOW)], start[stage.gas(PRESSURE)] = schedule[FLOW], schedule[PRESSURE]
            problem = search.widened(problem, start, headroom=0.0)
        point, _ = search.solve(problem, start)
        if search.within_limits.warm_start is not None:
            self.warm_starts[stage.name] = search.within_limits.warm_start
        marginals = [point.marginals[places] for places in stage.places]
        timed_out = relaxed.timed_out or point.timed_out
        cleared = Cleared(
            stage.by_submodel(point.values), marginals, point.objective, relaxed.bound, timed_out
        )
        # The search began at the tie rule's choice in the relaxation, and moved the network no more than it had to.
        return with_ties_broken(without_planes(market), cleared, held=(FLOW, PRESSURE))
