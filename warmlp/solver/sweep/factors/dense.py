"""Dense factors: the inverse of the kernel, which is the tight rows by the basic columns.

Slack rows are no part of it, so a pool of slack cuts costs little.
"""

from warmlp.core.arrays import Floats
from warmlp.core.compiled import inlined, inner
from warmlp.core.status import BASIC
from warmlp.core.tolerances import SWEEP_DUST, SWEEP_SINGULAR
from warmlp.solver.sweep.factors.storage import Dense, push
from warmlp.solver.sweep.lanes import add_lines, add_multiple, dot
from warmlp.solver.sweep.point import move_column
from warmlp.solver.sweep.scaled import Scaled, add_line, add_listed_lines, block_line
from warmlp.solver.sweep.state import DONE, SINGULAR, Work

REBUILD_AFTER = 200
"""Pivots between rebuilds of the inverse."""


@inlined
def inverse_row(kernel: Dense, p: int) -> Floats:
    """The row of the inverse that belongs to the basic column in place `p`."""
    return kernel.inverse[p * kernel.stride :]


@inlined
def _collect(lp: Scaled, work: Work) -> bool:
    """List the basic columns and tight rows; false if their numbers differ."""
    kernel, surplus = work.dense, lp.m
    for v in range(lp.n + lp.m):
        work.place[v] = -1
        surplus -= work.status[v] == BASIC
    if surplus:
        return False
    size = 0
    for i in range(lp.m):
        if work.status[lp.n + i] != BASIC:
            if size == len(kernel.tight) - 1:  # This is more than the matrix's rank.
                return False
            kernel.tight[size] = i
            size += 1
    kernel.size, size = size, 0
    # The columns that cuts use come last, which keeps the elimination sparse for longer.
    for in_block in range(2):
        for j in range(lp.n):
            if work.status[j] == BASIC and (lp.line[j] >= 0) == in_block:
                kernel.basic[size], work.place[j] = j, size
                size += 1
    return True


@inner
def _subtract_outer(kernel: Dense, factor: float) -> None:
    """`inverse -= factor * w rho`."""
    count = 0
    for p in range(kernel.size):  # Which entries are zero cannot be predicted, so they are listed.
        kernel.listed[count] = p
        count += abs(kernel.w[p]) > SWEEP_DUST
    for c in range(count):
        p = kernel.listed[c]
        add_multiple(inverse_row(kernel, p), kernel.rho, -factor * kernel.w[p], kernel.size)


@inner
def factorise(lp: Scaled, work: Work) -> int:
    """Gauss-Jordan elimination in place, skipping zeros. Pivoting reorders the tight rows."""
    if not _collect(lp, work):
        return SINGULAR
    kernel = work.dense
    k, tight = kernel.size, kernel.tight
    for t in range(k):
        row = inverse_row(kernel, t)
        for p in range(k):
            row[p] = 0.0
        for e in range(lp.row_starts[tight[t]], lp.row_starts[tight[t] + 1]):
            p = work.place[lp.row_columns[e]]
            if p >= 0:
                row[p] = lp.row_entries[e]
    for p in range(k):
        best, merit = p, 0.0
        for t in range(p, k):
            size = abs(inverse_row(kernel, t)[p]) * (0.05 if tight[t] >= lp.first_cut else 1.0)
            if size > merit:
                best, merit = t, size
        chosen, displaced = inverse_row(kernel, best), inverse_row(kernel, p)
        pivot = chosen[p]
        if not abs(pivot) > SWEEP_SINGULAR:
            return SINGULAR
        tight[p], tight[best] = tight[best], tight[p]
        work.place[lp.n + tight[p]] = p
        chosen[p] = 1.0
        for c in range(k):
            kernel.rho[c] = chosen[c] / pivot
        for c in range(k):
            chosen[c] = displaced[c]
        for t in range(k):
            kernel.w[t], inverse_row(kernel, t)[p] = inverse_row(kernel, t)[p], 0.0
        kernel.w[p] = 0.0
        _subtract_outer(kernel, 1.0)
        for c in range(k):
            displaced[c] = kernel.rho[c]
    return DONE


