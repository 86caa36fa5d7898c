"""One solve: choosing between the two methods, rebuilding the factors, and checking the answer."""

from warmlp.core.compiled import inlined, inner
from warmlp.core.status import BASIC
from warmlp.solver.sweep import point
from warmlp.solver.sweep.dual import dual_simplex
from warmlp.solver.sweep.factors import dense, markowitz, sparse
from warmlp.solver.sweep.pricing import list_infeasible
from warmlp.solver.sweep.primal import primal_simplex
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.shifts import make_dual_feasible, remove_shifts
from warmlp.solver.sweep.state import (
    DONE,
    INACCURATE,
    INFEASIBLE,
    OPTIMAL,
    PAUSED,
    TOO_LONG,
    UNBOUNDED,
    UNSTABLE,
    Work,
)

PIVOTS_AT_ONCE = 2_000
"""A solve returns after this many pivots, so that Python can see Ctrl-C."""

_LOOSEST = 100.0
_MOST_FAILURES = 6
_IDLE_ROUNDS = 30
"""A solve may take this many more rounds than pivots."""

_CLEAR_VIOLATION = 1e4
"""A variable that is this many tolerances outside its bounds is not so by rounding."""


@inlined
def begin_solve(work: Work, most_pivots: int, model_checks_rows: bool) -> None:
    """Reset the counts of a solve, which is declined after `most_pivots`."""
    work.most_pivots, work.model_checks_rows = most_pivots, model_checks_rows
    work.pivots = work.rounds = work.failures = work.stalled = work.pause_at = 0
    work.in_primal = work.repriced = False


@inlined
def settle_values(lp: Scaled, work: Work) -> None:
    """Move the basic variables so that the tight rows are on their bounds.

    It works from the rows' residuals, so it also corrects the rounding of earlier steps.
    """
    if work.is_sparse:
        sparse.settle_values(lp, work)
    else:
        dense.settle_values(lp, work)


@inner
def settle_prices(lp: Scaled, work: Work) -> None:
    """Move the duals so that the basic columns' prices are zero, likewise."""
    if work.is_sparse:
        sparse.solve_prices(lp, work)
    else:
        dense.solve_prices(work)
    for k in range(work.rho.count):
        i, change = work.rho.index[k], work.rho.value[k]
        if work.status[lp.n + i] != BASIC:
            work.price[lp.n + i] += change
            for e in range(lp.row_starts[i], lp.row_starts[i + 1]):
                work.price[lp.row_columns[e]] -= change * lp.row_entries[e]


@inlined
def _rebuild(lp: Scaled, work: Work) -> int:
    """Factorise, and compute the values and prices anew from their residuals."""
    outcome = markowitz.factorise(lp, work) if work.is_sparse else dense.factorise(lp, work)
    if outcome == DONE:
        work.stale, work.prices_hold, work.updates = False, False, 0
        point.refresh(lp, work)
        settle_prices(lp, work)
    return outcome


@inlined
def _passes_check(lp: Scaled, work: Work) -> bool:
    """Whether the point is optimal, by activities and prices computed afresh from the matrix."""
    if not work.prices_hold:
        point.recompute_prices(lp, work)
        work.prices_hold, work.repriced = point.dual_holds(lp, work), True
    if work.model_checks_rows:
        return work.prices_hold
    point.recompute_activities(lp, work)
    return work.prices_hold and point.primal_holds(lp, work)


@inlined
def _after_failure(lp: Scaled, work: Work, rebuild: bool) -> None:
    """Try again from the residuals, then on new factors, then with wider tolerances."""
    work.failures += 1
    if work.failures > 2 and work.looseness < _LOOSEST:
        work.looseness, work.price_size = 10.0 * work.looseness, 0.0
    work.stale |= rebuild or work.failures > 1
    point.set_primal_tolerances(lp, work)


@inner
def stop_early(lp: Scaled, work: Work) -> None:
    """End a solve short of an optimum, with prices that the next can go on from."""
    remove_shifts(lp, work)
    point.recompute_prices(lp, work)


@inner
def reoptimise(lp: Scaled, work: Work, pivots: int) -> int:
    """Go on to the end of the solve, and return how it ended.

    It is `PAUSED` after so many more `pivots`. Then, or after `NEEDS_ROOM`, another call goes on.
    """
    if not work.stale or work.pause_at <= work.pivots:
        work.pause_at = min(work.pivots + pivots, work.most_pivots)
    while work.failures <= _MOST_FAILURES and work.rounds <= work.pivots + _IDLE_ROUNDS:
        if work.stale:
            outcome = _rebuild(lp, work)
            if outcome != DONE:
                return outcome
        work.rounds += 1
        settle_values(lp, work)
        primal = False
        if not work.prices_hold:
            point.set_dual_tolerances(lp, work)
            settle_prices(lp, work)
            list_infeasible(lp, work, True)
            primal = work.candidates.count > 0 and point.within_bounds(lp, work)
            if work.candidates.count and not primal:
                make_dual_feasible(lp, work)
                settle_values(lp, work)
        outcome = primal_simplex(lp, work) if primal else dual_simplex(lp, work)

        if outcome == PAUSED:
            if work.pivots >= work.pause_at and not work.stale:
                return TOO_LONG if work.pivots >= work.most_pivots else PAUSED
        elif outcome == UNSTABLE:
            _after_failure(lp, work, True)
        elif outcome == INFEASIBLE:
            v = work.ray_variable
            clear = point.violation(work, v) > _CLEAR_VIOLATION * work.primal_tolerance[v]
            if clear or work.looseness >= _LOOSEST:
                stop_early(lp, work)
                return INFEASIBLE
            _after_failure(lp, work, False)
        elif work.shifted:
            remove_shifts(lp, work)
        elif outcome == UNBOUNDED:
            stop_early(lp, work)
            return UNBOUNDED
        elif _passes_check(lp, work):
            return OPTIMAL
        else:
            _after_failure(lp, work, False)
    return INACCURATE
