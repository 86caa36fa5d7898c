"""The LP bound of vehicle routing, in rounds over ever tighter ng-routes."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, TypeAlias, cast

import numpy as np

from warmlp.colgen import ng_routes
from warmlp.colgen.generation import Relaxation, generate_until
from warmlp.colgen.labelling import Roads
from warmlp.colgen.ng_routes import NgRoutes
from warmlp.colgen.problem import Column, Options
from warmlp.colgen.route_pricing import route_problem, usable_arcs
from warmlp.core.budget import Budget
from warmlp.core.errors import warn
from warmlp.core.progress import OnProgress
from warmlp.core.status import SolveStatus
from warmlp.models.routing import Route, Routing

BoundKind: TypeAlias = Literal["elementary", "ng-route", "assignment"]

_USED = 1e-3
"""A route's cycles are forbidden if its amount is at least this share of the largest such one."""


def _assignment_bound(instance: Routing, roads: Roads) -> float:
    """A bound that needs no pricing: each customer has one successor, perhaps by the depot."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and seldom needed.

    tenths = instance.tenths
    direct = np.where(usable_arcs(roads), tenths, np.inf)
    cost = np.minimum(direct, tenths[:, [0]] + tenths[0])[1:, 1:]
    return float(cost[linear_sum_assignment(cost)].sum()) / 10


def _after(earlier: Relaxation | None, later: Relaxation) -> Relaxation:
    """Two rounds as one run."""
    if earlier is None:
        return later
    sums = ("outer_iterations", "inner_iterations", "master_seconds", "seconds")
    kinds = {**earlier.starts, **later.starts}
    return replace(
        later,
        **{name: getattr(earlier, name) + getattr(later, name) for name in sums},
        bound=max(earlier.bound, later.bound),
        bounds=earlier.bounds + tuple(max(earlier.bound, bound) for bound in later.bounds),
        starts={kind: earlier.starts.get(kind, 0) + later.starts.get(kind, 0) for kind in kinds},
    )


def route_bound(
    instance: Routing,
    roads: Roads,
    first: Iterable[Column],
    options: Options,
    budget: Budget,
    on_progress: OnProgress | None,
) -> tuple[Relaxation, BoundKind]:
    """The bound and its kind. The relaxation's columns and its objective are of true routes."""
    everyone = np.ones(instance.customers)
    relaxed = NgRoutes(roads, instance.tenths, usable_arcs(roads))

    def is_true(key: object) -> bool:
        route = cast(Route, key)
        return len(set(route)) == len(route) and not relaxed.overloads(route)

    def is_closed(run: Relaxation) -> bool:
        return run.objective - run.bound <= options.gap * (1 + abs(run.objective))

    run, columns, done = None, list(first), False
    while not done:
        problem = route_problem(instance, roads, everyone, columns, budget, relaxed)
        run = _after(run, found := generate_until(budget, *problem, options, on_progress))
        false = {key: amount for key, amount in found.values.items() if not is_true(key)}
        if not any(false.values()):
            break
        # An interior point has a little of every column, so the true ones are tried by themselves.
        true = route_problem(
            instance, roads, everyone, (c for c in run.columns if is_true(c.key)), budget
        )
        alone = generate_until(budget.within(0.0), *true, replace(options, start="simplex"))
        run = replace(run, objective=alone.objective, values=alone.values, duals=alone.duals)
        most = max(false.values())
        used = sorted((key for key in false if false[key] >= _USED * most), key=lambda k: -false[k])
        done = is_closed(run) or found.status is not SolveStatus.OPTIMAL or budget.spent()
        done = done or not relaxed.forbid(cast(list[Route], used))
        columns = [c for c in run.columns if relaxed.allows(cast(Route, c.key))]
    assert run is not None
    if relaxed.too_large:
        warn(f"pricing needs more than {ng_routes.MAX_LABELS} labels, so the bound stops short")
    closed = is_closed(run)
    status = SolveStatus.OPTIMAL if closed else SolveStatus.LIMIT
    columns = [column for column in run.columns if is_true(column.key)]
    values = {key: amount for key, amount in run.values.items() if is_true(key)}
    run = replace(run, status=status, columns=tuple(columns), values=values)
    stopped = run.at_least(lambda: _assignment_bound(instance, roads))
    kind = "elementary" if closed else "assignment" if stopped.bound > run.bound else "ng-route"
    return stopped, cast(BoundKind, kind)
