"""Compiled rounding of LP solutions, and the test that a point is feasible."""

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.compiled import compiled
from warmlp.core.tolerances import CONTINUOUS_NOISE, INTEGRAL, WHOLE_NOISE
from warmlp.milp.propagation import Model, inner
from warmlp.milp.tolerances import FEASIBLE, NOISE


@inner
def _is_feasible(model: Model, point: Floats) -> bool:
    n = len(point)
    for j in range(n):
        slack = FEASIBLE + NOISE * abs(point[j])
        if not model.lower[j] - slack <= point[j] <= model.upper[j] + slack:
            return False
    for i in range(len(model.row_slack)):
        activity, slack = 0.0, model.row_slack[i]
        for e in range(model.starts[i], model.starts[i + 1]):
            term = model.entries[e] * point[model.columns[e]]
            activity += term
            whole = model.integer[model.columns[e]]
            slack += (WHOLE_NOISE if whole else CONTINUOUS_NOISE) * abs(term)
        if not model.lower[n + i] - slack <= activity <= model.upper[n + i] + slack:
            return False
    return True


@compiled
def round_points(model: Model, points: Floats, lean: Floats, ceiling: float) -> Floats:
    """Round the integer columns in place, and return the costs: infinite where infeasible.

    A fractional column goes up if its `lean` is 0.5, down if that is -0.5, and to the nearest
    integer if it is 0. A point that was fractional and costs `ceiling` or more is not tested.
    """
    costs = np.full(len(points), np.inf)
    for k in range(len(points)):
        point, fractional, cost = points[k], False, 0.0
        for j in model.integers:
            nearest = np.floor(point[j] + 0.5)
            if abs(point[j] - nearest) > INTEGRAL:
                nearest, fractional = np.floor(point[j] + 0.5 + lean[j]), True
            point[j] = nearest
        for j in range(len(point)):
            cost += model.cost[j] * point[j]
        if (cost < ceiling or not fractional) and _is_feasible(model, point):
            costs[k] = cost
    return costs
