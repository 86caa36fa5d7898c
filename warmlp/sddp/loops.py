"""The compiled arithmetic around the solves.

Each result depends on its own case alone, never on the shape of the batch as BLAS's would, so
work can be split in any way without changing a bit.
"""

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask, Positions
from warmlp.core.compiled import compiled, inner
from warmlp.sddp.tolerances import DUST, IMPROVEMENT

# These take microseconds. Getting the GIL back from another worker would take longer.
brief = compiled(nogil=False)


@inner
def dot(left: Floats, right: Floats) -> float:
    """`left @ right`, summed in an order that depends on their length alone."""
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@compiled
def heights(intercepts: Floats, slopes: Floats, points: Floats) -> Floats:
    """Each cut's height at each point, in a row for each point."""
    table = np.empty((len(points), len(intercepts)))
    for first in range(0, len(points), 8):  # So many points stay in the cache.
        for c in range(len(intercepts)):
            for p in range(first, min(first + 8, len(points))):
                table[p, c] = intercepts[c] + dot(slopes[c], points[p])
    return table


@brief
def rotations(tour: Ints, place: Ints, first: Ints) -> Ints:
    """`tour`, begun at each of `first`. `place` is its inverse."""
    count = len(tour)
    openings = np.empty((len(first), count), np.int64)
    for g in range(len(first)):
        start = place[first[g] % count]
        for k in range(count):
            openings[g, k] = tour[start + k - (count if start + k >= count else 0)]
    return openings


@brief
def weigh(
    weights: Floats, penalties: Floats, costs: Floats, slopes: Floats, provisional: Mask
) -> tuple[Floats, Floats, Mask]:
    """Each group's weighted cost and slope, and whether they are provisional.

    `weights` and `penalties` have an entry per group, or one for all.
    """
    groups, each, states = slopes.shape
    values, total = np.zeros(groups), np.zeros((groups, states))
    doubtful = np.zeros(groups, np.bool_)
    for g in range(groups):
        own = g if len(weights) > 1 else 0
        for k in range(each):
            weight = weights[own, k]
            doubtful[g] |= provisional[g, k]
            values[g] += weight * costs[g, k]
            for s in range(states):
                total[g, s] += weight * slopes[g, k, s]
        values[g] -= penalties[own]
    return values, total, doubtful


@brief
def append_cuts(
    targets: Ints, intercepts: Floats, slopes: Floats, provisional: Mask, active: Mask, size: int,
    new_targets: Ints, values: Floats, new_slopes: Floats, points: Floats, doubtful: Mask,
) -> int:  # fmt: skip
    """Append each cut that lifts the active ones at its own point; return the pool's new size.

    A provisional cut never stands in for a sound one.
    """
    states = slopes.shape[1]
    for k in range(len(values)):
        peak = terms = 0.0
        for s in range(states):
            peak = max(peak, abs(new_slopes[k, s]))
        intercept = values[k]
        for s in range(states):
            slopes[size, s] = new_slopes[k, s] if abs(new_slopes[k, s]) > DUST * peak else 0.0
            intercept -= slopes[size, s] * points[k, s]
            terms += abs(slopes[size, s] * points[k, s])
        needed = values[k] - IMPROVEMENT * abs(values[k]) - 1e-3 * IMPROVEMENT * (1.0 + terms)
        lifts = True
        for c in range(size - 1, -1, -1):
            if targets[c] == new_targets[k] and active[c] and doubtful[k] >= provisional[c]:
                lifts = intercepts[c] + dot(slopes[c], points[k]) < needed
                if not lifts:
                    break
        if lifts:
            targets[size], intercepts[size] = new_targets[k], intercept
            provisional[size], active[size] = doubtful[k], True
            size += 1
    return size


@brief
def cut_rows(
    slots: Ints, targets: Ints, slopes: Floats, columns: Ints, order: Ints, future: int
) -> tuple[Positions, Positions, Floats]:
    """CSR arrays of `future[target] - slope @ state`. `order` sorts the states in the LP."""
    starts = np.zeros(len(slots) + 1, np.int32)
    indices = np.empty(len(slots) * (len(order) + 1), np.int32)
    entries, end = np.empty(len(indices)), 0
    for k in range(len(slots)):
        for s in order:
            if slopes[slots[k], s] == 0.0:
                continue
            if end > starts[k] and indices[end - 1] == columns[s]:  # Two states share a column.
                entries[end - 1] -= slopes[slots[k], s]
            else:
                indices[end], entries[end] = columns[s], -slopes[slots[k], s]
                end += 1
            end -= entries[end - 1] == 0.0
        if targets[slots[k]] >= 0:
            indices[end], entries[end] = future + targets[slots[k]], 1.0
            end += 1
        starts[k + 1] = end
    return starts, indices[:end], entries[:end]


@brief
def cut_table(slots: Ints, targets: Ints, slopes: Floats, places: Ints, width: int) -> Floats:
    """`cut_rows` as a dense table: the states that have `places`, and last the cost-to-go."""
    table = np.zeros((len(slots), width))
    for k in range(len(slots)):
        for s in range(len(places)):
            if places[s] >= 0:
                table[k, places[s]] -= slopes[slots[k], s]
        table[k, width - 1] = targets[slots[k]] >= 0
    return table


@brief
def _move_to_best_place(distances: Floats, tour: Ints, i: int) -> None:
    count, stop = len(tour), tour[i]
    before, after = tour[i - 1], tour[(i + 1) % count]
    best, least = i, distances[before, stop] + distances[stop, after] - distances[before, after]
    for j in range(count):
        a, b = tour[j], tour[j + 1 if j + 1 < count else 0]
        detour = distances[a, stop] + distances[stop, b] - distances[a, b]
        if detour < least and a != stop and b != stop:
            best, least = j + (j < i), detour
    step = 1 if best > i else -1
    for k in range(i, best, step):
        tour[k] = tour[k + step]
    tour[best] = stop


@brief
def closed_tour(distances: Floats) -> Ints:
    """A short round trip: nearest neighbours, then a few rounds of 2-opt and of single moves."""
    count = len(distances)
    tour = np.arange(count)
    for k in range(1, count):
        best = k
        for other in range(k, count):
            if distances[tour[k - 1], tour[other]] < distances[tour[k - 1], tour[best]]:
                best = other
        tour[k], tour[best] = tour[best], tour[k]
    for _ in range(4):
        for i in range(1, count - 1):
            for j in range(i + 1, count):
                a, b, c, d = tour[i - 1], tour[i], tour[j], tour[j + 1 if j + 1 < count else 0]
                if distances[a, c] + distances[b, d] < distances[a, b] + distances[c, d]:
                    for k in range((j - i + 1) // 2):
                        tour[i + k], tour[j - k] = tour[j - k], tour[i + k]
        for i in range(count):
            _move_to_best_place(distances, tour, i)
    return tour
