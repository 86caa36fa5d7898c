"""Rounds of cuts at the root."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Mask, Statuses
from warmlp.core.blas import one_blas_thread
from warmlp.core.budget import Budget
from warmlp.core.scaling import cost_unit
from warmlp.core.status import BASIC
from warmlp.core.tolerances import LARGEST_PENALTY
from warmlp.milp.cuts.covers import cover_cuts
from warmlp.milp.cuts.gomory import gomory_cuts
from warmlp.milp.cuts.pool import Candidates, CutPool
from warmlp.milp.cuts.row_cuts import row_cuts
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

    @one_blas_thread
    def _separate(self) -> CutPool:
        form, values = self._form, self.results.values[0]
        families = (
            cover_cuts(form, values),
            row_cuts(form, values),
            gomory_cuts(form, self.status[0], values),
        )
        found = Candidates(
            *(
                np.concatenate(parts)
                for parts in zip(*(vars(f).values() for f in families), strict=True)
            )
        )
        chosen = _deepest(found, values, min(_PER_ROUND, _MOST_CUTS - len(self.cuts)))
        own, model, entries = sum(form.lp.shape), form.model, found.entries[chosen]
        floors = np.where(found.uses_lower[chosen], model.lower, -np.inf)[:, :own]
        ceilings = np.where(found.uses_upper[chosen], model.upper, np.inf)[:, :own]
        for k, used in enumerate((found.uses_lower | found.uses_upper)[chosen, own:]):
            # A cut that was derived from other cuts relies on all that they rely on.
            floors[k] = np.vstack([floors[k], self.cuts.floors[used]]).max(axis=0)
            ceilings[k] = np.vstack([ceilings[k], self.cuts.ceilings[used]]).min(axis=0)
        unit = 2.0 ** np.ceil(np.log2(np.abs(entries).max(axis=1, initial=0.0)))
        matrix = sparse.csr_array(entries / unit[:, None])
        return CutPool(matrix, found.lower[chosen] / unit, floors, ceilings)

    def _add(self, new: CutPool) -> bool:
        if len(new):
            first = self._form.matrix.shape[0]
            self.cuts = self.cuts.joined(new)
            self._form.set_cuts(self.cuts.matrix, self.cuts.lower)
            self._relaxation.append_cuts(first)
            self.sources = np.append(self.sources, np.full(len(new), -1))
            self.status = np.pad(self.status, ((0, 0), (0, len(new))), constant_values=BASIC)
        return bool(len(new))

    def _drop(self, dropped: Mask) -> None:
        if dropped.any():
            m, n = self._form.lp.shape
            self.cuts, self.sources = self.cuts.take(~dropped), self.sources[~dropped]
            self._form.set_cuts(self.cuts.matrix, self.cuts.lower)
            self._relaxation.drop_cuts(dropped)
            rows = m + np.flatnonzero(dropped)
            self.status = np.delete(self.status, n + rows, axis=1)
            self.results = replace(self.results, duals=np.delete(self.results.duals, rows, axis=1))


def _deepest(found: Candidates, values: Floats, most: int) -> list[int]:
    """The deepest cuts that are sparse enough and not nearly parallel."""
    norms = np.linalg.norm(found.entries, axis=1)
    sparse_enough = np.count_nonzero(found.entries, axis=1) <= 100 + len(values) // 10
    usable = np.flatnonzero((norms > 0) & sparse_enough)
    units = found.entries[usable] / norms[usable, None]
    depths = found.lower[usable] / norms[usable] - units @ values
    cosines = units @ units.T
    chosen: list[int] = []
    while len(chosen) < most and depths.max(initial=0.0) > CUT_DEPTH:
        k = depths.argmax()
        chosen.append(int(usable[k]))
        depths[cosines[k] > _PARALLEL] = 0.0
    return chosen
