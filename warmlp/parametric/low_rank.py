"""A sparse direction as a short sum `U Vᵀ` of single rows and single columns."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from warmlp.core.arrays import Floats, Mask, Matrix


def covering_rows(matrix: Matrix) -> Mask:
    """The rows among the fewest rows and columns that cover every entry (König's theorem)."""
    m = matrix.shape[0]
    if not matrix.nnz:
        return np.zeros(m, dtype=np.bool_)
    partner = csgraph.maximum_bipartite_matching(matrix, perm_type="row")
    entries = matrix.tocoo()
    onward = partner[entries.col] >= 0
    unmatched = np.setdiff1d(np.arange(m), partner)
    # Alternating paths lead from an unmatched row, through a column, to that column's partner.
    tails = np.append(entries.row[onward], np.full(len(unmatched), m)).astype(np.int32)
    heads = np.append(partner[entries.col[onward]], unmatched).astype(np.int32)
    paths = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (m + 1, m + 1))
    covering = np.ones(m + 1, dtype=np.bool_)
    covering[csgraph.breadth_first_order(paths, m, return_predecessors=False)] = False
    return covering[:m]


class LowRank:
    """Gives each entry of a matrix to one of `rank` terms: its row's, or its column's."""

    def __init__(self, matrix: Matrix) -> None:
        entries = matrix.tocoo()
        self._rows, self._columns = entries.row, entries.col
        by_row = covering_rows(matrix)[entries.row]
        owners = np.where(by_row, entries.row, matrix.shape[0] + entries.col)
        terms, self._terms = np.unique(owners, return_inverse=True)
        self.rank = len(terms)
        self._left = np.where(by_row, 1.0, entries.data)
        self._right = np.where(by_row, entries.data, 1.0)

    def factors(self, rows: Mask, columns: Mask) -> tuple[Floats, Floats]:
        """`U` and `V` of the submatrix, without the terms that lie outside it."""
        inside = rows[self._rows] & columns[self._columns]
        used = np.zeros(self.rank, dtype=np.bool_)
        used[self._terms[inside]] = True
        terms = used.cumsum()[self._terms[inside]] - 1
        left = np.zeros((np.count_nonzero(rows), np.count_nonzero(used)))
        right = np.zeros((np.count_nonzero(columns), left.shape[1]))
        left[rows.cumsum()[self._rows[inside]] - 1, terms] = self._left[inside]
        right[columns.cumsum()[self._columns[inside]] - 1, terms] = self._right[inside]
        return left, right
