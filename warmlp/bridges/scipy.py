"""`scipy.optimize.linprog`, with a basis in and out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import OptimizeResult

from warmlp.bridges.session import refusal
from warmlp.core.arrays import Floats, Matrix, as_floats, as_matrix
from warmlp.core.backend import BackendFactory
from warmlp.core.basis import Basis
from warmlp.core.errors import InputError, warn
from warmlp.core.limits import Limits
from warmlp.core.program import LinearProgram
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.slots import Keys
from warmlp.core.status import LOWER, UPPER
from warmlp.solver import Solution, Solver

__all__ = ["linprog"]

_CODES = {"optimal": 0, "limit": 1, "infeasible": 2, "unbounded": 3}
_PARTS = ("ineqlin", "eqlin", "lower", "upper")


def _block(matrix: Matrix, rhs: ArrayLike | None, n: int, name: str) -> tuple[Matrix, Floats]:
    sides = as_floats([] if rhs is None else rhs, f"b_{name}").ravel()
    try:
        return as_matrix([] if matrix is None else matrix, len(sides), n), sides
    except InputError as error:
        raise InputError(str(error), place=f"A_{name} and b_{name}") from None


def _bounds(bounds: Any, n: int) -> tuple[Floats, Floats]:
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = as_floats([] if bounds is None else bounds, "bounds")  # None becomes NaN.
    pairs = pairs if pairs.size else np.array([0, np.inf])
    if pairs.size != 2 and pairs.shape != (n, 2):
        raise InputError(f"bounds must be one pair or {n} pairs, not of shape {pairs.shape}")
    lower, upper = np.broadcast_to(pairs.reshape(-1, 2), (n, 2)).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _limits(options: Mapping[str, Any]) -> Limits:
    if ignored := [
        k for k, v in options.items() if k not in ("maxiter", "time_limit") and (v or k != "disp")
    ]:
        warn(f"linprog ignores the options {ignored}")
    return Limits(options.get("maxiter"), options.get("time_limit"))


def _result(status: str, **values: Any) -> Any:
    blank = dict.fromkeys(("x", "fun", "slack", "con", "basis", "start")) | {"nit": 0}
    parts = {part: OptimizeResult(residual=None, marginals=None) for part in _PARTS}
    result = OptimizeResult(blank | parts | values, status=_CODES[status], crossover_nit=0)
    result.update(success=status == "optimal", message=f"The solve ended as {status}.")
    return result


def _point(
    lp: LinearProgram, solution: Solution, basis: Basis, inequalities: int
) -> dict[str, Any]:
    x, reduced = solution.values.copy(), solution.reduced_costs
    slack, con = np.split(lp.row_upper - solution.activities, [inequalities])
    # A fixed column's reduced cost belongs to the bound that it presses on.
    fixed = lp.column_lower == lp.column_upper
    side = np.where(fixed, np.where(reduced < 0, UPPER, LOWER), basis.column_status)
    residuals = slack, con, x - lp.column_lower, lp.column_upper - x
    marginals = np.split(solution.duals.copy(), [inequalities])
    marginals += [np.where(side == bound, reduced, 0.0) for bound in (LOWER, UPPER)]
    return {"x": x, "fun": solution.objective, "slack": slack, "con": con} | {
        part: OptimizeResult(residual=residual, marginals=marginal)
        for part, residual, marginal in zip(_PARTS, residuals, marginals, strict=True)
    }


def linprog(
    c: ArrayLike,
    A_ub: Matrix = None,
    b_ub: ArrayLike | None = None,
    A_eq: Matrix = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
    *,
    basis: Basis | None = None,
    backend: str | BackendFactory = DEFAULT_BACKEND,
    columns: Keys | None = None,
    rows: Keys | None = None,
) -> Any:
    """SciPy's `linprog`, started from `basis`. The result also has `basis` and `start`.

    `columns` and `rows` (those of `A_ub`, then of `A_eq`) are keys. By default they are
    positions, with rows as `("ub", i)` and `("eq", i)`, so that appending keeps a basis valid.
    """
    if integrality is not None and np.any(integrality):
        raise refusal("integrality marks integer variables")
    if callback is not None:
        raise InputError("linprog takes no callback")
    if x0 is not None or method.lower() not in ("highs", "highs-ds"):
        warn("linprog ignores x0 and method: it runs the backend's simplex, from `basis`")
    cost = np.atleast_1d(as_floats(c, "c").squeeze())
    n = len(cost)
    (below, most), (equal, exactly) = _block(A_ub, b_ub, n, "ub"), _block(A_eq, b_eq, n, "eq")
    lower, upper = _bounds(bounds, n)
    if (lower > upper).any():
        return _result("infeasible")
    if rows is None:
        rows = [("ub", i) for i in range(len(most))] + [("eq", i) for i in range(len(exactly))]
    sides = np.append(np.full(len(most), -np.inf), exactly), np.append(most, exactly)
    matrix = sparse.vstack([below, equal])
    lp = LinearProgram(cost, matrix, *sides, lower, upper, rows=rows, columns=columns)
    solution = Solver(lp, backend).solve(basis, _limits(options or {}))
    reached = solution.basis
    point = _point(lp, solution, reached, len(most)) if solution.optimal and reached else {}
    return _result(
        solution.status, nit=solution.pivots, basis=reached, start=solution.start, **point
    )
