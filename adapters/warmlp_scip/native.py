"""The options, the status codes and the entry lists of `pyscipopt.LP`."""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pyscipopt

from warmlp import Floats, Matrix, Status, Statuses

INFINITY = 1e100
# SCIP's codes are LOWER, BASIC, UPPER, ZERO, and describe a row's activity.
_FROM_SCIP = np.array([Status.LOWER, Status.BASIC, Status.UPPER, Status.FREE], dtype=np.int8)
_TO_SCIP = np.argsort(_FROM_SCIP)

# Each has its type and its range, outside which SoPlex ignores a value or ends the process.
LP_OPTIONS: dict[str, tuple[type, float, float]] = {
    "PRESOLVING": (int, 0, 1),
    "SCALING": (int, 0, 2),
    "PRICING": (int, 0, 6),
    "TIMING": (int, 0, 2),
    "RANDOMSEED": (int, 0, 2**31 - 1),
    "POLISHING": (int, 0, 2),
    "REFACTOR": (int, 0, 2**31 - 1),
    "FEASTOL": (float, 1e-10, 1),
    "DUALFEASTOL": (float, 1e-10, 1),
    "ROWREPSWITCH": (float, -1, INFINITY),
    "MARKOWITZ": (float, 1e-4, 0.9999),
    "CONDITIONLIMIT": (float, -1, INFINITY),
}


@cache
def option_types() -> dict[str, type]:
    """The LP interface's options, and SCIP's own, which have a slash and apply to MILPs."""
    of_milps = {name: type(value) for name, value in pyscipopt.Model().getParams().items()}
    return {name: kind for name, (kind, _, _) in LP_OPTIONS.items()} | of_milps


def try_option(name: str, value: Any) -> None:
    """Raise if an option of either kind cannot have this value."""
    if name not in LP_OPTIONS:
        pyscipopt.Model().setParam(name, value)
    elif not LP_OPTIONS[name][1] <= value <= LP_OPTIONS[name][2]:
        raise ValueError("it must be from {:g} to {:g}".format(*LP_OPTIONS[name][1:]))


def set_option(lp: Any, name: str, value: float) -> None:
    """Set one of `LP_OPTIONS`."""
    setter = lp.setIntParam if LP_OPTIONS[name][0] is int else lp.setRealParam
    setter(getattr(pyscipopt.SCIP_LPPARAM, name), value)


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
