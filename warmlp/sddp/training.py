"""`train`: the loop, and its result."""

from dataclasses import dataclass

import numpy as np

from warmlp.core.clock import Stopwatch
from warmlp.core.limits import Interrupt
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.status import SolveStatus
from warmlp.models.policy_graph import PolicyGraph
from warmlp.sddp.options import Options
from warmlp.sddp.stopping import Automatic, Gap, Stop
from warmlp.sddp.team import Team
from warmlp.sddp.trainer import Proved, Trainer
from warmlp.solver.results import Counts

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


def _counts(team: Team) -> Counts:
    return sum((c for worker in team.workers for c in worker.counts().values()), Counts())


def train(
    graph: PolicyGraph, options: Options | None = None, progress: OnProgress | None = None
) -> Training:
    """Train a policy by SDDP until a limit or a stopping rule ends the run."""
    options = options or Options()
    team, watch, sense = Team(options), Stopwatch(), -1.0 if graph.maximize else 1.0
    rules = options.stopping
    if rules is None:
        rules = [Automatic()] if options.iterations is None else []
    with team.working(), Interrupt() as interrupt:
        trainer = Trainer(graph, options, team)
        stop: Stop | None = None
        try:
            while stop is None:
                trainer.iterate()
                stop = next(filter(None, (rule.check(trainer) for rule in rules)), None)
                if progress and team.rank == 0:
                    figures = {"bound": sense * trainer.bounds[-1]}
                    figures |= {} if trainer.gap is None else {"gap": trainer.gap}
                    figures["solves/s"] = round(_counts(team).solves * team.ranks / watch.seconds)
                    progress(
                        Progress("iteration", len(trainer.bounds), options.iterations, figures)
                    )
                late = options.time_limit is not None and watch.seconds >= options.time_limit
                interrupted, late = map(
                    any, zip(*team.gather((interrupt.requested, late)), strict=True)
                )
                stop = stop or (
                    _INTERRUPTED if interrupted else Stop("the time limit") if late else None
                )
                if stop is None and len(trainer.bounds) == options.iterations:
                    gap = trainer.exact_gap(now=True)
                    stop = Stop("the iteration limit", gap is not None and gap <= Gap().tolerance)
            status, reason = (
                SolveStatus.OPTIMAL if stop.converged else SolveStatus.LIMIT,
                stop.reason,
            )
        except Proved as proof:
            status, reason = proof.args
        counts = sum(team.gather(_counts(team)), Counts())
        evicted = sum(team.gather(sum(worker.evictions for worker in team.workers)))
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
        interrupted=stop is _INTERRUPTED,
        rank=team.rank,
    )
