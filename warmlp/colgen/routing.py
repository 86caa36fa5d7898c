"""Vehicle routing with time windows: the shortest routes that serve every customer once."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
from scipy.optimize import linear_sum_assignment

from warmlp.colgen.generation import Relaxation, generate_until
from warmlp.colgen.integer import Chosen, Rounding, whole_amounts
from warmlp.colgen.labelling import Roads
from warmlp.colgen.problem import Column, Master, Options
from warmlp.colgen.route_pricing import Route, RouteOracle, roads_of, route_column, usable_arcs
from warmlp.core.arrays import Floats
from warmlp.core.budget import Budget
from warmlp.core.errors import BackendError, warn
from warmlp.core.limits import Limits
from warmlp.core.progress import OnProgress
from warmlp.core.typed import typed
from warmlp.models.routing import Routing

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


def _problem(
    instance: Routing,
    roads: Roads,
    wanted: Floats,
    known: Iterable[Column],
    budget: Budget,
    prove: bool = False,
) -> tuple[Master, RouteOracle]:
    """The master for the `wanted` customers, from one-stop routes and the `known` ones that fit."""
    columns = [route_column(instance, (i + 1,)) for i in np.flatnonzero(wanted).tolist()]
    columns += [column for column in known if (column.entries <= wanted).all()]
    first = list({column.key: column for column in columns}.values())
    roads = roads._replace(due=np.where(np.append(1.0, wanted), roads.due, -np.inf))
    master = Master(wanted, first, most_total=float(wanted.sum()), least_cost=0.0)
    return master, RouteOracle(instance, roads, budget, prove)


def _assignment_bound(instance: Routing, roads: Roads) -> float:
    """A bound that needs no pricing: each customer has one successor, perhaps by the depot."""
    tenths = instance.tenths
    direct = np.where(usable_arcs(roads), tenths, np.inf)
    cost = np.minimum(direct, tenths[:, [0]] + tenths[0])[1:, 1:]
    return float(cost[linear_sum_assignment(cost)].sum()) / 10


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
    """The LP bound over elementary routes, and a checked plan. The fleet is not limited."""
    options, everyone = options or Options(), np.ones(instance.customers)
    exact = np.hypot(instance.x - instance.x[0], instance.y - instance.y[0]).sum()
    if instance.tenths[0].sum() / 10 < 0.9 * exact:
        warn("distances are cut to one decimal, and so lose over 10%; use a smaller unit")
    with Budget(Limits(seconds=options.time_limit)) as budget:
        roads = roads_of(instance)
        problem = partial(_problem, instance, roads)
        master, oracle = problem(everyone, (), budget, prove=True)
        relaxation = generate_until(budget, master, oracle, options, on_progress)
        relaxation = relaxation.at_least(partial(_assignment_bound, instance, roads))
        greedy = partial(_greedy_routes, instance, roads)
        shortest = relaxation.bound + 0.05  # Lengths are whole tenths.
        rounding = Rounding(everyone, problem, greedy, surplus=False, good_enough=shortest)
        chosen = whole_amounts(relaxation, rounding, options, budget, on_progress)
        routes = tuple(sorted(cast(Route, column.key) for column, _ in chosen))
        length = _checked_length(instance, routes)
    return RoutingPlan(instance, routes, length, relaxation, budget.interrupted)


def _checked_length(instance: Routing, routes: tuple[Route, ...]) -> float:
    served = sorted(customer for route in routes for customer in route)
    if served != list(range(1, instance.customers + 1)) or any(map(instance.fault, routes)):
        raise BackendError("the routing plan failed its check")
    if instance.vehicles is not None and len(routes) > instance.vehicles:
        warn(f"the plan needs {len(routes)} vehicles, but the fleet has {instance.vehicles}")
    return round(sum(map(instance.length, routes)), 1)
