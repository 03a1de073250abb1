"""Rewrites api.md from the signatures and docstrings of the public names.

Run it after a change to either: `python docs/render_api.py`.
"""

import ast
import inspect
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

import sparkspread

PAGE = Path(__file__).with_name("api.md")

# Each public name, with those of its members that are public too.
SECTIONS = {
    "Cases": {
        "Case": "from_tables tables",
        "load_case": "",
        "write_case": "",
        "import_case": "",
        "Imported": "case notes study",
    },
    "Studies and results": {
        "load_study": "",
        "Study": "",
        "simulate": "",
        "run": "",
        "sweep": "",
        "tune": "",
        "load_results": "",
        "Results": "summary warnings study case folder table",
        "InputError": "",
        "SolverError": "",
    },
    "Models": {
        "MarketModel": "study design day running costs datacollector step results",
        "clear_market": "",
        "parallel_env": "",
    },
    "Strategies": {
        "Strategy": "memory offer learn",
        "FuelStrategy": "needs_coupled_price gas_price gas_bid",
        "View": "day periods periods_per_day period_hours scenarios coupled_gas_price rng over_horizon",
        "Observation": "day day_ahead_price balancing_price scheduled delivered profit shortage gas",
        "FuelObservation": "day_ahead_price balancing_price scheduled delivered unserved",
        "PricedBid": "price up_price down_price at repriced marked_up",
        "Offer": "quantity reserve_up reserve_down",
        "FarmOffer": "capacity_mw quantity",
        "StorageOffer": "level_min level_max opening_level closing_level injection_max withdrawal_max closing_value",
    },
    "Designs, constraints and components": {
        "TradingDay": "believed_gas_prices clear_power nominations expected_nominations gas_bids clear_gas "
        "clear_together",
        "Schedule": "power gas",
        "constraint": "",
        "Component": "table kind id largest_supply faults",
        "PowerBranch": "ends",
        "GasBranch": "ends",
        "BusId": "",
        "NodeId": "",
        "Participant": "kind table good strategies name node row position profit strategy truthful_bid cost rebid "
        "stock close_day state restore",
        "Seller": "cost_curve offer_terms",
        "Block": "name goods takes tables results last of build load",
        "Offers": "",
        "ResultTable": "name columns labels",
        "add_regulation": "",
        "load_prices": "",
    },
}
OPENING = """# The Python API

Every name on this page is an attribute of `sparkspread`. These names, and those of their members that the manual
mentions, keep working in later releases. [Using Python](python.md) shows how to use them. This page is generated
from the docstrings, and the tests run its examples.

`Floats` is a NumPy array of floats, and a GFPP is a gas-fired power plant.
"""


def rendered() -> str:
    figures = sparkspread.figures
    contents = [
        f"| {title} | {', '.join(f'[`{name}`](#{name.lower()})' for name in names)} |"
        for title, names in (SECTIONS | {"Figures": ["figures"]}).items()
    ]
    parts = [OPENING, "\n".join(["| For | Names |", "|---|---|", *contents])]
    parts.append(_prose((sparkspread.__doc__ or "").partition("\n\n")[2]))
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name, members in names.items():
            parts += _entry(name, name, _home(name), members.split())
    parts += ["## Figures", _prose(figures.__doc__ or "")]
    for name in figures.__all__:
        parts += _entry(f"figures.{name}", name, figures, [])
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


def _home(name: str) -> ModuleType:
    found = getattr(sparkspread, name)
    # An alias of a type does not know where it was made.
    own = inspect.isclass(found) or inspect.isfunction(found)
    return sys.modules[found.__module__] if own else import_module("scenarios")


def _entry(title: str, name: str, module: ModuleType, members: list[str]) -> Iterator[str]:
    node, doc = _definition(name, module)
    yield f"### `{title}`"
    yield f"```py\n{_signature(node)}\n```"
    text, mark, example = doc.partition(">>>")
    yield text
    if members:
        yield "\n".join(_member(getattr(module, name), member) for member in members)
    yield _prose(mark + example)


@cache
def _body(module: ModuleType) -> list[ast.stmt]:
    return ast.parse(inspect.getsource(module)).body


def _definition(name: str, module: ModuleType) -> tuple[ast.stmt, str]:
    """A module's statement that defines a name, wherever it was imported from, and its docstring."""
    for node in _body(module):
        if isinstance(node, ast.ImportFrom) and name in (alias.asname or alias.name for alias in node.names):
            return _definition(name, import_module(node.module))
    return _named(name, _body(module))


def _named(name: str, body: list[ast.stmt]) -> tuple[ast.stmt, str] | None:
    for node, following in zip(body, [*body[1:], None], strict=True):
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == name:
            return node, ast.get_docstring(node) or ""
        if isinstance(node, ast.Assign | ast.AnnAssign) and re.match(rf"{name}\b", ast.unparse(node)):
            return node, inspect.cleandoc(following.value.value) if isinstance(following, ast.Expr) else ""
    return None


def _member(owner: type, name: str) -> str:
    bodies = (_definition(base.__name__, sys.modules[base.__module__])[0].body for base in owner.__mro__)
    node, doc = next(filter(None, (_named(name, body) for body in bodies)))
    signature = _signature(node, wrap=False).removeprefix("def ")
    return f"- `{signature}`" + (f": {' '.join(doc.split())}" if doc else "")


def _signature(node: ast.stmt, *, wrap: bool = True) -> str:
    if isinstance(node, ast.ClassDef):
        own = _named("__init__", node.body) if node.name in ("MarketModel", "InputError") else None
        bases = ", ".join(ast.unparse(base) for base in node.bases)
        return (
            _call(f"class {node.name}", own[0], "", wrap)
            if own
            else f"class {node.name}({bases})".removesuffix("()")
        )
    if isinstance(node, ast.AnnAssign):
        return f"{ast.unparse(node.target)}: {_unquoted(node.annotation)}"
    if not isinstance(node, ast.FunctionDef):
        return _unquoted(node)
    if any("property" in ast.unparse(decorator) for decorator in node.decorator_list):
        return f"{node.name}: {_unquoted(node.returns)}"
    return _call(f"def {node.name}", node, f" -> {_unquoted(node.returns)}", wrap)


def _call(head: str, node: ast.FunctionDef, tail: str, wrap: bool) -> str:
    text = re.sub(r"^(self|cls)\b(, )?", "", _unquoted(node.args)).replace("=", " = ")
    if not wrap or len(head + text + tail) < 100:
        return f"{head}({text}){tail}"
    arguments = re.split(r", (?=\*|\w+:)", text)
    return f"{head}(\n" + "".join(f"    {argument},\n" for argument in arguments) + f"){tail}"


def _unquoted(node: ast.AST) -> str:
    """Without the quotation marks of a class that is named before it is defined."""
    return re.sub(r"'([A-Z][^']*)'", r"\1", ast.unparse(node)).replace("'", '"')


def _prose(doc: str) -> str:
    text, mark, example = doc.partition(">>>")
    return f"{text}```pycon\n{mark}{example.rstrip()}\n```" if mark else text


if __name__ == "__main__":
    PAGE.write_text(rendered(), encoding="utf-8")
