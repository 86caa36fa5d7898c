"""The cheapest ng-route, by labelling from both ends.

Each stop has a few *neighbours*. A path remembers a stop for as long as each later stop has it as a
neighbour, and may not return to one that it remembers. So every elementary route is an
ng-route. A label's memory is a word, with a bit for each neighbour of its stop.

Paths grow from the depot to a halfway point in time or in load, and likewise backwards. Labels are
taken in order of time, so one is dominated if an earlier one is no worse in cost, load and memory.
"""

import numpy as np

from warmlp.colgen.labelling import FINISHED, FULL, PAUSED, Roads
from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.compiled import inlined, inner
from warmlp.core.intrinsics import lowest_bit
from warmlp.core.records import Record

MOST_NEIGHBOURS = 62

_RIVALS = 2_048
"""The most labels at a stop that later ones are compared with."""

_TIME_STEPS = 64
_NEAR_BEST = 0.2
"""A route is wanted if its cost is below this share of the best so far, which is negative."""


class Half(Record):
    """The paths in one direction. Tables by two stops are flat, with rows of `size`."""

    size: int
    duration: Floats
    cost: Floats
    ready: Floats
    latest: Floats
    demand: Floats
    capacity: float
    halfway: float
    half_load: Floats
    """A path is not extended to a later time, nor to more than this load at a stop."""
    neighbours: Ints
    bit: Ints
    """A stop's neighbours in order, and the place of each other stop among them, or -1."""

    count: int
    stop: Ints
    parent: Ints
    memory: Ints
    total: Floats
    time: Floats
    load: Floats
    waiting: int
    heap: Ints
    kept: int
    taken: Ints
    """The labels that were not dominated, in order of time."""
    rivals: Ints
    rival_cost: Floats
    rival_load: Floats
    rival_memory: Ints
    """How many labels at each stop may dominate later ones, and their numbers."""


class Join(Record):
    """The backward labels by stop and then by cost, and each forward label's best route."""

    starts: Ints
    labels: Ints
    total: Floats
    time: Floats
    load: Floats
    memory: Ints
    first_time: float
    rate: float
    least: Floats
    """By stop and step of time, the least cost of a backward label that is no later."""
    done: int
    best: float
    route_cost: Floats
    partner: Ints


def new_half(roads: Roads, room: int) -> Half:
    """Room for so many labels on these roads."""
    size = len(roads.due)
    return Half(
        **{
            name: np.empty(room, np.int64) for name in ("stop", "parent", "memory", "heap", "taken")
        },
        **{name: np.empty(room) for name in ("total", "time", "load")},
        **{name: np.empty(size * _RIVALS) for name in ("rival_cost", "rival_load")},
        rival_memory=np.empty(size * _RIVALS, np.int64),
        rivals=np.zeros(size, np.int64),
        size=size,
        duration=roads.duration.ravel(),
        ready=np.ascontiguousarray(roads.ready),
        latest=np.minimum(roads.due, roads.due[0] - roads.quickest[:, 0]),
        capacity=roads.capacity,
    )


def begin(half: Half, cost: Floats, neighbours: Mask, demand: Floats) -> None:
    """Start a search at the depot."""
    bit = np.where(neighbours, neighbours.cumsum(axis=1) - 1, -1)
    listed = np.argsort(~neighbours, axis=1, kind="stable")
    half.update(cost=cost.ravel(), bit=bit.ravel(), neighbours=listed.ravel(), demand=demand)
    half.update(count=1, waiting=1, kept=0)
    half.stop[0] = half.parent[0] = half.memory[0] = half.heap[0] = half.rivals[:] = 0
    half.total[0], half.time[0], half.load[0] = 0.0, half.ready[0], 0.0


@inlined
def _earlier(half: Half, a: int, b: int) -> bool:
    first, second = half.time[a], half.time[b]
    return bool(first < second or (first == second and half.total[a] < half.total[b]))


@inlined
def _push(half: Half, label: int) -> None:
    k = half.waiting
    half.waiting += 1
    while k and _earlier(half, label, half.heap[(k - 1) >> 1]):
        half.heap[k], k = half.heap[(k - 1) >> 1], (k - 1) >> 1
    half.heap[k] = label


@inlined
def _pop(half: Half) -> int:
    half.waiting -= 1
    first, last, k = half.heap[0], half.heap[half.waiting], 0
    while 2 * k + 1 < half.waiting:
        child = 2 * k + 1
        if child + 1 < half.waiting and _earlier(half, half.heap[child + 1], half.heap[child]):
            child += 1
        if not _earlier(half, half.heap[child], last):
            break
        half.heap[k], k = half.heap[child], child
    half.heap[k] = last
    return int(first)


@inlined
def _dominated(half: Half, stop: int, total: float, load: float, memory: int) -> bool:
    """The rivals are in order of cost."""
    first = stop * _RIVALS
    for k in range(first, first + half.rivals[stop]):
        if half.rival_cost[k] > total:
            break
        if (half.rival_memory[k] & ~memory == 0) & (half.rival_load[k] <= load):
            return True
    return False


@inlined
def _add_rival(half: Half, stop: int, total: float, load: float, memory: int) -> None:
    """Insert a label, and drop the rivals that it makes needless."""
    first = end = stop * _RIVALS
    for k in range(first, first + half.rivals[stop]):
        own = half.rival_cost[k], half.rival_load[k], half.rival_memory[k]
        half.rival_cost[end], half.rival_load[end], half.rival_memory[end] = own
        end += (own[0] < total) | (own[1] < load) | (memory & ~own[2] != 0)
    k = end = min(end, first + _RIVALS - 1)
    while k > first and half.rival_cost[k - 1] > total:
        half.rival_cost[k], half.rival_load[k] = half.rival_cost[k - 1], half.rival_load[k - 1]
        half.rival_memory[k], k = half.rival_memory[k - 1], k - 1
    half.rival_cost[k], half.rival_load[k], half.rival_memory[k] = total, load, memory
    half.rivals[stop] = end + 1 - first


