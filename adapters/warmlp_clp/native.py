"""The arrays, the status codes and the infinity of `CyClpSimplex`."""

import ctypes
import sys
from typing import Any, NamedTuple

import numpy as np

from warmlp import Floats, Status, Statuses

# CLP's codes are free, basic, upper, lower, superbasic and fixed, in the low three bits. In this
# array a row's code describes its activity; `getBasisStatus` describes its slack.
_FROM_CLP = np.array(
    [Status.FREE, Status.BASIC, Status.UPPER, Status.LOWER, Status.FREE, *[Status.LOWER] * 3] * 32,
    dtype=np.int8,
)

LOOSE, ON_FAKE_BOUND = 1, 2
# The next two bits say that the dual simplex made up the lower bound, and the upper one.
_DOUBTS = bytes(
    LOOSE * (code & 7 in (0, 4)) + ON_FAKE_BOUND * (code & 15 == 8 + 3 or code & 23 == 16 + 2)
    for code in range(256)
)
_SOUND = bytes(code for code in range(256) if not _DOUBTS[code])
_TO_CLP = np.array([1, 3, 2, 0], dtype=np.uint8)
# Arrays, since numpy takes longer to convert a float than to clip a few bounds.
_HIGHEST: Floats = np.array(sys.float_info.max)
_LOWEST: Floats = np.array(-sys.float_info.max)


class Views(NamedTuple):
    """An instance's own arrays. They die when rows or columns are added or deleted."""

    status: Any
    values: Floats
    activities: Floats
    duals: Floats
    cost: Floats
    column_lower: Floats
    column_upper: Floats
    row_lower: Floats
    row_upper: Floats


def views_of(simplex: Any) -> Views:
    """The views of an instance that has a status array."""
    views = [
        *(simplex.getStatusArray(), simplex.primalVariableSolution),
        *(simplex.primalConstraintSolution, simplex.dualConstraintSolution, simplex.objective),
        *(simplex.variablesLower, simplex.variablesUpper),
        *(simplex.constraintsLower, simplex.constraintsUpper),
        np.empty(0),
    ]
    # cylp gives each view a reference too many, so it would never be freed. The last array shows
    # the right count.
    *counts, right = [sys.getrefcount(view) for view in views]
    for view, count in zip(views, counts, strict=False):
        if count == right + 1:
            ctypes.pythonapi.Py_DecRef(ctypes.py_object(view))
    return Views._make(views[:-1])


def lower_bounds(bounds: Floats) -> Floats:
    """Lower bounds with CLP's own infinity."""
    return np.maximum(bounds, _LOWEST)


def upper_bounds(bounds: Floats) -> Floats:
    """Upper bounds with CLP's own infinity."""
    return np.minimum(bounds, _HIGHEST)


def read_basis(codes: Any, n: int) -> tuple[Statuses, Statuses]:
    """The column and row statuses in the status array of an instance with `n` columns."""
    status = _FROM_CLP.take(codes)
    return status[:n], status[n:]


def doubts(views: Views) -> bytes:
    """`LOOSE` for each free or superbasic entry, and `ON_FAKE_BOUND` for each on one."""
    status: bytes = views.status.tobytes()
    return status.translate(_DOUBTS, _SOUND)


def allocate_basis(simplex: Any) -> None:
    """Give the instance a status array, which a new one lacks, holding the slack basis."""
    columns, rows = simplex.nVariables, simplex.nConstraints
    simplex.setBasisStatus(np.full(columns, 3, np.int32), np.ones(rows, np.int32))


def write_basis(codes: Any, column_status: Statuses, row_status: Statuses) -> None:
    """Overwrite the status array."""
    codes[:] = _TO_CLP[np.concatenate([column_status, row_status])]
