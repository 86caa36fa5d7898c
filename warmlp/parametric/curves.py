"""The primal or the dual quantities of one basis, as functions of the step `Δ` in λ."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.parametric.evaluators import Evaluator
from warmlp.parametric.tolerances import BLOCK


class Sample(NamedTuple):
    """Steps, with `φ` at each as a column."""

    steps: Floats
    features: Floats


@dataclass(frozen=True)
class Curves:
    """Quantities `plain @ φ + Δ moving @ φ` that should stay between `lower` and `upper`.

    Here `φ = [1, Δ, Δw]` and `(I + ΔE) w = sides @ [1, Δ]`. The variables come first and then the
    sums that the matrix makes of them. The sums that the basis holds at a bound are there too,
    so the bounds also test the residuals against the program's own data.
    """

    evaluator: Evaluator
    sides: Floats
    plain: Floats
    moving: Floats
    slots: Ints
    """Each quantity's row of `moving`. Most share the last row, which is zero."""
    lower: Floats
    upper: Floats
    held: Mask
    """The sums that the basis holds at a bound."""

    def sample(self, steps: Floats) -> Sample:
        """`φ` at these steps. At a pole it is not finite."""
        features = np.empty((self.plain.shape[1], len(steps)))
        features[0], features[1] = 1.0, steps
        with np.errstate(all="ignore"):
            features[2:] = steps * self.evaluator.solve(steps, self.sides @ features[:2])
        return Sample(steps, features)

    def values(self, sample: Sample, which: Ints | slice) -> Floats:
        """Some quantities, one to a row, at each step."""
        with np.errstate(all="ignore"):
            values: Floats = self.plain[which] @ sample.features
            slots = self.slots[which]
            if slots.max(initial=-1) >= 0:
                values += (self.moving[slots] @ sample.features) * sample.steps
        return values

    def within(self, sample: Sample) -> Mask:
        """The steps at which every quantity is within its bounds."""
        within = np.ones(len(sample.steps), dtype=np.bool_)
        suspects, size = self._suspects(sample), max(BLOCK // len(sample.steps), 1)
        for first in range(0, len(suspects), size):
            which = suspects[first : first + size]
            values = self.values(sample, which)
            inside = (values >= self.lower[which, None]) & (values <= self.upper[which, None])
            within &= inside.all(axis=0)
        return within

    def _suspects(self, sample: Sample) -> Ints:
        """The quantities that interval arithmetic over all the steps cannot clear. Few are."""
        with np.errstate(all="ignore"):
            centre, spread = _enclosure(self.plain, sample.features)
            shift, widening = _enclosure(self.moving, sample.features * sample.steps)
            centre += shift[self.slots]
            spread += widening[self.slots]
            cleared = (centre - spread >= self.lower) & (centre + spread <= self.upper)
        return np.flatnonzero(~cleared)


def _enclosure(weights: Floats, features: Floats) -> tuple[Floats, Floats]:
    least, most = features.min(axis=1), features.max(axis=1)
    return weights @ (0.5 * (most + least)), np.abs(weights) @ (0.5 * (most - least))
