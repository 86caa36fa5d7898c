"""The solution pool, and the cutoff that its best member sets."""

import numpy as np

from warmlp.core.arrays import Floats, Statuses
from warmlp.milp.form import Form, objective_step
from warmlp.milp.search.relaxation import Relaxation
from warmlp.milp.search.rounding import round_points
from warmlp.milp.tolerances import DUST, NOISE

POOL_SIZE = 50

_COMPLETED = 4


class SolutionPool:
    """Points that were feasible for some version of the model, the latest incumbent first."""

    def __init__(self, form: Form, points: Floats, rounded_pruning: bool) -> None:
        self._form, self._rounded_pruning = form, rounded_pruning
        self.points = points.copy()
        self.recheck()

    def recheck(self) -> None:
        """Find the best point under the form's present costs and bounds."""
        model = self._form.model
        self.best: Floats | None = None
        self.value = self.cutoff = np.inf
        self.step = objective_step(model.cost, model.integer) if self._rounded_pruning else 0.0
        if len(self.points) and self._form.feasible:
            costs = round_points(model, self.points, self._form.lean, np.inf)
            if costs.min() < np.inf:
                self.add(self.points[costs.argmin()])

    def offer(self, points: Floats) -> None:
        """Round LP solutions, and keep the best feasible one."""
        if len(points):
            rounded = points.copy()
            costs = round_points(self._form.model, rounded, self._form.lean, self.cutoff)
            if costs.min() < np.inf:
                self.add(rounded[costs.argmin()])

    def add(self, point: Floats) -> None:
        """Keep a feasible point."""
        cost = self._form.model.cost
        value, others = float(cost @ point), self.points[(self.points != point).any(axis=1)]
        place = 0 if value < self.value else 1
        self.points = np.concatenate([others[:place], [point], others[place : POOL_SIZE - 1]])
        if value < self.value:
            self.best, self.value = point.copy(), value
            size = float(np.abs(cost) @ np.abs(point))
            margin = NOISE * (size + min(float(np.abs(cost).max(initial=0.0)), 1.0))
            if self.step > DUST * size:
                margin = self.step - min(0.5 * self.step, 1e-4 * self.step + 1e3 * margin)
            self.cutoff = value - margin

    def complete(self, relaxation: Relaxation, point: Floats) -> None:
        """Keep the best solution with the integer values of `point`, if there is one."""
        if (solution := relaxation.completed(point)) is not None:
            self.add(solution)

    def reoptimise(self, relaxation: Relaxation, status: Statuses) -> None:
        """Give the integer values of the first few points their best continuous columns."""
        model = self._form.model
        at = model.integers
        if 0 < len(at) < len(model.cost) and len(self.points):
            fixed = np.clip(self.points[:_COMPLETED, at], model.lower[at], model.upper[at])
            fixed = np.ascontiguousarray(np.unique(fixed, axis=0))
            results = relaxation.solve(fixed, fixed, status[None].copy())
            self.offer(results.values[results.optimal])

    def proven(self, bound: float) -> float:
        """The bound on the optimum, given one on the solutions below the cutoff."""
        if bound >= self.cutoff:
            return self.value
        if self.step and np.isfinite(bound):
            steps = bound / self.step
            bound = max(bound, self.step * float(np.ceil(steps - 1e-4 - 1e3 * NOISE * abs(steps))))
        return min(bound, self.value)
