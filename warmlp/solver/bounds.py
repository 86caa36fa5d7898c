"""Turning a caller's keys and bounds into checked positions and arrays."""

from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, Positions, as_bounds
from warmlp.core.editable import FewBounds
from warmlp.core.errors import InputError
from warmlp.core.slots import FEW, Keys, SlotMap
from warmlp.core.tolerances import INFINITE_BOUND

_POSITION = np.dtype(np.int32)
_REAL = frozenset([float, int, np.float64])
_SINGLE = _REAL | {type(None)}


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
    return as_bounds(low, high, len(positions), lambda k: f"{what} {slots[positions[k]]!r}")


def few_bounds(
    old_lower: Floats, old_upper: Floats, keys: Keys, lower: Any, upper: Any, slots: SlotMap
) -> FewBounds | None:
    """`new_bounds` without numpy, whose calls would cost half of a small LP's hot solve.

    It takes a short list of keys and bounds that are plainly sound, and otherwise gives `None`.
    """
    positions = slots._few_positions(keys)
    if not positions:
        return None
    size, few = len(positions), []
    lows, highs = _listed(lower, size), _listed(upper, size)
    if len(lows) != size or len(highs) != size:
        return None
    for k, at in enumerate(positions):
        low = old_lower.item(at) if lower is None else lows[k]
        high = old_upper.item(at) if upper is None else highs[k]
        if not (
            type(low) in _REAL
            and type(high) in _REAL
            and (-INFINITE_BOUND < low < INFINITE_BOUND or low == -inf)
            and (-INFINITE_BOUND < high < INFINITE_BOUND or high == inf)
            and low <= high
        ):
            return None
        few.append((at, float(low), float(high)))
    return few


def _listed(given: Any, size: int) -> list[Any]:
    if type(given) in _SINGLE:
        return [given] * size
    if type(given) is np.ndarray and given.ndim == 1 and len(given) <= FEW:
        return given.tolist()  # type: ignore[no-any-return]
    return given if type(given) is list else []
