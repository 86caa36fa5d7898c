"""One step of the dual simplex method: price, pivot row, ratio test, update."""

import numpy as np

from warmlp.core.status import BASIC, FREE, LOWER, UPPER
from warmlp.core.tolerances import SWEEP_DUST, SWEEP_PIVOT
from warmlp.solver.sweep.intrinsics import lowest_bit
from warmlp.solver.sweep.kernel import exchange, solve_row
from warmlp.solver.sweep.point import rest_column, set_status, violation
from warmlp.solver.sweep.state import Scaled, Work, inlined, unsigned

# Positive floats order as their bits do, and numba vectorises only the extremes of integers.
# A position can ride in the low bits.
_INDEX_BITS = 2**31 - 1
_INFINITY_BITS = int(np.float64(np.inf).view(np.int64))


@inlined
def _bits(value: float) -> int:
    return int(np.float64(value).view(np.int64))


@inlined
def _most_violated_row(lp: Scaled, work: Work) -> tuple[int, float]:
    """The slack row that is furthest outside its bounds, and how far; zero if none is."""
    most = 0
    for i in range(lp.m):
        v = unsigned(lp.n + i)
        bits = _bits(violation(work, v))
        most = max(most, (bits & ~_INDEX_BITS) | i if work.place[v] < 0 else 0)
    row = most & _INDEX_BITS
    return row, violation(work, unsigned(lp.n + row)) if most > _INDEX_BITS else 0.0


@inlined
def choose_leaving(lp: Scaled, work: Work) -> int:
    """The basic variable to leave, by steepest edge, with its `rho`; -1 if none is violated.

    A column's weight is the squared norm of its row of the inverse. A row's weight takes a
    solve, so only the most violated row competes.
    """
    k, leaving, merit = work.size[0], -1, 0.0
    for p in range(k):
        excess = violation(work, work.basic[p])
        if excess > 0.0:
            weight = 0.0
            for t in range(k):
                weight += work.inverse[p, t] * work.inverse[p, t]
            if excess * excess > merit * weight:
                leaving, merit = int(work.basic[p]), excess * excess / weight
    row, worst = _most_violated_row(lp, work)
    if worst * worst > merit:
        solve_row(lp, work, row)
        weight = 1.0
        for t in range(k):
            weight += work.rho[t] * work.rho[t]
        if worst * worst > merit * weight:
            return lp.n + row
    if leaving >= 0:
        p = work.place[leaving]
        for t in range(k):
            work.rho[t] = work.inverse[p, t]
    return leaving


@inlined
def compute_pivot_row(lp: Scaled, work: Work, leaving: int) -> None:
    """`alpha` is `-rho A[T, :]`, plus the leaving row itself; a tight row's entry is its `rho`."""
    alpha = work.alpha
    for j in range(lp.n):
        alpha[j] = 0.0
    if leaving >= lp.n:
        for e in range(lp.row_starts[leaving - lp.n], lp.row_starts[leaving - lp.n + 1]):
            alpha[lp.row_columns[e]] = lp.row_entries[e]
    for t in range(work.size[0]):
        i, weight = work.tight[t], work.rho[t]
        alpha[lp.n + i] = weight
        if abs(weight) > SWEEP_DUST:
            for e in range(lp.row_starts[i], lp.row_starts[i + 1]):
                alpha[lp.row_columns[e]] -= weight * lp.row_entries[e]


@inlined
def list_candidates(lp: Scaled, work: Work, sign: float, any_free: bool) -> int:
    """List the variables that can move the leaving one in the direction `sign`."""
    count = 0
    # Few columns qualify, so they are first marked in a word, which vectorises.
    for first in range(0, lp.n, 64):
        marks = unsigned(0)
        for bit in range(min(lp.n - first, 64)):
            j = unsigned(first + bit)
            helps = sign * work.alpha[j] * work.direction[j] > SWEEP_PIVOT
            marks |= unsigned(helps) << unsigned(bit)
        while marks:
            work.listed[unsigned(count)] = first + lowest_bit(marks)
            marks &= marks - unsigned(1)
            count += 1
    for t in range(work.size[0]):
        v = unsigned(lp.n + work.tight[t])
        work.listed[unsigned(count)] = v
        count += sign * work.alpha[v] * work.direction[v] > SWEEP_PIVOT
    for v in range(lp.n + lp.m if any_free else 0):
        if work.status[v] == FREE and abs(work.alpha[v]) > SWEEP_PIVOT:
            work.listed[count] = v
            count += 1
    return count


@inlined
def ratio_test(work: Work, count: int, shortfall: float) -> tuple[int, int]:
    """Harris's test with bound flipping: `(entering, flips)`, or -1 to enter if none can.

    Breakpoints are passed in near-tied groups while flipping the whole group still leaves a
    `shortfall`. The largest pivot of the last group enters; `flipped` lists those passed.
    """
    listed, ratio, reach = work.listed, work.ratio, work.reach
    for c in range(count):
        v = listed[c]
        rate = 1.0 / abs(work.alpha[v])
        price = max(work.price[v] * work.direction[v], 0.0)
        ratio[c], reach[c] = price * rate, (price + 1e-2 * work.price_slack[v]) * rate
    passed, flips = -1.0, 0
    while flips < count:
        limit = _next_limit(work, count, passed)
        members, first = 0, count
        for c in range(count):
            inside = (ratio[c] > passed) & (ratio[c] <= limit)
            members += inside
            first = min(first, c if inside else count)
        entering, largest, end, at = -1, 0.0, flips, unsigned(first)
        while end < flips + members:
            if passed < ratio[at] <= limit:
                v = listed[at]
                size = abs(work.alpha[v])
                shortfall -= size * (work.upper[v] - work.lower[v])
                work.flipped[unsigned(end)] = v
                end += 1
                if size > largest:
                    entering, largest = int(v), size
            at += unsigned(1)
        if shortfall <= 0.0 or entering < 0:
            return entering, flips
        passed, flips = limit, end
    return -1, 0


@inlined
def _next_limit(work: Work, count: int, passed: float) -> float:
    """The least `reach` of the breakpoints beyond `passed`."""
    least = _INFINITY_BITS
    for c in range(count):
        bits = _bits(work.reach[c])
        least = min(least, bits if work.ratio[c] > passed else _INFINITY_BITS)
    return float(np.int64(least).view(np.float64))


@inlined
def pivot(lp: Scaled, work: Work, leaving: int, any_free: bool) -> bool:
    """Take `leaving` to the bound that it violates; false if no sound pivot does that."""
    side = LOWER if work.value[leaving] < work.lower[leaving] else UPPER
    compute_pivot_row(lp, work, leaving)
    count = list_candidates(lp, work, 1.0 if side == LOWER else -1.0, any_free)
    entering, flips = ratio_test(work, count, violation(work, leaving))
    if entering < 0:
        return False
    step = work.price[entering] / work.alpha[entering]
    if work.price[entering] * work.direction[entering] < 0.0:
        step = 0.0  # Harris's test lets in a price that is slightly on its wrong side.
    for j in range(lp.n):
        work.price[j] -= step * work.alpha[j]
    for t in range(work.size[0]):
        work.price[lp.n + work.tight[t]] -= step * work.rho[t]
    work.price[leaving], work.price[entering] = step, 0.0
    if not exchange(lp, work, leaving, entering):
        return False
    set_status(work, entering, BASIC)
    work.flipped[flips] = leaving
    for c in range(flips + 1):
        v = work.flipped[c]
        set_status(work, v, side if c == flips else LOWER + UPPER - work.status[v])
        if v < lp.n:
            rest_column(lp, work, v)
    return True
