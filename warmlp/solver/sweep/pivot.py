"""What a pivot of either method needs, on either kind of factors."""

from warmlp.core.compiled import inlined, inner
from warmlp.core.intrinsics import lowest_bit
from warmlp.core.status import BASIC, FREE
from warmlp.core.tolerances import SWEEP_AGREEMENT, SWEEP_DUST
from warmlp.solver.sweep.factors import dense, sparse
from warmlp.solver.sweep.point import set_status
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.state import Work

_FEW_PRODUCTS = 0.15
"""A pivot row that takes fewer products than this for each column visits no other column."""


@inlined
def solve_row(lp: Scaled, work: Work, leaving: int) -> None:
    """`rho`: the row of the basis inverse that belongs to `leaving`."""
    if work.is_sparse:
        sparse.add_entry(work.sparse, work.place[leaving], 1.0)
        sparse.solve_transposed(work.sparse, work.rho)
    else:
        dense.solve_row(lp, work, leaving)


@inner
def compute_pivot_row(lp: Scaled, work: Work, listed: bool) -> None:
    """`alpha` from `rho`: `-rho'A` for the columns, and `rho` itself for the rows.

    Its columns are listed in `row` if they are few, or with `listed` in any case.
    """
    rho, alpha, bits = work.rho, work.alpha, work.column_bits
    products = 0
    for k in range(rho.count):
        i = rho.index[k]
        alpha[lp.n + i] = rho.value[k]
        products += lp.row_starts[i + 1] - lp.row_starts[i]
    few = work.is_sparse and products < _FEW_PRODUCTS * lp.n
    work.row_is_listed = few or listed
    if few:
        for k in range(rho.count):
            i, weight = rho.index[k], rho.value[k]
            for e in range(lp.row_starts[i], lp.row_starts[i + 1]):
                j = lp.row_columns[e]
                alpha[j] -= weight * lp.row_entries[e]
                bits[j >> 6] |= 1 << (j & 63)
    else:
        for k in range(rho.count):
            i, weight = rho.index[k], rho.value[k]
            for e in range(lp.row_starts[i], lp.row_starts[i + 1]):
                alpha[lp.row_columns[e]] -= weight * lp.row_entries[e]
        if not listed:
            return
        for first in range(0, lp.n, 64):
            marks = 0
            for bit in range(min(lp.n - first, 64)):
                marks |= int(alpha[first + bit] != 0.0) << bit
            bits[first >> 6] = marks
    count = 0
    for word in range((lp.n + 63) >> 6):
        waiting, bits[word] = bits[word], 0
        while waiting:
            j = work.row.index[count] = 64 * word + lowest_bit(waiting)
            waiting &= waiting - 1
            moves = (work.direction[j] != 0.0) | (work.status[j] == FREE)
            kept = moves & (abs(alpha[j]) > SWEEP_DUST)
            alpha[j] *= kept
            count += kept
    work.row.count = count


@inner
def update_prices(lp: Scaled, work: Work, step: float) -> None:
    """`price -= step * alpha`, which also clears `alpha`.

    A listed row leaves out the fixed columns, whose prices are recomputed when the solve ends.
    """
    alpha, price = work.alpha, work.price
    if work.row_is_listed:
        for k in range(work.row.count):
            j = work.row.index[k]
            price[j], alpha[j] = price[j] - step * alpha[j], 0.0
    else:
        for j in range(lp.n):
            price[j], alpha[j] = price[j] - step * alpha[j], 0.0
    for k in range(work.rho.count):
        v = lp.n + work.rho.index[k]
        price[v], alpha[v] = price[v] - step * alpha[v] * (work.status[v] != BASIC), 0.0


@inlined
def column_entry(work: Work, v: int) -> float:
    """The pivot column's entry for a basic variable."""
    for k in range(work.column.count):
        if work.column.index[k] == v:
            return float(work.column.value[k])
    return 0.0


@inlined
def agree(by_row: float, by_column: float) -> bool:
    """Whether the pivot is the same from its row and from its column, as with sound factors."""
    return abs(by_row - by_column) <= SWEEP_AGREEMENT * abs(by_row) and by_row != 0.0


@inner
def exchange(lp: Scaled, work: Work, leaving: int, entering: int, pivot: float) -> None:
    """Bring `entering` into the factors and the basis. The caller gives `leaving` its status."""
    if work.is_sparse:
        work.stale = not sparse.update(work, leaving, entering, pivot)
    else:
        work.stale = not dense.update(lp, work, leaving, entering, pivot)
    set_status(work, entering, BASIC)
    work.price[entering] = 0.0
    work.updates += 1
    work.pivots += 1
    work.prices_hold = False
