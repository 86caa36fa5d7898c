"""A basis as a value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Statuses, frozen
from warmlp.core.errors import InputError
from warmlp.core.slots import Key, Keys, SlotMap, as_slot_map
from warmlp.core.status import BASIC, FREE, Status

KeyMap = Mapping[Any, Key | None] | Callable[[Any], Key | None]


def as_statuses(values: ArrayLike, what: str) -> Statuses:
    """A copy of `values` as `Status` codes."""
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"the {what} statuses must be a vector of Status values")
    if array.size and not (array.min() >= BASIC and array.max() <= FREE):
        i = int(((array < BASIC) | (array > FREE)).argmax())
        raise InputError(f"{array[i]} is not a Status", place=f"{what} {i}")
    return array.astype(np.int8)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Basis:
    """An immutable basis: a `Status` for each column and row, and the keys they belong to.

    Without keys, the positions 0, 1, ... are the keys. Two bases are equal when they have the
    same keys in the same order with the same statuses.
    """

    column_status: Statuses
    row_status: Statuses
    columns: SlotMap
    rows: SlotMap
    origin: object
    """A token for the matrix on which a `Solver` found this basis, which then needs no repair."""

    def __init__(
        self,
        column_status: ArrayLike,
        row_status: ArrayLike,
        columns: Keys | None = None,
        rows: Keys | None = None,
    ) -> None:
        by_column, by_row = as_statuses(column_status, "column"), as_statuses(row_status, "row")
        self.__dict__.update(
            column_status=frozen(by_column),
            row_status=frozen(by_row),
            columns=as_slot_map(columns, len(by_column), "column"),
            rows=as_slot_map(rows, len(by_row), "row"),
            origin=None,
        )

    @property
    def basic_count(self) -> int:
        """How many columns and rows are basic. A usable basis has as many as it has rows."""
        non_basic = np.count_nonzero(self.column_status) + np.count_nonzero(self.row_status)
        return len(self.column_status) + len(self.row_status) - int(non_basic)

    @property
    def nbytes(self) -> int:
        """The bytes that the statuses take. Keys are shared with the model and not counted."""
        return self.column_status.nbytes + self.row_status.nbytes

    def column(self, key: Key) -> Status:
        """The status of one column."""
        return Status(self.column_status[self.columns.position(key, "column")])

    def row(self, key: Key) -> Status:
        """The status of one row's activity."""
        return Status(self.row_status[self.rows.position(key, "row")])

    def map_keys(self, *, columns: KeyMap | None = None, rows: KeyMap | None = None) -> "Basis":
        """This basis under new keys, such as `x[t]` for `x[t+1]` in a rolling horizon.

        A function or mapping gives each new key, or `None` to drop the entry. A key that a
        mapping lacks stays as it is.
        """
        column_status, column_keys = _renamed(self.column_status, self.columns, columns)
        row_status, row_keys = _renamed(self.row_status, self.rows, rows)
        return Basis(column_status, row_status, column_keys, row_keys)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Basis):
            return NotImplemented
        return (
            np.array_equal(self.column_status, other.column_status)
            and np.array_equal(self.row_status, other.row_status)
            and self.columns == other.columns
            and self.rows == other.rows
        )

    def __hash__(self) -> int:
        return hash((self.column_status.tobytes(), self.row_status.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis, (self.column_status, self.row_status, self.columns, self.rows)

    def __repr__(self) -> str:
        return (
            f"Basis({len(self.columns)} columns, {len(self.rows)} rows, {self.basic_count} basic)"
        )


def unchecked_basis(
    column_status: Statuses, row_status: Statuses, columns: SlotMap, rows: SlotMap, origin: object
) -> Basis:
    """A basis that takes ownership of arrays which are already known to be sound."""
    basis = Basis.__new__(Basis)
    basis.__dict__.update(
        column_status=frozen(column_status),
        row_status=frozen(row_status),
        columns=columns,
        rows=rows,
        origin=origin,
    )
    return basis


def _renamed(status: Statuses, keys: SlotMap, rename: KeyMap | None) -> tuple[Statuses, Keys]:
    if rename is None:
        return status, keys
    renamed = [rename.get(key, key) if isinstance(rename, Mapping) else rename(key) for key in keys]
    kept = np.array([key is not None for key in renamed], dtype=np.bool_)
    return status[kept], [key for key in renamed if key is not None]
