"""Following the optimum along λ: solve, carry the answer as far as it holds, solve again."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats
from warmlp.core.basis import Basis
from warmlp.core.blas import one_blas_thread
from warmlp.core.budget import Budget
from warmlp.core.errors import InputError, warn
from warmlp.core.limits import Limits
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.reconstruction import reconstruct
from warmlp.core.status import BASIC, LOWER, STATUS_BY_CODE, SolveStatus
from warmlp.core.typed import typed
from warmlp.models.parametric_program import ParametricProgram
from warmlp.parametric.evaluators import Method
from warmlp.parametric.options import DEFAULT_OPTIONS, ParametricOptions, as_lambdas
from warmlp.parametric.payback import Payback, break_even
from warmlp.parametric.pencil import checked_pencil
from warmlp.parametric.piece import Piece, Verdict
from warmlp.parametric.proofs import Prover
from warmlp.parametric.results import ParametricSolution
from warmlp.parametric.tolerances import BLOCK, MAX_KEPT
from warmlp.solver import Solution

_FIRST_BATCH = 4096
"""Points times rank in a basis's first batch: about as much work as the calls' own overhead."""

_BATCH_GROWTH = 4
_BASES_PER_PROOF = {SolveStatus.OPTIMAL: 1, SolveStatus.INFEASIBLE: 2, SolveStatus.UNBOUNDED: 3}


class Walk:
    """The answers at `lambdas`, filled in from the least λ upwards."""

    def __init__(self, prover: Prover, lambdas: Floats, options: ParametricOptions) -> None:
        self._prover, self._options, self._lambdas = prover, options, lambdas
        lp, count = prover.program.lp, len(lambdas)
        m, n = self._shape = lp.shape
        self._width = n * options.values + m * options.duals
        if count * self._width > MAX_KEPT:
            raise InputError(
                f"keeping {self._width} numbers at each of {count} points is past the limit of "
                f"{MAX_KEPT} in all; ask for fewer points"
            )
        self._order, self._done = lambdas.argsort(kind="stable"), 0
        self._codes = np.full(count, STATUS_BY_CODE.index(SolveStatus.LIMIT), np.int8)
        self._objectives, self._numbers = np.full(count, np.nan), np.full(count, -1)
        self._values = np.full((count, n), np.nan) if options.values else None
        self._duals = np.full((count, m), np.nan) if options.duals else None
        self._evaluated = np.zeros(count, dtype=np.bool_)
        self._fixed = np.append(lp.column_lower == lp.column_upper, lp.row_lower == lp.row_upper)
        self._seen: dict[bytes, int] = {}

    def run(self, start: Basis | None, budget: Budget, on_progress: OnProgress | None) -> None:
        """Answer every point, unless the budget ends."""
        prover, total = self._prover, len(self._lambdas)
        rank, swept = prover.pencil.low_rank.rank, self._options.sweep != "off"
        payback = Payback(break_even(prover.program, rank, swept))
        limits = prover.limits = Limits(stop=budget.spent)
        forced = self._options.method != Method.AUTO
        while self._done < total and not budget.spent():
            point = int(self._order[self._done])
            at = float(self._lambdas[point])
            solution, start = prover.main.solve(at, start, limits), None
            if solution.status is SolveStatus.LIMIT:
                return
            self._record_solve(point, solution)
            payback.solved(solution.status, solution.pivots)
            remaining = total - self._done
            if forced or payback.repays(remaining, _BASES_PER_PROOF[solution.status]):
                if proof := prover.prove(at, solution):
                    self._carry(proof, point, budget)
                payback.evaluated(remaining - (total - self._done))
            if on_progress:
                on_progress(
                    Progress("points", self._done, total, {"λ": at, "bases": len(self._seen)})
                )

    def _record_solve(self, point: int, solution: Solution) -> None:
        self._done += 1
        self._codes[point] = STATUS_BY_CODE.index(solution.status)
        if solution.optimal:
            constant = self._lambdas[point] * self._prover.program.offset
            self._objectives[point] = solution.objective + constant
            self._numbers[point] = self._number(solution.basis)
            if self._values is not None:
                self._values[point] = solution.values
            if self._duals is not None:
                self._duals[point] = solution.duals

    def _number(self, basis: Basis | None) -> int:
        status = self._fixed
        if basis is not None:
            status = np.concatenate([basis.column_status, basis.row_status])
            # Which of two equal bounds a status names makes no difference.
            status[self._fixed & (status != BASIC)] = LOWER
        return self._seen.setdefault(hashlib.sha256(status.tobytes()).digest(), len(self._seen))

    def _carry(self, proof: list[Piece], source: int, budget: Budget) -> None:
        """Give the answer of the point `source` to those after it, while `proof` holds."""
        features = proof[0].primal.plain.shape[1]
        size, largest = _FIRST_BATCH // features, max(BLOCK // (features + self._width), 1)
        while self._done < len(self._order) and not budget.spent():
            batch = self._order[self._done : self._done + min(size, largest)]
            verdicts = [piece.judge(self._lambdas[batch] - piece.at) for piece in proof]
            holds = np.all([v.near & v.primal_feasible & v.dual_feasible for v in verdicts], axis=0)
            count = len(batch) if holds.all() else int(holds.argmin())
            taken = batch[:count]
            self._codes[taken], self._numbers[taken] = self._codes[source], self._numbers[source]
            self._evaluated[taken] = True
            if self._numbers[source] >= 0:
                self._record_optima(proof[0], verdicts[0], count)
            self._done += count
            if count < len(batch):
                return
            size *= _BATCH_GROWTH

    def _record_optima(self, piece: Piece, verdict: Verdict, count: int) -> None:
        taken, (m, n) = self._order[self._done : self._done + count], self._shape
        self._objectives[taken] = piece.objectives(verdict)[:count]
        if self._values is not None:
            self._values[taken] = piece.primal.values(verdict.primal, slice(n)).T[:count]
        if self._duals is not None:
            self._duals[taken] = piece.dual.values(verdict.dual, slice(m)).T[:count]

    def result(self, seconds: float, interrupted: bool) -> ParametricSolution:
        """The answers so far. Warns if a forced method refused a basis."""
        prover = self._prover
        if prover.refusals:
            warn(
                f"the method '{self._options.method}' could not decompose a basis "
                f"{prover.refusals} times, and those points were solved instead: "
                f"{prover.first_refusal}"
            )
        return ParametricSolution(
            *(self._lambdas, self._objectives, self._values, self._duals, self._numbers),
            evaluated=self._evaluated,
            decompositions=dict(prover.decompositions),
            refusals=prover.refusals,
            counts=prover.counts,
            interrupted=interrupted,
            seconds=seconds,
            _codes=self._codes,
        )


def new_prover(program: ParametricProgram, options: ParametricOptions) -> Prover:
    """The prover of a caller's program."""
    factory = options.configured(options.backend)
    return Prover(program, checked_pencil(program), factory, Method(options.method), options.sweep)


@one_blas_thread
@typed
def follow(
    program: ParametricProgram,
    lambdas: ArrayLike,
    options: ParametricOptions = DEFAULT_OPTIONS,
    *,
    start: Basis | None = None,
    on_progress: OnProgress | None = None,
) -> ParametricSolution:
    """The true status and optimum of `program` at each of `lambdas`, which may be in any order.

    `start` is a basis, from any backend, for the solve at the least λ.
    """
    budget, points = Budget(Limits(seconds=options.time_limit)), as_lambdas(lambdas)
    walk = Walk(new_prover(program, options), points, options)
    if start is not None:
        fitted, _ = reconstruct(start, program.at(points.min()))
        start = Basis(fitted.column_status, fitted.row_status)
    with budget:
        walk.run(start, budget, on_progress)
    return walk.result(budget.clock.seconds, budget.requested)
