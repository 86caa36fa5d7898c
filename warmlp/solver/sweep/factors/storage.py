"""The arrays of the dense and of the sparse factors."""

import numpy as np

from warmlp.core.arrays import Floats, Ints, Positions
from warmlp.core.compiled import inlined, inner
from warmlp.core.records import Record
from warmlp.solver.sweep.lanes import LANES, aligned_zeros

SPARE_ROWS = 64
"""The rows that can be added to sparse factors before they are rebuilt."""

MOST_UPDATES = 1_000


class Entries(Record):
    """A sparse vector: its first `count` indices and values."""

    count: int
    index: Positions
    value: Floats


class Lines(Record):
    """The rows or the columns of a sparse matrix. A line that outgrows its place moves to the end.

    Line `k` lies from `start[k]` to `end[k]`, and may grow to `limit[k]`.
    """

    start: Positions
    end: Positions
    limit: Positions
    index: Positions
    value: Floats
    used: int
    room: int
    """How far `used` may grow."""


class Buckets(Record):
    """Lines in doubly linked lists, one for each number of entries."""

    first: Positions
    after: Positions
    before: Positions


class Dense(Record):
    """The inverse of the kernel `A[tight, basic]`: a row for each column, `stride` apart."""

    size: int
    stride: int
    basic: Positions
    tight: Positions
    inverse: Floats
    rho: Floats
    w: Floats
    residual: Floats
    listed: Positions


class Sparse(Record):
    """`B = L R U`, where `R` holds the updates. Rows and columns are numbered by *position*.

    A position is a step of the elimination, so `L` and `U` are triangular as they stand. Those in
    use run from `first` to `top`: added rows, the rows as factorised up to `first_update`, and
    one for each update. A position that an update has replaced has a zero `inverse_pivot`.
    """

    first: int
    first_column: int
    """The positions before this hold slacks."""
    lower_count: int
    lower_positions: Positions
    """The columns of `L` that have entries."""
    usual_column: int
    usual_tau: int
    """Running means of the numbers of entries in two kinds of result."""
    first_lower: int
    """`L` has no entries in the columns before this."""
    first_update: int
    top: int
    variable: Positions
    row_at: Positions
    """The basic variable and the row at each position; -1 for a row that was dropped."""
    row_place: Positions
    inverse_pivot: Floats
    lower_columns: Lines
    lower_rows: Lines
    upper_columns: Lines
    upper_rows: Lines
    etas: Lines
    x: Floats
    bits: Ints
    """The vector being solved for, with a bit for each entry that may not be zero."""
    spike: Entries
    eta: Entries
    """The entering column before, and the leaving row after, the solve with `U`."""
    cost: int
    waste: int
    """The work of the last factorisation, and the work that updates have added to solves since."""

    active_rows: Lines
    active_columns: Lines
    pivot_rows: Lines
    row_buckets: Buckets
    column_buckets: Buckets
    row_count: Positions
    column_count: Positions
    queue: Positions
    multiplier: Floats
    seen: Positions


def _positions(size: int) -> Positions:
    return np.zeros(size, np.int32)


def new_entries(size: int) -> Entries:
    """Room for `size` entries, and one that a loop may write without counting it."""
    return Entries(index=_positions(size + 1), value=np.zeros(size + LANES))


def new_dense(size: int) -> Dense:
    """Room for a kernel of `size` columns."""
    # An odd number of cache lines to a row keeps a column's entries from sharing one cache set.
    stride = (size // LANES + 1 | 1) * LANES
    return Dense(
        **{name: _positions(size + 1) for name in ("basic", "tight", "listed")},
        **{name: np.zeros(stride) for name in ("rho", "w", "residual")},
        inverse=aligned_zeros((size + 1) * stride),
        stride=stride,
    )


_BY_POSITION = ("lower_columns", "lower_rows", "upper_columns", "upper_rows", "etas", "pivot_rows")


def new_sparse(variables: int, rows: int) -> Sparse:
    """Room for an LP of this size, with little fill. `enlarge` makes more."""
    size = SPARE_ROWS + rows + MOST_UPDATES + 64
    counts = dict.fromkeys(_BY_POSITION, size) | {"active_rows": rows, "active_columns": variables}
    factors = Sparse(
        **{
            name: Lines(start=_positions(count), end=_positions(count), limit=_positions(count))
            for name, count in counts.items()
        },
        **{
            name: Buckets(
                first=_positions(rows + 1), after=_positions(count), before=_positions(count)
            )
            for name, count in (("row_buckets", rows), ("column_buckets", variables))
        },
        **{
            name: _positions(size)
            for name in ("variable", "row_at", "row_place", "row_count", "lower_positions")
        },
        **{name: np.zeros(size) for name in ("inverse_pivot", "x", "multiplier")},
        **{name: new_entries(size) for name in ("spike", "eta")},
        bits=np.zeros(size // 64 + 1, np.int64),
        column_count=_positions(variables),
        queue=_positions(variables),
        seen=_positions(rows),
    )
    enlarge(factors, 20 * rows + 30_000)
    return factors


def enlarge(factors: Sparse, entries: int) -> None:
    """Make room for `entries` in the matrices that updates add to. All contents are lost."""
    for name, lines in vars(factors).items():
        if isinstance(lines, Lines):
            updated = name in ("upper_columns", "upper_rows", "etas")
            size = entries if updated else min(entries, entries // 4 + 100_000)
            lines.update(index=np.empty(size, np.int32), value=np.empty(size))


@inlined
def push(entries: Entries, index: int, value: float) -> None:
    """Add an entry to a sparse vector."""
    entries.index[entries.count], entries.value[entries.count] = index, value
    entries.count += 1


@inlined
def open_line(lines: Lines, k: int, size: int) -> bool:
    """Start line `k` empty at the end, with a place for `size` entries; false if there is none."""
    lines.start[k] = lines.end[k] = lines.used
    lines.used += size
    lines.limit[k] = lines.used
    return lines.used <= lines.room


@inlined
def put(lines: Lines, k: int, index: int, value: float) -> None:
    """Add an entry to a line that has a place for it."""
    end = lines.end[k]
    lines.index[end], lines.value[end], lines.end[k] = index, value, end + 1


@inner
def _move_line(lines: Lines, k: int) -> bool:
    start, end = lines.start[k], lines.end[k]
    if not open_line(lines, k, 2 * (end - start) + 4):
        return False
    for e in range(start, end):
        put(lines, k, lines.index[e], lines.value[e])
    return True


@inlined
def append(lines: Lines, k: int, index: int, value: float) -> bool:
    """Add an entry to a line, moving the line if it is full; false if there is no room."""
    if lines.end[k] == lines.limit[k] and not _move_line(lines, k):
        return False
    put(lines, k, index, value)
    return True
