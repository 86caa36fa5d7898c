"""Loading a `highspy.Highs`, and its status codes."""

import re
import struct
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from warmlp import BackendError, Floats, Ints, LinearProgram, Mask, Status, Statuses

_Basis = highspy.HighsBasisStatus
OK, _ERROR = highspy.HighsStatus.kOk, highspy.HighsStatus.kError

_TO_HIGHS = np.array([_Basis.kBasic, _Basis.kLower, _Basis.kUpper, _Basis.kZero], dtype=object)
# Indexed by kLower, kBasic, kUpper, kZero and kNonbasic, which names no bound.
_FROM_HIGHS = np.array(
    [Status.LOWER, Status.BASIC, Status.UPPER, Status.FREE, Status.LOWER], dtype=np.int8
)


def new_instance(options: dict[str, Any]) -> Any:
    """A silent instance. The base class leaves out highspy's modelling layer and its cycles."""
    highs = highspy.Highs.__base__()
    set_options(highs, {"output_flag": False, "small_matrix_value": 1e-12} | options)
    return highs


@cache
def option_types() -> dict[str, type]:
    """Every option, with its type. highspy lists them only in a file."""
    highs = new_instance({})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "options.txt")
        highs.writeOptions(str(path))
        names = re.findall(r"^(\w+) *=", path.read_text("utf-8"), re.MULTILINE)
    names += [name for name in dir(highspy.HighsOptions) if highs.getOptionType(name)[0] == OK]
    return {name: type(highs.getOptionValue(name)[1]) for name in names}


def set_options(highs: Any, options: Mapping[str, Any]) -> None:
    """Set options by name."""
    for name, value in options.items():
        check(highs.setOptionValue(name, value), f"the option {name}")


def check(status: Any, what: str) -> None:
    """Raise if HiGHS refused a call."""
    if status == _ERROR:
        raise BackendError(f"HiGHS refused {what}")


def load(highs: Any, lp: LinearProgram, integer: Mask | None = None) -> None:
    """Replace the instance's model."""
    (m, n), matrix = lp.shape, lp.matrix
    sense = highspy.ObjSense.kMaximize if lp.maximize else highspy.ObjSense.kMinimize
    status = highs.passModel(
        *(n, m, matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(sense), lp.offset, lp.cost),
        *(lp.column_lower, lp.column_upper, lp.row_lower, lp.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data),
        np.zeros(n, np.int32) if integer is None else integer.astype(np.int32),
    )
    check(status, "the model")


def as_floats(numbers: list[float]) -> Floats:
    """One of highspy's lists as an array, in half of numpy's time."""
    array = np.empty(len(numbers))
    struct.pack_into(f"{len(numbers)}d", array.data, 0, *numbers)
    return array


def basic_entries(highs: Any, n: int) -> Ints | None:
    """The basic entries in the factors' order, with row `i` as `n + i`. This factorises."""
    code, basic = highs.getBasicVariables()
    return np.where(basic < 0, n - 1 - basic, basic) if code == OK else None


def infer_basis(highs: Any, model: Any) -> tuple[Statuses, Statuses] | None:
    """`decode_basis` of the optimal basis that `highs` has factorised, in a fraction of the time.

    highspy makes a Python object of each status, so these come from the solution instead.
    """
    n = model.shape[1]
    if (basic := basic_entries(highs, n)) is None:
        return None
    solution = highs.getSolution()
    level = np.concatenate([as_floats(solution.col_value), as_floats(solution.row_value)])
    price = np.concatenate([as_floats(solution.col_dual), as_floats(solution.row_dual)])
    lower = np.concatenate([model.column_lower, model.row_lower])
    upper = np.concatenate([model.column_upper, model.row_upper])
    # A fixed variable is on both bounds. This is the one that HiGHS names, in either sense.
    falls = np.concatenate([price[:n] < 0, price[n:] > 0])
    at_upper = np.where(lower == upper, falls, upper - level < level - lower)
    status = at_upper.view(np.int8) + np.int8(Status.LOWER)
    status[(lower == -np.inf) & (upper == np.inf)] = Status.FREE
    status[basic] = Status.BASIC
    return status[:n], status[n:]


def decode_basis(basis: Any) -> tuple[Statuses, Statuses] | None:
    """The column and row statuses of a `HighsBasis`, if it is valid."""
    if not basis.valid:
        return None
    columns, rows = (
        _FROM_HIGHS[np.frombuffer(bytes(status), np.uint8)]
        for status in (basis.col_status, basis.row_status)
    )
    return columns, rows


def write_basis(highs: Any, column_status: Statuses, row_status: Statuses) -> None:
    """Give the instance a basis with the right count."""
    basis = highspy.HighsBasis()
    basis.col_status = _TO_HIGHS[column_status].tolist()
    basis.row_status = _TO_HIGHS[row_status].tolist()
    # HiGHS factorises an "alien" basis once more, and repairs it without a word.
    basis.alien, basis.valid = False, True
    check(highs.setBasis(basis), "the basis")
