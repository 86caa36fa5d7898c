"""One solve of one LP gives the right answer."""

from itertools import product

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

from warmlp import Ability, Backend, LinearProgram, SolveStatus, Status
from warmlp_conformance import certificate, programs
from warmlp_conformance.certificate import TOLERANCE, all_bounds, expect_status, prove_optimal
from warmlp_conformance.check import Fault, Subject, check, drawn_from, expect, expect_shared
from warmlp_conformance.programs import solvable

_BOUNDS = [(-1, np.inf), (-np.inf, 2), (-2, 3), (1, 1), (-np.inf, np.inf), (4, 5)]
_STEP = 1 / 64


@check()
def protocol(subject: Subject) -> None:
    """The factory returns an object with every member of `warmlp.Backend`.

    Derive the adapter from `warmlp.BackendBase`, and set `name`, `version` and `abilities`.
    """
    backend = subject.factory()
    missing = [name for name in vars(Backend) if name[0] != "_" and not hasattr(backend, name)]
    expect(not missing, f"the backend lacks {', '.join(missing)}")
    for label in (backend.name, backend.version):
        expect(isinstance(label, str) and label, f"a name or version is {label!r}, not a string")
    expect(set(backend.abilities) <= set(Ability), f"unknown abilities in {backend.abilities}")


@check(drawn_from(lp=solvable(maximize=False)))
def optimal(subject: Subject, lp: LinearProgram) -> None:
    """An LP with an optimum gets values, duals and an objective that prove it.

    Return one float64 value for each column and one dual for each row, cut to the model's size.
    """
    prove_optimal(lp, subject.loaded(lp).solve())


@check(drawn_from(lp=programs.infeasible()))
def infeasible(subject: Subject, lp: LinearProgram) -> None:
    """An infeasible LP is an answer with the status `INFEASIBLE`, not an error.

    Map each of the solver's codes for infeasibility, including those of its presolve.
    """
    expect_status(subject.loaded(lp).solve(), SolveStatus.INFEASIBLE)


@check(drawn_from(lp=programs.unbounded()))
def unbounded(subject: Subject, lp: LinearProgram) -> None:
    """A feasible LP with no finite optimum gets the status `UNBOUNDED`.

    If the solver says "dual infeasible" or "infeasible or unbounded", run its primal simplex.
    """
    expect_status(subject.loaded(lp).solve(), SolveStatus.UNBOUNDED)


@check(drawn_from(lp=solvable(maximize=True)))
def maximize(subject: Subject, lp: LinearProgram) -> None:
    """A maximised LP has its objective and duals in its own sense.

    Pass `lp.maximize` on. If you negate the costs instead, negate the objective and duals back.
    """
    prove_optimal(lp, subject.loaded(lp).solve())


@check(drawn_from(lp=solvable(), offset=st.sampled_from([1.0, -2.5, 1000.0])))
def constant(subject: Subject, lp: LinearProgram, offset: float) -> None:
    """The objective includes the constant `lp.offset`.

    Add the constant yourself if the solver has none, or subtracts it.
    """
    lp = lp.replace(offset=offset)
    prove_optimal(lp, subject.loaded(lp).solve())


@check(
    fixed=[
        {"row": row, "column": column, "cost": cost}
        for row, column, cost in product(_BOUNDS, _BOUNDS, (1, -1))
    ]
)
def bound_kinds(
    subject: Subject, row: tuple[float, float], column: tuple[float, float], cost: float
) -> None:
    """Rows and columns may have a lower bound, an upper one, both, equal ones or none.

    Translate `-inf` and `inf` into the solver's own infinity or bound types.
    """
    lp = LinearProgram([cost], [[1]], *row, *column)
    lower, upper = max(row[0], column[0]), min(row[1], column[1])
    answer = subject.loaded(lp).solve()
    if lower > upper:
        expect_status(answer, SolveStatus.INFEASIBLE)
    elif np.isinf(lower if cost > 0 else upper):
        expect_status(answer, SolveStatus.UNBOUNDED)
    else:
        prove_optimal(lp, answer)


