"""Keyed bases on a `highspy.Highs` that the caller owns."""

from typing import Any

import highspy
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
from warmlp_highs import native


def _keys(given: Keys | None, names: list[str], count: int) -> Keys | None:
    if given is not None or not any(names):
        return given
    return keys_from_names(names + [""] * (count - len(names)))


def _program(highs: Any, columns: Keys | None, rows: Keys | None) -> LinearProgram:
    if not isinstance(highs, highspy.Highs):
        raise InputError(f"expected a highspy.Highs, not a {type(highs).__name__}")
    lp = highs.getLp()
    if any(kind != highspy.HighsVarType.kContinuous for kind in lp.integrality_):
        raise InputError("the model has integer columns, so it has no basis")
    stored, m, n = lp.a_matrix_, lp.num_row_, lp.num_col_
    layout = (
        sparse.csc_array if stored.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
    )
    return LinearProgram(
        lp.col_cost_,
        layout((stored.value_, stored.index_, stored.start_), shape=(m, n)),
        *(lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_),
        columns=_keys(columns, lp.col_names_, n),
        rows=_keys(rows, lp.row_names_, m),
    )


def capture(highs: Any, *, columns: Keys | None = None, rows: Keys | None = None) -> Basis:
    """The instance's basis. Keys default to its names, and where there is none, positions."""
    lp, status = _program(highs, columns, rows), native.decode_basis(highs.getBasis())
    if status is None:
        raise InputError("the instance has no basis; solve it first")
    return Basis(*status, lp.columns, lp.rows)


def restore(
    highs: Any, basis: Basis, *, columns: Keys | None = None, rows: Keys | None = None
) -> Reconstruction:
    """Fit `basis` to the instance's present model by key, load it, and report what matched."""
    fitted, report = reconstruct(basis, _program(highs, columns, rows))
    native.write_basis(highs, fitted.column_status, fitted.row_status)
    return report
