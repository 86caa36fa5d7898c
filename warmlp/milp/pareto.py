"""The trade-off between two objectives, by a chain of warm solves."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import Floats, Mask, as_finite
from warmlp.core.backend import BackendFactory
from warmlp.core.errors import InputError
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.program import LinearProgram, namer
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.slots import Key, as_key
from warmlp.core.status import SolveStatus
from warmlp.milp.budget import Budget
from warmlp.milp.form import Form, objective_step
from warmlp.milp.keep import read_rule
from warmlp.milp.options import DEFAULT_OPTIONS, MilpOptions
from warmlp.milp.relaxation import Relaxation
from warmlp.milp.solving import check_model, solve_within
from warmlp.milp.tolerances import SAME_OUTCOME
from warmlp.milp.tree import Tree

PARETO_KEEP = "percent:20"

_MOST_TREES = 32
"""Gaps are explored depth first, so the nearest weight is among the latest."""


@dataclass(frozen=True, eq=False)
class ParetoFront:
    """Outcomes that no solution improves on in both objectives, by rising first objective.

    With the status `limit`, they are those found so far.
    """

    status: SolveStatus
    points: Floats
    """A row `(first, second)` for each outcome."""
    solutions: Floats = field(repr=False)
    supported: Mask = field(repr=False)
    """The corners of the front's convex hull."""
    solves: int
    nodes: int
    seconds: float
    interrupted: bool = False


class _Point(NamedTuple):
    """A solution and its two objectives, both minimised and without the constant."""

    outcome: Floats
    values: Floats


class _Stopped(Exception):
    def __init__(self, status: SolveStatus) -> None:
        self.status = status


class _Explorer:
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
        self.found: list[_Point] = []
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
            raise _Stopped(result.status)
        if self._keep is not None:
            self._trees = [(weight, result.tree.keep(self._keep)), *self._trees[: _MOST_TREES - 1]]
        if self._on_progress:
            self._on_progress(Progress("solves", self.solves, None, {"outcomes": len(self.found)}))
        return result.values

    def _point(self, values: Floats) -> _Point:
        outcome = self._costs @ values
        unit = np.where(self.steps > 0, self.steps, 1.0)
        return _Point(np.where(self.steps > 0, np.rint(outcome / unit) * unit, outcome), values)

    def _known(self) -> Floats:
        return np.array([point.values for point in self.found[::-1]])

    def _weighted(self, weights: Floats) -> _Point:
        lp = self._lp.replace(cost=weights @ self._costs)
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

    def _below(self, left: _Point, right: _Point) -> _Point | None:
        """The outcome furthest below the line through two others, if any is below it."""
        weights = np.abs(right.outcome - left.outcome)[::-1]
        if not self.steps.all():
            weights = weights / weights.max()
        new = self._weighted(weights)
        return new if self._is_corner(left, new, right) else None

    def _is_corner(self, left: _Point, middle: _Point, right: _Point) -> bool:
        weights = np.abs(right.outcome - left.outcome)[::-1]
        noise = 0.5 * self.steps.prod() or weights @ np.where(self.steps > 0, 0.0, self.margins)
        return bool(weights @ (left.outcome - middle.outcome) > noise)

    def _between(self, left: _Point, right: _Point) -> _Point | None:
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

    def front(self) -> tuple[list[_Point], list[_Point]]:
        """The outcomes that none dominates even weakly, and the corners among them."""
        kept: list[_Point] = []
        for point in sorted(self.found, key=lambda point: tuple(point.outcome)):
            if not kept or point.outcome[1] < kept[-1].outcome[1] - self.margins[1]:
                if kept and point.outcome[0] <= kept[-1].outcome[0] + self.margins[0]:
                    kept.pop()
                kept.append(point)
        corners: list[_Point] = []
        for point in kept:
            while len(corners) > 1 and not self._is_corner(corners[-2], corners[-1], point):
                corners.pop()
            corners.append(point)
        return kept, corners


def _second_costs(lp: LinearProgram, second: Key | ArrayLike) -> Floats:
    if isinstance(second, int | str | tuple | np.integer):
        row: Floats = lp.matrix[[lp.rows.position(as_key(second), "row")]].toarray()[0]
        return row
    return as_finite(second, lp.shape[1], "the second cost", namer("column", lp.columns))


def pareto_front(
    lp: LinearProgram,
    second: Key | ArrayLike,
    *,
    supported: bool = False,
    keep: str | None = PARETO_KEEP,
    limits: Limits = NO_LIMITS,
    backend: str | BackendFactory = DEFAULT_BACKEND,
    options: MilpOptions = DEFAULT_OPTIONS,
    on_progress: OnProgress | None = None,
) -> ParetoFront:
    """The Pareto outcomes of the model's objective and a `second` one, in the same sense.

    `second` is a row's key, or a list or array of costs. With `supported`, only the corners of
    the convex hull are sought, by weighted sums; otherwise all, by weighted Chebyshev norms.
    Each solve starts from the part `keep` of an earlier tree, or cold if that is `None`.
    """
    check_model(lp)
    read_rule("all" if keep is None else keep)
    if limits.gap:
        raise InputError("a Pareto front needs exact solves, so it takes no gap")
    sense = -1.0 if lp.maximize else 1.0
    costs = sense * np.array([lp.cost, _second_costs(lp, second)])
    with Budget(limits) as budget:
        explorer = _Explorer(lp, costs, keep, budget, backend, options, on_progress)
        if not supported and not explorer.steps.any():
            raise InputError(
                "the full front needs one integer-valued objective, and neither is; "
                "ask for the supported outcomes with --supported (in Python, supported=True)"
            )
        status = SolveStatus.OPTIMAL
        try:
            explorer.find_ends()
            explorer.explore(supported)
        except _Stopped as stopped:
            status = stopped.status
    kept, corners = explorer.front()
    points = [] if status is SolveStatus.UNBOUNDED else corners if supported else kept
    points, is_corner = points[:: int(sense)], {id(point) for point in corners}
    return ParetoFront(
        status,
        sense * np.reshape([point.outcome for point in points], (-1, 2)) + [lp.offset, 0.0],
        np.reshape([point.values for point in points], (-1, lp.shape[1])),
        np.array([id(point) in is_corner for point in points], np.bool_),
        explorer.solves,
        budget.nodes,
        budget.clock.seconds,
        budget.requested,
    )
