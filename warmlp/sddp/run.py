"""The state of one training run, and the steps that `train` takes with it."""

from typing import cast

import numpy as np

from warmlp.sddp import checkpoint
from warmlp.sddp.backward import backward_over_tree, backward_pass
from warmlp.sddp.bound import LowerBound
from warmlp.sddp.cuts.duality import Duality, kinds_in_turn
from warmlp.sddp.cuts.selection import CutSelection
from warmlp.sddp.exact_gap import ExactGap, relative_gap
from warmlp.sddp.failure import Stopped
from warmlp.sddp.forward import Path, Step, forward_pass, path_through, sample_path
from warmlp.sddp.inner_bound import inner_bound
from warmlp.sddp.memory import fit_memory
from warmlp.sddp.options import Options
from warmlp.sddp.parallel import Team
from warmlp.sddp.provisional import PATIENCE, ProvisionalBounds
from warmlp.sddp.scenarios import given_path
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.simulated_gap import SimulatedGap
from warmlp.sddp.stabilise import Stabiliser
from warmlp.sddp.stopping import GapInterval, Stall
from warmlp.sddp.tolerances import CLOSED_GAP, CONTRADICTION

_TRAINING, _TESTING = 0, 1
"""The random streams."""

_KIND_STALLS = Stall(5)
"""When integer stages go on to the next kind of cut."""


