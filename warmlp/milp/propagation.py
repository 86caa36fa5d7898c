"""Compiled tightening of column bounds from the rows."""

from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.compiled import compiled
from warmlp.milp.tolerances import LARGEST_IMPLIED, NOISE

# These functions allocate nothing, and counting references would take most of their time.
inner = compiled(_nrt=False, no_cfunc_wrapper=True)

_WORTHWHILE = 0.05
"""The least share of a continuous column's range that a tighter bound must remove."""


class Model(NamedTuple):
    """A minimisation. Variables count the columns, then the model's own rows, then the cuts."""

    cost: Floats
    starts: Ints
    columns: Ints
    entries: Floats
    column_starts: Ints
    column_rows: Ints
    """The model's own rows in each column. Cuts are too dense to propagate."""
    row_slack: Floats
    """How far each of the model's own rows may be violated."""
    integer: Mask
    integers: Ints
    lower: Floats
    upper: Floats


class Box(NamedTuple):
    """Bounds on every variable, and a ring of the rows that may tighten them further."""

    lower: Floats
    upper: Floats
    ring: Ints
    waiting: Mask
    ends: Ints
    """How many rows have left the ring, and how many have joined it."""


@compiled
def new_box(model: Model) -> Box:
    """The model's own bounds, with no row waiting."""
    rows = len(model.row_slack)
    ring, ends = np.zeros(rows, np.int64), np.zeros(2, np.int64)
    return Box(model.lower.copy(), model.upper.copy(), ring, np.zeros(rows, np.bool_), ends)


@inner
def wake_row(box: Box, i: int) -> None:
    """Put a row in the ring."""
    if not box.waiting[i]:
        box.waiting[i] = True
        box.ring[box.ends[1] % len(box.ring)] = i
        box.ends[1] += 1


@inner
def narrow(model: Model, box: Box, j: int, lower: float, upper: float) -> bool:
    """Intersect a column's bounds with these and wake its rows; false if nothing is left."""
    if lower > box.lower[j] or upper < box.upper[j]:
        box.lower[j], box.upper[j] = max(box.lower[j], lower), min(box.upper[j], upper)
        for e in range(model.column_starts[j], model.column_starts[j + 1]):
            wake_row(box, model.column_rows[e])
    return bool(box.lower[j] <= box.upper[j])


@inner
def _imply(model: Model, box: Box, j: int, reach: float, caps: bool, whole: bool) -> bool:
    """Take `reach` as an upper bound if it `caps` the column, or as a lower one, where it pays."""
    old = box.upper[j] if caps else box.lower[j]
    if whole and model.integer[j]:
        reach = np.floor(reach) if caps else np.ceil(reach)
    elif abs(old) < np.inf:
        scale = max(min(box.upper[j] - box.lower[j], 1.0 + abs(old)), _WORTHWHILE)
        if not whole or abs(reach - old) < _WORTHWHILE * scale:
            return True
    if abs(reach) > LARGEST_IMPLIED:
        return True
    return narrow(model, box, j, -np.inf if caps else reach, reach if caps else np.inf)


@inner
def _propagate_side(model: Model, box: Box, i: int, sign: float, whole: bool) -> bool:
    """Use `sign * row <= limit`; false if it cannot hold."""
    v = len(model.cost) + i
    room = (box.upper[v] if sign > 0.0 else -box.lower[v]) + model.row_slack[i]
    if room == np.inf:
        return True
    endless, widest = 0, 0.0
    for e in range(model.starts[i], model.starts[i + 1]):
        j, entry = model.columns[e], sign * model.entries[e]
        least = entry * (box.lower[j] if entry > 0.0 else box.upper[j])
        if least == -np.inf:
            endless += 1
        else:
            room += NOISE * abs(least) - least
        widest = max(widest, abs(entry) * (box.upper[j] - box.lower[j]))
    if endless == 0 and room < 0.0:
        return False
    if endless > 1 or widest <= room:
        return True
    for e in range(model.starts[i], model.starts[i + 1]):
        j, entry = model.columns[e], sign * model.entries[e]
        rest = box.lower[j] if entry > 0.0 else box.upper[j]
        if endless:
            if abs(rest) < np.inf:
                continue
            rest = 0.0
        elif abs(entry) * (box.upper[j] - box.lower[j]) <= room:
            continue
        if not _imply(model, box, j, rest + room / entry, entry > 0.0, whole):
            return False
    return True


@inner
def propagate(model: Model, box: Box, whole: bool, feasible: bool) -> bool:
    """Empty the ring; false if the box holds no solution, or was known not to be `feasible`.

    With `whole`, any bound is tightened, and those of integer columns are rounded. Otherwise
    only infinite bounds are replaced.
    """
    # Two rows can push a pair of general integers along by one unit at a time, without end.
    budget = 8 * len(box.ring) + 32
    while box.ends[0] < box.ends[1]:
        i = box.ring[box.ends[0] % len(box.ring)]
        box.ends[0] += 1
        box.waiting[i] = False
        budget -= 1
        for side in range(2 if budget > 0 else 0):
            feasible = feasible and _propagate_side(model, box, i, 1.0 - 2.0 * side, whole)
    return feasible


@compiled
def implied_bounds(model: Model, whole: bool) -> tuple[bool, Floats, Floats]:
    """`propagate` from every row: `(feasible, lower, upper)`."""
    box = new_box(model)
    for i in range(len(box.ring)):
        wake_row(box, i)
    return propagate(model, box, whole, np.bool_(True)), box.lower, box.upper  # type: ignore[arg-type]
