"""Who solves what, and what each has seen of the edits."""

import subprocess
import sys

import numpy as np
import pytest

from tests.chains import KINDS, edit
from tests.programs import random_program, scipy_optimum
from warmlp import Edits, Limits, LinearProgram, Solver, reconstruct
from warmlp_conformance.programs import sparse_program
from warmlp_highs import HighsBackend

MERIT = LinearProgram([1, 2, 4], [[1, 1, 1]], 3, 3, 0, 2, rows=["demand"])


def solve_demands(solver, demands):
    solutions = []
    for demand in demands:
        solver.set_row_bounds(["demand"], demand, demand)
        solutions.append(solver.solve())
    return solutions


@pytest.mark.parametrize(("sweep", "first"), [("auto", 21), ("on", 1), ("off", 30)])
def test_each_solve_says_who_solved_it_and_stays_hot(backend, sweep, first):
    solver, demands = Solver(MERIT, backend, sweep=sweep), np.linspace(0.1, 5.9, 30)
    solutions = solve_demands(solver, demands)
    assert [s.swept for s in solutions] == [False] * first + [True] * (30 - first)
    assert [s.start.kind for s in solutions] == ["cold"] + ["hot"] * 29
    assert (solver.counts.swept, solver.counts.solves) == (30 - first, 30)
    expected = np.interp(demands, [0, 2, 4, 6], [0, 2, 6, 14])
    np.testing.assert_allclose([s.objective for s in solutions], expected)


