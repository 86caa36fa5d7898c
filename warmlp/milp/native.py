"""The backend's own MILP solver, started from the solution pool."""

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.budget import Budget
from warmlp.core.errors import RoundingError, warn
from warmlp.core.progress import OnProgress
from warmlp.core.scaling import cost_unit
from warmlp.core.status import SolveStatus
from warmlp.core.tolerances import LARGEST_PENALTY
from warmlp.milp.search.relaxation import UnboundedRelaxation
from warmlp.milp.search.search import Search
from warmlp.milp.tolerances import FEASIBLE
from warmlp.solver import Counts, SolveError, Solver


def solve_natively(
    search: Search, budget: Budget, on_progress: OnProgress | None
) -> tuple[float, Counts, bool]:
    """The backend's bound, its counts and whether it finished. Its solution joins the pool."""
    form, pool, lp = search.form, search.pool, search.form.lp
    solver = Solver(lp.relaxed(), search.relaxation.backend, check_units=False)
    if form.feasible and len(pool.points) and not budget.spent():
        pool.complete(search.relaxation, pool.points[0])
    try:
        answer = solver.solve_milp(lp.columns.keys[lp.integer], pool.best, budget.left())
    except SolveError as error:
        if not isinstance(error.__cause__, RoundingError):
            raise
        return _in_own_tree(search, budget, on_progress, solver.counts)
    budget.nodes += answer.nodes
    if answer.status is SolveStatus.UNBOUNDED:
        raise UnboundedRelaxation(np.zeros(0))
    if answer.status is SolveStatus.INFEASIBLE and pool.best is not None:
        raise SolveError("the MILP solver calls a model infeasible that has a solution", lp, None)
    bound, finished = form.sense * (answer.bound - lp.offset), answer.status != SolveStatus.LIMIT
    if answer.values is not None and not _survives_rounding(search, answer.values) and finished:
        return _in_own_tree(search, budget, on_progress, solver.counts)
    return min(bound, pool.value), solver.counts, finished


def _in_own_tree(
    search: Search, budget: Budget, on_progress: OnProgress | None, counts: Counts
) -> tuple[float, Counts, bool]:
    warn(
        "the MILP solver's solution does not hold once its integer columns are rounded, "
        "as happens with big coefficients; the search goes on in warmlp's own tree"
    )
    bound = search.solve(budget, budget.limits.gap, on_progress)
    return bound, counts, search.reaches(bound, budget.limits.gap)


def _survives_rounding(search: Search, values: Floats) -> bool:
    """Pool the solution with its integers made whole; false if that loses feasibility or cost."""
    pool, cost = search.pool, search.form.model.cost
    size = np.abs(cost) @ np.abs(values) + cost_unit(cost, LARGEST_PENALTY)
    claimed = float(cost @ values + FEASIBLE * size)
    if search.form.feasible:
        pool.offer(values[None])
        if pool.value > claimed:
            pool.complete(search.relaxation, values)
    return pool.value <= claimed
