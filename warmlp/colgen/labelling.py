"""Shortest paths with a capacity and time windows, by labelling with dominance.

A label is a path from the depot. It carries the set of stops that it may not visit next, and
`memory[stop]` says which of them it still remembers on reaching `stop`. With full memory the paths
are elementary. With less they are a relaxation, in which far more labels are dominated.
"""

import heapq
from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.compiled import compiled

BY_TIME, BY_LOAD, EXACT = range(3)
"""What dominance compares beside the cost: the time; the load too; the sets too."""

FINISHED, PAUSED, FULL, CYCLING = range(4)
"""How a call ended. After `CYCLING` the newest label is a path that never seems to end."""

_WORD = 62
"""Stops per word of a set; the sign bit stays clear."""

SLICE = 10**7
"""The comparisons after which a call pauses, so that limits and Ctrl-C are heard."""

_SPARE_STOPS = 200
"""A path with this many more stops than the instance may be going round for ever."""

_STEPS = 48
"""The steps of time, and of load, in a table of completions."""
_ROUNDED_DOWN = 1 + 1e-7
"""Stretches the steps, so that rounding never hides a label that just fits."""

_COST, _TIME, _LOAD, _TOTAL = range(4)
_STOP, _PARENT, _NEXT, _WAITING, _DEPTH, _SET = range(6)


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
    """One search from the depot, with room for `room` labels.

    `opposite` is a finished exact search in the other direction. Its labels bound the cost of
    completing a path, so that paths with no negative completion are dropped.
    """

    def __init__(
        self,
        roads: Roads,
        cost: Floats,
        memory: Mask,
        rule: int,
        room: int,
        opposite: "Labels | None" = None,
    ) -> None:
        completions = opposite.completions() if opposite else np.empty((0, 0, 0))
        self._roads, self._problem = roads, (cost, memory, rule, completions)
        self._resources = np.empty((room, _TOTAL + 1))
        self._links = np.empty((room, _SET + len(cost) // _WORD + 1), dtype=np.int64)
        self._heads, self._used = np.full(len(cost), -1, dtype=np.int64), 1
        self._resources[0] = 0.0, roads.ready[0], 0.0, np.inf
        self._links[0] = 0
        self._links[0, _WAITING] = 1

    def extend(self) -> int:
        """Go on for a moment, and say how that ended."""
        state = self._resources, self._links, self._heads, self._used
        ending, self._used = _extend(self._roads, *self._problem, *state, SLICE)
        return ending

    def completions(self) -> Floats:
        return _completions(self._roads, self._resources[: self._used], self._links)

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
def _step(amount: float, whole: float) -> int:
    return int(max(0.0, min(_STEPS * amount / whole, _STEPS - 1.0))) if whole > 0 else 0


@compiled
def _completions(roads: Roads, resources: Floats, links: Ints) -> Floats:
    """The least cost of a label at each stop that has used at most so much time and load."""
    table = np.full((len(roads.due), _STEPS, _STEPS), np.inf)
    for label in range(1, len(resources)):
        stop = links[label, _STOP]
        t = _step(
            resources[label, _TIME] - roads.ready[0],
            _ROUNDED_DOWN * (roads.due[0] - roads.ready[0]),
        )
        q = _step(resources[label, _LOAD] - roads.demand[stop], _ROUNDED_DOWN * roads.capacity)
        table[stop, t, q] = min(table[stop, t, q], resources[label, _COST])
    for costs in table:
        for t in range(_STEPS):
            for q in range(_STEPS):
                costs[t, q] = min(costs[t, q], costs[max(t - 1, 0), q], costs[t, max(q - 1, 0)])
    return table


@compiled(inline="always")
def _no_worse(resources: Floats, links: Ints, a: int, b: int, rule: int) -> bool:
    """Whether `a`, which costs no more than `b`, dominates it."""
    dominates = resources[a, _TIME] <= resources[b, _TIME]
    dominates &= (rule == BY_TIME) | (resources[a, _LOAD] <= resources[b, _LOAD])
    for word in range(_SET, links.shape[1] if dominates and rule == EXACT else 0):
        dominates &= links[a, word] & ~links[b, word] == 0
    return bool(dominates)


@compiled(inline="always")
def _admit(resources: Floats, links: Ints, heads: Ints, label: int, rule: int) -> int:
    """Put `label` in its stop's list, which is sorted by cost, unless it is dominated.

    Those that it dominates are unlinked. Returns the number of comparisons.
    """
    stop, cost = links[label, _STOP], resources[label, _COST]
    previous, other, compared = -1, heads[stop], 0
    links[label, _WAITING] = 1
    while other >= 0 and resources[other, _COST] <= cost and links[label, _WAITING]:
        if _no_worse(resources, links, other, label, rule):
            links[label, _WAITING] = 0
        previous, other, compared = other, links[other, _NEXT], compared + 1
    if links[label, _WAITING]:
        if previous < 0:
            heads[stop] = label
        else:
            links[previous, _NEXT] = label
        previous = label
        while other >= 0:
            if _no_worse(resources, links, label, other, rule):
                links[other, _WAITING] = 0
            else:
                links[previous, _NEXT], previous = other, other
            other, compared = links[other, _NEXT], compared + 1
        links[previous, _NEXT] = -1
    return compared


@compiled
def _packed(memory: Mask) -> tuple[Ints, Ints, Ints]:
    """Each stop's memory as a set, and as a list with its length."""
    size = len(memory)
    sets, lengths = np.zeros((size, size // _WORD + 1), np.int64), np.zeros(size, np.int64)
    lists = np.empty((size, size), np.int64)
    for stop in range(size):
        for other in range(1, size):
            if memory[stop, other]:
                sets[stop, other // _WORD] |= 1 << (other % _WORD)
                lists[stop, lengths[stop]] = other
                lengths[stop] += 1
    return sets, lists, lengths


@compiled
def _extend(
    roads: Roads,
    cost: Floats,
    memory: Mask,
    rule: int,
    completions: Floats,
    resources: Floats,
    links: Ints,
    heads: Ints,
    used: int,
    most_work: int,
) -> tuple[int, int]:
    """Extend the waiting labels, earliest first. Returns the ending and the number of labels."""
    duration, quickest, ready, due, demand, capacity = roads
    size, latest = len(cost), np.minimum(due, due[0] - quickest[:, 0])
    remembered, lists, lengths = _packed(memory)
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
            if len(completions):
                t, q = _step(due[0] - time, due[0] - ready[0]), _step(capacity - load, capacity)
                if resources[used, _COST] + completions[stop, t, q] >= 0:
                    continue
            resources[used, _TIME], resources[used, _LOAD] = time, load
            links[used, _STOP], links[used, _PARENT] = stop, label
            for w in range(remembered.shape[1]):
                links[used, _SET + w] = links[label, _SET + w] & remembered[stop, w]
            links[used, word] |= bit
            # A stop that is out of reach counts as visited, so that more labels compare.
            for i in range(lengths[stop] if rule == EXACT else 0):
                other = lists[stop, i]
                if time + quickest[stop, other] > latest[other] or load + demand[other] > capacity:
                    links[used, _SET + other // _WORD] |= 1 << (other % _WORD)
            work += _admit(resources, links, heads, used, rule)
            if links[used, _WAITING]:
                home = cost[stop, 0] if time + duration[stop, 0] <= due[0] else np.inf
                resources[used, _TOTAL] = resources[used, _COST] + home
                links[used, _DEPTH] = links[label, _DEPTH] + 1
                heapq.heappush(heap, (time, used))
                used += 1
                if links[label, _DEPTH] == size + _SPARE_STOPS:
                    return CYCLING, used
    return FINISHED, used
