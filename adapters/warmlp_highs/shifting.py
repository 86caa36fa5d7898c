"""Costs for which a given basis is dual feasible.

From any other basis, HiGHS's dual simplex first flips bounds and solves a phase-1 problem, and so
strays from a start that was nearly optimal. Shifted costs spare it both.
"""

from typing import Any

import numpy as np

from warmlp import Floats, Statuses
from warmlp_highs import native

_TOLERANCE = 1e-7
"""HiGHS's own on reduced costs."""

# By status: the sign of a price that would improve a minimum. For FREE, either does.
_IMPROVING = np.array([0.0, -1.0, 1.0, np.nan])


def basis_duals(highs: Any, model: Any, status: Statuses) -> Floats | None:
    """The duals of the basis that `highs` holds, whose statuses, columns first, are `status`.

    This factorises, and the next run reuses the factors. `None` means that the basis is singular,
    and that HiGHS now holds a half-repaired one, which it would call optimal wherever it is.
    """
    basic = native.basic_entries(highs, model.shape[1])
    if basic is None or status[basic].any():
        return None
    costs = np.append(model.cost, 0.0).take(basic, mode="clip")
    duals: Floats = highs.getBasisTransposeSolve(costs)[1]
    return duals


def shifted_costs(model: Any, status: Statuses, duals: Floats) -> Floats | None:
    """The model's costs, moved so that each wrong price is zero; `None` if none need move."""
    n = model.shape[1]
    counts = np.diff(model.starts)

    def weighed(rows: Floats) -> Any:
        return np.bincount(model.indices, model.entries * rows.repeat(counts), n)

    prices = np.concatenate([model.cost - weighed(duals), duals])
    gain = np.fmin(_IMPROVING[status] * (-prices if model.maximize else prices), np.abs(prices))
    moves = np.append(model.column_lower < model.column_upper, model.row_lower < model.row_upper)
    wrong = (gain > _TOLERANCE) & moves
    if not wrong.any():
        return None
    shift = np.where(wrong, prices, 0.0)
    shifted: Floats = model.cost - shift[:n] - weighed(shift[n:])
    return shifted
