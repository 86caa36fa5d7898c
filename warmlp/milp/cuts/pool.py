"""The cut pool: each cut with the bounds that its derivation relied on."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask, Matrix


@dataclass(frozen=True, eq=False)
class CutPool:
    """The cuts `matrix @ x >= lower`.

    Cut `k` holds for every integer point whose columns, and then row activities, lie between
    `floors[k]` and `ceilings[k]`. Most of those are infinite, and no cut depends on the costs.
    """

    matrix: Matrix
    lower: Floats
    floors: Floats
    ceilings: Floats

    @staticmethod
    def empty(rows: int, columns: int) -> "CutPool":
        """No cuts, for a model of this shape."""
        nothing = np.zeros((0, columns + rows))
        return CutPool(sparse.csr_array((0, columns)), np.zeros(0), nothing, nothing)

    def __len__(self) -> int:
        return len(self.lower)

    def take(self, kept: Ints | Mask) -> "CutPool":
        """Some of the cuts."""
        return CutPool(self.matrix[kept], self.lower[kept], self.floors[kept], self.ceilings[kept])

    def joined(self, other: "CutPool") -> "CutPool":
        """These cuts, then the others."""
        return CutPool(
            sparse.vstack([self.matrix, other.matrix], "csr"),
            np.concatenate([self.lower, other.lower]),
            np.concatenate([self.floors, other.floors]),
            np.concatenate([self.ceilings, other.ceilings]),
        )

    def valid(self, lower: Floats, upper: Floats) -> Mask:
        """The cuts that hold for a model whose solutions lie within these bounds."""
        return np.asarray(((lower >= self.floors) & (upper <= self.ceilings)).all(axis=1))


@dataclass(frozen=True, eq=False)
class Candidates:
    """Dense cuts `entries @ x >= lower`, and which bounds of the variables each one used."""

    entries: Floats
    lower: Floats
    uses_lower: Mask
    uses_upper: Mask
