"""Keyed bases on an `xpress.problem` that the caller owns."""

from typing import Any

import numpy as np
import xpress
from scipy import sparse

from warmlp import (
    Basis,
    InputError,
    Keys,
    LinearProgram,
    Reconstruction,
    keys_from_names,
    reconstruct,
)
from warmlp_xpress import native


def _keys(given: Keys | None, problem: Any, kind: Any, count: int, default: str) -> Keys | None:
    if given is not None or not count:
        return given
    return keys_from_names(problem.getNameList(kind, 0, count - 1), default, first=1)


def _program(problem: Any, columns: Keys | None, rows: Keys | None) -> LinearProgram:
    if not isinstance(problem, xpress.problem):
        raise InputError(f"expected an xpress.problem, not a {type(problem).__name__}")
    if problem.attributes.mipents:
        raise InputError("the problem has integer columns, so it has no basis")
    m, n, names = problem.attributes.rows, problem.attributes.cols, xpress.Namespaces
    starts, variables, entries = problem.getRows(0, m - 1) if m else ([0], [], [])
    indices = [getattr(variable, "index", variable) for variable in variables]
    kinds, rhs, ranges = (
        np.array(read(0, m - 1) if m else [])
        for read in (problem.getRowType, problem.getRHS, problem.getRHSRange)
    )
    return LinearProgram(
        np.zeros(n),
        sparse.csr_array((entries, indices, starts), (m, n)),
        np.where(np.isin(kinds, ["L", "N"]), -np.inf, rhs - np.where(kinds == "R", ranges, 0.0)),
        np.where(np.isin(kinds, ["G", "N"]), np.inf, rhs),
        *(problem.getLB(0, n - 1), problem.getUB(0, n - 1)),
        columns=_keys(columns, problem, names.COLUMN, n, "C{}"),
        rows=_keys(rows, problem, names.ROW, m, "R{}"),
    )


def capture(problem: Any, *, columns: Keys | None = None, rows: Keys | None = None) -> Basis:
    """The problem's basis. Keys default to its names, and where there is none, positions."""
    lp = _program(problem, columns, rows)
    solved = native.state(problem, "lpstatus") != xpress.LPStatus.UNSTARTED
    if not (status := solved and native.read_basis(problem)):
        raise InputError("the problem has no basis; solve it first")
    return reconstruct(Basis(*status, lp.columns, lp.rows), lp, same_coefficients=True)[0]


def restore(
    problem: Any, basis: Basis, *, columns: Keys | None = None, rows: Keys | None = None
) -> Reconstruction:
    """Fit `basis` to the problem as it stands by key, load it, and report what matched."""
    lp = _program(problem, columns, rows)
    fitted, report = reconstruct(basis, lp)
    native.write_basis(problem, lp, fitted.column_status, fitted.row_status)
    return report
