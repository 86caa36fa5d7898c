"""Threads that sweep some of a batch's groups while the caller sweeps the others.

A batch may take a millisecond, and waking a sleeping thread a good part of that. So each side
first spins for a while, without the GIL. Queues do the real handing over.
"""

import os
import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from warmlp.core.arrays import Ints
from warmlp.core.compiled import compiled
from warmlp.solver.sweep.intrinsics import read_counter

_Result = TypeVar("_Result")
_SPINS = 5_000_000
"""About two milliseconds."""

_ASKED, _DONE, _UNREAD = 0, 16, 32
"""Counters, each on a cache line of its own."""


@compiled
def _linger(counters: Ints, raised: int, watched: int, wanted: int, spins: int) -> None:
    """Raise one counter, now that the GIL is free, and spin until another reaches `wanted`."""
    counters[raised] += 1
    for _ in range(spins):
        if read_counter(counters, watched) >= wanted:
            return


class _Hand:
    """One thread, and the way to it and back."""

    def __init__(self, spins: int) -> None:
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
            _linger(self._counters, _DONE, _ASKED, served + 1, self._spins)

    def ask(self, call: Callable[[], Any] | None) -> None:
        self._calls.put(call)
        self._counters[_ASKED] += 1

    def outcome(self) -> tuple[Any, BaseException | None]:
        _linger(self._counters, _UNREAD, _DONE, self._counters.item(_ASKED), self._spins)
        return self._outcomes.get()

    def close(self) -> None:
        self.ask(None)
        self._thread.join()


class Crew:
    """The calling thread and `size - 1` more."""

    def __init__(self, size: int) -> None:
        allowed = getattr(os, "sched_getaffinity", None)
        cores = len(allowed(0)) if allowed else os.cpu_count() or 1
        self.size = size
        self._hands = [_Hand(_SPINS if size <= cores else 0) for _ in range(size - 1)]

    def run(self, calls: Sequence[Callable[[], _Result]]) -> list[_Result]:
        """Make at most `size` calls at once."""
        hands = self._hands[: len(calls) - 1]
        for hand, call in zip(hands, calls[1:], strict=True):
            hand.ask(call)
        try:
            first = calls[0]()
        finally:
            outcomes = [hand.outcome() for hand in hands]
        for _, error in outcomes:
            if error:
                raise error
        return [first, *(result for result, _ in outcomes)]

    def close(self) -> None:
        """End the threads."""
        for hand in self._hands:
            hand.close()
