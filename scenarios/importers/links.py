"""The files that make plants gas-fired: GasPowerModels' JSON, and a small table."""

import json
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.files.tables import read_table
from scenarios.files.text import read_text
from scenarios.importers.draft import Draft
from scenarios.importers.gas_network import T_H_PER_KG_S
from scenarios.importers.matgas import Deliveries
from scenarios.importers.source_row import SourceRow

GFPP_COLUMNS = ("plant", "gas_node", "fuel_per_mwh", "cost_per_mwh")
HEAT_RATE = "heat_rate_curve_coefficients"
WATTS_PER_MW = 1e6


def read_gfpp_table(path: Path, draft: Draft) -> None:
    """The power file's cost of a GFPP includes its fuel, so the table's own cost replaces it."""
    table = read_table(path, GFPP_COLUMNS)
    positions, faults = table.match_header(GFPP_COLUMNS)
    table.refuse(faults)
    if not table.records:
        raise InputError(f"{path}: the table of GFPPs has no rows.")
    for number, cells in table.records:
        row = SourceRow(f"{path}, row {number}", {c: cells[i] for c, i in positions.items()}, table.number)
        if not (name := _plant(row, "plant", draft)):
            continue
        draft.get("gas_nodes", row.text("gas_node"), f"{row.place}, column gas_node")
        _make_gas_fired(name, row, row.text("gas_node"), row.positive("fuel_per_mwh"), draft)
        draft.change("plants", name, row.place, no_load_cost_per_hour=0.0, cost_per_mwh=None)
        draft.steps[name] = [(draft.rows["plants"][name].capacity_mw, row.number("cost_per_mwh", 0.0))]
        draft.note(
            "GFPPs pay for their gas and the table's cost_per_mwh, in place of their running costs", name
        )


def read_link_json(path: Path, draft: Draft, deliveries: Deliveries) -> None:
    for row in _links(path, draft):
        if not row.number("status", 1.0):
            if name := _plant(row, "gen", draft):
                _take_out_of_service(name, draft)
            continue
        delivery = f"delivery-{row.numeral('delivery')}"
        if delivery not in deliveries.nodes:
            raise row.fault("delivery", f"the matgas file has no delivery {row.text('delivery')} in service.")
        draft.drop_gas_load(delivery)
        draft.loss(
            "Deliveries to GFPPs follow the plants' output, and have no demand or limit of their own",
            delivery,
        )
        if not (name := _plant(row, "gen", draft)):
            continue
        capacity_mw = draft.rows["plants"][name].capacity_mw
        quadratic, linear, constant = (row.number(f"{HEAT_RATE} {i}") for i in (1, 2, 3))
        watts_per_mw = quadratic * capacity_mw + linear + constant / capacity_mw
        fuel_t_per_mwh = watts_per_mw * deliveries.kg_per_joule() * T_H_PER_KG_S
        _make_gas_fired(name, row, deliveries.nodes[delivery], fuel_t_per_mwh, draft)
        if quadratic or constant:
            draft.loss("Heat rate curves become the mean rate at full output", name)
        if watts_per_mw < WATTS_PER_MW:
            draft.note("These heat rates are kept as given, though they mean an efficiency above 100%", name)
        if any(cost for _, cost in draft.steps[name]):
            draft.note("These GFPPs keep their MATPOWER costs, on top of their gas", name)


def _take_out_of_service(name: str, draft: Draft) -> None:
    draft.remove_plant(name)
    draft.generator_rows = {
        row: "" if plant == name else plant for row, plant in draft.generator_rows.items()
    }
    draft.note("Generators whose link has status 0 are out of service, as in GasPowerModels.jl", name)


def _links(path: Path, draft: Draft) -> list[SourceRow]:
    try:
        content = json.loads(read_text(path), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON: {error}.") from error
    links = _inside(content, "it", "dep", "delivery_gen")
    if not isinstance(links, dict) or not links:
        raise InputError(f"{path}: a linking file needs its links under it, dep, delivery_gen.")
    for keys in ((), ("it",), ("it", "dep")):
        # The weights of expansion costs have no part in a dispatch.
        for other in sorted(_inside(content, *keys).keys() - {"it", "dep", "delivery_gen"}):
            draft.unread(path.name, other[:50], ".".join((*keys, other[:50])), other.endswith("_ne_weight"))
    rows = []
    for key, link in links.items():
        place, curve = f'{path}, link "{key[:50]}"', _inside(link, HEAT_RATE)
        if not isinstance(curve, list) or len(curve) != 3:
            raise InputError(f"{place}, column {HEAT_RATE}: it should be a list of three numbers.")
        cells = {end: _inside(link, end, "id") for end in ("gen", "delivery")}
        cells |= {f"{HEAT_RATE} {i}": value for i, value in enumerate(curve, start=1)}
        cells["status"] = link.get("status")
        for other in sorted(link.keys() - {"gen", "delivery", "status", HEAT_RATE}):
            draft.loss(f"The {other[:50]} of links is left out", f'"{key[:50]}"')
        texts = {c: str(int(v) if isinstance(v, bool) else v) for c, v in cells.items() if v is not None}
        rows.append(SourceRow(place, texts))
    return rows


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON lets a repeated key hide the earlier one, which here would drop a link."""
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f'the key "{key[:50]}" appears twice')
        members[key] = value
    return members


def _inside(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _plant(row: SourceRow, column: str, draft: Draft) -> str:
    """The plant that an id or a MATPOWER row number means. Empty if that generator was left out."""
    name = draft.generator_rows.get(row.text(column), row.text(column))
    if name:
        draft.get("plants", name, f"{row.place}, column {column}")
    else:
        draft.note(
            "Links to generators that were left out are left out too. Their rows of gen", row.text(column)
        )
    return name


def _make_gas_fired(name: str, row: SourceRow, node: str, fuel_per_mwh: float, draft: Draft) -> None:
    if draft.rows["plants"][name].is_gfpp:
        raise InputError(
            f'{row.place}: plant "{name}" is linked twice, and can take its gas at one node only.'
        )
    draft.change("plants", name, row.place, gas_node=node, fuel_per_mwh=fuel_per_mwh)
