"""Seeded PyPSA networks with every feature that an import carries over. Each is feasible."""

import numpy as np
import pandas as pd
import pypsa


def random_network(seed):
    rng = np.random.default_rng(seed)
    hours, count = [(1, 24), (3, 8), (4, 12), (0.5, 10)][seed % 4]
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2024-03-01", periods=count, freq=pd.Timedelta(hours=hours)))
    n.snapshot_weightings = pd.DataFrame(float(hours), n.snapshots, n.snapshot_weightings.columns)
    mesh, island = ["a", "b", "c", "d"], "isle"
    buses = [*mesh, island]

    def some(low, high):
        return float(rng.uniform(low, high))

    def series(low, high):
        return rng.uniform(low, high, count)

    def either(low, high):
        return series(low, high) if rng.random() < 0.5 else some(low, high)

    def outages():
        return 1.0 * (rng.random(count) > 0.15)

    def add(kind, name, **inputs):
        n.add(kind, name, bus=str(rng.choice(buses)), **inputs)

    n.add("Bus", buses, v_nom=380.0)
    for start, end in ("ab", "bc", "ca"):
        limits = {"s_nom": some(40, 150), "s_max_pu": either(0.6, 1)}
        n.add("Line", start + end, bus0=start, bus1=end, x=some(5, 40), **limits)
    for start in "ac":
        n.add(
            "Transformer",
            start,
            bus0=start,
            bus1="d",
            x=some(0.01, 0.05),
            s_nom=some(60, 150),
            tap_ratio=1.05,
        )
    both_ways = {"p_min_pu": either(-1, -0.3), "p_max_pu": either(0.5, 1), "marginal_cost": some(0, 2)}
    n.add("Link", "hvdc", bus0="a", bus1=island, p_nom=some(20, 60), **both_ways)
    lossy = {"efficiency": some(0.9, 0.99), "p_min_pu": some(0, 0.1), "marginal_cost": either(0, 3)}
    n.add("Link", "cable", bus0="b", bus1=island, p_nom=some(20, 60), **lossy)
    for bus in buses:
        n.add("Load", bus, bus=bus, p_set=series(70, 160))
        n.add("Generator", f"peaker {bus}", bus=bus, p_nom=300, marginal_cost=some(120, 200))

    add(
        "Generator",
        "wind",
        carrier="onwind",
        p_nom=some(50, 150),
        p_max_pu=series(0, 1),
        marginal_cost=some(0, 2),
    )
    add("Generator", "solar", carrier="solar", p_nom=some(30, 90), p_max_pu=series(-0.5, 1).clip(0))
    add("Generator", "river", p_nom=20, p_max_pu=series(0.5, 1), p_min_pu=either(0.1, 0.5), marginal_cost=1)
    add("Generator", "chp", p_nom=40, p_min_pu=either(0.1, 0.4), marginal_cost=either(60, 140))
    add("Generator", "contract", p_nom=10, p_set=series(0, 10), marginal_cost=some(30, 90))
    ramps = {"ramp_limit_up": some(0.1, 0.4), "ramp_limit_down": some(0.1, 0.4)}
    add(
        "Generator", "lignite", p_nom=some(40, 90), marginal_cost=series(10, 110), p_max_pu=outages(), **ramps
    )
    add("Generator", "border", p_nom=some(10, 40), p_min_pu=-1, marginal_cost=series(30, 130))
    add(
        "Generator",
        "mill",
        p_nom=some(10, 30),
        sign=-1,
        p_max_pu=either(0.3, 1),
        marginal_cost=-either(50, 150),
    )
    add("Generator", "smelter", p_nom=some(10, 30), p_min_pu=-1, p_max_pu=0, marginal_cost=either(50, 150))
    add("Generator", "retired", p_nom=100, active=False)

    def commitment():
        on, least = rng.random() < 0.5, some(0.3, 0.5)
        ramp = some(0.2, 0.5)
        edges = dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), least + some(0, ramp))
        return {
            "committable": True,
            "p_min_pu": least,
            "start_up_cost": some(0, 800),
            "shut_down_cost": some(0, 300),
            "stand_by_cost": either(0, 200),
            "min_up_time": int(rng.integers(0, 5)),
            "min_down_time": int(rng.integers(0, 5)),
            "up_time_before": int(rng.integers(1, 4)) * on,
            "down_time_before": int(rng.integers(0, 4)) * (not on),
        } | (edges | {"ramp_limit_up": ramp, "ramp_limit_down": ramp} if rng.random() < 0.5 else {})

    for name in ("coal", "steam"):
        inputs = {"p_max_pu": either(0.7, 1), "marginal_cost": series(20, 170)}
        add("Generator", name, p_nom=some(40, 70), **inputs, **commitment())

    def level(cyclic, initial, mwh):
        return {cyclic: True} if rng.random() < 0.5 else {initial: some(0, mwh)}

    unit = ("cyclic_state_of_charge", "state_of_charge_initial")
    losses = {
        "efficiency_store": some(0.8, 1),
        "efficiency_dispatch": some(0.8, 1),
        "standing_loss": some(0, 0.01),
    }
    inputs = {"p_min_pu": some(-1, -0.4), "marginal_cost": some(0, 3), **losses, **level(*unit, 80)}
    add("StorageUnit", "cell", p_nom=20, max_hours=4, **inputs)
    inputs = {
        "p_min_pu": float(rng.choice([0, -0.5])),
        "inflow": series(0, 35),
        **losses,
        **level(*unit, 200),
    }
    add("StorageUnit", "dam", p_nom=25, max_hours=8, **inputs)
    add("Store", "flywheel", e_nom=some(5, 20), **level("e_cyclic", "e_initial", 5))
    home = str(rng.choice(buses))
    n.add("Bus", "pack", carrier="battery")
    n.add("Store", "pack", bus="pack", e_nom=90, e_min_pu=0.1, **level("e_cyclic", "e_initial", 90))
    n.add("Link", "charger", bus0=home, bus1="pack", p_nom=some(20, 40), efficiency=some(0.85, 1))
    n.add("Link", "inverter", bus0="pack", bus1=home, p_nom=some(15, 40), efficiency=0.9, marginal_cost=1)

    n.add("Bus", ["hub", "town"], carrier="gas")
    n.add("Generator", "field", bus="hub", p_nom=some(60, 150), p_min_pu=0.1, marginal_cost=series(15, 45))
    n.add("Generator", "lng", bus="town", p_nom=500, marginal_cost=some(50, 70))
    n.add("Load", "boilers", bus="town", p_set=series(30, 70))
    n.add("Store", "cavern", bus="hub", e_nom=some(50, 200), **level("e_cyclic", "e_initial", 50))
    pipe = {"efficiency": some(0.95, 1)} if rng.random() < 0.5 else {"p_min_pu": -1}
    n.add("Link", "pipe", bus0="hub", bus1="town", p_nom=some(40, 100), **pipe)
    n.add(
        "Link", "ocgt", bus0="town", bus1="c", p_nom=some(80, 160), efficiency=0.38, marginal_cost=some(0, 2)
    )
    n.add("Link", "ccgt", bus0="hub", bus1="d", p_nom=100, efficiency=some(0.5, 0.6), **commitment())
    n.add("Link", "methanation", bus0="a", bus1="hub", p_nom=20, efficiency=0.6, marginal_cost=1)
    return n


def value_of_bids(n):
    """What the dispatchable loads would be worth if all were served. PyPSA's objective is lower by this."""
    value, most = (n.get_switchable_as_dense("Generator", c) for c in ("marginal_cost", "p_max_pu"))
    size = n.generators.p_nom
    by_snapshot = -value.mill * most.mill * size.mill + value.smelter * size.smelter
    return by_snapshot @ n.snapshot_weightings.objective
