"""Lifted cover cuts from rows that act as knapsacks on binary columns."""

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.tolerances import INTEGRAL
from warmlp.milp.cuts.pool import Candidates
from warmlp.milp.form import Form
from warmlp.milp.tolerances import CUT_DEPTH, NOISE

_MOST_ROWS = 100


def cover_cuts(form: Form, values: Floats) -> Candidates:
    """A violated cut, where one is found, for each of the tightest rows."""
    model, matrix, n = form.model, form.lp.matrix, len(values)
    lower, upper = model.lower, model.upper
    binary = model.integer & (upper[:n] - lower[:n] == 1.0)
    rows, signs = _promising_sides(form, values, binary * np.abs(values - np.rint(values)))
    uses = np.zeros((2, len(rows), len(lower)), np.bool_)
    cuts = Candidates(np.zeros((len(rows), n)), np.full(len(rows), -np.inf), uses[0], uses[1])
    for k, (i, sign) in enumerate(zip(rows.tolist(), signs.tolist(), strict=True)):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        at, entries = matrix.indices[span], sign * matrix.data[span]
        rest = np.where(entries > 0, lower[at], upper[at])
        limit = upper[n + i] if sign > 0 else -lower[n + i]
        capacity = (
            limit - entries @ rest + model.row_slack[i] + NOISE * np.abs(entries * rest).sum()
        )
        items = binary[at]
        side, shares = np.sign(entries[items]), np.abs(values[at] - rest)[items]
        found = lifted_cover(np.abs(entries[items]), capacity, shares)
        if found is not None:
            weights, most = found
            cuts.entries[k, at[items]] = -weights * side
            cuts.lower[k] = -most - (weights * side) @ rest[items]
            cuts.uses_lower[k, at] = items | (entries > 0)
            cuts.uses_upper[k, at] = items | (entries < 0)
            uses[int(sign > 0), k, n + i] = True
    return cuts


def _promising_sides(form: Form, values: Floats, fraction: Floats) -> tuple[Ints, Floats]:
    """Rows, with 1 for the upper side or -1 for the lower, that rounding could overfill."""
    lp, sizes = form.lp, abs(form.lp.matrix)
    activities = lp.matrix @ values
    slack = np.concatenate([lp.row_upper - activities, activities - lp.row_lower])
    reach = np.tile(sizes @ (fraction > INTEGRAL), 2)
    # A row of equal entries is its own best cover.
    rows = np.repeat(np.arange(lp.shape[0]), np.diff(sizes.indptr))
    varied = np.bincount(rows, sizes.data != sizes.data[sizes.indptr[rows]], lp.shape[0]) > 0
    sides = np.flatnonzero((slack < reach) & (reach > 0) & np.tile(varied, 2))
    sides = sides[np.argsort(slack[sides] / reach[sides], kind="stable")[:_MOST_ROWS]]
    return sides % max(lp.shape[0], 1), np.where(sides < lp.shape[0], 1.0, -1.0)


def lifted_cover(sizes: Floats, capacity: float, shares: Floats) -> tuple[Floats, int] | None:
    """`(weights, most)` with `weights @ z <= most` for all binary `z` that fit, but not `shares`.

    Each item's weight is the number of the cover's largest items that it outweighs (Balas).
    """
    order = np.lexsort((-sizes, (1.0 - shares) / sizes))
    order = order[shares[order] > INTEGRAL]
    filled = np.cumsum(sizes[order])
    if not 0 <= capacity < filled.max(initial=0.0):
        return None
    count = int(filled.searchsorted(capacity, "right")) + 1
    excess, cover = filled[count - 1] - capacity, []
    for j in sorted(order[:count].tolist(), key=shares.__getitem__):
        if sizes[j] < excess:
            excess -= sizes[j]
        else:
            cover.append(j)
    largest = np.cumsum(np.sort(sizes[cover])[::-1])
    weights = largest.searchsorted(sizes, "right").astype(np.float64)
    weights[cover] = 1.0
    return (weights, len(cover) - 1) if weights @ shares > len(cover) - 1 + CUT_DEPTH else None
