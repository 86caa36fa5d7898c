"""Compiled rank-revealing elimination on a sparse matrix."""

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask, Positions
from warmlp.core.compiled import compiled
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
def eliminate(starts: Positions, rows: Positions, entries: Floats, priority: Floats) -> Ints:
    """The pivot row of each column of a CSC matrix, or -1 if it depends on earlier columns.

    This is a left-looking LU that keeps only L. Among the entries that are large enough it
    pivots on the row with the highest `priority`.
    """
    n, m = len(starts) - 1, len(priority)
    pivot_row = np.full(n, -1, np.int64)
    taken = np.zeros(m, np.bool_)
    l_starts = np.zeros(n + 1, np.int64)
    l_rows = np.empty(len(rows) + m, np.int64)
    l_entries = np.empty(len(rows) + m)
    work = np.zeros(m)
    for j in range(n):
        growth = 1.0
        for k in range(starts[j], starts[j + 1]):
            work[rows[k]] = entries[k]
        for earlier in range(j):
            if pivot_row[earlier] >= 0 and work[pivot_row[earlier]] != 0.0:
                factor = work[pivot_row[earlier]]
                growth = max(growth, abs(factor))
                work[pivot_row[earlier]] = 0.0
                for k in range(l_starts[earlier], l_starts[earlier + 1]):
                    work[l_rows[k]] -= factor * l_entries[k]
        largest = 0.0
        for i in range(m):
            largest = max(largest, abs(work[i]))
        end = l_starts[j]
        if largest > DEPENDENT * growth:
            best = -1
            for i in range(m):
                usable = not taken[i] and abs(work[i]) >= _THRESHOLD * largest
                if usable and (best < 0 or priority[i] > priority[best]):
                    best = i
            pivot_row[j], taken[best] = best, True
            if end + m > len(l_rows):
                l_rows = np.concatenate((l_rows, l_rows))
                l_entries = np.concatenate((l_entries, l_entries))
            for i in range(m):
                if i != best and work[i] != 0.0:
                    l_rows[end], l_entries[end] = i, work[i] / work[best]
                    end += 1
        l_starts[j + 1] = end
        work[:] = 0.0
    return pivot_row
