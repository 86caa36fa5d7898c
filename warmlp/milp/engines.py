"""Who does the work of a solve: the tree, the backend's own MILP solver, or both in turn."""

from typing import Literal, NamedTuple

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.backend import Ability
from warmlp.core.budget import Budget
from warmlp.core.errors import RoundingError, warn
from warmlp.core.progress import OnProgress
from warmlp.core.scaling import cost_unit
from warmlp.core.status import SolveStatus
from warmlp.core.tolerances import LARGEST_PENALTY
from warmlp.milp.options import MilpOptions
from warmlp.milp.search.relaxation import UnboundedRelaxation
from warmlp.milp.search.search import Search
from warmlp.milp.tolerances import FEASIBLE
from warmlp.milp.watch import Watch
from warmlp.solver import Counts, SolveError, Solver


class Ending(NamedTuple):
    """The bound of the minimisation, whether it is close enough, and who ended the search."""

    bound: float
    finished: bool
    engine: Literal["tree", "native"]


class Engines:
    """One solve. The solutions of both engines go to the search's pool."""

    def __init__(
        self, search: Search, budget: Budget, options: MilpOptions, on_progress: OnProgress | None
    ) -> None:
        self._search, self._budget = search, budget
        self._options, self._on_progress = options, on_progress
        self._bound = -np.inf
        self.native_counts = Counts()

    def run(self, handed_over: bool) -> Ending:
        """Solve. With `handed_over`, the engine `auto` does not try the tree again."""
        engine = self._options.engine
        auto = engine == "auto" and Ability.MILP in self._search.relaxation.solver.abilities
        if engine != "native" and not (auto and handed_over and self._search.form.feasible):
            ending, stalled = self._in_tree(may_stall=auto)
            if ending.finished or not stalled or self._budget.spent():
                return ending
        try:
            if native := self._natively():
                return native
            cause = RoundingError.CAUSE
        except SolveError as error:
            if not auto:
                raise
            cause = str(error)
        warn(f"{cause}; the search goes on in warmlp's own tree")
        return self._in_tree(may_stall=False)[0]

    def _in_tree(self, may_stall: bool) -> tuple[Ending, bool]:
        search, gap = self._search, self._budget.limits.gap
        watch = Watch(search, self._budget, self._options.memory_limit, may_stall)
        bound = max(self._bound, search.solve(watch.budget, gap, self._on_progress))
        self._bound, self._budget.nodes = min(bound, search.pool.value), watch.budget.nodes
        ending = Ending(self._bound, search.reaches(self._bound, gap), "tree")
        return ending, watch.stalled and not watch.full

    def _natively(self) -> Ending | None:
        """`None` if rounding breaks the solver's answer."""
        search, budget = self._search, self._budget
        form, pool, lp = search.form, search.pool, search.form.lp
        if form.feasible and len(pool.points) and not budget.spent():
            pool.complete(search.relaxation, pool.points[0])
        solver = Solver(lp.relaxed(), search.relaxation.backend, check_units=False)
        try:
            answer = solver.solve_milp(lp.columns.keys[lp.integer], pool.best, budget.left())
        except SolveError as error:
            if not isinstance(error.__cause__, RoundingError):
                raise
            return None
        finally:
            self.native_counts = solver.counts
        budget.nodes += answer.nodes
        if answer.status is SolveStatus.UNBOUNDED:
            raise UnboundedRelaxation(np.zeros(0))
        if answer.status is SolveStatus.INFEASIBLE and pool.best is not None:
            cause = "the MILP solver calls a model infeasible that has a solution"
            raise SolveError(cause, lp, None)
        finished = answer.status is not SolveStatus.LIMIT
        if answer.values is not None and not _survives_rounding(search, answer.values) and finished:
            return None
        bound = max(form.sense * (answer.bound - lp.offset), self._bound)
        return Ending(min(bound, pool.value), finished, "native")


def _survives_rounding(search: Search, values: Floats) -> bool:
    """Pool the solution with its integers made whole; false if that loses feasibility or cost."""
    pool, cost = search.pool, search.form.model.cost
    size = np.abs(cost) @ np.abs(values) + cost_unit(cost, LARGEST_PENALTY)
    claimed = float(cost @ values + FEASIBLE * size)
    if search.form.feasible:
        pool.offer(values[None])
        if pool.value > claimed:
            pool.complete(search.relaxation, values)
    return pool.value <= claimed
