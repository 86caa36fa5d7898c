"""Between the model and the sweep: taking on edits and bases, and writing out an answer."""

from warmlp.core.arrays import Floats, Statuses
from warmlp.core.compiled import inlined, inner
from warmlp.core.status import BASIC, LOWER
from warmlp.solver.log import SWEEP_BOUNDS, SWEEP_COST
from warmlp.solver.numbers import Numbers
from warmlp.solver.sweep import point
from warmlp.solver.sweep.factors import dense, sparse
from warmlp.solver.sweep.scaled import Scaled, renumber
from warmlp.solver.sweep.state import Work

_ALIKE = 0.1
"""A basis keeps the pricing weights of the last if under this share of its entries differ."""


@inner
def _read_numbers(model: Numbers, lp: Scaled, work: Work) -> None:
    n = lp.n
    for j in range(n):
        work.lower[j] = model.column_lower[j] / lp.unit[j]
        work.upper[j] = model.column_upper[j] / lp.unit[j]
        work.cost[j] = work.true_cost[j] = model.sense * model.cost[j] * lp.unit[j]
    for i in range(lp.m):
        work.lower[n + i] = model.row_lower[i] / lp.unit[n + i]
        work.upper[n + i] = model.row_upper[i] / lp.unit[n + i]
    work.shifted = work.prices_hold = False
    work.price_size = 0.0


@inner
def load_basis(model: Numbers, lp: Scaled, work: Work, status: Statuses, weights: bool) -> None:
    """Start afresh from the model and `status`. Only with `weights` is anything else kept."""
    _read_numbers(model, lp, work)
    for v in range(lp.n + lp.m):
        basic = work.status[v] == BASIC
        work.dual_weight[v] = work.dual_weight[v] if weights & basic else 1.0
        work.primal_weight[v] = work.primal_weight[v] if weights & ~basic else 1.0
        work.status[v], work.value[v], work.price[v] = status[v], 0.0, 0.0
        work.dual_tolerance[v] = 1.0
    work.stale, work.looseness = True, 1.0
    if work.is_sparse:
        work.sparse.usual_column = work.sparse.usual_tau = 0


@inner
def move_to_basis(model: Numbers, lp: Scaled, work: Work, status: Statuses) -> None:
    """`load_basis` for a sweep that is up to date, which keeps its factors if they fit."""
    differing = 0
    for v in range(lp.n + lp.m):
        differing += (status[v] == BASIC) != (work.status[v] == BASIC)
    if differing or work.stale:
        load_basis(model, lp, work, status, differing < _ALIKE * lp.m)
        return
    take_edits(model, lp, work)
    for v in range(lp.n + lp.m):
        if status[v] != work.status[v]:
            point.rest_at(lp, work, v, point.finite_side(work, v, status[v]))
            work.prices_hold = False


@inner
def take_edits(model: Numbers, lp: Scaled, work: Work) -> None:
    """Take on the bounds and costs that are marked, and remove the marks."""
    # Few are marked, so they are first looked for in stretches, which vectorises.
    for of_rows in range(2):
        marks = model.row_marks if of_rows else model.column_marks
        lower = model.row_lower if of_rows else model.column_lower
        upper = model.row_upper if of_rows else model.column_upper
        for first in range(0, len(marks), 128):
            end, found = min(first + 128, len(marks)), 0
            for k in range(first, end):
                found |= marks[k]
            for k in range(first, end if found & (SWEEP_BOUNDS | SWEEP_COST) else first):
                if marks[k] & SWEEP_BOUNDS:
                    point.change_bounds(lp, work, k + of_rows * lp.n, lower[k], upper[k])
                if marks[k] & SWEEP_COST:
                    point.change_cost(lp, work, k, model.sense * model.cost[k])
                marks[k] &= ~(SWEEP_BOUNDS | SWEEP_COST)


@inner
def follow_structure(
    model: Numbers, lp: Scaled, work: Work, first_new_row: int, new_entries: bool
) -> bool:
    """Carry the basis over a `rescale` that kept the units, and its factors too if they still hold.

    Returns false if it has lost a tight row or a basic column.
    """
    old, target = work.breakpoints, lp.target
    for v in range(lp.old_n + lp.old_m):
        if target[v] < 0 and (work.status[v] == BASIC) == (v < lp.old_n):
            return False
        old[v] = work.status[v]
    for v in range(lp.n + lp.m):
        work.status[v] = LOWER if v < lp.n else BASIC
    for v in range(lp.old_n + lp.old_m):
        if target[v] >= 0:
            work.status[target[v]] = old[v]
    renumber(lp, work.value, 0.0)
    renumber(lp, work.price, 0.0)
    renumber(lp, work.dual_weight, 1.0)
    renumber(lp, work.primal_weight, 1.0)
    work.stale |= new_entries
    _read_numbers(model, lp, work)
    point.refresh(lp, work)
    if work.is_sparse:
        work.stale = work.stale or not sparse.follow(lp, work, first_new_row)
    elif not work.stale:
        dense.follow(lp, work)
    return True


@inlined
def dual_of(lp: Scaled, work: Work, v: int, sense: float) -> float:
    """The dual of the row that is variable `v`, in the model's own sense and units."""
    return 0.0 if work.status[v] == BASIC else float(sense * work.price[v] / lp.unit[v])


@inner
def write_point(model: Numbers, lp: Scaled, work: Work, values: Floats, duals: Floats) -> None:
    """The values and duals, in the model's own sense and units."""
    for j in range(len(values)):
        values[j] = work.value[j] * lp.unit[j]
    n, sense = lp.n, model.sense
    for i in range(len(duals)):
        duals[i] = dual_of(lp, work, n + i, sense)


@inner
def write_status(lp: Scaled, work: Work, status: Statuses) -> int:
    """Copy the statuses, and return the pivots of the solve that led to them."""
    for v in range(lp.n + lp.m):
        status[v] = work.status[v]
    return work.pivots


@inner
def write_solution(
    model: Numbers, lp: Scaled, work: Work, values: Floats, duals: Floats, status: Statuses
) -> tuple[int, bool]:
    """`write_point` and `write_status`: the pivots, and whether the prices may have changed."""
    write_point(model, lp, work, values, duals)
    return write_status(lp, work, status), work.repriced


@inner
def take_activities(lp: Scaled, work: Work, activities: Floats) -> bool:
    """The primal half of the sweep's check, on activities computed from the model's own matrix."""
    n = lp.n
    for i in range(len(activities)):
        work.value[n + i] = activities[i] / lp.unit[n + i]
    return point.primal_holds(lp, work)