@inner
def _solve(kernel: Dense, count: int) -> None:
    """`w = inverse @ residual`, where `listed[:count]` holds the residual's non-zeros."""
    k = kernel.size
    if 8 * count < k + 16:
        for p in range(k):
            kernel.w[p] = 0.0
        for c in range(count):
            t = kernel.listed[c]
            entry = kernel.residual[t]
            for p in range(k):
                kernel.w[p] += entry * inverse_row(kernel, p)[t]
    else:
        for p in range(k):
            kernel.w[p] = dot(inverse_row(kernel, p), kernel.residual, k)


@inner
def settle_values(lp: Scaled, work: Work) -> None:
    """Move the basic columns so that the tight rows are on their bounds."""
    kernel, count, listed_rows = work.dense, 0, 0
    for t in range(kernel.size):
        v = lp.n + kernel.tight[t]
        gap = work.rest[v] - work.value[v]
        matters = abs(gap) > 1e-3 * work.primal_tolerance[v]
        kernel.residual[t], kernel.listed[count] = gap * matters, t
        count += matters
        listed_rows += kernel.tight[t] < lp.first_cut
    if not count:
        return
    _solve(kernel, count)
    if listed_rows < lp.listed_rows:
        for p in range(kernel.size):
            if abs(kernel.w[p]) > SWEEP_DUST:
                move_column(lp, work, kernel.basic[p], kernel.w[p])
        return
    # Every row outside the block is tight or empty, so its activity is known without a sum.
    for c in range(count):
        v = lp.n + kernel.tight[kernel.listed[c]]
        work.value[v] = work.rest[v] if v < lp.n + lp.first_cut else work.value[v]
    count = 0
    for p in range(kernel.size):
        work.value[kernel.basic[p]] += kernel.w[p]
        kernel.listed[count], kernel.residual[count] = lp.line[kernel.basic[p]], kernel.w[p]
        count += (kernel.listed[count] >= 0) & (abs(kernel.w[p]) > SWEEP_DUST)
    add_listed_lines(lp, work.value[lp.n :], kernel.listed, kernel.residual, count)


@inlined
def _list_rho(work: Work, smallest: float) -> None:
    kernel, rho, count = work.dense, work.rho, 0
    for t in range(kernel.size):
        rho.index[count], rho.value[count] = kernel.tight[t], kernel.rho[t]
        count += abs(kernel.rho[t]) > smallest
    rho.count = count


@inlined
def _combine_rows(kernel: Dense, count: int) -> None:
    """`rho`: the first `count` of the `listed` rows of the inverse, weighted by `residual`."""
    for t in range(kernel.size):
        kernel.rho[t] = 0.0
    add_lines(
        kernel.rho,
        kernel.size,
        kernel.inverse,
        kernel.stride,
        kernel.listed,
        kernel.residual,
        count,
    )


@inner
def solve_prices(work: Work) -> None:
    """`rho`: the change in the duals that takes the basic columns' prices to zero."""
    kernel, count = work.dense, 0
    for p in range(kernel.size):
        kernel.listed[count], kernel.residual[count] = p, work.price[kernel.basic[p]]
        count += kernel.residual[count] != 0.0
    _combine_rows(kernel, count)
    _list_rho(work, 0.0)


@inner
def solve_row(lp: Scaled, work: Work, leaving: int) -> None:
    """`rho`: the row of the basis inverse that belongs to `leaving`."""
    kernel, i, count = work.dense, leaving - lp.n, 0
    if i < 0:
        row = inverse_row(kernel, work.place[leaving])
        for t in range(kernel.size):
            kernel.rho[t] = row[t]
    else:
        for e in range(lp.row_starts[i], lp.row_starts[i + 1]):
            kernel.listed[count] = work.place[lp.row_columns[e]]
            kernel.residual[count] = lp.row_entries[e]
            count += kernel.listed[count] >= 0
        _combine_rows(kernel, count)
    _list_rho(work, SWEEP_DUST)
    if i >= 0:
        push(work.rho, i, -1.0)


