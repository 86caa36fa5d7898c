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
        left, copies = most[i] if values[i] > 0 else 0, 1
        while left:  # Bundles of 1, 2, 4, ... copies and the rest add up to any number.
            width, gain = copies * widths[i], copies * values[i]
            source = old if left == most[i] else new.copy()
            shifted = new[width:]
            for w in range(len(shifted)):
                shifted[w] = max(shifted[w], source[w] + gain)
            left -= copies
            copies = min(2 * copies, left)
    return table


@compiled
def best_patterns(values: Floats, widths: Ints, most: Ints, capacity: int, count: int) -> Ints:
    """The `count` most valuable patterns, best first, by Lawler's partition of the rest.

    A heap entry is a pattern found earlier, up to an item at which it takes another number.
    """
    table, size = _value_table(values, widths, most, capacity), len(values)
    patterns = np.zeros((count, size), dtype=np.int64)
    heap = [(0.0, 0, size, 0)]
    found, cutoff = 0, np.inf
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
                    if copies and found + 1 < count and other[0] < cutoff:
                        heapq.heappush(heap, other)
                        if len(heap) > 4 * count:  # Only the best `count` can ever be taken.
                            heap.sort()
                            del heap[count:]
                            cutoff = heap[-1][0]
            patterns[found, i] = choice
            room -= choice * widths[i]
            value += choice * values[i]
        found += 1
    return patterns[:found]
