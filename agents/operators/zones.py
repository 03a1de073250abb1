"""The bidding zones of a zonal market, and the transfer limits between them."""

from collections import defaultdict

import numpy as np

from agents.settings import PowerSettings
from markets.books import BiddingZones
from scenarios.case.case import Case
from scenarios.case.power import Line
from scenarios.errors import InputError
from scenarios.files.names import did_you_mean
from scenarios.world import Conditions

ONE_ZONE = "all"


class ZoneRule:
    """A border's limit is the stated one, or else a share of the capacity of the lines that cross it."""

    def __init__(self, settings: PowerSettings, case: Case) -> None:
        labelled = [bus for bus in case.buses if bus.zone]
        for bus in case.buses if labelled else ():
            if not bus.zone:
                raise InputError(
                    f'power.pricing = "zonal": bus "{bus.id}" has no zone, and bus "{labelled[0].id}" has one. '
                    "Give every bus a zone, or none for a single price."
                )
        self._zones = {bus.id: bus.zone or ONE_ZONE for bus in case.buses}
        self._share, self._stated_mw = settings.transfer_share, settings.transfer_limits_mw
        self._lines: dict[tuple[str, str], list[Line]] = defaultdict(list)
        for line in case.lines:
            start, end = sorted(self._zones[bus] for bus in line.ends)
            if start != end:
                self._lines[start, end].append(line)
        known = sorted(set(self._zones.values()))
        for start, end in ((start, end) for start, ends in self._stated_mw.items() for end in ends):
            for zone in (zone for zone in (start, end) if zone not in known):
                raise InputError(
                    f'power.transfer_limits_mw: no bus has the zone "{zone}".{did_you_mean(zone, known)}'
                )
            if (min(start, end), max(start, end)) not in self._lines:
                raise InputError(f'power.transfer_limits_mw: no line joins the zones "{start}" and "{end}".')

    def zones(self, conditions: Conditions) -> BiddingZones:
        limits_mw = {}
        for (start, end), lines in sorted(self._lines.items()):
            total_mw = np.zeros(conditions.series.periods)
            for line in lines:
                left = self._share * conditions.in_service("line", line.id)
                # A line without a limit has an infinite capacity, of which nothing times nothing is left.
                total_mw += left * np.where(left > 0, conditions.series.of("lines", line, "capacity_mw"), 0.0)
            forward, back = (self._stated_mw.get(a, {}).get(b) for a, b in ((start, end), (end, start)))
            ways = (back if forward is None else forward, forward if back is None else back)
            limits_mw[start, end] = np.array(
                [total_mw if mw is None else np.full_like(total_mw, mw) for mw in ways]
            )
        return BiddingZones(tuple(self._zones.values()), limits_mw)
