"""Each bridge agrees with its tool's own solve, stays warm through a rebuild, and refuses."""

import numpy as np
import pytest
from scipy import optimize

import warmlp
from tests.conftest import need_module
from warmlp.bridges.scipy import linprog

rng = np.random.default_rng(5)
M, N = 7, 10
A, C = rng.uniform(0.2, 3, (M, N)), rng.uniform(-4, 4, N)
B = A @ rng.uniform(0.2, 0.8, N) + np.array([1, 1, 1, -1, -1, -1, 0])
both_senses = pytest.mark.parametrize("maximize", [False, True])


def compared(i, activity):
    rhs = float(B[i])
    return activity <= rhs if i < 3 else activity >= rhs if i < 6 else activity == rhs


def close(ours, theirs):
    np.testing.assert_allclose(np.array(ours, float), np.array(theirs, float), atol=1e-5)


def stayed_warm(solver):
    return solver.solution.start.kind == "warm" and solver.solution.pivots == 0


@pytest.mark.parametrize("bounds", [None, (-1, 2), [(0.5, 0.5), (None, 1), *[(0, 1)] * 8]])
def test_linprog_agrees_with_scipy(backend, bounds):
    arguments = (C, A[:3], B[:3], A[6:], B[6:], bounds)
    ours, theirs = linprog(*arguments, backend=backend), optimize.linprog(*arguments)
    assert set(theirs) - {"mip_node_count", "mip_dual_bound", "mip_gap"} <= set(ours)
    for name in ("status", "success", "x", "fun", "slack", "con"):
        close(ours[name], theirs[name])
    for part in ("ineqlin", "eqlin", "lower", "upper"):
        close(ours[part].marginals, theirs[part].marginals)
        close(ours[part].residual, theirs[part].residual)
    slack_row = np.vstack([A[:3], A[0]]), [*B[:3], 1e3]
    again = linprog(C, *slack_row, *arguments[3:], basis=ours.basis, backend=backend)
    assert (again.nit, again.start.new) == (0, 1)


def test_linprog_without_an_optimum():
    assert linprog([1], [[1]], [-1]).status == linprog([1], bounds=(2, 1)).status == 2
    assert linprog([-1]).status == 3
    assert linprog(C, A, B, options={"maxiter": 0}).status == 1
    with pytest.raises(warmlp.InputError, match="integer"):
        linprog([1], integrality=1)
    with pytest.raises(warmlp.InputError, match="A_ub"):
        linprog([1], [[1]], [1, 2])


def pyomo_model(maximize, step=1):
    need_module("pyomo")
    import pyomo.environ as pyo

    import warmlp.bridges.pyomo  # noqa: F401

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(N)[::step], bounds=(0, 1))
    m.x[0].fix(0.5)
    m.rows = pyo.Constraint(
        range(M)[::step], rule=lambda m, i: compared(i, sum(A[i, j] * m.x[j] for j in m.x))
    )
    sense = pyo.maximize if maximize else pyo.minimize
    m.cost = pyo.Objective(expr=3 + sum(C[j] * m.x[j] for j in m.x), sense=sense)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return pyo, m


@both_senses
def test_pyomo_agrees_with_its_highs(backend, maximize):
    (pyo, ours), (_, theirs) = pyomo_model(maximize), pyomo_model(maximize)
    solver = pyo.SolverFactory("warmlp", backend=backend)
    assert pyo.check_optimal_termination(solver.solve(ours))
    pyo.SolverFactory("appsi_highs").solve(theirs)
    close(ours.cost(), theirs.cost())
    close(*([m.dual[row] for row in m.rows.values()] for m in (ours, theirs)))
    close(*([m.rc[m.x[j]] for j in range(1, N)] for m in (ours, theirs)))
    _, rebuilt = pyomo_model(maximize, -1)
    results = solver.solve(rebuilt, load_solutions=False)
    assert stayed_warm(solver) and rebuilt.x[1].value is None
    rebuilt.solutions.load_from(results)
    close(rebuilt.cost(), theirs.cost())
    rebuilt.never = pyo.Constraint(expr=rebuilt.x[1] >= 2)
    assert solver.solve(rebuilt).solver.termination_condition == "infeasible"


