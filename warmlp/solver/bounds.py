"""Turning a caller's keys and bounds into checked positions and arrays."""

from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import FLOAT, Floats, Positions, as_bounds
from warmlp.core.errors import InputError
from warmlp.core.slots import FEW, Keys, SlotMap
from warmlp.core.tolerances import INFINITE_BOUND

_POSITION = np.dtype(np.int32)
_REAL = (float, int)


def distinct_positions(slots: SlotMap, keys: Keys, what: str) -> Positions:
    """The positions of `keys`, none of which may be unknown or repeated."""
    if (few := slots._few_positions(keys)) is not None:
        return np.array(few, _POSITION)
    positions = slots.positions(keys, what)
    listed = positions.tolist()
    if len(set(listed)) < len(listed):
        raise InputError(f"the {what} {slots[int(np.bincount(positions).argmax())]!r} is repeated")
    return positions.astype(np.int32)


def new_bounds(
    old_lower: Floats,
    old_upper: Floats,
    positions: Positions,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    slots: SlotMap,
    what: str,
) -> tuple[Floats, Floats]:
    """Checked bounds for `positions`. One that is not given keeps its old value."""
    low = old_lower.take(positions) if lower is None else lower
    high = old_upper.take(positions) if upper is None else upper
    size = len(positions)
    # On a handful of numbers, numpy's checks would cost a third of a small LP's hot solve.
    lows, highs = (_listed(low, size), _listed(high, size)) if size <= FEW else (None, None)
    if lows and highs and all(map(_plainly_sound, lows, highs)):
        return np.array(lows, FLOAT), np.array(highs, FLOAT)
    return as_bounds(low, high, size, lambda k: f"{what} {slots[positions[k]]!r}")


def _listed(given: Any, size: int) -> list[Any] | None:
    if type(given) is np.ndarray:
        return given.tolist() if given.shape == (size,) else None
    if type(given) is list:
        return given if len(given) == size else None
    return [given] * size


def _plainly_sound(lower: Any, upper: Any) -> bool:
    """Whether `as_bounds` would accept this pair, and leave it as it is."""
    return (
        isinstance(lower, _REAL)
        and isinstance(upper, _REAL)
        and (-INFINITE_BOUND < lower < INFINITE_BOUND or lower == -inf)
        and (-INFINITE_BOUND < upper < INFINITE_BOUND or upper == inf)
        and lower <= upper
    )
