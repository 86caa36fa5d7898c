"""Finding Pareto outcomes by weighted sums and by weighted Chebyshev norms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats
from warmlp.core.backend import BackendFactory
from warmlp.core.budget import Budget
from warmlp.core.program import LinearProgram
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.status import SolveStatus
from warmlp.milp.form import Form, objective_step
from warmlp.milp.options import MilpOptions
from warmlp.milp.search.relaxation import Relaxation
from warmlp.milp.solving import solve_within
from warmlp.milp.tolerances import SAME_OUTCOME
from warmlp.milp.tree.tree import Tree

_LARGEST_COST = 1e7

_MOST_TREES = 32
"""Gaps are explored depth first, so the nearest weight is among the latest."""


class Point(NamedTuple):
    """A solution and its two objectives, both minimised and without the constant."""

    outcome: Floats
    values: Floats


class Stopped(Exception):
    """A solve ended without an optimum."""

    def __init__(self, status: SolveStatus) -> None:
        self.status = status


class Explorer:
    """Solves scalarised problems, each from the tree with the nearest weight."""

    def __init__(
        self,
        lp: LinearProgram,
        costs: Floats,
        keep: str | None,
        budget: Budget,
        backend: str | BackendFactory,
        options: MilpOptions,
        on_progress: OnProgress | None,
    ) -> None:
        self._lp, self._costs = lp.replace(maximize=False, offset=0.0), costs
        self._keep, self._budget, self._backend = keep, budget, backend
        self._options, self._on_progress = options, on_progress
        self._trees: list[tuple[float, Tree]] = []
        self.steps = np.array([objective_step(cost, lp.integer) for cost in costs])
        self.margins = 0.5 * self.steps
        """Outcomes closer than this, in one objective, are equal in it."""
        self.found: list[Point] = []
        self.solves = 0

    def _solve(
        self, lp: LinearProgram, weights: Floats, known: Floats, options: MilpOptions
    ) -> Floats:
        """An optimum of `lp`, which the solutions `known` are feasible for."""
        weight, start = float(weights[1] / weights.sum()), None
        if self._trees and self._keep is not None:
            start = min(self._trees, key=lambda entry: abs(entry[0] - weight))[1]
            start = replace(start, solutions=known)
        result = solve_within(self._budget, lp, start, self._backend, options)
        self.solves += 1
        if result.status is not SolveStatus.OPTIMAL or result.values is None:
            raise Stopped(result.status)
        if self._keep is not None:
            self._trees = [(weight, result.tree.keep(self._keep)), *self._trees[: _MOST_TREES - 1]]
        if self._on_progress:
            self._on_progress(Progress("solves", self.solves, None, {"outcomes": len(self.found)}))
        return result.values

    def _point(self, values: Floats) -> Point:
        outcome = self._costs @ values
        unit = np.where(self.steps > 0, self.steps, 1.0)
        return Point(np.where(self.steps > 0, np.rint(outcome / unit) * unit, outcome), values)

    def _known(self) -> Floats:
        return np.array([point.values for point in self.found[::-1]])

    def _weighted(self, weights: Floats) -> Point:
        cost = weights @ self._costs
        # Solvers give up on huge costs. A power of ten keeps the objective's steps decimal.
        excess = np.log10(max(np.abs(cost).max() / _LARGEST_COST, 1.0))
        lp = self._lp.replace(cost=cost / 10.0 ** np.ceil(excess))
        return self._point(self._solve(lp, weights, self._known(), self._options))

    def find_ends(self) -> None:
        """Minimise each objective alone."""
        for weights in np.eye(2):
            self.found.append(self._weighted(weights))
            sizes = np.abs(self._costs) @ np.abs(self._known()).max(axis=0)
            noise = SAME_OUTCOME * (sizes + np.minimum(np.abs(self._costs).max(axis=1), 1.0))
            self.margins = np.where(self.steps > 0, 0.5 * self.steps, noise)

    def explore(self, supported: bool) -> None:
        """Split each gap between neighbours at a new outcome, until none has one."""
        gaps = [(self.found[0], self.found[1])]
        if not supported:
            self._trees.clear()
        while gaps:
            left, right = gaps.pop()
            if ((right.outcome - left.outcome) * [1, -1] > self.margins).all():
                new = self._below(left, right) if supported else self._between(left, right)
                if new is not None:
                    self.found.append(new)
                    gaps += [(new, right), (left, new)]

    def _below(self, left: Point, right: Point) -> Point | None:
        """The outcome furthest below the line through two others, if any is below it."""
        weights = np.abs(right.outcome - left.outcome)[::-1]
        if not self.steps.all():
            weights = weights / weights.max()
        new = self._weighted(weights)
        return new if self._is_corner(left, new, right) else None

    def _is_corner(self, left: Point, middle: Point, right: Point) -> bool:
        weights = np.abs(right.outcome - left.outcome)[::-1]
        noise = 0.5 * self.steps.prod() or weights @ np.where(self.steps > 0, 0.0, self.margins)
        return bool(weights @ (left.outcome - middle.outcome) > noise)

    def _between(self, left: Point, right: Point) -> Point | None:
        """An outcome that beats `right` in the first objective and `left` in the second.

        The Chebyshev norm's unit ball reaches from the utopia point just short of that corner.
        """
        n, lp = self._lp.shape[1], self._lp
        utopia = np.array([self.found[0].outcome[0], self.found[1].outcome[1]]) - 2 * self.margins
        corner = np.array([right.outcome[0], left.outcome[1]]) - self.margins
        reach = corner - utopia
        norm = LinearProgram(
            np.append(np.zeros(n), reach.max()),
            sparse.block_array(
                [
                    [lp.matrix, None],
                    [sparse.csr_array(self._costs), sparse.csr_array(-reach[:, None])],
                ]
            ),
            np.append(lp.row_lower, [-np.inf, -np.inf]),
            np.append(lp.row_upper, utopia),
            np.append(lp.column_lower, 0.0),
            np.append(lp.column_upper, np.inf),
            integer=np.append(lp.integer, False),
        )
        known = np.array(
            [np.append(p.values, ((p.outcome - utopia) / reach).max()) for p in (left, right)]
        )
        ranges = np.abs(self.found[0].outcome - self.found[1].outcome)
        values = self._solve(norm, ranges / reach, known, replace(self._options, cut_rounds=0))
        new = self._point(self._polished(values[:n]))
        return new if (new.outcome < corner + 0.5 * self.margins).all() else None

    def _polished(self, values: Floats) -> Floats:
        """The norm leaves slack in the continuous columns, which only one objective has."""
        if not self._costs[:, ~self._lp.integer].any():
            return values
        form = Form(self._lp.replace(cost=self._costs[self.steps.argmin()]), tighten=False)
        better = Relaxation(form, self._backend, "off").completed(values)
        return values if better is None else better

    def front(self) -> tuple[list[Point], list[Point]]:
        """The outcomes that none dominates even weakly, and the corners among them."""
        kept: list[Point] = []
        for point in sorted(self.found, key=lambda point: tuple(point.outcome)):
            if not kept or point.outcome[1] < kept[-1].outcome[1] - self.margins[1]:
                if kept and point.outcome[0] <= kept[-1].outcome[0] + self.margins[0]:
                    kept.pop()
                kept.append(point)
        corners: list[Point] = []
        for point in kept:
            while len(corners) > 1 and not self._is_corner(corners[-2], corners[-1], point):
                corners.pop()
            corners.append(point)
        return kept, corners
