"""The bounds that differ from case to case in a batch."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, Ints, as_bounds, as_floats
from warmlp.core.errors import InputError
from warmlp.core.slots import Keys, SlotMap
from warmlp.solver.bounds import distinct_positions

_NOWHERE = np.zeros(0, dtype=np.int64)


class Cases(NamedTuple):
    """Bounds with one array row per case. Variables count the columns first, then the rows."""

    variables: Ints
    lower: Floats
    upper: Floats


def _table(given: ArrayLike | None, current: Floats, what: str) -> Floats:
    table = current if given is None else as_floats(given, what)
    if table.ndim > 2 or (table.ndim and table.shape[-1] != len(current)):
        raise InputError(
            f"{what} has shape {table.shape}, but needs a row per case and {len(current)} columns"
        )
    return table


def read_cases(
    *axes: tuple[str, SlotMap, Floats, Floats, Keys | None, ArrayLike | None, ArrayLike | None],
) -> Cases:
    """Checked cases for each `(what, slots, current lower, current upper, keys, lower, upper)`.

    The columns come first. A bound that is not given keeps its current value; one with no case
    axis holds in every case.
    """
    tables = []
    for what, slots, now_lower, now_upper, keys, lower, upper in axes:
        if keys is None and not (lower is None and upper is None):
            raise InputError(f"{what} bounds are given without the keys of their {what}s")
        at = _NOWHERE if keys is None else distinct_positions(slots, keys, what).astype(np.int64)
        low = _table(lower, now_lower.take(at), f"the lower {what} bound")
        tables.append(Cases(at, low, _table(upper, now_upper.take(at), f"the upper {what} bound")))
    counts = {len(table) for axis in tables for table in axis[1:] if table.ndim == 2}
    if len(counts) != 1:
        raise InputError(
            f"the bounds differ in their numbers of cases: {sorted(counts)}"
            if counts
            else "a batch needs bounds with a row per case"
        )
    (count,) = counts
    columns, rows = (_checked(t, count, *axis[:2]) for t, axis in zip(tables, axes, strict=True))
    return Cases(
        np.concatenate([columns.variables, rows.variables + len(axes[0][1])]),
        np.concatenate([columns.lower, rows.lower], axis=1),
        np.concatenate([columns.upper, rows.upper], axis=1),
    )


def _checked(cases: Cases, count: int, what: str, slots: SlotMap) -> Cases:
    at, shape = cases.variables, (count, len(cases.variables))
    if not len(at):
        return Cases(at, np.empty(shape), np.empty(shape))
    low, high = as_bounds(
        np.broadcast_to(cases.lower, shape).ravel(),
        np.broadcast_to(cases.upper, shape).ravel(),
        count * len(at),
        lambda k: f"case {k // len(at)}, {what} {slots[at[k % len(at)]]!r}",
    )
    return Cases(at, low.reshape(shape), high.reshape(shape))
