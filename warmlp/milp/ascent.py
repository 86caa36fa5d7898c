"""Two ways to raise the Lagrangian bound. The multipliers' weighted sum stays zero."""

from typing import Protocol

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.backend import BackendFactory
from warmlp.core.program import LinearProgram
from warmlp.milp.scenarios import Escape, Priced
from warmlp.milp.tolerances import NOISE
from warmlp.solver.solver import Solver


class Ascent(Protocol):
    """Proposes multipliers, for one node of the first stage's tree after another."""

    average: Floats
    """The first stage that the scenarios' copies point to."""

    def restart(self, centre: Priced, lower: Floats, upper: Floats) -> None:
        """Begin on a node with these bounds."""

    def propose(self, last: Priced | Escape, target: float, enough: float) -> Floats | None:
        """The next multipliers, or `None` if they would gain less than `enough`.

        `target` is the best solution's cost, which the bound cannot pass.
        """


class Subgradient:
    """Polyak's steps along the copies' deviations, halved whenever they stop gaining."""

    _PATIENCE, _LEAST_SHARE = 3, 0.02

    def __init__(self, weights: Floats) -> None:
        self._weights = weights

    def restart(self, centre: Priced, lower: Floats, upper: Floats) -> None:
        self._best, self._share, self._failures = centre, 1.0, -1
        self.average: Floats = self._weights @ centre.copies

    def propose(self, last: Priced | Escape, target: float, enough: float) -> Floats | None:
        if isinstance(last, Priced) and last.value > self._best.value:
            self._best, self._failures = last, 0
            self.average = self._weights @ last.copies
        else:
            self._failures += 1
        if isinstance(last, Escape) or self._failures == self._PATIENCE:
            last, self._share, self._failures = self._best, self._share / 2, 0
        deviations = last.copies - self._weights @ last.copies
        norm = self._weights @ (deviations**2).sum(axis=1)
        if target == np.inf:
            target = self._best.value + 0.1 * (1.0 + abs(self._best.value))
        gain = self._share * (target - last.value)
        if self._share < self._LEAST_SHARE or gain <= enough or norm <= NOISE**2:
            return None
        multipliers: Floats = last.multipliers + gain / norm * deviations
        return multipliers


class CuttingPlanes:
    """Maximises a model of the Lagrangian within a box around the best multipliers so far.

    Each scenario solution `(x, cost)` gives the plane `value <= cost + multipliers @ x`, in every
    node whose bounds hold `x`. The master LP stays in one `Solver`, warm from step to step.
    """

    _FIRST_RADIUS, _RADII = 0.1, (1e-4, 1e4)
    _IDLE = 15
    """A plane is dropped after this many solves in which its dual was zero."""

    def __init__(self, weights: Floats, scales: Floats, backend: str | BackendFactory) -> None:
        self._weights, self._scales = weights, np.tile(scales, len(weights))
        count, k = len(weights), len(scales)
        balance = sparse.kron([count * weights], sparse.eye_array(k))
        master = LinearProgram(
            np.append(np.zeros(count * k), count * weights),
            sparse.hstack([balance, sparse.csr_array((k, count))]),
            0.0,
            0.0,
            -np.inf,
            maximize=True,
        )
        self._solver = Solver(master, backend)
        self._points, self._costs = np.zeros((0, k)), np.zeros(0)
        self._owners, self._idle = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._is_escape = np.zeros(0, np.bool_)
        self._radius = self._FIRST_RADIUS

    def restart(self, centre: Priced, lower: Floats, upper: Floats) -> None:
        self._centre, self._promised = centre, 0.0
        self._radius = min(max(self._radius, self._FIRST_RADIUS / 4), self._FIRST_RADIUS * 4)
        self.average: Floats = self._weights @ centre.copies
        self._drop(self._is_escape | ((self._points < lower) | (self._points > upper)).any(axis=1))

    def propose(self, last: Priced | Escape, target: float, enough: float) -> Floats | None:
        self._drop(self._idle > self._IDLE)
        if isinstance(last, Escape):
            self._add(np.array([last.scenario]), last.direction[None], np.array([last.cost]), True)
        else:
            self._add(np.arange(len(self._weights)), last.copies, last.costs, False)
            self._move(last)
        for _ in range(3):
            multipliers = self._solve()
            if multipliers is None or self._promised > enough:
                return multipliers
            # A small box promises little even when it is far from the top.
            self._radius = min(self._radius * 8, self._RADII[1])
        return None

    def _move(self, last: Priced) -> None:
        gain = last.value - self._centre.value
        if gain > 0:
            self._centre = last
        if self._promised:
            factor = 2.0 if gain > 0.5 * self._promised else 0.6 if gain < 0 else 1.0
            self._radius = float(np.clip(self._radius * factor, *self._RADII))

    def _solve(self) -> Floats | None:
        centre, reach = self._centre.multipliers, self._radius * self._scales
        self._solver.set_column_bounds(
            range(centre.size), centre.ravel() - reach, centre.ravel() + reach
        )
        found = self._solver.solve()
        if not found.optimal:
            return None
        duals = found.duals[centre.shape[1] :] / len(centre)
        self._idle = np.where(duals != 0, 0, self._idle + 1)
        self._promised = found.objective / len(centre) - self._centre.value
        self.average = duals @ self._points
        multipliers = found.values[: centre.size].reshape(centre.shape)
        balanced: Floats = multipliers - self._weights @ multipliers
        return balanced

    def _add(self, owners: Ints, points: Floats, costs: Floats, escape: bool) -> None:
        same = np.zeros((len(self._weights), points.shape[1] + 1))
        same[owners] = np.column_stack([points, costs])
        repeated = (same[self._owners] == np.column_stack([self._points, self._costs])).all(axis=1)
        new = escape | ~np.isin(owners, self._owners[repeated & ~self._is_escape])
        owners, points, costs = owners[new], points[new], costs[new]
        (count, k), size = points.shape, self._scales.size
        columns = np.column_stack([owners[:, None] * k + np.arange(k), size + owners])
        entries = np.column_stack([-points, np.full(count, float(not escape))])
        entries[np.abs(entries) < NOISE] = 0.0
        matrix = sparse.csr_array(
            (entries.ravel(), columns.ravel(), np.arange(count + 1) * (k + 1)),
            (count, size + len(self._weights)),
        )
        first = self._solver.rows.next_slot
        self._solver.add_rows(range(first, first + count), matrix, upper=costs)
        self._points, self._costs = np.vstack([self._points, points]), np.append(self._costs, costs)
        self._owners, self._idle = np.append(self._owners, owners), np.pad(self._idle, (0, count))
        self._is_escape = np.append(self._is_escape, np.full(count, escape))

    def _drop(self, dropped: Mask) -> None:
        self._solver.drop_rows(self._solver.rows.keys[self._points.shape[1] :][dropped])
        self._points, self._costs = self._points[~dropped], self._costs[~dropped]
        self._owners, self._idle = self._owners[~dropped], self._idle[~dropped]
        self._is_escape = self._is_escape[~dropped]
