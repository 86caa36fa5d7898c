"""The log of edits: what the sweep, and what the backend, has not yet seen of the model.

It holds the net effect of the edits, so it stays small however long a reader lags.
"""

import numpy as np

from warmlp.core.arrays import Flags, Floats, Ints, Mask, Positions

# Each row and column has a byte of marks, with a bit for each reader and kind of number.
SWEEP_BOUNDS, SWEEP_COST, BACKEND_BOUNDS, BACKEND_COST = 1, 2, 4, 8
NEW_BOUNDS, NEW_COST = SWEEP_BOUNDS | BACKEND_BOUNDS, SWEEP_COST | BACKEND_COST

_MOST_ENTRY_EDITS = 64
"""Past this many, loading the LP again is cheaper than replaying them."""


class Seen:
    """A reader's rows, or its columns. Those that are left are the model's first `known`."""

    __slots__ = ("_kept", "known", "size")

    def __init__(self, size: int) -> None:
        self.size = self.known = size
        self._kept: Ints | None = None

    @property
    def kept(self) -> Ints:
        """The reader's positions of those that are left."""
        return np.arange(self.size) if self._kept is None else self._kept

    @property
    def dropped(self) -> Ints:
        """The reader's positions of the others."""
        return np.delete(np.arange(self.size), self.kept)

    def keep(self, kept: Mask) -> None:
        """Record a drop, from a mask over the model."""
        self._kept = self.kept[kept[: self.known]]
        self.known = len(self._kept)


class Backlog:
    """The changes of the matrix that one reader lacks."""

    def __init__(self) -> None:
        self.clear(0, 0)
        self.reload()

    def clear(self, m: int, n: int) -> None:
        """The reader has caught up with a model of this shape."""
        self.rows, self.columns = Seen(m), Seen(n)
        self.entries: list[tuple[Positions, Positions, Floats]] = []
        self.changed = self.must_reload = False

    @property
    def has_drops(self) -> bool:
        """Whether the reader has rows or columns that the model has lost."""
        return self.rows.known < self.rows.size or self.columns.known < self.columns.size

    def reload(self) -> None:
        """The reader must take the whole model again."""
        self.changed = self.must_reload = True
        self.entries = []


def _with_room(marks: Flags, size: int) -> Flags:
    return marks if size <= len(marks) else np.append(marks, np.zeros(size + 64, np.uint8))


class EditLog:
    """A backlog for each reader, and the marks on changed bounds and costs."""

    def __init__(self, m: int, n: int) -> None:
        self.sweep, self.backend = Backlog(), Backlog()
        self.row_marks, self.column_marks = np.zeros(m, np.uint8), np.zeros(n, np.uint8)
        """They may be longer than the model."""
        self.row_bounds = self.column_bounds = self.costs = False
        """Which kinds of mark the backend has yet to look for."""

    def appended(self, m: int, n: int) -> None:
        """Record that new rows or columns have given the model this shape."""
        self.row_marks = _with_room(self.row_marks, m)
        self.column_marks = _with_room(self.column_marks, n)
        self.sweep.changed = self.backend.changed = True

    def dropped(self, of_rows: bool, kept: Mask) -> None:
        """Record that only the rows, or else the columns, under a mask are left."""
        if of_rows:
            self.row_marks = self.row_marks[: len(kept)][kept]
        else:
            self.column_marks = self.column_marks[: len(kept)][kept]
        for backlog in (self.sweep, self.backend):
            backlog.changed = True
            if backlog.entries:  # Their positions no longer hold.
                backlog.reload()
            elif not backlog.must_reload:
                (backlog.rows if of_rows else backlog.columns).keep(kept)

    def overwritten(self, rows: Positions, columns: Positions, values: Floats) -> None:
        """Record changed matrix entries."""
        for backlog in (self.sweep, self.backend):
            backlog.changed = True
            backlog.entries.append((rows, columns, values))
            if backlog.must_reload or len(backlog.entries) > _MOST_ENTRY_EDITS:
                backlog.reload()
