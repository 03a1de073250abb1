import pytest
from pytest import approx


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        ("power", "co2_price", 2),
        ("power", "ties", "gfpps-first"),
        ("power", "ties", "id"),
        ("power", "inventory_price_per_mwh", 2),
        ("gas", "opening_linepack_scale", 2),
        ("gas", "ties", "early"),
        ("gas", "curtailment", "least-efficient"),
        ("gas", "fuel_cap", "zero"),
        ("gas", "inventory_price", 2),
        ("coordination", "closing_targets", "hard"),
        ("coordination", "closing_linepack", [2]),
        ("coordination", "storage_regulation", "net"),
        ("wind", "capacity_mw", 2),
    ],
)
def test_a_key_with_nothing_to_act_on_gives_a_warning(case_of, simulate, table, key, value):
    run = simulate(
        case_of([10], plants={"T": {"capacity_mw": 50, "cost_per_mwh": 3}}), **{table: {key: value}}
    )
    assert run.total() == approx(10 * 3)
    assert list(run.records[0].warnings) == [f"{table}.{key}"]


def test_a_co2_price_that_is_paid_gives_none(case_of, simulate):
    plants = {"T": {"capacity_mw": 50, "cost_per_mwh": 3, "co2_per_mwh": 0.5}}
    run = simulate(case_of([10], plants=plants), power={"co2_price": 2})
    assert run.total() == approx(10 * (3 + 2 * 0.5))
    assert not run.records[0].warnings
