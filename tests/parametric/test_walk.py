"""`follow`, against cold solves."""

import time
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import warmlp
from tests.conftest import ctrl_c
from tests.faulty import faulty
from tests.parametric import moving
from tests.parametric.moving import assert_agrees, cold_solves
from warmlp import InputError, LinearProgram, Solver, WarmlpWarning
from warmlp.parametric import ParametricOptions, ParametricProgram, approximate, follow, grid

METHODS = ["auto", "eigen", "schur", "bordered"]
NETLIB = ["afiro", "adlittle", "blend", "sc105", "share2b", "stocfor1", "boeing2", "kb2"]
NETLIB += ["israel", "capri", "e226", "bore3d"]
may_refuse = pytest.mark.filterwarnings("ignore:the method .* could not decompose")


@pytest.fixture(scope="module", params=NETLIB)
def netlib(request, data):
    """The first seeded direction that crosses three bases, with its cold solves."""
    lp, lambdas = warmlp.read(data / "netlib" / f"{request.param}.mps"), grid(-0.4, 0.4, 33)
    programs = (moving.seeded_direction(lp, seed, 5) for seed in range(30))
    program = next(p for p in programs if 3 <= follow(p, lambdas).bases <= 12)
    return program, lambdas, cold_solves(program, lambdas)


@pytest.mark.slow
@may_refuse
def test_every_method_agrees_with_cold_solves_on_netlib(netlib, backend):
    program, lambdas, expected = netlib
    for method in METHODS:
        result = follow(program, lambdas, ParametricOptions(backend=backend, method=method))
        assert_agrees(result, expected)
        assert method == "auto" or result.evaluated.sum() >= 10 or result.refusals
        assert method in ("eigen", "bordered") or not result.refusals


@pytest.mark.slow
@may_refuse
def test_general_programs_agree_with_cold_solves(backend):
    carried, lambdas = set(), grid(-2, 2, 21)
    for seed in range(24):
        program = moving.random_moving(seed, degenerate=seed % 2, spread=2.0 * (seed % 6 == 0))
        options = ParametricOptions(backend=backend, method=METHODS[1 + seed % 3])
        result = follow(program, lambdas, options)
        assert_agrees(result, cold_solves(program, lambdas))
        carried.update(np.array(result.statuses)[result.evaluated])
    assert carried >= {"optimal", "infeasible"}


@pytest.mark.parametrize("seed", [1, 2, 4, 8])
def test_solutions_and_duals_are_those_of_a_solve_in_the_callers_order(seed):
    program, lambdas = moving.random_moving(2 * seed), np.random.default_rng(0).uniform(-1, 1, 40)
    result = follow(program, lambdas, ParametricOptions(method="schur", values=True, duals=True))
    assert (result.evaluated & (result.basis_numbers >= 0)).any()
    for at, values, duals in zip(lambdas, result.values, result.duals, strict=True):
        solution = Solver(program.at(at)).solve()
        np.testing.assert_allclose(values, solution.values if solution.optimal else np.nan, 0, 1e-7)
        np.testing.assert_allclose(duals, solution.duals if solution.optimal else np.nan, 0, 1e-7)


