"""One checked solve on the backend, and the retries that follow a failure."""

from itertools import chain
from typing import NamedTuple, cast

import numpy as np

from warmlp.core.arrays import Floats, Ints, Positions
from warmlp.core.backend import Ability, Backend
from warmlp.core.backend_base import BackendBase
from warmlp.core.basis import Basis
from warmlp.core.errors import BackendError
from warmlp.core.limits import Limits
from warmlp.core.reconstruction import reconstruct
from warmlp.core.status import SolveStatus
from warmlp.solver import certificates, check
from warmlp.solver.failure import SolveError
from warmlp.solver.keyed import KeyedProgram
from warmlp.solver.rescaled import Rescaled, safe_steps
from warmlp.solver.results import Counts, Optimum, Start, StartKind
from warmlp.solver.unread import UnreadBasis, decoded

# Reading an enum's member costs as much as a call.
_OPTIMAL, _HOT = SolveStatus.OPTIMAL, StartKind.HOT


class Outcome(NamedTuple):
    """A status, with the point or ray that proves it."""

    status: SolveStatus
    optimum: Optimum | None
    ray: Floats | None
    pivots: int
    start: Start
    retries: int = 0


class Run(NamedTuple):
    """Cases solved in one call. There are `objectives` for the leading ones, which passed."""

    objectives: Floats
    values: Floats
    duals: Floats
    pivots: Ints
    failure: Exception | None
    """What went wrong with the next case, if more than that it has no plain optimum."""


class _RefusedOptimum(BackendError):
    """An "optimal" answer failed its check. Its `basis` is often right, with spoilt values."""

    def __init__(self, refusal: BackendError, basis: Basis | None) -> None:
        super().__init__(*refusal.args)
        self.basis = basis


