"""Every solve ends: at a limit, on Ctrl-C, or when it has stopped making progress."""

import contextlib
import itertools
import signal
import threading
import time
from functools import cache

import numpy as np
import pytest
from scipy import sparse

import warmlp
from tests.conftest import need_backend
from tests.programs import random_program, scipy_optimum
from warmlp import BackendError, Guard, Limits, LinearProgram, Solver, SolveStatus
from warmlp.core import guard
from warmlp.core.editable import EditableProgram
from warmlp_conformance.programs import dense_program
from warmlp_highs.backend import _DUAL, _PRICING, HighsBackend

LIMIT = SolveStatus.LIMIT


def test_a_run_that_cycles_or_stands_still_is_ended(monkeypatch):
    monkeypatch.setattr(guard, "STALL_SECONDS", 0.05)
    runs = {"no end in": lambda pivots, _: (LIMIT, pivots), "no pivot in": lambda *_: (LIMIT, 0)}
    model = EditableProgram(random_program(0))
    for message, run in runs.items():
        with pytest.raises(BackendError, match=message):
            Guard(model, Limits(), None).in_slices(run)
        with pytest.raises(BackendError, match=message):
            Guard(model, Limits(), None).interruptibly(run, lambda: None)


def test_slices_keep_to_a_pivot_limit_and_with_no_clock_to_a_time_limit(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(guard, "perf_counter", lambda: now[0])

    def run(pivots, _seconds):
        now[0] += 1e-4 * pivots
        return LIMIT, pivots

    model = EditableProgram(random_program(0))
    counted = Guard(model, Limits(pivots=99_999), None)
    assert (counted.in_slices(run), counted.pivots) == (LIMIT, 99_999)
    timed = Guard(model, Limits(seconds=3), None)
    assert timed.in_slices(run, has_clock=False) is LIMIT and 30_000 <= timed.pivots <= 30_100


def test_a_stalled_solve_goes_to_the_retries(any_backend, monkeypatch):
    """Two pivots count as cycling here, until the first stall."""
    allowed = itertools.chain([2], itertools.repeat(10**6))
    monkeypatch.setattr(Guard, "_slice", lambda _: 3)
    monkeypatch.setattr(guard, "most_pivots", lambda _: next(allowed))
    lp = dense_program(20)
    start = warmlp.Basis(np.ones(30, np.int8), np.zeros(20, np.int8))
    solution = Solver(lp, any_backend).solve(start)
    assert solution.objective == pytest.approx(scipy_optimum(lp))
    assert solution.retries == 1 and "stalled" in solution.start.reason


@pytest.mark.parametrize("seed", range(3))
def test_a_solve_in_many_runs_is_right_and_repeats(any_backend, monkeypatch, seed):
    monkeypatch.setattr(Guard, "_slice", lambda _: 7)
    lp = dense_program(30, seed)
    first, second = (Solver(lp, any_backend).solve() for _ in range(2))
    assert (first.objective, first.retries) == (pytest.approx(scipy_optimum(lp)), 0)
    assert (first.pivots, first.values.tolist()) == (second.pivots, second.values.tolist())


def test_a_hot_solve_stays_on_the_callers_thread(any_backend, monkeypatch):
    solver = Solver(dense_program(20), any_backend, sweep="off")
    solver.solve()
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread was started"))
    solver.set_costs(solver.columns, 1.0)
    assert solver.solve().pivots > 0


@cache
def hard_program():
    """Each solver needs minutes for this."""
    rng, m, n = np.random.default_rng(0), 4000, 8000
    cells = rng.integers(m, size=6 * n), np.repeat(np.arange(n), 6)
    matrix = sparse.csr_array((rng.normal(size=6 * n), cells), (m, n))
    sides = matrix @ rng.uniform(1, 2, n)
    return LinearProgram(rng.normal(size=n), matrix, sides, sides, 0, 3)


@contextlib.contextmanager
def ctrl_c_soon():
    """A signal from the system, since a solver may keep other threads from running."""
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@pytest.mark.slow
@pytest.mark.timeout(40)
def test_ctrl_c_a_time_limit_and_a_stop_each_end_a_long_solve(backend):
    solver = Solver(hard_program(), backend)
    with ctrl_c_soon():
        solver.solve()
    assert solver.solve(limits=Limits(seconds=0.2)).status == "limit"
    stopped = solver.solve(limits=Limits(stop=lambda: True))
    assert (stopped.status, stopped.retries) == ("limit", 0)


@pytest.mark.timeout(40)
def test_ctrl_c_ends_a_native_milp(milp_backend):
    """Market split, which takes hours."""
    weights = np.random.default_rng(0).integers(1, 100, (7, 60))
    sides = weights.sum(axis=1) // 2
    solver = Solver(LinearProgram(np.zeros(60), weights, sides, sides, 0, 1), milp_backend)
    with ctrl_c_soon():
        solver.solve_milp(solver.columns)
    assert solver.solve().optimal


def test_retries_share_the_limits_of_their_solve():
    given = []

    class Failing(warmlp.backend_factory("highs")):
        def _solve(self, limits):
            given.append(limits)
            time.sleep(0.01)
            answer = super()._solve(Limits())
            return answer._replace(pivots=4, values=answer.values + 1)

    with pytest.raises(warmlp.SolveError):
        Solver(dense_program(3), Failing).solve(limits=Limits(pivots=10, seconds=60))
    assert [limits.pivots for limits in given] == [10, 6]
    assert given[1].seconds <= 59.99


def moved_sides(lp, seed, count):
    """The bounds of 50 tight rows, moved by up to 10% each time, which is often infeasible."""
    first, rng = Solver(lp).solve(), np.random.default_rng(seed)
    tight = (first.basis.row_status != warmlp.Status.BASIC) & (abs(first.activities) > 1e-6)
    at = np.sort(rng.choice(np.flatnonzero(tight), 50, replace=False))
    shifts = first.activities[at] * rng.uniform(-0.1, 0.1, (count, 50))
    return lp.rows.take(at), lp.row_lower[at] + shifts, lp.row_upper[at] + shifts


class OnDevex(HighsBackend):
    """Makes its first runs whole and under Devex, so that HiGHS loops on bnl2's 13th case."""

    runs = 0

    def _run(self, guard, limits):
        self.runs += 1
        if self.safe or self.runs > 14:
            return super()._run(guard, limits)
        return self._runner.run(_DUAL | {_PRICING: 1}, guard, cold=True)


@pytest.mark.slow
@pytest.mark.timeout(60)
@pytest.mark.parametrize("factory", [HighsBackend, OnDevex])
def test_moving_the_sides_of_bnl2_ends_rightly(data, monkeypatch, factory):
    monkeypatch.setattr(guard, "STALL_SECONDS", 1.0)
    lp = warmlp.read(data / "resolve/bnl2.mps.gz")
    rows, lower, upper = moved_sides(lp, 0, 13)
    ours, other = Solver(lp, factory, sweep="off"), Solver(lp, need_backend("clp"), sweep="off")
    reasons = [ours.solve().start.reason]
    for sides in zip(lower, upper, strict=True):
        for solver in (ours, other):
            solver.set_row_bounds(rows, *sides)
        found, wanted = ours.solve(), other.solve()
        assert found.status == wanted.status
        assert not found.optimal or found.objective == pytest.approx(wanted.objective)
        reasons.append(found.start.reason)
    assert any("stalled" in reason for reason in reasons) == (factory is OnDevex)


@pytest.mark.slow
def test_new_costs_on_80bau3b_take_fewer_pivots_from_the_old_basis(data, backend):
    lp, rng = warmlp.read(data / "resolve/80bau3b.mps.gz"), np.random.default_rng(0)
    start = Solver(lp, backend).solve().basis
    moved = lp.replace(cost=lp.cost * rng.uniform(0.98, 1.02, lp.shape[1]))
    warm, cold = Solver(moved, backend).solve(start), Solver(moved, backend).solve()
    assert (warm.objective, warm.retries) == (pytest.approx(cold.objective), 0)
    assert warm.pivots < cold.pivots / 2
