"""Xpress's problems, errors, controls and status codes."""

import contextlib
import ctypes
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import xpress

from warmlp import (
    BackendError,
    Floats,
    LicenceError,
    LinearProgram,
    Status,
    Statuses,
    row_senses,
)

# Xpress's codes are lower, basic, upper and superbasic. A row's describes its slack, which is zero
# at a ranged row's upper bound.
_FROM_XPRESS = np.array([Status.LOWER, Status.BASIC, Status.UPPER, Status.FREE], dtype=np.int8)
_FROM_SLACK = np.array([Status.UPPER, Status.BASIC, Status.LOWER, Status.FREE], dtype=np.int8)
_TO_XPRESS, _TO_SLACK = np.argsort(_FROM_XPRESS), np.argsort(_FROM_SLACK)
ERRORS = xpress.SolverError, xpress.ModelError, xpress.InterfaceError
_TOO_LARGE = "?120 "
_STARTING = threading.Lock()


def translated(error: Exception) -> Exception:
    """warmlp's error for one of Xpress's."""
    return (LicenceError if _TOO_LARGE in str(error) else BackendError)(f"Xpress: {error}")


@contextlib.contextmanager
def errors() -> Iterator[None]:
    """Raise Xpress's errors as warmlp's."""
    try:
        yield
    except ERRORS as error:
        raise translated(error) from error


def _keep_ctrl_c() -> None:
    """While any of its solves runs, the `xpress` package lets Ctrl-C kill the process.

    It counts them, and leaves the handler alone unless the count is zero. So one is counted for
    good. In a build that lacks the function, Ctrl-C stays as the package makes it.
    """
    try:
        count_one = ctypes.PyDLL(sys.modules["_xpress"].__file__)["_Z16setSigIntHandlerv"]
    except (AttributeError, KeyError, OSError):
        return
    read = ctypes.pythonapi["PyOS_getsig"]
    read.restype = ctypes.c_void_p
    handler = ctypes.c_void_p(read(signal.SIGINT))
    count_one()
    ctypes.pythonapi.PyOS_setsig(signal.SIGINT, handler)


@cache
def _start() -> None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xpress.LicenseWarning)
            xpress.problem()
    except (*ERRORS, RuntimeError) as error:
        raise LicenceError(f"Xpress: {error}") from error
    _keep_ctrl_c()


def start() -> None:
    """Take the process's one licence, unless the program has done so with `xpress.init`."""
    with _STARTING:
        _start()


def new_problem(controls: Mapping[str, Any], log: bool = False) -> Any:
    """An empty problem with these controls."""
    with errors():
        problem = xpress.problem()
        problem.setOutputEnabled(log)
        for name, value in {"OUTPUTLOG": int(log), **controls}.items():
            problem.setControl(name, value)
    return problem


def state(problem: Any, name: str) -> Any:
    """An attribute whose values are an enumeration.

    The package runs Python code to make the member. If Ctrl-C arrives there, it drops the
    exception and returns a plain integer, which a second reading gives away.
    """
    value = getattr(problem.attributes, name)
    if type(value) is int and type(getattr(problem.attributes, name)) is not int:
        raise KeyboardInterrupt
    return value


@cache
def option_types() -> dict[str, type]:
    """Every control, with its type."""
    controls = new_problem({}).getControl().items()
    return {n.upper(): int if isinstance(value, int) else type(value) for n, value in controls}


def finite(bounds: Floats) -> Floats:
    """Bounds with Xpress's own infinity."""
    return bounds.clip(-xpress.infinity, xpress.infinity)


def sides(lower: Floats, upper: Floats) -> tuple[list[str], Floats, Floats]:
    """The types, right-hand sides and ranges of rows that have a bound."""
    senses, rhs = row_senses(lower, upper)
    ranges = np.nan_to_num(upper - lower, posinf=0.0)
    return list(senses), np.where(ranges, upper, rhs), ranges


def load(problem: Any, lp: LinearProgram) -> None:
    """Give an empty problem this LP, but for its constant."""
    columns = lp.matrix.tocsc()
    problem.loadLP(
        *("", *sides(lp.row_lower, lp.row_upper), lp.cost),
        *(columns.indptr, None, columns.indices, columns.data),
        *(finite(lp.column_lower), finite(lp.column_upper)),
    )
    problem.chgObjSense(xpress.ObjSense.MAXIMIZE if lp.maximize else xpress.ObjSense.MINIMIZE)


def read_basis(problem: Any) -> tuple[Statuses, Statuses] | None:
    """The statuses, if there are any. Those of rows with one bound have yet to be fitted to it."""
    try:
        rows, columns = problem.getBasis()
    except ERRORS:
        return None
    return _FROM_XPRESS.take(columns), _FROM_SLACK.take(np.array(rows, np.int64))


def write_basis(problem: Any, lp: Any, column_status: Statuses, row_status: Statuses) -> None:
    """Give the problem, which holds `lp`, a basis with the right count."""
    ranged = np.isfinite(lp.row_upper - lp.row_lower) & (lp.row_lower < lp.row_upper)
    rows = np.where(ranged | (row_status == Status.BASIC), row_status, Status.UPPER)
    columns = np.where(column_status == Status.FREE, Status.LOWER, column_status)
    problem.loadBasis(_TO_SLACK[rows].tolist(), _TO_XPRESS[columns].tolist())
