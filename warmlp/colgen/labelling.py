"""Cheap elementary routes, found by labelling with a dominance that may lose the cheapest.

A label is a path from the depot, with the set of stops that it has visited. Dominance leaves those
sets out, so few labels are kept.
"""

import heapq
from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.compiled import compiled

BY_TIME, BY_LOAD = range(2)
"""What dominance compares beside the cost: the time, or the load too."""

FINISHED, PAUSED, FULL = range(3)

_WORD = 62
"""Stops per word of a set; the sign bit stays clear."""

SLICE = 10**7
"""The comparisons after which a call pauses, so that limits and Ctrl-C are heard."""

_COST, _TIME, _LOAD, _TOTAL = range(4)
_STOP, _PARENT, _NEXT, _WAITING, _SET = range(5)


class Roads(NamedTuple):
    """An instance in whole tenths. Stop 0 is the depot."""

    duration: Floats
    """Service at the row's stop, then travel to the column's."""
    quickest: Floats
    """No path takes less. Cut distances can break the triangle inequality."""
    ready: Floats
    due: Floats
    demand: Floats
    capacity: float

    def backwards(self) -> "Roads":
        """The same routes driven from their end, with time running the other way."""
        duration, quickest = self.duration.T.copy(), self.quickest.T.copy()
        return Roads(duration, quickest, -self.due, -self.ready, self.demand, self.capacity)


class Labels:
    """One search from the depot, with room for `room` labels."""

    def __init__(self, roads: Roads, cost: Floats, rule: int, room: int) -> None:
        self._roads, self._cost, self._rule = roads, cost, rule
        self._resources = np.empty((room, _TOTAL + 1))
        self._links = np.empty((room, _SET + len(cost) // _WORD + 1), dtype=np.int64)
        self._heads, self._used = np.full(len(cost), -1, dtype=np.int64), 1
        self._resources[0] = 0.0, roads.ready[0], 0.0, np.inf
        self._links[0] = 0
        self._links[0, _WAITING] = 1

    def extend(self) -> int:
        """Go on for a moment, and say how that ended."""
        state = self._resources, self._links, self._heads, self._used
        ending, self._used = _extend(self._roads, self._cost, self._rule, *state, SLICE)
        return ending

    @property
    def totals(self) -> Floats:
        """Each label's cost as a route back to the depot, or infinity if it is none."""
        return self._resources[: self._used, _TOTAL]

    def path(self, label: int) -> tuple[int, ...]:
        """The customers of a label, in order."""
        stops = []
        while label:
            stop, label = self._links[label, : _PARENT + 1].tolist()
            stops.append(stop)
        return tuple(reversed(stops))


@compiled(inline="always")
def _no_worse(resources: Floats, a: int, b: int, rule: int) -> bool:
    """Whether `a`, which costs no more than `b`, dominates it."""
    dominates = resources[a, _TIME] <= resources[b, _TIME]
    return bool(dominates & ((rule == BY_TIME) | (resources[a, _LOAD] <= resources[b, _LOAD])))


@compiled(inline="always")
def _admit(resources: Floats, links: Ints, heads: Ints, label: int, rule: int) -> int:
    """Put `label` in its stop's list, which is sorted by cost, unless it is dominated.

    Those that it dominates are unlinked. Returns the number of comparisons.
    """
    stop, cost = links[label, _STOP], resources[label, _COST]
    previous, other, compared = -1, heads[stop], 0
    links[label, _WAITING] = 1
    while other >= 0 and resources[other, _COST] <= cost and links[label, _WAITING]:
        if _no_worse(resources, other, label, rule):
            links[label, _WAITING] = 0
        previous, other, compared = other, links[other, _NEXT], compared + 1
    if links[label, _WAITING]:
        if previous < 0:
            heads[stop] = label
        else:
            links[previous, _NEXT] = label
        previous = label
        while other >= 0:
            if _no_worse(resources, label, other, rule):
                links[other, _WAITING] = 0
            else:
                links[previous, _NEXT], previous = other, other
            other, compared = links[other, _NEXT], compared + 1
        links[previous, _NEXT] = -1
    return compared


@compiled
def _extend(
    roads: Roads,
    cost: Floats,
    rule: int,
    resources: Floats,
    links: Ints,
    heads: Ints,
    used: int,
    most_work: int,
) -> tuple[int, int]:
    """Extend the waiting labels, earliest first. Returns the ending and the number of labels."""
    duration, quickest, ready, due, demand, capacity = roads
    size, latest = len(cost), np.minimum(due, due[0] - quickest[:, 0])
    heap = [(resources[label, _TIME], label) for label in range(used) if links[label, _WAITING]]
    heapq.heapify(heap)
    work = 0
    while len(heap):
        if used + size > len(links) or work > most_work:
            return PAUSED if work > most_work else FULL, used
        now, label = heapq.heappop(heap)
        if not links[label, _WAITING]:
            continue
        here, links[label, _WAITING], work = links[label, _STOP], 0, work + size
        for stop in range(1, size):
            time = max(now + duration[here, stop], ready[stop])
            load = resources[label, _LOAD] + demand[stop]
            word, bit = _SET + stop // _WORD, 1 << (stop % _WORD)
            if time > latest[stop] or load > capacity or links[label, word] & bit:
                continue
            resources[used, _COST] = resources[label, _COST] + cost[here, stop]
            resources[used, _TIME], resources[used, _LOAD] = time, load
            links[used, _STOP], links[used, _PARENT] = stop, label
            for w in range(_SET, links.shape[1]):
                links[used, w] = links[label, w]
            links[used, word] |= bit
            work += _admit(resources, links, heads, used, rule)
            if links[used, _WAITING]:
                home = cost[stop, 0] if time + duration[stop, 0] <= due[0] else np.inf
                resources[used, _TOTAL] = resources[used, _COST] + home
                heapq.heappush(heap, (time, used))
                used += 1
    return FINISHED, used
