"""Answers that may pass their check only because a matrix entry is tiny or huge.

Each function returns the place, among `extreme`, of an entry that puts the answer in doubt.
"""

import numpy as np

from warmlp.core.arrays import Floats, Mask
from warmlp.core.editable import COLUMNS, ROWS, EditableProgram
from warmlp.core.extreme_entries import Entries
from warmlp.core.status import SolveStatus
from warmlp.core.tolerances import GAP, PRIMAL, TINY_ENTRY
from warmlp.solver.results import Optimum

_NOISE = 1e-11
"""A multiplier this small beside the largest is taken for zero."""
_REAL_PRICE = 1e-3
"""A price is more than rounding if it is this large beside its terms."""


def _significant(vector: Floats) -> Mask:
    significant: Mask = np.abs(vector) > _NOISE * np.abs(vector).max(initial=0.0)
    return significant


def _first(mask: Mask) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def _excess(levels: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(lower - levels, levels - upper)


def in_ray(extreme: Entries, status: SolveStatus, ray: Floats) -> int | None:
    """A tiny entry that takes part in a certificate."""
    lines = extreme.rows if status is SolveStatus.INFEASIBLE else extreme.columns
    return _first(_significant(ray)[lines] & (np.abs(extreme.values) < TINY_ENTRY))


def in_broken_bound(extreme: Entries, lp: EditableProgram, optimum: Optimum) -> int | None:
    """An entry in a tiny row that is violated, or a huge one in a column that is."""
    sizes, peaks = np.abs(extreme.values), extreme.row_peaks
    levels, values = optimum.activities[extreme.rows], optimum.values[extreme.columns]
    terms = sizes * np.abs(values)
    by_row = _excess(levels, *lp.bounds(ROWS, extreme.rows)) > PRIMAL * (peaks + terms)
    by_column = sizes * _excess(values, *lp.bounds(COLUMNS, extreme.columns)) > PRIMAL * (1 + terms)
    return _first(by_row & (peaks < TINY_ENTRY) | by_column)


def in_overlooked_price(extreme: Entries, lp: EditableProgram, optimum: Optimum) -> int | None:
    """The tiny entry that makes the least price, if a price of that size would pay to follow."""
    duals, sizes = optimum.duals, np.abs(extreme.values)
    made = sizes * (np.abs(duals) * _significant(duals))[extreme.rows]
    made = np.where(made, made, np.abs(lp.cost[extreme.columns])) * (sizes < TINY_ENTRY)
    if not made.any():
        return None
    least = int(np.where(made, made, np.inf).argmin())
    prices = np.append(optimum.reduced_costs, duals)
    levels = np.append(optimum.values, optimum.activities)
    lower, upper = (
        np.append(lp.column_lower, lp.row_lower),
        np.append(lp.column_upper, lp.row_upper),
    )
    room = np.where((prices > 0) != lp.maximize, levels - lower, upper - levels)
    costs, prices = np.abs(lp.cost), np.abs(prices)
    allowed = GAP * (costs @ np.abs(optimum.values) + min(costs.max(), 1.0))
    at = np.flatnonzero(prices > _REAL_PRICE * made[least])
    if not len(at := at[prices[at] * room[at] > allowed]):
        return None
    terms = np.append(costs + np.abs(duals) @ abs(lp.matrix), np.zeros(len(duals)))
    return least if (prices[at] > _REAL_PRICE * terms[at]).any() else None
