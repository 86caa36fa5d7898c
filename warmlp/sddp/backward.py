"""The backward pass: solving every opening after each trial point, and adding the cuts."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from warmlp.core.arrays import Floats, Mask
from warmlp.core.status import SolveStatus
from warmlp.sddp import loops
from warmlp.sddp.cuts.duality import Duality
from warmlp.sddp.cuts.pool import FEASIBILITY, TOTAL, Cuts
from warmlp.sddp.failure import StageFailure
from warmlp.sddp.forward import Step
from warmlp.sddp.parallel import Team
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage import integer
from warmlp.sddp.stage.form import Form
from warmlp.sddp.stage.stage import Edge, Stage, Successors
from warmlp.sddp.stage.worker import Worker


class OpeningValues(NamedTuple):
    """The openings that follow some trial points, by point and opening."""

    costs: Floats
    slopes: Floats
    provisional: Mask
    failures: list[tuple[int, StageFailure, float, Floats]]
    """The point, and for an infeasible opening the value and slope of its feasibility cut."""


class BackwardResult(NamedTuple):
    """What the openings after some trial points of one stage give."""

    stage: int
    points: Floats
    cuts: list[Cuts]
    mixing: list[tuple[Floats, float]]
    failures: list[StageFailure]


def backward_pass(
    model: StagedModel,
    team: Team,
    trials: list[list[Step]],
    on_failures: Callable[[list[StageFailure]], None],
) -> int:
    """Add the cuts at the points of `trials`, deepest first, and return how many."""
    added = 0
    for depth in reversed(range(max(map(len, trials)))):
        results = team.share(len(trials), partial(_step, model, team, trials, depth), model.stages)
        for result in results:
            added += model.stages[result.stage].pool.take(result.points, result.cuts, result.mixing)
        if team.splits_passes:  # Workers must not each bring a shared cache up to date.
            for index in {result.stage for result in results}:
                model.stages[index].follow_pool()
        on_failures([failure for result in results for failure in result.failures])
    return added


def _step(
    model: StagedModel,
    team: Team,
    trials: list[list[Step]],
    depth: int,
    worker: Worker,
    block: range,
) -> list[BackwardResult]:
    """The cuts at one depth for a block of the passes."""
    results = []
    visited = [steps[depth].stage if depth < len(steps) else -1 for steps in trials]
    # Only neighbours share a call, so that cuts are added in the order of the passes.
    for index, run in groupby(block, visited.__getitem__):
        if index < 0 or not (stage := model.stages[index]).successors.edges:
            continue
        group = list(run)
        entries, own = range(group[0], group[-1] + 1), trials[group[0] : group[-1] + 1]
        points = np.array([steps[depth].state for steps in own])
        first = [steps[min(depth + 1, len(steps) - 1)].outcome for steps in own]
        found = solve_openings(worker, stage.successors, points, first, entries, stage.form)
        team.publish((edge.stage, k) for edge in stage.successors.edges for k in group)
        results.append(_cuts_from(model, stage, points, found))
    return results


def solve_openings(
    worker: Worker,
    successors: Successors,
    points: Floats,
    first: list[int],
    entries: range,
    parent: Form | None,
) -> OpeningValues:
    """Solve every opening after each point, from its cache entry and its outcome `first`.

    After a `parent`, the entries are updated and an integer opening gives a cut. After the root,
    they are left alone and it gives its own optimum.
    """
    parts = [_solve_edge(worker, edge, points, first, entries, parent) for edge in successors.edges]
    if len(parts) == 1:
        return parts[0]
    costs, slopes, provisional = (np.concatenate([p[k] for p in parts], axis=1) for k in range(3))
    return OpeningValues(costs, slopes, provisional, [f for part in parts for f in part.failures])


def _solve_edge(
    worker: Worker,
    edge: Edge,
    points: Floats,
    first: list[int],
    entries: range,
    parent: Form | None,
) -> OpeningValues:
    stage, solver, states = edge.stage, worker.solver(edge.stage), edge.incoming(points)
    openings, has_integers = stage.tours(first), len(stage.form.integer) > 0
    bases = stage.cached(entries, parent is not None)
    if parent:
        solved = solver.solve(states, openings, bases, stage.effects, lean=not has_integers)
        stage.store(entries, bases)
    else:
        solved = integer.solve_stage(solver, states, openings, bases, stage.effects)
    costs, slopes, provisional = solver.slopes(solved)
    if parent and has_integers:
        duality = cast(Duality, worker.options.duality)
        integer.tighten(worker, duality, parent, edge.states, solver, solved, states, costs, slopes)
    failures = []
    for case, ray in sorted(solved.rays.items()):
        point, slope = case // openings.shape[1], np.zeros(points.shape[1])
        if ray.status is SolveStatus.INFEASIBLE:
            slope[edge.states] = solver.ray_slope(solved, case)[0]
        failures.append((point, solver.failure(solved, case, states[point]), ray.margin, slope))
    if not edge.takes_all:
        own, slopes = slopes, np.zeros((*costs.shape, points.shape[1]))
        slopes[:, :, edge.states] = own
    return OpeningValues(costs, slopes, provisional, failures)


def _cuts_from(
    model: StagedModel, stage: Stage, points: Floats, found: OpeningValues
) -> BackwardResult:
    result = BackwardResult(stage.index, points, [], [], [f[1] for f in found.failures])
    costs, slopes, provisional, _ = found
    if found.failures:
        for point, cause, margin, slope in found.failures:
            if cause.status is SolveStatus.INFEASIBLE:
                size = np.abs(slope).max(initial=0.0) or margin
                cut = FEASIBILITY, margin / size, slope / size, points[point], cause.provisional
                result.cuts.append(Cuts._make(np.array([part]) for part in cut))
        sound = ~np.isnan(costs).any(axis=1)
        costs, slopes, points = costs[sound], slopes[sound], points[sound]
        provisional = provisional[sound]
    if not len(points):
        return result
    weights, penalties = model.risk_weights(stage.successors, costs)
    if stage.parts:
        targets = np.tile(np.arange(1, stage.parts + 1), len(points))
        flat, repeated = slopes.reshape(len(targets), -1), points.repeat(stage.parts, axis=0)
        result.cuts.append(Cuts(targets, costs.ravel(), flat, repeated, provisional.ravel()))
        result.mixing.extend(zip(weights, (-penalties).tolist(), strict=True))
    else:
        values, total, doubtful = loops.weigh(weights, penalties, costs, slopes, provisional)
        result.cuts.append(Cuts(np.array([TOTAL] * len(points)), values, total, points, doubtful))
    return result
