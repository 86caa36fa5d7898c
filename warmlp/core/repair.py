"""Finding the entries that make a basis singular."""

import numpy as np

from warmlp.core.arrays import Ints, Mask, Matrix, Statuses
from warmlp.core.program import LinearProgram
from warmlp.core.status import BASIC
from warmlp.core.tolerances import DEPENDENT


def find_dependent(
    lp: LinearProgram, column_status: Statuses, row_status: Statuses
) -> tuple[Ints, Ints]:
    """The basic columns that must leave, and the tight rows whose slacks must enter.

    A basis is regular exactly when its kernel, tight rows by basic columns, is square and of
    full rank. What is returned lies outside one largest regular part of the kernel.
    """
    tight, basic = np.flatnonzero(row_status != BASIC), np.flatnonzero(column_status == BASIC)
    if not len(tight) or not len(basic):
        return basic, tight
    kernel = lp.matrix[tight][:, basic]
    equations = lp.row_lower[tight] == lp.row_upper[tight]
    rows, columns = _regular_part(_equilibrated(kernel), equations)
    return basic[~columns], tight[~rows]


def _equilibrated(kernel: Matrix) -> Matrix:
    """`kernel`, scaled in place so that its rows and columns peak at one, without its dust."""
    row_of = np.repeat(np.arange(kernel.shape[0]), np.diff(kernel.indptr))
    for owner, size in ((row_of, kernel.shape[0]), (kernel.indices, kernel.shape[1])):
        peak = np.zeros(size)
        np.maximum.at(peak, owner, np.abs(kernel.data))
        kernel.data /= peak[owner]
    kernel.data[np.abs(kernel.data) < DEPENDENT**2] = 0.0
    kernel.eliminate_zeros()
    return kernel


def _regular_part(kernel: Matrix, equations: Mask) -> tuple[Mask, Mask]:
    """Masks of the rows and columns of a largest regular submatrix."""
    from warmlp.core.elimination import eliminate, peel_singletons

    m, n = kernel.shape
    by_column = kernel.tocsc()
    starts = np.concatenate([kernel.indptr, by_column.indptr[1:] + kernel.nnz]).astype(np.int32)
    neighbours = np.concatenate([kernel.indices + m, by_column.indices]).astype(np.int32)
    pivoted = np.zeros(m + n, dtype=np.bool_)
    degree = peel_singletons(starts, neighbours, m, pivoted)

    left = np.flatnonzero(~pivoted & (degree > 0))
    rows, columns = left[left < m], left[left >= m]
    if len(columns):
        # Sparse columns and rows first keeps the fill low. An equation should stay tight.
        columns = columns[np.argsort(degree[columns], kind="stable")]
        rest = by_column[:, columns - m][rows]
        pivot_row = eliminate(
            rest.indptr.astype(np.int32),
            rest.indices.astype(np.int32),
            rest.data,
            equations[rows] + 1.0 / degree[rows],
        )
        pivoted[columns[pivot_row >= 0]] = True
        pivoted[rows[pivot_row[pivot_row >= 0]]] = True
    return pivoted[:m], pivoted[m:]