class TrainingRun:
    """Implements `stopping.Run`."""

    def __init__(self, model: StagedModel, options: Options, team: Team) -> None:
        self.model, self.options, self.team = model, options, team
        self.seed, self.passes = options.seed or 0, options.forward_passes or 1
        self.bound, self.history = LowerBound(), checkpoint.History()
        self.provisional, self.stabiliser = ProvisionalBounds(model), Stabiliser(model)
        self.exact = ExactGap(model, team, self.bound, self.provisional)
        self.simulated = SimulatedGap(model, team)
        kinds = kinds_in_turn(cast(Duality, options.duality))
        self._kinds = kinds if model.integer else kinds[-1:]
        self.kind = self.kind_since = 0
        """Which of the kinds of cut the integer stages give, and since which iteration."""
        self.gap: float | None = None
        """The latest relative gap, exact or simulated."""
        self.evicted_bases, self._sampled = 0, True
        self.inner: float | None = None
        """The inner bound, in the stages' units."""
        listed = enumerate(options.scenarios or (), 1)
        self._given = [given_path(model.root, number, visits) for number, visits in listed]

    def forward(self) -> list[list[Step]]:
        """The trial points: where the cuts are known to err most, or else on sampled scenarios."""
        self._sampled = not self.exact.worst_paths
        if trials := self.exact.take_worst_paths():
            self.history.costs.append(np.nan)
            return trials
        costly = self.simulated.worst_paths[: self.passes]
        del self.simulated.worst_paths[: self.passes]

        def path(number: int) -> Path:
            if number < len(costly):
                return path_through(self.model.root, costly[number])
            if self._given:
                return self._given[(len(self.bounds) * self.passes + number) % len(self._given)]
            generator = np.random.default_rng([self.seed, _TRAINING, len(self.bounds), number])
            return sample_path(self.model.root, self.model.cyclic, generator)

        rollouts = forward_pass(self.model, self.team, self.passes, path, not self.bounds)
        failures = [rollout.failure for rollout in rollouts if rollout.failure]
        # A given scenario may lie outside the model, so its failure says nothing of that.
        self.provisional.handle([] if self._given else failures)
        trials = [rollout.steps for rollout in rollouts]
        if costly:
            self.history.costs.append(np.nan)
        else:
            self.history.record([rollout.cost * self.model.unit for rollout in rollouts], trials)
        return self.stabiliser.moved(trials, self.bound.idle)

    def backward(self, trials: list[list[Step]]) -> int:
        """Add the cuts at `trials`, and return how many."""
        duality = self._kinds[min(self.kind, len(self._kinds) - 1)]
        go_back = backward_pass if self._sampled else backward_over_tree
        return go_back(self.model, self.team, trials, duality, self.provisional.handle)

    def select_cuts(self) -> None:
        """Apply the rule of cut selection at each stage where it is due."""
        if (rule := cast(CutSelection | None, self.options.cut_selection)) is not None:
            for stage in self.model.stages:
                stage.select(rule)

    def update_bound(self, added: int) -> None:
        """Record the new bound. If provisional bounds are all that holds it back, widen them."""
        bound, exact, widenings = self.bound, self.exact, self.provisional.widenings
        bound.update(self.model, self.team, self.provisional)
        cheap = self.kind < len(self._kinds) - 1
        waited = len(self.bounds) - self.kind_since > _KIND_STALLS.iterations
        if cheap and waited and _KIND_STALLS.check(self):
            self.kind, self.kind_since = self.kind + 1, len(self.bounds) - 1
        stuck = exact.tried_worst and not added and not cheap
        exact.tried_worst, exact.exhausted = False, stuck and bound.valid
        if self.provisional.widenings > widenings:
            exact.restart()
        if not bound.valid and bound.idle:
            if self.small:
                gap = exact.gap_from(bound.estimate)
                binds = stuck or (gap is not None and gap <= CLOSED_GAP)
            else:
                binds = bound.idle >= PATIENCE
            if binds:
                self.provisional.widen()
                bound.restart()
                exact.restart()
        self.evicted_bases += fit_memory(self.model.stages, self.team.workers, self.options)

    def inner_gap(self) -> float:
        """Work out the inner bound, and return its relative gap to the bound."""
        model, bound = self.model, self.bounds[-1] / self.model.unit
        (inner,) = self.team.share(1, lambda worker, own: [inner_bound(worker, model) for _ in own])
        self.exact.refuse_contradiction(inner, "the inner bound")
        self.inner, gap = max(inner, bound), max(relative_gap(inner, bound), 0.0)
        self.gap = gap if self.gap is None else min(self.gap, gap)
        return gap

    def cut_short(self) -> None:
        """End an iteration that was stopped. Its cuts are valid, and so is the bound from them."""
        try:
            self.bound.update(self.model, self.team, self.provisional, relaxed=True)
        except Stopped:
            self.bounds.append(self.bound.best)
        self.history.costs += [np.nan] * (len(self.bounds) - len(self.history.costs))
        self.exact.exhausted = False

    @property
    def bounds(self) -> list[float]:
        return self.bound.values

    @property
    def small(self) -> bool:
        return self.model.small

    @property
    def exhausted(self) -> bool:
        return self.exact.exhausted

    @property
    def testable(self) -> bool:
        return self.model.testable

    def exact_gap(self, now: bool = False) -> float | None:
        gap = self.exact.gap(now)
        self.gap = self.gap if gap is None else gap
        return gap

    def simulated_cost(self, scenarios: int) -> tuple[float, float]:
        bound, unit = self.bounds[-1] / self.model.unit, self.model.unit
        level = bound if bound > -np.inf else 0.0
        sample = self.simulated.sample(level, scenarios, [self.seed, _TESTING, len(self.bounds), 3])
        if np.isinf(sample.excess).any():
            return np.inf, 0.0
        mean = level + float(sample.excess.mean())
        self.gap = relative_gap(mean, bound)
        return mean * unit, sample.error * unit

    def simulated_gap(self, scenarios: int, wanted: float) -> GapInterval | None:
        simulated, iteration, model = self.simulated, len(self.bounds), self.model
        if self.bounds[-1] == -np.inf or iteration < simulated.due_at or simulated.worst_paths:
            return None
        bound, seed = self.bounds[-1] / model.unit, [self.seed, _TESTING, iteration]
        found = simulated.test(bound, scenarios, wanted, seed, self.passes)
        simulated.pause(iteration)
        on_trust = self.provisional.imported or self.provisional.trusted is not None
        if on_trust and found.upper < -max(wanted, CONTRADICTION):
            self.provisional.refuse_contradiction(
                f"the policy's simulated value is {-found.gap:.2%} better than the bound"
            )
        self.gap = found.gap
        return found
