"""Compiled rank-revealing elimination on a sparse matrix."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from warmlp.core.arrays import Floats, Ints, Mask, Positions
from warmlp.core.compiled import compiled
from warmlp.core.intrinsics import lowest_bit
from warmlp.core.tolerances import DEPENDENT

_THRESHOLD = 0.1
"""A pivot is at least this share of the largest entry in its column."""


@compiled
def peel_singletons(starts: Positions, neighbours: Positions, rows: int, pivoted: Mask) -> Ints:
    """Pivot on rows and columns with one entry until none is left; return the entries left.

    The pattern is a bipartite graph in CSR form: vertices below `rows` are rows, the others
    columns. Such a pivot lowers the rank by exactly one and changes no other entry.
    """
    size = len(pivoted)
    degree = np.empty(size, np.int64)
    queue = np.empty(size, np.int64)
    head = tail = 0
    # Columns go first, so that a tall matrix keeps its rows free for the columns that need them.
    for step in range(size):
        vertex = (step + rows) % size
        degree[vertex] = starts[vertex + 1] - starts[vertex]
        if degree[vertex] == 1:
            queue[tail] = vertex
            tail += 1
    while head < tail:
        vertex = queue[head]
        head += 1
        if pivoted[vertex] or degree[vertex] != 1:
            continue
        partner = vertex
        for k in range(starts[vertex], starts[vertex + 1]):
            if not pivoted[neighbours[k]]:
                partner = neighbours[k]
        pivoted[vertex] = pivoted[partner] = True
        for k in range(starts[partner], starts[partner + 1]):
            other = neighbours[k]
            degree[other] -= 1
            if degree[other] == 1 and not pivoted[other]:
                queue[tail] = other
                tail += 1
    return degree


@compiled
def _kernel(
    starts: Positions, indices: Positions, entries: Floats, rows: Ints, columns: Ints
) -> tuple[Positions, Positions, Floats]:
    """The submatrix as the graph of `peel_singletons`, with an entry for each edge.

    Its rows and then its columns are scaled to peak at one, and its dust is left out.
    """
    m, n, size = len(rows), len(columns), 0
    vertex = np.zeros(columns[-1] + 2, np.int32)
    for k in range(n):
        vertex[columns[k]] = m + k
    for i in rows:
        size += starts[i + 1] - starts[i]
    ends, peak = np.zeros(m + n + 2, np.int32), np.zeros(m + n)
    neighbours, values, end = np.empty(2 * size, np.int32), np.empty(2 * size), 0
    for r in range(m):
        for e in range(starts[rows[r]], starts[rows[r] + 1]):
            neighbours[end], values[end] = vertex[min(indices[e], len(vertex) - 1)], entries[e]
            end += neighbours[end] > 0
        for e in range(ends[r], end):
            peak[r] = max(peak[r], abs(values[e]))
        for e in range(ends[r], end):
            values[e] /= peak[r]
            peak[neighbours[e]] = max(peak[neighbours[e]], abs(values[e]))
        ends[r + 1] = end
    first = end = 0
    for r in range(m):
        for e in range(first, ends[r + 1]):
            neighbours[end], values[end] = neighbours[e], values[e] / peak[neighbours[e]]
            if abs(values[end]) >= DEPENDENT**2:
                ends[neighbours[end] + 2] += 1
                end += 1
        first, ends[r + 1] = ends[r + 1], end
    ends[m + 1] = end
    for c in range(m, m + n):
        ends[c + 2] += ends[c + 1]
    for r in range(m):
        for e in range(ends[r], ends[r + 1]):
            at = ends[neighbours[e] + 1]
            neighbours[at], values[at], ends[neighbours[e] + 1] = r, values[e], at + 1
    return ends, neighbours, values


@compiled
def _eliminate(
    starts: Positions,
    rows: Positions,
    entries: Floats,
    order: Ints,
    priority: Floats,
    pivoted: Mask,
) -> None:
    """Pivot on each column of `order` that does not depend on earlier ones.

    This is a left-looking LU that keeps only L. Among the entries that are large enough it
    pivots on the row with the highest `priority`. A row that is `pivoted` already is left out.
    """
    m, steps = len(priority), 0
    step_of, row_of = np.full(m, -1, np.int64), np.empty(len(order), np.int64)
    l_starts, l_rows, l_entries = (
        np.zeros(len(order) + 1, np.int64),
        np.empty(m, np.int64),
        np.empty(m),
    )
    work, touched, seen_by = np.zeros(m), np.empty(m, np.int64), np.full(m, -1, np.int64)
    due = np.zeros(len(order) // 64 + 1, np.int64)  # A bit for each earlier step that applies.
    for column in order:
        growth, count, word, factor, step = 1.0, 0, 0, -1.0, -1
        while True:
            # The column itself is added first, and then each step that applies, in order.
            own = step < 0
            for e in range(
                starts[column] if own else l_starts[step],
                starts[column + 1] if own else l_starts[step + 1],
            ):
                i = rows[e] if own else l_rows[e]
                if seen_by[i] != column and (step_of[i] >= 0 or not pivoted[i]):
                    seen_by[i], touched[count], work[i] = column, i, 0.0
                    count += 1
                    if step_of[i] >= 0:
                        due[step_of[i] >> 6] |= 1 << (step_of[i] & 63)
                work[i] -= factor * (entries[e] if own else l_entries[e])
            while word < len(due) and not due[word]:
                word += 1
            if word == len(due):
                break
            step = 64 * word + lowest_bit(due[word])
            due[word] &= due[word] - 1
            factor, work[row_of[step]] = work[row_of[step]], 0.0
            growth = max(growth, abs(factor))
        largest, best, end = 0.0, -1, l_starts[steps]
        for k in range(count):
            largest = max(largest, abs(work[touched[k]]))
        if largest <= DEPENDENT * growth:
            continue
        for k in range(count):
            i = touched[k]
            if abs(work[i]) >= _THRESHOLD * largest and (
                best < 0 or (priority[i], -i) > (priority[best], -best)
            ):
                best = i
        if end + count > len(l_rows):
            l_rows, l_entries = _doubled(l_rows), _doubled(l_entries)
        for k in range(count):
            i = touched[k]
            if i != best and work[i] != 0.0:
                l_rows[end], l_entries[end] = i, work[i] / work[best]
                end += 1
        step_of[best], row_of[steps], l_starts[steps + 1] = steps, best, end
        pivoted[best] = pivoted[column] = True
        steps += 1


@compiled
def _doubled(array: NDArray[Any]) -> NDArray[Any]:
    larger = np.empty(2 * len(array), array.dtype)
    for k in range(len(array)):
        larger[k] = array[k]
    return larger


def regular_part(
    starts: Positions,
    indices: Positions,
    entries: Floats,
    rows: Ints,
    columns: Ints,
    equations: Mask,
) -> Mask:
    """A largest regular part of a CSR matrix's `rows` by its `columns`: a mask of both."""
    m = len(rows)
    graph = _kernel(starts, indices, entries, rows, columns)
    pivoted = np.zeros(m + len(columns), np.bool_)
    degree = peel_singletons(*graph[:2], m, pivoted)
    if len(left := m + (~pivoted[m:] & (degree[m:] > 0)).nonzero()[0]):
        # Sparse columns and rows first keeps the fill low. An equation should stay tight.
        priority = equations[rows] + 1.0 / np.maximum(degree[:m], 1)
        _eliminate(*graph, left[degree[left].argsort(kind="stable")], priority, pivoted)
    return pivoted
