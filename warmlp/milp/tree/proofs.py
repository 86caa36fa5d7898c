"""Compiled bounds from row multipliers.

Any multipliers `y` give the prices `p = (c - A'y, y)` on the columns and the rows' activities,
and `c x = p (x, A x)`. So the least of that product over a box bounds the objective there,
whatever data the multipliers were computed from.
"""

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.milp.propagation import Box, Model, inner, narrow
from warmlp.milp.tolerances import DUST, INFEASIBLE, NOISE


@inner
def compute_prices(
    model: Model, box: Box, multipliers: Floats, ray: bool, prices: Floats, sizes: Floats
) -> None:
    """The prices of some multipliers. Those of a `ray` leave the costs out."""
    n = len(model.cost)
    for j in range(n):
        prices[j] = 0.0 if ray else model.cost[j]
        sizes[j] = abs(prices[j])
    for v in range(n, len(prices)):
        prices[v] = 0.0
    for i in range(len(multipliers)):
        weight = multipliers[i]
        if weight != 0.0 and abs(box.lower[n + i] if weight > 0.0 else box.upper[n + i]) < np.inf:
            prices[n + i] += weight
            for e in range(model.starts[i], model.starts[i + 1]):
                term = weight * model.entries[e]
                prices[model.columns[e]] -= term
                sizes[model.columns[e]] += abs(term)
    for j in range(n):
        if abs(prices[j]) <= NOISE * sizes[j]:
            endless = box.upper[j] - box.lower[j] == np.inf
            if endless or abs(prices[j]) <= DUST * sizes[j]:
                prices[j] = 0.0


@inner
def least_value(box: Box, prices: Floats) -> float:
    """The least of `prices @ variables` over the box, rounded down."""
    total = 0.0
    for v in range(len(prices)):
        if prices[v] != 0.0:
            term = prices[v] * (box.lower[v] if prices[v] > 0.0 else box.upper[v])
            total += term - 1e-2 * DUST * abs(term)
    return total


@inner
def fix_by_prices(model: Model, box: Box, prices: Floats, room: float) -> None:
    """Cut off the integer values that would raise `least_value` by more than `room`."""
    for j in model.integers:
        if abs(prices[j]) * (box.upper[j] - box.lower[j]) > room:
            steps = np.floor(room / abs(prices[j]) + NOISE)
            if prices[j] > 0.0:
                narrow(model, box, j, -np.inf, box.lower[j] + steps)
            else:
                narrow(model, box, j, box.upper[j] - steps, np.inf)


@inner
def bound_along_ray(box: Box, prices: Floats, ray: Floats) -> float:
    """The best `least_value` of `prices + t * ray` over `t >= 0`, a concave function of `t`."""
    slope, flat = 0.0, INFEASIBLE
    for v in range(len(ray)):
        if ray[v] != 0.0:
            lean = prices[v] if prices[v] != 0.0 else ray[v]
            term = ray[v] * (box.lower[v] if lean > 0.0 else box.upper[v])
            slope += term
            flat += NOISE * abs(term) if abs(term) < np.inf else 0.0
    if least_value(box, ray) > flat:
        return np.inf
    value, t = least_value(box, prices), 0.0
    while slope > flat and value > -np.inf:
        turn, drop = np.inf, 0.0
        for v in range(len(ray)):
            if prices[v] * ray[v] < 0.0 and t < -prices[v] / ray[v] <= turn:
                drop = drop if -prices[v] / ray[v] == turn else 0.0
                turn = -prices[v] / ray[v]
                drop += abs(ray[v]) * (box.upper[v] - box.lower[v])
        if turn == np.inf:
            break
        value += (slope - flat) * (turn - t)
        slope, t = slope - drop, turn
    return value
