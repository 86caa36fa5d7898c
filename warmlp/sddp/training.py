"""`train`: the loop, and its result."""

import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from warmlp.core.clock import Stopwatch
from warmlp.core.errors import InputError, WarmlpWarning
from warmlp.core.limits import Interrupt
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.status import SolveStatus
from warmlp.core.typed import typed
from warmlp.models.extensive import extensive_form
from warmlp.models.policy_graph import Node, PolicyGraph
from warmlp.sddp import checkpoint
from warmlp.sddp.failure import LooksUnboundedError, StageError
from warmlp.sddp.options import Options
from warmlp.sddp.policy import Policy
from warmlp.sddp.stopping import Automatic, Gap, Stop, StoppingRule
from warmlp.sddp.team import Team
from warmlp.sddp.trainer import Proved, Trainer
from warmlp.sddp.worker import load_solvers
from warmlp.solver.results import Counts, Solution
from warmlp.solver.solver import InnerSolver
from warmlp.storage.atomic import locked_folder

_INTERRUPTED = Stop("interrupted")


@dataclass(frozen=True)
class Training:
    """How a run ended. Bounds are in the model's own sense, and infinite while none is valid."""

    status: SolveStatus
    reason: str
    bounds: tuple[float, ...]
    gap: float | None
    """The latest relative gap to the policy's exact or simulated cost, if one was measured."""
    seconds: float
    counts: Counts
    cuts: int
    active_cuts: int
    evicted_solvers: int
    evicted_bases: int
    interrupted: bool
    policy: Policy = field(repr=False)
    rank: int
    """This process's MPI rank. Every rank gets the same result."""

    @property
    def bound(self) -> float | None:
        """The final bound on the optimum, if there is a valid one."""
        known = self.bounds and self.status in (SolveStatus.OPTIMAL, SolveStatus.LIMIT)
        return self.bounds[-1] if known and np.isfinite(self.bounds[-1]) else None

    @property
    def iterations(self) -> int:
        """The iterations that were finished."""
        return len(self.bounds)


def _ask(rules: Sequence[StoppingRule], trainer: Trainer) -> Stop | None:
    for rule in rules:
        if stop := rule.check(trainer):
            if not isinstance(stop, Stop):
                raise InputError(f"the rule {rule!r} must return a Stop or None, not {stop!r}")
            return stop
    return None


def _progress(trainer: Trainer, team: Team, options: Options, watch: Stopwatch) -> Progress:
    figures = {"bound": np.sign(trainer.stages[0].form.unit) * trainer.bounds[-1]}
    figures |= {} if trainer.gap is None else {"gap": trainer.gap}
    figures["solves/s"] = round(team.counts().solves * team.ranks / watch.seconds)
    return Progress("iteration", len(trainer.bounds), options.iterations, figures)


def _loop(
    trainer: Trainer, team: Team, options: Options, watch: Stopwatch, on_progress: OnProgress | None
) -> Stop:
    folder, saved_at = options.checkpoint or options.resume, 0.0
    rules = options.stopping
    if rules is None:
        rules = [Automatic()] if options.iterations is None else []
    stop: Stop | None = None
    with Interrupt() as interrupt:
        while stop is None and len(trainer.bounds) < (options.iterations or np.inf):
            trainer.iterate()
            try:
                stop = _ask(rules, trainer)
                if on_progress and team.rank == 0:
                    on_progress(_progress(trainer, team, options, watch))
            except Exception:
                # The iteration is whole. Other ranks would not join the save.
                if folder and team.ranks == 1:
                    trainer.save(folder)
                raise
            due = watch.seconds - saved_at >= options.checkpoint_seconds
            late = options.time_limit is not None and watch.seconds >= options.time_limit
            signals = team.gather((interrupt.requested, late, due))
            interrupted, late, due = map(any, zip(*signals, strict=True))
            if interrupted:
                stop = _INTERRUPTED
            elif late:
                stop = stop or Stop("the time limit")
            elif folder and due:
                trainer.save(folder)
                saved_at = watch.seconds
        if folder:
            trainer.save(folder)
            team.gather(None)  # After SIGTERM, the first rank to leave this block ends the job.
    if stop is None:
        gap = trainer.exact_gap(now=True)
        stop = Stop("the iteration limit", gap is not None and gap <= Gap().tolerance)
    return stop


