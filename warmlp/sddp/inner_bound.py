"""A bound from the other side, by inner approximation (Philpott, de Matos and Finardi, 2013).

A cost-to-go is convex, so at a mixture of states it is at most that mixture of its values. Going
backwards, each stage must hand on a mixture of some chosen states, and pays the same mixture of
their bounds. The result is deterministic, and holds under any of the risk measures.

The chosen states are those that training visited, those that the policy reaches, and the corners
of a box round them. From each corner the policy stays within the next box, so some mixture is
always feasible.
"""

from collections import defaultdict
from itertools import product

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.models.value_function import followed_by
from warmlp.sddp.backward import edge_costs, points_at_once
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.form import Forms
from warmlp.sddp.stage.solver import StageSolver
from warmlp.sddp.stage.stage import Stage
from warmlp.sddp.stage.successors import Edge, Openings, Successors
from warmlp.sddp.stage.worker import Worker

_MOST_VISITED, _MOST_REACHED, _MOST_REACHED_IF_SMALL = 800, 200, 2_000
_MOST_DIMENSIONS = 8
"""A box with more gives only its lowest and its highest corner."""


def check_applies(model: StagedModel) -> None:
    """Refuse a model that has no such bound."""
    if model.integer or model.cyclic:
        why = (
            "integer stages make the cost-to-go non-convex"
            if model.integer
            else "a cycle never ends"
        )
        raise InputError(f"the model has no inner bound: {why}")


def _distinct(tables: list[Floats]) -> Floats:
    rows = {row.tobytes(): row for table in tables for row in table}
    return np.reshape(list(rows.values()), (len(rows), tables[0].shape[1]))


def _corners(points: Floats) -> Floats:
    if not len(points):
        return points
    low, high = points.min(axis=0), points.max(axis=0)
    if np.count_nonzero(low < high) > _MOST_DIMENSIONS:
        return np.array([low, high])
    return np.array(list(product(*map(np.unique, zip(low, high, strict=True)))))


def _reached(worker: Worker, edge: Edge, points: Floats, size: int) -> list[Floats]:
    """The states that the policy hands on after each of `points` and each outcome."""
    solver, bases = worker.solver(edge.stage), edge.stage.bases.take([0])
    found = [np.zeros((0, len(edge.stage.form.outgoing)))]
    for first in range(0, len(points), size):
        states = edge.incoming(points[first : first + size])
        solved = solver.solve(states, edge.tours([0] * len(states)), bases, edge.effects)
        found.append(solver.outgoing(solved)[solved.optimal])
    return found


def _chosen_states(worker: Worker, model: StagedModel) -> dict[Openings, Floats]:
    """The states before each list of openings."""
    generator, root = np.random.default_rng(0), model.root.openings
    most = _MOST_REACHED_IF_SMALL if model.small else _MOST_REACHED
    reached: dict[Openings, list[Floats]] = defaultdict(list, {root: [model.initial[None]]})
    beyond: dict[Openings, list[Floats]] = defaultdict(list)
    last = [s.successors.openings for s in model.stages if s is s.successors.openings.owners[-1]]
    chosen = {}
    for openings in (own for own in (root, *last) if own.edges):
        every = _distinct(reached.pop(openings))
        own = every[np.sort(generator.permutation(len(every))[:most])]
        tried = [table for stage in openings.owners[:1] for table in stage.pool.points]
        visited = _distinct([every[:0], *tried])[-_MOST_VISITED:]
        corners = _corners(np.concatenate([every, visited, *beyond.pop(openings, [])]))
        chosen[openings], size = _distinct([own, visited, corners]), points_at_once(openings)
        for edge in (edge for edge in openings.edges if edge.stage.successors.edges):
            reached[edge.stage.successors.openings] += _reached(worker, edge, own, size)
            beyond[edge.stage.successors.openings] += _reached(worker, edge, corners, size)
    return chosen


def _inner_solver(worker: Worker, stage: Stage, points: Floats, values: Floats) -> StageSolver:
    """The stage's own LP, where it hands on a mixture of `points` and pays that of `values`."""
    form, (count, states) = stage.form, points.shape
    matrix = np.block([[-np.eye(states), points.T], [np.zeros(states), np.ones(count)]])
    side = np.arange(states + 1) == states
    cost = np.append(np.zeros(states), values * form.unit)
    mixture = LinearProgram(cost, sparse.csr_array(matrix), side, side)
    subproblem = followed_by(form.subproblem, mixture, "inner_bound_weight")
    inner = Stage(stage.index, stage.nodes, Forms(form.unit).of(subproblem))
    inner.successors = Successors(Openings([], []), {}, stage.successors.risk)
    inner.resize_cache(1)
    return worker.new_solver(inner)


def inner_bound(worker: Worker, model: StagedModel) -> float:
    """A cost that the optimum does not exceed, in the stages' units; infinite if none is found."""
    points, costs = _chosen_states(worker, model), {}

    def bounds(successors: Successors) -> Floats:
        openings = successors.openings
        if openings not in costs:
            costs[openings] = np.empty((len(points[openings]), len(openings.chances)))
            for edge, places in zip(openings.edges, openings.places, strict=True):
                costs[openings][:, places] = along(edge, openings)
        sound = np.isfinite(costs[openings]).all(axis=1)
        found = np.full(len(costs[openings]), np.inf)
        if sound.any():
            weights, penalties = model.risk_weights(successors, costs[openings][sound])
            found[sound] = (weights * costs[openings][sound]).sum(axis=1) - penalties
        return found

    def along(edge: Edge, openings: Openings) -> Floats | float:
        stage, size = edge.stage, points_at_once(openings)
        if not stage.successors.edges:
            return edge_costs(worker.solver(stage), edge, points[openings], size)
        if not (finite := np.isfinite(values[stage])).any():
            return np.inf
        later = points[stage.successors.openings][finite]
        solver = _inner_solver(worker, stage, later, values[stage][finite])
        found = edge_costs(solver, edge, points[openings], max(size // 8, 1))
        worker.count(stage, solver.solver.counts)
        return found

    values: dict[Stage, Floats] = {}
    for stage in reversed(model.stages):
        if stage.successors.edges:
            values[stage] = bounds(stage.successors)
    return float(bounds(model.root)[0])
