"""Solving a MILP, cold or from a tree."""

from dataclasses import dataclass, field, replace

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.backend import BackendFactory
from warmlp.core.budget import Budget
from warmlp.core.errors import InputError
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.program import LinearProgram
from warmlp.core.progress import OnProgress
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.scaling import warn_of_small_quantities
from warmlp.core.slots import Key
from warmlp.core.status import SolveStatus
from warmlp.core.typed import typed
from warmlp.milp.engines import Engines
from warmlp.milp.limits import milp_budget, relative_gap
from warmlp.milp.options import DEFAULT_OPTIONS, MilpOptions
from warmlp.milp.search.relaxation import UnboundedRelaxation
from warmlp.milp.search.search import Search
from warmlp.milp.tree.carry import matching_columns
from warmlp.milp.tree.keep import read_rule
from warmlp.milp.tree.tree import Tree
from warmlp.solver import Counts


@dataclass(frozen=True, eq=False)
class MilpResult:
    """The best solution, if any, and a bound on the optimum, in the model's own sense."""

    status: SolveStatus
    """Optimal once the gap that was asked for is reached."""
    objective: float | None
    bound: float
    values: Floats | None = field(repr=False)
    nodes: int
    """The nodes that this call processed."""
    reopened: int
    """The starting leaves that their stored duals or rays could not close."""
    seconds: float
    tree: Tree
    counts: Counts = field(repr=False)
    interrupted: bool = False
    engine: str = "tree"
    """Who ended the search, and so gave the bound: "tree" or "native"."""

    @property
    def gap(self) -> float:
        """`|objective - bound| / |objective|`."""
        return relative_gap(self.objective, self.bound)

    def value(self, key: Key) -> float:
        """One column's value."""
        if self.values is None:
            raise InputError(f"there is no solution to read: the solve ended as '{self.status}'")
        return float(self.values[self.tree.model.columns.position(key, "column")])


def check_model(lp: LinearProgram) -> None:
    """Refuse a model without columns, and warn of one in tiny units."""
    if not lp.shape[1]:
        raise InputError("the model has no columns")
    warn_of_small_quantities(lp.row_lower, lp.row_upper)


@typed
def solve(
    lp: LinearProgram,
    start: Tree | None = None,
    *,
    keep: str = "all",
    limits: Limits = NO_LIMITS,
    backend: str | BackendFactory = DEFAULT_BACKEND,
    options: MilpOptions = DEFAULT_OPTIONS,
    on_progress: OnProgress | None = None,
) -> MilpResult:
    """Solve `lp`, from `start.keep(keep)` if a tree is given.

    The tree may come from any model with the same columns. At a limit or on Ctrl-C the result
    holds a valid bound, the best solution so far, and a tree from which to go on.
    """
    check_model(lp)
    read_rule(keep)
    if start is not None:
        matching_columns(start, lp)
        start = start.keep(keep)
    factory = options.configured(backend)
    with milp_budget(limits) as budget:
        return solve_within(budget, lp, start, factory, options, on_progress)


def solve_within(
    budget: Budget,
    lp: LinearProgram,
    start: Tree | None,
    backend: str | BackendFactory,
    options: MilpOptions,
    on_progress: OnProgress | None = None,
) -> MilpResult:
    """`solve`, as one part of a longer run."""
    search, first = Search(lp, start, backend, options), budget.nodes
    engines = Engines(search, budget, options, on_progress)
    try:
        bound, finished, engine = engines.run(start is not None and start.handed_over)
    except UnboundedRelaxation:
        # With rational data, such a model is unbounded as soon as it has any solution.
        found = solve_within(budget, lp.replace(cost=0 * lp.cost), start, backend, options)
        infeasible = found.status is SolveStatus.INFEASIBLE
        return replace(
            found,
            status=found.status if found.values is None else SolveStatus.UNBOUNDED,
            objective=None,
            bound=search.form.reported(np.inf if infeasible else -np.inf),
            values=None,
            tree=replace(found.tree, model=lp),
        )
    form, pool = search.form, search.pool
    status = SolveStatus.INFEASIBLE if pool.best is None else SolveStatus.OPTIMAL
    return MilpResult(
        status if finished else SolveStatus.LIMIT,
        None if pool.best is None else form.reported(pool.value),
        form.reported(bound),
        pool.best,
        budget.nodes - first,
        search.reopened,
        budget.clock.seconds,
        replace(search.tree(), handed_over=engine == "native" and options.engine == "auto"),
        search.relaxation.solver.counts + engines.native_counts,
        budget.requested,
        engine,
    )
