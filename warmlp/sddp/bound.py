"""The lower bound: the value of the cuts at the root."""

import numpy as np

from warmlp.sddp.backward import OpeningValues, solve_openings
from warmlp.sddp.cuts.duality import Benders
from warmlp.sddp.parallel import Team
from warmlp.sddp.provisional import ProvisionalBounds
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.worker import Worker
from warmlp.sddp.tolerances import PROGRESS


class LowerBound:
    """The best valid bound after each iteration, and how the estimate behind it is moving."""

    def __init__(self) -> None:
        self.values: list[float] = []
        """As costs in the model's units; -inf while no bound is valid."""
        self.best = -np.inf
        self.valid = False
        self.restart()

    def restart(self) -> None:
        """Forget the estimate, since the cuts that it rested on have gone."""
        self.estimate = -np.inf
        """The latest value at the root, in the stages' units. It is a bound only if `valid`."""
        self.idle = 0
        """The iterations since the estimate last rose."""

    def update(
        self, model: StagedModel, team: Team, provisional: ProvisionalBounds, relaxed: bool = False
    ) -> None:
        """Solve the root's openings under the present cuts, and record the result.

        With `relaxed`, integer columns count as continuous.
        """
        openings, duality = model.root.openings, Benders() if relaxed else None

        def solve(worker: Worker, block: range) -> list[OpeningValues]:
            point, entry = model.initial[None], range(1)
            return [solve_openings(worker, openings, point, [0], entry, duality) for _ in block]

        found, estimate = team.share(1, solve)[0], -np.inf
        if found.failures:
            if provisional.handle_at_root([failure.cause for failure in found.failures]):
                self.restart()
        else:
            weights, penalty = model.risk_weights(model.root, found.costs)
            estimate = float((weights * found.costs).sum() - penalty[0])
        rose = estimate > self.estimate + PROGRESS * abs(estimate)
        self.estimate, self.idle = estimate, 0 if rose else self.idle + 1
        self.valid = not (found.failures or found.provisional.any())
        self.best = max(self.best, estimate * model.unit if self.valid else -np.inf)
        self.values.append(self.best)
