"""Vehicle routing with time windows: the shortest routes that serve every customer once."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias, cast

import numpy as np

from warmlp.colgen.generation import Relaxation, generate
from warmlp.colgen.integer import Rounding, whole_amounts
from warmlp.colgen.labelling import Roads, extend_labels
from warmlp.colgen.problem import Column, Master, Options, Pricing
from warmlp.colgen.tolerances import NEGATIVE
from warmlp.core.arrays import Floats, Ints
from warmlp.core.errors import BackendError
from warmlp.core.progress import OnProgress
from warmlp.models.routing import Routing

Route: TypeAlias = tuple[int, ...]

MAX_LABELS = 2**21
_HEURISTIC_GAIN = 1e-6
"""A heuristic pass must beat this reduced cost, or the exact one follows."""
_NEIGHBOURS = 12


@dataclass(frozen=True, eq=False)
class RoutingPlan:
    """Routes from the depot and back, as customers' numbers, and their total length."""

    instance: Routing
    routes: tuple[Route, ...]
    objective: float
    relaxation: Relaxation


def _column(instance: Routing, route: Route) -> Column:
    entries = np.zeros(instance.customers)
    entries[np.array(route) - 1] = 1.0
    return Column(route, instance.length(route), entries)


def _roads(instance: Routing) -> Roads:
    duration = instance.tenths + 10 * instance.service[:, None]
    quickest = duration.copy()
    for via in range(1, len(quickest)):
        np.minimum(quickest, quickest[:, [via]] + quickest[via], out=quickest)
    windows = 10 * instance.ready, 10 * instance.due
    return Roads(duration, quickest, *windows, instance.demand, instance.capacity)


class _RouteOracle:
    """Two heuristic passes, then exact labelling that forbids repeats only where they occur."""

    def __init__(self, instance: Routing, roads: Roads, prove: bool) -> None:
        self._instance, self._roads, self._prove = instance, roads, prove
        self._everyone = np.arange(1, instance.customers + 1)
        # A cycle through stops that take no time could go round for ever.
        self._once = self._everyone[instance.service[1:] == 0]

    def _routes(
        self, roads: Roads, cost: Floats, once: Ints, exact: bool, count: int
    ) -> tuple[list[Route], float]:
        """The best routes of negative reduced cost, and the least reduced cost."""
        totals, stops, parents, complete = extend_labels(roads, cost, once, exact, MAX_LABELS)
        if exact and not complete:
            raise BackendError(f"exact pricing needs more than the limit of {MAX_LABELS} labels")
        negative = np.flatnonzero(totals < -NEGATIVE)
        routes = []
        for label in negative[totals[negative].argsort(kind="stable")[:count]].tolist():
            route = []
            while label:
                route.append(int(stops[label]))
                label = parents[label]
            routes.append(tuple(reversed(route)))
        return routes, float(totals.min())

    def price(self, duals: Floats, count: int) -> Pricing:
        """Up to `count` elementary routes."""
        roads = self._roads
        cost = self._instance.tenths / 10 - np.concatenate([[0.0], duals])
        far = (
            np.where(np.isfinite(roads.due), cost, np.inf).argsort(axis=1).argsort(axis=1)
            >= _NEIGHBOURS
        )
        far[0, :] = far[:, 0] = False
        for graph in roads._replace(duration=np.where(far, np.inf, roads.duration)), roads:
            routes, least = self._routes(graph, cost, self._everyone, False, count)
            if least < -_HEURISTIC_GAIN:
                return Pricing([_column(self._instance, route) for route in routes], None)
        if not self._prove:
            return Pricing([], -np.inf)
        while True:
            routes, least = self._routes(roads, cost, self._once, True, count)
            elementary = [route for route in routes if len(set(route)) == len(route)]
            if elementary[:1] == routes[:1]:
                return Pricing([_column(self._instance, route) for route in elementary], least)
            repeated = [stop for stop, visits in Counter(routes[0]).items() if visits > 1]
            self._once = np.union1d(self._once, repeated)


def _problem(
    instance: Routing, roads: Roads, wanted: Floats, known: Iterable[Column], prove: bool = False
) -> tuple[Master, _RouteOracle]:
    """The master for the `wanted` customers, from one-stop routes and the `known` ones that fit."""
    columns = [_column(instance, (i + 1,)) for i in np.flatnonzero(wanted).tolist()]
    columns += [column for column in known if (column.entries <= wanted).all()]
    first = list({column.key: column for column in columns}.values())
    roads = roads._replace(due=np.where(np.append(1.0, wanted), roads.due, -np.inf))
    master = Master(wanted, first, most_total=float(wanted.sum()), least_cost=0.0)
    return master, _RouteOracle(instance, roads, prove)


def solve_routing(
    instance: Routing, options: Options | None = None, on_progress: OnProgress | None = None
) -> RoutingPlan:
    """The LP bound over elementary routes, and a checked plan. The fleet is not limited."""
    options, customers = options or Options(), list(range(1, instance.customers + 1))
    problem, everyone = partial(_problem, instance, _roads(instance)), np.ones(len(customers))
    relaxation = generate(*problem(everyone, (), prove=True), options, on_progress)
    shortest = relaxation.bound + 0.05  # Lengths are whole tenths.
    rounding = Rounding(everyone, problem, surplus=False, good_enough=shortest)
    chosen = whole_amounts(relaxation, rounding, options, on_progress)
    routes = tuple(sorted(cast(Route, column.key) for column, _ in chosen))
    served = sorted(customer for route in routes for customer in route)
    if served != customers or any(map(instance.fault, routes)):
        raise BackendError("the routing plan failed its check")
    return RoutingPlan(instance, routes, round(sum(map(instance.length, routes)), 1), relaxation)
