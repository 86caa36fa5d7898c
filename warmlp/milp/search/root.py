"""Rounds of cuts at the root."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask, Statuses
from warmlp.core.blas import one_blas_thread
from warmlp.core.budget import Budget
from warmlp.core.scaling import cost_unit
from warmlp.core.status import BASIC
from warmlp.core.tolerances import LARGEST_PENALTY
from warmlp.milp.cuts.aggregation import row_cuts
from warmlp.milp.cuts.equation import found_cuts, new_equation
from warmlp.milp.cuts.gomory import gomory_cuts
from warmlp.milp.cuts.pool import Candidates, CutPool
from warmlp.milp.cuts.tightening import tightened_rows
from warmlp.milp.search.relaxation import Relaxation
from warmlp.milp.tolerances import CUT_DEPTH, NOISE

_PER_ROUND = 40
_MOST_CUTS = 200
_PARALLEL = 0.95
"""A cut is passed over if its cosine with a deeper one is above this."""
_STALLED = 0.01
"""The rounds end when two in a row each add less than this share of the gain so far."""
_NUDGE = 0.03
"""The most that `cut_face` adds to a cost, as a share of the usual cost."""


class Root:
    """The root LP with `cuts`, solved from `status`.

    `sources` gives each cut's place among those that it began with, or -1 for a new one.
    """

    def __init__(self, relaxation: Relaxation, cuts: CutPool, status: Statuses) -> None:
        self._relaxation, self._form = relaxation, relaxation.form
        self.cuts, self.status = cuts, status[None].copy()
        self.sources = np.arange(len(cuts))
        self.results = relaxation.solve_root(self.status)

    def cut(self, rounds: int, budget: Budget, keep_inherited: bool) -> None:
        """Add cuts while they pay, and drop those that end up slack."""
        first, stalls = self.results.objectives[0], 0
        for _ in range(rounds):
            if self.results.rays or stalls == 2 or budget.spent():
                break
            before = self.results.objectives[0]
            if not self._add(self._separate()):
                break
            self.results = self._relaxation.solve_root(self.status)
            if not self.results.rays:
                slack = self.status[0, sum(self._form.lp.shape) :] == BASIC
                self._drop(slack & (self.sources < 0) if keep_inherited else slack)
                now = self.results.objectives[0]
                stalled = now - before <= _STALLED * (now - first) + NOISE * abs(now)
                stalls = stalls + 1 if stalled else 0

    def cut_face(self, rounds: int, budget: Budget, roam: bool) -> None:
        """Add cuts whether or not the bound moves, and keep them all.

        Where many vertices are about as good, a cut that is slack at one holds off the others.
        With `roam`, each round moves the costs a little to find another; no cut rests on them.
        """
        model, relaxation = self._form.model, self._relaxation
        # A column without both bounds could make the moved LP unbounded.
        at = model.integers[np.isfinite(model.upper - model.lower)[model.integers]]
        cost, size = model.cost[at], _NUDGE * cost_unit(model.cost, LARGEST_PENALTY)
        rng = np.random.default_rng(len(self.cuts))
        for _ in range(rounds):
            if self.results.rays or budget.spent():
                break
            added = self._add(self._separate())
            if roam:
                relaxation.set_costs(at, cost + size * rng.random(len(at)))
            elif not added:
                break
            self.results = relaxation.solve_root(self.status)
        if roam:
            relaxation.set_costs(at, cost)
            self.results = relaxation.solve_root(self.status)

    @cached_property
    def _tightened(self) -> Candidates:
        return tightened_rows(self._form)

    @one_blas_thread
    def _separate(self) -> Candidates:
        """The tightened rows that the solution breaks, or if there are none, the deepest cuts."""
        form, values, tightened = self._form, self.results.values[0], self._tightened
        broken = np.flatnonzero(tightened.lower - tightened.matrix @ values > CUT_DEPTH)
        if len(broken) > _PER_ROUND // 4:
            return tightened.take(broken)
        equation, rows = new_equation(form, values), form.lp.shape[0]
        gomory_cuts(form, self.status[0], equation)
        row_cuts(form, equation)
        found, room = found_cuts(equation), max(_MOST_CUTS, rows) - len(self.cuts)
        return found.take(_deepest(found, values, min(max(_PER_ROUND, rows // 4), room)))

    def _add(self, new: Candidates) -> bool:
        form, count = self._form, len(new.lower)
        if count:
            first = form.matrix.shape[0]
            self.cuts = self.cuts.joined(new, form.model.lower, form.model.upper)
            form.set_cuts(self.cuts.matrix, self.cuts.lower)
            self._relaxation.append_cuts(first)
            self.sources = np.append(self.sources, np.full(count, -1))
            self.status = np.pad(self.status, ((0, 0), (0, count)), constant_values=BASIC)
        return bool(count)

    def _drop(self, dropped: Mask) -> None:
        if dropped.any():
            m, n = self._form.lp.shape
            self.cuts, self.sources = self.cuts.take(~dropped), self.sources[~dropped]
            self._form.set_cuts(self.cuts.matrix, self.cuts.lower)
            self._relaxation.drop_cuts(dropped)
            rows = m + np.flatnonzero(dropped)
            self.status = np.delete(self.status, n + rows, axis=1)
            self.results = replace(self.results, duals=np.delete(self.results.duals, rows, axis=1))


def _deepest(found: Candidates, values: Floats, most: int) -> Ints:
    """The deepest cuts that are not nearly parallel."""
    matrix, chosen = found.matrix, list[int]()
    norms = np.sqrt(np.add.reduceat(matrix.data**2, matrix.indptr[:-1]))
    depths = (found.lower - matrix @ values) / norms
    best = np.argsort(-depths, kind="stable")[: max(5 * most, 0)]
    matrix, alive = matrix[best], np.ones(len(best), np.bool_)
    cosines = (matrix @ matrix.T).toarray() / np.outer(norms[best], norms[best])
    while len(chosen) < most and alive.any():
        chosen.append(int(alive.argmax()))
        alive &= cosines[chosen[-1]] <= _PARALLEL
    return best[chosen]