class Ladder:
    """Solves `program` on its backend. `basis` is where the latest solve started or ended."""

    def __init__(self, program: KeyedProgram, repeatable: bool) -> None:
        self._program, self._model, self._link = program, program._model, program._link
        self._repeatable = repeatable
        self.counts = Counts()
        self._basis: Basis | UnreadBasis | None = None
        self._newer: Backend | None = None
        """The instance that has a newer basis than `_basis`. A batch takes only its last one."""

    @property
    def basis(self) -> Basis | None:
        self.take_basis()
        return decoded(self._basis)

    def take_basis(self) -> Basis | UnreadBasis | None:
        """Copy the basis that the latest solve ended on, if it left one and none was copied."""
        backend, self._newer = self._newer, None
        if backend is None:
            return None
        program, reader = self._program, getattr(backend, "basis_reader", None)
        deferred = reader and reader()
        taken: Basis | UnreadBasis | None
        taken = unread = UnreadBasis(
            deferred or backend.get_basis, program._columns, program._rows, program._origin
        )
        if not deferred and (taken := unread.read()) is None:
            self._link.holds_basis = False
        else:
            self._basis = taken
        return taken

    def adopt(self, basis: Basis | None) -> None:
        """Make `basis`, which the backend does not hold, the latest one."""
        self._basis, self._newer, self._link.holds_basis = basis, None, False

    def solve(self, start: Start, limits: Limits, failure: Exception | None = None) -> Outcome:
        """Solve as `start` says: hot, cold, or warm from `basis`, which must fit the program.

        With a `failure`, that attempt has been made already, and the retries follow at once.
        """
        counts, link = self.counts, self._link
        try:
            if failure is not None:
                raise failure
            backend = link.current() if start.kind is _HOT else self._prepared(start)
            outcome = self._attempt(backend, start, limits)
        except Exception as error:  # A stranger's adapter may raise anything.
            outcome = self._retry(start, limits, error)
        else:
            link.holds_basis = True
        counts.__dict__[outcome.start.kind] += 1
        return outcome

    def solve_cases(self, rows: Positions, lower: Floats, upper: Floats) -> Run:
        """Solve cases of row bounds hot, in one call of a backend that `solves_cases`.

        The program does not take on the bounds, so its next edit must set those of `rows`.
        """
        backend, count = cast(BackendBase, self._link.current()), len(lower)
        m, n = self._model.shape
        values, duals, pivots = (
            np.empty((count, n)),
            np.empty((count, m)),
            np.zeros(count, np.int64),
        )
        try:
            solved = backend.solve_cases(rows, lower, upper, values, duals, pivots)
        except Exception as error:
            self._newer = None
            return Run(np.zeros(0), values, duals, pivots * 0, error)
        objectives, failure = check.checked_cases(
            self._model, rows, lower, upper, values[:solved], duals
        )
        self.counts.hot += len(objectives)
        self.counts.pivots += int(pivots.sum())
        self._newer = None if failure else backend
        return Run(objectives, values, duals, pivots, failure)

    def _prepared(self, start: Start) -> Backend:
        backend = self._link.current()
        if self._repeatable:
            backend.reset()
        basis = None if start.kind is StartKind.COLD else decoded(self._basis)
        if basis is None:
            backend.clear_basis()
        else:
            backend.set_basis(basis.column_status, basis.row_status)
        return backend

    def _retry(self, start: Start, limits: Limits, error: Exception) -> Outcome:
        counts, link, lp = self.counts, self._link, self._program.lp
        failures = [f"{start.kind}: {error}"]
        pivots_before = counts.pivots
        first = None if start.kind is StartKind.COLD else decoded(self._basis)
        # The start would only lead to the refused answer again.
        nearest = (error.basis if isinstance(error, _RefusedOptimum) else None) or first
        steps = ["refactorised"] * (first is not None) + ["cold"] * (start.kind != "cold")
        ladder = chain(((step, None) for step in steps), safe_steps(lp))
        for retries, (step, safe) in enumerate(ladder, 1):
            counts.__dict__["safe_retries" if safe else f"{step}_retries"] += 1
            reason = f"{step} retry after a failure ({failures[0]})"
            self.adopt(first)
            link.unload()
            try:
                if step == "refactorised" and nearest is not None:
                    self._basis, report = reconstruct(nearest, lp)
                    start = Start(StartKind.WARM, reason, report)
                else:
                    start = Start(StartKind.COLD, reason)
                if safe:
                    # The safe instance is used once, so that later solves do not depend on it.
                    link.replace()
                    backend = link.factory()
                    backend.use_safe_options()
                    backend.load(safe.lp)
                else:
                    backend = self._prepared(start)
                outcome = self._attempt(backend, start, limits, safe)
            except Exception as later:
                failures.append(f"{step}: {later}")
            else:
                link.holds_basis = not safe
                return outcome._replace(retries=retries, pivots=counts.pivots - pivots_before)
        self.adopt(first)
        message = f"the backend {link.name!r} gave no answer that passed the checks"
        raise SolveError(f"{message} ({'; '.join(failures)})", lp, first) from error

    def _attempt(
        self, backend: Backend, start: Start, limits: Limits, safe: Rescaled | None = None
    ) -> Outcome:
        self._newer = None
        try:
            answer = backend.solve(limits)
        except BackendError:
            if not safe:
                raise
            # Solvers give up most often on an LP that is barely infeasible, which we can prove.
            elastic = certificates.solve_elastic(self._link.factory(), self._model, None)
            self.counts.certificate_solves += 1
            if (proof := check.farkas_proof(self._model, elastic.duals)) is None:
                raise
            return Outcome(SolveStatus.INFEASIBLE, None, proof, 0, start)
        self.counts.pivots += answer.pivots
        status, optimum, ray = answer.status, None, None
        if status == _OPTIMAL:
            if safe:
                answer = safe.restored(answer)
            try:
                status, optimum = _OPTIMAL, check.checked_optimum(self._model, answer)
            except BackendError as refusal:
                columns, rows = self._program._columns, self._program._rows
                basis = UnreadBasis(backend.get_basis, columns, rows, None).read()
                raise _RefusedOptimum(refusal, basis) from None
        elif (status := SolveStatus(status)) is not SolveStatus.LIMIT:
            status, ray = self._proof(backend, status, bool(safe))
        elif limits.pivots is None and limits.seconds is None:
            raise BackendError("it stopped at a limit that was not set")
        self._newer = backend
        return Outcome(status, optimum, ray, answer.pivots, start)

    def _proof(
        self, backend: Backend, claim: SolveStatus, safe: bool
    ) -> tuple[SolveStatus, Floats]:
        """The true status behind a claim that there is no optimum, with its certificate."""
        model, rays = self._model, Ability.RAYS in backend.abilities
        if claim is SolveStatus.INFEASIBLE and rays:
            ray = check.farkas_proof(model, backend.dual_ray())
            if ray is not None:
                return claim, ray
        auxiliary = self._link.factory()
        basis = backend.get_basis()
        if safe:
            auxiliary.use_safe_options()
            basis = None
        self.counts.certificate_solves += 1
        elastic = certificates.solve_elastic(auxiliary, model, basis)
        ray = check.farkas_proof(model, elastic.duals)
        if ray is not None:
            return SolveStatus.INFEASIBLE, ray
        if check.is_feasible(model, elastic.values[: model.shape[1]]):
            ray = check.improving_direction(model, backend.primal_ray() if rays else None)
            if ray is None:
                self.counts.certificate_solves += 1
                direction = certificates.best_direction(auxiliary, model)
                ray = check.improving_direction(model, direction)
            if ray is not None:
                return SolveStatus.UNBOUNDED, ray
        raise BackendError(f"no certificate bears out its claim that the LP is {claim}")
