"""A modelling tool's model as plain arrays, in the tool's own order."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask, Matrix
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import SlotMap
from warmlp.core.tolerances import INFINITE_BOUND

_CROSSING = 1e-7
"""Bounds that cross by this much, or by a few units in the last place, are taken to meet."""


def refusal(what: str) -> InputError:
    """The error for a model that is neither an LP nor a MILP."""
    return InputError(f"{what}; warmlp solves linear and mixed-integer linear models")


def bounds_from(listed: Iterable[float | None], absent: float) -> Floats:
    """Bounds as an array, with `absent` for `None`."""
    return np.array([absent if bound is None else bound for bound in listed], np.float64)


def uncross(lower: Floats, upper: Floats) -> int | None:
    """Join, in place, bounds that cross by rounding. Return a pair that admits no value, if any."""
    empty = (lower > upper) | (lower >= INFINITE_BOUND) | (upper <= -INFINITE_BOUND)
    if not np.count_nonzero(empty):
        return None
    for k in empty.nonzero()[0].tolist():
        size = max(abs(lower[k]), abs(upper[k]))
        if size >= INFINITE_BOUND or lower[k] - upper[k] > _CROSSING + 4 * np.spacing(size):
            return int(k)
        lower[k] = upper[k] = (lower[k] + upper[k]) / 2
    return None


class Entries(NamedTuple):
    """A matrix's entries, in any order. Those in the same place add up."""

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def by_row(cls, counts: ArrayLike, columns: ArrayLike, values: ArrayLike) -> Self:
        """The entries of rows that follow one another, with `counts` entries in each."""
        counts = np.asarray(counts, np.int64)
        rows = np.arange(len(counts)).repeat(counts)
        return cls(rows, np.asarray(columns, np.int64), np.asarray(values, np.float64))

    @classmethod
    def of(cls, matrix: Matrix) -> Self:
        """The entries of a sparse matrix."""
        listed = matrix.tocoo()
        return cls(listed.row, listed.col, listed.data)

    def where(self, mask: Mask) -> "Entries":
        """The entries under a mask."""
        return Entries(self.rows[mask], self.columns[mask], self.values[mask])

    def matrix(self, shape: tuple[int, int]) -> Matrix:
        """The entries as a CSR array."""
        return sparse.csr_array((self.values, (self.rows, self.columns)), shape, np.float64)


@dataclass
class Translation:
    """The fields of a `LinearProgram`, not yet checked. The bounds are arrays of its own."""

    cost: Floats
    entries: Entries
    row_lower: Floats
    row_upper: Floats
    column_lower: Floats
    column_upper: Floats
    rows: SlotMap
    columns: SlotMap
    integer: Mask
    maximize: bool = False
    offset: float = 0.0

    def crossed(self) -> str | None:
        """The row or column, if any, whose bounds still admit no value after `uncross`."""
        if (j := uncross(self.column_lower, self.column_upper)) is not None:
            return f"column {self.columns[j]!r}"
        if (i := uncross(self.row_lower, self.row_upper)) is not None:
            return f"row {self.rows[i]!r}"
        return None

    def program(self) -> LinearProgram:
        """The checked value."""
        return LinearProgram(
            self.cost,
            self.entries.matrix((len(self.rows), len(self.columns))),
            self.row_lower,
            self.row_upper,
            self.column_lower,
            self.column_upper,
            maximize=self.maximize,
            offset=self.offset,
            rows=self.rows,
            columns=self.columns,
            integer=self.integer,
        )
