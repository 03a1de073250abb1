"""The strategies of program.py. Between them they use all that the release lets a strategy see and change."""

from dataclasses import replace

import numpy as np

from agents import FuelObservation, FuelStrategy, Observation, Strategy, View
from markets import FarmOffer, Offer, StorageOffer


class Creeping(Strategy):
    """The example of the manual."""

    step: float = 0.05

    def offer(self, truthful, view):
        return truthful.marked_up(self.memory.get("markup", 0.0))

    def learn(self, seen):
        change = self.step if seen.scheduled.sum() > 1e-6 else -self.step
        self.memory["markup"] = max(self.memory.get("markup", 0.0) + change, 0.0)


class Withholding(Strategy):
    def offer(self, truthful, view):
        assert isinstance(truthful, Offer)
        return replace(
            truthful.repriced(price=130).marked_up(share=0.1),
            quantity=0.8 * truthful.quantity,
            reserve_up=0.5 * truthful.reserve_up,
            reserve_down=0.5 * truthful.reserve_down,
            reserve_up_price=truthful.reserve_up_price + 1,
            reserve_down_price=truthful.reserve_down_price + 1,
        )


class Producer(Strategy):
    def offer(self, truthful, view):
        return Offer(
            agent=truthful.agent,
            node=truthful.node,
            price=truthful.price + 0.25,
            up_price=truthful.up_price + 0.5,
            down_price=truthful.down_price,
            quantity=truthful.quantity,
            reserve_up=truthful.reserve_up,
            reserve_down=truthful.reserve_down,
        )


class Farm(Strategy):
    def offer(self, truthful, view):
        return FarmOffer(
            agent=truthful.agent,
            node=truthful.node,
            kind=truthful.kind,
            capacity_mw=truthful.capacity_mw,
            quantity=np.minimum(view.scenarios.min(axis=0), 7.0),
        )


class Store(Strategy):
    def offer(self, truthful, view):
        return StorageOffer(
            agent=truthful.agent,
            node=truthful.node,
            price=truthful.price + 0.03,
            up_price=truthful.up_price + 0.03,
            down_price=truthful.down_price,
            level_min=truthful.level_min,
            level_max=truthful.level_max,
            opening_level=truthful.opening_level,
            closing_level=truthful.closing_level,
            injection_max=0.5 * truthful.injection_max,
            withdrawal_max=0.5 * truthful.withdrawal_max,
            injection_efficiency=truthful.injection_efficiency,
            withdrawal_efficiency=truthful.withdrawal_efficiency,
            closing_value=2.5,
        )


class Battery(Strategy):
    def offer(self, truthful, view):
        return replace(truthful, closing_level=20.0)


class Watching(FuelStrategy):
    needs_coupled_price = True

    def gas_price(self, view):
        assert isinstance(view, View)
        assert (view.periods, view.periods_per_day, view.period_hours) == (2, 2, 12)
        assert view.coupled_gas_price.shape == (2,)
        assert 0 <= view.rng.random() < 1
        assert self.memory.get("day", 0) == view.day - 1
        return view.over_horizon(daily=[2.0 + view.day, 3.0 + view.day])

    def learn(self, seen):
        assert isinstance(seen, Observation) and isinstance(seen.gas, FuelObservation)
        for side in (seen, seen.gas):
            arrays = side.day_ahead_price, side.balancing_price, side.scheduled, side.delivered
            assert np.shape(arrays) == (4, 2)
        assert seen.gas.unserved.shape == (2,) and np.isfinite(seen.profit)
        self.memory["day"] = seen.day


class Converter(FuelStrategy):
    def gas_price(self, view):
        return 3.0

    def offer(self, truthful, view):
        return replace(truthful.repriced([-4.0, -5.0]), quantity=0.5 * truthful.quantity)
