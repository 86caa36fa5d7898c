"""The compiled arithmetic around the solves.

Each result depends on its own case alone, never on the shape of the batch as BLAS's would, so
work can be split in any way without changing a bit.
"""

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask, Positions
from warmlp.core.compiled import compiled
from warmlp.sddp.tolerances import DUST, IMPROVEMENT

# These take microseconds. Getting the GIL back from another worker would take longer.
brief = compiled(nogil=False)


@brief
def case_bounds(
    states: Floats, openings: Ints, lower: Floats, upper: Floats, shift: Floats,
    term_rows: Ints, term_states: Ints, term_values: Floats,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """The moving rows' bounds and the objective's constant, for each state and picked outcome."""
    groups, each = openings.shape
    rows = len(lower)
    low, high = np.empty((groups * each, rows)), np.empty((groups * each, rows))
    constants, total = np.empty(groups * each), np.empty(rows + 1)
    for g in range(groups):
        for k in range(each):
            case, outcome = g * each + k, openings[g, k]
            if not k or len(term_values) > 1:
                table, total[:] = outcome if len(term_values) > 1 else 0, 0.0
                for e in range(len(term_rows)):
                    total[term_rows[e]] += term_values[table, e] * states[g, term_states[e]]
            for r in range(rows):
                moved = shift[outcome, r] + total[r]
                low[case, r], high[case, r] = lower[r] - moved, upper[r] - moved
            constants[case] = shift[outcome, rows] + total[rows]
    return low, high, constants


@brief
def gather_slopes(
    duals: Floats, objectives: Floats, openings: Ints, moving: Ints, states: int, first_cut: int,
    provisional: Mask, term_rows: Ints, term_states: Ints, term_values: Floats, direct: float,
) -> tuple[Floats, Floats, Mask]:  # fmt: skip
    """Costs and their slopes in the incoming state, and which rest on a provisional cut.

    They come back by group and outcome number. `direct` weighs the state's own cost: 1 for
    duals, 0 for a Farkas ray.
    """
    groups, each = openings.shape
    costs, slopes = np.empty((groups, each)), np.zeros((groups, each, states))
    doubtful = np.zeros((groups, each), np.bool_)
    for g in range(groups):
        for k in range(each):
            case, outcome = g * each + k, openings[g, k]
            at, table = outcome if each > 1 else 0, outcome if len(term_values) > 1 else 0
            costs[g, at] = objectives[case]
            for e in range(len(term_rows)):
                r = term_rows[e]
                price = direct if r == len(moving) else -duals[case, moving[r]]
                slopes[g, at, term_states[e]] += price * term_values[table, e]
            for c in range(len(provisional)):
                doubtful[g, at] |= provisional[c] and abs(duals[case, first_cut + c]) > DUST
    return costs, slopes, doubtful


@brief
def outgoing_states(values: Floats, columns: Ints, lower: Floats, upper: Floats) -> Floats:
    """The states that solutions hand on, clipped: one just outside may be infeasible later."""
    states = np.empty((len(values), len(columns)))
    for case in range(len(values)):
        for s in range(len(columns)):
            states[case, s] = min(max(values[case, columns[s]], lower[s]), upper[s])
    return states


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
                height = intercepts[c]
                for s in range(states):
                    height += slopes[c, s] * points[k, s]
                if height >= needed:
                    lifts = False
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
    """CSR arrays of `future[target] - slope @ state`. `order` sorts the states' `columns`."""
    starts = np.zeros(len(slots) + 1, np.int32)
    indices = np.empty(len(slots) * (len(columns) + 1), np.int32)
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
    """`cut_rows` as a dense table: the states at their `places`, and last the one cost-to-go."""
    table = np.zeros((len(slots), width))
    for k in range(len(slots)):
        for s in range(len(places)):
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
