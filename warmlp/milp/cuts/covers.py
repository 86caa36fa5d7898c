"""Lifted covers, from one side of an equation as a knapsack of its binary terms.

A knapsack cover is lifted as by Letchford and Souli. A flow cover leaves the continuous terms in,
and is lifted as by Marchand and Wolsey.
"""

import numpy as np

from warmlp.core.compiled import inlined, inner
from warmlp.core.tolerances import INTEGRAL
from warmlp.milp.cuts.equation import Equation, propose, turn
from warmlp.milp.tolerances import CUT_DEPTH, FEASIBLE, NOISE


@inlined
def _is_binary(eq: Equation, k: int) -> bool:
    return bool(eq.whole[k] and eq.span[k] == 1.0)


@inner
def _sort(eq: Equation, count: int) -> None:
    """The first terms of `order`, by rising `scratch`."""
    for position in range(1, count):
        k, at = eq.order[position], position
        while at and eq.scratch[eq.order[at - 1]] > eq.scratch[k]:
            eq.order[at], at = eq.order[at - 1], at - 1
        eq.order[at] = k


@inner
def _largest_first(eq: Equation, count: int) -> None:
    for position in range(count):
        eq.scratch[eq.order[position]] = -eq.slope[eq.order[position]]
    _sort(eq, count)


@inner
def _knapsack_cover(eq: Equation, count: int, capacity: float, noise: float) -> bool:
    """`order` lists the binaries that the point uses, the likeliest members first."""
    members, excess = 0, -capacity
    while members < count and excess <= noise:
        members, excess = members + 1, excess + eq.slope[eq.order[members]]
    if excess <= noise or capacity <= 0.0:
        return False
    for position in range(members - 1, -1, -1):
        if eq.slope[eq.order[position]] < excess - noise:
            members, excess = members - 1, excess - eq.slope[eq.order[position]]
            eq.order[position] = eq.order[members]
    _largest_first(eq, members)
    # Cut down to this level, the members fill the knapsack exactly.
    level, left = 0.0, capacity
    for position in range(members - 1, -1, -1):
        level = left / (position + 1)
        if eq.slope[eq.order[position]] > level:
            break
        left -= eq.slope[eq.order[position]]
    for k in range(eq.count):
        outweighed, filled = 0, noise
        while _is_binary(eq, k) and outweighed < members:
            filled += min(eq.slope[eq.order[outweighed]], level)
            if filled >= eq.slope[k]:
                break
            outweighed += 1
        eq.weight[k], eq.relied[k] = -outweighed, 2 if _is_binary(eq, k) or eq.slope[k] < 0 else 1
    for position in range(members):
        eq.weight[eq.order[position]] = min(eq.weight[eq.order[position]], -1.0)
    return propose(eq, 1.0 - members, True)


@inner
def _flow_cover(eq: Equation, count: int, capacity: float, inflow: float, noise: float) -> bool:
    """`inflow` is what the continuous terms add to the capacity at the point."""
    members, excess, best, filled = 0, 0.0, CUT_DEPTH, -capacity
    for size in range(1, count + 1):
        filled += eq.slope[eq.order[size - 1]]
        if filled > inflow + 100 * noise:
            passed = filled - inflow
            for position in range(size):
                k = eq.order[position]
                passed -= min(eq.slope[k], filled) * (1.0 - eq.t[k])
            if passed > best * filled:
                members, excess, best = size, filled, passed / filled
    _largest_first(eq, members)
    if not members or eq.slope[eq.order[0]] <= excess + noise:
        return False
    for k in range(eq.count):
        lifted, filled = min(eq.slope[k], 0.0), 0.0
        for position in range(members if _is_binary(eq, k) else 0):
            if eq.slope[eq.order[position]] <= excess:
                break
            filled += eq.slope[eq.order[position]]
            lifted += min(max(eq.slope[k] - filled + excess, 0.0), excess)
        lifted += max(eq.slope[k] - filled, 0.0) if _is_binary(eq, k) else 0.0
        eq.weight[k], eq.relied[k] = -lifted / excess, 2 if _is_binary(eq, k) else 1
    least = 1.0 - 10 * NOISE
    for position in range(members):
        k = eq.order[position]
        eq.weight[k] = -min(eq.slope[k] / excess, 1.0)
        least += eq.weight[k]
    return propose(eq, least, False)


@inner
def covers(eq: Equation) -> bool:
    """Propose the covers of `slope @ t <= side`, and leave the equation's other side in place."""
    count, inflow, most_inflow, peak = 0, 0.0, 0.0, 0.0
    for k in range(eq.count):
        peak = max(peak, abs(eq.slope[k]))
        if _is_binary(eq, k):
            if eq.slope[k] < 0.0:
                turn(eq, k)
            if eq.t[k] > INTEGRAL:
                eq.order[count], count = k, count + 1
        elif eq.slope[k] < 0.0:
            inflow -= eq.slope[k] * eq.t[k]
            most_inflow -= eq.slope[k] * eq.span[k]
    noise, found = FEASIBLE * min(peak, 1.0) + NOISE * eq.size, False
    if most_inflow > 0.0:
        for position in range(count):
            k = eq.order[position]
            eq.scratch[k] = -eq.t[k]
        _sort(eq, count)
        found = _flow_cover(eq, count, eq.side, inflow, noise)
    if most_inflow < np.inf and not found:
        for position in range(count):
            k = eq.order[position]
            eq.scratch[k] = (1.0 + INTEGRAL - eq.t[k]) / eq.slope[k]
        _sort(eq, count)
        found = _knapsack_cover(eq, count, eq.side + most_inflow, noise + NOISE * most_inflow)
    eq.side = -eq.side
    for k in range(eq.count):
        eq.slope[k] = -eq.slope[k]
    return found
