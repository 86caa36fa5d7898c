"""The pricing oracle of vehicle routing."""

from collections.abc import Iterable

import numpy as np

from warmlp.colgen.labelling import BY_LOAD, BY_TIME, PAUSED, Labels, Roads
from warmlp.colgen.ng_routes import NgRoutes, least_in_rows
from warmlp.colgen.problem import Column, Master, Pricing
from warmlp.colgen.tolerances import HEURISTIC_GAIN, NEGATIVE
from warmlp.core.arrays import Floats, Mask
from warmlp.core.budget import Budget
from warmlp.models.routing import Route, Routing

_HEURISTIC_LABELS = 2**21
_NEAREST = 12
"""The arcs out of each stop in the first heuristic pass."""


def route_column(instance: Routing, route: Route) -> Column:
    """The master's column of a route: how often it visits each customer."""
    entries = np.bincount(route, minlength=instance.customers + 1)[1:].astype(np.float64)
    return Column(route, instance.length(route), entries)


def roads_of(instance: Routing) -> Roads:
    """The arrays that labelling reads."""
    duration = instance.tenths + 10 * instance.service[:, None]
    # Cutting distances lets a detour save less than a tenth for each stop on it.
    quickest = np.maximum(duration - (10 * instance.service[1:] < 1).sum(), 0.0)
    demand, capacity = instance.demand, instance.most_load
    if demand[1:].sum() <= capacity:  # It cannot bind, and counting stops keeps cycles short.
        demand, capacity = np.ones(len(demand)), float(instance.customers)
    return Roads(duration, quickest, *instance.windows, demand, capacity)


def usable_arcs(roads: Roads) -> Mask:
    """False where no route can go straight from the row's stop to the column's."""
    usable: Mask = roads.ready[:, None] + roads.duration <= roads.due
    usable[1:, 1:] &= roads.demand[1:, None] + roads.demand[1:] <= roads.capacity
    np.fill_diagonal(usable, False)
    return usable


class RouteOracle:
    """Two heuristic passes, and then an exact one over the `relaxed` routes if there are any."""

    def __init__(
        self, instance: Routing, roads: Roads, budget: Budget, relaxed: NgRoutes | None
    ) -> None:
        self._instance, self._roads, self._budget, self._relaxed = instance, roads, budget, relaxed
        self._usable, self._rules = usable_arcs(roads), [BY_TIME, BY_LOAD]

    def price(self, duals: Floats, count: int) -> Pricing:
        """Up to `count` routes."""
        cost = self._instance.tenths / 10 - np.concatenate([[0.0], duals])
        routes, least = self._heuristic_routes(cost, count), None
        if not routes and self._relaxed:
            self._rules = []  # Near the optimum they seldom find anything.
            routes, least = self._relaxed.cheapest(cost, count, self._budget)
        columns = [route_column(self._instance, route) for route in routes]
        return Pricing(columns, -np.inf if least is None and not columns else least)

    def _heuristic_routes(self, cost: Floats, count: int) -> list[Route]:
        for rule in self._rules:
            roads = self._roads
            if rule == BY_TIME:
                near = least_in_rows(np.where(self._usable, cost, np.inf), _NEAREST)
                near[0, :] = near[:, 0] = True
                roads = roads._replace(duration=np.where(near, roads.duration, np.inf))
            labels = Labels(roads, cost, rule, _HEURISTIC_LABELS)
            while labels.extend() == PAUSED and not self._budget.spent():
                pass
            if (totals := labels.totals).min() < -HEURISTIC_GAIN:
                good = np.flatnonzero(totals < -NEGATIVE)
                best = good[totals[good].argsort(kind="stable")[:count]]
                return [labels.path(label) for label in best.tolist()]
        return []


def route_problem(
    instance: Routing,
    roads: Roads,
    wanted: Floats,
    known: Iterable[Column],
    budget: Budget,
    relaxed: NgRoutes | None = None,
) -> tuple[Master, RouteOracle]:
    """The master for the `wanted` customers, from one-stop routes and the `known` ones that fit."""
    columns = [route_column(instance, (i + 1,)) for i in np.flatnonzero(wanted).tolist()]
    columns += [column for column in known if not column.entries[wanted == 0].any()]
    first = list({column.key: column for column in columns}.values())
    roads = roads._replace(due=np.where(np.append(1.0, wanted), roads.due, -np.inf))
    master = Master(wanted, first, most_total=float(wanted.sum()), least_cost=0.0)
    return master, RouteOracle(instance, roads, budget, relaxed)
