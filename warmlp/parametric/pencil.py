"""A parametric program as one matrix `A + λD`, in the forms that a decomposition reads.

The objective is a last, free row, and the constants are a last column that is fixed at one. So
moving costs and right-hand sides are entries of `D` like any other, and add nothing to its rank.
"""

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask, Matrix
from warmlp.core.errors import InputError
from warmlp.models.parametric_program import ParametricProgram
from warmlp.parametric.low_rank import LowRank
from warmlp.parametric.tolerances import CANCELLED, MAX_DENSE, MAX_RANK


def moved(base: Floats, rate: Floats, at: float) -> Floats:
    """`base + at * rate`. What cancels is exactly zero, or a pole would leave a tiny pivot."""
    entries: Floats = base + at * rate
    entries[np.abs(entries) <= CANCELLED * np.abs(base)] = 0.0
    return entries


class Lines:
    """The rows, or the columns, of `A + λD`."""

    def __init__(self, both: Matrix) -> None:
        """`both` is `A + iD` in CSR form, which gives the two one pattern."""
        self._base, self._rate = both.data.real.copy(), both.data.imag.copy()
        self.owners: Ints = np.repeat(np.arange(both.shape[0]), np.diff(both.indptr))
        self.matrix, self.sizes = both.real.copy(), both.real.copy()
        """The matrix and its absolute values, as `move` left them."""
        self.touched: Ints = np.unique(self.owners[self._rate != 0.0])
        self.rates = both.imag.copy()[self.touched]
        """The lines of `D` that are not empty."""
        self.rates.eliminate_zeros()

    def move(self, at: float) -> None:
        """Set `matrix` and `sizes` for `λ = at`."""
        self.matrix.data = moved(self._base, self._rate, at)
        self.sizes.data = np.abs(self.matrix.data)


class Pencil:
    """The arrays that every basis of one program shares."""

    def __init__(self, program: ParametricProgram) -> None:
        lp = program.lp
        self.low_rank = LowRank(program.matrix)
        self.sense = -1.0 if lp.maximize else 1.0
        both = _extended(lp.matrix, np.zeros(lp.shape[0]), lp.cost, lp.offset)
        both = both + 1j * _extended(program.matrix, -program.rhs, program.cost, program.offset)
        self.rows, self.columns = Lines(both.tocsr()), Lines(both.T.tocsr())
        self.lower = np.concatenate([lp.column_lower, [1.0], lp.row_lower, [-np.inf]])
        self.upper = np.concatenate([lp.column_upper, [1.0], lp.row_upper, [np.inf]])
        """The bounds of the columns and then of the rows, each with the added one last."""
        self.row_peaks = np.ones(lp.shape[0] + 1)
        np.maximum.at(self.row_peaks, self.rows.owners, np.abs(self.rows.matrix.data))
        largest = max(np.abs(lp.cost).max(initial=0.0), np.abs(program.cost).max(initial=0.0))
        self.cost_unit = min(float(largest), 1.0) or 1.0

    def kernel(self, tight: Mask, basic: Mask) -> Matrix:
        """The tight rows by the basic columns, in CSC form."""
        matrix, owners = self.columns.matrix, self.columns.owners
        inside = np.flatnonzero(basic[owners] & tight[matrix.indices] & (matrix.data != 0.0))
        starts = inside.searchsorted(np.append(matrix.indptr[:-1][basic], matrix.nnz))
        rows = tight.cumsum(dtype=np.int32)[matrix.indices[inside]] - 1
        shape = (len(starts) - 1,) * 2
        return sparse.csc_array((matrix.data[inside], rows, starts.astype(np.int32)), shape)


def _extended(matrix: Matrix, constants: Floats, cost: Floats, offset: float) -> Matrix:
    (m, n), entries = matrix.shape, matrix.tocoo()
    rows = np.concatenate([entries.row, np.arange(m), np.full(n + 1, m)])
    columns = np.concatenate([entries.col, np.full(m, n), np.arange(n + 1)])
    values = np.concatenate([entries.data, constants, cost, [offset]])
    return sparse.csr_array((values, (rows, columns)), (m + 1, n + 1))


def checked_pencil(program: ParametricProgram) -> Pencil:
    """The pencil of a caller's program, unless its dense part is past the limits."""
    pencil, (m, n) = Pencil(program), program.lp.shape
    limit = min(MAX_RANK, MAX_DENSE // max(m + n, 1))
    if pencil.low_rank.rank > limit:
        raise InputError(
            f"the direction is too dense: its entries spread over {pencil.low_rank.rank} rows and "
            f"columns, and the limit for a model of {m} rows and {n} columns is {limit}"
        )
    return pencil
