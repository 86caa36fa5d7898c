"""The values and prices of a basis, and the check that they are optimal."""

import numpy as np

from warmlp.core.compiled import inlined, inner
from warmlp.core.intrinsics import larger_bits, size_of
from warmlp.core.status import BASIC, FREE, LOWER, UPPER
from warmlp.core.tolerances import DUAL, ROUNDING, SWEEP_DUAL, SWEEP_NOISE, SWEEP_PRIMAL
from warmlp.solver.sweep.lanes import sparse_dot
from warmlp.solver.sweep.scaled import (
    Scaled,
    add_line,
    add_listed_lines,
    block_line,
    heed_entry,
    power_of_two,
)
from warmlp.solver.sweep.state import Work

_USUAL_SPREAD = 1e-3


@inlined
def set_status(work: Work, v: int, status: int) -> None:
    """Set a status, and the direction and resting value that go with it."""
    lower, upper = work.lower[v], work.upper[v]
    work.status[v] = status
    work.rest[v] = lower if status == LOWER else upper if status == UPPER else 0.0
    moves = (lower < upper) & (status != BASIC) & (status != FREE)
    work.direction[v] = (1.0 if status == LOWER else -1.0) if moves else 0.0
    if status == FREE:
        work.any_free = True


@inlined
def finite_side(work: Work, v: int, preferred: int) -> int:
    """The status of a non-basic variable: its one finite bound, or if it has two, `preferred`."""
    if work.lower[v] > -np.inf:
        return UPPER if preferred == UPPER and work.upper[v] < np.inf else LOWER
    return UPPER if work.upper[v] < np.inf else FREE


@inlined
def move_column(lp: Scaled, work: Work, j: int, step: float) -> None:
    """Add `step` to a column's value and carry it into the activities."""
    work.value[j] += step
    activity = work.value[lp.n :]
    for e in range(lp.column_starts[j], lp.column_starts[j + 1]):
        activity[lp.column_rows[e]] += step * lp.column_entries[e]
    if lp.line[j] >= 0:
        add_line(lp, activity, lp.line[j], step)


@inner
def rest_at(lp: Scaled, work: Work, v: int, status: int) -> None:
    """Make `v` non-basic. A column moves onto its bound now, and a row when values are settled."""
    set_status(work, v, status)
    if v < lp.n and work.rest[v] != work.value[v]:
        move_column(lp, work, v, work.rest[v] - work.value[v])
        work.value[v] = work.rest[v]


@inner
def change_bounds(lp: Scaled, work: Work, v: int, lower: float, upper: float) -> None:
    """Take on bounds in the original units. A non-basic variable takes the side of its price."""
    work.lower[v], work.upper[v] = lower / lp.unit[v], upper / lp.unit[v]
    if work.status[v] != BASIC:
        lean = 1e-2 * work.dual_tolerance[v]
        falls = work.price[v] < (lean if work.status[v] == UPPER else -lean)
        rest_at(lp, work, v, finite_side(work, v, UPPER if falls else LOWER))
        work.prices_hold &= price_excess(work, v, work.price[v]) <= 0.0


@inlined
def change_cost(lp: Scaled, work: Work, j: int, cost: float) -> None:
    """Take on the minimisation's cost of a column, in the original units."""
    scaled = cost * lp.unit[j]
    if scaled != work.true_cost[j]:
        work.price[j] += scaled - work.cost[j]
        work.cost[j] = work.true_cost[j] = scaled
        work.prices_hold = False


@inner
def change_entry(lp: Scaled, work: Work, i: int, j: int, entry: float) -> None:
    """Overwrite an entry that the matrix has, in the original units."""
    scaled, change = entry / lp.unit[lp.n + i] * lp.unit[j], 0.0
    for e in range(lp.row_starts[i], lp.row_starts[i + 1]):
        if lp.row_columns[e] == j:
            change, lp.row_entries[e] = scaled - lp.row_entries[e], scaled
    if i >= lp.first_cut:
        block_line(lp, lp.line[j])[i - lp.first_cut] = scaled
    for e in range(lp.column_starts[j], lp.column_starts[j + 1]):
        if lp.column_rows[e] == i:
            lp.column_entries[e] = scaled
    if change != 0.0:
        heed_entry(lp, j, entry)
        work.value[lp.n + i] += change * work.value[j]
        work.price[j] -= change * work.price[lp.n + i]
        work.stale |= work.status[j] == BASIC
        work.prices_hold = False


@inner
def recompute_activities(lp: Scaled, work: Work) -> None:
    """`A x`, from the matrix and the values alone."""
    activity = work.value[lp.n :]
    for i in range(lp.first_cut):
        first, end = lp.row_starts[i], lp.row_starts[i + 1]
        activity[i] = sparse_dot(lp.row_columns, lp.row_entries, first, end, work.value)
    cuts = activity[lp.first_cut :]
    for c in range(lp.m - lp.first_cut):
        cuts[c] = 0.0
    lines, values, count = work.breakpoints, work.ratio, 0
    for d in range(lp.lines):
        lines[count], values[count] = d, work.value[lp.block_columns[d]]
        count += values[count] != 0.0
    add_listed_lines(lp, activity, lines, values, count)


