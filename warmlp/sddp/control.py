"""What happens between iterations: stopping rules, limits, Ctrl-C, progress and checkpoints."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from warmlp.core.budget import Budget
from warmlp.core.errors import InputError
from warmlp.core.limits import Limits
from warmlp.core.progress import OnProgress, Progress
from warmlp.models.policy_graph import PolicyGraph
from warmlp.sddp import checkpoint
from warmlp.sddp.failure import LooksUnboundedError, NoOptimum, Stopped
from warmlp.sddp.inner_bound import check_applies
from warmlp.sddp.options import Options
from warmlp.sddp.parallel import Team
from warmlp.sddp.resume import save_run, start_run
from warmlp.sddp.run import TrainingRun
from warmlp.sddp.setup import StagedModel, check_quantities, is_swept_chain
from warmlp.sddp.stage.worker import load_solvers
from warmlp.sddp.stopping import Automatic, Gap, Stop
from warmlp.solver import Counts
from warmlp.storage.atomic import locked_folder

INTERRUPTED = Stop("interrupted")

_GRACE = 0.3
"""Seconds that an iteration has to end in, after the time limit or Ctrl-C; and its bound again."""


class Deadline:
    """Tells the solves inside an iteration when to stop."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._interrupted = budget, False
        self._at = budget.clock.seconds + budget.seconds_left + _GRACE

    def __call__(self) -> bool:
        if self._budget.requested and not self._interrupted:
            self._interrupted = True
            self._at = min(self._at, self._budget.clock.seconds + _GRACE)
        return self._at < math.inf and self._budget.clock.seconds > self._at

    def lift(self) -> None:
        """Let only Ctrl-C stop what follows."""
        self._at, self._interrupted = math.inf, False

    def put_off(self) -> None:
        """Allow one more short step."""
        self._at = self._budget.clock.seconds + _GRACE


class Control:
    """Decides when `run` ends, and keeps how it did: a `Stop`, or the error that is a verdict."""

    def __init__(self, run: TrainingRun, budget: Budget, on_progress: OnProgress | None) -> None:
        self.run, self.budget, self._on_progress = run, budget, on_progress
        self._folder, self._saved_at = run.options.checkpoint or run.options.resume, 0.0
        self._deadline = Deadline(budget)
        for worker in run.team.workers:
            worker.stop = self._deadline
        self.ending: Stop | NoOptimum | LooksUnboundedError | None = None
        self.counts, self.evicted_solvers = Counts(), 0
        """The totals of all ranks, once the run has ended."""

    @property
    def goes_on(self) -> bool:
        """Whether another iteration is due."""
        limit = self.run.options.iterations
        return self.ending is None and (limit is None or len(self.run.bounds) < limit)

    @contextmanager
    def iteration(self) -> Iterator[None]:
        """Around each iteration, which the time limit or Ctrl-C may cut short."""
        try:
            yield
        except Stopped:
            self._deadline.put_off()
            self.run.cut_short()
            self._check_stop(whole=False)
        else:
            self._check_stop(whole=True)

    @contextmanager
    def saving_on_error(self) -> Iterator[None]:
        """Around a step between iterations, when all that the run holds is sound."""
        try:
            yield
        except Exception:
            if self.run.team.ranks == 1:  # Other ranks would not join the save.
                self.save()
            raise

    def _check_stop(self, whole: bool) -> None:
        """Ask the rules, report progress, and save if that is due."""
        run, budget = self.run, self.budget
        with self.saving_on_error():
            with suppress(Stopped):
                self.ending = self._ask_rules() if whole else None
            if self._on_progress and run.team.rank == 0:
                self._on_progress(self._progress())
        due = budget.clock.seconds - self._saved_at >= run.options.checkpoint_seconds
        signals = run.team.gather((budget.interrupted, not budget.seconds_left, due))
        interrupted, late, due = map(any, zip(*signals, strict=True))
        if interrupted:
            self.ending = INTERRUPTED
        elif late:
            self.ending = self.ending or Stop("the time limit")
        elif due:
            self.save()

    def close(self) -> None:
        """See whether a small tree converged at the iteration limit, and find the inner bound."""
        run, options, ending = self.run, self.run.options, self.ending
        if ending is None:
            self.ending = ending = Stop("the iteration limit")
            with suppress(Stopped):
                if (gap := run.exact_gap(now=True)) is not None and gap <= Gap().tolerance:
                    self.ending = ending = Stop(ending.reason, True, "exact")
        assert isinstance(ending, Stop)
        if options.inner_bound and ending is not INTERRUPTED and run.bound.best > -math.inf:
            self._deadline.lift()
            rules = [rule for rule in options.stopping or () if isinstance(rule, Automatic)]
            wanted = (rules or [Automatic()])[0].gap
            with suppress(Stopped):
                if run.inner_gap() <= wanted and not ending.converged:
                    shown = f"the inner bound shows a gap of at most {100 * wanted:g}%"
                    self.ending = Stop(f"{ending.reason}, and {shown}", True, "inner")
        if any(run.team.gather(self.budget.interrupted)):
            self.ending = INTERRUPTED

    def save(self) -> None:
        """Write a checkpoint, if there is a folder for it."""
        if self._folder:
            save_run(self.run, self._folder, self.ending if isinstance(self.ending, Stop) else None)
            self._saved_at = self.budget.clock.seconds

    def _ask_rules(self) -> Stop | None:
        options = self.run.options
        rules = options.stopping
        if rules is None:
            rules = [Automatic()] if options.iterations is None else []
        for rule in rules:
            if stop := rule.check(self.run):
                if not isinstance(stop, Stop):
                    raise InputError(f"the rule {rule!r} must return a Stop or None, not {stop!r}")
                return stop
        return None

    def _progress(self) -> Progress:
        run, team = self.run, self.run.team
        figures = {"bound": run.model.sense * run.bounds[-1]}
        figures |= {} if run.gap is None else {"gap": run.gap}
        figures["solves/s"] = round(team.counts().solves * team.ranks / self.budget.clock.seconds)
        return Progress("iteration", len(run.bounds), run.options.iterations, figures)


@contextmanager
def controlled_run(
    graph: PolicyGraph, options: Options, on_progress: OnProgress | None
) -> Iterator[Control]:
    """Set a run up, with its threads and its folder, and close it when its loop ends."""
    load_solvers(options)  # Importing them is no part of the work.
    team, budget = Team(options), Budget(Limits(seconds=options.time_limit))
    folder = options.checkpoint or options.resume
    if options.resume:
        checkpoint.require(options.resume)
    with team.working(), locked_folder(folder) if folder and team.rank == 0 else nullcontext():
        model = StagedModel.of(graph, options)
        check_quantities(model)
        if options.inner_bound:
            check_applies(model)
        if is_swept_chain(model, options):
            team.share_sweeps()
        run = start_run(model, options, team)
        control = Control(run, budget, on_progress)
        team.gather(None)  # Every rank has read the checkpoint before one writes it.
        if options.checkpoint and team.rank == 0:
            checkpoint.keep_previous(options.checkpoint, options.resume)
        try:
            with budget:
                yield control
                with control.saving_on_error():
                    control.close()
                control.save()
                team.gather(None)  # After SIGTERM, the first rank to leave this block ends the job.
        except (NoOptimum, LooksUnboundedError) as verdict:
            if isinstance(verdict, LooksUnboundedError) and not (run.small and run.testable):
                raise
            control.ending = verdict
        control.counts = sum(team.gather(team.counts()), Counts())
        control.evicted_solvers = sum(team.gather(sum(w.evictions for w in team.workers)))
