"""The exact cost of a policy on a small tree."""

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.sddp.integer import solve_stage
from warmlp.sddp.passes import Step, own_costs, risk_weights
from warmlp.sddp.risk import RiskMeasure
from warmlp.sddp.stage import Fork, Stage
from warmlp.sddp.worker import Worker

_CASES_AT_ONCE = 2_000


def tree_size(stages: list[Stage], root: Fork) -> float:
    """The solves that it takes to evaluate an acyclic graph exactly."""
    below = [0.0] * len(stages)

    def after(fork: Fork) -> float:
        return sum(len(e.stage.node.outcomes) * (1 + below[e.stage.index]) for e in fork.edges)

    for stage in reversed(stages):
        below[stage.index] = after(stage.fork)
    return after(root)


def evaluate(
    worker: Worker, root: Fork, initial: Floats, risk: RiskMeasure, wanted: int
) -> tuple[float, list[list[Step]]]:
    """The policy's nested cost, and the `wanted` trajectories that end where the cuts err most."""
    errors: list[tuple[float, list[Step]]] = []

    def after(fork: Fork, points: Floats, chances: Floats, routes: list[list[Step]]) -> Floats:
        """For each point: the true cost-to-go, and the one that the successors' cuts give."""
        costs = np.empty((2, len(points), len(fork.weights)))
        for (stage, chance, chosen, _), start in zip(fork.edges, fork.first, strict=False):
            count = len(stage.node.outcomes)
            size = max(_CASES_AT_ONCE // count, 1)
            for first in range(0, len(points), size):
                block = slice(first, first + size)
                states = points[block].take(chosen, axis=1)
                picks = stage.tours([0] * len(states))
                solved = solve_stage(
                    worker.solver(stage), states, picks, stage.bases[:1].copy(), stage.openings
                )
                true, modelled = own_costs(stage, solved).copy(), solved.results.objectives
                sound = np.flatnonzero(solved.results.codes == 0)
                if stage.fork.edges and len(sound):
                    outgoing = stage.form.outgoing_state(solved.results.values[sound])
                    parents, outcomes = first + sound // count, picks.ravel()[sound]
                    weight = chances[parents] * chance * stage.node.probabilities[outcomes]
                    steps = zip(parents, outcomes.tolist(), outgoing, strict=True)
                    onward = [[*routes[p], Step(stage.index, o, state)] for p, o, state in steps]
                    later = after(stage.fork, outgoing, weight, onward)
                    error = (later[1] - (modelled - true)[sound]) * np.maximum(weight, 1e-300)
                    errors.extend(
                        (error[k], onward[k]) for k in np.argsort(-error)[:wanted] if error[k] > 0
                    )
                    true[sound] += later[0]
                rows = first + np.arange(len(states))[:, None]
                costs[:, rows, start + picks] = np.reshape([true, modelled], (2, *picks.shape))
        failed = ~np.isfinite(costs).all(axis=2)
        costs[failed] = 0.0
        flat = costs.reshape(-1, len(fork.weights))
        weights, penalties = risk_weights(fork, risk, flat, fork.edges[0].stage.form.unit)
        return np.where(failed, np.inf, ((weights * flat).sum(axis=1) - penalties).reshape(2, -1))

    cost = float(after(root, initial[None], np.ones(1), [[]])[0, 0])
    errors.sort(key=lambda pair: -pair[0])
    return cost, [route for _, route in errors[:wanted]]
