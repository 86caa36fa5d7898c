"""The primal simplex method: from a primal feasible basis to one that is dual feasible too."""

from warmlp.core.compiled import inner
from warmlp.core.status import LOWER, UPPER
from warmlp.solver.sweep import pivot, pricing
from warmlp.solver.sweep.factors import dense, sparse
from warmlp.solver.sweep.point import rest_at
from warmlp.solver.sweep.ratio_tests import primal_ratio_test
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.state import DONE, PAUSED, UNBOUNDED, UNSTABLE, Work


@inner
def primal_simplex(lp: Scaled, work: Work) -> int:
    """Pivot until `DONE`, `UNBOUNDED` or `UNSTABLE`, or `PAUSED` for a rebuild or a limit.

    The candidates must be the variables whose prices are wrong. A move of the entering variable
    to its other bound counts as a pivot.
    """
    work.in_primal = True
    while not work.stale:
        entering = pricing.choose_entering(work)
        if entering < 0:
            return DONE
        if work.pivots >= work.pause_at:
            break
        sign = 1.0 if work.price[entering] < 0.0 else -1.0
        if work.is_sparse:
            sparse.solve_column(lp, work, entering)
        else:
            dense.solve_column(lp, work, entering)
        leaving, step = primal_ratio_test(work, entering, sign)
        if leaving < 0:
            work.ray_variable, work.ray_sign = entering, sign
            return UNBOUNDED

        entry = 1.0
        if leaving != entering:
            entry = pivot.column_entry(work, leaving)
            pivot.solve_row(lp, work, leaving)
            pivot.compute_pivot_row(lp, work, True)
            if not pivot.agree(work.alpha[entering], entry):
                pivot.update_prices(lp, work, 0.0)
                return UNSTABLE
            pricing.update_primal_weights(lp, work, leaving, entering)
            price = work.price[entering] / work.alpha[entering]
            pivot.update_prices(lp, work, price)
            work.price[leaving], work.dual_weight[entering] = price, 1.0
            pivot.exchange(lp, work, leaving, entering, entry)
        else:
            work.pivots += 1
        for k in range(work.column.count):
            work.value[work.column.index[k]] += sign * step * work.column.value[k]
        work.value[entering] += sign * step
        work.excess[entering] = 0.0
        rest_at(lp, work, leaving, UPPER if sign * entry > 0.0 else LOWER)
    return PAUSED
