"""An LP's own numbers, as compiled code reads them. Importing this module loads numba."""

import numpy as np

from warmlp.core.arrays import Flags, Floats, Positions, Statuses
from warmlp.core.compiled import inlined, inner
from warmlp.core.editable import EditableProgram
from warmlp.core.program import LinearProgram
from warmlp.core.records import Record
from warmlp.core.status import FREE, LOWER, UPPER
from warmlp.core.tolerances import INFINITE_BOUND
from warmlp.solver.log import NEW_BOUNDS, NEW_COST


class Numbers(Record):
    """The arrays of an LP with `m` rows and `n` columns. They are shared and not copied."""

    m: int
    n: int
    sense: float
    """1 to minimise and -1 to maximise."""
    offset: float
    starts: Positions
    indices: Positions
    entries: Floats
    cost: Floats
    row_lower: Floats
    row_upper: Floats
    column_lower: Floats
    column_upper: Floats
    row_marks: Flags
    column_marks: Flags
    """The edit log's marks. Only a `Solver`'s own numbers have them."""

    def read_vectors(self, lp: EditableProgram) -> None:
        """Point to the present costs and bounds of `lp`."""
        self.m, self.n = lp.shape
        self.sense, self.offset, self.cost = -1.0 if lp.maximize else 1.0, lp.offset, lp.cost
        self.row_lower, self.row_upper = lp.row_lower, lp.row_upper
        self.column_lower, self.column_upper = lp.column_lower, lp.column_upper

    def read_matrix(self, lp: EditableProgram) -> None:
        """Point to the present matrix of `lp`."""
        self.starts, self.indices, self.entries = lp.compressed


def numbers_of(lp: EditableProgram | LinearProgram) -> Numbers:
    """The numbers of `lp` as it stands."""
    program, numbers = EditableProgram(lp) if isinstance(lp, LinearProgram) else lp, Numbers()
    numbers.read_vectors(program)
    numbers.read_matrix(program)
    return numbers


@inlined
def _is_sound(lower: float, upper: float) -> bool:
    return (lower <= upper) & (lower < INFINITE_BOUND) & (upper > -INFINITE_BOUND)


@inner
def write_bounds(lp: Numbers, of_rows: bool, at: Positions, lower: Floats, upper: Floats) -> bool:
    """Set and mark bounds. If any pair is unsound, it sets none and returns false.

    An empty `lower` or `upper` keeps the present values.
    """
    own_lower = lp.row_lower if of_rows else lp.column_lower
    own_upper = lp.row_upper if of_rows else lp.column_upper
    marks = lp.row_marks if of_rows else lp.column_marks
    for writing in range(2):
        for k in range(len(at)):
            low = lower[k] if len(lower) else own_lower[at[k]]
            high = upper[k] if len(upper) else own_upper[at[k]]
            if not _is_sound(low, high):
                return False
            if writing:
                own_lower[at[k]] = low if low > -INFINITE_BOUND else -np.inf
                own_upper[at[k]] = high if high < INFINITE_BOUND else np.inf
                marks[at[k]] |= NEW_BOUNDS
    return True


@inner
def are_bounds(lower: Floats, upper: Floats) -> bool:
    """Whether every pair is sound. Huge bounds are made infinite in place."""
    sound = True
    for k in range(len(lower)):
        sound &= _is_sound(lower[k], upper[k])
        lower[k] = -np.inf if lower[k] <= -INFINITE_BOUND else lower[k]
        upper[k] = np.inf if upper[k] >= INFINITE_BOUND else upper[k]
    return sound


@inner
def write_costs(lp: Numbers, at: Positions, cost: Floats) -> bool:
    """Set and mark costs. If any is not finite, it sets none and returns false."""
    for k in range(len(at)):
        if not abs(cost[k]) < INFINITE_BOUND:
            return False
    for k in range(len(at)):
        lp.cost[at[k]] = cost[k]
        lp.column_marks[at[k]] |= NEW_COST
    return True


@inner
def fits_bounds(lp: Numbers, of_rows: bool, status: Statuses) -> bool:
    """Whether each status names a finite bound, or is `FREE` where there is none."""
    lower = lp.row_lower if of_rows else lp.column_lower
    upper = lp.row_upper if of_rows else lp.column_upper
    misfits = 0
    for k in range(len(status)):
        has_lower, has_upper = lower[k] > -np.inf, upper[k] < np.inf
        misfits += (status[k] == LOWER) & ~has_lower | (status[k] == UPPER) & ~has_upper
        misfits += (status[k] == FREE) & (has_lower | has_upper)
    return misfits == 0
