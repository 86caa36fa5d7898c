"""The LP that a `Solver` edits by key. An edit that is refused changes nothing.

One that Ctrl-C cuts short is made in full or not at all.
"""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import (
    Floats,
    Ints,
    Mask,
    Matrix,
    Positions,
    Statuses,
    as_bounds,
    as_finite,
    as_vector,
    frozen,
)
from warmlp.core.basis import Basis, unchecked_basis
from warmlp.core.compiled import Direct
from warmlp.core.editable import COLUMNS, ROWS, EditableProgram
from warmlp.core.errors import InputError
from warmlp.core.limits import seen_through
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key, Keys
from warmlp.solver.blocks import read_block
from warmlp.solver.failure import place_of
from warmlp.solver.log import EditLog
from warmlp.solver.numbers import Numbers, numbers_of, write_bounds, write_costs

_write_bounds, _write_costs = Direct(write_bounds), Direct(write_costs)

_KEEP = np.zeros(0)

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Edit = Callable[Concatenate["Model", _Arguments], _Result]


def _undone_if_cut_short(edit: _Edit[_Arguments, _Result]) -> _Edit[_Arguments, _Result]:
    """For an edit of the matrix. It must replace what the model holds, and overwrite nothing."""

    @wraps(edit)
    def guarded(model: "Model", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        own, program = vars(model).copy(), vars(model.program).copy()
        try:
            return edit(model, *args, **kwargs)
        except InputError:
            raise
        except BaseException:
            vars(model).update(own)
            vars(model.program).update(program)
            model.start_log()
            raise

    return guarded


class Model:
    """The numbers in `program`, their keys, and the `log` of what has changed."""

    def __init__(self, lp: LinearProgram) -> None:
        self.program = EditableProgram(lp)
        self.rows, self.columns, self._name = lp.rows, lp.columns, lp.name
        self._early_cuts = _to_last_template_row(lp.cuts)
        """Which rows are cuts, as far as the last one that is not."""
        self.inactive: dict[Key, tuple[float, float]] = {}
        """The bounds that the deactivated rows will get back."""
        self.origin = object()
        """Replaced whenever a matrix entry may have changed under keys that a basis holds."""
        self._has_dropped = False
        self._snapshot: LinearProgram | None = lp
        self.start_log()

    def start_log(self) -> None:
        """Begin a log in which each reader has the whole model yet to take."""
        self.log, self._has_matrix = EditLog(*self.program.shape), True
        self._numbers = numbers_of(self.program)
        self._numbers.update(row_marks=self.log.row_marks, column_marks=self.log.column_marks)

    @property
    def lp(self) -> LinearProgram:
        """The LP as it stands, as a value."""
        if self._snapshot is None:
            self._snapshot = self.program.snapshot(
                rows=self.rows, columns=self.columns, cuts=self._cuts(), name=self._name
            )
        return self._snapshot

    @property
    def first_cut(self) -> int:
        """Where the unbroken run of cuts at the end begins."""
        return len(self._early_cuts)

    def _cuts(self) -> Mask:
        cuts = np.ones(len(self.rows), np.bool_)
        cuts[: self.first_cut] = self._early_cuts
        return cuts

    @property
    def numbers(self) -> Numbers:
        """The LP as it stands, for compiled code."""
        if not self._has_matrix:
            self._numbers.read_matrix(self.program)
            self._has_matrix = True
        return self._numbers

    def basis(self, column_status: Statuses, row_status: Statuses) -> Basis:
        """Statuses that were found on this LP, as a value that takes the arrays over."""
        return unchecked_basis(column_status, row_status, self.columns, self.rows, self.origin)

    def _reshaped(self, of_rows: bool) -> None:
        if of_rows:
            self._numbers.read_rows(self.program)
            self._numbers.row_marks = self.log.row_marks
        else:
            self._numbers.read_columns(self.program)
            self._numbers.column_marks = self.log.column_marks
        self._snapshot, self._has_matrix = None, False

    @_undone_if_cut_short
    def add_rows(
        self,
        keys: Keys,
        matrix: Matrix,
        lower: ArrayLike,
        upper: ArrayLike,
        columns: Keys | None,
        cuts: bool,
    ) -> None:
        """See `Solver.add_rows`."""
        m, rows = self.program.shape[0], self.rows.extended(keys)
        count = len(rows.keys) - m
        low, high = as_bounds(lower, upper, count, lambda k: f"row {rows[m + k]!r}")
        block = read_block(matrix, count, self.columns, columns, ROWS)
        self.rows = rows
        if not cuts:
            self._early_cuts = np.append(self._cuts()[:m], np.zeros(count, np.bool_))
        self.program.add_rows(block, low, high)
        self._appended(ROWS)

    @_undone_if_cut_short
    def add_columns(
        self,
        keys: Keys,
        matrix: Matrix,
        cost: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        rows: Keys | None,
    ) -> None:
        """See `Solver.add_columns`."""
        n, columns = len(self.columns), self.columns.extended(keys)
        count = len(columns) - n

        def name(k: int) -> str:
            return f"column {columns[n + k]!r}"

        costs = as_finite(cost, count, "the cost", name)
        low, high = as_bounds(lower, upper, count, name)
        block = read_block(matrix, count, self.rows, rows, COLUMNS)
        self.columns = columns
        self.program.add_columns(block, costs, low, high)
        self._appended(COLUMNS)

    def _appended(self, of_rows: bool) -> None:
        self.log.appended(*self.program.shape)
        self._reshaped(of_rows)
        if self._has_dropped:  # A key may have come back with other entries.
            self.origin, self._has_dropped = object(), False

    @_undone_if_cut_short
    def drop_rows(self, keys: Keys) -> bool:
        """Delete rows, and return whether there were any."""
        positions = self.rows.locate(keys, "row")
        if len(positions):
            if self.inactive:
                gone = set(self.rows.keys[positions].tolist())
                self.inactive = {key: own for key, own in self.inactive.items() if key not in gone}
            kept = _others(positions, len(self.rows))
            if np.count_nonzero(kept[: self.first_cut]) < self.first_cut:
                self._early_cuts = _to_last_template_row(self._cuts()[kept])
            self.rows = self.rows.take(kept)
            self.program.delete_rows(positions)
            self._dropped(ROWS, kept)
        return bool(len(positions))

    @_undone_if_cut_short
    def drop_columns(self, keys: Keys) -> bool:
        """Delete columns, and return whether there were any."""
        positions = self.columns.locate(keys, "column")
        if len(positions):
            kept = _others(positions, len(self.columns))
            self.columns = self.columns.take(kept)
            self.program.delete_columns(positions)
            self._dropped(COLUMNS, kept)
        return bool(len(positions))

    def _dropped(self, of_rows: bool, kept: Mask) -> None:
        self.log.dropped(of_rows, kept)
        self._reshaped(of_rows)
        self._has_dropped = True

    def deactivate_rows(self, keys: Keys) -> None:
        """See `Solver.deactivate_rows`."""
        positions = self.rows.locate(keys, "row")
        lower, upper = self.program.row_lower[positions], self.program.row_upper[positions]
        found = zip(self.rows.keys[positions].tolist(), lower, upper, strict=True)
        held = {key: (low, high) for key, low, high in found if key not in self.inactive}
        seen_through(self._set_rows, positions, -np.inf, np.inf, held, [])

    def reactivate_rows(self, keys: Keys) -> None:
        """See `Solver.reactivate_rows`."""
        positions = self.rows.locate(keys, "row")
        listed = self.rows.keys[positions].tolist()
        positions = positions[np.array([key in self.inactive for key in listed], dtype=np.bool_)]
        if freed := [key for key in listed if key in self.inactive]:
            bounds = np.array([self.inactive[key] for key in freed])
            seen_through(self._set_rows, frozen(positions), bounds[:, 0], bounds[:, 1], {}, freed)

    def _set_rows(
        self,
        at: Positions,
        lower: ArrayLike,
        upper: ArrayLike,
        held: dict[Key, tuple[float, float]],
        freed: list[Key],
    ) -> None:
        """Set the bounds of rows, and change which are `inactive` to match."""
        self.set_bounds(ROWS, at, lower, upper)
        self.inactive.update(held)
        for key in freed:
            self.inactive.pop(key, None)

    def set_bounds(
        self, of_rows: bool, at: Positions, lower: ArrayLike | None, upper: ArrayLike | None
    ) -> None:
        """Set the given bounds of the rows, or else the columns, at distinct positions."""
        low = _KEEP if lower is None else as_vector(lower, len(at), "the lower bound")
        high = _KEEP if upper is None else as_vector(upper, len(at), "the upper bound")
        self._snapshot = None
        if of_rows:
            self.log.row_bounds = True
        else:
            self.log.column_bounds = True
        if not _write_bounds.call(self._numbers, of_rows, at, low, high):
            self._checked_bounds(of_rows, at, lower, upper, self.program.bounds(of_rows, at))

    def _checked_bounds(
        self,
        of_rows: bool,
        at: Positions,
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        old: tuple[Floats, Floats],
    ) -> tuple[Floats, Floats]:
        """The bounds that an edit would leave. Unsound ones raise an error that names the key."""
        what, keys = ("row", self.rows) if of_rows else ("column", self.columns)
        low, high = old[0] if lower is None else lower, old[1] if upper is None else upper
        return as_bounds(low, high, len(at), lambda k: f"{what} {keys[at[k]]!r}")

    def set_row_bounds(self, keys: Keys, lower: ArrayLike | None, upper: ArrayLike | None) -> None:
        """See `Solver.set_row_bounds`."""
        at = self.rows.locate(keys, "row")
        if self.inactive:
            listed, old = self.rows.keys[at].tolist(), self.program.bounds(ROWS, at)
            inactive = np.array([key in self.inactive for key in listed], dtype=np.bool_)
            for k in np.flatnonzero(inactive):
                old[0][k], old[1][k] = self.inactive[listed[k]]
            low, high = self._checked_bounds(ROWS, at, lower, upper, old)
            held = {listed[k]: (low[k], high[k]) for k in np.flatnonzero(inactive)}
            active = ~inactive
            seen_through(self._set_rows, frozen(at[active]), low[active], high[active], held, [])
        else:
            self.set_bounds(ROWS, at, lower, upper)

    def set_costs(self, at: Positions, cost: ArrayLike) -> None:
        """Set the costs of the columns at distinct positions."""
        self._snapshot, self.log.costs = None, True
        if not _write_costs.call(self._numbers, at, as_vector(cost, len(at), "the cost")):
            as_finite(cost, len(at), "the cost", lambda k: f"column {self.columns[at[k]]!r}")

    @_undone_if_cut_short
    def set_coefficients(self, rows: Keys, columns: Keys, values: ArrayLike) -> None:
        """See `Solver.set_coefficients`."""
        i = self.rows.positions(rows, "row").astype(np.int32)
        j = self.columns.positions(columns, "column").astype(np.int32)
        if len(i) != len(j):
            raise InputError(f"there are {len(i)} row keys for {len(j)} column keys")

        def entry(k: int) -> str:
            return place_of(self, i[k], j[k])

        entries = as_finite(values, len(i), "the coefficient", entry)
        cells: Ints = i.astype(np.int64) * len(self.columns) + j
        if len(set(cells.tolist())) < len(cells):
            _, first, times = np.unique(cells, return_index=True, return_counts=True)
            raise InputError("the entry is repeated", place=entry(first[times.argmax()]))
        self.program.set_coefficients(i, j, entries)
        self.log.overwritten(i, j, entries)
        self._snapshot, self._has_matrix, self.origin = None, False, object()


def _to_last_template_row(cuts: Mask) -> Mask:
    return cuts[: (~cuts).nonzero()[0].max(initial=-1) + 1]


def _others(positions: Positions, size: int) -> Mask:
    others = np.ones(size, dtype=np.bool_)
    others[positions] = False
    return others
