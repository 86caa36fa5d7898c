"""The ratio tests. Both are Harris's: of the near ties, the largest pivot is taken."""

import numpy as np

from warmlp.core.compiled import inlined, inner
from warmlp.core.intrinsics import lowest_bit
from warmlp.core.status import FREE
from warmlp.core.tolerances import SWEEP_PIVOT
from warmlp.solver.sweep.lanes import least_beyond, marks_between, marks_of_products
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.state import Work

_NEAR_TIE = 0.25
"""The share of its tolerance by which a step may take a price or a value past its limit."""

_POOR_PIVOT = 1e-3
"""A shorter dual step is taken if the longer one's pivot is below this share of its own."""


@inlined
def _helps(work: Work, v: int, sign: float) -> bool:
    along = sign * work.alpha[v] * work.direction[v]
    return bool((abs(work.alpha[v]) if work.status[v] == FREE else along) > SWEEP_PIVOT)


@inner
def list_breakpoints(lp: Scaled, work: Work, sign: float) -> int:
    """List the variables that can move the leaving one in the direction `sign`; say how many."""
    listed, count = work.breakpoints, 0
    if work.row_is_listed:
        for k in range(work.row.count):
            j = listed[count] = work.row.index[k]
            count += _helps(work, j, sign)
    else:
        # Few columns qualify, so they are first marked in a word.
        for first in range(0, lp.n, 64):
            size = min(lp.n - first, 64)
            marks = marks_of_products(
                work.alpha[first:], work.direction[first:], sign, SWEEP_PIVOT, size
            )
            while marks:
                listed[count] = first + lowest_bit(marks)
                marks &= marks - 1
                count += 1
        for j in range(lp.n if work.any_free else 0):
            listed[count] = j
            count += (work.status[j] == FREE) & _helps(work, j, sign)
    for k in range(work.rho.count):
        v = listed[count] = lp.n + work.rho.index[k]
        count += _helps(work, v, sign)
    return count


@inner
def dual_ratio_test(work: Work, count: int, shortfall: float) -> tuple[int, int]:
    """The test with bound flipping: `(entering, flips)`, or -1 to enter if none can.

    Breakpoints are passed in near-tied groups while flipping the whole group still leaves a
    `shortfall`. The largest pivot of the last group enters; `flipped` lists those passed.
    """
    listed, ratio, reach = work.breakpoints, work.ratio, work.reach
    for c in range(count):
        v = listed[c]
        rate = 1.0 / abs(work.alpha[v])
        price = max(work.price[v] * work.direction[v], 0.0)
        ratio[c], reach[c] = price * rate, (price + _NEAR_TIE * work.dual_tolerance[v]) * rate
    passed, flips = -1.0, 0
    earlier, earlier_flips, earlier_size = -1, 0, 0.0
    while flips < count:
        limit = least_beyond(reach, ratio, passed, count)
        entering, largest, end = -1, 0.0, flips
        for first in range(0, count, 64):
            group = marks_between(ratio[first:], passed, limit, min(count - first, 64))
            while group:
                v = work.flipped[end] = listed[first + lowest_bit(group)]
                group &= group - 1
                size = abs(work.alpha[v])
                shortfall -= size * (work.upper[v] - work.lower[v])
                end += 1
                if size > largest:
                    entering, largest = int(v), size
        poor = largest < _POOR_PIVOT * min(earlier_size, 1.0)
        if shortfall <= 0.0 or entering < 0:
            return (earlier, earlier_flips) if poor else (entering, flips)
        if not poor:
            earlier, earlier_flips, earlier_size = entering, flips, largest
        passed, flips = limit, end
    return -1, 0


@inlined
def _room(work: Work, v: int, rate: float) -> float:
    room = work.upper[v] - work.value[v] if rate > 0.0 else work.value[v] - work.lower[v]
    return max(float(room), 0.0)


@inner
def primal_ratio_test(work: Work, entering: int, sign: float) -> tuple[int, float]:
    """`(leaving, step)` as `entering` moves in the direction `sign`.

    `entering` itself leaves if it reaches its other bound first, and -1 if nothing stops it.
    """
    column, limit = work.column, np.inf
    for k in range(column.count):
        v, rate = column.index[k], sign * column.value[k]
        reach = _room(work, v, rate) + _NEAR_TIE * work.primal_tolerance[v]
        if (reach < limit * abs(rate)) & (abs(rate) > SWEEP_PIVOT):
            limit = reach / abs(rate)
    span = work.upper[entering] - work.lower[entering]
    if span <= limit:
        return entering if span < np.inf else -1, span
    leaving, largest, step = -1, SWEEP_PIVOT, 0.0
    for k in range(column.count):
        v, rate = column.index[k], sign * column.value[k]
        if abs(rate) > largest and _room(work, v, rate) <= limit * abs(rate):
            leaving, largest, step = int(v), abs(rate), _room(work, v, rate) / abs(rate)
    return leaving, step
