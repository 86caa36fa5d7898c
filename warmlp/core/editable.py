"""A linear program that is edited in place, by position."""

import copy
from collections import defaultdict
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from warmlp.core.arrays import (
    Compressed,
    Floats,
    Growing,
    Ints,
    Matrix,
    Positions,
    as_matrix,
    as_sparse,
    frozen,
)
from warmlp.core.program import LinearProgram, unchecked_program
from warmlp.core.slots import SlotMap

ROWS, COLUMNS = True, False
"""The two values of `of_rows`."""


@cache
def _merging() -> ModuleType:
    from warmlp.core import merging

    return merging


class EditableProgram:
    """The numbers of an LP as they stand now. Its owner checks every edit first.

    Costs and bounds are written in place. No entry of the matrix's CSR arrays (`starts`, `indices`,
    `entries`) is ever overwritten, so snapshots share them.
    """

    def __init__(self, lp: LinearProgram) -> None:
        self.maximize, self.offset = lp.maximize, lp.offset
        self.cost = lp.cost.copy()
        self.row_lower, self.row_upper = lp.row_lower.copy(), lp.row_upper.copy()
        self.column_lower, self.column_upper = lp.column_lower.copy(), lp.column_upper.copy()
        self.room: defaultdict[str, Growing] = defaultdict(Growing)
        """The room after each array, by the array's name."""
        self._new_columns: list[Compressed] = []
        """The last columns, in blocks, if the CSR arrays lack them so far."""
        self._set_matrix(lp.matrix)

    def _set_matrix(self, matrix: Matrix) -> None:
        self._set_arrays(*map(frozen, (matrix.indptr, matrix.indices, matrix.data)))
        self._matrix: Matrix | None = matrix
        self.shape: tuple[int, int] = matrix.shape

    def _set_arrays(self, starts: Positions, indices: Positions, entries: Floats) -> None:
        self._matrix = None
        self._compressed = Compressed(starts, indices, entries)

    @property
    def compressed(self) -> Compressed:
        """The CSR arrays."""
        if self._new_columns:
            self._merge_columns()
        return self._compressed

    @property
    def entry_count(self) -> int:
        """How many entries the matrix has."""
        count = len(self._compressed.entries)
        for block in self._new_columns:
            count += len(block.entries)
        return count

    @property
    def starts(self) -> Positions:
        """Where each row begins in `indices` and `entries`, and where the last ends."""
        return self.compressed.starts

    @property
    def indices(self) -> Positions:
        """The column of each entry."""
        return self.compressed.indices

    @property
    def entries(self) -> Floats:
        """The entries, row by row."""
        return self.compressed.entries

    @property
    def matrix(self) -> Matrix:
        """The matrix as a CSR array."""
        if self._matrix is None:
            self._matrix = as_sparse(self.compressed, self.shape, ROWS)
        return self._matrix

    def copy(self) -> "EditableProgram":
        """A program with the same numbers, whose edits do not reach this one."""
        twin = copy.copy(self)
        vectors = "cost", "row_lower", "row_upper", "column_lower", "column_upper"
        vars(twin).update(
            {name: getattr(self, name).copy() for name in vectors},
            _compressed=self.compressed, _new_columns=[], room=defaultdict(Growing),
        )  # fmt: skip
        return twin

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

    def add_rows(self, rows: Compressed, lower: Floats, upper: Floats) -> None:
        """Append rows."""
        own, room = self.compressed, self.room
        self._set_arrays(
            room["starts"].appended(own.starts, rows.starts[1:] + len(own.entries)),
            room["indices"].appended(own.indices, rows.indices),
            room["entries"].appended(own.entries, rows.entries),
        )
        self.shape = self.shape[0] + len(lower), self.shape[1]
        self.row_lower = room["row_lower"].appended(self.row_lower, lower)
        self.row_upper = room["row_upper"].appended(self.row_upper, upper)

    def delete_rows(self, positions: Positions) -> None:
        """Delete rows; later ones move up."""
        kept = np.ones(self.shape[0], dtype=np.bool_)
        kept[positions] = False
        starts, indices, entries = self.compressed
        counts = starts[1:] - starts[:-1]
        staying = kept.repeat(counts)
        starts = np.zeros(self.shape[0] - len(positions) + 1, np.int32)
        counts[kept].cumsum(out=starts[1:])
        self._set_arrays(starts, indices[staying], entries[staying])
        self.shape = len(starts) - 1, self.shape[1]
        self.row_lower, self.row_upper = self.row_lower[kept], self.row_upper[kept]

    def add_columns(self, columns: Compressed, cost: Floats, lower: Floats, upper: Floats) -> None:
        """Append columns. They join the rows' arrays when those are next read."""
        m, n = self.shape
        starts, indices, entries = columns
        block = Compressed(starts.copy(), indices.copy(), entries.copy())
        self._new_columns = [*self._new_columns, block]
        self._matrix, self.shape = None, (m, n + len(cost))
        self.cost = self.room["cost"].appended(self.cost, cost)
        self.column_lower = self.room["column_lower"].appended(self.column_lower, lower)
        self.column_upper = self.room["column_upper"].appended(self.column_upper, upper)

    def _merge_columns(self) -> None:
        new, (starts, indices, entries) = self._new_columns[0], self._compressed
        if len(self._new_columns) > 1:
            by_block = zip(*self._new_columns, strict=True)
            counts = np.concatenate([np.diff(own) for own in next(by_block)])
            new = Compressed(
                np.append(0, counts).cumsum(dtype=np.int32), *map(np.concatenate, by_block)
            )
        size = len(entries) + len(new.entries)
        merged = np.empty_like(starts), np.empty(size, np.int32), np.empty(size)
        # Numba would compile the loop again for arrays that cannot be written.
        old = (
            array if array.flags.writeable else array.copy() for array in (starts, indices, entries)
        )
        _merging().append_columns(*old, *new, self.shape[1], *merged)
        self._set_arrays(*merged)
        self._new_columns = []

    def delete_columns(self, positions: Positions) -> None:
        """Delete columns; later ones move left."""
        kept = np.delete(np.arange(self.shape[1]), positions)
        self._set_matrix(as_matrix(self.matrix[:, kept], None, None))
        self.cost = self.cost[kept]
        self.column_lower, self.column_upper = self.column_lower[kept], self.column_upper[kept]

    def bounds(self, of_rows: bool, at: Any) -> tuple[Floats, Floats]:
        """The lower and upper bounds of the rows, or else the columns, that `at` selects."""
        if of_rows:
            return self.row_lower[at], self.row_upper[at]
        return self.column_lower[at], self.column_upper[at]

    def set_bounds(
        self, of_rows: bool, positions: Positions | Ints, lower: Floats, upper: Floats
    ) -> None:
        """Overwrite the bounds of rows, or else of columns."""
        (self.row_lower if of_rows else self.column_lower).put(positions, lower)
        (self.row_upper if of_rows else self.column_upper).put(positions, upper)

    def set_costs(self, positions: Positions | Ints, cost: Floats) -> None:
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
            self._set_arrays(self.starts, self.indices, entries)
            return
        kept = ~np.isin(cells, edited)
        cells = np.concatenate([cells[kept], edited])
        entries = np.concatenate([self.entries[kept], values])
        matrix = sparse.coo_array((entries, np.divmod(cells, max(n, 1))), (m, n))
        self._set_matrix(as_matrix(matrix, m, n))
