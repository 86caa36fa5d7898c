"""Ending a native solve: at a limit, on Ctrl-C, or when it has stopped making progress.

Python handles a signal only between native calls. So a long solve runs either in slices of pivots,
or on another thread while this one waits. A short solve is one plain call.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from time import perf_counter
from typing import TypeAlias, TypeVar

from warmlp.core.editable import EditableProgram
from warmlp.core.errors import StallError
from warmlp.core.limits import Limits
from warmlp.core.status import SolveStatus
from warmlp.core.typed import typed

_Ending = TypeVar("_Ending", bound=SolveStatus | None)
Run: TypeAlias = Callable[[int, float], tuple[_Ending, int]]
"""Goes on for at most so many pivots and seconds, and returns the ending and the pivots taken."""

_Result = TypeVar("_Result")
_LIMIT = SolveStatus.LIMIT

SLICE_SECONDS = 1.0
"""The longest that a run keeps Python waiting."""
STALL_SECONDS = 5.0
"""So long without a pivot is a stall. A large LP gets longer."""
_SLOWDOWN = 10
"""After a long pause, one this many times as long is no stall."""
_MOST_PATIENCE = 5
"""The most times that a stall's length may grow in that way."""
_LEAST_SLICE, _FIRST_TIMED_SLICE = 200, 100
_SHORTEST_WAIT, _LONGEST_WAIT = 0.001, 0.05


@typed
def watched(
    solve: Callable[[], _Result],
    interrupt: Callable[[], object],
    stop: Callable[[], bool] | None = None,
) -> _Result:
    """Make a long native call on another thread, so that Ctrl-C and `stop` can end it.

    Args:
        solve: The call. It must release the interpreter's lock.
        interrupt: Asks the solver to end. It is called again and again until `solve` returns.
        stop: Asked on this thread, at least twenty times a second.

    Returns:
        What `solve` returns.

    Raises:
        KeyboardInterrupt: Ctrl-C was pressed. The solver has ended by then.
    """
    if stop is None and threading.current_thread() is not threading.main_thread():
        return solve()
    with ThreadPoolExecutor(1, "warmlp-solve") as pool:
        running, pause = pool.submit(solve), _SHORTEST_WAIT
        try:
            while not (stop and stop()) and wait([running], pause).not_done:
                pause = min(2 * pause, _LONGEST_WAIT)
        finally:
            pressed = None
            while not running.done():
                try:
                    interrupt()
                    wait([running], pause)
                except KeyboardInterrupt as again:  # Nobody may touch the instance while it runs.
                    pressed = again
            if pressed:
                raise pressed
    return running.result()


def most_pivots(size: int) -> int:
    """More than a simplex method takes on so many rows and columns, unless it cycles."""
    return min(100_000 + 200 * size, 2**31 - 1)


class _Pulse:
    """Follows a long run's pivot count."""

    def __init__(
        self,
        progress: Callable[[], int | None] | None,
        patience: float,
        stop: Callable[[], bool] | None,
    ) -> None:
        self._progress, self._patience, self._stop = progress, patience, stop
        self._most = _MOST_PATIENCE * patience
        self._count = progress() if progress else None
        self._seen, self._idle, self.stalled = perf_counter(), 0.0, False

    def stops(self) -> bool:
        """Whether the run must end."""
        now, count = perf_counter(), self._progress() if self._progress else None
        # A long gap between two looks means that the whole process stood still.
        self._idle, self._seen = self._idle + min(now - self._seen, 4 * _LONGEST_WAIT), now
        if count is None or count != self._count:
            if self._count is not None:  # Pivots grow slower as the factors fill in.
                self._patience = min(max(self._patience, _SLOWDOWN * self._idle), self._most)
            self._count, self._idle = count, 0.0
        self.stalled = self._idle > self._patience
        return self.stalled or bool(self._stop and self._stop())


