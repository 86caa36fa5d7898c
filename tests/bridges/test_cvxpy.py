"""The CVXPY solver agrees with CVXPY's HiGHS, as parameters change and problems are rebuilt."""

import numpy as np
import pytest

import warmlp
from tests.bridges.small import A, B, C, N, both_senses, close, stayed_warm
from tests.conftest import need_module


@pytest.fixture
def cp():
    return need_module("cvxpy")


@pytest.fixture
def new_solver(cp):
    from warmlp.bridges.cvxpy import Warmlp

    return Warmlp


def problem_of(cp, maximize=False, **kind):
    """Parameters in the matrix, the sides, the costs, the constant and the bounds."""
    values = {"a": A[:3], "b": B, "c": C, "most": np.ones(2), "constant": np.array(3.0)}
    p = {name: cp.Parameter(value.shape, value=value) for name, value in values.items()}
    x, y = cp.Variable(N, name="x", bounds=[0, 1]), cp.Variable((2, 2), **kind)
    z = cp.Variable(2, bounds=[0, p["most"]])
    rows = [p["a"] @ x <= p["b"][:3], A[3:6] @ x >= p["b"][3:6], A[6] @ x == p["b"][6]]
    cost = p["c"] @ x + p["constant"] + cp.sum(cp.multiply(A[:2, :2], cp.abs(y - 0.3)))
    cost -= cp.sum(z)
    objective = cp.Maximize(-cost) if maximize else cp.Minimize(cost)
    return cp.Problem(objective, [*rows, cp.sum(y) >= 1.5 + x[0]]), p


def assert_same(ours, theirs, duals=True):
    assert ours.status == theirs.status == "optimal"
    close([ours.value, ours.solution.opt_val], [theirs.value] * 2)
    for mine, its in zip(ours.variables(), theirs.variables(), strict=True):
        close(mine.value, its.value)
    for mine, its in zip(ours.constraints, theirs.constraints, strict=True):
        if duals:
            close(mine.dual_value, its.dual_value)
        else:
            assert mine.dual_value is None


@pytest.mark.slow
@both_senses
def test_each_parameter_reaches_the_solver(cp, new_solver, backend, maximize):
    (ours, p), (theirs, q) = problem_of(cp, maximize), problem_of(cp, maximize)
    solver, rng = new_solver(backend), np.random.default_rng(0)
    ours.solve(solver=solver)
    for name in p:
        p[name].value = q[name].value = p[name].value * rng.uniform(0.95, 1.05, p[name].shape)
        ours.solve(solver=solver, ignore_dpp=name == "constant"), theirs.solve(solver="HIGHS")
        assert_same(ours, theirs)
        assert solver.solution.start.kind == "hot"


def test_a_new_instance_at_each_solve_stays_hot(cp, new_solver):
    problem, _ = problem_of(cp)
    problem.solve(solver=new_solver())
    assert problem.solver_stats.num_iters > 0 and problem.solver_stats.solver_name == "WARMLP"
    problem.solve(solver=new_solver())
    assert "0 pivots, hot" in problem.solver_stats.extra_stats
    problem.solve(solver=new_solver(), warm_start=False)
    assert "cold" in problem.solver_stats.extra_stats
    problem.solve(solver=(other := new_solver(sweep="off")))
    assert other.solution.start.kind == "cold"


def test_a_rebuilt_problem_is_hot(cp, new_solver):
    solver = new_solver()
    problem_of(cp)[0].solve(solver=solver)
    rebuilt = problem_of(cp)[0]
    cp.Problem(rebuilt.objective, [*rebuilt.constraints, rebuilt.var_dict["x"] <= 9]).solve(solver)
    assert stayed_warm(solver) and solver.solution.start.kind == "hot"
    assert ("x", N - 1) in solver.basis.columns


@pytest.mark.parametrize("kind", ["integer", "boolean"])
def test_a_milp(cp, new_solver, kind):
    ours, theirs = (problem_of(cp, **{kind: True})[0] for _ in range(2))
    ours.solve(solver=new_solver(), mip_rel_gap=0), theirs.solve(solver="HIGHS", mip_rel_gap=0)
    assert_same(ours, theirs, duals=False)


def test_other_endings(cp, new_solver):
    x, least = cp.Variable(2), cp.Parameter(value=3.0)
    rows = [x[0] + x[1] >= least, x <= 1]
    assert cp.Problem(cp.Minimize(x[0]), rows).solve(solver=new_solver()) == np.inf
    first, second = (row.dual_value for row in rows)
    assert first > 0 and second == pytest.approx([first] * 2)  # The certificate.
    assert cp.Problem(cp.Minimize(x[0])).solve(solver=new_solver()) == -np.inf
    crossed = cp.Variable(bounds=[least, 1])
    assert cp.Problem(cp.Minimize(crossed)).solve(solver=new_solver()) == np.inf
    problem = problem_of(cp)[0]
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=new_solver(), highs_options={"simplex_iteration_limit": 1})
    assert problem.status == "user_limit"


def test_the_log_and_refusals(cp, new_solver, capfd):
    problem_of(cp)[0].solve(solver=new_solver(), solver_verbose=True, presolve="off")
    assert "Model status" in capfd.readouterr().err
    x = cp.Variable(2)
    for objective, cause in (cp.sum_squares(x), "quadratic"), (cp.norm(x), "SOC"):
        with pytest.raises(cp.SolverError, match=cause) as refusal:
            cp.Problem(cp.Minimize(objective)).solve(solver=new_solver())
        assert isinstance(refusal.value, warmlp.InputError)
