"""The status codes and the entry lists of `pyscipopt.LP`."""

from itertools import pairwise
from typing import Any

import numpy as np

from warmlp import Floats, Matrix, Status, Statuses

INFINITY = 1e100
# SCIP's codes are LOWER, BASIC, UPPER, ZERO, and describe a row's activity.
_FROM_SCIP = np.array([Status.LOWER, Status.BASIC, Status.UPPER, Status.FREE], dtype=np.int8)
_TO_SCIP = np.argsort(_FROM_SCIP)


def listed_bounds(bounds: Floats) -> list[float]:
    """Bounds as a list, with SoPlex's own infinity."""
    return [max(-INFINITY, min(bound, INFINITY)) for bound in bounds.tolist()]


def listed_entries(matrix: Matrix) -> list[list[tuple[int, float]]]:
    """The `(index, value)` pairs of each row of a CSR array, or each column of a CSC array."""
    pairs = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return [pairs[start:end] for start, end in pairwise(matrix.indptr.tolist())]


def read_basis(lp: Any) -> tuple[Statuses, Statuses]:
    """The instance's column and row statuses."""
    columns, rows = (_FROM_SCIP[np.frombuffer(bytes(status), np.uint8)] for status in lp.getBase())
    return columns, rows


def write_basis(lp: Any, column_status: Statuses, row_status: Statuses) -> None:
    """Give the instance a basis with the right count."""
    lp.setBase(_TO_SCIP[column_status].tolist(), _TO_SCIP[row_status].tolist())
