"""A linear program whose numbers move with one parameter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import Floats, Matrix, as_finite, as_floats, as_matrix, frozen
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram, namer
from warmlp.core.scaling import warn_of_small_quantities
from warmlp.core.slots import SlotMap
from warmlp.core.typed import typed


def check_lambda(name: str, value: object) -> float:
    """`value` as a float, if it is a finite number."""
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


@dataclass(frozen=True, eq=False, init=False)
class ParametricProgram:
    """`lp` with `λ * matrix` added to its matrix, and likewise for `rhs`, `cost` and `offset`.

    `rhs` moves both bounds of a row. `matrix`, `rhs` and `cost` are arrays in the order of `lp`,
    or mappings by key: `{(row, column): rate}`, `{row: rate}` and `{column: rate}`.
    """

    lp: LinearProgram
    matrix: Matrix
    rhs: Floats
    cost: Floats
    offset: float

    @typed
    def __init__(
        self,
        lp: LinearProgram,
        matrix: Matrix = None,
        *,
        rhs: ArrayLike | Mapping[Any, float] = 0.0,
        cost: ArrayLike | Mapping[Any, float] = 0.0,
        offset: float = 0.0,
    ) -> None:
        if lp.integer.any():
            place = f"column {lp.columns[int(lp.integer.argmax())]!r}"
            raise InputError("the model has integer columns; pass lp.relaxed()", place=place)
        if matrix is None or (isinstance(matrix, Mapping) and not sparse.issparse(matrix)):
            matrix = _from_entries(lp, matrix or {})
        self.__dict__.update(
            lp=lp,
            matrix=as_matrix(matrix, *lp.shape),
            rhs=_rates(rhs, lp.rows, "row"),
            cost=_rates(cost, lp.columns, "column"),
            offset=check_lambda("the constant's rate", offset),
        )
        warn_of_small_quantities(lp.row_lower, lp.row_upper, self.rhs)

    @property
    def moving(self) -> int:
        """How many of the model's numbers move."""
        vectors = np.count_nonzero(self.rhs) + np.count_nonzero(self.cost)
        return int(self.matrix.nnz + vectors + (self.offset != 0.0))

    def at(self, value: float) -> LinearProgram:
        """The linear program at `λ = value`."""
        lp, value = self.lp, check_lambda("λ", value)
        return lp.replace(
            matrix=lp.matrix + value * self.matrix,
            row_lower=lp.row_lower + value * self.rhs,
            row_upper=lp.row_upper + value * self.rhs,
            cost=lp.cost + value * self.cost,
            offset=lp.offset + value * self.offset,
        )


def _from_entries(lp: LinearProgram, entries: Mapping[Any, float]) -> Matrix:
    for key in entries:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise InputError(f"a matrix entry is named by (row, column), not by {key!r}")
    keys = list(entries)
    rows = lp.rows.positions([row for row, _ in keys], "row")
    columns = lp.columns.positions([column for _, column in keys], "column")
    rates = as_finite(list(entries.values()), len(keys), "the rate", lambda k: f"entry {keys[k]}")
    return sparse.coo_array((rates, (rows, columns)), lp.shape)


def _rates(given: ArrayLike | Mapping[Any, float], keys: SlotMap, what: str) -> Floats:
    if isinstance(given, Mapping):
        rates = np.zeros(len(keys))
        rates[keys.positions(list(given), what)] = as_floats(list(given.values()), "the rates")
        given = rates
    return frozen(as_finite(given, len(keys), "the rate", namer(what, keys)))
