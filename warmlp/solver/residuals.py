"""The compiled test that a primal and a dual point are optimal for the original data."""

import numpy as np

from warmlp.core.arrays import Floats, Positions
from warmlp.core.compiled import compiled
from warmlp.core.tolerances import DUAL, GAP, PRIMAL, ROUNDING

PASSED, ROW_VIOLATED, COLUMN_VIOLATED, ROW_SIGN, COLUMN_SIGN, GAP_OPEN = range(6)


@compiled(inline="always")
def _outside(value: float, lower: float, upper: float, size: float) -> bool:
    slack = PRIMAL * (1.0 + size)
    return not (lower - slack <= value <= upper + slack)


@compiled(inline="always")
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
    starts: Positions,
    indices: Positions,
    entries: Floats,
    cost: Floats,
    sense: float,
    row_lower: Floats,
    row_upper: Floats,
    column_lower: Floats,
    column_upper: Floats,
    values: Floats,
    duals: Floats,
    activities: Floats,
    reduced: Floats,
) -> tuple[int, int, float]:
    """`(fault, position, cost @ values)`, filling in the activities and reduced costs.

    `sense` is 1 to minimise and -1 to maximise.
    """
    objective = objective_size = largest_cost = reach = 0.0
    for j in range(len(cost)):
        if _outside(values[j], column_lower[j], column_upper[j], abs(values[j])):
            return COLUMN_VIOLATED, j, 0.0
        objective += cost[j] * values[j]
        objective_size += abs(cost[j] * values[j])
        largest_cost = max(largest_cost, abs(cost[j]))
        reach = max(reach, 1.0 + abs(values[j]))
        reduced[j] = cost[j]
    unit = min(largest_cost, 1.0) if largest_cost > 0.0 else 1.0
    floor = DUAL * unit + ROUNDING * largest_cost

    price_size = np.abs(cost)
    gap = 0.0
    for i in range(len(row_lower)):
        activity = size = widest = 0.0
        for k in range(starts[i], starts[i + 1]):
            term = entries[k] * values[indices[k]]
            activity += term
            size = max(size, abs(term))
        activities[i] = activity
        if _outside(activity, row_lower[i], row_upper[i], size):
            return ROW_VIOLATED, i, 0.0
        if duals[i] != 0.0:
            for k in range(starts[i], starts[i + 1]):
                j = indices[k]
                reduced[j] -= entries[k] * duals[i]
                price_size[j] = max(price_size[j], abs(entries[k] * duals[i]))
                widest = max(widest, abs(entries[k]))
            small = abs(duals[i]) * widest <= floor
            term = _gap_term(sense * duals[i], activity, row_lower[i], row_upper[i], small, reach)
            if not term < np.inf:
                return ROW_SIGN, i, 0.0
            gap += max(term - ROUNDING * abs(duals[i]) * size, 0.0)

    for j in range(len(cost)):
        if abs(reduced[j]) > ROUNDING * price_size[j]:
            small = abs(reduced[j]) <= floor + DUAL * price_size[j]
            price = sense * reduced[j]
            gap += _gap_term(price, values[j], column_lower[j], column_upper[j], small, reach)
            if not gap < np.inf:
                return COLUMN_SIGN, j, 0.0
    if not (gap <= GAP * (unit + objective_size) and objective_size < np.inf):
        return GAP_OPEN, 0, 0.0
    return PASSED, 0, objective


@compiled
def check_cases(
    starts: Positions, indices: Positions, entries: Floats, cost: Floats, sense: float,
    row_lower: Floats, row_upper: Floats, column_lower: Floats, column_upper: Floats,
    rows: Positions, lower: Floats, upper: Floats, values: Floats, duals: Floats,
    objectives: Floats,
) -> tuple[int, int, int]:  # fmt: skip
    """`check_point` for cases of bounds on `rows`, until one fails: `(passed, fault, position)`."""
    low, high = row_lower.copy(), row_upper.copy()
    activities, reduced = np.empty(len(low)), np.empty(len(cost))
    for case in range(len(objectives)):
        for k in range(len(rows)):
            low[rows[k]], high[rows[k]] = lower[case, k], upper[case, k]
        fault, position, objectives[case] = check_point(
            starts, indices, entries, cost, sense, low, high, column_lower, column_upper,
            values[case], duals[case], activities, reduced,
        )  # fmt: skip
        if fault:
            return case, fault, position
    return len(objectives), PASSED, 0
