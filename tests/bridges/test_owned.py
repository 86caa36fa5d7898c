"""A basis captured from a caller's own solver object fits a shuffled copy in any other."""

import importlib

import numpy as np
import pytest

import warmlp


def owned(name, lp):
    """The solver's own object holding `lp`, and a function that solves and counts pivots."""
    adapter = importlib.import_module(f"warmlp_{name}")
    rows = [[(j, a) for j, a in enumerate(row) if a] for row in lp.matrix.toarray().tolist()]
    bounds = lp.column_lower, lp.column_upper
    lower, upper = np.clip([lp.row_lower, lp.row_upper], -1e100, 1e100)
    if name == "highs":
        it = importlib.import_module("highspy").Highs()
        it.silent()
        it.addCols(len(lp.cost), lp.cost, *bounds, 0, [], [], [])
        it.addRows(len(rows), lower, upper, lp.matrix.nnz, *arrays(lp.matrix))
        return adapter, it, lambda: (it.run(), it.getInfo().simplex_iteration_count)[1]
    if name == "scip":
        it = importlib.import_module("pyscipopt").LP()
        it.addCols([[] for _ in lp.cost], lp.cost.tolist(), *(b.tolist() for b in bounds))
        it.addRows(rows, lower.tolist(), upper.tolist())
        return adapter, it, lambda: (it.solve(), it.getNIterations())[1]
    it = importlib.import_module("cylp.cy").CyClpSimplex()
    it.logLevel = 0
    n, none = len(lp.cost), np.zeros(0, np.int32)
    it.addVariables(
        n, *map(np.copy, (*bounds, lp.cost)), np.zeros(n + 1, np.int32), none, np.zeros(0)
    )
    it.addConstraints(len(rows), lower, upper, *arrays(lp.matrix))
    return adapter, it, lambda: (it.dual(), it.iteration)[1]


def arrays(matrix):
    return matrix.indptr.copy(), matrix.indices.copy(), matrix.data.copy()


def test_capture_then_restore_takes_no_pivots(backend, other_backend):
    rng = np.random.default_rng(3)
    matrix = rng.uniform(-1, 3, (12, 15))
    matrix[5], matrix[:, 4] = 0, 0
    lower, upper = np.tile([-np.inf, -1, -2], 4), np.tile([4, 3, np.inf], 4)
    upper[0] = np.inf
    lp = warmlp.LinearProgram(rng.normal(size=15), matrix, lower, upper, -1, 2)
    adapter, first, solve = owned(backend, lp)
    assert solve() > 0
    basis = adapter.capture(first)
    shuffled = lp.select(rows=rng.permutation(12), columns=rng.permutation(15))
    adapter, second, solve = owned(other_backend, shuffled)
    report = adapter.restore(second, basis, rows=shuffled.rows, columns=shuffled.columns)
    assert (report.kept, report.repaired, solve()) == (27, 0, 0)
    with pytest.raises(warmlp.InputError, match="keys"):
        adapter.restore(second, basis, rows=[1])


def test_another_solvers_object_is_refused(backend):
    lp = warmlp.LinearProgram([1], [[1]], 1)
    adapter, wrong = owned(backend, lp)[0], warmlp.Solver(lp)
    with pytest.raises(warmlp.InputError, match="not a Solver"):
        adapter.capture(wrong)
    with pytest.raises(warmlp.InputError, match="not a Solver"):
        adapter.restore(wrong, wrong.solve().basis)
