"""Writes the folder `case`: the bundled coupled system, buying its gas at Henry Hub's daily prices.

    python examples/henry-hub/make_case.py PRICES.csv
    python run.py run examples/henry-hub

PRICES.csv has the columns Date and Price, in $/MMBtu, as the U.S. Energy Information Administration publishes its
Henry Hub Natural Gas Spot Price. It lists trading days only, and the case reads them as they come.
"""

import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pandas as pd

from scenarios import load_case, write_case

MMBTU_PER_KCF = 1.037


def make_case(prices_file: str, folder: Path) -> None:
    case = load_case("ieee24-gas12")
    labels = {"name": "Henry Hub, February 2021", "currency": "$", "start": datetime(2021, 2, 1)}
    write_case(replace(case, settings=case.settings.model_copy(update=labels)), folder)

    # The cheapest producer sells at the hub's price. The others keep their distance above it.
    hub = MMBTU_PER_KCF * pd.read_csv(prices_file, index_col="Date").Price
    costs = {producer.id: producer.cost or 0.0 for producer in case.gas_producers}
    prices = pd.DataFrame({name: hub + cost - min(costs.values()) for name, cost in costs.items()})
    prices.round(6).to_csv(folder / "gas_producers-cost.csv")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    make_case(sys.argv[1], Path(__file__).with_name("case"))
