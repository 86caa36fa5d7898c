"""Keyed bases on a `gurobipy.Model` that the caller owns."""

from typing import Any

import gurobipy
import numpy as np

from warmlp import (
    Basis,
    InputError,
    Keys,
    LinearProgram,
    Reconstruction,
    keys_from_names,
    reconstruct,
)
from warmlp_gurobi import native


def _program(model: Any, columns: Keys | None, rows: Keys | None) -> LinearProgram:
    if not isinstance(model, gurobipy.Model):
        raise InputError(f"expected a gurobipy.Model, not a {type(model).__name__}")
    model.update()
    if model.IsMIP:
        raise InputError("the model has integer columns, so it has no basis")
    senses, rhs = np.array(model.getAttr("Sense"), str), np.array(model.getAttr("RHS"), float)
    return LinearProgram(
        model.getAttr("Obj"),
        model.getA() if model.NumConstrs else None,
        *(np.where(senses == "<", -np.inf, rhs), np.where(senses == ">", np.inf, rhs)),
        *(model.getAttr("LB"), model.getAttr("UB")),
        columns=keys_from_names(model.getAttr("VarName"), "C{}") if columns is None else columns,
        rows=keys_from_names(model.getAttr("ConstrName"), "R{}") if rows is None else rows,
    )


def capture(model: Any, *, columns: Keys | None = None, rows: Keys | None = None) -> Basis:
    """The model's basis. Keys default to its names, and where there is none, positions.

    A row from `addRange` is, to Gurobi and so here, an equation and one more column.
    """
    lp = _program(model, columns, rows)
    status = native.read_basis(model, model.getVars(), model.getConstrs())
    if status is None:
        raise InputError("the model has no basis; solve it first, and edit it only afterwards")
    return reconstruct(Basis(*status, lp.columns, lp.rows), lp, same_coefficients=True)[0]


def restore(
    model: Any, basis: Basis, *, columns: Keys | None = None, rows: Keys | None = None
) -> Reconstruction:
    """Fit `basis` to the model as it stands by key, load it, and report what matched."""
    fitted, report = reconstruct(basis, _program(model, columns, rows))
    native.write_basis(model, fitted.column_status, fitted.row_status)
    return report
