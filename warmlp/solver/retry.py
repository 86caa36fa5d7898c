"""One checked solve on the backend, and the retries that follow a failure."""

from itertools import chain

from warmlp.core.arrays import Floats
from warmlp.core.backend import Ability, Backend
from warmlp.core.basis import Basis
from warmlp.core.errors import BackendError, LicenceError
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.reconstruction import reconstruct
from warmlp.core.status import SolveStatus
from warmlp.solver.failure import SolveError
from warmlp.solver.latest import NOBODY, LatestBasis, UnreadBasis
from warmlp.solver.link import BackendLink
from warmlp.solver.model import Model
from warmlp.solver.rescaled import Rescaled, safe_steps
from warmlp.solver.results import Counts, Optimum, Solution, Start, StartKind
from warmlp.solver.verify import answers, certificates

# Reading an enum's member costs as much as a call.
_OPTIMAL, _UNBOUNDED, _HOT = SolveStatus.OPTIMAL, SolveStatus.UNBOUNDED, StartKind.HOT

_Proved = tuple[SolveStatus, Optimum | None, Floats | None]
"""A status, with the point or the ray that proves it."""


class _RefusedOptimum(BackendError):
    """An "optimal" answer failed its check. Its `basis` is often right, with inaccurate values."""

    def __init__(self, refusal: BackendError, basis: Basis | None) -> None:
        super().__init__(*refusal.args)
        self.basis = basis


