"""A market: submodels with the day's terms, joined where one's decisions are another's data."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from markets.blocks.pipes import Pipes
from markets.books import GasNetwork
from markets.model.compiled import CompiledModel
from markets.model.submodel import Penalties
from markets.outcomes import Outcome
from markets.settings import RiskSettings
from markets.solver.linear import Simplex
from markets.solver.program import Assembly, Floats, Link, Matrix, Program, Rows, Terms
from markets.solver.risk import Cvar, widened
from markets.solver.ties import TieRule

NEUTRAL = RiskSettings()


class ScenarioModel(NamedTuple):
    """A compiled submodel in one scenario of a market. Scenario 0 is the stage that is being cleared."""

    model: CompiledModel
    scenario: int

    @property
    def good(self) -> str:
        return self.model.structure.good

    @property
    def name(self) -> str:
        return self.good + (f"_scenario_{self.scenario}" if self.scenario else "")


@dataclass(frozen=True, eq=False)
class Market:
    """One clearing's problem: its submodels, each with the day's bounds and costs."""

    name: str
    submodels: tuple[ScenarioModel, ...]
    """In an order in which each takes data only from earlier ones: by scenario, and power before gas."""
    terms: tuple[Terms, ...]
    probabilities: tuple[float, ...] = ()
    """Of the anticipated scenarios."""
    risk: RiskSettings = NEUTRAL
    gas_schedule: Outcome | None = None
    """Of a balancing market. Its directions and modes are tried before any search."""
    ties: tuple[TieRule, ...] = ()
    """One for each submodel. Empty if any optimum will do."""
    penalties: tuple[Penalties, ...] = ()
    pricing: bool = False
    """Whether it is a pricing run, of which only the marginals are wanted."""

    @property
    def weights(self) -> list[float]:
        shares = [1.0, *((1 - self.risk.weight) * probability for probability in self.probabilities)]
        return [shares[submodel.scenario] for submodel in self.submodels]

    def cvar(self, assembly: Assembly) -> Cvar:
        placed = list(zip(self.submodels, assembly.places, strict=True))
        scenarios = np.concatenate([np.full(len(at), submodel.scenario) for submodel, at in placed])
        entries = (
            np.concatenate([terms.cost for terms in self.terms]),
            (scenarios, np.concatenate(assembly.places)),
        )
        costs = Matrix(entries, shape=(len(self.probabilities) + 1, assembly.width))[1:]
        costs.eliminate_zeros()
        return Cvar(np.array(self.probabilities), self.risk.weight, self.risk.level, costs)

    def whole_terms(self, assembly: Assembly) -> tuple[Terms, Rows | None]:
        """The terms of the market solved in one piece, and the rows that CVaR adds to it."""
        terms = assembly.terms(self.terms, self.weights)
        if not self.probabilities:
            return terms, None
        cvar = self.cvar(assembly)
        return cvar.terms(terms, outside=False), cvar.rows()

    def part(self, chosen: Sequence[int]) -> "Market":
        submodels, terms = tuple(self.submodels[k] for k in chosen), tuple(self.terms[k] for k in chosen)
        ties, penalties = (
            tuple(self.ties[k] for k in chosen if self.ties),
            tuple(self.penalties[k] for k in chosen),
        )
        return replace(self, submodels=submodels, terms=terms, ties=ties, penalties=penalties)

    def scenario(self, number: int) -> "Market":
        """One scenario of a two-stage market, as a market of its own."""
        own = [k for k, submodel in enumerate(self.submodels) if submodel.scenario == number]
        submodels = tuple(ScenarioModel(self.submodels[k].model, 0) for k in own)
        terms, penalties = tuple(self.terms[k] for k in own), tuple(self.penalties[k] for k in own)
        return Market(self.name, submodels, terms, penalties=penalties)

    def day_ahead_alone(self) -> "Market":
        """The first stage of a two-stage market, in which farms sell no more than the scenarios' mean."""
        alone = self.scenario(0)
        if (columns := alone.submodels[0].model.columns.get("farms.output")) is None:
            return alone
        later = map(self.scenario, range(1, len(self.probabilities) + 1))
        limits = [own.terms[0].upper[own.submodels[0].model.columns["farms.output"]] for own in later]
        upper = alone.terms[0].upper.copy()
        upper[columns] = np.minimum(upper[columns], np.average(limits, axis=0, weights=self.probabilities))
        return replace(alone, terms=(replace(alone.terms[0], upper=upper), *alone.terms[1:]))

    def tie_rule(self, assembly: Assembly, width: int) -> TieRule:
        """That of the whole program. A scenario counts by its probability."""
        shares = [(1.0, *self.probabilities)[submodel.scenario] for submodel in self.submodels]
        parts = np.hstack(
            [share * np.array([*vars(rule).values()]) for rule, share in zip(self.ties, shares, strict=True)]
        )
        return TieRule(*parts).merged(np.concatenate(assembly.places), width)


