"""Which of a firm's capacity is withheld, and how an offer is cut to what is left."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from markets.bids import Offer, PlantOffer
from markets.settlement import NEGLIGIBLE_MW
from scenarios.case.case import Floats

O = TypeVar("O", bound=Offer)  # noqa: E741


def capacities_left(offers: Sequence[Offer], share: float) -> Floats:
    """Offers × periods: what each may still sell once a share of them all is withheld, the most expensive first.

    Steps of equal cost give way pro rata, so that ids do not matter. No unit goes below what its limits hold it to.
    """
    floors = [least_output(offer) for offer in offers]
    free = np.vstack(
        [o.quantity - _first(o.quantity, floor) for o, floor in zip(offers, floors, strict=True)]
    )
    prices = np.vstack([offer.price for offer in offers]).round(9)
    available = np.array([offer.quantity.sum(axis=0) for offer in offers])
    taken = np.zeros_like(free)
    for t, wanted in enumerate(share * available.sum(axis=0)):
        _, rank = np.unique(-prices[:, t], return_inverse=True)
        sizes = np.bincount(rank, free[:, t]).astype(float)
        given = _first(sizes, wanted)
        taken[:, t] = free[:, t] * np.divide(given, sizes, out=np.zeros_like(sizes), where=sizes > 0)[rank]
    first_steps = np.cumsum([0, *(len(offer.price) for offer in offers[:-1])])
    left = available - np.add.reduceat(taken, first_steps)
    left[left < NEGLIGIBLE_MW] = 0.0
    for own, offer in zip(left, offers, strict=True):
        if isinstance(offer, PlantOffer) and offer.commitment:
            # With less than its minimum output it could not run, and all of it would be withheld.
            own[:] = np.where(own > 0, np.maximum(own, offer.commitment.min_output_by_period_mw), 0.0)
    return np.asarray(np.minimum(left, available))


def least_output(offer: Offer) -> Floats:
    """What a unit must be able to deliver in each period: its must-run output, and what it needs to stop in order."""
    least = np.zeros(offer.quantity.shape[1]) + (0.0 if offer.must_run is None else offer.must_run)
    if not isinstance(offer, PlantOffer):
        return least
    unit, ramps = offer.commitment, offer.ramps
    up, down, stop = (ramps.up_mw, ramps.down_mw, ramps.stop_mw) if ramps else (np.inf,) * 3
    for t in reversed(range(len(least) - 1)):
        least[t] = max(least[t], least[t + 1] - up)
    stays_on = bool(unit and (unit.always_on or least.any()))
    before = (ramps and ramps.opening_output_mw) or 0.0
    for t in range(len(least)):
        least[t] = max(least[t], before - down)
        if unit:
            on = stays_on or before > stop or (unit.opening_on and t < unit.held_periods)
            least[t] = on * max(least[t], unit.min_output_by_period_mw[t])
        before = least[t]
    return least


def cut_to(offer: O, most: Floats) -> O:
    """The offer without its last steps. Balancing starts from it, so what is withheld stays withheld."""
    return replace(offer, quantity=_first(offer.quantity, most))


def _first(steps: Floats, amount: Floats | float) -> Floats:
    """How much of each step an amount fills, from the first on."""
    return np.asarray(np.clip(amount - (np.cumsum(steps, axis=0) - steps), 0.0, steps))
