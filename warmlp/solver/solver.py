"""`Solver`: an LP, its backend and its latest basis."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal, NoReturn, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, Mask, Statuses, as_finite
from warmlp.core.backend import Ability, BackendFactory, MilpAnswer
from warmlp.core.basis import Basis, unchecked_basis
from warmlp.core.checks import check_choice
from warmlp.core.errors import BackendError, InputError
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.program import LinearProgram, namer
from warmlp.core.reconstruction import Changes, Reconstruction, reconstruct
from warmlp.core.registry import DEFAULT_BACKEND, backend_factory
from warmlp.core.scaling import cost_unit, warn_of_small_quantities
from warmlp.core.slots import Keys
from warmlp.core.tolerances import LARGEST_PENALTY
from warmlp.core.typed import check_argument, typed
from warmlp.solver.batch import NO_BASIS, Batch, SweepMode
from warmlp.solver.cases import read_cases
from warmlp.solver.check import checked_milp
from warmlp.solver.failure import SolveError
from warmlp.solver.keyed import KeyedProgram
from warmlp.solver.ladder import Ladder
from warmlp.solver.results import HOT, BatchSolution, Counts, Solution, Start, StartKind

StartFrom: TypeAlias = Basis | Literal["cold"] | None

_FIRST = Start(StartKind.COLD, "there is no earlier basis")
_ASKED = Start(StartKind.COLD, "a cold start was asked for")
_OFF = Start(StartKind.COLD, "warm starts are off")
_UNRELATED = Start(StartKind.COLD, "the given basis shares no key with the model")


@lru_cache(maxsize=64)
def _extended(columns: int, rows: int, new_rows: int) -> Start:
    report = Reconstruction(Changes(rows, new_rows), Changes(columns))
    return Start(StartKind.WARM, "from the given basis", report)


_LARGEST_MILP_UNIT = 2.0**20


class Solver(KeyedProgram):
    """Solves an LP again and again as it is edited, by key, on one backend.

    `backend` is a registered name or a factory. With `warm_start=False` every solve is cold.
    `sweep` says whether `solve_batch` uses the compiled sweep: "auto" decides by size. With
    `repeatable=True` the backend is reset before each solve that is not hot, so that on a
    repeatable backend its result does not depend on earlier solves, to the last bit.
    """

    @typed
    def __init__(
        self,
        lp: LinearProgram,
        backend: str | BackendFactory = DEFAULT_BACKEND,
        *,
        warm_start: bool = True,
        sweep: SweepMode = "auto",
        repeatable: bool = False,
    ) -> None:
        if lp.integer.any():
            raise InputError(
                "the model has integer columns; pass lp.relaxed() to solve its relaxation, or "
                "use warmlp.milp",
                place=f"column {lp.columns[int(lp.integer.argmax())]!r}",
            )
        check_choice("sweep", sweep, get_args(SweepMode))
        super().__init__(lp, backend_factory(backend))
        self._check_units(lp)
        self._warm_start = warm_start
        self._ladder = Ladder(self, repeatable)
        self._batch = Batch(self, self._ladder, sweep, warm_start)

    def _check_units(self, lp: LinearProgram) -> None:
        warn_of_small_quantities(lp.row_lower, lp.row_upper)

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a Solver holds a native instance, so it cannot be copied or pickled; make another "
            "from its `lp`, and start that from its `basis`"
        )

    @property
    def backend_name(self) -> str:
        """The backend's name."""
        return self._link.name

    @property
    def abilities(self) -> frozenset[Ability]:
        """What the backend declares."""
        return self._link.abilities

    @property
    def counts(self) -> Counts:
        """The totals so far, as a copy."""
        return replace(self._ladder.counts)

    @property
    def basis(self) -> Basis | None:
        """The latest basis, under the keys that the model had then."""
        return self._ladder.basis

    def basis_from(self, column_status: Statuses, row_status: Statuses) -> Basis:
        """A start made of statuses that this solver returned for its present rows and columns.

        It is trusted to be regular, and so skips repair. Use `Basis` for any other statuses.
        """
        basis = Basis(column_status, row_status, self._columns, self._rows)
        status = basis.column_status, basis.row_status
        return unchecked_basis(*status, self._columns, self._rows, self._origin)

    def _plan(self, start: StartFrom) -> tuple[Start, Basis | None]:
        """How a solve from `start` begins, and for a warm one the basis that fits the model."""
        if start is None and self._link.holds_basis and self._warm_start:
            return HOT, None
        if not isinstance(start, Basis) and start is not None and start != "cold":
            raise InputError(f"a start is a Basis, 'cold' or None, not a {type(start).__name__}")
        if not self._warm_start or isinstance(start, str):
            return _ASKED if self._warm_start else _OFF, None
        stored = self._ladder.basis if start is None else start
        if stored is None:
            return _FIRST, None
        known = stored._origin is self._origin
        basis, report = reconstruct(stored, self.lp, same_coefficients=known)
        if not report.kept:
            return _UNRELATED, None
        reason = "from the latest basis" if start is None else "from the given basis"
        return Start(StartKind.WARM, reason, report), basis

    def solve(self, start: StartFrom = None, limits: Limits = NO_LIMITS) -> Solution:
        """Solve from the latest basis, from `start` (any basis, matched by key), or "cold"."""
        if limits is not NO_LIMITS:  # `typed` would cost a hot solve too much.
            check_argument(Solver.solve, "limits", limits)
        ladder = self._ladder
        plan, basis = self._plan(start)
        if basis is not None:
            ladder.adopt(basis)
        status, optimum, ray, pivots, plan, retries = ladder.solve(plan, limits)
        return Solution(
            status=status, start=plan, pivots=pivots, _basis=ladder.take_basis(), rows=self._rows,
            columns=self._columns, ray=ray, retries=retries, _optimum=optimum,
        )  # fmt: skip

    def solve_batch(
        self,
        *,
        rows: Keys | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        columns: Keys | None = None,
        column_lower: ArrayLike | None = None,
        column_upper: ArrayLike | None = None,
        start: StartFrom | Sequence[StartFrom] = None,
    ) -> BatchSolution:
        """Solve many cases that differ in the bounds of `rows` and of `columns`.

        Each bound array has a row per case and a column per key; a bound that is left out keeps
        the model's value, and the model itself is not changed. Each case starts from the one
        before. A list of starts splits the cases into that many equal groups, each with its own.
        """
        model = self._model
        cases = read_cases(
            (
                *("column", self._columns, model.column_lower, model.column_upper),
                *(columns, column_lower, column_upper),
            ),
            ("row", self._rows, model.row_lower, model.row_upper, rows, lower, upper),
        )
        count, (m, n) = len(cases.lower), model.shape
        if self._inactive:
            for key in self._rows.keys[cases.variables[cases.variables >= n] - n].tolist():
                if key in self._inactive:
                    raise InputError("is deactivated, so it takes no bounds", place=f"row {key!r}")
        starts: Sequence[Any] = start if isinstance(start, list | tuple) else [start]
        if not starts or count % len(starts):
            raise InputError(f"{count} cases do not split into {len(starts)} groups")

        status = np.zeros((len(starts), max(n + m, 1)), dtype=np.int8)
        plans = [self._plan_group(*group) for group in zip(starts, status, strict=True)]
        results = self._batch.solve(cases, status, hot=plans[0] is HOT)
        swept: Mask = np.ones(count, dtype=np.bool_)
        for case, began in results.attempts.items():
            swept[case] = False
            group, step = divmod(case, count // len(starts))
            if not step and began.kind is not plans[group].kind:
                plans[group] = began
        bases = tuple(map(self._batch.basis, status))
        if count and not self._link.holds_basis and bases[-1] is not None:
            self._ladder.adopt(bases[-1])
        return BatchSolution(*results[:4], swept, results.rays, tuple(plans), bases, results.codes)

    def _plan_group(self, start: StartFrom, status: Statuses) -> Start:
        """Like `_plan`, but writes the basis into `status`, which is all basic so far."""
        m, n = self._model.shape
        if (
            isinstance(start, Basis)
            and start._origin is self._origin
            and start.columns is self._columns
            and self._rows.starts_with(start.rows)
            and self._warm_start
            and not self._inactive
        ):
            basis: Basis | None = start
            plan = _extended(n, len(start.rows), m - len(start.rows))
        else:
            plan, basis = self._plan(start)
        if plan is HOT:
            latest = self._ladder.basis
            basis = latest and reconstruct(latest, self.lp, same_coefficients=True)[0]
        if basis is None:
            status[0] = NO_BASIS
        else:
            status[:n] = basis.column_status
            status[n : n + len(basis.row_status)] = basis.row_status
        return plan

    @typed
    def solve_milp(
        self, integer: Keys, start: ArrayLike | None = None, limits: Limits = NO_LIMITS
    ) -> MilpAnswer:
        """Solve with the columns `integer` restricted to whole numbers, on the native MILP solver.

        `start` is a solution to try first. The LP's basis is kept.
        """
        if Ability.MILP not in self.abilities:
            raise InputError(f"the backend {self.backend_name!r} has no MILP solver")
        mask: Mask = np.zeros(len(self._columns), dtype=np.bool_)
        mask[self._columns.positions(integer, "column")] = True
        name = namer("column", self._columns)
        first = None if start is None else as_finite(start, len(mask), "the start", name)
        self._ladder.counts.milp_solves += 1
        try:
            answer = self._native_answer(mask, first, limits)
            return checked_milp(self._model, mask, answer, limits.gap)
        except BackendError as error:
            raise SolveError(str(error), self.lp.replace(integer=mask), None) from error

    def _native_answer(self, integer: Mask, start: Floats | None, limits: Limits) -> MilpAnswer:
        """A solver prunes by absolute tolerances, and so would lose solutions to small costs."""
        unit = cost_unit(self._model.cost, LARGEST_PENALTY)
        if 1 <= unit <= _LARGEST_MILP_UNIT:
            return self._link.current().solve_milp(integer, start, limits)
        backend, lp = self._link.factory(), self.lp
        backend.load(lp.replace(cost=lp.cost / unit, offset=lp.offset / unit))
        answer = backend.solve_milp(integer, start, limits)
        objective = None if answer.objective is None else answer.objective * unit
        return answer._replace(objective=objective, bound=answer.bound * unit)


class InnerSolver(Solver):
    """For an LP that a method makes up, whose units are no business of the user's."""

    def _check_units(self, lp: LinearProgram) -> None:
        """The method has checked those of the user's model."""
