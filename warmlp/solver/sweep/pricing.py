"""Pricing: the choice of the leaving variable in the dual simplex, and the entering in the primal.

Each takes the largest infeasibility in proportion to the length of its edge. A variable's weight
is that length, squared.
"""

import numpy as np

from warmlp.core.compiled import inlined, inner
from warmlp.core.status import BASIC
from warmlp.solver.sweep.factors import dense, sparse
from warmlp.solver.sweep.point import price_excess, violation
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.state import Work, add_candidate

_LEAST_WEIGHT = 1e-4
_WRONG_WEIGHT = 4.0
"""A choice is made again if its true weight is this many times the one that it was chosen with."""

# Positive floats order as their bits do, and only the extremes of integers vectorise. A position
# can ride in the low bits.
_INDEX_BITS = 2**31 - 1


@inner
def list_infeasible(lp: Scaled, work: Work, by_price: bool) -> None:
    """Make the candidates those that violate a bound, or with `by_price`, those that would gain."""
    candidates = work.candidates
    for k in range(candidates.count):
        work.is_candidate[candidates.index[k]] = 0
    candidates.count = 0
    # Few qualify, so they are first counted in stretches, which vectorises.
    for first in range(0, lp.n + lp.m, 64):
        end, found = min(first + 64, lp.n + lp.m), 0
        if by_price:
            for v in range(first, end):
                found += price_excess(work, v) > 0.0
        else:
            for v in range(first, end):
                found += violation(work, v) > 0.0
        for v in range(first, end if found else first):
            if (price_excess(work, v) if by_price else violation(work, v)) > 0.0:
                add_candidate(work, v)


@inlined
def _squared_norm(work: Work) -> float:
    total = 0.0
    for k in range(work.rho.count):
        total += work.rho.value[k] * work.rho.value[k]
    return total


@inner
def choose_leaving_dense(lp: Scaled, work: Work) -> int:
    """The basic variable to leave, with its `rho`; -1 if none is violated.

    A column's weight is the squared norm of its row of the inverse. A row's weight takes a
    solve, so only the most violated row competes.
    """
    kernel, leaving, merit = work.dense, -1, 0.0
    for p in range(kernel.size):
        excess = violation(work, kernel.basic[p])
        if excess > 0.0:
            weight, row = 0.0, dense.inverse_row(kernel, p)
            for t in range(kernel.size):
                weight += row[t] * row[t]
            if excess * excess > merit * weight:
                leaving, merit = int(kernel.basic[p]), excess * excess / weight
    most = 0
    for i in range(lp.m):
        bits = int(np.float64(violation(work, lp.n + i)).view(np.int64))
        most = max(most, (bits & ~_INDEX_BITS) | i if work.status[lp.n + i] == BASIC else 0)
    if most > _INDEX_BITS:
        v = lp.n + (most & _INDEX_BITS)
        worst = violation(work, v)
        if worst * worst > merit:
            dense.solve_row(lp, work, v)
            if worst * worst > merit * _squared_norm(work):
                return v
    if leaving >= 0:
        dense.solve_row(lp, work, leaving)
    return leaving


@inner
def choose_leaving_sparse(work: Work) -> int:
    """The same among the candidates, by weights that are updated from pivot to pivot.

    The weights start at one. The chosen variable's `rho` gives its true weight at no cost.
    """
    candidates = work.candidates
    while True:
        leaving, best, best_weight, count = -1, 0.0, 1.0, 0
        for k in range(candidates.count):
            v = candidates.index[count] = candidates.index[k]
            excess = violation(work, v)
            violated = work.is_candidate[v] = (excess > 0.0) & (work.status[v] == BASIC)
            count += violated
            if violated & (excess * excess * best_weight > best * work.dual_weight[v]):
                leaving, best, best_weight = int(v), excess * excess, work.dual_weight[v]
        candidates.count = count
        if leaving < 0:
            return leaving
        sparse.add_entry(work.sparse, work.place[leaving], 1.0)
        sparse.solve_transposed(work.sparse, work.rho)
        weight = work.dual_weight[leaving] = _squared_norm(work)
        if count == 1 or not weight > _WRONG_WEIGHT * best_weight:
            return leaving


@inner
def update_dual_weights(work: Work, leaving: int, entering: int, pivot: float) -> None:
    """The steepest-edge recurrence, from `rho` and the pivot column. It takes one more solve."""
    factors, column, tau, weight = work.sparse, work.column, work.solved, work.dual_weight
    own = weight[leaving]
    if column.count > 1:
        for k in range(work.rho.count):
            sparse.add_entry(factors, factors.row_place[work.rho.index[k]], work.rho.value[k])
        sparse.solve(factors, tau)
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
def reset_primal_weights(lp: Scaled, work: Work) -> None:
    """Measure edges in the present non-basic variables, where each has the length one."""
    for v in range(lp.n + lp.m):
        work.primal_weight[v], work.in_reference[v] = 1.0, work.status[v] != BASIC


@inner
def choose_entering(work: Work) -> int:
    """The candidate to enter; -1 if none would gain."""
    candidates, entering, best, best_weight, count = work.candidates, -1, 0.0, 1.0, 0
    for k in range(candidates.count):
        v = candidates.index[count] = candidates.index[k]
        gains = work.is_candidate[v] = price_excess(work, v) > 0.0
        count += gains
        square = work.price[v] * work.price[v]
        if gains & (square * best_weight > best * work.primal_weight[v]):
            entering, best, best_weight = int(v), square, work.primal_weight[v]
    candidates.count = count
    return entering


@inlined
def _follow_pivot(work: Work, v: int, edge: float, step: float) -> None:
    alpha = work.alpha[v]
    work.primal_weight[v] = max(work.primal_weight[v], alpha * alpha * edge)
    price = work.price[v] - step * alpha
    if (abs(price) > work.dual_tolerance[v]) & (work.direction[v] * price <= 0.0):
        add_candidate(work, v)


@inner
def update_primal_weights(lp: Scaled, work: Work, leaving: int, entering: int) -> None:
    """The Devex recurrence. It also lists the variables that the pivot will make candidates."""
    own = float(work.in_reference[entering])
    for k in range(work.column.count):
        own += work.in_reference[work.column.index[k]] * work.column.value[k] ** 2
    pivot = work.alpha[entering]
    edge, step = max(own, 1.0) / (pivot * pivot), work.price[entering] / pivot
    for k in range(work.row.count if work.row_is_listed else lp.n):
        j = work.row.index[k] if work.row_is_listed else k
        if work.alpha[j] != 0.0:
            _follow_pivot(work, j, edge, step)
    for k in range(work.rho.count):
        _follow_pivot(work, lp.n + work.rho.index[k], edge, step)
    work.primal_weight[leaving] = max(edge, 1.0)
