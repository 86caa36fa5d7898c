"""A valid lower bound on each cost-to-go: the least that the successors can cost in any state."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from warmlp.core.arrays import Floats, Mask, Matrix
from warmlp.models.policy_graph import Node, PolicyGraph
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.form import Forms
from warmlp.sddp.stage.known import case_bounds
from warmlp.sddp.stage.layout import Layout
from warmlp.sddp.stage.solver import take_on_outcome
from warmlp.sddp.stage.stage import Stage
from warmlp.sddp.stage.worker import Worker
from warmlp.solver import Solver

_MOST_FLOOR_SOLVES = 200


def transitions(graph: PolicyGraph) -> Matrix:
    """The probability of going from each node to each other, both in the graph's order.

    The outcome probabilities of the second, which may not quite sum to one, are included.
    """
    place = {name: k for k, name in enumerate(graph.order)}
    listed = [graph.successors(name) for name in place]
    columns = np.array([place[name] for own in listed for name in own], np.int64)
    totals = np.array([graph.nodes[name].probabilities.sum() for name in place])
    chances = np.array([chance for own in listed for chance in own.values()]) * totals[columns]
    starts = np.cumsum([0, *map(len, listed)])
    return sparse.csr_array((chances, columns, starts), (len(place), len(place)))


def discounted_sums(chances: Matrix, amounts: Floats) -> Floats:
    """The solution of `sums = amounts + chances @ sums`."""
    system = sparse.csc_array(sparse.eye_array(len(amounts)) - chances)
    return np.atleast_1d(spsolve(system, amounts))


def reached_from(marked: Mask, step: Matrix) -> Mask:
    """The entries that are `marked`, or that some products with `step` would make positive."""
    while ((wider := marked | (step @ marked > 0)) != marked).any():
        marked = wider
    return marked


def incoming_boxes(model: StagedModel) -> dict[str, Floats]:
    """The lower and upper bounds of the states that other nodes can hand to each node."""
    boxes: dict[str, Floats] = {}
    for openings in {stage.successors.openings: 0 for stage in model.stages}:
        lower = np.min([stage.form.state_lower for stage in openings.owners], axis=0)
        upper = np.max([stage.form.state_upper for stage in openings.owners], axis=0)
        for edge in openings.edges:
            box = edge.incoming(np.array([-lower, upper]))
            for name in edge.names:
                boxes[name] = np.maximum(box, boxes.get(name, box))
    return {name: box * [[-1], [1]] for name, box in boxes.items()}


def set_floors(model: StagedModel, worker: Worker) -> None:
    """Give each stage its floor, where one can be derived."""
    order, boxes, costs = model.graph.order, incoming_boxes(model), _LeastCosts(model, worker)
    least = np.array(
        [
            costs.of(model.stage_of[name], model.graph.nodes[name], *boxes[name])
            if name in boxes
            else 0.0
            for name in order
        ]
    )
    for stage, solver in costs.solvers.values():
        worker.count(stage, solver.counts)
    chances, unknown = transitions(model.graph), np.isinf(least)
    floors = discounted_sums(chances, chances @ np.where(unknown, 0.0, least))
    lacking = reached_from(chances @ unknown > 0, chances)
    for name, floor in zip(order, np.where(lacking, -np.inf, floors).tolist(), strict=True):
        model.stage_of[name].floor = floor


class _LeastCosts:
    """Lower bounds on nodes' own mean costs. Nodes of one structure share a solver."""

    def __init__(self, model: StagedModel, worker: Worker) -> None:
        self._forms, self._worker = Forms(model.sense * model.unit, free_states=True), worker
        self.solvers: dict[Layout, tuple[Stage, Solver]] = {}

    def of(self, stage: Stage, node: Node, lower: Floats, upper: Floats) -> float:
        """The bound for an incoming state anywhere between `lower` and `upper`."""
        lp, outcomes, unit = node.subproblem.lp, node.outcomes, stage.form.unit
        if not node.subproblem.products:
            low, high = lp.column_lower.copy(), lp.column_upper.copy()
            given = stage.form.layout.known[: stage.form.known.first_determined]
            low[given] = np.append(lower, outcomes.min(0))
            high[given] = np.append(upper, outcomes.max(0))
            cost = lp.cost / unit
            corner = np.where(cost > 0, low, np.where(cost < 0, high, 0.0))
            if (least := float(cost @ corner + lp.offset / unit)) > -np.inf:
                return least
            # The cost is convex in the outcome, so its mean is at least that of the mean outcome.
            outcomes = np.average(outcomes, axis=0, weights=node.probabilities)[None]
        if len(outcomes) > _MOST_FLOOR_SOLVES:
            return -np.inf
        return self._by_solves(stage, outcomes, lower, upper)

    def _by_solves(self, stage: Stage, outcomes: Floats, lower: Floats, upper: Floats) -> float:
        form, options = self._forms.of(stage.form.subproblem), self._worker.options
        lp, layout, effects = form.lp, form.layout, form.effects(outcomes)
        if layout not in self.solvers:
            backend, warm = self._worker.backend, options.warm_start
            solver = Solver(lp, backend, warm_start=warm, sweep="off", check_units=False)
            self.solvers[layout] = stage, solver
        solver = self.solvers[layout][1]
        solver.set_costs(solver.columns, lp.cost)
        solver.set_row_bounds(solver.rows, lp.row_lower, lp.row_upper)
        solver.set_column_bounds(solver.columns, lp.column_lower, lp.column_upper)
        solver.set_column_bounds(layout.incoming_columns, lower, upper)
        every, least = np.arange(len(outcomes))[None], np.inf
        low, high, constants, _ = case_bounds(
            form.known, np.zeros((1, 0)), every, effects.outcomes, 0
        )
        for outcome, constant in enumerate(constants.tolist()):
            take_on_outcome(solver, form, effects, outcome)
            solver.set_row_bounds(layout.moving, low[outcome], high[outcome])
            if not (solution := solver.solve()).optimal:
                return -np.inf
            least = min(least, solution.objective + constant)
        return least
