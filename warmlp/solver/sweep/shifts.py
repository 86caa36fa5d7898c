"""Shifted costs, which make a basis dual feasible or break its ties. They never reach an answer."""

import numpy as np

from warmlp.core.compiled import inlined, inner
from warmlp.core.status import FREE, LOWER, UPPER
from warmlp.solver.sweep.point import rest_at
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.state import Work

_PERTURBATION = 1e3
"""A perturbed price moves by one to two times this many tolerances."""


@inner
def _shift_price(lp: Scaled, work: Work, v: int, change: float) -> None:
    """Move one non-basic price alone. A cost on a row's activity is a cost on its columns."""
    work.price[v] += change
    work.shifted = True
    if v < lp.n:
        work.cost[v] += change
    else:
        for e in range(lp.row_starts[v - lp.n], lp.row_starts[v - lp.n + 1]):
            work.cost[lp.row_columns[e]] += change * lp.row_entries[e]


@inlined
def _margin(work: Work, v: int) -> float:
    """A small price on the right side, which differs from variable to variable."""
    share = ((v * 2654435761) & 0xFFFF) / 0xFFFF
    return float(work.direction[v] * _PERTURBATION * work.dual_tolerance[v] * (1.0 + share))


@inner
def make_dual_feasible(lp: Scaled, work: Work) -> None:
    """Mend each candidate's price: by a move to its other bound, or else by a shift.

    In the middle of the primal simplex such a move would undo its work, so all are shifted.
    """
    for k in range(work.candidates.count):
        v = work.candidates.index[k]
        if work.upper[v] - work.lower[v] < np.inf and not work.in_primal:
            rest_at(lp, work, v, LOWER + UPPER - work.status[v])
        else:
            _shift_price(lp, work, v, _margin(work, v) - work.price[v])


@inner
def perturb(lp: Scaled, work: Work) -> None:
    """Move the prices that are about zero to their right side, so that pivots gain something."""
    for v in range(lp.n + lp.m):
        margin = _margin(work, v)
        if work.status[v] != FREE and abs(work.price[v]) < 0.1 * abs(margin):
            _shift_price(lp, work, v, margin)


@inner
def remove_shifts(lp: Scaled, work: Work) -> None:
    """Go back to the true costs. The prices must then be settled."""
    for j in range(lp.n):
        work.price[j] += work.true_cost[j] - work.cost[j]
        work.cost[j] = work.true_cost[j]
    work.shifted = work.prices_hold = False
