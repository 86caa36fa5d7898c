"""The thread pool that batches and SDDP's workers run on.

A batch may take a millisecond, and waking a sleeping thread a good part of that. So each side
first spins for a while, without the GIL. Queues do the real handing over.
"""

import os
import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, Self, TypeVar

import numpy as np

from warmlp.core.checks import check_count

_Result = TypeVar("_Result")
_SPINS = 5_000_000
"""About two milliseconds."""

_ASKED, _DONE, _UNREAD = 0, 16, 32
"""Counters, each on a cache line of its own."""


class _Thread:
    """One thread, and the way to it and back."""

    def __init__(self, spins: int) -> None:
        from warmlp.core.intrinsics import spin

        self._spin = spin
        self._spins, self._counters = spins, np.zeros(_UNREAD + 1, np.int64)
        self._calls: SimpleQueue[Callable[[], Any] | None] = SimpleQueue()
        self._outcomes: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        served = 0
        while call := self._calls.get():
            try:
                self._outcomes.put((call(), None))
            except BaseException as error:
                self._outcomes.put((None, error))
            served += 1
            self._spin(self._counters, _DONE, _ASKED, served + 1, self._spins)

    def ask(self, call: Callable[[], Any] | None) -> None:
        self._calls.put(call)
        self._counters[_ASKED] += 1

    def outcome(self) -> tuple[Any, BaseException | None]:
        self._spin(self._counters, _UNREAD, _DONE, self._counters.item(_ASKED), self._spins)
        return self._outcomes.get()

    def close(self) -> None:
        self.ask(None)
        self._thread.join()


class ThreadPool:
    """The calling thread and `size - 1` more, which last until `close` or the end of a `with`.

    Give one to `Solver.solve_batch` as `threads`, so that many small batches share the threads.
    """

    def __init__(self, size: int) -> None:
        check_count("the number of threads", size, least=1)
        allowed = getattr(os, "sched_getaffinity", None)
        cores = len(allowed(0)) if allowed else os.cpu_count() or 1
        self.size = size
        self._threads = [_Thread(_SPINS if size <= cores else 0) for _ in range(size - 1)]
        self._busy = threading.Lock()

    def run(self, calls: Sequence[Callable[[], _Result]]) -> list[_Result]:
        """Make the calls, at most `size` at once, and return their results in order.

        The first error is raised once all have ended. While the pool is busy, and after it is
        closed, the calling thread makes them all.
        """
        if len(calls) < 2 or not self._busy.acquire(blocking=False):
            return [call() for call in calls]
        threads = self._threads[: len(calls) - 1]
        own = len(calls) - len(threads)
        for thread, call in zip(threads, calls[own:], strict=True):
            thread.ask(call)
        try:
            first = [call() for call in calls[:own]]
        finally:
            outcomes = [thread.outcome() for thread in threads]
            self._busy.release()
        for _, error in outcomes:
            if error:
                raise error
        return [*first, *(result for result, _ in outcomes)]

    def close(self) -> None:
        """End the threads."""
        while self._threads:
            self._threads.pop().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
