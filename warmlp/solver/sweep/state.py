"""What the sweep keeps between pivots and between solves."""

import numpy as np

from warmlp.core.arrays import Flags, Floats, Ints, Positions, Statuses
from warmlp.core.records import Record
from warmlp.solver.sweep.factors.storage import Dense, Entries, Sparse, new_entries
from warmlp.solver.sweep.lanes import LANES, aligned_zeros

# How a step of the method ends. The first four are the codes of `SolveStatus`.
OPTIMAL, INFEASIBLE, UNBOUNDED, PAUSED = range(4)
DONE, HOLDING, NEEDS_ROOM, UNSTABLE, SINGULAR, INACCURATE, TOO_LONG = range(4, 11)


class Work(Record):
    """A basis with its factors, its point and its prices. Arrays are by variable, and scaled."""

    is_sparse: bool
    dense: Dense
    sparse: Sparse
    place: Positions
    """Where the factors hold a variable, or -1."""

    lower: Floats
    upper: Floats
    true_cost: Floats
    cost: Floats
    """The columns' costs with their shifts."""
    status: Statuses
    direction: Floats
    """1 if a non-basic variable can only rise, -1 if it can only fall, otherwise 0."""
    rest: Floats
    """The value that a non-basic variable's status names."""
    value: Floats
    """A row's value is always its activity, which may be off `rest` until values are settled."""
    price: Floats
    primal_tolerance: Floats
    dual_tolerance: Floats
    cost_size: float
    price_size: float
    """The sizes of the original and of the scaled costs that `dual_tolerance` was set for."""
    looseness: float
    """The factor by which failed checks have widened the tolerances."""

    dual_weight: Floats
    primal_weight: Floats
    candidates: Entries
    is_candidate: Flags
    """The variables that may be infeasible: by value in the dual simplex, else by price."""

    excess: Floats
    """The square of a candidate's infeasibility."""

    rho: Entries
    column: Entries
    """The pivot column, by basic variable."""
    alpha: Floats
    """The pivot row. It is all zero between pivots."""
    row: Entries
    row_is_listed: bool
    """Whether `row` lists the columns that can move and have an `alpha`."""
    column_bits: Ints
    solved: Entries
    """The result of any other solve with the factors."""
    scattered: Floats
    """All zero between uses."""
    breakpoints: Positions
    ratio: Floats
    reach: Floats
    flipped: Positions

    stale: bool
    """The factors do not belong to `status`, or are due to be rebuilt."""
    prices_hold: bool
    """The prices have passed the check, and nothing has happened to them since."""
    repriced: bool
    """Whether the duals or the costs may have changed since the last solve."""
    model_checks_rows: bool
    """The primal half of the check is left to the caller, who computes the activities anyway."""
    shifted: bool
    in_primal: bool
    any_free: bool
    """Whether a variable may be non-basic with no bound."""
    updates: int
    """Pivots since the last factorisation."""
    ray_variable: int
    ray_sign: float
    """The variable that proves infeasibility or unboundedness, and the way that it must move."""

    pivots: int
    rounds: int
    failures: int
    stalled: int
    """The counts of the present solve. The last is of pivots in a row that gained nothing."""
    pause_at: int
    most_pivots: int

    group: int
    case: int
    end: int
    """Where a batch stands: the cases of `group` from `case` to `end` are still to be solved."""
    applied: int
    """The case whose bounds and costs the arrays hold, or -1 for the model's own."""


_FLOATS = (
    *("lower", "upper", "true_cost", "cost", "direction", "rest", "value", "price", "alpha"),
    *("primal_tolerance", "dual_tolerance", "dual_weight", "primal_weight", "scattered"),
    *("ratio", "reach", "excess"),
)


def new_work(variables: int, rows: int, first_cut: int) -> Work:
    """Room for so many variables, of which `rows` are rows. It has no factors yet.

    The variable `first_cut` begins a cache line, which speeds up the loops over the block.
    """
    length, skipped = variables // LANES * LANES + 2 * LANES, -first_cut % LANES
    floats = aligned_zeros(len(_FLOATS) * length).reshape(-1, length)[:, skipped:]
    return Work(
        **dict(zip(_FLOATS, floats, strict=True)),
        **{name: np.zeros(variables + 1, np.int32) for name in ("place", "breakpoints", "flipped")},
        **{name: new_entries(rows) for name in ("rho", "column", "solved")},
        **{name: new_entries(variables) for name in ("candidates", "row")},
        is_candidate=np.zeros(variables, np.uint8),
        status=np.zeros(variables, np.int8),
        column_bits=np.zeros(variables // 64 + 1, np.int64),
        stale=True,
    )
