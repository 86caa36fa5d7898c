"""The forward and backward passes of one worker."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from warmlp.core.arrays import Floats, Mask, Statuses
from warmlp.core.errors import InputError
from warmlp.core.status import SolveStatus
from warmlp.core.tolerances import PRIMAL, ROUNDING
from warmlp.sddp import integer, loops
from warmlp.sddp.duality import Duality
from warmlp.sddp.failure import Trouble, trouble
from warmlp.sddp.form import Form
from warmlp.sddp.pool import FEASIBILITY, TOTAL, Cuts
from warmlp.sddp.risk import Expectation, RiskMeasure
from warmlp.sddp.stage import Edge, Fork, Stage
from warmlp.sddp.worker import INFEASIBLE, Solved, StageSolver, Worker
from warmlp.solver.results import STATUS_BY_CODE


class Step(NamedTuple):
    """A visit to a stage, and the state that it handed on."""

    stage: int
    outcome: int
    state: Floats


class Rollout(NamedTuple):
    """A scenario under the policy. It stops short, at an infinite cost, if there was trouble."""

    steps: list[Step]
    cost: float
    trouble: Trouble | None


class Successors(NamedTuple):
    """The openings that follow some trial points, by point and opening."""

    costs: Floats
    slopes: Floats
    provisional: Mask
    failures: list[tuple[int, Trouble, float, Floats]]
    """The point, and for an infeasible opening the value and slope of its feasibility cut."""


Path = Sequence[tuple[Edge, int | Floats, float]]
"""Each step's edge, its outcome (a number, or the random values) and the weight of its cost."""

Observer = Callable[[int, Stage, Solved, int, Floats], None]
"""Sees each solved step: the path's number, the stage, the batch, the case and the state."""


def sample_path(root: Fork, cyclic: bool, generator: np.random.Generator) -> Path:
    """A scenario. On a cyclic graph the discount ends it at random; otherwise it is a weight."""
    path, fork, weight = [], root, 1.0
    while fork.edges:
        going_on = min(fork.mass, 1.0) if cyclic else 1.0
        if (uniform := generator.random()) >= going_on:
            break
        weight *= fork.mass / going_on
        edge, outcome = fork.draw(uniform / going_on)
        path.append((edge, outcome, weight))
        fork = edge.stage.fork
    return path


def trouble_at(solver: StageSolver, solved: Solved, case: int, state: Floats) -> Trouble:
    """Why a case has no optimum."""
    stage, code = solver.stage, solved.results.codes[case]
    if code == INFEASIBLE:
        guessable = solver.ray_slope(solved, case)[1]
    else:
        ray = solved.results.rays[case]
        moved = np.append(
            ray[stage.form.outgoing_columns], ray[stage.future : stage.future + 1].clip(max=0)
        )
        guessable = bool(stage.fork.edges) and bool((np.abs(moved) > 1e-9).any())
    outcome = int(solved.picks.flat[case])
    values = solved.openings.outcomes[outcome]
    return trouble(stage, STATUS_BY_CODE[code], outcome, values, state, guessable)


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
    troubles: dict[int, Trouble] = {}
    for depth in range(max(map(len, paths), default=0)):
        visitors = defaultdict(list)
        for k, path in enumerate(paths):
            if depth < len(path) and k not in troubles:
                visitors[path[depth][0].stage].append(k)
        for stage, group in visitors.items():
            states = np.array(
                [
                    paths[k][depth][0].incoming(steps[k][-1].state if depth else initial)
                    for k in group
                ]
            )
            outcomes, openings = np.array([paths[k][depth][1] for k in group]), stage.openings
            if outcomes.ndim == 2:
                openings, outcomes = stage.form.openings(outcomes), np.arange(len(group))
            # Scenarios that all begin alike share the first solve, which is often the largest.
            alike = entries is None and not depth and openings is stage.openings
            alike = alike and len(stage.node.outcomes) == 1
            cases = [0] * len(group) if alike else list(range(len(group)))
            states, picks = states[: cases[-1] + 1], outcomes.reshape(-1, 1)[: cases[-1] + 1]
            at = [0] if entries is None else [entries[k] for k in group]
            solver, status = worker.solver(stage), stage.bases.take(at, axis=0)
            solved = integer.solve_stage(solver, states, picks, status, openings)
            if entries is not None:
                stage.bases[at] = status
            outgoing = stage.form.outgoing_state(solved.results.values)
            own, drawn = own_costs(stage, solved).tolist(), outcomes.tolist()
            for k, case in zip(group, cases, strict=True):
                if case in solved.results.rays:
                    troubles[k], costs[k] = trouble_at(solver, solved, case, states[case]), np.inf
                else:
                    costs[k] += paths[k][depth][2] * own[case]
                    steps[k].append(Step(stage.index, drawn[case], outgoing[case]))
                    if observe:
                        observe(k, stage, solved, case, states[case])
    return [Rollout(steps[k], costs[k], troubles.get(k)) for k in range(len(paths))]


def own_costs(stage: Stage, solved: Solved) -> Floats:
    """The cases' objectives without the cost-to-go."""
    results = solved.results
    return (
        results.objectives - results.values[:, stage.future]
        if stage.fork.edges
        else results.objectives
    )


