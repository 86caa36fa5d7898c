"""Checking what the backend or the sweep claims: an optimum, a ray, a MILP solution."""

from collections.abc import Callable
from functools import partial

import numpy as np

from warmlp.core.arrays import FLOAT, Floats, Mask
from warmlp.core.backend import MilpAnswer
from warmlp.core.compiled import Direct
from warmlp.core.errors import BackendError
from warmlp.core.program import LinearProgram
from warmlp.core.scaling import cost_unit
from warmlp.core.status import SolveStatus
from warmlp.core.tolerances import (
    CONTINUOUS_NOISE,
    GAP,
    INTEGRAL,
    LARGEST_PENALTY,
    PRIMAL,
    ROUNDING,
    WHOLE_NOISE,
)
from warmlp.solver.numbers import Numbers
from warmlp.solver.results import Optimum
from warmlp.solver.verify.residuals import GAP_OPEN, check_farkas, check_point

_check_point = Direct(check_point)
_FAULTS = (
    "",
    "violates the bounds of row {}",
    "violates the bounds of column {}",
    "has a dual of the wrong sign on row {}",
    "has a reduced cost of the wrong sign on column {}",
    "leaves a duality gap",
)


class Doubt(BackendError):
    """`optimum` is within the tolerances, but at its scale those may hide a better point."""

    def __init__(self, optimum: Optimum) -> None:
        super().__init__("the 'optimal' answer has prices that are tiny, but may matter")
        self.optimum = optimum


def _vector(given: Floats | None, size: int) -> Floats | None:
    vector = np.ascontiguousarray(given, FLOAT)
    vector = vector if vector.flags.writeable else vector.copy()
    return vector if given is not None and vector.shape == (size,) else None


def checked_optimum(
    lp: Numbers, given_values: Floats | None, given_duals: Floats | None, wary: bool = True
) -> Optimum:
    """The optimum, if its primal and dual residuals and its gap are within tolerance.

    With `wary`, one that could be improved by prices within the tolerance raises `Doubt`.
    """
    values, duals = _vector(given_values, lp.n), _vector(given_duals, lp.m)
    if values is None or duals is None:
        raise BackendError("the 'optimal' answer has vectors of the wrong length")
    return checked_point(lp, values, duals, None, wary)


def checked_point(
    lp: Numbers, values: Floats, duals: Floats, reduced: Floats | None = None, wary: bool = True
) -> Optimum:
    """`checked_optimum` for vectors that have the right type and length.

    `reduced` may be the result of an earlier check of the same duals, costs and matrix.
    """
    activities, priced = np.empty(len(duals)), reduced is not None
    reduced = np.empty(len(values)) if reduced is None else reduced
    fault, position, objective = _check_point.call(
        lp, values, duals, activities, reduced, priced, wary
    )
    if fault:
        if wary and fault == GAP_OPEN:
            raise Doubt(checked_point(lp, values, duals, wary=False))
        raise BackendError(f"the 'optimal' answer {_FAULTS[fault].format(position)}")
    return Optimum(objective, values, duals, activities, reduced)


def _proof(
    proves: Callable[[Floats], Floats | None], ray: Floats | None, size: int
) -> Floats | None:
    """What `proves` makes of `ray`, scaled to a peak of 1, or failing that, of it without dust."""
    ray = _vector(ray, size)
    if ray is None or not 0.0 < (peak := np.abs(ray).max(initial=0.0)) < np.inf:
        return None
    proof = proves(ray / peak)
    if proof is None and ray[dust := np.abs(ray) <= ROUNDING * peak].any():
        return proves(np.where(dust, 0.0, ray / peak))
    return proof


def farkas_proof(lp: Numbers, ray: Floats | None, tolerance: float = 0.0) -> Floats | None:
    """`ray`, scaled and cleaned, if it proves that the rows cannot be met; otherwise `None`.

    With a `tolerance`, it must prove that they cannot be met to within that, relatively.
    """
    return _proof(lambda y: y if check_farkas(lp, y, tolerance) else None, ray, lp.m)


