"""The fast backend: compiled matrices, kept in HiGHS and solved warm, and the likely directions that it tries first."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from markets.blocks.stations import SHUT, Stations
from markets.clearing.market import (
    Cleared,
    CompiledMarket,
    Market,
    ScenarioModel,
    compile_market,
    links_of,
    network_of,
)
from markets.clearing.pricing import with_shared_limits
from markets.model.compiled import CompiledModel
from markets.solver import thresholds
from markets.solver.benders import Benders, Recourse
from markets.solver.guided import Guided, GuidedByInterior, GuidedStarts
from markets.solver.integers import StoppingRule, solve_integers
from markets.solver.linear import Simplex, WarmStart
from markets.solver.parallel import Workers
from markets.solver.program import UNSOLVED, Assembly, Floats, Indices, Matrix, Program, Solution, Terms
from markets.solver.ties import by_tie_rule

DIRECTIONS, MODES = "pipes.is_forward", "stations.in_first_mode"
ROUNDS = 20
# A station resists the flow this many times less than the widest pipe, and this many times more against its way.
OPEN = 30.0


class Guesses:
    """Likely gas binaries for a one-stage market. A guess has a value for each integer column, and NaN for others."""

    def __init__(self, market: Market, assembly: Assembly, program: Program) -> None:
        # The gas submodel comes last. A power submodel has no switches.
        self._template, self._places = market.submodels[-1].model, assembly.places[-1]
        self._schedule, self._rounding = market.gas_schedule, program.rounding
        self._switches = (np.cumsum(program.integer) - 1)[self._places[switches_of(self._template)]]
        self.count = self._switches.size

    def scheduled(self) -> Floats | None:
        if self._schedule is None or not self.count:
            return None
        return self._guess(np.round(self._schedule.values[switches_of(self._schedule.model)]))

    def like(self, switches: Indices) -> Floats | None:
        """Another market's choice, or one choice for all periods. None if it is of other pipes."""
        if not self.count or switches.size not in (self.count, len(self._switches)):
            return None
        return self._guess(switches.reshape(len(self._switches), -1).astype(np.float64))

    def chosen(self, values: Floats) -> Indices:
        return np.round(values[self._places[switches_of(self._template)]]).astype(np.int64)

    def safe(self, relaxed: Floats) -> Iterator[Floats]:
        """Those that seldom shed gas needlessly."""
        if (scheduled := self.scheduled()) is not None:
            yield scheduled
        if self.count:
            yield self._guess(by_potential_flow(self._template, relaxed[self._places]))

    def of_every_kind(self, relaxed: Floats) -> Iterator[Floats]:
        """After the safe ones, the relaxation's own flows: over the day, and period by period."""
        yield from self.safe(relaxed)
        guides = (self._rounding @ relaxed)[self._switches]
        yield self._guess(1.0 * (guides.sum(axis=1, keepdims=True) >= 0))
        yield self._guess(1.0 * (guides >= 0))

    def _guess(self, switches: Floats) -> Floats:
        guess = np.full(self._rounding.shape[0], np.nan)
        guess[self._switches] = switches
        return guess


def switches_of(model: CompiledModel) -> Indices:
    """The columns of a submodel's gas binaries: pipes and then stations × periods."""
    families = [model.columns[name] for name in (DIRECTIONS, MODES) if name in model.columns]
    return np.concatenate([np.zeros((0, model.structure.periods), dtype=np.int64), *families])