def solve_successors(
    worker: Worker,
    fork: Fork,
    points: Floats,
    first: list[int],
    statuses: list[Statuses],
    parent: Form | None,
) -> Successors:
    """Solve every opening after each point, beginning at the outcome `first` where there is one.

    After a `parent`, an integer opening gives a cut; after the root, its own optimum.
    """
    parts = [
        _solve_edge(worker, edge, points, first, status, parent)
        for edge, status in zip(fork.edges, statuses, strict=True)
    ]
    if len(parts) == 1:
        return parts[0]
    costs, slopes, provisional = (np.concatenate([p[k] for p in parts], axis=1) for k in range(3))
    return Successors(costs, slopes, provisional, [f for part in parts for f in part.failures])


def _solve_edge(
    worker: Worker,
    edge: Edge,
    points: Floats,
    first: list[int],
    status: Statuses,
    parent: Form | None,
) -> Successors:
    stage, solver, states = edge.stage, worker.solver(edge.stage), edge.incoming(points)
    picks, has_integers = stage.tours(first), len(stage.form.integer) > 0
    if parent:
        solved = solver.solve(states, picks, status, stage.openings, lean=not has_integers)
    else:
        solved = integer.solve_stage(solver, states, picks, status, stage.openings)
    costs, slopes, provisional = solver.slopes(solved)
    if parent and has_integers:
        duality = cast(Duality, worker.options.duality)
        integer.tighten(worker, duality, parent, edge.states, solver, solved, states, costs, slopes)
    failures = []
    for case in solved.results.rays:
        point, slope = case // picks.shape[1], np.zeros(points.shape[1])
        if case in solved.margins:
            slope[edge.states] = solver.ray_slope(solved, case)[0]
        found = trouble_at(solver, solved, case, states[point])
        failures.append((point, found, solved.margins.get(case, 0.0), slope))
    if not edge.takes_all:
        own, slopes = slopes, np.zeros((*costs.shape, points.shape[1]))
        slopes[:, :, edge.states] = own
    return Successors(costs, slopes, provisional, failures)


def _wrong_answer(risk: RiskMeasure) -> InputError:
    wanted = "a weight for each cost, none negative and summing to 1, and a penalty"
    return InputError(f"the risk measure {risk!r} must return {wanted}")


def risk_weights(
    fork: Fork, risk: RiskMeasure, costs: Floats, unit: float
) -> tuple[Floats, Floats]:
    """The discounted weights and penalty for each row of `costs`, or one row for all."""
    if type(risk) is Expectation:
        return fork.expectation
    adjusted = [risk.adjust(fork.weights / fork.mass, row * abs(unit)) for row in costs]
    try:
        weights, penalties = (np.array(part, np.float64) for part in zip(*adjusted, strict=True))
    except (TypeError, ValueError):
        raise _wrong_answer(risk) from None
    sound = (
        (weights.shape, penalties.shape) == (costs.shape, costs.shape[:1])
        and weights.min(initial=0.0) >= -ROUNDING
        and not np.isnan(penalties).any()
        and np.abs(weights.sum(axis=1) - 1).max() <= PRIMAL
    )
    if not sound and np.isfinite(costs).all():
        raise _wrong_answer(risk)
    return fork.mass * weights, fork.mass * penalties / abs(unit)


class Lesson(NamedTuple):
    """What the backward pass learned about one stage."""

    cuts: list[Cuts]
    mixing: list[tuple[Floats, float]]
    troubles: list[Trouble]


def learn(stage: Stage, risk: RiskMeasure, points: Floats, found: Successors) -> Lesson:
    """The cuts that the openings after `points` give."""
    lesson = Lesson([], [], [failure[1] for failure in found.failures])
    costs, slopes, provisional, _ = found
    if found.failures:
        for point, cause, margin, slope in found.failures:
            if cause.status is SolveStatus.INFEASIBLE:
                size = np.abs(slope).max(initial=0.0) or margin
                cut = (
                    [FEASIBILITY],
                    [margin / size],
                    [slope / size],
                    [points[point]],
                    [cause.guessable],
                )
                lesson.cuts.append(Cuts._make(map(np.array, cut)))
        sound = ~np.isnan(costs).any(axis=1)
        costs, slopes, points = costs[sound], slopes[sound], points[sound]
        provisional = provisional[sound]
    if not len(points):
        return lesson
    weights, penalties = risk_weights(stage.fork, risk, costs, stage.form.unit)
    if stage.parts:
        targets = np.tile(np.arange(1, stage.parts + 1), len(points))
        flat, repeated = slopes.reshape(len(targets), -1), points.repeat(stage.parts, axis=0)
        lesson.cuts.append(Cuts(targets, costs.ravel(), flat, repeated, provisional.ravel()))
        lesson.mixing.extend(zip(weights, (-penalties).tolist(), strict=True))
    else:
        values, total, doubtful = loops.weigh(weights, penalties, costs, slopes, provisional)
        targets = np.array([TOTAL] * len(points))
        lesson.cuts.append(Cuts(targets, values, total, points, doubtful))
    return lesson
