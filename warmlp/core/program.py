"""A linear program as a value."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import (
    Floats,
    Mask,
    Matrix,
    Namer,
    as_bounds,
    as_finite,
    as_floats,
    as_matrix,
    as_vector,
    frozen,
)
from warmlp.core.errors import InputError
from warmlp.core.slots import Keys, SlotMap, as_slot_map


def namer(what: str, keys: SlotMap) -> Namer:
    """Names position `i` by its key, in a message."""
    return lambda i: f"{what} {keys[i]!r}"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class LinearProgram:
    """Optimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and bounds on `x`.

    Every input is copied and checked. A single number stands for a whole vector, duplicate
    matrix entries are summed, and a bound of 1e20 or more is infinite. `rows` and `columns` are
    keys (by default 0, 1, ...). `integer` marks integer columns, and `cuts` marks the rows that
    `reconstruct` demotes first.
    """

    cost: Floats
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    column_lower: Floats
    column_upper: Floats
    maximize: bool
    offset: float
    rows: SlotMap
    columns: SlotMap
    integer: Mask
    cuts: Mask
    name: str

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Matrix = None,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        column_lower: ArrayLike = 0.0,
        column_upper: ArrayLike = np.inf,
        *,
        maximize: bool = False,
        offset: float = 0.0,
        rows: Keys | None = None,
        columns: Keys | None = None,
        integer: ArrayLike = False,
        cuts: ArrayLike = False,
        name: str = "",
    ) -> None:
        cost = as_floats(cost, "the cost")
        if cost.ndim != 1:
            raise InputError(f"the cost must be a vector, but has shape {cost.shape}")
        n = len(cost)
        matrix = as_matrix([] if matrix is None else matrix, None, n)
        m = matrix.shape[0]
        rows, columns = as_slot_map(rows, m, "row"), as_slot_map(columns, n, "column")
        row_lower, row_upper = as_bounds(row_lower, row_upper, m, namer("row", rows))
        column = namer("column", columns)
        column_lower, column_upper = as_bounds(column_lower, column_upper, n, column)
        self._fill(
            cost=as_finite(cost, n, "the cost", column),
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            column_lower=column_lower,
            column_upper=column_upper,
            maximize=bool(maximize),
            offset=float(as_finite(offset, 1, "the constant", lambda _: "objective")[0]),
            rows=rows,
            columns=columns,
            integer=as_vector(integer, n, "integer") != 0,
            cuts=as_vector(cuts, m, "cuts") != 0,
            name=name,
        )

    def _fill(self, **values: Any) -> None:
        matrix = values["matrix"]
        for value in (*values.values(), matrix.data, matrix.indices, matrix.indptr):
            if isinstance(value, np.ndarray):
                frozen(value)
        self.__dict__.update(values)

    def _values(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return len(self.row_lower), len(self.cost)

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 digest of the numbers and keys, the same on every machine."""
        digest = hashlib.sha256(repr((self.maximize, list(self.rows), list(self.columns))).encode())
        for array in (
            *(self.cost, self.row_lower, self.row_upper, self.column_lower, self.column_upper),
            *(self.matrix.data, self.matrix.indices, self.matrix.indptr),
            *(self.integer, [self.offset]),
        ):
            # Adding zero turns -0.0 into 0.0.
            digest.update((np.asarray(array, dtype="<f8") + 0.0).tobytes())
        return digest.hexdigest()

    def replace(self, **changes: Any) -> "LinearProgram":
        """A checked copy with some constructor arguments changed."""
        return LinearProgram(**(self._values() | changes))

    def relaxed(self) -> "LinearProgram":
        """The same program with no integer restrictions."""
        return unchecked_program(**self._values() | {"integer": np.zeros_like(self.integer)})

    def select(self, *, rows: Keys | None = None, columns: Keys | None = None) -> "LinearProgram":
        """The program with only these rows and columns, in this order."""
        i = np.arange(self.shape[0]) if rows is None else self.rows.positions(rows, "row")
        j = np.arange(self.shape[1])
        if columns is not None:
            j = self.columns.positions(columns, "column")
        by_row = ("row_lower", "row_upper", "cuts")
        by_column = ("cost", "column_lower", "column_upper", "integer")
        return self.replace(
            matrix=self.matrix[i][:, j],
            rows=self.rows.take(i),
            columns=self.columns.take(j),
            **{name: getattr(self, name)[i] for name in by_row},
            **{name: getattr(self, name)[j] for name in by_column},
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LinearProgram):
            return NotImplemented
        return self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._fill(**state)

    def __repr__(self) -> str:
        m, n = self.shape
        return f"LinearProgram({m} rows, {n} columns, {self.matrix.nnz} entries)"


def unchecked_program(**values: Any) -> LinearProgram:
    """A program that takes ownership of fields which are already known to be sound."""
    program = LinearProgram.__new__(LinearProgram)
    program.__setstate__(values)
    return program
