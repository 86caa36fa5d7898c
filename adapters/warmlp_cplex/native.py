"""CPLEX's instances, errors, parameters and status codes."""

import contextlib
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import pairwise
from operator import attrgetter
from typing import Any

import cplex
import numpy as np
from cplex._internal import _procedural, _pycplex
from cplex.exceptions import CplexError, error_codes

from warmlp import (
    BackendError,
    Floats,
    LicenceError,
    LinearProgram,
    Matrix,
    Status,
    Statuses,
    row_senses,
)

# CPLEX's codes are lower, basic, upper and free. A ranged row's describes its activity.
_FROM_CPLEX = np.array([Status.LOWER, Status.BASIC, Status.UPPER, Status.FREE], dtype=np.int8)
_TO_CPLEX = np.argsort(_FROM_CPLEX)


def translated(error: Exception) -> Exception:
    """warmlp's error for one of CPLEX's."""
    refused = error.args[2:] == (error_codes.CPXERR_RESTRICTED_VERSION,)
    return (LicenceError if refused else BackendError)(str(error.args[0]).strip())


@contextlib.contextmanager
def errors() -> Iterator[None]:
    """Raise CPLEX's errors as warmlp's."""
    try:
        yield
    except CplexError as error:
        raise translated(error) from error


def _disconnect(environment: Any) -> None:
    """Even a silent stream calls Python during a solve, and a Ctrl-C that arrives then is lost."""
    for kind in ("LOG", "RESULTS", "WARNING"):
        channel = getattr(environment, f"{kind}_CHNL_IDX")
        environment._delete_stream(channel)
        environment._streams[channel] = None


def new_instance(options: Mapping[str, Any], log: bool = False) -> Any:
    """An empty instance with these parameters."""
    with errors():
        problem, stream = cplex.Cplex(), sys.stderr if log else None
        for kind in ("log", "results", "warning", "error"):
            getattr(problem, f"set_{kind}_stream")(stream)
        if not log:
            _disconnect(problem._env)
        for name, value in options.items():
            attrgetter(name)(problem.parameters).set(value)
    return problem


@cache
def option_types() -> dict[str, type]:
    """Every parameter by its dotted name, with its type."""
    with new_instance({}) as problem:
        found = problem.parameters.get_all()
        return {repr(p).removeprefix("parameters."): type(value) for p, value in found}


def optimise(problem: Any, milp: bool) -> None:
    """`Cplex.solve`, which would take Ctrl-C for itself, for the whole process, and lose it."""
    environment, lp = problem._env._e, problem._lp
    run = _pycplex.CPXXmipopt if milp else _pycplex.CPXXlpopt
    _procedural.check_status(environment, run(environment, lp))


def listed_bounds(bounds: Floats) -> list[float]:
    """Bounds as a list, with CPLEX's own infinity."""
    listed: list[float] = bounds.clip(-cplex.infinity, cplex.infinity).tolist()
    return listed


def lines(matrix: Matrix) -> list[list[list[Any]]]:
    """The indices and the entries of each row of a CSR array, or each column of a CSC array."""
    indices, entries = matrix.indices.tolist(), matrix.data.tolist()
    return [[indices[a:b], entries[a:b]] for a, b in pairwise(matrix.indptr.tolist())]


def sides(lower: Floats, upper: Floats) -> tuple[str, list[float], list[float]]:
    """The senses, right-hand sides and ranges of rows that have a bound."""
    senses, rhs = row_senses(lower, upper)
    return senses, rhs.tolist(), np.nan_to_num(upper - lower, posinf=0.0).tolist()


def load(problem: Any, lp: LinearProgram) -> None:
    """Give an empty instance this LP."""
    objective = problem.objective
    objective.set_sense(objective.sense.maximize if lp.maximize else objective.sense.minimize)
    objective.set_offset(lp.offset)
    bounds = listed_bounds(lp.column_lower), listed_bounds(lp.column_upper)
    problem.variables.add(lp.cost.tolist(), *bounds)
    problem.linear_constraints.add(lines(lp.matrix), *sides(lp.row_lower, lp.row_upper))


def read_basis(problem: Any) -> tuple[Statuses, Statuses] | None:
    """The statuses, if there are any. A tight row with one bound is `LOWER`, whichever that is."""
    try:
        columns, rows = problem.solution.basis.get_basis()
    except CplexError:
        return None
    return _FROM_CPLEX.take(columns), _FROM_CPLEX.take(np.array(rows, np.int64))


def write_basis(problem: Any, lp: Any, column_status: Statuses, row_status: Statuses) -> None:
    """Give the instance, which holds `lp`, a basis with the right count."""
    ranged = (lp.row_lower > -np.inf) & (lp.row_lower < lp.row_upper)
    rows = np.where(ranged | (row_status == Status.BASIC), row_status, Status.LOWER)
    problem.start.set_start(_TO_CPLEX[column_status].tolist(), _TO_CPLEX[rows].tolist(), *[[]] * 4)
