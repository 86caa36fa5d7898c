"""The PuLP bridge agrees with PuLP's own solvers. The tests run on PuLP 3 and on PuLP 4."""

import copy

import numpy as np
import pytest

import warmlp
from tests.bridges.small import A, B, C, M, N, both_senses, close, compared, stayed_warm
from tests.conftest import need_module

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def pulp_model(maximize, step=1):
    pulp = need_module("pulp")
    problem = pulp.LpProblem("p", pulp.LpMaximize if maximize else pulp.LpMinimize)
    x = [problem.add_variable(f"x{j}", 0, 1) for j in range(N)]
    problem += pulp.lpDot(C.tolist(), x) + 3
    for i in range(M)[::step]:
        problem += compared(i, pulp.lpDot(A[i].tolist(), x)), f"r{i}"
    return pulp, problem, x, [problem.get_constraint_by_name(f"r{i}") for i in range(M)]


def new_solver(*arguments, **keywords):
    need_module("pulp")
    from warmlp.bridges.pulp import Warmlp

    return Warmlp(*arguments, **keywords)


def status(result):
    """PuLP 4 returns statistics where PuLP 3 returns the status."""
    return int(getattr(result, "status", result))


def reference(pulp):
    """CBC, which PuLP 4 no longer brings. Its HiGHS differs only in the sign of a slack."""
    return getattr(pulp, "PULP_CBC_CMD", pulp.HiGHS)(msg=False)


@both_senses
def test_pulp_agrees_with_its_own_solver(backend, maximize):
    (pulp, ours, x, rows), (_, theirs, y, others) = pulp_model(maximize), pulp_model(maximize)
    solver = new_solver(backend)
    assert status(ours.solve(solver)) == status(theirs.solve(reference(pulp))) == 1
    close(ours.objective.value(), theirs.objective.value())
    close(*([row.pi for row in listed] for listed in (rows, others)))
    close([row.slack for row in rows], B - A @ [v.varValue for v in y])
    close(*([(v.varValue, v.dj) for v in listed] for listed in (x, y)))
    pulp_model(maximize, -1)[1].solve(solver)
    assert stayed_warm(solver)
    ours += x[0] >= 2
    assert status(ours.solve(solver)) == -1 and x[0].varValue is None
    assert np.isnan(np.array([rows[0].pi, rows[0].slack, x[0].dj], float)).all()


def edits(pulp, problem, x, rows, rng):
    fourth = hasattr(problem, "add_column")

    def any_of(items):
        return items[rng.integers(len(items))]

    def set_entry(row, variable, value):
        (row if fourth else row.expr)[variable] = value

    def add_column():
        x.append(problem.add_variable(f"a{rng.integers(1 << 30)}", 0, 1))
        problem.objective += rng.normal() * x[-1]
        set_entry(any_of(rows), x[-1], rng.uniform())

    def add_row():
        name = f"n{len(rows)}"
        problem.addConstraint(any_of(x) + 0.5 * any_of(x) <= rng.uniform(1, 2), name)
        rows.append(problem.get_constraint_by_name(name))

    def change_rhs():
        row = any_of(rows)
        row.changeRHS(-row.constant + rng.normal(0, 0.3))

    def other_way():
        if not fourth:
            return any_of(rows).expr.pop(any_of(x), None)
        return problem.remove_variables([x.pop()])

    return [
        *(add_column, add_column, add_row, change_rhs, other_way),
        lambda: set_entry(any_of(rows), any_of(x), any_of([0, rng.uniform(0, 3)])),
        lambda: any_of(rows).addInPlace(0.1 * any_of(x) - 0.1),
        lambda: setattr(any_of(rows), "sense", any_of([-1, -1, 1])),
        lambda: setattr(any_of(x), "upBound", rng.uniform(1, 3)),
        lambda: setattr(any_of(x), "lowBound", -rng.uniform()),
        lambda: setattr(x[0], "cat", any_of(["Integer", "Continuous", "Continuous"])),
        lambda: setattr(problem, "sense", -problem.sense),
        lambda: problem.setObjective(
            pulp.lpDot(rng.normal(size=len(x)).tolist(), x) + rng.normal()
        ),
        lambda: problem.objective.addterm(any_of(x), rng.normal()),
    ]


