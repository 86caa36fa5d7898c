"""The solvers of one thread."""

from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from warmlp.core.program import LinearProgram
from warmlp.core.threads import ThreadPool
from warmlp.sddp.options import Options
from warmlp.sddp.stage.solver import StageSolver
from warmlp.sddp.stage.stage import Stage
from warmlp.solver import Counts, Solver, SweepMode


def load_solvers(options: Options) -> None:
    """Import the backend and the compiled loops, which a `Solver` does when it first needs them."""
    sweep: SweepMode = "off" if options.sweep == "off" else "on"
    Solver(LinearProgram([]), options.configured(options.backend), sweep=sweep)


class Worker:
    """The solvers of one thread. Over `budget` bytes, the least recently used ones go."""

    def __init__(self, options: Options) -> None:
        self.options, self.backend = options, options.configured(options.backend)
        self.stop: Callable[[], bool] | None = None
        """Once it answers true, solves raise `Stopped`."""
        self.budget = self.stage_budget = np.inf
        self.evictions = 0
        self.threads: ThreadPool | int = 1
        """The threads that share each batch."""
        self._solvers: OrderedDict[int, StageSolver] = OrderedDict()
        self._retired: dict[int, Counts] = {}

    def solver(self, stage: Stage) -> StageSolver:
        """The stage's solver, up to date. One that was evicted is rebuilt from the pool."""
        if min(self.budget, self.stage_budget) < np.inf:
            self.trim()
        found = self._solvers.get(stage.index)
        if found is None:
            found = self._solvers[stage.index] = self.new_solver(stage)
        self._solvers.move_to_end(stage.index)
        found.catch_up()
        return found

    def new_solver(self, stage: Stage) -> StageSolver:
        """A solver that is not kept."""
        return StageSolver(stage, self.options, self.backend, self.stop, self.threads)

    def trim(self) -> None:
        """Evict solvers until those that are left fit the budgets."""
        held = sum(own.solver.nbytes for own in self._solvers.values())
        for index, own in list(self._solvers.items()):
            if held > self.budget or own.solver.nbytes > self.stage_budget:
                held -= own.solver.nbytes
                self.count(own.stage, self._solvers.pop(index).solver.counts)
                self.evictions += 1

    def count(self, stage: Stage, counts: Counts) -> None:
        """Record the solves of a solver that is not kept."""
        self._retired[stage.index] = self._retired.get(stage.index, Counts()) + counts

    def counts(self) -> dict[int, Counts]:
        """The totals so far, by stage."""
        totals = dict(self._retired)
        for index, held in self._solvers.items():
            totals[index] = totals.get(index, Counts()) + held.solver.counts
        return totals
