"""Solving with the sparse factors, and updating them (J. J. Forrest and J. A. Tomlin, 1972).

A solve costs what it touches. The vector keeps a bit for each entry that may not be zero, and
since the factors are triangular by position, the next set bit is always the next entry to finish.
"""

from warmlp.core.compiled import inlined, inner
from warmlp.core.intrinsics import highest_bit, lowest_bit
from warmlp.core.status import BASIC
from warmlp.core.tolerances import SWEEP_DUST
from warmlp.solver.sweep.factors.storage import (
    MOST_UPDATES,
    Entries,
    Lines,
    Sparse,
    append,
    open_line,
    push,
    put,
)
from warmlp.solver.sweep.lanes import sparse_dot
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.state import Work

_CROWDED = 0.2
"""The share of non-zeros from which a solve keeps no bits, and visits every position."""


@inlined
def add_entry(factors: Sparse, p: int, value: float) -> None:
    """Add to the vector that the next solve works on."""
    factors.x[p] += value
    factors.bits[p >> 6] |= 1 << (p & 63)


@inlined
def add_variable(lp: Scaled, factors: Sparse, v: int, weight: float) -> None:
    """Add a multiple of a variable's column of `[A, -I]` to that vector."""
    if v >= lp.n:
        add_entry(factors, factors.row_place[v - lp.n], -weight)
    else:
        for e in range(lp.column_starts[v], lp.column_starts[v + 1]):
            add_entry(factors, factors.row_place[lp.column_rows[e]], weight * lp.column_entries[e])


@inlined
def _add_line(factors: Sparse, lines: Lines, p: int, weight: float) -> None:
    for e in range(lines.start[p], lines.end[p]):
        add_entry(factors, lines.index[e], weight * lines.value[e])


@inlined
def _add_unmarked(factors: Sparse, lines: Lines, p: int, weight: float) -> None:
    for e in range(lines.start[p], lines.end[p]):
        factors.x[lines.index[e]] += weight * lines.value[e]


@inner
def _mark_all(factors: Sparse, first: int, end: int) -> None:
    """Set the bits of the entries that are not zero, in the words that cover these positions."""
    for word in range(first >> 6, (end + 63) >> 6):
        marks = 0
        for bit in range(64):
            marks |= int(abs(factors.x[64 * word + bit]) > 0.0) << bit
        factors.bits[word] = marks


@inlined
def _is_crowded(factors: Sparse, count: int) -> bool:
    """Whether a result of so many entries is found faster by visiting every position."""
    return count > _CROWDED * (factors.first_update - factors.first)


@inner
def _forward_through_lower(factors: Sparse, crowded: bool) -> None:
    """The first part of a solve with `B`: through `L` and the updates."""
    x, bits, etas = factors.x, factors.bits, factors.etas
    if crowded:
        for k in range(factors.lower_count):
            p = factors.lower_positions[k]
            if abs(x[p]) > SWEEP_DUST:
                _add_unmarked(factors, factors.lower_columns, p, -x[p])
        _mark_all(factors, factors.first_lower, factors.first_update)
    for word in range(factors.first_lower >> 6, 0 if crowded else (factors.first_update + 63) >> 6):
        waiting = bits[word] & (-1 << max(factors.first_lower - 64 * word, 0))
        while waiting:
            bit = lowest_bit(waiting)
            p = 64 * word + bit
            if abs(x[p]) > SWEEP_DUST:
                _add_line(factors, factors.lower_columns, p, -x[p])
            waiting = bits[word] & (-2 << bit)
    for p in range(factors.first_update, factors.top):
        total = sparse_dot(etas.index, etas.value, etas.start[p], etas.end[p], x)
        if abs(total) > SWEEP_DUST:
            add_entry(factors, p, total)
    factors.waste += etas.used + 6 * (factors.top - factors.first_update)


