"""Pricing over ng-routes, the bound that it gives, and the plan."""

import numpy as np
import pytest

from tests.colgen.enumeration import all_routes, optimum, small_routing
from warmlp import colgen
from warmlp.colgen import Options, labelling, local_search, ng_routes
from warmlp.colgen.problem import STARTS
from warmlp.colgen.route_pricing import roads_of, usable_arcs
from warmlp.core.budget import Budget


@pytest.fixture(params=[2, 8])
def neighbours(request, monkeypatch):
    """With two, even a small instance has routes with cycles."""
    monkeypatch.setattr(ng_routes, "_NEIGHBOURS", request.param)
    return request.param


@pytest.mark.parametrize("seed", range(16))
def test_the_bound_matches_enumeration(seed, neighbours, monkeypatch):
    monkeypatch.setattr(labelling, "SLICE", 20 if seed % 3 else 10**7)
    instance = small_routing(seed)
    routes, lengths, matrix = all_routes(instance)
    best = optimum(lengths, matrix, 1)
    options = Options(start=STARTS[seed % 4], local_search=seed % 5 == 0)
    plan = colgen.solve_routing(instance, options)
    assert (plan.relaxation.status, plan.bound_kind) == ("optimal", "elementary")
    assert best * (1 - 1e-5) <= max(plan.relaxation.bounds) <= best + 1e-9
    assert {column.key for column in plan.relaxation.columns} <= set(routes)
    assert set(plan.routes) <= set(routes) and plan.objective >= best - 1e-9


@pytest.mark.parametrize("seed", range(16))
def test_pricing_is_exact_once_the_false_routes_are_forbidden(seed, neighbours):
    instance = small_routing(seed)
    routes, lengths, matrix = all_routes(instance)
    roads, rng = roads_of(instance), np.random.default_rng(seed)
    relaxed = ng_routes.NgRoutes(roads, instance.tenths, usable_arcs(roads))
    for duals in rng.uniform(0, 12, (6, instance.customers)):
        relaxed._share = rng.uniform(0.1, 0.9)
        least = min((lengths - duals @ matrix).min(), 0.0)
        cost = instance.tenths / 10 - np.append(0.0, duals)
        while True:
            found, bound = relaxed.cheapest(cost, 3, Budget())
            assert bound <= least + 1e-9 and all(map(relaxed.allows, found))
            if not found or found[0] in routes:
                break
            assert relaxed.forbid(found[:1])
        assert bound == pytest.approx(least, abs=1e-6)


def test_a_bound_that_stops_short_says_of_what_it_is(monkeypatch):
    monkeypatch.setattr(ng_routes, "_NEIGHBOURS", 2)
    monkeypatch.setattr(ng_routes.NgRoutes, "forbid", lambda *_: False)
    spots = [(30, 0), (31, 0), (32, 1), (30, 2), (-9, 0), (-9, 1)]
    stops = [[0, 0, 0, 0, 200, 0], *([x, y, 1, 0, 200, 5] for x, y in spots)]
    instance = colgen.Routing(20, stops)
    plan, best = colgen.solve_routing(instance), optimum(*all_routes(instance)[1:], 1)
    assert (plan.relaxation.status, plan.bound_kind) == ("limit", "ng-route")
    assert plan.relaxation.bound < best <= plan.relaxation.objective + 1e-9
    assert colgen.solve_routing(instance, Options(time_limit=0)).bound_kind == "assignment"


def test_the_local_search_shortens_a_plan_with_decimal_loads_and_times():
    rng = np.random.default_rng(0)
    stops = np.c_[rng.uniform(0, 40, (21, 2)), np.tile([0.125, 0.0, 300.0, 1.255], (21, 1))]
    instance, singles = colgen.Routing(1.0, stops), [(k,) for k in range(1, 21)]
    routes = local_search.LocalSearch(instance).plan(singles, 50, Budget())
    assert len(routes) <= 4 and not any(map(instance.fault, routes))
    assert sorted(stop for route in routes for stop in route) == list(range(1, 21))


def test_the_plan_says_whether_the_local_search_took_part(monkeypatch):
    instance = small_routing(1)
    assert colgen.solve_routing(instance).local_search
    assert not colgen.solve_routing(instance, Options(local_search=False)).local_search
    monkeypatch.setattr(local_search, "is_installed", lambda: False)
    assert not colgen.solve_routing(instance).local_search


@pytest.mark.slow
@pytest.mark.deep(name=["C204"])
@pytest.mark.parametrize(("name", "best"), [("C204", 588.1), ("R104", 971.5)])
def test_wide_time_windows_get_a_strong_bound(data, name, best):
    instance = colgen.read_solomon(data / "solomon_wide" / f"{name}.txt")
    plan = colgen.solve_routing(instance, Options(plan_time_limit=1))
    assert 0.98 * best <= plan.relaxation.bound <= best <= plan.objective
