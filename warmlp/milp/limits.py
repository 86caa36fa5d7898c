"""The limits on a MILP run, and its gap."""

import math

from warmlp.core.budget import Budget
from warmlp.core.errors import InputError
from warmlp.core.limits import Limits


def relative_gap(objective: float | None, bound: float) -> float:
    """The distance from `bound` to `objective`, relative to the objective."""
    if objective is None or not math.isfinite(objective):
        return math.inf
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else math.inf


class OutOfTime(Exception):
    """The budget ended in the middle of a pass over the scenarios."""


def milp_budget(limits: Limits) -> Budget:
    """The budget of a run, which may span many searches."""
    if limits.pivots is not None:
        raise InputError("a MILP takes limits on seconds, nodes and the gap, not on pivots")
    return Budget(limits)
