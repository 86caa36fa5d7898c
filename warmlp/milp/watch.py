"""What ends the tree's search beside the user's limits: its memory, and a gap that does not close.

Effort is in seconds of a typical machine, but worked out from counts, so that runs repeat.
"""

from dataclasses import replace

import numpy as np

from warmlp.core.budget import Budget
from warmlp.milp.search.search import Search

_COLD_EFFORT, _WARM_EFFORT = 1.1, 0.55
"""What the tree may always spend. A first tree gets more, since re-solves gain from it."""

_LEAST_LPS = 1_000
"""It may also spend what this many LPs of ten pivots would."""

_LONGER, _CLOSING = 1.4, 0.5
"""It goes on while each such increase of effort leaves this share of the gap or the open nodes."""

_PEAK = 2.5
"""While they grow or become a `Tree`, the nodes take this many times their memory."""


class Watch:
    """`budget` is for the search, and is spent as soon as the tree is `full` or has `stalled`."""

    def __init__(
        self, search: Search, outer: Budget, memory: float | None, may_stall: bool
    ) -> None:
        self._search, self._outer, self._memory = search, outer, memory
        self.full = self.stalled = False
        least = _COLD_EFFORT if search.needs_cuts else _WARM_EFFORT
        least = max(least, _LEAST_LPS * self._effort(1, 10))
        self._next_look = least / _LONGER if may_stall else np.inf
        self._last: tuple[float, int] | None = None
        self.budget = Budget(replace(outer.limits, seconds=outer.left().seconds, stop=self._stops))
        self.budget.nodes = outer.nodes

    def _effort(self, lps: float, pivots: int) -> float:
        size = len(self._search.form.model.lower)
        return 1e-6 * (0.09 * size * lps + (3.4 + 0.006 * size) * pivots)

    def _spent(self) -> float:
        search = self._search
        counts = search.relaxation.solver.counts
        lps = counts.swept + 5 * (counts.solves - counts.swept) + search.reconsidered / 3
        return self._effort(lps, counts.pivots) + 6e-4 * search.relaxation.batches

    def _is_closing(self) -> bool:
        search, before = self._search, self._last
        gap, waiting = self._last = search.pool.cutoff - search.lowest, search.waiting
        if before is None:
            return True
        return gap < np.inf and (gap < _CLOSING * before[0] or waiting < _CLOSING * before[1])

    def _stops(self) -> bool:
        self.full |= self._memory is not None and _PEAK * self._search.bytes > self._memory
        if self._next_look < np.inf and (spent := self._spent()) >= self._next_look:
            self.stalled |= not self._is_closing()
            self._next_look = _LONGER * spent
        return self.full or self.stalled or self._outer.interrupted
