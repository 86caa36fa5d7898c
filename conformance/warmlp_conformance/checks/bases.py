"""A basis means the same on every backend, and is really used."""

from functools import partial
from itertools import product

import numpy as np
from hypothesis import strategies as st

from warmlp import Ability, Backend, BackendError, InputError, LinearProgram, Status, Statuses
from warmlp_conformance import certificate, programs
from warmlp_conformance.certificate import expect_same_basis, give_basis, held_basis, prove_optimal
from warmlp_conformance.check import (
    Example,
    Fault,
    Subject,
    check,
    drawn_from,
    expect,
    expect_shared,
)
from warmlp_conformance.programs import SEEDS, choices, dense_program, solvable

_check = partial(check, needs_basis=True)


@st.composite
def _with_basis(draw: st.DrawFn, lps: st.SearchStrategy[LinearProgram], free_rows: bool) -> Example:
    lp = draw(lps)
    return {"lp": lp, "status": programs.regular_basis(lp, draw(choices(26)), free_rows).tolist()}


@st.composite
def _with_singular_basis(draw: st.DrawFn) -> Example:
    """The LP's last column is a copy of its first, and both are basic."""
    lp, source = draw(solvable(least_rows=2)), draw(choices(26))
    (m, n), matrix = lp.shape, lp.matrix.toarray()
    lp = LinearProgram(
        np.append(lp.cost, lp.cost[0]),
        np.hstack([matrix, matrix[:, :1]]),
        lp.row_lower,
        lp.row_upper,
        np.append(lp.column_lower, 0),
        np.append(lp.column_upper, 1),
        maximize=lp.maximize,
    )
    others = [k for k in source.order(n + 1 + m) if k not in (0, n)]
    return {"lp": lp, "status": programs.statuses(lp, [0, n, *others][:m], source).tolist()}


@_check(
    fixed=[
        {"bounds": bounds, "cost": cost, "status": status}
        for bounds, cost, status in [
            ((1, np.inf), 1, "LOWER"),
            ((-np.inf, 2), -1, "UPPER"),
            ((1, 2), 1, "LOWER"),
            ((1, 2), -1, "UPPER"),
        ]
    ]
)
def column_status(subject: Subject, bounds: tuple[float, float], cost: int, status: str) -> None:
    """A column that rests on a bound is `LOWER` or `UPPER`, and one between its bounds `BASIC`.

    Mend the table from the solver's status codes to `warmlp.Status`.
    """
    lp = LinearProgram([cost, 0], [[1, 1]], 0, 0, [bounds[0], -9], [bounds[1], 9])
    backend = subject.loaded(lp)
    prove_optimal(lp, backend.solve())
    wanted = np.array([Status[status], Status.BASIC, Status.LOWER])
    expect_same_basis(lp, held_basis(lp, backend), wanted)


@_check(_with_basis(solvable(), free_rows=False))
def round_trip(subject: Subject, lp: LinearProgram, status: Statuses) -> None:
    """`get_basis` returns what `set_basis` was given, before and after a solve.

    The two translations of status codes must be each other's inverse.
    """
    backend = subject.loaded(lp)
    for _ in range(2):
        give_basis(lp, backend, status)
        expect_same_basis(lp, held_basis(lp, backend), np.array(status))
        backend.solve()


@_check(
    fixed=[
        {"bounds": bounds, "side": side, "maximize": maximize}
        for (bounds, side), maximize in product(
            [
                ((1, np.inf), "LOWER"),
                ((-np.inf, 2), "UPPER"),
                ((1, 2), "LOWER"),
                ((1, 2), "UPPER"),
                ((1, 1), "LOWER"),
            ],
            (False, True),
        )
    ]
)
def row_activity(subject: Subject, bounds: tuple[float, float], side: str, maximize: bool) -> None:
    """A row's status describes its activity: a tight `>=` row is `LOWER`.

    If the solver describes the slack, swap `LOWER` and `UPPER` on rows, in both directions.
    """
    cost = 1 if (side == "LOWER") != maximize else -1
    lp = LinearProgram([cost], [[1]], *bounds, -9, 9, maximize=maximize)
    backend = subject.loaded(lp)
    prove_optimal(lp, backend.solve())
    expect_same_basis(lp, held_basis(lp, backend), np.array([Status.BASIC, Status[side]]))


@_check(drawn_from(lp=solvable()))
def matches_answer(subject: Subject, lp: LinearProgram) -> None:
    """The basis after an optimal solve is regular, and gives that answer's values and duals.

    Use the simplex method, or cross over. A non-basic free column must rest at zero.
    """
    backend = subject.loaded(lp)
    answer = backend.solve()
    certificate.prove_vertex(lp, answer, held_basis(lp, backend))


def _expect_no_pivots(lp: LinearProgram, backend: Backend, when: str) -> None:
    answer = backend.solve()
    prove_optimal(lp, answer)
    expect_shared(not answer.pivots, f"it took {answer.pivots} pivots {when}")


