"""The units in which a solver gets costs and quantities, since its tolerances are absolute."""

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.errors import warn
from warmlp.core.tolerances import PRIMAL

_SMALL_QUANTITY, _LARGE_QUANTITY = 1e-4, 2.0**20


def cost_unit(cost: Floats, largest: float = 1e6) -> float:
    """The power of two that brings a typical cost to one, and the greatest to about `largest`.

    The second applies only where it asks for the larger unit.
    """
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    return float(2.0 ** np.round(np.log2(max(np.median(sizes), sizes.max() / largest))))


def _largest(quantities: Floats) -> float:
    sizes = np.abs(quantities)
    return float(sizes[sizes < np.inf].max(initial=0.0))


def quantity_unit(quantities: Floats) -> float:
    """The power of two nearest to one that brings the largest finite size into the usual range."""
    largest = _largest(quantities) or 1.0
    if largest < 1:
        return float(2.0 ** np.floor(np.log2(largest)))
    return float(2.0 ** max(np.ceil(np.log2(largest / _LARGE_QUANTITY)), 0))


def warn_of_small_quantities(*quantities: Floats) -> None:
    """Where all are tiny, a point that is far outside the rows passes for feasible."""
    if 0 < (largest := max(map(_largest, quantities), default=0.0)) < _SMALL_QUANTITY:
        warn(
            f"no right-hand side is larger than {largest:.3g}, and a row may be off by {PRIMAL:g}, "
            "so the answer may be wrong; state the quantities in a smaller unit"
        )
