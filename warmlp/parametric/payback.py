"""When a decomposition is worth making. It is decided by sizes and counts, so runs repeat."""

import math

from warmlp.core.status import SolveStatus
from warmlp.models.parametric_program import ParametricProgram

_MEMORY = 0.75
"""The weight of the earlier bases in the typical lifetime."""

_LONG = 8.0
"""A lifetime counts for at most this many break-evens, so that one long one is soon forgotten."""


def break_even(program: ParametricProgram, rank: int, swept: bool) -> float:
    """How many points a decomposition must answer to cost less than solving them."""
    lines, entries = sum(program.lp.shape), program.lp.matrix.nnz
    # Rough microseconds; only their ratios matter.
    solve = 100.0 + 0.03 * lines + 0.025 * entries + 0.3 * program.matrix.nnz
    solve *= 1.0 if swept else 3.0
    setup = 550.0 + 0.1 * lines + 0.15 * entries
    setup += 0.01 * rank * lines + 0.05 * rank**2 + 0.001 * rank**3
    point = 0.001 * rank**2 + 0.0001 * rank * lines
    return setup / (solve - point) if point < solve else math.inf


class Payback:
    """Expects the present basis to last as long as recent ones did, or as it has already."""

    def __init__(self, points: float) -> None:
        self._break_even = points
        self._typical = 2.0 * points
        self._age = 0
        self._patience = 1.0
        self._status: SolveStatus | None = None

    def _retire(self, lifetime: int) -> None:
        counted = min(lifetime, _LONG * self._break_even)
        self._typical, self._age = _MEMORY * self._typical + (1.0 - _MEMORY) * counted, 0

    def solved(self, status: SolveStatus, pivots: int) -> None:
        """The backend answered a point.

        Pivots end an optimal basis's life. Another status has a proof with bases of its own, which
        is expected to last as long as the status.
        """
        same, self._status = status is self._status, status
        if not pivots if status is SolveStatus.OPTIMAL else same:
            self._age += 1
        elif self._age >= 0:
            self._retire(self._age)
        else:
            self._age = 0

    def evaluated(self, points: int) -> None:
        """A decomposition answered this many points."""
        self._retire(points)
        self._age = -1  # The pivots that follow end a basis that is already counted.
        self._patience = 1.0 if points >= self._break_even else 2.0 * self._patience

    def repays(self, remaining: int, bases: int) -> bool:
        """Whether to decompose now, where a proof takes the work of this many `bases`."""
        expected = max(self._typical, self._age / self._patience)
        return min(expected, remaining) >= bases * self._break_even
