"""The unit in which a solver gets costs, since its tolerances are absolute."""

import numpy as np

from warmlp.core.arrays import Floats


def cost_unit(cost: Floats, largest: float = 1e6) -> float:
    """The power of two that brings a typical cost to one, and the greatest to about `largest`.

    The second applies only where it asks for the larger unit.
    """
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    return float(2.0 ** np.round(np.log2(max(np.median(sizes), sizes.max() / largest))))
