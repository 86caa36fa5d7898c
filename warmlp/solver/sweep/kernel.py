"""The kernel's dense inverse: building it, solving with it and updating it."""

from warmlp.core.status import BASIC
from warmlp.core.tolerances import SWEEP_DUST, SWEEP_PIVOT
from warmlp.solver.sweep.state import Scaled, Work, inlined, inner


@inner
def collect(lp: Scaled, work: Work) -> bool:
    """List the basic columns and tight rows of `work.status`; false if they form no kernel."""
    columns = rows = 0
    for v in range(lp.n + lp.m):
        work.place[v] = -1
    # The columns that cuts use come last, which keeps the elimination sparse for longer.
    for dense in range(2):
        for j in range(lp.n):
            if work.status[j] == BASIC and (lp.line[j] >= 0) == dense:
                work.basic[columns], work.place[j] = j, columns
                columns += 1
    for i in range(lp.m):
        if work.status[lp.n + i] != BASIC:
            work.tight[rows] = i
            rows += 1
    work.size[0] = rows
    return bool(columns == rows <= work.size[1])


@inner
def invert(lp: Scaled, work: Work) -> bool:
    """Gauss-Jordan in place, skipping zeros; false if singular. Pivoting reorders `tight`."""
    k, inverse, tight = work.size[0], work.inverse, work.tight
    for t in range(k):
        for p in range(k):
            inverse[t, p] = 0.0
        for e in range(lp.row_starts[tight[t]], lp.row_starts[tight[t] + 1]):
            p = work.place[lp.row_columns[e]]
            if p >= 0:
                inverse[t, p] = lp.row_entries[e]
    for p in range(k):
        best, merit = p, 0.0
        for t in range(p, k):
            size = abs(inverse[t, p]) * (0.05 if tight[t] >= lp.first_cut else 1.0)
            if size > merit:
                best, merit = t, size
        pivot = inverse[best, p]
        if not abs(pivot) > SWEEP_PIVOT * 1e-2:
            return False
        tight[p], tight[best] = tight[best], tight[p]
        work.place[lp.n + tight[p]] = p
        inverse[best, p] = 1.0
        for c in range(k):
            work.rho[c] = inverse[best, c] / pivot
        for c in range(k):
            inverse[best, c] = inverse[p, c]
        for t in range(k):
            work.w[t], inverse[t, p] = inverse[t, p], 0.0
        work.w[p] = 0.0
        subtract_outer(work, 1.0)
        for c in range(k):
            inverse[p, c] = work.rho[c]
    return True


@inlined
def subtract_outer(work: Work, factor: float) -> None:
    """`inverse -= factor * w rho`."""
    k = work.size[0]
    for p in range(k):
        if abs(work.w[p]) > SWEEP_DUST:
            weight = work.w[p] * factor
            for t in range(k):
                work.inverse[p, t] -= weight * work.rho[t]


@inlined
def solve_column(work: Work, count: int) -> None:
    """`w = inverse @ residual`, where `listed[:count]` holds the residual's non-zeros."""
    k = work.size[0]
    if 6 * count < k + 24:
        for p in range(k):
            work.w[p] = 0.0
        for c in range(count):
            t = work.listed[c]
            entry = work.residual[t]
            for p in range(k):
                work.w[p] += entry * work.inverse[p, t]
    else:
        for p in range(k):
            total = 0.0
            for t in range(k):
                total += work.inverse[p, t] * work.residual[t]
            work.w[p] = total


@inlined
def solve_row(lp: Scaled, work: Work, i: int) -> None:
    """`rho = A[i, S] @ inverse`."""
    k = work.size[0]
    for t in range(k):
        work.rho[t] = 0.0
    for e in range(lp.row_starts[i], lp.row_starts[i + 1]):
        p, entry = work.place[lp.row_columns[e]], lp.row_entries[e]
        if p >= 0:
            for t in range(k):
                work.rho[t] += entry * work.inverse[p, t]


@inlined
def gather_column(lp: Scaled, work: Work, j: int) -> int:
    """`residual = A[T, j]`, with its non-zeros listed; returns how many."""
    count = 0
    for t in range(work.size[0]):
        work.residual[t] = 0.0
    for e in range(lp.column_starts[j], lp.column_starts[j + 1]):
        t = work.place[lp.n + lp.column_rows[e]]
        if t >= 0:
            work.residual[t], work.listed[count] = lp.column_entries[e], t
            count += 1
    if lp.line[j] >= 0:
        for t in range(work.size[0]):
            if work.tight[t] >= lp.first_cut:
                work.residual[t] = lp.block[lp.line[j], work.tight[t] - lp.first_cut]
                work.listed[count] = t
                count += 1
    return count


@inlined
def exchange(lp: Scaled, work: Work, leaving: int, entering: int) -> bool:
    """Update the inverse for a pivot, given `rho` and `alpha`; false if it must be rebuilt.

    With `w` the rate at which the basic columns fall as `entering` rises, all four cases start
    from the same rank-one change, and differ in the row and column that they then write.
    """
    k, n, inverse, rho, w = work.size[0], lp.n, work.inverse, work.rho, work.w
    p, t, rate = work.place[leaving], work.place[entering], 1.0 / work.alpha[entering]
    if entering < n:
        solve_column(work, gather_column(lp, work, entering))
    else:
        for r in range(k):
            w[r] = -inverse[r, t]
    if leaving < n and not abs(w[p] * rate + 1.0) < 1e-6:
        return False
    if leaving >= n and entering < n and k == work.size[1]:
        return False
    subtract_outer(work, -rate)
    work.place[leaving] = work.place[entering] = -1
    if leaving >= n:  # A row becomes tight, in the place of the entering row or in a new one.
        t = k if entering < n else t
        work.tight[t], work.place[leaving] = leaving - n, t
        for r in range(k):
            inverse[r, t] = -w[r] * rate
    if entering < n:  # A column becomes basic, likewise.
        p = k if leaving >= n else p
        work.basic[p], work.place[entering] = entering, p
        for c in range(k):
            inverse[p, c] = -rho[c] * rate
    if leaving >= n and entering < n:
        inverse[k, k] = rate
        work.size[0] = k + 1
    elif leaving < n and entering >= n:
        _remove(lp, work, p, t)
    return True


@inlined
def _remove(lp: Scaled, work: Work, p: int, t: int) -> None:
    """Drop row `p` and column `t` of the inverse, moving the last ones into their places."""
    last = work.size[0] = work.size[0] - 1
    if p != last:
        work.basic[p] = work.basic[last]
        work.place[work.basic[p]] = p
        for c in range(last + 1):
            work.inverse[p, c] = work.inverse[last, c]
    if t != last:
        work.tight[t] = work.tight[last]
        work.place[lp.n + work.tight[t]] = t
        for r in range(last):
            work.inverse[r, t] = work.inverse[r, last]
