"""The sweep against cold solves on a backend."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.programs import random_program
from warmlp import LinearProgram, Solver, SolveStatus


def shifted_cases(lp, seed, count, size=0.3, whole=False):
    """Bounds moved by about `size` times the row's or column's own scale."""
    rng = np.random.default_rng(seed)

    def moved(lower, upper):
        finite = np.nan_to_num(np.abs([lower, upper]), posinf=0).max(axis=0)
        shift = size * finite * rng.normal(size=(count, len(lower)))
        shift *= rng.random(shift.shape) < 0.4
        shift = np.round(shift) if whole else shift
        return lower + shift, upper + shift

    names = ("lower", "upper", "column_lower", "column_upper")
    bounds = (*moved(lp.row_lower, lp.row_upper), *moved(lp.column_lower, lp.column_upper))
    return {"rows": lp.rows, "columns": lp.columns, **dict(zip(names, bounds, strict=True))}


def assert_agrees_with_cold(lp, cases, batch, backend):
    cold = Solver(lp, backend, warm_start=False).solve_batch(**cases)
    assert not cold.swept.any()
    assert batch.statuses == cold.statuses
    np.testing.assert_allclose(batch.objectives, cold.objectives, rtol=1e-7, atol=1e-7)
    sense = -1 if lp.maximize else 1
    for k in np.flatnonzero(batch.swept & batch.optimal):
        # Strong duality, from the duals alone.
        prices = np.concatenate([batch.duals[k], lp.cost - lp.matrix.T @ batch.duals[k]])
        lower = np.concatenate([cases["lower"][k], cases["column_lower"][k]])
        upper = np.concatenate([cases["upper"][k], cases["column_upper"][k]])
        bounds = np.where(sense * prices > 0, lower, upper)
        finite = np.isfinite(bounds)
        assert np.abs(prices[~finite]).max(initial=0) <= 1e-7 * (1 + np.abs(lp.cost).max())
        dual = prices[finite] @ bounds[finite] + lp.offset
        assert dual == pytest.approx(batch.objectives[k], rel=1e-7, abs=1e-7)


@pytest.mark.slow
@given(
    seed=st.integers(0, 2**32),
    m=st.integers(1, 14),
    n=st.integers(1, 18),
    degenerate=st.booleans(),
    spread=st.sampled_from([0, 0, 1.5, 3]),
    cuts=st.integers(0, 14),
)
def test_the_sweep_agrees_with_cold_solves(backend, factors, seed, m, n, degenerate, spread, cuts):
    lp = random_program(seed, m, n, degenerate=degenerate, spread=spread)
    lp = lp.replace(cuts=np.arange(m) >= m - cuts)
    cases = shifted_cases(lp, seed, 6, whole=degenerate and not spread)
    batch = Solver(lp, backend, sweep="on").solve_batch(**cases)
    assert_agrees_with_cold(lp, cases, batch, backend)


@pytest.mark.parametrize("degenerate", [False, True])
def test_the_sweep_does_the_work_on_feasible_cases(factors, degenerate):
    """A sweep that declined everything would pass the comparison above."""
    swept = optimal = pivots = 0
    for seed in range(8):
        lp = random_program(seed, 30, 60, degenerate=degenerate, spread=seed % 3)
        solver = Solver(lp, sweep="on")
        solver.solve()
        cases = shifted_cases(lp, seed, 25)
        batch = solver.solve_batch(**cases)
        assert_agrees_with_cold(lp, cases, batch, "highs")
        assert solver.counts.swept == batch.swept.sum()
        assert solver.counts.solves == 26
        swept, optimal = swept + (batch.swept & batch.optimal).sum(), optimal + batch.optimal.sum()
        pivots += batch.pivots[batch.swept].sum()
    assert swept >= 0.97 * optimal > 100
    assert pivots > 1000


def test_a_declined_case_goes_to_the_backend_and_the_sweep_goes_on(backend, factors):
    """The sweep proves a clear infeasibility, and leaves a marginal one to the backend."""
    lp = LinearProgram([1, 2], [[1, 1]], 1, 1, 0, [2, 2], rows=["demand"])
    solver = Solver(lp, backend)
    demand = [[1], [3], [5], [4 + 3e-6], [4], [0.5]]
    batch = solver.solve_batch(rows=["demand"], lower=demand, upper=demand)
    assert batch.status(2) is SolveStatus.INFEASIBLE
    assert batch.rays[2][0] > 0
    np.testing.assert_allclose(batch.objectives[[0, 1, 2, 4, 5]], [1, 4, np.nan, 6, 0.5])
    assert batch.swept.tolist() == [False, True, True, False, True, True]
    assert (solver.counts.declined, solver.counts.cold, solver.counts.solves) == (1, 1, 6)
    assert solver.lp == lp
    assert solver.solve().objective == pytest.approx(1)


def test_a_basis_that_is_not_dual_feasible_goes_on_by_the_primal_simplex(backend, factors):
    solver = Solver(LinearProgram([1, 2], [[1, 1]], 1), backend)
    solver.solve()
    solver.set_costs([0], 3)
    batch = solver.solve_batch(rows=[0], lower=[[1], [2]])
    assert batch.objectives.tolist() == [2, 4]
    assert (batch.swept.tolist(), batch.pivots.tolist()) == ([True, True], [1, 0])


def test_bounds_may_vanish_from_case_to_case(backend):
    solver = Solver(LinearProgram([1], [[1]], 1, column_lower=-5), backend)
    batch = solver.solve_batch(rows=[0], lower=[[1], [2], [-np.inf], [3]])
    assert batch.objectives.tolist() == [1, 2, -5, 3]


@pytest.mark.parametrize("sweep", ["on", "off"])
def test_a_group_does_not_depend_on_the_groups_beside_it(backend, factors, sweep):
    lp = random_program(5, 20, 40, degenerate=True)
    solver = Solver(lp, backend, sweep=sweep, repeatable=True)
    start = solver.solve().basis
    cases = shifted_cases(lp, 1, 12)
    both = solver.solve_batch(**cases, start=[start, start])
    second = {name: v[6:] if isinstance(v, np.ndarray) else v for name, v in cases.items()}
    alone = solver.solve_batch(**second, start=start)
    assert alone.values.tobytes() == both.values[6:].tobytes()
    assert alone.basis == both.basis
    assert alone.swept.any() == (sweep == "on")


@pytest.mark.parametrize("penalty", [1e6, 1e12])
def test_an_unused_penalty_does_not_hide_the_other_costs(factors, penalty):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        matrix, demands = rng.integers(1, 9, (4, 12)), rng.uniform(1, 30, (20, 4))
        plain = LinearProgram(rng.integers(1, 90, 12), matrix, 1)
        lp = LinearProgram([*plain.cost, penalty], np.column_stack([matrix, np.ones(4)]), 1)
        batch = Solver(lp, sweep="on").solve_batch(rows=lp.rows, lower=demands)
        cold = Solver(plain, warm_start=False).solve_batch(rows=lp.rows, lower=demands)
        assert batch.swept.any() and batch.objectives == pytest.approx(cold.objectives)
