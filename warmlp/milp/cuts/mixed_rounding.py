"""Mixed-integer rounding: a cut from an equation, divided so that rounding tells the most.

The choice of divisors and bounds is Marchand and Wolsey's.
"""

import numpy as np

from warmlp.core.compiled import inlined, inner
from warmlp.core.tolerances import INTEGRAL
from warmlp.milp.cuts.equation import Equation, propose, turn
from warmlp.milp.tolerances import CUT_FRACTION, DUST, NOISE

_DIVISORS, _TURNS = 8, 12
"""The most that are tried on one equation."""


@inlined
def _weight(slope: float, f0: float, whole: bool) -> float:
    """If `slopes @ t` has the fractional part `f0`, then these weights times `t` are at least 1."""
    if whole:
        # For a tiny negative slope, as on a row of huge entries, `1 - down` would lose its digits.
        return float(min((slope - np.floor(slope)) / f0, (np.ceil(slope) - slope) / (1.0 - f0)))
    return max(slope / f0, -slope / (1.0 - f0))


@inner
def _weigh(eq: Equation, divisor: float) -> float:
    """Set the weights, and return the cut's depth within the equation's plane; 0 if unsafe."""
    f0 = eq.side / divisor - np.floor(eq.side / divisor)
    if not abs(f0 - 0.5) < 0.5 - CUT_FRACTION:
        return 0.0
    shortfall, squares, along, length = 1.0, 0.0, 0.0, DUST
    for k in range(eq.count):
        slope = eq.slope[k] / divisor if eq.span[k] > 0.0 else 0.0
        weight = eq.weight[k] = _weight(slope, f0, eq.whole[k])
        shortfall -= weight * eq.t[k]
        squares, along, length = squares + weight**2, along + weight * slope, length + slope**2
    return float(shortfall / np.sqrt(max(squares - along**2 / length, NOISE * squares) + DUST))


@inner
def round_equation(eq: Equation, divisor: float) -> bool:
    """Propose the cut of one divisor. The equation need only hold up to multiples of that."""
    if _weigh(eq, divisor) <= 0.0:
        return False
    for k in range(eq.count):
        eq.relied[k] = eq.weight[k] > 0.0
    return propose(eq, 1.0 - 10 * NOISE - 0.1 * DUST * eq.size / divisor, False)


@inlined
def _is_inside(eq: Equation, k: int) -> bool:
    return bool(eq.whole[k] and eq.variable[k] < eq.n and INTEGRAL < eq.t[k] < eq.span[k])


@inner
def best_rounding(eq: Equation) -> bool:
    """Try the slopes of the integers between their bounds, halves, and those integers' bounds."""
    best, divisor, tried, last = 0.0, 0.0, 0, 0.0
    for k in range(eq.count):
        if tried < _DIVISORS and _is_inside(eq, k) and abs(eq.slope[k]) != last:
            tried, last = tried + 1, abs(eq.slope[k])
            depth = _weigh(eq, last)
            if depth > best:
                best, divisor = depth, last
    if best == 0.0:
        return False
    last, tried = divisor, 0
    for _ in range(3):
        last /= 2.0
        depth = _weigh(eq, last)
        if depth > best:
            best, divisor = depth, last
    for k in range(eq.count):
        if tried < _TURNS and _is_inside(eq, k) and eq.span[k] < 1 / NOISE:
            tried += 1
            turn(eq, k)
            depth = _weigh(eq, divisor)
            if depth > best:
                best = depth
            else:
                turn(eq, k)
    return round_equation(eq, divisor)
