"""A PyPSA network as its file holds it: its components, each of which knows the inputs that were not read."""

import logging
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.case.case import Floats
from scenarios.errors import InputError
from scenarios.files.names import fold
from scenarios.importers.notes import Notes
from scenarios.limits import check_unpacked_size

BYTES_PER_VALUE = 8
# These bear on AC power flow, on planning or on nothing. Any other input that is not read can move a total.
IDLE_INPUT = re.compile(
    r"type|unit|location|carrier|control|weight|color|nice_name|length|terrain_factor|q_set|v_mag_pu_\w+|[gb]"
    r"|build_year|lifetime|(capital|overnight|fom)_cost|discount_rate|[pse]_nom_(min|max|mod|set)"
    r"|\w+_per_period|max_(relative_)?growth"
)
# Their rows are definitions or results, which no dispatch uses as they stand.
IDLE_KINDS = ("line_types", "transformer_types", "sub_networks")
OTHER_CONTENT = ("network", "snapshots", "investment_periods", "breakpoint", "meta", "crs")


@dataclass
class Component:
    """One component's inputs. It remembers which were asked for, so that the rest can be named."""

    kind: str
    name: str
    place: str
    static: Mapping[str, Any]
    series: dict[str, Floats]
    curves: dict[str, pd.DataFrame]
    """Its piecewise inputs, with a row for each breakpoint."""
    periods: int
    notes: Notes
    asked: set[str] = field(default_factory=set)
    idle_columns: set[str] = field(default_factory=set)
    kept: bool = True
    """Whether it is in the case. The inputs of one that was left out are not named one by one."""

    def __getitem__(self, column: str) -> Any:
        """An input that cannot vary in a case: its value, or its mean."""
        self.asked.add(column)
        if column not in self.series:
            return self.static.get(column, math.nan)
        values = self.series[column]
        if len(np.unique(values)) == 1:
            return float(values[0])
        self.notes.loss(f"The {column} of {self.kind} varies in time, and its mean is used", self.name)
        return float(np.nanmean(values))

    def peek(self, column: str) -> Floats:
        """An input by period, which is not thereby read."""
        if column in self.series:
            return self.series[column]
        return np.full(self.periods, self.static.get(column, math.nan), dtype=float)

    def by_period(self, column: str) -> Floats:
        self.asked.add(column)
        values = self.peek(column)
        if not (finite := np.isfinite(values)).all():
            first = int(finite.argmin())
            raise InputError(
                f"{self.place}, column {column}: a finite number is needed, "
                f"and at snapshot {first + 1} it is {values[first]}."
            )
        return values

    def pinned(self, column: str, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The bounds, closed on a set point wherever it has one."""
        self.asked.add(column)
        points = self.peek(column)
        return np.where(np.isnan(points), lower, points), np.where(np.isnan(points), upper, points)

    def idle(self, *columns: str) -> None:
        """Mark inputs that PyPSA itself does not use for this component."""
        self.idle_columns.update(columns)

    def labels(self) -> dict[str, str | None]:
        """Its carrier, and those of the user's own columns that a case has a label for."""
        found: dict[str, str | None] = {}
        for column in ("carrier", "owner", "country", "zone"):
            if isinstance(self.static.get(column), str) and self[column].strip():
                found["zone" if column == "country" else column] = self[column].strip()
        return found


class PypsaFile:
    """A netCDF file or a CSV folder, with its reactances in per unit."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.network, self._curves, self._contents, self._is_newer = _open(path)
        if self.network.buses.empty:
            raise InputError(f"{path}: this holds no PyPSA network with buses.")
        if self.network.has_scenarios or self.network.has_investment_periods:
            raise InputError(
                f"{path}: the network has scenarios or investment periods. Save one of them alone."
            )

    def components(self, periods: int, notes: Notes) -> dict[str, list[Component]]:
        """The active components of every kind that this PyPSA knows, over the first snapshots."""
        found: dict[str, list[Component]] = {}
        for table in self.network.components.values():
            if (kind := table.list_name) in IDLE_KINDS:
                continue
            if (names := table.static.index).has_duplicates:
                raise InputError(
                    f'{self.path}, {kind} "{names[names.duplicated()][0]}": the name appears twice. '
                    "The first column holds the names."
                )
            by_name = {
                name: Component(kind, name, f'{self.path}, {kind} "{name}"', row, {}, {}, periods, notes)
                for name, row in table.static.to_dict("index").items()
            }
            self._check_numbers(table)
            outputs = _outputs(table)
            for column, frame in table.dynamic.items():
                if column in outputs:
                    continue
                if len(strays := frame.columns.difference(names)):
                    notes.loss(
                        f"These series of {column} name none of the {kind}, and are left out",
                        *(f'"{name}"' for name in strays),
                    )
                for name in frame.columns.intersection(names):
                    by_name[name].series[column] = self._numbers(by_name[name], column, frame[name])[:periods]
            for (owner, column), frame in self._curves.items():
                for name in frame.columns.unique(0).intersection(names) if owner == kind else ():
                    by_name[name].curves[column] = pd.DataFrame(frame[name]).dropna()
            found[kind] = [each for each in by_name.values() if each.static.get("active", True)]
            if inactive := [name for name, each in by_name.items() if not each.static.get("active", True)]:
                notes.note("Components that are not active are left out", *inactive)
        return found

    def name_unread(self, components: Mapping[str, list[Component]], notes: Notes) -> None:
        """Name each input that differs from its default and was not asked for, and all else that the file holds."""
        for table in self.network.components.values():
            defaults, outputs = table.defaults["default"].to_dict(), _outputs(table)
            spellings = set(map(fold, defaults))
            for each in (each for each in components.get(table.list_name, ()) if each.kept):
                for column in _differing(each, defaults, {*outputs, *each.asked, "active"}):
                    # A column that this PyPSA does not know is the user's own, unless a newer one wrote it.
                    # One such as `P nom` was meant to be read.
                    own = not (fold(column) in spellings or self._is_newer or re.fullmatch(r"bus\d+", column))
                    idle = own or column in each.idle_columns or bool(IDLE_INPUT.fullmatch(column))
                    notes.unread(each.kind, column, each.name, idle)
                for column in each.curves:
                    notes.unread(
                        each.kind, f"piecewise {column}", each.name, bool(IDLE_INPUT.fullmatch(column))
                    )
        known = (*(table.list_name for table in self.network.components.values()), *OTHER_CONTENT)
        if unknown := [name for name in self._contents if not name.startswith(known)]:
            notes.loss(
                "The installed PyPSA does not know these parts of the file, which are left out", *unknown
            )

    def _check_numbers(self, table: Any) -> None:
        numeric = table.defaults.index[table.defaults.typ.isin([int, float])]
        for column in table.static.select_dtypes(exclude=["number", "bool"]).columns.intersection(numeric):
            for name, value in table.static[column].items():
                if isinstance(value, str):
                    place = f'{self.path}, {table.list_name} "{name}", column {column}'
                    raise InputError(f'{place}: "{value[:50]}" is not a number.')

    def _numbers(self, component: Component, column: str, values: Any) -> Floats:
        try:
            return np.asarray(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{component.place}, column {column}: its series holds text ({error})."
            ) from error


def _outputs(table: Any) -> set[str]:
    # PyPSA adds these two to a network's branches and buses as it works on them.
    derived = {"v_nom", "control"} if table.list_name == "lines" else {"generator"}
    return {*table.defaults.index[table.defaults.status == "Output"], *derived}


def _differing(component: Component, defaults: Mapping[str, Any], passed: set[str]) -> Iterator[str]:
    for column in sorted({*component.static, *component.series}):
        if column in passed:
            continue
        values = (
            np.unique(component.series[column]) if column in component.series else [component.static[column]]
        )
        if any(not _is_empty(value) and value != defaults.get(column, 0) for value in values):
            yield column


def _is_empty(value: Any) -> bool:
    return (
        value is None
        or (isinstance(value, str) and not value)
        or (isinstance(value, float) and math.isnan(value))
    )


Curves = dict[tuple[str, str], pd.DataFrame]
"""By kind and input: a row for each breakpoint, and a column for each component and axis."""
Survey = tuple[Any, Curves, list[str], object]
"""What PyPSA is given to read, the piecewise inputs, the names of the parts, and the release that wrote them."""


def _open(path: Path) -> tuple[Any, Curves, list[str], bool]:
    """The network, its piecewise inputs, the names of the file's parts, and whether a newer PyPSA wrote it.

    The parts are listed apart from PyPSA, which passes over in silence what a later release added.
    """
    try:
        import pypsa
    except ImportError as error:
        raise InputError(
            f'{path}: to read a PyPSA network, run pip install ".[pypsa]" in Sparkspread\'s clone.'
        ) from error
    logger = logging.getLogger("pypsa")
    level, newer = logger.level, ""
    logger.setLevel(logging.ERROR)
    try:
        source, curves, contents, version = _survey_folder(path) if path.is_dir() else _survey_netcdf(path)
        if _release(version) > _release(pypsa.__version__):
            newer = str(version)
        # PyPSA otherwise asks the internet for its newest version whenever it reads a file.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(source)
            network.calculate_dependent_values()
        return network, curves, contents, bool(newer)
    except InputError:
        raise
    except Exception as error:  # A damaged network can fail anywhere in netCDF, pandas or PyPSA.
        remedy = (
            f"Install PyPSA {newer}, which wrote it." if newer else "Save it as netCDF or as a CSV folder."
        )
        raise InputError(f"{path}: PyPSA cannot read this ({error}). {remedy}") from error
    finally:
        logger.setLevel(level)


def _release(version: object) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", str(version))[:2]]


def _survey_folder(path: Path) -> Survey:
    files = sorted(path.glob("*.csv"))
    check_unpacked_size(path, sum(file.stat().st_size for file in files))
    for file in files:
        with file.open("rb") as lines:
            header = lines.readline()
        # PyPSA would take each whole row for a name, and find no values.
        if b"," not in header and re.search(rb"[;\t]", header):
            raise InputError(f"{file}, row 1: PyPSA reads only commas between columns. Save it with them.")
    curves = {
        (match[1], match[2]): pd.read_csv(file, index_col=0, header=[0, 1])
        for file in files
        if (match := re.fullmatch(r"(\w+)-(\w+)-pw", file.stem))
    }
    about = pd.read_csv(path / "network.csv", dtype=str)
    return path, curves, [file.name for file in files], next(iter(about.get("pypsa_version", ())), "")


def _survey_netcdf(path: Path) -> Survey:
    import xarray
    from netCDF4 import Dataset

    # The resolved path can never be taken for an address.
    with Dataset(path.resolve()) as packed:
        values = sum(math.prod(variable.shape) for variable in packed.variables.values())
    check_unpacked_size(path, BYTES_PER_VALUE * values)
    dataset, curves = xarray.load_dataset(path.resolve(), engine="netcdf4"), {}
    parts = list(map(str, dataset.variables))
    for name in parts:
        if (match := re.fullmatch(r"(\w+)_pw_(\w+)", name)) and dataset[name].ndim == 3:
            curves[match[1], match[2]] = pd.DataFrame(
                dataset[name].stack(axes=dataset[name].dims[1:]).to_pandas()
            )
    # PyPSA 1.2 fails on piecewise inputs.
    plain = dataset.drop_vars([name for name in parts if "_pw_" in name])
    return plain, curves, parts, dataset.attrs.get("network_pypsa_version", "")