@pytest.mark.parametrize(("seed", "sweep"), [(0, "on"), (1, "off"), (2, "auto")])
def test_no_change_in_place_is_missed(seed, sweep):
    """Now and then another solver takes PuLP 4's record of edits. A twin gives the reference."""
    (pulp, ours, *parts), (_, theirs, *others) = pulp_model(False), pulp_model(False)
    changes = edits(pulp, ours, *parts, np.random.default_rng(seed))
    twins = edits(pulp, theirs, *others, np.random.default_rng(seed))
    rng, solver, hot = np.random.default_rng(seed), new_solver(sweep=sweep, gapRel=0), 0
    rivals = pulp.HiGHS(msg=False), new_solver()
    for step in range(60):
        for k in step % len(changes), rng.integers(len(changes)):
            changes[k](), twins[k]()
            if rng.random() < 0.15:
                (ours.solve if step % 2 else ours.resolve)(rivals[rng.integers(2)])
        found = status(ours.solve(solver) if step % 3 else ours.resolve(solver))
        assert found == status(theirs.solve(pulp.HiGHS(msg=False, gapRel=0)))
        if found == 1:
            close(ours.objective.value(), theirs.objective.value())
            assert ours.valid(1e-6)
            hot += bool(solver.solution and solver.solution.start.kind == "hot")
    assert hot > 10


@pytest.mark.parametrize("other", ["HiGHS", "warmlp"])
def test_a_change_that_another_solver_saw_first_is_not_missed(other):
    (pulp, problem, x, _), solver = pulp_model(False), new_solver()
    problem.solve(solver)
    x[0].lowBound = x[0].upBound = 0.37
    problem.solve(pulp.HiGHS(msg=False) if other == "HiGHS" else new_solver())
    problem.solve(solver)
    assert x[0].varValue == 0.37


def test_a_milp_and_its_relaxation():
    (pulp, ours, x, rows), (_, theirs, y, _) = pulp_model(True), pulp_model(True)
    for variable in *x[3:5], *y[3:5]:
        variable.cat = pulp.LpInteger
    for mip in True, False:
        assert status(ours.solve(new_solver(mip=mip, warmStart=True))) == 1
        theirs.solve(pulp.HiGHS(msg=False, mip=mip))
        close(ours.objective.value(), theirs.objective.value())
        assert (rows[0].pi is None) == mip


def test_the_keywords_of_pulps_solvers(tmp_path, capfd):
    _, problem, x, _ = pulp_model(False)
    solver = new_solver(
        threads=1, gapAbs=0.1, timeLimit=9, presolve="off", logPath=tmp_path / "log"
    )
    assert status(problem.solve(solver)) == 1 and capfd.readouterr() == ("", "")
    assert "Model status" in (tmp_path / "log").read_text()
    assert solver.toDict()["solver"] == "warmlp"
    assert status(problem.solve(twin := solver.copy())) == 1 and stayed_warm(twin)
    assert status(problem.solve(new_solver(simplex_iteration_limit=1))) in (0, -8)
    x[0].lowBound = 2
    assert status(problem.resolve(copy.deepcopy(solver))) == -1
    with pytest.raises(warmlp.InputError, match="callbackTuple"):
        new_solver(callbackTuple=(print, None))


def test_a_problem_with_no_objective():
    pulp = need_module("pulp")
    problem, solver = pulp.LpProblem("p"), new_solver()
    x = problem.add_variable("x")
    for value in 1, 2:
        problem += x >= value
        problem += x <= 2
        assert status(problem.solve(solver)) == 1 and value <= x.varValue <= 2
