"""Bounds that hold for every step in an interval, from the Neumann series of `(I + ΔE)⁻¹`.

The paper keeps one term of the series and bounds the rest by a norm. Keeping more terms leaves a
far smaller rest, and lets a degenerate value that stays at its bound be seen to stay there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from warmlp.core.arrays import Floats
from warmlp.parametric.curves import Curves

TERMS = 16
_CONTRACTION = 0.5
"""The largest `|Δ| ‖E‖∞` at which a radius is sought."""

_POWERS = np.arange(1, TERMS + 2)
_HALVINGS = 2.0 ** np.arange(-62, 1, 2)
_FRACTIONS = np.arange(1, 33) / 32
_REFINEMENTS = 8


@dataclass(frozen=True)
class Expansion:
    """At `Δ = u * scale` with `|u| <= 1`, each quantity is a polynomial in `u` plus a rest.

    The rest is at most `rest * |u| ** (TERMS + 1)`.
    """

    scale: float
    coefficients: Floats
    rest: Floats

    def reach(self, lower: Floats, upper: Floats, side: float) -> float:
        """How far to one `side`, 1 or -1, every quantity is sure to stay within its bounds."""
        now, terms = self.coefficients[:, 0], self.coefficients[:, 1:] * side**_POWERS
        room = np.concatenate([upper - now, now - lower])
        if not (room >= 0.0).all():
            return 0.0
        growth = np.concatenate([terms, -terms])
        # Without the higher terms that help, the bound is convex and crosses `room` only once.
        np.maximum(growth[:, 1:], 0.0, out=growth[:, 1:])
        growth[:, -1] += np.tile(self.rest, 2)
        return self.scale * _last_within(growth, room)

    def objective_change(self) -> float:
        """A bound on how far the last quantity moves within `scale`."""
        return float(np.abs(self.coefficients[-1, 1:]).sum() + self.rest[-1])


def _last_within(growth: Floats, room: Floats) -> float:
    """Nearly the largest `u <= 1` at which no convex polynomial in `growth` passes its `room`."""
    crossing = ~(growth.sum(axis=1) <= room)
    safe, trials = 0.0, _HALVINGS
    for _ in range(_REFINEMENTS):
        growth, room = growth[crossing], room[crossing]
        fails = ~(growth @ trials ** _POWERS[:, None] <= room[:, None])
        if not fails.any():
            return float(trials[-1])
        first = int(fails.any(axis=0).argmax())
        crossing, safe = fails[:, first], float(trials[first - 1]) if first else safe
        trials = safe + (trials[first] - safe) * _FRACTIONS
    return safe


def _balanced_norm(matrix: Floats) -> tuple[float, Floats]:
    """`‖S⁻¹ E S‖∞` and the diagonal of `S`, which takes the model's units out of the norm."""
    if not len(matrix):
        return 0.0, np.ones(0)
    balanced, _, _, weights, _ = lapack.dgebal(matrix, scale=1, permute=0)
    return float(np.abs(balanced).sum(axis=1).max()), weights


def expand(curves: Curves, scale: float) -> Expansion | None:
    """The expansion for steps up to `scale`, or `None` unless `scale * ‖E‖∞ < 1`."""
    matrix = curves.evaluator.matrix
    norm, weights = _balanced_norm(matrix)
    if scale * norm >= 1.0:
        return None
    # Column k is the coefficient of u ** k in φ = [1, Δ, Δw].
    features = np.zeros((2 + len(matrix), TERMS + 2))
    features[0, 0], features[1, 1], features[2:, 1] = 1.0, scale, scale * curves.sides[:, 0]
    term = scale**2 * (curves.sides[:, 1] - matrix @ curves.sides[:, 0])
    for power in range(2, TERMS + 1):
        features[2:, power] = term
        term = -scale * (matrix @ term)
    tail = weights * (np.abs(term) / weights).max(initial=0.0) / (1.0 - scale * norm)
    coefficients = curves.plain @ features
    coefficients[:, 1:] += scale * (curves.moving @ features[:, :-1])[curves.slots]
    rest = np.abs(curves.plain[:, 2:]) @ tail
    rest += scale * (np.abs(curves.moving[:, 2:]) @ tail)[curves.slots]
    return Expansion(scale, coefficients, rest)


def expand_near(curves: Curves, most: float) -> Expansion:
    """The expansion for steps up to `most`, or as far as the series converges quickly."""
    norm, _ = _balanced_norm(curves.evaluator.matrix)
    expansion = expand(curves, most if most * norm <= _CONTRACTION else _CONTRACTION / norm)
    assert expansion is not None
    return expansion


def certified_steps(curves: Curves, expansion: Expansion) -> Floats:
    """How far to the left and to the right every quantity is sure to stay within its bounds."""
    return np.array([expansion.reach(curves.lower, curves.upper, side) for side in (-1.0, 1.0)])
