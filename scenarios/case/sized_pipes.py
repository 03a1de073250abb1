"""Pipes that a case gives by their physical sizes."""

import math
from typing import Annotated

from pydantic import Field, NonNegativeFloat

from scenarios.case.case import CaseSettings
from scenarios.case.faults import Entry
from scenarios.case.gas import GasBranch, Pipe


def pipe_constants(
    length_m: float, diameter_m: float, friction: float, sound_speed_m_s: float
) -> tuple[float, float]:
    """The flow constant in kg/s per Pa, and the linepack constant in kg per Pa.

    With Darcy's friction factor f, area A and sound speed c, p_from² − p_to² = f L c² q² / (D A²),
    and the density is p / c².
    """
    area_m2 = math.pi * diameter_m**2 / 4
    flow_constant = area_m2 * math.sqrt(diameter_m / (friction * length_m)) / sound_speed_m_s
    return flow_constant, area_m2 * length_m / sound_speed_m_s**2


SIZE_POWERS = {"length_km": (-0.5, 1.0), "diameter_m": (2.5, 2.0), "friction": (-0.5, 0.0)}
"""The powers of each size in those two constants."""
PASCALS = {"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "bar": 1e5, "bara": 1e5, "psia": 6894.757293168}
KILOGRAMS = {"kg": 1.0, "t": 1e3, "tonne": 1e3}
SECONDS_PER_HOUR = 3600


class SizedPipe(GasBranch):
    """A pipe whose constants follow from its size."""

    length_km: Annotated[float, Field(ge=1e-6, le=10_000)]
    """Its length."""
    diameter_m: Annotated[float, Field(ge=1e-3, le=5)]
    """Its inner diameter."""
    friction: Annotated[float, Field(ge=1e-5, le=1)]
    """Darcy's friction factor, which is four times Fanning's."""
    opening_linepack: NonNegativeFloat | None = None
    """The gas in it when the run opens. Empty: see [the opening state](#the-opening-state)."""


def sizes_of(entries: list[Entry]) -> dict[str, dict[str, float]]:
    pipes = (entry.row for entry in entries if isinstance(entry.row, SizedPipe))
    return {pipe.id: pipe.model_dump(include=set(SIZE_POWERS)) for pipe in pipes}


def derive_constants(entries: list[Entry], settings: CaseSettings, settings_place: str) -> list[str]:
    """Turn each sized pipe among the entries into a `Pipe` in the case's units, or tell what stops that."""
    sized = [(entry, entry.row) for entry in entries if isinstance(entry.row, SizedPipe)]
    if not sized:
        return []
    pascals = PASCALS.get(settings.pressure_unit.lower())
    kilograms = settings.kg_per_gas_unit or KILOGRAMS.get(settings.gas_unit.lower())
    faults = []
    if pascals is None:
        faults.append(
            f"{settings_place}, key pressure_unit: pipes given by size need absolute pressures, "
            f'in Pa, kPa, MPa, bar or psia, and the unit is "{settings.pressure_unit}". '
            "To gauge pressures add 1.01325 bar, or 14.696 psi."
        )
    if kilograms is None:
        faults.append(
            f"{settings_place}, key kg_per_gas_unit: "
            f'pipes given by size need the mass of one "{settings.gas_unit}".'
        )
    if pascals and kilograms:
        for entry, pipe in sized:
            flow, linepack = pipe_constants(
                1e3 * pipe.length_km, pipe.diameter_m, pipe.friction, settings.sound_speed_m_s
            )
            entry.row = Pipe.model_validate(
                pipe.model_dump(exclude=set(SIZE_POWERS))
                | {
                    "flow_constant": flow * SECONDS_PER_HOUR * pascals / kilograms,
                    "linepack_constant": linepack * pascals / kilograms,
                }
            )
    return faults
