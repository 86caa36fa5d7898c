"""`scipy.optimize.linprog`, with a basis in and out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import OptimizeResult

from warmlp.bridges.settings import Settings, read_options
from warmlp.bridges.translation import refusal, uncross
from warmlp.core.arrays import Floats, Mask, Matrix, as_floats, as_matrix, as_vector
from warmlp.core.backend import BackendFactory, MilpAnswer
from warmlp.core.basis import Basis
from warmlp.core.errors import InputError, warn
from warmlp.core.own_options import BackendOptions
from warmlp.core.program import LinearProgram
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.slots import Keys
from warmlp.core.status import LOWER, UPPER
from warmlp.solver import Solution, Solver

__all__ = ["linprog"]

_CODES = {"optimal": 0, "limit": 1, "infeasible": 2, "unbounded": 3}
_PARTS = ("ineqlin", "eqlin", "lower", "upper")
_OPTIONS = {"maxiter": "simplex_iteration_limit", "disp": "log_to_console"} | {
    name: name for name in ("time_limit", "mip_rel_gap", "mip_max_nodes")
}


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


def _settings(backend: str | BackendFactory, options: Mapping[str, Any], integer: bool) -> Settings:
    if ignored := [name for name in options if name not in _OPTIONS]:
        warn(f"linprog ignores the options {ignored}; give the solver's own as backend_options")
    known = {own: options[name] for name, own in _OPTIONS.items() if options.get(name) is not None}
    return read_options(backend, known, False, integer)


def _integer(integrality: ArrayLike | None, n: int) -> Mask:
    kinds = as_vector(0 if integrality is None else integrality, n, "integrality")
    if not np.isin(kinds, (0, 1)).all():
        raise refusal("integrality marks semi-continuous or semi-integer variables")
    return np.asarray(kinds == 1)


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


def _milp_result(lp: LinearProgram, answer: MilpAnswer, inequalities: int) -> Any:
    result = _result(answer.status, mip_node_count=answer.nodes, mip_dual_bound=answer.bound)
    if answer.values is not None and answer.objective is not None:
        slack, con = np.split(lp.row_upper - lp.matrix @ answer.values, [inequalities])
        gap = abs(answer.objective - answer.bound) / (abs(answer.objective) or 1.0)
        result.update(x=answer.values, fun=answer.objective, slack=slack, con=con, mip_gap=gap)
    return result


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
    backend_options: BackendOptions | None = None,
    log: bool = False,
) -> Any:
    """SciPy's `linprog`, started from `basis`. The result also has `basis` and `start`.

    `columns` and `rows` (those of `A_ub`, then of `A_eq`) are keys. By default they are
    positions, with rows as `("ub", i)` and `("eq", i)`, so that appending keeps a basis valid.
    A MILP goes to the backend's own solver, starts from `x0`, and has no marginals and no basis.
    `backend_options` and `log` are as for `Solver`.
    """
    if callback is not None:
        raise InputError("linprog takes no callback")
    cost = np.atleast_1d(as_floats(c, "c").squeeze())
    n = len(cost)
    integer = _integer(integrality, n)
    if (x0 is not None and not integer.any()) or method.lower() not in ("highs", "highs-ds"):
        warn("linprog ignores x0 and method: it runs the backend's simplex, from `basis`")
    (below, most), (equal, exactly) = _block(A_ub, b_ub, n, "ub"), _block(A_eq, b_eq, n, "eq")
    lower, upper = _bounds(bounds, n)
    if uncross(lower, upper) is not None:
        return _result("infeasible")
    if rows is None:
        rows = [("ub", i) for i in range(len(most))] + [("eq", i) for i in range(len(exactly))]
    sides = np.append(np.full(len(most), -np.inf), exactly), np.append(most, exactly)
    matrix = sparse.vstack([below, equal])
    lp = LinearProgram(cost, matrix, *sides, lower, upper, rows=rows, columns=columns)
    limits, shown, _ = _settings(backend, options or {}, bool(integer.any()))
    with Solver(lp, backend, backend_options=backend_options, log=log or shown) as solver:
        if integer.any():
            answer = solver.solve_milp(lp.columns.keys[integer], x0, limits)
            return _milp_result(lp, answer, len(most))
        solution = solver.solve(basis, limits)
    reached = solution.basis
    point = _point(lp, solution, reached, len(most)) if solution.optimal and reached else {}
    return _result(
        solution.status, nit=solution.pivots, basis=reached, start=solution.start, **point
    )
