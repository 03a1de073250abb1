"""Rewrites the tables of keys in the manual from the classes that validate a study.

Run it after a change to a settings class: `python docs/render_study_keys.py`.
"""

import json
import re
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from simulation.study.settings import Study

PAGES = [Path(__file__).with_name(name) for name in ("studies.md", "sweeps.md", "firms.md")]
SECTION = re.compile(r"(<!-- keys of: ([\w.]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def rendered(page: str) -> str:
    return SECTION.sub(lambda found: found[1] + _table(found[2]) + found[3], page)


def _table(path: str) -> str:
    """The keys of `study`, or of a table within it, such as `study.sweep.ranges`."""
    model: type[BaseModel] = Study
    for name in path.split(".")[1:]:
        (model,) = _models_in(model.model_fields[name].annotation)
    rows = (
        f"| `{name}` | {_default(info)} | {' '.join(info.description.split())} |\n"
        for name, info in model.model_fields.items()
        if info.description
    )
    return f"| Key | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"


def _models_in(hint: Any) -> list[type[BaseModel]]:
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        return [hint]
    return [model for member in get_args(hint) for model in _models_in(member)]


def _default(info: FieldInfo) -> str:
    if info.is_required():
        return "required"
    value = info.get_default(call_default_factory=True)
    return "" if value in (None, (), {}) else f"`{json.dumps(value)}`"


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(rendered(page.read_text(encoding="utf-8")), encoding="utf-8")
