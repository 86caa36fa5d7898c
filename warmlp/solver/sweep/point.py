"""The primal point and the prices of a basis, and the check that they are optimal."""

import numpy as np

from warmlp.core.status import BASIC, FREE, LOWER, UPPER
from warmlp.core.tolerances import SWEEP_DUST, SWEEP_NOISE
from warmlp.solver.sweep.kernel import solve_column
from warmlp.solver.sweep.state import Scaled, Work, inlined, inner, unsigned


@inlined
def set_status(work: Work, v: int, status: int) -> None:
    """Set a status, and the direction and resting value that go with it."""
    lower, upper = work.lower[v], work.upper[v]
    work.status[v] = status
    work.rest[v] = lower if status == LOWER else upper if status == UPPER else 0.0
    moves = lower < upper and status in (LOWER, UPPER)
    work.direction[v] = (1.0 if status == LOWER else -1.0) if moves else 0.0


@inlined
def choose_side(work: Work, v: int) -> None:
    """Put a non-basic variable on a finite bound: if it has two, the one its price favours."""
    has_lower, has_upper = work.lower[v] > -np.inf, work.upper[v] < np.inf
    status = LOWER if has_lower else UPPER if has_upper else FREE
    if has_lower and has_upper:
        lean = 1e-2 * work.price_slack[v]
        status = UPPER if work.price[v] < (lean if work.status[v] == UPPER else -lean) else LOWER
    set_status(work, v, status)


@inlined
def move_column(lp: Scaled, work: Work, j: int, step: float) -> None:
    """Add `step` to a column's value and carry it into the activities."""
    work.value[j] += step
    activity = work.value[lp.n :]
    for e in range(lp.column_starts[j], lp.column_starts[j + 1]):
        activity[lp.column_rows[e]] += step * lp.column_entries[e]
    if lp.line[j] >= 0:
        cuts, line = activity[lp.first_cut :], lp.block[lp.line[j]]
        for c in range(len(line)):
            cuts[c] += step * line[c]


@inlined
def rest_column(lp: Scaled, work: Work, j: int) -> None:
    """Move a non-basic column exactly onto its bound."""
    target = work.rest[j]
    if target != work.value[j]:
        move_column(lp, work, j, target - work.value[j])
        work.value[j] = target


@inlined
def settle(lp: Scaled, work: Work) -> None:
    """Move the basic columns so that the tight rows are on their bounds.

    It works from the rows' residuals, so each call also corrects the rounding of earlier ones.
    """
    count = 0
    for t in range(work.size[0]):
        v = unsigned(lp.n + work.tight[t])
        gap = work.rest[v] - work.value[v]
        matters = abs(gap) > 1e-3 * work.slack[v]
        work.residual[t], work.listed[unsigned(count)] = gap * matters, t
        count += matters
    solve_column(work, count)
    for p in range(work.size[0]):
        if abs(work.w[p]) > SWEEP_DUST:
            move_column(lp, work, work.basic[p], work.w[p])


@inlined
def recompute_activities(lp: Scaled, work: Work) -> None:
    """`A x`, from the matrix and the values alone."""
    activity = work.value[lp.n :]
    for i in range(lp.first_cut):
        total = 0.0
        for e in range(lp.row_starts[i], lp.row_starts[i + 1]):
            total += lp.row_entries[e] * work.value[lp.row_columns[e]]
        activity[i] = total
    cuts = activity[lp.first_cut :]
    for c in range(len(cuts)):
        cuts[c] = 0.0
    for d in range(len(lp.block)):
        line, value = lp.block[d], work.value[lp.block_columns[d]]
        if value != 0.0:
            for c in range(len(line)):
                cuts[c] += value * line[c]


@inlined
def recompute_reduced_costs(lp: Scaled, work: Work) -> None:
    """`c - A'y`, from the matrix and the tight rows' duals alone."""
    for j in range(lp.n):
        work.price[j] = lp.cost[j]
    for t in range(work.size[0]):
        i = work.tight[t]
        dual = work.price[lp.n + i]
        if dual != 0.0:
            for e in range(lp.row_starts[i], lp.row_starts[i + 1]):
                work.price[lp.row_columns[e]] -= dual * lp.row_entries[e]


@inner
def compute_prices(lp: Scaled, work: Work) -> None:
    """The duals that make the basic columns' reduced costs zero, with one step of refinement."""
    k = work.size[0]
    for v in range(lp.n + lp.m):
        work.price[v] = lp.cost[v] if v < lp.n else 0.0
    for _ in range(2):
        for t in range(k):
            work.rho[t] = 0.0
        for p in range(k):
            excess = work.price[work.basic[p]]
            if excess != 0.0:
                for t in range(k):
                    work.rho[t] += excess * work.inverse[p, t]
        for t in range(k):
            work.price[lp.n + work.tight[t]] += work.rho[t]
        recompute_reduced_costs(lp, work)


@inlined
def violation(work: Work, v: int) -> float:
    """How far a variable is outside its bounds, beyond its tolerance."""
    value = work.value[v]
    outside = max(work.lower[v] - value, value - work.upper[v])
    return float(outside - work.slack[v] - SWEEP_NOISE * abs(value))


@inlined
def primal_holds(lp: Scaled, work: Work) -> bool:
    """Whether every bound is met and every tight row is on its own. NaN fails."""
    good = 0
    for v in range(lp.n + lp.m):
        good += violation(work, v) <= 0.0
    for t in range(work.size[0]):
        v = unsigned(lp.n + work.tight[t])
        gap = abs(work.value[v] - work.rest[v])
        good += gap <= work.slack[v] + SWEEP_NOISE * abs(work.value[v])
    return bool(good == lp.n + lp.m + work.size[0])


@inlined
def dual_holds(lp: Scaled, work: Work) -> bool:
    """Whether no variable could move so as to lower the cost. NaN fails."""
    good = 0
    for v in range(lp.n + lp.m):
        price, slack = work.price[v], work.price_slack[v]
        one_way = (work.status[v] != BASIC) & (work.status[v] != FREE)
        good += (-work.direction[v] * price <= slack) & (one_way | (abs(price) <= slack))
    return good == lp.n + lp.m
