"""Rows and columns of the simplex tableau, from a basis and the model's own data.

With the rows' activities `r` as variables, the LP's equations are `A x - r = 0`. Their basis matrix
is regular exactly when its kernel `K`, tight rows by basic columns, is. So only `K` is factorised.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Matrix
from warmlp.core.basis import Basis
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key, SlotMap
from warmlp.core.status import BASIC
from warmlp.core.tolerances import ROUNDING
from warmlp.solver.results import Solution

_NOISE = 1e-12
"""In a solve with the scaled kernel, an entry this small beside the largest counts as zero."""


@dataclass(frozen=True, eq=False)
class TableauRow:
    """The equation `column_entries @ x + row_entries @ (matrix @ x) == 0`, which holds for all `x`.

    The entry of its own basic column or row is 1, and those of the other basic ones are 0. So its
    own value falls by an entry's size for each unit that the non-basic column or activity rises.
    """

    value: float
    """The value of the basic column, or the activity of the basic row."""
    column_entries: Floats
    row_entries: Floats
    columns: SlotMap = field(repr=False)
    rows: SlotMap = field(repr=False)


def _product(left: Matrix, right: Matrix) -> Matrix:
    """`left @ right`, without the entries whose terms cancel to rounding."""
    product = left @ right
    return product.multiply(abs(product) > ROUNDING * (abs(left) @ abs(right)))


class Tableau:
    """The factors of a regular basis. The variables are the columns, and then the activities."""

    def __init__(self, lp: LinearProgram, basis: Basis) -> None:
        from scipy.sparse.linalg import splu  # It is slow to import.

        (m, n), diagonal = lp.shape, sparse.diags_array
        self.tight = np.flatnonzero(basis.row_status != BASIC)
        self.basic = np.flatnonzero(basis.column_status == BASIC)
        is_basic = np.append(basis.column_status, basis.row_status) == BASIC
        equations = sparse.hstack([lp.matrix, -sparse.eye_array(m)], "csr")
        self.non_basic_part = equations @ diagonal(1.0 * ~is_basic)
        """The equations' entries on the non-basic variables."""
        self._tight_part = self.non_basic_part[self.tight]
        variables = sparse.vstack([sparse.eye_array(n), lp.matrix], "csc")[:, self.basic]
        self._basic_variables = (diagonal(1.0 * is_basic) @ variables).T.tocsr()
        """How the basic variables follow from the basic columns."""
        if len(self.basic):
            kernel = lp.matrix[self.tight][:, self.basic]
            self._row_scale = 1 / abs(kernel).max(axis=1).toarray().ravel()
            kernel = diagonal(self._row_scale) @ kernel
            self._column_scale = 1 / abs(kernel).max(axis=0).toarray().ravel()
            self._factors = splu((kernel @ diagonal(self._column_scale)).tocsc())

    def _solve(self, vectors: Matrix, transposed: bool) -> Matrix:
        """A row for each row of `vectors`: the solution of the kernel's system with it."""
        if not len(self.basic):
            return vectors
        first, last = (self._row_scale, self._column_scale)[:: -1 if transposed else 1]
        scaled = (vectors @ sparse.diags_array(first)).toarray()
        solved = self._factors.solve(scaled.T, "T" if transposed else "N").T
        sizes = np.abs(solved)
        i, j = np.nonzero(sizes > _NOISE * sizes.max(axis=1, keepdims=True))
        return sparse.csr_array((solved[i, j] * last[j], (i, j)), solved.shape)

    def units(self, places: Ints) -> Matrix:
        """The unit vectors of some places in the kernel, as rows."""
        return sparse.eye_array(len(self.basic), format="csr")[places]

    def combinations(self, weights: Matrix) -> Matrix:
        """The sums of the tight rows' equations that have these entries on the basic columns.

        The result has their entries on the non-basic variables, with a row for each sum.
        """
        return _product(self._solve(weights, transposed=True), self._tight_part)

    def moves(self, places: Ints) -> Matrix:
        """How fast the basic variables move with the tight rows at some places, a row for each."""
        return _product(self._solve(self.units(places), transposed=False), self._basic_variables)


def tableau_row(
    lp: LinearProgram, solution: Solution, key: Key, kind: Literal["column", "row"]
) -> TableauRow:
    """The row of a basic column or row in an optimal solution."""
    basis, values = solution.basis, solution.values
    assert basis is not None
    of_row, n = kind == "row", lp.shape[1]
    at = (lp.rows if of_row else lp.columns).position(key, kind)
    if (basis.row_status if of_row else basis.column_status)[at] != BASIC:
        raise InputError(f"the {kind} {key!r} is not basic, so the tableau has no row for it")
    tableau = Tableau(lp, basis)
    own = lp.matrix[[at]] if of_row else sparse.eye_array(1, n, k=at, format="csr")
    entries = tableau.combinations(own[:, tableau.basic]).toarray()[0]
    if of_row:
        given = tableau.non_basic_part[[at]].toarray()[0]
        entries = np.where(np.abs(entries - given) <= ROUNDING * np.abs(given), 0, entries - given)
    entries[n * of_row + at] = 1.0
    return TableauRow(float((own @ values)[0]), entries[:n], entries[n:], lp.columns, lp.rows)
