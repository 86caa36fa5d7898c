"""What branching on each column has gained so far."""

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask

_RELIABLE = 2
"""After this many strong-branching probes, a column's pseudo-costs are believed."""

_LEAST_GAIN = 1e-6
"""Relative to the mean gain. It lets a product of gains rank columns that gain on one side."""


class PseudoCosts:
    """The bound's mean gain for each unit that a branching moves a column, down and up."""

    def __init__(self, history: Floats) -> None:
        self.history = history.copy()
        self._sums, self._counts, self.probes = self.history[:2], self.history[2:4], self.history[4]

    def observe(self, up: Ints, columns: Ints, unit_gains: Floats) -> None:
        """Record the gains of some branchings."""
        np.add.at(self._sums, (up, columns), unit_gains)
        np.add.at(self._counts, (up, columns), 1.0)

    def unreliable(self, columns: Ints) -> Mask:
        """Which of the columns still need probing."""
        return np.asarray(self.probes[columns] < _RELIABLE)

    def _mean(self) -> float:
        return float(self._sums.sum() / max(self._counts.sum(), 1.0)) or 1.0

    def scores(self, columns: Ints, fractions: Floats) -> Floats:
        """The product of the two expected gains, for a row of fractional parts per node."""
        counts = self._counts[:, columns]
        rates = self._sums[:, columns] / (np.maximum(counts, 1.0) * self._mean())
        down, up = np.where(counts > 0, np.maximum(rates, _LEAST_GAIN), 1.0)
        scores: Floats = (down * up) * fractions * (1.0 - fractions)
        return scores

    def score_of(self, down: Floats, up: Floats) -> Floats:
        """The score of gains that were measured."""
        mean = self._mean()
        return np.maximum(down / mean, 0.5 * _LEAST_GAIN) * np.maximum(up / mean, 0.5 * _LEAST_GAIN)
