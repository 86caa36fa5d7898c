"""Gurobi, CPLEX and Xpress: licences, the caller's own objects, and work beside the others."""

import functools
import importlib
import signal
import subprocess
import sys

import numpy as np
import pytest

import warmlp
from tests.conftest import BACKENDS, COMMERCIAL, need_backend
from tests.programs import random_program, scipy_optimum
from tests.published import instances
from tests.sddp.graphs import extensive_optimum, inventory
from warmlp import InputError, LicenceError, LinearProgram, Solver, sddp
from warmlp_conformance.programs import dense_program


def test_a_model_that_is_too_large_for_the_licence_is_refused_at_once(commercial, cli, tmp_path):
    lp = LinearProgram(np.ones(6000), np.ones((1, 6000)), 1)
    solver = Solver(lp, commercial)
    for solve in (solver.solve, lambda: solver.solve_milp([0])):
        with pytest.raises(LicenceError, match=r"(?i)limit|maximum"):
            solve()
    assert solver.counts.retries == 0
    warmlp.write(lp, tmp_path / "large.mps")
    result = cli("solve", tmp_path / "large.mps", "--backend", commercial)
    assert (result.status, result.out) == (1, "") and "Traceback" not in result.err


def test_gurobi_instances_share_one_environment_or_use_the_callers(monkeypatch):
    need_backend("gurobi")
    gurobipy, adapter = map(importlib.import_module, ("gurobipy", "warmlp_gurobi"))
    lp = random_program(0)
    with gurobipy.Env(params={"OutputFlag": 0, "Cutoff": -1e9 * (-1) ** lp.maximize}) as own:
        monkeypatch.setattr(gurobipy, "Env", lambda **_: pytest.fail("another environment"))
        assert Solver(lp, "gurobi").solve().objective == pytest.approx(scipy_optimum(lp))
        cut_off = Solver(lp, functools.partial(adapter.GurobiBackend, own))
        with cut_off, pytest.raises(warmlp.SolveError, match="CUTOFF"):
            cut_off.solve()


def read_by(name, path):
    """The solver's own object from a file, and a function that solves and counts pivots."""
    if name == "gurobi":
        environment = importlib.import_module("warmlp_gurobi.native").shared_environment()
        it = importlib.import_module("gurobipy").read(str(path), environment)
        return it, lambda: (it.optimize(), it.IterCount)[1]
    it = importlib.import_module(f"warmlp_{name}.native")
    if name == "cplex":
        it = it.new_instance({})
        it.read(str(path))
        return it, lambda: (it.solve(), it.solution.progress.get_num_iterations())[1]
    it = it.new_problem({})
    it.readProb(str(path))
    return it, lambda: (it.lpOptimize(), it.attributes.simplexiter)[1]


@pytest.mark.parametrize("ranged", [False, True])
def test_capture_then_restore_by_name_takes_no_pivots(commercial, ranged, tmp_path):
    adapter, rng = importlib.import_module(f"warmlp_{commercial}"), np.random.default_rng(0)
    lp, kind = dense_program(12), np.arange(12) % (3 if ranged else 2)
    lp = lp.replace(
        row_lower=np.where(kind == 0, -np.inf, lp.row_lower),
        row_upper=np.where(kind == 1, np.inf, lp.row_upper),
        rows=[f"row{i}" for i in range(12)],
        columns=[f"column{j}" for j in range(18)],
    )
    shuffled = lp.select(
        rows=rng.permutation(lp.rows.keys), columns=rng.permutation(lp.columns.keys)
    )
    for name, model in (("first.mps", lp), ("second.mps", shuffled)):
        warmlp.write(model, tmp_path / name)
    first, solve = read_by(commercial, tmp_path / "first.mps")
    with pytest.raises(InputError, match="solve it first"):
        adapter.capture(first)
    assert solve() > 0
    basis = adapter.capture(first)
    second, solve = read_by(commercial, tmp_path / "second.mps")
    assert (adapter.restore(second, basis).repaired, solve()) == (0, 0)
    if not (ranged and commercial == "gurobi"):  # It has a column of its own for each range.
        assert Solver(lp).solve(basis).pivots == 0
        third, solve = read_by(commercial, tmp_path / "second.mps")
        assert (adapter.restore(third, Solver(lp).solve().basis).kept, solve()) == (30, 0)
    with pytest.raises(InputError, match="not a Solver"):
        adapter.capture(Solver(lp))


