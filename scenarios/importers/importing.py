"""Imports files: recognises each by its content, unpacks archives, and joins what they hold into one case."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any

from scenarios.case.case import Case
from scenarios.errors import InputError
from scenarios.files.names import fold
from scenarios.files.text import ZIP_MARK, read_bytes, read_text
from scenarios.importers.archive import open_archive
from scenarios.importers.draft import Draft
from scenarios.importers.gaslib import read_gaslib
from scenarios.importers.links import read_gfpp_table, read_link_json
from scenarios.importers.matgas import read_matgas
from scenarios.importers.matpower import read_matpower
from scenarios.importers.paper_workbook import read_paper_workbook
from scenarios.importers.pypsa_network import read_pypsa
from scenarios.importers.rts_gmlc import holds_rts_gmlc, read_rts_gmlc

NETCDF_MARKS = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")


class Format(Enum):
    MATPOWER = auto()
    PYPSA = auto()
    RTS_GMLC = auto()
    MATGAS = auto()
    GASLIB = auto()
    LINK_JSON = auto()
    GFPP_TABLE = auto()
    WORKBOOK = auto()


def recognise(path: Path) -> Format:
    if path.is_dir():
        if (path / "network.csv").is_file():
            return Format.PYPSA
        if holds_rts_gmlc(path):
            return Format.RTS_GMLC
        raise InputError(
            f"{path}: the only folders that can be imported are PyPSA's, with its network.csv, "
            "and RTS-GMLC's, with its gen.csv."
        )
    content = read_bytes(path)
    if content.startswith(NETCDF_MARKS):
        return Format.PYPSA
    if content.startswith(b"MATLAB"):
        raise InputError(f"{path}: a binary .mat file cannot be read. Write it as text, with savecase.")
    if content.startswith(ZIP_MARK):
        with open_archive(path) as archive:
            return Format.WORKBOOK if "xl/workbook.xml" in archive.namelist() else Format.GASLIB
    text = read_text(path).lstrip()
    if text.startswith("<"):
        return Format.GASLIB
    if text.startswith("{"):
        return Format.LINK_JSON
    for table, form in (("junction", Format.MATGAS), ("bus", Format.MATPOWER)):
        if re.search(rf"(?:^|;)[ \t]*(?:\w+\.)?{table}[ \t]*=", text, re.MULTILINE):
            return form
    if any(column in fold(text[:2000]) for column in ("gasnode", "fuelpermwh")):
        return Format.GFPP_TABLE
    raise InputError(
        f"{path}: the format is not known. It can be MATPOWER, matgas, GasLib, GasPowerModels' links, PyPSA, "
        "a workbook laid out as the paper's, or a table of GFPPs (plant, gas_node, fuel_per_mwh)."
    )


# What each format brings. A case has room for one of each.
PARTS = {
    "a power system": (Format.MATPOWER, Format.PYPSA, Format.RTS_GMLC, Format.WORKBOOK),
    "a gas network": (Format.MATGAS, Format.WORKBOOK),
    "the links between power and gas": (Format.LINK_JSON, Format.GFPP_TABLE, Format.WORKBOOK),
}


@dataclass(frozen=True)
class Imported:
    """A case, all that was approximated or left out in making it, and the study that gives its source's model.

    >>> imported = sp.import_case(["case5.m"])
    >>> sp.load_study(imported.case, imported.study).designs
    ('seq-coup',)
    """

    case: Case
    notes: tuple[str, ...]
    """Those that can change the total cost come first, and are also in the case's `import_losses`."""
    study: Mapping[str, Any] = field(default_factory=dict)
    """Study keys, as `load_study` takes them."""


def import_case(files: Sequence[str | Path]) -> Imported:
    """Read a power system, a gas network, or both with their links. Each file is known by its content.

    >>> sp.import_case(["case5.m"]).case
    <Case case5: buses 5, lines 6, plants 5>
    """
    if not files:
        raise InputError("Give at least one file to import.")
    found = [(recognise(path), path) for path in map(Path, files)]
    gaslib = [path for form, path in found if form is Format.GASLIB]
    _check_combination(found, gaslib)
    paths = dict(found)
    draft = Draft()
    beside_gas_network = bool(gaslib) or Format.MATGAS in paths
    power_readers: dict[Format, Callable[[Path, Draft], None]] = {
        Format.WORKBOOK: read_paper_workbook,
        Format.MATPOWER: read_matpower,
        Format.PYPSA: partial(read_pypsa, beside_gas_network=beside_gas_network),
        Format.RTS_GMLC: read_rts_gmlc,
    }
    for form in power_readers.keys() & paths.keys():
        power_readers[form](paths[form], draft)
    if gaslib:
        read_gaslib(gaslib, draft)
    deliveries = read_matgas(paths[Format.MATGAS], draft) if Format.MATGAS in paths else None
    if Format.LINK_JSON in paths and deliveries:
        read_link_json(paths[Format.LINK_JSON], draft, deliveries)
    elif Format.GFPP_TABLE in paths:
        read_gfpp_table(paths[Format.GFPP_TABLE], draft)
    elif draft.rows["buses"] and (gaslib or deliveries):
        draft.note(
            "No file links the two networks, so no plant burns the network's gas. Add a table of GFPPs."
        )
    networks = (*power_readers, Format.MATGAS)
    named = [paths[form] for form in networks if form in paths] + sorted(gaslib)[:1]
    case = draft.case(" + ".join(path.resolve().stem if path.is_dir() else path.stem for path in named))
    if case.pipes:
        draft.study["gas.flow"] = "exact"
    return Imported(case, draft.notes(), draft.study)


def _check_combination(found: list[tuple[Format, Path]], gaslib: list[Path]) -> None:
    givers = {part: [path for form, path in found if form in forms] for part, forms in PARTS.items()}
    power, gas, links = givers.values()
    # A GasLib network comes in several files.
    gas += gaslib[:1]
    for part, paths in givers.items():
        if len(paths) > 1:
            raise InputError(f"{paths[0]} and {paths[1]} each hold {part}. Import one of them.")
    if links and not (power and gas):
        missing = "a gas network" if power else "a power system"
        raise InputError(f"{links[0]}: this file links power to gas, and no file given holds {missing}.")
    forms = {form for form, _ in found}
    if Format.LINK_JSON in forms and not forms >= {Format.MATPOWER, Format.MATGAS}:
        raise InputError(
            f"{links[0]}: this file links a MATPOWER file to a matgas file. Join others by a table of GFPPs."
        )
