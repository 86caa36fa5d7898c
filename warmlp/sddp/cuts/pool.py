"""A node's cuts: an append-only pool with stable slots, and the rows that the LP holds now."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.models.value_function import TOTAL
from warmlp.sddp import loops
from warmlp.sddp.tolerances import SAME_WEIGHTS

MIXING = -2
"""The target of a cut that bounds the total by a weighted sum of the openings' costs. The other
targets are those of a `ValueFunction`."""

_COLUMNS = ("targets", "intercepts", "slopes", "provisional", "active")


class Cuts(NamedTuple):
    """Candidate cuts, each with its value and slope at its own point."""

    targets: Ints
    values: Floats
    slopes: Floats
    points: Floats
    provisional: Mask


class CutPool:
    """The cut in a slot says `future[target] >= intercept + slope @ state`, for good.

    For a feasibility cut the left side is zero. A *provisional* cut rests on a provisional bound
    and may be invalid. `rows` lists the slots that the LP holds, active or not, in order.
    """

    def __init__(self, states: int) -> None:
        self.size = 0
        self.targets, self.intercepts = np.zeros(0, np.int64), np.zeros(0)
        self.slopes = np.zeros((0, states))
        self.provisional, self.active = np.zeros(0, np.bool_), np.zeros(0, np.bool_)
        self.weights: dict[int, Floats] = {}
        """The weights of each mixing cut, by slot."""
        self.rows: Ints = np.zeros(0, np.int64)
        self.points: list[Floats] = [np.zeros((0, states))]
        self.size_at_selection = 0
        self.revision = 0
        """Counts the changes that are more than an append."""

    @property
    def begins_sound(self) -> bool:
        """Whether the first cut is a valid one on the whole cost-to-go."""
        return bool(self.size and self.targets[0] == TOTAL and not self.provisional[0])

    def _reserve(self, count: int) -> None:
        if self.size + count > len(self.targets):
            for name in _COLUMNS:
                old = getattr(self, name)
                new = np.zeros((5 * (self.size + count) // 4 + 32, *old.shape[1:]), old.dtype)
                new[: self.size] = old[: self.size]
                setattr(self, name, new)

    def _grow_to(self, size: int) -> int:
        added, self.size = size - self.size, size
        if added:
            self.rows = np.concatenate([self.rows, np.arange(size - added, size)])
        return added

    def take(self, points: Floats, cuts: list[Cuts], mixing: list[tuple[Floats, float]]) -> int:
        """Record trial points and add the cuts that were made there; return how many are new."""
        self.points.append(points)
        return sum(map(self._add, cuts)) + sum(self._add_mixing(*cut) for cut in mixing)

    def _add(self, cuts: Cuts) -> int:
        """Append those of `cuts` that lift the active ones at their own point; return how many."""
        self._reserve(len(cuts.values))
        columns = self.targets, self.intercepts, self.slopes, self.provisional, self.active
        return self._grow_to(loops.append_cuts(*columns, self.size, *cuts))

    def append(
        self, target: int, intercept: float, slope: Floats | float, provisional: bool
    ) -> int:
        """Append one cut whatever it does."""
        self._reserve(1)
        slot = self.size
        self.targets[slot], self.intercepts[slot], self.slopes[slot] = target, intercept, slope
        self.provisional[slot], self.active[slot] = provisional, True
        return self._grow_to(slot + 1)

    def _add_mixing(self, weights: Floats, intercept: float) -> int:
        """Append `total >= intercept + weights @ parts`, unless the pool has that already."""
        if any(np.abs(known - weights).max() <= SAME_WEIGHTS for known in self.weights.values()):
            return 0
        self.weights[self.size] = weights
        return self.append(MIXING, intercept, 0.0, provisional=False)

    def absorb(self, other: "CutPool") -> None:
        """Append all the cuts and trial points of another pool on the same cost-to-go."""
        first, size = self.size, other.size
        self._reserve(size)
        for name in _COLUMNS:
            getattr(self, name)[first : first + size] = getattr(other, name)[:size]
        self.weights |= {first + slot: weights for slot, weights in other.weights.items()}
        self.size, self.rows = first + size, np.append(self.rows, first + other.rows)
        self.points += other.points
        self.revision += 1

    def stored(self) -> dict[str, NDArray[Any]]:
        """The pool as named arrays."""
        return {name: getattr(self, name)[: self.size] for name in _COLUMNS} | {
            "rows": self.rows,
            "points": np.concatenate(self.points),
            "weights": np.array(list(self.weights.values()), dtype=np.float64),
            "size_at_selection": np.array(self.size_at_selection, dtype=np.int64),
        }

    def restore(self, arrays: dict[str, NDArray[Any]]) -> None:
        """Take on what `stored` gave."""
        self.size = size = len(arrays["targets"])
        for name in _COLUMNS:
            empty = getattr(self, name)
            setattr(self, name, arrays[name].astype(empty.dtype).reshape(size, *empty.shape[1:]))
        self.rows = np.arange(size)[arrays["rows"]]
        self.points = [arrays["points"].reshape(len(arrays["points"]), self.slopes.shape[1])]
        mixing = np.flatnonzero(self.targets == MIXING).tolist()
        self.weights = dict(zip(mixing, arrays["weights"], strict=True))
        self.size_at_selection = int(arrays["size_at_selection"])
        self.revision += 1
