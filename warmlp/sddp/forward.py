"""The forward pass: following scenarios under the present policy."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.basis import Basis
from warmlp.core.status import NO_BASIS
from warmlp.sddp.failure import StageFailure
from warmlp.sddp.parallel import Team
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.integer import solve_stage
from warmlp.sddp.stage.solver import Solved
from warmlp.sddp.stage.stage import Edge, Stage, Successors
from warmlp.sddp.stage.worker import Worker
from warmlp.solver import BasisTable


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


Path = Sequence[tuple[Edge, int | Floats, float]]
"""Each step's edge, its outcome (a number, or the random values) and the weight of its cost."""

Observer = Callable[[int, Stage, Solved, int, Floats], None]
"""Sees each solved step: the path's number, the stage, the batch, the case and the state."""


def sample_path(root: Successors, cyclic: bool, generator: np.random.Generator) -> Path:
    """A scenario. On a cyclic graph the discount ends it at random; otherwise it is a weight."""
    path, successors, weight = [], root, 1.0
    while successors.edges:
        going_on = min(successors.mass, 1.0) if cyclic else 1.0
        if (uniform := generator.random()) >= going_on:
            break
        weight *= successors.mass / going_on
        edge, outcome = successors.draw(uniform / going_on)
        path.append((edge, outcome, weight))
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
            stage.resize_cache(count)
    return team.share(count, follow, model.stages)


def _borrow_bases(stage: Stage, bases: BasisTable, entries: list[int], before: list[Stage]) -> None:
    """Fill each empty entry from the stage that its pass has just left, if the two are alike."""
    stage.follow_pool()
    bases.follow(stage)
    for k in np.flatnonzero(~bases.filled).tolist():
        if stage.has_pattern_of(before[k]) and (basis := before[k].bases[entries[k]]):
            rows = np.zeros(len(stage.rows), np.int8)
            rows[: stage.first_cut] = basis.row_status[: stage.first_cut]
            if not basis.row_status[stage.first_cut :].any():
                bases[k] = Basis(basis.column_status, rows, stage.columns, stage.rows)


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
                visitors[path[depth][0].stage].append(k)
        for stage, group in visitors.items():
            states = np.array(
                [
                    paths[k][depth][0].incoming(steps[k][-1].state if depth else initial)
                    for k in group
                ]
            )
            outcomes, effects = np.array([paths[k][depth][1] for k in group]), stage.effects
            if outcomes.ndim == 2:
                effects, outcomes = stage.form.effects(outcomes), np.arange(len(group))
            # Scenarios that all begin alike share the first solve, which is often the largest.
            alike = entries is None and not depth and effects is stage.effects
            alike = alike and len(stage.node.outcomes) == 1
            cases = [0] * len(group) if alike else list(range(len(group)))
            states, openings = states[: cases[-1] + 1], outcomes.reshape(-1, 1)[: cases[-1] + 1]
            at = [0] if entries is None else [entries[k] for k in group]
            solver, bases = worker.solver(stage), stage.cached(at, entries is not None)
            if entries is not None and depth and NO_BASIS in bases.statuses[:, 0].tolist():
                _borrow_bases(stage, bases, at, [paths[k][depth - 1][0].stage for k in group])
            solved = solve_stage(solver, states, openings, bases, effects)
            if entries is not None:
                stage.store(at, bases)
            outgoing = stage.form.outgoing_state(solved.values)
            own, drawn = solver.own_costs(solved).tolist(), outcomes.tolist()
            for k, case in zip(group, cases, strict=True):
                if case in solved.rays:
                    failures[k], costs[k] = solver.failure(solved, case, states[case]), np.inf
                else:
                    costs[k] += paths[k][depth][2] * own[case]
                    steps[k].append(Step(stage.index, drawn[case], outgoing[case]))
                    if observe:
                        observe(k, stage, solved, case, states[case])
    return [Rollout(steps[k], costs[k], failures.get(k)) for k in range(len(paths))]
