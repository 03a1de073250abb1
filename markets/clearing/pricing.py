"""The pricing run, which keeps penalties out of prices.

A penalty only ranks a last resort. Where one is at the margin, the market is solved again for its prices alone. Each
such last resort may then be used as far as it was, and a little further, at what it is really worth: unserved fuel at
its value to the plant, and a missed target at nothing.

Before it curtails fuel, a gas market apart goes to lengths that only the penalty justifies, and the cost of the last of
those is no price either. Where it passes both the fuel's worth and every accepted offer, curtailment may go on.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from markets.clearing.market import Cleared, Market
from markets.model.compiled import DEMAND
from markets.solver.program import Mask

USED = 1e-6
AT_THE_MARGIN = 1e-6
"""A reduced cost below this share of its penalty."""
IN_A_PRICE = 0.1
"""A penalty is in no price if all lie below this share of it. Its column is then basic by chance."""
ROOM = 10
"""How much further, as a multiple of all the rises of demand that choose among prices."""


def without_penalties(market: Market, cleared: Cleared, solve: Callable[[Market], Cleared]) -> Cleared:
    """The same schedule, with the prices of a pricing run if it needs one."""
    opened, priced = [np.zeros(len(terms.cost), dtype=bool) for terms in market.terms], cleared
    while True:
        wider = [mask | _at_the_margin(market, priced, k) for k, mask in enumerate(opened)]
        _open_in_scenarios(market, wider)
        # Scenarios open the same last resorts, so that they can still share their cuts.
        for model in {submodel.model for submodel in market.submodels if submodel.scenario}:
            alike = [
                k
                for k, submodel in enumerate(market.submodels)
                if submodel.scenario and submodel.model is model
            ]
            union = np.logical_or.reduce([wider[k] for k in alike])
            for k in alike:
                wider[k] = union
        if all(np.array_equal(*pair) for pair in zip(opened, wider, strict=True)):
            break
        opened = wider
        priced = solve(run := _pricing_run(market, cleared, opened))
    if priced is not cleared and market.submodels[0].good == "gas":
        while (further := _curtailing_further(market, cleared, run, priced, opened[0])) is not None:
            priced = solve(run := further)
    return replace(
        cleared,
        marginals=priced.marginals,
        timed_out=cleared.timed_out or priced.timed_out,
        rough_prices=priced.rough_prices,
    )


def _open_in_scenarios(market: Market, opened: Sequence[Mask]) -> None:
    """A last resort that is at the margin day ahead may be so in the scenarios, whose marginals are not known."""
    day_ahead = {
        own.good: (own.model, opened[k]) for k, own in enumerate(market.submodels) if not own.scenario
    }
    for own, penalties, mask in zip(market.submodels, market.penalties, opened, strict=True):
        first, its_mask = day_ahead[own.good]
        for name in first.columns.keys() & own.model.columns.keys() if own.scenario else ():
            if (columns := own.model.columns[name]).shape == first.columns[name].shape:
                mask[columns] |= its_mask[first.columns[name]] & penalties.columns[columns]


def _curtailing_further(
    market: Market, cleared: Cleared, run: Market, priced: Cleared, opened: Mask
) -> Market | None:
    """The pricing run without the limit on fuel whose price is too high. None if there is none."""
    model, true, own = market.submodels[0].model, market.terms[0], run.terms[0]
    accepted = ~market.penalties[0].columns & ~model.program.parameter & (cleared.values[0] > USED)
    ceiling = np.maximum(own.cost, true.cost[accepted].max(initial=0.0))
    dear = (
        opened & (own.upper < true.upper) & (own.cost - priced.marginals[0] > (1 + AT_THE_MARGIN) * ceiling)
    )
    if not (dear := dear & np.isin(np.arange(len(dear)), model.columns["fuel.unserved"])).any():
        return None
    upper, cost = np.where(dear, true.upper, own.upper), np.where(dear, ceiling, own.cost)
    for part in {"fuel.interrupted", "fuel.firm_cut"} & model.columns.keys():
        columns = model.columns[part][dear[model.columns["fuel.unserved"]]]
        upper[columns], cost[columns] = true.upper[columns], 0.0
    own = replace(own, upper=upper, cost=cost)
    return replace(run, terms=(own, *run.terms[1:]))


def with_shared_limits(market: Market, scenarios: Sequence[int]) -> Market:
    """A decomposition needs its scenarios alike, so in a pricing run each may use a last resort as far as any did."""
    if not market.pricing or len({market.submodels[k].model for k in scenarios}) > 1:
        return market
    terms, widest = list(market.terms), np.max([market.terms[k].upper for k in scenarios], axis=0)
    for k in scenarios:
        terms[k] = replace(terms[k], upper=np.where(market.penalties[k].columns, widest, terms[k].upper))
    return replace(market, terms=tuple(terms))


def _at_the_margin(market: Market, cleared: Cleared, k: int) -> Mask:
    (model, scenario), terms = market.submodels[k], market.terms[k]
    found = cleared.values[k] > USED
    if not scenario:
        highest = np.abs(cleared.marginals[k][model.columns[DEMAND]]).max(initial=0.0)
        # A penalty may be for an amount or for a rate, and a marginal is for a rate.
        large = highest > IN_A_PRICE * terms.cost * min(model.structure.period_hours, 1.0)
        found |= large & (cleared.marginals[k] < AT_THE_MARGIN * terms.cost) & (terms.lower < terms.upper)
        found |= market.penalties[k].wanted > 0
    return np.asarray(market.penalties[k].columns & found)


def _pricing_run(market: Market, cleared: Cleared, opened: Sequence[Mask]) -> Market:
    terms = []
    for (model, scenario), own, penalties, values, mask in zip(
        market.submodels, market.terms, market.penalties, cleared.values, opened, strict=True
    ):
        room = ROOM * model.program.tie_shift.sum() * max(model.structure.period_hours, 1.0)
        mask = mask & (own.lower < own.upper)
        own = replace(
            own,
            lower=np.where(mask, own.lower - penalties.wanted, own.lower),
            upper=np.where(mask, np.minimum(values + room, own.upper), own.upper),
            cost=np.where(mask, penalties.worth, own.cost),
        )
        integer = model.program.integer & (scenario == 0)
        terms.append(own.fixing(integer, np.round(values[integer])))
    return replace(market, terms=tuple(terms), ties=(), pricing=True)
