"""From a policy graph to its stages, with a valid bound on each cost-to-go where one is found."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from warmlp.core.arrays import Floats
from warmlp.core.scaling import cost_unit, warn_of_small_quantities
from warmlp.models.policy_graph import Node, PolicyGraph
from warmlp.sddp.options import Options
from warmlp.sddp.risk import Expectation, RiskMeasure, adjusted_weights
from warmlp.sddp.stage.form import Form
from warmlp.sddp.stage.solver import take_on_outcome
from warmlp.sddp.stage.stage import Edge, Stage, Successors
from warmlp.sddp.stage.worker import Worker
from warmlp.solver import Solver

_MOST_PARTS = 2_000
_MOST_FLOOR_SOLVES = 200


@dataclass(frozen=True, eq=False)
class StagedModel:
    """A policy graph as SDDP solves it: a minimisation whose costs are divided by `unit`."""

    name: str
    stages: list[Stage]
    root: Successors
    initial: Floats
    """The root's outgoing state."""
    cyclic: bool
    risk: RiskMeasure

    @classmethod
    def of(cls, graph: PolicyGraph, options: Options) -> "StagedModel":
        """The graph's stages, with no cuts."""
        initial, risk = initial_state(graph), cast(RiskMeasure, options.risk)
        return cls(graph.name, *_build_stages(graph, options), initial, graph.cyclic, risk)

    @property
    def unit(self) -> float:
        """The size, in the model's units, of one of the stages' units of cost."""
        return abs(self.stages[0].form.unit)

    @property
    def sense(self) -> float:
        """1 if the model minimises, and -1 if it maximises."""
        return -1.0 if self.stages[0].form.unit < 0 else 1.0

    @cached_property
    def integer(self) -> bool:
        """Whether any stage has integer columns."""
        return any(len(stage.form.integer) for stage in self.stages)

    @property
    def testable(self) -> bool:
        """Whether a policy's mean cost can meet the bound."""
        return type(self.risk) is Expectation and not self.integer

    def risk_weights(self, successors: Successors, costs: Floats) -> tuple[Floats, Floats]:
        """The discounted weights and penalty for each row of `costs`, or one row for all."""
        if type(self.risk) is Expectation:
            return successors.expectation
        mass = successors.mass
        weights, penalties = adjusted_weights(
            self.risk, successors.weights / mass, costs * self.unit
        )
        return mass * weights, mass * penalties / self.unit


def _costs(node: Node) -> Floats:
    """The node's fixed costs, and the mean size of each random one."""
    own = node.subproblem
    terms = [term for term in own.products if term.row is None]
    sizes = dict(zip(own.random, np.abs(node.outcomes).mean(axis=0), strict=True)) if terms else {}
    return np.append(own.lp.cost, [term.coefficient * sizes[term.random] for term in terms])


def _build_stages(graph: PolicyGraph, options: Options) -> tuple[list[Stage], Successors]:
    """The stages in the graph's order, and the root's successors."""
    subproblems = {graph.nodes[name].subproblem: graph.nodes[name] for name in graph.order}
    unit = cost_unit(np.concatenate([*map(_costs, subproblems.values())]), largest=np.inf)
    forms = {s: Form(s, -unit if graph.maximize else unit) for s in subproblems}
    stages = {
        name: Stage(index, name, graph.nodes[name], forms[graph.nodes[name].subproblem])
        for index, name in enumerate(graph.order)
    }

    def successors(name: str | None, states: list[str]) -> Successors:
        place = {state: k for k, state in enumerate(states)}
        return Successors(
            [
                Edge(
                    stages[to],
                    chance,
                    np.array([place[s] for s in stages[to].form.incoming], np.int64),
                    stages[to].form.incoming == states,
                )
                for to, chance in graph.successors(name).items()
            ]
        )

    for name, stage in stages.items():
        stage.successors = successors(name, stage.form.outgoing)
    two_stages = not any(
        e.stage.successors.edges for stage in stages.values() for e in stage.successors.edges
    )
    for stage in stages.values():
        count = len(stage.successors.weights)
        automatic = options.cuts == "auto" and two_stages and 1 < count <= _MOST_PARTS
        stage.parts = count if automatic or options.cuts == "multi" else 0
        stage.resize_cache(1)
    return list(stages.values()), successors(None, sorted(graph.initial_state))


