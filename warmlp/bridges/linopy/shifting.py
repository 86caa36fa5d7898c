"""Moving a basis along with a rolling horizon.

The hours that two windows share keep their statuses. By key alone the new hours would start from
slacks, and take most of the pivots. So each takes the statuses of the hour that had its place in
the old window, whose end was optimal for much the same reasons. Any dimension may be the time.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from warmlp.bridges.linopy.labels import Grid, Layout
from warmlp.core.arrays import Ints, Statuses
from warmlp.core.basis import Basis
from warmlp.core.slots import SlotMap


def _places(old: Any, new: Any) -> Ints:
    """The place of each coordinate on the old axis, or -1."""
    if old.equals(new):
        return np.arange(len(new))
    if not old.is_unique or old.nlevels != new.nlevels:
        return np.full(len(new), -1)
    places: Ints = old.get_indexer(new)
    return places


def _has_moved(old: Any, places: Ints) -> bool:
    """Whether some coordinates have gone and others have come."""
    return bool(np.count_nonzero(places >= 0) < min(len(old), len(places)))


def _pairs(before: Layout, after: Layout) -> Iterator[tuple[Grid, Grid, int, int]]:
    """The grids that both layouts have, and where their keys begin in each."""
    known, first = {}, 0
    for grid in before.grids:
        known[grid.name, len(grid.axes)], first = (grid, first), first + len(grid.active)
    first = 0
    for grid in after.grids:
        old, start = known.get((grid.name, len(grid.axes)), (None, 0))
        if old and len(old.active):
            yield old, grid, start, first
        first += len(grid.active)


def has_moved(before: Layout, after: Layout) -> bool:
    """Whether any dimension has both lost and gained coordinates."""
    return not after.keys.starts_with(before.keys) and any(
        _has_moved(old_axis, _places(old_axis, axis))
        for old, new, _, _ in _pairs(before, after)
        for old_axis, axis in zip(old.axes, new.axes, strict=True)
    )


def _sources(old: Grid, new: Grid) -> Ints:
    """For each of the new grid's keys, the old grid's key whose status it takes, or -1."""
    picks = []
    for old_axis, axis in zip(old.axes, new.axes, strict=True):
        places = _places(old_axis, axis)
        if _has_moved(old_axis, places):
            places = np.where(places < 0, np.arange(len(axis)).clip(max=len(old_axis) - 1), places)
        picks.append(places)
    numbers = np.full([len(axis) for axis in old.axes], -1)
    numbers.put(old.active, np.arange(len(old.active)))
    for dimension, places in enumerate(picks):
        margin = [(0, int(other == dimension)) for other in range(len(picks))]
        numbers = np.pad(numbers, margin, constant_values=-1).take(places, dimension)
    sources: Ints = numbers.ravel()[new.active]
    return sources


def _shift(
    status: Statuses, keys: SlotMap, before: Layout, after: Layout
) -> tuple[Statuses, SlotMap]:
    stored, found = keys.find(before.keys), np.full(len(after.keys), -1)
    for old, new, start, first in _pairs(before, after):
        sources = _sources(old, new)
        found[first : first + len(sources)] = np.where(sources < 0, -1, stored[start + sources])
    known = found >= 0
    return status[found[known]], after.keys if known.all() else after.keys.take(known)


def shifted(basis: Basis, before: tuple[Layout, Layout], after: tuple[Layout, Layout]) -> Basis:
    """`basis`, which was found on the columns and rows `before`, on those `after`."""
    column_status, columns = _shift(basis.column_status, basis.columns, before[0], after[0])
    row_status, rows = _shift(basis.row_status, basis.rows, before[1], after[1])
    return Basis(column_status, row_status, columns, rows)
