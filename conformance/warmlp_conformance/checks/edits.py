"""Edits change the LP, and keep the basis."""

from collections.abc import Sequence

import numpy as np
from hypothesis import strategies as st

from warmlp import InputError, LinearProgram, Status
from warmlp_conformance import certificate
from warmlp_conformance.certificate import expect_same_basis, held_basis, prove_optimal
from warmlp_conformance.check import Example, Fault, Subject, check, drawn_from, expect_shared
from warmlp_conformance.machine import Walk
from warmlp_conformance.programs import SEEDS, any_status, choices, dense_program, fitted, solvable
from warmlp_conformance.steps import EDITS, STEP_BYTES, Step, draw_edit, make_edit

_MASKS = st.integers(1, 255)


@st.composite
def with_edit(draw: st.DrawFn, methods: Sequence[str] = tuple(EDITS)) -> Example:
    """An LP with an optimum, and one edit of it."""
    lp, source = draw(solvable(points=(0,))), draw(choices(STEP_BYTES))
    return {"lp": lp, "step": draw_edit(source.pick(methods), lp, source)}


@check(with_edit())
def fresh_answer(subject: Subject, lp: LinearProgram, step: Step) -> None:
    """The solve after an edit answers the edited LP, not the old one.

    Pass every edit on, and drop what it makes stale: a cached answer, a kept factorisation.
    """
    machine.body(subject, lp, [("solve",), step, ("solve",)])


@check(with_edit([method for method in EDITS if not method.startswith("delete")]), needs_basis=True)
def keep_basis(subject: Subject, lp: LinearProgram, step: Step) -> None:
    """Adding and changing keep the basic entries. A new row is basic, and a new column is not.

    If the edit makes the solver drop its basis, read the basis first and set it again.
    """
    backend, (m, n) = subject.loaded(lp), lp.shape
    backend.solve()
    before = held_basis(lp, backend)
    lp = make_edit(backend, lp, step)
    new_columns, new_rows = [Status.LOWER] * (lp.shape[1] - n), [Status.BASIC] * (lp.shape[0] - m)
    wanted = fitted(lp, np.array([*before[:n], *new_columns, *before[n:], *new_rows], np.int8))
    found = held_basis(lp, backend)
    if Status.FREE not in wanted[lp.shape[1] :]:
        kept = (found == Status.BASIC) == (wanted == Status.BASIC)
        expect_shared(kept.all(), f"the statuses went from {before} to {found}")


@check(drawn_from(seed=SEEDS, rows=_MASKS, columns=_MASKS), needs_basis=True)
def delete_slack(subject: Subject, seed: int, rows: int, columns: int) -> None:
    """Deleting basic rows or non-basic columns leaves the others' statuses, and they are used.

    Delete from the back, and set the basis again afterwards: some solvers drop or shift it.
    """
    lp = dense_program(6, seed)
    lp = lp.replace(row_lower=lp.row_lower - 3, row_upper=lp.row_upper + 3, column_lower=0)
    backend, n = subject.loaded(lp), lp.shape[1]
    values = certificate.optimum(lp, backend.solve())[1]
    status = held_basis(lp, backend)
    # Without a slack row, or a column that rests at zero, the same point is optimal.
    idle_rows = _some(np.flatnonzero(status[n:] == Status.BASIC), rows)
    idle_columns = _some(np.flatnonzero((status[:n] != Status.BASIC) & (values < 1)), columns)
    lp = make_edit(backend, lp, ("delete_rows", idle_rows))
    lp = make_edit(backend, lp, ("delete_columns", idle_columns))
    status = np.delete(status, idle_columns + [n + row for row in idle_rows])
    expect_same_basis(lp, held_basis(lp, backend), status)
    answer = backend.solve()
    prove_optimal(lp, answer)
    expect_shared(
        not answer.pivots, f"it took {answer.pivots} pivots, though the basis stayed optimal"
    )


def _some(positions: np.ndarray, mask: int) -> list[int]:
    """The positions that the bits of `mask` select, last first."""
    return [int(position) for k, position in enumerate(positions) if mask >> k & 1][::-1]


@check(drawn_from(lp=solvable(), entry=st.integers(0, 11), both=st.booleans()), needs_basis=True)
def bound_gone(subject: Subject, lp: LinearProgram, entry: int, both: bool) -> None:
    """When the bound under a non-basic entry goes, its status moves and the next solve is right.

    Move the status to the other bound or to `FREE`. A deactivated tight cut is the usual case.
    """
    backend, n = subject.loaded(lp), lp.shape[1]
    backend.solve()
    status = held_basis(lp, backend)
    k = int(np.flatnonzero(status != Status.BASIC)[entry % n])
    lower, upper = (bounds[k] for bounds in certificate.all_bounds(lp))
    lower = -np.inf if both or status[k] == Status.LOWER else lower
    upper = np.inf if both or status[k] == Status.UPPER else upper
    method, at = ("set_column_bounds", k) if k < n else ("set_row_bounds", k - n)
    lp = make_edit(backend, lp, (method, [at], [lower], [upper]))
    held_basis(lp, backend)
    certificate.prove(subject, lp, backend.solve())


@check(
    fixed=[
        {"step": step}
        for step in [
            ("delete_rows", [2]),
            ("delete_rows", [0, 0]),
            ("delete_columns", [0, -1]),
            ("set_row_bounds", [0, 2], [0, 0], [0, 0]),
            ("set_row_bounds", [0, 1], [0], [0, 0]),
            ("set_column_bounds", [0, 3], [0, 0], [0, 0]),
            ("set_costs", [0, 1], [9, 9, 9]),
            ("set_coefficients", [0, 1], [0, 3], [9, 9]),
            ("set_coefficients", [0, 1], [0], [9, 9]),
            ("add_rows", [[1, 1]], [0], [0]),
            ("add_rows", [[1, 1, 1]], [0, 0], [0, 0]),
            ("add_columns", [[1], [1], [1]], [1], [0], [1]),
        ]
    ]
)
def refused(subject: Subject, step: Step) -> None:
    """An edit with a wrong shape or position raises `InputError` and changes nothing.

    Check all the arguments before the first native call.
    """
    lp = dense_program(2)
    backend = subject.loaded(lp)
    backend.solve()
    try:
        getattr(backend, step[0])(*map(np.array, step[1:]))
    except InputError:
        prove_optimal(lp, backend.solve())
    else:
        raise Fault("the edit was accepted for an LP with 3 columns and 2 rows")


@check(drawn_from(first=any_status(), lp=solvable(), offset=st.sampled_from([0, 5])))
def other_model(subject: Subject, first: LinearProgram, lp: LinearProgram, offset: float) -> None:
    """`load` replaces all of an earlier LP: its size, its sense and its constant too.

    Set each of these in every load, or make a new native object.
    """
    backend = subject.loaded(first.replace(offset=offset))
    backend.solve()
    backend.load(lp)
    prove_optimal(lp, backend.solve())


@check(stateful=True)
def machine(subject: Subject, lp: LinearProgram, steps: Sequence[Step]) -> None:
    """In any sequence of calls, every answer, basis and ray is proved right in numpy.

    Look at the last edits before the failing solve. Without its hook, an edit reloads the LP.
    """
    walk = Walk(subject, lp)
    for step in steps:
        walk.take(step)
