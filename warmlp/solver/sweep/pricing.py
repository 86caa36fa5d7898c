"""Pricing: the choice of the leaving variable in the dual simplex, and the entering in the primal.

Each takes the largest infeasibility in proportion to the length of its edge. A variable's weight
is that length, squared.
"""

from warmlp.core.arrays import Floats
from warmlp.core.compiled import inlined, inner
from warmlp.core.intrinsics import lowest_bit
from warmlp.core.status import BASIC, FREE
from warmlp.solver.sweep.factors import dense, sparse
from warmlp.solver.sweep.lanes import dot, marks_of_products, marks_outside
from warmlp.solver.sweep.point import note_price, note_violation, violation
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.state import Work

_LEAST_WEIGHT = 1e-4
_WRONG_WEIGHT = 4.0
"""A choice is made again if its true weight is this many times the one that it was chosen with."""


@inlined
def _outside(work: Work, first: int, end: int) -> int:
    """A bit for each of up to 64 variables from `first` that may violate a bound."""
    return int(
        marks_outside(
            work.value[first:],
            work.lower[first:],
            work.upper[first:],
            work.primal_tolerance[first:],
            min(end - first, 64),
        )
    )


@inner
def list_infeasible(lp: Scaled, work: Work, by_price: bool) -> None:
    """Make the candidates those that violate a bound, or with `by_price`, those that would gain."""
    candidates = work.candidates
    for k in range(candidates.count):
        work.is_candidate[candidates.index[k]] = 0
    candidates.count = 0
    size = lp.n + lp.m
    for first in range(0, size, 64):
        if by_price:
            count = min(size - first, 64)
            marks = marks_of_products(work.price[first:], work.direction[first:], -1.0, 0.0, count)
            for bit in range(count if work.any_free else 0):
                marks |= int(work.status[first + bit] == FREE) << bit
        else:
            marks = _outside(work, first, size)
        while marks:
            v = first + lowest_bit(marks)
            marks &= marks - 1
            if by_price:
                note_price(work, v, work.price[v])
            elif work.status[v] == BASIC:
                note_violation(work, v)


@inlined
def _squared_norm(work: Work) -> float:
    return float(dot(work.rho.value, work.rho.value, work.rho.count))


@inner
def choose_leaving_dense(lp: Scaled, work: Work) -> int:
    """The basic variable to leave, with its `rho`; -1 if none is violated.

    A column's weight is the squared norm of its row of the inverse. A row's weight takes a
    solve, so only the most violated row competes.
    """
    kernel, leaving, merit, count = work.dense, -1, 0.0, 0
    for p in range(kernel.size):
        kernel.listed[count], kernel.residual[count] = p, violation(work, kernel.basic[p])
        count += kernel.residual[count] > 0.0
    for c in range(count):
        line = dense.inverse_row(kernel, kernel.listed[c])
        own = kernel.residual[c] * kernel.residual[c] / dot(line, line, kernel.size)
        leaving, merit = (
            int(kernel.basic[kernel.listed[c]]) if own > merit else leaving,
            max(own, merit),
        )
    row, worst = -1, 0.0
    for first in range(lp.n, lp.n + lp.m, 64):
        outside = _outside(work, first, lp.n + lp.m)
        while outside:
            v = first + lowest_bit(outside)
            outside &= outside - 1
            excess = violation(work, v) if work.status[v] == BASIC else 0.0
            row, worst = v if excess > worst else row, max(excess, worst)
    if worst * worst > merit:
        dense.solve_row(lp, work, row)
        if worst * worst > merit * _squared_norm(work):
            return row
    if leaving >= 0:
        dense.solve_row(lp, work, leaving)
    return leaving


@inner
def _best_candidate(work: Work, weight: Floats) -> int:
    """The largest `excess` for its weight, or -1. Those that have none leave the list."""
    candidates, chosen, best, best_weight, count = work.candidates, -1, 0.0, 1.0, 0
    for k in range(candidates.count):
        v = candidates.index[count] = candidates.index[k]
        infeasible = work.is_candidate[v] = work.excess[v] > 0.0
        count += infeasible
        if work.excess[v] * best_weight > best * weight[v]:
            chosen, best, best_weight = int(v), work.excess[v], weight[v]
    candidates.count = count
    return chosen


@inner
def choose_leaving_sparse(work: Work) -> int:
    """The same among the candidates, by weights that are updated from pivot to pivot.

    The weights start at one. The chosen variable's `rho` gives its true weight at no cost.
    """
    while True:
        leaving = _best_candidate(work, work.dual_weight)
        if leaving < 0:
            return leaving
        sparse.add_entry(work.sparse, work.place[leaving], 1.0)
        sparse.solve_transposed(work.sparse, work.rho)
        assumed, work.dual_weight[leaving] = work.dual_weight[leaving], _squared_norm(work)
        if work.candidates.count == 1 or not work.dual_weight[leaving] > _WRONG_WEIGHT * assumed:
            return leaving


@inner
def update_dual_weights(work: Work, leaving: int, entering: int, pivot: float) -> None:
    """The steepest-edge recurrence, from `rho` and the pivot column. It takes one more solve."""
    factors, column, tau, weight = work.sparse, work.column, work.solved, work.dual_weight
    own = weight[leaving]
    if column.count > 1:
        for k in range(work.rho.count):
            sparse.add_entry(factors, factors.row_place[work.rho.index[k]], work.rho.value[k])
        sparse.solve(factors, tau, factors.usual_tau)
        factors.usual_tau = (3 * factors.usual_tau + tau.count) // 4
        for k in range(tau.count):
            work.scattered[tau.index[k]] = tau.value[k]
        for k in range(column.count):
            v, ratio = column.index[k], column.value[k] / pivot
            change = ratio * (ratio * own - 2.0 * work.scattered[v])
            weight[v] = max(weight[v] + change, _LEAST_WEIGHT)
        for k in range(tau.count):
            work.scattered[tau.index[k]] = 0.0
    weight[entering] = max(own / (pivot * pivot), _LEAST_WEIGHT)


@inner
def choose_entering(work: Work) -> int:
    """The candidate to enter; -1 if none would gain."""
    return _best_candidate(work, work.primal_weight)


@inlined
def _follow_pivot(work: Work, v: int, edge: float, step: float) -> None:
    alpha = work.alpha[v]
    work.primal_weight[v] = max(work.primal_weight[v], alpha * alpha * edge)
    note_price(work, v, work.price[v] - step * alpha)


@inner
def update_primal_weights(lp: Scaled, work: Work, leaving: int, entering: int) -> None:
    """The Devex recurrence, from the entering edge's true length.

    The weights last from solve to solve. This also notes the prices that the pivot will leave.
    """
    own = 1.0 + dot(work.column.value, work.column.value, work.column.count)
    pivot = work.alpha[entering]
    edge, step = own / (pivot * pivot), work.price[entering] / pivot
    for k in range(work.row.count):
        _follow_pivot(work, work.row.index[k], edge, step)
    for k in range(work.rho.count):
        _follow_pivot(work, lp.n + work.rho.index[k], edge, step)
    work.primal_weight[leaving] = max(edge, 1.0)
