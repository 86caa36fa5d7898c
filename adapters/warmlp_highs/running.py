"""Running a `highspy.Highs`, and ending a run from another thread."""

from collections.abc import Mapping
from typing import Any

import highspy

from warmlp import BackendError, Guard, SolveStatus, StallError, Statuses
from warmlp_highs.native import decode_basis, set_options, write_basis

_Model, _Callback = highspy.HighsModelStatus, highspy.cb.HighsCallbackType

MOST_PIVOTS: int = highspy.kHighsIInf
_OUTCOMES = {
    _Model.kOptimal: SolveStatus.OPTIMAL,
    _Model.kInfeasible: SolveStatus.INFEASIBLE,
    _Model.kUnbounded: SolveStatus.UNBOUNDED,
    _Model.kIterationLimit: SolveStatus.LIMIT,
    _Model.kTimeLimit: SolveStatus.LIMIT,
    _Model.kSolutionLimit: SolveStatus.LIMIT,
    _Model.kInterrupt: SolveStatus.LIMIT,
    _Model.kUnboundedOrInfeasible: None,
    _Model.kUnknown: None,
}
_PIVOTS_A_CALL = 100
_INTERRUPTS = _Callback.kCallbackSimplexInterrupt, _Callback.kCallbackMipInterrupt


class _Watcher:
    """HiGHS's callback, which hears of every hundredth pivot. Only a long run switches it on."""

    def __init__(self) -> None:
        self.on = self.interrupted = False
        self.pivots: int | None = None

    def __call__(self, kind: int, _message: str, progress: Any, reply: Any, _data: None) -> None:
        if kind == _Callback.kCallbackSimplexInterrupt.value:
            self.pivots = progress.simplex_iteration_count
        reply.user_interrupt = self.interrupted


class Runner:
    """Runs one instance.

    The first run on a thread fixes the size of HiGHS's scheduler there, and any later run that
    asks for another size fails. So we borrow the host program's scheduler if it has one, and
    otherwise leave none behind.
    """

    def __init__(self, highs: Any, fixed: Mapping[str, Any]) -> None:
        self._highs, self._fixed = highs, fixed
        """The user's options, which hold in every run."""
        self._borrowed: bool | None = None
        self._options: dict[str, Any] | None = None
        self._pivots, self._taken = MOST_PIVOTS, 0
        """The last run's limit, and its count."""
        self._watcher = _Watcher()
        highs.setCallback(self._watcher, None)

    def use(self, options: dict[str, Any]) -> None:
        """Set options, unless they are the last that were set."""
        if options is not self._options:
            set_options(self._highs, {n: self._fixed.get(n, value) for n, value in options.items()})
            self._options = options

    def run(
        self, options: dict[str, Any], guard: Guard, cold: bool = False, most: int = MOST_PIVOTS
    ) -> SolveStatus | None:
        """Run an LP to its end, or to `most` pivots. `None` means that HiGHS is undecided."""
        self.use(options)
        try:
            return self._guarded(guard, cold, most)
        except StallError as stall:
            if self._taken <= (self._watcher.pivots or 0) + _PIVOTS_A_CALL:
                raise
            # It did pivot. Unless HiGHS starts afresh, it is silent up to its earlier runs' counts.
            self.restart(decode_basis(self._highs.getBasis()))
            try:
                return self._guarded(guard, cold, most)
            except BackendError as later:
                raise stall from later

    def restart(self, basis: tuple[Statuses, Statuses] | None) -> None:
        """Make HiGHS forget its factors, its weights and its pricing rule, and hold `basis`."""
        self._highs.clearSolver()
        if basis:
            write_basis(self._highs, *basis)

    def _guarded(self, guard: Guard, cold: bool, most: int) -> SolveStatus | None:
        try:
            return guard.interruptibly(
                self.once, self.interrupt, cold, most=most, progress=self._progress
            )
        finally:
            if self._watcher.on:
                self._watcher.on = self._watcher.interrupted = False
                for kind in _INTERRUPTS:
                    self._highs.stopCallback(kind)

    def once(self, pivots: int, seconds: float) -> tuple[SolveStatus | None, int]:
        """The ending and the pivots of one run."""
        highs = self._highs
        if pivots != self._pivots:
            highs.setOptionValue("simplex_iteration_limit", pivots)
            self._pivots = pivots
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # Its clock runs on.
        borrowed = highs.getThreadSchedulerNumThreads() > 0
        if borrowed is not self._borrowed:
            highs.setOptionValue("threads", 0 if borrowed else self._fixed.get("threads", 1))
            self._borrowed = borrowed
        try:
            highs.run()
        finally:
            if not borrowed:
                highs.resetThreadScheduler(False)
        try:
            status = _OUTCOMES[ending := highs.getModelStatus()]
        except KeyError:
            raise BackendError(f"HiGHS gave up: {highs.modelStatusToString(ending)}") from None
        self._taken = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
        return status, self._taken

    def _watch(self) -> None:
        self._watcher.on = True
        for kind in _INTERRUPTS:
            self._highs.startCallback(kind)

    def _progress(self) -> int | None:
        """The first call comes before the run. Without a basis, that begins with presolve."""
        if not self._watcher.on:
            self._watcher.pivots = 0 if self._highs.getBasis().valid else None
            self._watch()
        return self._watcher.pivots

    def interrupt(self) -> None:
        """End the run. Presolve, and a loop without pivots, look only at the time limit."""
        self._watcher.interrupted = True
        self._watch()
        self._highs.setOptionValue("time_limit", 0.0)
