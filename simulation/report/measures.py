"""What the figures of a summary are called, and how they are written."""

import math
from datetime import datetime, time

from scenarios.case.case import CaseSettings

MEASURES = {
    "total_cost": ("Total cost", "$"),
    "inventory_cost": ("Inventory used", "$"),
    "adjusted_cost": ("Adjusted cost", "$"),
    "gas_inventory_price": ("Price of gas in inventory", "$ a unit"),
    "power_inventory_price": ("Price of stored energy", "$/MWh"),
    "day_ahead_cost": ("Day-ahead cost", "$"),
    "balancing_cost": ("Balancing cost", "$"),
    "redispatch_cost": ("Redispatch cost", "$"),
    "gfpp_share_percent": ("Gas-fired share of plants' output", "%"),
    "co2_tonnes": ("CO₂", "t"),
    "closing_linepack": ("Closing linepack", "gas"),
    "value_of_stochastic_solution": ("Value of the stochastic solution", "$"),
    "value_of_perfect_information": ("Value of perfect information", "$"),
    "gap": ("Worst optimality gap", "share"),
    "time_limits_hit": ("Clearings stopped by the time limit", ""),
    "ties_unbroken": ("Clearings whose tie-breaking failed", ""),
    "weymouth_error": ("Worst Weymouth error", "share"),
    "flows_unconverged": ("Stages that miss the exact flow law", ""),
    "pressure_give": ("Worst violation of a pressure limit", "pressure"),
    "power_shed_mwh": ("Power shed", "MWh"),
    "gas_shed": ("Gas shed", "gas"),
    "loss_of_load_hours": ("Hours with loss of load", "h"),
    "unserved_fuel": ("Unserved fuel", "gas"),
    "fuel_loops_unsettled": ("Fuel loops left unsettled", ""),
    "linepack_missed": ("Closing linepack missed", "gas"),
    "held_back_missed": ("Linepack not held back", "gas"),
    "storage_missed": ("Closing storage levels missed", "stored"),
    "power_dumped_mwh": ("Power dumped", "MWh"),
    "gas_dumped": ("Gas dumped", "gas"),
    "plant_limits_missed_mwh": ("Ramps and minimum outputs missed", "MWh"),
    "reserve_shortage_mwh": ("Reserve shortfall", "MW × h"),
}
LOSS_OF_LOAD = {
    "power_shed_mwh": "Energy not served",
    "loss_of_load_hours": "Loss-of-load hours",
    "gas_shed": "Gas not served",
}
"""What each of these measures is called as an expectation."""
UNITS_OF_KEYS = {
    "_mw": "MW",
    "_hours": "h",
    "_hour": "h",
    "_seconds": "s",
    "co2_price": "$/t",
    "_scale": "factor",
    "_share": "share",
    "_quantile": "share",
    "price_error": "share",
}


def currency_of(settings: CaseSettings | None) -> str:
    return settings.currency if settings and settings.currency else "$"


def measure_label(name: str, settings: CaseSettings | None, title: str = "") -> str:
    """Its name and unit. A sweep over several cases has no one case to take units from."""
    usual, unit = MEASURES.get(name, (name, ""))
    title = title or usual
    gas, pressure = (
        (settings.gas_unit, settings.pressure_unit) if settings else ("gas units", "pressure units")
    )
    own = {"gas": gas, "pressure": pressure, "stored": f"{gas} or MWh"}
    unit = own.get(unit, unit.replace("$", currency_of(settings)))
    return f"{title} ({unit})" if unit else title


def key_label(key: str, currency: str) -> str:
    units = (unit.replace("$", currency) for ending, unit in UNITS_OF_KEYS.items() if key.endswith(ending))
    return next((f"{key} ({unit})" for unit in units), key)


def number(value: float | None, decimals: int | None = None) -> str:
    """Without `decimals`, whole or to three digits, whichever says more."""
    if value is None or not math.isfinite(value):
        return "–"
    if decimals is None and abs(value) < 99.95:
        rounded = float(f"{value:.3g}")
        return (f"{rounded:z.7f}".rstrip("0").rstrip(".")).replace("-", "−")
    return f"{value:z,.{decimals or 0}f}".replace("-", "−")


def money(value: float, currency: str) -> str:
    """As in €1,200, or EUR 1,200."""
    sign = currency + " " * currency[-1].isalpha()
    return f"{'−' if round(value, 2) < 0 else ''}{sign}{number(abs(value), 0 if abs(value) >= 100 else 2)}"


def share(part: float, whole: float) -> str:
    return f" ({number(float(f'{100 * part / whole:.2g}'))}%)" if whole > 0 else ""


def spelt_date(moment: datetime) -> str:
    """As in 1 Feb 2021, with the time unless it is midnight."""
    return f"{moment.day} {moment:%b %Y}" + (f", {moment:%H:%M}" if moment.time() != time() else "")


def group_of(kind: str, account: str) -> str:
    """Agents gain by kind, but each good's consumers and operator are a group of their own."""
    return account if kind in ("consumers", "operator") else kind


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
