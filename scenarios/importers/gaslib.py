"""GasLib networks (.net) and their nominations (.scn)."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from scenarios.errors import InputError
from scenarios.files.text import ZIP_MARK, read_bytes, read_text
from scenarios.importers.archive import open_archive, read_member
from scenarios.importers.draft import Draft
from scenarios.importers.gas_network import GAS_CONSTANT_J_PER_MOL_K, GasNetwork, Link
from scenarios.importers.notes import Notes
from scenarios.importers.source_row import TINY, SourceRow

Scales = dict[str, tuple[float, float]]
"""For each unit, the factor and then the offset that take it to SI."""

PASCALS: Scales = {"bar": (1e5, 0), "barg": (1e5, 101_325), "Pa": (1, 0)}
METRES: Scales = {"m": (1, 0), "meter": (1, 0), "km": (1e3, 0), "cm": (1e-2, 0), "mm": (1e-3, 0)}
HEIGHTS: Scales = METRES | {"": (1, 0)}
KELVINS: Scales = {"K": (1, 0), "Celsius": (1, 273.15), "Fahrenheit": (5 / 9, 459.67 * 5 / 9)}
NORMAL_M3_S: Scales = {
    "m_cube_per_s": (1, 0),
    "m_cube_per_hour": (1 / 3600, 0),
    "1000m_cube_per_hour": (1 / 3.6, 0),
}
KG_PER_M3: Scales = {"kg_per_m_cube": (1, 0)}
KG_PER_MOL: Scales = {"kg_per_kmol": (1e-3, 0)}
UNITLESS: Scales = {"": (1, 0)}

# These describe, or bear on the temperature and the heat content of the gas. Any other can move a total.
IDLE_INPUTS = (
    "x y geoWGS84Long geoWGS84Lat geoGKRight geoGKUp calorificValue heatTransferCoefficient gasCoolerExisting "
    "gasPreheaterExisting coefficient-A-heatCapacity coefficient-B-heatCapacity coefficient-C-heatCapacity "
    "diameterIn diameterOut alias"
)

ROOT_TAG = re.compile(rb"<(?:\w+:)?(network|boundaryValue|compressorStations|combinedDecisions)[\s>]")


@dataclass(frozen=True)
class Item:
    """An element, and the file that it is in. It remembers what was asked for, so that the rest can be named."""

    file: str
    element: Element
    asked: set[str] = field(default_factory=set)

    @property
    def kind(self) -> str:
        return self.element.tag.rpartition("}")[2]

    @property
    def place(self) -> str:
        return f'{self.file}, {self.kind} "{self.element.get("id", "")[:100]}"'

    def label(self, name: str) -> str | None:
        self.asked.add(name)
        return self.element.get(name, "").strip() or None

    def attribute(self, name: str) -> str:
        if not (value := self.label(name)):
            raise InputError(f"{self.place}: the attribute {name} is missing.")
        return value

    def children(self, kind: str = "*") -> list["Item"]:
        self.asked.add(kind)
        return [Item(self.file, child) for child in self.element.iterfind(f"{{*}}{kind}")]

    def quantity(self, name: str, scales: Scales, default: float | None = None) -> float:
        """A child's value in SI."""
        if children := self.children(name):
            return self._value(children[0], scales)
        if default is None:
            raise InputError(f"{self.place}: the element {name} is missing.")
        return default

    def positive(self, name: str, scales: Scales) -> float:
        if (value := self.quantity(name, scales)) < TINY:
            raise InputError(f"{self.place}, column {name}: it should be above zero.")
        return value

    def bounds(self, name: str, scales: Scales) -> tuple[float, float]:
        """The least and the greatest value that a scenario gives."""
        least, most = -math.inf, math.inf
        for child in self.children(name):
            if (side := child.element.get("bound")) not in ("lower", "upper", "both"):
                raise InputError(f"{self.place}, column {name}: its bound should be lower, upper or both.")
            value = self._value(child, scales)
            least, most = (least if side == "upper" else value), (most if side == "lower" else value)
        return least, most

    def name_unread(self, notes: Notes) -> None:
        """Name its attributes and children that nothing asked for, unless they are zero."""
        children = (Item(self.file, child) for child in self.element)
        cells = self.element.attrib | {child.kind: child.element.get("value", "given") for child in children}
        row = SourceRow(self.place, cells, asked=self.asked)
        notes.unread_cells(self.kind, self.element.get("id", ""), row, IDLE_INPUTS.split())

    def _value(self, child: "Item", scales: Scales) -> float:
        row = SourceRow(self.place, {child.kind: child.element.get("value", "")})
        if (unit := child.element.get("unit", "")) not in scales:
            raise row.fault(
                child.kind, f'the unit should be one of {", ".join(scales)}, and is "{unit[:50]}".'
            )
        factor, offset = scales[unit]
        return row.number(child.kind) * factor + offset


