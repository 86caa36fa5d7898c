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
_FROM_CLP_BYTES = _FROM_CLP.tobytes()
_TO_CLP = np.array([1, 3, 2, 0], dtype=np.uint8)
_INFINITY = sys.float_info.max


def lower_bounds(bounds: Floats) -> Floats:
    """Lower bounds with CLP's own infinity."""
    return np.maximum(bounds, -_INFINITY)


def upper_bounds(bounds: Floats) -> Floats:
    """Upper bounds with CLP's own infinity."""
    return np.minimum(bounds, _INFINITY)


def read_basis(simplex: Any) -> tuple[Statuses, Statuses]:
    """The column and row statuses of an instance that has a status array."""
    status, n = _FROM_CLP.take(simplex.getStatusArray()), simplex.nVariables
    return status[:n], status[n:]


def has_loose_entry(simplex: Any) -> bool:
    """Whether CLP calls some non-basic column or row free or superbasic."""
    return Status.FREE in simplex.getStatusArray().tobytes().translate(_FROM_CLP_BYTES)


def allocate_basis(simplex: Any) -> None:
    """Give the instance a status array, which a new one lacks, holding the slack basis."""
    columns, rows = simplex.nVariables, simplex.nConstraints
    simplex.setBasisStatus(np.full(columns, 3, np.int32), np.ones(rows, np.int32))


def write_basis(simplex: Any, column_status: Statuses, row_status: Statuses) -> None:
    """Overwrite the status array of an instance that has one."""
    simplex.getStatusArray()[:] = _TO_CLP[np.concatenate([column_status, row_status])]