def by_potential_flow(model: CompiledModel, values: Floats) -> Floats:
    """One choice for the whole day, shaped as `switches_of`, that carries what `values` carries on average.

    A relaxation sends gas round loops, and no pressures fit such directions. A flow down a potential has none.
    """
    network = network_of(model)
    assert network is not None
    stations = next(dict(block.stations) for block in model.structure.blocks if isinstance(block, Stations))
    branches = [*network.pipes, *(station.branch for station in stations.values())]
    node = {name: k for k, name in enumerate(model.structure.nodes)}
    ends = np.array([[node[end] for end in branch.ends] for branch in branches])
    entries = np.tile([1.0, -1.0], len(ends)), ends.ravel(), 2 * np.arange(len(ends) + 1)
    incidence = Matrix(entries, shape=(len(ends), len(node)))
    readout = model.readout @ values
    carried = [readout[model.expressions[name]].mean(axis=1) for name in ("pipes.inflow", "stations.flow")]
    constants = np.array([pipe.flow_constant for pipe in network.pipes])
    modes = [station.modes for station in stations.values()]
    along = [any(mode != SHUT for mode in own) for own in modes]
    back = [any(mode.two_way or mode.backwards for mode in own) for own in modes]
    wide, narrow = OPEN * constants.max(initial=1.0), constants.min(initial=1.0) / OPEN
    flows = _potential_flow(
        incidence,
        np.concatenate(carried) @ incidence,
        *(np.concatenate([constants, np.where(passes, wide, narrow)]) for passes in (along, back)),
    )
    forward = dict(zip([*(pipe.id for pipe in network.pipes), *stations], (flows >= 0).tolist(), strict=True))
    # A valve beside a station that does its work would tie the pressures that the station is there to part.
    served = {
        frozenset(station.branch.ends)
        for name, station in stations.items()
        if forward[name] and not station.modes[0].two_way
    }
    for name, (branch, _, own) in stations.items():
        if own[0].two_way:
            forward[name] = frozenset(branch.ends) not in served
    chosen = [forward[name] for family in (DIRECTIONS, MODES) for name in model.labels.get(family, ())]
    return np.outer(chosen, np.ones(model.structure.periods))


def _potential_flow(incidence: Matrix, sent: Floats, along: Floats, back: Floats) -> Floats:
    """q |q| = K² × the fall in potential, with a K for each way, by linear flows of ever better conductance."""
    scale = max(float(np.abs(sent).max()), 1e-9)
    flows, leak = np.full(len(along), scale), sparse.eye_array(len(sent))
    for _ in range(ROUNDS):
        conductance = np.where(flows >= 0, along, back) ** 2 / np.maximum(np.abs(flows), 1e-2 * scale)
        laplacian = incidence.T @ sparse.diags_array(conductance) @ incidence
        # The leak gives each island a level.
        potential = spsolve((laplacian + 1e-14 * conductance.max() * leak).tocsc(), sent)
        flows = (flows + conductance * (incidence @ potential)) / 2
    return flows


OVERNIGHT = "closing-switches"