@dataclass(frozen=True)
class Document:
    """A GasLib file that is not yet parsed. An archive can hold thousands of scenarios, and one is needed."""

    place: str
    kind: str
    content: bytes | str
    zipped: bool

    def root(self) -> Item:
        try:
            return Item(self.place, fromstring(self.content))
        except DefusedXmlException as error:
            raise InputError(f"{self.place}: it declares XML entities, which are refused.") from error
        except (ParseError, LookupError, ValueError) as error:
            raise InputError(f"{self.place}: this is not valid XML: {error}.") from error


def documents(paths: Sequence[Path]) -> Iterator[Document]:
    """Each GasLib file, known by its root element. Anything else in an archive is passed over."""
    for path in paths:
        if not read_bytes(path).startswith(ZIP_MARK):
            # Decoded here, because an editor that changes the encoding leaves the declaration as it was.
            text = read_text(path).lstrip()
            if not (root := ROOT_TAG.search(text.encode())):
                raise InputError(f"{path}: this XML file is not a GasLib network or scenario.")
            yield Document(str(path), root[1].decode(), text, zipped=False)
            continue
        with open_archive(path) as archive:
            for name in sorted(archive.namelist()):
                place = f"{path}, {name}"
                content = read_member(archive, name, place)
                if root := ROOT_TAG.search(content[:20_000].replace(b"\0", b"")):
                    yield Document(place, root[1].decode(), content, zipped=True)


def read_gaslib(paths: Sequence[Path], draft: Draft) -> None:
    root, scenario = _choose(paths, draft)
    nodes = [node for group in root.children("nodes") for node in group.children()]
    sources = [node for node in nodes if node.kind == "source"]
    if not sources:
        raise InputError(f"{root.file}: the network has no source, so nothing says what its gas is.")
    density_kg_m3 = fmean(source.positive("normDensity", KG_PER_M3) for source in sources)
    network = GasNetwork(draft, _sound_speed_m_s(sources, nodes))
    draft.note(
        "The gas is the mean of the sources' gases, with its compressibility at mid pressures (Papay)."
    )
    for node in nodes:
        least_pa, most_pa = node.quantity("pressureMin", PASCALS), node.quantity("pressureMax", PASCALS)
        height_m = node.quantity("height", HEIGHTS, 0.0)
        labels = {"name": node.label("alias"), **_place(node)}
        network.add_node(node.place, node.attribute("id"), least_pa, most_pa, height_m=height_m, **labels)
    for source in sources:
        # With no demand, a least supply would have nowhere to go.
        least = source.quantity("flowMin", NORMAL_M3_S, 0.0) if scenario else 0.0
        rates_kg_s = least * density_kg_m3, source.quantity("flowMax", NORMAL_M3_S) * density_kg_m3
        network.add_producer(source.place, source.attribute("id"), source.attribute("id"), rates_kg_s, None)
    for group in root.children("connections"):
        for connection in group.children():
            _add_connection(connection, network, density_kg_m3)
            connection.name_unread(draft)
    if scenario is None:
        draft.loss("No scenario file was given, so there is no gas demand.")
    else:
        _read_nominations(scenario, network, density_kg_m3)
    for node in nodes:
        if node.kind == "sink":
            # Its scenario sets its flow.
            node.asked.update(("flowMin", "flowMax"))
        node.name_unread(draft)
    for part in root.children():
        if part.kind not in ("information", "nodes", "connections"):
            draft.loss("These parts of the network are left out", part.kind)


def _place(node: Item) -> dict[str, float]:
    for axes in ({"lon": "geoWGS84Long", "lat": "geoWGS84Lat"}, {"x": "x", "y": "y"}):
        if all(map(node.label, axes.values())):
            row = SourceRow(node.place, node.element.attrib)
            return {axis: row.number(attribute) for axis, attribute in axes.items()}
    return {}


def _choose(paths: Sequence[Path], draft: Draft) -> tuple[Item, Item | None]:
    """The network and one scenario. A scenario given on its own comes before those of an archive."""
    found = sorted(documents(paths), key=lambda document: (document.zipped, document.place))
    networks = [document for document in found if document.kind == "network"]
    scenarios = [document for document in found if document.kind == "boundaryValue"]
    if len(networks) != 1:
        given = ", ".join(map(str, paths))
        raise InputError(f"{given}: one GasLib network (.net) is needed, and {len(networks)} were found.")
    for document in found:
        if document is not networks[0] and document not in scenarios[:1]:
            if document in scenarios:
                draft.note("These GasLib files are left out", document.place)
            else:
                draft.loss(
                    "The compressor stations' machines and their combined decisions are left out",
                    Path(document.place).name,
                )
    if not scenarios:
        return networks[0].root(), None
    nominations = scenarios[0].root().children("scenario")
    if not nominations:
        raise InputError(f"{scenarios[0].place}: the file holds no scenario.")
    draft.note(f"Gas demand is that of {nominations[0].place}.")
    return networks[0].root(), nominations[0]