@inner
def _back_through_upper(factors: Sparse, result: Entries, crowded: bool) -> None:
    """The second part, which lists the result by basic variable and leaves the vector zero."""
    x, bits, count, end = factors.x, factors.bits, 0, factors.top
    if crowded:
        end = factors.first_column
        for p in range(factors.top - 1, end - 1, -1):
            value, x[p] = x[p] * factors.inverse_pivot[p], 0.0
            if abs(value) > SWEEP_DUST:
                _add_unmarked(factors, factors.upper_columns, p, -value)
                result.index[count], result.value[count] = factors.variable[p], value
                count += factors.variable[p] >= 0
        for p in range(factors.first, end):
            result.index[count], result.value[count] = factors.variable[p], -x[p]
            count += (abs(x[p] * factors.inverse_pivot[p]) > SWEEP_DUST) & (
                factors.variable[p] >= 0
            )
            x[p] = 0.0
        for word in range((factors.top + 63) >> 6):
            bits[word] = 0
    for word in range(-1 if crowded else (end - 1) >> 6, -1, -1):
        while bits[word]:
            bit = highest_bit(bits[word])
            bits[word] ^= 1 << bit
            p = 64 * word + bit
            value, x[p] = x[p] * factors.inverse_pivot[p], 0.0
            if abs(value) > SWEEP_DUST:
                _add_line(factors, factors.upper_columns, p, -value)
                result.index[count], result.value[count] = factors.variable[p], value
                count += factors.variable[p] >= 0
    result.count = count


@inlined
def solve(factors: Sparse, result: Entries, expected: int) -> None:
    """`result = B^-1 x`, by basic variable. It is `expected` to have about so many entries."""
    crowded = _is_crowded(factors, expected)
    _forward_through_lower(factors, crowded)
    _back_through_upper(factors, result, crowded)


@inlined
def _forward_through_upper_rows(factors: Sparse) -> None:
    """The first part of a solve with `B'`. Its result is also kept in `eta`, for an update."""
    x, bits, eta, count = factors.x, factors.bits, factors.eta, 0
    for word in range((factors.top + 63) >> 6):
        waiting = bits[word]
        while waiting:
            bit = lowest_bit(waiting)
            p = 64 * word + bit
            value, x[p] = x[p] * factors.inverse_pivot[p], 0.0
            if abs(value) > SWEEP_DUST:
                x[p] = eta.value[count] = value
                eta.index[count] = p
                count += 1
                _add_line(factors, factors.upper_rows, p, -value)
            waiting = bits[word] & (-2 << bit)
    eta.count = count


@inner
def solve_transposed(factors: Sparse, result: Entries) -> None:
    """`result = B'^-1 x`, by row."""
    x, bits, count = factors.x, factors.bits, 0
    _forward_through_upper_rows(factors)
    if _is_crowded(factors, 2 * factors.eta.count):
        for p in range(factors.top - 1, factors.first_update - 1, -1):
            if abs(x[p]) > SWEEP_DUST:
                _add_unmarked(factors, factors.etas, p, x[p])
            x[p] = 0.0
        for p in range(factors.first_update - 1, factors.first_lower, -1):
            if abs(x[p]) > SWEEP_DUST:
                _add_unmarked(factors, factors.lower_rows, p, -x[p])
        for p in range(factors.first_update - 1, factors.first - 1, -1):
            result.index[count], result.value[count] = factors.row_at[p], x[p]
            count += (abs(x[p]) > SWEEP_DUST) & (factors.row_at[p] >= 0)
            x[p] = 0.0
        for word in range((factors.top + 63) >> 6):
            bits[word] = 0
    else:
        for p in range(factors.top - 1, factors.first_update - 1, -1):
            if abs(x[p]) > SWEEP_DUST:
                _add_line(factors, factors.etas, p, x[p])
            x[p] = 0.0
    for word in range((factors.top - 1) >> 6, -1, -1):
        while bits[word]:
            bit = highest_bit(bits[word])
            bits[word] ^= 1 << bit
            p = 64 * word + bit
            value, x[p] = x[p], 0.0
            if abs(value) > SWEEP_DUST:
                if p > factors.first_lower:
                    _add_line(factors, factors.lower_rows, p, -value)
                result.index[count], result.value[count] = factors.row_at[p], value
                count += factors.row_at[p] >= 0
    result.count = count


@inner
def settle_values(lp: Scaled, work: Work) -> None:
    """Move the basic variables so that the tight rows are on their bounds."""
    factors, moves = work.sparse, work.solved
    for i in range(lp.m):
        v = lp.n + i
        gap = work.rest[v] - work.value[v]
        if (work.status[v] != BASIC) & (abs(gap) > 1e-2 * work.primal_tolerance[v]):
            add_entry(factors, factors.row_place[i], gap)
            work.value[v] = work.rest[v]
    solve(factors, moves, 0)
    for k in range(moves.count):
        work.value[moves.index[k]] += moves.value[k]


