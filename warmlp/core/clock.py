"""Timing that leaves compilation out."""

import time


class Stopwatch:
    """Seconds of work since it was made, without the time spent compiling."""

    compile_seconds = 0.0
    """All that this process has spent on importing numba, compiling and loading cached code."""

    def __init__(self) -> None:
        self._start = time.perf_counter() - Stopwatch.compile_seconds

    @property
    def seconds(self) -> float:
        """The reading now."""
        return time.perf_counter() - Stopwatch.compile_seconds - self._start
