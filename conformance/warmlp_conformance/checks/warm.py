"""On an LP of a few hundred rows, a small edit takes far fewer pivots than a cold solve."""

from functools import cache, partial
from itertools import product

import numpy as np

from warmlp import Backend, Edits, Limits, LinearProgram, Solver, SolveStatus, Status, Statuses
from warmlp_conformance import certificate
from warmlp_conformance.certificate import give_basis, held_basis, prove_optimal
from warmlp_conformance.check import COMPILING_SECONDS, Subject, check, expect_shared
from warmlp_conformance.programs import sparse_program
from warmlp_conformance.steps import Step, edited, make_edit

_ROWS = 240
_FEW = _ROWS // 4
"""A cold simplex method takes about two pivots for each row."""
_check = partial(check, needs_basis=True, extra_seconds=COMPILING_SECONDS)
_HINTS = {
    "set_row_bounds": Edits.BOUNDS,
    "set_column_bounds": Edits.BOUNDS,
    "set_costs": Edits.COSTS,
    "set_coefficients": Edits.ENTRIES,
    "add_rows": Edits.ROWS,
    "add_columns": Edits.COLUMNS,
}


@cache
def _solved() -> tuple[LinearProgram, Statuses, dict[str, Step]]:
    """The LP, its one optimal basis, and an edit of each kind that this basis does not survive."""
    lp = sparse_program(_ROWS)
    found, matrix = Solver(lp).solve(), lp.matrix.toarray()
    assert found.basis is not None
    status = np.append(found.basis.column_status, found.basis.row_status)
    basic, slack = (np.flatnonzero(s == Status.BASIC) for s in np.split(status, [lp.shape[1]]))
    j = int(basic[found.values[basic] > 0.1][-1])
    i = int(slack[found.activities[slack] > lp.row_lower[slack] + 0.1][-1])
    k = int(np.flatnonzero(status == Status.LOWER)[0])
    entry = int(np.flatnonzero(found.duals * matrix[:, k])[0])
    gain, below = found.reduced_costs[k] + 0.01, found.activities[i] - 0.01
    steps = [
        ("set_row_bounds", [i], [lp.row_lower[i]], [below]),
        ("set_column_bounds", [j], [0], [found.values[j] - 0.01]),
        ("set_costs", [k], [lp.cost[k] - gain]),
        ("set_coefficients", [entry], [k], [matrix[entry, k] + gain / found.duals[entry]]),
        ("add_rows", [matrix[i]], [-np.inf], [below]),
        ("add_columns", [matrix[:, k]], [lp.cost[k] - gain], [0], [np.inf]),
    ]
    return lp, status, {str(step[0]): step for step in steps}


def _at_optimum(subject: Subject, safe: bool = False) -> Backend:
    lp, backend = _solved()[0], subject.factory()
    if safe:
        backend.use_safe_options()
    backend.load(lp)
    backend.solve()
    return backend


def _expect_few_pivots(lp: LinearProgram, backend: Backend, when: str) -> None:
    answer = backend.solve()
    prove_optimal(lp, answer)
    expect_shared(answer.pivots, f"it reports no pivots {when}, though the basis had to change")
    expect_shared(
        answer.pivots <= _FEW, f"it took {answer.pivots} pivots {when}, as a cold solve would"
    )


@_check(
    fixed=[{"method": method, "safe": False} for method in _HINTS]
    + [{"method": method, "safe": True} for method in ("set_row_bounds", "set_costs")],
)
def hot_edit(subject: Subject, method: str, safe: bool) -> None:
    """After a small edit, the next solve goes on from the last basis, under safe options too.

    Use the simplex method, with no presolve and no crash, whenever there is a basis.
    """
    (lp, _, steps), backend = _solved(), _at_optimum(subject, safe)
    lp = make_edit(backend, lp, steps[method])
    if hint := getattr(backend, "hint_edits", None):
        hint(_HINTS[method])
    _expect_few_pivots(lp, backend, f"after {method}")


@_check(
    fixed=[
        {"method": method, "instance": instance}
        for method, instance in product(
            ("set_column_bounds", "set_costs"), ("new", "safe", "solved", "edited later")
        )
    ],
)
def loaded_basis(subject: Subject, method: str, instance: str) -> None:
    """A basis that is nearly optimal saves most pivots, in a new instance or a used one.

    A solver may ignore it unless it is reset first, or drop it at the next edit.
    """
    (first, status, steps), backend = _solved(), subject.factory()
    lp = edited(first, steps[method])
    if instance == "safe":
        backend.use_safe_options()
    backend.load(first if instance == "edited later" else lp)
    if instance == "solved":
        backend.solve()
    give_basis(lp, backend, status)
    if instance == "edited later":
        make_edit(backend, first, steps[method])
    _expect_few_pivots(lp, backend, f"from a nearby basis, in an instance that is {instance}")


@_check()
def after_infeasible(subject: Subject) -> None:
    """A solve that ends infeasible leaves a basis to go on from, as branching needs.

    Do not clear the solver, or solve again with presolve, to confirm that ending.
    """
    (lp, _, steps), backend = _solved(), _at_optimum(subject)
    _, (i,), (lower,), (below,) = steps["set_row_bounds"]
    row = lp.matrix[[i]].toarray()
    lp = make_edit(
        backend, lp, ("add_rows", [row[0], row[0]], [lower, below + 0.005], [below, np.inf])
    )
    certificate.expect_status(backend.solve(), SolveStatus.INFEASIBLE)
    lp = make_edit(backend, lp, ("set_row_bounds", [_ROWS + 1], [lower], [np.inf]))
    answer = backend.solve()
    prove_optimal(lp, answer)
    expect_shared(answer.pivots <= _FEW, f"it took {answer.pivots} pivots after that ending")


@_check()
def after_limit(subject: Subject) -> None:
    """A solve that a pivot limit stopped goes on from where it stood.

    Keep the solver's basis after the ending `LIMIT`.
    """
    lp = _solved()[0]
    backend, rounds = subject.loaded(lp), 0
    while (answer := backend.solve(Limits(pivots=_FEW))).status is SolveStatus.LIMIT:
        held_basis(lp, backend)
        rounds += 1
        expect_shared(rounds < 60, f"{rounds} solves of {_FEW} pivots each did not reach the end")
    prove_optimal(lp, answer)


@_check()
def in_solver(subject: Subject) -> None:
    """Under `warmlp.Solver`, each kind of edit is solved hot, and with no retry.

    The fault gives the cause of the retry. Mend any other failed check first.
    """
    lp, _, steps = _solved()
    solver = Solver(lp, subject.factory, sweep="off")
    starts = [solver.solve().start]
    for method, *given in steps.values():
        if method == "add_rows":
            solver.add_rows(["new"], *given)
        elif method == "add_columns":
            solver.add_columns(["new"], np.transpose(given[0]), *given[1:], rows=lp.rows)
        else:
            getattr(solver, method)(*given)
        starts.append(solver.solve().start)
    subject.expect_no_retry()
    expect_shared(all(s.kind == "hot" for s in starts[1:]), f"the solves began as {starts}")
