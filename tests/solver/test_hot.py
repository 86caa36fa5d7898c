"""The short cuts of a hot re-solve change nothing that a caller can see."""

import pickle
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.conftest import need_backend
from tests.programs import random_program, scipy_optimum
from warmlp import InputError, Limits, LinearProgram, Solver, backend_factory
from warmlp.core.arrays import as_bounds
from warmlp_highs import HighsBackend

BOUND = st.sampled_from([-inf, -1e25, -1e20, -2, 0, 1.5, True, 10**30, 1e20, inf, nan, "x", 1j])


@given(st.lists(BOUND, min_size=2, max_size=2) | BOUND, st.lists(BOUND, max_size=3) | BOUND)
def test_a_few_bounds_are_read_as_many_are(lower, upper):
    solver = Solver(LinearProgram([1], [[1], [1]], rows=["a", "b"]))
    try:
        expected = as_bounds(lower, upper, 2, str)
    except InputError:
        with pytest.raises(InputError):
            solver.set_row_bounds(["a", "b"], lower, upper)
        expected = [-inf, -inf], [inf, inf]
    else:
        solver.set_row_bounds(["a", "b"], lower, upper)
    np.testing.assert_array_equal([solver.lp.row_lower, solver.lp.row_upper], expected)


@pytest.mark.parametrize("keys", [[1, 1], [True], [1.0], [2], [(1.0,)]])
def test_a_few_keys_are_checked(keys):
    solver = Solver(LinearProgram([1], [[1], [1]], rows=[1, (1,)]))
    with pytest.raises(InputError):
        solver.set_row_bounds(keys, 0)


def test_a_basis_that_is_read_late_is_the_one_of_its_own_solve(backend):
    lp = random_program(3, 12, 20)
    eager, lazy = Solver(lp, backend), Solver(lp, backend)
    expected, solutions = [], []
    for k in range(6):
        expected.append(eager.solve().basis)
        solutions.append(lazy.solve())
        for solver in (eager, lazy):
            solver.add_rows([f"cut {k}"], [lp.cost], lp.cost @ solutions[0].values + (k + 1) * 0.1)
            solver.set_costs([k], lp.cost[k] * 0.5)
    del lazy
    assert len(set(expected)) > 3
    assert pickle.loads(pickle.dumps(solutions[1])).basis == expected[1]
    assert [solution.basis for solution in solutions] == expected


@pytest.mark.parametrize("what", ["row", "column"])
@pytest.mark.parametrize("name", ["set_{}_bounds", "_set_{}_bounds"])
def test_an_adapter_that_overrides_an_edit_still_gets_it(what, name):
    seen, name = [], name.format(what)

    def watched(self, positions, lower, upper):
        seen.append((positions.tolist(), lower.tolist(), upper.tolist()))
        getattr(HighsBackend, name)(self, positions, lower, upper)

    solver = Solver(
        LinearProgram([1], [[1]], 1), type("Watching", (HighsBackend,), {name: watched})
    )
    solver.solve()
    getattr(solver, f"set_{what}_bounds")([0], 2)
    assert (solver.solve().objective, seen) == (2, [([0], [2], [inf])])


@pytest.mark.parametrize("as_given", [list, np.array])
def test_a_few_bounds_reach_the_backend(backend, as_given):
    lp, rng = random_program(1, 12, 20), np.random.default_rng(0)
    solver = Solver(lp, backend)
    values = solver.solve().values
    for count in (1, 2, 5, 12):
        rows, columns = (rng.permutation(size)[:count].tolist() for size in lp.shape)
        solver.set_row_bounds(rows, upper=as_given(lp.row_upper[rows] + rng.random(count)))
        solver.set_column_bounds(columns, as_given(values[columns] - 0.1), values[columns] + 0.1)
        solution = solver.solve()
        assert (solution.start.kind, solution.retries) == ("hot", 0)
        assert solution.objective == pytest.approx(scipy_optimum(solver.lp))


def test_a_start_for_other_costs_keeps_to_its_limit_and_to_the_true_costs(backend):
    """HiGHS gets shifted costs for such a start, which must never show."""
    for seed in range(10):
        lp = random_program(seed, 25, 40)
        boxed = lp.replace(
            column_lower=lp.column_lower.clip(-9), column_upper=lp.column_upper.clip(max=9)
        )
        start = Solver(boxed.replace(cost=lp.cost[::-1]), backend).solve().basis
        solver = Solver(lp, backend)
        stopped = solver.solve(start, Limits(pivots=3))
        assert (stopped.status, stopped.retries) == ("limit", 0)
        assert stopped.pivots <= 3
        for solution in (solver.solve(), solver.solve(start)):
            assert solution.objective == pytest.approx(scipy_optimum(lp))
            assert not solution.retries


def demand_cases(count):
    """A merit order whose demand is out of reach in every seventh case."""
    lp = LinearProgram([1, 2, 4], [[1, 1, 1]], 1, 1, 0, 2, rows=["demand"], offset=5)
    demand = np.where(np.arange(count) % 7 == 5, 9, np.arange(count) * 0.37 % 6)
    cost = np.where(demand > 6, nan, np.interp(demand, [0, 2, 4, 6], [5, 7, 11, 19]))
    return lp, {"rows": ["demand"], "lower": demand[:, None], "upper": demand[:, None]}, cost


def test_a_long_batch_on_the_backend_alone(backend):
    lp, cases, cost = demand_cases(300)
    solver = Solver(lp, backend, sweep="off")
    batch = solver.solve_batch(**cases)
    np.testing.assert_allclose(batch.objectives, cost)
    np.testing.assert_allclose(batch.values @ lp.cost + 5, cost)
    assert set(batch.rays) == set(np.flatnonzero(np.isnan(cost)))
    counts = solver.counts
    assert (counts.solves, counts.retries, counts.pivots) == (300, 0, batch.pivots.sum())
    assert (solver.lp, solver.solve().objective) == (lp, pytest.approx(6))


@pytest.mark.parametrize("fault", ["wrong", "raises"])
def test_a_backend_that_solves_cases_itself_is_checked(fault):
    clp = backend_factory(need_backend("clp"))

    class Unsound(clp):
        def _solve_cases(self, rows, lower, upper, values, duals, pivots):
            solved = super()._solve_cases(rows, lower, upper, values, duals, pivots)
            if fault == "raises":
                raise ZeroDivisionError
            values[1:2] += 0.5
            return solved

    lp, cases, cost = demand_cases(30)
    solver = Solver(lp, Unsound, sweep="off")
    np.testing.assert_allclose(solver.solve_batch(**cases).objectives, cost)
    assert solver.counts.solves == 30
    assert solver.counts.retries >= 4


def test_a_short_cut_does_not_bypass_an_override():
    calls = []

    class Counting(backend_factory(need_backend("clp"))):
        def _solve(self, limits):
            calls.append(limits)
            return super()._solve(limits)

    lp, cases, _ = demand_cases(5)
    Solver(lp, Counting, sweep="off").solve_batch(**cases)
    assert len(calls) == 5
