"""Solves at one λ, and proofs that carry their status on to other values of λ.

An optimum is carried by its basis. A ray does not survive a change of the matrix, so the other
two statuses are carried by the bases of auxiliary programs that move with the same direction.
"""

from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats
from warmlp.core.auxiliary import direction_program, elastic_program
from warmlp.core.backend import BackendFactory
from warmlp.core.basis import Basis
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.program import LinearProgram
from warmlp.core.status import SolveStatus
from warmlp.models.parametric_program import ParametricProgram
from warmlp.parametric.curves import Curves
from warmlp.parametric.evaluators import DefectiveError, Method
from warmlp.parametric.pencil import Pencil, moved
from warmlp.parametric.piece import Piece, SingularError, build_piece
from warmlp.parametric.tolerances import CLEAR, SLACK
from warmlp.solver import Counts, Solution, SolveError, Solver, SweepMode


class MovingSolver:
    """A `Solver` that is edited to each λ in turn, so that it stays hot. Its keys are positions."""

    def __init__(
        self, program: ParametricProgram, backend: str | BackendFactory, sweep: SweepMode
    ) -> None:
        self.program, lp, entries = program, program.lp, program.matrix.tocoo()
        self.solver = Solver(
            lp.replace(rows=None, columns=None), backend, sweep=sweep, check_units=False
        )
        self._cells, self._rates = (entries.row, entries.col), entries.data
        self._base = lp.matrix[self._cells] if entries.nnz else np.zeros(0)
        self._rows, self._columns = np.flatnonzero(program.rhs), np.flatnonzero(program.cost)

    def solve(self, at: float, start: Basis | None = None, limits: Limits = NO_LIMITS) -> Solution:
        """The solution at `λ = at`, without the constant's movement."""
        program, lp, rows, columns = self.program, self.program.lp, self._rows, self._columns
        if len(self._rates):
            self.solver.set_coefficients(*self._cells, moved(self._base, self._rates, at))
        if len(rows):
            shift = at * program.rhs[rows]
            self.solver.set_row_bounds(rows, lp.row_lower[rows] + shift, lp.row_upper[rows] + shift)
        if len(columns):
            self.solver.set_costs(columns, moved(lp.cost[columns], program.cost[columns], at))
        try:
            return self.solver.solve(start, limits)
        except SolveError as error:
            error.args = (f"at λ = {at!r}: {error}",)
            raise


class Prover:
    """Solves a program at any λ, and decomposes the bases that prove the answer nearby."""

    def __init__(
        self,
        program: ParametricProgram,
        pencil: Pencil,
        backend: str | BackendFactory,
        method: Method,
        sweep: SweepMode,
    ) -> None:
        self.program, self.pencil, self._backend, self._method = program, pencil, backend, method
        self._sweep: SweepMode = sweep
        self.main = MovingSolver(program, backend, sweep)
        self._solvers = [self.main.solver]
        self.decompositions: Counter[str] = Counter()
        self.limits = NO_LIMITS
        """On each solve."""
        self.refusals = 0
        self.first_refusal = ""

    @property
    def counts(self) -> Counts:
        """The solves, with those of the auxiliary programs."""
        return sum((solver.counts for solver in self._solvers), Counts())

    def prove(self, at: float, solution: Solution) -> list[Piece]:
        """Pieces that prove `solution.status` wherever all their bounds hold, or none."""
        try:
            if solution.status is SolveStatus.INFEASIBLE:
                return [self._infeasibility(at, solution.basis)]
            if solution.status is SolveStatus.UNBOUNDED:
                return self._unboundedness(at, solution.basis)
            return [self._piece(self.pencil, solution.basis, at)]
        except DefectiveError as error:
            self.refusals += 1
            self.first_refusal = self.first_refusal or f"at λ = {at:.9g} {error}"
        except (SingularError, SolveError):
            pass  # The points that a proof would have answered are solved one by one, and counted.
        return []

    def _piece(self, pencil: Pencil, basis: Basis | None, at: float) -> Piece:
        if basis is None:
            raise SingularError("the backend has no basis")
        piece = build_piece(pencil, basis, at, self._method)
        self.decompositions[piece.primal.evaluator.method.value] += 1
        return piece

    def _auxiliary_piece(
        self, auxiliary: tuple[MovingSolver, Pencil], at: float, start: Basis | None
    ) -> Piece:
        moving, pencil = auxiliary
        solution = moving.solve(at, None if moving.solver.basis else start, self.limits)
        return self._piece(pencil, solution.basis, at)

    def _infeasibility(self, at: float, start: Basis | None) -> Piece:
        """Feasible duals of the elastic program with a positive objective are a Farkas ray."""
        piece = self._auxiliary_piece(self._elastic, at, start)
        primal = _residuals_only(piece.primal)
        primal.lower[-1] = CLEAR + SLACK * np.abs(primal.plain[:, 0]).max()
        return replace(piece, primal=primal)

    def _unboundedness(self, at: float, start: Basis | None) -> list[Piece]:
        """A feasible point, and a direction that improves on it for ever."""
        point = self._auxiliary_piece(self._feasibility, at, start)
        ray = self._auxiliary_piece(self._recession, at, None)
        gain = CLEAR * max(np.abs(self.program.lp.cost + at * self.program.cost).max(), 1.0)
        if self.program.lp.maximize:
            ray.primal.lower[-1] = gain
        else:
            ray.primal.upper[-1] = -gain
        return [point, replace(ray, dual=_residuals_only(ray.dual))]

    def _auxiliary(
        self, lp: LinearProgram, rhs: Floats | float, cost: Floats | float
    ) -> tuple[MovingSolver, Pencil]:
        rates = self.program.matrix
        matrix = sparse.csr_array((rates.data, rates.indices, rates.indptr), lp.shape)
        program = ParametricProgram(lp, matrix, rhs=rhs, cost=cost)
        moving = MovingSolver(program, self._backend, self._sweep)
        self._solvers.append(moving.solver)
        return moving, Pencil(program)

    @cached_property
    def _elastic(self) -> tuple[MovingSolver, Pencil]:
        return self._auxiliary(elastic_program(self.program.lp), self.program.rhs, 0.0)

    @cached_property
    def _feasibility(self) -> tuple[MovingSolver, Pencil]:
        lp = self.program.lp
        return self._auxiliary(lp.replace(cost=np.zeros_like(lp.cost)), self.program.rhs, 0.0)

    @cached_property
    def _recession(self) -> tuple[MovingSolver, Pencil]:
        return self._auxiliary(direction_program(self.program.lp), 0.0, self.program.cost)


def _residuals_only(curves: Curves) -> Curves:
    lower = np.where(curves.held, curves.lower, -np.inf)
    return replace(curves, lower=lower, upper=np.where(curves.held, curves.upper, np.inf))
