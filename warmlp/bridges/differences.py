"""A `Solver` that follows a model by receiving the differences between its translations.

Every number of a translation is compared with what the `Solver` holds under the same key. So the
`Solver` ends up holding the translation, whatever has happened to the model in between.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from warmlp.bridges.translation import Entries, Translation
from warmlp.core.arrays import Floats, Ints, Mask, Matrix
from warmlp.core.slots import SlotMap
from warmlp.solver import Solver

_MOST_DROPPED = 0.1
"""With more than this share of its keys gone, a model is loaded afresh."""
_MOST_OVERWRITTEN, _FEW_OVERWRITTEN = 0.1, 200
"""The same for the share of entries that changed, unless they are few."""
_LARGEST_TABLE = 20_000
"""New rows or columns of up to this many cells go as a table, which is quicker to make."""


class _Axis:
    """The rows or the columns: where the `Solver` holds each of the translation's."""

    def __init__(self, keys: SlotMap, *vectors: Floats) -> None:
        self.keys = keys
        self.places: Ints = np.arange(len(keys))
        self.vectors = [vector.copy() for vector in vectors]
        """The bounds, and the columns' costs, in the `Solver`'s order."""
        self.kept = len(keys)
        """How many were there before the last match. New ones follow them."""
        self.gone: Ints = self.places[:0]
        """The places, before the last match, of the keys that it did not find."""

    def match(self, keys: SlotMap) -> None:
        """Give each of `keys` the place that it will have after the drops and additions."""
        self.kept, self.gone = len(self.places), self.places[:0]
        if keys is self.keys:
            return
        if keys.starts_with(self.keys):
            self.places = np.concatenate([self.places, np.arange(self.kept, len(keys))])
        else:
            found = self.keys.find(keys)
            old = self.places[found[found >= 0]]
            self.gone = np.delete(np.arange(self.kept), old)
            self.kept = len(old)
            self.vectors = [np.delete(vector, self.gone) for vector in self.vectors]
            self.places = self.kept - 1 + np.cumsum(found < 0)
            self.places[found >= 0] = self.moved(old)
        self.keys = keys

    def moved(self, places: Ints) -> Ints:
        """Where kept places are after the drops."""
        return places - self.gone.searchsorted(places)

    def new_keys(self) -> Any:
        """The keys that the last match added, in order."""
        return self.keys.keys[self.places >= self.kept]

    def store(self, *vectors: Floats) -> list[Mask]:
        """Take over a translation's vectors, and mark in each the kept places that differ."""
        before, self.vectors = self.vectors, [np.empty(len(self.places)) for _ in vectors]
        for placed, vector in zip(self.vectors, vectors, strict=True):
            placed[self.places] = vector
        return [new[: self.kept] != old for new, old in zip(self.vectors, before, strict=True)]


def _same(first: Entries, second: Entries) -> bool:
    return all(a.tobytes() == b.tobytes() for a, b in zip(first, second, strict=True))


def _block(entries: Entries, shape: tuple[int, int]) -> Matrix:
    if shape[0] * shape[1] > _LARGEST_TABLE:
        return entries.matrix(shape)
    table = np.zeros(shape)
    np.add.at(table, (entries.rows, entries.columns), entries.values)
    return table


def _set(edit: Callable[..., None], keys: SlotMap, differs: Mask, *vectors: Floats) -> None:
    if len(at := differs.nonzero()[0]):
        everything = len(at) == len(keys)  # A whole map needs no look-up.
        edit(keys if everything else keys.keys[at], *(vector[at] for vector in vectors))


class KeptSolver:
    """`solver`, and a copy of its numbers. Integrality and the objective's constant are left out.

    After `follow` has returned false or raised an error, the object is of no further use.
    """

    def __init__(self, model: Translation, solver: Solver) -> None:
        self.solver, self.offset, self._maximize = solver, model.offset, model.maximize
        self.rows = _Axis(model.rows, model.row_lower, model.row_upper)
        self.columns = _Axis(model.columns, model.column_lower, model.column_upper, model.cost)
        self._entries = self._placed(model.entries)

    def _placed(self, entries: Entries) -> Entries:
        rows, columns = self.rows.places[entries.rows], self.columns.places[entries.columns]
        return Entries(rows, columns, entries.values.copy())

    def follow(self, model: Translation) -> bool:
        """Edit the solver into `model`. Return false if loading it afresh is the better way."""
        rows, columns = self.rows, self.columns
        size = len(rows.keys) + len(columns.keys)
        rows.match(model.rows)
        columns.match(model.columns)
        dropped = len(rows.gone) + len(columns.gone)
        if model.maximize != self._maximize or dropped > _MOST_DROPPED * size:
            return False
        if dropped:
            self._drop()
        kept = entries = self._placed(model.entries)
        if grown := rows.kept < len(rows.keys) or columns.kept < len(columns.keys):
            is_kept = (entries.rows < rows.kept) & (entries.columns < columns.kept)
            kept = entries.where(is_kept)
        if not _same(kept, self._entries) and not self._overwrite(kept):
            return False
        self._entries = entries
        self._set_vectors(model)
        if grown:
            self._add(entries.where(~is_kept))
        return True

    def _drop(self) -> None:
        solver, rows, columns, held = self.solver, self.rows, self.columns, self._entries
        solver.drop_rows(solver.rows.keys[rows.gone])
        solver.drop_columns(solver.columns.keys[columns.gone])
        held = held.where(~np.isin(held.rows, rows.gone) & ~np.isin(held.columns, columns.gone))
        self._entries = Entries(rows.moved(held.rows), columns.moved(held.columns), held.values)

    def _overwrite(self, kept: Entries) -> bool:
        solver, shape = self.solver, (self.rows.kept, self.columns.kept)
        matrix = kept.matrix(shape)
        i, j = (matrix != self._entries.matrix(shape)).nonzero()
        if len(i) > max(_MOST_OVERWRITTEN * matrix.nnz, _FEW_OVERWRITTEN):
            return False
        if len(i):
            solver.set_coefficients(solver.rows.keys[i], solver.columns.keys[j], matrix[i, j])
        return True

    def _set_vectors(self, model: Translation) -> None:
        solver, rows, columns = self.solver, self.rows, self.columns
        lower, upper = rows.store(model.row_lower, model.row_upper)
        _set(solver.set_row_bounds, solver.rows, lower | upper, *rows.vectors)
        lower, upper, cost = columns.store(model.column_lower, model.column_upper, model.cost)
        _set(solver.set_column_bounds, solver.columns, lower | upper, *columns.vectors[:2])
        _set(solver.set_costs, solver.columns, cost, columns.vectors[2])

    def _add(self, new: Entries) -> None:
        rows, columns = self.rows, self.columns
        m, n = rows.kept, columns.kept
        if n < len(columns.keys):
            i, j, values = new.where(new.rows < m) if m < len(rows.keys) else new
            block = _block(Entries(i, j - n, values), (m, len(columns.keys) - n))
            lower, upper, cost = (vector[n:] for vector in columns.vectors)
            self.solver.add_columns(columns.new_keys(), block, cost, lower, upper)
        if m < len(rows.keys):
            i, j, values = new.where(new.rows >= m)
            block = _block(Entries(i - m, j, values), (len(rows.keys) - m, len(columns.keys)))
            lower, upper = (vector[m:] for vector in rows.vectors)
            self.solver.add_rows(rows.new_keys(), block, lower, upper)
