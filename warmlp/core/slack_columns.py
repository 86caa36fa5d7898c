"""Ranged and free rows for a solver that lacks them."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask, Matrix, Positions, Statuses
from warmlp.core.backend import Answer, MilpAnswer
from warmlp.core.backend_base import BackendBase
from warmlp.core.limits import Limits
from warmlp.core.own_options import BackendOptions
from warmlp.core.program import LinearProgram
from warmlp.core.status import BASIC, LOWER

_NONE = -1


def _slack_block(rows: Ints, m: int) -> Matrix:
    """A column for each of `rows`, with the entry -1 there."""
    count = len(rows)
    return sparse.csc_array((np.full(count, -1.0), rows, np.arange(count + 1)), (m, count))


class SlackColumns(BackendBase):
    """Gives `adapter` each row that it cannot hold as `activity - slack = 0`.

    The slack column has the row's bounds and status, and the equation has the row's dual. A row
    keeps its slack until the LP is loaded again.
    """

    _at: Ints
    """The adapter's position of each column."""
    _slack: Ints
    """The adapter's position of each row's slack column, or `_NONE`."""

    def __init__(self, adapter: BackendBase) -> None:
        self.adapter = adapter
        self.name, self.version, self.abilities = adapter.name, adapter.version, adapter.abilities
        self.has_basis = adapter.has_basis

    def configure(self, options: BackendOptions, log: bool) -> None:
        self.adapter.configure(options, log)
        self.own_options, self.own_limits = self.adapter.own_options, self.adapter.own_limits

    def use_safe_options(self) -> None:
        super().use_safe_options()
        self.adapter.use_safe_options()

    def _close(self) -> None:
        self.adapter.close()

    def _lacks(self, lower: Floats, upper: Floats) -> Mask:
        """Which of these rows the adapter cannot hold."""
        has_lower, has_upper = lower > -np.inf, upper < np.inf
        ranged, free = has_lower & has_upper & (lower < upper), ~(has_lower | has_upper)
        lacks: Mask = (ranged > self.adapter.has_ranged_rows) | (free > self.adapter.has_free_rows)
        return lacks

    def _spread(self, values: Any, slacks: Any) -> Any:
        """A vector over the adapter's columns, from one over the columns and one over the rows."""
        spread, has = np.empty(self.adapter.model.shape[1], values.dtype), self._slack != _NONE
        spread[self._at], spread[self._slack[has]] = values, slacks[has]
        return spread

    def _load(self, lp: LinearProgram) -> None:
        (m, n), lacks = lp.shape, self._lacks(lp.row_lower, lp.row_upper)
        rows = np.flatnonzero(lacks)
        self._at, self._slack = np.arange(n), np.where(lacks, n - 1 + lacks.cumsum(), _NONE)
        if len(rows):
            lp = LinearProgram(
                np.append(lp.cost, np.zeros(len(rows))),
                sparse.hstack([lp.matrix, _slack_block(rows, m)], "csr"),
                np.where(lacks, 0.0, lp.row_lower),
                np.where(lacks, 0.0, lp.row_upper),
                np.append(lp.column_lower, lp.row_lower[rows]),
                np.append(lp.column_upper, lp.row_upper[rows]),
                maximize=lp.maximize,
                offset=lp.offset,
            )
        self.adapter.load(lp)

    def _solve(self, limits: Limits) -> Answer:
        self.adapter.hint_edits(self.edit_hint)
        stop = self._asks_to_stop
        answer = self.adapter.solve(replace(limits, stop=stop) if stop else limits)
        return answer if answer.values is None else answer._replace(values=answer.values[self._at])

    def _get_basis(self) -> tuple[Statuses, Statuses] | None:
        if (basis := self.adapter.get_basis()) is None:
            return None
        (columns, rows), has = basis, (self._slack != _NONE).nonzero()[0]
        # The equation may be basic in place of its slack, whose column is the same but for sign.
        rows[has] = np.where(rows[has] == BASIC, BASIC, columns[self._slack[has]])
        return columns[self._at], rows

    def _set_basis(self, column_status: Statuses, row_status: Statuses) -> None:
        rows = np.where(self._slack == _NONE, row_status, LOWER)
        self.adapter.set_basis(self._spread(column_status, row_status), rows)

    def _clear_basis(self) -> None:
        self.adapter.clear_basis()

    def _add_slacks(self, rows: Ints) -> None:
        """Give the adapter slack columns for these rows, and then the same basis again."""
        basis, (m, n) = self.get_basis(), self.adapter.model.shape
        self.adapter.add_columns(_slack_block(rows, m), 0.0, *self.model.bounds(True, rows))
        self.adapter.set_row_bounds(rows, 0.0, 0.0)
        self._slack[rows] = n + np.arange(len(rows))
        if basis:
            self._set_basis(*basis)

    def _add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        (m, n), lacks = self.adapter.model.shape, self._lacks(lower, upper)
        arrays = matrix.data, self._at[matrix.indices].astype(np.int32), matrix.indptr
        sides = np.where(lacks, 0.0, [lower, upper])
        self.adapter.add_rows(sparse.csr_array(arrays, (len(lower), n)), *sides)
        self._slack = np.append(self._slack, np.full(len(lower), _NONE))
        if lacks.any():
            self._add_slacks(m + np.flatnonzero(lacks))

    def _add_columns(self, matrix: Matrix, cost: Floats, lower: Floats, upper: Floats) -> None:
        self._at = np.append(self._at, self.adapter.model.shape[1] + np.arange(len(cost)))
        self.adapter.add_columns(matrix, cost, lower, upper)

    def _drop(self, doomed: Ints) -> None:
        """Delete these columns of the adapter, which are no longer listed here."""
        doomed = np.sort(doomed)
        self.adapter.delete_columns(doomed)
        self._at -= doomed.searchsorted(self._at)
        self._slack -= doomed.searchsorted(self._slack)

    def _delete_rows(self, positions: Positions) -> None:
        slacks, self._slack = self._slack[positions], np.delete(self._slack, positions)
        self.adapter.delete_rows(positions)
        self._drop(slacks[slacks != _NONE])

    def _delete_columns(self, positions: Positions) -> None:
        doomed, self._at = self._at[positions], np.delete(self._at, positions)
        self._drop(doomed)

    def _set_row_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        slacks = self._slack[positions]
        has, lacks = slacks != _NONE, self._lacks(lower, upper)
        if has.any():
            self.adapter.set_column_bounds(slacks[has], lower[has], upper[has])
        plain = ~(has | lacks)
        self.adapter.set_row_bounds(positions[plain], lower[plain], upper[plain])
        if (new := lacks & ~has).any():
            self._add_slacks(positions[new].astype(np.int64))

    def _set_column_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        self.adapter.set_column_bounds(self._at[positions], lower, upper)

    def _set_costs(self, positions: Positions, cost: Floats) -> None:
        self.adapter.set_costs(self._at[positions], cost)

    def _set_coefficients(self, rows: Positions, columns: Positions, values: Floats) -> None:
        self.adapter.set_coefficients(rows, self._at[columns], values)

    def _dual_ray(self) -> Floats | None:
        return self.adapter.dual_ray()

    def _primal_ray(self) -> Floats | None:
        ray = self.adapter.primal_ray()
        return None if ray is None else ray[self._at]

    def _solve_milp(self, integer: Mask, start: Floats | None, limits: Limits) -> MilpAnswer:
        if self._stale:
            self._load(self.model.snapshot())
        whole = self._spread(integer, np.zeros(len(self._slack), np.bool_))
        first = None if start is None else self._spread(start, self.model.matrix @ start)
        answer = self.adapter.solve_milp(whole, first, limits)
        return answer if answer.values is None else answer._replace(values=answer.values[self._at])
