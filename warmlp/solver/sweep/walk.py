"""Walking groups of cases, each from its own basis."""

from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints, Positions, Statuses
from warmlp.core.compiled import compiled
from warmlp.core.status import BASIC, FREE
from warmlp.core.tolerances import DUAL, PRIMAL, ROUNDING, SWEEP_DUAL, SWEEP_NOISE, SWEEP_PRIMAL
from warmlp.solver.sweep import point
from warmlp.solver.sweep.intrinsics import take_number
from warmlp.solver.sweep.kernel import collect, invert
from warmlp.solver.sweep.simplex import choose_leaving, pivot
from warmlp.solver.sweep.state import Scaled, Work, allocate, inlined, inner, scale, unsigned

REBUILD_AFTER = 200
"""Pivots between rebuilds of the inverse."""

_ATTEMPTS = 3
_USUAL_SPREAD = 1e-3


class Moving(NamedTuple):
    """The variables whose bounds move, and their bounds in each case."""

    variables: Ints
    lower: Floats
    upper: Floats


@inner
def largest_usual_cost(cost: Floats) -> float:
    """The largest cost, brought down until under a quarter of the others are tiny beside it.

    A tolerance in proportion to a huge penalty would hide the ordinary costs.
    """
    largest, count = 0.0, 0
    for j in range(len(cost)):
        largest, count = max(largest, abs(cost[j])), count + (cost[j] != 0.0)
    while count:
        tiny = 0
        for j in range(len(cost)):
            tiny += 0.0 < abs(cost[j]) < _USUAL_SPREAD * largest
        if 4 * tiny < count:
            break
        largest *= _USUAL_SPREAD
    return largest


@inner
def set_tolerances(lp: Scaled, work: Work, largest_cost: float) -> None:
    """Tolerances near rounding, and never looser than those of the check on a backend."""
    largest_value = largest_price = 0.0
    for v in range(lp.n + lp.m):
        largest_value = max(largest_value, abs(work.value[v]))
    for j in range(lp.n):
        largest_price = max(largest_price, abs(lp.cost[j]))
    primal = SWEEP_PRIMAL + 1e-2 * SWEEP_NOISE * largest_value
    dual = SWEEP_DUAL * (largest_price if largest_price > 0.0 else 1.0)
    floor = DUAL * min(largest_cost, 1.0) + ROUNDING * largest_cost if largest_cost else DUAL
    for v in range(lp.n + lp.m):
        work.slack[v] = min(primal, 0.5 * PRIMAL / lp.unit[v])
        work.price_slack[v] = min(dual, 0.1 * floor * (lp.unit[v] if v < lp.n else 1.0))


@inner
def rebuild(lp: Scaled, work: Work, largest_cost: float) -> bool:
    """Everything from `work.status` and the bounds; false if that is no dual feasible basis."""
    if not (collect(lp, work) and invert(lp, work)):
        return False
    point.compute_prices(lp, work)
    set_tolerances(lp, work, largest_cost)
    for v in range(lp.n + lp.m):
        if work.status[v] == BASIC:
            work.direction[v] = 0.0
        else:
            point.choose_side(work, v)
            work.value[v] = work.rest[v]
    point.recompute_activities(lp, work)
    return point.dual_holds(lp, work)


@inlined
def move_bounds(lp: Scaled, work: Work, moving: Moving, case: int) -> bool:
    """Take on a case's bounds; true if that put a price on the wrong side, or made one free."""
    upset = False
    for c in range(len(moving.variables)):
        v = moving.variables[c]
        work.lower[v] = moving.lower[case, c] / lp.unit[v]
        work.upper[v] = moving.upper[case, c] / lp.unit[v]
        if work.status[v] != BASIC:
            point.choose_side(work, v)
            upset |= work.status[v] == FREE
            upset |= -work.direction[v] * work.price[v] > work.price_slack[v]
            if v < lp.n:
                point.rest_column(lp, work, v)
    return upset


@inlined
def reoptimise(lp: Scaled, work: Work, budget: int, any_free: bool) -> tuple[bool, int]:
    """Pivot until optimal, then check against the data: `(passed, pivots)`."""
    for pivots in range(budget):
        point.settle(lp, work)
        leaving = choose_leaving(lp, work)
        if leaving < 0:
            point.recompute_activities(lp, work)
            if pivots:
                point.recompute_reduced_costs(lp, work)
                if not point.dual_holds(lp, work):
                    return False, pivots
            return point.primal_holds(lp, work), pivots
        if not pivot(lp, work, leaving, any_free):
            return False, pivots
    return False, budget