@inner
def recompute_prices(lp: Scaled, work: Work) -> None:
    """`c - A'y`, from the matrix and the duals alone."""
    for j in range(lp.n):
        work.price[j] = work.cost[j]
    for i in range(lp.m):
        dual = work.price[lp.n + i]
        if dual != 0.0:
            for e in range(lp.row_starts[i], lp.row_starts[i + 1]):
                work.price[lp.row_columns[e]] -= dual * lp.row_entries[e]


@inlined
def violation(work: Work, v: int) -> float:
    """How far a variable is outside its bounds, beyond its tolerance."""
    value = work.value[v]
    outside = max(work.lower[v] - value, value - work.upper[v])
    return float(outside - work.primal_tolerance[v] - SWEEP_NOISE * abs(value))


@inlined
def price_excess(work: Work, v: int, price: float) -> float:
    """The gain at `price` for each unit that a variable could move, beyond its tolerance."""
    gain = abs(price) if work.status[v] == FREE else -work.direction[v] * price
    return float(gain - work.dual_tolerance[v])


@inlined
def _note(work: Work, v: int, excess: float) -> None:
    # Whether a candidate is new cannot be predicted, so this takes no branch.
    new = (excess > 0.0) & (work.is_candidate[v] == 0)
    work.excess[v] = excess * max(excess, 0.0)
    work.candidates.index[work.candidates.count] = v
    work.candidates.count += new
    work.is_candidate[v] |= new


@inlined
def note_violation(work: Work, v: int) -> None:
    """Make a basic variable a candidate to leave if it is outside its bounds."""
    _note(work, v, violation(work, v))


@inlined
def note_price(work: Work, v: int, price: float) -> None:
    """Make a variable a candidate to enter if it would gain at `price`."""
    _note(work, v, price_excess(work, v, price))


@inner
def within_bounds(lp: Scaled, work: Work) -> bool:
    """Whether every variable is within its bounds. NaN fails."""
    good = 0
    for v in range(lp.n + lp.m):
        good += violation(work, v) <= 0.0
    return good == lp.n + lp.m


@inner
def primal_holds(lp: Scaled, work: Work) -> bool:
    """Whether every bound is met and every tight row is on its own. NaN fails."""
    good = 0
    for v in range(lp.n, lp.n + lp.m):
        allowed = work.primal_tolerance[v] + SWEEP_NOISE * abs(work.value[v])
        good += (work.status[v] == BASIC) | (abs(work.value[v] - work.rest[v]) <= allowed)
    return good == lp.m and within_bounds(lp, work)


@inner
def dual_holds(lp: Scaled, work: Work) -> bool:
    """Whether no variable could move so as to lower the cost. NaN fails."""
    good = 0
    for v in range(lp.n + lp.m):
        price, allowed = work.price[v], work.dual_tolerance[v]
        one_way = (work.status[v] != BASIC) & (work.status[v] != FREE)
        good += (-work.direction[v] * price <= allowed) & (one_way | (abs(price) <= allowed))
    return good == lp.n + lp.m


@inner
def set_primal_tolerances(lp: Scaled, work: Work) -> None:
    """Tolerances near rounding, and never looser than those of the check on a backend."""
    bits = 0
    for v in range(lp.n + lp.m):
        bits = larger_bits(bits, work.value[v])
    largest = size_of(bits)
    tolerance = work.looseness * (SWEEP_PRIMAL + 1e-2 * SWEEP_NOISE * largest)
    for v in range(lp.n + lp.m):
        work.primal_tolerance[v] = min(tolerance, lp.leeway[v])


@inner
def set_dual_tolerances(lp: Scaled, work: Work) -> None:
    """The same for prices. They follow the size of the costs.

    A tolerance in proportion to a huge penalty would hide the ordinary costs. So the largest cost
    is brought down until under a quarter of the others are tiny beside it.
    """
    scaled_bits = bits = count = 0
    for j in range(lp.n):
        scaled_bits = larger_bits(scaled_bits, work.true_cost[j])
        bits = larger_bits(bits, work.true_cost[j] / lp.unit[j])
        count += work.true_cost[j] != 0.0
    usual = size_of(bits)
    while count:
        tiny = 0
        for j in range(lp.n):
            size = abs(work.true_cost[j])
            tiny += (size > 0.0) & (size < _USUAL_SPREAD * usual * lp.unit[j])
        if 4 * tiny < count:
            break
        usual *= _USUAL_SPREAD
    usual, largest = power_of_two(usual), power_of_two(size_of(scaled_bits))
    if usual != work.cost_size or largest != work.price_size:
        work.cost_size, work.price_size = usual, largest
        tolerance = work.looseness * SWEEP_DUAL * largest
        loosest = 0.1 * (DUAL * min(usual, 1.0) + ROUNDING * usual)
        for v in range(lp.n + lp.m):
            work.dual_tolerance[v] = min(tolerance, loosest * (lp.unit[v] if v < lp.n else 1.0))


@inner
def refresh(lp: Scaled, work: Work) -> None:
    """Work out all that follows from the statuses, the columns' values and the duals."""
    work.any_free = False
    for v in range(lp.n + lp.m):
        status = work.status[v]
        set_status(work, v, BASIC if status == BASIC else finite_side(work, v, status))
    for j in range(lp.n):
        work.value[j] = work.value[j] if work.status[j] == BASIC else work.rest[j]
    recompute_activities(lp, work)
    recompute_prices(lp, work)
    set_primal_tolerances(lp, work)
    set_dual_tolerances(lp, work)