@pytest.mark.parametrize("method", METHODS)
class TestHardCases:
    def run(self, program, start, stop, method, backend="highs"):
        return follow(
            program, grid(start, stop, 401), ParametricOptions(method=method, backend=backend)
        )

    def test_a_pole(self, method, backend):
        result = self.run(moving.pole(), 0, 2, method, backend)
        assert result.stretches("infeasible") == [(1.0, 1.0)]
        others = result.lambdas != 1
        np.testing.assert_allclose(result.objectives[others], 1 / (1 - result.lambdas[others]))

    def test_a_jump(self, method, backend):
        result = self.run(moving.jump(), -1, 1, method, backend)
        np.testing.assert_allclose(result.objectives, 1.0 * (result.lambdas <= 0), atol=1e-12)
        assert result.basis_changes == pytest.approx([0.005])

    def test_stretches_without_an_optimum_are_carried_too(self, method, backend):
        result = self.run(moving.every_status(), -2, 2, method, backend)
        assert result.stretches("infeasible") == [(-2, -1)]
        assert result.stretches("unbounded") == [(1, 2)]
        at = result.lambdas[101:300]
        np.testing.assert_allclose(result.objectives[101:300], -2 * at / (1 - at**2), atol=1e-12)
        assert result.counts.solves < 20

    def test_complex_eigenvalues(self, method):
        result = self.run(moving.equations([[0, -1], [1, 0]]), -3, 3, method)
        np.testing.assert_allclose(result.objectives, 2 / (1 + result.lambdas**2))
        assert result.counts.solves == 1

    def test_a_degenerate_optimum(self, method, backend):
        """Three rows meet in the optimum (1, 1) at every λ, and one of them turns about it."""
        lp = LinearProgram([1, 1], [[1, 0], [0, 1], [1, 1]], row_upper=[1, 1, 2], maximize=True)
        program = ParametricProgram(lp, {(2, 0): 1, (2, 1): -1})
        result = self.run(program, -0.9, 0.9, method, backend)
        np.testing.assert_allclose(result.objectives, 2)
        assert result.counts.solves <= 3

    def test_a_defective_matrix(self, method):
        program = moving.equations(np.kron(np.eye(6), [[0, 1], [0, 0]]) + np.eye(12) / 2)
        if method in ("eigen", "bordered"):
            with pytest.warns(WarmlpWarning, match=f"'{method}' could not decompose.*defective"):
                result = follow(program, grid(0, 1, 9), ParametricOptions(method=method))
            assert result.refusals and not result.evaluated.any()
        else:
            result = self.run(program, 0, 1, method)
            assert result.decompositions == {"schur": 1}
        diagonal = 1 + result.lambdas / 2
        np.testing.assert_allclose(
            result.objectives, 12 / diagonal - 6 * result.lambdas / diagonal**2
        )


def test_a_basis_that_is_found_beside_its_pole_stays_accurate_far_from_it():
    lambdas = np.append(1 + 1e-7, grid(1.5, 1000, 500))
    result = follow(moving.pole(), lambdas)
    np.testing.assert_allclose(result.objectives[1:], 1 / (1 - lambdas[1:]), rtol=1e-9)


def test_a_model_without_rows_follows_its_costs():
    program = ParametricProgram(LinearProgram([1.0], column_upper=2), cost={0: -1}, offset=1)
    result = follow(program, at := grid(0, 3, 100))
    np.testing.assert_allclose(result.objectives, at + np.minimum(0, 2 - 2 * at), atol=1e-12)


def test_auto_decomposes_only_where_it_pays():
    assert not follow(moving.pole(), [0, 0.1, 0.2]).decompositions
    angles = np.linspace(0.1, 1.4, 400)
    circle = LinearProgram(
        [1, 0], np.c_[np.cos(angles), np.sin(angles)], row_upper=1, maximize=True
    )
    result = follow(ParametricProgram(circle, cost=[0, 1]), grid(0.2, 3, 100))
    assert result.bases > 90 and sum(result.decompositions.values()) < 6


def test_a_start_from_another_backend_saves_the_pivots(backend):
    program = moving.random_moving(1)
    basis = Solver(program.at(0.0), backend).solve().basis
    for sweep in ("on", "off"):
        counts = follow(program, [0.0], ParametricOptions(sweep=sweep), start=basis).counts
        assert (counts.swept if sweep == "on" else counts.warm, counts.pivots) == (1, 0)


def test_points_that_no_decomposition_answers_are_swept():
    program, lambdas = moving.random_moving(1), grid(0, 0.2, 4)
    result = follow(program, lambdas)
    assert_agrees(result, cold_solves(program, lambdas))
    assert (result.counts.cold, result.counts.swept, result.decompositions) == (1, 3, {})


