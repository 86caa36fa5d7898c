"""Vehicle routing with time windows: the shortest routes that serve every customer once."""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from warmlp.colgen import local_search
from warmlp.colgen.generation import Relaxation
from warmlp.colgen.integer import Chosen, Rounding, whole_amounts
from warmlp.colgen.labelling import Roads
from warmlp.colgen.problem import Options
from warmlp.colgen.route_bound import BoundKind, route_bound
from warmlp.colgen.route_pricing import roads_of, route_column, route_problem
from warmlp.core.arrays import Floats
from warmlp.core.budget import Budget
from warmlp.core.errors import BackendError, warn
from warmlp.core.limits import Limits
from warmlp.core.progress import OnProgress
from warmlp.core.typed import typed
from warmlp.models.routing import Route, Routing

_FIRST_SHARE, _PLAN_SHARE = 0.1, 0.3
"""The most of a time limit that goes to the first plan, and that is kept for the last."""

_FIRST_PATIENCE, _LAST_PATIENCE = 2, 100
"""The local search's iterations without a gain, for each customer."""

_WAITING_WEIGHT = 0.3
"""What a unit of idle time counts for, beside a unit of distance, in a greedy route."""


@dataclass(frozen=True, eq=False)
class RoutingPlan:
    """Routes from the depot and back, as customers' numbers, and their total length."""

    instance: Routing
    routes: tuple[Route, ...]
    objective: float
    relaxation: Relaxation
    interrupted: bool = False
    """Whether Ctrl-C cut short the work on the bound or on the plan."""
    bound_kind: BoundKind = "elementary"
    """Whose LP the bound is of: that of "elementary" routes if it was finished; or else the weaker
    one of "ng-route"s, which may repeat a customer; or with hardly any time, an "assignment"."""
    local_search: bool = False
    """Whether PyVRP took part."""


def _greedy_routes(instance: Routing, roads: Roads, wanted: Floats) -> Chosen:
    """Each vehicle drives on to the nearest customer that it can still serve."""
    unserved, chosen = np.append(False, wanted > 0), []
    while unserved.any():
        route: list[int] = []
        here, now, load = 0, roads.ready[0], 0.0
        while True:
            arrival = now + roads.duration[here]
            start = np.maximum(arrival, roads.ready)
            fits = unserved & (start <= roads.due) & (load + roads.demand <= roads.capacity)
            fits &= start + roads.duration[:, 0] <= roads.due[0]
            if not fits.any():
                break
            effort = instance.tenths[here] + _WAITING_WEIGHT * (start - arrival)
            here = int(np.where(fits, effort, np.inf).argmin())
            now, load, unserved[here] = start[here], load + roads.demand[here], False
            route.append(here)
        chosen.append((route_column(instance, tuple(route)), 1))
    return chosen


@typed
def solve_routing(
    instance: Routing, options: Options | None = None, on_progress: OnProgress | None = None
) -> RoutingPlan:
    """A lower bound and a checked plan. The fleet is not limited.

    Args:
        instance: The customers and the vehicles.
        options: How to generate columns, and the time limits.
        on_progress: Gets a `Progress` after each master.

    Returns:
        The plan, with the LP bound over elementary routes if that was finished in time.
    """
    options, everyone = options or Options(), np.ones(instance.customers)
    exact = np.hypot(instance.x - instance.x[0], instance.y - instance.y[0]).sum()
    if instance.tenths[0].sum() / 10 < 0.9 * exact:
        warn("distances are cut to one decimal, and so lose over 10%; use a smaller unit")
    with Budget(Limits(seconds=options.time_limit)) as budget:
        roads = roads_of(instance)
        greedy, limit = partial(_greedy_routes, instance, roads), budget.seconds_left
        uses_search = options.local_search and local_search.is_installed()
        search = local_search.LocalSearch(instance) if uses_search else None

        def improved(patience: int, enough: float, chosen: Chosen, within: Budget) -> Chosen:
            routes = [cast(Route, column.key) for column, _ in chosen]
            if search and not within.spent():
                routes = search.plan(routes, patience * instance.customers, within, enough)
            return [(route_column(instance, route), 1) for route in routes]

        first: Chosen = []
        if search:
            early = budget.within(min(_FIRST_SHARE * limit, options.plan_time_limit))
            first = improved(_FIRST_PATIENCE, 0.0, greedy(everyone), early)
        kept = min(_PLAN_SHARE * limit, options.plan_time_limit)
        for_bound = budget.within(max(budget.seconds_left - kept, 0.0) if limit < np.inf else None)
        columns = [column for column, _ in first]
        relaxation, kind = route_bound(instance, roads, columns, options, for_bound, on_progress)
        shortest = relaxation.bound + 0.05  # Lengths are whole tenths.
        problem = partial(route_problem, instance, roads)
        improve = partial(improved, _LAST_PATIENCE, shortest)
        rounding = Rounding(everyone, problem, greedy, False, shortest, first, improve)
        chosen = whole_amounts(relaxation, rounding, options, budget, on_progress)
        routes = tuple(sorted(cast(Route, column.key) for column, _ in chosen))
        length = _checked_length(instance, routes)
    return RoutingPlan(instance, routes, length, relaxation, budget.interrupted, kind, uses_search)


def _checked_length(instance: Routing, routes: tuple[Route, ...]) -> float:
    served = sorted(customer for route in routes for customer in route)
    if served != list(range(1, instance.customers + 1)) or any(map(instance.fault, routes)):
        raise BackendError("the routing plan failed its check")
    if instance.vehicles is not None and len(routes) > instance.vehicles:
        warn(f"the plan needs {len(routes)} vehicles, but the fleet has {instance.vehicles}")
    return round(sum(map(instance.length, routes)), 1)