def test_a_script_that_solves_a_few_times_loads_no_sweep():
    script = (
        "import sys, warmlp; solver = warmlp.Solver(warmlp.LinearProgram([1], [[1]], 1))\n"
        "for k in range(20): solver.set_row_bounds([0], k); solver.solve()\n"
        "assert not [name for name in sys.modules if 'sweep' in name]"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_decline_is_reported_and_the_backend_then_keeps_the_work_for_longer(backend):
    solver = Solver(MERIT, backend, sweep="on")
    solutions = solve_demands(solver, [1, *[6 + 4e-6] * 12])
    declined = [k for k, s in enumerate(solutions) if "the sweep declined" in s.start.reason]
    assert (declined, solver.counts.declined, solver.counts.swept) == ([1, 2, 4, 8], 4, 0)


@pytest.mark.parametrize("seed", range(8))
def test_a_backend_that_lags_behind_many_edits_catches_up(backend, seed):
    rng, solver = np.random.default_rng(seed), Solver(random_program(seed, 15, 20), backend)
    point = dict(zip(solver.columns, solver.solve().values, strict=True))
    for _ in range(4):
        for kind in rng.choice(KINDS, 12):
            edit(solver, kind, point, rng, 0.1)
        solution, optimum = solver.solve(), scipy_optimum(solver.lp)
        assert not solution.swept
        assert solution.objective == pytest.approx(optimum) if solution.optimal else not optimum
        held = solver._session.link.current().model
        assert held.snapshot(rows=solver.rows, columns=solver.columns) == solver.lp


def test_the_sweep_keeps_to_limits_and_goes_on_after_them(factors):
    lp = random_program(1, 40, 60)
    solver = Solver(lp, sweep="on")
    solver.solve()
    solver.set_costs(lp.columns, lp.cost * np.random.default_rng(0).uniform(1, 1.5, 60))
    stopped = [solver.solve(limits=given) for given in (Limits(seconds=0), Limits(pivots=3))]
    assert [(s.status, s.pivots, s.swept) for s in stopped] == [
        ("limit", 0, True),
        ("limit", 3, True),
    ]
    assert stopped[1].basis.basic_count == 40
    finished = solver.solve(limits=Limits(pivots=10**6, seconds=60))
    assert (finished.swept, finished.objective) == (True, pytest.approx(scipy_optimum(solver.lp)))


def test_a_repeatable_solve_on_the_sweep_does_not_depend_on_earlier_ones(factors):
    lp, rng = random_program(5, 20, 40, degenerate=True), np.random.default_rng(0)
    start, used = Solver(lp).solve().basis, Solver(lp, sweep="on", repeatable=True)
    point = dict(zip(lp.columns, used.solve().values, strict=True))
    for kind in ("cut", "costs", "column", "sides", "cut", "entries"):
        edit(used, kind, point, rng, 0.3)
        used.solve()
    first, second = (s.solve(start) for s in (used, Solver(used.lp, sweep="on", repeatable=True)))
    assert first.swept and first.pivots
    assert (first.values.tobytes(), first.pivots) == (second.values.tobytes(), second.pivots)


def test_the_backend_is_told_what_kind_of_edit_was_made():
    hints = []

    class Listening(HighsBackend):
        def _solve(self, limits):
            hints.append(self.edit_hint)
            return super()._solve(limits)

    solver = Solver(MERIT, Listening, sweep="off")
    solver.solve()
    for change in (
        lambda: solver.set_costs([0], 3),
        lambda: (solver.add_columns(["new"], [[1]], 1, 0, 1), solver.set_costs([0], 1)),
        lambda: (solver.add_rows(["cut"], [[1, 0, 0, 0]], upper=1), solver.set_row_bounds([], 0)),
        lambda: solver.set_coefficients(["cut"], [0], 2),
        lambda: solver.drop_rows(["cut"]),
    ):
        change()
        solver.solve()
    assert hints == [
        *(0, Edits.COSTS, Edits.COSTS | Edits.COLUMNS),
        *(Edits.ROWS | Edits.BOUNDS, Edits.ENTRIES, 0),
    ]
    assert [hint.suit_primal for hint in hints] == [False, True, True, False, False, False]


def test_an_infeasible_solve_keeps_its_basis_through_later_edits(backend):
    lp = random_program(3, 12, 15)
    solutions = []
    for read_at_once in (True, False):
        solver = Solver(lp, backend, sweep="off")
        solver.solve()
        solver.add_rows(["low", "high"], np.ones((2, 15)), [-np.inf, 2], [1, np.inf])
        solutions.append(solver.solve())
        assert solutions[-1].status == "infeasible"
        if read_at_once:
            assert solutions[-1].basis is not None
        solver.set_column_bounds(lp.columns, -np.inf, np.inf)
        solver.set_row_bounds(["low", "high"], -np.inf, np.inf)
        solver.solve()
    assert solutions[0].basis == solutions[1].basis


def test_an_old_optimum_shows_feasibility_only_while_it_is_feasible():
    lp = LinearProgram([1, 1, 1], [[1, 1, 0], [1, 1, 0], [1, 0, 1]], [1, -np.inf, 0], np.inf)
    solver = Solver(lp, sweep="off")
    solver.solve()
    solver.set_costs([2], -1)
    assert solver.solve().status == "unbounded"
    assert solver.counts.certificate_solves == 0
    solver.set_row_bounds([1], upper=0)
    assert solver.solve().status == "infeasible"


@pytest.mark.parametrize("sweep", ["on", "off"])
def test_the_start_after_dropped_rows_is_what_reconstruct_gives(sweep):
    rng, repairs = np.random.default_rng(0), set()
    solver = Solver(sparse_program(60), sweep=sweep)
    solution = solver.solve()
    for k in range(25):
        if k % 3 == 0:
            solver.add_rows([f"cut {k}"], rng.random((1, len(solver.columns))), upper=1e4)
        solver.drop_rows([solver.rows[rng.integers(len(solver.rows))]])
        _, report = reconstruct(solution.basis, solver.lp, same_coefficients=True)
        solution = solver.solve()
        assert solution.start.reconstruction == report
        assert solution.objective == pytest.approx(Solver(solver.lp).solve().objective)
        repairs.add(report.excess > 0)
    assert repairs == {False, True}
