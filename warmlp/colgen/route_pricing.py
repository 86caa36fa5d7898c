"""The pricing oracle of vehicle routing."""

from typing import TypeAlias

import numpy as np

from warmlp.colgen.labelling import (
    BY_LOAD,
    BY_TIME,
    CYCLING,
    EXACT,
    FINISHED,
    FULL,
    PAUSED,
    Labels,
    Roads,
)
from warmlp.colgen.problem import Column, Pricing
from warmlp.colgen.tolerances import HEURISTIC_GAIN, NEGATIVE
from warmlp.core.arrays import Floats, Mask
from warmlp.core.budget import Budget
from warmlp.core.errors import warn
from warmlp.models.routing import Routing

Route: TypeAlias = tuple[int, ...]

MAX_LABELS = 2**21
_NEIGHBOURS = 12
"""The arcs out of each stop in the first heuristic pass."""
_REMEMBERED = (2, 4, 8)
"""How many of the nearest customers a stop remembers, from the first exact passes on."""
_INSPECTED = 200
"""The best paths of an exact pass, among which elementary ones are looked for."""
_FORBIDDEN = 10
"""The best paths of an exact pass whose cycles the next pass forbids."""


def route_column(instance: Routing, route: Route) -> Column:
    """The master's column of an elementary route."""
    entries = np.zeros(instance.customers)
    entries[np.array(route) - 1] = 1.0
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


def _least_in_rows(values: Floats, count: int) -> Mask:
    chosen = np.zeros(values.shape, dtype=np.bool_)
    columns = values.argpartition(min(count, len(values)) - 1, axis=1)[:, :count]
    np.put_along_axis(chosen, columns, True, axis=1)
    return chosen


def _best_paths(labels: Labels, count: int, below: float) -> list[Route]:
    totals = labels.totals
    good = np.flatnonzero(totals < below)
    return [labels.path(i) for i in good[totals[good].argsort(kind="stable")[:count]].tolist()]


def _forbid_cycles(memory: Mask, path: Route) -> bool:
    """Make the stops on each cycle remember where it began. False if there is no cycle."""
    seen: dict[int, int] = {}
    for position, stop in enumerate(path):
        if stop in seen:
            memory[list(path[seen[stop] : position]), stop] = True
        seen[stop] = position
    return len(seen) < len(path)


class RouteOracle:
    """Two heuristic passes, then exact ones that forbid a cycle only once it has occurred.

    With `prove=False` the exact passes are left out.
    """

    def __init__(self, instance: Routing, roads: Roads, budget: Budget, prove: bool) -> None:
        self._instance, self._roads, self._budget, self._prove = instance, roads, budget, prove
        self._usable = usable_arcs(roads)

    def price(self, duals: Floats, count: int) -> Pricing:
        """Up to `count` elementary routes."""
        roads = self._roads
        cost = self._instance.tenths / 10 - np.concatenate([[0.0], duals])
        near = _least_in_rows(np.where(self._usable, cost, np.inf), _NEIGHBOURS)
        near[0, :] = near[:, 0] = True
        thinned = roads._replace(duration=np.where(near, roads.duration, np.inf))
        for graph, rule in (thinned, BY_TIME), (roads, BY_LOAD):
            labels = Labels(graph, cost, np.ones_like(near), rule, MAX_LABELS)
            self._search(labels)
            if labels.totals.min() < -HEURISTIC_GAIN:
                return self._answer(_best_paths(labels, count, -NEGATIVE), None)
        return self._exact(cost, count) if self._prove else Pricing([], -np.inf)

    def _search(self, labels: Labels) -> int:
        while (ending := labels.extend()) == PAUSED and not self._budget.spent():
            pass
        return ending

    def _answer(self, routes: list[Route], least: float | None) -> Pricing:
        return Pricing([route_column(self._instance, route) for route in routes], least)

    def _exact(self, cost: Floats, count: int) -> Pricing:
        """Passes in alternate directions, each pruned by the one before.

        Every finished pass is a relaxation, so its least cost bounds that of all routes.
        """
        directions = {1: (self._roads, cost), -1: (self._roads.backwards(), cost.T.copy())}
        least, way, opposite = -np.inf, 1, None
        memory, sizes = np.zeros(cost.shape, dtype=np.bool_), iter(_REMEMBERED)
        while True:
            memory |= _least_in_rows(self._instance.tenths, next(sizes, 1))
            labels = Labels(*directions[way], memory, EXACT, MAX_LABELS, opposite)
            ending = self._search(labels)
            paths = _best_paths(labels, max(count, _INSPECTED), -NEGATIVE)
            routes = [path[::way] for path in paths if len(set(path)) == len(path)][:count]
            gain = -sum(cost[[0, *routes[0]], [*routes[0], 0]]) if routes else 0.0
            last = [labels.path(len(labels.totals) - 1)] if ending == CYCLING else []
            learned = [_forbid_cycles(memory, path) for path in last + paths[:_FORBIDDEN]]
            if ending == FINISHED:
                least = max(least, min(float(labels.totals.min()), 0.0))
                opposite, way = labels, -way
            elif ending == FULL and not routes and not any(learned):
                warn(f"exact pricing needs more than {MAX_LABELS} labels, so the bound stops short")
                self._prove = False
            if gain > HEURISTIC_GAIN or not any(learned) or self._budget.spent():
                return self._answer(routes, least)
