"""One solve from start to end: how it begins, and whether the sweep or the backend does it."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from warmlp.core.backend import BackendFactory
from warmlp.core.basis import Basis
from warmlp.core.budget import Budget
from warmlp.core.editable import COLUMNS, ROWS
from warmlp.core.errors import InputError
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.reconstruction import Changes, Reconstruction, match_statuses, reconstruct
from warmlp.solver.choice import Choice, SweepMode
from warmlp.solver.latest import BACKEND, NOBODY, SWEEP, LatestBasis, decoded
from warmlp.solver.link import BackendLink
from warmlp.solver.model import Model
from warmlp.solver.numbers import fits_bounds
from warmlp.solver.results import HOT, HOT_SWEEP, Counts, Solution, Start, StartKind
from warmlp.solver.retry import Ladder

if TYPE_CHECKING:
    from warmlp.solver.sweep.engine import Sweep

FIRST = Start(StartKind.COLD, "there is no earlier basis")
OFF = Start(StartKind.COLD, "warm starts are off")
TAKEN_OVER = Start(StartKind.HOT, "the sweep took over the backend's basis")
_NO_BASIS = Start(StartKind.COLD, "the backend has no basis")
_ASKED = Start(StartKind.COLD, "a cold start was asked for")
_UNRELATED = Start(StartKind.COLD, "the given basis shares no key with the model")
_COLD = StartKind.COLD


@lru_cache(maxsize=64)
def _matched(columns: int, rows: int, new_rows: int, dropped_rows: int) -> Reconstruction:
    return Reconstruction(Changes(rows, new_rows, dropped_rows), Changes(columns))


class Session:
    """The sweep and the backend of one model, and the latest basis."""

    def __init__(
        self,
        model: Model,
        factory: BackendFactory,
        warm_start: bool,
        sweep: SweepMode,
        repeatable: bool,
    ) -> None:
        self.link = BackendLink(factory, model)
        self.model, self.repeatable = model, repeatable
        self.warm_start = warm_start and self.link.has_basis
        self.closed = False
        self.counts, self.latest = Counts(), LatestBasis()
        self.choice = Choice(sweep if self.warm_start else "off")
        self.ladder = Ladder(model, self.link, self.latest, self.counts, repeatable)
        if sweep == "on":
            self.sweep  # noqa: B018  It will be needed, so no solve should wait for its import.

    @cached_property
    def sweep(self) -> "Sweep":
        """The sweep. Nothing of it is imported or compiled until it is first needed."""
        from warmlp.solver.sweep.engine import Sweep

        return Sweep(self.model)

    def discard_sweep(self) -> None:
        """Ctrl-C or an error may have left the sweep half-changed, so the next one is new."""
        vars(self).pop("sweep", None)
        self.model.log.sweep.reload()
        if self.latest.holder == SWEEP:
            self.latest.holder = NOBODY

    def close(self) -> None:
        """Free the backend and the sweep, keeping the latest basis."""
        if not self.closed:
            self.latest.set(self.latest.basis)
            self.closed = True
            vars(self).pop("sweep", None)
            self.link.close()

    def check_open(self) -> None:
        """Refuse to solve after `close`."""
        if self.closed:
            raise InputError("the Solver is closed; make another from its `lp` and its `basis`")

    def hot_start(self) -> Start | None:
        """How a solve would go on from the latest basis, if somebody still holds it."""
        holder = self.latest.holder if self.warm_start else NOBODY
        if holder == BACKEND:
            return None if self.model.log.backend.must_reload else HOT
        return HOT_SWEEP if holder == SWEEP else None

    def before_native_call(self) -> None:
        """The backend is about to catch up for something other than an LP solve."""
        self.check_open()
        self.latest.feasible = False  # The edits that it then takes are lost to the next hint.
        if self.latest.holder == BACKEND and not self.hot_start():
            self.latest.holder = NOBODY

    def plan(self, start: Basis | str | None) -> tuple[Start, Basis | None]:
        """How a solve from `start` begins, and for a warm one the basis that fits the model."""
        if start is None and (hot := self.hot_start()):
            return hot, None
        self.check_open()
        if not isinstance(start, Basis | None) and not (isinstance(start, str) and start == "cold"):
            raise InputError(f"a start is a Basis, 'cold' or None, not a {type(start).__name__}")
        if not self.warm_start or isinstance(start, str):
            return _ASKED if self.warm_start else OFF if self.link.has_basis else _NO_BASIS, None
        stored = self.latest.basis if start is None else start
        if stored is None:
            return FIRST, None
        basis, report = self.fitted(stored)
        if not report.kept:
            return _UNRELATED, None
        reason = "from the latest basis" if start is None else "from the given basis"
        return Start(StartKind.WARM, reason, report), basis

    def fitted(self, stored: Basis) -> tuple[Basis, Reconstruction]:
        """`reconstruct`, which has only its first step to do while the tight rows are all kept."""
        model = self.model
        known = stored.origin is model.origin
        if known and stored.columns is model.columns:
            rows, new = match_statuses(stored.row_status, stored.rows, model.rows)
            kept = len(rows) - len(new)
            dropped = len(stored.row_status) - kept
            if (
                (not dropped or np.count_nonzero(rows) == np.count_nonzero(stored.row_status))
                and fits_bounds(model.numbers, COLUMNS, stored.column_status)
                and fits_bounds(model.numbers, ROWS, rows)
            ):
                report = _matched(len(stored.column_status), kept, len(new), dropped)
                return model.basis(stored.column_status, rows), report
        basis, report = reconstruct(stored, model.lp, same_coefficients=known)
        return model.basis(basis.column_status, basis.row_status), report

    def fitted_latest(self) -> Basis | None:
        """The latest basis on the model as it stands."""
        stored = self.latest.basis
        return stored and self.fitted(stored)[0]

    def solve(self, start: Basis | str | None, limits: Limits) -> Solution:
        """See `Solver.solve`."""
        plan, basis = self.plan(start)
        if basis is not None:
            self.latest.set(basis)
        if self.repeatable and plan.kind is not StartKind.HOT:
            self.choice.restart()
        if plan is HOT_SWEEP or (
            plan.kind is not _COLD and self.choice.takes_sweep() and all(self.model.program.shape)
        ):
            try:
                return self._solve_on_sweep(plan, limits)
            except BaseException:
                self.discard_sweep()
                raise
        return self.ladder.solve(plan, limits, with_basis=True)

    def _solve_on_sweep(self, plan: Start, limits: Limits) -> Solution:
        """The sweep's solution, or the backend's if the sweep declines."""
        sweep, latest = self.sweep, self.latest
        budget = None if limits is NO_LIMITS else Budget(limits)
        latest.holder = NOBODY  # So it stays if the solve is interrupted.
        if not (plan is HOT_SWEEP and sweep.catch_up()):
            basis = latest.basis if plan.kind is StartKind.WARM else self.fitted_latest()
            if basis is None:
                return self.ladder.solve(FIRST, limits, with_basis=True)
            sweep.start_from(basis, keep=not self.repeatable)
        solution = sweep.solve(TAKEN_OVER if plan is HOT else plan, budget)
        self.counts.pivots += sweep.pivots
        if solution is not None:
            self.counts.swept += 1
            self.choice.swept()
            latest.set(sweep.final, SWEEP)
            return solution
        self.counts.declined += 1
        self.choice.declined()
        stored = decoded(sweep.final) or latest.basis
        assert stored is not None
        basis, report = reconstruct(stored, self.model.lp)
        latest.set(basis)
        plan = Start(StartKind.WARM, f"the sweep declined: {sweep.cause}", report)
        left = limits if budget is None else budget.left()
        return self.ladder.solve(plan, left, with_basis=True, spent=sweep.pivots)
