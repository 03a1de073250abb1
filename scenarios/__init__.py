"""The world that the markets trade in.

Cases and their checks, network topologies, wind, readers of other tools' files, and the bundled data.
"""

from scenarios.case.case import Case
from scenarios.case.gas import GasBranch
from scenarios.case.loading import load_case
from scenarios.case.power import PowerBranch
from scenarios.case.row import BusId, Component, NodeId
from scenarios.case.writing import write_case
from scenarios.errors import InputError

__all__ = [
    "BusId",
    "Case",
    "Component",
    "GasBranch",
    "InputError",
    "NodeId",
    "PowerBranch",
    "load_case",
    "write_case",
]
