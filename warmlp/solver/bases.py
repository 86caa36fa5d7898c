"""Many bases over one set of keys."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core import reconstruction
from warmlp.core.arrays import Mask, Statuses
from warmlp.core.basis import Basis, unchecked_basis
from warmlp.core.checks import check_count
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Keys, SlotMap
from warmlp.core.status import FREE, NO_BASIS

_NO_KEYS = SlotMap()


class KeyedModel(Protocol):
    """What a table can follow besides a `LinearProgram`, such as a `Solver`."""

    @property
    def rows(self) -> SlotMap:
        """The row keys."""

    @property
    def columns(self) -> SlotMap:
        """The column keys."""

    @property
    def lp(self) -> LinearProgram:
        """The LP. It is asked for only after more than an append of rows."""


class BasisTable:
    """A fixed number of entries, each a basis or empty, that all have the same keys.

    `Solver.solve_batch(start=table)` starts one group of cases from each entry, and replaces it
    with the basis that the group ends on. A loop that keeps a basis for each scenario thus makes
    no Python object for any of them:

        bases = BasisTable(len(scenarios))
        for rhs in ...:
            batch = solver.solve_batch(rows=keys, lower=rhs, start=bases)

    Args:
        bases: The number of entries, all empty; or the entries, which must have equal keys.

    Attributes:
        columns: The column keys.
        rows: The row keys.
        statuses: An `int8` array with a row for each entry: the `Status` of each column and then
            of each row. An empty entry's row starts with -1.
    """

    __slots__ = ("columns", "rows", "statuses")

    def __init__(self, bases: int | Iterable[Basis | None] = 1) -> None:
        listed = list(bases) if isinstance(bases, Iterable) else []
        count = len(listed) if isinstance(bases, Iterable) else bases
        check_count("the number of bases", count)
        self.columns = self.rows = _NO_KEYS
        self.statuses: Statuses = np.full((count, 1), NO_BASIS, np.int8)
        for entry, basis in enumerate(listed):
            self[entry] = basis

    @classmethod
    def from_statuses(cls, statuses: ArrayLike, columns: Keys, rows: Keys) -> "BasisTable":
        """A table with a copy of `statuses`, laid out as that attribute is.

        Raises:
            InputError: The shape does not fit the keys, or a code is not a status.
        """
        given = np.asarray(statuses)
        columns, rows = (k if isinstance(k, SlotMap) else SlotMap(k) for k in (columns, rows))
        width = max(len(columns) + len(rows), 1)
        if given.ndim != 2 or given.shape[1] != width or given.dtype.kind not in "iu":
            raise InputError(
                f"statuses must be integers, in a row of {width} for each basis, not {given.shape}"
            )
        # Only an empty entry has codes with bits beyond those of a status.
        if np.count_nonzero(given >> 2) and (given[given[:, 0] != NO_BASIS] >> 2).any():
            raise InputError(f"statuses has a code that is not a Status, from 0 to {FREE}")
        return table_of(given.astype(np.int8, order="C"), columns, rows)

    @property
    def filled(self) -> Mask:
        """Which entries hold a basis."""
        filled: Mask = self.statuses[:, 0] != NO_BASIS
        return filled

    def take(self, entries: Sequence[int] | slice | ArrayLike) -> "BasisTable":
        """A new table of copies of these entries."""
        taken = self.statuses[entries]  # type: ignore[index]
        return table_of(taken if taken.base is None else taken.copy(), self.columns, self.rows)

    def put(self, entries: Sequence[int] | slice | ArrayLike, table: "BasisTable") -> None:
        """Overwrite these entries with those of `table`.

        Raises:
            InputError: Both tables hold bases, and their keys differ.
        """
        if self._agrees(table) or table.filled.any():
            self._take_keys(table)
            self.statuses[entries] = table.statuses  # type: ignore[index]
        else:
            self.statuses[entries] = NO_BASIS  # type: ignore[index]

    def follow(self, model: LinearProgram | KeyedModel) -> None:
        """Fit every entry to the model's present rows and columns, as `reconstruct` does.

        `solve_batch` does this itself. An entry is repaired only if it loses a tight row or a
        basic column; one that new matrix entries have made singular is repaired by its solve.
        """
        if self._agrees(model):
            self.columns, self.rows = model.columns, model.rows  # These compare fastest next time.
            return
        n = len(self.columns)
        if n and model.columns == self.columns and _begins_with(model.rows, self.rows):
            by_row = self.statuses[:, n : n + len(self.rows)]
            rows, _ = reconstruction.match_statuses(by_row, self.rows, model.rows)
            statuses = np.concatenate([self.statuses[:, :n], rows], axis=1)
        else:
            statuses = _empty(len(self), model)
            for entry, stored in enumerate(self):
                if stored is not None:
                    lp = model if isinstance(model, LinearProgram) else model.lp
                    basis, report = reconstruction.reconstruct(stored, lp, same_coefficients=True)
                    if report.kept:
                        statuses[entry] = np.concatenate([basis.column_status, basis.row_status])
        self.statuses, self.columns, self.rows = statuses, model.columns, model.rows

    def _agrees(self, other: Any) -> bool:
        columns, rows = other.columns, other.rows
        return (columns is self.columns or columns == self.columns) and bool(
            rows is self.rows or rows == self.rows
        )

    def _take_keys(self, other: "BasisTable | Basis") -> None:
        if not self._agrees(other):
            if self.filled.any():
                raise InputError("the keys differ from the table's; use `follow` or `reconstruct`")
            self.statuses = _empty(len(self), other)
            self.columns, self.rows = other.columns, other.rows

    def __len__(self) -> int:
        return len(self.statuses)

    def __getitem__(self, entry: int) -> Basis | None:
        status, n = self.statuses[entry.__index__()], len(self.columns)
        if status[0] == NO_BASIS:
            return None
        by_row = status[n : n + len(self.rows)].copy()
        return unchecked_basis(status[:n].copy(), by_row, self.columns, self.rows, None)

    def __setitem__(self, entry: int, basis: Basis | None) -> None:
        if basis is None:
            self.statuses[entry] = NO_BASIS
        elif isinstance(basis, Basis):
            self._take_keys(basis)
            joined = np.concatenate([basis.column_status, basis.row_status])
            self.statuses[entry] = joined if len(joined) else 0
        else:
            raise InputError(f"an entry is a Basis or None, not a {type(basis).__name__}")

    def __iter__(self) -> Iterator[Basis | None]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return (
            f"BasisTable({len(self)} entries, {int(self.filled.sum())} filled, "
            f"{len(self.columns)} columns, {len(self.rows)} rows)"
        )


def _begins_with(keys: SlotMap, first: SlotMap) -> bool:
    return keys.starts_with(first) or np.array_equal(keys.keys[: len(first)], first.keys)


def _empty(count: int, keyed: Any) -> Statuses:
    return np.full((count, max(len(keyed.columns) + len(keyed.rows), 1)), NO_BASIS, np.int8)


def table_of(statuses: Statuses, columns: SlotMap, rows: SlotMap) -> BasisTable:
    """A table that takes over statuses which are known to be sound."""
    table = BasisTable.__new__(BasisTable)
    table.statuses, table.columns, table.rows = statuses, columns, rows
    return table