class Guard:
    """Holds the runs of one solve within its limits, and counts their `pivots`.

    The slices follow from the LP's size and not from the clock, so that solves repeat to the last
    bit unless a slice takes more than `SLICE_SECONDS`.
    """

    __slots__ = ("_budget", "_deadline", "_entries", "_size", "_stop", "pivots")

    def __init__(
        self, model: EditableProgram, limits: Limits, stop: Callable[[], bool] | None
    ) -> None:
        self._size, self._entries, self._stop = sum(model.shape), model.entry_count, stop
        self._budget = 2**62 if limits.pivots is None else limits.pivots
        self._deadline = math.inf if limits.seconds is None else perf_counter() + limits.seconds
        self.pivots = 0

    @property
    def spent(self) -> bool:
        """Whether a limit has been reached."""
        out_of_time = perf_counter() >= self._deadline
        return self.pivots >= self._budget or out_of_time or bool(self._stop and self._stop())

    @property
    def _patience(self) -> float:
        """Factorising grows with the entries, and making pricing weights with the size squared."""
        return STALL_SECONDS * (1 + 1e-6 * self._entries + 1e-9 * self._size**2)

    def _slice(self) -> int:
        """The pivots of about a third of `SLICE_SECONDS`, on a slow LP of this size."""
        return _LEAST_SLICE + 300_000_000 // (5_000 + self._entries + 5 * self._size)

    def _take(self, run: Run[_Ending], pivots: int, seconds: float) -> _Ending:
        if self._deadline != math.inf:
            seconds = max(min(seconds, self._deadline - perf_counter()), 0.0)
        status, taken = run(max(min(pivots, self._budget - self.pivots), 0), seconds)
        self.pivots += taken
        return status

    def _room(self, idle_since: float) -> int:
        """The pivots that are left before the solve counts as cycling. A stall is an error."""
        if self.pivots >= (most := most_pivots(self._size)):
            raise StallError(f"the solver stalled: it found no end in {self.pivots} pivots")
        if (idle := perf_counter() - idle_since) > self._patience:
            raise StallError(f"the solver stalled: it took no pivot in {idle:.0f} s")
        return most - self.pivots

    def in_slices(self, run: Run[_Ending], has_clock: bool = True) -> _Ending:
        """Run to the end a solver that nothing can interrupt, and return its ending.

        Without `has_clock`, `run` may ignore its seconds.
        """
        size, seconds = self._slice(), SLICE_SECONDS
        paced = not has_clock and self._deadline != math.inf
        if paced:
            size = _FIRST_TIMED_SLICE * (perf_counter() < self._deadline)
        began, before = perf_counter(), self.pivots
        idle_since = began
        while (status := self._take(run, size, seconds)) is _LIMIT and not self.spent:
            now, taken = perf_counter(), self.pivots - before
            # A solver that needs longer for its first pivot gets longer.
            idle_since, seconds = (now, SLICE_SECONDS) if taken else (idle_since, 2 * seconds)
            if paced or now - began > SLICE_SECONDS:
                aim = min(SLICE_SECONDS / 2, self._deadline - now)
                size = max(min(int(taken * aim / (now - began)), 4 * size), _FIRST_TIMED_SLICE)
            size, began, before = min(size, self._room(idle_since)), now, self.pivots
        return status

    def interruptibly(
        self,
        run: Run[_Ending],
        interrupt: Callable[[], object],
        cold: bool = False,
        *,
        most: int = 2**62,
        progress: Callable[[], int | None] | None = None,
    ) -> _Ending | SolveStatus:
        """Run to the end a solver that another thread can `interrupt`, and return its ending.

        A `cold` solve of a large LP is not cut short, since presolve or a barrier would start
        again. The run also ends at `most` pivots in all.

        During a long run, `progress` gives the latest pivot count that the solver has told of, or
        `None` before its simplex method begins. If that stands still, the solve has stalled.

        """
        size = self._slice()
        status: _Ending | SolveStatus
        if not (cold and size < 2 * self._size < self._budget):
            status = self._take(run, min(size, most - self.pivots), SLICE_SECONDS)
            if status is not _LIMIT:
                return status

        status, idle_since = _LIMIT, perf_counter()
        while status is _LIMIT and self.pivots < most and not self.spent:
            before, pivots = self.pivots, min(self._room(idle_since), most - self.pivots)
            pulse = _Pulse(progress, self._patience, self._stop)
            status = watched(partial(self._take, run, pivots, math.inf), interrupt, pulse.stops)
            if pulse.stalled and status is _LIMIT:
                raise StallError("the solver stalled: it went on for seconds without a pivot")
            idle_since = idle_since if self.pivots == before else perf_counter()
        return status