@inlined
def _remembers(half: Half, label: int, stop: int) -> bool:
    bit = half.bit[half.stop[label] * half.size + stop]
    return bool(bit >= 0 and half.memory[label] >> bit & 1)


@inlined
def _carried(half: Half, label: int, stop: int) -> int:
    """What a label still remembers on reaching `stop`, in that stop's bits."""
    left, memory, row = half.memory[label], 0, half.stop[label] * half.size
    while left:
        bit = half.bit[stop * half.size + half.neighbours[row + lowest_bit(left)]]
        memory |= 1 << bit if bit >= 0 else 0
        left &= left - 1
    return memory


@inner
def extend(half: Half, most_work: int) -> int:
    """Extend the waiting labels until `FINISHED`, `PAUSED` or `FULL`."""
    work, size = 0, half.size
    while half.waiting:
        if half.count + size > len(half.stop) or work > most_work:
            return PAUSED if work > most_work else FULL
        label = _pop(half)
        here, memory = half.stop[label], half.memory[label]
        work += 20 + half.rivals[here]
        if _dominated(half, here, half.total[label], half.load[label], memory):
            continue
        _add_rival(half, here, half.total[label], half.load[label], memory)
        half.taken[half.kept] = label
        half.kept += 1
        work += size * (1 + half.rivals[here] // 8)
        for stop in range(1, size):
            time = max(half.time[label] + half.duration[here * size + stop], half.ready[stop])
            load = half.load[label] + half.demand[stop]
            late = time > min(half.latest[stop], half.halfway)
            if late or load > half.half_load[stop] or _remembers(half, label, stop):
                continue
            total, own = half.total[label] + half.cost[here * size + stop], stop * (size + 1)
            # Most are dominated by a label that remembers nothing else.
            if _dominated(half, stop, total, load, 1 << half.bit[own]):
                continue
            carried = _carried(half, label, stop) | 1 << half.bit[own]
            if not _dominated(half, stop, total, load, carried):
                new = half.count
                half.stop[new], half.parent[new], half.memory[new] = stop, label, carried
                half.total[new], half.time[new], half.load[new] = total, time, load
                half.count += 1
                _push(half, new)
    return FINISHED


def new_join(forward: Half, backward: Half) -> Join:
    """The tables for joining two finished searches."""
    labels = backward.taken[1 : backward.kept]
    labels = labels[np.lexsort((backward.total[labels], backward.stop[labels]))]
    stops, times = backward.stop[labels], backward.time[labels]
    first = float(backward.ready[0])
    rate = (_TIME_STEPS - 1) / max(float(times.max(initial=first)) - first, 1.0)
    least = np.full((forward.size, _TIME_STEPS), np.inf)
    np.minimum.at(least, (stops, ((times - first) * rate).astype(np.int64)), backward.total[labels])
    return Join(
        **{name: getattr(backward, name)[labels] for name in ("total", "load", "memory")},
        starts=stops.searchsorted(np.arange(forward.size + 1)), labels=labels, time=times,
        first_time=first, rate=rate, least=np.minimum.accumulate(least, axis=1).ravel(),
        route_cost=np.full(forward.kept, np.inf), partner=np.zeros(forward.kept, np.int64),
    )  # fmt: skip


@inner
def join(half: Half, other: Join, most_work: int) -> int:
    """Complete each forward label, by the depot or by a backward one: `FINISHED` or `PAUSED`."""
    work, size = 0, half.size
    while other.done < half.kept:
        if work > most_work:
            return PAUSED
        label = half.taken[other.done]
        row, wanted, partner = half.stop[label] * size, _NEAR_BEST * other.best, -1
        home = half.total[label] + half.cost[row]
        if label and home < wanted and half.time[label] + half.duration[row] <= half.latest[0]:
            wanted, partner = home, 0
        for stop in range(1, size):
            time = max(half.time[label] + half.duration[row + stop], half.ready[stop])
            load = half.load[label]
            beyond = time > half.halfway or load + half.demand[stop] > half.half_load[stop]
            if time > half.latest[stop] or not beyond or _remembers(half, label, stop):
                continue
            total = half.total[label] + half.cost[row + stop]
            step = int(min((-time - other.first_time) * other.rate, _TIME_STEPS - 1.0))
            if not total + other.least[stop * _TIME_STEPS + step] < wanted:
                continue
            memory = _carried(half, label, stop)
            for k in range(other.starts[stop], other.starts[stop + 1]):
                work += 1
                if total + other.total[k] >= wanted:
                    break
                fits = (time <= -other.time[k]) & (load + other.load[k] <= half.capacity)
                if fits & (memory & other.memory[k] == 0):
                    wanted, partner = total + other.total[k], other.labels[k]
        if partner >= 0:
            other.route_cost[other.done], other.partner[other.done] = wanted, partner
            other.best = min(other.best, wanted)
        other.done += 1
        work += size
    return FINISHED


def path(half: Half, label: int) -> list[int]:
    """The customers of a label, from the last to the first."""
    stops = []
    while label:
        stops.append(half.stop.item(label))
        label = half.parent.item(label)
    return stops
