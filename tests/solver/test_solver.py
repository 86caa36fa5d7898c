"""`Solver` on every backend, against SciPy."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.conftest import need_backend
from tests.faulty import faulty
from tests.programs import highs_from, random_program, scipy_optimum
from warmlp import (
    Basis,
    InputError,
    Limits,
    LinearProgram,
    SolveError,
    Solver,
    backend_factory,
    load_basis,
)


def test_a_basis_takes_no_pivots_on_any_other_backend(backend, other_backend):
    for seed in range(30):
        lp = random_program(seed, 12, 20, degenerate=seed % 2)
        first, rng = Solver(lp, backend).solve(), np.random.default_rng(seed)
        shuffled = lp.select(rows=rng.permutation(12), columns=rng.permutation(20))
        again = Solver(shuffled, other_backend).solve(first.basis)
        assert (again.start.kind, again.start.kept, again.pivots) == ("warm", 32, 0)
        assert again.objective == pytest.approx(first.objective)


@given(seed=st.integers(0, 2**32), edits=st.lists(st.integers(0, 9), max_size=10))
def test_every_edit_gives_the_cold_answer(backend, seed, edits):
    solver, rng = (
        Solver(random_program(seed, 11, 12, degenerate=seed % 2), backend),
        np.random.default_rng(seed),
    )
    solver.solve()
    for key, edit in enumerate(edits, 100):
        m, n = solver.lp.shape
        row, column = [solver.rows[rng.integers(m)]], [solver.columns[rng.integers(n)]]
        method, *arguments = [
            (solver.add_rows, [key], rng.normal(size=(1, n)), -1),
            (solver.add_columns, [key], rng.normal(size=(m, 1)), 1, 0, 3),
            (solver.drop_rows, row),
            (solver.drop_columns, column),
            (solver.deactivate_rows, row),
            (solver.reactivate_rows, solver.inactive_rows),
            (solver.set_costs, column, rng.normal()),
            (solver.set_coefficients, row, column, rng.integers(3)),
            (solver.set_column_bounds, column, -1, 1),
            (solver.set_row_bounds, row, -2, 2),
        ][edit]
        method(*arguments)
        solution, expected = solver.solve(), scipy_optimum(solver.lp)
        if expected is None:
            assert solution.ray is not None
        else:
            assert solution.objective == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert solver.counts.solves == len(edits) + 1


def test_each_solve_says_how_it_started(backend):
    solver = Solver(LinearProgram([1, 1], [[1, 2]], 2, rows=["need"], columns=["x", "y"]), backend)
    kinds = [solver.solve().start.kind]
    solver.add_rows(["cut"], [[-1]], lower=-0.5, columns=["y"])
    cut = solver.solve()
    assert (cut.objective, cut.value("x"), cut.dual("need")) == pytest.approx((1.5, 1, 1))
    solver.drop_rows(["cut"])
    kinds += [cut.start.kind, solver.solve().start.kind, solver.solve("cold").start.kind]
    assert kinds == ["cold", "hot", "warm", "cold"]


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("add_rows", (["new"], [[1, 2, 3]]), "shape"),
        ("add_rows", (["need"], [[1, 2]]), "repeated"),
        ("add_rows", (["new"], [[1, np.nan]]), "nan"),
        ("add_columns", (["z"], [[1]], np.inf), "column 'z'"),
        ("drop_rows", (["need", "nead"],), "did you mean 'need'"),
        ("set_row_bounds", (["need"], 3, 2), "row 'need'.*crossed"),
        ("set_column_bounds", (["x", "x"], 0), "repeated"),
        ("set_coefficients", (["need"] * 2, ["x"] * 2, 1), "repeated"),
    ],
)
def test_a_refused_edit_changes_nothing(method, arguments, message):
    lp = LinearProgram([1, 1], [[1, 2]], 2, rows=["need"], columns=["x", "y"])
    solver = Solver(lp)
    solver.solve()
    with pytest.raises(InputError, match=message):
        getattr(solver, method)(*arguments)
    solver.set_costs(["x"], 1)
    assert (solver.lp, solver.solve().start.kind) == (lp, "hot")


def test_a_pivot_limit_leaves_a_basis_to_go_on_from(backend):
    lp = random_program(1, 40, 60)
    stopped = Solver(lp, backend).solve(limits=Limits(pivots=5))
    assert (stopped.status, stopped.pivots) == ("limit", 5)
    assert Solver(lp, backend).solve(stopped.basis).objective == pytest.approx(scipy_optimum(lp))


@pytest.mark.parametrize("name", ["highs", "scip"])
def test_the_native_milp_solver(name):
    lp = LinearProgram([5, 4], [[6, 4], [1, 2]], row_upper=[24, 6], maximize=True, offset=1)
    answer = Solver(lp, need_backend(name)).solve_milp([0, 1])
    assert (answer.objective, answer.bound) == pytest.approx((21, 21))


def test_wrong_answers_are_caught_and_retried(backend):
    retries = 0
    for seed in range(40):
        lp = random_program(seed)
        solver = Solver(lp, faulty(backend, seed, 0.25))
        for cost in (1.0, 1.1, 1.2):
            solver.set_costs(lp.columns, cost * lp.cost)
            try:
                assert solver.solve().objective == pytest.approx(scipy_optimum(solver.lp), abs=1e-7)
            except SolveError:
                continue
        retries += solver.counts.retries
    assert retries > 15


def test_the_last_error_writes_the_lp_and_its_basis(tmp_path):
    lp = random_program(3, maximize=True)
    basis = Solver(lp).solve().basis
    with pytest.raises(SolveError, match=r"warm: .*refactorised: .*cold: .*safe: ") as caught:
        Solver(lp, faulty("highs", rate=1, faults=["nan"])).solve(basis)
    caught.value.write(tmp_path)
    assert load_basis(tmp_path / "basis.warmlp") == basis
    highs = highs_from(tmp_path / "model.mps")
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(scipy_optimum(lp))


def test_an_lp_whose_rows_are_all_empty(backend):
    solution = Solver(LinearProgram([-0.5, 0, 1], [[0, 0, 0]], 0, column_upper=1), backend).solve()
    assert (solution.objective, solution.retries) == (-0.5, 0)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_costs_in_any_unit_are_solved(backend, unit):
    for seed in range(20):
        lp = random_program(seed, 12, 20).replace(offset=0)
        solution = Solver(lp.replace(cost=lp.cost * unit), backend).solve()
        assert solution.objective / unit == pytest.approx(scipy_optimum(lp), rel=1e-6)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_dust_in_a_ray_does_not_spoil_its_proof(status):
    class Dusty(backend_factory("highs")):
        def _dual_ray(self):
            return np.array([1.0, 1e-10])

        _primal_ray = _dual_ray

    programs = {
        "infeasible": LinearProgram([0, 0], np.eye(2), [2, 0], column_upper=[1, np.inf]),
        "unbounded": LinearProgram([-1, 0], [[0, 1]], row_upper=0),
    }
    solver = Solver(programs[status], Dusty)
    solution = solver.solve()
    assert (solution.status, solution.ray.tolist()) == (status, [1, 0])
    assert solver.counts.certificate_solves == (status == "unbounded")


def test_values_that_pivots_have_spoilt_are_recomputed_from_the_last_basis():
    class Drifting(backend_factory("highs")):
        def _solve(self, limits):
            answer = super()._solve(limits)
            return answer._replace(values=answer.values + 0.01 * answer.pivots)

    lp = random_program(0, 10, 15)
    slack = Basis(np.ones(15, np.int8), np.zeros(10, np.int8))
    solver = Solver(lp, Drifting)
    solution = solver.solve(slack)
    assert solution.objective == pytest.approx(scipy_optimum(lp))
    assert (solution.retries, solver.counts.refactorised_retries) == (1, 1)


def test_quantities_in_the_trillions_are_solved(backend):
    for seed in range(20):
        lp = random_program(seed, 12, 20, degenerate=True).replace(offset=0)
        names = ("row_lower", "row_upper", "column_lower", "column_upper")
        large = lp.replace(**{name: getattr(lp, name) * 1.1e12 for name in names})
        solution = Solver(large, backend).solve()
        assert solution.objective / 1.1e12 == pytest.approx(scipy_optimum(lp), rel=1e-6)


def test_the_last_retry_has_rows_and_quantities_of_a_usual_size():
    class Fussy(backend_factory("highs")):
        def load(self, lp):
            if max(abs(lp.matrix).max(), lp.row_lower.max()) > 1e7:
                raise RuntimeError("too large")
            super().load(lp)

    lp = LinearProgram([2e3, 3e3], [[4e9, 4e9], [0, 1]], [2e19, 1e9], column_upper=[3e9, np.inf])
    solver = Solver(lp, Fussy)
    solution = solver.solve()
    assert solution.values == pytest.approx([3e9, 2e9])
    assert solution.duals == pytest.approx([3e3 / 4e9, 0])
    assert solver.counts.safe_retries == 2


def test_a_solver_is_not_copied():
    for duplicate in (copy.copy, copy.deepcopy, pickle.dumps):
        with pytest.raises(TypeError, match="make another from its `lp`"):
            duplicate(Solver(random_program(0)))
