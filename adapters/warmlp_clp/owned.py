"""Keyed bases on a `CyClpSimplex` that the caller owns."""

from typing import Any

import numpy as np
from cylp.cy import CyClpSimplex
from scipy import sparse

from warmlp import Basis, InputError, Keys, LinearProgram, Reconstruction, reconstruct
from warmlp_clp import native


def _check_type(simplex: Any) -> None:
    if not isinstance(simplex, CyClpSimplex):
        raise InputError(f"expected a CyClpSimplex, not a {type(simplex).__name__}")


def capture(simplex: Any, *, columns: Keys | None = None, rows: Keys | None = None) -> Basis:
    """The instance's basis. Keys default to positions."""
    _check_type(simplex)
    # An instance that was never solved may have no status array to read.
    if simplex.getStatusCode() < 0:
        raise InputError("the instance has no basis; solve it first")
    return Basis(*native.read_basis(simplex.getStatusArray(), simplex.nVariables), columns, rows)


def restore(
    simplex: Any, basis: Basis, *, columns: Keys | None = None, rows: Keys | None = None
) -> Reconstruction:
    """Fit `basis` to the instance's present model by key, load it, and report what matched."""
    _check_type(simplex)
    shape = simplex.nConstraints, simplex.nVariables
    matrix = sparse.csr_array(simplex.coefMatrix if all(shape) else shape)
    matrix.resize(shape)
    sides = simplex.constraintsLower, simplex.constraintsUpper
    bounds = simplex.variablesLower, simplex.variablesUpper
    lp = LinearProgram(np.zeros(shape[1]), matrix, *sides, *bounds, columns=columns, rows=rows)
    fitted, report = reconstruct(basis, lp)
    native.allocate_basis(simplex)
    native.write_basis(simplex.getStatusArray(), fitted.column_status, fitted.row_status)
    return report
