"""The status array and the infinity of `CyClpSimplex`."""

import sys
from typing import Any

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


def lower_bounds(bounds: Floats) -> Floats:
    """Lower bounds with CLP's own infinity."""
    return np.maximum(bounds, _LOWEST)


def upper_bounds(bounds: Floats) -> Floats:
    """Upper bounds with CLP's own infinity."""
    return np.minimum(bounds, _HIGHEST)


def read_basis(simplex: Any) -> tuple[Statuses, Statuses]:
    """The column and row statuses of an instance that has a status array."""
    status, n = _FROM_CLP.take(simplex.getStatusArray()), simplex.nVariables
    return status[:n], status[n:]


def doubts(simplex: Any) -> bytes:
    """For each entry: `LOOSE` if CLP calls it free or superbasic, `ON_FAKE_BOUND`, or zero."""
    status: bytes = simplex.getStatusArray().tobytes()
    return status.translate(_DOUBTS)


def in_doubt(simplex: Any) -> bool:
    """Whether any entry is loose or on a fake bound."""
    return bool(simplex.getStatusArray().tobytes().translate(None, _SOUND))


def allocate_basis(simplex: Any) -> None:
    """Give the instance a status array, which a new one lacks, holding the slack basis."""
    columns, rows = simplex.nVariables, simplex.nConstraints
    simplex.setBasisStatus(np.full(columns, 3, np.int32), np.ones(rows, np.int32))


def write_basis(simplex: Any, column_status: Statuses, row_status: Statuses) -> None:
    """Overwrite the status array of an instance that has one."""
    simplex.getStatusArray()[:] = _TO_CLP[np.concatenate([column_status, row_status])]