@check(
    drawn_from(lp=solvable(least_rows=0, most_rows=0)),
    fixed=[
        {"lp": LinearProgram([-1])},
        {"lp": LinearProgram([], offset=2)},
        {"lp": LinearProgram([], [[]], -1, 1)},
        {"lp": LinearProgram([], [[]], 1, 2)},
    ],
)
def no_rows(subject: Subject, lp: LinearProgram) -> None:
    """An LP with no rows, or no columns, is solved like any other.

    Many solvers refuse one. Solve it in the adapter, as `BackendBase` does.
    """
    certificate.prove(subject, lp, subject.loaded(lp).solve())


@check(drawn_from(lp=solvable(), row=st.integers(0, 5), column=st.integers(0, 5)))
def empty_lines(subject: Subject, lp: LinearProgram, row: int, column: int) -> None:
    """A row or column with no entries keeps its place, and its bounds and cost still count.

    Give the solver the LP's shape; do not infer it from the entries.
    """
    matrix, (m, n) = lp.matrix.toarray(), lp.shape
    matrix[row % m, :] = matrix[:, column % n] = 0
    lp = lp.replace(matrix=matrix)
    certificate.prove(subject, lp, subject.loaded(lp).solve())


@check(drawn_from(lp=solvable()))
def duplicate_entries(subject: Subject, lp: LinearProgram) -> None:
    """Entries of a new row or column that share a place are summed; zeros and order are harmless.

    Call `sum_duplicates` and `eliminate_zeros` on a copy of the matrix.
    """
    (m, n), dense = lp.shape, lp.matrix.toarray()
    entries = np.hstack([dense[:, ::-1] - 1, np.ones((m, n))]).ravel()
    indices = np.tile(np.append(np.arange(n)[::-1], np.arange(n)), m)
    untidy = sparse.csr_array((entries, indices, np.arange(m + 1) * 2 * n), (m, n))
    by_rows = subject.loaded(lp.select(rows=[]))
    by_rows.add_rows(untidy.copy(), lp.row_lower, lp.row_upper)
    prove_optimal(lp, by_rows.solve())
    by_columns = subject.loaded(lp.select(columns=[]))
    by_columns.add_columns(untidy, lp.cost, lp.column_lower, lp.column_upper)
    prove_optimal(lp, by_columns.solve())


@check(drawn_from(lp=solvable(), powers=st.lists(st.integers(-2, 2), min_size=12, max_size=12)))
def scaling(subject: Subject, lp: LinearProgram, powers: list[int]) -> None:
    """Values and duals belong to the LP as given, however its rows and columns are scaled.

    Read the solver's unscaled solution.
    """
    (m, n), factors = lp.shape, 4.0 ** np.array(powers)
    rows, columns = factors[:m], factors[-n:]
    lower, upper = (bounds * np.append(1 / columns, rows) for bounds in all_bounds(lp))
    scaled = programs.with_bounds(lp, lower, upper).replace(
        cost=lp.cost * columns, matrix=lp.matrix.toarray() * rows[:, None] * columns
    )
    prove_optimal(scaled, subject.loaded(scaled).solve())


def _expect_slope(subject: Subject, lp: LinearProgram, entry: int, what: str) -> None:
    """The optimum is convex in a shift of the bounds, so a price lies between the two slopes."""
    objective, _, duals = certificate.optimum(lp, subject.loaded(lp).solve())
    price = certificate.all_prices(lp, duals)[entry]
    for step in (_STEP, -_STEP):
        shift = step * (np.arange(sum(lp.shape)) == entry)
        moved = programs.with_bounds(lp, *(bounds + shift for bounds in all_bounds(lp)))
        answer = subject.loaded(moved).solve()
        if answer.status is not SolveStatus.INFEASIBLE:
            change = certificate.optimum(moved, answer)[0] - objective
            expect_shared(
                certificate.sense(lp) * (change - price * step)
                >= -TOLERANCE * (1 + abs(objective)),
                f"{what} is {price}, but moving its bounds by {step} gives a slope {change / step}",
            )


