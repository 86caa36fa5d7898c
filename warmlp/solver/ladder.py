"""One checked solve on the backend, and the retries that follow a failure."""

from typing import NamedTuple

from warmlp.core.arrays import Floats
from warmlp.core.backend import Ability, Backend
from warmlp.core.basis import Basis, unchecked_basis
from warmlp.core.errors import BackendError
from warmlp.core.limits import Limits
from warmlp.core.reconstruction import reconstruct
from warmlp.core.status import SolveStatus
from warmlp.solver import certificates, check
from warmlp.solver.failure import SolveError
from warmlp.solver.keyed import KeyedProgram
from warmlp.solver.results import Counts, Optimum, Start, StartKind


class Outcome(NamedTuple):
    """A status, with the point or ray that proves it."""

    status: SolveStatus
    optimum: Optimum | None
    ray: Floats | None
    pivots: int
    start: Start
    retries: int = 0


class Ladder:
    """Solves `program` on its backend. `basis` is where the latest solve started or ended."""

    def __init__(self, program: KeyedProgram, repeatable: bool) -> None:
        self._program, self._model, self._link = program, program._model, program._link
        self._repeatable = repeatable
        self.counts = Counts()
        self._basis: Basis | None = None
        self._unread: Backend | None = None
        """The instance that has a newer basis than `_basis`. A batch reads only its last one."""

    @property
    def basis(self) -> Basis | None:
        backend, self._unread = self._unread, None
        if backend is not None:
            status = backend.get_basis()
            program = self._program
            if status is None or (len(status[1]), len(status[0])) != self._model.shape:
                self._link.holds_basis = False
            else:
                self._basis = unchecked_basis(
                    *status, program.columns, program.rows, program._origin
                )
        return self._basis

    def adopt(self, basis: Basis | None) -> None:
        """Make `basis`, which the backend does not hold, the latest one."""
        self._basis, self._unread, self._link.holds_basis = basis, None, False

    def solve(self, start: Start, limits: Limits) -> Outcome:
        """Solve as `start` says: hot, cold, or warm from `basis`, which must fit the program."""
        counts, link = self.counts, self._link
        try:
            outcome = self._attempt(self._prepared(start), start, limits)
        except Exception as error:  # A stranger's adapter may raise anything.
            outcome = self._retry(start, limits, error)
        else:
            link.holds_basis = True
        counts.__dict__[outcome.start.kind] += 1
        return outcome

    def _prepared(self, start: Start) -> Backend:
        backend = self._link.current()
        if start.kind is not StartKind.HOT:
            if self._repeatable:
                backend.reset()
            if start.kind is StartKind.COLD or self._basis is None:
                backend.clear_basis()
            else:
                backend.set_basis(self._basis.column_status, self._basis.row_status)
        return backend

    def _retry(self, start: Start, limits: Limits, error: Exception) -> Outcome:
        counts, link, lp = self.counts, self._link, self._program.lp
        failures = [f"{start.kind}: {error}"]
        pivots_before = counts.pivots
        first = None if start.kind is StartKind.COLD else self._basis
        steps = ["refactorised"] * (first is not None) + ["cold"] * (start.kind != "cold")
        for retries, step in enumerate([*steps, "safe"], 1):
            counts.__dict__[f"{step}_retries"] += 1
            reason = f"{step} retry after a failure ({failures[0]})"
            self.adopt(first)
            link.unload()
            try:
                if step == "refactorised" and first is not None:
                    self._basis, report = reconstruct(first, lp)
                    start = Start(StartKind.WARM, reason, report)
                else:
                    start = Start(StartKind.COLD, reason)
                if step == "safe":
                    # The safe instance is used once, so that later solves do not depend on it.
                    link.replace()
                    backend = link.factory()
                    backend.use_safe_options()
                    backend.load(lp)
                else:
                    backend = self._prepared(start)
                outcome = self._attempt(backend, start, limits, safe=step == "safe")
            except Exception as later:
                failures.append(f"{step}: {later}")
            else:
                link.holds_basis = step != "safe"
                return outcome._replace(retries=retries, pivots=counts.pivots - pivots_before)
        self.adopt(first)
        message = f"the backend {link.name!r} gave no answer that passed the checks"
        raise SolveError(f"{message} ({'; '.join(failures)})", lp, first) from error

    def _attempt(
        self, backend: Backend, start: Start, limits: Limits, safe: bool = False
    ) -> Outcome:
        self._unread = None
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
        status, optimum, ray = SolveStatus(answer.status), None, None
        if status is SolveStatus.OPTIMAL:
            optimum = check.checked_optimum(self._model, answer)
        elif status is not SolveStatus.LIMIT:
            status, ray = self._proof(backend, status, safe)
        elif limits.pivots is None and limits.seconds is None:
            raise BackendError("it stopped at a limit that was not set")
        self._unread = backend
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
