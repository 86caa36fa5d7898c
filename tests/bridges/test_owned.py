"""A basis captured from a caller's own solver object fits a shuffled copy in any other."""

import importlib

import numpy as np
import pytest

import warmlp
from tests.conftest import need_backend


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


def modelled_on_clp(path, way):
    cy, modelling = map(importlib.import_module, ("cylp.cy", "cylp.py.modeling.CyLPModel"))
    it = cy.CyClpSimplex()
    it.logLevel = 0
    if way == "file":
        it.readMps(str(path))
        return it
    model = it if way == "in place" else modelling.CyLPModel()
    x, y = model.addVariable("x", 2), model.addVariable("y", 1)
    model += modelling.CyLPArray([1, 2]) * x <= 5
    model += x[0] + y[0] <= 2.5
    model += x >= 0
    model += y >= 0
    model.objective = modelling.CyLPArray([-1, -2.5]) * x - 0.5 * y[0]
    if way == "model":
        it = cy.CyClpSimplex(model)
        it.logLevel = 0
    return it


SMALL = warmlp.LinearProgram([-1, -2.5, -0.5], [[1, 2, 0], [1, 0, 1]], row_upper=[5, 2.5])


@pytest.mark.parametrize("way", ["in place", "model", "file"])
def test_clp_objects_work_however_they_were_built(way, tmp_path):
    need_backend("clp")
    adapter = importlib.import_module("warmlp_clp")
    warmlp.write(SMALL, tmp_path / "small.mps")
    first, second = (modelled_on_clp(tmp_path / "small.mps", way) for _ in range(2))
    first.dual()
    basis = adapter.capture(first)
    adapter.restore(second, basis)
    second.dual()
    assert (len(basis.columns), len(basis.rows), first.iteration, second.iteration) == (3, 2, 2, 0)
    assert second.objectiveValue == -7.5


def test_a_highs_model_may_name_only_some_of_its_columns():
    highspy, adapter = map(importlib.import_module, ("highspy", "warmlp_highs"))

    def modelled():
        it = highspy.Highs()
        it.silent()
        x, y, z = (
            it.addVariable(obj=-1),
            it.addVariable(obj=-2.5, name="y"),
            it.addVariable(obj=-0.5),
        )
        it.addConstr(x + 2 * y <= 5, name="first")
        it.addConstr(x + z <= 2.5)
        return it

    first, second = modelled(), modelled()
    first.run()
    basis = adapter.capture(first)
    assert basis.columns[1] == "y" and basis.rows[0] == "first"
    assert adapter.restore(second, basis).kept == 5
    second.run()
    assert (second.getInfo().simplex_iteration_count, second.getObjectiveValue()) == (0, -7.5)


def test_another_solvers_object_is_refused(backend):
    lp = warmlp.LinearProgram([1], [[1]], 1)
    adapter, wrong = owned(backend, lp)[0], warmlp.Solver(lp)
    with pytest.raises(warmlp.InputError, match="not a Solver"):
        adapter.capture(wrong)
    with pytest.raises(warmlp.InputError, match="not a Solver"):
        adapter.restore(wrong, wrong.solve().basis)
