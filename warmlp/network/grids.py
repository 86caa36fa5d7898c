"""Putting numbers on grids on which floating-point sums are exact."""

import math

import numpy as np

from warmlp.core.arrays import Floats

MOST_DECIMALS = 9
EXACT_SUM = 2.0**53
"""Whole numbers add exactly below this."""


def decimal_scale(values: Floats, most: float = math.inf) -> float | None:
    """The least power of ten, 1 or up to `most`, that makes all `values` whole."""
    fractions = values[np.rint(values) != values]
    for decimals in range(MOST_DECIMALS + 1):
        scale = 10.0**decimals
        if (np.rint(fractions * scale) / scale == fractions).all():
            return scale if scale <= max(most, 1.0) else None
    return None


def scaled(values: Floats, scale: float | None) -> Floats:
    """`values` as whole numbers, if `decimal_scale` found a scale."""
    return values if scale in (None, 1.0) else np.rint(values * scale)


def power_of_two_above(value: float) -> float:
    """The least one that exceeds `value`."""
    return math.ldexp(1.0, math.frexp(value)[1])


def penalty_weight(cost: Floats, nodes: int) -> float:
    """A power of two that is more than twice the cost of any cycle."""
    size = np.abs(cost)
    return 2 * power_of_two_above(max(min(size.sum(), nodes * size.max()), 1e-200))


def exact_grid(largest: float) -> float:
    """The spacing on which a few terms of up to `largest` add exactly."""
    return power_of_two_above(largest) * 4 / EXACT_SUM


def split(cost: Floats, largest_price: float, nodes: int) -> tuple[Floats, Floats]:
    """`cost` as a coarse and a fine part, each of which adds exactly along any path.

    What is lost is below `nodes * largest_price * 2**-98`, and is nothing for most data.
    """
    grid = exact_grid(largest_price)
    coarse = np.rint(cost / grid) * grid
    fine_grid = exact_grid(nodes * grid)
    return coarse, np.rint((cost - coarse) / fine_grid) * fine_grid
