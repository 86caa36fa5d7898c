"""Ctrl-C at each point where Python can notice it: it is never lost, and the `Solver` is sound."""

import sys
import traceback
from itertools import count

import numpy as np
import pytest

from warmlp import Case, Solver
from warmlp_conformance.programs import dense_program

LP = dense_program(8)
ROWS, COLUMNS = list(LP.rows), list(LP.columns)
TABLE = np.random.default_rng(0).random((12, 12))
WIDER = {"lower": LP.row_lower[1:5] - TABLE[:2, :4], "upper": LP.row_upper[1:5] + TABLE[:2, :4]}

EDITS = {
    "sides": lambda s: s.set_row_bounds(ROWS[:4], upper=LP.row_upper[:4] + 1),
    "bounds": lambda s: s.set_column_bounds(COLUMNS, -1, 4),
    "costs": lambda s: s.set_costs(COLUMNS[:6], -LP.cost[:6]),
    "entries": lambda s: s.set_coefficients(ROWS[:2], COLUMNS[:2], [0, 0.5]),
    "new rows": lambda s: s.add_rows(["a", "b"], TABLE[:2], upper=9),
    "new columns": lambda s: s.add_columns(["a", "b"], TABLE[:8, :2], cost=-5, upper=1),
    "dropped rows": lambda s: s.drop_rows(ROWS[:3]),
    "dropped columns": lambda s: s.drop_columns(COLUMNS[:1]),
    "deactivated": lambda s: s.deactivate_rows(ROWS[:4]),
    "reactivated": lambda s: s.reactivate_rows(ROWS[:4]),
}
SOLVES = {
    "cold": lambda s: s.solve("cold"),
    "warm": lambda s: s.solve(s.basis).duals,
    "batch of sides": lambda s: s.solve_batch(rows=ROWS[1:5], **WIDER),
    "batch of cases": lambda s: s.solve_batch(cases=[Case(costs={k: -9}) for k in COLUMNS[:2]]),
    "batch of entries": lambda s: s.solve_batch(entries=[(2, 3)], coefficients=[[0.1], [0.2]]),
}


def interrupted(work, solver, point):
    """Run `work` with Ctrl-C at its `point`-th call or return from C. False if it has fewer."""
    left, place, in_finalisers = point, None, []

    def press(frame, event, _):
        nonlocal left, place
        # CyLP's compiled functions show up as calls, but no signal is handled in them.
        left -= event in ("call", "c_return") and not frame.f_code.co_filename.startswith("cylp/")
        if not left:
            place = traceback.extract_stack(frame, 3)
            raise KeyboardInterrupt

    # Python itself drops an exception in a finaliser, and says so.
    usual, sys.unraisablehook = sys.unraisablehook, in_finalisers.append
    try:
        sys.setprofile(press)
        work(solver)
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
        sys.unraisablehook = usual
    assert left or in_finalisers, f"Ctrl-C was lost in {place}"
    return not left


def started(backend, sweep):
    solver = Solver(LP, backend, sweep=sweep)
    solver.solve()
    solver.deactivate_rows(ROWS[:1])
    solver.solve()
    return solver


def contents(solver):
    lp = solver.lp
    arrays = lp.cost, lp.row_lower, lp.row_upper, lp.column_lower, lp.column_upper, lp.cuts
    numbers = [array.tolist() for array in (*arrays, lp.matrix.toarray())]
    return list(lp.rows), list(lp.columns), solver.inactive_rows, numbers


def check_each_point(work, backend, sweep):
    finished = started(backend, sweep)
    work(finished)
    allowed = started(backend, sweep), finished
    models = [contents(solver) for solver in allowed]
    optima = [Solver(solver.lp, sweep="off").solve().objective for solver in allowed]
    for point in count(1):
        solver = started(backend, sweep)
        if not interrupted(work, solver, point):
            break
        assert contents(solver) in models, point
        optimum = optima[models.index(contents(solver))]
        assert solver.solve().objective == pytest.approx(optimum), point
    assert point > 20


@pytest.mark.slow
@pytest.mark.deep(factors=["sparse"])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_made_in_full_or_not_at_all(edit, factors):
    check_each_point(lambda solver: (EDITS[edit](solver), solver.solve()), "highs", "on")


@pytest.mark.slow
@pytest.mark.parametrize("edit", ["sides", "new rows"])
def test_the_backend_takes_each_edit_once(edit):
    check_each_point(lambda solver: (EDITS[edit](solver), solver.solve()), "highs", "off")


@pytest.mark.slow
@pytest.mark.parametrize("sweep", ["on", "off"])
@pytest.mark.parametrize("solve", SOLVES)
def test_a_solve_leaves_the_model_as_it_was(solve, sweep):
    check_each_point(SOLVES[solve], "highs", sweep)


@pytest.mark.slow
def test_no_adapter_loses_it(any_backend):
    check_each_point(SOLVES["warm"], any_backend, "off")


@pytest.mark.deep
@pytest.mark.parametrize("name", EDITS | SOLVES)
def test_every_adapter_in_every_call(any_backend, name):
    work = (EDITS | SOLVES)[name]
    check_each_point(lambda solver: (work(solver), solver.solve()), any_backend, "off")
