"""The dual simplex method: from a dual feasible basis to one that is primal feasible too."""

from warmlp.core.compiled import inlined, inner
from warmlp.core.status import LOWER, UPPER
from warmlp.solver.sweep import pivot, pricing
from warmlp.solver.sweep.factors import dense, sparse
from warmlp.solver.sweep.point import note_violation, rest_at, set_status, violation
from warmlp.solver.sweep.ratio_tests import dual_ratio_test, list_breakpoints
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.shifts import perturb
from warmlp.solver.sweep.state import DONE, INFEASIBLE, PAUSED, UNSTABLE, Work

_PATIENCE = 20
"""After this many pivots in a row that gain nothing, the costs are perturbed."""


@inlined
def _move_basic(work: Work, v: int, step: float) -> None:
    work.value[v] += step
    note_violation(work, v)


@inlined
def _move_sparse(
    lp: Scaled, work: Work, leaving: int, entering: int, side: int, flips: int
) -> None:
    """Flip the bounds that were passed, then move along the pivot column."""
    for k in range(flips):
        v = work.flipped[k]
        set_status(work, v, LOWER + UPPER - work.status[v])
        sparse.add_variable(lp, work.sparse, v, work.value[v] - work.rest[v])
        work.value[v] = work.rest[v]
    if flips:
        sparse.solve(work.sparse, work.solved, work.sparse.usual_column)
        for k in range(work.solved.count):
            _move_basic(work, work.solved.index[k], work.solved.value[k])
    set_status(work, leaving, side)
    step = (work.rest[leaving] - work.value[leaving]) / pivot.column_entry(work, leaving)
    for k in range(work.column.count):
        _move_basic(work, work.column.index[k], step * work.column.value[k])
    _move_basic(work, entering, step)
    work.value[leaving], work.excess[leaving] = work.rest[leaving], 0.0


@inlined
def _move_dense(lp: Scaled, work: Work, leaving: int, side: int, flips: int) -> None:
    """Put the non-basic variables on their bounds, and let the new inverse move the others."""
    rest_at(lp, work, leaving, side)
    for k in range(flips):
        rest_at(lp, work, work.flipped[k], LOWER + UPPER - work.status[work.flipped[k]])
    if not work.stale:
        dense.settle_values(lp, work)


@inner
def dual_simplex(lp: Scaled, work: Work) -> int:
    """Pivot until `DONE`, `INFEASIBLE` or `UNSTABLE`, or `PAUSED` for a rebuild or a limit."""
    if work.is_sparse:
        pricing.list_infeasible(lp, work, False)
    while not work.stale:
        if work.is_sparse:
            leaving = pricing.choose_leaving_sparse(work)
        else:
            leaving = pricing.choose_leaving_dense(lp, work)
        if leaving < 0:
            return DONE
        if work.pivots >= work.pause_at:
            break
        side = LOWER if work.value[leaving] < work.lower[leaving] else UPPER
        sign = 1.0 if side == LOWER else -1.0
        pivot.compute_pivot_row(lp, work, False)
        count = list_breakpoints(lp, work, sign)
        entering, flips = dual_ratio_test(work, count, violation(work, leaving))
        if entering < 0:
            pivot.update_prices(lp, work, 0.0)
            work.ray_variable, work.ray_sign = leaving, sign
            return INFEASIBLE

        entry = by_column = work.alpha[entering]
        if work.is_sparse:
            sparse.solve_column(lp, work, entering)
            by_column = pivot.column_entry(work, leaving)
        else:
            dense.solve_kernel_column(lp, work, entering)
            by_column = -work.dense.w[work.place[leaving]] if leaving < lp.n else entry
        if not pivot.agree(entry, by_column):
            pivot.update_prices(lp, work, 0.0)
            return UNSTABLE

        # Harris's test lets in a price that is slightly on its wrong side. That is no step.
        price = work.price[entering]
        step = 0.0 if price * work.direction[entering] < 0.0 else price / entry
        work.stalled = 0 if abs(price) > work.dual_tolerance[entering] else work.stalled + 1
        pivot.update_prices(lp, work, step)
        work.price[leaving], work.primal_weight[leaving] = step, 1.0
        if work.is_sparse:
            pricing.update_dual_weights(work, leaving, entering, by_column)
            _move_sparse(lp, work, leaving, entering, side, flips)
        pivot.exchange(lp, work, leaving, entering, by_column if work.is_sparse else entry)
        if not work.is_sparse:
            _move_dense(lp, work, leaving, side, flips)
        if work.stalled >= _PATIENCE:
            perturb(lp, work)
            work.stalled = 0
    return PAUSED
