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
    """The arrays of an LP with `m` rows and `n` columns. They are shared, and may be longer."""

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

    def read_rows(self, lp: EditableProgram) -> None:
        """Point to the present bounds of the rows of `lp`."""
        self.m = lp.shape[0]
        self.row_lower = lp.room["row_lower"].with_room(lp.row_lower)
        self.row_upper = lp.room["row_upper"].with_room(lp.row_upper)

    def read_columns(self, lp: EditableProgram) -> None:
        """Point to the present costs and bounds of the columns of `lp`."""
        self.n, self.cost = lp.shape[1], lp.room["cost"].with_room(lp.cost)
        self.column_lower = lp.room["column_lower"].with_room(lp.column_lower)
        self.column_upper = lp.room["column_upper"].with_room(lp.column_upper)

    def read_matrix(self, lp: EditableProgram) -> None:
        """Point to the present matrix of `lp`."""
        starts, indices, entries = lp.compressed
        self.starts = lp.room["starts"].with_room(starts)
        self.indices = lp.room["indices"].with_room(indices)
        self.entries = lp.room["entries"].with_room(entries)


def numbers_of(lp: EditableProgram | LinearProgram) -> Numbers:
    """The numbers of `lp` as it stands."""
    program = EditableProgram(lp) if isinstance(lp, LinearProgram) else lp
    numbers = Numbers(sense=-1.0 if lp.maximize else 1.0, offset=lp.offset)
    numbers.read_rows(program)
    numbers.read_columns(program)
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
def are_plain_bounds(lower: Floats, upper: Floats) -> bool:
    """Whether every pair is sound, with no huge number that stands for infinity."""
    plain = 0
    for k in range(len(lower)):
        huge = (-np.inf < lower[k]) & (lower[k] <= -INFINITE_BOUND)
        huge |= (upper[k] >= INFINITE_BOUND) & (upper[k] < np.inf)
        plain += _is_sound(lower[k], upper[k]) & ~huge
    return plain == len(lower)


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
