"""Who takes the next solve: the sweep or the backend. Counts decide, so that runs repeat."""

import math
from typing import Literal, TypeAlias

SweepMode: TypeAlias = Literal["auto", "on", "off"]

FIRST_RESOLVES = 20
"""With "auto", the backend takes this many re-solves, so that a short script compiles no sweep."""

_LONGEST_PAUSE = 64


class Choice:
    """After a decline the backend keeps the work for a while, and twice as long after another."""

    def __init__(self, mode: SweepMode) -> None:
        self.allowed = mode != "off"
        self._first = {"auto": FIRST_RESOLVES, "on": 0, "off": math.inf}[mode]
        self.restart()

    def restart(self) -> None:
        """Forget all earlier solves."""
        self._waiting, self._pause = self._first, 0

    def takes_sweep(self) -> bool:
        """Whether the sweep tries the re-solve that is about to begin."""
        if self._waiting:
            self._waiting -= 1
            return False
        return True

    def swept(self) -> None:
        """The sweep has solved something, so it is compiled."""
        self._waiting, self._pause = 0, self._pause // 2

    def declined(self) -> None:
        """The sweep has handed a solve to the backend."""
        self._waiting, self._pause = self._pause, min(2 * self._pause + 1, _LONGEST_PAUSE)