@inner
def solve_kernel_column(lp: Scaled, work: Work, entering: int) -> None:
    """`w`: the rate at which each basic column falls as `entering` rises."""
    kernel, count = work.dense, 0
    if entering >= lp.n:
        for p in range(kernel.size):
            kernel.w[p] = -inverse_row(kernel, p)[work.place[entering]]
        return
    for t in range(kernel.size):
        kernel.residual[t] = 0.0
    for e in range(lp.column_starts[entering], lp.column_starts[entering + 1]):
        t = work.place[lp.n + lp.column_rows[e]]
        if t >= 0:
            kernel.residual[t], kernel.listed[count] = lp.column_entries[e], t
            count += 1
    if lp.line[entering] >= 0:
        line = block_line(lp, lp.line[entering])
        for t in range(kernel.size):
            if kernel.tight[t] >= lp.first_cut:
                kernel.residual[t], kernel.listed[count] = line[kernel.tight[t] - lp.first_cut], t
                count += 1
    _solve(kernel, count)


@inner
def solve_column(lp: Scaled, work: Work, entering: int) -> None:
    """`column`: the rate at which each basic variable, rows too, rises with `entering`."""
    solve_kernel_column(lp, work, entering)
    kernel, rates = work.dense, work.scattered
    work.column.count = 0
    for p in range(kernel.size + (entering < lp.n)):
        j, rate = (kernel.basic[p], -kernel.w[p]) if p < kernel.size else (entering, 1.0)
        if abs(rate) > SWEEP_DUST:
            if j != entering:
                push(work.column, j, rate)
            for e in range(lp.column_starts[j], lp.column_starts[j + 1]):
                rates[lp.column_rows[e]] += rate * lp.column_entries[e]
            if lp.line[j] >= 0:
                add_line(lp, rates, lp.line[j], rate)
    for i in range(lp.m):
        if work.status[lp.n + i] == BASIC and abs(rates[i]) > SWEEP_DUST:
            push(work.column, lp.n + i, rates[i])
        rates[i] = 0.0


@inlined
def _remove(lp: Scaled, work: Work, p: int, t: int) -> None:
    """Drop row `p` and column `t` of the inverse, moving the last ones into their places."""
    kernel = work.dense
    last = kernel.size = kernel.size - 1
    if p != last:
        kernel.basic[p] = kernel.basic[last]
        work.place[kernel.basic[p]] = p
        for c in range(last + 1):
            inverse_row(kernel, p)[c] = inverse_row(kernel, last)[c]
    if t != last:
        kernel.tight[t] = kernel.tight[last]
        work.place[lp.n + kernel.tight[t]] = t
        for r in range(last):
            inverse_row(kernel, r)[t] = inverse_row(kernel, r)[last]


@inner
def update(lp: Scaled, work: Work, leaving: int, entering: int, pivot: float) -> bool:
    """Update the inverse, given `rho` and `w`; false if it is due to be rebuilt.

    All four cases start from the same rank-one change, and differ in the row and the column that
    they then write.
    """
    kernel, n = work.dense, lp.n
    k, p, t, rate = kernel.size, work.place[leaving], work.place[entering], 1.0 / pivot
    grows = leaving >= n and entering < n
    if work.updates >= REBUILD_AFTER or (grows and k == len(kernel.tight) - 1):
        return False
    _subtract_outer(kernel, -rate)
    work.place[leaving] = work.place[entering] = -1
    if leaving >= n:  # A row becomes tight, in the place of the entering row or in a new one.
        t = k if grows else t
        kernel.tight[t], work.place[leaving] = leaving - n, t
        for r in range(k):
            inverse_row(kernel, r)[t] = -kernel.w[r] * rate
    if entering < n:  # A column becomes basic, likewise.
        p = k if grows else p
        kernel.basic[p], work.place[entering] = entering, p
        for c in range(k):
            inverse_row(kernel, p)[c] = -kernel.rho[c] * rate
    if grows:
        inverse_row(kernel, k)[k] = rate
        kernel.size = k + 1
    elif leaving < n and entering >= n:
        _remove(lp, work, p, t)
    return True


@inner
def follow(lp: Scaled, work: Work) -> None:
    """Renumber the kernel after slack rows and non-basic columns were added or dropped."""
    kernel, target, old_n = work.dense, lp.target, lp.old_n
    for v in range(lp.n + lp.m):
        work.place[v] = -1
    for p in range(kernel.size):
        j, v = target[kernel.basic[p]], target[old_n + kernel.tight[p]]
        kernel.basic[p], kernel.tight[p] = j, v - lp.n
        work.place[j] = work.place[v] = p