def test_a_time_limit_keeps_the_points_that_were_reached():
    program, options = moving.jump(), ParametricOptions(time_limit=0.5)
    follow(program, lambdas := grid(-1, 1, 101))
    result = follow(program, lambdas, options, on_progress=lambda _: time.sleep(0.5))
    assert not result.interrupted and result.statuses == ["optimal"] * 51 + ["limit"] * 50
    curve = approximate(program, -1, 1, 0.1, ParametricOptions(time_limit=0))
    assert curve.uncertified == [(-1, 1)] and set(curve.points.statuses) == {"limit"}


def test_a_dense_row_and_column_of_a_large_model_need_no_square_matrix():
    m = 3000
    program = ParametricProgram(
        LinearProgram(np.ones(m), sparse.eye(m), row_lower=1),
        {(0, j): 1e-5 for j in range(1, m)} | {(i, 0): 1e-4 for i in range(1, m)},
    )
    follow(moving.pole(), grid(0, 0.5, 50))
    tracemalloc.start()
    result = follow(program, at := grid(0.1, 1, 500))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    first = (1 - 1e-5 * at * (m - 1)) / (1 - 1e-9 * at**2 * (m - 1))
    np.testing.assert_allclose(result.objectives, first + (m - 1) * (1 - 1e-4 * at * first))
    assert result.counts.solves == 1 and peak < 8 * m * m / 2


def test_a_faulty_backend_gives_the_right_answers_or_a_typed_error():
    finished, lambdas = 0, grid(-2, 2, 21)
    for seed in range(12):
        program = moving.random_moving(seed)
        options = ParametricOptions(backend=faulty("highs", seed, 0.2), method="schur", sweep="off")
        try:
            result = follow(program, lambdas, options)
        except warmlp.SolveError as error:
            assert "at λ = " in str(error)
        else:
            assert_agrees(result, cold_solves(program, lambdas))
            finished += result.counts.retries > 0
    assert finished >= 6


def test_ctrl_c_keeps_the_points_that_were_reached():
    result = follow(moving.jump(), grid(-1, 1, 101), on_progress=ctrl_c)
    assert result.interrupted and result.statuses == ["optimal"] * 51 + ["limit"] * 50


def diagonal(size):
    return ParametricProgram(LinearProgram(np.ones(size), sparse.eye(size)), sparse.eye(size))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grid(1, 1, 5), "empty"),
        (lambda: grid(0, np.nan, 5), "finite"),
        (lambda: grid(-1e308, 1e308, 5), "within"),
        (lambda: grid(0, 1, 1), "at least 2"),
        (lambda: grid(0, 1, 10**12), "limit of 2000000"),
        (lambda: follow(moving.pole(), []), "empty"),
        (lambda: follow(moving.pole(), [0, np.inf]), "point 1"),
        (lambda: follow(moving.pole().lp, [0]), "ParametricProgram"),
        (lambda: follow(diagonal(2001), [0]), "too dense.*2001.*2000"),
        (lambda: follow(diagonal(200), np.zeros(10**6), ParametricOptions(values=True)), "fewer"),
        (lambda: ParametricOptions(method="qr"), "eigen, schur"),
        (lambda: ParametricOptions(smallest_step=0), "above 0"),
        (lambda: ParametricProgram(moving.every_status().lp, {("aa", "x"): 1}), "mean 'a'"),
        (lambda: ParametricProgram(moving.pole().lp, np.eye(2)), "shape"),
        (lambda: ParametricProgram(moving.pole().lp, rhs=[np.nan]), "row 0"),
        (lambda: ParametricProgram(LinearProgram([1], integer=True)), "relaxed"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_unbounded_stretch_is_carried_though_every_solve_pivots():
    class Wandering(warmlp.backend_factory("highs")):
        def _solve(self, limits):
            answer = super()._solve(limits)
            return answer._replace(pivots=answer.pivots + 1)

    lp = LinearProgram([-1, -1], [[1, -1], [-1, 1]], row_upper=1)
    program = ParametricProgram(lp, [[0, -1], [0, 0]])
    result = follow(program, grid(0, 1, 400), ParametricOptions(backend=Wandering))
    assert result.stretches("unbounded") == [(0, 1)] and result.counts.solves < 60
