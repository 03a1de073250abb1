"""Puts a page, its style, its scripts and its numbers into one file."""

import base64
import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass, replace
from datetime import datetime
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from simulation.report.charts.shapes import CONGESTED, RISING, Curves, Legend, Panel
from simulation.report.page.pages import Atlas, Page
from simulation.study.keys import flattened

SCRIPTS = ("svg.js", "charts.js", "map.js", "page.js")


def rendered(page: Page, summary: Mapping[str, Any]) -> Iterator[str]:
    """The HTML, in pieces."""
    own = files("simulation.report.page")
    script = "\n".join(own.joinpath(name).read_text("utf-8") for name in SCRIPTS)
    sections = [replace(s, charts=[chart for chart in s.charts if chart.panels]) for s in page.sections]
    legend = Legend.of(summary)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"data": _data, "packed": _packed, "colour": legend.design_colour}
    return environment.from_string(own.joinpath("page.html").read_text("utf-8")).generate(
        page=page,
        sections=[s for s in sections if s.charts or s.table or s.atlas or s.listings],
        meanings=legend.meanings,
        keys={
            key: json.dumps(v, ensure_ascii=False)
            for key, v in flattened(summary["study"]).items()
            if v not in (None, [], {})
        },
        versions=summary["versions"],
        style=Markup(own.joinpath("style.css").read_text("utf-8")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _data(value: Any) -> Markup:
    """JSON that no name can break out of."""
    return Markup(json.dumps(_plain(value), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))


def _packed(atlas: Atlas) -> dict[str, Any]:
    """The map's many numbers as 32-bit floats, which take a third of the room of JSON."""
    networks = [
        vars(network)
        | {
            "values": {
                name: base64.b64encode(v.astype("<f4").tobytes()).decode()
                for name, v in network.values.items()
            }
        }
        for network in atlas.networks
    ]
    return vars(atlas) | {"networks": networks, "colours": RISING, "congested": CONGESTED}


def _plain(value: Any) -> Any:
    if isinstance(value, Curves):
        return _plain(vars(value) | {"shape": "curves", "y_limits": value.y_limits, "spikes": value.spikes})
    if isinstance(value, Panel):
        return _plain(vars(value) | {"shape": type(value).__name__.lower()})
    if is_dataclass(value):
        return _plain(vars(value))
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        # Less than a billionth is the solver's rounding.
        return float(f"{round(value, 9):.10g}") if math.isfinite(value) else None
    return value
