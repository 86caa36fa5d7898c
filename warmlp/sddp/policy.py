"""A trained policy: its decisions, and simulations of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from warmlp.core.arrays import Floats, as_finite
from warmlp.core.backend import BackendFactory
from warmlp.core.checks import check_count
from warmlp.core.clock import Stopwatch
from warmlp.core.errors import InputError, nearest_name
from warmlp.core.own_options import BackendOptions
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.slots import Key, SlotMap
from warmlp.core.typed import typed
from warmlp.models.policy_graph import Node, PolicyGraph, Visit
from warmlp.sddp import checkpoint, forward
from warmlp.sddp.failure import StageError
from warmlp.sddp.options import Options
from warmlp.sddp.parallel import Team
from warmlp.sddp.setup import StagedModel, initial_state
from warmlp.sddp.stage.solver import Solved, StageSolver
from warmlp.sddp.stage.stage import Stage
from warmlp.sddp.stage.successors import Edge, Successors
from warmlp.sddp.stage.worker import Worker
from warmlp.solver import Counts
from warmlp.storage.text import FilePath

_SIMULATION = 2
"""The random stream of simulations; training has 0 and 1."""


@dataclass(frozen=True)
class Decision:
    """What the policy does at one node. Costs and duals are in the model's own sense."""

    node: str
    cost: float
    """The stage's own objective, undiscounted and without the cost-to-go."""
    state: Mapping[str, float]
    """The outgoing state."""
    values: Mapping[Key, float]
    duals: Mapping[Key, float]
    """In an integer stage, those of its LP relaxation."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """Each scenario's total and, if they were recorded, its decisions.

    A sampled scenario ends at random where there is a discount, and its total is a plain sum. In a
    given one, each stage's cost is discounted.
    """

    costs: Floats
    counts: Counts
    seconds: float
    decisions: Sequence[Sequence[Decision]] = field(repr=False)

    @property
    def mean(self) -> float:
        """The mean of `costs`."""
        return float(self.costs.mean())

    @property
    def std_error(self) -> float:
        """The standard error of the mean; NaN for a single scenario."""
        count = len(self.costs)
        return float(self.costs.std(ddof=1) / np.sqrt(count)) if count > 1 else np.nan

    @property
    def interval(self) -> tuple[float, float]:
        """The mean's 95% confidence interval, by the normal approximation."""
        return self.mean - 1.96 * self.std_error, self.mean + 1.96 * self.std_error


def _decision(solver: StageSolver, solved: Solved, case: int, state: Floats) -> Decision:
    stage, (values, duals) = solver.stage, solver.subproblem_point(solved, case)
    form, lp = stage.form, stage.form.subproblem.lp
    future = solved.values[case, stage.future] if stage.successors.edges else 0.0
    return Decision(
        solved.effects.labels[solved.openings.item(case)][0],
        float((solved.objectives[case] - future) * form.unit) + 0.0,
        dict(zip(form.outgoing, state.tolist(), strict=True)),
        dict(zip(lp.columns, values.tolist(), strict=True)),
        dict(zip(lp.rows, duals.tolist(), strict=True)),
    )


def _in_order(given: Mapping[Any, float], names: Sequence[Key], what: str, place: str) -> Floats:
    if not hasattr(given, "items"):
        raise InputError(f"give each {what}'s value by its name, in a mapping", place=place)
    given = dict(given.items())
    for name in given.keys() - set(names):
        raise InputError(f"unknown {what} {name!r}{nearest_name(name, names)}", place=place)
    for name in set(names) - given.keys():
        raise InputError(f"the {what} {name!r} has no value", place=place)
    listed = [given[name] for name in names]
    return as_finite(listed, len(names), "the value", lambda k: f"{place}, {names[k]!r}")


def _random(node: Node, values: Mapping[Key, float] | None, place: str) -> Floats:
    if not values and len(node.outcomes) == 1:
        return np.array(node.outcomes[0])
    return _in_order(values or {}, node.subproblem.random, "random variable", place)


