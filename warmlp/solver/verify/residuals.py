"""The compiled tests of a point and of a Farkas ray, on the original data."""

import numpy as np

from warmlp.core.arrays import Floats, Positions
from warmlp.core.compiled import compiled, in_order, inlined
from warmlp.core.intrinsics import larger_bits, size_of
from warmlp.core.tolerances import DOUBTED_SHARE, DUAL, GAP, PRIMAL, ROUNDING
from warmlp.solver.numbers import Numbers

PASSED, ROW_VIOLATED, COLUMN_VIOLATED, ROW_SIGN, COLUMN_SIGN, GAP_OPEN = range(6)

_Reach = tuple[float, float]


@inlined
def _outside(value: float, lower: float, upper: float, size: float) -> bool:
    tolerance = PRIMAL * (1.0 + size)
    return not ((lower - tolerance <= value) & (value <= upper + tolerance))


@inlined
def _gap_term(
    price: float, value: float, lower: float, upper: float, tolerated: bool, reach: _Reach
) -> float:
    """What moving `value` to the bound that its price favours would gain, when minimising.

    A price within the dual tolerance is charged for a move of at most `reach[0]`, so that a huge
    bound does not turn rounding into a gap, or of `reach[1]` if there is no bound. A price beyond
    the tolerance, with no bound, gains infinity.
    """
    distance = value - lower if price > 0.0 else upper - value
    capped = reach[1] if distance == np.inf else min(distance, reach[0])
    distance = capped if tolerated else distance
    return abs(price) * max(distance - ROUNDING * abs(value), 0.0)


@inlined
def _column_reach(reach: _Reach, price: float, cost: float) -> _Reach:
    """A price that is about the column's own cost is no rounding, however far its bound is."""
    own = (reach[1] > 0.0) & (abs(price - cost) < 0.5 * abs(cost))
    return np.inf if own else reach[0], reach[1]


@in_order
def _activity(lp: Numbers, i: int, values: Floats) -> float:
    activity = 0.0
    for k in range(lp.starts[i], lp.starts[i + 1]):
        activity += lp.entries[k] * values[np.uint64(lp.indices[k])]
    return activity


@inlined
def _largest_term(lp: Numbers, i: int, values: Floats) -> float:
    size = 0.0
    for k in range(lp.starts[i], lp.starts[i + 1]):
        size = max(size, abs(lp.entries[k] * values[lp.indices[k]]))
    return size


@inlined
def _widest_entry(lp: Numbers, i: int) -> float:
    widest = 0.0
    for k in range(lp.starts[i], lp.starts[i + 1]):
        widest = max(widest, abs(lp.entries[k]))
    return widest


@compiled
def _columns_gap(
    lp: Numbers, values: Floats, duals: Floats, reduced: Floats, floor: float, reach: _Reach
) -> tuple[float, int]:
    """The columns' share of the gap, with each price judged beside its own terms.

    If that is infinite, the column that makes it so comes with it.
    """
    price_size, gap = np.empty(lp.n), 0.0
    for j in range(lp.n):
        price_size[j] = abs(lp.cost[j])
    for i in range(lp.m):
        for k in range(lp.starts[i], lp.starts[i + 1]):
            j = lp.indices[k]
            price_size[j] = max(price_size[j], abs(lp.entries[k] * duals[i]))
    for j in range(lp.n):
        if not abs(reduced[j]) <= ROUNDING * price_size[j]:
            small = abs(reduced[j]) <= floor + DUAL * price_size[j]
            lower, upper = lp.column_lower[j], lp.column_upper[j]
            own = _column_reach(reach, reduced[j], lp.cost[j])
            gap += _gap_term(lp.sense * reduced[j], values[j], lower, upper, small, own)
            if not gap < np.inf:
                return gap, j
    return gap, 0


