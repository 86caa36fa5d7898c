"""A limit, Ctrl-C or a failure while rounding leaves a valid bound and a checked plan."""

import numpy as np
import pytest

import warmlp
from tests.colgen.enumeration import (
    all_routes,
    cutting_optimum,
    optimum,
    small_cutting,
    small_routing,
)
from tests.conftest import ctrl_c
from warmlp import colgen
from warmlp.colgen import Options, integer, labelling, ng_routes, route_pricing
from warmlp.core.budget import Budget
from warmlp.core.limits import Limits

# Both LP optima are too low to prove a plan optimal, so every stage of the search runs.
ROLLS = colgen.CuttingStock(132, [44, 33, 12], [2, 3, 6])
TRIANGLE = colgen.Routing(
    2, [[0, 0, 0, 0, 999, 0], [30, 0, 1, 0, 99, 1], [30, 1, 1, 0, 99, 1], [31, 0, 1, 0, 99, 1]]
)
both = pytest.mark.parametrize(
    "solve",
    [
        lambda *given: colgen.solve_cutting_stock(ROLLS, *given, limit_by_demand=False),
        lambda *given: colgen.solve_routing(TRIANGLE, *given),
    ],
    ids=["cutting", "routing"],
)


@both
@pytest.mark.parametrize("task", ["generating columns", "rounding the plan"])
def test_ctrl_c_stops_at_once_and_keeps_the_bound(solve, task):
    whole, events = solve(), []

    def press(event):
        if event.task == task:
            events.append(ctrl_c())

    plan = solve(None, press)
    assert plan.interrupted and not whole.interrupted and len(events) == 1
    assert 0 < plan.relaxation.bound <= whole.relaxation.objective < plan.objective
    if task == "rounding the plan":
        assert plan.relaxation.status == "optimal"
        assert plan.relaxation.bound == whole.relaxation.bound


@both
def test_ctrl_c_in_the_milp_keeps_the_bound_and_the_plan(solve, monkeypatch):
    whole, native = solve(), warmlp.Solver.solve_milp
    monkeypatch.setattr(warmlp.Solver, "solve_milp", lambda *given: ctrl_c() or native(*given))
    plan = solve()
    assert plan.interrupted
    assert (plan.relaxation.bound, plan.objective) == (whole.relaxation.bound, whole.objective)


@both
def test_a_backend_that_fails_in_the_dive_keeps_the_bound(solve, monkeypatch):
    def fail(*_):
        raise warmlp.BackendError("gave up")

    bound = solve().relaxation.bound
    monkeypatch.setattr(integer, "generate_until", fail)
    with pytest.warns(warmlp.WarmlpWarning, match="not improved further.*gave up"):
        assert solve().relaxation.bound == bound


@both
def test_the_time_limit_covers_the_plan(solve):
    events = []
    plan = solve(Options(time_limit=0), events.append)
    assert [event.task for event in events] == ["generating columns"]
    assert plan.relaxation.status == "limit" and not plan.interrupted


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_without_any_time_is_valid(seed):
    rolls, roads, options = small_cutting(seed), small_routing(seed), Options(time_limit=0)
    bound = colgen.solve_cutting_stock(rolls, options).relaxation.bound
    assert 0 < bound <= cutting_optimum(rolls, True) * (1 + 1e-12)
    bound = colgen.solve_routing(roads, options).relaxation.bound
    assert 0 <= bound <= optimum(*all_routes(roads)[1:], 1) + 1e-9


def test_exact_pricing_hears_the_deadline_and_then_proves_nothing(monkeypatch):
    monkeypatch.setattr(labelling, "SLICE", 0)
    roads = route_pricing.roads_of(TRIANGLE)
    relaxed = ng_routes.NgRoutes(roads, TRIANGLE.tenths, route_pricing.usable_arcs(roads))
    oracle = route_pricing.RouteOracle(TRIANGLE, roads, Budget(Limits(seconds=0)), relaxed)
    assert oracle.price(np.full(3, 40.0), 1).least_reduced_cost == -np.inf


def test_the_limit_on_labels_ends_with_a_valid_bound(monkeypatch):
    monkeypatch.setattr(ng_routes, "MAX_LABELS", 6)
    with pytest.warns(warmlp.WarmlpWarning, match="more than 6 labels"):
        found = colgen.solve_routing(TRIANGLE).relaxation
    assert found.status == "limit" and 0 < found.bound <= optimum(*all_routes(TRIANGLE)[1:], 1)
