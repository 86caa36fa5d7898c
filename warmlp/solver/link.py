"""The backend instance behind a `Solver`, which catches up from the log when it is next needed."""

import numpy as np

from warmlp.core.arrays import Compressed, Flags, Ints, as_sparse
from warmlp.core.backend import Backend, BackendFactory, Edits
from warmlp.core.editable import COLUMNS, ROWS
from warmlp.core.errors import InputError
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.solver.log import BACKEND_BOUNDS, BACKEND_COST, Backlog
from warmlp.solver.model import Model

_REQUIRED = [name for name in vars(Backend) if name[0] != "_"]

# Arithmetic on flags is slow, so it is done on their numbers.
_BOUNDS, _COSTS, _ROWS, _COLUMNS, _ENTRIES = map(int, Edits)
_EDITS = [Edits(number) for number in range(2 * _ENTRIES)]


def _take_marked(marks: Flags, bit: int) -> Ints:
    """The positions that have a mark, which is removed."""
    at = (marks & bit).astype(np.bool_).nonzero()[0]
    marks[at] ^= bit
    return at


class BackendLink:
    """Keeps one backend in step with `model`. While the sweep does the solving, that is free."""

    def __init__(self, factory: BackendFactory, model: Model) -> None:
        self.factory, self._model = factory, model
        self._backend = factory()
        if missing := [name for name in _REQUIRED if not hasattr(self._backend, name)]:
            raise InputError(f"the backend lacks {', '.join(missing)}; derive it from BackendBase")
        self.name, self.abilities = self._backend.name, self._backend.abilities
        self.own_limits: Limits = getattr(self._backend, "own_limits", NO_LIMITS)
        """The limits among the solver's own options."""
        self.has_basis: bool = getattr(self._backend, "has_basis", True)
        self.edits = _EDITS[0]
        """The kinds of edit that `current` last passed on."""

    def unload(self) -> None:
        """Load the LP afresh before the next solve."""
        self._model.log.backend.reload()

    def replace(self) -> None:
        """Drop the instance, with its memory and whatever state it is in, for an empty one."""
        self._backend = self.factory()
        self.unload()

    def new_safe_instance(self) -> Backend:
        """Another instance, empty and with its safe options."""
        backend = self.factory()
        backend.use_safe_options()
        return backend

    def close(self) -> None:
        """Free the instance, for good."""
        if close := getattr(self._backend, "close", None):
            close()
        del self._backend

    def current(self) -> Backend:
        """The backend, holding the LP as it stands."""
        model, log = self._model, self._model.log
        try:
            if log.backend.must_reload:
                self._backend.load(model.lp)
                log.row_marks &= ~np.uint8(BACKEND_BOUNDS)
                log.column_marks &= ~np.uint8(BACKEND_BOUNDS | BACKEND_COST)
                edits = 0
            else:
                edits = self._send_matrix(log.backend) if log.backend.changed else 0
                edits |= self._send_numbers()
            if log.backend.changed:
                log.backend.clear(*model.program.shape)
        except BaseException:  # The backend may be half-edited.
            self.unload()
            raise
        log.row_bounds = log.column_bounds = log.costs = False
        self.edits = _EDITS[edits]
        return self._backend

    def _send_matrix(self, backlog: Backlog) -> int:
        backend, program, edits = self._backend, self._model.program, 0
        (m, n), known_m, known_n = program.shape, backlog.rows.known, backlog.columns.known
        starts, indices, entries = program.compressed
        if backlog.has_drops:
            backend.clear_basis()  # A drop makes the next solve warm, so keeping it would be waste.
        if known_m < backlog.rows.size:
            backend.delete_rows(backlog.rows.dropped)
        if known_n < backlog.columns.size:
            backend.delete_columns(backlog.columns.dropped)
        if known_n < n:
            at = (indices[: starts[known_m]] >= known_n).nonzero()[0]
            at = at[indices[at].argsort(kind="stable")]
            rows = (starts.searchsorted(at, "right") - 1).astype(np.int32)
            edges = indices[at].searchsorted(np.arange(known_n, n + 1)).astype(np.int32)
            block = as_sparse(Compressed(edges, rows, entries[at]), (known_m, n - known_n), COLUMNS)
            new = slice(known_n, n)
            backend.add_columns(block, program.cost[new], *program.bounds(COLUMNS, new))
        if known_m < m:
            first = starts[known_m]
            arrays = Compressed(starts[known_m:] - first, indices[first:], entries[first:])
            block = as_sparse(arrays, (m - known_m, n), ROWS)
            backend.add_rows(block, *program.bounds(ROWS, slice(known_m, m)))
        for edit in backlog.entries:
            backend.set_coefficients(*edit)
            edits = _ENTRIES
        edits |= 0 if known_m == backlog.rows.size == m else _ROWS
        return edits | (0 if known_n == backlog.columns.size == n else _COLUMNS)

    def _send_numbers(self) -> int:
        backend, program, log = self._backend, self._model.program, self._model.log
        if log.row_bounds:
            at = _take_marked(log.row_marks, BACKEND_BOUNDS)
            backend.set_row_bounds(at, *program.bounds(ROWS, at))
        if log.column_bounds:
            at = _take_marked(log.column_marks, BACKEND_BOUNDS)
            backend.set_column_bounds(at, *program.bounds(COLUMNS, at))
        if log.costs:
            at = _take_marked(log.column_marks, BACKEND_COST)
            backend.set_costs(at, program.cost[at])
        return _BOUNDS * (log.row_bounds or log.column_bounds) | _COSTS * log.costs
