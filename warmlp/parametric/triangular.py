"""The compiled back-substitution of the Schur method."""

from typing import Any

from numpy.typing import NDArray

from warmlp.core.arrays import Floats
from warmlp.core.compiled import compiled


@compiled
def back_substitute(triangle: NDArray[Any], steps: Floats, sides: NDArray[Any]) -> None:
    """Overwrite column `k` of `sides` with `(I + steps[k] U)⁻¹` times it."""
    for i in range(len(sides) - 1, -1, -1):
        known = triangle[i, i + 1 :] @ sides[i + 1 :]
        for k in range(len(steps)):
            pivot = 1.0 + steps[k] * triangle[i, i]
            # Numba raises on a complex division by zero, and a real one only gives infinity.
            inverse = pivot.conjugate() * (1.0 / (pivot.real**2 + pivot.imag**2))
            sides[i, k] = (sides[i, k] - steps[k] * known[k]) * inverse
