"""The backward pass: solving every opening after each trial point, and adding the cuts."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.status import NO_BASIS, SolveStatus
from warmlp.models.value_function import FEASIBILITY, TOTAL
from warmlp.sddp import loops
from warmlp.sddp.cuts.duality import Duality
from warmlp.sddp.cuts.pool import Cuts
from warmlp.sddp.failure import StageFailure
from warmlp.sddp.forward import Step
from warmlp.sddp.parallel import Team
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage import integer
from warmlp.sddp.stage.solver import StageSolver
from warmlp.sddp.stage.stage import Stage
from warmlp.sddp.stage.successors import Edge, Openings
from warmlp.sddp.stage.worker import Worker

_NUMBERS_AT_ONCE = 2_000_000
"""About the most that a table of cases may hold."""


class OpeningFailure(NamedTuple):
    """An opening with no optimum after a point, and if it is infeasible its feasibility cut."""

    point: int
    opening: int
    cause: StageFailure
    margin: float
    slope: Floats


class OpeningValues(NamedTuple):
    """The openings that follow some trial points, by point and opening."""

    costs: Floats
    slopes: Floats
    provisional: Mask
    failures: list[OpeningFailure]

    def take(self, openings: Ints) -> "OpeningValues":
        """Those of some openings."""
        failures = [failure for failure in self.failures if failure.opening in openings]
        costs, slopes = self.costs.take(openings, 1), self.slopes.take(openings, 1)
        provisional = self.provisional.take(openings, 1)
        return OpeningValues(costs, slopes, provisional, failures)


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
    duality: Duality,
    on_failures: Callable[[list[StageFailure]], None],
) -> int:
    """Add the cuts at the points of `trials`, deepest first, and return how many."""
    added = 0
    for depth in reversed(range(max(map(len, trials)))):
        step = partial(_step, model, team, trials, duality, depth)
        results = team.share(len(trials), step, model.stages)
        for result in results:
            added += model.stages[result.stage].pool.take(result.points, result.cuts, result.mixing)
        if team.splits_passes:  # Workers must not each bring a shared cache up to date.
            for index in {result.stage for result in results}:
                model.stages[index].follow_pool()
        on_failures([failure for result in results for failure in result.failures])
    return added


def backward_over_tree(
    model: StagedModel,
    team: Team,
    paths: list[list[Step]],
    duality: Duality,
    on_failures: Callable[[list[StageFailure]], None],
) -> int:
    """`backward_pass` for any number of paths. A point that several have is tried once."""
    added = 0
    for depth in reversed(range(max(map(len, paths)))):
        steps = [path[depth] for path in paths if depth < len(path)]
        distinct = sorted({(step.stage, step.state.tobytes()): step for step in steps}.items())
        lists = {model.stages[step.stage].successors.openings: 0 for step in steps}
        sizes = {edge.stage: len(edge.stage.bases) for own in lists for edge in own.edges}
        try:
            for stage, size in sizes.items():
                stage.bases = stage.bases.take(np.arange(max(len(distinct), size)) % size)
            trials = [[step] for _, step in distinct]
            added += backward_pass(model, team, trials, duality, on_failures)
        finally:
            for stage, size in sizes.items():
                stage.bases = stage.bases.take(slice(size))
    return added


def points_at_once(openings: Openings) -> int:
    """How many points to solve the openings of in one batch."""
    stage = openings.edges[0].stage
    width = len(stage.form.subproblem.lp.columns) + stage.first_cut + len(stage.pool.rows) + 1
    return max(_NUMBERS_AT_ONCE // (width * len(openings.chances)), 4)


def _step(
    model: StagedModel,
    team: Team,
    trials: list[list[Step]],
    duality: Duality,
    depth: int,
    worker: Worker,
    block: range,
) -> list[BackwardResult]:
    """The cuts at one depth for a block of the passes, at every stage that can take them."""
    results = []
    for openings, entries in _batches(model, trials, depth, block):
        own = trials[entries.start : entries.stop]
        points = np.array([steps[depth].state for steps in own])
        first = [steps[min(depth + 1, len(steps) - 1)].outcome for steps in own]
        found = solve_openings(worker, openings, points, first, entries, duality)
        team.publish((edge.stage, k) for edge in openings.edges for k in entries)
        for taker, places in openings.takers:
            theirs = found if places is None else found.take(places)
            results += [_cuts_from(model, stage, points, theirs) for stage in taker.owners]
    return results


def _batches(
    model: StagedModel, trials: list[list[Step]], depth: int, block: range
) -> Iterator[tuple[Openings, range]]:
    """Runs of passes with the same openings. Only neighbours, so that cuts keep their order."""
    following = [
        model.stages[steps[depth].stage].successors.openings if depth < len(steps) else None
        for steps in trials[block.start : block.stop]
    ]
    start = block.start
    for openings, run in groupby(following):
        end = start + len(list(run))
        if openings and openings.edges:
            size = points_at_once(openings)
            yield from ((openings, range(k, min(k + size, end))) for k in range(start, end, size))
        start = end


def solve_openings(
    worker: Worker,
    openings: Openings,
    points: Floats,
    first: list[int],
    entries: range,
    duality: Duality | None,
) -> OpeningValues:
    """Solve every opening after each point, from its cache entry and its outcome `first`.

    An integer opening gives `duality`'s cut, or with none its own optimum. The root's openings
    leave the entries alone.
    """
    solve = partial(_solve_edge, worker, openings, points, first, entries, duality)
    if len(openings.edges) == 1:
        return solve(openings.edges[0])
    shape = len(points), len(openings.chances)
    found = OpeningValues(
        np.empty(shape), np.empty((*shape, points.shape[1])), np.empty(shape, np.bool_), []
    )
    for edge, places in zip(openings.edges, openings.places, strict=True):
        part = solve(edge)
        found.costs[:, places], found.slopes[:, places], found.provisional[:, places] = part[:3]
        found.failures.extend(f._replace(opening=places[f.opening]) for f in part.failures)
    found.failures.sort(key=lambda failure: failure[:2])
    return found


def edge_costs(solver: StageSolver, edge: Edge, points: Floats, size: int) -> Floats:
    """The optimum of `solver`'s stage by point and outcome, or NaN; `size` points at a time."""
    stage, costs = solver.stage, np.empty((len(points), edge.count))
    effects = edge.effects if stage is edge.stage else stage.form.effects(edge.effects.outcomes)
    bases = stage.bases.take([0])
    for first in range(0, len(points), size):
        states = edge.incoming(points[first : first + size])
        tours = edge.tours([0] * len(states))
        found = solver.solve(states, tours, bases, effects, lean=True).objectives
        costs[first : first + size, tours[0]] = found.reshape(tours.shape)
    return costs


