"""A native MILP solver ends its search when `Limits.stop` says so."""

import itertools

import pytest

from tests.conftest import need_backend
from tests.milp.cases import knapsack
from warmlp import Limits, Solver


@pytest.mark.parametrize("name", ["highs", "scip"])
def test_a_native_search_stops_when_it_is_told_to(name):
    lp, asked = knapsack(0, 60, 20), itertools.count()
    limits = Limits(nodes=1000, stop=lambda: next(asked) > 3)
    answer = Solver(lp.relaxed(), need_backend(name)).solve_milp(lp.columns, limits=limits)
    assert answer.status == "limit" and answer.nodes < 10
