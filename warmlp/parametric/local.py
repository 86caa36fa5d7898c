"""What one basis says about other values of λ, without any solve."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, Mask
from warmlp.core.basis import Basis
from warmlp.core.blas import one_blas_thread
from warmlp.core.checks import check_amount
from warmlp.core.errors import InputError
from warmlp.core.reconstruction import reconstruct
from warmlp.core.typed import typed
from warmlp.models.parametric_program import ParametricProgram, check_lambda
from warmlp.parametric.evaluators import Method, as_method
from warmlp.parametric.expansion import certified_steps, expand, expand_near
from warmlp.parametric.options import as_lambdas
from warmlp.parametric.pencil import checked_pencil
from warmlp.parametric.piece import build_piece
from warmlp.parametric.tolerances import BLOCK, POLE

_FARTHEST = 1e6
"""No radius is larger."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One basis at many values of λ. Numbers are NaN where its matrix is singular."""

    lambdas: Floats
    exists: Mask
    feasible: Mask
    """Here the objective bounds the optimum: from above when minimising."""
    optimal: Mask
    objectives: Floats
    values: Floats | None
    duals: Floats | None


class ParametricBasis:
    """A basis from any backend, decomposed at `λ = at`, where it must be regular.

    A `method` that cannot handle its matrix raises `DefectiveError`.
    """

    @one_blas_thread
    @typed
    def __init__(
        self,
        program: ParametricProgram,
        basis: Basis,
        at: float = 0.0,
        method: Method | str = Method.AUTO,
    ) -> None:
        pencil, at = checked_pencil(program), check_lambda("λ", at)
        fitted, report = reconstruct(basis, program.at(at))
        if report.new or report.demoted or report.repaired:
            raise InputError(f"the basis is singular at λ = {at}, or belongs to another model")
        self._shape = program.lp.shape
        self._piece = build_piece(pencil, fitted, at, as_method(method))

    @property
    def method(self) -> Method:
        """The method in use, which is never `auto`."""
        return self._piece.primal.evaluator.method

    @property
    def poles(self) -> Floats:
        """The values of λ at which the basis matrix is singular, in order."""
        spectrum = self._piece.primal.evaluator.eigenvalues
        real = spectrum[np.abs(spectrum.imag) < POLE * np.abs(spectrum)].real
        return np.sort(self._piece.at - 1.0 / real[np.abs(real) > 1.0 / _FARTHEST])

    @one_blas_thread
    def evaluate(
        self, lambdas: ArrayLike, *, values: bool = False, duals: bool = False
    ) -> Evaluation:
        """Existence, feasibility, optimality and the objective at each λ."""
        piece, points, (m, n) = self._piece, as_lambdas(lambdas), self._shape
        batches = math.ceil(len(points) * piece.primal.plain.shape[1] / BLOCK)
        flags, numbers = [], []
        for batch in np.array_split(points, batches):
            verdict = piece.judge(batch - piece.at)
            feasible = verdict.primal_feasible
            flags.append([verdict.exists, feasible, feasible & verdict.dual_feasible])
            primal = piece.primal.values(verdict.primal, slice(n * values))
            dual = piece.dual.values(verdict.dual, slice(m * duals))
            numbers.append(np.vstack([piece.objectives(verdict), primal, dual]))
        exists, feasible, optimal = np.hstack(flags)
        table = np.where(exists, np.hstack(numbers), np.nan).T
        return Evaluation(
            *(points, exists, feasible, optimal, table[:, 0]),
            values=table[:, 1 : 1 + n] if values else None,
            duals=table[:, 1 + n * values :] if duals else None,
        )

    @one_blas_thread
    def objective_bound(self, step: float) -> float:
        """The most that this basis's objective changes within `step` of `at`.

        It is infinite where the series behind it may not converge.
        """
        expansion = expand(self._piece.primal, abs(check_lambda("the step", step)))
        return math.inf if expansion is None else expansion.objective_change()

    def interval(self, change: float = math.inf) -> tuple[float, float]:
        """Values of λ between which the basis is sure to be optimal.

        There the optimum is within `change` of that at `at`. Both are `at` if nothing is sure.
        """
        left, right = self._steps(change)
        return self._piece.at - left, self._piece.at + right

    def radius(self, change: float = math.inf) -> float:
        """The certified radius: how far `interval` reaches on its shorter side."""
        return min(self._steps(change))

    @one_blas_thread
    def _steps(self, change: float) -> tuple[float, float]:
        check_amount("the change", change)
        primal, dual = self._piece.primal, self._piece.dual
        primal = replace(primal, lower=primal.lower.copy(), upper=primal.upper.copy())
        primal.lower[-1], primal.upper[-1] = primal.plain[-1, 0] + np.array([-change, change])
        steps = [certified_steps(side, expand_near(side, _FARTHEST)) for side in (primal, dual)]
        left, right = np.min(steps, axis=0).tolist()
        return left, right
