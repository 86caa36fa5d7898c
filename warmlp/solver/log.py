"""The log of edits: what the sweep, and what the backend, has not yet seen of the model.

It holds the net effect of the edits, so it stays small however long a reader lags.
"""

import numpy as np

from warmlp.core.arrays import Floats, Growing, Ints, Mask, Positions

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

    def reload(self) -> None:
        """The reader must take the whole model again."""
        self.changed = self.must_reload = True
        self.entries = []


class EditLog:
    """A backlog for each reader, and the marks on changed bounds and costs."""

    def __init__(self, m: int, n: int) -> None:
        self.sweep, self.backend = Backlog(), Backlog()
        self.row_marks, self.column_marks = np.zeros(m, np.uint8), np.zeros(n, np.uint8)
        self._row_room, self._column_room = Growing(), Growing()
        self.row_bounds = self.column_bounds = self.costs = False
        """Which kinds of mark the backend has yet to look for."""

    def appended(self, of_rows: bool, count: int) -> None:
        """Record new rows, or else columns."""
        if of_rows:
            self.row_marks = self._row_room.appended(self.row_marks, [0] * count)
        else:
            self.column_marks = self._column_room.appended(self.column_marks, [0] * count)
        self.sweep.changed = self.backend.changed = True

    def dropped(self, of_rows: bool, kept: Mask) -> None:
        """Record that only the rows, or else the columns, under a mask are left."""
        if of_rows:
            self.row_marks = self.row_marks[kept]
        else:
            self.column_marks = self.column_marks[kept]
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
