"""The paper's `stoch-coup` day under the outer model, against the release. In CPU time, on one thread."""

from collections.abc import Iterator

from benchmarks.measuring import CHECKOUT, CLOCK, Row, check_equal, faster, in_checkout, release_checkout

GAP = 1e-4
DAY = f"""{CLOCK}
study = load_study("paper", {{"gas.flow": "outer", "solver.threads": 1, "solver.time_limit_seconds": 1e4}})
began = clock()
model = MarketModel(study, "stoch-coup", load_case(study.case))
model.step()
print(json.dumps([clock() - began, model.record.tables["clearings"]["objective"][0].as_py()]))
"""


def outer() -> Iterator[Row]:
    with release_checkout() as release:
        (ours, our_cost), (theirs, their_cost) = (in_checkout(source, DAY) for source in (CHECKOUT, release))
    check_equal([our_cost], [their_cost], GAP)
    yield faster("The paper's stoch-coup day, with its 25 balancings, against the release", ours, theirs, 3)