class FastBackend:
    """The default backend. Its answers depend only on the day's warm starts, and on what it has solved since."""

    def __init__(self, workers: Workers, starts: Mapping[str, WarmStart]) -> None:
        self._workers, self._starts = workers, starts
        self._in_use: dict[str, Simplex] = {}
        self._guided: dict[str, GuidedStarts] = {}
        self._latest: Indices | None = None
        """The gas binaries of the last large market. Others may not even fit the linepack that it leaves."""

    def warm_starts(self) -> dict[str, WarmStart]:
        starts = {name: simplex.warm_start() for name, simplex in self._in_use.items()}
        for name, guided in self._guided.items():
            starts[f"{name}-relaxed"] = guided.relaxed.warm_start()
            if guided.restricted is not None:
                starts[f"{name}-restricted"] = guided.restricted
        if self._latest is not None:
            none = np.zeros(0, dtype=np.int64)
            starts[OVERNIGHT] = WarmStart(none, none, none, self._latest[:, -1])
        return starts

    def solve(self, market: Market, rule: StoppingRule) -> Cleared:
        split = [
            k for k, submodel in enumerate(market.submodels) if submodel.scenario and submodel.good == "gas"
        ]
        if sum(len(market.terms[k].cost) for k in split) >= thresholds.BENDERS_FROM_COLUMNS:
            shared = with_shared_limits(market, split)
            if _alike(shared.part(split)):
                # It may be left undecided, or try a schedule that some scenario cannot balance. The market is then
                # solved in one piece.
                with contextlib.suppress(*UNSOLVED):
                    return self._solve_split(shared, split, rule)
        compiled = compile_market(market.submodels, len(market.probabilities))
        simplex, (terms, rows) = self._simplex(compiled), market.whole_terms(compiled.assembly)
        if market.probabilities:
            if rows is not None:
                simplex.restart(simplex.warm_start())
                simplex.add(rows)
            solution = _by_tie_rule(market, compiled, simplex, terms, solve_integers(simplex, terms, rule))
        else:
            solution = self._solve_one_stage(market, compiled, terms, rule)
        values = compiled.by_submodel(solution.values)
        return _cleared(values, [solution.marginals[at] for at in compiled.assembly.places], solution)

    def _solve_one_stage(
        self, market: Market, compiled: CompiledMarket, terms: Terms, rule: StoppingRule
    ) -> Solution:
        simplex, name = self._simplex(compiled), compiled.name
        guesses = Guesses(market, compiled.assembly, simplex.program)
        large = _is_large(market)
        if guesses.count < thresholds.GUIDED_FROM_BINARIES and not large:
            return _by_tie_rule(
                market, compiled, simplex, terms, solve_integers(simplex, terms, rule, guesses.safe)
            )
        search = GuidedByInterior if large else Guided
        if name not in self._guided:
            starts = self._starts.get(f"{name}-relaxed"), self._starts.get(f"{name}-restricted")
            self._guided[name] = search.starts(simplex.program, *starts)
        first = guesses.scheduled()
        if first is None and self._latest is not None:
            first = guesses.like(self._latest)
        elif first is None and OVERNIGHT in self._starts:
            first = guesses.like(self._starts[OVERNIGHT].choice)
        guided = search(simplex, self._guided[name], terms, rule, guesses.of_every_kind)
        solution = guided.solve(first)
        if market.ties:
            solution = guided.by_tie_rule(solution, market.tie_rule(compiled.assembly, len(terms.cost)))
        if large:
            self._latest = guesses.chosen(solution.values)
        return solution

    def _solve_split(self, market: Market, split: Sequence[int], rule: StoppingRule) -> Cleared:
        """Benders at the gas interface: each scenario's gas balancing is a subproblem, all else the master."""
        kept = [k for k in range(len(market.submodels)) if k not in split]
        first = market.part(kept)
        master = compile_market(first.submodels, len(split))
        places = dict(zip(kept, master.assembly.places, strict=True))
        recourses = []
        for k in split:
            links = [link for link in links_of(market.submodels) if link.piece == k]
            linked = np.concatenate([link.columns for link in links])
            sources = np.concatenate([places[link.source_piece][link.source_columns] for link in links])
            recourses.append(Recourse(market.terms[k], linked, sources))
        subproblem = self._simplex(compile_market((ScenarioModel(market.submodels[split[0]].model, 0),), 0))
        cvar = first.cvar(master.assembly)
        terms = cvar.terms(master.assembly.terms(first.terms, first.weights), outside=True)
        solvers, start = (self._simplex(master), subproblem), self._sequential_start(first, master, None)
        solution, answers = Benders(*solvers, recourses, cvar, self._workers, terms, start, rule).solve(
            lambda: self._sequential_start(first, master, rule)
        )
        # The cuts know the gas scenarios only roughly, so all that those read is held where it is.
        held = np.unique(
            [*np.concatenate([r.sources for r in recourses]), *range(len(terms.cost))[-len(split) :]]
        )
        whole = master.simplex.fork(solvers[0].warm_start())
        whole.admit(solution.values)
        if (rows := cvar.rows()) is not None:
            whole.add(rows)
        solution = _by_tie_rule(first, master, whole, terms.fixing(held, solution.values[held]), solution)
        values = dict(zip(kept, master.by_submodel(solution.values), strict=True))
        values |= {k: answer.values for k, answer in zip(split, answers, strict=True)}
        marginals = {k: solution.marginals[at] for k, at in places.items()}
        marginals |= {k: answer.marginals for k, answer in zip(split, answers, strict=True)}
        return _cleared([values[k] for k in sorted(values)], [marginals[k] for k in sorted(values)], solution)

    def _sequential_start(self, market: Market, master: CompiledMarket, whole: StoppingRule | None) -> Floats:
        """The solution of the day-ahead stage alone. Relaxed, unless `whole`."""
        alone = market.day_ahead_alone()
        today = range(len(alone.submodels))
        compiled = compile_market(alone.submodels, 0)
        joined = compiled.assembly.terms(alone.terms, alone.weights)
        if whole is None:
            solution = self._simplex(compiled).solve(joined)
        else:
            solution = self._solve_one_stage(alone, compiled, joined, whole)
        start = np.zeros(master.assembly.width)
        for k, at in zip(today, compiled.assembly.places, strict=True):
            start[master.assembly.places[k]] = solution.values[at]
        for submodel, at in list(zip(market.submodels, master.assembly.places, strict=True))[len(today) :]:
            # Each scenario's power submodel starts as scheduled, in all that the gas submodels read from it.
            for source in market.submodels[len(today) - 1].model.sources.values():
                scheduled = master.assembly.places[0][market.submodels[0].model.columns[source.name]]
                start[at[submodel.model.columns[source.name]]] = start[scheduled]
        return start

    def _simplex(self, compiled: CompiledMarket) -> Simplex:
        if compiled.name not in self._in_use:
            start = self._starts.get(compiled.name) or compiled.simplex.warm_start()
            self._in_use[compiled.name] = compiled.simplex.fork(start)
        return self._in_use[compiled.name]