class Ladder:
    """Solves `model` on its backend, trying ever safer ways until an answer passes its check."""

    def __init__(
        self, model: Model, link: BackendLink, latest: LatestBasis, counts: Counts, repeatable: bool
    ) -> None:
        self._model, self._link, self._latest = model, link, latest
        self._counts, self._repeatable = counts, repeatable
        self._point: Floats | None = None
        """The values of the last optimum, which after new costs show that the LP is feasible."""

    def solve(
        self,
        start: Start,
        limits: Limits,
        with_basis: bool,
        spent: int = 0,
        failure: Exception | None = None,
    ) -> Solution:
        """Solve as `start` says: hot, cold, or warm from the latest basis, which must fit.

        `spent` pivots have gone into this solve already. With a `failure`, so has the first
        attempt, and the retries follow at once.
        """
        counts, latest, retries = self._counts, self._latest, 0
        before = counts.pivots
        if self._link.own_limits is not NO_LIMITS:
            limits = limits.within(self._link.own_limits)
        try:
            if failure is not None:
                raise failure
            status, optimum, ray = self._attempt(self._prepared(start), limits)
        except LicenceError:
            raise
        except Exception as error:  # A stranger's adapter may raise anything.
            start, retries, (status, optimum, ray) = self._retry(start, limits, error)
        counts.__dict__[start.kind] += 1
        latest.feasible = optimum is not None or status is _UNBOUNDED
        if optimum and not self._repeatable:
            self._point = optimum.values
        return Solution(
            status=status, start=start, pivots=spent + counts.pivots - before, ray=ray,
            rows=self._model.rows, columns=self._model.columns, retries=retries, _optimum=optimum,
            _basis=latest.copy_from_backend() if with_basis or not optimum else None,
        )  # fmt: skip

    def _prepared(self, start: Start) -> Backend:
        backend = self._link.current()
        if start.kind is _HOT:
            if self._latest.feasible and (hint := getattr(backend, "hint_edits", None)):
                hint(self._link.edits)
            return backend
        basis = None if start.kind is StartKind.COLD else self._latest.basis
        if self._repeatable:
            backend.reset()
        if basis is None:
            backend.clear_basis()
        else:
            backend.set_basis(basis.column_status, basis.row_status)
        return backend

    def _retry(self, start: Start, limits: Limits, error: Exception) -> tuple[Start, int, _Proved]:
        counts, link, latest, lp = self._counts, self._link, self._latest, self._model.lp
        failures = [f"{start.kind}: {error}"]
        latest.solving()
        first = None if start.kind is StartKind.COLD else latest.basis
        # The start would only lead to the refused answer again.
        nearest = (error.basis if isinstance(error, _RefusedOptimum) else None) or first
        steps = ["refactorised"] * (first is not None) + ["cold"] * (start.kind != "cold")
        ladder = chain(((step, None) for step in steps), safe_steps(lp))
        for retries, (step, safe) in enumerate(ladder, 1):
            counts.__dict__["safe_retries" if safe else f"{step}_retries"] += 1
            reason = f"{step} retry after a failure ({failures[0]})"
            latest.set(first)
            link.unload()
            try:
                if step == "refactorised" and nearest is not None:
                    basis, report = reconstruct(nearest, lp)
                    latest.set(basis)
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
                proved = self._attempt(backend, limits, safe)
            except LicenceError:
                raise
            except Exception as later:
                failures.append(f"{step}: {later}")
            else:
                if safe:
                    latest.holder = NOBODY
                return start, retries, proved
        latest.set(first)
        message = f"the backend {link.name!r} gave no answer that passed the checks"
        raise SolveError(f"{message} ({'; '.join(failures)})", lp, first) from error

    def _attempt(self, backend: Backend, limits: Limits, safe: Rescaled | None = None) -> _Proved:
        model = self._model
        self._latest.solving()
        try:
            answer = backend.solve(limits)
        except BackendError:
            if not safe:
                raise
            # Solvers give up most often on an LP that is barely infeasible, which we can prove.
            elastic = certificates.solve_elastic(self._link.factory(), model.lp, None)
            self._counts.certificate_solves += 1
            if (proof := answers.farkas_proof(model.numbers, elastic.duals)) is None:
                raise
            return SolveStatus.INFEASIBLE, None, proof
        self._counts.pivots += answer.pivots
        status, optimum, ray = answer.status, None, None
        if status == _OPTIMAL:
            status, answer = _OPTIMAL, safe.restored(answer) if safe else answer
            try:
                optimum = answers.checked_optimum(model.numbers, answer.values, answer.duals)
            except BackendError as refusal:
                basis = UnreadBasis(backend.get_basis, model.columns, model.rows, None).read()
                raise _RefusedOptimum(refusal, basis) from None
        elif (status := SolveStatus(status)) is not SolveStatus.LIMIT:
            status, ray = self._proof(backend, status, bool(safe))
        elif limits.pivots is None and limits.seconds is None:
            raise BackendError("it stopped at a limit that was not set")
        self._latest.left_on(backend, model.columns, model.rows, model.origin)
        return status, optimum, ray

    def _proof(
        self, backend: Backend, claim: SolveStatus, safe: bool
    ) -> tuple[SolveStatus, Floats]:
        """The true status behind a claim that there is no optimum, with its certificate."""
        numbers, rays = self._model.numbers, Ability.RAYS in backend.abilities
        if claim is SolveStatus.INFEASIBLE and rays:
            ray = answers.farkas_proof(numbers, backend.dual_ray())
            if ray is not None:
                return claim, ray
        lp, point = self._model.lp, self._point
        if claim is _UNBOUNDED and rays and point is not None and len(point) == lp.shape[1]:
            ray = answers.improving_direction(lp, backend.primal_ray())
            if ray is not None and answers.is_feasible(lp, point):
                return claim, ray
        auxiliary, basis = self._link.factory(), backend.get_basis()
        if safe:
            auxiliary.use_safe_options()
            basis = None
        self._counts.certificate_solves += 1
        elastic = certificates.solve_elastic(auxiliary, lp, basis)
        ray = answers.farkas_proof(numbers, elastic.duals)
        if ray is not None:
            return SolveStatus.INFEASIBLE, ray
        if answers.is_feasible(lp, elastic.values[: lp.shape[1]]):
            ray = answers.improving_direction(lp, backend.primal_ray() if rays else None)
            if ray is None:
                self._counts.certificate_solves += 1
                ray = answers.improving_direction(lp, certificates.best_direction(auxiliary, lp))
            if ray is not None:
                return SolveStatus.UNBOUNDED, ray
        raise BackendError(f"the backend reported {claim.value!r}, but no certificate confirms it")
