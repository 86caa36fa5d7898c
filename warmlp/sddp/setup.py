"""From a policy graph to its stages."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import cast

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError, nearest_name
from warmlp.core.scaling import cost_unit, warn_of_small_quantities
from warmlp.models.policy_graph import Node, PolicyGraph
from warmlp.sddp.options import Options
from warmlp.sddp.risk import (
    Expectation,
    PerNode,
    RiskMeasure,
    adjusted_weights,
    is_neutral,
    measure_at,
)
from warmlp.sddp.stage.form import Forms
from warmlp.sddp.stage.stage import Stage
from warmlp.sddp.stage.successors import Edge, Openings, Successors

LARGEST_TREE = 50_000
"""The most solves that an exact evaluation may take. A MILP counts as fifty."""

_DEEPEST_TREE = 300
_MOST_PARTS = 2_000


@dataclass(frozen=True, eq=False)
class StagedModel:
    """A policy graph as SDDP solves it: a minimisation whose costs are divided by `unit`."""

    graph: PolicyGraph
    stages: list[Stage]
    root: Successors
    initial: Floats
    """The root's outgoing state."""
    cyclic: bool
    risk: RiskMeasure | PerNode

    @classmethod
    def of(
        cls, graph: PolicyGraph, options: Options, groups: Mapping[str, str] | None = None
    ) -> "StagedModel":
        """The graph's stages, with no cuts. Nodes in different `groups` share no stage."""
        initial, risk = initial_state(graph), cast(RiskMeasure | PerNode, options.risk)
        for name in risk.measures if isinstance(risk, PerNode) else ():
            if name is not None and name not in graph.nodes:
                hint = nearest_name(name, graph.nodes)
                raise InputError(f"there is a risk measure for the unknown node {name!r}{hint}")
        model = cls(graph, *_build_stages(graph, risk, groups or {}), initial, graph.cyclic, risk)
        # A cut for each opening takes fewer iterations, and longer ones.
        converges = model.small and options.iterations is None
        automatic = options.cuts == "auto" and (converges or _has_two_stages(model.stages))
        for stage in model.stages:
            count = len(stage.successors.weights)
            multi = options.cuts == "multi" or (automatic and 1 < count <= _MOST_PARTS)
            stage.parts = count if multi else 0
            stage.resize_cache(1)
        return model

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
        return any(len(stage.form.layout.integer) for stage in self.stages)

    @cached_property
    def small(self) -> bool:
        """Whether the tree is small enough to evaluate a policy exactly."""
        most = LARGEST_TREE / (50 if self.integer else 1)
        solves: dict[Openings, int] = {}
        depth: dict[Openings, int] = {}
        for successors in (*(stage.successors for stage in reversed(self.stages)), self.root):
            if not self.cyclic and (openings := successors.openings) not in solves:
                later = [(edge.count, edge.stage.successors.openings) for edge in openings.edges]
                solves[openings] = sum(count * (1 + solves[own]) for count, own in later)
                depth[openings] = max((1 + depth[own] for _, own in later), default=0)
        root = self.root.openings
        return not self.cyclic and solves[root] <= most and depth[root] <= _DEEPEST_TREE

    @cached_property
    def stage_of(self) -> dict[str, Stage]:
        """Each node's stage."""
        return {name: stage for stage in self.stages for name in stage.nodes}

    def largest_quantity(self, below: float = np.inf) -> float:
        """The largest size of an initial state, or of an outcome's side or determined column."""
        sizes = map(np.abs, self._quantities())
        return max(float(own.max(initial=0.0, where=own < below)) for own in sizes)

    def _quantities(self) -> Iterator[Floats]:
        yield self.initial
        every = self.root, *(stage.successors for stage in self.stages)
        for edge in {edge for own in {s.openings for s in every} for edge in own.edges}:
            lp = edge.stage.form.subproblem.lp
            yield from (lp.row_lower, lp.row_upper, *edge.stage.form.at_zero(edge.effects))

    @property
    def testable(self) -> bool:
        """Whether a policy's mean cost can meet the bound."""
        return is_neutral(self.risk) and not self.integer

    def risk_weights(self, successors: Successors, costs: Floats) -> tuple[Floats, Floats]:
        """The discounted weights and penalty for each row of `costs`, or one row for all."""
        if type(successors.risk) is Expectation:
            return successors.expectation
        mass = successors.mass
        weights, penalties = adjusted_weights(
            successors.risk, successors.weights / mass, costs * self.unit
        )
        return mass * weights, mass * penalties / self.unit


