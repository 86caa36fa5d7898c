"""Three ways to solve `(I + ΔE) w = h` for many steps `Δ` from one decomposition of `E`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from warmlp.core.arrays import Floats
from warmlp.core.checks import check_choice
from warmlp.core.errors import InputError
from warmlp.parametric.tolerances import DIAGONALISABLE, WELL_CONDITIONED

Numbers: TypeAlias = NDArray[Any]
"""Real where the eigenvalues are, and otherwise complex."""

_WORTH_TRYING = 32
"""A larger `E` from an LP is nearly always defective, so `auto` does not try its eigenvectors."""


class Method(StrEnum):
    """How `E` is decomposed. `auto` is `eigen` where that is well conditioned, else `schur`."""

    AUTO = "auto"
    EIGEN = "eigen"
    SCHUR = "schur"
    BORDERED = "bordered"


class DefectiveError(InputError):
    """The method that was asked for cannot diagonalise the matrix."""


def as_method(name: str) -> Method:
    """The method of this name."""
    check_choice("the method", name, [method.value for method in Method])
    return Method(name)


@dataclass(frozen=True)
class Evaluator(ABC):
    """A decomposition `left @ core @ right` of `matrix`, or of a matrix that contains it."""

    method: ClassVar[Method]
    matrix: Floats
    eigenvalues: Numbers
    left: Numbers
    right: Numbers
    refines: bool

    @abstractmethod
    def _solve_core(self, steps: Floats, sides: Numbers) -> Numbers: ...

    @abstractmethod
    def transposed(self) -> "Evaluator":
        """The evaluator of `Eᵀ`, which the duals need, from the same decomposition."""

    def _solve_once(self, steps: Floats, sides: Floats) -> Floats:
        solved: Floats = (self.left @ self._solve_core(steps, self.right @ sides)).real
        return solved

    def solve(self, steps: Floats, sides: Floats) -> Floats:
        """Column `k` is `(I + steps[k] E)⁻¹ sides[:, k]`."""
        solved = self._solve_once(steps, sides)
        if self.refines:
            solved += self._solve_once(steps, sides - solved - steps * (self.matrix @ solved))
        return solved


@dataclass(frozen=True)
class Eigen(Evaluator):
    """`E = Q Σ Q⁻¹`."""

    method = Method.EIGEN

    def _solve_core(self, steps: Floats, sides: Numbers) -> Numbers:
        solved: Numbers = sides / (1.0 + self.eigenvalues[:, None] * steps)
        return solved

    def transposed(self) -> "Eigen":
        return Eigen(self.matrix.T, self.eigenvalues, self.right.T, self.left.T, self.refines)


@dataclass(frozen=True)
class Schur(Evaluator):
    """`E = Q U Qᴴ`, with `U` upper triangular."""

    method = Method.SCHUR
    triangle: Numbers

    def _solve_core(self, steps: Floats, sides: Numbers) -> Numbers:
        from warmlp.parametric.triangular import back_substitute

        back_substitute(self.triangle, steps, sides)
        return sides

    def transposed(self) -> "Schur":
        # Reversing the order of the Schur vectors makes Uᵀ upper triangular again.
        left, right = self.right[::-1].T.copy(), self.left.T[::-1].copy()
        triangle = self.triangle.T[::-1, ::-1].copy()
        return Schur(self.matrix.T, self.eigenvalues, left, right, self.refines, triangle)


@dataclass(frozen=True)
class Bordered(Evaluator):
    """`[[E, α], [βᵀ, 0]] = Q Σ Q⁻¹`, with `u = Q⁻¹ [α; 0]` and `vᵀ = [βᵀ, 0] Q`."""

    method = Method.BORDERED
    spectrum: Numbers
    u: Numbers
    v: Numbers

    def _solve_core(self, steps: Floats, sides: Numbers) -> Numbers:
        resolvent = 1.0 / (1.0 + self.spectrum[:, None] * steps)
        plain, border = resolvent * sides, resolvent * self.u[:, None]
        # Sherman and Morrison's formula takes the border out again.
        weight = steps**2 * (self.v @ plain) / (1.0 + steps**2 * (self.v @ border))
        solved: Numbers = plain - border * weight
        return solved

    def transposed(self) -> "Bordered":
        outer = self.matrix.T, self.eigenvalues, self.right.T, self.left.T, self.refines
        return Bordered(*outer, self.spectrum, self.v, self.u)


def _diagonalised(matrix: Floats, limit: float) -> tuple[Numbers, Numbers, Numbers, float]:
    """`Σ`, `Q`, `Q⁻¹` and the worst eigenvalue's condition number, which is at most `limit`."""
    try:
        spectrum, vectors = np.linalg.eig(matrix)
        inverse = np.linalg.inv(vectors)
        # The columns of Q have unit length, so this is its condition number to a factor of r.
        condition = float(np.abs(inverse).sum(axis=1).max(initial=1.0))
    except np.linalg.LinAlgError:
        condition = np.inf
    if not condition <= limit:
        raise DefectiveError(
            f"the matrix is defective, or nearly so (its eigenvectors have condition number "
            f"{condition:.0e}); the methods 'schur' and 'auto' handle it"
        )
    return spectrum, vectors, inverse, condition


def _eigen(matrix: Floats, limit: float) -> Eigen:
    spectrum, vectors, inverse, condition = _diagonalised(matrix, limit)
    return Eigen(matrix, spectrum, vectors, inverse, condition > WELL_CONDITIONED)


def _schur(matrix: Floats) -> Schur:
    triangle, vectors = linalg.schur(matrix) if len(matrix) else (matrix, matrix)
    if triangle.diagonal(-1).any():
        triangle, vectors = linalg.rsf2csf(triangle, vectors)
    triangle = np.ascontiguousarray(triangle)
    return Schur(matrix, triangle.diagonal(), vectors, vectors.conj().T, True, triangle)


def _bordered(matrix: Floats) -> Bordered:
    r = len(matrix)
    size = np.abs(matrix).max(initial=0.0) or 1.0
    alpha, beta = np.random.default_rng(r).normal(0.0, size / np.sqrt(r + 1), (2, r))
    grown = np.zeros((r + 1, r + 1))
    grown[:r, :r], grown[:r, r], grown[r, :r] = matrix, alpha, beta
    spectrum, vectors, inverse, _ = _diagonalised(grown, DIAGONALISABLE)
    left, right, eigenvalues = vectors[:r], inverse[:, :r], np.linalg.eigvals(matrix)
    return Bordered(matrix, eigenvalues, left, right, True, spectrum, right @ alpha, beta @ left)


def decompose(matrix: Floats, method: Method) -> Evaluator:
    """The evaluator of `matrix`. A forced method that cannot handle it raises `DefectiveError`."""
    if method is Method.EIGEN:
        return _eigen(matrix, DIAGONALISABLE)
    if method is Method.BORDERED:
        return _bordered(matrix)
    if method is Method.SCHUR or len(matrix) > _WORTH_TRYING:
        return _schur(matrix)
    try:
        return _eigen(matrix, WELL_CONDITIONED)
    except DefectiveError:
        return _schur(matrix)
