"""A linear program that is edited in place, by position."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Matrix, Positions, as_matrix, frozen
from warmlp.core.program import LinearProgram, unchecked_program
from warmlp.core.slots import SlotMap

FewBounds: TypeAlias = list[tuple[int, float, float]]
"""A position with its lower and upper bound, for each of a few rows or columns."""

ROWS, COLUMNS = True, False
"""The two values of `of_rows`."""


class EditableProgram:
    """The numbers of an LP as they stand now. Its owner checks every edit first.

    Costs and bounds are written in place. The matrix's CSR arrays (`starts`, `indices`, `entries`)
    are replaced and never written, so snapshots share them.
    """

    def __init__(self, lp: LinearProgram) -> None:
        self.maximize, self.offset = lp.maximize, lp.offset
        self.cost = lp.cost.copy()
        self.row_lower, self.row_upper = lp.row_lower.copy(), lp.row_upper.copy()
        self.column_lower, self.column_upper = lp.column_lower.copy(), lp.column_upper.copy()
        self._set_matrix(lp.matrix)

    def _set_matrix(self, matrix: Matrix) -> None:
        self._matrix: Matrix | None = matrix
        self.shape: tuple[int, int] = matrix.shape
        self.starts: Positions = frozen(matrix.indptr)
        self.indices: Positions = frozen(matrix.indices)
        self.entries: Floats = frozen(matrix.data)

    @property
    def matrix(self) -> Matrix:
        """The matrix as a CSR array."""
        if self._matrix is None:
            self._matrix = sparse.csr_array((self.entries, self.indices, self.starts), self.shape)
        return self._matrix

    def snapshot(self, **fields: Any) -> LinearProgram:
        """The program as a value. `fields` gives keys, cut marks or a name."""
        m, n = self.shape
        for axis, size in (("rows", m), ("columns", n)):
            if axis not in fields:
                fields[axis] = SlotMap(range(size))
        return unchecked_program(
            cost=self.cost.copy(),
            matrix=self.matrix,
            row_lower=self.row_lower.copy(),
            row_upper=self.row_upper.copy(),
            column_lower=self.column_lower.copy(),
            column_upper=self.column_upper.copy(),
            maximize=self.maximize,
            offset=self.offset,
            integer=np.zeros(n, dtype=np.bool_),
            **{"cuts": np.zeros(m, dtype=np.bool_), "name": ""} | fields,
        )

    def add_rows(
        self, starts: Positions, indices: Positions, entries: Floats, lower: Floats, upper: Floats
    ) -> None:
        """Append rows given as CSR arrays."""
        self._matrix, self.shape = None, (self.shape[0] + len(lower), self.shape[1])
        self.starts = frozen(np.concatenate([self.starts, starts[1:] + self.starts[-1]]))
        self.indices = frozen(np.concatenate([self.indices, indices]))
        self.entries = frozen(np.concatenate([self.entries, entries]))
        self.row_lower = np.concatenate([self.row_lower, lower])
        self.row_upper = np.concatenate([self.row_upper, upper])

    def delete_rows(self, positions: Positions) -> None:
        """Delete rows; later ones move up."""
        kept = np.ones(self.shape[0], dtype=np.bool_)
        kept[positions] = False
        counts = np.diff(self.starts)
        staying = kept.repeat(counts)
        self._matrix, self.shape = None, (self.shape[0] - len(positions), self.shape[1])
        self.starts = frozen(np.append(0, counts[kept].cumsum()).astype(np.int32))
        self.indices, self.entries = frozen(self.indices[staying]), frozen(self.entries[staying])
        self.row_lower, self.row_upper = self.row_lower[kept], self.row_upper[kept]

    def add_columns(self, matrix: Matrix, cost: Floats, lower: Floats, upper: Floats) -> None:
        """Append the columns of a sparse matrix that has no duplicates."""
        (m, n), block = self.shape, matrix.tocsr()
        row_ends = self.starts[1:].repeat(np.diff(block.indptr))
        self._matrix, self.shape = None, (m, n + len(cost))
        self.indices = frozen(np.insert(self.indices, row_ends, block.indices + n))
        self.entries = frozen(np.insert(self.entries, row_ends, block.data))
        self.starts = frozen((self.starts + block.indptr).astype(np.int32))
        self.cost = np.concatenate([self.cost, cost])
        self.column_lower = np.concatenate([self.column_lower, lower])
        self.column_upper = np.concatenate([self.column_upper, upper])

    def delete_columns(self, positions: Positions) -> None:
        """Delete columns; later ones move left."""
        kept = np.delete(np.arange(self.shape[1]), positions)
        self._set_matrix(as_matrix(self.matrix[:, kept], None, None))
        self.cost = self.cost[kept]
        self.column_lower, self.column_upper = self.column_lower[kept], self.column_upper[kept]

    def set_bounds(self, of_rows: bool, positions: Positions, lower: Floats, upper: Floats) -> None:
        """Overwrite the bounds of rows, or else of columns."""
        (self.row_lower if of_rows else self.column_lower).put(positions, lower)
        (self.row_upper if of_rows else self.column_upper).put(positions, upper)

    def set_few_bounds(self, of_rows: bool, few: FewBounds) -> None:
        """`set_bounds` from plain numbers."""
        lower = self.row_lower if of_rows else self.column_lower
        upper = self.row_upper if of_rows else self.column_upper
        for at, low, high in few:
            lower[at], upper[at] = low, high

    def set_costs(self, positions: Positions, cost: Floats) -> None:
        """Overwrite costs."""
        self.cost[positions] = cost

    def set_coefficients(self, rows: Positions, columns: Positions, values: Floats) -> None:
        """Overwrite matrix entries. A zero removes one."""
        m, n = self.shape
        cells = np.repeat(np.arange(m, dtype=np.int64) * n, np.diff(self.starts)) + self.indices
        edited = rows.astype(np.int64) * n + columns
        where = np.minimum(cells.searchsorted(edited), len(cells) - 1)
        if len(cells) and values.all() and (cells[where] == edited).all():
            entries = self.entries.copy()
            entries[where] = values
            self._matrix, self.entries = None, frozen(entries)
            return
        kept = ~np.isin(cells, edited)
        cells = np.concatenate([cells[kept], edited])
        entries = np.concatenate([self.entries[kept], values])
        matrix = sparse.coo_array((entries, np.divmod(cells, max(n, 1))), (m, n))
        self._set_matrix(as_matrix(matrix, m, n))
