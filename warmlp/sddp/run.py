"""The state of one training run, and the steps that `train` takes with it."""

from functools import partial
from typing import cast

import numpy as np

from warmlp.sddp import checkpoint
from warmlp.sddp.backward import backward_pass
from warmlp.sddp.bound import LowerBound
from warmlp.sddp.cuts.selection import CutSelection
from warmlp.sddp.exact_gap import ExactGap, relative_gap
from warmlp.sddp.forward import Path, Step, forward_pass, roll_out, sample_path
from warmlp.sddp.memory import fit_memory
from warmlp.sddp.options import Options
from warmlp.sddp.parallel import Team
from warmlp.sddp.provisional import PATIENCE, ProvisionalBounds
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stabilise import Stabiliser
from warmlp.sddp.stage.worker import Worker
from warmlp.sddp.tolerances import CLOSED_GAP

_TRAINING, _TESTING = 0, 1
"""The random streams."""


class TrainingRun:
    """Implements `stopping.Run`."""

    def __init__(self, model: StagedModel, options: Options, team: Team) -> None:
        self.model, self.options, self.team = model, options, team
        self.seed, self.passes = options.seed or 0, options.forward_passes or 1
        self.bound, self.history = LowerBound(), checkpoint.History()
        self.provisional, self.stabiliser = ProvisionalBounds(model), Stabiliser(model)
        self.exact = ExactGap(model, team, self.bound, self.provisional)
        self.gap: float | None = None
        """The latest relative gap, exact or simulated."""
        self.evicted_bases = 0

    def forward(self) -> list[list[Step]]:
        """The trial points: where the cuts are known to err most, or else on sampled scenarios."""
        if trials := self.exact.take_worst_paths(self.passes):
            self.history.costs.append(np.nan)
            return trials
        path, first = partial(self._path, _TRAINING), not self.bounds
        rollouts = forward_pass(self.model, self.team, self.passes, path, first)
        self.provisional.handle([rollout.failure for rollout in rollouts if rollout.failure])
        trials = [rollout.steps for rollout in rollouts]
        mean = sum(rollout.cost for rollout in rollouts) / self.passes
        self.history.record(mean * self.model.unit, trials)
        return self.stabiliser.moved(trials, self.bound.idle)

    def backward(self, trials: list[list[Step]]) -> int:
        """Add the cuts at `trials`, and return how many."""
        return backward_pass(self.model, self.team, trials, self.provisional.handle)

    def select_cuts(self) -> None:
        """Apply the rule of cut selection at each stage where it is due."""
        if (rule := cast(CutSelection | None, self.options.cut_selection)) is not None:
            for stage in self.model.stages:
                stage.select(rule)

    def update_bound(self, added: int) -> None:
        """Record the new bound. If provisional bounds are all that holds it back, widen them."""
        bound, exact, widenings = self.bound, self.exact, self.provisional.widenings
        bound.update(self.model, self.team, self.provisional)
        stuck = exact.tried_worst and not added
        exact.tried_worst, exact.exhausted = False, stuck and bound.valid
        if self.provisional.widenings > widenings:
            exact.restart()
        if not bound.valid and bound.idle:
            if self.small:
                gap = exact.gap_from(bound.estimate, self.passes)
                binds = stuck or (gap is not None and gap <= CLOSED_GAP)
            else:
                binds = bound.idle >= PATIENCE
            if binds:
                self.provisional.widen()
                bound.restart()
                exact.restart()
        self.evicted_bases += fit_memory(self.model.stages, self.team.workers, self.options)

    def _path(self, stream: int, number: int) -> Path:
        generator = np.random.default_rng([self.seed, stream, len(self.bounds), number])
        return sample_path(self.model.root, self.model.cyclic, generator)

    @property
    def bounds(self) -> list[float]:
        return self.bound.values

    @property
    def small(self) -> bool:
        return self.exact.small

    @property
    def exhausted(self) -> bool:
        return self.exact.exhausted

    @property
    def testable(self) -> bool:
        return self.model.testable

    def exact_gap(self, now: bool = False) -> float | None:
        gap = self.exact.gap(self.passes, now)
        self.gap = self.gap if gap is None else gap
        return gap

    def simulated_cost(self, scenarios: int) -> tuple[float, float]:
        def simulate(worker: Worker, numbers: range) -> list[float]:
            paths = [self._path(_TESTING, k) for k in numbers]
            return [rollout.cost for rollout in roll_out(worker, paths, self.model.initial, None)]

        costs, unit = np.array(self.team.share_scenarios(scenarios, simulate)), self.model.unit
        if np.isinf(costs).any():
            return np.inf, 0.0
        mean, error = costs.mean(), costs.std(ddof=1) / np.sqrt(scenarios)
        self.gap = relative_gap(mean, self.bounds[-1] / unit)
        return mean * unit, error * unit
