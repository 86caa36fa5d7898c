"""Entries and values that are too small or too large for a solver's tolerances."""

import itertools
import warnings

import numpy as np
import pytest

import warmlp
from tests.chains import random_steps, run_chain
from tests.programs import random_program, scipy_optimum
from warmlp import LinearProgram, MilpAnswer, SolveError, Solver, SolveStatus, milp

inf = np.inf
NATIVE = milp.MilpOptions(engine="native")


def with_entry(e):
    """LPs whose optimum rests on the entry `e`, each with its objective."""
    chain = [[e, 1, 0], [1, 0, -1]]
    return [
        (LinearProgram([0, 1], [[e, 1]], 1, inf, 0, [0.5 / e, inf]), 0.5),
        (LinearProgram([e], [[e]], 1), 1),
        (LinearProgram([-e], [[e]], -inf, 1), -1),
        (LinearProgram([0, 1, 0], chain, [1, 0], [inf, 0], 0, [inf, inf, 0.5 / e]), 0.5),
        (LinearProgram([-1, 1, 0], [[e, -e, 0], [0, 0, 1]], [-inf, 1], [0, 1], 0, [5, 2, 1]), 0),
        (LinearProgram([-1, 1], [[1, -1 / e]], -inf, 0, 0, [5, 1]), -5 + 5 * e),
    ]  # fmt: skip


@pytest.mark.parametrize("entry", [1e-8, 1e-12, 1e-13])
def test_a_tiny_or_huge_entry_is_used(any_backend, entry):
    for lp, objective in with_entry(entry):
        assert Solver(lp, any_backend).solve().objective == pytest.approx(objective, abs=1e-6)


def test_an_entry_that_solvers_refuse_is_scaled(any_backend):
    lp = LinearProgram([-1, 1], [[1, -1e15]], -inf, 0, 0, [5, 1])
    assert Solver(lp, any_backend).solve().objective == pytest.approx(-5)


@pytest.mark.parametrize("sweep", ["on", "off"])
def test_an_entry_that_becomes_tiny_is_used(backend, sweep):
    lp = LinearProgram([0, 1], [[1e-3, 1]], 1, inf, 0, [0, inf])
    solver = Solver(lp, backend, sweep=sweep)
    assert solver.solve().objective == 1
    solver.set_coefficients([0], [0], [1e-12])
    batch = solver.solve_batch(columns=[0], column_upper=[[2e11], [5e11], [2e12]])
    assert batch.objectives == pytest.approx([0.8, 0.5, 0])