def modelled(name):
    """A small model from the solver's modelling calls, with made-up and repeated names."""
    if name == "gurobi":
        environment = importlib.import_module("warmlp_gurobi.native").shared_environment()
        it = importlib.import_module("gurobipy").Model(env=environment)
        x = it.addMVar(3, obj=[-1, -2.5, -0.5])
        it.addConstr(x[0] + 2 * x[1] <= 5, name="limit")
        it.addConstr(x[0] + x[2] <= 2.5, name="limit")
        return it, lambda: (it.optimize(), it.IterCount, it.ObjVal)[1:]
    native = importlib.import_module(f"warmlp_{name}.native")
    if name == "cplex":
        it = native.new_instance({})
        it.variables.add([-1, -2.5, -0.5])
        it.linear_constraints.add([[[0, 1], [1, 2]], [[0, 2], [1, 1]]], "LL", [5, 2.5])
        found = it.solution.progress.get_num_iterations, it.solution.get_objective_value
        return it, lambda: (it.solve(), *(read() for read in found))[1:]
    it = native.new_problem({})
    x = it.addVariables(3)
    it.addConstraint(x[0] + 2 * x[1] <= 5, x[0] + x[2] <= 2.5)
    it.setObjective(-x[0] - 2.5 * x[1] - 0.5 * x[2])
    return it, lambda: (it.optimize(), it.attributes.simplexiter, it.attributes.objval)[1:]


def test_a_modelled_object_needs_no_names(commercial):
    adapter = importlib.import_module(f"warmlp_{commercial}")
    (first, solve_first), (second, solve_second) = modelled(commercial), modelled(commercial)
    solve_first()
    basis = adapter.capture(first)
    assert (len(basis.columns), len(basis.rows)) == (3, 2)
    assert adapter.restore(second, basis).kept == 5 and solve_second() == (0, -7.5)


LOOP = """
import sys, time, warmlp
from warmlp_conformance.programs import dense_program
lp = dense_program(60)
solver = warmlp.Solver(lp, sys.argv[1], sweep="off")
solver.solve()
for _ in range(8):
    try:
        print(flush=True)
        deadline = time.monotonic() + 5
        while time.monotonic() < deadline:
            solver.solve("cold")
        sys.exit("a signal was lost")
    except KeyboardInterrupt:
        pass
"""


@pytest.mark.slow
def test_no_ctrl_c_is_lost_or_fatal_in_a_loop_of_solves(commercial):
    """Left to themselves, two of these solvers swallow the signal and one dies of it."""
    with subprocess.Popen(
        [sys.executable, "-c", LOOP, commercial], stdout=subprocess.PIPE
    ) as child:
        for line in child.stdout:
            assert line == b"\n"
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.1)
            child.send_signal(signal.SIGINT)
    assert child.returncode == 0


def test_sddp_reaches_the_optimum_with_the_sweep_off(commercial):
    graph = inventory(1, markov=True)
    training = sddp.train(graph, sddp.Options(backend=commercial, sweep="off"))
    assert training.bound == pytest.approx(extensive_optimum(graph))
    assert training.counts.retries == 0 and training.counts.hot > training.counts.cold


@pytest.mark.slow
def test_a_netlib_basis_from_each_solver_starts_each_other_in_no_pivots(data):
    names, pairs = [need_backend(name) for name in BACKENDS + COMMERCIAL], 0
    for path, value, _ in instances(data / "netlib").values():
        lp, bases = warmlp.read(path), {}
        if value == "infeasible":
            continue
        for name in names:
            try:
                solution = Solver(lp, name).solve()
            except LicenceError:
                continue
            assert solution.objective == pytest.approx(float(value), rel=1e-7)
            bases[name] = solution.basis
        for source, basis in bases.items():
            for name in bases.keys() - {source}:
                assert Solver(lp, name).solve(basis).pivots == 0, (path.name, source, name)
                pairs += 1
    assert pairs > 500
