"""The exact cost of a policy on a small tree, and its gap to the bound."""

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.sddp.bound import LowerBound
from warmlp.sddp.forward import Step
from warmlp.sddp.parallel import Team
from warmlp.sddp.provisional import ProvisionalBounds
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.integer import solve_stage
from warmlp.sddp.stage.successors import Successors
from warmlp.sddp.stage.worker import Worker
from warmlp.sddp.tolerances import CONTRADICTION, SMALLEST_COST

_CASES_AT_ONCE = 2_000
_MOST_PATHS = 1_000


def relative_gap(cost: float, bound: float) -> float:
    """The gap between a policy's cost and a bound, both in the stages' units."""
    return (cost - bound) / max(abs(cost), SMALLEST_COST) if np.isfinite(cost - bound) else np.inf


class ExactGap:
    """Evaluates the policy, and keeps the paths to its largest errors for the next iteration."""

    def __init__(
        self, model: StagedModel, team: Team, bound: LowerBound, provisional: ProvisionalBounds
    ) -> None:
        self._model, self._team, self._bound, self._provisional = model, team, bound, provisional
        self.exhausted = False
        """Whether the state with the largest error has just been tried, and gave no new cut."""
        self._evaluated_at = -1
        self.restart()

    def restart(self) -> None:
        """Forget the paths, since the cuts that they were found for have gone."""
        self.worst_paths: list[list[Step]] = []
        self.tried_worst = False
        """Whether the iteration after an evaluation, which takes its worst paths, is not over."""

    def take_worst_paths(self) -> list[list[Step]]:
        """The paths of the last evaluation, if they have not been taken yet."""
        taken, self.worst_paths = self.worst_paths, []
        return taken

    def gap(self, now: bool) -> float | None:
        """The gap to the best valid bound, or `None` if it is too soon to ask and not `now`."""
        if not self._model.small or self._bound.values[-1] == -np.inf:
            return None
        # A closing evaluation must leave no trace, or a resumed run would differ.
        now = now or self.exhausted
        before = self.worst_paths, self._evaluated_at, self.tried_worst
        if now:
            self.worst_paths, self._evaluated_at = [], -1
        try:
            gap = self.gap_from(self._bound.values[-1] / self._model.unit)
        finally:
            if now:
                self.worst_paths, self._evaluated_at, self.tried_worst = before
        return None if gap is None else max(gap, 0.0)

    def gap_from(self, bound: float) -> float | None:
        """The gap from `bound` to the policy's cost, unless it is too soon to evaluate again."""
        model, iteration = self._model, len(self._bound.values)
        if self.worst_paths or self._evaluated_at == iteration:
            return None
        cost, self.worst_paths = self._team.share(
            1, lambda worker, block: [evaluate(worker, model, _MOST_PATHS) for _ in block]
        )[0]
        self._evaluated_at, self.tried_worst = iteration, True
        self.refuse_contradiction(cost, "the policy's exact value")
        return relative_gap(cost, bound)

    def refuse_contradiction(self, cost: float, what: str) -> None:
        """No `cost` that some policy achieves is better than a valid bound."""
        model, bound = self._model, self._bound.values[-1]
        if bound / model.unit - cost > CONTRADICTION * max(abs(cost), 1.0):
            self._provisional.refuse_contradiction(
                f"{what}, {model.sense * cost * model.unit:.9g}, is better than "
                f"the bound, {model.sense * bound:.9g}"
            )


def evaluate(worker: Worker, model: StagedModel, wanted: int) -> tuple[float, list[list[Step]]]:
    """The policy's nested cost, and the `wanted` trajectories that end where the cuts err most."""
    errors: list[tuple[float, list[Step]]] = []

    def after(
        successors: Successors, points: Floats, chances: Floats, routes: list[list[Step]]
    ) -> Floats:
        """For each point: the true cost-to-go, and the one that the successors' cuts give."""
        costs = np.empty((2, len(points), len(successors.weights)))
        for edge, places in zip(successors.edges, successors.openings.places, strict=True):
            stage, count = edge.stage, edge.count
            size = max(_CASES_AT_ONCE // count, 1)
            for first in range(0, len(points), size):
                block = slice(first, first + size)
                states = edge.incoming(points[block])
                openings = edge.tours([0] * len(states))
                solver, bases = worker.solver(stage), stage.bases.take([0])
                solved = solve_stage(solver, states, openings, bases, edge.effects)
                true, modelled = solver.own_costs(solved).copy(), solved.objectives
                sound = np.array(solved.optimal, np.int64)
                if stage.successors.edges and len(sound):
                    outgoing = solver.outgoing(solved)[sound]
                    parents, outcomes = first + sound // count, openings.ravel()[sound]
                    weight = chances[parents] * successors.weights[places[outcomes]]
                    steps = zip(parents, outcomes.tolist(), outgoing, strict=True)
                    onward = [[*routes[p], Step(stage.index, o, state)] for p, o, state in steps]
                    later = after(stage.successors, outgoing, weight, onward)
                    error = (later[1] - (modelled - true)[sound]) * np.maximum(weight, 1e-300)
                    errors.extend(
                        (error[k], onward[k]) for k in np.argsort(-error)[:wanted] if error[k] > 0
                    )
                    true[sound] += later[0]
                rows = first + np.arange(len(states))[:, None]
                costs[:, rows, places[openings]] = np.reshape(
                    [true, modelled], (2, *openings.shape)
                )
        failed = ~np.isfinite(costs).all(axis=2)
        costs[failed] = 0.0
        flat = costs.reshape(-1, len(successors.weights))
        weights, penalties = model.risk_weights(successors, flat)
        return np.where(failed, np.inf, ((weights * flat).sum(axis=1) - penalties).reshape(2, -1))

    cost = float(after(model.root, model.initial[None], np.ones(1), [[]])[0, 0])
    errors.sort(key=lambda pair: -pair[0])
    return cost, [route for _, route in errors[:wanted]]