def _seek_feasible_policy(graph: PolicyGraph, options: Options, watch: Stopwatch) -> Training:
    """Train without costs: an unbounded stage proves nothing unless some policy is feasible."""
    costless = {}
    for own in {node.subproblem for node in graph.nodes.values()}:
        lp = own.lp.replace(cost=0 * own.lp.cost, offset=0.0)
        costless[own] = replace(own, lp=lp, products=[t for t in own.products if t.row is not None])
    nodes = {
        name: Node(costless[node.subproblem], node.outcomes, node.probabilities, node.successors)
        for name, node in graph.nodes.items()
    }
    with warnings.catch_warnings(action="ignore", category=WarmlpWarning):  # Those of `graph`.
        graph = replace(graph, nodes=nodes)
    limit = None if options.time_limit is None else max(options.time_limit - watch.seconds, 0.0)
    kept = ("backend", "warm_start", "sweep", "memory_budget", "stage_memory_budget", "mpi")
    return train(graph, Options(time_limit=limit, **{key: getattr(options, key) for key in kept}))


def _solve_whole(
    graph: PolicyGraph, options: Options, doubt: StageError
) -> tuple[Solution, Counts]:
    """The extensive form's proof that a small model which looks unbounded has no optimum."""
    try:
        solver = InnerSolver(extensive_form(graph), options.backend)
    except InputError:  # It is too large.
        raise doubt from None
    solution = solver.solve()
    if solution.optimal:
        raise StageError(
            f"the model has the optimum {solution.objective:.10g} by its extensive form, but "
            "beyond the provisional bounds; give its states bounds, or larger units"
        ) from doubt
    return solution, solver.counts


@typed
def train(
    graph: PolicyGraph, options: Options | None = None, on_progress: OnProgress | None = None
) -> Training:
    """Train a policy by SDDP until a limit or a stopping rule ends the run."""
    options = options or Options()
    load_solvers(options)  # Importing them is no part of the work.
    team, watch, sense = Team(options), Stopwatch(), -1.0 if graph.maximize else 1.0
    folder, stop = options.checkpoint or options.resume, None
    counts, needs_policy = Counts(), False
    if options.resume:
        checkpoint.require(options.resume)
    with team.working(), locked_folder(folder) if folder and team.rank == 0 else nullcontext():
        trainer = Trainer(graph, options, team)
        team.gather(None)  # Every rank has read the checkpoint before one writes it.
        if options.checkpoint and team.rank == 0:
            checkpoint.keep_previous(options.checkpoint, options.resume)
        try:
            stop = _loop(trainer, team, options, watch, on_progress)
            status = SolveStatus.OPTIMAL if stop.converged else SolveStatus.LIMIT
            reason = stop.reason
        except Proved as proof:
            status, reason = proof.args
            needs_policy = status is SolveStatus.UNBOUNDED
        except LooksUnboundedError as doubt:
            if not (trainer.small and trainer.testable):
                raise
            whole, counts = _solve_whole(graph, options, doubt)
            status, reason = whole.status, f"its extensive form is {whole.status}"
        counts = sum(team.gather(team.counts()), counts)
        evicted = sum(team.gather(sum(worker.evictions for worker in team.workers)))
    interrupted = stop is _INTERRUPTED
    if needs_policy:
        search = _seek_feasible_policy(graph, options, watch)
        counts, interrupted = counts + search.counts, search.interrupted
        if search.status is SolveStatus.INFEASIBLE:
            status, reason = search.status, search.reason
        elif search.status is SolveStatus.LIMIT:
            status = search.status
            reason += f"; the search for a feasible policy stopped: {search.reason}"
    return Training(
        status=status,
        reason=reason,
        bounds=tuple(sense * bound + 0.0 for bound in trainer.bounds),
        gap=trainer.gap,
        seconds=watch.seconds,
        counts=counts,
        cuts=sum(stage.pool.size for stage in trainer.stages),
        active_cuts=sum(int(stage.pool.active.sum()) for stage in trainer.stages),
        evicted_solvers=evicted,
        evicted_bases=trainer.evicted_bases,
        interrupted=interrupted,
        policy=Policy(graph, trainer.stages, trainer.root, options),
        rank=team.rank,
    )
