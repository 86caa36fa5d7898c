"""One training run: its stages, and the iteration that improves them."""

from dataclasses import asdict
from functools import partial
from typing import Any, cast

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError
from warmlp.core.status import SolveStatus
from warmlp.models.policy_graph import PolicyGraph
from warmlp.sddp import checkpoint, passes
from warmlp.sddp.evaluation import evaluate, tree_size
from warmlp.sddp.failure import StageError, Trouble
from warmlp.sddp.guesses import Guesses
from warmlp.sddp.memory import fit_memory
from warmlp.sddp.options import Options
from warmlp.sddp.passes import Step
from warmlp.sddp.risk import Expectation, RiskMeasure
from warmlp.sddp.selection import CutSelection
from warmlp.sddp.setup import (
    build_stages,
    check_quantities,
    initial_state,
    is_swept_chain,
    set_floors,
)
from warmlp.sddp.shared import SharedPasses
from warmlp.sddp.team import Team
from warmlp.sddp.worker import Worker
from warmlp.solver.results import Counts
from warmlp.storage.text import FilePath

LARGEST_EXACT_TREE = 50_000
"""The most solves that an exact evaluation of the policy may take."""

_DEEPEST_EXACT_TREE = 300
_TRAINING, _TESTING = 0, 1
_RECENT = 100
"""The forward passes that a checkpoint keeps for its report."""

_CONTRADICTION = 1e-5
"""The share of a cost by which a bound may pass it through the solvers' tolerances."""

_PULL = 0.2
_PATIENCE = 30
"""Iterations without progress before provisional bounds widen, on a tree too large to evaluate."""


class Proved(Exception):
    """The model has no optimum. The arguments are the status and the diagnosis."""