@compiled(fastmath={"reassoc", "contract", "nsz"})
def check_point(
    lp: Numbers, values: Floats, duals: Floats, activities: Floats, reduced: Floats, priced: bool,
    wary: bool,
) -> tuple[int, int, float]:  # fmt: skip
    """`(fault, position, objective)`, filling in the activities and reduced costs.

    With `priced`, `reduced` already holds those of these duals, from an earlier check. With
    `wary`, the gap also counts the tolerated prices that a long move could make costly.

    Tolerances grow with the terms of a row or a price. Most answers pass without that allowance,
    so the terms are measured only where it is needed.
    """
    objective = objective_size = 0.0
    cost_bits = value_bits = 0
    n, sense, violated = lp.n, lp.sense, lp.n
    for j in range(n):
        value, cost = values[j], lp.cost[j]
        outside = _outside(value, lp.column_lower[j], lp.column_upper[j], abs(value))
        violated = min(violated, j if outside else n)
        objective += cost * value
        objective_size += abs(cost * value)
        cost_bits, value_bits = larger_bits(cost_bits, cost), larger_bits(value_bits, value)
        reduced[j] = reduced[j] if priced else cost
    if violated < n:
        return COLUMN_VIOLATED, violated, 0.0
    largest_cost, farthest = size_of(cost_bits), 1.0 + size_of(value_bits)
    reach = farthest, wary * DOUBTED_SHARE * farthest
    unit = min(largest_cost, 1.0) if largest_cost > 0.0 else 1.0
    floor, allowed = DUAL * unit + ROUNDING * largest_cost, GAP * (unit + objective_size)

    gap, negligible = 0.0, 1e-3 * allowed / (1 + lp.m)
    for i in range(lp.m):
        activity, lower, upper, dual = 0.0, lp.row_lower[i], lp.row_upper[i], duals[i]
        if priced:
            activity = _activity(lp, i, values)
        else:
            for k in range(lp.starts[i], lp.starts[i + 1]):
                at = np.uint64(lp.indices[k])
                activity += lp.entries[k] * values[at]
                reduced[at] -= lp.entries[k] * dual
        activities[i] = activity
        if _outside(activity, lower, upper, 0.0) and _outside(
            activity, lower, upper, _largest_term(lp, i, values)
        ):
            return ROW_VIOLATED, i, 0.0
        term = _gap_term(sense * dual, activity, lower, upper, dual == 0.0, reach)
        if not term <= negligible:
            small = abs(dual) * _widest_entry(lp, i) <= floor
            term = _gap_term(sense * dual, activity, lower, upper, small, reach)
            if not term < np.inf:
                return ROW_SIGN, i, 0.0
            term = max(term - ROUNDING * abs(dual) * _largest_term(lp, i, values), 0.0)
        gap += term

    by_columns = 0.0
    for j in range(n):
        lower, upper, small = lp.column_lower[j], lp.column_upper[j], abs(reduced[j]) <= floor
        own = _column_reach(reach, reduced[j], lp.cost[j])
        by_columns += _gap_term(sense * reduced[j], values[j], lower, upper, small, own)
    if not gap + by_columns <= allowed:
        by_columns, column = _columns_gap(lp, values, duals, reduced, floor, reach)
        if not by_columns < np.inf:
            return COLUMN_SIGN, column, 0.0
    if not (gap + by_columns <= allowed and objective_size < np.inf):
        return GAP_OPEN, 0, 0.0
    return PASSED, 0, objective + lp.offset


@compiled
def check_cases(
    lp: Numbers, rows: Positions, lower: Floats, upper: Floats, values: Floats, duals: Floats,
    objectives: Floats,
) -> int:  # fmt: skip
    """`check_point` for tables of cases: how many pass before one fails, with their objectives.

    `lp` is left with the bounds on `rows` of the last case that was checked.
    """
    activities, reduced = np.empty(lp.m), np.empty(lp.n)
    for case in range(len(objectives)):
        for k in range(len(rows)):
            lp.row_lower[rows[k]], lp.row_upper[rows[k]] = lower[case, k], upper[case, k]
        fault, _, objectives[case] = check_point(
            lp, values[case], duals[case], activities, reduced, False, True
        )
        if fault:
            return case
    return len(objectives)


@compiled
def check_farkas(lp: Numbers, y: Floats, tolerance: float) -> bool:
    """Whether `y`, whose peak is one, proves that no point meets the rows to within `tolerance`.

    A multiplier that selects an infinite bound is first set to zero.
    """
    weight, weight_size = np.zeros(lp.n), np.zeros(lp.n)
    margin = terms = multipliers = 0.0
    for i in range(lp.m):
        side = lp.row_lower[i] if y[i] > 0.0 else lp.row_upper[i]
        if abs(side) == np.inf:
            y[i] = 0.0
        if y[i] != 0.0:
            margin, terms = margin + y[i] * side, terms + abs(y[i] * side)
            multipliers += abs(y[i])
            for k in range(lp.starts[i], lp.starts[i + 1]):
                weight[lp.indices[k]] += y[i] * lp.entries[k]
                weight_size[lp.indices[k]] += abs(y[i] * lp.entries[k])
    for j in range(lp.n):
        reach = lp.column_upper[j] if weight[j] > 0.0 else lp.column_lower[j]
        if abs(reach) < np.inf:
            margin, terms = margin - weight[j] * reach, terms + abs(weight[j] * reach)
        elif not abs(weight[j]) <= GAP * weight_size[j] + ROUNDING * 1e-3:
            return False
    return bool(margin > ROUNDING * (0.1 + 1e-3 * terms) + tolerance * (multipliers + terms))
