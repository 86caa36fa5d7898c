"""What every bridge keeps between solves."""

import time
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from warmlp.bridges.differences import KeptSolver
from warmlp.bridges.log_file import logging_to
from warmlp.bridges.outcome import Outcome, of_lp, of_milp
from warmlp.bridges.settings import Settings, has_log, read_options
from warmlp.bridges.translation import Translation
from warmlp.core.arrays import Floats
from warmlp.core.backend import BackendFactory
from warmlp.core.basis import Basis
from warmlp.core.checks import check_choice
from warmlp.core.errors import InputError
from warmlp.core.limits import Limits
from warmlp.core.own_options import BackendOptions, as_options
from warmlp.core.program import LinearProgram
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.slots import SlotMap
from warmlp.core.typed import typed
from warmlp.solver import Solution, Solver, SweepMode
from warmlp.storage.text import FilePath


class _ShiftedSolution(Solution):
    """A solution of a model whose constant has moved by `shift` since the `Solver` was made."""

    shift: float

    @property
    def objective(self) -> float:
        return super().objective + self.shift


class Session:
    """Keeps one `Solver` in step with a tool's model.

    Args:
        backend: A registered name, or a factory such as an adapter's class.
        backend_options: The solver's own options, by its own names.
        log: With `True` the solver's log goes to standard error.
        sweep: As for `Solver`.

    Attributes:
        solution: The latest LP's `Solution`, which has the pivots and says how the solve
            started. It is `None` after a MILP, or if bounds were crossed.

    Raises:
        InputError: An argument is wrong.
    """

    @typed
    def __init__(
        self,
        backend: str | BackendFactory = DEFAULT_BACKEND,
        *,
        backend_options: BackendOptions | None = None,
        log: bool = False,
        sweep: SweepMode = "auto",
    ) -> None:
        check_choice("sweep", sweep, get_args(SweepMode))
        self.backend, self.backend_options = backend, as_options(backend_options)
        self.log, self.sweep = log, sweep
        self.solution: Solution | None = None
        self._kept: KeptSolver | None = None
        self._made_with: tuple[object, ...] = ()
        self._model: Translation | None = None
        self._point: tuple[SlotMap, Floats] | None = None
        self._basis: Basis | None = None
        self._solver_has_basis = False
        """Whether the next start is the kept solver's latest basis, and not `_basis`."""

    @property
    def basis(self) -> Basis | None:
        """The next start. You may replace it, re-key it, or set it to `None` for a cold start."""
        latest = self._kept and self._solver_has_basis and self._kept.solver.basis
        return latest or self._basis

    @basis.setter
    def basis(self, basis: Basis | None) -> None:
        if not isinstance(basis, Basis | None):
            raise InputError(f"basis must be a Basis or None, not a {type(basis).__name__}")
        self._basis, self._solver_has_basis = basis, False

    @property
    def lp(self) -> LinearProgram:
        """The latest model, by key. Give it to a `Solver` for ranges or a conflict."""
        if self._model is None:
            raise InputError("there is no model yet: nothing has been solved")
        return self._model.program()

    def close(self) -> None:
        """Release the backend, with its memory and licence. The next solve starts from `basis`."""
        self.basis = self.basis
        if self._kept:
            self._kept.solver.close()
        self._kept = None

    def __getstate__(self) -> dict[str, Any]:
        """A tool may copy or pickle its solver with the model. The copy starts from `basis`."""
        return vars(self) | {"_kept": None, "_basis": self.basis, "_solver_has_basis": False}

    def _forget(self) -> None:
        """Make the next solve cold."""
        self.basis = self._point = None

    def _solve(
        self,
        model: Translation,
        options: Mapping[str, Any],
        verbose: bool = False,
        log_file: FilePath | None = None,
        guess: Floats | None = None,
    ) -> Outcome:
        """Solve `model`. A MILP starts from `guess`, and where that is NaN, the last solution.

        `options` add to `backend_options`, and one that is `None` counts as not given.
        """
        given = self.backend_options | {k: v for k, v in options.items() if v is not None}
        integer = bool(np.count_nonzero(model.integer))
        settings = read_options(self.backend, given, verbose, integer)
        if self.log:
            settings = settings._replace(log=True)
        if not log_file:
            return self._outcome(model, settings, integer, guess)
        with logging_to(log_file, echo=settings.log) as file:
            settings = settings._replace(log=has_log(self.backend))
            outcome = self._outcome(model, settings, integer, guess)
            print(f"warmlp: {outcome.summary}", file=file)
        return outcome

    def _outcome(
        self, model: Translation, settings: Settings, integer: bool, guess: Floats | None
    ) -> Outcome:
        began = time.perf_counter()
        self._model, self.solution = model, None
        if crossed := model.crossed():
            outcome = Outcome("infeasible", f"infeasible: the bounds of {crossed} are crossed")
        elif integer:
            outcome = self._solve_milp(model, settings, guess)
        else:
            outcome = self._solve_lp(self._follow(model, settings), model, settings.limits)
        if outcome.values is not None:
            self._point = model.columns, outcome.values
        outcome.seconds = time.perf_counter() - began
        return outcome

    def _follow(self, model: Translation, settings: Settings) -> KeptSolver:
        """The kept solver, holding `model`."""
        made_with = self.backend, self.sweep, settings.log, settings.backend_options
        try:
            if self._kept and made_with == self._made_with and self._kept.follow(model):
                return self._kept
        except BaseException:  # The solver may be half-edited.
            self.close()
            raise
        self.close()
        solver = Solver(
            model.program().relaxed(),
            self.backend,
            sweep=self.sweep,
            backend_options=settings.backend_options,
            log=settings.log,
        )
        self._kept, self._made_with = KeptSolver(model, solver), made_with
        return self._kept

    def _solve_lp(self, kept: KeptSolver, model: Translation, limits: Limits) -> Outcome:
        start = None if self._solver_has_basis else self._basis
        cold = start is None and not self._solver_has_basis and kept.solver.counts.solves
        solution = kept.solver.solve("cold" if cold else start, limits)
        self._solver_has_basis = True
        if shift := model.offset - kept.offset:
            solution = _ShiftedSolution(**vars(solution), shift=shift)
        self.solution = solution
        return of_lp(solution, limits, kept.rows.places, kept.columns.places)

    def _solve_milp(self, model: Translation, settings: Settings, guess: Floats | None) -> Outcome:
        if self._kept and self._kept.offset != model.offset:
            self.close()  # The gap is relative to the objective with its constant.
        kept, start = self._follow(model, settings), None
        if (values := self._first_solution(model, guess)) is not None:
            start = np.empty_like(values)
            start[kept.columns.places] = values
        answer = kept.solver.solve_milp(model.columns.keys[model.integer], start, settings.limits)
        return of_milp(answer, settings.limits, kept.columns.places)

    def _first_solution(self, model: Translation, guess: Floats | None) -> Floats | None:
        values = np.full(len(model.cost), np.nan) if guess is None else guess.copy()
        if self._point:
            keys, last = self._point
            found = keys.find(model.columns)
            wanted = np.isnan(values) & (found >= 0)
            values[wanted] = last[found[wanted]]
        if np.isnan(values).all():
            return None
        values = np.nan_to_num(np.where(model.integer, values.round(), values))
        return values.clip(model.column_lower, model.column_upper)
