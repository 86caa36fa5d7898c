"""The first stage's tree of a dual decomposition: bounding, trying decisions, and branching."""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.backend import BackendFactory
from warmlp.core.budget import Budget
from warmlp.core.errors import BackendError
from warmlp.core.limits import Limits
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.status import SolveStatus
from warmlp.milp.limits import OutOfTime
from warmlp.milp.options import StochasticOptions
from warmlp.milp.solving import solve_within
from warmlp.milp.stochastic.ascent import Ascent, Subgradient
from warmlp.milp.stochastic.cutting_planes import CuttingPlanes
from warmlp.milp.stochastic.scenarios import Escape, Priced, Scenarios
from warmlp.milp.stochastic.two_stage import TwoStage
from warmlp.milp.tolerances import DECOMPOSITION_GAP, FEASIBLE, NOISE
from warmlp.solver import Solver

_ROOT_STEPS, _NODE_STEPS = 60, 12
_STEPS_PER_TRIAL = 5
_MOST_SUGGESTIONS = 12
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


class _Node(NamedTuple):
    bound: float
    order: int
    lower: Floats
    upper: Floats
    multipliers: Floats


class Decomposition:
    """The first stage's tree, as a minimisation."""

    def __init__(
        self,
        problem: TwoStage,
        outer: Budget,
        inner: Budget,
        backend: str | BackendFactory,
        options: StochasticOptions,
        on_progress: OnProgress | None,
    ) -> None:
        self._problem, self._outer, self._inner = problem, outer, inner
        self._backend, self._options, self._on_progress = backend, options, on_progress
        self._gap = max(outer.limits.gap, DECOMPOSITION_GAP)
        self._integer = problem.programs[0].integer[: len(problem.columns)]
        self._open: list[_Node] = []
        self._order, self._tried = count(), set[bytes]()
        self._closed, self._current = np.inf, -np.inf
        """The least bound of a closed node, and the bound of the node in hand."""
        self.value, self.iterations = np.inf, 0
        self.decision: Floats | None = None

    @property
    def bound(self) -> float:
        """The least bound of any leaf."""
        return min(self.value, self._closed, self._current, *(n.bound for n in self._open[:1]))

    def _settled(self, bound: float) -> bool:
        reach = self._gap * abs(self.value) + NOISE if self.value < np.inf else 0.0
        return bound >= self.value - reach

    def run(self) -> SolveStatus:
        """Search until the gap is closed. Raises `OutOfTime` at a limit."""
        problem, options = self._problem, self._options
        self._current = problem.least_cost()
        self._scenarios = Scenarios(
            problem, self._inner, self._backend, options.scenario, options.warm_start
        )
        self._scenarios.gap = 0.1 * self._outer.limits.gap
        box = self._scenarios.lower, self._scenarios.upper
        self._begin_roughly()
        first = self._price(np.zeros((len(problem.weights), len(problem.columns))), *box)
        if isinstance(first, Escape):
            first = self._price_by_relaxation()
        if isinstance(first, Escape):
            status = solve_within(
                self._inner, problem.coupled(), None, self._backend, options.scenario
            ).status
            return self._without_optimum(status)
        if first is None:
            return self._without_optimum(SolveStatus.INFEASIBLE)
        self._ascent = self._new_ascent(first)
        self._process(_Node(-np.inf, 0, *box, first.multipliers), first, _ROOT_STEPS)
        while self._open and not self._settled(self._open[0].bound):
            node = heapq.heappop(self._open)
            self._current = node.bound
            self._process(node, self._price(node.multipliers, node.lower, node.upper), _NODE_STEPS)
        if not self._settled(self.bound):
            return SolveStatus.LIMIT
        return SolveStatus.INFEASIBLE if self.decision is None else SolveStatus.OPTIMAL

    def _begin_roughly(self) -> None:
        """A bound and a solution from the LP relaxations, long before one pass could end."""
        scenarios = self._scenarios
        if (relaxed := scenarios.relaxed()) is None:
            return
        self._current = max(self._current, relaxed.bound)
        average = self._problem.weights @ relaxed.copies
        parts = np.append(0.0, average[self._integer] % 1.0)
        thresholds = 0.5, *np.quantile(parts, _QUANTILES, method="lower") + FEASIBLE
        rounded = (np.where(self._integer, np.ceil(average - t), average) for t in thresholds)
        decisions = {self._key(x): x.clip(scenarios.lower, scenarios.upper) for x in rounded}
        if found := scenarios.rough_value(list(decisions.values())):
            self.value, self.decision = found

    def _without_optimum(self, status: SolveStatus) -> SolveStatus:
        if status is SolveStatus.OPTIMAL:
            raise BackendError("a scenario is unbounded under multipliers that should bound it")
        self._current = np.inf if status is SolveStatus.INFEASIBLE else -np.inf
        return status

    def _price(self, multipliers: Floats, lower: Floats, upper: Floats) -> Priced | Escape | None:
        if self._outer.spent() or self.iterations == self._options.iterations:
            raise OutOfTime
        found = self._scenarios.price(multipliers, lower, upper)
        self.iterations += 1
        if isinstance(found, Priced):
            self._current = max(self._current, found.bound)
        if self._on_progress:
            figures = {
                "best": self._problem.sense * self.value,
                "bound": self._problem.sense * self.bound,
            }
            self._on_progress(
                Progress("iterations", self.iterations, self._options.iterations, figures)
            )
        return found

    def _price_by_relaxation(self) -> Priced | Escape | None:
        """The whole relaxation's duals bound every scenario, if any multipliers do."""
        problem, weights = self._problem, self._problem.weights
        solver = Solver(problem.coupled().relaxed(), self._backend, check_units=False)
        found = solver.solve(limits=Limits(seconds=self._inner.left().seconds))
        if not found.optimal:
            return Escape(0, np.zeros(0), 0.0)
        duals = found.duals[len(found.duals) - len(weights) * len(problem.columns) :]
        multipliers = -duals.reshape(len(weights), -1) / weights[:, None]
        return self._price(
            multipliers - weights @ multipliers, self._scenarios.lower, self._scenarios.upper
        )

    def _new_ascent(self, first: Priced) -> Ascent:
        weights, costs = self._problem.weights, self._problem.programs[0].cost
        if self._options.method == "subgradient":
            return Subgradient(weights)
        return CuttingPlanes(weights, costs[: len(self._integer)], first, self._backend)

    def _process(self, node: _Node, last: Priced | Escape | None, steps: int) -> None:
        """Raise a node's bound, try the decisions that it suggests, and close or split it."""
        if isinstance(last, Escape):
            raise BackendError("a scenario is unbounded within bounds where it was not before")
        if last is not None:
            best = self._ascend(node, last, steps)
            if not self._settled(self._current):
                self._try(best, node)
            if self._settled(self._current) or not self._split(node, best):
                self._closed = min(self._closed, self._current)
        self._current = np.inf
        self._outer.nodes += 1

    def _ascend(self, node: _Node, best: Priced, steps: int) -> Priced:
        self._ascent.restart(best, node.lower, node.upper)
        last: Priced | Escape | None = best
        for step in range(steps):
            if steps == _ROOT_STEPS and step % _STEPS_PER_TRIAL == 0:
                self._try(best, node)
            if last is None or self._settled(self._current):
                break
            enough = 0.1 * self._gap * abs(best.value)
            if self.value < np.inf:
                enough = max(enough, 0.01 * (self.value - best.value))
            multipliers = self._ascent.propose(last, self.value, enough)
            if multipliers is None:
                break
            last = self._price(multipliers, node.lower, node.upper)
            if isinstance(last, Priced) and last.bound > best.bound:
                best = last
        return best

    def _try(self, priced: Priced, node: _Node) -> None:
        """Evaluate the most promising of the copies and their quantiles, then their average."""
        copies, average = priced.copies, self._ascent.average
        spread = np.maximum(np.ptp(copies, axis=0), FEASIBLE)
        nearest = copies[(np.abs(copies - average) / spread).sum(axis=1).argsort()]
        quantiles = np.quantile(copies, _QUANTILES, axis=0, method="nearest")
        rounded = np.clip(
            np.where(self._integer, np.rint(average), average), node.lower, node.upper
        )
        for suggested in ([nearest[0], *quantiles, *nearest], [rounded]):
            new = {key: x for x in suggested if (key := self._key(x)) not in self._tried}
            if new and not self._settled(self._current):
                decisions = list(new.values())[:_MOST_SUGGESTIONS]
                decision = self._scenarios.most_promising(decisions, priced.multipliers)
                self._tried.add(self._key(decision))
                found = self._scenarios.evaluate(decision)
                if found is not None and found[0] < self.value:
                    self.value, self.decision = found

    def _key(self, decision: Floats) -> bytes:
        return (decision[self._problem.states] + 0.0).tobytes()

    def _split(self, node: _Node, priced: Priced) -> bool:
        """Branch where the copies differ most, integers first; false if nothing is left to gain."""
        copies, weights = priced.copies, self._problem.weights
        average, low, high = weights @ copies, copies.min(axis=0), copies.max(axis=0)
        differs = high - low > NOISE * (1.0 + np.abs(average))
        boxes = []
        if differs.any():
            spread = (
                weights
                @ np.abs(copies - average)
                * (np.abs(priced.multipliers).max(axis=0) + FEASIBLE)
            )
            whole = differs & self._integer
            j = np.where(whole if whole.any() else differs, spread, -1.0).argmax()
            lower, upper = node.lower.copy(), node.upper.copy()
            # Leaning to the middle makes a continuous column's range shrink at a steady rate.
            upper[j] = lower[j] = 0.5 * average[j] + 0.25 * (low[j] + high[j])
            if self._integer[j]:
                upper[j] = min(np.floor(average[j]), high[j] - 1.0)
                lower[j] = upper[j] + 1.0
            boxes = [(node.lower, upper), (lower, node.upper)]
        elif self._scenarios.gap:
            self._scenarios.gap, boxes = 0.0, [(node.lower, node.upper)]
            self._tried.clear()
        for box in boxes:
            heapq.heappush(
                self._open, _Node(self._current, -next(self._order), *box, priced.multipliers)
            )
        return bool(boxes)
