"""The cut pool: each cut with the bounds that its derivation relied on.

Variables count the columns, then the rows' activities, and then those of the cuts. Variable `v`
has the bounds `2 v` (lower) and `2 v + 1` (upper).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask, Matrix


def interleaved(lower: Floats, upper: Floats) -> Floats:
    """The bounds by their numbers. Tables are taken row by row."""
    return np.stack([lower, upper], axis=-1).reshape(*lower.shape[:-1], 2 * lower.shape[-1])


class Candidates(NamedTuple):
    """The cuts `matrix @ x >= lower`, with a positive entry in `uses` for each bound used."""

    matrix: Matrix
    lower: Floats
    uses: Matrix

    def take(self, kept: Ints) -> "Candidates":
        """Some of the cuts."""
        return Candidates._make(part[kept] for part in self)


@dataclass(frozen=True, eq=False)
class CutPool:
    """The cuts `matrix @ x >= lower`.

    Cut `k` holds for every integer point within the bounds that row `k` of `needs` stores, zeros
    included. Those are bounds of columns and of the model's own rows. No cut depends on the costs.
    """

    matrix: Matrix
    lower: Floats
    needs: Matrix

    @staticmethod
    def empty(rows: int, columns: int) -> "CutPool":
        """No cuts, for a model of this shape."""
        needs = sparse.csr_array((0, 2 * (columns + rows)))
        return CutPool(sparse.csr_array((0, columns)), np.zeros(0), needs)

    def __len__(self) -> int:
        return len(self.lower)

    def take(self, kept: Ints | Mask) -> "CutPool":
        """Some of the cuts."""
        return CutPool(self.matrix[kept], self.lower[kept], self.needs[kept])

    def joined(self, new: Candidates, lower: Floats, upper: Floats) -> "CutPool":
        """These cuts, then `new` ones that were derived under these bounds of the variables."""
        own, needs = self.needs.shape[1], new.uses
        if needs.shape[1] > own:
            # A cut that was derived from other cuts relies on all that they rely on.
            pattern = np.ones(self.needs.nnz), self.needs.indices, self.needs.indptr
            theirs = sparse.csr_array(pattern, self.needs.shape)[np.arange(len(self)).repeat(2)]
            needs = needs[:, :own] + needs[:, own:] @ theirs
        values = interleaved(lower, upper)[needs.indices], needs.indices, needs.indptr
        return CutPool(
            sparse.vstack([self.matrix, new.matrix], "csr"),
            np.concatenate([self.lower, new.lower]),
            sparse.vstack([self.needs, sparse.csr_array(values, needs.shape)], "csr"),
        )

    def valid(self, lower: Floats, upper: Floats) -> Mask:
        """The cuts that hold for a model whose solutions lie within these bounds."""
        at, needed = self.needs.indices, self.needs.data
        present = interleaved(lower, upper)[at]
        broken = np.append(0, np.where(at % 2, present > needed, present < needed).cumsum())
        return np.asarray(np.diff(broken[self.needs.indptr]) == 0)

    def moved(self, variables: Ints) -> "CutPool":
        """The cuts on reordered variables, of which `variables` gives the old places, or -1.

        No cut may need a variable that has gone.
        """
        needs, kept = self.needs, np.flatnonzero(variables >= 0)
        places = np.zeros(needs.shape[1] // 2, np.int64)
        places[variables[kept]] = kept
        parts = needs.data, 2 * places[needs.indices // 2] + needs.indices % 2, needs.indptr
        matrix = self.matrix[:, variables[: self.matrix.shape[1]]]
        return CutPool(matrix, self.lower, sparse.csr_array(parts, (len(self), 2 * len(variables))))
