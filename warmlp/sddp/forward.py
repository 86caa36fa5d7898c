"""The forward pass: following scenarios under the present policy."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.status import NO_BASIS
from warmlp.sddp.failure import StageFailure
from warmlp.sddp.parallel import Team
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.form import Effects
from warmlp.sddp.stage.integer import solve_stage
from warmlp.sddp.stage.solver import Solved, StageSolver
from warmlp.sddp.stage.successors import Edge, Successors
from warmlp.sddp.stage.worker import Worker


class Step(NamedTuple):
    """A visit to a stage, and the state that it handed on."""

    stage: int
    outcome: int
    state: Floats


class Rollout(NamedTuple):
    """A scenario under the policy. It stops short, at an infinite cost, after a failure."""

    steps: list[Step]
    cost: float
    failure: StageFailure | None


Given = tuple[str, Floats]
"""A node, and values of its random variables that need not be among its outcomes."""

Path = Sequence[tuple[Edge, int | Given, float]]
"""Each step's edge, its outcome and the weight of its cost."""

Observer = Callable[[int, StageSolver, Solved, int, Floats], None]
"""Sees each solved step: the path's number, the solver, the batch, the case and the new state."""


def sample_path(root: Successors, cyclic: bool, generator: np.random.Generator) -> Path:
    """A scenario. On a cyclic graph the discount ends it at random; otherwise it is a weight."""
    path, successors, weight = [], root, 1.0
    while successors.edges:
        going_on = min(successors.mass, 1.0) if cyclic else 1.0
        if (uniform := generator.random()) >= going_on:
            break
        weight *= successors.mass / going_on
        edge, outcome = successors.openings.opening(successors.draw(uniform / going_on))
        path.append((edge, outcome, weight))
        successors = edge.stage.successors
    return path


def path_through(root: Successors, openings: Iterable[int]) -> Path:
    """The scenario that takes these openings, with no weight."""
    path, successors = [], root
    for number in openings:
        edge, outcome = successors.openings.opening(number)
        path.append((edge, outcome, 0.0))
        successors = edge.stage.successors
    return path


def forward_pass(
    model: StagedModel, team: Team, count: int, path: Callable[[int], Path], first: bool
) -> list[Rollout]:
    """Follow the path of each of `count` passes. Every rank ends with the same cached bases."""

    def follow(worker: Worker, block: range) -> list[Rollout]:
        paths = list(map(path, block))
        rollouts = roll_out(worker, paths, model.initial, block)
        team.publish(
            (edge.stage, k) for k, own in zip(block, paths, strict=True) for edge, *_ in own
        )
        return rollouts

    if first and count > 1:
        # One pass goes ahead, so that each stage is solved cold once and not once per pass.
        team.share(1, follow, model.stages)
        for stage in model.stages:
            stage.resize_cache(len(stage.bases))
    return team.share(count, follow, model.stages)


def _drawn(edge: Edge, outcomes: list[int | Given]) -> tuple[Effects, Ints]:
    """A table of effects, and the row of each outcome in it."""
    own = edge.effects
    if tuple not in map(type, outcomes):
        return own, np.array(outcomes)
    labels = [(o[0], k) if isinstance(o, tuple) else own.labels[o] for k, o in enumerate(outcomes)]
    values = [o[1] if isinstance(o, tuple) else own.outcomes[o] for o in outcomes]
    return edge.stage.form.effects(np.array(values), labels), np.arange(len(outcomes))


def roll_out(
    worker: Worker,
    paths: Sequence[Path],
    initial: Floats,
    entries: Sequence[int] | None,
    observe: Observer | None = None,
) -> list[Rollout]:
    """Follow `paths` together. Each updates its cache entry; with no `entries`, none is changed."""
    steps: list[list[Step]] = [[] for _ in paths]
    costs = [0.0] * len(paths)
    failures: dict[int, StageFailure] = {}
    for depth in range(max(map(len, paths), default=0)):
        visitors = defaultdict(list)
        for k, path in enumerate(paths):
            if depth < len(path) and k not in failures:
                visitors[path[depth][0]].append(k)
        for edge, group in visitors.items():
            stage = edge.stage
            states = edge.incoming(
                np.array([steps[k][-1].state if depth else initial for k in group])
            )
            effects, outcomes = _drawn(edge, [paths[k][depth][1] for k in group])
            # Scenarios that all begin alike share the first solve, which is often the largest.
            alike = entries is None and not depth and len(effects.outcomes) == 1
            cases = [0] * len(group) if alike else range(len(group))
            states, openings = states[: cases[-1] + 1], outcomes.reshape(-1, 1)[: cases[-1] + 1]
            at = [0] if entries is None else [entries[k] for k in group]
            solver, bases = worker.solver(stage), stage.cached(at, entries is not None)
            if entries is not None and depth and NO_BASIS in bases.statuses[:, 0].tolist():
                stage.borrow(bases, at, [paths[k][depth - 1][0].stage for k in group])
            solved = solve_stage(solver, states, openings, bases, effects)
            if entries is not None:
                stage.store(at, bases)
            outgoing = solver.outgoing(solved)
            own, drawn = solver.own_costs(solved).tolist(), outcomes.tolist()
            for k, case in zip(group, cases, strict=True):
                if case in solved.rays:
                    failures[k], costs[k] = solver.failure(solved, case), np.inf
                else:
                    costs[k] += paths[k][depth][2] * own[case]
                    steps[k].append(Step(stage.index, drawn[case], outgoing[case]))
                    if observe:
                        observe(k, solver, solved, case, outgoing[case])
    return [Rollout(steps[k], costs[k], failures.get(k)) for k in range(len(paths))]
