"""Names as people type them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches


def fold(name: str) -> str:
    """A name without its letter case, spaces and punctuation: `Capacity (MW)` matches `capacity_mw`."""
    return re.sub(r"[\W_]+", "", name.casefold())


def split_unit(title: str) -> tuple[str, str]:
    """A column's name, and the unit that may follow it: `Cost (€/MWh)`, `Cost [€/MWh]` or `Share %`."""
    found = re.search(r"[(\[]([^()\[\]]*)[)\]]$|([%€$£])$", title)
    return (title[: found.start()].rstrip(), (found[1] or found[2] or "").strip()) if found else (title, "")


def nearest(name: str, known: Iterable[str], likeness: float = 0.5) -> str | None:
    """The known name that was most likely meant."""
    candidates = sorted(known, reverse=True)
    # pandas writes 1 as 1.0 in a column with empty cells, which folded would be 10.
    if (whole := name.removesuffix(".0")) in candidates:
        return whole
    by_fold = {fold(candidate): candidate for candidate in candidates}
    matches = get_close_matches(fold(name)[:100], by_fold, n=1, cutoff=likeness)
    return by_fold[matches[0]] if matches else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing if no known name is near."""
    match = nearest(name, known)
    return "" if match is None else f' Did you mean "{match}"?'


def natural_key(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts `line-2` before `line-10`. The text itself settles ties, such as `1` and `01`."""
    parts = re.split(r"([0-9]+)", name.casefold())
    # Digits are compared by length and then as text, because int() refuses very long runs of them.
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(parts)], name


class Positions:
    """Finds an id that heads a column. Another letter case will do, where it can mean only one id."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.exact = {name: i for i, name in enumerate(ids)}
        spellings = Counter(name.casefold() for name in self.exact)
        self._loose = {
            name.casefold(): i for name, i in self.exact.items() if spellings[name.casefold()] == 1
        }

    def find(self, name: str) -> int | None:
        return self.exact.get(name, self._loose.get(name.casefold()))