def improving_direction(model: LinearProgram, ray: Floats | None) -> Floats | None:
    """`ray`, scaled and cleaned, if no bound stops it and it improves the objective."""
    return _proof(partial(_as_direction, model), ray, model.shape[1])


def _as_direction(model: LinearProgram, x: Floats) -> Floats | None:
    x[np.isfinite(np.where(x > 0, model.column_upper, model.column_lower))] = 0.0
    moves = model.matrix @ x
    blocked = np.isfinite(np.where(moves > 0, model.row_upper, model.row_lower))
    if (blocked & (np.abs(moves) > GAP * (abs(model.matrix) @ np.abs(x)) + ROUNDING * 1e-3)).any():
        return None
    gains = model.cost * x * (1.0 if model.maximize else -1.0)
    return x if gains.sum() > ROUNDING * np.abs(gains).sum() else None


def is_feasible(model: LinearProgram, values: Floats) -> bool:
    """Whether `values` meets every bound and row, within tolerance."""
    activities = model.matrix @ values
    row_tolerance = PRIMAL * (1.0 + abs(model.matrix) @ np.abs(values))
    tolerance = PRIMAL * (1.0 + np.abs(values))
    return bool(
        (
            (activities >= model.row_lower - row_tolerance)
            & (activities <= model.row_upper + row_tolerance)
        ).all()
        and (
            (values >= model.column_lower - tolerance) & (values <= model.column_upper + tolerance)
        ).all()
    )


def holds_when_whole(model: LinearProgram, integer: Mask, values: Floats) -> bool:
    """Whether `values`, which are whole where they must be, meet every bound and row.

    The tolerance is absolute, but for the rounding in a sum, so that a big entry hides nothing.
    """
    noise = np.abs(values) * np.where(integer, WHOLE_NOISE, CONTINUOUS_NOISE)
    activities, slack = model.matrix @ values, PRIMAL + abs(model.matrix) @ noise
    rows = np.maximum(model.row_lower - activities, activities - model.row_upper) <= slack
    columns = np.maximum(model.column_lower - values, values - model.column_upper) <= PRIMAL + noise
    return bool(rows.all() and columns.all())


def is_within_gap(model: LinearProgram, values: Floats, bound: float, gap: float) -> bool:
    """Whether the objective of `values` is within the relative `gap` of `bound`."""
    objective = float(model.cost @ values) + model.offset
    size = cost_unit(model.cost, LARGEST_PENALTY) + np.abs(model.cost) @ np.abs(values)
    allowed = gap * max(abs(objective), abs(bound)) + 10 * PRIMAL * size
    return bool(abs(objective - bound) <= allowed)


def checked_milp(model: LinearProgram, integer: Mask, answer: MilpAnswer, gap: float) -> MilpAnswer:
    """The answer with its objective recomputed, if its solution is feasible and integral.

    The bound has no certificate, and is taken on trust unless the solution beats it. For "optimal"
    it must be within `gap` of the solution.
    """
    if answer.values is None and answer.status is not SolveStatus.OPTIMAL:
        return answer
    values = _vector(answer.values, model.shape[1])
    if values is None or not is_feasible(model, values):
        raise BackendError("the MILP solver's solution is not feasible")
    if np.abs(values - np.round(values))[integer].max(initial=0.0) > INTEGRAL:
        raise BackendError("the MILP solver's solution is not integral")
    objective = float(model.cost @ values) + model.offset
    claimed = np.nan if answer.objective is None else answer.objective
    terms = np.abs(model.cost) @ np.abs(values)
    if not abs(objective - claimed) <= PRIMAL * (1.0 + terms):
        raise BackendError("the MILP solver's objective is not that of its solution")
    bound = (max if model.maximize else min)(answer.bound, objective)
    if answer.status is SolveStatus.OPTIMAL and not is_within_gap(model, values, bound, gap):
        raise BackendError(f"the MILP solver calls {objective:g} optimal, with the bound {bound:g}")
    return answer._replace(objective=objective, values=values, bound=bound)
