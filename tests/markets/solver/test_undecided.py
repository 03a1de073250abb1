from pytest import approx

from markets.solver.linear import Simplex
from markets.solver.program import SolverError
from tests.random_systems import random_case, tables_of


def test_a_rounding_that_highs_cannot_decide_is_passed_over(monkeypatch):
    keys = {"solver.gap": 1e-7}
    optimum = tables_of(random_case(2), "seq-coup", keys | {"solver.backend": "pyomo"})[
        "clearings"
    ].objective[0]
    solve, failed = Simplex.solve_without_ties, []

    def undecided_once(simplex, terms):
        integer = simplex.program.integer
        if not failed and (terms.lower == terms.upper)[integer].all():
            failed.append(True)
            raise SolverError("Unknown.")
        return solve(simplex, terms)

    monkeypatch.setattr(Simplex, "solve_without_ties", undecided_once)
    assert tables_of(random_case(2), "seq-coup", keys)["clearings"].objective[0] == approx(optimum, rel=1e-6)
    assert failed