def _by_tie_rule(
    market: Market, compiled: CompiledMarket, solver: Simplex, terms: Terms, found: Solution
) -> Solution:
    if not market.ties:
        return found
    return by_tie_rule(solver, terms, found, market.tie_rule(compiled.assembly, len(terms.cost)))


def with_ties_broken(market: Market, cleared: Cleared) -> Cleared:
    """The tie rule for another backend's answer."""
    if not market.ties:
        return cleared
    compiled = compile_market(market.submodels, len(market.probabilities))
    solver, values = compiled.simplex.fork(compiled.simplex.warm_start()), compiled.joined(cleared.values)
    terms, rows = market.whole_terms(compiled.assembly)
    if rows is not None:
        solver.add(rows)
    found = _by_tie_rule(
        market, compiled, solver, terms, Solution(values, values, cleared.objective, cleared.bound)
    )
    if found.tied:
        return replace(cleared, tied=True)
    return replace(
        cleared, values=compiled.by_submodel(found.values), objective=found.objective, bound=found.bound
    )


def _is_large(market: Market) -> bool:
    model = market.submodels[-1].model
    pipes = len(network.pipes) if (network := network_of(model)) else 0
    return (
        pipes >= thresholds.INTERIOR_FROM_PIPES
        and pipes * model.structure.periods >= thresholds.INTERIOR_FROM_PIPE_PERIODS
    )


def _alike(market: Market) -> bool:
    """Whether they differ only in parameters, so that a cut from one holds for all."""
    model, first = market.submodels[0].model, market.terms[0]
    free = ~model.program.parameter
    return all(
        submodel.model is model
        and np.array_equal(terms.cost, first.cost)
        and np.array_equal(terms.lower[free], first.lower[free])
        and np.array_equal(terms.upper[free], first.upper[free])
        for submodel, terms in zip(market.submodels, market.terms, strict=True)
    )


def _cleared(values: list[Floats], marginals: list[Floats], solution: Solution) -> Cleared:
    return Cleared(values, marginals, solution.objective, solution.bound, solution.timed_out, solution.tied)
