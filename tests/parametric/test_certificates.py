"""One basis's verdicts, the local bound, the certified radius and the approximation."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import warmlp
from tests.faulty import faulty
from tests.parametric import moving
from warmlp import Basis, InputError, Solver, Status
from warmlp.parametric import (
    DefectiveError,
    ParametricBasis,
    ParametricOptions,
    ParametricProgram,
    approximate,
    follow,
    grid,
)


def basic_solution(lp, basis):
    """The objective, and the worst primal and dual violations, by dense algebra."""
    matrix = np.hstack([lp.matrix.toarray(), -np.eye(lp.shape[0])])
    status, cost = np.append(basis.column_status, basis.row_status), np.zeros(sum(lp.shape))
    lower, upper = (
        np.append(lp.column_lower, lp.row_lower),
        np.append(lp.column_upper, lp.row_upper),
    )
    cost[: lp.shape[1]], basic = lp.cost, status == Status.BASIC
    x = np.select([status == Status.LOWER, status == Status.UPPER], [lower, upper])
    x[basic] = np.linalg.solve(matrix[:, basic], -matrix @ x)
    d = (cost - matrix.T @ np.linalg.solve(matrix[:, basic].T, cost[basic])) * (1 - 2 * lp.maximize)
    wrong = np.select([status == Status.LOWER, status == Status.UPPER], [-d, d], np.abs(d))
    return cost @ x + lp.offset, np.maximum(lower - x, x - upper).max(), wrong[lower < upper].max()


@pytest.mark.parametrize("method", ["eigen", "schur", "bordered"])
def test_the_verdicts_are_those_of_dense_algebra(method, backend):
    kinds = set()
    for seed in range(0, 24, 2):
        program = moving.random_moving(seed)
        basis = Solver(program.lp, backend).solve().basis
        found = ParametricBasis(program, basis, 0.0, method).evaluate(grid(-1, 1, 20), values=True)
        for k, at in enumerate(found.lambdas):
            lp = program.at(at)
            objective, primal, dual = basic_solution(lp, basis)
            assert found.objectives[k] == pytest.approx(objective)
            assert lp.cost @ found.values[k] + lp.offset == pytest.approx(objective)
            kinds.add(kind := (found.feasible[k], found.optimal[k]))
            assert kind == (primal < 1e-8, max(primal, dual) < 1e-8)
    assert len(kinds) == 3


def test_a_basis_does_not_exist_at_its_pole():
    program = moving.pole()
    basis = Solver(program.lp).solve().basis
    decomposed = ParametricBasis(program, basis)
    found = decomposed.evaluate([0.5, 1, 3], duals=True)
    assert found.exists.tolist() == found.optimal.tolist() == [True, False, True]
    np.testing.assert_allclose(found.duals[:, 0], [2, np.nan, -0.5])
    assert decomposed.poles == pytest.approx([1])
    assert decomposed.objective_bound(0.5) == pytest.approx(1)
    assert decomposed.objective_bound(1) == np.inf
    assert decomposed.interval(0.25) == pytest.approx((-0.24, 0.2), abs=0.005)
    with pytest.raises(InputError, match="singular"):
        ParametricBasis(program, basis, 1.0)
    with pytest.raises(InputError, match="another model"):
        ParametricBasis(program, Basis([0], [1], ["x"], ["r"]))


def test_a_forced_method_says_that_it_cannot():
    program = moving.equations([[1, 1], [0, 1]])
    basis = Solver(program.lp).solve().basis
    with pytest.raises(DefectiveError):
        ParametricBasis(program, basis, method="eigen")
    assert ParametricBasis(program, basis).method == "schur"


@pytest.mark.slow
@settings(max_examples=max(settings().max_examples, 200))
@given(
    seed=st.integers(0, 10**6),
    degenerate=st.booleans(),
    at=st.sampled_from([0.0, 0.0, -0.5, 0.1, 1.0]),
    change=st.sampled_from([1e-4, 0.1, np.inf]),
    share=st.floats(0, 1),
)
def test_nothing_fails_inside_a_certified_interval(seed, degenerate, at, change, share):
    program = moving.random_moving(seed, degenerate=degenerate)
    solution = Solver(program.at(at)).solve()
    assume(solution.optimal)
    decomposed = ParametricBasis(program, solution.basis, at)
    low, high = decomposed.interval(change)
    assert decomposed.radius(change) == pytest.approx(min(at - low, high - at), abs=1e-15)
    assert degenerate or low < at < high
    low, high = max(low, -100), min(high, 100)
    for inside in (low, high, low + share * (high - low)):
        objective, primal, dual = basic_solution(program.at(inside), solution.basis)
        assert max(primal, dual) < 1e-7
        bound = min(change, decomposed.objective_bound(inside - at))
        assert abs(objective - solution.objective) <= bound + 1e-10 * (1 + abs(objective))


def assert_within_tolerance(result, lambdas, statuses, objectives):
    interval = np.clip(result.points.lambdas.searchsorted(lambdas) - 1, 0, None)
    claimed = result.certified[interval]
    assert claimed.mean() > 0.97
    found = np.array(result.points.statuses)[interval]
    assert found[claimed].tolist() == np.array(statuses)[claimed].tolist()
    expected = np.where(claimed, objectives, np.nan)
    np.testing.assert_allclose(result.interpolate(lambdas), expected, 0, result.tolerance)


@pytest.mark.parametrize("seed", range(8))
def test_the_approximation_is_within_tolerance_of_cold_solves(seed):
    program, lambdas = moving.random_moving(seed, degenerate=seed % 2), grid(-0.9973, 0.9931, 150)
    options = ParametricOptions(backend=faulty("highs", seed, 0.05) if seed == 2 else "highs")
    result = approximate(program, -1, 1, 10.0 ** -(1 + seed % 4), options)
    assert_within_tolerance(result, lambdas, *moving.cold_solves(program, lambdas))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["afiro", "blend", "share2b", "boeing2"])
def test_the_approximation_is_within_tolerance_of_a_dense_grid_on_netlib(name, data):
    program = moving.seeded_direction(warmlp.read(data / "netlib" / f"{name}.mps"), 0)
    result, dense = approximate(program, -0.2, 0.2, 1e-4), follow(program, grid(-0.2, 0.2, 20_000))
    assert_within_tolerance(result, dense.lambdas, dense.statuses, dense.objectives)


@pytest.mark.parametrize(
    ("program", "troubles"),
    [(moving.jump(), [0]), (moving.pole(), [1]), (moving.every_status(), [-1, 1])],
)
def test_only_jumps_and_poles_are_left_uncertified(program, troubles, backend):
    result = approximate(program, -2, 2.1, 1e-2, ParametricOptions(backend=backend), points=5)
    for (low, high), trouble in zip(result.uncertified, troubles, strict=True):
        assert trouble - 1e-3 < low < trouble < high < trouble + 1e-3
    assert np.isnan(result.interpolate([*troubles, -3, 3])).all()
    assert np.isin(grid(-2, 2.1, 5), result.points.lambdas).all()


def test_a_probe_that_the_backend_gives_up_on_costs_only_its_own_point():
    class Failing(warmlp.backend_factory("highs")):
        def _solve(self, limits):
            if self.model.row_lower[0] == 0.5:
                raise warmlp.BackendError("injected")
            return super()._solve(limits)

    program = ParametricProgram(warmlp.LinearProgram([2], [[1]], 0), rhs=1)
    curve = approximate(program, 0, 1, 1e-3, ParametricOptions(backend=Failing))
    np.testing.assert_allclose(curve.interpolate([0.1, 0.4, 0.9]), [0.2, 0.8, 1.8])
    np.testing.assert_allclose(curve.uncertified, [[0.5, 0.5]], atol=1e-6)


def test_what_the_probe_limit_leaves_open_is_listed():
    result = approximate(moving.pole(), -1, 0.5, 1e-3, ParametricOptions(probe_limit=1))
    assert [result.uncertified[0][0], result.uncertified[-1][1]] == [-1, 0.5]
    assert result.interpolate(-0.25) == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize("tolerance", [0, -1, np.nan, np.inf])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(InputError, match="the tolerance"):
        approximate(moving.pole(), 0, 1, tolerance)
