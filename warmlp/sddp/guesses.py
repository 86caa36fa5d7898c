"""Provisional bounds, for stages that are unbounded only for lack of cuts.

They are cuts marked provisional, and so is every cut with a dual on one. No bound that rests on
them is reported. When they still bind after the rest has converged, all go, and wider ones return.
"""

from typing import Any

import numpy as np

from warmlp.sddp.failure import LooksUnboundedError
from warmlp.sddp.pool import FEASIBILITY, TOTAL
from warmlp.sddp.stage import Stage

_WIDENING, _MOST_WIDENINGS = 30.0, 6


class Guesses:
    """Floors under the costs-to-go, and boxes round the outgoing states."""

    def __init__(self, stages: list[Stage], initial_size: float) -> None:
        self._stages, self._widenings = stages, 0
        self._boxed: set[int] = set()
        self._cause = "the cost-to-go has no lower bound"
        self._size = self._price = 1.0
        if any(stage.fork.edges for stage in stages):
            for stage in stages:
                lp, openings = stage.form.lp, stage.openings
                bounds = [lp.row_lower, lp.row_upper, openings.shift[:, :-1].ravel()]
                sizes = np.abs(np.concatenate([*bounds, [initial_size]]))
                self._size = max(self._size, 10 * sizes[sizes < 1e9].max(initial=0))
                self._price = max(self._price, np.abs(lp.cost).max(initial=0))

    def stored(self) -> dict[str, Any]:
        """The guesses' own state, as plain data."""
        boxed = sorted(self._boxed)
        return {
            "size": self._size,
            "widenings": self._widenings,
            "boxed": boxed,
            "cause": self._cause,
        }

    def restore(self, stored: dict[str, Any]) -> None:
        """Take on what `stored` gave. The cuts are in the pools already."""
        self._size, self._widenings = float(stored["size"]), int(stored["widenings"])
        self._boxed, self._cause = set(stored["boxed"]), stored["cause"]

    def place(self, given: float | None = None) -> None:
        """Add the provisional cuts. The floors are at `given`, if the user has a first guess."""
        floor = -self._size * self._price * 100 if given is None else given
        for stage in self._stages:
            if stage.fork.edges and stage.floor == -np.inf:
                stage.pool.append(TOTAL, floor, 0.0, provisional=True)
        for index in sorted(self._boxed):
            self._box(self._stages[index])

    def _box(self, stage: Stage) -> None:
        lower, upper = stage.form.state_lower, stage.form.state_upper
        for side, near, far in ((1.0, upper, lower), (-1.0, lower, upper)):
            for s in np.flatnonzero(np.isinf(near)):
                reach = self._size + (abs(far[s]) if np.isfinite(far[s]) else 0.0)
                stage.pool.append(FEASIBILITY, -reach, side * (np.arange(len(near)) == s), True)

    def confine(self, stage: Stage, cause: str) -> None:
        """Box the outgoing state of a stage that ran off with it."""
        self._cause = cause
        if stage.index not in self._boxed:
            self._boxed.add(stage.index)
            self._box(stage)

    def widen(self) -> None:
        """Retire every provisional cut, and guess again further out."""
        self._widenings += 1
        if self._widenings > _MOST_WIDENINGS:
            raise LooksUnboundedError(
                f"the model looks unbounded: {self._cause}, and a provisional bound still binds "
                f"with states as large as {self._size:.3g}"
            )
        self._size *= _WIDENING
        for stage in self._stages:
            pool = stage.pool
            stage.activate((pool.active & ~pool.provisional)[: pool.size], compact=True)
        self.place()
