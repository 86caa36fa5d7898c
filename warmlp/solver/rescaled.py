"""An LP in other units, for a retry. Solvers' tolerances are absolute."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Mask
from warmlp.core.program import LinearProgram
from warmlp.core.scaling import cost_unit, quantity_unit
from warmlp.core.tolerances import DUST, INFINITE_BOUND

_LARGE_ENTRY = 2.0**16
_SIDE_WEIGHT, _DAMPING = 0.3, 1e-3
"""Beside an entry's, the pull of a bound or a cost towards one, and that of a unit."""


class Rescaled:
    """`original` with each row and column in its own unit, and with costs of about one.

    The units are powers of two, so `lp` is exactly the same LP, but for its constant.
    """

    def __init__(
        self, original: LinearProgram, rows: Floats | float = 1.0, columns: Floats | float = 1.0
    ) -> None:
        (m, n), matrix = original.shape, original.matrix
        self.rows, self.columns = rows * np.ones(m), columns * np.ones(n)
        self.cost = cost_unit(original.cost * self.columns)
        entries = (
            matrix.data * self.columns[matrix.indices] / self.rows.repeat(np.diff(matrix.indptr))
        )
        self.lp = original.replace(
            cost=original.cost * self.columns / self.cost,
            offset=0,
            matrix=sparse.csr_array((entries, matrix.indices, matrix.indptr), (m, n)),
            row_lower=original.row_lower / self.rows,
            row_upper=original.row_upper / self.rows,
            column_lower=original.column_lower / self.columns,
            column_upper=original.column_upper / self.columns,
        )

    def restored(self, values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """Values and duals of `lp`, in the units of the original."""
        return self.columns * values, self.cost * duals / self.rows


def _without_huge_rows(lp: LinearProgram) -> Rescaled | None:
    """`lp` with no huge row or right-hand side, if it has any."""
    peaks = abs(lp.matrix).max(axis=1).toarray().ravel()
    rows = np.where(peaks > _LARGE_ENTRY, 2.0 ** np.floor(np.log2(np.maximum(peaks, 1))), 1.0)
    unit = max(quantity_unit(np.append(lp.row_lower / rows, lp.row_upper / rows)), 1.0)
    return Rescaled(lp, rows * unit, unit) if unit != 1 or (rows != 1).any() else None


def _largest_finite(lower: Floats, upper: Floats) -> Floats:
    largest: Floats = np.nan_to_num(np.abs([lower, upper]), posinf=0.0).max(axis=0)
    return largest


def balanced(lp: LinearProgram, kept: Mask | None = None) -> Rescaled:
    """`lp` with its entries as near to one as they can be. The `kept` columns keep their unit.

    As in Curtis and Reid's scaling, the units' logarithms solve a least-squares problem. Bounds and
    costs take part in it with less weight.
    """
    from scipy.sparse.linalg import lsqr  # Slow to import, and seldom needed.

    (m, n), matrix = lp.shape, lp.matrix.tocoo()
    sizes = np.abs(matrix.data)
    peaks = np.zeros(m + n)
    np.maximum.at(peaks, np.append(matrix.row, m + matrix.col), np.tile(sizes, 2))
    real = sizes > DUST * np.minimum(peaks[matrix.row], peaks[m + matrix.col])
    bounds = _largest_finite(
        np.append(lp.row_lower, lp.column_lower), np.append(lp.row_upper, lp.column_upper)
    )
    bounded, costed = np.flatnonzero(bounds), np.flatnonzero(lp.cost)
    # The unknowns are the rows', the columns' and the cost's. Each number asks for
    # `unknown[above] - unknown[below] = log(number)`, and the last unknown is nought.
    above = np.concatenate([matrix.row[real], bounded, np.full(len(costed), m + n)])
    below = np.concatenate([m + matrix.col[real], np.full(len(bounded), m + n + 1), m + costed])
    numbers = np.concatenate([sizes[real], bounds[bounded], np.abs(lp.cost[costed])])
    weights = np.where(np.arange(len(numbers)) < real.sum(), 1.0, _SIDE_WEIGHT)
    free = np.ones(m + n + 2)
    free[m : m + n], free[-1] = 1.0 if kept is None else ~kept, 0.0
    places = np.tile(np.arange(len(numbers)), 2), np.append(above, below)
    signed = np.append(weights * free[above], -weights * free[below])
    system = sparse.csr_array((signed, places), (len(numbers), len(free)))
    units = 2.0 ** np.rint(lsqr(system, weights * np.log2(numbers), _DAMPING)[0][: m + n])
    # No finite bound may grow to count as infinite.
    units = np.maximum(units, 2.0 ** np.ceil(np.log2(np.maximum(bounds, 1) / INFINITE_BOUND) + 1))
    return Rescaled(lp, units[:m], units[m:] if kept is None else np.where(kept, 1.0, units[m:]))


def safe_steps(lp: LinearProgram) -> Iterator[tuple[str, Rescaled]]:
    """The last retries, by name. Each copies the LP, so it is made only when its turn comes."""
    yield "safe", Rescaled(lp)
    if lp.matrix.nnz:
        if rescaled := _without_huge_rows(lp):
            yield "rescaled", rescaled
        sizes = np.abs(lp.matrix.data)
        if max(sizes.max(), 1) > _LARGE_ENTRY * min(sizes.min(), 1):
            yield "balanced", balanced(lp)
