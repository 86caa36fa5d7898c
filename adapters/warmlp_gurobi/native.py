"""Gurobi's environment, models, errors and status codes."""

import contextlib
import threading
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from warmlp import (
    BackendError,
    Floats,
    LicenceError,
    LinearProgram,
    Mask,
    SolveStatus,
    Status,
    Statuses,
    row_senses,
)

OUTCOMES = {
    GRB.OPTIMAL: SolveStatus.OPTIMAL,
    GRB.INFEASIBLE: SolveStatus.INFEASIBLE,
    GRB.UNBOUNDED: SolveStatus.UNBOUNDED,
    GRB.INF_OR_UNBD: None,
} | dict.fromkeys(
    (GRB.ITERATION_LIMIT, GRB.NODE_LIMIT, GRB.TIME_LIMIT, GRB.SOLUTION_LIMIT, GRB.INTERRUPTED),
    SolveStatus.LIMIT,
)
_SENSES = str.maketrans("LGE", "<>=")
_REFUSALS = GRB.Error.NO_LICENSE, GRB.Error.SIZE_LIMIT_EXCEEDED
_ENVIRONMENT_LOCK = threading.Lock()
"""Making and freeing a model touch its environment, which threads may not do at once."""


@contextlib.contextmanager
def errors() -> Iterator[None]:
    """Raise Gurobi's errors as warmlp's."""
    try:
        yield
    except gurobipy.GurobiError as error:
        raise translated(error) from error


def translated(error: Any) -> Exception:
    """warmlp's error for one of Gurobi's."""
    return (LicenceError if error.errno in _REFUSALS else BackendError)(f"Gurobi: {error}")


@cache
def _environment() -> Any:
    with errors():
        return gurobipy.Env(params={"OutputFlag": 0})


def shared_environment() -> Any:
    """The one environment, and so the one licence, of all instances that are given none."""
    with _ENVIRONMENT_LOCK:
        return _environment()


def sides(lower: Floats, upper: Floats) -> tuple[str, Floats]:
    """The senses and right-hand sides of rows that have one bound, or two equal ones."""
    senses, rhs = row_senses(lower, upper)
    return senses.translate(_SENSES), rhs


def new_model(
    environment: Any, lp: LinearProgram, options: Mapping[str, Any], integer: Mask | None = None
) -> Any:
    """A model that holds `lp`. It is silent unless `options` say otherwise."""
    (m, n), columns, (senses, rhs) = lp.shape, lp.matrix.tocsc(), sides(lp.row_lower, lp.row_upper)
    with _ENVIRONMENT_LOCK, errors():
        model = gurobipy.loadModel(
            env=environment,
            numvars=n,
            numconstrs=m,
            modelsense=GRB.MAXIMIZE if lp.maximize else GRB.MINIMIZE,
            objcon=lp.offset,
            obj=lp.cost.copy(),
            lb=lp.column_lower.copy(),
            ub=lp.column_upper.copy(),
            vtype=None if integer is None else "".join(np.where(integer, "I", "C")),
            constr_csc=(columns.data, columns.indices, columns.indptr),
            sense=senses,
            rhs=rhs,
        )
        # Gurobi would otherwise take Ctrl-C for itself, and say so on standard output.
        quiet = {"OutputFlag": 0, "GURO_PAR_NOSIGNALS": 1}
        for name, value in (*quiet.items(), *options.items()):
            model.setParam(name, value)
    return model


def dispose(model: Any) -> None:
    """Free a model now."""
    with _ENVIRONMENT_LOCK:
        model.dispose()


def ending(model: Any) -> SolveStatus | None:
    """How the last run ended. `None` means infeasible or unbounded."""
    if (code := model.Status) not in OUTCOMES:
        name = next((n for n in dir(GRB.Status) if getattr(GRB.Status, n) == code), code)
        raise BackendError(f"Gurobi gave up: {name}")
    return OUTCOMES[code]


def read_basis(model: Any, columns: list[Any], rows: list[Any]) -> tuple[Statuses, Statuses] | None:
    """The statuses, if there are any. A tight row is `LOWER`, whichever bound it has."""
    try:
        codes = model.getAttr("VBasis", columns), model.getAttr("CBasis", rows)
    except gurobipy.GurobiError:
        return None
    # Basic, lower, upper and superbasic are 0, -1, -2 and -3.
    return -np.array(codes[0], np.int8), -np.array(codes[1], np.int8)


def write_basis(model: Any, column_status: Statuses, row_status: Statuses) -> None:
    """Give the model a basis with the right count."""
    model.update()
    model.reset()  # A model that is solved and unchanged would ignore it.
    model.setAttr("VBasis", model.getVars(), (-column_status).tolist())
    model.setAttr(
        "CBasis", model.getConstrs(), np.where(row_status == Status.BASIC, 0, -1).tolist()
    )
    model.update()
