"""A stabilised cutting-plane method for the multipliers of a dual decomposition."""

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.backend import BackendFactory
from warmlp.core.program import LinearProgram
from warmlp.milp.stochastic.scenarios import Escape, Priced
from warmlp.milp.tolerances import NOISE
from warmlp.solver import Solver

_FIRST_RADIUS, _RADII = 0.1, (1e-4, 1e4)

_ROOMY, _IDLE = 12, 15
"""Past so many planes a scenario, those whose duals were zero in so many solves are dropped.

Near the top few duals are not zero, and dropping planes sooner makes the steps go in circles.
"""


class CuttingPlanes:
    """Maximises a model of the Lagrangian within a box around the best multipliers so far.

    Each scenario solution `(x, cost)` gives the plane `value <= cost + multipliers @ x`, in every
    node whose bounds hold `x`. The master LP stays in one `Solver`, warm from step to step. Its
    columns are the multipliers' moves from the centre, and then each scenario's gain over it,
    which keeps its numbers near 1 whatever the model's units.
    """

    def __init__(
        self, weights: Floats, cost: Floats, first: Priced, backend: str | BackendFactory
    ) -> None:
        count, k = first.copies.shape
        total = float(weights @ np.abs(first.costs)) or 1.0
        # A multiplier is a price on a column: its own cost, or a share of the whole, sizes it.
        sizes = np.maximum(np.abs(first.copies).max(axis=0), 1.0)
        self._weights, self._scales = weights, np.abs(cost) + 0.2 * total / (k * sizes)
        self._unit = 0.01 * max(total, float(np.abs(cost) @ np.abs(first.copies).max(axis=0)))
        """The master counts gains in this unit, and moves in `_scales`."""
        balance = sparse.kron([count * weights], sparse.eye_array(k))
        master = LinearProgram(
            np.append(np.zeros(count * k), count * weights),
            sparse.hstack([balance, sparse.csr_array((k, count))]),
            0.0,
            0.0,
            -np.inf,
            maximize=True,
        )
        self._solver = Solver(master, backend, check_units=False)
        self._points, self._costs = np.zeros((0, k)), np.zeros(0)
        self._owners, self._idle = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._is_escape = np.zeros(0, np.bool_)
        self._radius = _FIRST_RADIUS

    def restart(self, centre: Priced, lower: Floats, upper: Floats) -> None:
        self._centre, self._promised = centre, 0.0
        self._radius = min(max(self._radius, _FIRST_RADIUS / 4), _FIRST_RADIUS * 4)
        self.average: Floats = self._weights @ centre.copies
        self._drop(self._is_escape | ((self._points < lower) | (self._points > upper)).any(axis=1))

    def propose(self, last: Priced | Escape, target: float, enough: float) -> Floats | None:
        if len(self._idle) > _ROOMY * len(self._weights):
            self._drop(self._idle > _IDLE)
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
            self._radius = min(self._radius * 8, _RADII[1])
        return None

    def _move(self, last: Priced) -> None:
        gain = last.value - self._centre.value
        if gain > 0:
            self._centre = last
        if self._promised:
            factor = 2.0 if gain > 0.5 * self._promised else 0.6 if gain < 0 else 1.0
            self._radius = float(np.clip(self._radius * factor, *_RADII))

    def _centre_master(self) -> None:
        solver, centre, k = self._solver, self._centre, len(self._scales)
        solver.set_column_bounds(range(centre.copies.size), -self._radius, self._radius)
        values = centre.costs + (centre.multipliers * centre.copies).sum(axis=1)
        heights = self._costs + (centre.multipliers[self._owners] * self._points).sum(axis=1)
        room = heights - np.where(self._is_escape, 0.0, values[self._owners])
        solver.set_row_bounds(solver.rows.keys[k:], -np.inf, room / self._unit)

    def _solve(self) -> Floats | None:
        self._centre_master()
        found, (count, k) = self._solver.solve(), self._centre.copies.shape
        if not found.optimal:
            return None
        duals = found.duals[k:] / count
        self._idle = np.where(duals != 0, 0, self._idle + 1)
        self._promised = self._unit * float(self._weights @ found.values[-count:])
        self.average = duals @ self._points
        moves = found.values[:-count].reshape(count, k)
        multipliers = self._centre.multipliers + moves * self._scales
        balanced: Floats = multipliers - self._weights @ multipliers
        return balanced

    def _add(self, owners: Ints, points: Floats, costs: Floats, escape: bool) -> None:
        same = np.zeros((len(self._weights), points.shape[1] + 1))
        same[owners] = np.column_stack([points, costs])
        repeated = (same[self._owners] == np.column_stack([self._points, self._costs])).all(axis=1)
        new = escape | ~np.isin(owners, self._owners[repeated & ~self._is_escape])
        owners, points, costs = owners[new], points[new], costs[new]
        count, k = points.shape
        size = k * len(self._weights)
        columns = np.column_stack([owners[:, None] * k + np.arange(k), size + owners])
        slopes = points * self._scales / self._unit
        entries = np.column_stack([-slopes, np.full(count, float(not escape))])
        entries[np.abs(entries) < NOISE] = 0.0
        matrix = sparse.csr_array(
            (entries.ravel(), columns.ravel(), np.arange(count + 1) * (k + 1)),
            (count, size + len(self._weights)),
        )
        first = self._solver.rows.next_slot
        self._solver.add_rows(range(first, first + count), matrix, upper=0.0)
        self._points, self._costs = np.vstack([self._points, points]), np.append(self._costs, costs)
        self._owners, self._idle = np.append(self._owners, owners), np.pad(self._idle, (0, count))
        self._is_escape = np.append(self._is_escape, np.full(count, escape))

    def _drop(self, dropped: Mask) -> None:
        self._solver.drop_rows(self._solver.rows.keys[self._points.shape[1] :][dropped])
        self._points, self._costs = self._points[~dropped], self._costs[~dropped]
        self._owners, self._idle = self._owners[~dropped], self._idle[~dropped]
        self._is_escape = self._is_escape[~dropped]
