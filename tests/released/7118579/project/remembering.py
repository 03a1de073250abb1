"""The strategy of the stored runs. Their manifests hold a digest of this file, so it must not change."""

import numpy as np

from agents import FuelStrategy


class Remembering(FuelStrategy):
    """Its belief rises with each day that it remembers. Its memory holds every kind of value that may last."""

    opening_price: float = 2.0

    def gas_price(self, view):
        past = self.memory.get("past", {"days": [], "rise": np.zeros(view.periods_per_day)})
        assert self.memory.get("mood", "calm") == "calm"
        return view.over_horizon(self.opening_price + past["rise"]) + 0.01 * sum(past["days"])

    def learn(self, seen):
        past = self.memory.setdefault("past", {"days": [], "rise": np.zeros(len(seen.scheduled))})
        past["days"].append(seen.day)
        past["rise"] = past["rise"] + 0.1
        self.memory["mood"] = "calm"
        self.memory["profit"] = self.memory.get("profit", 0.0) + seen.profit
