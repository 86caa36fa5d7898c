"""A trained policy: its decisions, and simulations of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.backend import BackendFactory
from warmlp.core.checks import check_count
from warmlp.core.clock import Stopwatch
from warmlp.core.errors import InputError, import_extra
from warmlp.core.own_options import BackendOptions
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.slots import Key, SlotMap
from warmlp.core.typed import typed
from warmlp.formats.names import claim, key_text
from warmlp.models.policy_graph import PolicyGraph, Visit, by_name
from warmlp.models.value_function import ValueFunction
from warmlp.sddp import checkpoint, forward
from warmlp.sddp.cuts.exchange import value_function
from warmlp.sddp.cuts.files import ending_with
from warmlp.sddp.failure import StageError
from warmlp.sddp.options import Cuts, Options
from warmlp.sddp.parallel import Team
from warmlp.sddp.scenarios import given_path, random_values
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

    def table(self) -> dict[str, list[Any]]:
        """The recorded decisions as columns, with a row for each step of each scenario.

        The columns are `scenario` and `step`, which count from 1, `node`, `cost`, each variable,
        and `dual ROW` for each row. A number that a node lacks is NaN.

        Raises:
            InputError: The simulation was run without `record`.
        """
        if not self.decisions:
            raise InputError("the simulation kept no decisions; run it with record=True")
        steps = [(k, t, d) for k, own in enumerate(self.decisions, 1) for t, d in enumerate(own, 1)]
        columns: dict[str, list[Any]] = {
            "scenario": [k for k, _, _ in steps],
            "step": [t for _, t, _ in steps],
            "node": [decision.node for *_, decision in steps],
            "cost": [decision.cost for *_, decision in steps],
        }
        taken = set(columns)
        for prefix, part in (("", "values"), ("dual ", "duals")):
            rows = [getattr(decision, part) for *_, decision in steps]
            for key in dict.fromkeys(key for row in rows for key in row):
                columns[claim(prefix + key_text(key), taken)] = [r.get(key, np.nan) for r in rows]
        return columns

    def to_frame(self) -> Any:
        """`table` as a pandas data frame."""
        return import_extra("pandas", "tables").DataFrame(self.table())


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
        terminal_cuts: Cuts | ValueFunction | None = None,
    ) -> "Policy":
        """The policy in a checkpoint folder, on any backend, with its options and log.

        If it was trained with `terminal_cuts`, give them again.
        """
        graph = ending_with(graph, terminal_cuts)
        options = Options(backend=backend, backend_options=backend_options, log=log)
        with checkpoint.opened(folder) as stored:
            # Nodes that were trained apart for their risk measures must stay apart.
            apart = checkpoint.holders(stored) if stored.version > 1 else {}
            model = StagedModel.of(graph, options, apart)
            checkpoint.restore(stored, model, folder)
        return cls(graph, model.stages, model.root, options)

    def value_function(self, node: str) -> ValueFunction:
        """The cost of all that follows `node`, as a function of the state that it hands on."""
        self._names.position(node, "node")
        stage, form = self._stage_of[node], self._stage_of[node].form
        return value_function(stage.pool, stage.floor, stage.parts, form.outgoing, form.unit)

    def value_functions(self) -> dict[str, ValueFunction]:
        """`value_function` for every node, as `write_cuts` and the options take them."""
        shared = {stage: self.value_function(stage.name) for stage in self._stages}
        return {name: shared[stage] for name, stage in self._stage_of.items()}

    def decide(
        self, node: str, state: Mapping[str, float], values: Mapping[Key, float] | None = None
    ) -> Decision:
        """What to do at `node`, in an incoming `state`, once the random `values` are known."""
        self._names.position(node, "node")
        stage, place = self._stage_of[node], f"node {node!r}"
        incoming = by_name(state, stage.form.incoming, "state", place)
        if node not in self._edges:
            self._edges[node] = Edge(stage, [node], stage.form.incoming)
        path = [(self._edges[node], (node, random_values(stage.nodes[node], values, place)), 1.0)]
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
                return given_path(self._root, k + 1, scenarios[k])  # type: ignore[index]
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
