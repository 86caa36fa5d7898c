"""The normal equations `A diag(θ) Aᵀ`, factorised by LAPACK."""

import numpy as np
from scipy.linalg import lapack

from warmlp.colgen.tolerances import REGULARISATION
from warmlp.core.arrays import Floats, Matrix, Positions
from warmlp.core.compiled import compiled


@compiled
def _upper_triangle(
    starts: Positions, rows: Positions, entries: Floats, theta: Floats, size: int
) -> Floats:
    product = np.zeros((size, size))
    for j in range(len(theta)):
        for p in range(starts[j], starts[j + 1]):
            weighted = theta[j] * entries[p]
            for q in range(p, starts[j + 1]):
                product[rows[p], rows[q]] += weighted * entries[q]
    return product


class NormalEquations:
    """A Cholesky factor. A small shift of the scaled diagonal absorbs dependent rows."""

    def __init__(self, matrix: Matrix, theta: Floats) -> None:
        size = matrix.shape[0]
        product = _upper_triangle(matrix.indptr, matrix.indices, matrix.data, theta, size)
        diagonal = product.diagonal()
        self._scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        product *= self._scale
        product *= self._scale[:, None]
        shift, failed = REGULARISATION, True
        while failed and shift < 10:
            np.fill_diagonal(product, 1 + shift)
            self._factor, failed = lapack.dpotrf(product.T, lower=True, clean=False)
            shift *= 30

    def solve(self, rhs: Floats) -> Floats:
        """The solution for one right-hand side."""
        solution: Floats = lapack.dpotrs(self._factor, self._scale * rhs, lower=True)[0]
        return self._scale * solution