@pytest.mark.parametrize("seed", [33, 77, 243, 252, 287])
def test_the_sweep_holds_a_huge_column_to_its_bounds(seed):
    lp, rng = random_program(seed, degenerate=seed % 2 == 0), np.random.default_rng(seed)
    (m, n), basis = lp.shape, Solver(lp).solve().basis
    shift = rng.normal(0, 1, m)
    lp = lp.replace(row_lower=lp.row_lower + shift, row_upper=lp.row_upper + shift)
    lp = lp.replace(cost=lp.cost + rng.normal(0, 0.5, n))
    for unit in 1 + 1e10 * np.eye(n):
        scaled = lp.replace(
            matrix=lp.matrix.toarray() * unit, cost=lp.cost * unit,
            column_lower=lp.column_lower / unit, column_upper=lp.column_upper / unit,
        )  # fmt: skip
        found = Solver(scaled, sweep="on").solve(basis)
        assert found.objective == pytest.approx(scipy_optimum(lp), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_unit_of_a_row_or_a_column_does_not_change_the_optimum(backend, seed):
    lp, rng = random_program(seed, 6, 8), np.random.default_rng(seed)
    rows, columns = np.ones(6), np.ones(8)
    columns[rng.integers(8)], rows[rng.integers(6)] = 1e-11, 10.0 ** rng.choice([-10, 0, 10])
    scaled = LinearProgram(
        *(lp.cost * columns, lp.matrix.toarray() * rows[:, None] * columns),
        *(lp.row_lower * rows, lp.row_upper * rows),
        *(lp.column_lower / columns, lp.column_upper / columns),
        maximize=lp.maximize,
        offset=lp.offset,
    )
    assert Solver(scaled, backend).solve().objective == pytest.approx(scipy_optimum(lp))


def test_dust_and_harmless_tiny_entries_cost_no_retry(backend):
    lp = LinearProgram([0, 1, 1], [[1e-17, 1, 1e-10], [1, 0, 1]], 1, inf, 0, [inf, inf, 9])
    solution = Solver(lp, backend).solve()
    assert (solution.objective, solution.retries) == (pytest.approx(1), 0)


def test_a_failure_names_the_entry_that_may_be_its_cause():
    class Blind(warmlp.backend_factory("highs")):
        def _solve(self, limits):
            return warmlp.Answer(SolveStatus.OPTIMAL, 0, 1.0, np.array([0, 1.0]), np.ones(1))

    lp = with_entry(1e-12)[0][0].replace(rows=["demand"], columns=["x", "y"])
    with pytest.raises(SolveError, match="entry 1e-12 in row 'demand', column 'x' may be"):
        Solver(lp, Blind).solve()


@pytest.mark.parametrize("entry", [1e-9, 1e-12])
def test_a_native_milp_uses_a_tiny_entry(milp_backend, entry):
    lp = LinearProgram([1, 0], [[1, entry]], 3, inf, 0, [10, 2 / entry], integer=[1, 0])
    assert milp.solve(lp, backend=milp_backend, options=NATIVE).objective == 1


def test_a_native_milp_refuses_an_entry_that_no_scaling_helps():
    lp = LinearProgram([1, 1], [[1e-13, 1e19], [1, 1]], 1, columns=["x", "y"])
    with pytest.raises(warmlp.InputError, match=r"row 0, column '[xy]': no scaling"):
        Solver(lp).solve_milp(["x", "y"])


@pytest.mark.parametrize("big", [1e7, 1e10, 1e13])
def test_a_big_coefficient_hides_no_violation(any_backend, big):
    """`y` is 0 or 1, and either way `x` must be 0."""
    lp = LinearProgram([-1, 1e-3], [[97.3, big], [97.3, -big]], -inf, [big, 0], 0, 1)
    engines = ["tree", "native"] if "milp" in Solver(lp, any_backend).abilities else ["tree"]
    for engine, integer in itertools.product(engines, ([1, 1], [0, 1])):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the MILP solver's solution does not hold")
            options = milp.MilpOptions(engine=engine)
            found = milp.solve(lp.replace(integer=integer), backend=any_backend, options=options)
        assert found.status == "optimal" and found.values == pytest.approx([0, 0], abs=1e-7)


def test_a_native_solution_that_rounding_breaks_is_repaired_or_not_returned():
    class Drifting(warmlp.backend_factory("highs")):
        def _solve_milp(self, integer, start, limits):
            values = np.array([1e-7, 1.0, 0.0])
            status = SolveStatus.LIMIT if limits.nodes else SolveStatus.OPTIMAL
            return MilpAnswer(status, 1.0, float(self.model.cost @ values), values)

    lp = LinearProgram([2, 1, 3], [[-1e7, 1, 0], [0, 1, 1]], [-inf, 1], [0, inf], 0, [1, inf, 1])
    with pytest.raises(SolveError, match="does not hold once its integer columns are rounded"):
        Solver(lp, Drifting).solve_milp([0])
    stopped = Solver(lp, Drifting).solve_milp([0], limits=warmlp.Limits(nodes=1))
    assert (stopped.status, stopped.objective, stopped.values.tolist()) == ("limit", 3, [0, 0, 1])


def test_a_tolerated_price_is_followed_where_the_values_are_huge():
    """The second column's price is -3e-8, and it can move by 1e10."""
    lp = LinearProgram([0, -3e-8, 1], [[1, 1, 0], [0, 0, 1]], [1e10, 1], [1e10, inf])
    start = warmlp.Basis([0, 1, 0], [1, 1])
    assert Solver(lp, sweep="off").solve(start).objective == pytest.approx(1 - 300)


@pytest.mark.slow
def test_a_chain_of_edits_that_takes_perold_to_huge_values_agrees_with_cold_solves(data):
    rng = np.random.default_rng(1)
    _, statuses = run_chain(warmlp.read(data / "netlib/perold.mps"), random_steps(rng, 60), rng)
    assert statuses["optimal"] > 10
