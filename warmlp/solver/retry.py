"""One checked solve on the backend, and the retries that follow a failure or a doubt."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.backend import Backend
from warmlp.core.basis import Basis
from warmlp.core.errors import BackendError, LicenceError
from warmlp.core.extreme_entries import Entries, extreme_entries
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.reconstruction import reconstruct
from warmlp.core.status import SolveStatus
from warmlp.solver.failure import SolveError, place_of, suspected_entries
from warmlp.solver.latest import NOBODY, LatestBasis, UnreadBasis
from warmlp.solver.link import BackendLink
from warmlp.solver.model import Model
from warmlp.solver.numbers import numbers_of
from warmlp.solver.proofs import Prover
from warmlp.solver.rescaled import Rescaled, balanced, safe_steps
from warmlp.solver.results import Counts, Optimum, Solution, Start, StartKind
from warmlp.solver.verify import answers, doubts

# Reading an enum's member costs as much as a call.
_OPTIMAL, _UNBOUNDED, _HOT = SolveStatus.OPTIMAL, SolveStatus.UNBOUNDED, StartKind.HOT

_LOG = logging.getLogger("warmlp.retries")

_Proved = tuple[SolveStatus, Optimum | None, Floats | None]
"""A status, with the point or the ray that proves it."""


class _Refused(BackendError):
    """An answer failed its check. Its `basis` is often right, with inaccurate values."""

    def __init__(self, cause: object, basis: Basis | None) -> None:
        super().__init__(str(cause))
        self.basis = basis


class _Doubted(_Refused):
    """An answer passed its check, but only within tolerances that this LP makes too wide.

    `sound` is the answer if it is a feasible point. It may stand unless an entry is the cause.
    """

    def __init__(
        self, cause: object, basis: Basis | None, by_entry: bool, sound: Optimum | None
    ) -> None:
        super().__init__(cause, basis)
        self.by_entry, self.sound = by_entry, sound


class Ladder:
    """Solves `model` on its backend, trying ever safer ways until an answer passes its check."""

    def __init__(
        self, model: Model, link: BackendLink, latest: LatestBasis, counts: Counts, repeatable: bool
    ) -> None:
        self._model, self._link, self._latest = model, link, latest
        self._counts, self._repeatable = counts, repeatable
        self._point: Floats | None = None
        """The values of the last optimum, which after new costs show that the LP is feasible."""
        self._limits, self._began, self._pivots_before = NO_LIMITS, 0.0, 0
        """Of the solve that is under way."""
        self._entries: Floats | None = None
        self._extreme: Entries | None = None
        """The tiny and huge ones among `_entries`."""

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
        self._limits = limits = limits.within(self._link.own_limits)
        self._pivots_before = before = counts.pivots
        if limits is not NO_LIMITS:
            self._began = perf_counter()
        try:
            if failure is not None:
                raise failure
            status, optimum, ray = self._attempt(self._prepared(start), limits)
        except LicenceError:
            raise
        except Exception as error:  # A stranger's adapter may raise anything.
            _LOG.debug("a %s solve: %s", start.kind, error)
            retries = -counts.retries
            start, (status, optimum, ray) = self._retry(start, error)
            retries += counts.retries
        counts.__dict__[start.kind] += 1
        latest.feasible = optimum is not None or status is _UNBOUNDED
        if optimum and not self._repeatable:
            self._point = optimum.values
        return Solution(
            status=status, start=start, pivots=spent + counts.pivots - before, ray=ray,
            rows=self._model.rows, columns=self._model.columns, retries=retries, _optimum=optimum,
            _basis=latest.copy_from_backend() if with_basis or not optimum else None,
        )  # fmt: skip

    def _left(self) -> Limits:
        """What the attempts so far have left of the limits."""
        limits, spent = self._limits, self._counts.pivots - self._pivots_before
        if limits.pivots is not None:
            limits = replace(limits, pivots=max(limits.pivots - spent, 0))
        if limits.seconds is not None:
            limits = replace(limits, seconds=max(limits.seconds - perf_counter() + self._began, 0))
        return limits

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

    def _steps(self, start: Start, warm: bool) -> Iterator[tuple[str, Rescaled | None]]:
        if warm:
            yield "refactorised", None
        if start.kind is not StartKind.COLD:
            yield "cold", None
        yield from safe_steps(self._model.lp)

    def _retry(self, start: Start, error: Exception) -> tuple[Start, _Proved]:
        link, latest, lp = self._link, self._latest, self._model.lp
        failures = [f"{start.kind}: {error}"]
        latest.solving()
        first = None if start.kind is StartKind.COLD else latest.basis
        if isinstance(error, _Doubted) and (proved := self._second_opinion(error)):
            return start, proved
        # The start would only lead to the refused answer again.
        nearest = (error.basis if isinstance(error, _Refused) else None) or first
        for step, safe in self._steps(start, first is not None):
            self._counts.__dict__["safe_retries" if safe else f"{step}_retries"] += 1
            reason = f"{step} retry after a failure ({failures[0]})"
            latest.set(first)
            link.unload()
            start = Start(StartKind.COLD, reason)
            try:
                if safe:
                    link.replace()
                    return start, self._attempt_safely(safe, None, step == "balanced")
                if step == "refactorised" and nearest is not None:
                    basis, report = reconstruct(nearest, lp)
                    latest.set(basis)
                    start = Start(StartKind.WARM, reason, report)
                return start, self._attempt(self._prepared(start), self._left())
            except LicenceError:
                raise
            except Exception as later:
                if isinstance(later, _Doubted) and (proved := self._second_opinion(later)):
                    return start, proved
                failures.append(f"{step}: {later}")
        latest.set(first)
        message = f"the backend {link.name!r} gave no answer that passed the checks"
        message += f" ({'; '.join(failures)}){suspected_entries(lp)}"
        raise SolveError(message, lp, first) from error

    def _second_opinion(self, doubt: _Doubted) -> _Proved | None:
        """The better of a doubted answer and one from a safe instance, in balanced units."""
        lp, sound = self._model.lp, doubt.sound
        self._counts.safe_retries += 1
        try:
            proved = self._attempt_safely(balanced(lp), doubt.basis, is_balanced=True)
        except LicenceError:
            raise
        except Exception:
            if doubt.by_entry:
                return None
        else:
            status, second, _ = proved
            if sound is None or status in (_UNBOUNDED, SolveStatus.LIMIT):
                return proved
            if second and (second.objective > sound.objective) == lp.maximize:
                return proved
        self._latest.set(doubt.basis)
        return _OPTIMAL, sound, None

    def _attempt_safely(self, scaled: Rescaled, start: Basis | None, is_balanced: bool) -> _Proved:
        """Solve on a safe instance, which is used once so that later solves do not depend on it.

        In balanced units the tolerances hide nothing, so a check in those leaves no doubt.
        """
        model, backend, numbers = self._model, self._link.new_safe_instance(), numbers_of(scaled.lp)
        prover = Prover(
            numbers, lambda: scaled.lp, self._link.new_safe_instance, self._counts, self._left
        )
        backend.load(scaled.lp)
        if start is not None:
            fitted, _ = reconstruct(start, scaled.lp)
            backend.set_basis(fitted.column_status, fitted.row_status)
        self._latest.solving()
        try:
            answer = backend.solve(self._left())
        except BackendError:
            # Solvers give up most often on an LP that is barely infeasible, which we can prove.
            if (ray := prover.infeasibility()) is None:
                raise
            status, backend = SolveStatus.INFEASIBLE, self._link.factory()
        else:
            self._counts.pivots += answer.pivots
            status, ray = prover.prove(backend, self._status(answer.status), None, warm=False)
        optimum = None
        if status is _OPTIMAL:
            if is_balanced:
                answers.checked_optimum(numbers, answer.values, answer.duals, wary=False)
            values, duals = scaled.restored(np.asarray(answer.values), np.asarray(answer.duals))
            optimum = self._checked(backend, values, duals, wary=not is_balanced)
        elif ray is not None:
            ray = ray * scaled.columns if status is _UNBOUNDED else ray / scaled.rows
            ray /= np.abs(ray).max()
        if not is_balanced:
            if ray is not None and (ray := self._certificate(status, ray)) is None:
                raise BackendError(
                    f"the rescaled LP is {status}, but its certificate does not hold"
                )
            self._doubt_entries(backend, status, optimum, ray)
        self._latest.left_on(backend, model.columns, model.rows, model.origin)
        self._latest.holder = NOBODY
        return status, optimum, ray

    def _certificate(self, status: SolveStatus, ray: Floats) -> Floats | None:
        if status is _UNBOUNDED:
            return answers.improving_direction(self._model.lp, ray)
        return answers.farkas_proof(self._model.numbers, ray)

    def _attempt(self, backend: Backend, limits: Limits) -> _Proved:
        model = self._model
        self._latest.solving()
        answer = backend.solve(limits)
        self._counts.pivots += answer.pivots
        status, optimum, ray = answer.status, None, None
        if status == _OPTIMAL:
            status, optimum = _OPTIMAL, self._checked(backend, answer.values, answer.duals, True)
        else:
            factory = self._link.factory
            prover = Prover(model.numbers, lambda: model.lp, factory, self._counts, self._left)
            status, ray = prover.prove(backend, self._status(status), self._point, warm=True)
        if self._extreme or model.program.entries is not self._entries:
            self._doubt_entries(backend, status, optimum, ray)
        self._latest.left_on(backend, model.columns, model.rows, model.origin)
        return status, optimum, ray

    def _checked(
        self, backend: Backend, values: Floats | None, duals: Floats | None, wary: bool
    ) -> Optimum:
        try:
            return answers.checked_optimum(self._model.numbers, values, duals, wary)
        except answers.Doubt as doubt:
            self._doubt_entries(backend, _OPTIMAL, doubt.optimum, None)
            raise _Doubted(doubt, self._basis_of(backend), False, doubt.optimum) from None
        except BackendError as refusal:
            raise _Refused(refusal, self._basis_of(backend)) from None

    def _status(self, claim: SolveStatus) -> SolveStatus:
        limits, status = self._limits, SolveStatus(claim)
        unlimited = limits.pivots is None and limits.seconds is None
        if status is SolveStatus.LIMIT and unlimited and not (limits.stop and limits.stop()):
            raise BackendError("it stopped at a limit that was not set")
        return status

    def _basis_of(self, backend: Backend) -> Basis | None:
        return UnreadBasis(backend.get_basis, self._model.columns, self._model.rows, None).read()

    def _doubt_entries(
        self, backend: Backend, status: SolveStatus, optimum: Optimum | None, ray: Floats | None
    ) -> None:
        """Raise `_Doubted` if the answer could be wrong because of a tiny or huge entry."""
        program = self._model.program
        if program.entries is not self._entries:
            self._entries, self._extreme = program.entries, extreme_entries(*program.compressed)
        if not (extreme := self._extreme):
            return
        k, sound = None, None
        if ray is not None:
            k = doubts.in_ray(extreme, status, ray)
        elif optimum and (k := doubts.in_broken_bound(extreme, program, optimum)) is None:
            k, sound = doubts.in_overlooked_price(extreme, program, optimum), optimum
        if k is not None:
            place = place_of(self._model.lp, extreme.rows[k], extreme.columns[k])
            cause = f"the {status.value!r} answer may misjudge the entry {extreme.values[k]:g}"
            raise _Doubted(f"{cause} in {place}", self._basis_of(backend), True, sound)