@pytest.mark.parametrize("cause", ["integer", "nonlinear", "SOSConstraint"])
def test_pyomo_refuses(cause):
    pyo, m = pyomo_model(False)
    if cause == "integer":
        m.x[2].domain = pyo.Binary
    elif cause == "nonlinear":
        m.more = pyo.Constraint(expr=m.x[1] * m.x[2] <= 1)
    else:
        m.more = pyo.SOSConstraint(var=m.x, sos=1)
    with pytest.raises(warmlp.InputError, match=cause):
        pyo.SolverFactory("warmlp").solve(m)


def pulp_model(maximize, step=1):
    pulp = need_module("pulp")
    problem = pulp.LpProblem("p", pulp.LpMaximize if maximize else pulp.LpMinimize)
    x = [problem.add_variable(f"x{j}", 0, 1) for j in range(N)]
    problem += pulp.lpDot(C.tolist(), x) + 3
    rows = {i: compared(i, pulp.lpDot(A[i].tolist(), x)) for i in range(M)[::step]}
    for i, row in rows.items():
        problem += row, f"r{i}"
    return pulp, problem, x, rows.values()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@both_senses
def test_pulp_agrees_with_its_cbc(backend, maximize):
    (pulp, ours, x, rows), (_, theirs, y, others) = pulp_model(maximize), pulp_model(maximize)
    from warmlp.bridges.pulp import Warmlp

    solver = Warmlp(backend)
    assert ours.solve(solver) == theirs.solve(pulp.PULP_CBC_CMD(msg=False)) == 1
    close(ours.objective.value(), theirs.objective.value())
    close(*([(row.pi, row.slack) for row in listed] for listed in (rows, others)))
    close(*([(v.varValue, v.dj) for v in listed] for listed in (x, y)))
    pulp_model(maximize, -1)[1].solve(solver)
    assert stayed_warm(solver)
    ours += x[0] >= 2
    assert ours.solve(solver) == pulp.LpStatusInfeasible and x[0].varValue is None
    x[0].cat = pulp.LpInteger
    with pytest.raises(warmlp.InputError, match="x0 is integer"):
        ours.solve(solver)


def linopy_model(maximize, step=1):
    linopy, xarray = need_module("linopy"), need_module("xarray")
    m, coords = linopy.Model(), {"j": list(range(N))[::step]}
    x = m.add_variables(0, xarray.DataArray(np.ones(N), coords), name="x")
    for i in range(M)[::step]:
        m.add_constraints(
            compared(i, (x * xarray.DataArray(A[i, ::step], coords)).sum()), name=f"r{i}"
        )
    m.add_constraints(x <= 0.9, name="cap", mask=x.coords["j"] % 2 == 0)
    m.add_objective(
        (x * xarray.DataArray(C[::step], coords)).sum(), sense="max" if maximize else "min"
    )
    return m


@pytest.mark.slow
@both_senses
def test_linopy_agrees_with_its_highs(maximize):
    ours, theirs = linopy_model(maximize), linopy_model(maximize)
    from warmlp.bridges.linopy import Warmlp

    solver = Warmlp()
    assert solver.solve(ours) == theirs.solve("highs", io_api="direct", output_flag=False)
    close(ours.objective.value, theirs.objective.value)
    close(ours.solution["x"], theirs.solution["x"])
    for name in ours.constraints:
        close(ours.constraints[name].dual, theirs.constraints[name].dual)
    solver.solve(linopy_model(maximize, -1))
    assert stayed_warm(solver)
    ours.add_constraints(ours.variables["x"] >= 2)
    assert solver.solve(ours) == ("warning", "infeasible")
    ours.add_variables(binary=True)
    with pytest.raises(warmlp.InputError, match="integer"):
        solver.solve(ours)
