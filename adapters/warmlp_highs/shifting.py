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


def shifted_costs(highs: Any, model: Any, status: Statuses) -> Floats | None:
    """The model's costs, moved so that each wrong price is zero; `None` if none need move.

    `status` is the basis that `highs` holds, columns first.
    """
    m, n = model.shape
    if len(status) != m + n:
        return None
    code, basic = highs.getBasicVariables()  # This factorises, and the run reuses the factors.
    if code != native.OK:
        return None
    duals = highs.getBasisTransposeSolve(np.where(basic < 0, 0.0, model.cost[basic.clip(0)]))[1]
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
