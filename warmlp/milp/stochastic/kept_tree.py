"""A scenario's tree, kept from one multiplier to the next."""

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.budget import Budget
from warmlp.milp.limits import OutOfTime
from warmlp.milp.search.search import Search

_OVERGROWN, _SMALL_TREE = 1.5, 30
"""A tree that has grown by this factor, and this many nodes more, starts again from its root."""


class KeptTree:
    """One search, run again and again under new first-stage costs and bounds."""

    def __init__(self, search: Search, budget: Budget, warm_start: bool) -> None:
        self.search, self._budget, self._warm_start = search, budget, warm_start
        self._most_nodes: float | None = None
        self._first = True

    def solve(self, cost: Floats, lower: Floats, upper: Floats, gap: float) -> float:
        """The bound, without the constant. The solution is the pool's best."""
        search, at = self.search, np.arange(len(cost))
        if not search.form.feasible:
            return np.inf
        search.relaxation.set_costs(at, cost)
        if search.needs_cuts:  # Cuts that are found before any bound moves hold everywhere.
            search.prepare(self._budget)
        search.relaxation.set_bounds(at, lower, upper)
        size = search.prepare(self._budget).nodes.count
        if not self._warm_start:
            search.forget()
        elif self._most_nodes is not None and size > self._most_nodes:
            search.drop_branches()
            self._most_nodes = None
        search.pool.recheck()
        bound = search.run(self._budget, gap)
        if self._most_nodes is None:
            self._limit_growth(search.prepare(self._budget).nodes.count)
        if self._budget.spent():
            raise OutOfTime
        return bound

    def _limit_growth(self, size: int) -> None:
        # The first tree had no incumbent to prune by. If it is large, growing it once more costs
        # less than reopening its leaves at every multiplier.
        unguided, self._first = self._first and size > 2 * _SMALL_TREE, False
        self._most_nodes = 0 if unguided else _OVERGROWN * size + _SMALL_TREE