@inner
def walk_group(
    lp: Scaled, work: Work, moving: Moving, first: int, end: int, largest_cost: float,
    sense: float, status: Statuses, objectives: Floats, values: Floats, duals: Floats, pivots: Ints,
) -> int:  # fmt: skip
    """Solve cases from `first` until `end` or one that is declined, and return where it stopped.

    `status` is the starting basis, and ends as that of the last case solved.
    """
    n, m = lp.n, lp.m
    for v in range(n + m):
        work.status[v], work.value[v] = status[v], 0.0
    age, any_free = REBUILD_AFTER, False
    for case in range(first, end):
        if move_bounds(lp, work, moving, case):
            age = REBUILD_AFTER
        failures = spent = 0
        while True:
            if age >= REBUILD_AFTER:
                if not rebuild(lp, work, largest_cost):
                    return case
                age, any_free = 0, False
                for v in range(n + m):
                    any_free |= work.status[v] == FREE
            passed, taken = reoptimise(lp, work, REBUILD_AFTER, any_free)
            pivots[case] += taken
            spent += taken
            if passed:
                age += taken
                break
            age = REBUILD_AFTER
            failures += taken < REBUILD_AFTER
            if failures == _ATTEMPTS or spent > 10 * work.size[0] + REBUILD_AFTER:
                return case
        total = 0.0
        for j in range(n):
            total += lp.cost[j] * work.value[j]
        objectives[case] = sense * total
        for j in range(values.shape[1]):
            values[case, j] = work.value[j] * lp.unit[j]
        for i in range(duals.shape[1]):
            price = sense * work.price[unsigned(n + i)] / lp.unit[unsigned(n + i)]
            duals[case, i] = 0.0 if work.status[unsigned(n + i)] == BASIC else price
        for v in range(n + m):
            status[v] = work.status[v]
    return end


@compiled
def walk(
    starts: Positions, indices: Positions, entries: Floats, cost: Floats, sense: float,
    offset: float, first_cut: int, row_lower: Floats, row_upper: Floats, column_lower: Floats,
    column_upper: Floats, variables: Ints, lower: Floats, upper: Floats, largest_kernel: int,
    status: Statuses, cursor: Ints, ends: Ints, objectives: Floats, values: Floats, duals: Floats,
    pivots: Ints, next_group: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Advance each group's `cursor` as far as the sweep can: `(cases solved, pivots taken)`.

    Group `g` has the cases from `cursor[g]` to `ends[g]`, and the basis `status[g]`. It is left
    alone if that starts with a negative code, or if its kernel exceeds `largest_kernel`. Threads
    that pass the same `next_group`, which starts as `[0]`, share the groups between them.
    """
    n, m = len(cost), len(row_lower)
    capacity, room = np.empty(len(status), np.int64), -1
    for g in range(len(status)):
        size = 0
        for j in range(n):
            size += status[g, j] == BASIC
        usable = cursor[g] < ends[g] and status[g, 0] >= 0 and size <= largest_kernel
        capacity[g] = min(n, m, size + size // 2 + 200) if usable else -1
        room = max(room, capacity[g])
    if room < 0:
        return 0, 0
    lp = scale(starts, indices, entries, cost, sense, first_cut)
    work = allocate(n, m, room)
    largest_cost = largest_usual_cost(cost)
    for j in range(n):
        work.lower[j], work.upper[j] = column_lower[j] / lp.unit[j], column_upper[j] / lp.unit[j]
    for i in range(m):
        work.lower[n + i] = row_lower[i] / lp.unit[n + i]
        work.upper[n + i] = row_upper[i] / lp.unit[n + i]
    solved = taken = 0
    for _ in range(len(status)):
        g = take_number(next_group, 0)
        if g < len(status) and capacity[g] >= 0:
            first, work.size[1] = cursor[g], capacity[g]
            work.price.fill(0.0)
            work.price_slack.fill(np.inf)
            cursor[g] = walk_group(
                lp, work, Moving(variables, lower, upper), first, ends[g], largest_cost, sense,
                status[g], objectives, values, duals, pivots,
            )  # fmt: skip
            solved += cursor[g] - first
            for case in range(first, min(cursor[g] + 1, ends[g])):
                objectives[case] += offset
                taken += pivots[case]
    return solved, taken
