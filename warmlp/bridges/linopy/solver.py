"""The keywords and statuses of linopy's `Model.solve`."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from warmlp.bridges.linopy.arrays import Arrays, linopy
from warmlp.bridges.linopy.shifting import has_moved, shifted
from warmlp.bridges.outcome import Outcome
from warmlp.bridges.session import Session
from warmlp.bridges.translation import Translation
from warmlp.core.errors import InputError
from warmlp.core.typed import typed
from warmlp.formats.basis.files import read_basis, write_basis
from warmlp.storage.text import FilePath

_CONDITIONS = {"pivot_limit": "iteration_limit", "node_limit": "terminated_by_limit"}
_WITHOUT_EFFECT = (
    *("io_api", "explicit_coordinate_names", "set_names", "slice_size", "progress"),
    "sanitize_infinities",
)
"""These say how a model travels to a solver, and change no answer."""
_REFUSED = ("solution_fn", "env", "remote", "mock_solve")


@contextmanager
def _without_sos(model: Any, reformulate: bool) -> Iterator[None]:
    if reformulate := reformulate and len(model.variables.sos) > 0:
        model.apply_sos_reformulation()
    try:
        yield
    finally:
        if reformulate:
            model.undo_sos_reformulation()


def _backend_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    if given := [name for name in _REFUSED if keywords.get(name)]:
        raise InputError(f"warmlp does not take {given[0]}")
    return {k: value for k, value in keywords.items() if k not in _WITHOUT_EFFECT + _REFUSED}


class Warmlp(Session):
    """Keep one instance and use it for every solve, whether you change the model or rebuild it."""

    @cached_property
    def _arrays(self) -> Arrays:
        return Arrays()

    def _read(self, model: Any, sanitize_zeros: bool) -> Translation:
        """The model. If its coordinates have moved on, the last solve's basis moves with them."""
        arrays = self._arrays
        before = arrays.columns, arrays.rows
        translation = arrays.read(model, sanitize_zeros)
        after = arrays.columns, arrays.rows
        if self._solver_has_basis and any(map(has_moved, before, after)) and (basis := self.basis):
            self.basis = shifted(basis, before, after)
        return translation

    @typed
    def solve(
        self,
        model: Any,
        solver_name: str | None = None,
        *,
        time_limit: float | None = None,
        log_fn: FilePath | None = None,
        basis_fn: FilePath | None = None,
        warmstart_fn: FilePath | None = None,
        problem_fn: FilePath | None = None,
        keep_files: bool = False,
        sanitize_zeros: bool = True,
        reformulate_sos: bool | str = False,
        **solver_options: Any,
    ) -> tuple[str, str]:
        """Like `model.solve()`: give the model its solution, duals, objective and status.

        Args:
            model: A linopy model.
            solver_name: A backend, which replaces `backend` from now on.
            time_limit: The most seconds that the solve may take.
            log_fn: A file for the solver's log.
            basis_fn: A file for the last basis, as for `write_basis`.
            warmstart_fn: A basis file to start from, in place of `basis`.
            problem_fn: A file for the model, which is written if `keep_files` is true.
            keep_files: See `problem_fn`.
            sanitize_zeros: Whether to leave out entries of 1e-10 and less.
            reformulate_sos: Whether linopy turns special ordered sets into binary variables.
            solver_options: The solver's options, and `Model.solve`'s other keywords.

        Returns:
            linopy's status and termination condition.

        Raises:
            InputError: The model is not linear, or a keyword or an option is not supported.
        """
        if not isinstance(model, linopy.Model):
            raise InputError(f"model must be a linopy Model, not a {type(model).__name__}")
        if model.objective.expression.empty:
            raise InputError("the model has no objective; for none, add one such as 0 * x")
        options = _backend_options(solver_options) | {"time_limit": time_limit}
        self.backend = solver_name or self.backend
        if problem_fn and keep_files:
            model.to_file(problem_fn)
        with _without_sos(model, bool(reformulate_sos)):
            translation = self._read(model, sanitize_zeros)
            model.reset_solution()
            if warmstart_fn and not translation.crossed():
                self.basis = read_basis(warmstart_fn, translation.program())
            outcome = self._solve(translation, options, log_file=log_fn)
            self._arrays.write(model, outcome)
        if basis_fn and self.solution and (basis := self.solution.basis):
            write_basis(basis, basis_fn)
        return _assign_status(model, outcome)


def _assign_status(model: Any, outcome: Outcome) -> tuple[str, str]:
    constants = linopy.constants
    condition = _CONDITIONS.get(outcome.ending, outcome.ending)
    status = constants.Status.from_termination_condition(condition)
    status.legacy_status = outcome.summary
    objective = math.nan if outcome.objective is None else outcome.objective
    point = constants.Solution(objective=objective * model.objective.scaling)
    model.solver = None
    ending: tuple[str, str] = model.assign_result(constants.Result(status, point, None, "warmlp"))
    return ending
