"""Settling a backend's claim that an LP has no optimum, with a certificate."""

from collections.abc import Callable
from dataclasses import dataclass

from warmlp.core.arrays import Floats
from warmlp.core.backend import Ability, Backend
from warmlp.core.errors import BackendError
from warmlp.core.limits import Limits
from warmlp.core.program import LinearProgram
from warmlp.core.status import SolveStatus
from warmlp.solver.numbers import Numbers
from warmlp.solver.results import Counts
from warmlp.solver.verify import answers, certificates


@dataclass
class Prover:
    """The backend's own ray if it holds, and otherwise one from auxiliary LPs."""

    numbers: Numbers
    snapshot: Callable[[], LinearProgram]
    """The LP of `numbers`, which is seldom needed as a value."""
    new_instance: Callable[[], Backend]
    counts: Counts
    limits: Callable[[], Limits]
    """What is left for an auxiliary LP."""

    def infeasibility(self) -> Floats | None:
        """Farkas multipliers, found with no help from the solve that failed."""
        self.counts.certificate_solves += 1
        elastic = certificates.solve_elastic(
            self.new_instance(), self.snapshot(), None, self.limits()
        )
        return answers.farkas_proof(self.numbers, elastic.duals)

    def prove(
        self, backend: Backend, claim: SolveStatus, point: Floats | None, warm: bool
    ) -> tuple[SolveStatus, Floats | None]:
        """The true status, with its certificate if it needs one. `point` may be feasible."""
        if claim in (SolveStatus.OPTIMAL, SolveStatus.LIMIT):
            return claim, None
        try:
            return self._no_optimum(backend, claim, point, warm)
        except certificates.OutOfTime:
            return SolveStatus.LIMIT, None

    def _no_optimum(
        self, backend: Backend, claim: SolveStatus, point: Floats | None, warm: bool
    ) -> tuple[SolveStatus, Floats]:
        rays = Ability.RAYS in backend.abilities
        if claim is SolveStatus.INFEASIBLE and rays:
            ray = answers.farkas_proof(self.numbers, backend.dual_ray())
            if ray is not None:
                return claim, ray
        lp = self.snapshot()
        direction = answers.improving_direction(lp, backend.primal_ray() if rays else None)
        known = point is not None and len(point) == lp.shape[1] and answers.is_feasible(lp, point)
        if known and direction is not None:
            return SolveStatus.UNBOUNDED, direction
        auxiliary, basis = self.new_instance(), backend.get_basis() if warm else None
        self.counts.certificate_solves += 1
        elastic = certificates.solve_elastic(auxiliary, lp, basis, self.limits())
        if (ray := answers.farkas_proof(self.numbers, elastic.duals)) is not None:
            return SolveStatus.INFEASIBLE, ray
        if answers.is_feasible(lp, elastic.values[: lp.shape[1]]):
            if direction is None:
                self.counts.certificate_solves += 1
                best = certificates.best_direction(auxiliary, lp, self.limits())
                direction = answers.improving_direction(lp, best)
            if direction is not None:
                return SolveStatus.UNBOUNDED, direction
        raise BackendError(f"the backend reported {claim.value!r}, but no certificate confirms it")
