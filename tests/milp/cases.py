"""Small MILPs, edits of them, and their optima by brute force."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from tests.programs import scipy_optimum
from warmlp import LinearProgram


def small_milp(seed, integers=6, continuous=0, rows=4):
    """Few enough integer points to list, with every kind of row. It is feasible."""
    rng = np.random.default_rng(seed)
    n = integers + continuous
    lower = rng.choice([0, 0, -1], n)
    upper = lower + rng.choice([1, 1, 2, 4], n)
    matrix = rng.integers(-6, 12, (rows, n)) * (rng.random((rows, n)) < 0.8)
    centre, kind = (
        matrix @ rng.integers(lower, upper + 1),
        rng.choice(4, rows, p=[0.4, 0.3, 0.2, 0.1]),
    )
    below, above = rng.integers(0, 12, (2, rows)) / 2 * (kind != 3)
    return LinearProgram(
        rng.integers(-20, 21, n),
        matrix,
        np.where(kind == 0, -np.inf, centre - below),
        np.where(kind == 1, np.inf, centre + above),
        lower,
        upper,
        integer=np.arange(n) < integers,
        maximize=rng.integers(2),
        offset=float(rng.integers(5)),
        columns=[f"x{j}" for j in range(n)],
    )


def knapsack(seed, items=25, rows=3):
    """Hard enough to need a tree of some hundred nodes."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(10, 100, (rows, items))
    return LinearProgram(
        weights.mean(axis=0).round() + rng.integers(0, 20, items),
        weights,
        row_upper=weights.sum(axis=1) // 2,
        column_upper=1,
        integer=True,
        maximize=True,
    )


def fixed_charges(seed, nodes=5, arcs=7):
    """Arcs that must be opened to carry flow, and dear supplies that keep it feasible."""
    rng = np.random.default_rng(seed)
    flow = np.zeros((nodes, arcs))
    for arc in range(arcs):
        flow[rng.choice(nodes, 2, replace=False), arc] = -1, rng.choice([1, 1, 0.9])
    demand, capacity = rng.integers(3, 12, nodes) * 1.0, rng.integers(13, 40, arcs)
    price = np.append(0, rng.integers(30, 60, nodes - 1)) * rng.choice([1, 1, 0.1], nodes)
    matrix = sparse.block_array(
        [[flow, np.eye(nodes), None], [np.eye(arcs), None, np.diag(-1.0 * capacity)]]
    )
    return LinearProgram(
        [*rng.integers(1, 4, arcs), *price, *rng.integers(20, 90, arcs)],
        matrix,
        [*demand, *[-np.inf] * arcs],
        [*np.where(rng.random(nodes) < 0.7, demand, np.inf), *[0] * arcs],
        column_upper=[*rng.choice([np.inf, 20], arcs), *[np.inf] * nodes, *[1] * arcs],
        integer=np.arange(2 * arcs + nodes) >= arcs + nodes,
    )


def feasible_points(lp):
    """Every solution of a pure integer program."""
    ranges = map(np.arange, np.ceil(lp.column_lower), np.floor(lp.column_upper) + 1)
    points = np.array(list(itertools.product(*ranges))).reshape(-1, lp.shape[1])
    activities = (lp.matrix @ points.T).T
    fits = (activities >= lp.row_lower - 1e-9) & (activities <= lp.row_upper + 1e-9)
    return points[fits.all(axis=1)]


def true_optimum(lp):
    """By brute force, or by SciPy if there are continuous columns; `None` if infeasible."""
    if not lp.integer.all():
        lower = np.where(lp.integer, np.ceil(lp.column_lower), lp.column_lower)
        upper = np.where(lp.integer, np.floor(lp.column_upper), lp.column_upper)
        if (lower > upper).any():
            return None
        return scipy_optimum(lp.replace(column_lower=lower, column_upper=upper))
    values = feasible_points(lp) @ lp.cost + lp.offset
    return (values.max() if lp.maximize else values.min()) if len(values) else None


def assert_solved(result, lp, optimum):
    if optimum is None:
        assert (result.status, result.objective) == ("infeasible", None)
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-5)
    assert result.bound == pytest.approx(result.objective)
    x = result.values
    assert lp.cost @ x + lp.offset == pytest.approx(result.objective)
    assert (x == np.rint(x))[lp.integer].all()
    assert (x >= lp.column_lower - 1e-6).all() and (x <= lp.column_upper + 1e-6).all()
    assert (lp.matrix @ x >= lp.row_lower - 1e-5).all()
    assert (lp.matrix @ x <= lp.row_upper + 1e-5).all()


EDITS = ("costs", "sides", "bounds", "add row", "drop row", "entries", "reorder", "sense")


def edited(lp, edit, seed):
    rng, (m, n) = np.random.default_rng(seed), lp.shape
    if edit == "costs":
        return lp.replace(cost=lp.cost + rng.normal(0, 4, n).round(rng.integers(3)))
    if edit == "sides":
        shift = rng.integers(-10, 11, m) / 2 * (rng.random(m) < 0.6)
        return lp.replace(row_lower=lp.row_lower + shift, row_upper=lp.row_upper + shift)
    if edit == "bounds":
        moves = rng.choice([0, 0, 0, 0, 1, -1, 0.5], (2, n))
        lower, upper = np.sort([lp.column_lower + moves[0], lp.column_upper + moves[1]], axis=0)
        return lp.replace(column_lower=lower, column_upper=upper)
    if edit == "add row":
        row = rng.integers(-3, 8, n)
        return lp.replace(
            matrix=sparse.vstack([lp.matrix, sparse.csr_array(row[None])]),
            row_lower=np.append(lp.row_lower, -np.inf),
            row_upper=np.append(lp.row_upper, row @ (lp.column_lower + lp.column_upper) / 2 + 2),
            rows=[*lp.rows, max(lp.rows, default=0) + 1],
            cuts=False,
        )
    if edit == "drop row":
        return lp.select(rows=rng.permutation(lp.rows.keys)[1:])
    if edit == "entries":
        return lp.replace(matrix=lp.matrix.toarray() + rng.choice([0, 0, 0, 2, -3], (m, n)))
    if edit == "reorder":
        return lp.select(
            rows=rng.permutation(lp.rows.keys), columns=rng.permutation(lp.columns.keys)
        )
    return lp.replace(maximize=not lp.maximize)
