"""The trade-off between two objectives, by a chain of warm solves."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, Mask, as_finite
from warmlp.core.backend import BackendFactory
from warmlp.core.errors import InputError, warn
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.program import LinearProgram, namer
from warmlp.core.progress import OnProgress
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.slots import Key, as_key
from warmlp.core.status import SolveStatus
from warmlp.core.typed import typed
from warmlp.milp.limits import milp_budget
from warmlp.milp.options import DEFAULT_OPTIONS, MilpOptions
from warmlp.milp.pareto.outcomes import Explorer, Stopped
from warmlp.milp.solving import check_model
from warmlp.milp.tree.keep import read_rule

_FINEST = 1e6

PARETO_KEEP = "percent:20"


@dataclass(frozen=True, eq=False)
class ParetoFront:
    """Outcomes that no solution improves on in both objectives, by rising first objective.

    With the status `limit`, they are those found so far.
    """

    status: SolveStatus
    points: Floats
    """A row `(first, second)` for each outcome."""
    solutions: Floats = field(repr=False)
    supported: Mask = field(repr=False)
    """The corners of the front's convex hull."""
    solves: int
    nodes: int
    seconds: float
    interrupted: bool = False


def _second_costs(lp: LinearProgram, second: Key | ArrayLike) -> Floats:
    if isinstance(second, int | str | tuple | np.integer):
        row: Floats = lp.matrix[[lp.rows.position(as_key(second), "row")]].toarray()[0]
        return row
    return as_finite(second, lp.shape[1], "the second cost", namer("column", lp.columns))


@typed
def pareto_front(
    lp: LinearProgram,
    second: Key | ArrayLike,
    *,
    supported: bool = False,
    keep: str | None = PARETO_KEEP,
    limits: Limits = NO_LIMITS,
    backend: str | BackendFactory = DEFAULT_BACKEND,
    options: MilpOptions = DEFAULT_OPTIONS,
    on_progress: OnProgress | None = None,
) -> ParetoFront:
    """The Pareto outcomes of the model's objective and a `second` one, in the same sense.

    `second` is a row's key, or a list or array of costs. With `supported`, only the corners of
    the convex hull are sought, by weighted sums; otherwise all, by weighted Chebyshev norms.
    Each solve starts from the part `keep` of an earlier tree, or cold if that is `None`.
    """
    check_model(lp)
    read_rule("all" if keep is None else keep)
    if limits.gap:
        raise InputError("a Pareto front needs exact solves, so it takes no gap")
    sense = -1.0 if lp.maximize else 1.0
    costs = sense * np.array([lp.cost, _second_costs(lp, second)])
    with milp_budget(limits) as budget:
        explorer = Explorer(
            lp, costs, keep, budget, options.configured(backend), options, on_progress
        )
        if not supported and not explorer.steps.any():
            raise InputError(
                "the full front needs one integer-valued objective, and neither is; "
                "ask for the supported outcomes with --supported (in Python, supported=True)"
            )
        if (np.abs(costs).max(axis=1) > _FINEST * explorer.steps)[explorer.steps > 0].any():
            warn(
                f"an objective's largest cost is over {_FINEST:g} times its step, so outcomes that "
                "are only a few steps apart may be missed, or kept though dominated"
            )
        status = SolveStatus.OPTIMAL
        try:
            explorer.find_ends()
            explorer.explore(supported)
        except Stopped as stopped:
            status = stopped.status
    kept, corners = explorer.front()
    points = [] if status is SolveStatus.UNBOUNDED else corners if supported else kept
    points, is_corner = points[:: int(sense)], {id(point) for point in corners}
    return ParetoFront(
        status,
        sense * np.reshape([point.outcome for point in points], (-1, 2)) + [lp.offset, 0.0],
        np.reshape([point.values for point in points], (-1, lp.shape[1])),
        np.array([id(point) in is_corner for point in points], np.bool_),
        explorer.solves,
        budget.nodes,
        budget.clock.seconds,
        budget.requested,
    )
