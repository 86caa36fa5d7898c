"""A base class that derives the whole `Backend` protocol from four methods."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import (
    Compressed,
    Floats,
    Ints,
    Mask,
    Matrix,
    Positions,
    Statuses,
    as_bounds,
    as_finite,
    as_matrix,
    as_vector,
    is_canonical,
)
from warmlp.core.backend import Answer, Edits, MilpAnswer
from warmlp.core.backend_hooks import BasisReader, Hooks
from warmlp.core.basis import as_statuses
from warmlp.core.budget import Budget
from warmlp.core.console import TO_STANDARD_ERROR
from warmlp.core.editable import COLUMNS, ROWS, EditableProgram
from warmlp.core.errors import InputError
from warmlp.core.extreme_entries import extreme_entries
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.own_options import BackendOptions, checked_options
from warmlp.core.program import LinearProgram
from warmlp.core.status import BASIC, LOWER, SolveStatus

_EMPTY = LinearProgram([])
_OPTIMAL, _NO_EDITS = SolveStatus.OPTIMAL, Edits(0)
_FEW = 4
"""Up to this many bounds go to the hook for one at a time."""


def _as_positions(positions: ArrayLike, size: int, what: str, distinct: bool = True) -> Positions:
    array = np.asarray(positions)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{what} positions must be a vector of integers")
    # For the few positions of a hot re-solve, Python's own functions beat numpy's.
    listed = array.tolist()
    listed.sort()
    if listed and not (listed[0] >= 0 and listed[-1] < size):
        raise InputError(f"a {what} position is outside 0 to {size - 1}")
    if distinct and len(set(listed)) < len(listed):
        raise InputError(f"a {what} position is repeated")
    return array.astype(np.int32)


def _as_edit(
    positions: ArrayLike, lower: ArrayLike, upper: ArrayLike, size: int, what: str
) -> tuple[Positions, Floats, Floats]:
    at = _as_positions(positions, size, what)
    low = as_vector(lower, len(at), "the lower bound")
    return at, low, as_vector(upper, len(at), "the upper bound")


class BackendBase(Hooks):
    """Checks every argument, keeps a copy of the LP in `model`, and calls the adapter's hooks.

    Hooks get checked, contiguous `int32` and `float64` arrays that are not empty and that they
    must not change. An infinite bound is `inf`.

    Define these:

        _load(lp)                      Give the solver this LP, and no basis.
        _solve(limits)                 Solve from the basis that it holds; return an `Answer`.
        _get_basis()                   New `int8` arrays of column and row statuses, or `None`.
        _set_basis(columns, rows)      Load statuses that have the right count and fit the bounds.

    Define an edit to make it in place, keeping the basis. Otherwise the LP is loaded again.

        _add_rows(matrix, lower, upper)               The matrix is CSR.
        _add_columns(matrix, cost, lower, upper)      The matrix is CSC.
        _delete_rows(positions)                       They ascend. The basis is set again after.
        _delete_columns(positions)
        _set_row_bounds(positions, lower, upper)
        _set_column_bounds(positions, lower, upper)
        _set_costs(positions, cost)
        _set_coefficients(rows, columns, values)
        _clear_basis()

    Define these if the solver has them:

        _dual_ray(), _primal_ray()             A ray or `None`. Declare `Ability.RAYS`.
        _solve_milp(integer, start, limits)    A `MilpAnswer`, or `None` for "infeasible or
                                               unbounded". Declare `Ability.MILP`.
        _option_types()                        The type of each of the solver's options, by name.
        _try_option(name, value)               Raise if the solver refuses the value.
        _close()                               Free the solver now.

    These are for speed alone:

        _set_row_bound(position, lower, upper)        For one row, with plain numbers.
        _set_column_bound(position, lower, upper)
        _basis_reader()                Copy an optimal basis; return a function that decodes it.
        _solve_cases(rows, lower, upper, values, duals, pivots)       See `solve_cases`.

    Call these:

        _fitted(columns, rows)         The statuses, moved to bounds that exist.
        _guard(limits)                 A `Guard`, which ends a run at a limit, a stall or Ctrl-C.

    Declare `name`, `version` and `abilities`, and where the default is wrong, `has_basis`,
    `has_ranged_rows`, `has_free_rows`, `has_log` and `limit_options`. Read `model`, `safe`,
    `edit_hint`, `own_options` and `shows_log`.
    """

    _stale = True
    """The solver does not hold `model`. It never holds a matrix that has no entries."""
    _waiting_basis: tuple[Statuses, Statuses] | None = None
    """The basis to set after that reload."""
    _has_basis = False
    _just_solved = False

    def __new__(cls, *arguments: Any, **named: Any) -> Any:
        """An adapter that lacks a kind of row is handed out inside a backend that has them all."""
        adapter = super().__new__(cls)
        if cls.has_ranged_rows and cls.has_free_rows:
            return adapter
        from warmlp.core.slack_columns import SlackColumns

        cls.__init__(adapter, *arguments, **named)
        return SlackColumns(adapter)

    def configure(self, options: BackendOptions, log: bool) -> None:
        """Take the solver's own options, and whether to print its log, before the first `load`."""
        if log and not self.has_log:
            raise InputError(f"the backend {self.name!r} has no log")
        types = self._option_types() if options else {}
        self.own_options, self.own_limits = checked_options(
            self.name, options, types, self.limit_options, self._try_option
        )
        self.shows_log = log

    def load(self, lp: LinearProgram) -> None:
        self.model = EditableProgram(lp)
        self.reset()

    def reset(self) -> None:
        self._stale, self._waiting_basis = True, None
        self._has_basis = self._just_solved = False

    def close(self) -> None:
        """Free the solver's memory now, and with it the basis."""
        self.reset()
        self._close()

    def use_safe_options(self) -> None:
        self.safe = True
        self._unload()

    def _unload(self) -> None:
        """Leave the solver behind until the next solve, remembering its basis."""
        if not self._stale:
            self._waiting_basis, self._stale = self.get_basis(), True

    def _hook(self, hook: Any) -> Any:
        """`hook` if this edit can be made in place; otherwise `None`, and a reload is due."""
        if hook is None:
            self._unload()
        self._just_solved = False
        return None if self._stale else hook

    def _own_model(self) -> EditableProgram:
        if self.model is BackendBase.model:
            self.model = EditableProgram(_EMPTY)
        return self.model

    def add_rows(self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike) -> None:
        n = self.model.shape[1]
        sound = is_canonical(matrix, ROWS) and matrix.shape[1] == n
        rows = matrix if sound else as_matrix(matrix, None, n)
        low, high = as_bounds(lower, upper, rows.shape[0], "new row {}".format)
        if len(low):
            hook = self._hook(self._add_rows)
            self._own_model().add_rows(Compressed(rows.indptr, rows.indices, rows.data), low, high)
            if hook:
                hook(rows, low, high)
            elif basis := self._waiting_basis:
                self._waiting_basis = basis[0], np.append(basis[1], np.zeros(len(low), np.int8))

    def add_columns(
        self, matrix: Matrix, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        m = self.model.shape[0]
        sound = is_canonical(matrix, COLUMNS) and matrix.shape[0] == m
        columns = matrix if sound else as_matrix(matrix, m, None).tocsc()
        count, name = columns.shape[1], "new column {}".format
        costs = as_finite(cost, count, "the cost", name)
        low, high = as_bounds(lower, upper, count, name)
        if count:
            hook = self._hook(self._add_columns)
            arrays = Compressed(columns.indptr, columns.indices, columns.data)
            self._own_model().add_columns(arrays, costs, low, high)
            if hook:
                hook(columns, costs, low, high)
            elif basis := self._waiting_basis:
                self._waiting_basis = np.append(basis[0], np.full(count, LOWER, np.int8)), basis[1]

    def delete_rows(self, positions: ArrayLike) -> None:
        doomed = np.sort(_as_positions(positions, self.model.shape[0], "row"))
        if len(doomed):
            basis = self.get_basis()
            if basis:
                harmless = (basis[1][doomed] == BASIC).all()
                basis = (basis[0], np.delete(basis[1], doomed)) if harmless else None
            self._delete(self._delete_rows, self.model.delete_rows, doomed, basis)

    def delete_columns(self, positions: ArrayLike) -> None:
        doomed = np.sort(_as_positions(positions, self.model.shape[1], "column"))
        if len(doomed):
            basis = self.get_basis()
            if basis:
                harmless = (basis[0][doomed] != BASIC).all()
                basis = (np.delete(basis[0], doomed), basis[1]) if harmless else None
            self._delete(self._delete_columns, self.model.delete_columns, doomed, basis)

    def _delete(
        self,
        in_solver: Callable[[Positions], None] | None,
        in_model: Callable[[Positions], None],
        doomed: Positions,
        basis: tuple[Statuses, Statuses] | None,
    ) -> None:
        hook = self._hook(in_solver)
        in_model(doomed)
        if hook and self.model.entry_count:
            hook(doomed)
        else:
            self._stale = True
        if basis:
            self.set_basis(*basis)
        else:
            self.clear_basis()

    def set_row_bounds(self, positions: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self._write_bounds(ROWS, *_as_edit(positions, lower, upper, self.model.shape[0], "row"))

    def set_column_bounds(self, positions: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        edit = _as_edit(positions, lower, upper, self.model.shape[1], "column")
        self._write_bounds(COLUMNS, *edit)

    def _write_bounds(self, of_rows: bool, at: Positions, lower: Floats, upper: Floats) -> None:
        if not len(at):
            return
        one = self._set_row_bound if of_rows else self._set_column_bound
        if one and len(at) <= _FEW and not self._stale:
            self._just_solved = False
            self.model.set_bounds(of_rows, at, lower, upper)
            for bound in zip(at.tolist(), lower.tolist(), upper.tolist(), strict=True):
                one(*bound)
            return
        hook = self._hook(self._set_row_bounds if of_rows else self._set_column_bounds)
        self.model.set_bounds(of_rows, at, lower, upper)
        if hook:
            hook(at, lower, upper)

    def set_costs(self, positions: ArrayLike, cost: ArrayLike) -> None:
        at = _as_positions(positions, self.model.shape[1], "column")
        costs = as_finite(cost, len(at), "the cost", lambda k: f"column {at[k]}")
        if len(at):
            hook = self._hook(self._set_costs)
            self.model.set_costs(at, costs)
            if hook:
                hook(at, costs)

    def set_coefficients(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        m, n = self.model.shape
        i = _as_positions(rows, m, "row", distinct=False)
        j = _as_positions(columns, n, "column", distinct=False)
        if len(i) != len(j):
            raise InputError(f"there are {len(i)} row positions for {len(j)} column positions")
        if len(np.unique(i.astype(np.int64) * n + j)) < len(i):
            raise InputError("a matrix entry is repeated")
        entries = as_finite(values, len(i), "the coefficient", lambda k: f"entry ({i[k]}, {j[k]})")
        if len(i):
            hook = self._hook(self._set_coefficients)
            self.model.set_coefficients(i, j, entries)
            if not self.model.entry_count:
                self._unload()
            elif hook:
                hook(i, j, entries)

    def get_basis(self) -> tuple[Statuses, Statuses] | None:
        if self._stale:
            basis = self._waiting_basis if self.has_basis else None
        else:
            basis = self._get_basis() if self._has_basis else None
            if self._just_solved:
                return basis
        return basis and self._fitted(*basis)

    def basis_reader(self) -> BasisReader | None:
        """A function that gives what `get_basis` gives now; or `None`.

        It holds a copy, so later calls leave it valid. `Solver` uses it where a backend has it,
        so that a basis which nobody reads is never decoded.
        """
        return self._basis_reader() if self._basis_reader and self._just_solved else None

    def set_basis(self, column_status: ArrayLike, row_status: ArrayLike) -> None:
        columns, rows = as_statuses(column_status, "column"), as_statuses(row_status, "row")
        m, n = self.model.shape
        if (len(rows), len(columns)) != (m, n):
            raise InputError(
                f"the basis has {len(rows)} rows and {len(columns)} columns, "
                f"but the LP has {m} and {n}"
            )
        basic = m + n - np.count_nonzero(columns) - np.count_nonzero(rows)
        if basic != m:
            raise InputError(f"the basis has {basic} basic entries for {m} rows")
        self._just_solved = False
        if self._stale:
            self._waiting_basis = columns, rows
        else:
            self._set_basis(*self._fitted(columns, rows))
            self._has_basis = True

    def clear_basis(self) -> None:
        if self._stale or self._clear_basis is None:
            self.reset()
        else:
            self._clear_basis()
            self._has_basis = self._just_solved = False

    def hint_edits(self, edits: Edits) -> None:
        """Say what kinds of edit were made since the last solve, which was feasible."""
        self.edit_hint = edits

    def solve(self, limits: Limits = NO_LIMITS) -> Answer:
        self._asks_to_stop = limits.stop
        try:
            if self.shows_log:
                with TO_STANDARD_ERROR:
                    return self._load_and_solve(limits)
            return self._load_and_solve(limits)
        finally:
            self.edit_hint, self._asks_to_stop = _NO_EDITS, None

    def _load_and_solve(self, limits: Limits) -> Answer:
        if self._stale:
            if not self.model.entry_count:
                return self._solve_without_matrix()
            self._load(self.model.snapshot())
            if self._waiting_basis:
                self._set_basis(*self._fitted(*self._waiting_basis))
            self._stale, self._waiting_basis = False, None
        self._has_basis = self._just_solved = False
        unlimited = limits.pivots is None and limits.seconds is None
        answer = self._solve(NO_LIMITS if unlimited else limits)
        self._has_basis, self._just_solved = True, answer.status is _OPTIMAL
        return answer

    @property
    def solves_cases(self) -> bool:
        """Whether the adapter has a loop of its own for `solve_cases`, and it suits this LP."""
        plain = not self.shows_log and self.own_limits is NO_LIMITS
        return bool(self._solve_cases and plain and not extreme_entries(*self.model.compressed))

    def solve_cases(
        self,
        rows: Positions,
        lower: Floats,
        upper: Floats,
        values: Floats,
        duals: Floats,
        pivots: Ints,
    ) -> int:
        """Go on hot from an optimum through cases of row bounds, and return how many were optimal.

        Each array but `rows` has an entry for each case, and the last three are filled in. It stops
        at the first case that is not plainly optimal, whose bounds stay and whose pivots count.
        """
        if not (self._solve_cases and self._just_solved and len(lower)):
            return 0
        self._just_solved = False
        solved = self._solve_cases(rows, lower, upper, values, duals, pivots)
        last = min(solved, len(lower) - 1)
        self._write_bounds(ROWS, rows, lower[last], upper[last])
        return solved

    def _solve_without_matrix(self) -> Answer:
        """An LP with no matrix entries needs no solver, and CLP calls a wrong point optimal."""
        model = self.model
        if (model.row_lower > 0).any() or (model.row_upper < 0).any():
            return Answer(SolveStatus.INFEASIBLE, 0)
        gain = model.cost if model.maximize else -model.cost
        columns, rows = self._fitted(
            (LOWER + (gain > 0)).astype(np.int8), np.zeros(model.shape[0], np.int8)
        )
        values = np.choose(columns, [0.0, model.column_lower, model.column_upper, 0.0])
        best = np.where(gain > 0, model.column_upper, model.column_lower)
        if np.isinf(best[gain != 0]).any():
            return Answer(SolveStatus.UNBOUNDED, 0)
        self._waiting_basis = columns, rows
        objective = float(model.cost @ values) + model.offset
        return Answer(SolveStatus.OPTIMAL, 0, objective, values, np.zeros(len(rows)))

    def dual_ray(self) -> Floats | None:
        return None if self._stale else self._dual_ray()

    def primal_ray(self) -> Floats | None:
        return None if self._stale else self._primal_ray()

    def solve_milp(
        self, integer: ArrayLike, start: ArrayLike | None = None, limits: Limits = NO_LIMITS
    ) -> MilpAnswer:
        n = self.model.shape[1]
        values = None if start is None else as_finite(start, n, "the start", "column {}".format)
        whole, budget = as_vector(integer, n, "integer") != 0, Budget(limits)
        with TO_STANDARD_ERROR if self.shows_log else nullcontext():
            return self._solve_milp(whole, values, limits) or self._no_optimum(whole, budget.left())

    def _no_optimum(self, integer: Mask, limits: Limits) -> MilpAnswer:
        """A MILP that is infeasible or unbounded is the second if it has any solution."""
        cost = self.model.cost.copy()
        self.model.cost[:] = 0.0
        try:
            found = self._solve_milp(integer, None, limits)
        finally:
            self.model.cost[:] = cost
        best = np.inf if self.model.maximize else -np.inf
        if found is None or found.status is SolveStatus.INFEASIBLE:
            return MilpAnswer(SolveStatus.INFEASIBLE, -best)
        return MilpAnswer(
            SolveStatus.LIMIT if found.values is None else SolveStatus.UNBOUNDED, best
        )