def _sound_speed_m_s(sources: list[Item], nodes: list[Item]) -> float:
    temperature_k = fmean(source.positive("gasTemperature", KELVINS) for source in sources)
    molar_mass = fmean(source.positive("molarMass", KG_PER_MOL) for source in sources)
    pressure_pa = fmean(
        node.quantity(limit, PASCALS) for node in nodes for limit in ("pressureMin", "pressureMax")
    )
    reduced_p = pressure_pa / fmean(source.positive("pseudocriticalPressure", PASCALS) for source in sources)
    reduced_t = temperature_k / fmean(
        source.positive("pseudocriticalTemperature", KELVINS) for source in sources
    )
    compressibility = (
        1
        - 3.52 * reduced_p * math.exp(-2.26 * reduced_t)
        + 0.274 * reduced_p**2 * math.exp(-1.878 * reduced_t)
    )
    if compressibility <= 0:
        raise InputError(
            f"{sources[0].file}: at {temperature_k:g} K and {pressure_pa:g} Pa, this is not a gas."
        )
    return math.sqrt(compressibility * GAS_CONSTANT_J_PER_MOL_K * temperature_k / molar_mass)


def _add_connection(item: Item, network: GasNetwork, density_kg_m3: float) -> None:
    link = Link(
        item.place,
        item.attribute("id"),
        item.attribute("from"),
        item.attribute("to"),
        item.quantity("flowMin", NORMAL_M3_S, -math.inf) * density_kg_m3,
        item.quantity("flowMax", NORMAL_M3_S, math.inf) * density_kg_m3,
    )
    if item.kind == "pipe":
        _add_pipe(item, link, network)
    elif item.kind in ("compressorStation", "controlValve"):
        _add_station(item, link, network)
    elif item.kind == "resistor" and item.quantity("dragFactor", UNITLESS, 0.0):
        network.add_resistor(link, item.positive("dragFactor", UNITLESS), item.positive("diameter", METRES))
    elif item.kind in ("valve", "shortPipe", "resistor"):
        network.add_valve(link, always_open=item.kind != "valve")
    else:
        raise InputError(f"{item.place}: this kind of connection is not known.")


def _add_pipe(item: Item, link: Link, network: GasNetwork) -> None:
    diameter_m, roughness_m = item.positive("diameter", METRES), item.positive("roughness", METRES)
    if roughness_m >= diameter_m:
        raise InputError(f"{item.place}, column roughness: it should be far below the diameter.")
    # Nikuradse's law for fully turbulent flow.
    friction = (2 * math.log10(diameter_m / roughness_m) + 1.138) ** -2
    network.add_pipe(link, item.positive("length", METRES), diameter_m, friction)
    for node in (link.start, link.end):
        network.narrow(item.place, node, 0.0, item.quantity("pressureMax", PASCALS, math.inf))


def _add_station(item: Item, link: Link, network: GasNetwork) -> None:
    bypass = item.label("internalBypassRequired") not in ("0", "false") and link.flow_min_kg_s < 0
    network.narrow(item.place, link.start, item.quantity("pressureInMin", PASCALS, 0.0), math.inf)
    network.narrow(item.place, link.end, 0.0, item.quantity("pressureOutMax", PASCALS, math.inf))
    if item.kind == "controlValve":
        network.add_regulator(link, 0.0, 1.0, bypass)
        return
    max_ratio = item.positive("pressureOutMax", PASCALS) / item.positive("pressureInMin", PASCALS)
    network.add_compressor(link, 1.0, max_ratio, bypass, fuel_node=item.label("fuelGasVertex"))
    network.draft.note("A compressor's ratio runs from 1 to pressureOutMax / pressureInMin", link.id)


def _read_nominations(scenario: Item, network: GasNetwork, density_kg_m3: float) -> None:
    for node in scenario.children():
        if node.kind != "node":
            network.draft.unread(
                "the scenario", node.kind, node.kind, node.kind == "meta" or "emperature" in node.kind
            )
            continue
        name, kind = node.attribute("id"), node.attribute("type")
        network.narrow(node.place, name, *node.bounds("pressure", PASCALS))
        if kind not in ("entry", "exit"):
            raise InputError(f'{node.place}: its type should be entry or exit, and is "{kind[:50]}".')
        if kind == "exit":
            least, most = node.bounds("flow", NORMAL_M3_S)
            if math.isinf(most):
                raise InputError(f"{node.place}: an exit needs a flow, with the bound upper or both.")
            network.add_demand(node.place, name, name, most * density_kg_m3)
            if least != most:
                network.draft.loss("Exits with a range of flows take the largest", name)
        elif node.children("flow"):
            network.draft.loss(
                "Sources supply from their flowMin to their flowMax, whatever their nomination", name
            )
        node.name_unread(network.draft)