@check(drawn_from(lp=solvable(), row=st.integers(0, 5)))
def duals(subject: Subject, lp: LinearProgram, row: int) -> None:
    """A dual is the rate at which the objective changes with the row's bound, by differences.

    Negate the solver's duals if it prices the slack, or if it minimised the negated costs.
    """
    m, n = lp.shape
    _expect_slope(subject, lp, n + row % m, f"the dual of row {row % m}")


@check(drawn_from(lp=solvable(), column=st.integers(0, 5)))
def reduced_costs(subject: Subject, lp: LinearProgram, column: int) -> None:
    """`cost - matrix.T @ duals` is the rate of change with a column's bound, by differences.

    Keep column bounds as bounds: a row made from one takes a part of the duals with it.
    """
    column %= lp.shape[1]
    _expect_slope(subject, lp, column, f"the reduced cost of column {column}")


@check(drawn_from(lp=programs.any_status()))
def safe_options(subject: Subject, lp: LinearProgram) -> None:
    """After `use_safe_options`, on an empty instance or a used one, answers are still right.

    Only tighten tolerances and switch shortcuts off; keep the LP.
    """
    backend = subject.factory()
    backend.use_safe_options()
    backend.load(lp)
    certificate.prove(subject, lp, backend.solve())
    backend.use_safe_options()
    certificate.prove(subject, lp, backend.solve())


def _from_slack_basis(subject: Subject, lp: LinearProgram) -> Backend:
    """An instance with a basis, which keeps a presolve from settling the LP without a ray."""
    backend, (m, n) = subject.loaded(lp), lp.shape
    status = np.repeat(np.array([Status.LOWER, Status.BASIC], dtype=np.int8), [n, m])
    certificate.give_basis(lp, backend, programs.fitted(lp, status))
    return backend


@check(
    drawn_from(lp=programs.infeasible(), required=st.just(False)),
    needs=Ability.RAYS,
    fixed=[
        {
            "lp": LinearProgram([c, c], [[1, 1], [1, 2]], [3, -9], [9, 2], maximize=c < 0),
            "required": True,
        }
        for c in (1, -1)
    ],
)
def dual_ray(subject: Subject, lp: LinearProgram, required: bool) -> None:
    """A dual ray proves infeasibility, and there is one when the simplex method found that.

    A positive entry selects the row's lower bound, whatever the objective's sense.
    """
    backend = _from_slack_basis(subject, lp)
    expect_status(backend.solve(), SolveStatus.INFEASIBLE)
    if (ray := backend.dual_ray()) is not None:
        certificate.prove_dual_ray(lp, ray)
    elif required:
        raise Fault("rays are declared, but dual_ray returns None")


@check(
    drawn_from(lp=programs.unbounded(), required=st.just(False)),
    needs=Ability.RAYS,
    fixed=[
        {
            "lp": LinearProgram([c, c], [[1, -1], [1, -2]], row_upper=1, maximize=c > 0),
            "required": True,
        }
        for c in (1, -1)
    ],
)
def primal_ray(subject: Subject, lp: LinearProgram, required: bool) -> None:
    """A primal ray improves the objective for ever, and there is one after the simplex method.

    Return a direction over the columns alone, not a point.
    """
    backend = _from_slack_basis(subject, lp)
    expect_status(backend.solve(), SolveStatus.UNBOUNDED)
    if (ray := backend.primal_ray()) is not None:
        certificate.prove_primal_ray(lp, ray)
    elif required:
        raise Fault("rays are declared, but primal_ray returns None")
