"""`Solver`: an LP that is edited by key and solved again and again."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NoReturn, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Mask, Matrix, Statuses, as_finite
from warmlp.core.backend import Ability, BackendFactory, MilpAnswer
from warmlp.core.basis import Basis
from warmlp.core.checks import check_choice
from warmlp.core.editable import COLUMNS
from warmlp.core.errors import InputError
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.own_options import BackendOptions
from warmlp.core.program import LinearProgram, namer
from warmlp.core.registry import DEFAULT_BACKEND, backend_factory
from warmlp.core.scaling import warn_of_small_quantities
from warmlp.core.slots import Key, Keys, SlotMap
from warmlp.core.status import SolveStatus
from warmlp.core.threads import ThreadPool
from warmlp.core.typed import check_argument, typed
from warmlp.solver.analysis.conflict import Conflict, find_conflict
from warmlp.solver.analysis.ranging import Ranging, ranging
from warmlp.solver.analysis.tableau import TableauRow, tableau_row
from warmlp.solver.bases import BasisTable
from warmlp.solver.case import Case
from warmlp.solver.choice import SweepMode
from warmlp.solver.latest import NOBODY
from warmlp.solver.results import BatchSolution, Counts, Solution

StartFrom: TypeAlias = Basis | Literal["cold"] | None

_INSTANCE_BYTES, _BYTES_PER_ENTRY, _BYTES_PER_VARIABLE = 100_000, 100, 400


class Solver:
    """Solves an LP again and again as it is edited by key.

    The backend finds the first basis. From there the compiled sweep goes on where it can, and
    every answer is checked against the model. An edit that is refused raises `InputError` and
    changes nothing.

        solver = Solver(lp)
        for demand in demands:
            solver.set_row_bounds(["demand"], lower=demand)
            print(solver.solve().objective)

    Args:
        lp: The model, which must have no integer columns.
        backend: A registered name, `"module:factory"`, or a factory such as an adapter's class.
        backend_options: The solver's own options, by its own names.
        log: Whether the solver prints its log, on standard error.
        warm_start: With `False`, every solve is cold.
        sweep: With "auto" the sweep takes batches at once, and single solves after the first
            twenty re-solves. With "on" it takes all that have a basis, and with "off" none.
        repeatable: With `True`, a solve that is not hot does not depend on earlier ones, to the
            last bit, on a backend that is repeatable.
        check_units: With `False`, there is no warning of right-hand sides that are all tiny.

    Raises:
        InputError: An argument is wrong, or the backend refuses an option.
        NotInstalledError: The backend's solver is missing.
        LicenceError: The solver has no valid licence.
    """

    @typed
    def __init__(
        self,
        lp: LinearProgram,
        backend: str | BackendFactory = DEFAULT_BACKEND,
        *,
        backend_options: BackendOptions | None = None,
        log: bool = False,
        warm_start: bool = True,
        sweep: SweepMode = "auto",
        repeatable: bool = False,
        check_units: bool = True,
    ) -> None:
        # These load numba, which `import warmlp` does not.
        from warmlp.solver.batch import Batch
        from warmlp.solver.model import Model
        from warmlp.solver.session import Session

        if lp.integer.any():
            raise InputError(
                "the model has integer columns; pass lp.relaxed() to solve its relaxation, or "
                "use warmlp.milp",
                place=f"column {lp.columns[int(lp.integer.argmax())]!r}",
            )
        check_choice("sweep", sweep, get_args(SweepMode))
        self._model, self._new_batch = Model(lp), Batch
        factory = backend_factory(backend, backend_options, log)
        self._session = Session(self._model, factory, warm_start, sweep, repeatable)
        if check_units:
            warn_of_small_quantities(lp.row_lower, lp.row_upper)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the backend's instance and the sweep's memory, as the end of a `with` block does.

        `lp`, `basis`, `counts` and earlier results stay valid. A later solve raises `InputError`.
        """
        self._session.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a Solver holds a native instance, so it cannot be copied or pickled; make another "
            "from its `lp`, and start that from its `basis`"
        )

    @property
    def rows(self) -> SlotMap:
        """The row keys, in the order of the duals."""
        return self._model.rows

    @property
    def columns(self) -> SlotMap:
        """The column keys, in the order of the values."""
        return self._model.columns

    @property
    def inactive_rows(self) -> list[Key]:
        """The keys of the rows that are deactivated."""
        return list(self._model.inactive)

    @property
    def lp(self) -> LinearProgram:
        """The LP as it stands, as a value. A deactivated row has no bounds in it."""
        return self._model.lp

    @property
    def backend_name(self) -> str:
        """The backend's name."""
        return self._session.link.name

    @property
    def abilities(self) -> frozenset[Ability]:
        """What the backend declares."""
        return self._session.link.abilities

    @property
    def counts(self) -> Counts:
        """The totals so far, as a copy."""
        return replace(self._session.counts)

    @property
    def basis(self) -> Basis | None:
        """The latest basis, under the keys that the model had then."""
        return self._session.latest.basis

    @property
    def nbytes(self) -> int:
        """An estimate of the memory that the solver and its backend hold, from the LP's size."""
        program = self._model.program
        variables = _BYTES_PER_VARIABLE * sum(program.shape)
        return _INSTANCE_BYTES + _BYTES_PER_ENTRY * len(program.entries) + variables

    def basis_from(self, column_status: Statuses, row_status: Statuses) -> Basis:
        """A start made of statuses that this solver returned for its present rows and columns.

        It is trusted to be regular, and so skips repair. Use `Basis` for any other statuses.
        """
        basis = Basis(column_status, row_status, self.columns, self.rows)
        counted = basis.basic_count == len(self.rows)
        return self._model.basis(basis.column_status, basis.row_status) if counted else basis

    def add_rows(
        self,
        keys: Keys,
        matrix: Matrix,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        columns: Keys | None = None,
        cuts: bool = True,
    ) -> None:
        """Append rows.

        Args:
            keys: A new key for each row.
            matrix: Dense or sparse, with a row for each key and a column for each of `columns`.
            lower: The rows' lower bounds, or one for all.
            upper: Their upper bounds.
            columns: The keys of the matrix's columns; by default all, in order.
            cuts: With `False` the rows join the template, which `reconstruct` never demotes.
        """
        self._model.add_rows(keys, matrix, lower, upper, columns, cuts)

    def add_columns(
        self,
        keys: Keys,
        matrix: Matrix,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        rows: Keys | None = None,
    ) -> None:
        """Append columns.

        Args:
            keys: A new key for each column.
            matrix: Dense or sparse, with a column for each key and a row for each of `rows`.
            cost: The columns' costs, or one for all.
            lower: Their lower bounds.
            upper: Their upper bounds.
            rows: The keys of the matrix's rows; by default all, in order.
        """
        self._model.add_columns(keys, matrix, cost, lower, upper, rows)

    def drop_rows(self, keys: Keys) -> None:
        """Delete rows for good. The next solve is warm, from the reconstructed basis."""
        if self._model.drop_rows(keys):
            self._session.latest.holder = NOBODY

    def drop_columns(self, keys: Keys) -> None:
        """Delete columns for good. The next solve is warm, from the reconstructed basis."""
        if self._model.drop_columns(keys):
            self._session.latest.holder = NOBODY

    def deactivate_rows(self, keys: Keys) -> None:
        """Lift the bounds of rows, which keep their places. An inactive row stays as it is."""
        self._model.deactivate_rows(keys)

    def reactivate_rows(self, keys: Keys) -> None:
        """Give deactivated rows their bounds back. An active row stays as it is."""
        self._model.reactivate_rows(keys)

    def set_row_bounds(
        self, keys: Keys, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        """Set the bounds that are given: one for each key, or one for all.

        An inactive row takes them on when it is reactivated.
        """
        self._model.set_row_bounds(keys, lower, upper)

    def set_column_bounds(
        self, keys: Keys, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        """Set the bounds that are given: one for each key, or one for all."""
        model = self._model
        model.set_bounds(COLUMNS, model.columns.locate(keys, "column"), lower, upper)

    def set_costs(self, keys: Keys, cost: ArrayLike) -> None:
        """Set the costs of columns: one for each key, or one for all."""
        self._model.set_costs(self._model.columns.locate(keys, "column"), cost)

    def set_coefficients(self, rows: Keys, columns: Keys, values: ArrayLike) -> None:
        """Overwrite the entries `(rows[k], columns[k])` with `values[k]`. A zero removes one."""
        self._model.set_coefficients(rows, columns, values)

    def solve(self, start: StartFrom = None, limits: Limits = NO_LIMITS) -> Solution:
        """Solve the LP as it stands.

        Args:
            start: Any basis, which is matched by key; or "cold". By default the latest basis.
            limits: Limits on this solve's pivots and seconds.

        Returns:
            The checked result, which says how the solve started and who solved it.

        Raises:
            SolveError: No attempt gave an answer that passed the checks.
            LicenceError: The solver's licence is not valid, or the LP is too large for it.
        """
        if limits is not NO_LIMITS:  # `typed` would cost a hot solve too much.
            check_argument(Solver.solve, "limits", limits)
        return self._session.solve(start, limits)

    def solve_batch(
        self,
        *,
        rows: Keys | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        columns: Keys | None = None,
        column_lower: ArrayLike | None = None,
        column_upper: ArrayLike | None = None,
        cost: ArrayLike | None = None,
        entries: Sequence[tuple[Key, Key]] | None = None,
        coefficients: ArrayLike | None = None,
        cases: Iterable[Case] | None = None,
        start: StartFrom | Sequence[StartFrom] | BasisTable = None,
        values: bool | Keys = True,
        duals: bool | Keys = True,
        threads: int | ThreadPool = 1,
        stop: Callable[[], bool] | None = None,
    ) -> BatchSolution:
        """Solve many cases that differ in bounds, costs and entries. The model is not changed.

        Give the cases as tables, or as `cases`. A table has a row for each case and a column for
        each key; a single row holds in every case, and what is left out keeps the model's value.
        Each case starts from the one before.

        Args:
            rows: The keys of `lower` and `upper`.
            lower: A table of lower bounds on `rows`.
            upper: A table of upper bounds on `rows`.
            columns: The keys of `column_lower`, `column_upper` and `cost`.
            column_lower: A table of lower bounds on `columns`.
            column_upper: A table of upper bounds on `columns`.
            cost: A table of costs of `columns`.
            entries: The places of `coefficients`, as pairs `(row key, column key)`.
            coefficients: A table of matrix entries. Such a batch runs on one thread.
            cases: In place of the tables, a `Case` for each, with its own few changes.
            start: As for `solve`. A list of starts, or a `BasisTable`, splits the cases into that
                many equal groups, each with its own start. A table is updated in place.
            values: The keys of the columns whose values are wanted; `True` for all, `False` for
                none.
            duals: The same for the rows' duals.
            threads: How many threads share the sweep, or a pool of them. They take whole groups,
                and the results do not depend on their number. With a single start each takes a
                block of the cases, and where there are several optima the choice may differ.
            stop: Asked now and then. Once it answers true, the cases that are left have the status
                "limit".

        Returns:
            The checked results, as arrays with a row for each case.

        Raises:
            InputError: A key, a shape or a number is wrong. Nothing has been solved.
            SolveError: No attempt at some case gave an answer that passed the checks.
        """
        self._session.check_open()
        tables = (
            rows,
            lower,
            upper,
            columns,
            column_lower,
            column_upper,
            cost,
            entries,
            coefficients,
        )
        batch = self._new_batch(self._session, tables, cases, values, duals, stop)
        if isinstance(threads, ThreadPool):
            return batch.solve(start, threads if threads.size > 1 else None)
        if threads == 1:
            return batch.solve(start, None)
        with ThreadPool(threads) as pool:
            return batch.solve(start, pool)

    @typed
    def solve_milp(
        self, integer: Keys, start: ArrayLike | None = None, limits: Limits = NO_LIMITS
    ) -> MilpAnswer:
        """Solve with some columns whole, on the backend's MILP solver. The LP's basis is kept.

        Args:
            integer: The keys of the integer columns.
            start: A solution to try first.
            limits: Limits on seconds, nodes and the gap, and a function that can stop the search.

        Returns:
            The best solution and the solver's bound. The solution's integer columns are exactly
            whole, and it is then checked to be feasible.

        Raises:
            InputError: The backend has no MILP solver.
            SolveError: The solver gave up, or its solution failed the check.
        """
        from warmlp.solver.native import solve_milp

        if Ability.MILP not in self.abilities:
            raise InputError(f"the backend {self.backend_name!r} has no MILP solver")
        mask: Mask = np.zeros(len(self.columns), dtype=np.bool_)
        mask[self.columns.positions(integer, "column")] = True
        name = namer("column", self.columns)
        first = None if start is None else as_finite(start, len(mask), "the start", name)
        session = self._session
        session.before_native_call()
        session.counts.milp_solves += 1
        return solve_milp(session.link, self.lp, mask, first, limits)

    def _solved_as(self, status: SolveStatus, wanted: str) -> Solution:
        solution = self.solve()
        if solution.status is not status:
            raise InputError(f"there is no {wanted}: the solve ended as '{solution.status}'")
        return solution

    def ranging(self) -> Ranging:
        """How far each cost and each right-hand side can move, alone, and keep the basis optimal.

        The LP as it stands is solved first, which takes no pivot just after a solve. The ranges
        come from the basis and the model, so a basis has the same ones on every backend.

        Raises:
            InputError: The LP has no optimum.
            SolveError: As for `solve`.
        """
        return ranging(self.lp, self._solved_as(SolveStatus.OPTIMAL, "optimal basis"))

    def tableau_row(self, key: Key, kind: Literal["column", "row"] | None = None) -> TableauRow:
        """A row of the optimal simplex tableau. The LP is solved first, as for `ranging`.

        Args:
            key: A basic column, or a basic row.
            kind: Which of the two. By default it is a column, unless only a row has the key.

        Returns:
            The equation that gives it in terms of the non-basic columns and rows.

        Raises:
            InputError: The key is unknown or is not basic, or the LP has no optimum.
            SolveError: As for `solve`.
        """
        if kind is None:
            kind = "row" if key in self.rows and key not in self.columns else "column"
        check_choice("kind", kind, ("column", "row"))
        solution = self._solved_as(SolveStatus.OPTIMAL, "optimal basis")
        return tableau_row(self.lp, solution, key, kind)

    def conflict(self) -> Conflict:
        """Why the LP is infeasible: bounds that cannot all hold, but can without any one of them.

        The LP as it stands is solved first. The search then edits a copy, with about one hot solve
        for each member. An LP may have several conflicts, and this need not be the smallest.

        Raises:
            InputError: The LP is not infeasible.
            SolveError: As for `solve`.
        """
        ray, session = self._solved_as(SolveStatus.INFEASIBLE, "conflict").ray, self._session
        assert ray is not None
        sweep: SweepMode = "auto" if session.choice.allowed else "off"
        new_solver = partial(Solver, backend=session.link.factory, sweep=sweep, check_units=False)
        return find_conflict(self.lp, ray, new_solver)