def initial_state(graph: PolicyGraph) -> Floats:
    """The root's outgoing state, in the order that the stages expect."""
    return np.array([graph.initial_state[s] for s in sorted(graph.initial_state)], np.float64)


def check_quantities(model: StagedModel) -> None:
    """Warn of a model whose quantities, random ones included, are all tiny."""
    sides = [side for s in model.stages for side in (s.form.lp.row_lower, s.form.lp.row_upper)]
    warn_of_small_quantities(
        model.initial, *sides, *(s.effects.shift[:, :-1] for s in model.stages)
    )


def is_swept_chain(model: StagedModel, options: Options) -> bool:
    """Whether all passes visit the same stages in step, each in one batch on the sweep."""
    swept = options.warm_start and options.sweep != "off" and not model.integer
    return swept and all(
        len(successors.edges) <= 1
        and not any(len(e.stage.form.entry_rows) for e in successors.edges)
        for successors in (model.root, *(stage.successors for stage in model.stages))
    )


def set_floors(stages: list[Stage], worker: Worker) -> None:
    """Bound each cost-to-go by the least that its successors can cost in any state."""
    boxes: dict[int, list[Floats]] = {}
    chances = sparse.lil_array((len(stages), len(stages)))
    for stage in stages:
        for later, chance, states, _ in stage.successors.edges:
            chances[stage.index, later.index] = chance * later.node.probabilities.sum()
            box = np.array([stage.form.state_lower[states], stage.form.state_upper[states]])
            boxes.setdefault(later.index, []).append(box)
    least = np.zeros(len(stages))
    for index, listed in boxes.items():
        hull = np.array(listed)
        least[index] = _least_cost(stages[index], hull[:, 0].min(0), hull[:, 1].max(0), worker)
    chances, unknown = chances.tocsr(), np.isinf(least)
    system = sparse.csc_array(sparse.eye_array(len(stages)) - chances)
    floors = np.atleast_1d(spsolve(system, chances @ np.where(unknown, 0.0, least)))
    lacking = chances @ unknown > 0
    while ((wider := lacking | (chances @ lacking > 0)) != lacking).any():
        lacking = wider
    for stage, floor in zip(stages, np.where(lacking, -np.inf, floors), strict=True):
        stage.floor = float(floor)


def _least_cost(stage: Stage, lower: Floats, upper: Floats, worker: Worker) -> float:
    """A lower bound on the stage's own cost, with its incoming state anywhere in a box."""
    subproblem, lp = stage.form.subproblem, stage.form.subproblem.lp
    if not subproblem.products:
        low, high = lp.column_lower.copy(), lp.column_upper.copy()
        fixed, outcomes = stage.form.fixed, stage.node.outcomes
        low[fixed], high[fixed] = (
            np.append(lower, outcomes.min(0)),
            np.append(upper, outcomes.max(0)),
        )
        cost = lp.cost / stage.form.unit
        corner = np.where(cost > 0, low, np.where(cost < 0, high, 0.0))
        if (least := float(cost @ corner + lp.offset / stage.form.unit)) > -np.inf:
            return least
    if len(stage.node.outcomes) > _MOST_FLOOR_SOLVES:
        return -np.inf
    form = Form(subproblem, stage.form.unit, free_states=True)
    effects = form.effects(stage.node.outcomes)
    solver = Solver(
        form.lp,
        worker.options.backend,
        warm_start=worker.options.warm_start,
        sweep="off",
        check_units=False,
    )
    solver.set_column_bounds(form.incoming_columns, lower, upper)
    least = np.inf
    for outcome, shift in enumerate(effects.shift):
        take_on_outcome(solver, form, effects, outcome)
        solver.set_row_bounds(form.moving, form.lower - shift[:-1], form.upper - shift[:-1])
        solution = solver.solve()
        least = min(least, solution.objective + shift[-1] if solution.optimal else -np.inf)
        if least == -np.inf:
            break
    worker.count(stage, solver.counts)
    return least
