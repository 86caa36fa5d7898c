"""A relaxation of the routes, which is tightened until the LP's solution needs none of it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from warmlp.colgen import labelling, ng_labelling
from warmlp.colgen.labelling import FINISHED, FULL, PAUSED, Roads
from warmlp.colgen.ng_labelling import MOST_NEIGHBOURS
from warmlp.colgen.tolerances import NEGATIVE
from warmlp.core.arrays import Floats, Mask
from warmlp.core.budget import Budget
from warmlp.models.routing import Route

MAX_LABELS = 2**22

_NEIGHBOURS = 8
_LOOSE_LOAD = 1.6
"""The load is left out at first if time alone keeps it within about this many capacities."""

_LONGEST_ROUTE = 10
"""Neither time nor load counts as a limit if it allows this many stops for each customer."""

_HALFWAY_STEP = 0.02


def least_in_rows(values: Floats, count: int) -> Mask:
    """The `count` least entries of each row."""
    chosen = np.zeros(values.shape, dtype=np.bool_)
    columns = values.argpartition(min(count, len(values)) - 1, axis=1)[:, :count]
    np.put_along_axis(chosen, columns, True, axis=1)
    return chosen


class NgRoutes:
    """Routes that may return to a customer once they have left its neighbours, and perhaps carry
    too much. Every elementary route is one, so their LP's optimum is a valid bound.
    """

    def __init__(self, roads: Roads, distances: Floats, usable: Mask) -> None:
        customers, demand = len(distances) - 1, roads.demand
        steps = np.where(usable, roads.duration, np.inf)[1:, 1:].min(axis=1)
        span = roads.due[0] - roads.ready[0]
        timed = span < _LONGEST_ROUTE * customers * steps.min()
        stops = span / np.median(steps) if timed else np.inf
        self._roads, self._by_time = roads, stops * demand[1:].mean() < 3 * roads.capacity
        self._counts_load = not stops * demand[1:].mean() < _LOOSE_LOAD * roads.capacity
        # Only a stop that can both follow and precede another can be on a cycle with it.
        near = np.where(usable & usable.T, distances, np.inf)
        near[:, 0] = np.inf
        self._neighbours = least_in_rows(near, _NEIGHBOURS - 1) & (near < np.inf)
        if not timed:  # Nothing else would end a cycle of stops that load next to nothing.
            weightless = 1 + np.flatnonzero(
                _LONGEST_ROUTE * customers * demand[1:] < roads.capacity
            )
            self._neighbours[:, weightless[: MOST_NEIGHBOURS - _NEIGHBOURS]] = True
        np.fill_diagonal(self._neighbours, True)
        self._halves = [
            ng_labelling.new_half(own, MAX_LABELS) for own in (roads, roads.backwards())
        ]
        self._share = 0.5
        """Where the two searches meet, as a share of the time or of the capacity."""
        self.too_large = False
        """Whether a search has run out of labels."""

    def allows(self, route: Route) -> bool:
        """Whether a route that was allowed still is."""
        last: dict[int, int] = {}
        for position, stop in enumerate(route):
            if stop in last and self._neighbours[list(route[last[stop] : position]), stop].all():
                return False
            last[stop] = position
        return not (self._counts_load and self.overloads(route))

    def overloads(self, route: Route) -> bool:
        """Whether a route carries too much."""
        return bool(sum(self._roads.demand[list(route)].tolist()) > self._roads.capacity)

    def forbid(self, routes: list[Route]) -> bool:
        """Rule out each route's shortest cycle, or else its load. False if none can be."""
        for route in filter(self.allows, routes):
            cycles = [route[route.index(s) : k] for k, s in enumerate(route) if s in route[:k]]
            for cycle in sorted(cycles, key=len)[:1]:
                room = self._neighbours[list(cycle)].sum(axis=1) < MOST_NEIGHBOURS
                self._neighbours[np.array(cycle)[room], cycle[0]] = True
            self._counts_load |= not cycles and self.overloads(route)
        return not all(map(self.allows, routes))

    def cheapest(self, cost: Floats, count: int, budget: Budget) -> tuple[list[Route], float]:
        """Up to `count` routes of negative `cost`, and a bound on the cost of every route."""

        def finishes(step: Callable[[int], int]) -> bool:
            while (ending := step(labelling.SLICE)) == PAUSED and not budget.spent():
                pass
            self.too_large |= ending == FULL
            return ending == FINISHED

        forward, backward = self._halves
        self._begin(cost)
        if not all(finishes(partial(ng_labelling.extend, half)) for half in self._halves):
            return [], -np.inf
        joined = ng_labelling.new_join(forward, backward)
        if not finishes(partial(ng_labelling.join, forward, joined)):
            return [], -np.inf
        if max(forward.kept, backward.kept) > 1.2 * min(forward.kept, backward.kept):
            step = _HALFWAY_STEP if forward.kept < backward.kept else -_HALFWAY_STEP
            self._share = min(max(self._share + step, 0.1), 0.9)
        good = np.flatnonzero(joined.route_cost < -NEGATIVE)
        routes = [
            (
                *reversed(ng_labelling.path(forward, forward.taken[k])),
                *ng_labelling.path(backward, joined.partner[k]),
            )
            for k in good[joined.route_cost[good].argsort(kind="stable")[:count]].tolist()
        ]
        return routes, joined.best

    def _begin(self, cost: Floats) -> None:
        roads, (forward, backward) = self._roads, self._halves
        demand, full = roads.demand * self._counts_load, np.full(len(cost), roads.capacity)
        if self._by_time:
            middle = roads.ready[0] + self._share * (roads.due[0] - roads.ready[0])
            forward.update(halfway=middle, half_load=full)
            backward.update(halfway=-middle, half_load=full)
        else:
            forward.update(halfway=np.inf, half_load=self._share * full)
            rest = np.minimum((1 - self._share) * full + demand, full)
            backward.update(halfway=np.inf, half_load=rest)
        ng_labelling.begin(forward, cost, self._neighbours, demand)
        ng_labelling.begin(backward, cost.T, self._neighbours, demand)
