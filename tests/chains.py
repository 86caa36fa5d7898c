"""Chains of random edits of every kind, with each solve compared with a cold one."""

from collections import Counter
from itertools import chain

import numpy as np
import pytest

from warmlp import Solver

KINDS = (
    *("sides", "bounds", "free", "costs", "entries", "cut", "column"),
    *("drop row", "drop column", "deactivate", "reactivate"),
)


def edit(solver, kind, point, rng, size):
    """One edit near `point`, a value for each column key, of about `size` of what it changes."""
    lp = solver.lp
    (m, n), x = lp.shape, np.array([point.get(key, 0.0) for key in lp.columns])
    i, j = (rng.choice(count, min(count, rng.integers(1, 4)), replace=False) for count in (m, n))
    rows, columns = lp.rows.take(i), lp.columns.take(j)
    new = [("new", lp.rows.next_slot, lp.columns.next_slot)]
    if kind == "sides":
        shift = size * rng.normal(size=len(i)) * (np.abs(lp.matrix[i] @ x) + size)
        solver.set_row_bounds(rows, lp.row_lower[i] + shift, lp.row_upper[i] + shift)
    elif kind == "bounds":
        upper = np.maximum(x[j] - size * rng.random() * np.abs(x[j]), lp.column_lower[j])
        solver.set_column_bounds(columns, upper=upper)
    elif kind == "free":
        solver.set_column_bounds(columns, -np.inf if rng.random() < 0.3 else None, np.inf)
    elif kind == "costs":
        scale = np.abs(lp.cost[j]) + size * np.abs(lp.cost).mean()
        solver.set_costs(columns, lp.cost[j] + 3 * size * scale * rng.normal(size=len(j)))
    elif kind == "entries":
        row = lp.matrix[i[:1]]
        at = np.union1d(row.indices[:3], j[:1])
        old = row.toarray()[0, at]
        values = old * (1 + size * rng.normal(size=len(at))) + size * (old == 0)
        values[0] *= rng.random() < 0.8
        solver.set_coefficients([rows[0]] * len(at), lp.columns.take(at), values)
    elif kind == "cut":
        at = rng.permutation(np.union1d(rng.permutation(np.flatnonzero(x))[:8], j))
        row = rng.uniform(0.5, 1, len(at)) / np.maximum(np.abs(x[at]), 1)
        upper = row @ x[at] - 0.1 * size * (row @ np.abs(x[at]))
        solver.add_rows(new, [row], upper=upper, columns=lp.columns.take(at))
    elif kind == "column":
        gain = (1 if lp.maximize else -1) * size * (abs(lp.cost[j[0]]) + size)
        solver.add_columns(new, lp.matrix[:, j[:1]], lp.cost[j[0]] + gain, 0, abs(x[j[0]]) + 1)
    elif kind == "drop row" and m > 1:
        solver.drop_rows([lp.rows[-1] if rng.random() < 0.7 else rows[0]])
    elif kind == "drop column" and n > 1:
        solver.drop_columns([lp.columns[-1] if rng.random() < 0.7 else columns[0]])
    elif kind == "deactivate":
        solver.deactivate_rows(rows)
    elif kind == "reactivate":
        solver.reactivate_rows(solver.inactive_rows)


def assert_ray(lp, status, ray):
    """A certificate, checked with plain algebra."""
    matrix = lp.matrix
    if status == "infeasible":
        weights = ray @ matrix
        weights[np.abs(weights) <= 1e-7 * (np.abs(ray) @ abs(matrix)) + 1e-12] = 0
        sides = np.where(ray > 0, lp.row_lower, lp.row_upper)
        reach = np.where(weights > 0, lp.column_upper, lp.column_lower)
        assert ray[ray != 0] @ sides[ray != 0] > weights[weights != 0] @ reach[weights != 0]
    else:
        moves = matrix @ ray
        moves[np.abs(moves) <= 1e-7 * (abs(matrix) @ np.abs(ray)) + 1e-12] = 0
        assert np.isinf(np.where(moves > 0, lp.row_upper, lp.row_lower)[moves != 0]).all()
        assert np.isinf(np.where(ray > 0, lp.column_upper, lp.column_lower)[ray != 0]).all()
        assert (lp.cost @ ray > 0) == lp.maximize


def run_chain(lp, steps, rng, size=0.1, backend="highs", sweep="on"):
    """Solve after each of `steps`, a list of kinds of edit. Returns the counts, and the statuses.

    After three solves in a row without an optimum, the bounds and costs go back to the first ones.
    """
    solver, statuses, point, lost = Solver(lp, backend, sweep=sweep), Counter(), {}, 0
    for kinds in chain([[]], steps):
        for kind in kinds:
            edit(solver, kind, point, rng, size)
        if lost >= 3:
            restore(solver, lp)
        solution, cold = solver.solve(), Solver(solver.lp, check_units=False).solve()
        assert solution.status == cold.status
        statuses[solution.status.value] += 1
        lost = 0 if solution.optimal else lost + 1
        if solution.optimal:
            terms = np.abs(solver.lp.cost) @ np.abs(cold.values)
            assert solution.objective == pytest.approx(cold.objective, abs=1e-6 * (1 + terms))
            point = dict(zip(solver.columns, solution.values, strict=True))
        else:
            assert_ray(solver.lp, solution.status, solution.ray)
    assert solver.counts.solves == statuses.total()
    return solver.counts, statuses


def restore(solver, lp):
    solver.drop_rows([key for key in solver.rows if key not in lp.rows])
    i, j = (np.flatnonzero(now.find(then) >= 0) for now, then in
            ((solver.rows, lp.rows), (solver.columns, lp.columns)))  # fmt: skip
    solver.reactivate_rows(solver.inactive_rows)
    solver.set_row_bounds(lp.rows.take(i), lp.row_lower[i], lp.row_upper[i])
    solver.set_column_bounds(lp.columns.take(j), lp.column_lower[j], lp.column_upper[j])
    solver.set_costs(lp.columns.take(j), lp.cost[j])


def random_steps(rng, count):
    """`count` steps of one to three edits each."""
    return [rng.choice(KINDS, rng.integers(1, 4)).tolist() for _ in range(count)]
