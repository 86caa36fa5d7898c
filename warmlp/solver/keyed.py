"""An LP that is edited by key. An edit that is refused changes nothing."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import (
    Floats,
    Ints,
    Mask,
    Matrix,
    Positions,
    as_bounds,
    as_finite,
    as_matrix,
    frozen,
)
from warmlp.core.backend import BackendFactory
from warmlp.core.editable import COLUMNS, ROWS, EditableProgram, FewBounds
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram, namer
from warmlp.core.slots import Key, Keys, SlotMap
from warmlp.solver.bounds import distinct_positions, few_bounds, new_bounds
from warmlp.solver.link import BackendLink


class KeyedProgram:
    """The editing half of `Solver`."""

    def __init__(self, lp: LinearProgram, factory: BackendFactory) -> None:
        self._model = EditableProgram(lp)
        self._link = BackendLink(factory, self._model)
        self._rows, self._columns, self._cuts, self._name = lp.rows, lp.columns, lp.cuts, lp.name
        self._inactive: dict[Key, tuple[float, float]] = {}
        self._snapshot: LinearProgram | None = lp
        self._origin = object()
        """Replaced whenever a matrix entry may have changed under keys that a basis holds."""
        self._has_dropped = False
        self._first_cut = _first_cut(lp.cuts)

    @property
    def rows(self) -> SlotMap:
        """The row keys, in the order of the duals."""
        return self._rows

    @property
    def columns(self) -> SlotMap:
        """The column keys, in the order of the values."""
        return self._columns

    @property
    def inactive_rows(self) -> list[Key]:
        """The keys of the rows that are deactivated."""
        return list(self._inactive)

    @property
    def lp(self) -> LinearProgram:
        """The LP as it stands, as a value. A deactivated row has no bounds in it."""
        if self._snapshot is None:
            self._snapshot = self._model.snapshot(
                rows=self._rows, columns=self._columns, cuts=self._cuts, name=self._name
            )
        return self._snapshot

    def add_rows(
        self,
        keys: Keys,
        matrix: Matrix,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        columns: Keys | None = None,
        cuts: bool = True,
    ) -> None:
        """Append rows. `matrix` has a column for each of `columns`, by default all in order.

        With `cuts=False` the rows join the template, which `reconstruct` never demotes.
        """
        added = SlotMap(keys)
        low, high = as_bounds(lower, upper, len(added), namer("row", added))
        block = _spread(matrix, len(added), self._columns, columns, "column")
        self._append_rows(
            self._rows.extended(added), block.indptr, block.indices, block.data, low, high, cuts
        )

    def _append_rows(
        self,
        rows: SlotMap,
        starts: Positions,
        indices: Positions,
        entries: Floats,
        lower: Floats,
        upper: Floats,
        cuts: bool = True,
    ) -> None:
        """`add_rows` for sound CSR arrays, which it keeps. `rows` has the old keys and the new."""
        self._rows = rows
        self._cuts = frozen(np.concatenate([self._cuts, np.full(len(lower), cuts)]))
        if not cuts:
            self._first_cut = len(self._cuts)
        self._model.add_rows(starts, indices, entries, lower, upper)
        block = (entries, indices, starts), (len(lower), len(self._columns))
        self._link.edit(lambda backend: backend.add_rows(sparse.csr_array(*block), lower, upper))
        self._added()

    def add_columns(
        self,
        keys: Keys,
        matrix: Matrix,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        rows: Keys | None = None,
    ) -> None:
        """Append columns. `matrix` has a row for each of `rows`, by default all in order."""
        added = SlotMap(keys)
        costs = as_finite(cost, len(added), "the cost", namer("column", added))
        low, high = as_bounds(lower, upper, len(added), namer("column", added))
        named = None if rows is None else SlotMap(rows)
        given = as_matrix(matrix, len(self._rows if named is None else named), len(added))
        block = _spread(given.T, len(added), self._rows, named, "row").T
        self._columns = self._columns.extended(added)
        self._model.add_columns(block, costs, low, high)
        self._link.edit(lambda backend: backend.add_columns(block, costs, low, high))
        self._added()

    def _added(self) -> None:
        self._snapshot = None
        if self._has_dropped:  # A key may have come back with other entries.
            self._origin, self._has_dropped = object(), False

    def drop_rows(self, keys: Keys) -> None:
        """Delete rows for good. The next solve is warm, from the reconstructed basis."""
        positions = distinct_positions(self._rows, keys, "row")
        if len(positions):
            for key in self._rows.keys[positions].tolist() if self._inactive else ():
                self._inactive.pop(key, None)
            kept = _others(positions, len(self._rows))
            self._rows, self._cuts = self._rows.take(kept), frozen(self._cuts[kept])
            self._first_cut = _first_cut(self._cuts)
            self._model.delete_rows(positions)
            self._link.edit(lambda backend: backend.delete_rows(positions))
            self._dropped()

    def drop_columns(self, keys: Keys) -> None:
        """Delete columns for good. The next solve is warm, from the reconstructed basis."""
        positions = distinct_positions(self._columns, keys, "column")
        if len(positions):
            self._columns = self._columns.take(_others(positions, len(self._columns)))
            self._model.delete_columns(positions)
            self._link.edit(lambda backend: backend.delete_columns(positions))
            self._dropped()

    def _dropped(self) -> None:
        self._snapshot, self._has_dropped, self._link.holds_basis = None, True, False

    def deactivate_rows(self, keys: Keys) -> None:
        """Lift the bounds of rows, which keep their places. An inactive row stays as it is."""
        positions = distinct_positions(self._rows, keys, "row")
        lower, upper = self._model.row_lower[positions], self._model.row_upper[positions]
        for key, low, high in zip(self._rows.keys[positions].tolist(), lower, upper, strict=True):
            self._inactive.setdefault(key, (low, high))
        infinity = np.full(len(positions), np.inf)
        self._write_bounds(ROWS, positions, -infinity, infinity)

    def reactivate_rows(self, keys: Keys) -> None:
        """Give deactivated rows their bounds back. An active row stays as it is."""
        positions = distinct_positions(self._rows, keys, "row")
        listed = self._rows.keys[positions].tolist()
        positions = positions[np.array([key in self._inactive for key in listed], dtype=np.bool_)]
        bounds = np.array([self._inactive.pop(key) for key in listed if key in self._inactive])
        if len(positions):
            self._write_bounds(ROWS, positions, bounds[:, 0].copy(), bounds[:, 1].copy())

    def set_row_bounds(
        self, keys: Keys, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        """Set the bounds that are given. An inactive row takes them on when it is reactivated."""
        rows, model = self._rows, self._model
        old = model.row_lower, model.row_upper
        if not self._inactive and (few := few_bounds(*old, keys, lower, upper, rows)):
            self._write_few_bounds(ROWS, few)
            return
        positions = distinct_positions(rows, keys, "row")
        if not self._inactive:
            low, high = new_bounds(*old, positions, lower, upper, rows, "row")
            self._write_bounds(ROWS, positions, low, high)
            return
        listed = rows.keys[positions].tolist()
        inactive = np.array([key in self._inactive for key in listed], dtype=np.bool_)
        old = model.row_lower.copy(), model.row_upper.copy()
        for k in np.flatnonzero(inactive):
            old[0][positions[k]], old[1][positions[k]] = self._inactive[listed[k]]
        low, high = new_bounds(*old, positions, lower, upper, rows, "row")
        self._inactive.update((listed[k], (low[k], high[k])) for k in np.flatnonzero(inactive))
        self._write_bounds(ROWS, positions[~inactive], low[~inactive], high[~inactive])

    def set_column_bounds(
        self, keys: Keys, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        """Set the bounds that are given."""
        old = self._model.column_lower, self._model.column_upper
        if few := few_bounds(*old, keys, lower, upper, self._columns):
            self._write_few_bounds(COLUMNS, few)
            return
        positions = distinct_positions(self._columns, keys, "column")
        bounds = new_bounds(*old, positions, lower, upper, self._columns, "column")
        self._write_bounds(COLUMNS, positions, *bounds)

    def _write_few_bounds(self, of_rows: bool, few: FewBounds) -> None:
        self._model.set_few_bounds(of_rows, few)
        self._snapshot = None
        self._link.edit(self._link.set_few_bounds, of_rows, few)

    def _write_bounds(self, of_rows: bool, at: Positions, lower: Floats, upper: Floats) -> None:
        self._model.set_bounds(of_rows, at, lower, upper)
        self._snapshot = None
        self._link.edit(self._link.set_bounds, of_rows, at, lower, upper)

    def set_costs(self, keys: Keys, cost: ArrayLike) -> None:
        """Set the costs of columns."""
        columns = self._columns
        at = distinct_positions(columns, keys, "column")
        costs = as_finite(cost, len(at), "the cost", lambda k: f"column {columns[at[k]]!r}")
        self._model.set_costs(at, costs)
        self._snapshot = None
        self._link.edit(lambda backend: backend.set_costs(at, costs))

    def set_coefficients(self, rows: Keys, columns: Keys, values: ArrayLike) -> None:
        """Overwrite the entries `(rows[k], columns[k])`. A zero removes one."""
        i = self._rows.positions(rows, "row").astype(np.int32)
        j = self._columns.positions(columns, "column").astype(np.int32)
        if len(i) != len(j):
            raise InputError(f"there are {len(i)} row keys for {len(j)} column keys")

        def entry(k: int) -> str:
            return f"row {self._rows[i[k]]!r}, column {self._columns[j[k]]!r}"

        entries = as_finite(values, len(i), "the coefficient", entry)
        cells: Ints = i.astype(np.int64) * len(self._columns) + j
        _, first, times = np.unique(cells, return_index=True, return_counts=True)
        if len(first) < len(cells):
            raise InputError("the entry is repeated", place=entry(first[times.argmax()]))
        self._model.set_coefficients(i, j, entries)
        self._snapshot, self._origin = None, object()
        self._link.edit(lambda backend: backend.set_coefficients(i, j, entries))


def _first_cut(cuts: Mask) -> int:
    """Where the unbroken run of cuts at the end begins."""
    return int(np.flatnonzero(~cuts).max(initial=-1)) + 1


def _others(positions: Positions, size: int) -> Mask:
    others = np.ones(size, dtype=np.bool_)
    others[positions] = False
    return others


def _spread(matrix: Matrix, count: int, slots: SlotMap, keys: Keys | None, what: str) -> Matrix:
    """`count` rows over all of `slots`, from a matrix that has a column for each of `keys`."""
    if keys is None:
        return as_matrix(matrix, count, len(slots))
    positions = distinct_positions(slots, keys, what)
    narrow = as_matrix(matrix, count, len(positions))
    wide = type(narrow)(
        (narrow.data, positions[narrow.indices], narrow.indptr), (count, len(slots))
    )
    wide.sort_indices()
    return wide
