"""Ranks the measures of the study `storm` by the load that they save for each dollar.

sparkspread sweep storm --out storm
python examples/storm/rank.py storm
"""

import sys

import pandas as pd

import sparkspread as sp

# What it costs to have a measure ready for a winter with one such storm. These are round assumptions: put in your own.
STANDING_COSTS = {
    "firm contracts": 0.25 * 2310 * 24 * 91,  # The study's reservation fee, for 91 days.
    "backup oil": 5 * 215_000,  # $5 for each kW of dual-fuel capacity.
    "storage": 5 * 38_000,  # $5 for each kcf of added working gas.
}


def ranking(results: sp.Results) -> pd.DataFrame:
    """A row for each measure. One that saves load and costs nothing comes first."""
    settings = results.case.settings
    changes = results.table("differences").query("point != baseline_point").set_index(["measure", "variant"])
    mean, load = changes["mean_difference"], changes.loc["power_shed_mwh"]
    lost_load = settings.power_shed_cost * mean["power_shed_mwh"] + settings.gas_shed_cost * mean["gas_shed"]
    table = pd.DataFrame(
        {
            "saved_mwh": -load["mean_difference"],
            "margin_mwh": (load["ci_high"] - load["ci_low"]) / 2,
            "running_cost": mean["adjusted_cost"] - lost_load,
            "standing_cost": pd.Series(STANDING_COSTS),
            "break_even": -mean["adjusted_cost"],
        }
    ).fillna({"standing_cost": 0.0})
    dollars = (table["running_cost"] + table["standing_cost"]).clip(lower=0)
    table["mwh_per_1000_dollars"] = 1000 * table["saved_mwh"] / dollars
    return table.sort_values(["mwh_per_1000_dollars", "saved_mwh"], ascending=False)


if __name__ == "__main__":
    print(ranking(sp.load_results(sys.argv[1])).round(1).to_string())