@_check(drawn_from(lp=solvable() | st.builds(dense_program, st.integers(2, 8), SEEDS)))
def warm_start(subject: Subject, lp: LinearProgram) -> None:
    """An optimal basis takes no pivots in a fresh instance, and is still there afterwards.

    Switch off whatever makes the solver drop a basis: presolve, a crash, a parallel simplex.
    """
    first, second = subject.loaded(lp), subject.loaded(lp)
    prove_optimal(lp, first.solve())
    status = held_basis(lp, first)
    give_basis(lp, second, status)
    _expect_no_pivots(lp, second, "from an optimal basis")
    found = held_basis(lp, second)
    expect_shared(
        ((found == Status.BASIC) == (status == Status.BASIC)).all(), "the basis was replaced"
    )


@_check(drawn_from(lp=st.builds(dense_program, st.integers(2, 8), SEEDS)))
def hot_start(subject: Subject, lp: LinearProgram) -> None:
    """Solving again with nothing changed takes no pivots.

    Keep the solver instance between solves, and report the pivots of the last solve alone.
    """
    backend = subject.loaded(lp)
    backend.solve()
    _expect_no_pivots(lp, backend, "to solve the same LP again")


@_check(_with_basis(programs.any_status(), free_rows=True))
def any_start(subject: Subject, lp: LinearProgram, status: Statuses) -> None:
    """Any regular basis leads to the right answer, even one that is feasible in neither sense.

    Where the dual simplex gives up, go on with the primal. Mind non-basic free rows.
    """
    backend = subject.loaded(lp)
    give_basis(lp, backend, status)
    certificate.prove(subject, lp, backend.solve())


@_check(fixed=[{"method": method} for method in ("clear_basis", "reset", "load")])
def cleared(subject: Subject, method: str) -> None:
    """After `clear_basis`, `reset` or `load` there is no basis, and the next solve is cold.

    Many solvers keep the basis in the instance. Install the slack basis, or make a new instance.
    """
    lp = dense_program(20)
    backend = subject.loaded(lp)
    expect(backend.get_basis() is None, "a fresh instance has a basis")
    cold = backend.solve().pivots
    getattr(backend, method)(*[lp] * (method == "load"))
    expect(backend.get_basis() is None, f"there is still a basis after {method}")
    answer = backend.solve()
    prove_optimal(lp, answer)
    expect(answer.pivots > cold // 2, f"{answer.pivots} pivots after {method}, but {cold} cold")


@_check(
    fixed=[
        {"columns": columns, "rows": rows}
        for columns, rows in [
            ([1, 1], [0, 0]),
            ([1, 1, 1, 1], [0, 0]),
            ([1, 1, 0], [0]),
            ([1, 1, 1], [0, 0, 1]),
            ([0, 0], [1, 1, 1]),
            ([], []),
            ([0, 0, 0], [0, 0]),
            ([1, 1, 1], [1, 1]),
            ([1, 1, 9], [0, 0]),
            ([1, 1, -1], [0, 0]),
            ([[1, 1, 1]], [[0, 0]]),
        ]
    ]
)
def wrong_shape(subject: Subject, columns: list[int], rows: list[int]) -> None:
    """A basis of the wrong size, count or codes raises `InputError` and changes nothing.

    Check it in Python: native code may read past the end of a short array.
    """
    lp = dense_program(2)
    backend = subject.loaded(lp)
    backend.solve()
    try:
        backend.set_basis(np.array(columns, dtype=np.int8), np.array(rows, dtype=np.int8))
    except InputError:
        _expect_no_pivots(lp, backend, "after a refused basis")
    else:
        raise Fault("the basis was accepted for an LP with 3 columns and 2 rows")


@_check(_with_singular_basis())
def singular(subject: Subject, lp: LinearProgram, status: Statuses) -> None:
    """A singular basis gives the right answer or a `BackendError`, and leaves no damage.

    Look at the return code of the factorisation, and raise `BackendError` if it failed.
    """
    backend = subject.loaded(lp)
    try:
        give_basis(lp, backend, status)
        answer = backend.solve()
    except BackendError as error:
        subject.retries.append(f"a singular basis: {error}")
        backend.clear_basis()
        answer = backend.solve()
    certificate.prove(subject, lp, answer)


@_check(
    drawn_from(rows=st.integers(2, 16), seed=SEEDS, warm=st.booleans()), needs=Ability.REPEATABLE
)
def repeatable(subject: Subject, rows: int, seed: int, warm: bool) -> None:
    """After `reset`, a used instance gives the same bits as a fresh one.

    Drop the factorisation, pricing weights, scaling and random state, or make a new instance.
    """
    lp, columns = dense_program(rows, seed), np.arange(rows + rows // 2)
    half = rows // 2
    used = subject.loaded(lp.select(rows=range(half)).replace(cost=lp.cost[::-1]))
    used.solve()
    used.add_rows(lp.matrix[half:], lp.row_lower[half:], lp.row_upper[half:])
    used.solve()
    start = held_basis(lp, used)
    used.set_costs(columns, lp.cost)
    used.solve()
    results = []
    for backend in (used, subject.loaded(lp)):
        backend.reset()
        if warm:
            give_basis(lp, backend, start)
        answer = backend.solve()
        objective, values, duals = certificate.optimum(lp, answer)
        results.append([answer.pivots, objective, *values, *duals, *held_basis(lp, backend)])
    difference = np.abs(np.diff(results, axis=0)).max()
    expect(not difference, f"the results differ, by up to {difference:.3g}")
