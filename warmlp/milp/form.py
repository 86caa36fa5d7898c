"""A MILP as the tree sees it: a minimisation by position, with finite bounds where possible."""

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask, Matrix
from warmlp.core.program import LinearProgram
from warmlp.core.tolerances import INTEGRAL
from warmlp.milp.propagation import Model, implied_bounds
from warmlp.milp.tolerances import DUST, FEASIBLE, LARGEST_IMPLIED, NOISE

_DECIMALS = 10.0 ** np.arange(7)


def objective_step(cost: Floats, integer: Mask) -> float:
    """The largest decimal number of which `cost @ x` is always a multiple, or 0 if none is."""
    if cost[~integer].any():
        return 0.0
    scaled = _DECIMALS[:, None] * np.abs(cost[integer])
    whole = np.rint(scaled)
    fits = ((np.abs(scaled - whole) <= 1e-3 * DUST * scaled) & (scaled < 1 / DUST)).all(axis=1)
    if not fits.any():
        return 0.0
    k = fits.argmax()
    return float(max(np.gcd.reduce(whole[k].astype(np.int64)), 1) / _DECIMALS[k])


def _loosened(bound: Floats, implied: Floats, outward: float) -> Floats:
    """`bound`, with its infinite entries replaced by whole numbers well outside `implied`."""
    usable = np.isinf(bound) & (np.abs(implied) <= LARGEST_IMPLIED)
    loose = bound.copy()
    loose[usable] = np.rint(implied[usable] + outward * (2.0 + 0.01 * np.abs(implied[usable])))
    return loose


def boxed_rows(
    matrix: Matrix, row_lower: Floats, row_upper: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Row bounds whose infinite sides are finite but out of reach, where the columns allow it."""
    m = matrix.shape[0]
    rows = np.repeat(np.arange(m), np.diff(matrix.indptr))
    ends = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    least = np.minimum(np.bincount(rows, np.minimum(*ends), m), row_upper)
    most = np.maximum(np.bincount(rows, np.maximum(*ends), m), row_lower)
    return _loosened(row_lower, least, -1.0), _loosened(row_upper, most, 1.0)


class Form:
    """The numbers of `lp`, and then of its cuts, for the compiled code.

    Infinite bounds are replaced by implied ones that no solution of the relaxation reaches.
    Then old duals give a finite bound under new costs, and an old basis becomes dual feasible
    by flipping bounds, so that the sweep can take it.
    """

    def __init__(self, lp: LinearProgram, tighten: bool) -> None:
        self.lp, self.matrix = lp, lp.matrix
        self.sense = -1.0 if lp.maximize else 1.0
        m, n = lp.shape
        by_column = lp.matrix.tocsc()
        peaks = np.zeros(m)
        np.maximum.at(peaks, by_column.indices, np.abs(by_column.data))
        self.model = Model(
            self.sense * lp.cost,
            *self._row_arrays(),
            by_column.indptr.astype(np.int64),
            by_column.indices.astype(np.int64),
            FEASIBLE * np.where(peaks > 0.0, np.minimum(peaks, 1.0), 1.0),
            lp.integer.copy(),
            np.flatnonzero(lp.integer),
            np.concatenate([lp.column_lower, lp.row_lower]),
            np.concatenate([lp.column_upper, lp.row_upper]),
        )
        self.lean = self._safe_directions()
        self.feasible = self._box()
        """False if the bounds or a single row show that there is no solution."""
        lower, upper = self.model.lower, self.model.upper
        self.relaxed = LinearProgram(
            self.model.cost, lp.matrix, lower[n:], upper[n:], lower[:n], upper[:n]
        )
        self.feasible = self.feasible and self._round_bounds(tighten) and self._rows_divide()

    def _row_arrays(self) -> tuple[Ints, Ints, Floats]:
        matrix = self.matrix
        return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.copy()

    def _safe_directions(self) -> Floats:
        """0.5 for a column that no row stops from rising, -0.5 from falling, otherwise 0."""
        lp, entries = self.lp, self.lp.matrix.tocoo()
        capped, floored = (np.isfinite(b)[entries.row] for b in (lp.row_upper, lp.row_lower))
        stops_rise = np.where(entries.data > 0, capped, floored)
        stops_fall = np.where(entries.data > 0, floored, capped)
        rises, falls = (
            np.bincount(entries.col[stops], minlength=lp.shape[1]) == 0
            for stops in (stops_rise, stops_fall)
        )
        lean: Floats = 0.5 * rises - 0.5 * falls
        return lean

    def _box(self) -> bool:
        lp, n, lower, upper = self.lp, self.lp.shape[1], self.model.lower, self.model.upper
        feasible, least, most = implied_bounds(self.model, False)
        if feasible:
            lower[:], upper[:] = _loosened(lower, least, -1.0), _loosened(upper, most, 1.0)
            lower[n:], upper[n:] = boxed_rows(
                lp.matrix, lp.row_lower, lp.row_upper, lower[:n], upper[:n]
            )
        return feasible

    def _round_bounds(self, tighten: bool) -> bool:
        at, lower, upper = self.model.integers, self.model.lower, self.model.upper
        lower[at], upper[at] = np.ceil(lower[at] - INTEGRAL), np.floor(upper[at] + INTEGRAL)
        feasible = bool((lower <= upper).all())
        if feasible and tighten:
            feasible, lower[:], upper[:] = implied_bounds(self.model, True)
        return feasible

    def _rows_divide(self) -> bool:
        """Whether each narrow row of integers has a multiple of its entries' divisor in range.

        Branching on columns without bounds could never prove that `2 x - 2 y = 1` has no solution.
        """
        lp, slack = self.lp, self.model.row_slack
        if np.isfinite((self.model.upper - self.model.lower)[self.model.integers]).all():
            return True
        for i in np.flatnonzero(np.isfinite(lp.row_upper - lp.row_lower)).tolist():
            span = slice(lp.matrix.indptr[i], lp.matrix.indptr[i + 1])
            step = objective_step(lp.matrix.data[span], lp.integer[lp.matrix.indices[span]])
            reach = slack[i] + NOISE * abs(lp.row_upper[i])
            if step and np.floor((lp.row_upper[i] + reach) / step) * step < lp.row_lower[i] - reach:
                return False
        return True

    def set_cuts(self, matrix: Matrix, cut_lower: Floats) -> None:
        """Make `matrix @ x >= cut_lower` the rows that follow the model's own."""
        own, model, relaxed = sum(self.lp.shape), self.model, self.relaxed
        endless = np.full(len(cut_lower), np.inf)
        _, cut_upper = boxed_rows(
            matrix, cut_lower, endless, relaxed.column_lower, relaxed.column_upper
        )
        self.matrix = sparse.vstack([self.lp.matrix, matrix], "csr")
        starts, columns, entries = self._row_arrays()
        self.model = model._replace(
            starts=starts,
            columns=columns,
            entries=entries,
            lower=np.concatenate([model.lower[:own], cut_lower]),
            upper=np.concatenate([model.upper[:own], cut_upper]),
        )

    def reported(self, value: float) -> float:
        """A value of the minimisation, in the model's own sense and with its constant."""
        return float(self.sense * value + self.lp.offset)