def _lender(openings: Openings, entry: int) -> Stage:
    """One of the stages that has a basis in this entry of its cache, if any has."""
    stages = (edge.stage for edge in openings.edges)
    filled = (stage for stage in stages if stage.bases.statuses.item(entry, 0) != NO_BASIS)
    return next(filled, openings.edges[0].stage)


def _solve_edge(
    worker: Worker,
    openings: Openings,
    points: Floats,
    first: list[int],
    entries: range,
    duality: Duality | None,
    edge: Edge,
) -> OpeningValues:
    stage, solver, states = edge.stage, worker.solver(edge.stage), edge.incoming(points)
    outcomes, has_integers = edge.tours(first), len(stage.form.layout.integer) > 0
    bases = stage.cached(entries, bool(openings.owners))
    if len(openings.edges) > 1 and NO_BASIS in bases.statuses[:, 0].tolist():
        stage.borrow(bases, entries, [_lender(openings, entry) for entry in entries])
    if duality:
        solved = solver.solve(states, outcomes, bases, edge.effects, lean=not has_integers)
    else:
        solved = integer.solve_stage(solver, states, outcomes, bases, edge.effects)
    costs, slopes, provisional = solver.slopes(solved)
    if openings.owners:
        stage.store(entries, bases)
        if duality and has_integers:
            parent = openings.owners[0].form
            integer.tighten(worker, duality, parent, edge, solver, solved, costs, slopes)
    failures = []
    for case, ray in solved.rays.items():
        slope, at = np.zeros(points.shape[1]), (case // edge.count, outcomes.item(case))
        if ray.status is SolveStatus.INFEASIBLE:
            slope[edge.states] = solver.ray_slope(solved, case)[0]
        failures.append(OpeningFailure(*at, solver.failure(solved, case), ray.margin, slope))
    failures.sort(key=lambda failure: failure[:2])
    if not edge.takes_all:
        own, slopes = slopes, np.zeros((*costs.shape, points.shape[1]))
        slopes[:, :, edge.states] = own
    return OpeningValues(costs, slopes, provisional, failures)


def _cuts_from(
    model: StagedModel, stage: Stage, points: Floats, found: OpeningValues
) -> BackwardResult:
    result = BackwardResult(stage.index, points, [], [], [f.cause for f in found.failures])
    costs, slopes, provisional, _ = found
    if found.failures:
        for point, _, cause, margin, slope in found.failures:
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
