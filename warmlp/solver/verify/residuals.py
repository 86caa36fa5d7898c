"""The compiled tests of a point and of a Farkas ray, on the original data."""

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.compiled import compiled, inlined
from warmlp.core.tolerances import DUAL, GAP, PRIMAL, ROUNDING
from warmlp.solver.numbers import Numbers

PASSED, ROW_VIOLATED, COLUMN_VIOLATED, ROW_SIGN, COLUMN_SIGN, GAP_OPEN = range(6)


@inlined
def _outside(value: float, lower: float, upper: float, size: float) -> bool:
    tolerance = PRIMAL * (1.0 + size)
    return not ((lower - tolerance <= value) & (value <= upper + tolerance))


@inlined
def _gap_term(
    price: float, value: float, lower: float, upper: float, tolerated: bool, reach: float
) -> float:
    """What moving `value` to the bound that its price favours would gain, when minimising.

    A price within the dual tolerance is charged for a move of at most `reach`, so that a huge
    bound does not turn rounding into a gap. A price beyond it, with no bound, gains infinity.
    """
    distance = value - lower if price > 0.0 else upper - value
    if tolerated:
        distance = 0.0 if distance == np.inf else min(distance, reach)
    return abs(price) * max(distance - ROUNDING * abs(value), 0.0)


@compiled
def check_point(
    lp: Numbers, values: Floats, duals: Floats, activities: Floats, reduced: Floats
) -> tuple[int, int, float]:
    """`(fault, position, objective)`, filling in the activities and reduced costs."""
    objective = objective_size = largest_cost = reach = 0.0
    price_size = np.empty(lp.n)
    for j in range(lp.n):
        if _outside(values[j], lp.column_lower[j], lp.column_upper[j], abs(values[j])):
            return COLUMN_VIOLATED, j, 0.0
        objective += lp.cost[j] * values[j]
        objective_size += abs(lp.cost[j] * values[j])
        largest_cost = max(largest_cost, abs(lp.cost[j]))
        reach = max(reach, 1.0 + abs(values[j]))
        reduced[j], price_size[j] = lp.cost[j], abs(lp.cost[j])
    unit = min(largest_cost, 1.0) if largest_cost > 0.0 else 1.0
    floor = DUAL * unit + ROUNDING * largest_cost

    gap = 0.0
    for i in range(lp.m):
        activity = size = widest = 0.0
        lower, upper, dual = lp.row_lower[i], lp.row_upper[i], duals[i]
        for k in range(lp.starts[i], lp.starts[i + 1]):
            term = lp.entries[k] * values[np.uint64(lp.indices[k])]
            activity += term
            size = max(size, abs(term))
        activities[i] = activity
        if _outside(activity, lower, upper, size):
            return ROW_VIOLATED, i, 0.0
        if dual != 0.0:
            for k in range(lp.starts[i], lp.starts[i + 1]):
                at = np.uint64(lp.indices[k])
                reduced[at] -= lp.entries[k] * dual
                price_size[at] = max(price_size[at], abs(lp.entries[k] * dual))
                widest = max(widest, abs(lp.entries[k]))
            small = abs(dual) * widest <= floor
            term = _gap_term(lp.sense * dual, activity, lower, upper, small, reach)
            if not term < np.inf:
                return ROW_SIGN, i, 0.0
            gap += max(term - ROUNDING * abs(dual) * size, 0.0)

    for j in range(lp.n):
        if abs(reduced[j]) > ROUNDING * price_size[j]:
            small = abs(reduced[j]) <= floor + DUAL * price_size[j]
            lower, upper = lp.column_lower[j], lp.column_upper[j]
            gap += _gap_term(lp.sense * reduced[j], values[j], lower, upper, small, reach)
            if not gap < np.inf:
                return COLUMN_SIGN, j, 0.0
    if not (gap <= GAP * (unit + objective_size) and objective_size < np.inf):
        return GAP_OPEN, 0, 0.0
    return PASSED, 0, objective + lp.offset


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
