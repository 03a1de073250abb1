"""Zonal pricing, and the cost of redispatch."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from scenarios import InputError
from scenarios.case.case import Demand
from scenarios.case.power import Bus, Line, Plant
from tests.random_systems import random_case, tables_of

ZONAL = {"pricing": "zonal"}


@pytest.fixture
def chain(case_of):
    """A makes power at 10 and B at 30. C makes it at 50, and takes 200 MW. Line AB carries 60, and BC 150."""

    def case(zones="nns"):
        return replace(
            case_of([0], checked=False),
            buses=tuple(
                Bus(id=bus, zone=zone.strip() or None) for bus, zone in zip("ABC", zones, strict=True)
            ),
            lines=tuple(
                Line(id=a + b, from_bus=a, to_bus=b, reactance=0.1, capacity_mw=mw)
                for a, b, mw in (("A", "B", 60), ("B", "C", 150))
            ),
            plants=tuple(
                Plant(id=bus.lower(), bus=bus, capacity_mw=300, cost_per_mwh=cost)
                for bus, cost in zip("ABC", (10, 30, 50), strict=True)
            ),
            power_demand=Demand(np.array([[0.0], [0.0], [200.0]])),
        )

    return case


def test_a_line_within_a_zone_is_met_by_redispatch(chain, simulate, backend):
    run = simulate(chain(), power=ZONAL, solver={"backend": backend})
    assert run.prices() == approx([10, 10, 50])
    assert run.series("transfers", "flow_mw", "day_ahead", border="n to s") == approx([150])
    assert [run.output(plant)[0] for plant in "abc"] == approx([60, 90, 50])
    assert run.total("day_ahead_cost") == approx(150 * 10 + 50 * 50)
    assert run.total("redispatch_cost") == run.total("balancing_cost") == approx(90 * (33 - 9.1))


def test_redispatch_leaves_out_what_balancing_would_cost_anyway(chain, simulate):
    shocks = [{"kind": "cold", "days": [1], "foreseen": False, "power_demand_scale": 1.1}]
    run = simulate(chain(), power=ZONAL, shocks=shocks)
    assert run.total("redispatch_cost") == approx(90 * (33 - 9.1))
    assert run.total("balancing_cost") == approx(90 * (33 - 9.1) + 20 * 55)


@pytest.mark.parametrize(
    ("keys", "sent_mw"),
    [
        ({"transfer_share": 0.5}, 75),
        ({"transfer_limits_mw": {"s": {"n": 40}}}, 40),
        ({"transfer_limits_mw": {"s": {"n": 40}, "n": {"s": 20}}}, 20),
    ],
)
def test_a_border_has_its_stated_limit_or_a_share_of_its_lines(chain, simulate, keys, sent_mw):
    assert simulate(chain(), power=ZONAL | keys).output("a", "day_ahead") == approx([sent_mw])


def test_a_foreseen_outage_closes_a_border(chain, simulate):
    run = simulate(chain(), power=ZONAL, shocks=[{"kind": "line", "id": "BC", "days": [1]}])
    assert run.output("c", "day_ahead") == approx([200])


def test_without_zones_there_is_one_price(chain, simulate):
    assert simulate(chain("   "), power=ZONAL).prices() == approx([10] * 3)


def test_a_two_stage_market_stays_nodal_and_says_so(chain, simulate):
    run = simulate(chain(), "stoch-coup", power=ZONAL)
    assert (run.total(), run.total("redispatch_cost")) == approx((60 * 10 + 90 * 30 + 50 * 50, 0))
    assert any("stays nodal" in warning for warning in run.records[0].warnings.values())


@pytest.mark.parametrize("design", ["seq-dec", "seq-coup", "gas-first", "stoch-coup"])
@pytest.mark.parametrize("seed", range(2))
def test_with_no_congestion_zonal_equals_nodal(design, seed):
    case = random_case(seed, two_way=False)
    case = replace(
        case,
        buses=tuple(
            bus.model_copy(update={"zone": zone}) for bus, zone in zip(case.buses, "nnse", strict=True)
        ),
        lines=tuple(line.model_copy(update={"capacity_mw": 2000.0}) for line in case.lines),
    )
    keys = {"solver.gap": 1e-9, "wind.scenarios": 3}
    nodal, zonal = (tables_of(case, design, keys | {"power.pricing": rule}) for rule in ("nodal", "zonal"))
    assert zonal["costs"].total_cost.item() == approx(nodal["costs"].total_cost.item(), rel=1e-6)
    assert zonal["costs"].redispatch_cost.item() == approx(0, abs=1e-2)
    day_ahead = (each["prices"].query("stage == 'day_ahead'").price.to_numpy() for each in (zonal, nodal))
    assert next(day_ahead) == approx(next(day_ahead), rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    ("zones", "limits", "message"),
    [
        ("n s", {}, 'bus "B" has no zone'),
        ("nns", {"n": {"x": 1}}, 'no bus has the zone "x"'),
        ("nms", {"n": {"s": 1}}, 'no line joins the zones "n" and "s"'),
    ],
)
def test_a_fault_names_the_zone(chain, simulate, zones, limits, message):
    with pytest.raises(InputError, match=message):
        simulate(chain(zones), power=ZONAL | {"transfer_limits_mw": limits})