@inner
def solve_prices(lp: Scaled, work: Work) -> None:
    """`rho`: the change in the duals that takes the basic columns' prices to zero."""
    factors, wrong, largest = work.sparse, work.solved, 0.0
    wrong.count = 0
    for j in range(lp.n):
        if (work.status[j] == BASIC) & (abs(work.price[j]) > 1e-3 * work.dual_tolerance[j]):
            push(wrong, work.place[j], work.price[j])
            largest = max(largest, abs(work.price[j]))
    # Costs come in any unit, and a solve drops what is small beside one.
    for k in range(wrong.count):
        add_entry(factors, wrong.index[k], wrong.value[k] / largest)
    solve_transposed(factors, work.rho)
    for k in range(work.rho.count):
        work.rho.value[k] *= largest


@inner
def solve_column(lp: Scaled, work: Work, entering: int) -> None:
    """`column`: the rate at which each basic variable rises with `entering`."""
    factors = work.sparse
    add_variable(lp, factors, entering, -1.0)
    crowded = _is_crowded(factors, factors.usual_column)
    _forward_through_lower(factors, False)
    factors.spike.count = 0
    for word in range((factors.top + 63) >> 6):
        waiting = factors.bits[word]
        while waiting:
            p = 64 * word + lowest_bit(waiting)
            waiting &= waiting - 1
            if abs(factors.x[p]) > SWEEP_DUST and factors.inverse_pivot[p] != 0.0:
                push(factors.spike, p, -factors.x[p])
    _back_through_upper(factors, work.column, crowded)
    factors.usual_column = (3 * factors.usual_column + work.column.count) // 4


@inner
def update(work: Work, leaving: int, entering: int, pivot: float) -> bool:
    """Replace a basic variable, given `spike` and `eta`; false if the factors are due a rebuild.

    The entering column takes a new last position in `U`. The leaving one's row moves there too,
    and `eta` is the combination of rows that clears it. The old entries stay, and are never used.
    """
    factors = work.sparse
    old, new, spike, eta = work.place[leaving], factors.top, factors.spike, factors.eta
    if not (
        new - factors.first_update < MOST_UPDATES
        and factors.waste < factors.cost
        and open_line(factors.etas, new, eta.count)
        and open_line(factors.upper_columns, new, spike.count)
        and open_line(factors.upper_rows, new, 4)
    ):
        return False
    for k in range(eta.count):
        put(factors.etas, new, eta.index[k], eta.value[k])
    for k in range(spike.count):
        if spike.index[k] != old:
            put(factors.upper_columns, new, spike.index[k], spike.value[k])
            if not append(factors.upper_rows, spike.index[k], new, spike.value[k]):
                return False
    factors.inverse_pivot[old], factors.inverse_pivot[new] = 0.0, -1.0 / pivot
    factors.variable[old], factors.variable[new], factors.top = -1, entering, new + 1
    work.place[leaving], work.place[entering] = -1, new
    return True


@inner
def follow(lp: Scaled, work: Work, first_new_row: int) -> bool:
    """Keep the factors through added and dropped rows and columns; false if they cannot be.

    A row that is dropped must be basic, and stays in the factors as a free one. A new row's slack
    takes a position before all others.
    """
    factors, target, old_n = work.sparse, lp.target, lp.old_n
    if lp.m - first_new_row > factors.first:
        return False
    for v in range(lp.n + lp.m):
        work.place[v] = -1
    for p in range(factors.first, factors.top):
        if factors.variable[p] >= 0:
            v = factors.variable[p] = target[factors.variable[p]]
            if v >= 0:
                work.place[v] = p
        if p < factors.first_update and factors.row_at[p] >= 0:
            i = factors.row_at[p] = max(target[old_n + factors.row_at[p]] - lp.n, -1)
            if i >= 0:
                factors.row_place[i] = p
    for i in range(first_new_row, lp.m):
        p = factors.first = factors.first - 1
        factors.row_at[p], factors.variable[p], factors.inverse_pivot[p] = i, lp.n + i, -1.0
        factors.row_place[i] = work.place[lp.n + i] = p
        start, end = lp.row_starts[i], lp.row_starts[i + 1]
        if not open_line(factors.upper_rows, p, end - start):
            return False
        open_line(factors.upper_columns, p, 0)
        for e in range(start, end):
            other = work.place[lp.row_columns[e]]
            if other >= 0:
                put(factors.upper_rows, p, other, lp.row_entries[e])
                if not append(factors.upper_columns, other, p, lp.row_entries[e]):
                    return False
    return True