class Trainer:
    """Implements `stopping.Run`. Costs inside are divided by `unit`."""

    def __init__(self, graph: PolicyGraph, options: Options, team: Team) -> None:
        self._options, self._team, self._cyclic = options, team, graph.cyclic
        self._risk = cast(RiskMeasure, options.risk)
        self.stages, self.root = build_stages(graph, options)
        if is_swept_chain(self.stages, self.root, options):
            team.share_sweeps()
        self.unit = abs(self.stages[0].form.unit)
        self._initial = initial_state(graph)
        check_quantities(self.stages, self._initial)
        self._shared = SharedPasses(self.stages, team, self._risk, self._initial)
        self._seed, self._passes = options.seed or 0, options.forward_passes or 1
        self._guesses = Guesses(self.stages, np.abs(self._initial).max(initial=0))
        deep = graph.cyclic or (
            len(self.stages) > _DEEPEST_EXACT_TREE
            and all(len(s.fork.edges) < 2 for s in self.stages)
        )
        self._tree = np.inf if deep else tree_size(self.stages, self.root)
        self._integer = any(len(stage.form.integer) for stage in self.stages)
        self.small = self._tree <= LARGEST_EXACT_TREE / (50 if self._integer else 1)
        self.testable = type(self._risk) is Expectation and not self._integer
        self._name, self._costs, self._recent = graph.name, list[float](), list[Any]()
        self._earlier_counts: dict[str, Counts] = {}
        self.bounds: list[float] = []
        self.gap: float | None = None
        """The latest relative gap, exact or simulated."""
        self.exhausted = False
        self.evicted_bases = 0
        self._guides: list[list[Step]] = []
        self._evaluated_at, self._worst_next = -1, False
        self._estimate, self._idle = -np.inf, 0
        self._first_infeasible = ""
        self._best = -np.inf
        self._centre: Floats | None = None
        self._trusted: float | None = None
        """The user's bound on the cost-to-go, if the cuts rest on it."""
        folder = options.resume or options.warm_from
        if folder is None or options.bases_only:
            set_floors(self.stages, team.workers[0] if team.rank == 0 else Worker(options))
            self._place_missing_floors()
        if folder is not None:
            self._restore(folder)
        for stage in self.stages:
            stage.resize_cache(self._passes)

    def _place_missing_floors(self) -> None:
        """A MILP has no duals to tell whether a guess mattered, so there the user is trusted."""
        given = self._options.cost_to_go_bound
        floor = None if given is None else given / self.stages[0].form.unit
        for stage in self.stages if self._integer else ():
            if stage.fork.edges and stage.floor == -np.inf:
                if floor is None:
                    cause = "no bound on its cost-to-go can be derived; an integer model needs one"
                    raise InputError(
                        f"{cause} from --cost-to-go-bound", place=f"node {stage.name!r}"
                    )
                stage.floor, self._trusted = floor, given
        self._guesses.place(floor)

    def _start(self) -> list[Any]:
        """All that the bound depends on and the cuts do not."""
        return [self._initial.tolist(), [[e.stage.name, e.probability] for e in self.root.edges]]

    def save(self, folder: FilePath) -> None:
        """Write a checkpoint, between iterations. Every rank calls this, and the first writes."""
        counts = {s.name: self._earlier_counts.get(s.name, Counts()) for s in self.stages}
        for listed in self._team.gather([worker.counts() for worker in self._team.workers]):
            for index, own in (pair for by_stage in listed for pair in by_stage.items()):
                counts[self.stages[index].name] += own
        if self._team.rank:
            return
        guides = [[[s.stage, s.outcome, s.state.tolist()] for s in steps] for steps in self._guides]
        run = {
            "name": self._name,
            "maximize": self.stages[0].form.unit < 0,
            "costs": self._costs,
            "counts": {name: asdict(own) for name, own in counts.items()},
            "outgoing": [stage.form.outgoing for stage in self.stages],
            "recent": [[[s.stage, s.state.tolist()] for s in steps] for steps in self._recent],
            "seed": self._seed,
            "passes": self._passes,
            "risk": repr(self._risk),
            "start": self._start(),
            "bounds": self.bounds,
            "trusted": self._trusted,
            "guesses": self._guesses.stored(),
            "guides": guides,
            "centre": None if self._centre is None else self._centre.tolist(),
            "search": [self._best, self._estimate, self._idle, self._worst_next],
        }
        checkpoint.save(folder, self.stages, run)

    def _restore(self, folder: FilePath) -> None:
        options = self._options
        with checkpoint.opened(folder) as stored:
            if options.bases_only:
                checkpoint.restore_bases(stored, self.stages)
                return
            run = stored.fields["run"]
            if run["risk"] != repr(self._risk):
                cause = f"its cuts are for the risk measure {run['risk']}, not {self._risk!r}"
                raise InputError(cause, path=folder)
            checkpoint.restore(stored, self.stages, folder)
            self._guesses.restore(run["guesses"])
            self._trusted, given = run.get("trusted"), options.cost_to_go_bound
            if self._trusted not in (None, given) and (given is not None or options.warm_from):
                cause = f"its cuts rest on --cost-to-go-bound {self._trusted}; give that again"
                raise InputError(f"{cause}, or take --warm-from with --bases-only", path=folder)
            if options.resume is None:
                return
            self._seed = int(run["seed"]) if options.seed is None else options.seed
            self._passes = options.forward_passes or int(run["passes"])
            self.bounds = [float(bound) for bound in run["bounds"]]
            self._costs = [float(cost) for cost in run["costs"]]
            self._recent = [[Step(s, 0, np.array(x)) for s, x in steps] for steps in run["recent"]]
            self._earlier_counts = {name: Counts(**own) for name, own in run["counts"].items()}
            if run["start"] == self._start():
                self._best, self._estimate, self._idle, self._worst_next = run["search"]
                self._centre = (
                    None if run["centre"] is None else np.array(run["centre"], np.float64)
                )
                self._guides = [
                    [Step(s, o, np.array(x, np.float64)) for s, o, x in steps]
                    for steps in run["guides"]
                ]
            else:  # Those bounds were for another initial state.
                self.bounds = [-np.inf] * len(self.bounds)

    def iterate(self) -> None:
        """A forward and a backward pass, then the bound."""
        count, testing = self._passes, self._worst_next
        trials, self._guides = self._guides[:count], self._guides[count:]
        if not trials:
            trials = self._steadied(self._forward())
        else:
            self._costs.append(np.nan)
        added = self._shared.backward(trials, self._handle)
        if (rule := cast(CutSelection | None, self._options.cut_selection)) is not None:
            for stage in self.stages:
                stage.select(rule)
        estimate, valid = self._root_value()
        self._idle = 0 if estimate > self._estimate + 1e-9 * abs(estimate) else self._idle + 1
        self._estimate, self._worst_next = estimate, False
        self._best = max(self._best, estimate * self.unit if valid else -np.inf)
        self.bounds.append(self._best)
        self.exhausted = testing and not added and valid
        if not valid and self._idle:
            if self.small:
                gap = self._gap_from(estimate)
                binds = (testing and not added) or (gap is not None and gap <= 1e-7)
            else:
                binds = self._idle >= _PATIENCE
            if binds:
                self._widen()
        self.evicted_bases += fit_memory(self.stages, self._team.workers, self._options)

    def _steadied(self, trials: list[list[Step]]) -> list[list[Step]]:
        """In-out separation (Ben-Ameur and Neto) for a first stage that has one outcome, of two.

        The master's solutions jump between extremes, and cuts there say little about the optimum.
        While the bound still rises, the trial point is drawn towards their running average.
        """
        first = self.stages[0]
        single = len(self.stages) == 2 and len(self.root.weights) == 1 and not self._cyclic
        if not single or self._integer or not all(trials) or first.pool.provisional.any():
            return trials
        state = trials[0][0].state
        self._centre = (
            state if self._centre is None else self._centre + _PULL * (state - self._centre)
        )
        if self._idle % 2:
            return trials
        return [[steps[0]._replace(state=self._centre), *steps[1:]] for steps in trials]

    def _widen(self) -> None:
        self._guesses.widen()
        self._guides, self._estimate, self._idle, self._worst_next = [], -np.inf, 0, False

    def _forward(self) -> list[list[Step]]:
        first, count = not self.bounds, self._passes
        rollouts = self._shared.forward(count, partial(self._path, _TRAINING), first)
        self._handle([rollout.trouble for rollout in rollouts if rollout.trouble])
        self._costs.append(sum(rollout.cost for rollout in rollouts) / count * self.unit)
        self._recent = [*self._recent, *(rollout.steps for rollout in rollouts)][-_RECENT:]
        return [rollout.steps for rollout in rollouts]

    def _path(self, stream: int, number: int) -> passes.Path:
        generator = np.random.default_rng([self._seed, stream, len(self.bounds), number])
        return passes.sample_path(self.root, self._cyclic, generator)

    def _handle(self, troubles: list[Trouble]) -> None:
        for index, status, message, guessable in troubles:
            if status is SolveStatus.INFEASIBLE:
                self._first_infeasible = self._first_infeasible or message
            elif guessable and not self._integer:
                self._guesses.confine(self.stages[index], message)
                self.stages[index].cached()
            elif self.testable:
                raise Proved(status, message)
            else:
                raise StageError(message)

    def _root_value(self) -> tuple[float, bool]:
        """The value of the cuts at the root, and whether it is a valid bound."""
        self._shared.ready()

        def work(worker: Worker, block: range) -> list[passes.Successors]:
            statuses = [edge.stage.bases[:1].copy() for edge in self.root.edges]
            point = self._initial[None]
            return [
                passes.solve_successors(worker, self.root, point, [0], statuses, None)
                for _ in block
            ]

        found = self._team.share(1, work)[0]
        troubles = [failure[1] for failure in found.failures]
        for _, status, message, guessable in troubles:
            if status is SolveStatus.INFEASIBLE and not guessable:
                earlier = self._first_infeasible not in ("", message)
                raise Proved(status, message + f"; before that, {self._first_infeasible}" * earlier)
        self._handle(troubles)
        if any(trouble.status is SolveStatus.INFEASIBLE for trouble in troubles):
            self._widen()
        if troubles:
            return -np.inf, False
        weights, penalty = passes.risk_weights(self.root, self._risk, found.costs, self.unit)
        return float((weights * found.costs).sum() - penalty[0]), not found.provisional.any()

    def _gap_from(self, bound: float) -> float | None:
        """The relative gap to the policy's exact cost, unless it is too soon to evaluate again."""
        each = self._passes
        per_pass, fork = 0, self.root
        while fork.edges:
            per_pass, fork = per_pass + len(fork.weights), fork.edges[0].stage.fork
        wanted = max(each, min(int(self._tree / per_pass), 100))
        if self._guides or self._evaluated_at == len(self.bounds):
            return None
        self._shared.ready()
        cost, self._guides = self._team.share(
            1,
            lambda worker, block: [
                evaluate(worker, self.root, self._initial, self._risk, wanted) for _ in block
            ],
        )[0]
        self._evaluated_at, self._worst_next = len(self.bounds), True
        self._refuse_contradiction(cost)
        return self._relative(cost - bound, cost)

    def _refuse_contradiction(self, cost: float) -> None:
        """No policy is better than a valid bound."""
        if self.bounds[-1] / self.unit - cost > _CONTRADICTION * max(abs(cost), 1.0):
            unit = self.stages[0].form.unit
            fact = (
                f"the policy's exact value, {cost * unit:.9g}, is better than the bound, "
                f"{np.sign(unit) * self.bounds[-1]:.9g}"
            )
            if self._trusted is None:
                raise StageError(f"{fact}; the model may be badly scaled")
            raise InputError(f"--cost-to-go-bound is not valid: {fact}")

    def _relative(self, gap: float, cost: float) -> float:
        # An optimum near zero is measured against a thousandth of a typical cost.
        return gap / max(abs(cost), 1e-3) if np.isfinite(gap) else np.inf

    def exact_gap(self, now: bool = False) -> float | None:
        if not self.small or self.bounds[-1] == -np.inf:
            return None
        # A closing evaluation must leave no trace, or a resumed run would differ.
        now = now or self.exhausted
        search = self._guides, self._evaluated_at, self._worst_next
        if now:
            self._guides, self._evaluated_at = [], -1
        # The latest estimate may be higher, but rest on a provisional bound.
        gap = self._gap_from(self.bounds[-1] / self.unit)
        if now:
            self._guides, self._evaluated_at, self._worst_next = search
        if gap is None:
            return None
        self.gap = max(gap, 0.0)
        return self.gap

    def simulated_cost(self, scenarios: int) -> tuple[float, float]:
        self._shared.ready()

        def work(worker: Worker, numbers: range) -> list[float]:
            paths = [self._path(_TESTING, k) for k in numbers]
            return [r.cost for r in passes.roll_out(worker, paths, self._initial, None)]

        costs = np.array(self._team.share_scenarios(scenarios, work))
        if np.isinf(costs).any():
            return np.inf, 0.0
        mean, error = costs.mean(), costs.std(ddof=1) / np.sqrt(scenarios)
        self.gap = self._relative(mean - self.bounds[-1] / self.unit, mean)
        return mean * self.unit, error * self.unit