def _costs(node: Node) -> Floats:
    """The node's fixed costs, and the mean size of each random one."""
    own = node.subproblem
    terms = [term for term in own.products if term.row is None]
    sizes = dict(zip(own.random, np.abs(node.outcomes).mean(axis=0), strict=True)) if terms else {}
    return np.append(own.lp.cost, [term.coefficient * sizes[term.random] for term in terms])


def _build_stages(
    graph: PolicyGraph, risk: RiskMeasure | PerNode, groups: Mapping[str, str]
) -> tuple[list[Stage], Successors]:
    """The stages in the graph's order, and the root's successors."""
    subproblems = {graph.nodes[name].subproblem: graph.nodes[name] for name in graph.order}
    unit = cost_unit(np.concatenate([*map(_costs, subproblems.values())]), largest=np.inf)
    forms = Forms(-unit if graph.maximize else unit)
    alike: dict[Hashable, dict[str, Node]] = {}
    for name in graph.order:
        form, successors = forms.of(graph.nodes[name].subproblem), graph.successors(name)
        key = (
            form,
            groups.get(name),
            repr(measure_at(risk, name)) if successors else "",
            *successors.items(),
        )
        # A stage takes the place of its last node, which is after every predecessor of any.
        alike[key] = alike.pop(key, {})
        alike[key][name] = graph.nodes[name]
    stages = [
        Stage(index, nodes, forms.of(next(iter(nodes.values())).subproblem))
        for index, nodes in enumerate(alike.values())
    ]
    return stages, _link(graph, stages, risk)


def _has_two_stages(stages: list[Stage]) -> bool:
    lists = {stage.successors.openings for stage in stages}
    return not any(edge.stage.successors.edges for own in lists for edge in own.edges)


def _link(graph: PolicyGraph, stages: list[Stage], risk: RiskMeasure | PerNode) -> Successors:
    """Give each stage its successors, and return the root's.

    Stages share a list of openings if a cut from it is valid for both. A Lagrangian cut holds only
    for the states that its stage can hand on.
    """
    stage_of = {name: stage for stage in stages for name in stage.nodes}
    integer = any(len(stage.form.layout.integer) for stage in stages)
    new_edge = cache(Edge)

    @cache
    def openings(names: tuple[str, ...], states: tuple[str, ...], _: Hashable) -> Openings:
        by_stage = defaultdict(list)
        for name in names:
            by_stage[stage_of[name]].append(name)
        return Openings(names, [new_edge(to, tuple(own), states) for to, own in by_stage.items()])

    by_first: dict[Hashable, list[Openings]] = defaultdict(list)
    lists: dict[Openings, Hashable] = {}
    for stage in stages:
        form, chances = stage.form, graph.successors(stage.name)
        box = (form.state_lower, form.state_upper, form.whole_states) if integer else ()
        domain = tuple(form.outgoing), tuple(array.tobytes() for array in box)
        own = openings(tuple(chances), *domain)
        if chances and own not in lists:
            lists[own] = domain
            by_first[domain, own.names[0]].append(own)
        own.owners.append(stage)
        stage.successors = Successors(own, chances, measure_at(risk, stage.name))
    for wider, kind in lists.items():
        for other in (other for name in wider.names for other in by_first.get((kind, name), ())):
            if other is not wider and other.spans.keys() <= wider.spans.keys():
                wider.takers.append((other, wider.numbers(other.names)))
    first = graph.successors(None)
    return Successors(
        openings(tuple(first), tuple(sorted(graph.initial_state)), None),
        first,
        measure_at(risk, None),
    )


def initial_state(graph: PolicyGraph) -> Floats:
    """The root's outgoing state, in the order that the stages expect."""
    return np.array([graph.initial_state[s] for s in sorted(graph.initial_state)], np.float64)


def check_quantities(model: StagedModel) -> None:
    """Warn of a model whose quantities, random ones included, are all tiny."""
    warn_of_small_quantities(np.array([model.largest_quantity()]))


def is_swept_chain(model: StagedModel, options: Options) -> bool:
    """Whether all passes visit the same stages in step, each in one batch on the sweep."""
    swept = options.warm_start and options.sweep != "off" and not model.integer
    return swept and all(
        len(successors.edges) <= 1
        and not any(e.stage.form.layout.entries for e in successors.edges)
        for successors in (model.root, *(stage.successors for stage in model.stages))
    )
