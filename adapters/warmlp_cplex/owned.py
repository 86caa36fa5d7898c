"""Keyed bases on a `cplex.Cplex` that the caller owns."""

from typing import Any

import cplex
import numpy as np
from cplex.exceptions import CplexError
from scipy import sparse

from warmlp import (
    Basis,
    InputError,
    Keys,
    LinearProgram,
    Reconstruction,
    Status,
    keys_from_names,
    reconstruct,
)
from warmlp_cplex import native


def _keys(given: Keys | None, lines: Any, default: str) -> Keys | None:
    """`lines` is the instance's `variables` or its `linear_constraints`."""
    try:
        return keys_from_names(lines.get_names(), default, first=1) if given is None else given
    except CplexError:  # There are no names.
        return None


def _program(problem: Any, columns: Keys | None, rows: Keys | None) -> LinearProgram:
    if not isinstance(problem, cplex.Cplex):
        raise InputError(f"expected a cplex.Cplex, not a {type(problem).__name__}")
    if problem.get_problem_type() != problem.problem_type.LP:
        raise InputError("the problem's type is not LP, so it has no basis")
    variables, constraints = problem.variables, problem.linear_constraints
    pairs = constraints.get_rows()
    arrays = [v for p in pairs for v in p.val], [j for p in pairs for j in p.ind]
    starts = np.cumsum([0, *(len(pair.ind) for pair in pairs)])
    senses, rhs = np.array(constraints.get_senses(), str), np.array(constraints.get_rhs(), float)
    ranges = np.where(senses == "R", constraints.get_range_values(), 0.0)
    return LinearProgram(
        problem.objective.get_linear(),
        sparse.csr_array((*arrays, starts), (len(pairs), variables.get_num())),
        np.where(senses == "L", -np.inf, rhs + ranges.clip(max=0)),
        np.where(senses == "G", np.inf, rhs + ranges.clip(min=0)),
        *(variables.get_lower_bounds(), variables.get_upper_bounds()),
        columns=_keys(columns, variables, "x{}"),
        rows=_keys(rows, constraints, "c{}"),
    )


def capture(problem: Any, *, columns: Keys | None = None, rows: Keys | None = None) -> Basis:
    """The instance's basis. Keys default to its names, and where there is none, positions."""
    lp = _program(problem, columns, rows)
    if (status := native.read_basis(problem)) is None:
        raise InputError("the instance has no basis; solve it first")
    return reconstruct(Basis(*status, lp.columns, lp.rows), lp, same_coefficients=True)[0]


def restore(
    problem: Any, basis: Basis, *, columns: Keys | None = None, rows: Keys | None = None
) -> Reconstruction:
    """Fit `basis` to the instance's present model by key, load it, and report what matched."""
    lp = _program(problem, columns, rows)
    fitted, report = reconstruct(basis, lp)
    row_status = np.where(fitted.row_status == Status.FREE, Status.LOWER, fitted.row_status)
    native.write_basis(problem, lp, fitted.column_status, row_status)
    return report
