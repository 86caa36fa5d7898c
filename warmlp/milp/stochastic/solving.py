"""Two-stage stochastic integer programs, by dual decomposition inside branch and bound.

The method is Carøe and Schultz's: each scenario gets a copy of the first stage, the copies'
agreement is priced, and the first stage is branched on where they still differ.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from warmlp.core.backend import BackendFactory
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.progress import OnProgress
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.scaling import warn_of_small_quantities
from warmlp.core.slots import Key
from warmlp.core.status import SolveStatus
from warmlp.core.typed import typed
from warmlp.milp.limits import OutOfTime, milp_budget, relative_gap
from warmlp.milp.options import StochasticOptions
from warmlp.milp.stochastic.decomposition import Decomposition
from warmlp.milp.stochastic.two_stage import two_stage
from warmlp.models.policy_graph import PolicyGraph

DEFAULT_OPTIONS = StochasticOptions()


@dataclass(frozen=True, eq=False)
class StochasticResult:
    """The best first stage, if any, its expected objective, and a bound on the optimum."""

    status: SolveStatus
    objective: float | None
    bound: float
    first_stage: dict[Key, float] | None = field(repr=False)
    iterations: int
    nodes: int
    """Those of the first stage's tree."""
    seconds: float
    interrupted: bool = False

    @property
    def gap(self) -> float:
        """`|objective - bound| / |objective|`."""
        return relative_gap(self.objective, self.bound)


@typed
def solve_stochastic(
    graph: PolicyGraph,
    *,
    limits: Limits = NO_LIMITS,
    backend: str | BackendFactory = DEFAULT_BACKEND,
    options: StochasticOptions = DEFAULT_OPTIONS,
    on_progress: OnProgress | None = None,
) -> StochasticResult:
    """Solve a two-stage program with integer columns in either stage, to a gap of 1e-6 or more.

    At a limit or on Ctrl-C the result holds a valid bound and the best first stage so far.
    """
    factory = options.configured(options.scenario.configured(backend))
    with milp_budget(limits) as outer, milp_budget(replace(limits, nodes=None)) as inner:
        problem = two_stage(graph)
        sides = ((lp.row_lower, lp.row_upper) for lp in problem.programs)
        warn_of_small_quantities(*map(np.concatenate, sides))
        search = Decomposition(problem, outer, inner, factory, options, on_progress)
        try:
            status = search.run()
        except OutOfTime:
            status = SolveStatus.LIMIT
    decision = search.decision
    return StochasticResult(
        status,
        None if decision is None else problem.sense * search.value,
        problem.sense * search.bound,
        None if decision is None else dict(zip(problem.columns, decision.tolist(), strict=True)),
        search.iterations,
        outer.nodes,
        outer.clock.seconds,
        outer.requested,
    )
