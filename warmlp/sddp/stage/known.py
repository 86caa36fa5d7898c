"""Compiled arithmetic on the known columns: their values before a solve, and their prices after.

Each result depends on its own case alone, so work can be split in any way without changing a bit.
"""

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.compiled import compiled, inlined
from warmlp.core.records import Record
from warmlp.core.tolerances import PRIMAL
from warmlp.sddp.loops import dot
from warmlp.sddp.tolerances import DUST


class Known(Record):
    """A form's known columns: `states` incoming ones, then random and determined ones, and a one.

    Sum `k` has the terms `values * known[columns] * known[factors]` from `starts[k]` on, and the
    constant `constants[k]`. The sums are the determined columns, the moving rows and the objective.
    """

    states: int
    first_determined: int
    size: int
    starts: Ints
    columns: Ints
    factors: Ints
    values: Floats
    constants: Floats
    moving: Ints
    lower: Floats
    upper: Floats
    """The bounds of the moving rows, but for the last if it tests the known columns' own."""
    tested: Ints
    least: Floats
    most: Floats
    outgoing_columns: Ints
    outgoing_known: Ints
    state_lower: Floats
    state_upper: Floats
    exogenous: Ints
    varying: int


@inlined
def _sum(form: Known, k: int, known: Floats) -> float:
    total = form.constants[k]
    for e in range(form.starts[k], form.starts[k + 1]):
        factors = known[np.uint64(form.columns[e])] * known[np.uint64(form.factors[e])]
        total += form.values[e] * factors
    return float(total)


@inlined
def _spread(form: Known, k: int, price: float, known: Floats, prices: Floats) -> None:
    """Pass the price of a sum on to its columns."""
    for e in range(form.starts[k], form.starts[k + 1] if price != 0.0 else 0):
        share = form.values[e] * known[np.uint64(form.factors[e])]
        prices[np.uint64(form.columns[e])] += price * share


@inlined
def _worst_bound(form: Known, known: Floats) -> tuple[float, int, float]:
    """The largest violation of a known column's bound, or -1; the column; and its slope in that."""
    worst, column, slope = -1.0, 0, 0.0
    for k in range(len(form.tested)):
        value = known[form.tested[k]]
        violation = max(form.least[k] - value, value - form.most[k])
        if violation > max(worst, PRIMAL * (1.0 + abs(value))):
            worst, column, slope = violation, form.tested[k], 1.0 if value > form.most[k] else -1.0
    return worst, column, slope


@compiled(nogil=False)
def case_bounds(
    form: Known, states: Floats, openings: Ints, outcomes: Floats, cuts: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each state and picked outcome: the moving rows' bounds, the objective's constant, and
    the known columns. The bounds have room for so many `cuts` too.
    """
    groups, each = openings.shape
    count, rows, first = groups * each, len(form.lower), form.first_determined
    width, determined = len(form.moving) + cuts, form.size - first
    low, high = np.empty((count, width)), np.empty((count, width))
    constants, table = np.empty(count), np.empty((count, form.size + 1))
    for case in range(count):
        g, known = case // each, table[case]
        outcome = openings[g, case - g * each]
        for s in range(form.states):
            known[s] = states[g, s]
        for s in range(form.states, first):
            known[s] = outcomes[outcome, s - form.states]
        known[form.size] = 1.0
        for k in range(determined):
            known[first + k] = _sum(form, k, known)
        for r in range(rows):
            moved = _sum(form, determined + r, known)
            low[case, r], high[case, r] = form.lower[r] - moved, form.upper[r] - moved
        for r in range(rows, width):
            high[case, r] = np.inf
        if len(form.tested):
            low[case, rows] = _worst_bound(form, known)[0]
        constants[case] = _sum(form, determined + rows, known)
    return low, high, constants, table


@compiled
def cut_sides(
    form: Known, table: Floats, each: int, slots: Ints, intercepts: Floats, slopes: Floats,
    low: Floats,
) -> None:  # fmt: skip
    """Fill in the lower bounds of the cuts in `slots`: their heights in the exogenous states.

    Most of those states are the same in all the cases of a group.
    """
    count, varying, first = len(table), form.varying, len(form.moving)
    shared, own = np.zeros((count // each, slopes.shape[1])), np.empty((count, varying))
    for case in range(count):
        for k in range(varying):
            own[case, k] = table[case, form.outgoing_known[form.exogenous[k]]]
        for k in range(varying, 0 if case % each else len(form.exogenous)):
            state = form.exogenous[k]
            shared[case // each, state] = table[case, form.outgoing_known[state]]
    slope = np.empty(varying)
    for c in range(len(slots)):
        for k in range(varying):
            slope[k] = slopes[slots[c], form.exogenous[k]]
        for g in range(len(shared)):
            height = intercepts[slots[c]] + dot(slopes[slots[c]], shared[g])
            for case in range(g * each, (g + 1) * each):
                low[case, first + c] = height + dot(slope, own[case])


@compiled(nogil=False)
def known_prices(
    form: Known, duals: Floats, objectives: Floats, table: Floats, openings: Ints, wanted: int,
    direct: float, first_cut: int, slots: Ints, slopes: Floats, provisional: Mask,
) -> tuple[Floats, Floats, Mask]:  # fmt: skip
    """Costs, their slopes in the first `wanted` known columns, and which rest on provisional cuts.

    They come back by group and outcome number. `direct` weighs the columns' own costs: 1 for
    duals, 0 for a Farkas ray. `slots` are those of the cuts that `duals` has.
    """
    groups, each = openings.shape
    costs, found = np.empty((groups, each)), np.empty((groups, each, wanted))
    doubtful = np.zeros((groups, each), np.bool_)
    rows, first, determined = (
        len(form.lower),
        form.first_determined,
        form.size - form.first_determined,
    )
    prices = np.empty(form.size + 1)
    onward = np.empty(slopes.shape[1] if len(form.exogenous) else 0)
    for case in range(groups * each):
        g, known = case // each, table[case]
        at = openings[g, case - g * each] if each > 1 else 0
        prices[:], onward[:] = 0.0, 0.0
        for c in range(len(slots)):
            dual = duals[case, first_cut + c]
            if dual != 0.0:
                doubtful[g, at] |= provisional[slots[c]] and abs(dual) > DUST
                for s in range(len(onward)):
                    onward[s] += dual * slopes[slots[c], s]
        for k in range(len(form.exogenous)):
            prices[form.outgoing_known[form.exogenous[k]]] += onward[form.exogenous[k]]
        if len(form.tested) and duals[case, form.moving[rows]] != 0.0:
            _, column, slope = _worst_bound(form, known)
            prices[column] += slope * duals[case, form.moving[rows]]
        _spread(form, determined + rows, direct, known, prices)
        for r in range(rows):
            _spread(form, determined + r, -duals[case, form.moving[r]], known, prices)
        for k in range(determined - 1, -1, -1):
            _spread(form, k, prices[first + k], known, prices)
        costs[g, at] = objectives[case]
        for s in range(wanted):
            found[g, at, s] = prices[s]
    return costs, found, doubtful


@compiled(nogil=False)
def outgoing_states(form: Known, values: Floats, table: Floats) -> Floats:
    """The states that solutions hand on, clipped: one just outside may be infeasible later."""
    states = np.empty((len(values), len(form.outgoing_columns)))
    for case in range(len(values)):
        for s in range(states.shape[1]):
            column = form.outgoing_columns[s]
            value = values[case, column] if column >= 0 else table[case, form.outgoing_known[s]]
            states[case, s] = min(max(value, form.state_lower[s]), form.state_upper[s])
    return states
