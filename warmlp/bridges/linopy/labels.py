"""Keys for linopy's labels, which count up through the model and so shift when it is rebuilt."""

from collections.abc import Iterable, Sequence
from itertools import compress, product
from typing import Any, NamedTuple

import numpy as np

from warmlp.bridges.keys import key_parts
from warmlp.core.arrays import Ints
from warmlp.core.dialects import distinct
from warmlp.core.slots import Key, SlotMap


class Grid(NamedTuple):
    """One named array of variables or constraints."""

    name: str
    axes: Sequence[Any]
    """A pandas index for each dimension."""
    active: Ints
    """The places in the flattened array that are not masked, in ascending order."""

    def equals(self, other: "Grid") -> bool:
        """Whether both give the same keys."""
        return (
            self.name == other.name
            and len(self.axes) == len(other.axes)
            and all(mine.equals(its) for mine, its in zip(self.axes, other.axes, strict=True))
            and np.array_equal(self.active, other.active)
        )


class Layout(NamedTuple):
    """A model's variables, or its constraints, and a key for each active place."""

    grids: Sequence[Grid] = ()
    keys: SlotMap = SlotMap()

    def followed_by(self, grids: Sequence[Grid]) -> "Layout":
        """The layout of `grids`. Keys are made only if they have changed."""
        known = len(self.grids)
        if len(grids) < known or not known or not all(map(Grid.equals, grids, self.grids)):
            return Layout(grids, SlotMap(_keys(grids)))
        added = len(grids) > known
        return Layout(grids, self.keys.extended(_keys(grids[known:])) if added else self.keys)


def _places(axis: Any) -> Iterable[Any]:
    """What linopy's `get_label_position` gives for each place. Stored bases have that text."""
    if not hasattr(axis, "levels"):
        return axis.values if axis.dtype.kind in "bf" else axis  # type: ignore[no-any-return]
    levels = [np.asarray(axis.get_level_values(k)) for k in range(axis.nlevels)]
    return zip(*levels, strict=True) if len(levels) > 1 else levels[0]


def _keys(grids: Sequence[Grid]) -> list[Key]:
    keys: list[Key] = []
    seen: list[tuple[Any, list[Key]]] = []

    def parts(axis: Any) -> list[Key]:
        """Many grids share an axis, and writing time stamps out is slow."""
        for other, written in seen:
            if axis.dtype == other.dtype and axis.equals(other):
                return written
        seen.append((axis, distinct(key_parts(_places(axis)))))
        return seen[-1][1]

    for name, axes, active in grids:
        wanted = np.zeros(active.max(initial=-1) + 1, np.bool_)
        wanted[active] = True
        every = product([name], *map(parts, axes)) if axes else [name]
        keys += compress(every, wanted.tolist())
    return keys
