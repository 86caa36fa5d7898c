"""The k best solutions of a bounded knapsack problem."""

import heapq

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.compiled import compiled


@compiled
def _value_table(values: Floats, widths: Ints, most: Ints, capacity: int) -> Floats:
    """Entry `[i, w]` is the best value of the first `i` items in the room `w`."""
    table = np.empty((len(values) + 1, capacity + 1))
    table[0] = 0.0
    for i in range(len(values)):
        old, new = table[i], table[i + 1]
        for w in range(capacity + 1):
            new[w] = old[w]
        for copies in range(1, most[i] + 1 if values[i] > 0 else 0):
            shifted, gain = new[copies * widths[i] :], copies * values[i]
            for w in range(len(shifted)):
                shifted[w] = max(shifted[w], old[w] + gain)
    return table


@compiled
def best_patterns(values: Floats, widths: Ints, most: Ints, capacity: int, count: int) -> Ints:
    """The `count` most valuable patterns, best first, by Lawler's partition of the rest.

    A heap entry is a pattern found earlier, up to an item at which it takes another number.
    """
    table, size = _value_table(values, widths, most, capacity), len(values)
    patterns = np.zeros((count, size), dtype=np.int64)
    heap = [(0.0, 0, size, 0)]
    found = 0
    while len(heap) and found < count:
        _, parent, turn, taken = heapq.heappop(heap)
        room, value = capacity, 0.0
        for i in range(size - 1, -1, -1):
            choice = taken if i == turn else patterns[parent, i]
            if i < turn:
                best = -np.inf
                for copies in range(min(most[i], room // widths[i]) + 1):
                    total = value + copies * values[i] + table[i, room - copies * widths[i]]
                    other = (-total, found, i, copies)
                    if total > best:
                        other, best, choice = (-best, found, i, choice), total, copies
                    if copies and found + 1 < count:
                        heapq.heappush(heap, other)
            patterns[found, i] = choice
            room -= choice * widths[i]
            value += choice * values[i]
        found += 1
    return patterns[:found]
