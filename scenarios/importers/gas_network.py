"""What the gas readers share: from SI to a case's tonnes, hours and bar, and each kind of branch."""

import math
from typing import NamedTuple

from scenarios.case.sized_pipes import pipe_constants
from scenarios.errors import InputError
from scenarios.importers.draft import Draft
from scenarios.importers.source_row import limit_or_none

# In these units a transmission network's numbers lie near those of a power network, which suits the solver.
PA_PER_BAR = 1e5
KG_PER_T = 1e3
T_H_PER_KG_S = 3.6
GAS_CONSTANT_J_PER_MOL_K = 8.314
# The default of 600 for each kcf, at about 50 kcf to the tonne.
SHED_COST_PER_T = 30_000.0


class Link(NamedTuple):
    """A branch's place in its file, its id and its ends, and its flow limits in kg/s."""

    place: str
    id: str
    start: str
    end: str
    flow_min_kg_s: float = -math.inf
    flow_max_kg_s: float = math.inf


class GasNetwork:
    """Adds components, given in SI units and absolute pressures, to a draft."""

    def __init__(self, draft: Draft, sound_speed_m_s: float) -> None:
        self.draft = draft
        self.sound_speed_m_s = sound_speed_m_s
        draft.settings.update(gas_unit="t", pressure_unit="bar", sound_speed_m_s=sound_speed_m_s)
        draft.assumed_settings["gas_shed_cost"] = SHED_COST_PER_T
        draft.note(
            "Gas is in tonnes, and pressure in bar absolute. "
            f"Pipes are isothermal, with a speed of sound of {sound_speed_m_s:.1f} m/s."
        )
        draft.note("The gas file gives one moment's demand, which is used for every period.")
        draft.note("Pipes open the run in a steady state that serves the first period.")

    def add_node(
        self, place: str, name: str, /, least_pa: float, most_pa: float, **columns: float | str | None
    ) -> None:
        self.draft.add(
            "gas_nodes",
            place,
            id=name,
            pressure_min=least_pa / PA_PER_BAR,
            pressure_max=most_pa / PA_PER_BAR,
            **columns,
        )

    def narrow(self, place: str, name: str, least_pa: float, most_pa: float) -> None:
        """Hold a node within a branch's or a scenario's limits too."""
        node = self.draft.get("gas_nodes", name, place)
        least, most = (
            max(node.pressure_min, least_pa / PA_PER_BAR),
            min(node.pressure_max, most_pa / PA_PER_BAR),
        )
        if least > most:
            raise InputError(
                f'{place}: node "{name}" would need at least {least:g} bar, and at most {most:g}.'
            )
        if not (math.isclose(least, node.pressure_min) and math.isclose(most, node.pressure_max)):
            self.draft.change("gas_nodes", name, place, pressure_min=least, pressure_max=most)
            self.draft.note(
                "Pressure limits from elsewhere in the file narrow those of nodes, at all times", name
            )

    def add_pipe(self, link: Link, length_m: float, diameter_m: float, friction: float) -> None:
        flow, linepack = pipe_constants(length_m, diameter_m, friction, self.sound_speed_m_s)
        self._add_weymouth(link, flow, linepack)

    def add_resistor(self, link: Link, drag: float, diameter_m: float) -> None:
        """A drag factor acts as a pipe's friction × length / diameter does."""
        flow, _ = pipe_constants(diameter_m, diameter_m, drag, self.sound_speed_m_s)
        self._add_weymouth(link, flow, 0.0)
        self.draft.note("Resistors become pipes with the same pressure drop and no linepack", link.id)

    def add_compressor(
        self,
        link: Link,
        min_ratio: float,
        max_ratio: float,
        bypass: bool,
        two_way: bool = False,
        fuel_node: str | None = None,
    ) -> None:
        self._add(
            "compressors",
            link,
            min_ratio=min_ratio,
            max_ratio=max_ratio,
            flow_max=_rate(link.flow_max_kg_s),
            bypass=bypass,
            two_way=two_way,
            fuel_node=fuel_node,
        )
        self.draft.note("Compressors burn no gas until fuel_share is set", link.id)
        self._note_flow_limits(link, even=bypass or two_way)

    def add_regulator(self, link: Link, min_ratio: float, max_ratio: float, bypass: bool) -> None:
        self._add(
            "regulators", link, min_ratio=min_ratio, max_ratio=max_ratio, flow_max=_rate(link.flow_max_kg_s)
        )
        self.draft.loss("Regulators cannot shut: their ratios hold even when nothing flows", link.id)
        self._note_flow_limits(link, even=False)
        if bypass:
            valve = link._replace(id=f"{link.id}-bypass")
            self._add("valves", valve, flow_max=_rate(-link.flow_min_kg_s))
            self.draft.note(
                "Regulators that let gas back at equal pressures get a valve beside them", link.id
            )

    def add_valve(self, link: Link, always_open: bool) -> None:
        flow_max = _rate(max(link.flow_max_kg_s, -link.flow_min_kg_s))
        self._add("valves", link, open=always_open or None, flow_max=flow_max)
        self._note_flow_limits(link, even=True)

    def add_producer(
        self,
        place: str,
        name: str,
        node: str,
        /,
        rates_kg_s: tuple[float, float],
        cost_per_kg: float | None,
        **labels: str | None,
    ) -> None:
        """A supply between a least and a greatest rate."""
        least, most = (rate * T_H_PER_KG_S for rate in rates_kg_s)
        self.draft.add(
            "gas_producers",
            place,
            id=name,
            node=node,
            capacity=most,
            must_run=max(least, 0.0),
            cost=(cost_per_kg or 0.0) * KG_PER_T,
            **labels,
        )
        if cost_per_kg is None:
            self.draft.loss(
                "The file has no price for these producers, so their gas is free until cost is set", name
            )

    def add_demand(self, place: str, name: str, node: str, rate_kg_s: float) -> None:
        self.draft.add_load("gas_demand", name, node, rate_kg_s * T_H_PER_KG_S, place)

    def _add_weymouth(self, link: Link, flow_kg_s_per_pa: float, linepack_kg_per_pa: float) -> None:
        flow_constant = flow_kg_s_per_pa * T_H_PER_KG_S * PA_PER_BAR
        linepack_constant = linepack_kg_per_pa / KG_PER_T * PA_PER_BAR
        self._add("pipes", link, flow_constant=flow_constant, linepack_constant=linepack_constant)
        start, end = (self.draft.rows["gas_nodes"][node] for node in (link.start, link.end))
        forward_kg_s, back_kg_s = (
            flow_constant / T_H_PER_KG_S * math.sqrt(max(a.pressure_max**2 - b.pressure_min**2, 0.0))
            for a, b in ((start, end), (end, start))
        )
        if link.flow_max_kg_s < forward_kg_s or link.flow_min_kg_s > -back_kg_s:
            self.draft.loss(
                "Only pressure limits a pipe's flow. Limits on its rate and its direction are left out",
                link.id,
            )

    def _add(self, table: str, link: Link, **values: float | str | None) -> None:
        self.draft.add(table, link.place, id=link.id, from_node=link.start, to_node=link.end, **values)

    def _note_flow_limits(self, link: Link, even: bool) -> None:
        if link.flow_min_kg_s > 0:
            self.draft.loss("Minimum flows are left out", link.id)
        if even and link.flow_min_kg_s != -link.flow_max_kg_s:
            self.draft.loss("One flow limit serves both directions, where the file has two", link.id)


def _rate(rate_kg_s: float) -> float | None:
    return limit_or_none(rate_kg_s * T_H_PER_KG_S)
