"""Shortest paths with a capacity and time windows, by labelling with dominance."""

import heapq
from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.compiled import compiled

WORD = 62
"""Stops per word of a set; the sign bit stays clear."""

_COST, _TIME, _LOAD = range(3)
_STOP, _PARENT, _NEXT, _ALIVE, _SET = range(5)


class Roads(NamedTuple):
    """An instance in whole tenths. Stop 0 is the depot."""

    duration: Floats
    """Service at the row's stop, then travel to the column's."""
    quickest: Floats
    """The least duration over any path: cut distances can break the triangle inequality."""
    ready: Floats
    due: Floats
    demand: Floats
    capacity: float


@compiled
def _dominates(resources: Floats, links: Ints, a: int, b: int, compare_sets: bool) -> bool:
    for resource in range(3):
        if resources[a, resource] > resources[b, resource]:
            return False
    for word in range(_SET, links.shape[1] if compare_sets else 0):
        if links[a, word] & ~links[b, word]:
            return False
    return True


@compiled
def _admit(resources: Floats, links: Ints, heads: Ints, label: int, compare_sets: bool) -> bool:
    """Put `label` in its stop's list unless it is dominated, unlinking those that it dominates."""
    stop = links[label, _STOP]
    previous, other = -1, heads[stop]
    while other >= 0:
        if _dominates(resources, links, other, label, compare_sets):
            return False
        if not _dominates(resources, links, label, other, compare_sets):
            previous = other
        else:
            links[other, _ALIVE] = 0
            if previous < 0:
                heads[stop] = links[other, _NEXT]
            else:
                links[previous, _NEXT] = links[other, _NEXT]
        other = links[other, _NEXT]
    links[label, _NEXT], links[label, _ALIVE], heads[stop] = heads[stop], 1, label
    return True


@compiled
def _close_stops(roads: Roads, once: Ints, resources: Floats, links: Ints, label: int) -> None:
    """Add to a label's set the stops of `once` that it has just visited or can no longer reach."""
    here, time, load = links[label, _STOP], resources[label, _TIME], resources[label, _LOAD]
    for stop in once:
        late = time + roads.quickest[here, stop] > roads.due[stop]
        if stop == here or late or load + roads.demand[stop] > roads.capacity:
            links[label, _SET + stop // WORD] |= 1 << (stop % WORD)


@compiled
def extend_labels(
    roads: Roads, cost: Floats, once: Ints, compare_sets: bool, room: int
) -> tuple[Floats, Ints, Ints, bool]:
    """Each label's cost as a route, its stop and its parent, and whether `room` labels sufficed.

    The stops in `once` are not repeated. Without `compare_sets` dominance is a heuristic.
    """
    size = len(cost)
    resources = np.empty((room, 3))
    links = np.empty((room, _SET + size // WORD + 1), dtype=np.int64)
    totals, heads = np.empty(room), np.full(size, -1)
    resources[0], links[0], totals[0] = 0.0, 0, np.inf
    resources[0, _TIME], links[0, _ALIVE] = roads.ready[0], 1
    heap, used = [(0.0, 0)], 1
    while len(heap) and used + size <= room:
        label = heapq.heappop(heap)[1]
        here = links[label, _STOP]
        for stop in range(1, size if links[label, _ALIVE] else 0):
            if stop == here or (links[label, _SET + stop // WORD] >> (stop % WORD)) & 1:
                continue
            time = max(resources[label, _TIME] + roads.duration[here, stop], roads.ready[stop])
            load = resources[label, _LOAD] + roads.demand[stop]
            latest = min(roads.due[stop], roads.due[0] - roads.quickest[stop, 0])
            if time > latest or load > roads.capacity:
                continue
            resources[used, _COST] = resources[label, _COST] + cost[here, stop]
            resources[used, _TIME], resources[used, _LOAD] = time, load
            links[used, _STOP], links[used, _PARENT] = stop, label
            for word in range(_SET, links.shape[1]):
                links[used, word] = links[label, word]
            _close_stops(roads, once, resources, links, used)
            if _admit(resources, links, heads, used, compare_sets):
                home = time + roads.duration[stop, 0] <= roads.due[0]
                totals[used] = resources[used, _COST] + cost[stop, 0] if home else np.inf
                heapq.heappush(heap, (time, used))
                used += 1
    return totals[:used], links[:used, _STOP], links[:used, _PARENT], len(heap) == 0
