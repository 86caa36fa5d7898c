"""Rows and names as many solvers have them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from warmlp.core.arrays import Floats, as_floats
from warmlp.core.slots import Key
from warmlp.core.typed import typed

_SENSES = np.frombuffer(b"NGLRE", np.uint8)


def row_senses(lower: Floats, upper: Floats) -> tuple[str, Floats]:
    """Rows with two bounds each, as senses and right-hand sides.

    Args:
        lower: The rows' lower bounds.
        upper: Their upper bounds.

    Returns:
        A letter for each row, as in an MPS file: L, G, E, R for a range and N for a free row. And
        each row's lower bound, or if it has none, its upper bound.
    """
    lower, upper = as_floats(lower, "the lower bounds"), as_floats(upper, "the upper bounds")
    has_lower = lower > -np.inf
    kinds = has_lower + 2 * (upper < np.inf) + (lower == upper)
    return _SENSES[kinds].tobytes().decode(), np.where(has_lower, lower, upper)


def distinct(keys: list[Key]) -> list[Key]:
    """`keys`, with a repeat of `key` as `(key, 1)`, the next as `(key, 2)`, and so on."""
    if len(set(keys)) == len(keys):
        return keys
    seen: Counter[Key] = Counter()
    numbered = []
    for key in keys:
        numbered.append((key, seen[key]) if seen[key] else key)
        seen[key] += 1
    return distinct(numbered)  # A numbered key may have been among `keys` already.


@typed
def keys_from_names(names: Sequence[str], default: str = "", first: int = 0) -> list[Key]:
    """Distinct keys for a solver's rows or columns.

    Args:
        names: Their names, which may be empty or repeated.
        default: The pattern of the names that the solver makes up, such as "C{}".
        first: The number in the first of those.

    Returns:
        Each name; or the position, where the user gave none; or `(name, k)` for the `k`-th repeat.
    """
    return [
        key if name and name != default.format(first + position) else position
        for position, (name, key) in enumerate(zip(names, distinct([*names]), strict=True))
    ]
