"""The solver's own options and log, and closing a `Solver`."""

import pickle
import re

import numpy as np
import pytest

import warmlp
from tests.conftest import need_backend
from warmlp import InputError, LicenceError, LinearProgram, Solver, milp

SEED = {"highs": "random_seed", "scip": "RANDOMSEED", "clp": "perturbation"}
SEED |= {"gurobi": "Seed", "cplex": "randomseed", "xpress": "RANDOMSEED"}
PIVOT_LIMIT = {"highs": "simplex_iteration_limit", "scip": "LPITLIM", "clp": "maxNumIteration"}
PIVOT_LIMIT |= {"gurobi": "IterationLimit", "cplex": "simplex.limits.iterations"}
PIVOT_LIMIT |= {"xpress": "LPITERLIMIT"}
BARRIER = {"highs": {"solver": "ipm"}, "gurobi": {"Method": 2}, "cplex": {"lpmethod": 4}}
BARRIER |= {"xpress": {"DEFAULTALG": 4}}


def packing(size=30, **fields):
    rng = np.random.default_rng(0)
    matrix = rng.integers(1, 20, (size, size))
    return LinearProgram(-rng.integers(5, 20, size), matrix, row_upper=97, **fields)


def test_the_log_goes_to_standard_error_and_only_when_asked(any_backend, capfd):
    quiet = Solver(packing(), any_backend, backend_options={SEED[any_backend]: 1}).solve()
    assert capfd.readouterr() == ("", "")
    assert Solver(packing(), any_backend, log=True).solve().objective == pytest.approx(
        quiet.objective
    )
    out, err = capfd.readouterr()
    assert err and not out


def test_a_wrong_name_or_value_is_named(any_backend):
    name = SEED[any_backend]
    with pytest.raises(InputError, match=f"no option '{name}x' .did you mean '{name}'"):
        Solver(packing(), any_backend, backend_options={f"{name}x": 1})
    for value in ("many", 0.5, -1e12, [1]):
        with pytest.raises(InputError, match=f"option '{name}'"):
            Solver(packing(), any_backend, backend_options={name: value})


def test_an_option_that_is_a_limit_holds_for_each_solve_and_methods_refuse_it(any_backend):
    options = {PIVOT_LIMIT[any_backend]: "2"}
    solver = Solver(packing(), any_backend, backend_options=options)
    for _ in range(2):
        stopped = solver.solve()
        assert (stopped.status, stopped.pivots, stopped.retries) == ("limit", 2, 0)
    with pytest.raises(InputError, match=f"'{PIVOT_LIMIT[any_backend]}' would stop single solves"):
        rules = milp.MilpOptions(backend_options=options)
        milp.solve(packing(integer=True), backend=any_backend, options=rules)


@pytest.mark.parametrize("name", BARRIER)
def test_barrier_does_the_cold_solve_and_the_simplex_method_goes_on(name, capfd):
    options = BARRIER[name]
    solver = Solver(packing(), need_backend(name), backend_options=options, log=True, sweep="off")
    assert solver.solve().objective == pytest.approx(Solver(packing()).solve().objective)
    assert re.search("crossover|barrier", capfd.readouterr().err.lower())
    solver.set_row_bounds(solver.rows, upper=98)
    again = solver.solve()
    assert (again.start.kind, again.pivots) == ("hot", 0)
    assert not re.search("crossover|barrier", capfd.readouterr().err.lower())


def test_a_factory_with_options_pickles_and_takes_more():
    first = warmlp.backend_factory("warmlp_highs:HighsBackend", {"random_seed": "3"})
    second = warmlp.backend_factory(pickle.loads(pickle.dumps(first)), {"Presolve": "off"})
    assert second().own_options == {"random_seed": 3, "presolve": "off"}


def test_a_closed_solver_keeps_its_results_and_refuses_to_solve(any_backend):
    with Solver(packing(), any_backend) as solver:
        first = solver.solve()
    solver.close()
    assert Solver(solver.lp, any_backend).solve(solver.basis).pivots == 0
    assert first.basis == solver.basis
    for call in (solver.solve, lambda: solver.solve_batch(rows=[0], upper=[[1]])):
        with pytest.raises(InputError, match="closed"):
            call()


def test_a_licence_refusal_is_not_retried():
    calls = []

    class Refusing(warmlp.backend_factory("highs")):
        def _solve(self, limits):
            calls.append(limits)
            raise LicenceError("too large")

    with pytest.raises(LicenceError, match="too large"):
        Solver(packing(), Refusing).solve()
    assert len(calls) == 1