class Policy:
    """The cuts and bases of a run. Get one from `Training.policy` or `Policy.load`."""

    def __init__(
        self, graph: PolicyGraph, stages: list[Stage], root: Successors, options: Options
    ) -> None:
        self.graph, self._stages, self._root = graph, stages, root
        self._options = replace(options, mpi=False)
        self._stage_of = {name: stage for stage in stages for name in stage.nodes}
        self._names = SlotMap(self._stage_of)
        self._edges: dict[str, Edge] = {}
        self._worker = Worker(self._options)
        for stage in stages:
            stage.resize_cache(1)

    @classmethod
    @typed
    def load(
        cls,
        graph: PolicyGraph,
        folder: FilePath,
        backend: str | BackendFactory = DEFAULT_BACKEND,
        *,
        backend_options: BackendOptions | None = None,
        log: bool = False,
    ) -> "Policy":
        """The policy in a checkpoint folder, on any backend, with its options and log."""
        options = Options(backend=backend, backend_options=backend_options, log=log)
        model = StagedModel.of(graph, options)
        with checkpoint.opened(folder) as stored:
            checkpoint.restore(stored, model, folder)
        return cls(graph, model.stages, model.root, options)

    def decide(
        self, node: str, state: Mapping[str, float], values: Mapping[Key, float] | None = None
    ) -> Decision:
        """What to do at `node`, in an incoming `state`, once the random `values` are known."""
        self._names.position(node, "node")
        stage, place = self._stage_of[node], f"node {node!r}"
        incoming = _in_order(state, stage.form.incoming, "state", place)
        if node not in self._edges:
            self._edges[node] = Edge(stage, [node], stage.form.incoming)
        path = [(self._edges[node], (node, _random(stage.nodes[node], values, place)), 1.0)]
        return self._follow(self._worker, [path], incoming, record=True)[0][1][0]

    def _follow(
        self, worker: Worker, paths: Sequence[forward.Path], initial: Floats, record: bool
    ) -> list[tuple[float, list[Decision]]]:
        decisions: list[list[Decision]] = [[] for _ in paths]

        def observe(k: int, solver: StageSolver, solved: Solved, case: int, state: Floats) -> None:
            decisions[k].append(_decision(solver, solved, case, state))

        rollouts = forward.roll_out(worker, paths, initial, None, observe if record else None)
        for rollout in rollouts:
            if rollout.failure:
                raise StageError(f"under this policy, {rollout.failure.message}")
        unit = self._stages[0].form.unit
        return [(r.cost * unit, made) for r, made in zip(rollouts, decisions, strict=True)]

    def _given_path(self, number: int, visits: Sequence[Visit]) -> forward.Path:
        path, successors, weight = [], self._root, 1.0
        for step, visit in enumerate(visits, 1):
            place = f"scenario {number}, step {step}"
            if not isinstance(visit, tuple | list) or len(visit) != 2:
                raise InputError("a scenario is a list, and each step a Visit", place=place)
            node, values = visit
            if not isinstance(node, str) or node not in successors.probabilities:
                raise InputError(f"the graph has no edge to node {node!r} here", place=place)
            weight *= successors.mass
            edge, _ = successors.openings.opening(successors.openings.spans[node][0])
            path.append((edge, (node, _random(self.graph.nodes[node], values, place)), weight))
            successors = edge.stage.successors
        return path

    @typed
    def simulate(
        self,
        scenarios: int | Sequence[Sequence[Visit]] = 1000,
        *,
        seed: int = 0,
        out_of_sample: bool = False,
        record: bool = False,
        workers: int = 1,
    ) -> Simulation:
        """Follow a number of sampled scenarios, or the given ones. `record` keeps the decisions.

        With `out_of_sample`, a node whose outcomes are a sample draws fresh ones from its law.
        """
        if out_of_sample and not any(self.graph.nodes[name].sampler for name in self._stage_of):
            raise InputError("no node's outcomes are a sample, so there is nothing out of sample")
        given = isinstance(scenarios, Sequence)
        count = len(scenarios) if isinstance(scenarios, Sequence) else scenarios
        check_count("the number of scenarios", count, least=1)
        team, watch = Team(replace(self._options, workers=workers, seed=seed)), Stopwatch()

        def path(k: int) -> forward.Path:
            if given:
                return self._given_path(k + 1, scenarios[k])  # type: ignore[index]
            generator = np.random.default_rng([seed, _SIMULATION, k])
            steps = list(forward.sample_path(self._root, self.graph.cyclic, generator))
            for t, (edge, outcome, weight) in enumerate(steps if out_of_sample else ()):
                name, _ = edge.effects.labels[cast(int, outcome)]
                if sampler := self.graph.nodes[name].sampler:
                    steps[t] = edge, (name, sampler(generator, 1)[0]), weight
            return steps

        def work(worker: Worker, numbers: range) -> list[tuple[float, list[Decision]]]:
            return self._follow(worker, list(map(path, numbers)), initial_state(self.graph), record)

        with team.working():
            costs, decisions = zip(*team.share_scenarios(count, work), strict=True)
        return Simulation(
            np.array(costs), team.counts(), watch.seconds, decisions if record else ()
        )
