"""The scaled LP and the working arrays of a sweep."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from warmlp.core.arrays import Floats, Ints, Positions, Statuses
from warmlp.core.compiled import compiled

# Unsigned indices spare the compiled code its test for negative ones.
Indices = NDArray[np.uint32]
unsigned: Any = np.uint64

# Reference counts on two tuples of arrays would cost more than a pivot, and sums must vectorise.
_OPTIONS = {
    "_nrt": False,
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
inner = compiled(**_OPTIONS)
inlined = compiled(**_OPTIONS, forceinline=True)


class Scaled(NamedTuple):
    """A minimisation, scaled by powers of two so that it is exactly the original.

    The rows from `first_cut` on are also held in `block`, one contiguous line for each of the few
    columns that they use. The rows before it are also held by column.
    """

    n: int
    m: int
    first_cut: int
    unit: Floats
    """The original size of one scaled unit of each variable."""
    cost: Floats
    row_starts: Indices
    row_columns: Indices
    row_entries: Floats
    column_starts: Indices
    column_rows: Indices
    column_entries: Floats
    block: Floats
    block_columns: Indices
    line: Ints
    """Each column's line in `block`, or -1."""


class Work(NamedTuple):
    """A basis with its point and prices. The kernel's size is `size[0]`, at most `size[1]`."""

    size: Ints
    basic: Indices
    """The columns `S`, in the order of the inverse's rows."""
    tight: Indices
    """The rows `T`, in the order of the inverse's columns."""
    place: Ints
    """Each variable's place in `basic` or in `tight`, or -1."""
    inverse: Floats
    status: Statuses
    direction: Floats
    """1 if a non-basic variable can only rise, -1 if it can only fall, otherwise 0."""
    lower: Floats
    upper: Floats
    rest: Floats
    """The value that a non-basic variable's status names."""
    value: Floats
    price: Floats
    """Reduced costs, then duals."""
    slack: Floats
    """How far each variable may be outside its bounds."""
    price_slack: Floats
    """How far each price may be on its wrong side."""
    alpha: Floats
    """The pivot row: how the leaving variable moves with each non-basic one."""
    rho: Floats
    w: Floats
    residual: Floats
    listed: Indices
    ratio: Floats
    reach: Floats
    flipped: Indices


@compiled
def _unit_of(peak: float) -> float:
    """The power of two that brings `peak` into [1, 2)."""
    return math.ldexp(2.0, -math.frexp(peak)[1]) if peak > 1e-100 else 1.0


@compiled
def scale(
    starts: Positions,
    indices: Positions,
    entries: Floats,
    cost: Floats,
    sense: float,
    first_cut: int,
) -> Scaled:
    """Equilibrate rows, then columns. The cuts form a block only if it is dense enough to pay."""
    n, m = len(cost), len(starts) - 1
    row_starts, row_columns = np.empty(m + 1, np.uint32), np.empty(len(indices), np.uint32)
    for i in range(m + 1):
        row_starts[i] = starts[i]
    for k in range(len(indices)):
        row_columns[k] = indices[k]
    unit, row_entries = np.zeros(n + m), np.empty(len(entries))
    block_columns, line, lines = np.empty(n, np.uint32), np.full(n, -1, np.int64), 0
    for i in range(m):
        peak = 0.0
        for k in range(row_starts[i], row_starts[i + 1]):
            peak = max(peak, abs(entries[k]))
        factor = _unit_of(peak)
        unit[n + i] = 1.0 / factor
        for k in range(row_starts[i], row_starts[i + 1]):
            j = row_columns[k]
            row_entries[k] = entries[k] * factor
            unit[j] = max(unit[j], abs(row_entries[k]))
            if i >= first_cut and line[j] < 0:
                block_columns[lines], line[j] = j, lines
                lines += 1
    scaled_cost = np.empty(n)
    for j in range(n):
        unit[j] = _unit_of(unit[j])
        scaled_cost[j] = sense * cost[j] * unit[j]
    if lines * (m - first_cut) > 8 * (starts[m] - starts[first_cut]):
        first_cut, lines = m, 0
        line.fill(-1)

    sparse_end = starts[first_cut]
    ends = np.zeros(n + 2, np.uint32)
    for k in range(sparse_end):
        ends[row_columns[k] + 2] += 1
    for j in range(n):
        ends[j + 2] += ends[j + 1]
    column_rows, column_entries = np.empty(sparse_end, np.uint32), np.empty(sparse_end)
    block = np.zeros((lines, m - first_cut))
    for i in range(m):
        for k in range(row_starts[i], row_starts[i + 1]):
            j = row_columns[k]
            row_entries[k] *= unit[j]
            if i >= first_cut:
                block[line[j], i - first_cut] = row_entries[k]
            else:
                column_rows[ends[j + 1]], column_entries[ends[j + 1]] = i, row_entries[k]
                ends[j + 1] += 1
    return Scaled(
        n, m, first_cut, unit, scaled_cost, row_starts, row_columns, row_entries,
        ends, column_rows, column_entries, block, block_columns, line,
    )  # fmt: skip


@compiled
def allocate(n: int, m: int, capacity: int) -> Work:
    """Room for a kernel of up to `capacity` columns."""
    floats, short = np.zeros((11, n + m)), np.zeros((3, capacity + 1))
    indices = np.zeros((4, n + m), np.uint32)
    # An odd number of cache lines to a row keeps a column's entries from sharing one cache set.
    inverse = np.empty((capacity + 1, (capacity // 8 + 1 | 1) * 8))
    return Work(
        np.zeros(2, np.int64), indices[0], indices[1], np.zeros(n + m, np.int64), inverse,
        np.zeros(n + m, np.int8), floats[0], floats[1], floats[2], floats[3], floats[4],
        floats[5], floats[6], floats[7], floats[8], short[0], short[1], short[2],
        indices[2], floats[9], floats[10], indices[3],
    )  # fmt: skip
