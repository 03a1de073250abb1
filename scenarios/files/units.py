"""Units as headers and cells state them. Each is checked against the column's own, and only % is converted."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from scenarios.files.names import Positions, fold, split_unit
from scenarios.files.numbers import StoredNumber, StoredPercentage, looks_numeric
from scenarios.files.tables import Record, Table

SHARE = "share"
UNIT_OF_COLUMN = {
    r"(.*_)?(share|efficiency|availability|ratio|scale)|reactance": SHARE,
    r".*(cost|value|price).*_per_mwh": "{money}/MWh",
    r".*cost_per_mw": "{money}/MW",
    r".*cost_per_hour": "{money}/h",
    r"(start|stop)_cost": "{money}",
    r"cost|value|price": "{money}/{gas}",
    r".*co2_per_mwh": "t/MWh",
    r"(fuel|gas)_per_mwh": "{gas}/MWh",
    r".*_mw_per_hour": "MW/h",
    r".*_mw|power_demand": "MW",
    r".*(?<!_per)_mwh": "MWh",
    r".*_hours|hours_.*": "h",
    r".*_km": "km",
    r".*_m": "m",
    r".*_degrees": "degrees",
    r"pressure_m(in|ax)": "{pressure}",
    r"capacity|up_to|must_run|reserve_(up|down)|(flow|injection|withdrawal)_max|gas_demand": "{gas}/h",
    r"level_m(in|ax)|opening_(level|linepack)|start_fuel": "{gas}",
}
"""The unit of each column whose name fits the pattern."""
SPELLINGS = {
    **dict.fromkeys(("hour", "hours", "hr"), "h"),
    **dict.fromkeys(("tonne", "tonnes", "tco2"), "t"),
    **dict.fromkeys(("°", "deg"), "degrees"),
    **dict.fromkeys(("-", "pu", "p.u.", "fraction", "0-1"), SHARE),
}
CURRENCIES = {
    **{code: {code} for code in "usd cad aud nzd eur gbp chf dkk nok sek pln czk jpy cny inr".split()},  # noqa: SIM905
    "$": {"usd", "cad", "aud", "nzd"},
    "us$": {"usd"},
    "€": {"eur"},
    "euro": {"eur"},
    "£": {"gbp"},
    "¥": {"jpy", "cny"},
    "kr": {"dkk", "nok", "sek"},
}
"""The currencies that each sign or code may mean."""

_UNIT_IN_NAME = re.compile(r"(_mw)?_per_(mwh?|hour)$|_(mwh?|hours|km|m|degrees)$")
_BARE = re.compile(r"[-+.,0-9eE]*")
_QUANTITY = re.compile(
    r"(?P<sign>-?)(?P<before>[€$£¥]?)\s?(?P<number>[-+]?[0-9.,'\s]*[0-9])\s?(?P<after>(?:[A-Za-z%€$£¥°].*)?)"
)


def unit_of(column: str) -> str | None:
    """The unit of a column or of a demand table, as far as its name tells."""
    return next((unit for name, unit in UNIT_OF_COLUMN.items() if re.fullmatch(name, column)), None)


@dataclass
class Units:
    """The units of one case. Where it names no currency, the first that a table states is taken for it."""

    gas: str = "kcf"
    pressure: str = "psig"
    currency: str | None = None

    def of_components(self, table: Table, columns: list[str]) -> Table:
        """The table with bare names and numbers. `Cost (€/MWh)` is the column `cost_per_mwh`."""
        names = {fold(_UNIT_IN_NAME.sub("", name)): name for name in columns}
        exact = {fold(name): name for name in columns}
        found = {}
        for i, title in enumerate(table.header):
            base, stated = split_unit(title)
            name = exact.get(fold(title)) or ((names | exact).get(fold(base)) if stated else None)
            if name and (unit := unit_of(name)):
                # In `Pressure (min)` and `Cost (per MWh)`, the brackets hold the rest of the name.
                is_name = fold(title) == fold(name) and not re.search("[%€$£]", stated)
                found[i] = (name, "" if is_name else stated, unit)
        return self._bare(table, found)

    def of_series(self, table: Table, ids: list[str], unit: str | None) -> Table:
        """The table with bare ids and numbers. `North (MW)` is the column of `North`."""
        positions, found = Positions(ids), {}
        for i, title in enumerate(table.header):
            name, stated = (title, "") if positions.find(title) is not None else split_unit(title)
            if unit and positions.find(name) is not None:
                found[i] = (name, stated, unit)
        return self._bare(table, found)

    def _bare(self, table: Table, columns: Mapping[int, tuple[str, str, str]]) -> Table:
        """`columns` gives the name, the stated unit and the needed unit, by position."""
        header, changed = list(table.header), {}
        faults: list[str] = []
        is_bare = all(_BARE.fullmatch("".join([cells[i] for i in columns])) for _, cells in table.records)
        for i, (name, stated, unit) in columns.items():
            header[i] = name if stated else header[i]
            try:
                self._check(stated, unit)
                if stated == "%" or not is_bare:
                    changed[i] = self._bare_cells(table, i, stated, unit, faults)
            except ValueError as error:
                title = table.origins[i][0] if i in table.origins else table.header[i]
                hint = " Or give the series a factor." if i in table.origins else ""
                faults.append(f"{table.place}, column {title}: {error}{hint}")
        table.refuse(faults)
        records = [Record(row, list(cells)) for row, cells in table.records] if changed else table.records
        for i, cells in changed.items():
            for record, cell in zip(records, cells, strict=True):
                record.cells[i] = cell
        return replace(table, header=header, records=records)

    def _bare_cells(self, table: Table, column: int, stated: str, unit: str, faults: list[str]) -> list[str]:
        cells, percentages = [record.cells[column] for record in table.records], []
        for k, cell in enumerate(cells):
            found = None if looks_numeric(cell) else _QUANTITY.fullmatch(cell[:100])
            try:
                if found and (own := found["before"] + found["after"]) and looks_numeric(found["number"]):
                    # An amount of money is often written without what it pays for.
                    self._check(own, unit.partition("/")[0] if own.casefold() in CURRENCIES else unit)
                    cells[k] = found["sign"] + found["number"]
                    if own == "%":
                        cells[k] = _share(table.number(cells[k]))
                elif stated == "%" and looks_numeric(cell) and not isinstance(cell, StoredPercentage):
                    percentages.append(table.number(cell))
                    cells[k] = _share(percentages[-1])
            except ValueError as error:
                faults.append(table.fault(table.records[k].row, column, str(error)))
        if 0 < (largest := max(map(abs, percentages), default=0)) <= 1:
            raise ValueError(
                f"the header says %, and no value is above 1, so {largest:g} could mean {largest:g}% "
                f"or {100 * largest:g}%. Write % in each cell, or take it out of the header."
            )
        return cells

    def _check(self, stated: str, unit: str) -> None:
        if not stated or (stated == "%" and unit == SHARE):
            return
        money, *per = _parts(stated)
        if unit.startswith("{money}") and (money in CURRENCIES or [money] == _parts(self.currency or "")):
            own = (self.currency or money).casefold()
            if not CURRENCIES.get(own, {own}) & CURRENCIES.get(money, {money}):
                raise ValueError(f'"{stated}" is not in {self.currency}, as the rest of the case is.')
            self.currency = self.currency or money.upper()
            if not per:
                return
            stated = "/".join([self.currency, *per])
        needed = unit.format(money=self.currency or "money", gas=self.gas, pressure=self.pressure)
        if _parts(stated) != _parts(needed):
            wanted = "as shares" if unit == SHARE else f"in {needed}"
            raise ValueError(f'the unit is "{stated[:50]}", and the values must be {wanted}. Convert them.')


def _parts(unit: str) -> list[str]:
    """A unit's numerator and denominators, each in one spelling."""
    text = re.sub(r"\bper\b", "/", unit.casefold()).replace(" ", "").replace("³", "3").replace("₂", "2")
    return [SPELLINGS.get(part, part) for part in re.sub(r"wh/h$", "w", text).split("/")]


def _share(percent: float) -> StoredNumber:
    return StoredNumber(f"{percent / 100:.15g}")
