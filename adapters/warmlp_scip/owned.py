"""Keyed bases on a `pyscipopt.LP` that the caller owns."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt
from scipy import sparse

from warmlp import (
    Basis,
    InputError,
    Keys,
    LinearProgram,
    Matrix,
    Reconstruction,
    Status,
    read,
    reconstruct,
)
from warmlp_scip import native


def _check_type(lp: Any) -> None:
    if not isinstance(lp, pyscipopt.LP):
        raise InputError(f"only a pyscipopt.LP has a basis, not a {type(lp).__name__}")


def _matrix(lp: Any) -> Matrix:
    """The coefficients, which the LP interface gives out only as a file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.lp")
        lp.writeLP(os.fsencode(path))
        written = read(path)
    # Column j is called xj and row i Ci. A ranged row is written twice, as Ci_1 and Ci_2.
    names = [f"C{i}" for i in range(lp.nrows())]
    rows = np.maximum(written.rows.find(names), written.rows.find([f"{n}_1" for n in names]))
    columns = np.array([int(str(name)[1:]) for name in written.columns], dtype=np.int32)
    matrix = written.matrix[rows]
    entries = matrix.data, columns[matrix.indices], matrix.indptr
    return sparse.csr_array(entries, shape=(lp.nrows(), lp.ncols()))


def capture(lp: Any, *, columns: Keys | None = None, rows: Keys | None = None) -> Basis:
    """The instance's basis. It has no names, so keys default to positions."""
    _check_type(lp)
    return Basis(*native.read_basis(lp), columns, rows)


def restore(
    lp: Any, basis: Basis, *, columns: Keys | None = None, rows: Keys | None = None
) -> Reconstruction:
    """Fit `basis` to the instance's present model by key, load it, and report what matched."""
    _check_type(lp)
    sides, bounds = lp.getSides() or (0, 0), lp.getBounds() or (0, 0)
    model = LinearProgram(
        np.zeros(lp.ncols()), _matrix(lp), *sides, *bounds, columns=columns, rows=rows
    )
    fitted, report = reconstruct(basis, model)
    if (free := fitted.row_status == Status.FREE).any():
        # SCIP's interface has no status for a non-basic free row, so it enters the basis.
        status = np.where(free, Status.BASIC, fitted.row_status)
        fitted, _ = reconstruct(
            Basis(fitted.column_status, status, model.columns, model.rows), model
        )
    native.write_basis(lp, fitted.column_status, fitted.row_status)
    return report
