"""Raising the Lagrangian bound, and the paper's way. The multipliers' weighted sum stays zero."""

from typing import Protocol

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.milp.stochastic.scenarios import Escape, Priced
from warmlp.milp.tolerances import NOISE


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