@dataclass(frozen=True, eq=False)
class Cleared:
    """A backend's answer, submodel by submodel."""

    values: list[Floats]
    marginals: list[Floats]
    """Only those of scenario 0 are prices."""
    objective: float
    bound: float
    timed_out: bool
    tied: bool = False
    rough_prices: bool = False
    """Whether they are those of a decomposition's master, which does not know each scenario's congestion."""


def network_of(model: CompiledModel) -> GasNetwork | None:
    return next((block.network for block in model.structure.blocks if isinstance(block, Pipes)), None)


@lru_cache(maxsize=32)
def links_of(submodels: tuple[ScenarioModel, ...]) -> tuple[Link, ...]:
    """Parameters whose source is in the market. The others keep the values of their terms."""
    place = {(submodel.good, submodel.scenario): k for k, submodel in enumerate(submodels)}
    links = []
    for k, (model, scenario) in enumerate(submodels):
        for name, source in model.sources.items():
            origin = place.get(
                ("power", scenario) if source.submodel == "power" else (model.structure.good, 0)
            )
            if origin is not None and origin != k:
                columns = submodels[origin].model.columns[source.name]
                links.append(Link(k, np.ravel(model.columns[name]), origin, np.ravel(columns)))
    return tuple(links)


@dataclass(frozen=True, eq=False)
class CompiledMarket:
    """A market's submodels as one program, joined once for all the days that have the same submodels."""

    submodels: Sequence[ScenarioModel]
    assembly: Assembly
    program: Program

    @cached_property
    def name(self) -> str:
        """The same for the same matrix in any process, so that a stored warm start finds its program."""
        matrix, digest = self.program.rows.matrix, hashlib.sha256()
        for array in (
            matrix.data,
            matrix.indices,
            matrix.indptr,
            self.program.parameter,
            self.program.lazy_group,
        ):
            digest.update(array.tobytes())
        return digest.hexdigest()[:16]

    @cached_property
    def simplex(self) -> Simplex:
        """To fork from. It never solves."""
        return Simplex(self.program)

    def joined(self, values: Sequence[Floats]) -> Floats:
        """The submodels' values in the whole program. Those of CVaR are zero."""
        whole = np.zeros(len(self.program.parameter))
        for places, own in zip(self.assembly.places, values, strict=True):
            whole[places] = own
        return whole

    def by_submodel(self, values: Floats) -> list[Floats]:
        placed = zip(self.submodels, self.assembly.places, strict=True)
        return [submodel.model.elimination.restore(values[places]) for submodel, places in placed]


@lru_cache(maxsize=24)
def compile_market(submodels: tuple[ScenarioModel, ...], scenarios: int) -> CompiledMarket:
    pieces = [submodel.model.elimination.program for submodel in submodels]
    assembly = Assembly([len(piece.parameter) for piece in pieces], links_of(submodels))
    return CompiledMarket(submodels, assembly, widened(assembly.program(pieces), Cvar.width(scenarios)))
